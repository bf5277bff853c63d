"""Which stations to close, and where to open new ones."""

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
    left: Posterior,
    rise: Floats,
    objective: Objective,
    offer: Floats,
    count: int,
    progress: Progress = unheard,
) -> tuple[Floats, Floats]:
    """`count` of the places on `offer` (m, 2) beside the stations that are `left`, and the rise (N,) then."""
    at, chosen = left.at(offer), list[int]()
    to_cells, among = left.covariance(at, left.at(objective.points)), left.covariance(at, at)
    noise = at.noise + 1e-10 * left.model.covariance.sill
    for done in range(count):
        progress(done / count)
        seen, free = np.maximum(among.diagonal(), 0.0) + noise, np.setdiff1d(np.arange(len(offer)), chosen)
        rises = rise - to_cells[free] ** 2 / seen[free, None]
        best = objective.least(rises)[0]
        rise, place = rises[best], int(free[best])
        share = among[place] / seen[place]
        to_cells, among = to_cells - np.outer(share, to_cells[place]), among - np.outer(share, among[place])
        chosen.append(place)
    return offer[chosen], rise
