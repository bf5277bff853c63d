from itertools import combinations

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from gfdash.design.criteria import REGISTRY
from gfdash.design.fixed import evaluation, planning
from gfdash.design.fixed.baselines import compare_with_baselines
from gfdash.design.fixed.evaluation import value_with
from gfdash.design.fixed.planning import plan_design, weighted_layout
from gfdash.design.sequential.rounds import untaken
from gfdash.design.state import Candidates, DesignState
from gfdash.design.target import Target
from gfdash.errors import InputError
from gfdash.field.covariance.kernels import Covariance
from gfdash.field.grid import Grid
from gfdash.field.kriging.model import Model
from gfdash.field.kriging.posterior import Posterior
from gfdash.field.raster import Raster
from tests.dense import awkward_case, krige

PAIR = ["mc-thres", "ic-thres"]


@pytest.fixture(autouse=True)
def _fewer_tries(monkeypatch):
    monkeypatch.setattr(planning, "TRIES", 1000)
    monkeypatch.setattr(planning, "_RECOMPUTED_TRIES", 60)


def case(measured=5, **settings):
    model, sites, values = awkward_case(11, **settings)
    return DesignState.of(Posterior(model, sites[:measured], values[:measured]), Target(0.2))


def dense_surface(state, name, sites):
    sites = np.vstack([state.measured.sites, sites])
    variance = krige(state.measured.model, sites, np.zeros(len(sites)))[1].diagonal()
    return state.weight(REGISTRY[name].weight) * variance


def dense_value(state, name, sites):
    surface = dense_surface(state, name, sites)
    return surface.max() if name.startswith("mc") else surface.sum()


def plan(state, name, count, optimizer, **more):
    return plan_design(state, REGISTRY[name], count, np.random.default_rng(0), optimizer, **more)


@pytest.mark.parametrize("name", PAIR)
def test_the_greedy_start_takes_the_largest_c_for_the_sum_too(name):
    state = case()
    sites = plan(state, name, 4, "greedy").sites
    for place, site in enumerate(sites):
        assert_array_equal(site, state.grid.points[dense_surface(state, name, sites[:place]).argmax()])


@pytest.mark.parametrize("name", PAIR)
@pytest.mark.parametrize("optimizer", ["exchange", "best-swap", "anneal"])
@pytest.mark.parametrize(
    ("measured", "count", "trend", "noise"),
    [
        (5, 4, "known", 0.0),
        (5, 4, "linear", 0.3),
        (0, 1, "constant", 0.0),
        (0, 3, "linear", 0.0),
        (1, 4, "linear", 0.1),
    ],
)
def test_every_swap_has_the_value_of_dense_kriging(name, optimizer, measured, count, trend, noise):
    state = case(measured, trend=trend, noise=noise)
    design = plan(state, name, count, optimizer)
    sites = design.start.copy()
    for number, swap in enumerate(design.swaps):
        assert_array_equal(sites[swap.slot], swap.old)
        sites[swap.slot] = swap.new
        if number % (len(design.swaps) // 3 + 1) == 0:
            assert_allclose(swap.value, dense_value(state, name, sites), rtol=1e-7)
    values = [design.start_value] + [swap.value for swap in design.swaps]
    assert_allclose([design.value, min(values)], dense_value(state, name, design.sites), rtol=1e-7)
    assert optimizer == "anneal" or (np.diff(values) < 0).all()
    assert count == 1 or design.value < design.start_value


@pytest.mark.parametrize("name", PAIR)
@pytest.mark.parametrize(("measured", "kernel"), [(0, "exponential"), (6, "gaussian")])
def test_best_swap_finds_what_trying_every_cell_finds(name, measured, kernel):
    state, criterion = case(measured, kernel=kernel, trend="linear"), REGISTRY[name]
    free = untaken(state.grid, Candidates.of_grid(state.grid), state.measured.sites)
    layout, _ = weighted_layout(state, criterion, free.points[[3, 70, 150]], 0.0, free)
    for slot in range(3):
        values = layout.values(np.full(len(layout.offer), slot), layout.offer)
        assert_allclose(
            min(layout.best_swap(slot)[1], layout.value), min(values.min(), layout.value), rtol=1e-9
        )


@pytest.mark.parametrize("name", PAIR)
def test_annealing_finds_the_best_of_all_designs_among_a_few_places_off_the_grid(name):
    state = case(noise=0.05)
    places = awkward_case(12, count=10)[1]
    pinned, places = places[:1], places[1:]
    best = min(dense_value(state, name, np.vstack([pinned, *three])) for three in combinations(places, 3))
    design = plan(state, name, 4, "anneal", pinned=pinned, candidates=Candidates(places))
    assert_array_equal(design.sites[:1], pinned)
    assert_allclose(design.value, best, rtol=1e-8)
    assert all(swap.slot > 0 for swap in design.swaps)


@pytest.mark.parametrize("name", [*PAIR, "sur", "straddle", "mc-then-ic", "robust"])
@pytest.mark.parametrize("most", [12_000, 60])
def test_plans_keep_to_allowed_free_cells_and_report_their_value_on_the_whole_area(name, most, monkeypatch):
    monkeypatch.setattr(evaluation, "_FEWEST_CELLS", most)
    monkeypatch.setattr(evaluation, "_MOST_CELLS", most)
    monkeypatch.setattr(planning, "_MOST_OFF_GRID", 20)
    state = case()
    allowed = state.grid.points[:, 0] > state.grid.x[4]
    design = plan(state, name, 5, "best-swap", candidates=Candidates.of_grid(state.grid, allowed))
    cells = state.grid.cell_of(design.sites)
    assert allowed[cells].all()
    assert len(set(cells) - set(state.grid.cell_of(state.measured.sites))) == 5
    assert design.value == value_with(state, REGISTRY[name], design.sites) <= design.start_value
    assert any("judged on" in note for note in design.notes) == (most == 60 and name != "robust")
    assert any("afresh" in note for note in design.notes) == (name in ("sur", "straddle", "robust"))


@pytest.mark.parametrize("optimizer", ["greedy", "exchange", "best-swap"])
def test_sites_never_line_up_to_escape_a_linear_trend(optimizer):
    model = Model(Grid.regular((0, 1), (0, 1), 9, 9), Covariance("matern32", 1.0, 0.3), trend="linear")
    design = plan(DesignState.of(Posterior(model), Target(0.0)), "ic-var", 3, optimizer)
    assert model.trend_for(design.sites) == "linear"


@pytest.mark.parametrize("name", PAIR)
@pytest.mark.parametrize("optimizer", ["exchange", "best-swap"])
def test_a_plan_is_the_same_in_any_units_and_survives_a_very_smooth_field(name, optimizer):
    def cells(length, unit, reach):
        grid = Grid.regular((7e6, 7e6 + length), (0, 0.8 * length), 14, 11)
        model = Model(grid, Covariance("gaussian", unit**2, reach * length), trend="constant")
        measured = Posterior(model, grid.points[[17, 60]], unit * np.array([0.5, -1]))
        design = plan(DesignState.of(measured, Target(0.0)), name, 6 if reach < 1 else 25, optimizer)
        assert 0 <= design.value <= design.start_value
        return grid.cell_of(design.sites)

    assert_array_equal(cells(1e3, 1e-6, 0.3), cells(1e5, 1e5, 0.3))
    assert len(set(cells(1e3, 1.0, 2.0))) == 25


@pytest.mark.parametrize("name", PAIR)
def test_thinning_keeps_a_narrow_band_of_weight(name, monkeypatch):
    grid = Grid.regular((0, 1), (0, 1), 60, 60)
    steep = Raster.on_grid(grid, 120 * (grid.points[:, 0] - grid.x[31]))
    state = DesignState.of(Posterior(Model(grid, Covariance("matern32", 1.0, 0.2), steep)), Target(0.0))
    monkeypatch.setattr(evaluation, "_FEWEST_CELLS", 400)
    monkeypatch.setattr(evaluation, "_MOST_CELLS", 400)
    design = plan(state, name, 4, "best-swap")
    found = compare_with_baselines(state, REGISTRY[name], design, np.random.default_rng(0))
    assert found.cells <= 400
    assert_allclose([found.plan, found.start], [design.value, design.start_value], rtol=1e-3)
    assert design.value < 0.9 * design.start_value


def test_baselines_are_scored_around_the_pinned_sites_and_lose_to_the_plan():
    state, criterion = case(), REGISTRY["ic-thres"]
    design = plan(state, "ic-thres", 5, "best-swap", pinned=state.grid.points[:2])
    found = compare_with_baselines(state, criterion, design, np.random.default_rng(0), pinned=2)
    assert (len(found.space_filling), len(found.random)) == (11, 200)
    assert_allclose([found.best, found.start], [design.value, design.start_value])
    assert found.random.max() < dense_value(state, "ic-thres", design.sites[:2])


@pytest.mark.parametrize(
    ("count", "optimizer", "message"),
    [(0, "greedy", "at least 1"), (500, "greedy", "room for only"), (2, "fast", "no optimiser")],
)
def test_impossible_requests_say_why(count, optimizer, message):
    with pytest.raises(InputError, match=message):
        plan(case(), "mc-var", count, optimizer)
