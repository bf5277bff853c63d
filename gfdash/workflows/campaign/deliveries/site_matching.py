"""Which planned site each new result is of."""

import math
import re
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import KDTree

from gfdash.field.grid import Grid
from gfdash.files.tables.laboratory.results import Results, matchable
from gfdash.study.document.schema.sites import Pending
from gfdash.study.resolving.site_register import Register
from gfdash.study.scenario import Scenario
from gfdash.workflows.campaign.sampling.site_names import serial_of

_SAME_SPOT = 0.05  # cells: what rounding the coordinates, or a change of system, may move a site
_NEAR = 0.05  # of the area's extent: how far from its planned site a sample may have been taken
_SAME_VISIT = 30  # days between two readings of one sample


def same_spot(grid: Grid) -> float:
    return _SAME_SPOT * min(grid.spacing)


def reach(grid: Grid) -> float:
    return max(2 * max(grid.spacing), _NEAR * grid.extent)


@dataclass(frozen=True)
class Matches:
    """`numbers` (n,) gives each row's site, from 1 among `sites`, or 0.

    `strangers` pairs the names of rows with the waiting sites that they lie near but do not answer.
    `beside` is the round of the sampled sites that all the rows lie near, if they do.
    """

    sites: tuple[Pending, ...]
    numbers: NDArray[np.intp]
    strangers: tuple[tuple[str, str], ...] = ()
    beside: int | None = None


def _by_name(register: Register, new: Results) -> dict[int, Pending]:
    found = {}
    for place, name in enumerate(map(matchable, new.names)):
        if namesakes := register.named.get(name):
            site = min(namesakes, key=lambda one: math.dist((one.x, one.y), new.points[place]))
            # A well whose visit was called off is an ordinary well again.
            if site.key in register.waiting or register.is_sampled(site) or serial_of(site):
                found[place] = site
    return found


def _by_place(
    scenario: Scenario, register: Register, old: Results, new: Results, named: dict[int, Pending]
) -> tuple[dict[int, Pending], list[tuple[str, str]], int | None]:
    """For rows that name no site. Only the nearest site counts, be it waiting or not."""
    sampled = [one for key, one in register.sites.items() if key not in register.waiting]
    sites = [*sorted(filter(register.is_sampled, sampled), key=lambda one: one.round)]
    by_spot = {register.place(site): site for site in (*sites, *reversed(register.waiting.values()))}
    if not by_spot:
        return {}, [], None
    sites, to_area, exact = list(by_spot.values()), scenario.frame.to_area, same_spot(scenario.grid)
    points = to_area(new.points)
    gaps, nearest = KDTree(to_area(np.array(list(by_spot)))).query(points)
    near = np.flatnonzero(gaps <= reach(scenario.grid))
    is_old = np.zeros(len(points), dtype=bool)
    if len(old.points) and len(near):
        is_old[near] = KDTree(to_area(old.points)).query(points[near])[0] <= exact
    known = {matchable(one) for one in (*old.names, *(well.name for well in scenario.study.allowed_sites))}
    found, strangers, taken = {}, [], {site.key for site in named.values()}
    for place in near[np.argsort(gaps[near], kind="stable")].tolist():
        site, name = sites[nearest[place]], matchable(new.names[place])
        if place in named or (name and (name in known or name in register.named)):
            continue
        # A laboratory's own number for a sample at the very spot is no other site's name, nor is "R1-03 A".
        is_its_own = not (name and site.name) or re.match(rf"{re.escape(matchable(site.name))}\D", name)
        if gaps[place] <= exact:
            found[place] = site
        elif site.key not in register.waiting or site.key in taken or is_old[place]:
            continue
        elif is_its_own:
            found[place] = site
        else:
            strangers.append((new.names[place], site.name))
            continue
        taken.add(site.key)
    again = len(near) == len(points) and all(register.is_sampled(sites[one]) for one in set(nearest.tolist()))
    is_reading = again and not any(new.names) and np.isnan(new.rows["date"]).all()
    return found, strangers, max(sites[one].round for one in set(nearest.tolist())) if is_reading else None


def _days(register: Register, old: Results, site: Pending) -> tuple[float, float, bool]:
    """The first and last day of a result of this site's sample, and whether an undated one may be.

    A well has other visits too, before and after the one that was planned.
    """
    own = register.results.rows["date"][register.rows.get(site.key, [])]
    own, waits = own[~np.isnan(own)], site.key in register.waiting
    if serial_of(site) or not site.name:
        is_open = waits or not len(own)
        return (
            (-np.inf, np.inf, True) if is_open else (own.min() - _SAME_VISIT, own.max() + _SAME_VISIT, True)
        )
    if not waits:
        is_last = site.round >= old.rows["round"].max(initial=0)
        return own.min(initial=np.inf), own.max(initial=-np.inf), bool(is_last)
    here = np.flatnonzero((old.points == (site.x, site.y)).all(axis=1))
    last = np.fmax.reduce(old.rows["date"][np.isin(old.rows["place"], here)], initial=-np.inf)
    return min(last + 1, own.min(initial=np.inf)), np.inf, True


def matched(scenario: Scenario, register: Register, old: Results, new: Results) -> Matches:
    """A row that names a site is of that site and no other."""
    if not register.sites:
        return Matches((), np.zeros(len(new.rows), dtype=np.intp))
    named = _by_name(register, new)
    placed, strangers, beside = _by_place(scenario, register, old, new, named)
    found = named | placed
    sites = {site.key: site for site in found.values()}
    number_of = {key: number for number, key in enumerate(sites, 1)}
    of_place = np.zeros(len(new.names), dtype=np.intp)
    of_place[list(found)] = [number_of[site.key] for site in found.values()]
    numbers, dates = of_place[new.rows["place"]], new.rows["date"]
    first, last, undated = np.array([(0, 0, 0), *(_days(register, old, one) for one in sites.values())]).T
    fits = np.where(
        np.isnan(dates), undated[numbers] > 0, (first[numbers] <= dates) & (dates <= last[numbers])
    )
    return Matches(tuple(sites.values()), numbers * fits, tuple(strangers), beside)


def true_place(register: Register, site: Pending, given: tuple[float, float]) -> tuple[float, float]:
    """Where `site` was sampled, if the coordinates `given` with a result only repeat the plan's."""
    taken, visit = register.place(site), register.visits.get(site.key)
    plans = [(one.x, one.y) for one in (site, *([visit.site] if visit else []))]
    return taken if any(math.dist(given, plan) < 0.25 * math.dist(taken, plan) for plan in plans) else given
