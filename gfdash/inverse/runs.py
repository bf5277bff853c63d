"""The simulator's runs, and the design that says where to make them."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from gfdash.caps import require_at_most
from gfdash.design.hypercube import maximin_latin_hypercube
from gfdash.errors import InputError
from gfdash.field.arrays import Bools, Floats, Ints
from gfdash.inverse.problem import Box, Problem, Response

MAX_RUNS = 2_000


@dataclass(frozen=True, eq=False)
class Runs:
    """Inputs (N, q), conditions (N, c) and outputs (N, p). A failed run has NaN somewhere."""

    inputs: Floats
    conditions: Floats
    outputs: Floats

    def __len__(self) -> int:
        return len(self.inputs)

    def __getitem__(self, rows: Ints | Bools) -> Runs:
        return Runs(self.inputs[rows], self.conditions[rows], self.outputs[rows])

    @property
    def sites(self) -> Floats:
        """(N, q + c)."""
        return np.hstack([self.inputs, self.conditions])

    @property
    def succeeded(self) -> Bools:
        return np.isfinite(np.hstack([self.sites, self.outputs])).all(axis=1)


def require_run_count(count: int, dimensions: int, key: str | None = None) -> None:
    """Half of the runs must be enough for a linear trend."""
    require_at_most(count, MAX_RUNS, "runs", key)
    if count < (least := 2 * dimensions + 4):
        raise InputError(
            f"A surrogate of {dimensions} variable(s) needs at least {least} successful runs, not {count}. "
            f"About {max(30, 25 * dimensions)} is a good start.",
            key,
        )


def design_in(box: Box, count: int, rng: np.random.Generator) -> Floats:
    """An annealed maximin Latin hypercube (count, dimensions)."""
    require_run_count(count, len(box.lower))
    return box.from_unit(maximin_latin_hypercube(count, len(box.lower), rng))


def run_design(
    simulator: Response, problem: Problem, count: int, rng: np.random.Generator, per_condition: bool = False
) -> Runs:
    """`count` runs over the box and the observed range of the conditions, or at each distinct condition."""
    if per_condition:
        levels = np.unique(problem.conditions, axis=0)
        inputs = np.tile(design_in(problem.box, count, rng), (len(levels), 1))
        conditions = np.repeat(levels, count, axis=0)
    else:
        seen = Box.around(problem.conditions)
        whole = Box(np.append(problem.box.lower, seen.lower), np.append(problem.box.upper, seen.upper))
        inputs, conditions = np.hsplit(design_in(whole, count, rng), [len(problem.input_names)])
    return Runs(inputs, conditions, simulator(inputs, conditions))
