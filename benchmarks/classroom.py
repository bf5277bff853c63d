"""A hundred visitors on loopback, each playing 2 steps a second for a minute with the page's own requests.

python -m benchmarks.classroom [--visitors 100] [--seconds 60] [--rows 5]

It fails if a request does, or if a visitor gets a frame of another study.
"""

import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks.harness import Flags, print_head, print_row
from gfdash.config import Config
from gfdash.storage.store import Store
from gfdash.study.document.examples import example
from gfdash.study.document.parsing import with_changes
from tests.server import Server
from tests.visitor import Visitor

STEP_SECONDS = 0.5
EXAMPLES = "ellipse", "islands", "lake", "random"


@dataclass(frozen=True)
class Crowd:
    name: str
    size: int
    arrival_seconds: float = 5  # visitors arrive at random within this time
    shared: bool = False
    with_scripts: bool = False
    with_job: bool = False
    least_speed: float = 0.0  # as a share of the baseline's: the README's claims


@dataclass
class Tally:
    first_map: float = 0.0
    seconds: list[float] = field(default_factory=list)
    steps: int = 0
    errors: int = 0
    mixed_up: int = 0


def play(server: Server, crowd: Crowd, seconds: float, link: str, delay: float) -> Tally:
    """Like the page's player: one frame to begin with, then a few ahead. At the end, a new seed and again."""
    time.sleep(delay)
    tally = Tally()
    visitor = Visitor(server.address, link, tally.seconds)
    arrived = time.monotonic()
    deadline = arrived + seconds
    try:
        visitor.open_page("explore", crowd.with_scripts)
        while time.monotonic() < deadline:
            settings, step, have, last = visitor.ref["settings"], 0, 0, 1
            while step <= last and (started := time.monotonic()) < deadline:
                if have <= min(step + 4, last):
                    answer = visitor.frames(have, 8 if have else 1)
                    tally.first_map = tally.first_map or time.monotonic() - arrived
                    last = len(answer["scene"]["counts"]) - 1 if answer["scene"] else last
                    have += len(answer["steps"])
                    middles = {frames[0]["layers"]["mean"]["middle"] for frames in answer["steps"]}
                    wanted = np.log(settings["threshold"]) if settings["log"] else settings["threshold"]
                    tally.mixed_up += bool(middles - {wanted})
                step, tally.steps = step + 1, tally.steps + 1
                time.sleep(max(0.0, started + STEP_SECONDS - time.monotonic()))
            if not crowd.shared:
                visitor.change({"seed": settings["seed"] + 1})
    except OSError:
        tally.errors += 1
    return tally


def compare_500(server: Server, store: Store, seconds: float) -> str:
    study = with_changes(example("random"), {"compare.replicates": 500})
    visitor = Visitor(server.address, store.create(study.document()).link)
    visitor.open_page("compare")
    visitor.props["compare-mode"]["value"] = "many"
    visitor.press("compare-start")
    deadline = time.monotonic() + seconds
    while time.monotonic() < deadline:
        visitor.tick("compare-poll")
        time.sleep(0.7)
    status = visitor.props["compare-status"]["children"]
    visitor.press("compare-cancel")
    return status


def scene(crowd: Crowd, seconds: float) -> tuple[list[Tally], str]:
    """What each visitor met, and how far the job came."""
    with tempfile.TemporaryDirectory() as folder, Server(Path(folder)) as server:
        store, links = Store(Config(data_dir=Path(folder))), []
        for number in range(1 if crowd.shared else crowd.size):
            study = example(EXAMPLES[number % len(EXAMPLES)])
            changes = {"threshold": study.threshold * (1 + number / 400), "seed": 100 * number}
            links.append(store.create(with_changes(study, changes).document()))
        with ThreadPoolExecutor(crowd.size + 1) as pool:
            whole = seconds + min(crowd.arrival_seconds, seconds)
            job = pool.submit(compare_500, server, store, whole) if crowd.with_job else None
            addresses = [links[0].view_link] * crowd.size if crowd.shared else [saved.link for saved in links]
            delays = np.random.default_rng(0).uniform(0, whole - seconds, crowd.size)
            tallies = list(pool.map(partial(play, server, crowd, seconds), addresses, delays))
        return tallies, job.result() if job else ""


def main() -> int:
    flags = Flags(__doc__)
    flags.add_argument("--visitors", type=int, default=100)
    flags.add_argument("--seconds", type=float, default=60)
    flags.add_argument("--rows", type=int, default=5, help="stop after this many")
    given = flags.read(visitors=2, seconds=2)
    size, seconds = given.visitors, given.seconds
    scenes = [
        (Crowd("4 visitors, as a baseline", 4), seconds / 3),
        (Crowd(f"{size}, a study each", size, least_speed=0.8), seconds),
        (Crowd(f"{size} on one shared link", size, shared=True, least_speed=0.98), seconds / 3),
        (Crowd(f"{size} within 10 s, with the scripts", size, 10, with_scripts=True), seconds / 3),
        (Crowd(f"{size}, a study each, and a 500-truth comparison", size, with_job=True), seconds),
    ]
    waits = "median ms", "95% within ms", "÷ first row", "95% have a map within s"
    print_head("who", "requests", *waits, "steps/s each", "errors", "mixed up", "the job")
    faults, baseline, full_speed = 0, 0.0, 0.0
    for crowd, duration in scenes[-2:] if given.quick else scenes[: given.rows]:
        tallies, job = scene(crowd, duration)
        times = 1e3 * np.concatenate([tally.seconds for tally in tallies])
        middle, slow = np.percentile(times, [50, 95])
        baseline = baseline or slow
        steps, errors, mixed = (
            sum(getattr(tally, key) for tally in tallies) for key in ("steps", "errors", "mixed_up")
        )
        first_map = np.percentile([tally.first_map for tally in tallies], 95)
        figures = round(middle), round(slow), f"{slow / baseline:.1f}", f"{first_map:.1f}"
        speed = steps / crowd.size / duration
        full_speed = full_speed or speed
        print_row(crowd.name, len(times), *figures, f"{speed:.2f}", errors, mixed, job)
        if too_slow := speed < crowd.least_speed * full_speed:
            print(f"{crowd.name}: under {crowd.least_speed:.0%} of the baseline's speed", file=sys.stderr)
        faults += errors + mixed + too_slow
    return int(faults > 0)


if __name__ == "__main__":
    sys.exit(main())
