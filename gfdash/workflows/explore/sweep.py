"""What the browser needs to redraw a step at any threshold, while its slider moves."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr

from gfdash.design.sequential.run import Run
from gfdash.field.arrays import Floats

_ENDS = np.array([-4.0, 4.0])
_SCORES = np.sinh(np.linspace(-1.75, 1.75, 15))  # closest where the chance changes fastest
_MOST_CELLS = 12_000  # for a mixture, whose quantiles have to be searched for


@dataclass(frozen=True, eq=False)
class Quantiles:
    """Each cell's `values` (k, N) at the normal `scores` (k,). Between them the score is close to linear."""

    scores: Floats
    values: Floats


def quantiles_of(run: Run) -> Quantiles | None:
    """On the scale of the run's estimate. Two are enough for a Gaussian. None if they would take long."""
    if (mixture := run.state.average) is None:
        return Quantiles(_ENDS, run.estimate + _ENDS[:, None] * run.deviation)
    if run.state.grid.size > _MOST_CELLS:
        return None
    predictive = mixture.predictive(run.state.grid.points)
    return Quantiles(_SCORES, np.array([predictive.quantile(chance) for chance in ndtr(_SCORES)]))
