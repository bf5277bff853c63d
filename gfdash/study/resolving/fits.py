"""Fitting once for each set of measurements, whatever else changes in the study."""

import json
from dataclasses import asdict, replace

import numpy as np

from gfdash.field.arrays import Floats
from gfdash.field.averaged.average import PARTICLES, draw_members
from gfdash.field.averaged.marginal_likelihood import MarginalLikelihood
from gfdash.field.averaged.smc import Progress
from gfdash.field.covariance.kernels import Covariance
from gfdash.field.kriging.model import Model
from gfdash.field.raster import Raster
from gfdash.field.single.fitting import Fit, fit_covariance
from gfdash.storage.cache import Cache, MemoryCache, key_of, remembered

_RECENT = MemoryCache(64)  # a script asks for the map, the answer and the next sites of one study in turn


def without_flat_prior(model: Model, measured: bool) -> Model:
    """An estimated trend absorbs a flat prior, so the threshold, its default, is kept out of cache keys."""
    absorbed = measured and model.trend != "known" and not isinstance(model.prior, Raster)
    return replace(model, prior=0.0) if absorbed else model


def _without_guesses(model: Model) -> Model:
    """The starting variance and range may follow the threshold too, and a fit replaces them."""
    return replace(model, covariance=replace(model.stationary, variance=1.0, range=1.0))


def cached_fit(
    model: Model, sites: Floats, values: Floats, errors: Floats, kernel: str | None, cache: Cache | None
) -> Fit:
    """`fit_covariance` for at least one site. The result is the same with and without a cache."""
    neutral = without_flat_prior(model, True)
    neutral = neutral if neutral is model else replace(model, prior=float(values.mean()))
    found = json.loads(
        remembered(
            cache,
            f"fit/{key_of(_without_guesses(neutral), sites, values, errors, kernel)}",
            lambda: json.dumps(asdict(fit_covariance(neutral, sites, values, kernel, errors))).encode(),
        )
    )
    if not found["fitted"]:  # the defaults do depend on the prior, and cost nothing
        return fit_covariance(model, sites, values, kernel, errors)
    return Fit(Covariance(**found["covariance"]), True, tuple(found["notes"]))


def average_key(likelihood: MarginalLikelihood, seed: int) -> str:
    model = without_flat_prior(likelihood.model, bool(len(likelihood.observations.values)))
    guess = likelihood.guess if likelihood.leaning else None
    return key_of(replace(likelihood, model=_without_guesses(model), limit=None), guess, seed)


def cached_draws(
    likelihood: MarginalLikelihood, seed: int, cache: Cache | None, progress: Progress | None
) -> Floats:
    """`draw_members`. The result is the same with and without a cache."""
    key = f"average/{average_key(likelihood, seed)}"
    draws = remembered(
        _RECENT if cache is None else cache, key, lambda: draw_members(likelihood, seed, progress).tobytes()
    )
    return np.frombuffer(draws).reshape(PARTICLES, -1)
