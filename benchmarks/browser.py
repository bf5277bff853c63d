"""The Explore page in headless Chromium, on 100 x 100 cells, against bare Plotly in the same browser.

python -m benchmarks.browser [--against DIR]
"""

import tempfile
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path
from statistics import median

from playwright.sync_api import Browser, Page, sync_playwright

from benchmarks.harness import Flags, print_head, print_row
from tests.browser import actions
from tests.server import Server, launch_chromium

CELLS = 100
SCREEN = {"width": 1366, "height": 768}


@dataclass(frozen=True)
class Size:
    budget: int = 40  # so that a run has 20 sites on average
    warm_ups: int = 2
    repeats: int = 7
    runs_for_memory: int = 25
    bare_frames: int = 40
    pause_ms: int = 800  # for what the last measure left running


QUICK = Size(budget=6, warm_ups=0, repeats=1, runs_for_memory=0, bare_frames=2, pause_ms=0)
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


def first_map_seconds(browser: Browser, server: Server, size: Size) -> float:
    """For a new visitor, with nothing in the browser's cache."""
    with browser.new_context(viewport=SCREEN) as context:
        page = context.new_page()
        page.wait_for_timeout(3 * size.pause_ms)  # a new window keeps the browser busy for a while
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


def open_explore(browser: Browser, server: Server, budget: int) -> Page:
    page = browser.new_page(viewport=SCREEN)
    actions.visit(page, server)
    changes = {"area.nx": CELLS, "area.ny": CELLS, "budget": budget}
    page.evaluate("(changes) => gfdash.study.edit({ kind: 'settings', changes })", changes)
    page.get_by_label("Speed").select_option(label="Fastest")
    return page


def print_times(name: str, rounds: list[list[float]]) -> None:
    """Each round has this checkout's seconds, then the other's if there is one."""
    ours, *others = (median(times) for times in zip(*rounds, strict=True))
    beside = "".join(f" against {1e3 * other:.0f} ms: {ours / other:.2f} of it" for other in others)
    print_row(name, f"{1e3 * ours:.0f} ms{beside}")


def redraws(pages: list[Page], size: Size) -> None:
    def redraw_seconds(page: Page, threshold: float) -> float:
        page.wait_for_timeout(size.pause_ms)
        return threshold_seconds(page, threshold)

    for step in 0, size.budget // 2:
        for page in pages:
            actions.settled(page)
            page.get_by_label("Step", exact=True).fill(str(step))
            actions.settled(page)
        thresholds = (round(0.61 + step / 100 + 0.01 * k, 2) for k in range(size.repeats))
        rounds = [[redraw_seconds(page, threshold) for page in pages] for threshold in thresholds]
        print_times(f"changed threshold at {step} sites, `ic-thres`", rounds)


def sliding(page: Page, size: Size) -> None:
    """With the estimate and the chance map, and the slider still held."""
    actions.pick(page, "What the right map shows", "Chance")
    page.wait_for_selector("#map-right [aria-label*=Chance]")
    slider = "document.querySelector('.gf-threshold input')"

    def move_seconds(threshold: float) -> float:
        move = f"{slider}.value = {threshold}; {slider}.dispatchEvent(new Event('input'))"
        return page.evaluate(
            TIMED, [move, f"document.querySelector('.gf-turn').textContent === '{threshold}'"]
        )

    move_seconds(1.3)  # the first fetches what the others need
    print_times(
        "a move of the threshold's slider", [[move_seconds(each)] for each in THRESHOLDS[: size.repeats]]
    )
    page.evaluate(f"{slider}.dispatchEvent(new Event('change'))")
    actions.pick(page, "What the right map shows", "Criterion")
    actions.settled(page)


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
    flags = Flags(__doc__)
    flags.add_argument("--against", type=Path, metavar="DIR", help="another checkout, to be timed in turns")
    given = flags.read()
    size = QUICK if given.quick else Size()
    with tempfile.TemporaryDirectory() as folder, sync_playwright() as playwright, ExitStack() as stack:
        servers = [stack.enter_context(Server(Path(folder, "ours")))]
        if given.against:
            other = Server(Path(folder, "other"), PYTHONPATH=str(given.against.resolve()))
            servers.append(stack.enter_context(other))
        browser = launch_chromium(playwright)
        openings = [
            [first_map_seconds(browser, server, size) for server in servers] for _ in range(size.repeats)
        ]
        print_head("measure", "figure")
        print_times("first map, new visitor", openings[size.warm_ups :])
        pages = [open_explore(browser, server, size.budget) for server in servers]
        redraws(pages, size)
        if not given.against:
            sliding(pages[0], size)
            playback(pages[0], size)


if __name__ == "__main__":
    main()
