"""Visiting a station in every second round only.

On a round that it skips, the others predict it as if it were closed, with some error. Its own earlier errors
then tell a share of that one, and the map loses the rest. It loses nothing on the other rounds.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from gfdash.design.thinning.closure import Closure
from gfdash.design.thinning.objective import Objective
from gfdash.field.arrays import Floats, Ints
from gfdash.field.spacetime.covariance import SpaceTimeCovariance

_VISITS = 8  # earlier ones that count


@dataclass(frozen=True, eq=False)
class Skipping:
    """The stations' covariance (paces, n, n) and `noise` (n,), and each pace's `memory` (paces, rounds)."""

    in_space: Floats
    noise: Floats
    memory: Floats

    @classmethod
    def of(cls, covariance: SpaceTimeCovariance, stations: Floats, step: float) -> Skipping:
        """For stations at locations (n, 4) that are visited every `step` days."""
        memory = np.array([pace.memory.of_lags(step * np.arange(2 * _VISITS)) for pace in covariance.paces])
        return cls(covariance.in_space(stations, stations), covariance.noise_at(stations), memory)

    def shares(self, closure: Closure, stations: Ints) -> Floats:
        """Of what closing each of `stations` (m,) would lose, the share (m,) that is lost by skipping."""
        rows = closure.precision[stations]
        rows = rows - rows @ closure.inverse @ closure.precision  # its error, as a sum over the open stations
        lagged = ((rows @ self.in_space) * rows).sum(axis=2).T @ self.memory
        lagged[:, 0] += rows**2 @ self.noise
        visits = np.arange(1, 2 * _VISITS, 2)
        among, links = lagged[:, np.abs(visits[:, None] - visits)], lagged[:, visits]
        told = (links * np.linalg.solve(among, links[..., None])[..., 0]).sum(axis=1)
        return (1 - told / lagged[:, 0]).clip(0, 1) / 2

    def rises(self, closure: Closure, stations: Ints) -> Floats:
        """What each of the closable `stations` (m,) would add to the rise (m, N), in the mean round."""
        return self.shares(closure, stations)[:, None] * (closure.rises(stations) - closure.rise)


def stations_to_halve(
    skipping: Skipping, closure: Closure, objective: Objective, among: Ints, count: int
) -> tuple[list[int], list[float], Floats]:
    """Up to `count` that lose least, the value after each, and the rise (N,) then. Neighbours take turns."""
    stations, rise, chosen, values = closure.closable(among), closure.rise, list[int](), list[float]()
    added = skipping.rises(closure, stations)
    while len(chosen) < count and len(stations):
        best, value = objective.least(rise + added)
        rise, chosen, values = rise + added[best], [*chosen, int(stations[best])], [*values, value]
        stations, added = np.delete(stations, best), np.delete(added, best, axis=0)
    return chosen, values, rise
