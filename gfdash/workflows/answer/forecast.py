"""When to stop: what further samples should gain, in area or against their cost."""

from dataclasses import dataclass

import numpy as np

from gfdash.design.averaged_loss import expected_loss
from gfdash.design.sequential.rounds import untaken
from gfdash.design.sequential.sketch import sketch_sites
from gfdash.field.arrays import Floats, Ints
from gfdash.field.kriging.system import solve_lower, stable_cholesky
from gfdash.field.sampling import seeded, weighted_sample
from gfdash.storage.cache import key_of, remembered
from gfdash.study.document.schema import Study
from gfdash.study.scenario import Scenario
from gfdash.study.wording import round_title
from gfdash.workflows.answer.exceedance import Answer
from gfdash.workflows.answer.sizes import ground_area

_COUNTS = np.array([0, 1, 2, 3, 4, 5, 6, 8, 10, 12, 15, 20, 25, 30, 35, 40, 50, 60, 70, 80, 100])
_LONG_COUNTS = np.append(_COUNTS, [120, 150, 200, 250, 300, 400])
_SUMMED, _TARGETS, _POOL = 1_200, 400, 400  # cells
_COURSE_MEMBERS, _COURSE_CELLS = 8, 2_500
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
    planned: int = 0  # the first samples are those that await their results

    @property
    def after_planned(self) -> float:
        return float(self.wrong[np.searchsorted(self.counts, self.planned)])

    @property
    def best(self) -> int:
        """The place in `counts` of the fewest samples that save nearly the most: the curve is often flat."""
        if self.total is None:
            return 0
        savings = self.total[0] - self.total
        return int(np.argmax(savings >= _NEARLY * savings.max()))

    @property
    def planned_pay(self) -> bool:
        """Whether all the planned sites cost no more in all than the `best` number of them."""
        at = np.searchsorted(self.counts, self.planned)
        return self.total is not None and bool(self.total[at] <= self.total[self.best])

    @property
    def is_falling(self) -> bool:
        """Whether more samples than were foreseen might cost less still."""
        return self.total is not None and bool(self.counts[self.total.argmin()] >= 0.8 * self.counts[-1] > 0)


@dataclass(frozen=True)
class Stage:
    """The share of the area expected on the wrong side, given `sites` measurements."""

    title: str
    sites: int
    misclassified: float


def cleaning_chance(study: Study) -> float | None:
    """The chance of breaking a limit above which cleaning is the cheaper choice, if the study has costs."""
    costs = study.costs
    return costs.cleaned / (costs.cleaned + costs.left) if costs.cleaned and costs.left else None


def _cells(answer: Answer, most: int, turn: int, own: Ints | None = None) -> tuple[Ints, Floats]:
    """A sample of the cells in doubt, and how many each stands for. Turns are independent.

    The cells of sites, their `own`, stand for no other: a result settles far more there than nearby.
    """
    beyond, rng = answer.beyond, seeded(answer.scenario.study.seed, _STREAM + turn)
    weights = np.sqrt(beyond * (1 - beyond))
    if own is not None:
        weights[own[own >= 0]] = np.inf
    return weighted_sample(weights, 1 - rng.random(len(beyond)), most)


def _influences(answer: Answer, cells: Ints) -> list[tuple[Scenario, Floats]]:
    """Each field that samples can tell more of, with its share (m,) in the doubt at `cells`."""
    influence, fields = answer.copula.influence(answer.chances[:, cells]), answer.copula.fields
    useful = sorted(
        {int(field) for field, one in zip(fields, answer.limits, strict=True) if not one.never_detected}
    )
    return [(answer.fields[field].scenario, influence[fields == field].sum(axis=0)) for field in useful]


def _sketch(answer: Answer, planned: Floats, count: int) -> Floats:
    """The `planned` sites, the best first, and then others up to `count`."""
    scenario, grid, beyond = answer.scenario, answer.scenario.grid, answer.beyond
    free = untaken(grid, scenario.offer, np.vstack([answer.sampled, planned]))
    cells, counts = _cells(answer, _TARGETS, 1)
    if len(planned) > _POOL or not (fields := _influences(answer, cells)):
        return planned
    doubt = np.minimum(beyond, 1 - beyond)
    promise = np.ones(len(free)) if free.cells is None else np.sqrt(doubt[free.cells])
    uniforms = 1 - seeded(scenario.study.seed, _STREAM + 2).random(len(free))
    pool = free.points[weighted_sample(promise, uniforms, max(_POOL, 2 * count))[0]]
    # Squared, since news moves the side of a cell mostly where that side is nearly a toss-up.
    importances = np.array([influence for _, influence in fields]) * doubt[cells] ** 2 * counts
    posteriors = [one.field.members[0].posterior for one, _ in fields]
    return sketch_sites(
        posteriors, importances, grid.points[cells], np.vstack([planned, pool]), count, len(planned)
    )


def explained_shares(scenario: Scenario, sites: Floats, cells: Ints) -> Floats:
    """The share (k + 1, m) of the variance at `cells` (m,) that the first 0, 1, … k of `sites` would explain.

    With the cells' chances, `expected_loss` turns it into the loss to expect after measuring them.
    """
    points, field, shares = scenario.grid.points[cells], scenario.field, []
    for index in field.look_ahead_indices:
        posterior = field.members[index].posterior
        at, targets = posterior.at(sites), posterior.at(points)
        floor = 1e-9 * posterior.model.covariance.sill
        among, cross = posterior.covariance(at, at), posterior.covariance(at, targets)
        if field.includes_nugget:  # a result also settles the nugget at its own place
            cross += (sites[:, None] == points).all(axis=2) * at.noise[:, None]
        among += np.diag(at.noise + field.typical_error(index) + floor)
        rows = solve_lower(stable_cholesky(among)[0], cross)
        shares.append(
            np.cumsum(rows**2, axis=0) / (targets.variance + field.includes_nugget * targets.noise + floor)
        )
    return np.vstack([np.zeros(len(cells)), np.mean(shares, axis=0).clip(0, 1)])


def _explained(answer: Answer, sites: Floats, steps: Ints) -> Floats:
    """Rows (2 + s, m): cells, how many each stands for, and the share of their doubt that `steps` explain.

    A step is a number of `sites` (k, 2), from the first.
    """
    cells, counts = _cells(answer, _SUMMED + len(sites), 0, answer.scenario.grid.cell_of(sites))
    shares = np.zeros((len(steps), len(cells)))
    for scenario, influence in _influences(answer, cells) if len(sites) else ():
        shares += influence * explained_shares(scenario, sites, cells)[steps]
    return np.vstack([cells, counts, shares])


def _losses(answer: Answer, explained: Floats, left: float = 1.0, cleaned: float = 1.0) -> Floats:
    """The mean loss (s,) of a cell. The sample of cells gives the curve's shape, and all cells its level."""
    beyond = answer.beyond
    losses = expected_loss(beyond[explained[0].astype(int)], explained[2:], left, cleaned) @ explained[1]
    now = np.minimum(left * beyond, cleaned * (1 - beyond)).mean()
    return now * (np.minimum.accumulate(losses) / losses[0] if losses[0] > 0 else np.ones(len(losses)))


def _outlook(answer: Answer, counts: Ints) -> Outlook:
    scenario, costs = answer.scenario, answer.scenario.study.costs
    planned = scenario.points_of(scenario.study.campaign.pending)
    counts = np.union1d(counts, [len(planned)])
    key = key_of(counts, scenario.offer, planned)
    sites = answer.kept(f"sketch/{key}", lambda: _sketch(answer, planned, int(counts[-1]))).reshape(-1, 2)
    steps, total = np.unique(counts.clip(max=len(sites))), None
    explained = answer.kept(f"outlook/{key}", lambda: _explained(answer, sites, steps)).reshape(
        2 + len(steps), -1
    )
    if costs.sample is not None and costs.left and costs.cleaned:
        area = scenario.grid.size * ground_area(scenario)
        total = costs.sample * steps + area * _losses(answer, explained, costs.left, costs.cleaned)
    return Outlook(steps, _losses(answer, explained), total, len(planned))


def outlook(answer: Answer) -> Outlook:
    """For samples taken in one round, at the best sites. Costs change no site, so editing them is quick."""
    near = _outlook(answer, _COUNTS)
    return _outlook(answer, _LONG_COUNTS) if near.is_falling and near.counts[-1] == _COUNTS[-1] else near


def history(answer: Answer) -> list[Stage]:
    """A stage for each round, under today's fit. Several limits have only the present one."""
    scenario, now = answer.chosen.scenario, answer.misclassified
    rounds = np.array([site.round for site in scenario.study.measurements.sites], dtype=int)
    numbers = np.unique(rounds).tolist()
    if answer.several or scenario.in_time or len(numbers) < 2:
        return [Stage("The results so far", len(answer.sampled) if answer.several else len(rounds), now)]

    def compute() -> bytes:
        points, shares = scenario.grid.points[scenario.grid.thinned(_COURSE_CELLS)[1]], []
        for number in numbers:
            then = scenario.field.given(scenario.observations.take(rounds <= number), _COURSE_MEMBERS)
            chances = then.predictive(points).above(scenario.study.threshold)
            shares.append(np.minimum(chances, 1 - chances).mean())
        # The thinned grid gives the shape of the curve, and the full grid its level.
        return (np.array(shares) * (now / shares[-1] if shares[-1] > 1e-12 else 1.0)).tobytes()

    key = f"campaign/history/{key_of(scenario.field_key, scenario.study.threshold, rounds)}"
    shares = np.frombuffer(remembered(scenario.cache, key, compute)).tolist()
    return [
        Stage(round_title(number), int(np.sum(rounds <= number)), share)
        for number, share in zip(numbers, shares, strict=True)
    ]
