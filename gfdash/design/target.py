"""The threshold, and the weights that say how much each cell matters to it."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
from scipy.special import ndtr

from gfdash.field.arrays import Bools, Floats

_TINY_DEVIATION = 1e-100


def deviation(variance: Floats) -> Floats:
    """σ, kept just above 0 so that it can divide."""
    return np.maximum(np.sqrt(variance), _TINY_DEVIATION)


def normal_density(x: Floats) -> Floats:
    return np.exp(-0.5 * x * x) / np.sqrt(2 * np.pi)


@dataclass(frozen=True)
class Target:
    """The threshold T and the tolerance ε on the model's scale, and the side of T that is of concern."""

    threshold: float
    side: str = "above"
    epsilon: float | None = None

    def excess(self, values: Floats) -> Floats:
        """How far values lie beyond the threshold, on the side of concern."""
        return values - self.threshold if self.side == "above" else self.threshold - values

    def beyond(self, values: Floats) -> Bools:
        return self.excess(values) > 0

    def beyond_from(self, above: Floats) -> Floats:
        """The chance of lying beyond the threshold, from that of exceeding it."""
        return above if self.side == "above" else 1 - above

    def probability(self, mean: Floats, variance: Floats) -> Floats:
        """The chance of lying beyond the threshold.

        >>> Target(1.0, "below").probability(np.array([1.0, 3.0]), np.array([4.0, 4.0])).round(3).tolist()
        [0.5, 0.159]
        """
        return ndtr(self.excess(mean) / deviation(variance))


@dataclass(frozen=True)
class WeightContext:
    """What a weight needs besides the mean and the variance (m,) of some places.

    Only a user's own weight reads their `points` (m, 2), the `sites` (n, 2) and the area's `extent`.
    """

    target: Target
    prior_variance: float
    lowest: float  # of μ over the area
    highest: float
    points: Floats = field(default_factory=lambda: np.zeros((0, 2)))
    sites: Floats = field(default_factory=lambda: np.zeros((0, 2)))
    extent: float = 1.0
    chances: Callable[[], Floats] | None = None  # of lying beyond T, where μ and σ² do not say it all

    def beyond(self, mean: Floats, variance: Floats) -> Floats:
        """p."""
        return self.target.probability(mean, variance) if self.chances is None else self.chances()

    def within(self, mean: Floats, variance: Floats) -> Floats:
        """1 − p, with all its digits."""
        if self.chances is None:
            return ndtr(-self.target.excess(mean) / deviation(variance))
        return 1 - self.chances()

    @property
    def epsilon(self) -> float:
        given = self.target.epsilon
        return 0.05 * float(np.sqrt(self.prior_variance)) if given is None else given


@dataclass(frozen=True)
class Weight:
    """w(x) as a function of μ, σ² and the context."""

    aim: str
    formula: str
    of: Callable[[Floats, Floats, WeightContext], Floats]
    typed: str = ""  # as a formula that a user can edit


def _uniform(mean: Floats, variance: Floats, context: WeightContext) -> Floats:
    return np.ones_like(mean)


def _beyond(mean: Floats, variance: Floats, context: WeightContext) -> Floats:
    return context.beyond(mean, variance)


def _undecided(mean: Floats, variance: Floats, context: WeightContext) -> Floats:
    if context.chances is not None:
        return 2 * np.minimum(p := context.chances(), 1 - p)
    # 1 − 2|½ − p|, in the form that keeps its digits far from the line.
    return 2 * ndtr(-np.abs(mean - context.target.threshold) / deviation(variance))


def _density(mean: Floats, variance: Floats, context: WeightContext) -> Floats:
    # The floor only matters at ε = 0, where the weight has no bound as σ falls.
    spread = np.sqrt(np.maximum(variance + context.epsilon**2, 1e-12 * context.prior_variance))
    return normal_density((mean - context.target.threshold) / spread) / spread


def _extreme(mean: Floats, variance: Floats, context: WeightContext) -> Floats:
    span = context.highest - context.lowest
    if span <= 1e-9 * np.sqrt(context.prior_variance) + 1e-13 * abs(context.highest):
        return np.ones_like(mean)
    height = np.clip((mean - context.lowest) / span, 0, 1)
    return height if context.target.side == "above" else 1 - height


WEIGHTS = {
    "var": Weight("Whole map", "w = 1", _uniform, "1"),
    "exc": Weight("Area beyond T", "w = p", _beyond, "p"),
    "thres": Weight("Level line", "w = 1 − 2·|½ − p|", _undecided, "1 - 2*abs(0.5 - p)"),
    "density": Weight(
        "Band around T",
        "w = exp(−(μ − T)² / 2s²) / √(2πs²), s² = σ² + ε²",
        _density,
        "pdf((mu - T)/sqrt(sigma^2 + epsilon^2))/sqrt(sigma^2 + epsilon^2)",
    ),
    "high": Weight("Extreme values", "w = (μ − min μ) / (max μ − min μ)", _extreme, "height"),
}
