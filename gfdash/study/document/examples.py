"""Studies that work out of the box."""

from typing import Any

import numpy as np

from gfdash.errors import InputError
from gfdash.field.grid import Grid
from gfdash.study.document.parsing import parse_study
from gfdash.study.document.presets import lake_mask, river
from gfdash.study.document.schema import Study
from gfdash.study.document.schema.maps import Area

DEFAULT_EXAMPLE = "ellipse"


def _square(cells: int) -> dict[str, Any]:
    return {"x": [0, 1], "y": [0, 1], "nx": cells, "ny": cells}


def _lake() -> dict[str, Any]:
    basin = Grid.regular((0, 2400), (0, 1600), 97, 65)
    return Area.of(Grid(basin.x, basin.y, lake_mask(basin))).model_dump(exclude_unset=True)


def _river(side: float) -> dict[str, Any]:
    course = np.linspace(0, 1, 51)
    line = (side * np.column_stack([river(course), course])).round().tolist()
    return {"name": "distance to the river", "lines": [line]}


EXAMPLES: dict[str, dict[str, Any]] = {
    "ellipse": {
        "name": "An ellipse, roughly known",
        "area": _square(60),
        "prior_mean": {"preset": "ellipse"},
        "truth": {"preset": "ellipse"},
        "trend": "known",
        "covariance": {"kernel": "matern52", "variance": 0.16, "range": 0.22},
        "threshold": 0.85,
        "criterion": "ic-thres",
        "start": {"count": 0},
        "budget": 24,
    },
    "islands": {
        "name": "Islands, with a flat prior",
        "area": _square(60),
        "truth": {"preset": "islands"},
        "covariance": {"kernel": "matern52", "variance": 0.3, "range": 0.15},
        "threshold": 0.85,
        "criterion": "mc-then-ic",
        "start": {"design": "maximin-lhs", "count": 6},
        "budget": 60,
    },
    "lake": {
        "name": "A plume in a lake",
        "units": {"distance": "m", "value": "mg/L"},
        "area": _lake(),
        "prior_mean": {"preset": "plume"},
        "truth": {"preset": "plume"},
        "transform": "log",
        "covariance": {"kernel": "matern52", "variance": 0.3, "range": 480, "ratio": 0.6, "noise": 0.001},
        "threshold": 5,
        "criterion": "ic-thres",
        "start": {"design": "minimax", "count": 4},
        "budget": 36,
    },
    "river": {
        "name": "Zinc by a river, with a covariate",
        "units": {"distance": "m", "value": "mg/kg"},
        "area": {"x": [0, 2000], "y": [0, 2000], "nx": 60, "ny": 60},
        "truth": {"preset": "flood-plain"},
        "explore": {"set_aside": [_river(2000)]},
        "transform": "log",
        "covariance": {"kernel": "matern32", "variance": 0.4, "range": 500},
        "threshold": 500,
        "criterion": "ic-thres",
        "start": {"count": 6},
        "budget": 30,
    },
    "random": {
        "name": "A random field",
        "area": _square(60),
        "prior_mean": 0,
        "truth": {"random": True},
        "covariance": {"kernel": "matern32", "variance": 0.49, "range": 0.25},
        "threshold": 0.3,
        "start": {"design": "maximin-lhs", "count": 4},
        "budget": 40,
    },
    "hot-spot": {
        "name": "A hot spot that the prior misses",
        "area": _square(60),
        "prior_mean": {"preset": "hot-spot"},
        "truth": {"preset": "hot-spot"},
        "covariance": {"kernel": "matern32", "variance": 0.3, "range": 0.15},
        "threshold": 0.85,
        "criterion": "mc-thres",
        "start": {"design": "minimax", "count": 4},
        "budget": 50,
    },
    "robust": {
        "name": "25 cells, with a doubtful model",
        "area": _square(5),
        "truth": {"random": True},
        "trend": "linear",
        "covariance": {"kernel": "gaussian", "variance": 1, "range": 1, "noise": 0.01},
        "threshold": 1,
        "criterion": "robust",
        "robust": {"tau2": 0.25, "kappa": 0, "theta": [1, 1, 1]},
        "start": {"design": "maximin", "count": 3},
        "budget": 7,
        "seed": 1,
    },
}
EXAMPLES["boat"] = EXAMPLES["lake"] | {
    "name": "A boat on the lake",
    "explore": {"reach": 200},
    "start": {"count": 1},
    "budget": 50,
}
EXAMPLES["parcels"] = {
    "name": "Signing off parcels by a river",
    "units": {"distance": "m", "value": "mg/kg"},
    "area": {"x": [20, 1980], "y": [20, 1980], "nx": 50, "ny": 50},
    "truth": {"preset": "flood-plain"},
    "transform": "log",
    "covariance": {"kernel": "matern32", "variance": 0.4, "range": 400, "noise": 0.02},
    "threshold": 500,
    "parcels": {"size": 400},
    "start": {"count": 8},
    "budget": 50,
}


def example(name: str = DEFAULT_EXAMPLE) -> Study:
    if name not in EXAMPLES:
        raise InputError(f"There is no example '{name}'. Choose from {', '.join(EXAMPLES)}.", "example")
    return parse_study({"format": 2, **EXAMPLES[name]})
