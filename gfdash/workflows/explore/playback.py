"""A run, step by step. Any process can pick it up at any step from the cached list of its sites."""

from __future__ import annotations

import hashlib
import json
import logging
import time
from bisect import bisect_left, bisect_right
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from gfdash.design.sequential.rounds import round_notes
from gfdash.design.sequential.run import Run
from gfdash.errors import InputError
from gfdash.field.arrays import Floats
from gfdash.field.level_lines import LevelLine
from gfdash.storage.cache import Cache
from gfdash.study.document.edits import place_site
from gfdash.study.document.schema import Study
from gfdash.study.resolving.simulation import YOU, Simulation, own_run, run_table
from gfdash.study.result import Result
from gfdash.study.scenario import Scenario
from gfdash.study.wording import counted, quantity, site_facts, site_reason
from gfdash.workflows.answer.accounts.single import posterior_notes
from gfdash.workflows.explore import parcels
from gfdash.workflows.map_layers import LAYERS, MapLayer, Moment, layer_of

WRONG = "wrong"  # a layer that is 1 on misclassified ground
FRAME_LAYERS = (*LAYERS, WRONG, *parcels.LAYERS)
_log = logging.getLogger(__name__)
_STEP_ENTRIES = 20_000_000  # the sites of one step times the cells


@dataclass(frozen=True, eq=False)
class Step:
    """The state after the start (step 0) or after a round, and the sites that come next."""

    step: int
    count: int
    layers: dict[str, MapLayer]
    line: LevelLine
    next_sites: Floats
    components: tuple[int, int]
    sentence: str
    notes: list[str]
    problem: str  # why the criterion could not go on, if so


def _require_short_steps(scenario: Scenario) -> None:
    """A step is one request to the server, so a round has to be quick."""
    most = min(scenario.estimator.most_per_step, _STEP_ENTRIES // scenario.grid.size)
    if (count := max(min(scenario.study.batch, scenario.budget), scenario.start_count)) > most:
        raise InputError(
            f"For this study the page plays up to {most} sites in a round or a start, not {count:,}. "
            "Lower that, or download the study and use 'gfdash run'."
        )


def _wrong(at: Moment) -> MapLayer:
    beyond = at.scenario.target.beyond
    return MapLayer("Misclassified", (beyond(at.run.estimate) != beyond(at.true_values)).astype(float), 0, 1)


class Playback:
    """The run of the criterion `name`, or of `YOU`.

    `records` has a row for each site: its `Simulation.record`, and then the error that the model states.
    """

    def __init__(self, simulation: Simulation, name: str, cache: Cache) -> None:
        self.simulation, self.name, self._cache = simulation, name, cache
        study = simulation.scenario.study
        _require_short_steps(simulation.scenario)
        who = [study.criterion, [site.model_dump() for site in study.placed]] if name == YOU else name
        self.key = hashlib.sha256(json.dumps([simulation.scenario.key, who]).encode()).hexdigest()
        self.ends = simulation.experiment.round_ends
        self.records: Floats = self._stored()
        self.problem = ""
        self._run: Run | None = None

    def _stored(self) -> Floats:
        return np.frombuffer(self._cache.get(f"run/{self.key}") or b"").reshape(-1, 7)

    def _run_at(self, count: int) -> Run:
        if self._run is None or self._run.count > count:
            self._run = self.simulation.run(self.name)
        self._run.resume(self.records[:count, :2])
        return self._run

    def _grow(self, sites: Floats | None = None) -> None:
        run, records = self._run_at(len(self.records)), []
        for site in run.next_sites() if sites is None else sites:
            run.measure(site)
            records.append([*self.simulation.record(run, run.line), run.stated_error])
        self.records = np.vstack([self.records, records])

    def save(self) -> None:
        """Leave the sites found so far for other requests."""
        if len(self.records) > len(self._stored()):
            self._cache.set(f"run/{self.key}", self.records.tobytes())

    def _fail(self, error: Exception) -> None:
        if isinstance(error, InputError):
            self.problem = str(error)
        else:
            _log.error("The criterion %s failed", self.name, exc_info=error)
            self.problem = "This criterion failed on this study. Try another criterion or covariance."

    def reach(self, step: int, seconds: float = np.inf) -> bool:
        """Work towards `step` for about `seconds`. True once it is reached, or the criterion has failed."""
        deadline = time.monotonic() + seconds
        while len(self.records) < self.ends[step] and not self.problem:
            if time.monotonic() > deadline:
                return False
            try:
                self._grow()
            except Exception as error:  # one criterion's failure must not stop a race
                self._fail(error)
        return True

    def _reached(self, step: int) -> int:
        """That step, or the last one before the criterion failed."""
        self.reach(min(step, len(self.ends) - 1))
        return max(0, min(step, bisect_right(self.ends, len(self.records)) - 1))

    def run_at(self, step: int) -> Run:
        return self._run_at(self.ends[self._reached(step)])

    def step(self, step: int, layers: Sequence[str]) -> Step:
        step = self._reached(step)
        count, following = self.ends[step], self.ends[min(step + 1, len(self.ends) - 1)]
        run, known = self._run_at(count), len(self.records) >= following
        scenario, scorer, state = self.simulation.scenario, self.simulation.scorer, run.state
        at, mean = Moment(scenario, run, scorer.truth), run.estimate
        sites, notes, problem = np.zeros((0, 2)), posterior_notes(run.posterior), ""
        try:
            sites = self.records[count:following, :2] if known else run.next_sites()
            notes += run.criterion.notes(state) + round_notes(state, len(sites))
        except Exception as error:
            self._fail(error)
            problem = self.problem
        if not scorer.true_line.length:
            notes.append("This truth never crosses the threshold, so Q_dist and Q_μ are undefined.")
        described = Step(
            step=step,
            count=run.count,
            layers={name: self._layer(name, at, notes) for name in layers},
            line=run.line,
            next_sites=sites,
            components=scorer.components(mean),
            sentence="" if problem else self._sentence(run, sites),
            notes=[note for note in dict.fromkeys(notes) if note != problem],
            problem=problem,
        )
        if not known and not problem:
            self._grow(sites)
        return described

    def _layer(self, name: str, at: Moment, notes: list[str]) -> MapLayer:
        if name in parcels.LAYERS:
            return parcels.layer(self.simulation, at.run, name)
        return _wrong(at) if name == WRONG else layer_of(name, at, notes)

    def last_before(self, number: int) -> Floats | None:
        """The site that comes before site `number`, if any does."""
        if not 1 < number <= self.ends[-1]:
            return None
        self.reach(bisect_left(self.ends, number - 1))
        return self.records[number - 2, :2] if len(self.records) >= number - 1 else None

    def table(self, seconds: float) -> Result:
        """The whole run, as `gfdash run` prints it."""
        finished = self.reach(len(self.ends) - 1, seconds)
        self.save()
        if not finished:
            raise InputError(
                f"The run has reached site {len(self.records)} of {self.ends[-1]}. Export again to go on."
            )
        return run_table(self.simulation.scenario, [(self.name, 1, self.records[:, :6])])

    def _sentence(self, run: Run, sites: Floats) -> str:
        scenario, number = self.simulation.scenario, run.count + 1
        if told := parcels.sentence(self.simulation, run, sites):
            return told
        if not len(sites):
            wrong = self.simulation.scorer.q_area(run.estimate)
            after = counted(run.count, "site")
            return f"The budget is spent. After {after}, {wrong:.1%} of the area is misclassified."
        if run.count in run.placed:
            return f"You placed site {number} here: {site_facts(scenario, run.state, sites[0])}."
        if (reach := scenario.study.explore.reach) and run.count:
            way, unit = np.hypot(*np.diff(run.sites, axis=0).T).sum(), scenario.study.units.distance
            facts = site_facts(scenario, run.state, sites[0])
            so_far = (
                f"The sensor has travelled {quantity(way, unit)}, at most {quantity(reach, unit)} a step."
            )
            return f"{so_far} Site {number} is at or towards the criterion's choice: {facts}."
        reason = site_reason(scenario, run.state, run.criterion, sites[0])
        if len(sites) == 1:
            return f"Site {number} goes here: {reason}."
        return f"Sites {number} to {run.count + len(sites)} go here. The first: {reason}."


def place_by_hand(scenario: Scenario, cache: Cache, number: int, x: float, y: float) -> Study:
    """A click on Explore's map."""
    if not scenario.study.explore.reach:
        return place_site(scenario, number, x, y)
    last = Playback(Simulation(scenario), own_run(scenario), cache).last_before(number)
    return place_site(scenario, number, x, y, last)
