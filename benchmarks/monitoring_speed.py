"""The time and memory of the space-time model, beside those of as many undated sites.

    python -m benchmarks.monitoring_speed [--data DIR]

With DIR/pm10_germany.csv, the long record is that file. Otherwise it is made up, at the same size.
"""

import warnings

import numpy as np

import gfdash
from benchmarks.harness import Flags, in_fresh_process, peak_megabytes, print_head, print_row, timed

AREA = {"x": [0, 1000], "y": [0, 1000], "nx": 50, "ny": 50}


def made_up(sites, dates, step):
    rng = np.random.default_rng(0)
    places, rows = rng.uniform(0, 1000, (sites, 2)), []
    for number in range(dates):
        drift = np.sin(places[:, 0] / 200 + number / 9) + np.cos(places[:, 1] / 150) + rng.normal(0, 0.3)
        date = {"date": str(np.datetime64("2005-01-01") + step * number)} if step else {}
        values = np.exp(3 + 0.5 * drift + rng.normal(0, 0.15, sites)).tolist()
        rows += [
            {"x": x, "y": y, "value": value} | date
            for (x, y), value in zip(places.tolist(), values, strict=True)
        ]
    return {"format": 2, "threshold": 30, "area": AREA, "measurements": {"sites": rows}}


def one_date(sites, dates):
    """Seconds: undated, dated, and for another date."""
    warnings.simplefilter("ignore")
    gfdash.predict(made_up(5, 3, 90) | {"date": "latest"})  # for the imports
    undated, dated = (
        gfdash.load_study(made_up(sites * dates, 1, 0)),
        gfdash.load_study(made_up(sites, dates, 90)),
    )
    studies = undated, gfdash.load_study(dated, date="latest"), gfdash.load_study(dated, date="2005-08-01")
    return [timed(lambda study=study: gfdash.predict(study))[0] for study in studies]


def period(folder, sites, days):
    """Results, seconds and megabytes for the map of the mean."""
    warnings.simplefilter("ignore")
    until, study = str(np.datetime64("2005-01-01") + days - 1), made_up(sites, days, 1)
    if folder:
        source = {"file": str(folder / "pm10_germany.csv"), "value": "PM10", "until": until}
        study = {"format": 2, "threshold": 40, "measurements": source}
    study = gfdash.load_study(study, period={"from": "2005-01-01", "until": until})
    return len(study.measurements.sites), timed(lambda: gfdash.predict(study))[0], peak_megabytes()


def main():
    given = Flags(__doc__, "pm10_germany.csv").read(data=None)
    call = (lambda work, *arguments: work(*arguments)) if given.quick else in_fresh_process
    sites, dates = (5, 4) if given.quick else (60, 25)
    undated, dated, another = call(one_date, sites, dates)
    print_head(f"{sites * dates:,} results, 2,500 cells", "CPU (s)", "ratio")
    print_row("Undated sites: fit and map", f"{undated:.2f}", "")
    print_row(
        f"{sites} sites on {dates} dates: fit and map one",
        f"{dated:.2f}",
        f"{dated / undated:.2f} of undated",
    )
    print_row("Another date", f"{another:.2f}", f"{another / dated:.3f} of the first")
    print_head("days in the period", "results", "CPU (s)", "peak memory (MB)")
    for days in (4,) if given.quick else (36, 365):
        count, seconds, memory = call(
            period, given.data and given.data.resolve(), 5 if given.quick else 69, days
        )
        print_row(days, f"{count:,}", f"{seconds:.1f}", f"{memory:.0f}")


if __name__ == "__main__":
    main()
