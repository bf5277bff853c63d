"""The dig: the area, volume and weight to take out, and the clean cover above it.

Every figure is a sum over parcels or cells of the chances that some limits are broken. A piece of ground is
dug to the bottom of its deepest failing layer, and what does not fail above that is cover.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtr

from gfdash.design.parcels.look_ahead import sums_of
from gfdash.field.arrays import Bools, Floats
from gfdash.field.sampling import seeded, weighted_sample
from gfdash.field.simulation.draws import Support
from gfdash.storage.cache import key_of
from gfdash.study.scenario import Scenario
from gfdash.study.wording import quantity
from gfdash.workflows.answer.exceedance import Answer
from gfdash.workflows.answer.extents import Slab, broken_on_cells, joint_extent, slabs_of
from gfdash.workflows.answer.forecast import cleaning_chance
from gfdash.workflows.answer.limit import layer_in_words
from gfdash.workflows.answer.parcels import SURE, ParcelAnswer
from gfdash.workflows.answer.sizes import ground_area
from gfdash.workflows.campaign.finding import METRES, Table

_PARCELS, _PLACES, _DRAWS, _MEMBERS = 200, 1_600, 2_000, 3
_STREAM = 30


@dataclass(frozen=True, eq=False)
class _Sums:
    """f figures, each `mixes` (f, s) of the areas where any limit of each of s `sets` is broken."""

    sets: list[list[int]]
    mixes: Floats

    @classmethod
    def of(cls, limits: int, slabs: list[Slab]) -> _Sums:
        """The whole area; and with slabs the area of each, then their volume, and that of the cover."""
        if not slabs:
            return cls([list(range(limits))], np.ones((1, 1)))
        deeper = [sorted({limit for slab in slabs[n:] for limit in slab.limits}) for n in range(len(slabs))]
        thickness, none = np.array([slab.thickness for slab in slabs]), np.zeros(len(slabs))
        steps = np.diff([slab.bottom for slab in slabs], prepend=min(slabs[0].top, 0.0))
        mixes = [
            *np.eye(1 + len(slabs), 1 + 2 * len(slabs)),
            [0, *thickness, *none],
            [0, *-thickness, *steps],
        ]
        return cls([list(range(limits)), *(list(slab.limits) for slab in slabs), *deeper], np.array(mixes))

    def of_each(self, broken: Callable[[list[int]], ArrayLike]) -> Floats:
        return np.tensordot(self.mixes, np.array(list(map(broken, self.sets)), dtype=float), axes=1)

    def spread(self, broken: Bools, support: Support, areas: Floats) -> Floats:
        """The 5% and 95% quantiles (f, 2) about the expectation, from draws (k, m, d) on `areas` (m,)."""
        amounts = self.of_each(lambda limits: broken[limits].any(axis=0)) * areas[:, None]
        draws = [support.total(one - one.mean(axis=1)[:, None], one.var(axis=1)) for one in amounts]
        return np.quantile(draws, [0.05, 0.95], axis=1).T


def _broken_in_parcels(found: ParcelAnswer, some: Floats, rng: np.random.Generator) -> Bools:
    """Draws (k, m, d) at `some` parcels, whose means have the correlations of the linearised model."""
    answer, parcels = found.answer, found.parcels
    supports = parcels.supports.take(parcels.support_of[some]).thinned(max(_PLACES // len(some), 8))
    noise = np.tensordot(
        np.linalg.cholesky(answer.copula.correlation),
        rng.standard_normal((len(answer.fields), len(some), _DRAWS)),
        axes=1,
    )
    for one, own in zip(answer.fields, noise, strict=True):
        if not one.is_absent:
            field, correlation = one.scenario.field, np.zeros((len(some), len(some)))
            for sums in (each := sums_of(field, field.look_ahead_indices[:_MEMBERS], supports)):
                covariance = sums.covariance(sums) + np.diag(field.includes_nugget * sums.nuggets + 1e-100)
                correlation += covariance / np.outer(*[np.sqrt(covariance.diagonal())] * 2) / len(each)
            values, vectors = np.linalg.eigh(correlation)
            own[:] = (vectors * np.sqrt(np.maximum(values, 0.0))) @ vectors.T @ own
    signs = np.array([one.sign for one in found.limits])[:, None, None]
    return signs * noise[answer.copula.fields] + found.margins[:, some, None] > 0


def _of_parcels(found: ParcelAnswer, sums: _Sums) -> Floats:
    copula, chances, areas = found.answer.copula, ndtr(found.margins), found.areas
    today = sums.of_each(lambda limits: (found.margins[limits] > SURE).any(axis=0)) @ areas
    expected = sums.of_each(lambda limits: copula.take(np.array(limits)).any_broken(chances[limits])) @ areas
    doubt, spread = areas * np.sqrt((chances * (1 - chances)).sum(axis=0)), np.zeros((len(today), 2))
    if len(open_ := np.flatnonzero(doubt > 1e-3 * areas)):
        rng = seeded(found.scenario.study.seed, _STREAM)
        some, counts = weighted_sample(doubt[open_], 1 - rng.random(len(open_)), _PARCELS)
        support = Support(found.parcels.middles[some := open_[some]], counts)
        spread = sums.spread(_broken_in_parcels(found, some, rng), support, areas[some])
    ends, most = expected[:, None] + spread, sums.of_each(lambda _: areas).sum(axis=1)
    bounded = slice(max(len(today) - 1, 1))  # all but the cover are largest where everything fails
    ends[bounded] = np.minimum(ends, most[:, None])[bounded]
    return np.column_stack([today, expected, ends])


def _of_cells(answer: Answer, sums: _Sums, chance: float) -> Floats:
    """The areas and the volume have the intervals that the answer gives them."""
    cell, extent, slabs = ground_area(answer.scenario), joint_extent(answer), slabs_of(answer)
    today = cell * sums.of_each(lambda limits: _in_the_outline(answer, slabs, limits, chance)).sum(axis=1)
    expected = cell * sums.of_each(answer.any_of).sum(axis=1)
    shares = [(one.low, one.high) for one in (extent.area, *extent.slabs.values())]
    if extent.volume:
        shares.append(
            sum(slab.thickness for slab in slabs) * np.array([extent.volume.low, extent.volume.high])
        )
    ends = cell * answer.scenario.grid.size * np.array(shares)
    if len(slabs) == 1:
        ends = np.vstack([ends, max(slabs[0].top, 0.0) * ends[1]])
    elif slabs:
        doubt, spread = (answer.chances * (1 - answer.chances)).sum(axis=0), np.zeros(2)
        if doubt.any():
            broken, support = broken_on_cells(answer, doubt)
            spread = sums.spread(broken, support, np.full(len(support.weights), cell))[-1]
        ends = np.vstack([ends, expected[-1] + spread])
    return np.column_stack([today, expected, ends])


def _in_the_outline(answer: Answer, slabs: list[Slab], limits: list[int], chance: float) -> Bools:
    """Each layer has its own outline, and that of all the limits together is drawn on their joint chance."""
    layers = [slab.limits for slab in slabs if set(slab.limits) <= set(limits)]
    return np.any([answer.any_of(own) > chance for own in layers or [tuple(limits)]], axis=0)


def _sizes(answer: Answer) -> tuple[float | None, float | None]:
    """Metres in the unit of x and y, and in that of the depths."""
    scenario = answer.scenario
    return scenario.frame.metres or METRES.get(scenario.study.units.distance), METRES.get(
        answer.limits[0].depth_unit
    )


def has_dig(scenario: Scenario) -> bool:
    return bool(scenario.study.parcels) or cleaning_chance(scenario.study) is not None


def dig_figures(answer: Answer) -> dict[tuple[str, str], Floats]:
    """By name and unit: what is marked today, and the expectation and 90% interval of what fails."""
    scenario, study, slabs = answer.scenario, answer.scenario.study, slabs_of(answer)
    sums, chance = _Sums.of(len(answer.limits), slabs), cleaning_chance(study)
    if study.parcels:
        found = ParcelAnswer.of(scenario)
        rows = answer.kept(
            f"dig/{key_of(slabs, found.margins, found.areas)}", lambda: _of_parcels(found, sums)
        )
    else:
        rows = answer.kept(f"dig/{key_of(slabs, chance)}", lambda: _of_cells(answer, sums, chance or 0.5))
    (area, *others), (across, down) = np.maximum(rows.reshape(-1, 4), 0.0), _sizes(answer)
    feet, unit = (scenario.frame.unit or study.units.distance) == "ft", answer.limits[0].depth_unit
    if across is None:
        return {("Area", "square map units"): area}
    figures, volumes = {("Area", "ft²") if feet else ("Area", "m²"): area * (1 if feet else across**2)}, {}
    if slabs and down:
        *each, whole, cover = across**2 * down * np.array(others)
        for slab, own in zip(slabs, each, strict=True) if len(slabs) > 1 else ():
            volumes[layer_in_words((slab.top, slab.bottom), unit)] = own * slab.thickness
        volumes |= {"Volume": whole} | ({"Clean cover": cover} if cover.max() > 1e-9 * whole.max() else {})
    elif not slabs and study.sign_off.thickness:
        volumes["Volume"] = area * across**2 * study.sign_off.thickness
    figures |= {
        (name, "yd³" if feet else "m³"): own / (0.9144**3 if feet else 1) for name, own in volumes.items()
    }
    if volumes and study.sign_off.density:
        figures["Weight", "t"] = volumes["Volume"] * study.sign_off.density
    return figures


def dig_table(answer: Answer) -> Table:
    rows = []
    for (name, unit), figures in dig_figures(answer).items():
        today, expected, low, high = (quantity(one * (one > 1e-6 * figures.max())) for one in figures)
        rows.append([f"{name}, {unit}", today, expected, f"{low} to {high}"])
    return ["", "Exceeds" if answer.scenario.study.parcels else "Outline", "Expected", "90% interval"], rows


def about_the_dig(answer: Answer) -> str:
    study, slabs, (across, down) = answer.scenario.study, slabs_of(answer), _sizes(answer)
    first = (
        "“Exceeds” is for the parcels with that verdict"
        if study.parcels
        else "“Outline” is for today's outline"
    )
    told = [f"{first}. The expectation is for all that truly fails, some of the undecided ground included."]
    if across is None or (slabs and not down):
        told.append("Volumes need the unit of x and y, and of any depths.")
    elif not (slabs or study.sign_off.thickness):
        told.append("Give a thickness for the volume.")
    else:
        deep = "" if slabs else f" {quantity(study.sign_off.thickness or 0, 'm')} thick,"
        dense = f" It weighs {quantity(study.sign_off.density, 't/m³')}." if study.sign_off.density else ""
        told.append(f"Volumes are in the ground,{deep} with no slopes and no bulking.{dense}")
    if slabs and not all(one.layer for one in answer.limits):
        told.append("Limits without a depth count in no volume.")
    return " ".join(told)
