"""The study's coordinates: flat ones for every distance, and the user's own for sites."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from gfdash import files
from gfdash.field.arrays import Floats
from gfdash.field.raster import Raster


@dataclass(frozen=True)
class Frame:
    """`crs` is that of the area, if known. With `degrees`, users see longitude and latitude."""

    crs: str | None = None
    degrees: bool = False

    def to_area(self, points: Floats) -> Floats:
        """The user's coordinates (n, 2) as the area's."""
        if not (self.degrees and self.crs and len(points)):
            return points
        return files.transform_points(points, files.WGS84, self.crs)

    def to_user(self, points: Floats) -> Floats:
        if not (self.degrees and self.crs and len(points)):
            return points
        return files.transform_points(points, self.crs, files.WGS84)

    def adopting(self, crs: str | None, geographic: bool, points: Floats) -> Frame:
        """This frame, or if it has no coordinate system, that of a layer which covers `points`."""
        if self.crs is not None:
            return self
        return Frame(files.local_crs(points), True) if geographic else Frame(crs)

    def adopting_map(self, found: files.MapFile) -> Frame:
        corners = np.array([[x, y] for x in found.raster.x[[0, -1]] for y in found.raster.y[[0, -1]]])
        return self.adopting(found.crs, found.geographic, corners)

    def aligned_map(self, found: files.MapFile) -> Raster:
        """A map in this frame. One that names no coordinate system is taken to be in it already."""
        source = found.crs or (files.WGS84 if found.geographic else None)
        if source is None or self.crs is None or source == self.crs:
            return found.raster
        return files.reproject_raster(found.raster, source, self.crs)

    def aligned_sites(self, table: files.SiteTable) -> Floats:
        """A table's points (n, 2) in the user's coordinates."""
        source = table.crs or (files.WGS84 if table.geographic else None)
        target = files.WGS84 if self.degrees else self.crs
        if source is None or target is None or source == target:
            return table.points
        return files.transform_points(table.points, source, target)
