import numpy as np
import pytest
from scipy.spatial.distance import cdist

from gfdash.errors import InputError
from gfdash.field.covariance.kernels import KERNELS
from gfdash.inverse.kriged import Correlation, Kriged, fit_ranges
from gfdash.inverse.runs import Runs
from gfdash.inverse.selection import choose_surrogate
from gfdash.inverse.surrogate import KERNEL_NAMES, Recipe, Surrogate, SurrogatePerCondition


def dense_kernel(kernel, first, second, ranges):
    metric = "cityblock" if kernel == "exponential" else "euclidean"
    return KERNELS[kernel].correlation(cdist(first / ranges, second / ranges, metric))


def runs_of(function, count=50, seed=0):
    inputs = np.random.default_rng(seed).random((count, 2))
    return Runs(inputs, inputs[:, :0], function(*inputs.T).reshape(-1, count).T)


@pytest.mark.parametrize("kernel", KERNEL_NAMES)
def test_prediction_matches_the_dense_kriging_system(kernel):
    rng = np.random.default_rng(0)
    sites, points, values = rng.random((30, 2)), rng.random((1500, 2)), rng.normal(size=(30, 2))
    settings = np.array([[0.2, 0.4, 1e-4], [0.5, 0.1, 1e-2]])
    found = Kriged(sites, values, Correlation(kernel), "quadratic", np.log(settings))(points)

    def basis(p):
        return np.column_stack([np.ones(len(p)), p, p**2, p.prod(axis=1)])

    for k, (*ranges, nugget) in enumerate(settings):
        matrix = dense_kernel(kernel, sites, sites, ranges) + nugget * np.eye(30)
        system = np.block([[matrix, basis(sites)], [basis(sites).T, np.zeros((6, 6))]])
        weights = np.linalg.solve(system, np.append(values[:, k], np.zeros(6)))
        expected = np.hstack([dense_kernel(kernel, points, sites, ranges), basis(points)]) @ weights
        assert found[:, k] == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize("kernel", KERNEL_NAMES)
def test_fitted_ranges_are_a_peak_of_the_likelihood(kernel):
    rng = np.random.default_rng(1)
    sites = rng.random((120, 2))
    values = np.linalg.cholesky(
        dense_kernel(kernel, sites, sites, [0.2, 0.6]) + 0.05 * np.eye(120)
    ) @ rng.normal(size=120)

    def deviance(logs):
        matrix = dense_kernel(kernel, sites, sites, np.exp(logs[:2])) + np.exp(logs[2]) * np.eye(120)
        inverse = np.linalg.inv(matrix)
        left = values - (inverse @ values).sum() / inverse.sum()
        return 120 * np.log(left @ inverse @ left) + np.linalg.slogdet(matrix)[1]

    logs = fit_ranges(sites, values, Correlation(kernel), "constant")
    nearby = [deviance(logs + step) for step in np.vstack([np.eye(3), -np.eye(3)]) * 0.1]
    assert deviance(logs) < min(*nearby, deviance(np.log([0.2, 0.6, 0.05]))) + 0.02


def test_outputs_keep_their_order_under_mixed_recipes():
    runs = runs_of(lambda a, b: np.array([a + b, 100 * a, a - b]))
    surrogate = Surrogate(runs, [Recipe(), Recipe(neighbours=3), Recipe()])
    assert surrogate(runs.inputs, runs.conditions) == pytest.approx(runs.outputs, abs=1e-8)


def test_barycentric_errors_leave_the_run_out():
    runs = Runs(np.array([[0.0], [1.0], [3.0]]), np.zeros((3, 0)), np.array([[0.0], [5.0], [3.0]]))
    assert Surrogate(runs, [Recipe(neighbours=2)]).errors()[1, 0] == pytest.approx(5 - (0 + 3 / 2) / 1.5)


def test_half_sampling_suits_the_surrogate_to_the_output():
    runs = runs_of(lambda a, b: np.array([2 * a - b, np.sin(5 * a) * np.cos(3 * b), a**-2 * b**3]), 80)
    surrogate, rankings = choose_surrogate(runs, np.random.default_rng(0))
    plane, wave, power = surrogate.recipes
    assert plane.trend == "linear" and rankings[0][0][1] < 1e-9
    assert wave.kernel == "gaussian" and not wave.neighbours
    assert power.log_output and power.log_columns == (0, 1)
    assert any(recipe.neighbours for recipe, _ in rankings[1])


def test_repeated_runs_and_two_valued_conditions_are_no_obstacle():
    rng = np.random.default_rng(2)
    inputs = np.tile(rng.random((15, 1)), (4, 1))
    conditions = np.column_stack([np.repeat([0.0, 1.0], 30), np.full(60, 7.0)])
    runs = Runs(inputs, conditions, np.sin(3 * inputs) + conditions[:, :1])
    surrogate = Surrogate(runs, [Recipe(trend="quadratic")])
    assert surrogate(np.array([[0.5]]), np.array([[1.0, 7.0]])).item() == pytest.approx(
        np.sin(1.5) + 1, abs=1e-3
    )


def test_a_surrogate_for_each_condition_knows_only_its_conditions():
    inputs, conditions = np.tile(np.linspace(0, 1, 8), 2)[:, None], np.repeat([1.0, 2.0], 8)[:, None]
    runs = Runs(inputs, conditions, np.where(conditions == 1, inputs, -5 * inputs))
    surrogate = SurrogatePerCondition(runs, [Recipe()])
    assert surrogate(np.full((2, 1), 0.3), np.array([[2.0], [1.0]]))[:, 0] == pytest.approx([-1.5, 0.3])
    with pytest.raises(InputError, match=r"No run was made at the conditions 1\.5"):
        surrogate(np.array([[0.3]]), np.array([[1.5]]))
