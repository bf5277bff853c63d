"""Results joined by the sites' names to coordinates in another file, sheet or part of the sheet."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from gfdash.errors import InputError
from gfdash.field.arrays import Floats
from gfdash.files.options import NO_OPTIONS, ReadOptions
from gfdash.files.tables.columns import choose_columns
from gfdash.files.tables.headings import role_of, without_count, words_of
from gfdash.files.tables.laboratory.positions import at_null_island, has_coordinates, points_in
from gfdash.files.tables.laboratory.results import matchable
from gfdash.files.tables.laboratory.roles import meaning_of
from gfdash.files.tables.sheets.table import Table
from gfdash.geo.crs import WGS84
from gfdash.messages import counted, listed, quoted

_TWICE = (np.nan, np.nan)
_FACILITY = re.compile(r"(?:global|facility|project|site) ?(?:id|code|name)?")


@dataclass(frozen=True, eq=False)
class Locations:
    """Points by `matchable` name, for each column that may hold the names. NaN marks a name used twice."""

    by_name: list[dict[str, tuple[float, float]]]
    crs: str | None = None
    notes: tuple[str, ...] = ()
    source: str = ""
    table: Table | None = None

    @classmethod
    def of(cls, places: Mapping[str, tuple[float, float]], crs: str | None = None) -> "Locations":
        return cls([{matchable(name): place for name, place in places.items()}], crs)


def _is_label(name: str) -> bool:
    plain = without_count(name)
    return role_of(plain) == "name" or meaning_of(plain) == "site"


def _labels(table: Table) -> list[str]:
    """The columns that may name sites, the likeliest first."""
    numeric = table.numeric_names()
    found = [
        name for name in table.names if name not in numeric or _is_label(name) or role_of(name) == "other"
    ]
    return sorted(found, key=lambda name: not _is_label(name))


def locations_in(table: Table, source: str, options: ReadOptions = NO_OPTIONS) -> Locations:
    columns = choose_columns(table, options, False)
    reasons: dict[int, str] = {}
    notes = [*table.notes, *columns.notes]
    points, crs = points_in(table, columns, reasons, notes)
    placed = np.flatnonzero(~np.isnan(points).any(axis=1) & ~at_null_island(points, crs == WGS84)).tolist()
    spots, by_name = [(x, y) for x, y in points.tolist()], []
    labels = [name for name in _labels(table) or table.names[:1] if name not in (columns.x, columns.y)]
    for column in labels[:20]:
        names = table.texts(column)
        known: dict[str, tuple[float, float]] = {}
        for row in placed:
            if (name := matchable(names[row])) and known.setdefault(name, spots[row]) != spots[row]:
                known[name] = _TWICE
        by_name.append(known)
    if not any(by_name):
        raise InputError("The locations need a column of site names beside their coordinates.")
    return Locations(by_name, crs, tuple(notes), source, table)


def site_column(
    table: Table, locations: Locations, given: str = ""
) -> tuple[str, dict[str, tuple[float, float]]]:
    """The column with the most names that the `locations` know, and those. It is "" if there is none.

    Any two tables may both number their rows, so such a column is the last resort.
    """
    best: tuple[tuple[bool, int], str, dict[str, tuple[float, float]]] = ((False, 0), "", {})
    for column in [given] if given else _labels(table) or table.names[:1]:
        names, is_counter = set(map(matchable, table.coded(column)[0])), table.counts_rows(column)
        for known in locations.by_name:
            hits = sum(known[name] is not _TWICE for name in names & known.keys())
            is_sure = 2 * hits >= len(names) and not is_counter
            best = max(best, ((is_sure, hits), column, known), key=lambda one: one[0])
    return best[1:]


def with_facilities(table: Table, locations: Locations, axes: ReadOptions) -> tuple[Table, Locations]:
    """In an agency's export, each facility has its own MW-1. Such names get their facility's before them."""
    if (other := locations.table) is None:
        return table, locations
    headed = {words_of(name): name for name in other.names}
    shared = [(name, headed[words_of(name)]) for name in _labels(table) if words_of(name) in headed]
    outer = next((pair for pair in shared if _FACILITY.fullmatch(" ".join(words_of(pair[0])))), None)
    inner = next((pair for pair in shared if pair != outer and _names_points(pair[0])), None)
    if not (outer and inner):
        return table, locations
    both = list(zip((table, other), outer, inner, strict=True))
    own, known = (
        {(matchable(a), matchable(b)) for a, b in set(zip(one.texts(first), one.texts(last), strict=True))}
        for one, first, last in both
    )
    if not own & known or all(len(pairs) == len({name for _, name in pairs}) for pairs in (own, known)):
        return table, locations
    table, other = (_prefixed(*parts) for parts in both)
    return table, locations_in(other, locations.source, axes)


def _names_points(name: str) -> bool:
    return meaning_of(name) == "site" or words_of(name) in (("well",), ("location",), ("borehole",))


def _prefixed(table: Table, facility: str, name: str) -> Table:
    outer, at = table.position(facility), table.position(name)
    rows = [(*row[:at], f"{row[outer]} {row[at]}", *row[at + 1 :]) for row in table.rows]
    return replace(table, rows=rows)


def points_by_name(
    table: Table, column: str, known: Mapping[str, tuple[float, float]], reasons: dict[int, str]
) -> tuple[Floats, list[str]]:
    """The rows' points (n, 2), and the names that have none."""
    names, codes = table.coded(column)
    found = np.array([known.get(matchable(name), _TWICE) for name in names], dtype=float)
    why = {
        code: f"the locations put {quoted(name)} in two places"
        if matchable(name) in known
        else f"no coordinates, and no site is named {quoted(name)}"
        for code, name in enumerate(names)
        if np.isnan(found[code, 0])
    }
    for row in np.flatnonzero(np.isnan(found[codes, 0])).tolist():
        reasons.setdefault(row, why[codes[row]])
    return found[codes], [names[code] for code in why if names[code]]


def unmatched_note(names: list[str], locations: Locations) -> list[str]:
    if not (names and locations.source):
        return []
    return [
        f"{counted(len(names), 'name')} without a place in {locations.source}: {listed(names, 'and', 30)}."
    ]


def _part(table: Table, first: int, last: int) -> Table:
    kept = [
        (line, row[first:last])
        for line, row in zip(table.lines, table.rows, strict=True)
        if any(row[first:last])
    ]
    names = [without_count(name) for name in table.names[first:last]]
    return replace(
        table,
        names=tuple(names) if len(set(names)) == len(names) else table.names[first:last],
        units=table.units[first:last],
        rows=[row for _, row in kept],
        lines=[line for line, _ in kept],
        captions=tuple(row[first:last] for row in table.captions),
    )


def side_by_side(table: Table) -> tuple[Table, Table] | None:
    """The results and their locations, where a sheet has the two tables next to each other."""
    labels = [place for place, name in enumerate(table.names) if _is_label(name)][:6]
    for left, right in ((left, right) for left in labels for right in labels if left < right):
        gaps = [
            n
            for n in range(left + 1, right)
            if table.names[n] == f"Column {n + 1}" and not any(table.coded(n)[0])
        ]
        if not gaps and table.names[right] != f"{table.names[left]} #{right + 1}":
            continue
        first, second = ([matchable(cell) for cell in table.texts(place)] for place in (left, right))
        if first == second or not (set(first) & set(second)) - {""}:
            continue
        cut = gaps[-1] if gaps else right
        parts = _part(table, 0, cut), _part(table, cut + bool(gaps), len(table.names))
        placed = [has_coordinates(part) for part in parts]
        if placed[0] != placed[1]:
            return parts if placed[1] else parts[::-1]
    return None
