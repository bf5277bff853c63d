import numpy as np
import pytest
from scipy import stats
from scipy.spatial import KDTree

import gfdash
from gfdash.design.fixed.probability_sampling import Region, sample_size
from gfdash.storage.cache import MemoryCache
from gfdash.study.resolving.simulation import Simulation
from gfdash.study.scenario import Scenario
from gfdash.workflows.explore.playback import Playback
from gfdash.workflows.plan.first_plan import REASON, first_plan
from gfdash.workflows.plan.first_round import as_campaign
from tests.workflows.parcels.ground import box, parcel, points_of, study_of


def planned(parcels=None, zones=None, **first):
    return study_of(parcels, measurements=None, covariance=None, no_sampling=zones, plan={"first": first})


@pytest.mark.parametrize(("margin", "alpha", "beta"), [(1, 0.05, 0.2), (0.5, 0.05, 0.1), (0.3, 0.01, 0.05)])
def test_the_count_gives_a_t_test_its_power(margin, alpha, beta):
    def failing(count):
        return stats.nct.cdf(stats.t.ppf(1 - alpha, count - 1), count - 1, margin * np.sqrt(count))

    count = sample_size(1, margin, alpha, beta)
    assert failing(count) <= 1.02 * beta < 1.02 * failing(count - 1)


@pytest.mark.parametrize(
    ("layout", "shape"), [("square", 1), ("triangular", 1), ("triangular", 0.5), ("stratified", 1)]
)
def test_the_sites_hit_random_hot_spots_as_often_as_promised(layout, shape):
    found = gfdash.plan(planned(layout=layout, radius=20, shape=shape, confidence=0.9))
    rng = np.random.default_rng(0)
    offsets = (points_of(found) @ [1, 1j])[:, None] - rng.uniform([0, 0], [400, 200], (8_000, 2)) @ [1, 1j]
    offsets *= np.exp(1j * rng.uniform(0, np.pi, 8_000))
    assert 0.89 < (np.hypot(offsets.real, offsets.imag / shape) < 20).any(axis=0).mean() < 0.94
    assert f"{len(found['x'])} samples will be taken" in found.notes[0]


@pytest.mark.parametrize("layout", ["square", "triangular"])
def test_a_grid_is_regular_and_gives_all_ground_the_same_chance(layout):
    region = Region(
        np.zeros(2), np.array([10.0, 7.0]), 70, lambda points: ((points > 0) & (points < [10, 7])).all(axis=1)
    )
    grids = [region.grid(layout, 2.0, start) for start in np.random.default_rng(0).random((1_000, 2))]
    neighbours = KDTree(grids[0]).query_ball_point(grids[0], 2.001, return_length=True) - 1
    assert neighbours.max() == {"square": 4, "triangular": 6}[layout]
    counts = np.histogram2d(*np.vstack(grids).T, (4, 3), [(0, 10), (0, 7)])[0]
    assert counts == pytest.approx(counts.mean(), rel=0.06)


@pytest.mark.parametrize("layout", ["stratified", "triangular"])
def test_each_parcel_gets_its_count_outside_the_zones(layout):
    parcels = [
        parcel("Big", 0, 0, 300, 200),
        parcel("Small", 320, 0, 328, 9),
        parcel("Shed", 350, 150, 380, 180),
    ]
    zones = [[box(0, 0, 100, 200)], [box(340, 140, 400, 200)]]
    found = gfdash.plan(planned(parcels, zones, aim="mean", deviation=30, margin=30, layout=layout))
    names, counts = np.unique(found["parcel"], return_counts=True)
    assert names.tolist() == ["Big", "Small"]
    assert ((counts >= 8) & (counts <= (8 if layout == "stratified" else 11))).all()
    assert found["x"].min() > 100
    assert "within the limit of 100" in found.notes[0]
    assert found.notes[1] == 'No place may be sampled in "Shed".'


@pytest.mark.parametrize(
    ("first", "told"),
    [
        ({"radius": 1e-3}, "limit of 5,000"),
        ({"aim": "mean"}, "standard deviation"),
        ({"aim": "mean", "deviation": 1e9, "margin": 1e-9}, "limit of 5,000"),
    ],
)
def test_an_aim_out_of_reach_is_refused(first, told):
    with pytest.raises(gfdash.InputError, match=told):
        gfdash.plan(planned(**first))


def test_the_plan_becomes_the_first_round_once():
    scenario = Scenario(planned({"size": 200}, aim="count", count=3, layout="stratified"))
    study = as_campaign(scenario, sites := first_plan(scenario).sites, REASON)
    assert [(site.round, site.parcel) for site in study.campaign.pending] == [(1, "A1")] * 3 + [(1, "B1")] * 3
    assert as_campaign(Scenario(study), sites, REASON) == study


def test_explore_plays_a_campaign_that_decides_more_parcels_than_spread_sites():
    study = gfdash.load_study(gfdash.example("parcels"), budget=32, batch=8)
    steps = {
        name: Playback(Simulation(Scenario(study)), name, MemoryCache()).step(3, ["parcels"])
        for name in ("auto", "mc-var")
    }
    undecided = {name: np.mean(step.layers["parcels"].values == 0) for name, step in steps.items()}
    assert undecided["auto"] < undecided["mc-var"]
    assert f"Decided: {round(25 * (1 - undecided['auto']))} of 25 parcels" in steps["auto"].sentence


@pytest.mark.parametrize("layout", ["triangular", "stratified"])
def test_without_a_boundary_a_hot_spot_is_sought_in_the_parcels_alone(layout):
    boxes = (0, 0, 100, 60), (140, 0, 200, 100)
    gardens = [parcel(name, *corners) for name, corners in zip("AB", boxes, strict=True)]
    first = {"aim": "hot-spot", "radius": 15, "layout": layout}
    sites = first_plan(Scenario(study_of(gardens, area=None, measurements=None, plan={"first": first}))).sites
    assert sum(((sites >= box[:2]) & (sites <= box[2:])).all(axis=1) for box in boxes).all()
    rng = np.random.default_rng(0)
    centres = np.vstack([rng.uniform(box[:2], box[2:], (5_000, 2)) for box in boxes])  # of equal area
    assert np.mean(KDTree(sites).query(centres)[0] <= 15) > 0.94


@pytest.mark.parametrize("gap", [2_000, 20_000])
def test_parcels_far_apart_are_told_that_one_grid_cannot_serve_them(gap):
    gardens = [parcel("A", 3, 3, 23, 23), parcel("B", gap, gap, gap + 20, gap + 20)]
    study = study_of(gardens, area=None, measurements=None, plan={"first": {"aim": "hot-spot", "radius": 4}})
    with pytest.raises(gfdash.InputError, match="too far apart"):
        first_plan(Scenario(study))
    by_mean = {"first": {"aim": "mean", "deviation": 30, "margin": 30}}
    assert (
        len(first_plan(Scenario(study_of(gardens, area=None, measurements=None, plan=by_mean))).sites) >= 16
    )


def test_no_missed_radius_is_claimed_for_parcels_that_fall_between_the_cells():
    gardens = [parcel("A", 3, 3, 23, 23), parcel("B", 20_000, 20_000, 20_020, 20_020)]
    by_mean = {"first": {"aim": "mean", "deviation": 30, "margin": 30}}
    told = first_plan(Scenario(study_of(gardens, area=None, measurements=None, plan=by_mean))).paragraph
    assert "too far apart to say" in told and "one time in twenty" not in told
