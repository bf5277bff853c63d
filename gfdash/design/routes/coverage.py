"""A quick stand-in for a criterion, on which whole trips can be compared.

Each place x of a pool holds some demand m(x), of which a site z meets the share r(x, z), their squared
posterior correlation. A set of sites gains Σₓ m(x)·(1 − Π_z (1 − r(x, z))). The demand is fitted so that each
site alone gains what the criterion says, so this serves any criterion and only the overlap is approximate.
"""

import numpy as np

from gfdash.field.arrays import Floats
from gfdash.field.kriging.posterior import Posterior

_FITTING_STEPS = 30
_TINY = 1e-12


class Coverage:
    """For the pool `points` (m, 2), each of which alone would gain `gains` (m,)."""

    def __init__(self, posterior: Posterior, points: Floats, gains: Floats) -> None:
        at = posterior.at(points)
        variance = at.variance + _TINY * posterior.model.covariance.sill
        shares = posterior.covariance(at, at) ** 2 / np.outer(variance, variance + at.noise)
        floor, reach = _TINY * (gains.max() or 1.0), shares.sum(axis=1) + _TINY
        self._demand = (gains + floor) / reach
        for _ in range(_FITTING_STEPS):  # Richardson-Lucy deconvolution, which keeps the demand positive
            self._demand *= shares @ (gains / (self._demand @ shares + floor)) / reach
        self._shares = np.minimum(shares * gains / (self._demand @ shares + floor), 1.0).T.copy()

    def of(self, chosen: list[int]) -> tuple[float, Floats]:
        """What the `chosen` places gain together, and what each place (m,) would add to that."""
        left = self._demand * np.prod(1 - self._shares[chosen], axis=0)
        return float(self._demand.sum() - left.sum()), self._shares @ left
