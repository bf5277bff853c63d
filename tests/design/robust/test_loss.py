from dataclasses import replace

import numpy as np
import pytest
from scipy.linalg import null_space
from scipy.optimize import minimize

from gfdash.design.criteria import criterion_named
from gfdash.design.robust.assumptions import Assumptions
from gfdash.design.robust.loss import Area, Design
from gfdash.design.target import Target
from gfdash.field.covariance.kernels import Covariance
from gfdash.field.grid import Grid
from gfdash.field.kriging.model import Model
from tests.dense import awkward_case, prior_covariance
from tests.dense_robust import AT_ONE, SEVEN, SQUARE, DenseLoss, state_of

ROBUST = criterion_named("robust")
THETAS = {"known": [], "constant": [0.4], "linear": [0.4 - 650_300 * 2e-3 + 6_860_200 * 1e-3, 2e-3, -1e-3]}


def design_of(state, most=10_000):
    return Design(Area(Assumptions.of(state), most), state.posterior.sites)


def awkward(trend, side="above", kappa=0.0, threshold=0.5):
    """A mask, a prior map, sites off the centres, two in one cell and one measured twice."""
    model, _, _ = awkward_case(3, trend=trend, noise=0.2)
    rng = np.random.default_rng(4)
    sites = model.grid.points[[3, 40, 77, 110, 150, 150]] + rng.uniform(-15, 15, (6, 2))
    sites, target, theta = np.vstack([sites, sites[:1]]), Target(threshold, side), THETAS[trend]

    def departure(points):
        return np.column_stack([np.ones(len(points)), points])[:, : len(theta)] @ np.array(theta)

    design = design_of(state_of(model, sites, target=target, theta=theta, kappa=kappa, tau2=2.0))
    psi = 0.5 * rng.normal(size=len(design.constraints))
    return design, psi, DenseLoss(model, target, sites, departure, kappa)


def by_cell(design, psi):
    return design.trend_error(psi) * np.sqrt(len(design.sites))


@pytest.mark.parametrize("trend", THETAS)
@pytest.mark.parametrize("side", ["above", "below"])
def test_the_closed_form_matches_numerical_integration(trend, side):
    design, psi, dense = awkward(trend, side)
    assert design.loss_at(psi) == pytest.approx(dense.integrated(by_cell(design, psi)), rel=1e-9)


@pytest.mark.parametrize(
    ("side", "kappa", "threshold"), [("above", 0, 0.5), ("below", 2, 0.5), ("above", 1, 4)]
)
def test_the_closed_form_matches_monte_carlo(side, kappa, threshold):
    design, psi, dense = awkward("linear", side, kappa, threshold)
    mean, error = dense.simulated(by_cell(design, psi), 20_000, np.random.default_rng(0))
    assert error < 0.04 * mean
    assert abs(design.loss_at(psi) - mean) < 3.5 * error


@pytest.mark.parametrize("trend", THETAS)
@pytest.mark.parametrize(
    ("side", "kappa", "threshold"), [("above", 0, 0.5), ("below", 1, 0.5), ("above", 1, 4)]
)
@pytest.mark.parametrize("most", [10_000, 30])
def test_the_derivatives_match_finite_differences(trend, side, kappa, threshold, most):
    exact, _, _ = awkward(trend, side, kappa, threshold)
    design = Design(Area(exact.area.assumptions, most), exact.sites)
    loss, change = design.expansion
    u, v = np.random.default_rng(0).normal(size=(2, len(change.gradient)))
    at, step = design.loss_at, 1e-4
    assert loss == pytest.approx(at(0 * u))
    assert change.gradient @ u == pytest.approx((at(step * u) - at(-step * u)) / (2 * step), rel=1e-6)
    mixed = at(step * (u + v)) - at(step * (u - v)) - at(step * (v - u)) + at(-step * (u + v))
    assert u @ change.times(v) == pytest.approx(mixed / (4 * step**2), rel=1e-4, abs=1e-7 * loss)


@pytest.mark.parametrize("trend", THETAS)
def test_the_worst_error_is_as_large_as_allowed_and_orthogonal_to_the_trend(trend):
    design, _, dense = awkward(trend, "below")
    psi = by_cell(design, design.worst_case().psi)
    assert psi @ psi == pytest.approx(2.0)
    assert np.abs(psi @ dense.basis).max(initial=0) < 1e-9
    assert dense.integrated(psi) == pytest.approx(design.worst_case().loss, rel=0.01)


def test_the_worst_case_matches_direct_maximisation_of_the_integrated_loss():
    dense = DenseLoss(SQUARE, AT_ONE, SEVEN, lambda points: points.sum(axis=1))
    space = null_space(dense.basis.T)
    ball = {"type": "ineq", "fun": lambda x: 0.25 - x @ x}
    found = minimize(lambda x: -dense.integrated(space @ x), np.zeros(22), constraints=ball, tol=1e-10)
    design = design_of(state_of(SQUARE, SEVEN, theta=[1, 1, 1], tau2=0.25))
    assert design.worst_case().loss == pytest.approx(-found.fun, rel=1e-3)
    assert by_cell(design, design.worst_case().psi) == pytest.approx(space @ found.x, abs=0.01)


@pytest.mark.parametrize(
    ("kappa", "losses"), [(0, [0.220789, 0.23800, 0.25759]), (0.5, [0.221629, 0.23872, 0.25822])]
)
def test_the_reference_table(kappa, losses):
    found = [
        ROBUST.value(state_of(SQUARE, SEVEN, theta=[1, 1, 1], kappa=kappa, tau2=t)) for t in (0, 0.25, 1)
    ]
    assert found[0] == pytest.approx(losses[0], abs=1e-6)
    assert found == pytest.approx(losses, rel=1e-3)


def test_units_and_origin_do_not_matter():
    origin = np.array([650_000.0, 6_860_000.0])
    grid = Grid.regular((650_000, 650_400), (6_860_000, 6_860_400), 5, 5)
    model = Model(grid, Covariance("gaussian", 1e-8, 400.0, 1e-10), 0.0, "linear")
    theta = 1e-4 * np.array([1 - origin.sum() / 400, 1 / 400, 1 / 400])
    moved = state_of(model, origin + 400 * SEVEN, target=Target(1e-4), theta=theta, tau2=0.25e-8)
    plain = state_of(SQUARE, SEVEN, theta=[1, 1, 1], tau2=0.25)
    assert ROBUST.value(moved) == pytest.approx(ROBUST.value(plain))


def test_theta_is_estimated_by_generalised_least_squares():
    values = np.random.default_rng(0).normal(size=7) + 2
    basis = np.column_stack([np.ones(7), SEVEN])
    precision = np.linalg.inv(prior_covariance(SQUARE.covariance, SEVEN, SEVEN) + 0.01 * np.eye(7))
    theta = np.linalg.solve(basis.T @ precision @ basis, basis.T @ precision @ values)
    estimated = state_of(SQUARE, SEVEN, values)
    assert Assumptions.of(estimated).theta == pytest.approx(theta)
    site = np.array([0.3, 0.8])
    given = state_of(SQUARE, np.vstack([SEVEN, site]), theta=theta)
    assert ROBUST.value(estimated.with_pending(site)) == pytest.approx(ROBUST.value(given))


def test_a_noise_free_repeat_counts_once():
    model = replace(SQUARE, covariance=Covariance("matern32", 1.0, 0.5))
    once, twice = (state_of(model, s, theta=[1, 1, 1]) for s in (SEVEN, np.vstack([SEVEN, SEVEN[:2]])))
    assert ROBUST.value(twice) == pytest.approx(ROBUST.value(once))


def test_a_site_outside_the_area_helps_the_prediction_and_takes_no_cell():
    sites = np.vstack([SEVEN, [[1.5, 0.1], [1.5, 0.1], [-1, 0]]])
    design = design_of(state_of(SQUARE, sites, theta=[1, 1, 1]))
    dense = DenseLoss(SQUARE, AT_ONE, sites, lambda points: points.sum(axis=1))
    assert (design.unmeasured, len(design.constraints)) == (18, 27)
    assert design.worst_case(0).loss == pytest.approx(dense.integrated(np.zeros(25)))
    assert design.worst_case().loss > design.worst_case(0).loss


def test_thinned_cells_give_nearly_the_same_loss():
    model = Model(Grid.regular((0, 1), (0, 1), 70, 61), Covariance("matern32", 1, 0.3, 0.01), 1.0, "linear")
    state = state_of(model, np.random.default_rng(0).random((12, 2)), theta=[0.5, 1, 1], tau2=4)
    exact, thinned = design_of(state), design_of(state, 400)
    assert thinned.unmeasured == exact.unmeasured == 70 * 61 - 12
    assert thinned.worst_case().loss == pytest.approx(exact.worst_case().loss, rel=0.005)
    errors = [design.trend_error(design.worst_case().psi) for design in (exact, thinned)]
    assert errors[1] == pytest.approx(errors[0], abs=0.01)
