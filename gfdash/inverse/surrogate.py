"""A cheap stand-in for the simulator, built from its runs."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from gfdash.errors import InputError
from gfdash.field.arrays import Floats, Ints
from gfdash.inverse.barycentric import Barycentric
from gfdash.inverse.kriged import Correlation, Kriged, fit_ranges
from gfdash.inverse.runs import Runs

KERNEL_NAMES = {"gaussian": "Gaussian", "matern52": "Matérn 5/2", "exponential": "exponential"}


@dataclass(frozen=True)
class Recipe:
    """How to stand in for an output: by kriging, or barycentrically if `neighbours` is set."""

    kernel: str = "gaussian"
    trend: str = "linear"
    neighbours: int = 0
    log_columns: tuple[int, ...] = ()  # inputs and conditions to take on a log scale
    log_output: bool = False

    def describe(self, names: Sequence[str]) -> str:
        """
        >>> Recipe("matern52", "constant", log_columns=(1,)).describe(["a", "b"])
        'Kriging, constant trend, Matérn 5/2 kernel, log of b'
        """
        kriging = f"Kriging, {self.trend} trend, {KERNEL_NAMES[self.kernel]} kernel"
        text = f"Barycentric, {self.neighbours} nearest runs" if self.neighbours else kriging
        logged = [names[column] for column in self.log_columns] + ["the output"] * self.log_output
        return f"{text}, log of {' and '.join(logged)}" if logged else text


class Fitted:
    """A recipe fitted to values (N, k) at sites (N, D). It works on standardised sites and values."""

    def __init__(self, recipe: Recipe, sites: Floats, values: Floats) -> None:
        self.recipe = recipe
        self._logged = list(recipe.log_columns)
        self._least = sites[:, self._logged].min(axis=0) / 2
        warped = self._warp(sites)
        width = np.ptp(warped, axis=0)
        self._centre = warped.min(axis=0) + width / 2
        self._shrink = np.divide(1, width, out=np.zeros(len(width)), where=width > 0)
        values = np.log(values) if recipe.log_output else values
        self._level, self._scale = (
            values.mean(axis=0),
            np.where(values.std(axis=0) > 0, values.std(axis=0), 1),
        )
        sites, values = self._standardise(sites), (values - self._level) / self._scale
        self._model: Kriged | Barycentric
        if recipe.neighbours:
            self._model = Barycentric(sites, values, recipe.neighbours)
        else:
            correlation = Correlation(recipe.kernel)
            logs = np.array([fit_ranges(sites, column, correlation, recipe.trend) for column in values.T])
            self._model = Kriged(np.asfortranarray(sites), values, correlation, recipe.trend, logs)

    def __call__(self, points: Floats) -> Floats:
        return self._restore(self._model(self._standardise(points)))

    def left_out(self) -> Floats:
        """Each run's prediction (N, k) from all the others."""
        return self._restore(self._model.left_out())

    def held_out(self, known: Ints, hidden: Ints) -> Floats:
        """The prediction of the `hidden` runs from the `known` ones."""
        return self._restore(self._model.refitted(known)(self._model.sites[hidden]))

    def _warp(self, points: Floats) -> Floats:
        if self._logged:
            points = points.copy()
            points[:, self._logged] = np.log(np.maximum(points[:, self._logged], self._least))
        return points

    def _standardise(self, points: Floats) -> Floats:
        return (self._warp(points) - self._centre) * self._shrink

    def _restore(self, values: Floats) -> Floats:
        values = values * self._scale + self._level
        return (
            np.exp(np.minimum(values, self._level + 20 * self._scale)) if self.recipe.log_output else values
        )


class Surrogate:
    """A `Response` over inputs and conditions together, with one recipe for each output."""

    def __init__(self, runs: Runs, recipes: Sequence[Recipe]) -> None:
        self.runs, self.recipes = runs, tuple(recipes)
        groups = {recipe: [k for k, other in enumerate(recipes) if other == recipe] for recipe in recipes}
        self._parts = [Fitted(recipe, runs.sites, runs.outputs[:, ks]) for recipe, ks in groups.items()]
        self._order = np.argsort(np.concatenate(list(groups.values())))

    def __call__(self, inputs: Floats, conditions: Floats) -> Floats:
        points = np.concatenate([inputs, conditions], axis=1)
        return self._joined([part(points) for part in self._parts])

    def errors(self) -> Floats:
        """Each run minus its prediction from the others, (N, p)."""
        return self.runs.outputs - self._joined([part.left_out() for part in self._parts])

    def _joined(self, columns: list[Floats]) -> Floats:
        return columns[0] if len(columns) == 1 else np.hstack(columns)[:, self._order]


class SurrogatePerCondition:
    """A `Response` with a surrogate over the inputs for each distinct row of conditions in the runs."""

    def __init__(self, runs: Runs, recipes: Sequence[Recipe]) -> None:
        self.runs, self.recipes = runs, tuple(recipes)
        self._levels, self._level_of_run = np.unique(runs.conditions, axis=0, return_inverse=True)
        self._parts = [Surrogate(group, recipes) for group in split_by_condition(runs)]

    def __call__(self, inputs: Floats, conditions: Floats) -> Floats:
        values = np.empty((len(inputs), len(self.recipes)))
        unmatched = np.ones(len(inputs), dtype=bool)
        for level, part in zip(self._levels, self._parts, strict=True):
            rows = (np.abs(conditions - level) <= 1e-9 * np.abs(level)).all(axis=1)
            values[rows] = part(inputs[rows], conditions[rows, :0])
            unmatched &= ~rows
        if unmatched.any():
            missing = ", ".join(f"{value:g}" for value in conditions[unmatched.argmax()])
            raise InputError(
                f"No run was made at the conditions {missing}. Use one surrogate for all conditions."
            )
        return values

    def errors(self) -> Floats:
        errors = np.empty(self.runs.outputs.shape)
        for level, part in enumerate(self._parts):
            errors[self._level_of_run == level] = part.errors()
        return errors


AnySurrogate = Surrogate | SurrogatePerCondition


def split_by_condition(runs: Runs) -> list[Runs]:
    """The runs at each distinct row of conditions, with the conditions taken out."""
    levels, level_of_run = np.unique(runs.conditions, axis=0, return_inverse=True)
    bare = Runs(runs.inputs, runs.conditions[:, :0], runs.outputs)
    return [bare[level_of_run == level] for level in range(len(levels))]
