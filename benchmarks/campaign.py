"""What a campaign waits for once it is fitted and mapped: the check, the report, and saving a setting.

python -m benchmarks.campaign [--data DIR]
"""

import json
from pathlib import Path
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks.harness import Flags, in_fresh_process, print_head, print_row, timed
from gfdash.field.covariance.kernels import Covariance
from gfdash.field.grid import Grid
from gfdash.field.raster import Raster
from gfdash.field.simulation.random_fields import FieldSampler
from gfdash.storage.cache import MemoryCache
from gfdash.study.document.edits import change_settings, settings_of
from gfdash.study.importing.loading import load_study
from gfdash.study.scenario import Scenario
from gfdash.workflows.answer.exceedance import Answer
from gfdash.workflows.answer.model_check import check_model
from gfdash.workflows.campaign.report.document import report_html
from gfdash.workflows.campaign.start import with_averaged_model

AUTOMATIC = {"format": 1, "covariance": {"kernel": "auto", "fit": True}}


def meuse(data: Path) -> dict[str, Any]:
    return AUTOMATIC | {
        "area": {"file": data / "meuse_boundary.csv"},
        "measurements": {"file": data / "meuse.csv", "value": "zinc"},
        "transform": "log",
        "threshold": 500,
    }


def generated(count: int, side: int) -> dict[str, Any]:
    rng, grid = np.random.default_rng(0), Grid.regular((0, 5000), (0, 5000), side, side)
    truth = Raster(grid.x, grid.y, FieldSampler(grid, Covariance("matern32", 1.0, 400.0)).draw(rng)[0])
    sites = rng.uniform(0, 5000, (count, 2))
    values = truth.sample(sites) + rng.normal(0, 0.1, count)
    rows = [{"x": x, "y": y, "value": value} for x, y, value in np.column_stack([sites, values]).tolist()]
    area = {"x": [0, 5000], "y": [0, 5000], "nx": side, "ny": side}
    return AUTOMATIC | {"area": area, "measurements": {"sites": rows}, "threshold": 0.5}


def dense_map(scenario: Scenario) -> None:
    """The baseline: one simple-kriging map by a general solver, with the covariance given."""
    covariance, sites = scenario.model.covariance, scenario.sites
    matrix = covariance.between(sites, sites) + (covariance.noise + 1e-9) * np.eye(len(sites))
    for cells in np.array_split(scenario.grid.points, scenario.grid.size // 5000 + 1):
        cross = covariance.between(sites, cells)
        weights = np.linalg.solve(matrix, cross)
        scenario.values @ weights, (weights * cross).sum(axis=0)


def edit(scenario: Scenario) -> None:
    after = Scenario(change_settings(scenario, {"campaign.count": 7}), scenario.cache)
    json.dumps(after.study.document()), settings_of(after), after.key


def row(label: str, document: dict[str, Any]) -> list[object]:
    with threadpool_limits(1):
        scenario = Scenario(with_averaged_model(load_study(document)[0]), MemoryCache())
        baseline, _ = timed(lambda: Answer.of(scenario).chosen.estimate)
        seconds = [timed(lambda work=work: work(scenario))[0] for work in (check_model, report_html, edit)]
    case = f"{label}: {len(scenario.sites):,} sites, {scenario.grid.size:,} cells"
    return [case, f"{baseline:.2f}", *(f"{one / baseline:.2f}" for one in seconds)]


def main() -> None:
    given = Flags(__doc__, "meuse.csv and meuse_boundary.csv").read()
    cases = [("Meuse", meuse(given.data))] if given.data else []
    cases.append(("Generated", generated(20, 12) if given.quick else generated(100_000, 100)))
    print_head("case", "fit and map, CPU s", "check ÷ that", "report ÷ that", "an edit ÷ that")
    for case in cases:
        print_row(*in_fresh_process(row, *case))


if __name__ == "__main__":
    main()
