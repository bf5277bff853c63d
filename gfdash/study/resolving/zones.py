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
