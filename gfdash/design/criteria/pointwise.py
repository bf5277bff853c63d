"""Criteria that score each place from its own μ and σ, with Y ~ N(μ, σ²)."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr

from gfdash.design.criteria.base import Criterion
from gfdash.design.state import Candidates, DesignState
from gfdash.design.target import WEIGHTS, deviation, normal_density
from gfdash.field.arrays import Floats


def _lower_tail(gap: Floats, sigma: Floats) -> Floats:
    """−|μ − T|/σ. Both expectations are even in it, and this side keeps its digits."""
    return -np.minimum(gap / sigma, 50.0)


def _ranjan(gap: Floats, sigma: Floats) -> Floats:
    t = _lower_tail(gap, sigma)
    ends = (1 - t) * normal_density(t + 1) + (1 + t) * normal_density(t - 1)
    share = ends - t * t * (ndtr(t + 1) - ndtr(t - 1))
    return sigma**2 * np.maximum(share, 0.0)


def _bichon(gap: Floats, sigma: Floats) -> Floats:
    # The tent max(0, 1 − |u|) is the second difference of a ramp, whose expectation is xΦ(x) + φ(x).
    t = _lower_tail(gap, sigma)
    low, middle, high = (x * ndtr(x) + normal_density(x) for x in (t - 1, t, t + 1))
    return sigma * np.maximum(low - 2 * middle + high, 0.0)


def _straddle(gap: Floats, sigma: Floats) -> Floats:
    return 1.96 * sigma - gap


@dataclass(frozen=True, kw_only=True)
class Pointwise(Criterion):
    """Takes the largest `of(|μ − T|, σ)`. Within a batch μ is held and σ falls."""

    of: Callable[[Floats, Floats], Floats]
    group: str = WEIGHTS["thres"].aim
    cost: str = "Quick"

    def merit(self, state: DesignState, candidates: Candidates) -> Floats:
        gap = np.abs(state.moments(candidates)[0] - state.common_target.threshold)
        return self.of(gap, deviation(state.variance_left(candidates)))

    def surface(self, state: DesignState) -> Floats:
        scores = self.scores(state)
        # Maps of c start at 0. Straddle is negative where a cell's side is settled, which may be everywhere.
        return np.maximum(scores, 0.0) if scores.max() > 0 else scores - scores.min()


CRITERIA = [
    Pointwise(
        id="ranjan",
        name="Level line, expected improvement (Ranjan)",
        description="Measures where a value close to the threshold is likely and the map is still unsure.",
        formula="max of E[max(0, σ² − (Y − T)²)], Y ~ N(μ, σ²)",
        advice="A quick rule that leans towards unexplored ground. It behaves much like MC-thres.",
        reason="its value is uncertain and likely to be close to the limit",
        colour="#b03098",
        rank=14,
        source="Ranjan et al. (2008)",
        of=_ranjan,
    ),
    Pointwise(
        id="bichon",
        name="Level line, expected feasibility (Bichon)",
        description="Measures where the value is most likely to fall within σ of the threshold.",
        formula="max of E[max(0, σ − |Y − T|)], Y ~ N(μ, σ²)",
        advice="A quick rule that keeps closer to the known line than Ranjan's, and explores less.",
        reason="its value is likely to be close to the limit",
        colour="#a83c00",
        rank=15,
        source="Bichon et al. (2008)",
        of=_bichon,
    ),
    Pointwise(
        id="straddle",
        name="Level line, widest doubt (Straddle)",
        description="Measures where the 95% interval reaches farthest past the threshold on both sides.",
        formula="max of 1.96·σ − |μ − T|",
        advice="You want a rule that can be explained in one sentence and checked by hand.",
        reason="its 95% interval reaches farthest to both sides of the limit",
        colour="#7890f0",
        rank=16,
        source="Bryan et al. (2005)",
        of=_straddle,
        typed="1.96*sigma - abs(mu - T)",
    ),
]
