"""`auto` sets two sites beside others, so that the averaged model can tell noise from a pattern."""

import numpy as np
import pytest
from scipy.spatial.distance import cdist, pdist

import gfdash

AREA = {"x": [0, 1000], "y": [0, 1000], "nx": 51, "ny": 51}
CLOSE = 0.027 * 1000 * 2**0.5 * 1.01
LATTICE = [(x, y) for x in (100, 360, 640, 900) for y in (160, 500, 840)]


def study(places=LATTICE, noise=1.0, **keys):
    errors = noise * np.random.default_rng(0).standard_normal(len(places))
    sites = [
        {"x": x, "y": y, "value": 9 + x / 500 + error} for (x, y), error in zip(places, errors, strict=True)
    ]
    return {"format": 2, "area": AREA, "threshold": 10, "measurements": {"sites": sites}} | keys


def close_pairs(chosen, places=LATTICE):
    return int(np.sum(pdist(np.vstack([places, np.column_stack([chosen["x"], chosen["y"]])])) <= CLOSE))


def test_the_fifteenth_and_nineteenth_sites_each_make_a_pair_and_say_why():
    chosen = gfdash.next_sites(study(), 8)
    assert close_pairs(chosen) == 2
    told = ["two results this close" in reason for reason in chosen["reason"]]
    assert (np.flatnonzero(told) + len(LATTICE) + 1).tolist() == [15, 19]


def test_pairs_that_are_there_already_count():
    places = [*LATTICE, (120, 160), (900, 820)]
    assert not any("this close" in reason for reason in gfdash.next_sites(study(places), 8)["reason"])


@pytest.mark.parametrize(
    "keys", [{"model": "single"}, {"campaign": {"criterion": "ic-var"}}, {"campaign": {"spacing": 60}}]
)
def test_the_single_model_other_criteria_and_a_least_spacing_make_none(keys):
    chosen = gfdash.next_sites(study(**keys), 8)
    assert close_pairs(chosen) == 0 and not any("this close" in reason for reason in chosen["reason"])


def test_pairs_wait_for_twenty_results_on_smooth_ground():
    assert not any("this close" in reason for reason in gfdash.next_sites(study(noise=0), 8)["reason"])
    places = [(x, y) for x in range(100, 1000, 200) for y in (120, 380, 620, 880)]
    assert close_pairs(gfdash.next_sites(study(places, noise=0), 2), places) == 2


def test_first_sites_are_spread_out():
    chosen = gfdash.next_sites(study([]), 20)
    assert pdist(np.column_stack([chosen["x"], chosen["y"]])).min() > 2 * CLOSE


def test_allowed_sites_that_are_far_apart_are_still_chosen():
    wells = [{"x": x, "y": y} for x in range(30, 1000, 190) for y in (20, 330, 670, 980)]
    chosen = gfdash.next_sites(study(allowed_sites=wells), 8)
    points = np.column_stack([chosen["x"], chosen["y"]])
    assert len(np.unique(points, axis=0)) == 8
    assert cdist(points, [[well["x"], well["y"]] for well in wells]).min(axis=1).max() == 0
