"""The first plan, before any result: from an aim to a count, a layout and a paragraph for the work plan."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from gfdash.caps import MAX_MEASUREMENTS
from gfdash.design.fixed.probability_sampling import Region, row_height, sample_size
from gfdash.design.hot_spots import miss_chance, missed_radius
from gfdash.errors import InputError
from gfdash.field.arrays import Bools, Floats
from gfdash.field.grid import Grid
from gfdash.field.sampling import seeded
from gfdash.messages import counted, listed
from gfdash.study.document.defaults import round_to
from gfdash.study.document.schema import Study
from gfdash.study.resolving.zones import in_zones
from gfdash.study.result import Result
from gfdash.study.scenario import Scenario
from gfdash.study.wording import limit_in_words, quantity
from gfdash.workflows.answer.limit import has_limit
from gfdash.workflows.answer.sizes import distance_in_words, is_assumed
from gfdash.workflows.campaign.parcels.choice import may_be_sampled
from gfdash.workflows.campaign.start import has_outlines

REASON = "it is part of the first plan"
_STREAM, _FINER = 7002, 0.985

_LEAST_COVER = 0.01  # of the cells; parcels that hold fewer may fall between them


@dataclass(frozen=True, eq=False)
class FirstPlan:
    """`sites` (n, 2) in the area's coordinates."""

    sites: Floats
    paragraph: str
    notes: list[str]


def wants_first_plan(study: Study) -> bool:
    return "first" in study.plan.model_fields_set and not study.measurements.sites


def usual_radius(scenario: Scenario) -> float:
    return round_to(float(np.sqrt(scenario.grid.size * scenario.grid.cell_area)) / 12)


def _on_the_site(scenario: Scenario, points: Floats) -> Bools:
    """Without a boundary the parcels are the site: the ground around them may be somebody else's."""
    if scenario.parcels and has_outlines(scenario.study) and is_assumed(scenario):
        return scenario.parcels.homes(points) >= 0
    return np.ones(len(points), dtype=bool)


def _open_ground(scenario: Scenario) -> Grid:
    grid = scenario.grid
    if (on_site := _on_the_site(scenario, grid.points)).mean() < _LEAST_COVER:
        raise InputError(
            "The parcels lie too far apart for one grid of sites. Plan for each parcel's mean, or give each "
            "group of parcels a study of its own.",
            "plan.first.aim",
        )
    is_open = on_site & ~in_zones(scenario.study, grid.points)
    if not (mask := grid.to_image(1.0 * is_open, 0.0) > 0).any():
        raise InputError("The no-sampling zones leave no place to sample.", "no_sampling")
    return Grid(grid.x, grid.y, mask)


def _whole(scenario: Scenario, ground: Grid) -> Region:
    half = np.array(ground.spacing) / 2
    low, high = ground.points.min(axis=0) - half, ground.points.max(axis=0) + half

    def holds(points: Floats) -> Bools:
        return may_be_sampled(scenario, points) & _on_the_site(scenario, points)

    return Region(low, high, ground.size * ground.cell_area, holds)


def _regions(scenario: Scenario) -> dict[str, Region]:
    """Each parcel by its name, or the whole area with none."""
    if (parcels := scenario.parcels) is None or isinstance(scenario.study.parcels, str):
        return {"": _whole(scenario, _open_ground(scenario))}
    import shapely

    def holds(shape: Any, points: Floats) -> Bools:
        found = shapely.contains_xy(shape, *points.T)
        found[found] = may_be_sampled(scenario, points[found])
        return found

    each = zip(parcels.names, parcels.shapes, parcels.areas, strict=True)
    return {
        name: Region(np.array(shape.bounds[:2]), np.array(shape.bounds[2:]), area, partial(holds, shape))
        for name, shape, area in each
        if area
    }


def _require_few(count: float, remedy: str) -> None:
    if count > MAX_MEASUREMENTS:
        about = f"about {count:,.0f}" if count < 1e7 else "millions of"
        raise InputError(
            f"That takes {about} sites, above the limit of {MAX_MEASUREMENTS:,}. {remedy}", "plan.first"
        )


def _laid(scenario: Scenario, spacings: list[float]) -> str:
    study = scenario.study
    if study.plan.first.layout == "stratified":
        return f"at random, one in each of as many compact parts of equal area (seed {study.seed})"
    least, most = (distance_in_words(study, one) for one in (min(spacings), max(spacings)))
    apart = most if least == most else f"{least} to {most}"
    return f"on a {study.plan.first.layout} grid, {apart} apart, with a random start (seed {study.seed})"


def _for_a_hot_spot(scenario: Scenario, rng: np.random.Generator) -> FirstPlan:
    """The spacing shrinks until these very sites, edges and all, are good enough."""
    study, first, ground = scenario.study, scenario.study.plan.first, _open_ground(scenario)
    region, radius, start = _whole(scenario, ground), first.radius or usual_radius(scenario), rng.random(2)
    spot = np.pi * min(radius, ground.extent) ** 2 * first.shape
    spacing, remedy = (
        float(np.sqrt(spot / first.confidence / row_height(first.layout))),
        "Look for a larger hot spot.",
    )
    while True:
        _require_few(count := region.area / max(spacing**2 * row_height(first.layout), 1e-300), remedy)
        sites = (
            region.stratified(int(np.ceil(count)), rng)
            if first.layout == "stratified"
            else region.grid(first.layout, spacing, start)
        )
        if (found := 1 - miss_chance(ground, sites, radius, first.shape)) >= first.confidence:
            break
        spacing *= _FINER if found > first.confidence - 0.05 else _FINER**3
    _require_few(len(sites), remedy)
    size = f"a round hot spot of radius {distance_in_words(study, radius)}"
    if first.shape < 1:
        axes = " by ".join(distance_in_words(study, 2 * radius * share) for share in (1, first.shape))
        size = f"an elliptical hot spot of {axes}, at any angle,"
    paragraph = (
        f"The aim is to find {size} with {100 * first.confidence:g}% confidence. "
        f"{counted(len(sites), 'sample')} will be taken {_laid(scenario, [spacing])}. They hit such a hot "
        f"spot with a chance of {np.floor(1000 * found) / 10:g}%, if its centre is as likely to be anywhere "
        "in the ground that can be sampled. It is assumed that any sample within it shows it."
    )
    notes = ["A hot spot under a no-sampling zone is not counted, and may be missed."] * bool(
        study.no_sampling
    )
    return FirstPlan(sites, paragraph, notes)


def _missed(scenario: Scenario, sites: Floats) -> str:
    grid = scenario.grid
    if (on_site := _on_the_site(scenario, grid.points)).mean() < _LEAST_COVER:
        return "The parcels lie too far apart to say what size of hot spot they could miss."
    site = Grid(grid.x, grid.y, grid.to_image(1.0 * on_site, 0.0) > 0)
    radius = distance_in_words(scenario.study, missed_radius(site, sites), 2)
    return f"They would miss a hot spot of radius {radius} one time in twenty."


def _count_for_a_mean(scenario: Scenario, where: str) -> tuple[int, str]:
    study, first = scenario.study, scenario.study.plan.first
    if first.deviation is None or first.margin is None:
        raise InputError(
            "Give the standard deviation that you expect of the results, and the margin: how far within "
            "the limit a mean must be for the samples to show it.",
            "plan.first.deviation" if first.deviation is None else "plan.first.margin",
        )
    limit = (
        f"the limit of {limit_in_words(scenario)}" if has_limit(study) and not study.limits else "the limit"
    )
    deviation, margin = (quantity(one, study.units.value, 6) for one in (first.deviation, first.margin))
    return sample_size(first.deviation, first.margin, first.alpha, first.beta), (
        f"The aim is to show that the mean of {where} is within {limit}, by a one-sided Student's t test. "
        f"A mean at the limit is to pass at most {100 * first.alpha:g}% of the time, and one that is "
        f"{margin} within it to fail at most {100 * first.beta:g}% of the time. The count follows US EPA's "
        f"QA/G-4, for results that are about normal with a standard deviation of {deviation}. "
    )


def _for_each_region(scenario: Scenario, rng: np.random.Generator) -> FirstPlan:
    study, first, regions = scenario.study, scenario.study.plan.first, _regions(scenario)
    where = "the area" if "" in regions else "each parcel"
    count, aim = _count_for_a_mean(scenario, where) if first.aim == "mean" else (first.count, "")
    count = max(count, study.sign_off.least * bool(study.parcels))
    _require_few(count * len(regions), "Widen the margin." if aim else "Ask for fewer.")
    sets, spacings, shut = list[Floats](), list[float](), []
    for name, region in regions.items():
        if (
            study.no_sampling
            and not region.holds(rng.uniform(region.low, region.high, (2_000, 2))).any()
            and name
        ):
            shut.append(name)
        elif first.layout == "stratified":
            sets.append(region.stratified(count, rng))
        else:
            sites, spacing = region.grid_of(first.layout, count, rng.random(2))
            sets.append(sites)
            spacings.append(spacing)
    if not sets:
        raise InputError("The no-sampling zones leave no place to sample.", "no_sampling")
    _require_few(len(sites := np.vstack(sets)), "Ask for fewer.")
    least = "At least " * (len(sites) > count * len(sets))
    each = f" in each of {counted(len(sets), 'parcel')}" * (where == "each parcel")
    total = f", {len(sites):,} in all," * (len(sites) != count)
    paragraph = (
        f"{aim}{least}{counted(count, 'sample')} will be taken{each}{total} {_laid(scenario, spacings)}."
    )
    notes = [f"No place may be sampled in {listed(shut, 'and', 5)}."] * bool(shut)
    return FirstPlan(sites, f"{paragraph} {_missed(scenario, sites)}", notes)


def first_plan(scenario: Scenario) -> FirstPlan:
    study, rng = scenario.study, seeded(scenario.study.seed, _STREAM)
    if study.allowed_sites:
        raise InputError(
            "A first plan lays its own sites, and this study allows only those on its list.", "allowed_sites"
        )
    found = (_for_a_hot_spot if study.plan.first.aim == "hot-spot" else _for_each_region)(scenario, rng)
    mixed = study.sign_off.increments > 1 and study.parcels
    more = (
        f" Each sample is a mix of {study.sign_off.increments} increments from its parcel." if mixed else ""
    )
    digits = 2 - int(np.floor(np.log10(min(scenario.grid.spacing))))
    rounded = found.sites.round(digits)  # to a hundredth of a cell, unless that crosses a border
    kept = may_be_sampled(scenario, rounded)
    if scenario.parcels:
        kept &= scenario.parcels.homes(rounded) == scenario.parcels.homes(found.sites)
    return FirstPlan(np.where(kept[:, None], rounded, found.sites), found.paragraph + more, found.notes)


def first_plan_table(scenario: Scenario) -> Result:
    """What `gfdash plan` prints. The paragraph is its first note."""
    found, parcels = first_plan(scenario), scenario.parcels
    x, y = scenario.frame.to_user(found.sites).T
    columns = {"order": np.arange(1, len(x) + 1), "x": x, "y": y}
    if parcels:
        columns["parcel"] = np.array([*parcels.names, ""])[parcels.homes(found.sites)]
    return Result(columns, [found.paragraph, *found.notes])
