"""The runs themselves, as the parts of a job. The queue and the command line share them."""

from __future__ import annotations

import base64
import hashlib
import json
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, TypedDict

import numpy as np

from gfdash.design.criteria import criterion_named
from gfdash.design.sequential.rounds import distance_to_nearest, round_notes
from gfdash.design.sequential.run import Run, start_run
from gfdash.design.sequential.scores import Quality
from gfdash.design.space_filling import DESIGNS
from gfdash.errors import InputError
from gfdash.field.arrays import Floats
from gfdash.jobs import Report, task
from gfdash.study.document.parsing import parse_study, with_changes
from gfdash.study.resolving.simulation import Simulation
from gfdash.study.scenario import Scenario
from gfdash.workflows.compare.comparison import Comparison

Work = Sequence[tuple[int, Sequence[str]]]  # for each part, a replicate and the names to run on it
_SEQUENCES = {"random", "halton", "sobol", "faure"}  # their first n sites are their design for n sites
_KEPT_STUDIES = 3
_scenarios: dict[str, dict[str, Scenario]] = {}


class Outcome(TypedDict):
    """One run as JSON. `packed` has a `Simulation.record` for each site, after one for no sites."""

    packed: str
    problem: str  # why it stopped short, if it did
    notes: list[str]


def records_of(outcome: Outcome) -> Floats:
    """(sites + 1, 6)"""
    return np.frombuffer(base64.b64decode(outcome["packed"]), dtype="<f8").reshape(-1, 6)


def payload_for(comparison: Comparison, work: Work) -> dict[str, Any]:
    return {"study": comparison.document(), "same_truth": not comparison.truths_vary, "work": work}


def _scenario(payload: dict[str, Any], design: str = "") -> Scenario:
    """Kept from part to part, since it may hold a fitted covariance. A `design` takes the whole budget."""
    key = hashlib.sha256(json.dumps(payload["study"], sort_keys=True).encode()).hexdigest()
    if (kept := _scenarios.get(key)) is None:
        if len(_scenarios) >= _KEPT_STUDIES:
            _scenarios.clear()
        kept = _scenarios[key] = {"": Scenario(parse_study(payload["study"]))}
    if design not in kept:
        whole = kept[""]
        changes = {"start.design": design, "start.count": whole.budget, "explore": None}
        kept[design] = Scenario(with_changes(whole.study, changes))
    return kept[design]


def _spread_out_first(sites: Floats, measured: Floats) -> Floats:
    """`sites` (n, 2), each as far as possible from those before it, so that stopping early is no handicap."""
    gaps, order = distance_to_nearest(sites, measured), []
    for _ in sites:
        order.append(int(gaps.argmax()))
        gaps = np.minimum(gaps, np.hypot(*(sites - sites[order[-1]]).T))
    return sites[order]


def _nearest_first(sites: Floats) -> Floats:
    """`sites` (n, 2) as a mobile sensor would visit them."""
    order = [0]
    for _ in sites[1:]:
        gaps = np.hypot(*(sites - sites[order[-1]]).T)
        gaps[order] = np.inf
        order.append(int(gaps.argmin()))
    return sites[order]


def _baseline(payload: dict[str, Any], simulation: Simulation, design: str) -> Run:
    """A run whose sites all come from a space-filling design, the start's too."""
    sites = Simulation(_scenario(payload, design), simulation.replicate).experiment.start
    if simulation.experiment.reach:
        sites = _nearest_first(sites)
    elif design not in _SEQUENCES:
        sites = _spread_out_first(sites, simulation.scenario.sites)
    experiment = replace(simulation.experiment, start=np.zeros((0, 2)))
    return start_run(experiment, criterion_named("mc-var"), dict(enumerate(sites)))  # nothing is left to it


def _outcome(simulation: Simulation, run: Run, before: Quality, report: Report) -> Outcome:
    records = [[np.nan, np.nan, np.nan, *before]]
    problem, notes = "", []
    # Notes on the first and the last choice of one replicate stand for them all.
    choices = run.experiment.round_ends[:-1] if simulation.replicate == 1 else []
    noted = choices[:1] + choices[-1:]
    try:
        while len(sites := run.next_sites()):
            if run.count in noted and run.count not in run.placed:
                notes += run.criterion.notes(run.state)
                notes += round_notes(run.state, len(sites))
            for site in sites:
                run.measure(site)
                records.append(simulation.record(run))
                report({})  # lets Cancel stop a long run
    except InputError as error:
        problem = str(error)
    except Exception as error:  # one criterion's failure must not stop the others
        problem = f"It raised {type(error).__name__}: {str(error)[:200].rstrip('.')}."
    packed = base64.b64encode(np.array(records, dtype="<f8").tobytes()).decode()
    return {"packed": packed, "problem": problem, "notes": notes}


@task("replicate")
def run_part(payload: dict[str, Any], part: int, report: Report) -> dict[str, Any]:
    """An `Outcome` for each of the part's names, all on one truth."""
    replicate, names = payload["work"][part]
    simulation = Simulation(_scenario(payload), replicate, payload["same_truth"])
    runs = (
        _baseline(payload, simulation, name) if name in DESIGNS else simulation.run(name) for name in names
    )
    before = simulation.scorer.quality(start_run(simulation.experiment, criterion_named("mc-var")).estimate)
    return {name: _outcome(simulation, run, before, report) for name, run in zip(names, runs, strict=True)}
