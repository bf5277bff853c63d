"""A study's robust survey: its maps at any step, and its worst-case loss beside that of other designs."""

from __future__ import annotations

import json
import time
from collections.abc import Iterable, Sequence
from dataclasses import asdict, dataclass

import numpy as np

from gfdash.design.criteria.robust import fine_areas
from gfdash.design.fixed.baselines import spread_sites
from gfdash.design.robust import cautions
from gfdash.design.robust.assumptions import Assumptions
from gfdash.design.robust.loss import Design
from gfdash.design.robust.search import MAX_SITES
from gfdash.design.sequential.rounds import untaken
from gfdash.design.sequential.run import Experiment, Run, start_run
from gfdash.design.space_filling import DESIGNS
from gfdash.design.state import Candidates, DesignState
from gfdash.errors import InputError
from gfdash.field.arrays import Floats
from gfdash.field.sampling import seeded
from gfdash.storage.cache import Cache
from gfdash.study.document.schema import Study
from gfdash.study.resolving.simulation import Simulation
from gfdash.study.result import Result
from gfdash.study.wording import counted, quantity
from gfdash.workflows.explore.playback import Playback
from gfdash.workflows.map_layers import MapLayer, chance_layer

ROBUST, MAXIMIN = "robust", "maximin"
MOST_RIVALS = 4

CHANCES = {"estimate": "Estimated chance ẑ(x)", "trend": "Chance by the model's mean, z(x)"}

_STREAM = 7101  # of random numbers, apart from those of a simulation
_CURVE = np.linspace(0, 2, 17) ** 2  # in multiples of the study's τ²; the loss rises fastest near 0
_OWN_TAU2 = 8  # its position there


def names_in(study: Study) -> dict[str, str]:
    """Of the criteria and the space-filling designs."""
    criteria = {key: criterion.name for key, criterion in study.criteria.items()}
    return criteria | {key: design.name for key, design in DESIGNS.items()}


def rivals_in(study: Study) -> dict[str, str]:
    return {key: name for key, name in names_in(study).items() if key not in (ROBUST, MAXIMIN)}


def line_up(study: Study, rivals: Iterable[object]) -> list[str]:
    """The robust design, maximin, and those of `rivals` that exist.

    >>> line_up(Study(format=2, threshold=0), ["sobol", "maximin", "no such design"])
    ['robust', 'maximin', 'sobol']
    """
    return [
        ROBUST,
        MAXIMIN,
        *[key for key in dict.fromkeys(map(str, rivals)) if key in rivals_in(study)][:MOST_RIVALS],
    ]


def finished_run(study: Study, experiment: Experiment, name: str, rng: np.random.Generator) -> Run:
    """The experiment's start, grown to its budget by a criterion or by a space-filling design."""
    run = start_run(experiment, study.criterion_named(ROBUST if name in DESIGNS else name))
    run.resume(experiment.start)
    if name not in DESIGNS:
        for _ in run:
            pass
    elif more := experiment.budget - run.count:
        grid = experiment.model.grid
        offer = Candidates.of_grid(grid) if experiment.candidates is None else experiment.candidates
        spread = spread_sites(name, run.state, untaken(grid, offer, run.state.taken), more, rng)
        run.resume(np.vstack([experiment.start, spread]))
    return run


@dataclass(frozen=True, eq=False)
class Snapshot:
    """The survey after some step. The worst-case error is that of the sites with the next ones added."""

    sites: Floats  # (n, 2), simulated
    next_sites: Floats
    chance: MapLayer
    losses: MapLayer
    trend_error: MapLayer
    raised: Floats  # (j, 2): sites whose true mean the worst case raises
    lowered: Floats
    notes: list[str]


@dataclass(frozen=True)
class Curves:
    """The worst-case `losses` of whole designs, by name, at each `tau2`."""

    tau2: list[float]
    losses: dict[str, list[float]]
    sentence: str
    notes: list[str]
    own_tau2: float


class Survey:
    """The designs `names` on the study's first replicate. The work is cached, and shared with Explore."""

    def __init__(self, simulation: Simulation, names: Sequence[str], cache: Cache) -> None:
        self.simulation, self.scenario = simulation, simulation.scenario
        self.names, self._cache = names, cache
        if (sites := len(self.scenario.sites) + self.scenario.budget) >= MAX_SITES:  # the maps add one more
            raise InputError(
                f"This page takes fewer than {MAX_SITES} sites, measurements included, not {sites:,}. "
                "Lower the budget, or use another page.",
                "budget",
            )
        self._playbacks = {name: Playback(simulation, name, cache) for name in names if name not in DESIGNS}
        self.last_step = len(simulation.experiment.round_ends) - 1

    def advance(self, seconds: float = np.inf) -> str:
        """Choose sites for about `seconds`. Says how far the work has got, or nothing once it is done."""
        deadline = time.monotonic() + seconds
        for name, playback in self._playbacks.items():
            finished = playback.reach(self.last_step, deadline - time.monotonic())
            playback.save()
            if playback.problem:
                raise InputError(
                    playback.problem
                    if name == ROBUST
                    else f"{names_in(self.scenario.study)[name]}: {playback.problem}"
                )
            if not finished:
                return f"Choosing sites for {name}: {len(playback.records)} of {self.scenario.budget}…"
        return ""

    def _run(self, name: str, count: int | None = None) -> Run:
        if name not in self._playbacks:
            rng = seeded(self.scenario.study.seed, _STREAM)
            return finished_run(self.scenario.study, self.simulation.experiment, name, rng)
        run = self.simulation.run(name)
        run.resume(self._playbacks[name].records[:count, :2])
        return run

    def snapshot(self, step: int, chance: str = "estimate") -> Snapshot:
        """After `step`, or as far as the survey has got. `chance` is one of `CHANCES`."""
        playback, scenario = self._playbacks[ROBUST], self.scenario
        ends = playback.ends
        run = self._run(ROBUST, ends[int(np.clip(step, 0, self.last_step))])
        state, posterior, grid = run.state, run.posterior, scenario.grid
        if chance == "trend":
            chances = np.mean([one.probability(grid.points) for one in Assumptions.each(state)], axis=0)
        else:
            chances = state.chances
        losses = run.criterion.scores(state)
        least, most, taken = float(losses.min()), float(losses.max()), grid.cell_of(posterior.sites)
        losses[taken[taken >= 0]] = np.nan

        following = next((end for end in ends if end > run.count), run.count)
        known = len(playback.records) >= following
        next_sites = playback.records[run.count : following, :2] if known else run.next_sites()
        sites = np.vstack([posterior.sites, next_sites])
        designs = [Design(area, sites) for area in fine_areas(state, len(sites))]
        design, worst = max(((one, one.worst_case()) for one in designs), key=lambda pair: pair[1].loss)
        errors, cells = design.trend_error(worst.psi) / design.area.assumptions.stretch, grid.cell_of(sites)
        at_sites = np.where(cells >= 0, errors[cells], 0.0)
        # On a fine grid the sites' own cells hold spikes, which would bleach the rest.
        spikes = cells[(cells >= 0) & (grid.size > 10 * len(sites))]
        reach = float(np.abs(np.delete(errors, spikes)).max()) or 1.0
        return Snapshot(
            sites=run.sites,
            next_sites=next_sites,
            chance=chance_layer("Chance beyond T", chances),
            losses=MapLayer("Worst-case loss", losses, least, most if most > least else least + 1),
            trend_error=MapLayer(
                "Error in the mean", errors, -reach, reach, "diverging", 0.0, scenario.model_unit
            ),
            raised=sites[at_sites > 0],
            lowered=sites[at_sites < 0],
            notes=run.criterion.notes(state),
        )

    def curves(self) -> Curves:
        """Needs `advance` to have finished."""
        key = f"robust-curves/{self.scenario.key}/{','.join(self.names)}"
        found = self._cache.get_or_compute(key, lambda: json.dumps(asdict(self._curves())).encode())
        return Curves(**json.loads(found))

    def loss_table(self, seconds: float) -> Result:
        """tau2, and a column of losses for each design."""
        if progress := self.advance(seconds):
            raise InputError(f"{progress} Export again when the chart is drawn.")
        curves = self.curves()
        if not curves.losses:
            raise InputError(curves.sentence)
        return Result({"tau2": curves.tau2, **curves.losses}, curves.notes)

    def sites_table(self, seconds: float) -> Result:
        """design, order, x and y of each design's sites, the start included, in the user's coordinates."""
        if progress := self.advance(seconds):
            raise InputError(f"{progress} Export again when the chart is drawn.")
        rows = [
            (name, order, x, y)
            for name in self.names
            for order, (x, y) in enumerate(self.scenario.frame.to_user(self._run(name).sites).tolist(), 1)
        ]
        return Result.of_rows(("design", "order", "x", "y"), rows)

    def _judge(self, runs: dict[str, Run]) -> DesignState:
        """One trend for all designs. It is estimated from the robust and maximin sites, to favour neither."""
        rest = slice(len(self.simulation.experiment.start), None)
        more = runs[MAXIMIN].sites[rest], runs[MAXIMIN].values[rest]
        return runs[ROBUST].pooled_with(*more, self.scenario.observations)

    def _curves(self) -> Curves:
        runs = {name: self._run(name) for name in self.names}
        judge, settings = self._judge(runs), self.scenario.study.robust
        model, count = judge.measured.model, len(runs[ROBUST].posterior.sites)
        area, *others = fine_areas(judge, count)
        tau2 = area.assumptions.tau2 / area.assumptions.stretch**2
        sizes = _CURVE * (tau2 or judge.context.prior_variance / 4)
        designs = {name: Design(area, run.posterior.sites) for name, run in runs.items()}
        try:
            cautions.require_trend(model, designs[ROBUST].sites)
            cautions.require_reachable(area)
            cautions.require_unmeasured(designs[ROBUST])
        except InputError as error:
            return Curves(sizes.tolist(), {}, str(error), [], tau2)
        losses, notes = {}, []
        for name, design in designs.items():
            if shortfall := cautions.trend_shortfall(model, design.sites):
                notes.append(f"{names_in(self.scenario.study)[name]} is left out of the chart. {shortfall}")
            else:
                each = [design, *(Design(other, design.sites) for other in others)]
                curves = [
                    [one.worst_case(size * one.area.assumptions.stretch**2).loss for size in sizes]
                    for one in each
                ]
                losses[name] = np.mean(curves, axis=0).tolist()
        if settings.theta is None and (theta := area.assumptions.theta):
            notes.append(
                f"The chart judges every design at θ = ({', '.join(map(quantity, theta))}), estimated from "
                "the robust and the maximin sites together. The maps use the robust sites alone."
            )
        own = {name: curve[_OWN_TAU2 if tau2 else 0] for name, curve in losses.items()}
        return Curves(sizes.tolist(), losses, _verdict(own, count, tau2), notes, tau2)


def _verdict(losses: dict[str, float], count: int, tau2: float) -> str:
    """
    >>> _verdict({"robust": 0.15, "maximin": 0.2}, 7, 0.25)
    'With 7 sites and τ² = 0.25, the worst-case loss is 0.15, which is 25% below maximin’s 0.2.'
    """
    robust, maximin = losses[ROBUST], losses.get(MAXIMIN)
    sentence = f"With {counted(count, 'site')} and τ² = {tau2:g}, the worst-case loss is {quantity(robust)}"
    if not maximin:
        return f"{sentence}."
    change = robust / maximin - 1
    gap = "about" if abs(change) < 0.005 else f"{abs(change):.0%} {'below' if change < 0 else 'above'}"
    return f"{sentence}, which is {gap} maximin’s {quantity(maximin)}."
