"""The Explore page in headless Chromium, on 100 x 100 cells, against bare Plotly in the same browser.

python -m benchmarks.browser
"""

import tempfile
from dataclasses import dataclass
from pathlib import Path
from statistics import median

from playwright.sync_api import Browser, Page, sync_playwright

import gfdash
from benchmarks.harness import Flags, print_head, print_row
from tests.browser import actions
from tests.server import Server, launch_chromium

AREA = {"x": [0, 1], "y": [0, 1], "nx": 100, "ny": 100}
SCREEN = {"width": 1366, "height": 768}


@dataclass(frozen=True)
class Size:
    budget: int = 40  # so that a run has 20 sites on average
    warm_ups: int = 2
    repeats: int = 7
    runs_for_memory: int = 25
    bare_frames: int = 40


QUICK = Size(budget=6, warm_ups=0, repeats=1, runs_for_memory=0, bare_frames=2)
THRESHOLDS = 0.9, 0.93, 0.95, 0.97, 1.02, 1.05, 1.07  # each is a new run, computed as it plays

FIRST_MAP = """new MutationObserver((_, watcher) => {
  if (!document.querySelector("#map-left image")) return;
  watcher.disconnect();
  requestAnimationFrame(() => (window.firstMap = performance.now()));
}).observe(document, { childList: true, subtree: true })"""

# Two heatmaps of the page's size with new values on every frame, and nothing else.
BARE_PLOTLY = """async (frames) => {
  const plots = [0, 1].map(() => document.body.appendChild(document.createElement("div")));
  for (const [i, plot] of plots.entries()) plot.style.cssText = `position:fixed;top:0;left:${i * 500}px`;
  const field = (t) => Array.from({ length: 100 }, (_, j) => Array.from({ length: 100 }, (_, i) => Math.sin(i / 9 + t) * Math.cos(j / 7)));
  const fields = Array.from({ length: frames + 1 }, (_, t) => field(t));
  let started;
  for (const z of fields) {
    for (const plot of plots) Plotly.react(plot, [{ type: "heatmap", z }], { width: 494, height: 370 }, gfdash.plotlyConfig);
    await new Promise(requestAnimationFrame);
    started ??= performance.now();
  }
  const rate = (1000 * frames) / (performance.now() - started);
  for (const plot of plots) plot.remove(Plotly.purge(plot));
  return rate;
}"""  # noqa: E501

# Seconds from `act` until the page has drawn the state that `done` describes.
TIMED = """async ([act, done]) => {
  const [started, finished] = [performance.now(), new Function(`return ${done}`)];
  new Function(act)();
  do await new Promise(requestAnimationFrame); while (!finished());
  return (performance.now() - started) / 1000;
}"""


def first_map_seconds(browser: Browser, server: Server) -> float:
    """For a new visitor, with nothing in the browser's cache."""
    with browser.new_context(viewport=SCREEN) as context:
        page = context.new_page()
        page.wait_for_timeout(2500)  # a new window keeps the browser busy for a while
        page.add_init_script(FIRST_MAP)
        page.goto(server.address)
        return page.wait_for_function("window.firstMap", polling=500).json_value() / 1000


def play_seconds(page: Page, budget: int) -> float:
    page.evaluate("document.querySelector('[aria-label=Reset]').click()")
    actions.settled(page)
    finished = f"document.querySelector('#map-left .gf-plot').data.at(-2).x.length === {budget}"
    return page.evaluate(TIMED, ["document.querySelector('.gf-play').click()", finished])


def threshold_seconds(page: Page, threshold: float) -> float:
    page.get_by_label("Threshold T").fill(str(threshold))
    enter = (
        "document.activeElement.dispatchEvent(new KeyboardEvent('keydown', {key: 'Enter', bubbles: true}))"
    )
    return page.evaluate(TIMED, [enter, f"document.querySelector('.gf-turn').textContent === '{threshold}'"])


def memory(page: Page) -> str:
    page.wait_for_timeout(1000)
    session = page.context.new_cdp_session(page)
    session.send("HeapProfiler.collectGarbage")
    heap, nodes = session.send("Runtime.getHeapUsage"), session.send("Memory.getDOMCounters")["nodes"]
    return f"{heap['usedSize'] / 2**20:.1f} MB, {nodes:,} nodes"


def redraws(page: Page, size: Size) -> None:
    for step in 0, size.budget // 2:
        actions.settled(page)
        page.get_by_label("Step", exact=True).fill(str(step))
        actions.settled(page)
        thresholds = (round(0.61 + step / 100 + 0.01 * k, 2) for k in range(size.repeats))
        redraw = median(threshold_seconds(page, threshold) for threshold in thresholds)
        print_row(f"changed threshold at {step} sites, `ic-thres`", f"{1e3 * redraw:.0f} ms")


def playback(page: Page, size: Size) -> None:
    rates, bare = [], []
    for threshold in THRESHOLDS[: size.repeats]:
        threshold_seconds(page, threshold)
        rates.append(size.budget / play_seconds(page, size.budget))
        bare.append(page.evaluate(BARE_PLOTLY, size.bare_frames))
    print_row("bare Plotly, two heatmaps", f"{median(bare):.1f} redraws/s")
    print_row("playback", f"{median(rates):.1f} steps/s, {median(rates) / median(bare):.0%} of bare Plotly")
    for run in range(size.runs_for_memory + 1):
        play_seconds(page, size.budget)
        if run in (0, size.runs_for_memory // 2, size.runs_for_memory):
            print_row(f"script memory after {run * size.budget:,} more frames", memory(page))


def main() -> None:
    size = QUICK if Flags(__doc__).read().quick else Size()
    study = gfdash.load_study(gfdash.example("ellipse"), area=AREA, budget=size.budget).document()
    with (
        tempfile.TemporaryDirectory() as folder,
        Server(Path(folder)) as server,
        sync_playwright() as playwright,
    ):
        browser = launch_chromium(playwright)
        openings = [first_map_seconds(browser, server) for _ in range(size.repeats)]
        print_head("measure", "figure")
        print_row("first map, new visitor", f"{median(openings[size.warm_ups :]):.2f} s")
        page = browser.new_page(viewport=SCREEN)
        actions.visit(page, server, study=study)
        page.get_by_label("Speed").select_option(label="Fastest")
        redraws(page, size)
        playback(page, size)


if __name__ == "__main__":
    main()
