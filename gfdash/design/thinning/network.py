"""A network's stations and what they have shown, on one date or on many."""

from __future__ import annotations

from dataclasses import dataclass, replace
from itertools import product

import numpy as np
from scipy.optimize import minimize

from gfdash.design.progress import Progress, unheard
from gfdash.design.target import Target
from gfdash.field.arrays import Floats, Ints
from gfdash.field.covariance.kernels import Covariance
from gfdash.field.kriging.model import Model
from gfdash.field.kriging.posterior import Posterior
from gfdash.field.kriging.system import solve_lower, stable_cholesky

_KERNELS = "exponential", "matern32", "matern52"
_RANGES, _NUGGETS = (0.03, 0.12, 0.5), (0.02, 0.3)  # starts: shares of the area's extent, and of the variance
_FITTED_OCCASIONS, _FITTING_STEPS = 40, 40
_MODEL_WORTH = 8  # occasions: how many it takes for the stations' own record to count as much as the model
_POOLED_WORTH = 3  # results: the same, for one occasion's variance against that of all


@dataclass(frozen=True, eq=False)
class Network:
    """`posterior` has one site for each of n stations. On each of T occasions they showed `values` (n, T).

    The covariance on an occasion is the model's times its one of `scales` (T,). `scatter` is S of `Closure`.
    """

    posterior: Posterior
    target: Target
    values: Floats
    scales: Floats
    scatter: Floats | None = None

    @classmethod
    def on_one_date(cls, measured: Posterior, target: Target, places: Floats, place_of: Ints) -> Network:
        """Results at one of the `places` (n, 2) count as their weighted mean."""
        model = measured.model
        floor = 1e-13 * model.covariance.sill
        trust = 1 / (model.noise_at(measured.sites) + measured.errors + floor)
        total = np.bincount(place_of, trust)
        values = np.bincount(place_of, trust * measured.values) / total
        errors = 1 / total - model.noise_at(places) + floor
        return cls(Posterior(model, places, values, errors), target, values[:, None], np.ones(1))

    @property
    def watched(self) -> Floats:
        """The stations (n, 2) whose own series counts beside the map. On one date there are none."""
        return self.posterior.sites[: None if len(self.scales) > 1 else 0]

    def on_cells(self, most: int) -> Network:
        model = self.posterior.model
        coarse = replace(model, grid=model.grid.thinned(most)[0])
        return replace(self, posterior=self.posterior.with_model(coarse))


def occasions_of(stations: Ints, days: Ints) -> Ints:
    """The occasion (r,) of each of r results. Visiting every station can take days, which then count as one.

    An occasion ends when half of the stations have a result, and the next day returns to one of them.

    >>> occasions_of(np.array([0, 1, 2, 2, 0, 1, 0]), np.array([1, 1, 2, 90, 91, 91, 95])).tolist()
    [0, 0, 0, 1, 1, 1, 1]
    """
    count, occasion = int(stations.max()) + 1, 0
    enough, order = max(count / 2, min(count, 3)), np.argsort(days, kind="stable")
    found, seen = np.empty(len(days), dtype=int), set[int]()
    for rows in np.split(order, np.flatnonzero(np.diff(days[order])) + 1):
        visited = set(stations[rows].tolist())
        if len(seen) >= enough and seen & visited:
            occasion, seen = occasion + 1, set()
        found[rows], seen = occasion, seen | visited
    return found if len(seen) >= enough else np.minimum(found, occasion - 1)


class _Record:
    """`values` (n, T), with NaN where a station has none, as one model explains them."""

    def __init__(self, model: Model, places: Floats, values: Floats) -> None:
        # Errors above 0 keep stations apart that a smooth field would take for repeats.
        self.posterior = Posterior(model, places, errors=np.full(len(places), 1e-13 * model.covariance.sill))
        kriging, absent = self.posterior.kriging, np.isnan(values)
        self.precision = precision = kriging.precision()
        self.residuals = np.nan_to_num(values - model.prior_at(places)[:, None])
        self.log_determinants = np.full(values.shape[1], sum(kriging.log_determinants()))
        self.unseen = np.zeros_like(precision)  # what the missing values are expected to add to S, in all
        patterns, pattern_of = np.unique(absent.T, axis=0, return_inverse=True)
        for number in np.flatnonzero(patterns.any(axis=1)):
            missing, dates = np.flatnonzero(patterns[number]), np.flatnonzero(pattern_of == number)
            factor = stable_cholesky(precision[np.ix_(missing, missing)])[0]
            white = solve_lower(factor, precision[missing])
            kriged = -solve_lower(factor, white @ self.residuals[:, dates], transposed=True)
            self.residuals[np.ix_(missing, dates)] = kriged
            self.log_determinants[dates] += 2 * np.log(factor.diagonal()).sum()
            self.unseen += len(dates) * (white.T @ white)
        self.duals = precision @ self.residuals
        self.squares = np.maximum((self.duals * self.residuals).sum(axis=0), 1e-300)
        free = kriging.white_basis.shape[1] if kriging.ridge is None else np.count_nonzero(kriging.ridge == 0)
        self.freedom = np.maximum((~absent).sum(axis=0) - free, 0)

    @property
    def deviance(self) -> float:
        """−2 log of the restricted likelihood, with a variance of its own for each occasion."""
        return float(self.freedom @ np.log(self.squares) + self.log_determinants.sum())


def fitted_to_all(
    model: Model, places: Floats, values: Floats, log: bool, progress: Progress = unheard
) -> tuple[Model, float]:
    """One correlation for all of `values` (n, T), by REML, and a deviance that compares scales."""
    varied = values[:, np.nanmax(values, axis=0) > np.nanmin(values, axis=0)]
    if not varied.size:
        return model, np.inf
    sample, tried = varied[:, :: varied.shape[1] // _FITTED_OCCASIONS + 1], []

    def model_of(kernel: str, logs: Floats) -> Model:
        reach, nugget = np.exp(logs).tolist()
        return model.with_covariance(Covariance(kernel, 1.0, reach * model.grid.extent, nugget))

    def deviance(logs: Floats, kernel: str) -> float:
        tried.append(logs)
        progress(len(tried) / (len(starts) + _FITTING_STEPS + 2))
        return _Record(model_of(kernel, logs), places, sample).deviance

    starts = [(np.log(start), kernel) for kernel, *start in product(_KERNELS, _RANGES, _NUGGETS)]
    start, kernel = min(starts, key=lambda start: deviance(*start))
    options = {"maxfev": _FITTING_STEPS, "initial_simplex": start + np.array([[0, 0], [0.7, 0], [0, 1]])}
    best = minimize(deviance, start, (kernel,), "Nelder-Mead", bounds=[(-6, 1.5), (-12, 3)], options=options)
    found = model_of(kernel, best.x)
    record, shape = _Record(found, places, values), found.stationary
    variance = float(record.squares.sum() / max(record.freedom.sum(), 1))
    jacobian = 2 * log * _Record(found, places, sample).freedom @ np.nanmean(sample, axis=0)
    scaled = replace(shape, variance=variance, noise=variance * shape.noise)
    return model.with_covariance(scaled), float(best.fun + jacobian)


def on_many_dates(model: Model, target: Target, places: Floats, values: Floats, rescaled: bool) -> Network:
    """From `values` (n, T), with NaN in gaps. If `rescaled`, each occasion has a variance of its own."""
    record, count = _Record(model, places, values), values.shape[1]
    scales = (
        (record.squares + _POOLED_WORTH) / (record.freedom + _POOLED_WORTH) if rescaled else np.ones(count)
    )
    seen = ((record.duals / scales) @ record.duals.T + record.unseen) / count
    trust = (count - 1) / (count - 1 + _MODEL_WORTH)
    filled = record.residuals + model.prior_at(places)[:, None]
    return Network(record.posterior, target, filled, scales, trust * seen + (1 - trust) * record.precision)
