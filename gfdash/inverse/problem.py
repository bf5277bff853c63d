"""What is given: Yᵢ = H(Xᵢ, dᵢ) + Uᵢ for n observations, with q inputs, c conditions and p outputs."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from gfdash.caps import MAX_MEASUREMENTS, require_at_most
from gfdash.errors import InputError
from gfdash.field.arrays import Bools, Floats

# Outputs (m, p) from inputs (m, q) and conditions (m, c). A row that fails holds NaN.
Response = Callable[[Floats, Floats], Floats]

MAX_VARIABLES = 20  # inputs and conditions together; outputs apart


@dataclass(frozen=True, eq=False)
class Box:
    """Bounds (q,) on each coordinate."""

    lower: Floats
    upper: Floats

    @classmethod
    def around(cls, points: Floats) -> Box:
        return cls(points.min(axis=0), points.max(axis=0))

    @cached_property
    def width(self) -> Floats:
        return self.upper - self.lower

    @cached_property
    def centre(self) -> Floats:
        return self.lower + self.width / 2

    def holds(self, points: Floats) -> Bools:
        return np.logical_and.reduce((points >= self.lower) & (points <= self.upper), axis=-1)

    def clip(self, points: Floats) -> Floats:
        return np.clip(points, self.lower, self.upper)

    def from_unit(self, points: Floats) -> Floats:
        return self.lower + points * self.width


@dataclass(frozen=True, eq=False)
class Parameters:
    """X ~ N(mean (q,), covariance (q, q)), and the variances `noise` (p,) on the diagonal of R."""

    mean: Floats
    covariance: Floats
    noise: Floats

    @cached_property
    def sd(self) -> Floats:
        return np.sqrt(self.covariance.diagonal())

    @cached_property
    def correlation(self) -> Floats:
        correlation = (self.covariance / np.outer(self.sd, self.sd)).clip(-1, 1)
        np.fill_diagonal(correlation, 1)
        return correlation

    @cached_property
    def factor(self) -> Floats:
        """L with LLᵀ = C, kept invertible when the inputs are perfectly correlated."""
        return self.sd[:, None] * np.linalg.cholesky(self.correlation + 1e-10 * np.eye(len(self.mean)))

    @cached_property
    def whitener(self) -> Floats:
        """L⁻¹."""
        return np.linalg.inv(self.factor / self.sd[:, None]) / self.sd

    def standardise(self, points: Floats) -> Floats:
        return (points - self.mean) @ self.whitener.T


@dataclass(frozen=True, eq=False)
class Problem:
    """Observations (n, p) under conditions (n, c), with inputs in `box`. `noise` (p,) is None if unknown."""

    observations: Floats
    conditions: Floats
    box: Box
    noise: Floats | None
    input_names: Sequence[str]
    output_names: Sequence[str]
    labels: Sequence[str] = ()  # what messages call each observation, if not by its number

    def __post_init__(self) -> None:
        count, inputs = len(self.observations), len(self.input_names)
        require_at_most(count, MAX_MEASUREMENTS, "observations")
        require_variables(inputs + self.conditions.shape[1], len(self.output_names))
        if not inputs or not self.output_names:
            raise InputError("Give the bounds of at least one input, and at least one observed output.")
        if count < inputs + 2:
            raise InputError(
                f"There are too few observations ({count}) to estimate a spread. Give at least {inputs + 2}."
            )
        if len(self.conditions) != count:
            raise InputError(
                f"There are {count} observations but {len(self.conditions)} rows of conditions. "
                "Give one row for each observation."
            )
        complete = np.isfinite(np.hstack([self.observations, self.conditions])).all(axis=1)
        if not complete.all():
            raise InputError(
                f"Observation {complete.argmin() + 1} has a missing value. Fill it or remove it."
            )
        for name, width in zip(self.input_names, self.box.width, strict=True):
            if not 0 < width < np.inf:
                raise InputError(f"The bounds of {name} must be finite, with the lower below the upper.")
        if self.noise is not None:
            self._check_noise(self.noise)

    def _check_noise(self, noise: Floats) -> None:
        if noise.shape != (len(self.output_names),):
            raise InputError(
                f"Give one noise variance for each output ({', '.join(self.output_names)}), not {noise.size}."
            )
        if not (np.isfinite(noise) & (noise >= 0)).all():
            raise InputError("A noise variance must be zero or a positive number.")

    def labels_of(self, rows: Bools) -> list[str]:
        return [
            self.labels[row] if self.labels else f"number {row + 1}" for row in np.flatnonzero(rows).tolist()
        ]

    def subset(self, rows: Bools) -> Problem:
        kept = self.observations[rows], self.conditions[rows]
        return replace(self, observations=kept[0], conditions=kept[1], labels=self.labels_of(rows))

    def input_driven_spread(self, response: Response, inputs: Floats) -> Floats:
        """How far each output (p,) varies once the conditions' effect at `inputs` (q,) is taken out."""
        held = response(np.tile(inputs, (len(self.conditions), 1)), self.conditions)
        usable = np.isfinite(held).all(axis=1)
        left = (self.observations - held)[usable] if usable.sum() > 2 else self.observations
        spread = robust_sd(left - np.median(left, axis=0))
        # Equal values have a deviation of rounding size, which must not pass for a spread.
        rounding = 1e-14 * np.median(np.abs(self.observations), axis=0)
        for fallback in (
            left.std(axis=0),
            np.abs(left).max(axis=0),
            np.abs(self.observations).max(axis=0),
            1.0,
        ):
            spread = np.where(spread > rounding, spread, fallback)
        return spread


def require_variables(arguments: int, outputs: int) -> None:
    require_at_most(arguments, MAX_VARIABLES, "inputs and conditions")
    require_at_most(outputs, MAX_VARIABLES, "outputs")


def robust_sd(errors: Floats) -> Floats:
    """The deviation of centred errors along the first axis, from their median size."""
    return 1.4826 * np.median(np.abs(errors), axis=0)
