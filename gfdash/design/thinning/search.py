"""Which stations to close, and where to open new ones."""

from collections.abc import Sequence

import numpy as np

from gfdash.design.progress import Progress, between, unheard
from gfdash.design.thinning.closure import Closure
from gfdash.design.thinning.objective import Objective
from gfdash.field.arrays import Floats, Ints
from gfdash.field.kriging.posterior import Posterior

_EXCHANGE_ENTRIES = 1_000_000_000  # exchanges tried times stations times cells: about half a minute
_TURNS = 5


def close_in_turn(
    closure: Closure, objective: Objective, among: Ints, count: int, progress: Progress = unheard
) -> tuple[Closure, list[float]]:
    """Close `count` more, or as many as can be, each time the one that loses least. Gives the values too."""
    values: list[float] = []
    while len(values) < count and len(stations := closure.closable(among)):
        progress(len(values) / count)
        best, value = objective.least(closure.rises(stations))
        closure = closure.closing(int(stations[best]))
        values.append(value)
    return closure, values


def _exchanged(closure: Closure, objective: Objective, among: Ints, progress: Progress) -> Closure:
    """Reopen each closed station in turn for the best other, until a whole turn changes nothing."""
    turn, idle, value = list(closure.closed), 0, float(objective.value(closure.rise))
    tries = min(_TURNS * len(turn), _EXCHANGE_ENTRIES // closure.weights.size)
    for done in range(tries):
        progress(done / tries)
        slot = done % len(turn)
        without = closure.reopening(turn[slot])
        stations = np.union1d(without.closable(among), turn[slot])
        best, lower = objective.least(without.rises(stations))
        if stations[best] != turn[slot] and lower < value - 1e-9 * abs(value):
            turn[slot], value, idle = int(stations[best]), lower, 0
            closure = without.closing(turn[slot])
        if (idle := idle + 1) == len(turn):
            break
    return closure


def stations_to_close(
    network: Closure, objective: Objective, among: Ints, count: int, progress: Progress = unheard
) -> tuple[Closure, list[float]]:
    """The best `count` found `among` some stations, the least useful first, and the value after each."""
    closure, _ = close_in_turn(network, objective, among, count, between(progress, 0, 0.25))
    chosen = _exchanged(closure, objective, among, between(progress, 0.25, 0.8)).closed
    return close_in_turn(network, objective, np.array(chosen, dtype=int), count, between(progress, 0.8, 1))


def sites_to_open(
    left: Posterior | Sequence[Posterior],
    rise: Floats,
    objective: Objective,
    offer: Floats,
    count: int,
    progress: Progress = unheard,
    shares: Sequence[float] = (1.0,),
) -> tuple[Floats, Floats]:
    """`count` of the places on `offer` (m, 2) beside the stations that are `left`, and the rise (N,) then.

    Under several members, each counts by its own of `shares`.
    """
    each, chosen = (
        [(one, one.at(offer)) for one in ([left] if isinstance(left, Posterior) else left)],
        list[int](),
    )
    to_cells = np.array([one.covariance(at, one.at(objective.points)) for one, at in each])
    among = np.array([one.covariance(at, at) for one, at in each])
    noise = np.array([at.noise + 1e-10 * one.model.covariance.sill for one, at in each])
    for done in range(count):
        progress(done / count)
        seen = np.maximum(among.diagonal(axis1=1, axis2=2), 0.0) + noise
        free = np.setdiff1d(np.arange(len(offer)), chosen)
        rises = rise - np.tensordot(shares, to_cells[:, free] ** 2 / seen[:, free, None], 1)
        best = objective.least(rises)[0]
        rise, place = rises[best], int(free[best])
        step = among[:, :, place, None] / seen[:, place, None, None]
        to_cells, among = to_cells - step * to_cells[:, None, place], among - step * among[:, None, place]
        chosen.append(place)
    return offer[chosen], rise
