"""Estimating the covariance from measurements, by restricted maximum likelihood (REML)."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.spatial import KDTree

from gfdash.caps import MAX_MEASUREMENTS
from gfdash.field.arrays import Floats, Ints
from gfdash.field.covariance.kernels import KERNELS, Covariance
from gfdash.field.diagnostics.variogram import isotropic, trend_residuals
from gfdash.field.kriging.model import TREND_TERMS, Model
from gfdash.field.single.likelihood import Likelihood, neighbourhoods, some_neighbourhoods
from gfdash.field.single.likelihood_search import DEFAULT_KERNEL, Search, typical_range

ENOUGH_SITES = 30  # for REML alone; fewer are steadied by weak priors

_FEWEST_CONTRASTS = 3  # distinct sites beyond those that the trend uses up
_FEWEST_FOR_KERNEL = 12
_MOST_ROUNDS, _SETTLED = 6, 0.02
_NO_NUGGET = np.log(1e-13)
_SEARCH_SITES, _SEARCH_BLOCK = 300, 128  # above the first, starts and kernels are tried on blocks
_EXACT_SITES, _FINAL_BLOCK = 2000, 700  # above the first, the last stage uses blocks too
_SAMPLE_BLOCK, _SAMPLE_BLOCKS = 80, 12  # what is fitted of dense readings


@dataclass(frozen=True)
class Fit:
    """`fitted` is false where the measurements could not be used and `covariance` holds defaults."""

    covariance: Covariance
    fitted: bool
    notes: tuple[str, ...] = ()


def fit_covariance(
    model: Model, sites: Floats, values: Floats, kernel: str | None = None, errors: Floats | None = None
) -> Fit:
    """Fit variance, range and noise to `values` (n,) at `sites` (n, 2), and the kernel if it is None.

    Values are on the model's scale. The anisotropy of `model.stationary` is kept. `errors` (n,) are variances
    that single values are known to have beyond the noise.
    """
    sites, values = np.asarray(sites, dtype=float).reshape(-1, 2), np.asarray(values, dtype=float)
    kept = _without_copies(sites, values)
    sites, values, errors = sites[kept], values[kept], np.zeros(len(kept)) if errors is None else errors[kept]
    if len(sites) > MAX_MEASUREMENTS:
        kept = np.unique(np.concatenate(some_neighbourhoods(sites, _SAMPLE_BLOCK, _SAMPLE_BLOCKS)))
        found = fit_covariance(model, sites[kept], values[kept], kernel, errors[kept])
        note = (
            f"The covariance is fitted to {len(kept):,} of the {len(sites):,} readings, close and far apart."
        )
        return replace(found, notes=(*found.notes, note))
    departures = values - model.prior_at(sites)
    distinct = np.unique(sites, axis=0)
    trend = model.trend_for(distinct)
    if len(distinct) < TREND_TERMS[trend] + _FEWEST_CONTRASTS:
        why = "There are too few sites to fit a covariance" if len(sites) else "Nothing is measured yet"
        return _defaults(model, kernel, values, departures, why)
    basis = model.basis(sites, trend)
    if len(distinct) < basis.shape[1] + _FEWEST_CONTRASTS:  # too few for the covariates' slopes as well
        return fit_covariance(replace(model, drift=None), sites, values, kernel, errors)
    residuals = trend_residuals(model, sites, values)
    if np.ptp(values) <= _rounding(values):
        return _defaults(model, kernel, values, departures, "All the values are the same")
    if np.abs(residuals).max() <= _rounding(values):
        return _defaults(model, kernel, values, departures, "The values follow the prior and trend exactly")

    # A site far from the area, often a mistyped one, must not set the scale of the range.
    near = np.hypot(*(sites - model.grid.centre).T) <= 3 * model.grid.extent
    extent = max(model.grid.extent, float(np.hypot(*np.ptp(sites[near if near.any() else ~near], axis=0))))
    points = isotropic(model.stationary, sites) / extent
    spread = float(np.sqrt(np.mean(residuals**2)))
    if kernel is not None or len(distinct) < _FEWEST_FOR_KERNEL:
        kernels = [kernel or DEFAULT_KERNEL]
    else:
        kernels = list(KERNELS)
    variance = 1.0
    for _ in range(_MOST_ROUNDS):  # known errors are no share of the variance, so that is found in rounds
        shares = errors / (spread**2 * variance)
        unit, notes = _fit_unit(points, basis, residuals / spread, shares, kernels, len(distinct))
        if not errors.any() or abs(unit.variance / variance - 1) < _SETTLED:
            break
        variance = unit.variance
    if kernel is None and len(kernels) == 1:
        notes.append(f"There are too few sites to choose a kernel, so it is: {KERNELS[unit.kernel].name}.")
    covariance = replace(
        model.stationary,
        kernel=unit.kernel,
        variance=unit.variance * spread**2,
        range=unit.range * extent,
        noise=unit.noise * spread**2,
    )
    return Fit(covariance, True, tuple(notes))


def _without_copies(sites: Floats, values: Floats) -> Ints:
    """The rows to fit. One entered twice would prove that there is no noise at all.

    But where repeats at some place differ, equal ones are real results too, only rounded.
    """
    rows, first, which, counts = np.unique(
        np.column_stack([sites, values]), axis=0, return_index=True, return_inverse=True, return_counts=True
    )
    if len(rows) == len(np.unique(sites, axis=0)):
        return np.sort(first)
    copies = np.gcd.reduce(counts)  # of the whole file
    order = np.argsort(which.ravel(), kind="stable")
    return np.sort(order[::copies])


def _fit_unit(
    points: Floats, basis: Floats, values: Floats, errors: Floats, kernels: list[str], distinct: int
) -> tuple[Covariance, list[str]]:
    """The fit and its notes, for points (n, 2) and values (n,) that are free of units."""
    count, notes = len(points), []
    places = np.unique(points, axis=0)
    spacing = max(float(np.median(KDTree(places).query(places, k=2)[0][:, 1])), 1e-6)
    groups = neighbourhoods(points, _FINAL_BLOCK) if count > _EXACT_SITES else None
    final = rough = Search(
        Likelihood(points, basis, values, groups, errors), spacing, distinct < ENOUGH_SITES
    )
    if count > _SEARCH_SITES:
        blocks = neighbourhoods(points, _SEARCH_BLOCK)
        rough = replace(final, likelihood=Likelihood(points, basis, values, blocks, errors))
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
    variance, source = model.covariance.sill, "is a guess"
    if np.abs(departures).max(initial=0.0) > _rounding(values):
        variance, source = (
            float(np.mean(departures**2)),
            "from how far the values lie from the prior, or else from the threshold",
        )
    length = typical_range(kernel) * model.grid.extent
    covariance = replace(model.stationary, kernel=kernel, variance=variance, range=length, noise=0.0)
    note = (
        f"{why}, so defaults are used: the range comes from the size of the area, and the variance {source}."
    )
    return Fit(covariance, False, (note,))
