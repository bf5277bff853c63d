"""Drawing and zooming a map with many measurements in headless Chromium, against a marker for each.

python -m benchmarks.dense_map
"""

import json
import tempfile
from functools import partial
from pathlib import Path

import numpy as np
from playwright.sync_api import Page, sync_playwright

from benchmarks.harness import Flags, print_head, print_row, timed
from gfdash.study.document.parsing import parse_study
from gfdash.study.scenario import Scenario
from gfdash.web.components.maps import Spec, points_spec
from gfdash.web.pages.campaign.figures import bare_map
from tests.browser import actions
from tests.server import Server, launch_chromium

LOAD = """(text) => {
  window.map = gfdash.mapIn(document.getElementById("map-left"));
  Object.assign(map, { group: "alone", spec: JSON.parse(text) });
}"""
ZOOM = """async (margin) => {
  map.zoom({ x: [margin, 1000], y: [margin, 1000] });
  await new Promise((shown) => requestAnimationFrame(() => requestAnimationFrame(shown)));
}"""


def zoom_seconds(page: Page, text: str, repeats: int) -> float:
    """The processor time that the page takes to show a new view of the map `text`."""
    session = page.context.new_cdp_session(page)
    session.send("Performance.enable")

    def clock() -> float:
        metrics = session.send("Performance.getMetrics")["metrics"]
        return next(one["value"] for one in metrics if one["name"] == "ProcessTime")

    page.evaluate(LOAD, text)
    return min(timed(partial(page.evaluate, ZOOM, 10 * step), clock)[0] for step in range(repeats))


def maps_of(count: int) -> tuple[Spec, Spec]:
    """As the page gets it, and with a marker for each measurement."""
    points = np.random.default_rng(0).uniform(0, 1000, (count, 2))
    sites = [{"x": x, "y": y, "value": round(x + y, 1)} for x, y in points.tolist()]
    area = {"x": [0, 1000], "y": [0, 1000], "nx": 100, "ny": 100}
    study = parse_study({"format": 2, "threshold": 900, "area": area, "measurements": {"sites": sites}})
    spec, hover = bare_map(Scenario(study)), [f"{site['value']:g}" for site in sites]
    return spec, spec | {"points": [points_spec("measured", points, hover=hover)]}


def main() -> None:
    flags = Flags(__doc__)
    flags.add_argument("--counts", type=int, nargs="+", default=[100_000])
    flags.add_argument("--repeats", type=int, default=2)
    given = flags.read(counts=[3_100], repeats=1)
    print_head("measurements", "a zoom, CPU ms", "with a marker for each", "ratio", "bytes sent, ratio")
    with tempfile.TemporaryDirectory() as folder, Server(Path(folder)) as server, sync_playwright() as driver:
        page = launch_chromium(driver).new_page(viewport={"width": 1366, "height": 768})
        actions.visit(page, server)
        actions.settled(page)
        for count in given.counts:
            texts = [json.dumps(spec) for spec in maps_of(count)]
            times = [1000 * zoom_seconds(page, text, given.repeats) for text in texts]
            ratios = times[0] / times[1], len(texts[0]) / len(texts[1])
            print_row(f"{count:,}", *(f"{one:,.0f}" for one in times), *(f"{one:.2g}" for one in ratios))


if __name__ == "__main__":
    main()
