"""The area and the volume that break any limit, with their intervals."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from gfdash.field.arrays import Bools, Floats
from gfdash.field.sampling import seeded
from gfdash.field.simulation.draws import Support, broken_draws
from gfdash.storage.cache import key_of, remembered
from gfdash.study.scenario import Scenario
from gfdash.workflows.answer.exceedance import Answer
from gfdash.workflows.answer.hot_spots import radius_missed
from gfdash.workflows.answer.limit import LimitAnswer
from gfdash.workflows.answer.prediction import field_notes
from gfdash.workflows.answer.sizes import assumed_in_words

_CELLS = 200
_STREAM = 17


@dataclass(frozen=True)
class Extent:
    """The share of the area beyond the limit: its expectation, and its 90% interval."""

    expected: float
    low: float
    high: float

    def __post_init__(self) -> None:
        # A rare large change can pull the expectation outside the quantiles.
        object.__setattr__(self, "low", min(self.low, self.expected))
        object.__setattr__(self, "high", max(self.high, self.expected))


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


def slabs_of(answer: Answer) -> list[Slab]:
    """The limits' layers, cut where they overlap so that no ground counts twice."""
    layers = {place: one.layer for place, one in enumerate(answer.limits) if one.layer}
    slabs = (
        Slab(top, bottom, tuple(place for place, own in layers.items() if own[0] <= top and bottom <= own[1]))
        for top, bottom in pairwise(sorted({depth for layer in layers.values() for depth in layer}))
    )
    return [slab for slab in slabs if slab.limits]


def share_draws(one: LimitAnswer) -> Floats:
    """Equally likely shares of the area beyond one limit, by conditional simulation."""
    scenario, study = one.scenario, one.scenario.study

    def compute() -> bytes:
        return scenario.field.share_draws(
            one.predictive, study.threshold, study.side, seeded(study.seed)
        ).tobytes()

    key = f"answer/shares/{key_of(scenario.field_key, scenario.target, study.seed)}"
    return np.frombuffer(remembered(scenario.cache, key, compute))


def own_extent(one: LimitAnswer) -> Extent:
    share = float(one.chances().mean())
    if one.is_absent:
        return Extent(share, share, share)
    return Extent(share, *np.quantile(share_draws(one), [0.05, 0.95]).clip(0, 1).tolist())


def broken_on_cells(answer: Answer, doubt: Floats) -> tuple[Bools, Support]:
    """Draws (k, m, draws) on a support of cells picked by their `doubt` (N,)."""
    rng = seeded(answer.scenario.study.seed, _STREAM)
    support, cells = Support.of_area(answer.scenario.grid, doubt, rng, _CELLS)
    modelled = np.array([not one.is_absent for one in answer.limits])
    fields, copula = answer.copula.among(modelled)
    margins = [
        one.predictive.take(cells).margins(one.scenario.study.threshold)
        for one in answer.limits
        if not one.is_absent
    ]
    drawn = broken_draws([answer.fields[i].scenario.field for i in fields], copula, margins, support, rng)
    broken = np.repeat(answer.chances[:, cells, None] > 0.5, drawn.shape[2], axis=2)
    broken[modelled] = drawn
    return broken, support


def _intervals(answer: Answer, slabs: list[Slab]) -> Floats:
    """The expected share and its interval (3,) for the area, each slab, and with slabs their volume."""
    sets = [list(range(len(answer.limits))), *(list(slab.limits) for slab in slabs)]
    chances = np.array([answer.any_of(limits) for limits in sets])
    mixes = np.eye(len(sets))
    if slabs:
        thickness = np.array([0.0, *(slab.thickness for slab in slabs)])
        mixes = np.vstack([mixes, thickness / thickness.sum()])
    expected, doubt = mixes @ chances.mean(axis=1), (chances * (1 - chances)).sum(axis=0)
    if not doubt.any():
        return np.repeat(expected, 3)
    (broken, support), size = broken_on_cells(answer, doubt), answer.scenario.grid.size
    each = np.array([broken[limits].any(axis=0) for limits in sets], dtype=float)
    amounts = (np.tensordot(mix, each, axes=1) for mix in mixes)
    surpluses = [support.total(one - one.mean(axis=1)[:, None], one.var(axis=1)) for one in amounts]
    draws = expected[:, None] + np.array(surpluses) / size
    return np.column_stack([expected, *np.quantile(draws, [0.05, 0.95], axis=1).clip(0, 1)])


def _agreeing(union: Extent, parts: list[Extent]) -> Extent:
    """A union is at least its largest part, though the two come from different draws."""
    if len(parts) == 1:
        return parts[0]
    every = [union, *parts]
    return Extent(union.expected, max(one.low for one in every), max(one.high for one in every))


def joint_extent(answer: Answer) -> JointExtent:
    slabs, rows = slabs_of(answer), list(map(own_extent, answer.limits))
    if len(rows) == 1:
        area, *others = rows * 2
    else:
        found = answer.kept(f"extents/{key_of(slabs)}", lambda: _intervals(answer, slabs))
        area, *others = (Extent(*row) for row in found.reshape(-1, 3).tolist())
    each = {
        slab: _agreeing(own, [rows[place] for place in slab.limits])
        for slab, own in zip(slabs, others, strict=False)
    }
    return JointExtent(_agreeing(area, rows), each, others[-1] if slabs else None)


def answer_summary(scenario: Scenario) -> tuple[dict[str, float | None], list[str]]:
    """What `gfdash answer` prints, and notes. With `limits` it is about breaking any."""
    answer = Answer.of(scenario)
    area = joint_extent(answer).area
    summary = {"share": area.expected, "low": area.low, "high": area.high, "wrong": answer.misclassified}
    notes = [*field_notes(scenario), *filter(None, [assumed_in_words(scenario, with_key=True)])]
    return {**summary, "missed_radius": radius_missed(scenario)}, notes
