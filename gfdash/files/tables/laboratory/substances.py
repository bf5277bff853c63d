"""Results sorted into substances, each in one unit."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from gfdash.caps import require_at_most
from gfdash.errors import AmbiguousFileError, InputError
from gfdash.files.options import ReadOptions
from gfdash.files.tables.cells.analytes import basis_in
from gfdash.files.tables.cells.qualifiers import BELOW
from gfdash.files.tables.cells.units import converted, dimension_of, is_concentration
from gfdash.files.tables.laboratory.results import grouped, matchable
from gfdash.files.tables.laboratory.roles import Roles, given_roles
from gfdash.files.tables.laboratory.values import Values, is_generic, read_values
from gfdash.files.tables.sheets.table import Table, coded
from gfdash.messages import counted, quoted

_MOST_SUBSTANCES, _MOST_BASES = 5_000, 12
Codes = NDArray[np.intp]


def nothing_usable(skipped: list[tuple[int, str]]) -> InputError:
    line, reason = min(skipped)
    return InputError(f"No row gives a usable site. Line {line}: {reason}.")


class Substances:
    """The results of each column of values in turn, sorted into substances that each have one unit."""

    def __init__(
        self, table: Table, roles: Roles, options: ReadOptions, base: np.ndarray, reasons: dict[int, str]
    ) -> None:
        self.table, self.roles, self.options, self.base, self.reasons = table, roles, options, base, reasons
        self.given = given_roles(table, options)
        self.rows: list[np.ndarray] = []
        self.sources: list[Codes] = []
        self.names: list[str] = []
        self.families: list[str] = []
        self.units: list[str] = []
        self.bases: list[tuple[str, ...]] = []
        self.notes: dict[str | None, list[str]] = defaultdict(list)
        self.skipped: dict[str | None, list[tuple[int, str]]] = defaultdict(list)
        self.substance = next((name for name, role in roles.items() if role == "substance"), "")
        if not self.substance:
            self.skipped[None] = [(table.lines[row], why) for row, why in reasons.items()]

    def add(self, column: str, chosen: bool) -> None:
        notes: list[str] = []
        try:
            values = read_values(self.table, self.roles, self.given, column, chosen, notes)
        except AmbiguousFileError:
            if chosen or not self.options.value:
                raise
            del self.roles[column]  # a doubt about a column that was not asked for stops nothing
            return
        names, codes = self._families(column)
        left_out = values.reasons | self.reasons
        if self.substance and "" in names:
            left_out = (
                dict.fromkeys(np.flatnonzero(codes == names.index("")).tolist(), "no substance") | left_out
            )
        for row, why in left_out.items():
            if self.substance or row not in self.reasons:
                self.skipped[names[codes[row]] or None].append((self.table.lines[row], why))
        usable = np.ones(len(codes), dtype=bool)
        usable[list(left_out)] = False
        if chosen and not usable.any():
            raise nothing_usable([(self.table.lines[row], why) for row, why in left_out.items()])
        for own in _split(np.flatnonzero(usable), codes):
            family = names[codes[own[0]]]
            self.notes[family] += notes
            for kind, part in self._kinds(own, values):
                self._keep(family, kind, part, values)

    def _families(self, column: str) -> tuple[list[str], Codes]:
        if not self.substance:
            return [column], np.zeros(len(self.base), dtype=np.intp)
        cells, codes = self.table.coded(self.substance)
        require_at_most(len(cells), _MOST_SUBSTANCES, f"substances in column {quoted(self.substance)}")
        spellings: dict[str, str] = {}
        names, same = coded(spellings.setdefault(matchable(cell), str(cell)) for cell in cells)
        return names, same[codes]

    def _kinds(self, own: Codes, values: Values) -> Iterator[tuple[str, Codes]]:
        """One substance's rows, apart where their fraction differs or their units do not convert."""
        columns = [self._labels(name) for name, role in self.roles.items() if role == "variant"]
        keys, labels = [np.zeros(len(own), dtype=np.intp)], []
        for (cells, codes), kind_of in [
            *((one, matchable) for one in columns),
            ((values.units, values.codes), dimension_of),
        ]:
            present = np.unique(codes[own]).tolist()
            kinds = {code: kind_of(cells[code]) if cells[code] else "" for code in present}
            if len(set(kinds.values()) - {""}) > 1:
                keys.append(coded(kinds.values())[1][np.searchsorted(present, codes[own])])
                labels.append((cells, codes))
        groups = np.zeros(len(self.base), dtype=np.intp) if labels else None
        if groups is None:
            yield "", own
            return
        groups[own] = grouped(*keys)
        for part in _split(own, groups):
            yield (
                ", ".join(
                    cells[np.bincount(codes[part]).argmax()] or "not stated" for cells, codes in labels
                ),
                part,
            )

    @cached_property
    def _basis_columns(self) -> list[tuple[list[str], Codes]]:
        """Those that say "dry weight" or "as N", which a later delivery must be held to."""
        names = (name for name in self.table.names if self.roles.get(name, "ignore") in ("ignore", "variant"))
        some = self.table.rows[:: len(self.table.rows) // 300 + 1]  # coding a whole column is slow
        seen = {name: {str(row[self.table.position(name)]) for row in some} for name in names}
        likely = (
            name
            for name, own in seen.items()
            if len(own) <= _MOST_BASES and any(basis_in(name, one) for one in own)
        )
        few = ((name, *found) for name in likely if len((found := self.table.coded(name))[0]) <= _MOST_BASES)
        each = (([basis_in(name, str(cell)) for cell in cells], codes) for name, cells, codes in few)
        return [(bases, codes) for bases, codes in each if any(bases)]

    def _labels(self, name: str) -> tuple[list[str], Codes]:
        """A bare number says little without its heading."""
        cells, codes = self.table.coded(name)
        return [f"{name} {cell}" if cell.removesuffix(".0").isdecimal() else cell for cell in cells], codes

    def _keep(self, family: str, kind: str, part: Codes, values: Values) -> None:
        rows, notes = self.base[part], self.notes[family]
        rows["substance"], rows["value"], rows["flag"] = (
            len(self.names),
            values.sizes[part],
            values.flags[part],
        )
        rows["error"] = values.errors[part]
        counts = Counter({values.units[code]: n for code, n in Counter(values.codes[part].tolist()).items()})
        del counts[""]
        alike: Counter[float] = Counter()
        for unit, count in counts.items():
            alike[converted(1.0, unit, next(iter(counts)))] += count
        common = max(
            counts,
            key=lambda unit: (alike[converted(1.0, unit, next(iter(counts)))], counts[unit]),
            default="",
        )
        for unit in (unit for unit in counts if converted(1.0, unit, common) != 1):
            other = values.codes[part] == values.units.index(unit)
            sizes, places = np.unique(rows["value"][other], return_inverse=True)
            rows["value"][other] = np.array([converted(size, unit, common) for size in sizes.tolist()])[
                places
            ]
            rows["error"][other] *= converted(1.0, unit, common)
            notes.append(f"{family}: {counted(counts[unit], 'result')} converted from {unit} to {common}.")
        if (negative := rows["value"] < 0).any():
            sizes = rows["value"][negative]
            if self.options.negative == "non-detect":
                rows["value"][negative], rows["flag"][negative] = -sizes, BELOW
            elif not self.options.negative and (
                is_concentration(common) or 2 * len(set(sizes)) <= len(sizes)
            ):
                notes.append(
                    f"{counted(len(sizes), 'negative value')} taken as written. If {sizes[0]:g} means "
                    f'<{-sizes[0]:g}, set "negative" to non-detect.'
                )
        name = f"{family[:150]} ({kind[:45]})" if kind else family[:200]
        is_unnamed = not (self.substance or kind) and (is_generic(family) or family.startswith("Column "))
        self.names.append("" if is_unnamed and list(self.roles.values()).count("value") == 1 else name)
        self.families.append(family)
        self.units.append(common[:200])
        own = (cells[codes[part[0]]] for cells, codes in self._basis_columns if np.ptp(codes[part]) == 0)
        self.bases.append(tuple(filter(None, own)))
        self.rows.append(rows)
        self.sources.append(part)


def _split(rows: Codes, codes: Codes) -> list[Codes]:
    """The `rows` in groups of equal `codes[rows]`."""
    ordered = rows[np.argsort(codes[rows], kind="stable")]
    return np.split(ordered, np.flatnonzero(np.diff(codes[ordered])) + 1) if len(rows) else []
