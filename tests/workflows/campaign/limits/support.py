"""A small made-up site with several substances."""

import numpy as np

from gfdash.study.document.parsing import parse_study, with_changes
from gfdash.study.resolving.limit_studies import with_chosen_limit
from gfdash.study.resolving.selection import results_from, with_results

AREA = {"x": [0, 190], "y": [0, 140], "nx": 20, "ny": 15}
SITES = np.random.default_rng(0).uniform([0, 0], [190, 140], (24, 2)).round(1)
KNOWN = {"covariance": {"kernel": "matern32", "variance": 400, "range": 50, "noise": 4}}
LEAD, ZINC = {"substance": "lead", "threshold": 110}, {"substance": "zinc", "threshold": 115}


def results(substance, values, sites=SITES, **more):
    return [
        {"substance": substance, "name": f"S{number}", "x": x, "y": y, "value": value, **more}
        for number, ((x, y), value) in enumerate(
            zip(sites.tolist(), np.round(values, 2).tolist(), strict=False), 1
        )
    ]


def metals(**more):
    """Lead rises to the east and zinc to the north, and they share their small-scale variation."""
    (x, y), rng = SITES.T, np.random.default_rng(1)
    shared = rng.normal(0, 5, len(x))
    lead, zinc = (level + shared + rng.normal(0, 2, len(x)) for level in (70 + 0.3 * x, 75 + 0.4 * y))
    return results("lead", lead, **more) + results("zinc", zinc, **more)


def undetected(substance, limit):
    return results(substance, np.full(len(SITES), limit / 2), detection_limit=limit)


def site_study(limits, rows=None, model=KNOWN, **keys):
    """Its single model needs no fit. `model={}` gives the averaged one."""
    units = {"distance": "m", "value": "mg/kg", "depth": "cm"}
    first = {"campaign": {"quantity": "lead"}, "threshold": 0}
    study = parse_study({"format": 2, "area": AREA, "units": units, **first, **model, **keys})
    found = results_from(study, metals() if rows is None else rows)
    found = type(found)(**vars(found) | {"units": ("mg/kg",) * len(found.substances)})
    study = with_results(study, found)
    return with_chosen_limit(with_changes(study, {"limits": limits}), 1)


def alone(study, number):
    """The ordinary study of one limit."""
    return with_changes(with_chosen_limit(study, number), {"limits": None})
