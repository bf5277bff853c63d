"""Campaigns on fully surveyed ground, with each model's claims held against the truth.

python -m benchmarks.replay --data DIR [--models single averaged covariates even] [--starts 16]

A campaign has 10 spread sites and takes five rounds of 10 more. It is scored at 20, 40 and 60 sites,
or at `--sizes`, of which those up to 10 are spread sites alone.
`even` is no campaign: it kriges as many evenly spread sites. The folder's surveys.json gives each survey's
`limit` and the bands that are its `covariates`, and NAME.tif has its truth in the band `value`.
"""

import json
import tempfile
import warnings
from pathlib import Path

import numpy as np
import rasterio
from scipy.cluster.vq import kmeans2
from scipy.spatial import KDTree

import gfdash
from benchmarks.harness import Flags, print_head, print_row
from gfdash.field.diagnostics.validation import suggests_log

MODELS = ("single", "averaged", "covariates", "even")


def stand_in(folder):
    x, y = np.meshgrid(np.arange(12), np.arange(10))
    bands = np.stack([5 + np.sin(x / 2) + y / 5, np.sin(x / 2)])
    place = rasterio.Affine(10, 0, 0, 0, -10, 100)
    with rasterio.open(folder / "waves.tif", "w", "GTiff", 12, 10, 2, None, place, "float64") as file:
        file.write(bands)
        file.descriptions = "value", "wave"
    (folder / "surveys.json").write_text(json.dumps({"waves": {"limit": 6.2, "covariates": ["wave"]}}))
    return folder


def evenly(points, count, seed):
    """The places nearest to the centres of k-means clusters."""
    taken = []
    for centre in kmeans2(points, count, 8, minit="++", seed=seed)[0]:
        order = np.argsort(np.hypot(*(points - centre).T), kind="stable")
        taken.append(next(int(place) for place in order if place not in taken))
    return taken


def study_for(model, path, survey, rows):
    sites = [{"x": x, "y": y, "value": value} for x, y, value in rows.tolist()]
    study = {
        "area": {"file": path, "band": "value"},
        "threshold": survey["limit"],
        "measurements": {"sites": sites},
    }
    if model in ("single", "even"):
        scale = "log" if suggests_log(rows[:, 2]) else "none"  # as Campaign advises
        return gfdash.load_study(study | {"format": 1, "transform": scale})
    maps = [{"file": path, "band": band} for band in survey["covariates"] if model == "covariates"]
    return gfdash.load_study(study | {"format": 2, "covariates": maps})


def scores(model, path, survey, seed, sizes):
    """For each size: the error, the error claimed, the ground called sure and wrongly so, coverage, Brier."""
    ground = gfdash.read(path, "map", band="value")
    rows = np.column_stack([ground["x"], ground["y"], ground["value"]])[
        np.lexsort([ground["x"], ground["y"]])
    ]
    places, beyond = KDTree(rows[:, :2]), rows[:, 2] > survey["limit"]
    taken, found = [], []
    for size in sizes:
        if model == "even" or len(taken) < 10:
            taken = evenly(rows[:, :2], size if model == "even" else min(size, 10), seed)
        while len(taken) < size:
            more = gfdash.next_sites(study_for(model, path, survey, rows[taken]), 10)
            taken += places.query(np.column_stack([more["x"], more["y"]]))[1].tolist()
        study = study_for(model, path, survey, rows[taken])
        mapped, area, chance = gfdash.predict(study), gfdash.answer(study), np.empty(len(rows))
        chance[places.query(np.column_stack([mapped["x"], mapped["y"]]))[1]] = mapped["p_exceed"]
        chance[taken] = beyond[taken]
        wrong, doubt = (chance > 0.5) != beyond, np.minimum(chance, 1 - chance)
        sure = (doubt < 0.01) & ~np.isin(np.arange(len(rows)), taken)
        covered = area["low"] <= beyond.mean() <= area["high"]
        found.append(
            [np.mean(one) for one in (wrong, doubt, sure, sure & wrong, covered, (chance - beyond) ** 2)]
        )
    return found


def main():
    flags = Flags(__doc__, "surveys.json and the surveys")
    flags.add_argument("--models", nargs="+", choices=MODELS, default=MODELS)
    flags.add_argument("--only", nargs="+", help="the names of some surveys")
    flags.add_argument("--starts", type=int, default=16)
    flags.add_argument("--sizes", type=int, nargs="+", default=[20, 40, 60])
    given = flags.read(starts=1, sizes=[20])
    sizes = sorted(given.sizes)
    warnings.simplefilter("ignore")
    with tempfile.TemporaryDirectory() as scratch:
        folder = stand_in(Path(scratch)) if given.quick or not given.data else given.data.resolve()
        surveys = json.loads((folder / "surveys.json").read_text())
        print_head(
            "survey", "model", "error at each size", "real ÷ claimed", "wrong if 99% sure", "covered", "Brier"
        )
        for name, survey in surveys.items():
            for model in given.models if name in (given.only or surveys) else ():
                if model == "covariates" and not survey["covariates"]:
                    continue
                runs = np.array([
                    scores(model, folder / f"{name}.tif", survey, seed, sizes)
                    for seed in range(given.starts)
                ])  # fmt: skip
                error, claimed, sure, wrongly, covered, brier = runs.mean(axis=(0, 1))
                errors = " ".join(f"{one:.3f}" for one in runs[..., 0].mean(axis=0))
                figures = f"{error / claimed:.2f}", f"{wrongly / max(sure, 1e-12):.3f}", f"{covered:.2f}"
                print_row(name, model, errors, *figures, f"{brier:.3f}")


if __name__ == "__main__":
    main()
