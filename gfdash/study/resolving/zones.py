"""The no-sampling zones."""

import numpy as np

from gfdash import geo
from gfdash.field.arrays import Bools, Floats
from gfdash.study.document.schema import Study


def in_zones(study: Study, points: Floats) -> Bools:
    """(n,): which of `points` (n, 2), in the area's coordinates, may not be sampled."""
    if not (study.no_sampling and len(points)):
        return np.zeros(len(points), dtype=bool)
    return geo.contains([list(map(np.array, zone)) for zone in study.no_sampling], points)


def zone_notes(study: Study, points: Floats) -> list[str]:
    """For a plan's sites (n, 2), which are known by their numbers."""
    numbers = ", ".join(str(place + 1) for place in np.flatnonzero(in_zones(study, points)))
    return [f"In a no-sampling zone: site {numbers}. Remove each from the plan."] * bool(numbers)
