"""The designs that a robust survey is set against: space-filling ones, and the other criteria."""

from collections.abc import Iterable

import numpy as np

from gfdash.design.choosing import untaken
from gfdash.design.criteria import REGISTRY
from gfdash.design.fixed.baselines import spread_sites
from gfdash.design.sequential import Experiment, Run
from gfdash.design.situation import Candidates
from gfdash.design.space_filling import DESIGNS

ROBUST, MAXIMIN = "robust", "maximin"
MOST_RIVALS = 4

NAMES = {key: criterion.name for key, criterion in REGISTRY.items()} | {
    key: design.name for key, design in DESIGNS.items()
}
RIVALS = {key: name for key, name in NAMES.items() if key not in (ROBUST, MAXIMIN)}


def line_up(rivals: Iterable[object]) -> list[str]:
    """The robust design, maximin, and those of `rivals` that exist.

    >>> line_up(["sobol", "maximin", "no such design"])
    ['robust', 'maximin', 'sobol']
    """
    return [ROBUST, MAXIMIN, *[key for key in dict.fromkeys(map(str, rivals)) if key in RIVALS][:MOST_RIVALS]]


def finished_run(experiment: Experiment, name: str, rng: np.random.Generator) -> Run:
    """The experiment's start, grown to its budget by a criterion or by a space-filling design."""
    run = Run(experiment, REGISTRY.get(name, REGISTRY[ROBUST]))
    run.resume(experiment.start)
    if name in REGISTRY:
        for _ in run:
            pass
    elif more := experiment.budget - run.count:
        grid = experiment.model.grid
        offer = Candidates.of_grid(grid) if experiment.candidates is None else experiment.candidates
        spread = spread_sites(name, run.situation, untaken(grid, offer, run.posterior.sites), more, rng)
        run.resume(np.vstack([experiment.start, spread]))
    return run
