"""AGS 4, in which ground investigations are delivered, as one long table of results with their locations.

python-ags4 would bring pandas with it, to split a file that is CSV in groups.
"""

import csv
from collections.abc import Iterator
from dataclasses import dataclass, field, replace

from gfdash.caps import MAX_TABLE_ROWS, require_at_most
from gfdash.errors import InputError
from gfdash.files.encoding import decode, opening
from gfdash.files.options import ReadOptions, position_of
from gfdash.files.tables.cells.numerals import Notation
from gfdash.files.tables.cells.qualifiers import ABOVE, BELOW, split_result
from gfdash.files.tables.sheets.table import MAX_TABLE_CELLS, MAX_TABLE_LINES, Table
from gfdash.messages import listed, quoted

Record = dict[str, str]
_LABORATORY = ("ERES", "ELRG", "GCHM")
_SAMPLE = ("LOCA_ID", "SAMP_TOP", "SAMP_REF", "SAMP_TYPE", "SAMP_ID")
_AXES = {
    ("Easting", "Northing"): ("LOCA_NATE", "LOCA_NATN"),
    ("Longitude", "Latitude"): ("LOCA_LON", "LOCA_LAT"),
    ("Local x", "Local y"): ("LOCA_LOCX", "LOCA_LOCY"),
}
_GRIDS = {"OSGB": "EPSG:27700", "OSGB36": "EPSG:27700", "OSI": "EPSG:29903", "ITM": "EPSG:2157"}
_CONTROLS = {"SUR": "Surrogate", "IS": "Internal standard", "IC": "Spike"}
# Our headings, and the ends of the format's own in any group of results. The first that is filled counts.
_FIELDS = {
    "Unit": ("RUNI", "UNIT"),
    "Detected": ("DETF",),
    "Reporting limit": ("RDLM", "QLM"),
    "Detection limit": ("MDLM", "DLM", "LIM"),
    "Limit unit": ("DUNI",),
    "Matrix": ("MATX", "TTYP"),
    "Fraction": ("TORD",),
    "Basis": ("BAS",),
    "Reportable": ("RRES",),
    "Run": ("RTYP",),
    "Method": ("METH",),
}
_FIRST = ("Site", "Date", "Depth top", "Depth base", "Substance", "Result")
_HEADINGS = (*_FIRST, *_FIELDS, "Qualifier", "Result type", "Installation")


@dataclass
class _Group:
    headings: list[str] = field(default_factory=list)
    units: Record = field(default_factory=dict)
    rows: list[tuple[int, list[str]]] = field(default_factory=list)

    def __iter__(self) -> Iterator[tuple[int, Record]]:
        return ((line, dict(zip(self.headings, row, strict=True))) for line, row in self.rows)


def is_ags(data: bytes) -> bool:
    """A table's first column may be headed GROUP too."""
    lines = [line.replace('"', "").strip() for line in opening(data).splitlines()]
    first, second, *_ = [*filter(None, lines), "", ""]
    return (first.startswith("GROUP,") and second.startswith("HEADING,")) or (
        first.startswith("**") and second.startswith("*") and "_" in second
    )


def _groups(text: str) -> dict[str, _Group]:
    if text.lstrip().lstrip('"').startswith("**"):
        raise InputError("This is AGS 3, which gfdash does not read. Convert it to AGS 4, or save it as CSV.")
    require_at_most(text.count("\n"), MAX_TABLE_LINES, "lines")
    require_at_most(text.count('","'), 2 * MAX_TABLE_CELLS, "cells in a table")
    groups: dict[str, _Group] = {}
    group, reader = _Group(), csv.reader(text.split("\n"), skipinitialspace=True)
    try:
        for kind, *cells in filter(any, (list(map(str.strip, row)) for row in reader)):
            width = len(group.headings)
            if kind == "GROUP" and cells:
                if cells[0] in groups:
                    raise InputError(f"Line {reader.line_num} starts the AGS group {quoted(cells[0])} again.")
                group = groups[cells[0]] = _Group()
            elif kind == "HEADING" and not group.rows:
                group.headings = cells
            elif kind not in ("UNIT", "TYPE", "DATA") or len(cells) < width or any(cells[width:]):
                raise InputError(
                    f"Line {reader.line_num} does not fit its AGS group, whose lines have DATA and then "
                    f"{width} cells. Correct it, or ask for the file again."
                )
            elif kind == "UNIT":
                group.units = dict(zip(group.headings, cells, strict=False))
            elif kind == "DATA":
                group.rows.append((reader.line_num, cells[:width]))
    except csv.Error:
        raise InputError(f"Line {reader.line_num} has an unclosed quotation mark.") from None
    return groups


def read_ags(data: bytes, options: ReadOptions) -> Table:
    """The group that `sheet` names, or the first there is of: results, monitoring readings, locations."""
    text, notes = decode(data, options.encoding)
    groups = _groups(text)
    present = [name for name in (*_LABORATORY, "MOND", "LOCA") if name in groups and groups[name].rows]
    if not present:
        raise InputError(
            f"The AGS file has no locations and no chemical results, only {listed([*groups], 'and')}."
        )
    chosen = [name for name in present if name in _LABORATORY] or present[:1]
    if options.sheet:
        chosen = [present[position_of(options.sheet, present, "group", "sheet")]]
    elif "MOND" in present and "MOND" not in chosen:
        notes += ('The monitoring readings are not read. For those, give MOND as the "sheet".',)
    require_at_most(sum(len(groups[name].rows) for name in chosen), MAX_TABLE_ROWS, "rows of results")
    found = [one for name in chosen for one in _results(name, groups)]
    depth = next((to for key, to in groups[chosen[0]].units.items() if key in ("SAMP_TOP", "MONG_DIS")), "")
    columns = {name: [row.get(name, "") for _, row in found] for name in _HEADINGS}
    names = [name for name in _HEADINGS if any(columns[name]) or name == "Site"]
    rows = list(zip(*map(columns.get, names), strict=True))
    units = tuple(depth * name.startswith("Depth") for name in names)
    lines = [line for line, _ in found]
    table = Table((*names,), units, rows, lines, True, (), notes, Notation(rows, "point"), options.nodata)
    return _placed(table, groups.get("LOCA", _Group()))


def _results(name: str, groups: dict[str, _Group]) -> Iterator[tuple[int, Record]]:
    samples = {tuple(map(row.get, _SAMPLE)): row for _, row in groups.get("SAMP", _Group())}
    meanings = {
        (row.get("ABBR_HDNG"), row.get("ABBR_CODE")): row.get("ABBR_DESC", "")
        for _, row in groups.get("ABBR", _Group())
    }
    for line, row in groups[name]:
        own = {key.removeprefix(f"{name}_"): cell for key, cell in row.items() if cell}
        if name == "LOCA":
            yield line, {"Site": own.get("ID", "")}
            continue
        sample, key = samples.get(tuple(map(row.get, _SAMPLE)), {}), "TYPE" if name == "MOND" else "CODE"
        top, base = own.get("SAMP_TOP") or own.get("MONG_DIS", ""), sample.get("SAMP_BASE", "")
        if "SPEC_BASE" in own or own.get("SPEC_DPTH", top) != top:
            top, base = own.get("SPEC_DPTH", top), own.get("SPEC_BASE", "")
        substance = own.get("NAME") or meanings.get((f"{name}_{key}", own.get(key))) or own.get("TNAM")
        found = {
            "Site": own.get("LOCA_ID", ""),
            "Date": own.get("DTIM", "") if name == "MOND" else sample.get("SAMP_DTIM", ""),
            "Depth top": top,
            "Depth base": base,
            "Substance": substance or own.get(key, ""),
            "Result": _result(own),
            # In a laboratory's own qualifiers, U may mean accredited by UKAS.
            "Qualifier": own.get("IQLF") or ("" if "DETF" in own else own.get("LQLF", "")),
            "Result type": _CONTROLS.get(own.get("RTCD", ""), ""),
            "Installation": own.get("MONG_ID", ""),
        }
        yield line, found | {to: next(filter(None, map(own.get, ends)), "") for to, ends in _FIELDS.items()}


def _result(own: Record) -> str:
    """The number, with any sign that the result as reported has."""
    number, reported = own.get("RVAL") or own.get("RESL") or own.get("RDNG", ""), own.get("RTXT", "")
    flag, size, _ = split_result(reported)
    if flag in (BELOW, ABOVE) and number and not size and not split_result(number)[0]:
        return f"{'<' if flag == BELOW else '>'}{number}"
    return reported if flag in (BELOW, ABOVE) and (size or not number) else number or reported


def _placed(table: Table, locations: _Group) -> Table:
    """With the kind of coordinates that most of its sites have. A laboratory's own file often has none."""
    sites = table.texts("Site")
    named = set(sites)
    known = {row["LOCA_ID"]: row for _, row in locations if row.get("LOCA_ID") in named}
    placed = {
        names: {site: row for site, row in known.items() if all(row.get(key, "").strip("0.") for key in keys)}
        for names, keys in _AXES.items()
    }
    names = max(placed, key=lambda names: len(placed[names]))
    if not placed[names]:
        return table
    for name, key in zip(names, _AXES[names], strict=True):
        cells = (known.get(site, {}).get(key, "") for site in sites)
        table = table.with_column(name, cells, locations.units.get(key, ""))
    grids = {row.get("LOCA_GREF", "").upper() for row in placed[names].values() if names[0] == "Easting"} - {
        ""
    }
    if len({_GRIDS.get(grid, grid) for grid in grids}) > 1:
        raise InputError(
            f"The locations are on several grids, {listed(sorted(grids), 'and')}. Convert them to one."
        )
    return replace(table, crs=_GRIDS.get(grids.pop()) if grids else None)
