"""The race: the first replicate of each criterion, and the user's own sites."""

from gfdash.storage.cache import Cache
from gfdash.study.resolving.simulation import YOU, Simulation, run_table
from gfdash.study.result import Result
from gfdash.workflows.explore.playback import Playback


def race_table(simulation: Simulation, cache: Cache, seconds: float) -> Result:
    """The whole race, as `gfdash run --criterion ...` prints it, unless that takes over `seconds`."""
    study = simulation.scenario.study
    names = [*study.compare.criteria, *([YOU] if study.placed else [])]
    playbacks = [Playback(simulation, name, cache) for name in names]
    for playback in playbacks:
        playback.table(seconds / len(names))  # finishes the run, or says how far it got
    return run_table(simulation.scenario, [(each.name, 1, each.records[:, :6]) for each in playbacks])
