"""Close 20 of Germany's 69 rural PM10 stations on January to June, and predict them for July to December.

    python -m benchmarks.thinning --data DIR

DIR/pm10_germany.csv has the columns station, x, y, date and PM10. Each day, the closed stations are predicted
from the open ones in two ways: by ordinary kriging fitted to the first half year, and by inverse squared
distance, which owes nothing to gfdash.
"""

import csv
import tempfile
import warnings
from dataclasses import replace
from pathlib import Path

import numpy as np
from scipy.spatial.distance import cdist

import gfdash
from benchmarks.harness import Flags, print_head, print_row, timed
from gfdash.design.target import Target
from gfdash.design.thinning.network import on_many_dates
from gfdash.field.covariance.kernels import Covariance
from gfdash.field.single.fitting import fit_covariance
from gfdash.study.scenario import Scenario

LAST_DAY, DAILY_LIMIT = "2005-06-30", 50


def made_up(folder):
    rng, lines = np.random.default_rng(0), ["station,x,y,date,PM10"]
    for number, (x, y) in enumerate(rng.uniform(0, 5000, (10, 2)).round()):
        for month in range(1, 13):
            value = 30 + 9 * np.sin(x / 2000 + month) + rng.normal()
            lines.append(f"S{number},{x},{y},2005-{month:02}-{28 + 2 * (month != 2)},{value:.1f}")
    (folder / "pm10_germany.csv").write_text("\n".join(lines))
    return folder


def read(path):
    """Names, places (n, 2), values (n, days) with NaN in gaps, and which days are kept for scoring."""
    with path.open() as file:
        rows = list(csv.DictReader(file))
    names, first, station = np.unique([row["station"] for row in rows], True, True)
    days, day = np.unique([row["date"] for row in rows], return_inverse=True)
    values = np.full((len(names), len(days)), np.nan)
    values[station, day] = [float(row["PM10"]) for row in rows]
    return (
        names,
        np.array([(rows[i]["x"], rows[i]["y"]) for i in first], dtype=float),
        values,
        days > LAST_DAY,
    )


def nearest_pairs(places, count):
    """Of the two nearest stations, close the one whose second neighbour is nearer; and again."""
    left = list(range(len(places)))
    for _ in range(count):
        gaps = np.sort(cdist(places[left], places[left]))
        del left[np.lexsort([gaps[:, 2], gaps[:, 1]])[0]]
    return np.setdiff1d(np.arange(len(places)), left)


def typical_model(model, places, values):
    """An exponential covariance, with the median range and nugget of a dozen days' fits."""
    days = values.T[:: values.shape[1] // 12 + 1]
    seen = ~np.isnan(days)
    fits = [
        fit_covariance(model, places[own], day[own], "exponential").covariance
        for day, own in zip(days, seen, strict=True)
    ]
    reach, nugget = np.median([(one.range, one.noise / one.variance) for one in fits], axis=0)
    return model.with_covariance(Covariance("exponential", 1.0, reach, nugget + 1e-6))


def errors(model, places, values, closed):
    """Root mean squares: of the error at the closed stations by both methods, and of the map's movement."""
    known = values.copy()
    known[closed] = np.nan
    whole, thinned = (on_many_dates(model, Target(0), places, one, rescaled=False) for one in (values, known))
    weights = (cdist(places[closed], places) + 1e-9) ** -2
    nearby = weights @ np.nan_to_num(known) / (weights @ ~np.isnan(known))
    moved = whole.posterior.interpolate(whole.values - thinned.values)
    misses = thinned.values[closed] - values[closed], nearby - values[closed], moved
    return [np.sqrt(np.nanmean(one**2)) for one in misses]


def compare(path, count, draws):
    names, places, values, later = read(path)
    source = {"file": str(path), "value": "PM10", "until": LAST_DAY}
    study = gfdash.load_study({"format": 2, "threshold": DAILY_LIMIT, "measurements": source})
    model = typical_model(Scenario(study).unfitted_model, places, values[:, ~later])
    model = replace(model, grid=model.grid.thinned(1000)[0])

    def scored(closed):
        return errors(model, places, values[:, later], closed)

    rng = np.random.default_rng(0)
    random = np.array([scored(rng.choice(len(names), count, replace=False)) for _ in range(draws)])

    def row(label, found, seconds=""):
        beaten = f"{np.mean(random[:, 0] > found[0]):.0%}"
        print_row(label, *(f"{error:.2f}" for error in found), beaten, seconds)

    print_head(
        "stations closed",
        "error by kriging",
        "by inverse distance",
        "the map moves by",
        "random closures beaten",
        "CPU (s)",
    )
    latest = gfdash.load_study(study, measurements=source | {"since": LAST_DAY})
    choices = [(f"`{name}`", study, name) for name in ("auto", "ic-var", "ic-thres")]
    for label, own, name in [*choices, ("`ic-var`, on the last day alone", latest, "ic-var")]:
        seconds, table = timed(lambda own=own, name=name: gfdash.thin(own, count, name))
        row(label, scored(np.searchsorted(names, table["name"])), f"{seconds:.1f}")
    row("One of each nearest pair", scored(nearest_pairs(places, count)))
    row(f"At random, the mean of {draws}", random.mean(axis=0))


def main():
    warnings.simplefilter("ignore")  # the notes on reading
    given = Flags(__doc__, "pm10_germany.csv").read(data=None)
    with tempfile.TemporaryDirectory() as folder:
        path = (given.data or made_up(Path(folder))).resolve() / "pm10_germany.csv"
        compare(path, *((20, 100) if given.data else (3, 5)))


if __name__ == "__main__":
    main()
