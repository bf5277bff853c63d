"""Steps of runs, encoded for the player in the browser, and cached."""

import json
import secrets
import threading
import time
from collections.abc import Iterator, Sequence
from contextlib import ExitStack

import numpy as np

from gfdash.errors import InputError
from gfdash.study.resolving.simulation import YOU
from gfdash.study.workspace import Opened
from gfdash.web.components.maps import Spec, base_map, layer_spec, line_spec
from gfdash.web.server.cache import ByteCache
from gfdash.web.server.turns import Turns
from gfdash.workflows.explore.playback import FRAME_LAYERS, Playback

YOUR_COLOUR = "#f000f0"  # far from every criterion's
_SIMULATED = "This truth is simulated: one field that agrees with your measurements."
_MOST_RUNS, _MOST_STEPS = 7, 24
# A response takes further steps for this much processor time. By the clock, a busy server would send fewer
# steps at a time, and so make itself busier still.
_FILLING_SECONDS = 0.05
_SEEKING_SECONDS = 1.0  # a far step is approached in stages, with progress between them
_KEPT_RUNS, _KEPT_ENTRIES = 64, 12_000_000  # runs kept in memory, and their sites times cells

_kept: dict[tuple[ByteCache, str], Playback] = {}
_kept_lock = threading.Lock()
_turns = Turns()


def _resumed(fresh: Playback, cache: ByteCache) -> Playback:
    """The same run where this process left it, if it did, which saves measuring its sites again."""
    with _kept_lock:
        kept = _kept.pop((cache, fresh.key), fresh)
    kept.records = max(kept.records, fresh.records, key=len)
    return kept


def _keep(playbacks: Sequence[Playback], cache: ByteCache) -> None:
    def entries(playback: Playback) -> int:
        scenario = playback.simulation.scenario
        maps = scenario.estimator.step_maps
        return (len(scenario.sites) + playback.ends[-1] + maps) * scenario.grid.size

    with _kept_lock:
        _kept.update({(cache, playback.key): playback for playback in playbacks if not playback.problem})
        while len(_kept) > _KEPT_RUNS or sum(map(entries, _kept.values())) > _KEPT_ENTRIES:
            del _kept[next(iter(_kept))]


def _encoded(playback: Playback, step: int, layers: Sequence[str]) -> bytes:
    found, grid = playback.step(step, layers), playback.simulation.scenario.grid
    frame = {
        "count": found.count,
        "layers": {name: layer_spec(grid, layer) for name, layer in found.layers.items()},
        "line": line_spec("estimate", found.line.vertices, "Estimated line"),
        "next": found.next_sites.tolist(),
        "components": found.components,
        "sentence": found.sentence,
        "notes": found.notes,
        "problem": found.problem,
    }
    return json.dumps(frame).encode()


def _scene(opened: Opened, runs: Sequence[str]) -> Spec:
    """What stays the same from step to step."""
    simulation, scene = opened.simulation, base_map(opened.scenario)
    simulated = len(opened.scenario.sites) > 0 and opened.scenario.fixed_truth is None
    scene["lines"].append(line_spec("true", simulation.scorer.true_line.vertices, "True line"))
    return scene | {
        "counts": simulation.experiment.round_ends,
        "valueUnit": opened.study.units.value,
        "notes": [*([_SIMULATED] if simulated else []), *opened.scenario.notes()],
        "runs": [
            {"name": "You", "colour": YOUR_COLOUR}
            if run == YOU
            else {
                "name": opened.study.criterion_named(run).name,
                "colour": opened.study.criterion_named(run).colour,
            }
            for run in runs
        ],
    }


def _cache_mark(cache: ByteCache) -> str | None:
    """Changes when the cache has lost its entries, and is None while it is failing."""
    mark = cache.get_or_compute("mark", lambda: secrets.token_hex(8).encode())
    return mark.decode() if cache.healthy else None


def frames_response(
    opened: Opened,
    cache: ByteCache,
    runs: Sequence[str],
    layers: Sequence[str],
    steps: range,
    with_scene: bool,
) -> bytes:
    """JSON with the first of `steps`, and as many more as are quick. Each step lists a frame for each run."""
    if (
        not 1 <= len(runs) <= _MOST_RUNS
        or len(layers) > len(FRAME_LAYERS)
        or not set(layers) <= set(FRAME_LAYERS)
    ):
        names = ", ".join(FRAME_LAYERS)
        raise InputError(f"Choose from 1 to {_MOST_RUNS} criteria, and maps among {names}.")
    head: Spec = {"revision": opened.saved.revision, "scene": _scene(opened, runs) if with_scene else None}
    playbacks = [_resumed(Playback(opened.simulation, run, cache), cache) for run in runs]
    last = len(playbacks[0].ends) - 1
    first = min(max(steps.start, 0), last)
    wanted = range(first, min(first + min(max(len(steps), 1), _MOST_STEPS), last + 1))
    with ExitStack() as held:
        encoded = _frames(playbacks, cache, layers, wanted, held)
        for playback in playbacks:
            if encoded:  # the frames may have outlived their sites in the cache
                playback.reach(first + len(encoded) - 1)
            playback.save()
    paths = [np.where(np.isfinite(each.records), each.records, None).tolist() for each in playbacks]  # type: ignore[call-overload]
    if first + len(encoded) <= last:
        _keep(playbacks, cache)
    head |= {"first": first, "paths": paths, "cache": _cache_mark(cache)}
    return json.dumps(head).encode()[:-1] + b', "steps": [%b]}' % b",".join(encoded)


def _frames(
    playbacks: Sequence[Playback], cache: ByteCache, layers: Sequence[str], steps: range, held: ExitStack
) -> list[bytes]:
    """The first few of `steps`. Before it computes any, it takes the locks for that into `held`."""
    if not all([playback.reach(steps[0], _SEEKING_SECONDS / len(playbacks)) for playback in playbacks]):  # noqa: C419
        return []
    # One entry for all that a response held: those who play the same run ask for the same first steps.
    runs = " ".join(each.key for each in playbacks)
    key = f"frames/{runs}/{steps[0]}/{','.join(layers)}"
    if (lines := cache.get(key)) is None:
        held.enter_context(cache.claimed(runs))
        held.enter_context(_turns.taken(urgent=len(steps) == 1))  # the player asks for one when it has none
        if (lines := cache.get(key)) is None:
            cache.set(key, lines := b"\n".join(_computed(playbacks, layers, steps)))
    return lines.split(b"\n")[: len(steps)]


def _computed(playbacks: Sequence[Playback], layers: Sequence[str], steps: range) -> Iterator[bytes]:
    deadline = time.thread_time() + _FILLING_SECONDS * len(playbacks) ** 0.5
    for step in steps:
        yield b"[%b]" % b",".join(_encoded(playback, step, layers) for playback in playbacks)
        if time.thread_time() > deadline:
            return
