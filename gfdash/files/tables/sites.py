"""Measurements and other lists of sites, given by coordinates or by name."""

from dataclasses import dataclass, replace

import numpy as np

from gfdash.caps import MAX_CELLS, MAX_READINGS, require_at_most
from gfdash.errors import InputError
from gfdash.field.arrays import Bools, Floats
from gfdash.files.formats import load_table
from gfdash.files.options import NO_OPTIONS, ReadOptions, layer_of
from gfdash.files.tables.cells.qualifiers import ABOVE, BELOW, ESTIMATED
from gfdash.files.tables.columns import choose_columns
from gfdash.files.tables.laboratory.delivery import File, open_results
from gfdash.files.tables.laboratory.positions import points_in
from gfdash.files.tables.laboratory.reader import Reading, read_results
from gfdash.files.tables.laboratory.results import (
    Results,
    Rows,
    Selection,
    counted_values,
    date_of,
    in_layer,
    midpoints,
    repeats_in,
    select,
    within,
)
from gfdash.files.tables.sheets.table import Table
from gfdash.messages import counted, reading

_TREATMENTS = {
    "half": "counted as half the limit",
    "censored": "shown as half the limit, and used as a bound",
    "limit": "counted as the limit",
    "zero": "counted as zero",
    "drop": "left out",
}


@dataclass(frozen=True, eq=False)
class SiteTable:
    """`points` (n, 2) and their `values` (n,).

    `non_detects` (n,) holds the limit L of a value written "<L", and NaN elsewhere; `over_range` (n,) marks a
    ">L". `lines` says where the rows stood, and `skipped` lists those left out, as (line, reason).
    `crs` is the file's own, or WGS 84 for other degrees, or None.
    """

    points: Floats
    values: Floats
    names: tuple[str, ...]
    non_detects: Floats
    over_range: Bools
    lines: tuple[int, ...]
    value_column: str
    unit: str
    skipped: tuple[tuple[int, str], ...]
    notes: tuple[str, ...]
    crs: str | None = None

    @classmethod
    def of_places(cls, points: Floats, names: tuple[str, ...], crs: str | None) -> "SiteTable":
        nothing = np.full(len(points), np.nan)
        return cls(points, nothing, names, nothing, nothing > 0, (), "", "", (), (), crs)

    def all_notes(self, name: str) -> list[str]:
        """With one for each row that was left out of the file `name`."""
        return [*self.notes, *(f"Line {line} of {name} is left out: {why}" for line, why in self.skipped)]


def read_sites(
    data: bytes,
    name: str,
    options: ReadOptions = NO_OPTIONS,
    need_value: bool = True,
    locations: File | None = None,
) -> SiteTable:
    r"""Read sites from a table. Without `need_value`, only their places are read, and the values are NaN.

    `locations` is the file that `options.locations` names, unless that is a sheet.

    >>> sites = read_sites(b"id,x,y,lead\nA,1,2,<0.5\nB,3,4,\n", "lab.csv")
    >>> sites.points.tolist(), sites.values.tolist(), sites.skipped
    ([[1.0, 2.0]], [0.25], ((3, 'no value'),))
    """
    if not need_value:
        with reading(data, name):
            return sites_of(load_table(data, options), options, False)
    table, places = open_results((data, name), options, locations)
    with reading(data, name):
        return _selected(read_results(table, options, places, whole=False), options)


def sites_of(table: Table, options: ReadOptions, need_value: bool) -> SiteTable:
    if need_value:
        return _selected(read_results(table, options, whole=False), options)
    require_at_most(len(table.rows), MAX_CELLS, "rows of sites")
    columns = choose_columns(table, options, False)
    reasons: dict[int, str] = {}
    notes = [*table.notes, *columns.notes]
    points, crs = points_in(table, columns, reasons, notes, options.having("ignore"))
    kept = [row for row in range(len(points)) if row not in reasons]
    if not kept:
        raise InputError(f"No row gives a usable site. Line {table.lines[0]}: {reasons[0]}.")
    names = table.texts(columns.name) if columns.name else [""] * len(points)
    return replace(
        SiteTable.of_places(points[kept], tuple(str(names[row]) for row in kept), crs),
        lines=tuple(table.lines[row] for row in kept),
        skipped=tuple(sorted([*table.skipped, *((table.lines[row], why) for row, why in reasons.items())])),
        notes=tuple(notes),
    )


def _selected(found: Reading, options: ReadOptions) -> SiteTable:
    results, substance = found.results, found.substance(options.substance)
    notes, skipped = found.about(substance)
    notes += selection_notes(results, substance, options)
    rows = select(results, substance, options)[0]
    if options.non_detect == "drop":
        below = rows[rows["flag"] == BELOW]
        skipped += [
            (line, f'"<{limit:g}" is below the detection limit')
            for line, limit in below[["line", "value"]].tolist()
        ]
        if not len(rows := rows[rows["flag"] != BELOW]):
            raise InputError(
                f"No row gives a usable site. Line {skipped[-len(below)][0]}: {skipped[-len(below)][1]}."
            )
    return SiteTable(
        points=results.points[rows["place"]],
        values=counted_values(rows, options.non_detect),
        names=tuple(results.names[place] for place in rows["place"].tolist()),
        non_detects=np.where(rows["flag"] == BELOW, rows["value"], np.nan),
        over_range=rows["flag"] == ABOVE,
        lines=tuple(rows["line"].tolist()),
        value_column=found.families[substance],
        unit=results.units[substance],
        skipped=tuple(sorted(skipped)),
        notes=tuple(notes),
        crs=found.crs,
    )


def selection_notes(
    results: Results, substance: int, selection: Selection, over_time: bool | None = None
) -> list[str]:
    """What to say of the selected results. It is an error if there are none, or too many.

    In a study, `over_time` says whether it models the dates.
    """
    rows = select(results, substance, selection)[0]
    require_at_most(len(rows), MAX_READINGS, "readings of one substance")
    if not len(rows):
        raise InputError(f"No result lies in that period and layer. {extent_in_words(results, substance)}")
    notes = []
    dates, depths = repeats_in(results, results.rows[within(results, substance, selection)])
    if dates and selection.dates in (None, "all") and not over_time:
        model = (
            'Give the study "date": "latest" to model them over time. Or set' if over_time is False else "Set"
        )
        notes.append(
            "Some sites have results from several dates, and all count. "
            f"{extent_in_words(results, substance)} "
            f'{model} "dates" to latest, mean or max, or give "since" and "until".'
        )
    if depths and not selection.depth:
        notes.append(
            'Some sites have results from several depths, and all count. Give "depth", such as 0-30.'
        )
    notes += _on_the_top(results.rows[results.rows["substance"] == substance], selection.depth)
    counts = np.bincount(rows["flag"], minlength=BELOW + 1).tolist()
    told = {
        BELOW: f"below a detection limit: {_TREATMENTS[selection.non_detect or 'half']}",
        ABOVE: "above the range of measurement: counted as its upper end",
        ESTIMATED: "marked as estimated: counted as measured",
    }
    return notes + [
        f"{counted(counts[flag], 'value')} {words}." for flag, words in told.items() if counts[flag]
    ]


def _on_the_top(rows: Rows, depth: str | None) -> list[str]:
    if not depth:
        return []
    top = layer_of(depth)[0]
    count = int(((midpoints(rows) == top) & ~in_layer(rows, depth)).sum())
    return [f"{counted(count, 'result')} centred at a depth of {top:g}: counted in the layer above."] * bool(
        count
    )


def extent_in_words(results: Results, substance: int) -> str:
    rows, said = results.rows[results.rows["substance"] == substance], []
    if not np.isnan(rows["date"]).all():
        said.append(
            f"The dates run from {date_of(np.nanmin(rows['date']))} to {date_of(np.nanmax(rows['date']))}."
        )
    if not np.isnan(rows["top"]).all():
        depths = f"{np.nanmin(rows['top']):g} to {np.nanmax(rows['bottom']):g} {results.depth_unit}"
        said.append(f"The depths run from {depths.strip()}.")
    return " ".join(said)
