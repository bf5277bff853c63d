"""The area and the volume that break any limit, with their intervals."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from gfdash.field.arrays import Bools, Floats
from gfdash.field.sampling import weighted_sample
from gfdash.field.seeds import seeded
from gfdash.field.simulation.joint_draws import Members, broken_draws, total_draws
from gfdash.storage.cache import key_of
from gfdash.study.scenario import Scenario
from gfdash.workflows.answer.joint import JointAnswer
from gfdash.workflows.answer.limit import Standing
from gfdash.workflows.answer.prediction import field_notes
from gfdash.workflows.answer.shares import Extent, extent_beyond

_CELLS = 200
_STREAM = 17


@dataclass(frozen=True)
class Slab:
    """Ground between two depths, and the places in the study's list of the `limits` that apply there."""

    top: float
    bottom: float
    limits: tuple[int, ...]

    @property
    def thickness(self) -> float:
        return self.bottom - self.top


@dataclass(frozen=True)
class JointExtent:
    """Shares beyond any limit: of the `area`, of each slab, and of the `volume` of all the slabs."""

    area: Extent
    slabs: dict[Slab, Extent]
    volume: Extent | None


def slabs_of(joint: JointAnswer) -> list[Slab]:
    """The limits' layers, cut where they overlap so that no ground counts twice."""
    layers = {place: one.layer for place, one in enumerate(joint.standings) if one.layer}
    slabs = (
        Slab(top, bottom, tuple(place for place, own in layers.items() if own[0] <= top and bottom <= own[1]))
        for top, bottom in pairwise(sorted({depth for layer in layers.values() for depth in layer}))
    )
    return [slab for slab in slabs if slab.limits]


def own_extent(standing: Standing) -> Extent:
    if standing.is_absent:
        share = float(standing.chances()[0])
        return Extent(share, share, share)
    return extent_beyond(standing.answer)


def _members(scenario: Scenario) -> Members:
    if scenario.study.averaged:
        return Members([one.posterior for one in scenario.average.members], scenario.average.freedom, True)
    return Members([scenario.posterior()], np.inf, False)


def _broken(joint: JointAnswer, doubt: Floats) -> tuple[Bools, Floats]:
    """Draws (k, m, draws) at cells picked by their `doubt` (N,), and the cells (m,) that each stands for."""
    grid, rng = joint.scenario.grid, seeded(joint.scenario.study.seed, _STREAM)
    cells, counts = weighted_sample(np.sqrt(doubt), 1 - rng.random(grid.size), _CELLS)
    modelled = np.array([not one.is_absent for one in joint.standings])
    fields, copula = joint.copula.among(modelled)
    margins = [
        one.answer.predictive.take(cells).margins(one.scenario.study.threshold)
        for one in joint.standings
        if not one.is_absent
    ]
    members = [_members(joint.fields[field].scenario) for field in fields]
    drawn = broken_draws(members, copula, margins, grid.points[cells], rng)
    broken = np.repeat(joint.chances[:, cells, None] > 0.5, drawn.shape[2], axis=2)
    broken[modelled] = drawn
    return broken, counts


def _intervals(joint: JointAnswer, slabs: list[Slab]) -> Floats:
    """The expected share and its interval (3,) for the area, each slab, and with slabs their volume."""
    sets = [list(range(len(joint.standings))), *(list(slab.limits) for slab in slabs)]
    chances = np.array([joint.any_of(limits) for limits in sets])
    mixes = np.eye(len(sets))
    if slabs:
        thickness = np.array([0.0, *(slab.thickness for slab in slabs)])
        mixes = np.vstack([mixes, thickness / thickness.sum()])
    expected, doubt = mixes @ chances.mean(axis=1), (chances * (1 - chances)).sum(axis=0)
    if not doubt.any():
        return np.repeat(expected, 3)
    (broken, counts), size = _broken(joint, doubt), joint.scenario.grid.size
    each = np.array([broken[limits].any(axis=0) for limits in sets], dtype=float)
    draws = [
        total_draws(np.tensordot(mix, each, axes=1), counts, share * size) / size
        for mix, share in zip(mixes, expected, strict=True)
    ]
    return np.column_stack([expected, *np.quantile(draws, [0.05, 0.95], axis=1).clip(0, 1)])


def _agreeing(union: Extent, parts: list[Extent]) -> Extent:
    """A union is at least its largest part, though the two come from different draws."""
    if len(parts) == 1:
        return parts[0]
    every = [union, *parts]
    return Extent(union.expected, max(one.low for one in every), max(one.high for one in every))


def joint_extent(joint: JointAnswer) -> JointExtent:
    slabs = slabs_of(joint)
    if len(joint.standings) == 1:
        area, *others = [own_extent(joint.standings[0])] * 2
    else:
        found = joint.kept(f"extents/{key_of(slabs)}", lambda: _intervals(joint, slabs))
        area, *others = (Extent(*row) for row in found.reshape(-1, 3).tolist())
    rows = list(map(own_extent, joint.standings))
    each = {
        slab: _agreeing(own, [rows[place] for place in slab.limits])
        for slab, own in zip(slabs, others, strict=False)
    }
    return JointExtent(_agreeing(area, rows), each, others[-1] if slabs else None)


def answer_summary(scenario: Scenario) -> tuple[dict[str, float], list[str]]:
    """What `gfdash answer` prints, and notes. With `limits` it is about breaking any."""
    joint = JointAnswer.of(scenario)
    area = joint_extent(joint).area
    summary = {"share": area.expected, "low": area.low, "high": area.high, "wrong": joint.misclassified}
    return summary, field_notes(scenario)
