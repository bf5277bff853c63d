"""Four students and then a hundred play one game of Beat the criterion on loopback, with the pages' requests.

python -m benchmarks.class_game [--students 100] [--sites 12] [--thinking 2]

It fails if a request does, if a site is missing from the leaderboard, or if the hundred wait more than five
times as long as the four.
"""

import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.harness import Flags, print_head, print_row
from gfdash.config import Config
from gfdash.storage.store import Store
from gfdash.study.document.examples import example
from gfdash.study.document.parsing import with_changes
from tests.server import Server
from tests.visitor import Visitor

MOST_RATIO = 5
SEAT_SECONDS, LEADERBOARD_SECONDS = 3, 1  # how often the two pages ask


@dataclass
class Waits:
    clicks: list[float] = field(default_factory=list)
    requests: list[float] = field(default_factory=list)


@dataclass(frozen=True)
class Game:
    server: Server
    code: str
    sites: int
    thinking: float  # the mean seconds between clicks. Students arrive within five times that

    def play(self, number: int, waits: Waits) -> None:
        rng, phone = np.random.default_rng(number), Visitor(self.server.address, self.code, waits.requests)
        time.sleep(rng.uniform(0, 5 * self.thinking))
        phone.open_plain_page(f"join/{self.code}")
        key = phone.post("class/join", nickname=f"student {number}")["key"]
        phone.post("class/board", key=key)
        click = look = time.monotonic()
        for site in range(1, self.sites + 1):
            click += self.thinking * rng.uniform(0.5, 1.5)
            while look < click:
                time.sleep(max(0, look - time.monotonic()))
                phone.post("class/seat", key=key)
                look = time.monotonic() + SEAT_SECONDS
            time.sleep(max(0, click - time.monotonic()))
            started = time.monotonic()
            phone.post("class/move", key=key, game=1, number=site, x=rng.uniform(), y=rng.uniform())
            waits.clicks.append((click := time.monotonic()) - started)


def lesson(server: Server, link: str, students: int, sites: int, thinking: float) -> Waits:
    started = Visitor(server.address, link).post("class/start")
    teacher, waits = Visitor(server.address, started["code"]), Waits()
    game = Game(server, started["code"], sites, thinking)

    def leaderboard() -> list[dict[str, Any]]:
        return teacher.post("class/leaderboard", key=started["key"])["players"]

    with ThreadPoolExecutor(students) as pool:
        playing = [pool.submit(game.play, number, waits) for number in range(students)]
        while not all(student.done() for student in playing):
            leaderboard()
            time.sleep(min(LEADERBOARD_SECONDS, thinking))
        for student in playing:
            student.result()
    if [line["placed"] for line in leaderboard()] != [sites] * students:
        raise SystemExit("The leaderboard has lost a student or a site.")
    return waits


def main() -> int:
    flags = Flags(__doc__)
    flags.add_argument("--students", type=int, default=100)
    flags.add_argument("--sites", type=int, default=12)
    flags.add_argument("--thinking", type=float, default=2, help="mean seconds between clicks")
    given = flags.read(students=5, sites=2, thinking=0.05)
    with tempfile.TemporaryDirectory() as folder, Server(Path(folder)) as server:
        study = with_changes(example("random"), {"budget": given.sites})
        link = Store(Config(data_dir=Path(folder))).create(study.document()).link
        lesson(server, link, 1 if given.quick else 12, given.sites, 0.01)  # every web process warms up
        both = {size: lesson(server, link, size, given.sites, given.thinking) for size in (4, given.students)}
    print_head("students", "median click, ms", "95% of clicks, ms", "÷ four", "95% of requests, ms", "÷ four")
    slow = {
        size: 1e3 * np.array([np.percentile(each, 95) for each in vars(waits).values()])
        for size, waits in both.items()
    }
    for size, waits in both.items():
        cells = [
            text
            for ms, ratio in zip(slow[size], slow[size] / slow[4], strict=True)
            for text in (f"{ms:.0f}", f"{ratio:.1f}")
        ]
        print_row(size, f"{1e3 * np.median(waits.clicks):.0f}", *cells)
    return int(not given.quick and (slow[given.students] > MOST_RATIO * slow[4]).any())


if __name__ == "__main__":
    sys.exit(main())
