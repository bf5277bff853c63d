"""The sites that decide parcels, and the increments of a composite at each."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
from scipy.special import ndtr

from gfdash.design.parcels.parcel_round import Brief, Doubt, ParcelRound
from gfdash.design.sequential.rounds import untaken
from gfdash.design.state import Candidates
from gfdash.field.arrays import Bools, Floats
from gfdash.field.simulation.supports import Supports
from gfdash.messages import counted
from gfdash.study.document.schema.sites import Pending
from gfdash.study.resolving.zones import in_zones
from gfdash.study.scenario import Scenario
from gfdash.study.wording import coordinate_digits, percent, quantity
from gfdash.workflows.answer.parcels import ParcelAnswer

_OFFERED, _FEWEST_OFFERED = 20_000, 16  # places: in all, and in one parcel
_WEIGHED_INCREMENTS = 12  # of a composite that is on offer
_OWN_LIMIT = 0.02  # a limit still counts a little in a parcel that others decide


def may_be_sampled(scenario: Scenario, points: Floats) -> Bools:
    return (scenario.grid.cell_of(points) >= 0) & ~in_zones(scenario.study, points)


def increments_at(scenario: Scenario, points: Floats, most: int | None = None) -> list[Floats]:
    """Of a sample at each of `points` (m, 2): that point first, then others spread over its parcel."""
    parcels, count = scenario.parcels, increments_of(scenario)
    if parcels is None or count == 1:
        return list(points[:, None])
    allowed = partial(may_be_sampled, scenario)
    return [
        point[None] if home < 0 else parcels.spread(home, min(count, most or count), allowed, point)
        for point, home in zip(points, parcels.homes(points).tolist(), strict=True)
    ]


def increments_of(scenario: Scenario) -> int:
    """How many a planned sample has. A well gives no composite."""
    return 1 if scenario.study.allowed_sites else scenario.study.sign_off.increments


def in_parcels(scenario: Scenario, sites: list[Pending], points: Floats) -> list[Pending]:
    """New `sites` at `points` (n, 2), each with its parcel, and its increments if it is to be a composite."""
    if (parcels := scenario.parcels) is None:
        return sites
    found = []
    for site, home, mix in zip(sites, parcels.homes(points), increments_at(scenario, points), strict=True):
        own: dict[str, Any] = {"parcel": parcels.names[home][:200]} if home >= 0 else {}
        if len(mix) > 1:
            others = scenario.frame.to_user(mix[1:]).round(coordinate_digits(scenario) + 2).tolist()
            own["increments"] = ((site.x, site.y), *map(tuple, others))
        found.append(site.model_copy(update=own))
    return found


def further_increments(scenario: Scenario, sites: Sequence[Pending]) -> tuple[Floats, list[str], list[str]]:
    """The places (m, 2), names and descriptions of the increments after each composite's first, its site."""
    rows = [
        (place, f"{site.name}.{number}", f"Increment {number} of {len(site.increments)} for {site.name}")
        for site in sites
        for number, place in enumerate(site.increments[1:], 2)
    ]
    places = scenario.frame.to_area(np.array([row[0] for row in rows]).reshape(-1, 2))
    return places, [row[1] for row in rows], [row[2] for row in rows]


def _mix(scenario: Scenario, points: Floats) -> Supports:
    some = Supports.of(increments_at(scenario, points, _WEIGHED_INCREMENTS))
    counts = np.where(some.sizes == _WEIGHED_INCREMENTS, increments_of(scenario), some.sizes)
    return Supports(some.locations, some.sizes, counts)


def brief_of(found: ParcelAnswer) -> Brief:
    scenario, answer, inside = found.scenario, found.answer, found.parcels.inside
    limits = np.flatnonzero([not one.is_absent for one in answer.limits] if answer.several else [True])
    limits = limits if len(limits) else np.zeros(1, dtype=int)
    copula, margins = answer.copula.take(limits), found.margins[limits][:, inside]
    weights = _OWN_LIMIT + (1 - _OWN_LIMIT) * copula.deciding(ndtr(margins))
    # A field that settles every parcel, and by a wide margin, is not worth its look-ahead.
    worth = (weights * np.exp(-0.1 * margins**2)).sum(axis=1)
    doubts = [
        Doubt(
            answer.limits[limits[own][0]].scenario.field,
            margins[own],
            weights[own],
            int(answer.copula.fields[limits[own][0]]),
        )
        for own in (copula.fields == field for field in np.unique(copula.fields))
        if worth[own].max() >= 0.02 * worth.max()
    ]
    needs = np.maximum(scenario.study.sign_off.least - found.samples[inside], 0)
    mix = partial(_mix, scenario) if increments_of(scenario) > 1 else None
    return Brief(found.parcels.supports, doubts, needs, found.parcels.holding_inside, mix)


def _offer(found: ParcelAnswer, candidates: Candidates | None) -> Candidates:
    """The free cells of the parcels, and the own points of those that are too small for cells."""
    scenario, grid, supports = found.scenario, found.scenario.grid, found.parcels.supports
    offer = scenario.offer if candidates is None else candidates
    if offer.cells is None:
        return offer
    points = supports.thinned(max(_OFFERED // len(supports), _FEWEST_OFFERED)).locations
    points = points[np.sort(np.unique(points, axis=0, return_index=True)[1])]
    cells, taken = (
        grid.cell_of(points),
        np.vstack([found.answer.sampled, scenario.points_of(scenario.study.campaign.pending)]),
    )
    free = np.isin(cells, untaken(grid, offer, taken).cells)  # type: ignore[arg-type]
    if len(own := np.flatnonzero((grid.points[cells] != points).any(axis=1))):
        # A cell that a zone leaves open, and that is not on offer, is near a rejected site.
        rejected = np.setdiff1d(scenario.offer.cells, offer.cells)  # type: ignore[arg-type]
        free[own] = may_be_sampled(scenario, points[own]) & ~np.isin(cells[own], rejected)
    return Candidates(points[free])


def parcel_round(scenario: Scenario, candidates: Candidates | None, spacing: float, size: int) -> ParcelRound:
    found = ParcelAnswer.of(scenario)
    brief, offer = brief_of(found), _offer(found, candidates)
    if found.answer.several and not scenario.study.dated:  # on another date a well may be visited again
        offer = untaken(scenario.grid, offer, found.answer.sampled, spacing)
    state = found.answer.limits[found.answer.open[0]].scenario.state()
    choosing, least = ParcelRound(state, brief, offer, spacing, size), scenario.study.sign_off.least
    choosing.notes += found.parcels.notes
    if brief.needs.any():
        waiting, shut = (
            scenario.points_of(scenario.study.campaign.pending),
            np.zeros(len(found.parcels), bool),
        )
        needs = np.maximum(brief.needs - brief.counts(waiting), 0)
        shut[found.parcels.inside] = needs > (room := brief.counts(choosing.free().points))
        if shut.any():
            choosing.notes.append(f"There is no room for {counted(least, 'sample')} in {found.named(shut)}.")
        if (more := int(np.minimum(needs, room).sum()) - size + len(waiting)) > 0:
            choosing.notes.append(f"It takes {counted(more, 'more site')} to have {least:,} in every parcel.")
    return choosing


def parcels_in_words(scenario: Scenario, points: Floats) -> list[str]:
    """For each of `points` (m, 2): its parcel, and the chance that the parcel's mean breaks a limit."""
    found, told = ParcelAnswer.of(scenario), []
    for home in found.parcels.homes(points).tolist():
        one = found.limits[found.deciding[home]]
        study, chance = one.limit.scenario.study, percent(float(np.nan_to_num(found.chances[home])))
        does = f"lying {study.side} {quantity(one.thresholds[home], study.units.value, 6)}"
        does = f"breaking a limit, most of all for {one.limit.name}" if found.answer.several else does
        known = (
            f"with {chance} chance of its mean {does}"
            if one.is_modelled or one.limit.is_absent
            else "of which nothing is known yet"
        )
        told.append(
            "Outside the parcels" if home < 0 else f"In {_titled(found.parcels.names[home])}, {known}"
        )
    return told


def _titled(name: str) -> str:
    return name if name.casefold().startswith(("parcel", "whole area")) else f"parcel {name}"
