"""Finding the kernel, range and nugget of least deviance, among several hollows."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import scipy  # loads its optimiser on first use, which spares every command that fits nothing
from scipy import ndimage

from gfdash.field.arrays import Floats
from gfdash.field.single.likelihood import Likelihood

DEFAULT_KERNEL = "matern32"

_KERNEL_EVIDENCE = 2.0  # deviance by which a few sites must favour another kernel over the default
_TYPICAL_RANGE = 0.2  # of the area's extent
_LONGEST_RANGE = 30.0  # extents
_NUGGETS = np.log([1e-8, 1e-4, 1e-2, 0.1, 0.5, 3.0])  # noise / variance: where the search starts
_NUGGET_LIMITS = np.log([1e-8, 100.0])
_NUGGET_PRIOR = 4.0  # the noise's share s of the total variance has density ∝ (1 − s) to this power
_STARTS = 3
_HOPELESS = 6.0  # a start whose deviance is this far above the best start's is not followed


class Optimum(NamedTuple):
    deviance: float
    kernel: str
    parameters: Floats  # log range in extents, log nugget


def typical_range(kernel: str) -> float:
    """A range, as a share of the area's extent, that gives every kernel about the same reach."""
    return _TYPICAL_RANGE * (2.5 if kernel == "spherical" else 1.0)


def _prior_deviance(kernel: str, parameters: Floats) -> Floats:
    """−2·log of the weak priors on log range (in extents) and log nugget, then its two slopes: (3,)."""
    offset, nugget = parameters[0] - np.log(typical_range(kernel)), np.exp(parameters[1])
    weight = 2 * _NUGGET_PRIOR
    return np.array([offset**2 + weight * np.log1p(nugget), 2 * offset, weight * nugget / (1 + nugget)])


@dataclass(frozen=True, eq=False)
class Search:
    likelihood: Likelihood
    spacing: float  # the usual distance between neighbouring sites, in extents
    steadied: bool

    @property
    def limits(self) -> Floats:
        return np.array([np.log([self.spacing / 10, _LONGEST_RANGE]), _NUGGET_LIMITS])

    def deviance(self, kernel: str, parameters: Floats, slopes: bool = False) -> Floats:
        deviance = self.likelihood.deviance(kernel, parameters, slopes)
        return deviance + _prior_deviance(kernel, parameters) if self.steadied else deviance

    def descend(self, kernel: str, start: Floats) -> Optimum:
        # Scaled so that the first step, which is as long as the slope, stays near the start.
        scale = np.sqrt(self.likelihood.freedom)

        def objective(parameters: Floats) -> tuple[float, Floats]:
            deviance = self.deviance(kernel, parameters, slopes=True) / scale
            return deviance[0], deviance[1:]

        options = {"ftol": 1e-11, "gtol": 2e-4 / scale, "maxfun": 60, "maxls": 8}
        found = scipy.optimize.minimize(
            objective, start, jac=True, method="L-BFGS-B", bounds=self.limits, options=options
        )
        return Optimum(found.fun * scale, kernel, found.x)

    def best_for(self, kernel: str) -> Optimum:
        """Descend from the lowest hollows of a coarse table of the deviance."""
        ranges = np.log(typical_range(kernel) * np.geomspace(2 * min(self.spacing, 0.1), 6, 8))
        starts = np.stack(np.meshgrid(ranges, _NUGGETS), axis=-1)
        table = np.array([[self.deviance(kernel, start)[0] for start in row] for row in starts])
        table, starts = table[::-1].round(6), starts[::-1]
        hollow = table == ndimage.minimum_filter(table, size=3, mode="nearest")
        # At a tiny nugget the slope in its log vanishes, so one start always has a sizeable nugget.
        hollow[np.unravel_index(np.argmin(table[:-2]), table[:-2].shape)] = True
        hollow &= table <= table.min() + _HOPELESS
        order = np.argsort(table[hollow], kind="stable")[:_STARTS]
        return self.past_ripples(_lowest([self.descend(kernel, start) for start in starts[hollow][order]]))

    def past_ripples(self, found: Optimum) -> Optimum:
        """The spherical kernel's deviance ripples along the valley of equal slope at short distances."""
        if found.kernel != "spherical":
            return found
        valley = np.clip(found.parameters + np.outer(np.linspace(-1.2, 1.2, 41), [1, -1]), *self.limits.T)
        profile = np.array([self.deviance(found.kernel, start)[0] for start in valley]).round(6)
        hollows = np.flatnonzero(profile == ndimage.minimum_filter(profile, size=3, mode="nearest"))
        lowest = hollows[np.argsort(profile[hollows], kind="stable")[:_STARTS]]
        others = [i for i in lowest if i != len(valley) // 2 and profile[i] < found.deviance + _HOPELESS]
        return _lowest([found, *(self.descend(found.kernel, valley[i]) for i in others)])

    def best(self, kernels: list[str], final: Search) -> Optimum:
        """The best of `kernels`, found with this likelihood, then judged and refined with the final one."""
        found = [self.best_for(kernel) for kernel in kernels]
        if final.likelihood is not self.likelihood:
            found = [one._replace(deviance=final.deviance(one.kernel, one.parameters)[0]) for one in found]
            winner = _lowest(found)
            return final.past_ripples(final.descend(winner.kernel, winner.parameters))
        handicap = _KERNEL_EVIDENCE * self.steadied
        return _lowest(
            [one._replace(deviance=one.deviance + handicap * (one.kernel != DEFAULT_KERNEL)) for one in found]
        )

    def has_run_off(self, optimum: Optimum) -> bool:
        """Whether the likelihood has no peak: it rises to a limit, or is no better than for pure noise."""
        (shortest, longest), (_, noisiest) = self.limits
        log_range, log_nugget = optimum.parameters
        pure_noise = self.deviance(optimum.kernel, np.array([shortest - 20, 0.0]))[0]
        inside = shortest + 0.01 < log_range < longest - 0.01 and log_nugget < noisiest - 0.01
        return not inside or optimum.deviance > pure_noise - 0.05


def _lowest(found: list[Optimum]) -> Optimum:
    """The first of those that tie, so that rounding does not decide."""
    least = min(one.deviance for one in found)
    return next(one for one in found if one.deviance <= least + 1e-4)
