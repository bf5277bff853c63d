"""Time and memory to preview a laboratory's table of 500,000 rows, and to refuse one row more.

Times are CPU seconds. The baseline is Python's csv module splitting the same text into rows.
It also counts how often an unused column gets a note, when it means nothing and when it does.
"""

import csv
import tempfile
from contextlib import suppress
from pathlib import Path

import numpy as np

from benchmarks.harness import Flags, in_fresh_process, peak_megabytes, print_head, print_row, timed
from gfdash.caps import MAX_TABLE_ROWS
from gfdash.errors import InputError
from gfdash.files import ReadOptions, read_sites
from gfdash.study.scenario import Scenario
from gfdash.web.pages.campaign import figures, import_preview
from gfdash.workflows.campaign.deliveries.delivery import take_in
from gfdash.workflows.campaign.deliveries.laboratory import read_delivery
from gfdash.workflows.campaign.deliveries.measurements import choose_results
from gfdash.workflows.campaign.deliveries.uploads import Upload
from gfdash.workflows.campaign.start import empty_campaign

SHAPES = {"20 substances, 25 dates": (20, 25), "5 substances, one date": (5, 1)}
SOILS = ("clay", "sand", "loam")  # groups that the reader has to compare


def write(path: Path, rows: int, substances: int, dates: int) -> None:
    rng = np.random.default_rng(0)
    places = rng.uniform([5e5, 5e6], [5.1e5, 5.01e6], (rows // (substances * dates) + 1, 2)).round(1).tolist()
    with path.open("w") as table:
        table.write("Location,Easting,Northing,Sampled,Depth,Analyte,Result,Unit,Qualifier,Method,Soil\n")
        for row, value in enumerate(rng.lognormal(1, 1, rows).round(3).tolist()):
            site, visit = divmod(row // substances, dates)
            result = f"{value},mg/kg," if value > 1 else "1000,ug/kg,U"
            where = f"BH-{site},{places[site][0]},{places[site][1]},{2000 + visit}-05-17,0-30 cm"
            unused = f"EPA 6020,{SOILS[site % len(SOILS)]}"
            table.write(f"{where},Substance {row % substances},{result},{unused}\n")


def measure(path: Path) -> list[float]:
    study, data = empty_campaign(), path.read_bytes()

    def preview(substance: str) -> object:
        upload = Upload("measurements", data, path.name, ReadOptions(substance=substance, dates="latest"))
        found = read_delivery(study, upload)
        after = take_in(study, upload, found).study
        import_preview.substances(found.results)
        figures.bare_map(Scenario(after))
        return after

    first, kept = timed(lambda: preview("Substance 0"))
    peak = peak_megabytes()
    again = timed(lambda: preview("Substance 1"))[0]
    later = timed(lambda: choose_results(kept, substance="Substance 2"))[0]
    baseline = timed(lambda: len(list(csv.reader(data.decode().splitlines()))))[0]
    return [first, first / baseline, peak, again, later]


def refuse(path: Path) -> None:
    with suppress(InputError):
        read_delivery(empty_campaign(), Upload("measurements", path.read_bytes(), path.name))


def share_noted(sites: int, factor: float, tables: int) -> float:
    """Lognormal results in three random groups, of which one is `factor` times as high."""
    rng, noted = np.random.default_rng(0), 0
    for _ in range(tables):
        groups = rng.integers(len(SOILS), size=sites)
        values = rng.lognormal(3, 1, sites) * np.where(groups == 0, factor, 1)
        lines = (f"{n % 7},{n // 7},{SOILS[groups[n]]},{values[n]:.2f}\n" for n in range(sites))
        notes = read_sites(f"x,y,Soil,value\n{''.join(lines)}".encode(), "").notes
        noted += any('"Soil" is not used' in note for note in notes)
    return noted / tables


def print_notes(tables: int) -> None:
    print_head("sites", "no difference", "one group 5 times as high", "20 times")
    for sites in 6, 12, 30, 100:
        print_row(str(sites), *(f"{share_noted(sites, factor, tables):.1%}" for factor in (1, 5, 20)))


def main() -> None:
    rows, tables = (1000, 2) if Flags(__doc__).read().quick else (MAX_TABLE_ROWS, 200)
    print_notes(tables)
    print_head(
        "table", "MB", "preview, s", "times csv", "peak, MB", "another answer, s", "another substance, s"
    )
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "results.csv")
        for name, shape in SHAPES.items():
            write(path, rows, *shape)
            figures_ = in_fresh_process(measure, path) if rows == MAX_TABLE_ROWS else measure(path)
            print_row(name, f"{path.stat().st_size / 2**20:.0f}", *(f"{one:.1f}" for one in figures_))
        write(path, rows + 1, 20, 25)
        print(f"\nOne row more is answered in {timed(lambda: refuse(path))[0]:.2f} s.")


if __name__ == "__main__":
    main()
