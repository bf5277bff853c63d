"""A network's stations and what they have shown, on one date or on many."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from gfdash.design.state import DesignState
from gfdash.design.target import Target
from gfdash.field.arrays import Floats, Ints
from gfdash.field.interface import Field
from gfdash.field.kriging.model import Model
from gfdash.field.kriging.posterior import Posterior
from gfdash.field.kriging.system import solve_lower, stable_cholesky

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
    state: DesignState | None = None  # on one date, the whole of an averaged model
    members: tuple[Network, ...] = ()  # and the network under each of its members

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

    @classmethod
    def of_field(cls, field: Field, state: DesignState, places: Floats, place_of: Ints) -> Network:
        """On one date, where `state` is the start of a round under `field`."""
        exact = [field.members[index].exact for index in field.look_ahead_indices]
        members = tuple(
            cls.on_one_date(one, member.target, places, place_of)
            for one, member in zip(exact, state.members, strict=True)
        )
        return members[0] if state.is_gaussian else replace(members[0], state=state, members=members)

    @property
    def watched(self) -> Floats:
        """The stations (n, 2) whose own series counts beside the map. On one date there are none."""
        return self.posterior.sites[: None if len(self.scales) > 1 else 0]

    def on_cells(self, most: int) -> Network:
        model = self.posterior.model
        if self.state is not None:
            members = tuple(member.on_cells(most) for member in self.members)
            return replace(
                members[0], state=self.state.on_grid(members[0].posterior.model.grid), members=members
            )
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
        self.unseen = np.zeros_like(precision)  # what the missing values are expected to add to S, in all
        patterns, pattern_of = np.unique(absent.T, axis=0, return_inverse=True)
        for number in np.flatnonzero(patterns.any(axis=1)):
            missing, dates = np.flatnonzero(patterns[number]), np.flatnonzero(pattern_of == number)
            factor = stable_cholesky(precision[np.ix_(missing, missing)])[0]
            white = solve_lower(factor, precision[missing])
            kriged = -solve_lower(factor, white @ self.residuals[:, dates], transposed=True)
            self.residuals[np.ix_(missing, dates)] = kriged
            self.unseen += len(dates) * (white.T @ white)
        self.duals = precision @ self.residuals
        self.squares = np.maximum((self.duals * self.residuals).sum(axis=0), 1e-300)
        free = kriging.white_basis.shape[1] if kriging.ridge is None else np.count_nonzero(kriging.ridge == 0)
        self.freedom = np.maximum((~absent).sum(axis=0) - free, 0)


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
