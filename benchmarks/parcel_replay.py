"""Campaigns that sign off parcels on fully surveyed ground, held against the parcels' true means.

python -m benchmarks.parcel_replay --data DIR [--designs parcels points composites] [--starts 8]

Each survey of `benchmarks.replay` with 500 cells or more is cut into 30 compact parcels. A campaign has 10
spread sites and eight rounds of 10, and is scored at 30, 60 and 90. Its sites are chosen for the `parcels`,
or by `auto` for `points`. `composites` is no campaign: it has one mix of 9 random cells from each parcel.
"""

import json
import tempfile
import warnings
from pathlib import Path

import numpy as np
import shapely
from scipy import stats
from scipy.cluster.vq import kmeans2
from scipy.spatial import KDTree

import gfdash
from benchmarks.harness import Flags, print_head, print_row
from benchmarks.replay import evenly, stand_in, study_for

DESIGNS, MIXED = ("parcels", "points", "composites"), 9


class Site:
    def __init__(self, path, survey, count):
        self.path, self.survey, ground = path, survey, gfdash.read(path, "map", band="value")
        self.rows = np.column_stack([ground["x"], ground["y"], ground["value"]])[
            np.lexsort([ground["x"], ground["y"]])
        ]
        self.places = places = self.rows[:, :2]
        seeds = kmeans2(places, count, 20, minit="++", seed=0)[0]
        seeds += 1e-4 * np.ptp(places) * np.random.default_rng(0).standard_normal(seeds.shape)
        owners = KDTree(seeds).query(places)[1]
        self.own = [self.rows[owners == number] for number in range(count)]
        self.means = np.array([rows[:, 2].mean() for rows in self.own])
        margin = np.ptp(places, axis=0).max() / 20
        box = shapely.box(*places.min(axis=0) - margin, *places.max(axis=0) + margin)
        cells = shapely.get_parts(
            shapely.voronoi_polygons(shapely.multipoints(seeds), extend_to=box, ordered=True)
        )
        self.parcels = [{"rings": [list(one.exterior.coords)]} for one in shapely.intersection(cells, box)]

    def study(self, taken, **changes):
        return gfdash.load_study(study_for("averaged", self.path, self.survey, self.rows[taken]), **changes)

    def scores(self, upper, chance):
        """Shares: wrong, claimed wrong, under the upper limit, released wrongly, released, clean released."""
        exceeds, released = self.means > self.survey["limit"], upper < self.survey["limit"]
        shares = (
            (chance > 0.5) != exceeds,
            np.minimum(chance, 1 - chance),
            upper >= self.means,
            released & exceeds,
            released,
        )
        return [*map(np.mean, shares), released[..., ~exceeds].mean()]

    def judged(self, taken, **changes):
        found = gfdash.parcels(self.study(taken, parcels=self.parcels, **changes))
        return self.scores(found["ucl"], found["p_exceed"])

    def campaign(self, design, seed, sizes):
        taken, found = evenly(self.places, 10, seed), []
        if design == "composites":
            rng = np.random.default_rng(seed)
            mixes = [rng.permutation(rows)[:MIXED] for rows in self.own]
            sites = [{"increments": one[:, :2].tolist(), "value": one[:, 2].mean()} for one in mixes]
            return [self.judged(taken, measurements={"sites": sites})]
        for size in sizes:
            while len(taken) < size:
                more = gfdash.next_sites(
                    self.study(taken, parcels=self.parcels if design == "parcels" else None), 10
                )
                taken += KDTree(self.places).query(np.column_stack([more["x"], more["y"]]))[1].tolist()
            found.append(self.judged(taken))
        return found

    def usual(self, each):
        """Student's limit on so many random samples of each parcel, over 200 repeats."""
        rng = np.random.default_rng(0)
        samples = np.stack([rng.choice(rows[:, 2], (200, each)) for rows in self.own], axis=1)
        means = samples.mean(axis=2)
        upper = means + stats.t.ppf(0.95, each - 1) * stats.sem(samples, axis=2)
        return self.scores(upper, 1.0 * (means > self.survey["limit"]))


def show(name, found, usual):
    """`found` is (sizes, 6), and `usual` (6,)."""
    wrong, claimed, holds, unsafe, released, _ = found.mean(axis=0)
    ratios = f"{holds:.3f}", f"{unsafe / max(released, 1e-9):.3f}", f"{wrong / max(claimed, 1e-9):.2f}"
    print_row(name, *ratios, *(f"{found[-1, column]:.3f} ({usual[column]:.3f})" for column in (0, 5)))


def main(folder, given):
    surveys = json.loads((folder / "surveys.json").read_text())
    sites = {name: Site(folder / f"{name}.tif", one, given.parcels) for name, one in surveys.items()}
    sites = {name: site for name, site in sites.items() if given.quick or len(site.rows) >= 500}
    usual, sizes = (
        np.array([site.usual(8) for site in sites.values()]),
        (11,) if given.quick else (30, 60, 90),
    )
    for design in given.designs:
        print_head(
            design,
            "upper limit holds",
            "released that exceed",
            "wrong / claimed",
            "wrong at the end (usual)",
            "clean released (usual)",
        )
        found = []
        for (name, site), own in zip(sites.items(), usual, strict=True):
            found.append(
                np.mean([site.campaign(design, seed, sizes) for seed in range(given.starts)], axis=0)
            )
            show(name, found[-1], own)
        show("all", np.mean(found, axis=0), usual.mean(axis=0))


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    flags = Flags(__doc__, "surveys.json and its GeoTIFFs")
    flags.add_argument("--designs", nargs="+", choices=DESIGNS, default=DESIGNS)
    flags.add_argument("--starts", type=int, default=8)
    flags.add_argument("--parcels", type=int, default=30)
    given = flags.read(starts=1, parcels=4, designs=["parcels"])
    with tempfile.TemporaryDirectory() as scratch:
        main(stand_in(Path(scratch)) if given.quick else given.data, given)
