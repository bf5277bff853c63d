import numpy as np
import pytest

from gfdash.field.averaged.average import likelihood_of
from gfdash.field.averaged.priors import FIXED_DIMENSIONS, Parameters
from gfdash.field.composites.linearisation import with_composites
from gfdash.field.composites.locations import Composites
from gfdash.field.covariance.kernels import Covariance
from gfdash.field.grid import Grid
from gfdash.field.kriging.model import Model, Scale
from gfdash.field.member import Member
from gfdash.field.observations import Observations
from gfdash.field.simulation.supports import Supports

GRID = Grid.regular((0, 20), (0, 20), 21, 21)
RNG = np.random.default_rng(5)
MIXES = [RNG.uniform(0, 10, (5, 2)), RNG.uniform(8, 20, (8, 2))]
COMPOSITES = Composites.of(np.array([one.mean(axis=0) for one in MIXES]), Supports.of(MIXES))
PLAIN, TARGETS = RNG.uniform(0, 20, (12, 2)), np.array([[5.0, 5], [14, 14], MIXES[0][0]])
SITES, EVERY = np.vstack([PLAIN, COMPOSITES.markers]), np.vstack([PLAIN, *MIXES])
MEANS = np.zeros((14, len(EVERY)))
MEANS[:12, :12], MEANS[12, 12:17], MEANS[13, 17:] = np.eye(12), 1 / 5, 1 / 8
COVARIANCE = Covariance("exponential", 0.6, 7.0, 0.25)


def test_without_a_warp_it_is_plain_block_kriging():
    values, errors = RNG.normal(size=14), np.full(14, 0.03)
    member = with_composites(Member(Scale(), Model(GRID, COVARIANCE), SITES, values, errors), COMPOSITES)
    matrix = MEANS @ (COVARIANCE.between(EVERY, EVERY) + 0.25 * np.eye(len(EVERY))) @ MEANS.T + np.diag(
        errors
    )
    cross = MEANS @ COVARIANCE.between(EVERY, TARGETS)
    found = member.exact.at(TARGETS)
    assert found.mean == pytest.approx(values @ np.linalg.solve(matrix, cross), abs=1e-7)
    assert found.variance == pytest.approx(0.6 - (cross * np.linalg.solve(matrix, cross)).sum(axis=0))
    assert member.exact.mean[GRID.cell_of(TARGETS[:2])] == pytest.approx(found.mean[:2])


@pytest.mark.parametrize("result", [0.5, 4.0])
def test_under_a_logarithm_it_agrees_with_rejection_sampling(result):
    points, rng = np.vstack([MIXES[1], TARGETS[1:2]]), np.random.default_rng(0)
    joint = COVARIANCE.between(points, points) + np.diag([0.25] * 8 + [0])
    draws = rng.multivariate_normal(np.zeros(9), joint, 400_000)
    kept = draws[np.abs(np.log(np.exp(draws[:, :8]).mean(axis=1) / result)) < 0.03, 8]
    member = Member(
        Scale(True), Model(GRID, COVARIANCE), COMPOSITES.markers[1:], np.log([result]), np.zeros(1)
    )
    found = with_composites(member, COMPOSITES).exact.at(TARGETS[1:2])
    assert found.mean[0] == pytest.approx(kept.mean(), abs=0.1 * kept.std())
    assert np.sqrt(found.variance[0]) == pytest.approx(kept.std(), rel=0.08)  # a straight line gives 5%
    assert abs(member.exact.at(TARGETS[1:2]).mean[0] - kept.mean()) > 0.1 * kept.std()


def test_the_likelihood_sees_the_covariance_of_the_means():
    observations = Observations.of(SITES, RNG.uniform(1, 3, 14))
    likelihood = likelihood_of(Model(GRID, COVARIANCE, trend="constant"), observations, (), COMPOSITES)
    members = Parameters(RNG.normal(size=(3, FIXED_DIMENSIONS)), GRID.extent)
    for index, variance in enumerate(likelihood.evaluate(members)[1]):
        own, images = (
            members.covariance(index, 1.0),
            likelihood.warps(members).take(index)(observations.values),
        )
        matrix = MEANS @ (own.between(EVERY, EVERY) + own.noise * np.eye(len(EVERY))) @ MEANS.T + 1e3
        images -= images.mean()
        assert variance == pytest.approx(images @ np.linalg.solve(matrix, images) / 13, rel=1e-3)
