"""A small site whose values rise to the east, under a stated covariance so that nothing has to be fitted."""

import warnings

import numpy as np

import gfdash

AREA = {"x": [5, 395], "y": [5, 195], "nx": 40, "ny": 20}
POINTS = np.random.default_rng(3).uniform([0, 0], [400, 200], (24, 2)).round(1)
SITES = [{"x": x, "y": y, "value": round(20 + x / 2.5, 1)} for x, y in POINTS.tolist()]


def box(west, south, east, north):
    return [[west, south], [east, south], [east, north], [west, north]]


def parcel(name, *corners, **more):
    return {"name": name, "rings": [box(*corners)], **more}


def study_of(parcels, **changes):
    document = {
        "format": 2,
        "area": AREA,
        "units": {"distance": "m"},
        "threshold": 100,
        "covariance": {"variance": 900, "range": 90, "noise": 100},
        "measurements": {"sites": SITES},
        "parcels": parcels,
    }
    with warnings.catch_warnings(action="ignore"):
        return gfdash.load_study({key: to for key, to in (document | changes).items() if to is not None})


def points_of(result):
    return np.column_stack([result["x"], result["y"]])
