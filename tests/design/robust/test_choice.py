from dataclasses import replace
from itertools import combinations

import numpy as np
import pytest

from gfdash.design.criteria import criterion_named
from gfdash.design.fixed.planning import plan_design
from gfdash.design.robust.patches import Patches
from gfdash.design.sequential.rounds import choose_sites, distance_to_nearest, untaken
from gfdash.design.sequential.run import Experiment, Run
from gfdash.design.state import Candidates
from gfdash.design.target import Target
from gfdash.errors import InputError
from gfdash.field.covariance.kernels import Covariance
from gfdash.field.grid import Grid
from gfdash.field.kriging.model import Model
from gfdash.field.raster import Raster
from tests.dense import awkward_case
from tests.dense_robust import AT_ONE, SEVEN, SQUARE, state_of

ROBUST = criterion_named("robust")
THREE = np.array([[0.0, 0.0], [1.0, 0.25], [0.25, 1.0]])


def test_each_site_of_a_batch_leaves_the_smallest_value():
    state = state_of(SQUARE, THREE, [1.2, 2.0, 2.6], kappa=0.5)
    for site in choose_sites(state, ROBUST, 2):
        free = untaken(SQUARE.grid, Candidates.of_grid(SQUARE.grid), state.posterior.sites)
        values = [ROBUST.value(state.with_pending(point)) for point in free.points]
        assert site.tolist() == free.points[np.argmin(values)].tolist()
        assert ROBUST.scores(state)[free.cells] == pytest.approx(values)
        state = state.with_pending(site)


def test_candidates_may_lie_off_the_grid():
    model, sites, values = awkward_case(0, trend="linear", noise=0.1)
    state = state_of(model, sites, values, Target(0.3, "below"))
    points = model.grid.points[::25] + 7.0
    values = [ROBUST.value(state.with_pending(point)) for point in points]
    assert -ROBUST.merit(state, Candidates(points)) == pytest.approx(values)


def test_a_large_grid_is_thinned_says_so_and_chooses_well():
    model = Model(Grid.regular((0, 1), (0, 1), 27, 23), Covariance("matern52", 1, 0.3, 0.01), 1.0, "constant")
    state = state_of(model, np.random.default_rng(0).random((6, 2)), theta=[1.3])
    site = choose_sites(state, ROBUST, 1)[0]
    assert model.grid.points[ROBUST.surface(state).argmax()].tolist() == site.tolist()
    assert "thins the 621 cells" in ROBUST.notes(state)[0]
    free = untaken(model.grid, Candidates.of_grid(model.grid), state.posterior.sites)
    values = np.array([ROBUST.value(state.with_pending(point)) for point in free.points])
    assert ROBUST.value(state.with_pending(site)) <= np.quantile(values, 0.01)
    assert np.corrcoef(ROBUST.scores(state)[free.cells], values)[0, 1] > 0.9
    assert not ROBUST.notes(state_of(SQUARE, SEVEN, theta=[1, 1, 1]))


@pytest.mark.parametrize("shape", [(1, 900), (30, 30), (3, 300), (21, 20)])
def test_patches_cover_every_point_within_the_limit(shape):
    points = Grid.regular((7e6, 7e6 + shape[0] - 1), (0, shape[1] - 1), *shape).points
    patches = Patches.of(points, 100)
    assert 50 <= len(patches.counts) <= 100
    assert np.average(patches.centres, axis=0, weights=patches.counts) == pytest.approx(points.mean(axis=0))
    assert patches.labels[patches.central(points)].tolist() == list(range(len(patches.counts)))


@pytest.mark.parametrize("trend", ["known", "constant", "linear"])
def test_a_survey_can_start_from_nothing_and_fill_the_area(trend):
    model = replace(SQUARE, grid=Grid.regular((0, 1), (0, 1), 3, 3), trend=trend)
    truth = Raster.on_grid(model.grid, 1 + np.sin(model.grid.points).sum(axis=1))
    run = Run(Experiment(model, AT_ONE, truth, np.zeros((0, 2)), budget=9), ROBUST)
    for posterior in run:
        assert np.isfinite(ROBUST.surface(run.state)).all()
        assert posterior.trend == trend or len(posterior.sites) < 3
        assert ("Too few" in "".join(ROBUST.notes(run.state))) == (posterior.trend != trend)
    assert len(np.unique(run.sites, axis=0)) == 9
    with pytest.raises(InputError, match="Every cell has a site"):
        ROBUST.value(run.state)


def test_no_single_swap_improves_the_fixed_design():
    state = state_of(SQUARE, None, theta=[1, 1, 1])
    sites = plan_design(state, ROBUST, 5, np.random.default_rng(0), "best-swap").sites
    loss = ROBUST.objective(state)
    free = untaken(SQUARE.grid, Candidates.of_grid(SQUARE.grid), sites).points
    swaps = [loss(np.vstack([*kept, point])) for kept in combinations(sites, 4) for point in free]
    assert loss(sites) <= min(swaps) * (1 + 1e-8)
    assert loss(sites) <= loss(choose_sites(state, ROBUST, 5))
    assert loss(sites) == pytest.approx(ROBUST.value(state_of(SQUARE, sites, theta=[1, 1, 1])))
    assert loss(SEVEN[:3]) == np.inf


@pytest.mark.parametrize(
    ("sites", "options", "words"),
    [
        (SEVEN[:2], {"theta": [1, 1, 1]}, "Too few sites for a linear trend: it needs 3, and has 2"),
        (SEVEN[[0, 0, 1, 1]], {"theta": [1, 1, 1]}, "Too few sites"),
        (SEVEN[:3], {"theta": [1, 1, 1]}, "collinear"),
        (SEVEN, {"theta": [1, 1, 1], "target": Target(60.0)}, "so high that the chance z"),
        (SEVEN, {"theta": [1, 1, 1], "target": Target(-60.0, "below")}, "so low that the chance z"),
    ],
)
def test_a_design_without_meaning_is_refused_but_a_survey_goes_on(sites, options, words):
    state = state_of(SQUARE, sites, **options)
    with pytest.raises(InputError, match=words):
        ROBUST.value(state)
    assert words in " ".join(ROBUST.notes(state))
    assert np.isfinite(ROBUST.scores(state)).all()
    assert distance_to_nearest(choose_sites(state, ROBUST, 1), sites)[0] > 0


@pytest.mark.parametrize(
    ("options", "key"),
    [
        ({"theta": [1]}, "robust.theta"),
        ({"theta": [1, np.nan, 1]}, "robust.theta"),
        ({"tau2": -1}, "robust.tau2"),
        ({"kappa": np.nan}, "robust.kappa"),
    ],
)
def test_bad_settings_name_their_key(options, key):
    with pytest.raises(InputError) as caught:
        plan_design(state_of(SQUARE, None, **options), ROBUST, 4, np.random.default_rng(0))
    assert caught.value.key == key


def test_without_theta_or_measurements_a_plan_takes_the_prior_as_the_trend_and_says_so():
    unknown, flat = (state_of(SQUARE, None, theta=theta) for theta in (None, [1, 0, 0]))
    for site in SEVEN:
        unknown, flat = unknown.with_pending(site), flat.with_pending(site)
    assert ROBUST.value(unknown) == pytest.approx(ROBUST.value(flat))
    assert "takes the prior mean as the true trend" in ROBUST.notes(unknown)[0]


def test_extreme_settings_stay_finite_and_a_poor_expansion_is_noted():
    smooth = replace(SQUARE, covariance=Covariance("gaussian", 1.0, 30.0))
    for model, options in [(SQUARE, {"tau2": 1e12}), (SQUARE, {"kappa": 10}), (smooth, {})]:
        assert np.isfinite(ROBUST.scores(state_of(model, SEVEN, theta=[0, 1, 1], **options))).all()
    assert "τ² is large" in ROBUST.notes(state_of(SQUARE, SEVEN, theta=[1, 1, 1], tau2=500))[0]


def test_too_many_sites_are_refused_by_name():
    with pytest.raises(InputError, match="limited to 500 sites"):
        choose_sites(state_of(SQUARE, np.random.default_rng(0).random((500, 2)) * 0.3), ROBUST, 1)
