"""Composite samples: a cell that lists the increments, a row for each increment, or the name of a parcel."""

import re
from collections.abc import Mapping, Sequence

import numpy as np
from numpy.typing import NDArray

from gfdash.caps import MAX_INCREMENTS, require_at_most
from gfdash.field.arrays import Floats
from gfdash.files.tables.cells.numerals import cell_text, is_missing
from gfdash.files.tables.headings import words_of
from gfdash.files.tables.laboratory.results import Composite, Rows, grouped, matchable
from gfdash.files.tables.sheets.table import Table, coded
from gfdash.messages import counted, quoted

Codes = NDArray[np.intp]
_SIZE = r"[-+]?\d+(?:\.\d*)?(?:e[-+]?\d+)?"
_INCREMENT = re.compile(rf" *\(?({_SIZE})(?: +|, ?)({_SIZE})\)? *", re.I)
_MULTIPOINT = re.compile(r"MULTIPOINT ?\((.*)\)", re.I)
_HEADINGS = {
    "increments": r"(?:.* )?(?:increments|sub ?samples|einstiche)(?: .*)?",
    "parcel": r"composite (?:of )?parcel|parcel composite|covers(?: parcel)?",
    "composite": r"(?:composite(?: sample)?|mischprobe|mengmonster)(?: (?:id|name|no|nr|number))?",
}
_SAYS_COMPOSITE = re.compile(r"comp(?:osite\b.*)?|ism|mischprobe|mengmonster", re.I)
_ANSWERS = {"y", "n", "yes", "no", "true", "false", "0", "1"}


def increments_in(cell: str) -> tuple[tuple[float, float], ...]:
    """
    >>> increments_in("1 2; 3 4.5"), increments_in("MULTIPOINT ((1 2), (3 4))"), increments_in("30")
    (((1.0, 2.0), (3.0, 4.5)), ((1.0, 2.0), (3.0, 4.0)), ())
    """
    wkt = _MULTIPOINT.fullmatch(cell)
    found = [
        _INCREMENT.fullmatch(part)
        for part in (wkt[1].split(",") if wkt else re.split("[;|]", cell.strip(";")))
    ]
    points = tuple((float(one[1]), float(one[2])) for one in found if one)
    if len(points) < len(found) or not (np.abs(points) < 1e15).all():
        return ()
    require_at_most(len(points), MAX_INCREMENTS, "increments in a composite")
    return points


def increments_text(increments: Sequence[tuple[float, float]]) -> str:
    return "; ".join(f"{x!r} {y!r}" for x, y in increments)


def composite_role(table: Table, name: str) -> str:
    """A plain column of parcels has no role, as ordinary samples often name theirs."""
    words, cells = " ".join(words_of(name)), table.sample(name)
    role = next((role for role, heading in _HEADINGS.items() if re.fullmatch(heading, words)), "")
    if role == "increments" or any(cell[:10].upper() == "MULTIPOINT" for cell in list(cells)[:5]):
        return "increments" * any(len(increments_in(cell)) > 1 for cell in cells)
    return role * bool({cell.casefold() for cell in cells} - (_ANSWERS if role == "composite" else set()))


def parcel_columns(table: Table, roles: Mapping[str, str]) -> list[str]:
    """Those in which a row may name its parcel."""
    return [
        name
        for name in table.names
        if roles.get(name) in ("site", "parcel") or (name not in roles and "parcel" in words_of(name))
    ]


def with_centres(table: Table, roles: Mapping[str, str]) -> Table:
    """With columns of x and y, for a table that has only lists of increments."""
    column = next((name for name, role in roles.items() if role == "increments"), "")
    if not column or {"x", "y", "Longitude", "Latitude"} & {*table.names}:
        return table
    cells, codes = table.coded(column)
    centres = [np.mean(increments_in(cell) or [(np.nan, np.nan)], axis=0).tolist() for cell in cells]
    in_degrees = "lon" in f"{column} {table.units[table.position(column)]}".casefold()
    for axis, name in enumerate(("Longitude", "Latitude") if in_degrees else "xy"):
        table = table.with_column(name, (cell_text(centres[code][axis]) for code in codes.tolist()))
    return table


class Composites:
    """The composite of each row, as `numbers` (n,) from 1 among those `found`, and 0 for a plain sample.

    A composite's row is moved to its centre among the `points` (n, 2).
    """

    def __init__(self, table: Table, roles: dict[str, str], points: Floats, reasons: dict[int, str]) -> None:
        self.table, self.roles, self.points, self.reasons = table, roles, points, reasons
        self.numbers = np.zeros(len(points), dtype=np.intp)
        self.found: list[Composite] = []
        self.notes: list[str] = []
        self.spread = np.zeros(len(points), dtype=bool)  # the rows that are one increment each

    def _having(self, *roles: str) -> list[str]:
        return [name for name, role in self.roles.items() if role in roles]

    def _add(self, composites: Sequence[Composite | None], codes: Codes) -> NDArray[np.bool_]:
        """(n,): the rows that `codes` (n,) gave one of the `composites`."""
        numbers = np.cumsum([one is not None for one in composites]) + len(self.found)
        chosen = np.array([one is not None for one in composites])[codes] & (self.numbers == 0)
        self.found += [one for one in composites if one is not None]
        self.numbers[chosen] = numbers[codes[chosen]]
        return chosen

    def read_lists(self) -> None:
        for name in self._having("increments")[:1]:
            cells, codes = self.table.coded(name)
            listed = [increments_in(cell) for cell in cells]
            chosen = self._add([Composite(one) if len(one) > 1 else None for one in listed], codes)
            centres = np.array([np.mean(one or [(np.nan, np.nan)], axis=0) for one in listed])
            for row in np.flatnonzero(
                ~np.isnan(centres[codes, 0]) & np.isnan(self.points).any(axis=1)
            ).tolist():
                self.points[row] = centres[codes[row]]
                self.reasons.pop(row, None)
            unread = np.array(
                [not one and not is_missing(cell) for cell, one in zip(cells, listed, strict=True)]
            )
            for row in np.flatnonzero(unread[codes]).tolist():
                self.reasons[row] = (
                    f'{quoted(cells[codes[row]])} is no list of increments, such as "1 2; 3 4"'
                )
            self._tell(chosen, f"mixed from the increments in column {quoted(name)}")

    def read_rows(self, values: Sequence[str]) -> None:
        """Rows that share a composite's name and its results are its increments."""
        for name in self._having("composite")[:1]:
            cells, codes = self.table.coded(name)
            named = np.array([not is_missing(cell) for cell in cells])[codes]
            keys = (
                self.table.coded(one)[1]
                for one in self._having("substance", "variant", "date", "depth", "top")
            )
            samples = grouped(codes, *keys)
            if not all(self._is_one_result(column, samples, named) for column in values):
                self.roles[name] = "ignore"
                self.notes.append(
                    f"Results differ within a name of column {quoted(name)}, so each row counts as a sample."
                )
                return
            places: list[dict[tuple[float, float], None]] = [{} for _ in cells]
            for row in np.flatnonzero(named & ~np.isnan(self.points).any(axis=1)).tolist():
                places[codes[row]][self.points[row, 0].item(), self.points[row, 1].item()] = None
            require_at_most(max(map(len, places)), MAX_INCREMENTS, "increments in a composite")
            self.spread = self._add([Composite((*one,)) if len(one) > 1 else None for one in places], codes)
            centres = np.array([np.mean([*one] or [(np.nan, np.nan)], axis=0) for one in places])
            self.points[self.spread] = centres[codes[self.spread]]
            self._tell(self.spread, f"mixed from the rows that share a name in column {quoted(name)}")

    def _is_one_result(self, column: str, samples: Codes, named: NDArray[np.bool_]) -> bool:
        cells, codes = self.table.coded(column)
        filled = named & np.array([not is_missing(cell) for cell in cells])[codes]
        return (
            not filled.any()
            or grouped(samples[filled], codes[filled]).max() == grouped(samples[filled]).max()
        )

    def read_parcels(self, parcels: Mapping[str, str]) -> None:
        """`parcels` has the study's names for them, by their `matchable` ones."""
        named = [(name, True) for name in self._having("parcel")]
        if parcels:  # a row that has no place but a parcel's name, or says that it is a composite
            axes = [self.table.coded(name) for name in self._having("x")]
            unplaced = np.all(
                [np.array([not cell for cell in cells])[codes] for cells, codes in axes], axis=0
            )
            named += [(name, unplaced) for name in parcel_columns(self.table, self.roles)]
        kinds = [self.table.coded(name) for name in self._having("type")]
        marked = np.any(
            [np.array([bool(_SAYS_COMPOSITE.fullmatch(c)) for c in cells])[codes] for cells, codes in kinds],
            axis=0,
        )
        named += [
            (name, marked) for name in self.table.names if words_of(name)[:1] == ("parcel",) and marked.any()
        ]
        for name, among in named:
            cells, codes = self.table.coded(name)
            is_free = self.roles.get(name) == "parcel" or among is marked  # else the study must know it
            found = [
                parcels.get(matchable(cell), cell[:200] * (is_free and not is_missing(cell)))
                for cell in cells
            ]
            distinct, same = coded(["", *found])
            chosen = self._add(
                [Composite((), one) if one else None for one in distinct], np.where(among, same[1:][codes], 0)
            )
            self._tell(chosen, f"from all over the parcel named in column {quoted(name)}")
            if chosen.any():
                self.roles.setdefault(name, "parcel")

    def _tell(self, chosen: NDArray[np.bool_], what: str) -> None:
        if chosen.any():
            self.notes.append(
                f"Read as {counted(len(np.unique(self.numbers[chosen])), 'composite')}, {what}."
            )

    def named(self, labels: list[str], codes: Codes) -> tuple[list[str], Codes]:
        """The rows' `labels` and their `codes` (n,), with each increment under its composite's name."""
        names, own = self.table.coded(self._having("composite")[0])
        return [*labels, *names], np.where(self.spread, own + len(labels), codes)

    def once_each(self, rows: Rows, sources: Codes) -> NDArray[np.bool_]:
        """(m,): the results, without those that another increment's row repeats."""
        kept, own = ~self.spread[sources], np.flatnonzero(self.spread[sources])
        samples = grouped(*(rows[key][own] for key in ("composite", "substance", "date", "top", "bottom")))
        kept[own[np.unique(samples, return_index=True)[1]]] = True
        return kept
