"""One known table of results, written in many layouts, reads back the same."""

import csv
import io
from datetime import date

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from gfdash.files import ReadOptions
from gfdash.files.tables.cells.qualifiers import BELOW
from gfdash.files.tables.cells.units import converted
from gfdash.files.tables.laboratory.delivery import open_results
from gfdash.files.tables.laboratory.reader import read_results
from gfdash.files.tables.laboratory.results import date_of

SITES = {"MW 1": (1010.5, 2000.25), "MW 2": (1200.5, 2100.75), "Old well": (1100.25, 2300.5)}
VISITS = [(date(2021, 3, 4), 0, 10), (date(2021, 11, 25), 10, 35)]
SUBSTANCES = ["Lead", "Zinc total"]
HEADINGS = [
    ("Site", "X", "Y", "Date", "Depth", "Analyte", "Result", "Unit"),
    (
        "sys_loc_code",
        "x_coord",
        "y_coord",
        "sample_date",
        "depth",
        "chemical_name",
        "result_value",
        "result_unit",
    ),
    ("Messstelle", "Rechtswert", "Hochwert", "Datum", "Tiefe", "Parameter", "Messwert", "Einheit"),
    ("Station", "X", "Y", "Date de prélèvement", "Profondeur", "Paramètre", "Résultat", "Unité"),
]
DATES = [
    date.isoformat,
    lambda day: f"{day:%d.%m.%Y}",
    lambda day: f"{day.month}/{day.day}/{day.year} 10:30",
    lambda day: f"{day:%d/%m/%y}",
    lambda day: f"{day:%d-%b-%Y}",
    lambda day: f"{day:%Y%m%d}",
    lambda day: str((day - date(1899, 12, 30)).days),
]
# The headings that follow a result's own, then the cells of a detection and of a non-detect.
MARKS = [
    ((), ["{}"], ["<{}"]),
    ((), ["{} J"], ["{} U"]),
    ((), ["{}"], ["ND<{}"]),
    ((), ["{}"], ["ND ({})"]),
    (("Qualifier",), ["{}", "J"], ["{}", "UJ"]),
    (("flag",), ["{}", ""], ["", "<{}"]),
    (("detected",), ["{}", "Y"], ["{}", "N"]),
    (("censored",), ["{}", "FALSE"], ["{}", "TRUE"]),
    (("LOQ",), ["{}", "9"], ["n.d.", "{}"]),
]
RESULTS = st.tuples(st.sampled_from([0.05, 0.5, 2.25, 13.5, 140.75]), st.booleans())


def text_of(rows, separator):
    text = io.StringIO()
    csv.writer(text, delimiter=separator).writerows(rows)
    return text.getvalue().encode()


@settings(max_examples=150, deadline=None)
@given(
    results=st.lists(RESULTS, min_size=12, max_size=12),
    headings=st.sampled_from(HEADINGS),
    written=st.sampled_from(DATES),
    marks=st.sampled_from(MARKS),
    separator=st.sampled_from(",;\t"),
    is_wide=st.booleans(),
    two_depths=st.booleans(),
    located=st.sampled_from(["inside", "apart", "beside"]),
    title=st.booleans(),
    random=st.randoms(use_true_random=False),
)
def test_a_known_table_reads_back(
    results, headings, written, marks, separator, is_wide, two_depths, located, title, random
):
    site, x, y, day, depth, substance, value, unit = headings
    samples = [(name, *visit) for name in SITES for visit in VISITS]
    known = dict(zip(((sample, one) for sample in samples for one in SUBSTANCES), results, strict=True))

    def number(size):
        return f"{size:g}".replace(".", "," if separator == ";" else ".")

    def cells(sample, one, factor=1):
        size, is_below = known[sample, one]
        return [cell.format(number(size * factor)) for cell in marks[1 + is_below]]

    def about(name, when, top, bottom):
        layer = [top, bottom] if two_depths else [f"{top}-{bottom} cm"]
        return [name, *[*map(number, SITES[name])] * (located == "inside"), written(when), *layer]

    header = [site, *[x, y] * (located == "inside"), day]
    header += ["depth_from_cm", "depth_to_cm"] if two_depths else [depth]
    if is_wide:
        header += [h for one in SUBSTANCES for h in (f"{one} (mg/kg)", *(f"{one} {m}" for m in marks[0]))]
        rows = [about(*sample) + [c for one in SUBSTANCES for c in cells(sample, one)] for sample in samples]
    else:
        header += [substance, value, *marks[0], unit]
        units = [random.choice([(1, "mg/kg"), (1000, "µg/kg")]) for _ in known]
        rows = [
            [*about(*sample), one, *cells(sample, one, factor), name]
            for (sample, one), (factor, name) in zip(known, units, strict=True)
        ]
    random.shuffle(rows)
    wells = [[site, x, y], *([name.upper().replace(" ", ""), *map(number, at)] for name, at in SITES.items())]
    rows = [header, *rows]
    if located == "beside":
        rows = [[*row, "", *(wells[n] if n < len(wells) else [""] * 3)] for n, row in enumerate(rows)]
    data = text_of([["Certificate of analysis"], []] * title + rows, separator)
    locations = (text_of(wells, separator), "wells") if located == "apart" else None

    table, places = open_results((data, "f"), ReadOptions(), locations)
    found = read_results(table, ReadOptions(), places, ask_dates=True).results
    read = {}
    for row in found.rows:
        name, one = found.names[row["place"]], row["substance"]
        assert tuple(found.points[row["place"]]) == SITES[name]
        sample = name, date.fromisoformat(date_of(row["date"])), row["top"], row["bottom"]
        size = converted(row["value"], found.units[one], "mg/kg")
        read[sample, found.substances[one]] = pytest.approx(size), row["flag"] == BELOW
    assert (read, len(found.rows), found.depth_unit) == (known, len(known), "cm")
