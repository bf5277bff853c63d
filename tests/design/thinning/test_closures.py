from itertools import combinations

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.stats import norm

from gfdash.design.criteria import REGISTRY
from gfdash.design.target import Target
from gfdash.design.thinning.closure import Closure
from gfdash.design.thinning.network import Network, occasions_of, on_many_dates
from gfdash.design.thinning.objective import Objective
from gfdash.design.thinning.search import close_in_turn, sites_to_open, stations_to_close
from gfdash.field.kriging.posterior import Posterior
from tests.dense import awkward_case, krige, prior_covariance

TARGET = Target(0.2)


def network_of(model, sites, values):
    return Network.on_one_date(Posterior(model, sites, values), TARGET, sites, np.arange(len(sites)))


def variance_of(model, sites):
    return krige(model, sites, np.zeros(len(sites)))[1].diagonal()


def drawn(model, sites, count, rng):
    covariance = prior_covariance(model.covariance, sites, sites) + model.covariance.noise * np.eye(
        len(sites)
    )
    return (model.prior_at(sites) + rng.multivariate_normal(np.zeros(len(sites)), covariance, count)).T


@pytest.mark.parametrize(("trend", "noise"), [("known", 0.0), ("constant", 0.3), ("linear", 0.0)])
@pytest.mark.parametrize("name", ["ic-var", "ic-thres", "mc-thres", "sur", "straddle"])
def test_each_closure_has_the_value_of_dense_kriging(name, trend, noise):
    model, sites, values = awkward_case(5, trend=trend, noise=noise, count=11)
    network, (mean, covariance) = network_of(model, sites, values), krige(model, sites, values)
    gap = np.abs(mean - 0.2)
    weight = 2 * norm.sf(gap / np.sqrt(covariance.diagonal()))
    value_of = {
        "ic-var": np.sum,
        "ic-thres": lambda v: weight @ v,
        "mc-thres": lambda v: np.max(weight * v),
        "sur": lambda v: norm.sf(gap / v**0.5) @ norm.cdf(gap / v**0.5),
        "straddle": lambda v: np.max(1.96 * v**0.5 - gap),
    }[name]
    objective = Objective(network, REGISTRY[name])
    closure, found = stations_to_close(Closure.none(network), objective, np.arange(11), 5)
    dense = [value_of(variance_of(model, np.delete(sites, closure.closed[:k], axis=0))) for k in range(1, 6)]
    assert_allclose(found, dense, rtol=1e-7)


def test_exchanges_reach_the_best_set_where_closing_in_turn_does_not():
    behind = 0
    for seed in range(4):
        model, sites, values = awkward_case(seed, count=9)
        network = network_of(model, sites, values)
        search = Closure.none(network), Objective(network, REGISTRY["ic-var"]), np.arange(9), 6
        best = min(variance_of(model, sites[list(kept)]).sum() for kept in combinations(range(9), 3))
        assert stations_to_close(*search)[1][-1] <= 1.005 * best
        behind += close_in_turn(*search)[1][-1] > 1.005 * best
    assert behind


def test_the_trend_keeps_the_stations_that_it_needs():
    model, sites, values = awkward_case(1, trend="linear", count=6)
    sites[1:, 1] = sites[1, 1]
    network = network_of(model, sites, values)
    closure, _ = close_in_turn(Closure.none(network), Objective(network, REGISTRY["ic-var"]), np.arange(6), 6)
    assert len(closure.closed) == 3 and 0 not in closure.closed


def test_repeats_close_together():
    model, sites, values = awkward_case(2, noise=0.4, count=6)
    rows = np.array([0, 1, 2, 3, 4, 5, 2, 2])
    network = Network.on_one_date(Posterior(model, sites[rows], values[rows]), TARGET, sites, rows)
    rise = variance_of(model, np.delete(sites, 2, axis=0)) - variance_of(model, sites[rows])
    assert_allclose(Closure.none(network).closing(2).rise, rise, atol=1e-9)


def test_on_many_dates_the_rise_is_how_far_the_maps_really_move():
    model, sites, _ = awkward_case(3, noise=0.1, count=8)
    values = np.random.default_rng(0).normal(size=(8, 9)) * np.arange(1, 9)[:, None]
    network = on_many_dates(model, TARGET, sites, values, rescaled=False)
    closure = Closure.none(network).closing(1).closing(6).closing(4).reopening(1)
    kept = [0, 1, 2, 5, 7]
    points, own = np.vstack([model.grid.points, sites]), np.isin(np.arange(8), kept, invert=True)
    maps = np.array([krige(model, sites, day)[0] for day in values.T])
    moved = np.hstack([maps, values.T]) - [
        krige(model, sites[kept], day[kept], points)[0] for day in values.T
    ]
    expected = krige(model, sites[kept], np.zeros(5), points)[1].diagonal()
    expected = expected - np.append(variance_of(model, sites), np.full(8, -0.1))
    # With nine dates the stations' record and the model count alike. An open station loses nothing.
    dense = (np.mean(moved**2, axis=0) + expected) / 2 * np.append(np.ones(model.grid.size), own)
    for rise in closure.rises(np.array([3]))[0], closure.closing(3).rise:
        assert_allclose(rise, dense, atol=1e-8)


def test_gaps_are_kriged_and_leave_the_record_unbiased():
    (model, sites, _), rng = awkward_case(4, noise=0.2, count=6), np.random.default_rng(0)
    values = drawn(model, sites, 3000, rng)
    values[0, :2700] = values[3, ::2] = np.nan
    network = on_many_dates(model, TARGET, sites, values, rescaled=False)
    seen = [1, 2, 4, 5]
    assert_allclose(network.values[[0, 3], 0], krige(model, sites[seen], values[seen, 0], sites[[0, 3]])[0])
    assert_allclose(network.scatter.diagonal(), network.posterior.kriging.precision().diagonal(), rtol=0.08)


@pytest.mark.parametrize("name", ["ic-exc", "sur"])
def test_the_criterion_is_averaged_over_the_dates(name):
    model, sites, _ = awkward_case(6, count=8)
    values = drawn(model, sites, 5, np.random.default_rng(0))
    rise = variance_of(model, sites[2:]) - variance_of(model, sites)
    days = [Objective(network_of(model, sites, day), REGISTRY[name]) for day in values.T]
    objective = Objective(on_many_dates(model, TARGET, sites, values, rescaled=False), REGISTRY[name])
    loss = np.mean([day.value(rise) - day.value(0 * rise) for day in days])
    rise = np.pad(rise, (0, 8))
    assert objective.value(rise) - objective.value(0 * rise) == pytest.approx(loss, rel=0.02)


def test_a_station_that_is_sampled_more_often_makes_no_occasions_of_its_own():
    stations = np.array([0, 1, 2, 3, 0, 0, 0, 1, 2, 3, 0])
    assert occasions_of(stations, np.arange(11)).tolist() == [0] * 4 + [1] * 7
    assert not occasions_of(np.arange(5), np.arange(5)).any()


def test_a_new_station_goes_where_dense_kriging_gains_most():
    model, sites, values = awkward_case(7, noise=0.1, count=8)
    network, offer = network_of(model, sites, values), model.grid.points[::9]
    objective, rise = Objective(network, REGISTRY["ic-var"]), Closure.none(network).closing(0).rise
    opened, rise = sites_to_open(Posterior(model, sites[1:]), rise, objective, offer, 2)
    sums = [variance_of(model, np.vstack([sites[1:], opened[0], place])).sum() for place in offer]
    assert opened[1].tolist() == offer[np.argmin(sums)].tolist()
    assert objective.value(rise) == pytest.approx(min(sums))
