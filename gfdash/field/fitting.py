"""Estimating the covariance from measurements, by restricted maximum likelihood (REML)."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import scipy  # loads its optimiser on first use, which spares every command that fits nothing
from scipy import ndimage
from scipy.spatial import KDTree

from gfdash.field.arrays import Floats
from gfdash.field.kernels import KERNELS, Covariance
from gfdash.field.likelihood import Likelihood, neighbourhoods
from gfdash.field.model import TREND_TERMS, Model
from gfdash.field.variogram import isotropic, trend_residuals

DEFAULT_KERNEL = "matern32"
ENOUGH_SITES = 30  # for REML alone; fewer are steadied by weak priors

_FEWEST_CONTRASTS = 3  # distinct sites beyond those that the trend uses up
_FEWEST_FOR_KERNEL = 12
_KERNEL_EVIDENCE = 2.0  # deviance by which a few sites must favour another kernel over the default
_TYPICAL_RANGE = 0.2  # of the area's extent
_LONGEST_RANGE = 30.0  # extents
_NUGGETS = np.log([1e-8, 1e-4, 1e-2, 0.1, 0.5, 3.0])  # noise / variance: where the search starts
_NUGGET_LIMITS = np.log([1e-8, 100.0])
_NO_NUGGET = np.log(1e-13)
_NUGGET_PRIOR = 4.0  # the noise's share s of the total variance has density ∝ (1 − s) to this power
_STARTS = 3
_HOPELESS = 6.0  # a start whose deviance is this far above the best start's is not followed
_SEARCH_SITES, _SEARCH_BLOCK = 300, 128  # above the first, starts and kernels are tried on blocks
_EXACT_SITES, _FINAL_BLOCK = 2000, 700  # above the first, the last stage uses blocks too


@dataclass(frozen=True)
class Fit:
    """`fitted` is false where the measurements could not be used and `covariance` holds defaults."""

    covariance: Covariance
    fitted: bool
    notes: tuple[str, ...] = ()


class _Optimum(NamedTuple):
    deviance: float
    kernel: str
    parameters: Floats  # log range in extents, log nugget


def typical_range(kernel: str) -> float:
    """A range, as a share of the area's extent, that gives every kernel about the same reach."""
    return _TYPICAL_RANGE * (2.5 if kernel == "spherical" else 1.0)


def prior_deviance(kernel: str, parameters: Floats) -> Floats:
    """−2·log of the weak priors on log range (in extents) and log nugget, then its two slopes: (3,)."""
    offset, nugget = parameters[0] - np.log(typical_range(kernel)), np.exp(parameters[1])
    weight = 2 * _NUGGET_PRIOR
    return np.array([offset**2 + weight * np.log1p(nugget), 2 * offset, weight * nugget / (1 + nugget)])


@dataclass(frozen=True, eq=False)
class _Search:
    likelihood: Likelihood
    spacing: float  # the usual distance between neighbouring sites, in extents
    steadied: bool

    @property
    def limits(self) -> Floats:
        return np.array([np.log([self.spacing / 10, _LONGEST_RANGE]), _NUGGET_LIMITS])

    def deviance(self, kernel: str, parameters: Floats, slopes: bool = False) -> Floats:
        deviance = self.likelihood.deviance(kernel, parameters, slopes)
        return deviance + prior_deviance(kernel, parameters) if self.steadied else deviance

    def descend(self, kernel: str, start: Floats) -> _Optimum:
        # Scaled so that the first step, which is as long as the slope, stays near the start.
        scale = np.sqrt(self.likelihood.freedom)

        def objective(parameters: Floats) -> tuple[float, Floats]:
            deviance = self.deviance(kernel, parameters, slopes=True) / scale
            return deviance[0], deviance[1:]

        options = {"ftol": 1e-11, "gtol": 2e-4 / scale, "maxfun": 60, "maxls": 8}
        found = scipy.optimize.minimize(
            objective, start, jac=True, method="L-BFGS-B", bounds=self.limits, options=options
        )
        return _Optimum(found.fun * scale, kernel, found.x)

    def best_for(self, kernel: str) -> _Optimum:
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

    def past_ripples(self, found: _Optimum) -> _Optimum:
        """The spherical kernel's deviance ripples along the valley of equal slope at short distances."""
        if found.kernel != "spherical":
            return found
        valley = np.clip(found.parameters + np.outer(np.linspace(-1.2, 1.2, 41), [1, -1]), *self.limits.T)
        profile = np.array([self.deviance(found.kernel, start)[0] for start in valley]).round(6)
        hollows = np.flatnonzero(profile == ndimage.minimum_filter(profile, size=3, mode="nearest"))
        lowest = hollows[np.argsort(profile[hollows], kind="stable")[:_STARTS]]
        others = [i for i in lowest if i != len(valley) // 2 and profile[i] < found.deviance + _HOPELESS]
        return _lowest([found, *(self.descend(found.kernel, valley[i]) for i in others)])

    def best(self, kernels: list[str], final: _Search) -> _Optimum:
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

    def has_run_off(self, optimum: _Optimum) -> bool:
        """Whether the likelihood has no peak: it rises to a limit, or is no better than for pure noise."""
        (shortest, longest), (_, noisiest) = self.limits
        log_range, log_nugget = optimum.parameters
        pure_noise = self.deviance(optimum.kernel, np.array([shortest - 20, 0.0]))[0]
        inside = shortest + 0.01 < log_range < longest - 0.01 and log_nugget < noisiest - 0.01
        return not inside or optimum.deviance > pure_noise - 0.05


def _lowest(found: list[_Optimum]) -> _Optimum:
    """The first of those that tie, so that rounding does not decide."""
    least = min(one.deviance for one in found)
    return next(one for one in found if one.deviance <= least + 1e-4)


def fit_covariance(model: Model, sites: Floats, values: Floats, kernel: str | None = None) -> Fit:
    """Fit variance, range and noise to `values` (n,) at `sites` (n, 2), and the kernel if it is None.

    Values are on the model's scale. The anisotropy of `model.covariance` is kept.
    """
    sites, values = np.asarray(sites, dtype=float).reshape(-1, 2), np.asarray(values, dtype=float)
    # A row entered twice would prove that there is no noise at all.
    kept = np.sort(np.unique(np.column_stack([sites, values]), axis=0, return_index=True)[1])
    sites, values = sites[kept], values[kept]
    departures = values - model.prior_at(sites)
    distinct = np.unique(sites, axis=0)
    trend = model.trend_for(distinct)
    if len(distinct) < TREND_TERMS[trend] + _FEWEST_CONTRASTS:
        why = "There are too few sites to fit a covariance" if len(sites) else "Nothing is measured yet"
        return _defaults(model, kernel, values, departures, why)
    basis = model.basis(sites, trend)
    residuals = trend_residuals(model, sites, values)
    if np.ptp(values) <= _rounding(values):
        return _defaults(model, kernel, values, departures, "All the values are the same")
    if np.abs(residuals).max() <= _rounding(values):
        return _defaults(model, kernel, values, departures, "The values follow the prior and trend exactly")

    # A site far from the area, often a mistyped one, must not set the scale of the range.
    near = np.hypot(*(sites - model.grid.centre).T) <= 3 * model.grid.extent
    extent = max(model.grid.extent, float(np.hypot(*np.ptp(sites[near if near.any() else ~near], axis=0))))
    points = isotropic(model.covariance, sites) / extent
    spread = float(np.sqrt(np.mean(residuals**2)))
    if kernel is not None or len(distinct) < _FEWEST_FOR_KERNEL:
        kernels = [kernel or DEFAULT_KERNEL]
    else:
        kernels = list(KERNELS)
    unit, notes = _fit_unit(points, basis, residuals / spread, kernels, len(distinct))
    if kernel is None and len(kernels) == 1:
        notes.append(f"There are too few sites to choose a kernel, so it is: {KERNELS[unit.kernel].name}.")
    covariance = replace(
        model.covariance,
        kernel=unit.kernel,
        variance=unit.variance * spread**2,
        range=unit.range * extent,
        noise=unit.noise * spread**2,
    )
    return Fit(covariance, True, tuple(notes))


def _fit_unit(
    points: Floats, basis: Floats, values: Floats, kernels: list[str], distinct: int
) -> tuple[Covariance, list[str]]:
    """The fit and its notes, for points (n, 2) and values (n,) that are free of units."""
    count, notes = len(points), []
    places = np.unique(points, axis=0)
    spacing = max(float(np.median(KDTree(places).query(places, k=2)[0][:, 1])), 1e-6)
    groups = neighbourhoods(points, _FINAL_BLOCK) if count > _EXACT_SITES else None
    final = rough = _Search(Likelihood(points, basis, values, groups), spacing, distinct < ENOUGH_SITES)
    if count > _SEARCH_SITES:
        blocks = neighbourhoods(points, _SEARCH_BLOCK)
        rough = replace(final, likelihood=Likelihood(points, basis, values, blocks))
    if groups is not None:
        notes.append(
            f"With more than {_EXACT_SITES:,} measurements, the likelihood is summed over "
            f"{len(groups)} blocks of sites, which approximates REML."
        )
    best = rough.best(kernels, final)
    if final.steadied:
        notes.append(
            f"With fewer than {ENOUGH_SITES} sites, the fit leans on weak assumptions: a range of the order "
            "of a fifth of the area, and little noise. Fit again as results arrive."
        )
    elif final.has_run_off(best):
        notes.append(
            "The measurements do not settle the range, so the fit leans on weak assumptions. "
            + (
                "The values drift across the whole area: a linear trend or a smoother kernel may suit them."
                if best.parameters[0] > 0
                else "Neighbouring sites are hardly more alike than distant ones: add some close together."
            )
        )
        rough, final = replace(rough, steadied=True), replace(final, steadied=True)
        best = rough.best([best.kernel], final)

    kernel, parameters = best.kernel, best.parameters
    noise_free = np.array([parameters[0], _NO_NUGGET])
    exact = parameters[1] < np.log(1e-3) and (
        final.deviance(kernel, noise_free)[0] <= final.deviance(kernel, parameters)[0] + 1e-3
    )
    variance = final.likelihood.variance(kernel, parameters)
    length, nugget = np.exp(parameters).tolist()
    return Covariance(kernel, variance, length, 0.0 if exact else variance * nugget), notes


def _rounding(values: Floats) -> float:
    return 1e-12 * float(np.abs(values).max(initial=0.0))


def _defaults(model: Model, kernel: str | None, values: Floats, departures: Floats, why: str) -> Fit:
    kernel = kernel or DEFAULT_KERNEL
    variance, source = model.covariance.variance, "is a guess"
    if np.abs(departures).max(initial=0.0) > _rounding(values):
        variance, source = (
            float(np.mean(departures**2)),
            "from how far the values lie from the prior, or else from the threshold",
        )
    length = typical_range(kernel) * model.grid.extent
    covariance = replace(model.covariance, kernel=kernel, variance=variance, range=length, noise=0.0)
    note = (
        f"{why}, so defaults are used: the range comes from the size of the area, and the variance {source}."
    )
    return Fit(covariance, False, (note,))
