"""A criterion's value for a network as its error variance changes, averaged over the occasions.

The estimates are held as they are: a closed station's future results are what is lost, not its past ones.
"""

from collections.abc import Callable
from functools import reduce

import numpy as np
from scipy.special import ndtr

from gfdash.design.criteria.auto import Auto
from gfdash.design.criteria.base import Criterion
from gfdash.design.criteria.pointwise import Pointwise
from gfdash.design.criteria.sur import Sur
from gfdash.design.criteria.weighted import MaxCriterion, Weighted
from gfdash.design.misclassification import WrongSide
from gfdash.design.state import DesignState
from gfdash.design.target import WeightContext, deviation
from gfdash.design.thinning.network import Network
from gfdash.field.arrays import Floats

_SMALL, _STEP = 1e-3, 0.5  # rises are tabulated at _SMALL·sinh(k·_STEP) of the prior variance
_BELOW, _ABOVE = 17, 22
_STATIONS_SHARE = 0.25  # what the watched stations count for together, beside 1 for the area


def can_thin(criterion: Criterion) -> bool:
    """Whether it is made of a value at each cell."""
    return isinstance(criterion, Weighted | Auto | Sur | Pointwise)


def at_a_cell(criterion: Criterion, network: Network) -> Callable[[Floats, Floats], Floats]:
    """As a function of |μ − T| and σ."""
    if isinstance(criterion, Pointwise):
        return criterion.of
    if isinstance(criterion, Sur):
        return lambda gap, sigma: (p := ndtr(-gap / sigma)) * (1 - p)
    loss = WrongSide(DesignState.of(network.posterior, network.target))
    return lambda gap, sigma: loss.risk_of(np.minimum(gap / sigma, 1e9))


def _tabulated(surface: Callable[[Floats], Floats], variance: float) -> Callable[[Floats], Floats]:
    """Linear interpolation, for a surface that would take every occasion at each call."""
    nodes = _SMALL * variance * np.sinh(_STEP * np.arange(-_BELOW, _ABOVE + 1))
    table = np.array([surface(node) for node in nodes])
    slopes, cells = np.diff(table, axis=0) / np.diff(nodes)[:, None], np.arange(table.shape[1])

    def interpolated(rise: Floats) -> Floats:
        below = np.searchsorted(nodes[1:-1], rise)
        return table[below, cells] + (np.minimum(rise, nodes[-1]) - nodes[below]) * slopes[below, cells]

    return interpolated


class Objective:
    """`surface` gives each place's term (..., N) for a rise (..., N) in the error variance.

    The places are those of `Closure`. In a sum, the cells stand for an area of `cells` cells.
    """

    def __init__(self, network: Network, criterion: Criterion, cells: int | None = None) -> None:
        posterior, scales, target = network.posterior, network.scales, network.target
        model, size, watched = posterior.model, posterior.model.grid.size, len(network.watched)
        self.points = np.vstack([model.grid.points, network.watched])
        self.variance, variance = posterior.variance, np.pad(posterior.variance, (0, watched))
        residuals = network.values - model.prior_at(posterior.sites)[:, None]
        means = np.hstack([model.prior_mean + posterior.interpolate(residuals), network.values[:watched].T])
        self._counts = (cells or size) / np.repeat([size, watched / _STATIONS_SHARE], [size, watched])
        self._worst_place = isinstance(criterion, MaxCriterion | Pointwise)
        self.surface: Callable[[Floats], Floats]
        if isinstance(criterion, Weighted):
            # An open station's own value is not in doubt, so it is weighed by the doubt of being closed.
            doubt = np.append(
                posterior.variance, 1 / posterior.kriging.precision().diagonal()[:watched].clip(1e-100)
            )
            weight, places = np.zeros(len(doubt)), (self.points, posterior.sites, model.grid.extent)
            for mean, scale in zip(means, scales, strict=True):
                low, high = mean[:size].min(), mean[:size].max()
                context = WeightContext(target, scale * model.covariance.sill, low, high, *places)
                weight += scale / len(scales) * criterion.weight.of(mean, scale * doubt, context)
            self.surface = lambda rise: weight * np.maximum(variance + rise, 0.0)
            return
        term, gaps = at_a_cell(criterion, network), np.abs(means - target.threshold)

        def surface(rise: Floats) -> Floats:
            sigma = deviation(np.maximum(variance + rise, 0.0))
            terms = (term(gap, scale**0.5 * sigma) for gap, scale in zip(gaps, scales, strict=True))
            return reduce(np.add, terms) / len(gaps)

        self.surface = surface if len(scales) == 1 else _tabulated(surface, model.covariance.sill)

    def value(self, rise: Floats) -> Floats:
        """The criterion (...) for a rise (..., N)."""
        surface = self.surface(rise)
        return surface.max(axis=-1) if self._worst_place else surface @ self._counts

    def least(self, rises: Floats) -> tuple[int, float]:
        """Which of `rises` (m, N) leaves the lowest value, and that value. The whole map settles ties."""
        values = self.value(rises)
        tied = np.flatnonzero(values <= values.min() + 1e-10 * abs(values.min()))
        best = int(tied[(rises[tied] @ self._counts).argmin()])
        return best, float(values[best])
