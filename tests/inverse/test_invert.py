"""`invert` on simulators of many shapes, where the inputs behind the observations are known."""

import math

import numpy as np
import pytest

from gfdash.errors import InputError
from gfdash.inverse.methods import invert

columns = np.column_stack


def beam(x, d):
    stiffness, length = x[:, 0] * x[:, 1], d[:, 1]
    return columns(
        [d[:, 0] * length**3 / stiffness, np.sqrt(stiffness / x[:, 2]) / length**2, d[:, 0] / x[:, 1]]
    )


def spiral(x):
    return columns([np.sin(3 * x[:, 0]) + x[:, 1], np.cos(3 * x[:, 0]), x[:, 1] + 0.3 * x[:, 0]])


def far_from_zero(x, d):
    return columns([1e6 * d[:, 0] + x[:, 0], 1e9 * x[:, 1] + (x[:, 0] - 1e9)])


# The simulator, the bounds of its inputs and of its conditions, and the noise's deviations.
SIMULATORS = {
    "three inputs in real units": (
        beam,
        [(1e11, 3e11), (5e-6, 11e-6), (35, 85)],
        [(1e3, 5e3), (2, 3)],
        [1e-6, 0.01, 1e4],
    ),
    "one input, no conditions": (np.exp, [(-1, 3)], [], [1e-3]),
    "local modes": (spiral, [(-2, 3), (-2, 2)], [], [1e-3] * 3),
    "offsets that dwarf the spread": (far_from_zero, [(1e9 - 3, 1e9 + 3), (0, 4e-9)], [(0, 1)], [1e-3] * 2),
}


def observe(simulator, bounds, condition_bounds=(), noise=(1e-3,), count=40):
    """Inputs that sit off the middle of the bounds, their conditions and their outputs."""
    rng, (lower, upper) = np.random.default_rng(0), np.array(bounds, dtype=float).T
    inputs = lower + (upper - lower) * rng.normal(0.4, 0.08, (count, len(bounds)))
    conditions = (
        rng.uniform(*np.transpose(condition_bounds), (count, len(condition_bounds)))
        if condition_bounds
        else None
    )
    outputs = simulator(inputs) if conditions is None else simulator(inputs, conditions)
    return inputs, conditions, outputs + rng.normal(0, noise, outputs.shape)


def assert_recovers(found, inputs, deviations=0.03):
    assert np.abs((found.mean - inputs.mean(axis=0)) / inputs.std(axis=0)).max() < deviations
    assert found.sd == pytest.approx(inputs.std(axis=0), rel=deviations, abs=0)


def kinds(found):
    return {caution.kind for caution in found.warnings}


@pytest.mark.parametrize(("name", "noise_known"), [(name, n % 2) for n, name in enumerate(SIMULATORS)])
def test_a_hundred_runs_recover_the_inputs(name, noise_known):
    simulator, bounds, _, noise = SIMULATORS[name]
    inputs, conditions, observed = observe(*SIMULATORS[name])
    variances = np.square(noise) if noise_known else None
    found = invert(simulator, observed, bounds, conditions=conditions, noise=variances, vectorized=True)
    assert_recovers(found, inputs)
    assert found.calls == 100 and not found.warnings


def test_large_unknown_noise_is_not_taken_for_spread():
    inputs, conditions, observed = observe(np.multiply, [(0, 6)], [(0, 3)], [0.5], count=600)
    found = invert(np.multiply, observed, [(0, 6)], conditions=conditions, method="sem", vectorized=True)
    assert_recovers(found, inputs, 0.12)
    assert found.noise == pytest.approx([0.25], rel=0.3)


def test_conditions_let_one_output_tell_two_inputs_apart():
    def line(x, d):
        return x[:, :1] + x[:, 1:] * d

    bounds = [(-2, 4), (0, 4)]
    _, conditions, observed = observe(line, bounds, [(-3, 3)], count=150)
    settings = {"conditions": conditions, "noise": 1e-6, "vectorized": True}
    exact, found = (invert(line, observed, bounds, method=method, **settings) for method in ("ecme", "sem"))
    assert found.mean == pytest.approx(exact.mean, abs=0.03) and found.sd == pytest.approx(exact.sd, rel=0.1)
    assert "too few outputs" in found.warnings[0].message


@pytest.mark.parametrize("method", ["ecme", "sem", "kriging-sem"])
def test_any_callable_is_counted_and_kept_within_its_bounds(method):
    seen = []

    def root(x):
        seen.append(x[0])
        return math.sqrt(x[0])

    inputs, _, observed = observe(np.sqrt, [(20, 30)], noise=[1e-4], count=10)
    found = invert(root, observed[:, 0].tolist(), [(20, 30)], noise=1e-8, method=method, runs=12)
    assert_recovers(found, inputs)
    assert found.calls == len(seen) and min(seen) >= 20 and max(seen) <= 30


def test_runs_that_fail_are_left_out_and_listed():
    inputs, _, observed = observe(np.sqrt, [(-1, 9)])
    found = invert(lambda x: math.sqrt(x[0]), observed, [(-1, 9)], noise=1e-6, runs=20)
    assert_recovers(found, inputs)
    assert found.warnings[0].message.startswith("2 of 20 runs failed") and found.calls == 20


def test_a_typo_is_left_out_and_named():
    inputs, _, observed = observe(np.exp, [(0, 2)])
    observed[6] *= 100
    found = invert(np.exp, observed, [(0, 2)], runs=12, vectorized=True)
    assert_recovers(found, np.delete(inputs, 6, axis=0))
    assert "1 of 40 observations (number 7), where y1 lies far beyond" in found.warnings[0].message


def test_one_surrogate_for_each_condition():
    def switched(x, d):
        return np.where(d == 1, x**2, -np.exp(x))

    inputs, conditions = observe(np.exp, [(1, 3)])[0], np.tile([[1.0], [2.0]], (20, 1))
    settings = {"conditions": conditions, "noise": 0, "runs": 12, "vectorized": True, "per_condition": True}
    found = invert(switched, switched(inputs, conditions), [(1, 3)], **settings)
    assert_recovers(found, inputs)
    assert found.calls == 24


def test_a_poor_surrogate_is_reported():
    def rough(x):
        return x + np.sin(90 * x)

    assert "surrogate" in kinds(
        invert(rough, observe(rough, [(0, 5)])[2], [(0, 5)], runs=20, vectorized=True)
    )


def test_a_box_that_is_too_narrow_is_reported():
    found = invert(np.exp, observe(np.exp, [(0, 2)])[2], [(0, 0.85)], noise=1e-6, runs=15, vectorized=True)
    assert kinds(found) >= {"wall", "beyond", "unexplained"}
    assert any("upper bound of x1" in caution.message for caution in found.warnings)


def test_inputs_that_only_act_together_are_reported():
    def together(x):
        return columns([x.sum(axis=1), x.sum(axis=1) ** 2])

    bounds = [(1, 2), (1, 2)]
    settings = {
        "observations": observe(together, bounds)[2],
        "bounds": bounds,
        "noise": 1e-6,
        "vectorized": True,
    }
    assert "identifiability" in kinds(invert(together, method="sem", **settings))
    with pytest.raises(InputError, match="rank 1, not 2"):
        invert(together, method="ecme", **settings)


@pytest.mark.parametrize("method", ["ecme", "sem", "kriging-sem"])
@pytest.mark.parametrize("value", [2.0, 1e9], ids=["reachable", "unreachable"])
def test_identical_observations_give_finite_numbers(method, value):
    found = invert(np.exp, [value] * 8, [(0, 2)], method=method, runs=10, vectorized=True)
    assert np.isfinite([found.mean, found.sd]).all()
    assert found.warnings if value > 2 else found.mean == pytest.approx(np.log(2), abs=0.01)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"method": "mcmc"}, "no method 'mcmc'"),
        ({"bounds": [(2, 1)]}, "bounds of x1"),
        ({"bounds": [(0, 1, 2)]}, "pair for each input"),
        ({"observations": [1.0, 2.0]}, "too few observations"),
        ({"observations": [1.0, np.nan, 2.0]}, "Observation 2 has a missing value"),
        ({"observations": ["a"] * 5}, "must be numbers"),
        ({"conditions": [1, 2]}, "2 rows of conditions"),
        ({"noise": [1, 2]}, "one noise variance for each output"),
        ({"noise": -1}, "zero or a positive"),
        ({"runs": 3}, "at least 6 successful runs"),
        ({"simulator": lambda x: (1, 2)}, "must return 1 value"),
        ({"simulator": lambda x: np.nan, "method": "sem"}, "failed at every input"),
        ({"simulator": lambda x: "diverged"}, "must return numbers, and returned 'diverged'"),
        ({"bounds": np.zeros((0, 2))}, "at least one input"),
        ({"seed": 1.5}, "'seed' must be a whole number"),
        ({"runs": "many"}, "'runs' must be a whole number"),
    ],
)
def test_bad_arguments_are_explained(changes, message):
    with pytest.raises(InputError, match=message):
        invert(**{"simulator": np.exp, "observations": [1.0, 2.0, 3.0], "bounds": [(0, 2)]} | changes)


@pytest.mark.parametrize("method", ["ecme", "sem", "kriging-sem"])
def test_a_fault_in_the_simulator_is_not_hidden(method):
    with pytest.raises(InputError, match="not enough values") as raised:
        invert(lambda x: [a + b for a, b in [x]], [1.0, 2.0, 3.0], [(0, 2)], method=method)
    assert "not enough values" in str(raised.value.__cause__)


def test_a_simulator_may_raise_at_the_middle_of_the_box():
    hidden = np.random.default_rng(0).normal(3, 0.2, 12)
    found = invert(lambda x: math.log(x[0]), np.log(hidden), [(-6, 5)], noise=1e-8, method="sem", seed=-1)
    assert [*found.mean, *found.sd] == pytest.approx([hidden.mean(), hidden.std()], abs=1e-3)


def test_ecme_warns_of_an_answer_outside_the_bounds():
    hidden = np.random.default_rng(0).normal(5, 0.2, 12)
    inside, outside = (
        invert(lambda x: 2 * x, 2 * hidden, [(0, upper)], noise=1e-6, method="ecme") for upper in (9, 4)
    )
    assert outside.mean == pytest.approx(hidden.mean())
    assert "wall" in kinds(outside) and not inside.warnings


def test_identical_observations_of_two_outputs_without_noise():
    def simulator(x):
        return columns([x[:, 0] + x[:, 1] ** 2, 3 * x[:, 0] - x[:, 1]])

    hidden = np.random.default_rng(0).normal([1, 2], [0.1, 0.2])
    observed = simulator(np.tile(hidden, (30, 1)))
    found = invert(simulator, observed, [(0.2, 2), (0.5, 3.5)], noise=0, runs=30, vectorized=True)
    assert found.mean == pytest.approx(hidden, abs=1e-3) and found.sd.max() < 1e-3
