"""The study's coordinates: flat ones for every distance, and the user's own for sites."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from itertools import chain
from operator import attrgetter

import numpy as np

from gfdash import files, geo
from gfdash.field.arrays import Floats
from gfdash.field.grid import Grid
from gfdash.field.raster import Raster
from gfdash.geo.crs import scale_factors, system_of, transform_or_nan
from gfdash.study.document.schema import Study
from gfdash.study.document.schema.maps import Layer
from gfdash.study.document.schema.plan import PlannedSite
from gfdash.study.document.schema.sites import Site

TRUE_TO_SCALE = 0.02
_SKEWED = 1.05  # the greatest scale factor over the least


@dataclass(frozen=True)
class Frame:
    """`crs` is that of the area, if known. With `degrees`, users see longitude and latitude.

    `source_crs` is the system that the data came in, if that was too skewed to work in.
    """

    crs: str | None = None
    degrees: bool = False
    source_crs: str | None = None

    @classmethod
    def suiting(cls, crs: str | None, points: Floats) -> Frame:
        """For a layer in `crs` that covers `points` (n, 2). Degrees and skewed systems get a local one."""
        if crs is None or not len(points):
            return cls(crs)
        if geo.is_geographic(crs):
            return cls(geo.local_crs(moved(points, crs, geo.WGS84)), True)
        low, high = cls(crs).distortion(points.mean(axis=0, keepdims=True))
        if high < _SKEWED * low:
            return cls(crs)
        lon_lat = transform_or_nan(np.vstack([points, points.mean(axis=0)]), crs, geo.WGS84)
        return cls(geo.local_crs(lon_lat[~np.isnan(lon_lat[:, 0])]), False, crs)

    @property
    def user_crs(self) -> str | None:
        return geo.WGS84 if self.degrees else self.source_crs or self.crs

    @property
    def keys(self) -> dict[str, str | bool | None]:
        """As changes to a study."""
        return {"crs": self.crs, "degrees": self.degrees or None, "source_crs": self.source_crs}

    @property
    def metres(self) -> float | None:
        """The length of the area's unit, which is not always a metre.

        >>> round(Frame("EPSG:2263").metres, 4), Frame("EPSG:2263").unit, Frame().metres
        (0.3048, 'ft', None)
        """
        return system_of(self.crs).axis_info[0].unit_conversion_factor if self.crs else None

    @property
    def unit(self) -> str:
        name = system_of(self.crs).axis_info[0].unit_name if self.crs else ""
        return "m" if self.metres == 1 else "ft" if "foot" in name.lower() else name

    def distortion(self, points: Floats) -> tuple[float, float]:
        """The least and the greatest ratio of a length near `points` (n, 2) to that on the ground."""
        factors = scale_factors(points, self.crs) if self.crs else np.empty(0)
        return (float(factors.min()), float(factors.max())) if factors.size else (1.0, 1.0)

    def stretch(self, point: Floats) -> float:
        """The square root of an area near `point` (2,) ÷ that on the ground. 1 if about true."""
        stretch = float(np.sqrt(np.prod(self.distortion(point[None]))))
        return stretch if abs(stretch - 1) > TRUE_TO_SCALE else 1.0

    def to_area(self, points: Floats) -> Floats:
        """The user's coordinates (n, 2) as the area's."""
        return moved(points, self.user_crs, self.crs)

    def to_user(self, points: Floats) -> Floats:
        return moved(points, self.crs, self.user_crs)

    def aligned_map(self, raster: Raster, source: str | None) -> Raster:
        """A map in this frame. One that names no coordinate system is taken to be in it already."""
        return geo.reproject_raster(raster, source, self.crs) if source and self.crs else raster

    def aligned_sites(self, table: files.SiteTable) -> Floats:
        """A table's points (n, 2) in the user's coordinates."""
        return moved(table.points, table.crs, self.user_crs)


def frame_of(study: Study) -> Frame:
    crs, source_crs = (text and geo.parse_crs(text) for text in (study.crs, study.source_crs))
    return Frame(crs, study.degrees, source_crs)


def rim(lattice: Raster | Grid, per_side: int | None = None) -> Floats:
    """Points (n, 2) in order round the edge, from the centre of one corner cell to the next."""
    corners = np.column_stack([lattice.x[[0, -1, -1, 0]], lattice.y[[0, 0, -1, -1]]])
    # Corners alone do not tell which way round the Earth a wide map in degrees goes.
    count = per_side or (8 if np.ptp(lattice.x) > 90 else 1)
    return np.linspace(corners, np.roll(corners, -1, axis=0), count, endpoint=False, axis=1).reshape(-1, 2)


def moved(points: Floats, source: str | None, target: str | None) -> Floats:
    """Points (n, 2) in another system, or as they are if either is unknown."""
    if source is None or target is None or source == target or not len(points):
        return points
    return geo.transform_points(points, source, target)


def inline_rasters(study: Study) -> dict[str, Raster]:
    """The study's own maps by key. Without an area, the first one gives the study its cells."""
    layers = {"truth": study.truth, "prior_mean": study.prior_mean}
    return {key: found for key, one in layers.items() if isinstance(one, Layer) and (found := one.raster())}


def own_grid(study: Study) -> Grid | None:
    """The cells, unless they follow from the sites."""
    return (
        study.area.grid() if study.area else next((one.grid for one in inline_rasters(study).values()), None)
    )


def site_points(sites: Iterable[Site | PlannedSite]) -> Floats:
    """The sites' own coordinates (n, 2)."""
    return np.fromiter(chain.from_iterable(map(attrgetter("x", "y"), sites)), float).reshape(-1, 2)
