"""Results joined by the sites' names to coordinates in another file, sheet or part of the sheet."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from itertools import combinations, permutations

import numpy as np

from gfdash.errors import InputError
from gfdash.field.arrays import Floats
from gfdash.files.options import NO_OPTIONS, ReadOptions
from gfdash.files.tables.columns import choose_columns
from gfdash.files.tables.headings import role_of, split_unit, without_count, words_of
from gfdash.files.tables.laboratory.levels import lie_apart
from gfdash.files.tables.laboratory.positions import (
    distance_unit,
    gives_distance_unit,
    has_coordinates,
    misplaced,
    points_in,
)
from gfdash.files.tables.laboratory.results import matchable
from gfdash.files.tables.laboratory.roles import Roles, meaning_of
from gfdash.files.tables.sheets.table import Column, Table
from gfdash.geo.crs import is_geographic
from gfdash.messages import counted, listed, quoted

_TWICE = (np.nan, np.nan)
_FACILITY = re.compile(
    r"(?:global|facility|project|site|farm|field|plant|property|installation|landfill|mine|estate|orchard|"
    r"standort|betrieb|schlag|locatie|exploitation|finca) ?(?:id|code|name|no|nr|number)?"
)
_MOST_NAMES = 5_000  # of a column, to see whether another has the same


@dataclass(frozen=True, eq=False)
class Locations:
    """Points by `matchable` name, for each column that may hold the names. NaN marks a name used twice.

    Where they come from a `table`, the `labels` are those columns, and `roles` has the others that are used.
    """

    by_name: list[dict[str, tuple[float, float]]]
    crs: str | None = None
    notes: tuple[str, ...] = ()
    source: str = ""
    table: Table | None = None
    labels: tuple[str, ...] = ()
    roles: Roles = field(default_factory=dict)
    distance_unit: str = ""
    points: Floats = field(default_factory=lambda: np.empty((0, 2)))  # of the table's rows
    parcels: dict[str, str] = field(default_factory=dict)  # the names that are a parcel's, as it spells them
    facility: str = ""  # the results' column whose cells were put before the sites' names

    @classmethod
    def of(
        cls,
        places: Mapping[str, tuple[float, float]],
        crs: str | None = None,
        parcels: Mapping[str, tuple[float, float]] | None = None,
    ) -> "Locations":
        """From a study's own sites, and the middles of its `parcels`. A site's name comes first."""
        known, middles = {matchable(name): place for name, place in places.items()}, parcels or {}
        names = {matchable(name): name for name in middles if matchable(name) not in known}
        return cls([known | {key: middles[name] for key, name in names.items()}], crs, parcels=names)

    def apart(self) -> tuple["Locations", dict[str, tuple[float, float]]]:
        """Without the parcels, and the places of those."""
        if not self.parcels:
            return self, {}
        sites = {name: place for name, place in self.by_name[0].items() if name not in self.parcels}
        return replace(self, by_name=[sites]), {name: self.by_name[0][name] for name in self.parcels}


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


def _column_called(table: Table, given: str) -> str:
    wanted = {given.strip().casefold(), split_unit(given)[0].casefold()}
    return next((name for name in table.names if name.casefold() in wanted), "")


def has_axes(table: Table, options: ReadOptions) -> bool:
    """Whether the table has coordinates: those that the options name, or else any."""
    given = [*filter(None, (options.x, options.y)), *options.having("x"), *options.having("y")]
    if not given or any(column.isdecimal() for column in given):
        return has_coordinates(table)
    return all(_column_called(table, column) for column in given)


def locations_in(table: Table, source: str, options: ReadOptions = NO_OPTIONS) -> Locations:
    """The `options` may give its x, y and site, and columns to ignore."""
    given = {role: name for column, role in options.roles if (name := _column_called(table, column))}
    ignored = [_column_called(table, column) for column in options.having("ignore")]
    x, y = (getattr(options, axis) or next(iter(options.having(axis)), None) for axis in "xy")
    columns = choose_columns(table, ReadOptions(x=x, y=y), False, ignored)
    reasons: dict[int, str] = {}
    notes = [*table.notes, *columns.notes]
    points, crs = points_in(table, columns, reasons, notes, ignored)
    slips = misplaced(points, is_geographic(crs))
    notes += [f"Line {table.lines[row]} of {source} is left out: {why}." for row, why in slips.items()][:10]
    points[list(slips)] = np.nan
    placed = np.flatnonzero(~np.isnan(points).any(axis=1)).tolist()
    spots, by_name = [(x, y) for x, y in points.tolist()], []
    labels = [given["site"]] if "site" in given else _labels(table) or table.names[:1]
    labels = [name for name in labels if name not in (columns.x, columns.y)][:20]
    for column in labels:
        names = table.texts(column)
        known: dict[str, tuple[float, float]] = {}
        for row in placed:
            if (name := matchable(names[row])) and known.setdefault(name, spots[row]) != spots[row]:
                known[name] = _TWICE
        by_name.append(known)
    if not any(by_name):
        raise InputError("The locations need a column of site names beside their coordinates.")
    unit = distance_unit(table, columns)
    roles = {name: "unit" for name in table.names if unit and gives_distance_unit(name)}
    roles |= {columns.x: "x", columns.y: "y"}
    return Locations(by_name, crs, tuple(notes), source, table, (*labels,), roles, unit, points)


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


def columns_by_name(table: Table, locations: Locations, given: str = "") -> tuple[str, dict[str, Column]]:
    """The column of the locations that names the sites, and their other columns for each row of `table`."""
    column, known = site_column(table, locations, given)
    if (other := locations.table) is None or not column:
        return "", {}
    label = next(name for name, own in zip(locations.labels, locations.by_name, strict=True) if own is known)
    listed_at = {matchable(name): row for row, name in enumerate(other.texts(label))}
    names, codes = table.coded(column)
    rows = np.array([listed_at.get(matchable(name), -1) for name in names])[codes]
    return label, {
        name: Column(other, name, rows)
        for name in other.names
        if name != label and name not in locations.roles
    }


def with_given_columns(table: Table, locations: Locations, options: ReadOptions) -> tuple[Table, ReadOptions]:
    """The results with the columns of the locations that were given a role, and the options left for them."""
    if (other := locations.table) is None:
        return table, options
    roles = [(locations.facility, "facility")] * bool(locations.facility)
    for column, role in options.roles:
        name = "" if _column_called(table, column) else _column_called(other, column)
        if name and role not in ("x", "y", "site", "facility", "ignore"):
            if not (joined := columns_by_name(table, locations)[1].get(name)):
                continue
            cells, codes = joined.coded()
            table = table.with_column(
                name, (cells[n] for n in codes.tolist()), other.units[other.position(name)]
            )
        elif name or role in ("x", "y"):
            continue
        roles.append((column, role))
    return table, replace(options, x=None, y=None, roles=(*roles,))


def with_facilities(table: Table, locations: Locations, options: ReadOptions) -> tuple[Table, Locations]:
    """Each facility, farm or field may have its own MW-1. Such names get their facility's before them."""
    if (other := locations.table) is None:
        return table, locations
    shared = _shared_columns(table, other, options)
    given = [_column_called(table, column) for column in options.having("facility")]
    for inner, outer in permutations(shared[:6], 2) if given else combinations(shared[:6], 2):
        if outer[0] in given if given else _tells_apart(table, other, outer, inner, locations.points):
            table, other = map(_prefixed, (table, other), outer, inner)
            found = locations_in(other, locations.source, options)
            return table, replace(found, roles=found.roles | {outer[1]: "facility"}, facility=outer[0])
    return table, locations


def _shared_columns(table: Table, other: Table, options: ReadOptions) -> list[tuple[str, str]]:
    """Pairs of columns with labels in common, the likeliest to name sites first."""

    def labels(one: Table) -> dict[str, set[str]]:
        likely = {*_labels(one), *options.having("facility")}
        named = [name for name in one.names if name in likely or _is_facility(name)]
        named = [
            name for name in named if name not in options.having("ignore") and meaning_of(name) != "date"
        ]
        return {name: set(map(matchable, one.coded(name)[0][:_MOST_NAMES])) - {""} for name in named[:20]}

    own, pairs = labels(table), []
    for name, known in labels(other).items():
        likeness = {
            column: (words_of(column) == words_of(name), len(cells & known))
            for column, cells in own.items()
            if cells & known and (words_of(column) == words_of(name) or not table.is_plainly_numeric(column))
        }
        if likeness and not other.counts_rows(name):
            pairs.append((max(likeness, key=likeness.__getitem__), name))
            del own[pairs[-1][0]]
    return sorted(pairs, key=lambda pair: (not _names_points(pair[0]), -len(other.coded(pair[1])[0])))


def _tells_apart(
    table: Table, other: Table, outer: tuple[str, str], inner: tuple[str, str], points: Floats
) -> bool:
    """Whether some name of the `inner` columns means different sites, as the `outer` ones show.

    The rows of the `other` table lie at `points` (n, 2).
    """

    def pairs(one: Table, *columns: str) -> set[tuple[str, str]]:
        return {(matchable(a), matchable(b)) for a, b in set(zip(*map(one.texts, columns), strict=True)) if b}

    own, known = map(pairs, (table, other), outer, inner)
    names = {name for _, name in known}
    if not own & known:
        return False
    if len(known) > len(names):
        return _is_facility(outer[0]) or 2 * len(own & known) >= sum(name in names for _, name in own)
    # Here the other facility's site is not listed. A well may serve several projects, but only one farm.
    strangers = {name for facility, name in own - known if facility and ("", name) not in known} & names
    if not strangers or ("project" in words_of(outer[0]) and len(own) == len({name for _, name in own})):
        return False
    return _is_facility(outer[0]) or lie_apart(points, other.coded(outer[1])[1])


def _is_facility(name: str) -> bool:
    return _FACILITY.fullmatch(" ".join(words_of(name))) is not None


def _names_points(name: str) -> bool:
    return (_is_label(name) or words_of(name) == ("borehole",)) and not _is_facility(name)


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
