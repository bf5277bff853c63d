"""Time and memory to preview a laboratory's table of 500,000 rows, and to refuse one row more.

Times are CPU seconds. The baseline is Python's csv module splitting the same text into rows.
"""

import csv
import tempfile
from contextlib import suppress
from pathlib import Path

import numpy as np

from benchmarks.harness import Flags, in_fresh_process, peak_megabytes, print_head, print_row, timed
from gfdash.caps import MAX_TABLE_ROWS
from gfdash.errors import InputError
from gfdash.files import ReadOptions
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


def main() -> None:
    rows = 1000 if Flags(__doc__).read().quick else MAX_TABLE_ROWS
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
