"""Layouts for the max and the sum of c = w·σ², which score a swap in O((n + k)·N)."""

from abc import abstractmethod
from functools import cached_property

import numpy as np

from gfdash.design.fixed.layouts import Layout
from gfdash.design.fixed.variance import MovableVariance
from gfdash.design.lookahead import LookAhead
from gfdash.field.arrays import Floats, Ints
from gfdash.field.covariance.convolution import Convolver
from gfdash.field.grid import Grid
from gfdash.field.kriging.posterior import Posterior

_BATCH_ENTRIES = 60_000  # swaps times points: a batch stays in the processor's cache
_RESCORED = 12


class WeightedLayout(Layout):
    """Its first points are the cells of the posterior's grid, with `weight` (N,). Others have no weight."""

    def __init__(
        self, fixed: Posterior, weight: Floats, offer: Floats, start: Floats, lattice: Grid | None
    ) -> None:
        grid = fixed.model.grid
        wanted = np.vstack([offer, start])
        position = grid.cell_of(wanted)
        apart = (position < 0) | (grid.points[position] != wanted).any(axis=1)
        others, rank = np.unique(wanted[apart], axis=0, return_inverse=True)
        position[apart] = grid.size + rank
        self.points, self._cells = np.vstack([grid.points, others]), grid.size
        self.offer, self.chosen = position[: len(offer)], position[len(offer) :]
        self.batch = max(8, _BATCH_ENTRIES // len(self.points))
        self._weight = np.append(weight * fixed.model.stationary.variance, np.zeros(len(others)))
        self._field = MovableVariance(fixed, self.points, self.chosen, lattice)
        self.value = float(self._reduce(self._field.variance))

    @abstractmethod
    def _reduce(self, variance: Floats) -> Floats:
        """The criterion (...) for σ² (..., m)."""

    def surface(self) -> Floats:
        """c (m,) as the sites stand."""
        return self._field.variance * self._weight

    def surfaces(self, slots: Ints, targets: Ints) -> Floats:
        """c (b, m) after each swap."""
        return self._field.after(slots, targets) * self._weight

    def values(self, slots: Ints, targets: Ints) -> Floats:
        values = self._reduce(self._field.after(slots, targets))
        values[(targets[:, None] == self.chosen).any(axis=1)] = np.inf
        return values

    def swap(self, slot: int, target: int, value: float) -> None:
        self._field.swap(slot, target)
        self.value = float(self._reduce(self._field.variance))

    def _removal(self, slot: int) -> tuple[Floats, Floats, Floats]:
        """λᵢ, d and the removal's pivot (m,), with each point in turn as the target."""
        field = self._field
        share, seen = field.inverse[slot] @ field.links, field.variance + field.noise
        return share, seen, field.pivots(slot, share, seen)


class MaxLayout(WeightedLayout):
    def _reduce(self, variance: Floats) -> Floats:
        return (variance * self._weight).max(axis=-1)

    def best_swap(self, slot: int) -> tuple[int, float]:
        """Branch and bound: the cell that spoils one target gives a lower bound for all the others."""
        field = self._field
        share, seen, pivots = self._removal(slot)
        bound = np.full(len(self.points), np.inf)
        bound[self.offer], bound[self.chosen] = 0.0, np.inf
        best, least = int(self.chosen[slot]), self.value
        witnesses = np.array([np.argmax(self.surface())])
        while True:
            step = field.covariance(witnesses)[0] / seen
            left = (share[witnesses, None] - share * step) ** 2 / pivots - seen * step**2
            left = (left + field.variance[witnesses, None]) * self._weight[witnesses, None]
            np.maximum(bound, left.max(axis=0), out=bound)
            hopeful = np.flatnonzero(bound < least * (1 - 1e-10))
            if not len(hopeful):
                return best, least
            # Spread over the hopeful, since neighbours tend to be spoilt by the same cell.
            targets = np.union1d(hopeful[:: len(hopeful) // 3 + 1], [bound.argmin()])
            surfaces = self.surfaces(np.full(len(targets), slot), targets)
            witnesses, values = np.unique(surfaces.argmax(axis=1)), surfaces.max(axis=1)
            bound[targets] = np.inf
            if values.min() < least:
                best, least = int(targets[values.argmin()]), float(values.min())


class SumLayout(WeightedLayout):
    _moments: tuple[Floats, Floats, Floats] | None = None

    def _reduce(self, variance: Floats) -> Floats:
        return variance @ self._weight

    def swap(self, slot: int, target: int, value: float) -> None:
        super().swap(slot, target, value)
        self._moments = None
        self._smoothed.pop(slot, None)

    @cached_property
    def _smoothed(self) -> dict[int, Floats]:
        """Σₓ w(x)·bⱼ(x)·C₀(x, z) at the cells, by row j. A swap changes one row."""
        return {}

    @cached_property
    def _fixed_squares(self) -> Floats:
        """Σₓ w(x)·C₀(x, z)² at the cells."""
        return LookAhead.compute(self._field.known, self._weight[: self._cells]).sums

    def _design_moments(self) -> tuple[Floats, Floats, Floats]:
        """The smoothed rows (k + p, N), b·diag(w)·bᵀ, and a lower bound on Σₓ w(x)·C(x, z)² (N,)."""
        if self._moments is None:
            field, model = self._field, self._field.known.model
            links, rows = field.links[:, : self._cells], field.fixed_rows[:, : self._cells]
            weighted, convolve = links * self._weight[: self._cells], Convolver(model.grid, model.stationary)
            for row in set(range(len(links))) - set(self._smoothed):
                self._smoothed[row] = convolve(weighted[row]) - (rows @ weighted[row]) @ rows
            smoothed = np.array([self._smoothed[row] for row in range(len(links))])
            gram, shares = weighted @ links.T, field.solve(links)
            squares = self._fixed_squares + np.einsum("ij,ij->j", shares, gram @ shares - 2 * smoothed)
            rounding = 4e-16 * np.abs(gram).max() * (1 + np.einsum("ij,ij->j", shares, shares))
            self._moments = smoothed, gram, np.maximum(squares - rounding, 0.0)
        return self._moments

    def best_swap(self, slot: int) -> tuple[int, float]:
        """Screen every cell by FFT, then score the best few, and any points between cells, directly."""
        field, cells = self._field, self._cells
        smoothed, gram, squares = self._design_moments()
        share, seen, pivots = (part[:cells] for part in self._removal(slot))
        row, step = field.inverse[slot], share / seen
        mixed = row @ smoothed - field.solve(gram @ row) @ field.links[:, :cells]
        lost = np.maximum(share**2 @ self._weight[:cells] - 2 * step * mixed + step**2 * squares, 0.0)
        rise = lost / pivots - squares / seen
        rise[self.chosen[self.chosen < cells]] = np.inf
        on_cells = self.offer[self.offer < cells]
        screened = on_cells[np.argsort(rise[on_cells], kind="stable")[:_RESCORED]]
        return self._best_among(slot, np.append(screened, self.offer[self.offer >= cells]))
