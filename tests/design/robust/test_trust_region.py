import numpy as np
import pytest
from scipy.linalg import null_space
from scipy.optimize import minimize, minimize_scalar

from gfdash.design.robust.trust_region import Quadratic, maximise


def dense(quadratic):
    return np.block([[quadratic.corner, quadratic.border], [quadratic.border.T, np.diag(quadratic.diagonal)]])


def dual_bound(quadratic, constraints, radius):
    """The maximum by strong duality, from a full eigendecomposition."""
    space = null_space(constraints.T) if constraints.size else np.eye(len(constraints))
    values, vectors = np.linalg.eigh(space.T @ dense(quadratic) @ space)
    gradient = vectors.T @ space.T @ quadratic.gradient
    least = max(values[-1], 0.0)

    def dual(log_gap):
        gap = np.exp(log_gap)
        return 0.5 * (gradient**2 / (least - values + gap)).sum() + 0.5 * (least + gap) * radius**2

    grid = np.arange(-40.0, 15.0)
    start = grid[np.argmin([dual(point) for point in grid])]
    return minimize_scalar(dual, bounds=(start - 1, start + 1), options={"xatol": 1e-9}).fun


def problem(kind, seed):
    rng = np.random.default_rng(seed)
    k, m, p = rng.integers(1, 6), rng.integers(4, 25), rng.choice([0, 1, 3])
    corner, border, diagonal = rng.normal(size=(k, k)), rng.normal(size=(k, m)), rng.normal(size=m)
    corner, gradient, constraints = corner + corner.T, rng.normal(size=k + m), rng.normal(size=(k + m, p))
    if kind == "concave":
        corner, diagonal, gradient = corner - 30 * np.eye(k), diagonal - 30, gradient * 10
    if kind in ("tall diagonal", "repeated top"):
        diagonal[:4] = 20 + (0 if kind == "repeated top" else 5 * rng.random(4))
        border[:, :4], gradient[k : k + 4] = 0, 0
    if kind == "flat cells":
        diagonal[:3], border[:, :3], gradient[k : k + 3] = 0, 0, 0
    if kind in ("hard", "nearly hard"):
        space = null_space(constraints.T) if p else np.eye(k + m)
        top = (
            space
            @ np.linalg.eigh(space.T @ dense(Quadratic(gradient, corner, border, diagonal)) @ space)[1][:, -1]
        )
        gradient = 0.01 * (gradient - top * (top @ gradient)) + (1e-7 * top if kind == "nearly hard" else 0)
    if kind == "no gradient":
        gradient *= 0
    return Quadratic(gradient, corner, border, diagonal), constraints, 10 ** rng.uniform(-1, 1)


@pytest.mark.parametrize(
    "kind",
    ["easy", "concave", "hard", "nearly hard", "no gradient", "tall diagonal", "repeated top", "flat cells"],
)
def test_the_answer_is_feasible_and_meets_the_dual_bound(kind):
    for seed in range(25):
        quadratic, constraints, radius = problem(kind, seed)
        x = maximise(quadratic, constraints, radius)
        assert np.linalg.norm(x) <= radius * (1 + 1e-12)
        assert np.abs(x @ constraints).max(initial=0) < 1e-11 * radius
        reached = quadratic.gradient @ x + 0.5 * x @ dense(quadratic) @ x
        assert reached == pytest.approx(dual_bound(quadratic, constraints, radius), rel=1e-8, abs=1e-12)


@pytest.mark.parametrize("kind", ["easy", "hard"])
def test_direct_maximisation_finds_the_same_value(kind):
    quadratic, constraints, radius = problem(kind, 1)
    limits = [{"type": "ineq", "fun": lambda x: radius**2 - x @ x, "jac": lambda x: -2 * x}]
    if constraints.size:
        limits.append({"type": "eq", "fun": lambda x: x @ constraints, "jac": lambda x: constraints.T})
    hessian, gradient = dense(quadratic), quadratic.gradient
    found = max(
        -minimize(
            lambda x: (-gradient @ x - 0.5 * x @ hessian @ x, -gradient - hessian @ x),
            start,
            jac=True,
            constraints=limits,
            options={"ftol": 1e-11, "maxiter": 500},
        ).fun
        for start in 0.1 * radius * np.random.default_rng(0).normal(size=(4, len(gradient)))
    )
    assert quadratic.at(maximise(quadratic, constraints, radius)) == pytest.approx(found, rel=1e-6)


def test_no_room_to_move_gives_zero():
    quadratic, constraints, _ = problem("easy", 0)
    assert not maximise(quadratic, constraints, 0.0).any()
    assert not maximise(quadratic, np.eye(len(constraints)), 1.0).any()


def test_constraints_that_repeat_count_once():
    quadratic, constraints, radius = problem("easy", 0)
    ones = np.ones((len(constraints), 1))
    repeated = np.hstack([ones, 2 * ones, 0 * ones])
    assert maximise(quadratic, repeated, radius) == pytest.approx(maximise(quadratic, ones, radius), abs=1e-9)
