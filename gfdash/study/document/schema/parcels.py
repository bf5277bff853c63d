"""Parcels: the pieces of ground to whose means the limit applies."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Discriminator, Field, Tag

from gfdash.caps import MAX_INCREMENTS, MAX_LIMITS, MAX_PARCELS, require_at_most
from gfdash.study.document.schema.base import Label, Number, Part, Polygon, Positive, Whole

WHOLE_AREA: Literal["area"] = "area"


def _as_pairs(given: Any) -> Any:
    return list(given.items()) if isinstance(given, Mapping) else given


def _as_name(given: Any) -> Any:
    return str(given) if type(given) is int else given


class Parcel(Part):
    """In the area's coordinates. `parts` are its other polygons, if it is in several pieces.

    `threshold` replaces the study's. With limits on several substances, `thresholds` has one for each name.
    """

    name: Annotated[Label, BeforeValidator(_as_name)] = ""
    rings: Polygon
    parts: tuple[Polygon, ...] = ()
    threshold: Number | None = None
    thresholds: Annotated[
        tuple[tuple[Label, Number], ...], Field(max_length=MAX_LIMITS), BeforeValidator(_as_pairs)
    ] = ()

    @property
    def polygons(self) -> tuple[Polygon, ...]:
        return (self.rings, *self.parts)


class Squares(Part):
    """Squares of this side, from the south-west corner of the area."""

    size: Positive
    threshold: Number | None = None


def _within_the_cap(given: Any) -> Any:
    if isinstance(given, list | tuple):
        require_at_most(len(given), MAX_PARCELS, "parcels")
    return given


def _form(given: Any) -> str:
    # Blank tags stay out of the key that an error names.
    return " " if isinstance(given, Mapping | Squares) else "  " if isinstance(given, str) else ""


Parcels = Annotated[
    Annotated[tuple[Parcel, ...], Tag("")]
    | Annotated[Squares, Tag(" ")]
    | Annotated[Literal["area"], Tag("  ")],
    Discriminator(_form),
    BeforeValidator(_within_the_cap),
]


class SignOff(Part):
    """Every parcel gets at least `least` samples, each a mix of so many `increments`.

    The dig weighs `density` tonnes a cubic metre, and is `thickness` metres deep where no layer says.
    """

    least: Annotated[Whole, Field(ge=0, le=1000)] = 0
    increments: Annotated[Whole, Field(ge=1, le=MAX_INCREMENTS)] = 1
    density: Annotated[Positive, Field(le=25)] | None = None
    thickness: Annotated[Positive, Field(le=1000)] | None = None
