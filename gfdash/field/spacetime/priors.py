"""The priors of the space-time model, as a map from standard normal draws to a warp and a covariance."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.special import ndtr

from gfdash.field.arrays import Floats
from gfdash.field.averaged.warp import Warp
from gfdash.field.covariates import Terms
from gfdash.field.spacetime.covariance import Memory, Pace, SpaceTimeCovariance, Spread
from gfdash.field.spacetime.record import SITE, YEAR, Record

_KNOTS = (0.15, 0.4, 0.65, 0.88)  # the share of the distinct results below each bend of a warp
_FEWEST_DISTINCT = 6  # results, for a warp to be learnt

# The columns of a draw. Those of each pace follow them, and then one for each covariate.
_POWER, _SHIFT, _STRETCH = range(3)
WARP_DIMENSIONS = _STRETCH + len(_KNOTS) + 1
NOISE, _EAST, _DIAGONAL, _SMOOTHNESS, _FIRST_PACE = range(WARP_DIMENSIONS, WARP_DIMENSIONS + 5)
_PER_PACE = 6


@dataclass(frozen=True)
class Priors:
    """Medians of log-normals, and their log standard deviations. Variances are shares of the results'."""

    # Shared by the area, by near places, and a site's own.
    lasting: tuple[float, float, float] = (1.0, 0.4, 0.05)
    slow: tuple[float, float, float] = (0.02, 0.15, 0.06)
    passing: tuple[float, float, float] = (0.01, 0.02, 0.02)
    fast: tuple[float, float, float] = (0.01, 0.02, 0.005)
    yearly: tuple[float, float, float] = (0.01, 0.003, 0.002)
    noise: float = 0.02
    variance_spread: float = 1.7
    range: tuple[float, float] = (0.25, 0.8)  # over the sites' extent
    memory_spread: float = 0.8
    anisotropy: float = 0.2
    power: tuple[float, float] = (0.2, 0.4)  # of Box-Cox: a normal's mean and standard deviation
    shift: tuple[float, float] = (0.2, 1.2)  # of its origin, over a low result
    stretch: float = 0.2
    effect: tuple[float, float] = (0.03, 2.0)
    sites_alike: float = 4.0  # the degrees of freedom of the sites' volatilities
    outliers: float = 4.0  # and of a sample's noise
    tails: float = 7.0  # and of a prediction


PRIORS = Priors()


@dataclass(frozen=True, eq=False)
class Family:
    """The models that `record` could come from. `extent` and `guess`, a variance, serve where it is bare."""

    record: Record
    terms: Terms
    extent: float
    guess: float
    priors: Priors = PRIORS
    fitted_to: Record | None = None  # where that is not `record`: draws mean the same only on its scales

    @property
    def _scales(self) -> Record:
        return self.fitted_to or self.record

    @cached_property
    def _paces(self) -> list[tuple[tuple[float, float, float], Memory]]:
        record, priors = self._scales, self.priors
        paces = [
            (priors.lasting, Memory(np.inf)),
            (priors.slow, Memory(1.5 * record.span, 1.0)),
            (priors.passing, Memory(np.sqrt(record.span * record.step), 0.0)),
            (priors.fast, Memory(0.7 * record.step, 0.0)),
        ]
        # Yearly visits cannot see the seasons, and a short record cannot tell them from other change.
        if record.step < 0.7 * YEAR and np.ptp(record.days) > YEAR:
            paces.append((priors.yearly, Memory(8 * YEAR, 0.0, yearly=True)))
        return paces

    @property
    def dimensions(self) -> int:
        return _FIRST_PACE + _PER_PACE * len(self._paces) + len(self.terms.covariates)

    @property
    def even_volatility(self) -> Floats:
        return np.ones(int(self.record.sites[:, SITE].max()) + 2)

    @property
    def learns_warp(self) -> bool:
        return len(self._distinct) >= _FEWEST_DISTINCT

    def effects(self, draw: Floats) -> Floats:
        """The variance of each covariate's slopes."""
        median, spread = self.priors.effect
        return median * np.exp(spread * draw[_FIRST_PACE + _PER_PACE * len(self._paces) :])

    def covariance(self, draw: Floats) -> SpaceTimeCovariance:
        priors, paces = self.priors, []
        extent = self._scales.extent or self.extent
        shape = float(ndtr(draw[_SMOOTHNESS])), *(priors.anisotropy * draw[[_EAST, _DIAGONAL]]).tolist()
        owns = draw[_FIRST_PACE:][: _PER_PACE * len(self._paces)].reshape(-1, _PER_PACE)
        for (medians, memory), own in zip(self._paces, owns, strict=True):
            shared, near, alone = (np.array(medians) * np.exp(priors.variance_spread * own[:3])).tolist()
            reach = float(extent * priors.range[0] * np.exp(priors.range[1] * own[3]))
            if np.isinf(memory.days):
                shared = medians[0]  # one number, the overall level, cannot show its own variance
            else:
                days = float(memory.days * np.exp(priors.memory_spread * own[4]))
                memory = Memory(days, ndtr(own[5] + 2 * memory.smoothness - 0.5), memory.yearly)
            paces.append(Pace(Spread(shared, near, alone, reach, *shape), memory))
        effects = self.effects(draw)
        noise = float(priors.noise * np.exp(priors.variance_spread * draw[NOISE]))
        volatility = self.even_volatility
        return SpaceTimeCovariance(tuple(paces), noise, self.terms, effects[self.terms.owners], volatility)

    @cached_property
    def _distinct(self) -> Floats:
        return np.unique(self._scales.observations.row_values)

    @cached_property
    def _knots(self) -> tuple[float, ...]:
        """Halfway between results, so that no knot sits on one."""
        halfway = (self._distinct[1:] + self._distinct[:-1]) / 2
        return tuple(np.quantile(halfway, _KNOTS, method="nearest").tolist())

    @cached_property
    def _sample(self) -> Floats:
        values = np.sort(self._scales.observations.row_values)
        return values[:: len(values) // 500 + 1] if len(values) > 500 else values

    def warp(self, draw: Floats) -> tuple[Warp, float]:
        """Under which the results have unit variance, and their mean under it."""
        values, priors = self._distinct, self.priors
        least, middle, largest = values[0], float(np.median(values)), values[-1]
        if not self.learns_warp:
            # So little is known that amounts are taken as log-normal.
            warp = (
                Warp(0.0, 0.0, middle, 1e-3 * least / middle, largest / middle)
                if least > 0
                else Warp(1.0, middle, max(np.sqrt(self.guess), float(np.ptp(values))))
            )
            return warp, float(warp(self._sample).mean())
        floor = min(least, 0.0)
        low = float(np.quantile(values, 0.05, method="higher")) - floor
        origin = floor - low * priors.shift[0] * np.exp(priors.shift[1] * draw[_SHIFT])
        unit, power = middle - origin, priors.power[0] + priors.power[1] * draw[_POWER]
        stretches = np.exp(priors.stretch * draw[_STRETCH:WARP_DIMENSIONS])
        ends = (least - origin) / unit / 4, (largest - origin) / unit
        warp = Warp(power, origin, unit, *ends, self._knots, stretches)
        images = warp(self._sample)
        spread = float(images.std()) or 1.0
        return replace(warp, stretches=stretches / spread), float(images.mean()) / spread
