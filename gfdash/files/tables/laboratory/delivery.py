"""A delivery's files and sheets, opened as a table of results and the locations of its sites."""

import re
from contextlib import suppress
from dataclasses import replace

from gfdash.caps import MAX_TABLE_ROWS, require_at_most
from gfdash.errors import AmbiguousFileError, InputError
from gfdash.files.encoding import decode, opening
from gfdash.files.formats import has_sheets, is_raster, load_table, table_of_cells
from gfdash.files.options import ReadOptions, position_of
from gfdash.files.tables.columns import value_choices
from gfdash.files.tables.headings import role_of, words_of
from gfdash.files.tables.laboratory.locations import (
    Locations,
    has_axes,
    locations_in,
    side_by_side,
    site_column,
    with_facilities,
)
from gfdash.files.tables.sheets.ags import is_ags
from gfdash.files.tables.sheets.crosstab import unpivoted
from gfdash.files.tables.sheets.memory import collector_paused
from gfdash.files.tables.sheets.table import Table
from gfdash.files.tables.sheets.workbook import Sheet, load_sheets, sheets_with_numbers, split_sheet
from gfdash.messages import listed, quoted, reading

File = tuple[bytes, str]
_NO_ROW = re.compile(r"\n(?=[\t ,;]*+(?:[\n#]|\Z))")
_MOST_SHEETS = 20


@collector_paused()
def open_results(
    file: File, options: ReadOptions, locations: File | None = None
) -> tuple[Table, Locations | None]:
    """The table of results, and the locations that another file, sheet or part of the sheet gives."""
    (data, name), places = file, None
    axes = ReadOptions(x=options.x, y=options.y, roles=options.roles)
    if locations:
        with reading(*locations):
            places = locations_in(_table_of_locations(locations[0], options), locations[1], axes)
    with reading(data, name):
        if has_sheets(data):
            sheets = load_sheets(data, None if options.sheet else MAX_TABLE_ROWS)
            table, places = (
                (_table(sheets, options), places) if places else _two_sheets(sheets, options, axes)
            )
        elif options.locations and not places:
            raise InputError(f"There is no file or sheet {quoted(options.locations)} to give the locations.")
        else:
            _require_few_lines(data, options)
            table = load_table(data, options)
        if not places and (parts := side_by_side(table)):
            joined = "The sheet holds two tables side by side, which are joined by the sites' names."
            table, places = (
                parts[0],
                locations_in(replace(parts[1], notes=(joined,)), "the other table", axes),
            )
        return with_facilities(unpivoted(table, places), places, axes) if places else (table, None)


def _table(sheets: list[Sheet], options: ReadOptions, sheet: str | None = None) -> Table:
    return table_of_cells(split_sheet(sheets, sheet or options.sheet), options)


def _tables(sheets: list[Sheet], options: ReadOptions) -> dict[str, Table]:
    """By name, the sheets that can be read as tables."""
    tables = {}
    for name in sheets_with_numbers(sheets)[:_MOST_SHEETS]:
        with suppress(InputError):
            tables[name] = _table(sheets, options, name)
    return tables


def _table_of_locations(data: bytes, given: ReadOptions) -> Table:
    options = ReadOptions(decimal=given.decimal, sheet="LOCA" if is_ags(data) else None)
    try:
        return load_table(data, options)
    except AmbiguousFileError as error:
        if error.option != "sheet":
            raise
        if has_sheets(data):
            tables = list(_tables(load_sheets(data), options).values())
        else:
            tables = [load_table(data, ReadOptions(sheet=layer)) for layer in error.choices[:_MOST_SHEETS]]
    if len(placed := [table for table in tables if has_axes(table, given)]) != 1:
        raise InputError("Several sheets could hold the locations. Keep one, or save it as CSV.")
    return placed[0]


def _two_sheets(
    sheets: list[Sheet], options: ReadOptions, axes: ReadOptions
) -> tuple[Table, Locations | None]:
    """A workbook's results, and their locations if the options name a sheet or just one has coordinates."""
    if options.locations:
        names = [sheet["name"] for sheet in sheets]
        source = names[position_of(options.locations, names, "sheet", "locations")]
        others = [name for name in sheets_with_numbers(sheets) if name != source]
        places = locations_in(_table(sheets, options, source), f"the sheet {quoted(source)}", axes)
        return _table(sheets, options, options.sheet or _only(others or [source])), places
    try:
        table = _table(sheets, options)
    except AmbiguousFileError as error:
        if error.option == "sheet" and not options.sheet and (found := _matched(sheets, options, axes, None)):
            return found
        raise
    # A sheet of locations has more numbers to a row than one with a single result.
    if not has_axes(table, options) and not str(options.x).isdecimal():
        return _matched(sheets, options, axes, table) or (table, None)
    if not (options.sheet or options.value or _holds_values(table, axes)):
        return _matched(sheets, options, axes, None) or (table, None)
    return table, None


def _holds_values(table: Table, axes: ReadOptions) -> bool:
    """Beside its coordinates, of which a sheet of locations may have a second pair."""
    given = {str(column).casefold() for column in (axes.x, axes.y, *axes.having("x"), *axes.having("y"))}
    unsure = {name for name in table.names if role_of(name) in ("x?", "y?") and len(words_of(name)) > 1}
    return bool(
        value_choices(table, [n for n in table.names if n.casefold() not in given and n not in unsure])
    )


def _matched(
    sheets: list[Sheet], options: ReadOptions, axes: ReadOptions, results: Table | None
) -> tuple[Table, Locations] | None:
    """The one sheet with coordinates, and the `results` or the sheet that names its sites."""
    tables = _tables(sheets, options) if len(sheets) > 1 else {}
    if len(placed := [name for name, table in tables.items() if has_axes(table, axes)]) != 1:
        return None
    source = tables.pop(placed[0])
    if results is None and len(tables) > 1 and _holds_values(source, axes):
        return None  # it may be the results itself
    try:
        places = locations_in(source, f"the sheet {quoted(placed[0])}", axes)
    except AmbiguousFileError:
        raise
    except InputError:
        return None
    candidates = tables if results is None else {"": results}
    named = [name for name, table in candidates.items() if site_column(unpivoted(table, places), places)[0]]
    return (candidates[_only(named)], places) if named else None


def _only(sheets: list[str]) -> str:
    if len(sheets) > 1:
        raise AmbiguousFileError(f"Which sheet holds the results: {listed(sheets)}?", "sheet", sheets)
    return sheets[0]


def _require_few_lines(data: bytes, options: ReadOptions) -> None:
    """Refuse a text file with too many rows before it is split."""
    if max(data.count(b"\n"), data.count(b"\r")) < MAX_TABLE_ROWS or is_raster(data):
        return
    if opening(data).startswith(("{", "[", "<")) or is_ags(data):
        return
    try:
        text = decode(data, options.encoding)[0]
        head = text[: text.rfind("\n", 0, 50_000) + 1]
        first = load_table(head.encode(), replace(options, encoding=None)).lines[0]
    except InputError:
        return
    start = sum(len(line) + 1 for line in head.split("\n")[: first - 1])
    empty = len(_NO_ROW.findall(text, start))
    require_at_most(text.count("\n", start) + 1 - empty, MAX_TABLE_ROWS, "rows of results")
