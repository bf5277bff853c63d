"""How much the map's error grows when some stations close.

Let P be the inverse of the stations' covariance, bordered by the trend, and λ(x) their kriging weights.
Closing the set D moves the map by λ(x)ᵀB·P·y, where B is the inverse of P's block for D and 0 elsewhere. With
S the mean square of P·y, the error variance rises by λᵀB·S·B·λ. The model expects S = P, which for one
station gives λᵢ²/Pᵢᵢ, and results on many dates show what S really is. Each closure changes B by rank one.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from gfdash.design.thinning.network import Network
from gfdash.field.arrays import Floats, Ints

_UNDETERMINED = 1e-6  # a pivot below this share of its usual size leaves the trend undetermined


@dataclass(frozen=True, eq=False)
class Closure:
    """n stations, of which some are `closed`, and N places: the cells, then any watched stations.

    V is I − B·P.
    """

    precision: Floats  # P (n, n)
    scatter: Floats  # S (n, n)
    all_weights: Floats  # λ (n, N)
    least_pivots: Floats  # (n,)
    closed: tuple[int, ...]
    inverse: Floats  # B (n, n)
    weights: Floats  # Vᵀλ (n, N), those of the stations that are left
    shared: Floats  # VᵀSBλ (n, N)
    pivots: Floats  # the diagonal (n,) of VᵀPV
    squares: Floats  # and of VᵀSV
    rise: Floats  # in the error variance (N,)

    @classmethod
    def none(cls, network: Network) -> Closure:
        """Every station is open."""
        posterior = network.posterior
        model, sites, points = posterior.model, posterior.sites, posterior.model.grid.points
        precision = posterior.kriging.precision()
        scatter = precision if network.scatter is None else network.scatter
        cross, basis = model.covariance.between(sites, points), model.basis(points, posterior.trend)
        weights = np.hstack(
            [posterior.kriging.weights(cross, basis), np.eye(len(sites), len(network.watched))]
        )
        return cls(
            precision,
            scatter,
            weights,
            _UNDETERMINED / (model.covariance.sill + posterior.noise),
            closed=(),
            inverse=np.zeros_like(precision),
            weights=weights,
            shared=np.zeros_like(weights),
            pivots=precision.diagonal(),
            squares=scatter.diagonal(),
            rise=np.zeros(weights.shape[1]),
        )

    def closable(self, stations: Ints) -> Ints:
        """Those of `stations` that are open, and that the trend can do without."""
        stations = np.setdiff1d(stations, self.closed)
        return stations[self.pivots[stations] > self.least_pivots[stations]]

    def rises(self, stations: Ints) -> Floats:
        """The rise (m, N) if each of the closable `stations` (m,) closed too."""
        moved = self.weights[stations] / self.pivots[stations, None]
        return self.rise + moved * (moved * self.squares[stations, None] + 2 * self.shared[stations])

    def closing(self, station: int) -> Closure:
        v = -self.inverse @ self.precision[station]
        v[station] = 1.0
        return self._plus(v, 1 / self.pivots[station], (*self.closed, station))

    def reopening(self, station: int) -> Closure:
        v = self.inverse[station]
        return self._plus(v, -1 / v[station], tuple(other for other in self.closed if other != station))

    def _plus(self, v: Floats, size: float, closed: tuple[int, ...]) -> Closure:
        """With B + size·v·vᵀ."""
        step, seen = size * (self.precision @ v), self.scatter @ v
        square, through = v @ seen, self.inverse @ seen
        left = seen - self.precision @ through
        moved, common = np.array([v, through]) @ self.all_weights
        return replace(
            self,
            closed=closed,
            inverse=self.inverse + size * np.outer(v, v),
            weights=self.weights - np.outer(step, moved),
            shared=self.shared + np.column_stack([size * (left - step * square), -step]) @ [moved, common],
            pivots=self.pivots - step**2 / size,
            squares=self.squares + step * (step * square - 2 * left),
            rise=self.rise + size * moved * (2 * common + size * moved * square),
        )
