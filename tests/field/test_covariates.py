"""Covariates as external drift and as shrunk slopes, against dense kriging."""

from dataclasses import replace

import numpy as np
import pytest

from gfdash.design.lookahead import LookAhead
from gfdash.field.covariates import Covariate, Drift, Terms
from gfdash.field.kriging.posterior import Posterior
from gfdash.field.raster import Raster
from gfdash.field.simulation.random_fields import PosteriorSampler
from gfdash.field.single.field import with_drift
from tests.dense import awkward_case, prior_covariance


def case(count=14, gaps=False):
    model, sites, values = awkward_case(3, noise=0.1, count=count)
    grid, rng = model.grid, np.random.default_rng(5)
    numbers, classes = (
        500 + 80 * rng.standard_normal(grid.shape),
        rng.integers(3, size=grid.shape).astype(float),
    )
    if gaps:
        numbers[:4] = np.nan
    maps = (
        Covariate("n", Raster(grid.x, grid.y, numbers)),
        Covariate("c", Raster(grid.x, grid.y, classes), "class"),
    )
    return model, maps, sites, values


def test_the_single_model_is_kriging_with_an_external_drift():
    model, maps, sites, values = case()
    found, cells = Posterior(with_drift(model, maps, sites, values), sites, values), model.grid.points

    def basis(points):
        level = maps[1].at(points)
        return np.column_stack([np.ones(len(points)), maps[0].raster.sample(points), level == 1, level == 2])

    between = prior_covariance(model.covariance, sites, sites) + 0.1 * np.eye(len(sites))
    system = np.block([[between, basis(sites)], [basis(sites).T, np.zeros((4, 4))]])
    right = np.vstack([prior_covariance(model.covariance, sites, cells), basis(cells).T])
    weights = np.linalg.solve(system, right)
    assert found.mean == pytest.approx(
        model.prior_mean + (values - model.prior_at(sites)) @ weights[:-4], abs=1e-8
    )
    assert found.variance == pytest.approx(
        model.covariance.variance - (weights * right).sum(axis=0), abs=1e-8
    )


@pytest.mark.parametrize("count", [0, 1, 9])
def test_shrunk_slopes_are_a_covariance_and_the_look_ahead_stays_exact(count):
    model, maps, sites, values = case(count, gaps=True)
    terms, cells = Terms(maps, model.grid, flexible=True), model.grid.points
    slopes = np.linspace(0.3, 1.5, len(terms.owners))
    model = replace(model, trend="known", drift=Drift(terms, slopes, shrunk=True))
    every = np.vstack([sites, cells])
    columns, doubt = terms.at(every)
    prior = prior_covariance(model.covariance, every, every) + (columns * slopes**2) @ columns.T
    noise = 0.1 + doubt @ slopes**2
    weights = np.linalg.solve(prior[:count, :count] + np.diag(noise[:count]), prior[:count, count:])
    covariance = prior[count:, count:] - prior[count:, :count] @ weights

    found = Posterior(model)
    found.prepare_rows()
    for site, value in zip(sites, values, strict=True):
        found = found.add(site, value)
    assert found.mean == pytest.approx(
        model.prior_mean + (values - model.prior_at(sites)) @ weights, abs=1e-8
    )
    weight = np.random.default_rng(0).random(len(cells))
    gains = weight @ covariance**2 / (covariance.diagonal() + noise[count:])
    assert LookAhead.compute(found, weight).gains(effort=0) == pytest.approx(gains, rel=1e-8)
    draws = PosteriorSampler(found).draw(np.random.default_rng(0), 3000)
    assert draws.var(axis=0).mean() == pytest.approx(covariance.diagonal().mean(), rel=0.05)


def test_a_gap_has_no_value_and_a_constant_map_no_column():
    model, maps, _, _ = case(gaps=True)
    grid = model.grid
    assert np.isnan(maps[0].at(grid.points)).tolist() == (grid.points[:, 1] < grid.y[4]).tolist()
    assert np.isnan(maps[0].at(grid.points[-1:] + 1000)).all()
    flat = Covariate("flat", Raster(grid.x, grid.y, np.full(grid.shape, 3.0)))
    assert Terms((flat, maps[0]), grid).owners.tolist() == [1]
