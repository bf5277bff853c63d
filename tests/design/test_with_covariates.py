"""Plans, thinning and the robust loss build their own matrices, so each is held to dense kriging here."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.stats import norm

from gfdash.design.criteria import REGISTRY
from gfdash.design.fixed.planning import plan_design
from gfdash.design.robust.assumptions import Assumptions
from gfdash.design.robust.loss import Area, Design
from gfdash.design.state import DesignState
from gfdash.design.target import Target
from gfdash.design.thinning.closure import Closure
from gfdash.design.thinning.network import Network
from gfdash.field.covariates import Covariate, Drift, Terms
from gfdash.field.kriging.posterior import Posterior
from gfdash.field.raster import Raster
from tests.dense import awkward_case, prior_covariance

SLOPE, TARGET = 0.8, Target(0.2)
ERRORS = np.array([0.0, 0.5, 0.0, 3.0, 0.1, 0.0, 40.0])


@pytest.fixture(params=[False, True], ids=["free slope", "slope with a prior"])
def measured(request):
    """A covariate with a gap, and measurements with errors of their own."""
    model, sites, values = awkward_case(11, noise=0.1)
    image = np.random.default_rng(0).normal(size=model.grid.shape)
    image[:6, :7] = np.nan
    terms = Terms((Covariate("c", Raster(model.grid.x, model.grid.y, image)),), model.grid)
    model = replace(model, drift=Drift(terms, np.array([SLOPE]), request.param))
    return Posterior(model, sites, values, ERRORS)


def dense(model, sites, errors, points):
    """Kriging weights (n, m), variances (m,), and the covariance (n, n) of the results around the trend."""
    (f, doubt), g = model.drift.terms.at(sites), model.drift.terms.at(points)[0]
    f, g = (np.column_stack([np.ones(len(one)), one]) for one in (f, g))
    noise = model.covariance.noise + SLOPE**2 * doubt[:, 0] + np.pad(errors, (0, len(sites) - len(errors)))
    between = prior_covariance(model.covariance, sites, sites) + np.diag(noise)
    system = np.block([[between, f], [f.T, -np.diag([0, model.drift.shrunk / SLOPE**2])]])
    right = np.vstack([prior_covariance(model.covariance, sites, points), g.T])
    solved = np.linalg.solve(system, right)
    return solved[: len(sites)], model.covariance.variance - (right * solved).sum(axis=0), between


@pytest.mark.parametrize("name", ["ic-var", "mc-var"])
def test_every_swap_of_a_plan(measured, name):
    model, rng = measured.model, np.random.default_rng(0)
    design = plan_design(DesignState.of(measured, TARGET), REGISTRY[name], 4, rng, "best-swap")
    sites = design.start.copy()
    assert design.swaps
    for swap in design.swaps:
        sites[swap.slot] = swap.new
        variance = dense(model, np.vstack([measured.sites, sites]), ERRORS, model.grid.points)[1]
        assert swap.value == pytest.approx(variance.sum() if name == "ic-var" else variance.max(), rel=1e-7)


def test_closing_stations(measured):
    model, sites, kept = measured.model, measured.sites, [0, 2, 4, 5, 6]
    network = Network.on_one_date(measured, TARGET, sites, np.arange(7))
    before, after = (
        dense(model, sites[rows], ERRORS[rows], model.grid.points)[1] for rows in (slice(7), kept)
    )
    assert_allclose(Closure.none(network).closing(1).closing(3).rise, after - before, atol=1e-8)


@pytest.mark.parametrize("theta", [None, [0.4]])
def test_the_robust_loss(measured, theta):
    model, sites, grid = measured.model, measured.sites, measured.model.grid
    assumptions = Assumptions.of(DesignState.of(measured, TARGET, options={"robust": {"theta": theta}}))
    level, slope = assumptions.coefficients
    assert assumptions.theta == [level] == (theta or [measured.kriging.coefficients[0]])
    cells = np.delete(grid.points, [cell for cell in grid.cell_of(sites) if cell >= 0], axis=0)
    weights, variance, between = dense(model, sites, ERRORS, cells)
    at_sites, at_cells = (level + slope * model.drift.terms.at(one)[0][:, 0] for one in (sites, cells))
    gap, u = model.prior_at(cells) - 0.2, np.linspace(-8, 8, 801)[:, None]
    z = norm.cdf((gap + at_cells) / model.covariance.variance**0.5)
    kriged = at_sites @ weights + u * np.sqrt(np.diag(weights.T @ between @ weights))
    errors = ((z - norm.cdf((gap + kriged) / variance**0.5)) / np.maximum(z, 0.01)) ** 2
    design = Design(Area(assumptions, 10_000), sites)
    assert design.worst_case(0).loss == pytest.approx(
        np.average(errors.mean(axis=1), weights=norm.pdf(u[:, 0]))
    )
    assert_allclose(design.worst_case().psi @ design.constraints, 0, atol=1e-9)
