import numpy as np

from gfdash.study.document.parsing import parse_study, with_changes
from gfdash.study.scenario import Scenario

SMALL = {
    "format": 1,
    "area": {"x": [0, 1], "y": [0, 1], "nx": 16, "ny": 16},
    "covariance": {"kernel": "matern32", "variance": 1, "range": 0.3, "noise": 0.01},
    "truth": {"random": True},
    "threshold": 0.2,
    "start": {"design": "random", "count": 3},
    "budget": 6,
}


def small(changes=None):
    return Scenario(with_changes(parse_study(SMALL), changes or {}))


def western_strip(count):
    """Measurements of y − 0.3 along the western edge."""
    points = np.random.default_rng(0).random((count, 2)) * [0.2, 1]
    return {"sites": [{"x": x, "y": y, "value": y - 0.3} for x, y in points.tolist()]}
