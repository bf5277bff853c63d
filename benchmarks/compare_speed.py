"""Four criteria on 100 truths, up to 20 sites on 50 x 50 cells; the cost of following that job; and the race.

python -m benchmarks.compare_speed [--truths 100]
"""

import os
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import flask
from playwright.sync_api import sync_playwright
from threadpoolctl import threadpool_limits

from benchmarks.harness import Flags, print_head, print_row
from gfdash.config import Config, core_count
from gfdash.jobs import Jobs
from gfdash.study.document.examples import example
from gfdash.study.document.parsing import with_changes
from gfdash.study.resolving.simulation import Simulation
from gfdash.study.scenario import Scenario
from gfdash.web.pages.compare import findings
from gfdash.web.server.cache import ByteCache
from gfdash.workflows.compare.comparison import Comparison
from gfdash.workflows.compare.job import Background
from gfdash.workflows.compare.replicates import run_replicates
from gfdash.workflows.compare.summary import Summary
from tests.browser import actions
from tests.server import Server, find_chromium, launch_chromium

CRITERIA = ["mc-thres", "ic-thres", "tmmse", "timse"]
SETTING = {"area.nx": 50, "area.ny": 50, "budget": 20, "compare.criteria": CRITERIA}


def times(work: Callable[[], object], repeats: int = 1) -> tuple[float, float]:
    """Seconds on the clock, and of CPU in this process and the children that it has waited for."""
    before = time.perf_counter(), sum(os.times()[:4])
    for _ in range(repeats):
        work()
    return (time.perf_counter() - before[0]) / repeats, (sum(os.times()[:4]) - before[1]) / repeats


def show(what: str, seconds: tuple[float, float], baseline: tuple[float, float]) -> None:
    print_row(what, f"{seconds[0]:.3g}", f"{seconds[1]:.3g}", f"{seconds[0] / baseline[0]:.2g}")


def one_by_one(scenario: Scenario, truths: int) -> None:
    for replicate in range(1, truths + 1):
        simulation = Simulation(scenario, replicate)
        for name in CRITERIA:
            simulation.records(name)


def in_the_queue(scenario: Scenario, folder: Path, baseline: tuple[float, float]) -> None:
    config = Config(data_dir=folder)
    job = Background(Comparison.of(scenario), Jobs(config), ByteCache(flask.Flask(__name__), config))

    def finish() -> None:
        job.start("benchmark")
        while (status := job.status("benchmark")) and status.active:
            time.sleep(0.2)
        job.jobs.close()

    show("the page's job", times(finish), baseline)
    show("one poll of its progress", times(lambda: job.status("benchmark"), 200), baseline)
    show("one redraw of its results", times(lambda: findings.of(Summary(job.runs()), False), 10), baseline)


def race_steps_per_second(scenario: Scenario, folder: Path, budget: int) -> float:
    """At the fastest setting, with nothing cached."""
    study = with_changes(scenario.study, {"budget": budget})
    with Server(folder) as server, sync_playwright() as playwright:
        page = launch_chromium(playwright).new_page(viewport={"width": 1366, "height": 768})
        actions.visit(page, server, "compare", study.document())
        actions.settled(page)
        page.get_by_label("Speed").select_option(label="Fastest")
        started = time.perf_counter()
        page.get_by_role("button", name="Play").click()
        page.get_by_text(f"After {budget} sites").wait_for(timeout=600_000)
        return (budget - scenario.start_count) / (time.perf_counter() - started)


def main() -> None:
    flags = Flags(__doc__)
    flags.add_argument("--truths", type=int, default=100)
    given = flags.read(truths=2)
    truths = given.truths
    scenario = Scenario(with_changes(example("random"), SETTING | {"compare.replicates": truths}))
    print_head(f"{truths} truths, {core_count()} cores", "seconds", "CPU seconds", "time ÷ plain loop")
    with threadpool_limits(1), tempfile.TemporaryDirectory() as folder:
        baseline = times(lambda: one_by_one(scenario, truths))
        show("a plain loop on one core", baseline, baseline)
        show(
            "gfdash run --replicates",
            times(lambda: run_replicates(scenario, CRITERIA, truths).to_csv()),
            baseline,
        )
        in_the_queue(scenario, Path(folder, "queue"), baseline)
        if find_chromium():
            speed = race_steps_per_second(scenario, Path(folder, "race"), 6 if given.quick else 44)
            print(f"\nA race of {len(CRITERIA)} criteria in Chromium: {speed:.1f} steps a second.")


if __name__ == "__main__":
    main()
