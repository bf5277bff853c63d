"""The Explore page in headless Chromium, on 100 x 100 cells, against bare Plotly in the same browser.

python -m benchmarks.browser
"""

import tempfile
from pathlib import Path
from statistics import median

from playwright.sync_api import Browser, Page, sync_playwright

import gfdash
from tests.browser import actions
from tests.server import Server, launch_chromium

AREA = {"x": [0, 1], "y": [0, 1], "nx": 100, "ny": 100}
SCREEN = {"width": 1366, "height": 768}
BUDGET = 40  # so that a run has 20 sites on average

FIRST_MAP = """new MutationObserver((_, watcher) => {
  if (!document.querySelector("#map-left image")) return;
  watcher.disconnect();
  requestAnimationFrame(() => (window.firstMap = performance.now()));
}).observe(document, { childList: true, subtree: true })"""

# Two heatmaps of the page's size with new values on every frame, and nothing else.
BARE_PLOTLY = """async () => {
  const plots = [0, 1].map(() => document.body.appendChild(document.createElement("div")));
  for (const [i, plot] of plots.entries()) plot.style.cssText = `position:fixed;top:0;left:${i * 500}px`;
  const field = (t) => Array.from({ length: 100 }, (_, j) => Array.from({ length: 100 }, (_, i) => Math.sin(i / 9 + t) * Math.cos(j / 7)));
  const fields = Array.from({ length: 41 }, (_, t) => field(t));
  let started;
  for (const z of fields) {
    for (const plot of plots) Plotly.react(plot, [{ type: "heatmap", z }], { width: 494, height: 370 }, gfdash.plotlyConfig);
    await new Promise(requestAnimationFrame);
    started ??= performance.now();
  }
  const rate = 40000 / (performance.now() - started);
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


def play_seconds(page: Page) -> float:
    page.evaluate("document.querySelector('[aria-label=Reset]').click()")
    actions.settled(page)
    finished = f"document.querySelector('#map-left .gf-plot').data.at(-2).x.length === {BUDGET}"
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


def main() -> None:
    study = gfdash.load_study(gfdash.example("ellipse"), area=AREA, budget=BUDGET).document()
    with (
        tempfile.TemporaryDirectory() as folder,
        Server(Path(folder)) as server,
        sync_playwright() as playwright,
    ):
        browser = launch_chromium(playwright)
        opening = median([first_map_seconds(browser, server) for _ in range(7)][2:])
        print(f"| measure | figure |\n| --- | --- |\n| first map, new visitor | {opening:.2f} s |")
        page = browser.new_page(viewport=SCREEN)
        actions.visit(page, server, study=study)
        page.get_by_label("Speed").select_option(label="Fastest")
        for step in 0, 20:
            actions.settled(page)
            page.get_by_label("Step", exact=True).fill(str(step))
            actions.settled(page)
            redraw = median(
                threshold_seconds(page, round(0.6 + step / 100 + 0.01 * k, 2)) for k in range(1, 8)
            )
            print(f"| changed threshold at {step} sites, `ic-thres` | {1e3 * redraw:.0f} ms |")
        rates, bare = [], []
        for threshold in (
            0.9,
            0.93,
            0.95,
            0.97,
            1.02,
            1.05,
            1.07,
        ):  # each is a new run, which the server computes during play
            threshold_seconds(page, threshold)
            rates.append(BUDGET / play_seconds(page))
            bare.append(page.evaluate(BARE_PLOTLY))
        print(f"| bare Plotly, two heatmaps | {median(bare):.1f} redraws/s |")
        print(
            f"| playback | {median(rates):.1f} steps/s, {median(rates) / median(bare):.0%} of bare Plotly |"
        )
        play_seconds(page)
        for frames in range(0, 1001, BUDGET):
            if frames in (0, 480, 1000):
                print(f"| script memory after {frames:,} more frames | {memory(page)} |")
            play_seconds(page)


if __name__ == "__main__":
    main()
