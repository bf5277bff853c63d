"""The two published examples, with their published settings and results."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from gfdash.field.arrays import Floats
from gfdash.inverse.ecme import ecme
from gfdash.inverse.estimate import Estimate, Watch
from gfdash.inverse.methods import require_method, with_surrogate_cautions
from gfdash.inverse.problem import Box, Parameters, Problem, Response
from gfdash.inverse.runs import run_design
from gfdash.inverse.selection import choose_surrogate
from gfdash.inverse.sem import Schedule, sem
from gfdash.inverse.simulator import Simulator
from gfdash.inverse.start import Start
from gfdash.inverse.surrogate import AnySurrogate, Recipe, Surrogate

OBSERVATIONS = 50
NOISE = np.full(2, 1e-5)
COMPLETE = "complete data"  # the estimate from the inputs themselves, which no method sees


@dataclass(frozen=True, eq=False)
class Example:
    """`published` holds, by method, the average and the spread of (mean 1, mean 2, sd 1, sd 2)."""

    title: str
    about: str
    simulator: Response
    input_names: tuple[str, str]
    condition_name: str
    output_names: tuple[str, str]
    box: Box
    truth: Parameters
    start: Parameters
    recipe: Recipe
    decimals: int  # to show
    draw_conditions: Callable[[np.random.Generator, int], Floats]
    published: dict[str, tuple[tuple[float, ...], tuple[float, ...]]]

    def sample(self, rng: np.random.Generator, count: int = OBSERVATIONS) -> tuple[Problem, Floats]:
        """A problem, and the inputs (n, 2) behind its observations."""
        inputs = _redrawn(lambda: rng.normal(self.truth.mean, self.truth.sd, (count, 2)), self.box.holds)
        conditions = self.draw_conditions(rng, count)[:, None]
        observed = self.simulator(inputs, conditions) + rng.normal(0, np.sqrt(NOISE), (count, 2))
        return Problem(observed, conditions, self.box, NOISE, self.input_names, self.output_names), inputs

    def solve(
        self,
        method: str,
        problem: Problem,
        rng: np.random.Generator,
        schedule: Schedule,
        recipe: Recipe | None,
        runs: int,
        watch: Watch | None = None,
    ) -> tuple[Estimate, AnySurrogate | None]:
        """One method from the published start, and its surrogate. Half-sampling picks a missing `recipe`."""
        require_method(method)
        counted = Simulator(self.simulator, 2, vectorized=True)

        def show(estimate: Estimate) -> None:
            if watch:
                watch(replace(estimate, calls=counted.calls))

        surrogate, start = None, Start(self.start, NOISE)
        if method == "ecme":
            estimate = ecme(counted, problem, self.start, show)
        elif method == "sem":
            estimate = sem(counted, problem, start, schedule, rng, show)
        else:
            made = run_design(counted, problem, runs, rng)
            surrogate = Surrogate(made, [recipe] * 2) if recipe else choose_surrogate(made, rng)[0]
            estimate = sem(surrogate, problem, start, schedule, rng, show)
            estimate = with_surrogate_cautions(estimate, surrogate, problem, [self.condition_name])
        return replace(estimate, calls=counted.calls), surrogate


def _redrawn(draw: Callable[[], Floats], is_valid: Callable[[Floats], Floats]) -> Floats:
    values = draw()
    while (invalid := ~is_valid(values)).any():
        values[invalid] = draw()[invalid]
    return values


def flood(inputs: Floats, conditions: Floats) -> Floats:
    """A river's level and speed from its Strickler coefficient, its bed level downstream and its flow."""
    length, width, upstream_bed = 5000.0, 300.0, 55.0
    strickler, bed, flow = inputs[:, 0], inputs[:, 1], conditions[:, 0]
    depth = (flow / (width * strickler * np.sqrt((upstream_bed - bed) / length))) ** 0.6
    return np.column_stack([bed + depth, flow / (width * depth)])


def nonlinear(inputs: Floats, conditions: Floats) -> Floats:
    x1, x2, d = inputs[:, 0], inputs[:, 1], conditions[:, 0]
    first = 5 * x1 * (2 * x2 - 1) ** 2 + x2 * np.cos(np.pi * (1 - x1)) + x1 * np.abs(x2 - 0.4)
    return np.column_stack([first, (d + 1) * np.sin(np.pi * (x2 - 0.5))])


def _independent(mean: tuple[float, float], sd: tuple[float, float]) -> Parameters:
    return Parameters(np.array(mean), np.diag(np.square(sd)), NOISE)


EXAMPLES = {
    "flood": Example(
        title="River flood",
        about="The simulator H gives a river's level and speed from its smoothness Ks, its bed level Zv "
        "and a known flow Q.",
        simulator=flood,
        input_names=("Ks", "Zv"),
        condition_name="Q",
        output_names=("level", "speed"),
        box=Box(np.array([1.0, 40.0]), np.array([65.0, 54.9])),
        truth=_independent((30.0, 50.0), (7.5, 1.0)),
        start=_independent((40.0, 47.0), (7.5, 3.0)),
        # The level has a pole at Ks = 0, just outside the box, which spoils a surrogate in Ks itself.
        recipe=Recipe("gaussian", "linear", log_columns=(0,)),
        decimals=2,
        draw_conditions=lambda rng, count: _redrawn(lambda: rng.gumbel(1013, 458, count), lambda q: q > 0),
        published={
            COMPLETE: ((30.06, 49.98, 7.48, 0.99), (1.07, 0.14, 0.74, 0.09)),
            "ecme": ((29.63, 50.04, 7.50, 1.01), (1.06, 0.14, 0.74, 0.12)),
            "sem": ((30.06, 49.98, 7.48, 0.99), (1.07, 0.14, 0.74, 0.09)),
            "kriging-sem": ((29.92, 49.96, 7.61, 1.00), (1.09, 0.14, 0.76, 0.09)),
        },
    ),
    "nonlinear": Example(
        title="Strongly nonlinear",
        about="The simulator H gives y1 and y2 from x1, x2 and a known d. It is far from linear.",
        simulator=nonlinear,
        input_names=("x1", "x2"),
        condition_name="d",
        output_names=("y1", "y2"),
        box=Box(np.zeros(2), np.ones(2)),
        truth=_independent((0.4, 0.5), (0.02**0.5, 0.02**0.5)),
        start=_independent((0.2, 0.2), (0.2, 0.283)),
        recipe=Recipe("exponential", "quadratic"),
        decimals=3,
        draw_conditions=lambda rng, count: rng.random(count),
        published={
            COMPLETE: ((0.40, 0.50, 0.14, 0.14), (0.020, 0.020, 0.014, 0.013)),
            "ecme": ((0.52, 0.50, 0.23, 0.13), (0.030, 0.020, 0.050, 0.010)),
            "sem": ((0.40, 0.50, 0.14, 0.14), (0.020, 0.020, 0.014, 0.013)),
            "kriging-sem": ((0.40, 0.50, 0.14, 0.14), (0.019, 0.020, 0.013, 0.013)),
        },
    ),
}
