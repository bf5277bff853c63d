"""Every criterion on the open study, and one that is still being typed: its c(x) and its next site."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from gfdash.design.criteria.base import Criterion
from gfdash.design.sequential.rounds import Round
from gfdash.design.state import Candidates, DesignState
from gfdash.field.arrays import Floats
from gfdash.storage.cache import Cache
from gfdash.study.resolving.simulation import Simulation
from gfdash.study.scenario import Scenario
from gfdash.study.wording import counted
from gfdash.workflows.explore.playback import Playback
from gfdash.workflows.map_layers import MapLayer, amount_layer

AIMS = {
    "auto": "Find where the limit is crossed",
    "ic-exc": "Learn how much lies beyond the limit",
    "mc-high": "Find the worst spots",
    "ic-var": "Map the whole area evenly",
}
_MOST_CELLS = 12_000  # a preview follows the keyboard
_SEEKING_SECONDS = 2.0


@dataclass(frozen=True, eq=False)
class Preview:
    layer: MapLayer
    next_site: Floats  # (1, 2)
    notes: list[str]


@dataclass(frozen=True, eq=False)
class Bench:
    """One moment of a study, on which criteria are tried. `sites` (n, 2) are the simulated ones so far."""

    state: DesignState
    sites: Floats
    candidates: Candidates | None
    caption: str

    @classmethod
    def of_study(cls, scenario: Scenario) -> Bench:
        """With its real measurements, if it has any."""
        count = len(scenario.sites)
        caption = f"with your {counted(count, 'measurement')}" if count else "before any site"
        return cls(scenario.state(), np.zeros((0, 2)), scenario.candidates, caption)._quick()

    @classmethod
    def of_run(cls, simulation: Simulation, name: str, step: int, cache: Cache) -> Bench:
        """After `step` of the run `name`, or as near to it as is quick."""
        playback, scenario = Playback(simulation, name, cache), simulation.scenario
        step = min(step, len(playback.ends) - 1)
        playback.reach(step, _SEEKING_SECONDS)
        if not len(sites := playback.records[: playback.ends[step], :2]):
            return cls.of_study(scenario)
        run = simulation.run(name)
        run.resume(sites)
        caption = f"after the {counted(len(sites), 'site')} on the page"
        return cls(run.state, sites, scenario.candidates, caption)._quick()

    def _quick(self) -> Bench:
        fine, offer = self.state, self.candidates
        if fine.grid.size <= _MOST_CELLS:
            return self
        grid, kept = fine.grid.thinned(_MOST_CELLS)
        if offer is not None and offer.cells is not None:
            offer = Candidates.of_grid(grid, np.isin(kept, offer.cells))
        caption = f"{self.caption}, on {grid.size:,} of the {fine.grid.size:,} cells"
        return Bench(fine.on_grid(grid), self.sites, offer, caption)

    def preview(self, criterion: Criterion) -> Preview:
        layer = amount_layer("Criterion c(x)", criterion.surface(self.state))
        return Preview(
            layer, Round(self.state, criterion, self.candidates).choose()[None], criterion.notes(self.state)
        )
