from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.stats import norm

from gfdash.design.criteria import REGISTRY
from gfdash.design.lookahead import LookAhead, direct_gains
from gfdash.design.sequential import rounds
from gfdash.design.sequential.rounds import Round, choose_sites
from gfdash.design.state import Candidates, DesignState
from gfdash.design.target import Target
from gfdash.errors import InputError
from gfdash.field.covariance.kernels import KERNELS, Covariance
from gfdash.field.grid import Grid
from gfdash.field.kriging.model import Model
from gfdash.field.kriging.posterior import Posterior
from tests.dense import awkward_case, krige

PAIRS = [
    ("mc-var", "ic-var"),
    ("mc-exc", "ic-exc"),
    ("mc-thres", "ic-thres"),
    ("tmmse", "timse"),
    ("mc-high", "ic-high"),
]
T = 0.2


def dense_weight(name, mean, variance, side, prior_variance):
    p = norm.cdf(mean, T, np.sqrt(variance)) if side == "above" else norm.sf(mean, T, np.sqrt(variance))
    height = (mean - mean.min()) / np.ptp(mean)
    return {
        "mc-var": np.ones_like(mean),
        "mc-exc": p,
        "mc-thres": 1 - 2 * abs(0.5 - p),
        "tmmse": norm.pdf(T, mean, np.sqrt(variance + 0.05**2 * prior_variance)),
        "mc-high": height if side == "above" else 1 - height,
    }[name]


def dense_sums(weight, covariance, noise):
    variance = covariance.diagonal()
    return weight @ variance - weight @ covariance**2 / (variance + noise)


@pytest.mark.parametrize(("worst", "total"), PAIRS)
@pytest.mark.parametrize(("side", "trend", "noise"), [("above", "linear", 0.0), ("below", "constant", 0.2)])
def test_scores_match_a_dense_calculation(worst, total, side, trend, noise):
    model, sites, values = awkward_case(7, trend=trend, noise=noise)
    mean, covariance = krige(model, sites, values)
    weight = dense_weight(worst, mean, covariance.diagonal(), side, model.covariance.variance)
    state = DesignState.of(Posterior(model, sites, values), Target(T, side))
    assert_allclose(REGISTRY[worst].scores(state), weight * covariance.diagonal(), atol=1e-9)
    assert_allclose(REGISTRY[total].scores(state), dense_sums(weight, covariance, noise), rtol=1e-8)


@pytest.mark.parametrize("kernel", KERNELS)
@pytest.mark.parametrize("name", ["mc-thres", "ic-thres"])
def test_a_batch_holds_the_weight_and_updates_the_variance(kernel, name):
    model, sites, values = awkward_case(8, kernel, noise=0.05)
    mean, covariance = krige(model, sites, values)
    weight = dense_weight("mc-thres", mean, covariance.diagonal(), "above", 2.5)
    chosen = choose_sites(DesignState.of(Posterior(model, sites, values), Target(T)), REGISTRY[name], 5)
    for site in chosen:
        covariance = krige(model, sites, np.zeros(len(sites)))[1]
        merit = (
            weight * covariance.diagonal() if name == "mc-thres" else -dense_sums(weight, covariance, 0.05)
        )
        taken = model.grid.cell_of(sites)
        merit[taken[taken >= 0]] = -np.inf
        assert_allclose(site, model.grid.points[merit.argmax()], rtol=0, atol=1e-6)
        sites = np.vstack([sites, site])


@pytest.mark.parametrize("kernel", KERNELS)
@pytest.mark.parametrize("rough", [False, True])
@pytest.mark.parametrize("reach", [0.05, 0.3, 2.0])
def test_the_error_bound_of_the_fft_holds(kernel, rough, reach):
    rng = np.random.default_rng(9)
    model = Model(Grid.regular((0, 1), (0, 1), 33, 28), Covariance(kernel, 1e8, reach), trend="linear")
    posterior = Posterior(model, rng.random((14, 2)))
    weight = rng.random(model.grid.size) ** 8
    exact = posterior.covariance(posterior.cells, posterior.cells) ** 2 @ weight
    ahead = LookAhead.compute(posterior, weight, rough)
    assert np.abs(ahead.sums - exact).max() <= ahead.error


def test_the_choice_is_exact_when_little_variance_is_left():
    grid = Grid.regular((0, 1), (0, 1), 25, 25)
    posterior = Posterior(Model(grid, Covariance("gaussian", 1.0, 0.5), trend="constant"))
    for _ in range(45):
        site = choose_sites(DesignState.of(posterior, Target(0.0)), REGISTRY["ic-var"], 1)[0]
        gains = direct_gains(posterior, np.ones(grid.size), posterior.cells)
        gains[grid.cell_of(posterior.sites)] = 0
        assert gains[grid.cell_of(site[None])[0]] >= gains.max() * (1 - 1e-5)
        posterior = posterior.add(site, 0.0)
    assert posterior.variance.max() < 1e-5


def test_listed_sites_off_the_grid_are_scored_where_they_are():
    model, sites, values = awkward_case(10, count=12)
    wells = sites[6:]
    state = DesignState.of(Posterior(model, sites[:6], values[:6]), Target(T))
    left = [krige(model, np.vstack([sites[:6], well]), values[:7])[1].trace() for well in wells]
    assert (choose_sites(state, REGISTRY["ic-var"], 1, Candidates(wells))[0] == wells[np.argmin(left)]).all()


def test_wells_within_one_cell_can_each_be_chosen():
    wells = Candidates(np.array([[2.0, 2.0], [2.01, 2.0], [2.02, 2.0], [0.0, 0.0]]))
    assert len(np.unique(choose_sites(flat_square(), REGISTRY["mc-var"], 4, wells), axis=0)) == 4


def flat_square(cells=5, threshold=0.0):
    model = Model(Grid.regular((0, 4), (0, 4), cells, cells), Covariance("spherical", 1.0, 0.5))
    return DesignState.of(Posterior(model), Target(threshold), budget=cells**2)


@pytest.mark.parametrize("name", ["mc-thres", "ic-thres"])
@pytest.mark.parametrize("threshold", [0.0, 1e3])
def test_ties_go_to_the_centre_then_far_away_and_no_cell_is_taken_twice(name, threshold):
    chosen = choose_sites(flat_square(threshold=threshold), REGISTRY[name], 25)
    assert chosen[0].tolist() == [2, 2]
    assert {tuple(site) for site in chosen[1:5]} == {(0, 0), (4, 0), (0, 4), (4, 4)}
    assert len({tuple(site) for site in chosen}) == 25
    with pytest.raises(InputError, match="not that many free places"):
        choose_sites(flat_square(), REGISTRY[name], 26)


def test_mc_then_ic_switches_at_half_the_budget():
    model, sites, values = awkward_case(11)
    for budget, acting in (15, "mc-thres"), (14, "ic-thres"):
        state = DesignState.of(Posterior(model, sites, values), Target(T), budget=budget)
        assert (REGISTRY["mc-then-ic"].scores(state) == REGISTRY[acting].scores(state)).all()


@pytest.mark.parametrize("factor", [1e-12, 1e12])
def test_units_do_not_change_the_sites(factor):
    model, sites, values = awkward_case(12)
    model = replace(model, prior=0.0)
    scaled = model.with_covariance(replace(model.covariance, variance=2.5 * factor**2))
    for name in "ic-thres", "timse", "mc-high":
        plain = choose_sites(DesignState.of(Posterior(model, sites, values), Target(T)), REGISTRY[name], 3)
        other = DesignState.of(Posterior(scaled, sites, values * factor), Target(T * factor))
        assert (choose_sites(other, REGISTRY[name], 3) == plain).all()


def test_a_problem_too_large_for_memory_is_solved_on_a_coarser_grid_with_a_note(monkeypatch):
    monkeypatch.setattr(rounds, "MAX_CHOICE_ENTRIES", 500)
    model, sites, values = awkward_case(13)
    round_ = Round(DesignState.of(Posterior(model, sites, values), Target(T)), REGISTRY["ic-thres"])
    assert round_.state.grid.size * 8 <= 500
    assert "among" in round_.notes[0]
    assert model.grid.cell_of(round_.choose()[None])[0] >= 0
