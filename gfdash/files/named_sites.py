"""Results whose sites are given by name, and placed by a list of known sites."""

from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import replace

import numpy as np

from gfdash.errors import InputError
from gfdash.files.columns import choose_columns, choose_value
from gfdash.files.headings import role_of
from gfdash.files.messages import counted, quoted
from gfdash.files.numerals import is_quantity
from gfdash.files.options import ReadOptions
from gfdash.files.sites import SiteTable, site_table
from gfdash.files.table import Table
from gfdash.limits import MAX_MEASUREMENTS

Places = Mapping[str, tuple[float, float]]
ByName = Callable[[Table, ReadOptions, Places], SiteTable | None]


def results_by_name(table: Table, options: ReadOptions, places: Places) -> SiteTable | None:
    """Results of sites that are only named, at their `places`. None unless the table is of that kind."""
    if options.x or options.y or len(table.rows) > 20 * MAX_MEASUREMENTS:
        return None
    axes = {role_of(name).rstrip("?") for name in table.names if any(table.texts(name))}
    numeric = table.numeric_names()
    may_be_placed = (
        {"x", "y"} <= axes or {"lon", "lat"} <= axes or (len(numeric) > 2 and not table.has_header)
    )
    if may_be_placed:
        return None
    known = _by_matchable_name(places)
    hits = {
        name: sum(_matchable(cell) in known for cell in table.texts(name))
        for name in table.names
        if name not in numeric or role_of(name) == "name"
    }
    if not any(hits.values()):
        return None
    columns = choose_value(table, options, max(hits, key=hits.__getitem__))
    labels = table.texts(columns.name)
    points = np.array([known.get(_matchable(label), (np.nan, np.nan)) for label in labels])
    unknown = np.flatnonzero(np.isnan(points[:, 0])).tolist()
    reasons = {row: f"no coordinates, and no site is named {quoted(labels[row])}" for row in unknown}
    placed = "The file has no coordinates, so each result is placed at the site of its name."
    return site_table(table, options, columns, points, reasons, [*table.notes, *columns.notes, placed])


def unplaced_results(table: Table, options: ReadOptions, places: Places) -> SiteTable | None:
    """In a table with coordinates: the results that leave both empty, and name one of `places`."""
    columns, known = choose_columns(table, options, True), _by_matchable_name(places)
    if not columns.name:
        return None
    cells = zip(*map(table.texts, (columns.name, columns.x, columns.y, columns.value)), strict=True)
    found = {
        row: known[_matchable(name)]
        for row, (name, x, y, value) in enumerate(cells)
        if not (x or y) and _matchable(name) in known and is_quantity(value)
    }
    if not found:
        return None
    part = replace(table, rows=[table.rows[row] for row in found], lines=[table.lines[row] for row in found])
    note = f"{counted(len(found), 'result')} without coordinates: each is placed at the site of its name."
    with suppress(InputError):  # none of them has a usable value, and so they stay left out
        return site_table(part, options, columns, np.array(list(found.values())), {}, [note])
    return None


def _by_matchable_name(places: Places) -> Places:
    return {_matchable(name): place for name, place in places.items()}


def _matchable(name: str) -> str:
    return " ".join(name.casefold().split())
