"""A laboratory's table, long or wide, read whole: every result with its site, date, depth and unit."""

from dataclasses import dataclass, field, replace

import numpy as np

from gfdash.caps import MAX_TABLE_ROWS, require_at_most
from gfdash.errors import InputError
from gfdash.field.arrays import Floats
from gfdash.files.options import ReadOptions
from gfdash.files.tables.cells.dates import read_dates
from gfdash.files.tables.cells.depths import read_depths
from gfdash.files.tables.cells.numerals import is_missing
from gfdash.files.tables.cells.qualifiers import control_in, control_named, says_invalid, type_code
from gfdash.files.tables.cells.units import is_concentration
from gfdash.files.tables.columns import choose_columns, no_values, value_choices, which_value
from gfdash.files.tables.headings import role_of, split_unit, words_of
from gfdash.files.tables.laboratory.composites import Composites, parcel_columns, with_centres
from gfdash.files.tables.laboratory.locations import (
    Locations,
    columns_by_name,
    points_by_name,
    site_column,
    unmatched_note,
    with_given_columns,
)
from gfdash.files.tables.laboratory.positions import distance_unit, has_coordinates, misplaced, points_in
from gfdash.files.tables.laboratory.results import (
    MAX_RESULTS,
    ROW,
    Results,
    grouped,
    matchable,
    substance_among,
)
from gfdash.files.tables.laboratory.roles import NO, Roles, meaning_of, rejecting_marks, roles_in
from gfdash.files.tables.laboratory.substances import Substances, nothing_usable
from gfdash.files.tables.laboratory.unused import UnusedColumns
from gfdash.files.tables.laboratory.values import is_generic
from gfdash.files.tables.sheets.memory import collector_paused
from gfdash.files.tables.sheets.table import Table, coded
from gfdash.geo.crs import is_geographic, transform_points
from gfdash.messages import counted, listed, quoted

# A column that seems to have one of these roles is the value, if nothing else can be.
_NUMERIC_ROLES = ("limit", "top", "bottom", "date", "detected", "censored", "qualifier", "error", "type")
# They show that a column has the codes of quality control, and that "SD" in it is no sediment.
_SURE_CODES = {"N", "NORMAL", "TRG", "REG", "FD", "TB", "FB", "EB", "MB", "MS", "MSD", "LCS"}


@dataclass(frozen=True, eq=False)
class Reading:
    """The `results` of a file, and the `roles` of its columns. A wide table's `column` is the chosen one.

    `skipped` lists (line, reason) and `notes` sentences, both by substance: None stands for all of them.
    """

    results: Results
    roles: Roles
    column: str
    crs: str | None
    skipped: dict[str | None, list[tuple[int, str]]]
    notes: dict[str | None, list[str]]
    families: tuple[str, ...] = field(repr=False)  # each substance's name before it was split by kind
    location_roles: Roles = field(default_factory=dict)  # of the columns of a separate table of locations
    distance_unit: str = ""
    bases: tuple[tuple[str, ...], ...] = ()  # of each substance, such as "as N", where all its rows agree

    @property
    def is_long(self) -> bool:
        return "substance" in self.roles.values()

    @property
    def named_bases(self) -> list[tuple[str, str]]:
        pairs = zip(self.results.substances, self.bases, strict=False)
        return [(name, basis[:200]) for name, own in pairs for basis in own]

    def having(self, role: str) -> str:
        return next((name for name, own in self.roles.items() if own == role), "")

    def substance(self, wanted: str | None) -> int:
        """The place of the wanted substance, or of the only one. Otherwise it asks."""
        names = self.results.substances
        if not self.is_long and self.column:
            own = [name for name, family in zip(names, self.families, strict=True) if family == self.column]
            is_wanted = not wanted or (
                _is_named(self.column, wanted) and _column_named([*self.families], wanted) == self.column
            )
            if len(own) == 1 and is_wanted:
                return names.index(own[0])
            wanted = wanted or self.column
        elif not wanted and len(set(self.families)) == 1:
            wanted = self.families[0]
        elif not wanted and not self.is_long:
            raise which_value(list(dict.fromkeys(self.families)))
        lost = [name for name in self.skipped if name and matchable(name) == matchable(wanted or "")]
        if lost and lost[0] not in self.families:
            raise nothing_usable(self.skipped[lost[0]])
        return substance_among(names, wanted)

    def about(self, substance: int) -> tuple[list[str], list[tuple[int, str]]]:
        """The notes and the skipped lines that concern one substance."""
        family = self.families[substance]
        skipped = sorted([*self.skipped[None], *self.skipped.get(family, ())])
        return list(dict.fromkeys([*self.notes[None], *self.notes.get(family, ())])), skipped


def _is_named(column: str, wanted: str) -> bool:
    return matchable(column) in (matchable(wanted), matchable(split_unit(wanted)[0]))


def _column_named(names: list[str], wanted: str) -> str:
    """The whole name comes first: "Chromium (VI)" is not "Chromium" with a unit."""
    whole = [name for name in names if matchable(name) == matchable(wanted)]
    named = [name for name in names if _is_named(name, wanted)]
    return next(iter(whole or named or [name for name in names if wanted.startswith(f"{name} (")]), "")


@collector_paused()
def read_results(
    table: Table,
    options: ReadOptions,
    locations: Locations | None = None,
    whole: bool = True,
    ask_dates: bool = False,
) -> Reading:
    """With `locations`, sites are placed by name: all of them, or for a study's own those left without.

    Unless `whole`, only the chosen column of a wide table is read. `ask_dates` never lets a date be guessed.
    """
    require_at_most(len(table.rows), MAX_TABLE_ROWS, "rows of results")
    ignored, own_names = options.having("ignore"), table.names
    if locations:
        table, options = with_given_columns(table, locations, options)
    roles, notes = roles_in(table, options), list(table.notes)
    if not (has_coordinates(table) or "x" in roles.values() or (locations and locations.source)):
        table = with_centres(table, roles)
    reasons: dict[int, str] = {}
    points, crs, unit = _placed(table, options, locations, roles, reasons, notes)
    columns, chosen = _value_columns(table, options, roles, whole, notes)
    site = next((name for name, role in roles.items() if role == "site"), "")
    mixed = Composites(table, roles, points, reasons)
    mixed.read_lists()
    mixed.read_rows(columns)
    mixed.read_parcels(locations.parcels if locations else {})
    notes += mixed.notes
    _leave_out_controls(table, roles, options.having("type"), site, reasons)

    base = np.zeros(len(table.rows), ROW)
    base["line"], depth_unit = table.lines, _fill_depths(table, roles, base, options, reasons)
    _fill_dates(table, roles, base, options, ask_dates, reasons, notes)
    labels, codes = table.coded(site) if site else ([""], np.zeros(len(base), dtype=np.intp))
    if mixed.spread.any():
        labels, codes = mixed.named(labels, codes)
    spots, base["composite"] = grouped(*points.T), mixed.numbers
    _, first, base["place"] = np.unique(grouped(spots, codes), return_index=True, return_inverse=True)

    gathered = Substances(table, roles, options, base, reasons)
    for column in columns:
        gathered.add(column, column == chosen)
    if not gathered.rows:
        raise nothing_usable([one for some in gathered.skipped.values() for one in some])
    rows, sources = np.concatenate(gathered.rows), np.concatenate(gathered.sources)
    order = np.argsort(sources, kind="stable")
    if mixed.spread.any():
        order = order[mixed.once_each(rows, sources)[order]]
    rows, sources = rows[order], sources[order]
    # Where only one substance is kept, a doubt about another stops nothing.
    wanted = "" if whole or not gathered.substance else matchable(options.substance or "")
    own = [
        n
        for n, pair in enumerate(zip(gathered.names, gathered.families, strict=True))
        if wanted in map(matchable, pair)
    ]
    kept = np.isin(rows["substance"], own) if wanted and own else slice(None)
    label, listed_columns = (
        columns_by_name(table, locations, site) if locations and locations.table else ("", {})
    )
    unused = UnusedColumns(gathered, rows[kept], sources[kept], spots, points)
    unused.account_for([one for name, one in listed_columns.items() if name not in (*table.names, *ignored)])
    location_roles = {
        name: roles.get(name, "ignore")
        for name in listed_columns
        if name in table.names and name not in own_names
    }
    location_roles |= {label: "site"} | locations.roles if locations and label else {}
    names = tuple(str(labels[code])[:200] for code in codes[first].tolist())
    results = Results(
        rows, (*gathered.names,), (*gathered.units,), names, points[first], depth_unit, (), (*mixed.found,)
    ).compact()
    skipped = {**gathered.skipped, None: [*table.skipped, *gathered.skipped[None]]}
    if increments := {(table.lines[row], "no value") for row in np.flatnonzero(mixed.spread).tolist()}:
        skipped = {name: [one for one in own if one not in increments] for name, own in skipped.items()}
    return Reading(
        results,
        roles,
        chosen,
        crs,
        skipped,
        {**gathered.notes, None: notes + gathered.notes[None]},
        (*gathered.families,),
        location_roles,
        unit,
        (*gathered.bases,),
    )


def _placed(
    table: Table,
    options: ReadOptions,
    locations: Locations | None,
    roles: Roles,
    reasons: dict[int, str],
    notes: list[str],
) -> tuple[Floats, str | None, str]:
    """The rows' points (n, 2), their system and their unit. The roles gain the site and the coordinates."""
    given = {role: name for name, role in roles.items() if role in ("site", "x", "y")}
    unheaded = not table.has_header and len(table.numeric_names()) > 2
    own = has_coordinates(table) or "x" in given or "y" in given or unheaded
    # A sample that has coordinates of its own may just lie in the parcel that it names.
    locations, parcels = locations.apart() if locations and own else (locations, {})
    column, known = site_column(table, locations, given.get("site", "")) if locations else ("", {})
    if locations and (locations.source or (column and not own)):
        if not column:
            some = listed([name for names in locations.by_name[:1] for name in names], "and", 4)
            raise InputError(f"No site of the results is named in {locations.source}, which has {some}.")
        roles |= dict.fromkeys(given.values(), "ignore") | {column: "site"}
        points, missing = points_by_name(table, column, known, reasons)
        notes += [*locations.notes, *unmatched_note(missing, locations)]
        if not locations.source:
            notes.append("The file has no coordinates, so each result is placed at the site of its name.")
        return points, locations.crs, locations.distance_unit
    taken = [
        name for name, role in roles.items() if role not in ("x", "y", "value") and (own or role != "depth")
    ]
    is_listed = bool({"substance", "date"} & set(roles.values())) or "name" in map(role_of, table.names)
    is_listed = is_listed or bool(parcel_columns(table, roles))
    free = [
        name
        for name in table.numeric_names()
        if name not in taken and not is_concentration(table.units[table.position(name)])
    ]
    needed = 3 - any(map(is_concentration, table.units))
    if not own and is_listed and len(free) < needed:
        raise NoCoordinatesError
    axes = {role: given[role] for role in "xy" if role in given}
    columns = choose_columns(table, replace(options, **axes), False, taken)  # type: ignore[arg-type]
    notes += columns.notes
    points, crs = points_in(
        table,
        columns,
        reasons,
        notes,
        [*options.having("ignore"), *options.having("value"), options.value or ""],
    )
    for row, why in misplaced(points, is_geographic(crs)).items():
        reasons[row], points[row] = why, np.nan
    sites = [name for name in table.names if meaning_of(name) == "site" and any(table.coded(name)[0])]
    # With dates, a sample's number would make each visit a site of its own.
    prefers_site = "date" in roles.values() or role_of(columns.name) != "name"
    label = given.get("site") or column or next(iter(sites * prefers_site), columns.name)
    roles |= {columns.x: "x", columns.y: "y"} | dict.fromkeys(columns.counters, "ignore")
    if label and roles.get(label, "ignore") == "ignore" and dict(options.roles).get(label) != "ignore":
        roles[label] = "site"
    if column and locations:
        _place_the_rest(
            table, (label, columns.x, columns.y), known, locations.crs, points, crs, reasons, notes
        )
    if locations and parcels:
        for name in parcel_columns(table, roles):
            _place_the_rest(
                table, (name, columns.x, columns.y), parcels, locations.crs, points, crs, reasons, []
            )
    return points, crs, distance_unit(table, columns)


def _place_the_rest(
    table: Table,
    columns: tuple[str, str, str],
    known: dict[str, tuple[float, float]],
    source: str | None,
    points: Floats,
    crs: str | None,
    reasons: dict[int, str],
    notes: list[str],
) -> None:
    """Rows that leave both coordinates empty, and name a `known` place. `columns` are name, x and y."""
    site, x, y = map(table.position, columns)
    empty = [row for row in reasons if not (table.rows[row][x] or table.rows[row][y])]
    found = {row: known[name] for row in empty if (name := matchable(table.rows[row][site])) in known}
    if not found or (crs and not source):
        return
    places = np.array(list(found.values()))
    points[list(found)] = (
        transform_points(places, source, crs) if source and crs and source != crs else places
    )
    for row in found:
        del reasons[row]
    notes.append(f"{counted(len(found), 'row')} without coordinates: each is placed at the site of its name.")


class NoCoordinatesError(InputError):
    def __init__(self) -> None:
        super().__init__(
            "The table has no columns of coordinates, such as x and y. If another file or sheet lists the "
            "sites' coordinates, give that as the locations."
        )


def _value_columns(
    table: Table, options: ReadOptions, roles: Roles, whole: bool, notes: list[str]
) -> tuple[list[str], str]:
    """The columns to read, and the chosen one, if any. The roles gain them."""
    given = [name for name, role in roles.items() if role == "value"]
    is_long, stated = "substance" in roles.values(), dict(options.roles)
    # A plain column of depths may be what was measured, as in a lake.
    free = [
        n for n in table.names if n not in roles or (roles[n] == "depth" and n not in stated and not is_long)
    ]
    chosen = table.names[table.position(str(options.value))] if options.value else ""
    if not (chosen or is_long) and options.substance:
        chosen = _column_named([*given, *free], options.substance)
    generic = [name for name in free if is_generic(name) and any(table.coded(name)[0])]
    generic = generic or [name for name in free if role_of(name) == "value"]
    choices = value_choices(table, free)
    if not (chosen or given):
        if len(generic) == 1 and (is_long or role_of(generic[0]) == "value" or "limit" in roles.values()):
            chosen = generic[0]
        elif not choices:
            choices = value_choices(
                table,
                [
                    name
                    for name in table.numeric_names()
                    if roles.get(name) in _NUMERIC_ROLES and name not in stated
                ],
            )
        if not (chosen or choices):
            raise no_values(table)
        if not chosen and len(choices) > 1 and (is_long or not (whole or options.substance)):
            raise which_value(choices)
        chosen = chosen or (choices[0] if len(choices) == 1 else "")
        passed = [
            n
            for n in table.numeric_names()
            if n != chosen and roles.get(n) not in ("x", "y", "site", "detected", "censored", "error", "type")
        ]
        if chosen and [name for name in passed if not table.counts_rows(name)]:
            notes.append(f"The values are those of column {quoted(chosen)}.")
    chosen = chosen or (given[0] if len(given) == 1 else "")
    if is_long and not chosen:
        raise which_value(given)
    others = [name for name in choices if name not in roles] + given
    is_alone = is_long or (chosen and (not whole or is_generic(chosen) or chosen.startswith("Column ")))
    if is_alone or len(others) < 2 - bool(chosen) or len(others) * len(table.rows) > MAX_RESULTS:
        if not chosen:
            raise which_value(choices)
        others = []
    columns = [name for name in table.names if name == chosen or name in others]
    roles |= dict.fromkeys(columns, "value")
    return columns, chosen


def _leave_out_controls(
    table: Table, roles: Roles, given: list[str], site: str, reasons: dict[int, str]
) -> None:
    labels = [name for name in table.names if name == site or (role_of(name) == "name" and name not in roles)]
    for name in [*(name for name, role in roles.items() if role == "type"), *labels]:
        cells, codes = table.coded(name)
        words = set(words_of(name))
        if name in labels:
            parents = set(cells) - {""}
            marked = (cell for cell in cells if cell.endswith(("MS", "MSD")))
            spiked = {cell for cell in marked if cell.rpartition("MS")[0].rstrip(" -_") in parents}
            why = ["a spike" if cell in spiked else control_named(cell) for cell in cells]
        elif "reportable" in words:
            why = ["marked as not reportable" if cell.casefold() in NO else "" for cell in cells]
        elif marks := rejecting_marks(name):
            why = [
                f"{quoted(name)} is {quoted(cell)}" if cell.casefold() in marks else control_in(cell, False)
                for cell in cells
            ]
        elif meaning_of(name) != "type" and name not in given:  # a remark may mention a blank
            why = ["rejected" * says_invalid(cell) for cell in cells]
        else:
            has_codes = words != {"type"} and any(type_code(cell) in _SURE_CODES for cell in cells)
            why = [control_in(cell, has_codes) for cell in cells]
        for row in np.flatnonzero(np.array(why, dtype=bool)[codes]).tolist():
            reasons.setdefault(row, why[codes[row]])


def _fill_dates(
    table: Table,
    roles: Roles,
    base: np.ndarray,
    options: ReadOptions,
    ask: bool,
    reasons: dict[int, str],
    notes: list[str],
) -> None:
    column = next((name for name, role in roles.items() if role == "date"), "")
    needed, base["date"] = bool(options.since or options.until or options.dates == "latest"), np.nan
    if not column:
        if needed:
            raise InputError("The table has no column of dates to choose by. Give one the role date.")
        return
    cells, codes = table.coded(column)
    headed = {"".join(words_of(name)): name for name in table.names}
    if headed.get("year") == column and "month" in headed:
        days = table.texts(headed["day"]) if "day" in headed else ["1"] * len(base)
        cells, codes = coded(
            map("-".join, zip(table.texts(column), table.texts(headed["month"]), days, strict=True))
        )
    found = read_dates(cells, options.date_order, ask or needed, notes)
    base["date"] = found[codes]
    if unread := [
        cell for cell, day in zip(cells, found, strict=True) if np.isnan(day) and not is_missing(cell)
    ]:
        notes.append(f"In column {quoted(column)}, {listed(unread, 'and', 3)} could not be read as a date.")
    if options.since or options.until:
        for row in np.flatnonzero(np.isnan(base["date"])).tolist():
            reasons.setdefault(row, "no date")


def _fill_depths(
    table: Table, roles: Roles, base: np.ndarray, options: ReadOptions, reasons: dict[int, str]
) -> str:
    columns = [name for name, role in roles.items() if role in ("depth", "top", "bottom")]
    if options.depth and not columns:
        raise InputError("The table has no column of depths to choose by. Give one the role depth.")
    base["top"], base["bottom"], unit = read_depths(table, columns)
    for row in np.flatnonzero(np.isnan(base["top"])).tolist() if options.depth else ():
        reasons.setdefault(row, "no depth")
    return unit
