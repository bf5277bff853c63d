from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from gfdash.design import misclassification
from gfdash.design.criteria import REGISTRY
from gfdash.design.sequential.rounds import choose_sites
from gfdash.design.sequential.run import Experiment, Run
from gfdash.design.sequential.scores import Scorer
from gfdash.design.state import Candidates, DesignState
from gfdash.design.target import Target
from gfdash.field.covariance.kernels import Covariance
from gfdash.field.grid import Grid
from gfdash.field.kriging import posterior as posterior_module
from gfdash.field.kriging.model import Model, Scale
from gfdash.field.kriging.posterior import Posterior
from gfdash.field.raster import Raster
from gfdash.field.single.fitting import fit_covariance
from tests.dense import awkward_case, krige

AUTO = REGISTRY["auto"]
T = 0.4
SQUARE = Grid.regular((0, 1), (0, 1), 45, 45)
FLAT = Model(SQUARE, Covariance("matern32", 1.0, 0.25), T, "constant")


def waves(points):
    return np.sin(6 * points[:, 0]) * np.cos(4 * points[:, 1]) + points[:, 0] ** 2


def surveyed(seed, count=12, model=FLAT):
    sites = np.random.default_rng(seed).random((count, 2))
    return DesignState.of(Posterior(model, sites, waves(sites)), Target(T))


def loss_by_quadrature(model, sites, values, added):
    """Average min(p, 1 − p) over where the mean may move, and add the surprise."""
    mean, before = krige(model, sites, values)
    after = krige(model, np.vstack([sites, added]), np.zeros(len(sites) + len(added)))[1].diagonal()
    moves = stats.norm.ppf((np.arange(1000) + 0.5) / 1000)[:, None] * np.sqrt(before.diagonal() - after)
    wrong = stats.norm.cdf(-np.abs(mean + moves - T) / np.sqrt(after)).mean(axis=0)
    tail = stats.t.sf(np.abs(mean - T) / np.sqrt(before.diagonal()), df=2)
    return np.sum(wrong + len(sites) / 100 * tail * after / before.diagonal())


@pytest.mark.parametrize("pending", [0, 2])
def test_scores_and_value_are_the_expected_loss(pending):
    model, sites, values = awkward_case(3, noise=0.2)
    state, added = DesignState.of(Posterior(model, sites, values), Target(T)), sites[:pending] + 70
    for site in added:
        state = state.with_pending(site)
    value, scores = AUTO.value(state), AUTO.scores(state)
    assert value == pytest.approx(loss_by_quadrature(model, sites, values, added), rel=1e-4)
    for cell in (0, 50, scores.argmin()):
        expected = loss_by_quadrature(model, sites, values, np.vstack([added, model.grid.points[cell]]))
        assert value - scores[cell] == pytest.approx(value - expected, rel=5e-3)


def test_the_shortlist_loses_little_against_scoring_every_cell():
    shares = []
    for seed in range(4):
        state = surveyed(seed, count=6 + 8 * seed)
        falls = AUTO.value(state) - AUTO.scores(state)
        shares.append(falls[SQUARE.cell_of(choose_sites(state, AUTO, 1))[0]] / falls.max())
    assert min(shares) > 0.9 and np.mean(shares) > 0.97


@pytest.mark.parametrize("fitted", [False, True])
@pytest.mark.parametrize("start", [0, 4])
def test_units_origin_and_side_do_not_change_the_sites(fitted, start):
    def refit(model, sites, values):
        return fit_covariance(model, sites, values, "matern32").covariance

    def cells(length, origin, factor, shift):
        grid = Grid(origin + length * SQUARE.x, origin + length * SQUARE.y, SQUARE.mask)
        threshold = shift + factor * T
        model = Model(grid, Covariance("matern32", factor**2, 0.25 * length), threshold, "constant")
        experiment = Experiment(
            model,
            Target(threshold, "above" if factor > 0 else "below"),
            Raster.on_grid(grid, shift + factor * waves(SQUARE.points)),
            grid.points[[100, 700, 1300, 1900][:start]],
            budget=16,
            batch=2,
            refit=refit if fitted else None,
        )
        return grid.cell_of(list(Run(experiment, AUTO))[-1].sites).tolist()

    assert cells(1, 0, 1, 0) == cells(3300, 7e6, 1e-9, 4e-8) == cells(1e-3, -1, -1e7, 0)


@pytest.mark.parametrize("trend", ["known", "constant", "linear"])
def test_a_first_batch_spreads_over_the_area(trend):
    sites = choose_sites(DesignState.of(Posterior(replace(FLAT, trend=trend)), Target(T)), AUTO, 9)
    gaps = np.linalg.norm(SQUARE.points[:, None] - sites, axis=2).min(axis=1)
    assert gaps.max() < 0.42  # a 3 x 3 lattice leaves 0.24


def test_a_threshold_out_of_reach_still_spreads_the_sites():
    state = replace(surveyed(0), target=Target(1e6))
    sites = choose_sites(state, AUTO, 4)
    assert np.linalg.norm(sites[:, None] - state.measured.sites, axis=2).min() > 0.12


def test_among_many_wells_it_takes_nearly_the_best():
    model, sites, values = awkward_case(1, noise=0.1)
    wells = np.random.default_rng(0).random((300, 2)) * [600, 400] + [650_000, 6_860_000]
    state = DesignState.of(Posterior(model, sites, values), Target(T))
    falls = np.concatenate([AUTO.merit(state, Candidates(half)) for half in (wells[:150], wells[150:])])
    chosen = (wells == choose_sites(state, AUTO, 1, Candidates(wells))).all(axis=1)
    assert falls[chosen].item() > 0.97 * falls.max()


def test_scores_need_no_room_for_the_rows(monkeypatch):
    model, sites, values = awkward_case(2)
    expected = AUTO.scores(DesignState.of(Posterior(model, sites, values), Target(T)))
    monkeypatch.setattr(posterior_module, "MAX_ROW_ENTRIES", 10)
    assert_allclose(AUTO.scores(DesignState.of(Posterior(model, sites, values), Target(T))), expected)


def test_the_surprise_finds_a_hot_spot_sooner(monkeypatch):
    def hill(centre, width):
        return np.exp(-0.5 * ((SQUARE.points - centre) ** 2).sum(axis=1) / width**2)

    known = hill((0.3, 0.3), 0.12)
    truth = 1.1 * known + hill((0.75, 0.7), 0.1)
    model = Model(SQUARE, Covariance("matern52", 0.01, 0.2), Raster.on_grid(SQUARE, known))
    experiment = Experiment(model, Target(0.5), Raster.on_grid(SQUARE, truth), np.zeros((0, 2)), budget=25)

    scorer = Scorer(SQUARE, truth, Target(0.5), Scale())

    def sites_to_find_both():
        found = (len(seen.sites) for seen in Run(experiment, AUTO) if scorer.components(seen.mean)[0] == 2)
        return next(found, np.inf)

    wary = sites_to_find_both()
    monkeypatch.setattr(misclassification, "SURPRISE_LIMITS", (0.0, 0.0))
    assert wary < sites_to_find_both()
