"""Maps that are known beforehand and may help to predict the field."""

from __future__ import annotations

from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from gfdash.caps import MAX_READINGS
from gfdash.field.arrays import Floats
from gfdash.study.document.schema.base import Label, Part, Point, Polygon, Whole
from gfdash.study.document.schema.maps import Layer, pack, unpack

MAX_CLASSES = 30
Line = Annotated[tuple[Point, ...], Field(min_length=2)]


class Readings(Part):
    """`count` rows of x, y and value."""

    count: Annotated[Whole, Field(ge=1, le=MAX_READINGS)]
    packed: str

    @classmethod
    def of(cls, points: Floats, values: Floats) -> Readings:
        return cls(count=len(values), packed=pack(np.vstack([points.T, values]).astype("<f8").tobytes()))

    def table(self) -> Floats:
        """(count, 3), without any row that is not finite."""
        rows = np.frombuffer(unpack(self.packed, 24 * self.count), dtype="<f8").reshape(3, -1).T
        return rows[(np.abs(rows) < 1e30).all(axis=1)]


class Covariate(Part):
    """One source, kept as it came: a `map`, `readings`, or shapes. Without `crs` it is in the area's system.

    Shapes give the distance to the nearest of them, unless `values` holds one for each polygon.
    """

    name: Label = ""
    kind: Literal["number", "class"] = "number"
    crs: Annotated[str, Field(max_length=20_000)] | None = None
    map: Layer | None = None
    readings: Readings | None = None
    points: tuple[Point, ...] = ()
    lines: tuple[Line, ...] = ()
    polygons: tuple[Polygon, ...] = ()
    values: tuple[Label, ...] = ()

    @model_validator(mode="after")
    def _has_one_source(self) -> Self:
        shapes = self.points or self.lines or self.polygons
        if sum(map(bool, (self.map, self.readings, shapes))) != 1 or (self.map and not self.map.packed):
            raise ValueError(
                "needs exactly one source, such as 'file', or 'points' to measure the distance to"
            )
        if self.values and (len(self.values) != len(self.polygons) or self.points or self.lines):
            raise ValueError("needs one of its 'values' for each polygon, and no other shapes")
        return self
