"""When to stop: what further samples should gain, in area or against their cost."""

from dataclasses import dataclass

import numpy as np

from gfdash.design.averaged_loss import expected_loss
from gfdash.design.sequential.rounds import untaken
from gfdash.design.sequential.sketch import sketch_sites
from gfdash.field.arrays import Floats, Ints
from gfdash.field.sampling import weighted_sample
from gfdash.field.seeds import seeded
from gfdash.storage.cache import key_of
from gfdash.study.document.schema import Study
from gfdash.study.scenario import Scenario
from gfdash.workflows.answer.joint import JointAnswer
from gfdash.workflows.answer.shares import explained_shares

_COUNTS = np.array([0, 1, 2, 3, 4, 5, 6, 8, 10, 12, 15, 20, 25, 30, 35, 40, 50, 60, 70, 80, 100])
_LONG_COUNTS = np.append(_COUNTS, [120, 150, 200, 250, 300, 400])
_SUMMED, _TARGETS, _POOL = 1_200, 400, 400  # cells
_NEARLY = 0.95
_STREAM = 18


@dataclass(frozen=True, eq=False)
class Outlook:
    """After `counts` (c,) further samples: the share of the area on the `wrong` side, and the `total` cost.

    That is of the samples and of the expected mistakes. It is None until all three costs are given.
    """

    counts: Ints
    wrong: Floats
    total: Floats | None

    @property
    def best(self) -> int:
        """The place in `counts` of the fewest samples that save nearly the most: the curve is often flat."""
        if self.total is None:
            return 0
        savings = self.total[0] - self.total
        return int(np.argmax(savings >= _NEARLY * savings.max()))

    @property
    def is_falling(self) -> bool:
        """Whether more samples than were foreseen might cost less still."""
        return self.total is not None and bool(self.counts[self.total.argmin()] >= 0.8 * self.counts[-1] > 0)


def cleaning_chance(study: Study) -> float | None:
    """The chance of breaking a limit above which cleaning is the cheaper choice, if the study has costs."""
    costs = study.costs
    return costs.cleaned / (costs.cleaned + costs.left) if costs.cleaned and costs.left else None


def _cells(joint: JointAnswer, most: int, turn: int, own: Ints | None = None) -> tuple[Ints, Floats]:
    """A sample of the cells in doubt, and how many each stands for. Turns are independent.

    The cells of sites, their `own`, stand for no other: a result settles far more there than nearby.
    """
    beyond, rng = joint.beyond, seeded(joint.scenario.study.seed, _STREAM + turn)
    weights = np.sqrt(beyond * (1 - beyond))
    if own is not None:
        weights[own[own >= 0]] = np.inf
    return weighted_sample(weights, 1 - rng.random(len(beyond)), most)


def _influences(joint: JointAnswer, cells: Ints) -> list[tuple[Scenario, Floats]]:
    """Each field that samples can tell more of, with its share (m,) in the doubt at `cells`."""
    influence, fields = joint.copula.influence(joint.chances[:, cells]), joint.copula.fields
    useful = sorted(
        {int(field) for field, one in zip(fields, joint.standings, strict=True) if not one.never_detected}
    )
    return [(joint.fields[field].scenario, influence[fields == field].sum(axis=0)) for field in useful]


def _sketch(joint: JointAnswer, count: int) -> Floats:
    scenario, grid, beyond = joint.scenario, joint.scenario.grid, joint.beyond
    free = untaken(grid, scenario.offer, joint.sampled)
    cells, counts = _cells(joint, _TARGETS, 1)
    if not (len(free) and (fields := _influences(joint, cells))):
        return np.zeros((0, 2))
    doubt = np.minimum(beyond, 1 - beyond)
    promise = np.ones(len(free)) if free.cells is None else np.sqrt(doubt[free.cells])
    tickets = 1 - seeded(scenario.study.seed, _STREAM + 2).random(len(free))
    pool = free.points[weighted_sample(promise, tickets, max(_POOL, 2 * count))[0]]
    # Squared, since news moves the side of a cell mostly where that side is nearly a toss-up.
    stakes = np.array([influence for _, influence in fields]) * doubt[cells] ** 2 * counts
    return sketch_sites([one.posterior() for one, _ in fields], stakes, grid.points[cells], pool, count)


def _explained(joint: JointAnswer, sites: Floats, steps: Ints) -> Floats:
    """Rows (2 + s, m): cells, how many each stands for, and the share of their doubt that `steps` explain.

    A step is a number of `sites` (k, 2), from the first.
    """
    cells, counts = _cells(joint, _SUMMED + len(sites), 0, joint.scenario.grid.cell_of(sites))
    shares = np.zeros((len(steps), len(cells)))
    for scenario, influence in _influences(joint, cells) if len(sites) else ():
        shares += influence * explained_shares(scenario, sites, cells)[steps]
    return np.vstack([cells, counts, shares])


def _losses(joint: JointAnswer, explained: Floats, left: float = 1.0, cleaned: float = 1.0) -> Floats:
    """The mean loss (s,) of a cell. The sample of cells gives the curve's shape, and all cells its level."""
    beyond = joint.beyond
    losses = expected_loss(beyond[explained[0].astype(int)], explained[2:], left, cleaned) @ explained[1]
    now = np.minimum(left * beyond, cleaned * (1 - beyond)).mean()
    return now * (np.minimum.accumulate(losses) / losses[0] if losses[0] > 0 else np.ones(len(losses)))


def wrong_after(joint: JointAnswer, sites: Floats) -> float:
    """The share of the area expected on the wrong side once `sites` (k, 2) are measured."""
    found = joint.kept(
        f"explained/{key_of(sites)}", lambda: _explained(joint, sites, np.array([0, len(sites)]))
    )
    return float(_losses(joint, found.reshape(4, -1))[1])


def _outlook(joint: JointAnswer, counts: Ints) -> Outlook:
    scenario, costs = joint.scenario, joint.scenario.study.costs
    key = key_of(counts, scenario.offer)
    sites = joint.kept(f"sketch/{key}", lambda: _sketch(joint, int(counts[-1]))).reshape(-1, 2)
    steps, total = np.unique(counts.clip(max=len(sites))), None
    explained = joint.kept(f"outlook/{key}", lambda: _explained(joint, sites, steps)).reshape(
        2 + len(steps), -1
    )
    if costs.sample is not None and costs.left and costs.cleaned:
        area = scenario.grid.size * ground_area(scenario)
        total = costs.sample * steps + area * _losses(joint, explained, costs.left, costs.cleaned)
    return Outlook(steps, _losses(joint, explained), total)


def ground_area(scenario: Scenario) -> float:
    """Of one cell, in square units of the area's distance."""
    return scenario.grid.cell_area / scenario.frame.stretch(scenario.grid.centre) ** 2


def outlook(joint: JointAnswer) -> Outlook:
    """For samples taken in one round, at the best sites. Costs change no site, so editing them is quick."""
    near = _outlook(joint, _COUNTS)
    return _outlook(joint, _LONG_COUNTS) if near.is_falling and near.counts[-1] == _COUNTS[-1] else near
