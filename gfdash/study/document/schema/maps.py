"""The area, and the maps that a study holds inline."""

from __future__ import annotations

import base64
import binascii
import zlib
from typing import Annotated, Any, Self

import numpy as np
from pydantic import Field, model_validator

from gfdash.caps import MAX_CELLS, require_at_most
from gfdash.errors import InputError
from gfdash.field.arrays import Floats
from gfdash.field.grid import Grid
from gfdash.field.raster import Raster
from gfdash.study.document.presets import PRESETS
from gfdash.study.document.schema.base import Label, Number, Part, Point, Polygon, Positive, Whole, one_of

Count = Annotated[Whole, Field(ge=1)]


def pack(content: bytes) -> str:
    return base64.b64encode(zlib.compress(content, 1)).decode()


def unpack(text: str, *sizes: int) -> bytes:
    try:
        content = zlib.decompressobj().decompress(base64.b64decode(text, validate=True), max(sizes) + 1)
    except (binascii.Error, zlib.error, ValueError):
        content = b""
    if len(content) not in sizes:
        raise InputError(
            "A map inside the study is damaged. Download the study again, or upload the map anew."
        )
    return content


def _lattice(grid: Grid | Raster) -> dict[str, Any]:
    x, y = ((float(axis[0]), float(axis[-1])) for axis in (grid.x, grid.y))
    return {"x": x, "y": y, "nx": len(grid.x), "ny": len(grid.y)}


def _check_lattice(x: tuple[float, float], y: tuple[float, float], nx: int, ny: int) -> None:
    require_at_most(nx * ny, MAX_CELLS, "cells")
    for name, (first, last), count in (("x", x, nx), ("y", y, ny)):
        if count > 1 and last - first <= max(1e-12 * count * abs(last), 1e-30):
            raise ValueError(f"needs its last {name} to be greater than its first")
        if count == 1 and first != last:
            raise ValueError(f"has n{name} = 1, so its first and last {name} must be the same")


class Area(Part):
    """A regular grid of cells."""

    x: Point
    """The x of the first and the last cell centre."""
    y: Point
    """The same for y."""
    nx: Count
    """The number of cells along x."""
    ny: Count
    """The same along y."""
    mask: str | None = None
    """Written by gfdash: a bit for each cell, south first, compressed with zlib, in base 64."""
    outline: tuple[Polygon, ...] = ()
    """The boundary that the mask was made from. It is only drawn."""
    assumed: bool = False
    """Whether gfdash took the area from the sites. Every answer then says so."""

    @model_validator(mode="after")
    def _is_a_lattice(self) -> Self:
        _check_lattice(self.x, self.y, self.nx, self.ny)
        return self

    @classmethod
    def of(cls, grid: Grid) -> Area:
        return cls(**_lattice(grid), mask=None if grid.is_full else pack(np.packbits(grid.mask).tobytes()))

    def grid(self) -> Grid:
        mask, count = None, self.nx * self.ny
        if self.mask is not None:
            bits = np.frombuffer(unpack(self.mask, (count + 7) // 8), dtype=np.uint8)
            mask = np.unpackbits(bits, count=count).astype(bool).reshape(self.ny, self.nx)
        return Grid.regular(self.x, self.y, self.nx, self.ny, mask)


class Layer(Part):
    """A built-in shape stretched over the area, or a raster whose `packed` values run south first."""

    preset: Annotated[str, one_of(PRESETS)] | None = None
    name: Label = ""
    x: Point | None = None
    y: Point | None = None
    nx: Count | None = None
    ny: Count | None = None
    packed: str | None = None

    def _sources(self) -> int:
        return (self.preset is not None) + (self.packed is not None)

    @model_validator(mode="after")
    def _has_one_source(self) -> Self:
        if self._sources() != 1:
            raise ValueError("needs exactly one source, such as 'file' or 'preset'")
        if self.packed is not None:
            if not (self.x and self.y and self.nx and self.ny):
                raise ValueError("needs x, y, nx and ny beside its packed values")
            _check_lattice(self.x, self.y, self.nx, self.ny)
        return self

    @classmethod
    def of(cls, raster: Raster, name: str, single: bool = False) -> Self:
        """With `single`, the values are stored in single precision."""
        content = raster.values.astype("<f4" if single else "<f8").tobytes()
        return cls(**_lattice(raster), packed=pack(content), name=name[:200])

    def raster(self) -> Raster | None:
        """The inline raster, if that is the source."""
        if not (self.packed and self.x and self.y and self.nx and self.ny):
            return None
        count = self.nx * self.ny
        content = unpack(self.packed, 8 * count, 4 * count)
        values: Floats = np.frombuffer(content, dtype=f"<f{len(content) // count}").astype(float)
        values = np.where(np.isfinite(values), values, np.nan).reshape(self.ny, self.nx)
        return Raster(np.linspace(*self.x, self.nx), np.linspace(*self.y, self.ny), values)


class Truth(Layer):
    """The field that a simulation measures. The last three keys let it break the model."""

    random: bool = False
    trend_error: Annotated[Number, Field(ge=0, le=100)] = 0.0  # size of a bend that no trend has, in σ
    variance_factor: Annotated[Positive, Field(ge=1e-3, le=1e3)] = 1.0
    range_factor: Annotated[Positive, Field(ge=1e-3, le=1e3)] = 1.0

    def _sources(self) -> int:
        return super()._sources() + self.random
