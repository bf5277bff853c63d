"""Distance against error: campaigns on fully surveyed ground, with and without a cost for travel.

    python -m benchmarks.routes --data DIR [--starts 2] [--prices 3 6 12] [--only NAME ...]

A campaign has 10 spread sites and a base at a random place of the survey. It takes five rounds of 10 more,
each a round trip from the base. The error is the share of the ground on the wrong side of the limit, averaged
over 20, 40 and 60 sites. A price is the cost of travelling the area's diagonal, in sites. Ratios are to the
campaign with free travel, whose sites are routed; "unrouted" visits those in the order of their choice.
The folder's surveys.json gives each survey's `limit`, and NAME.tif its truth in the band `value`.
"""

import json
from pathlib import Path

import numpy as np
from scipy.spatial import KDTree

import gfdash
from benchmarks.harness import Flags, print_head, print_row
from gfdash.design.routes.tour import legs, short_tour
from gfdash.design.space_filling import space_filling
from gfdash.study.document.parsing import with_changes
from gfdash.study.scenario import Scenario

ROUND = 10


def surveys(folder, only):
    """name -> a study with the truth as its `truth`. Without a folder, a made-up field."""
    if folder is None:
        area = {"x": [0, 1], "y": [0, 1], "nx": 15, "ny": 15}
        return {"made up": gfdash.load_study(gfdash.example(), area=area)}
    return {
        name: gfdash.load_study(
            {
                "format": 2,
                "threshold": one["limit"],
                "truth": {"file": str(folder / f"{name}.tif"), "band": "value"},
            }
        )
        for name, one in json.loads(Path(folder, "surveys.json").read_text()).items()
        if not only or name in only
    }


def campaign(survey, price, seed, scored):
    """The distance travelled, in diagonals, the mean error, the last, and the distance in the order given."""
    ground, rng = Scenario(survey), np.random.default_rng(seed)
    grid, values, limit = ground.grid, ground.known_values, survey.threshold
    tree, base = KDTree(grid.points), rng.choice(grid.points)
    taken = grid.cell_of(space_filling("coverage", grid, ROUND, rng, ground.unfitted_model.covariance))
    travel = {"start": base.tolist(), "distance_cost": price / grid.extent}
    blank = gfdash.load_study({"format": 2, "threshold": limit, "travel": travel if price else None})
    routed, as_given, errors = 0.0, 0.0, []
    while True:
        rows = np.column_stack([grid.points[taken], values[taken]]).tolist()
        sites = [{"x": x, "y": y, "value": value} for x, y, value in rows]
        study = with_changes(blank, {"area": ground.area, "measurements.sites": sites})
        if len(taken) in scored:
            wrong = (gfdash.predict(study)["p_exceed"] > 0.5) != (values > limit)
            errors.append(np.delete(wrong, taken).sum() / grid.size)
        if len(taken) == scored[-1]:
            return routed / grid.extent, np.mean(errors), errors[-1], as_given / grid.extent
        found = gfdash.next_sites(study, ROUND)
        points = np.column_stack([found["x"], found["y"]])
        stops = np.vstack([base, points])
        routed, as_given = routed + legs(stops[short_tour(stops)]).sum(), as_given + legs(stops).sum()
        taken = np.append(taken, tree.query(points)[1])


def main():
    flags = Flags(__doc__, "surveys.json and the surveys")
    flags.add_argument("--starts", type=int, default=2)
    flags.add_argument("--prices", type=float, nargs="+", default=[3, 6, 12])
    flags.add_argument("--only", nargs="+")
    given = flags.read(starts=1, prices=[10], data=None)
    scored = (20,) if given.quick else (20, 40, 60)
    ratios = (
        f"{what} at price {price:g}" for price in given.prices for what in ("distance", "error", "last error")
    )
    print_head("survey", "diagonals travelled", "error", "distance unrouted", *ratios)
    shares = []
    for name, survey in surveys(given.data and given.data.resolve(), given.only).items():
        free, *priced = (
            np.mean([campaign(survey, price, seed, scored) for seed in range(given.starts)], axis=0)
            for price in (0, *given.prices)
        )
        shares.append(np.append(free[3] / free[0], (priced / np.maximum(free, 1e-9))[:, :3]))
        print_row(name, f"{free[0]:.1f}", f"{free[1]:.1%}", *(f"×{share:.2f}" for share in shares[-1]))
    print_row(
        "geometric mean", "", "", *(f"×{one:.2f}" for one in np.prod(shares, axis=0) ** (1 / len(shares)))
    )


if __name__ == "__main__":
    main()
