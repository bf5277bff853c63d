"""What a method returns."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np

from gfdash.field.arrays import Floats
from gfdash.inverse.problem import Parameters


@dataclass(frozen=True)
class Caution:
    """A reason to doubt an estimate. `kind` is for programs and `message` for people."""

    kind: str
    message: str


@dataclass(frozen=True, eq=False)
class Estimate(Parameters):
    """The fitted parameters, and how they were reached."""

    trace_mean: Floats  # (iterations + 1, q), from the start on
    trace_sd: Floats
    imputed: Floats  # (n, q), the inputs last given to each observation
    acceptance: dict[str, float] = field(default_factory=dict)  # by proposal
    calls: int = 0  # of the real simulator
    warnings: tuple[Caution, ...] = ()

    @classmethod
    def from_path(
        cls, path: Sequence[Parameters], imputed: Floats, acceptance: dict[str, float], keep: int = 1
    ) -> Estimate:
        """The average of the last `keep` parameters on a path."""
        kept = path[-keep:]
        return cls(
            np.mean([step.mean for step in kept], axis=0),
            np.mean([step.covariance for step in kept], axis=0),
            np.mean([step.noise for step in kept], axis=0),
            np.array([step.mean for step in path]),
            np.array([step.sd for step in path]),
            imputed.copy(),
            acceptance,
        )


# Called with the estimate so far after each iteration. It may raise to stop the work.
Watch = Callable[[Estimate], None]
