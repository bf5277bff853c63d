"""Columns that no role accounts for: a question or a note, where one may change what the rows mean."""

import re
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from gfdash.field.arrays import Bools, Floats
from gfdash.files.tables.cells.analytes import names_a_substance
from gfdash.files.tables.cells.numerals import is_missing, is_text
from gfdash.files.tables.cells.qualifiers import BELOW, is_result
from gfdash.files.tables.headings import COORDINATES, is_unit, role_of, unit_in_name, words_of
from gfdash.files.tables.laboratory.levels import agree, differ_between, differ_within, lie_together
from gfdash.files.tables.laboratory.results import Rows, grouped
from gfdash.files.tables.laboratory.roles import REMARKS, UnknownColumnError, meaning_of
from gfdash.files.tables.laboratory.substances import Substances
from gfdash.files.tables.laboratory.values import is_generic
from gfdash.files.tables.sheets.table import Column, Table
from gfdash.messages import listed, quoted

Codes = NDArray[np.intp]
_FEW, _MOST_LABELS, _MOST_NOTES = 12, 200, 20
_REPEATS = re.compile(r"\b(?:(?:field)?dup\w*|rep|repl\w*|repeat\w*|split|fd|doppel\w*)\b|^\d\d?:\d\d", re.I)
_WHOLE = re.compile(r"(\d{1,9})(?:\.0+)?")
_OCCASION = re.compile(
    r"\b(?:round|visit|campa\w+|survey|event|phase|season|quarter|period|wave|\w*r[ou]nd[ea]|kampagne|week|month)\b"
)
_STRATUM = re.compile(
    r"\b(?:a[cq]uif\w+|horizon\w?|layer|strat(?:um|a)|nappe|\w*wasserleiter|stockwerk|hydrostrat\w*)\b"
)
_STRATA = re.compile(r"shallow|deep|perched|(?:top|sub) ?soil|(?:un)?confined", re.I)
_FLAG = re.compile(
    r"\b(?:flags?|qa|qc|qaqc|quality|valid\w*|verifi\w+|outlier|suspect|excluded?|reliab\w+)\b"
)
_STATUS = re.compile(r"(?:result |data )?(?:stat(?:us|ut|o)|estado|validation)(?: code)?")
_DOUBT = re.compile(
    r"suspect\w*|bad|fail(?:ed)?|questionable|doubtful|dubious|unreliable|outlier|douteu\w+", re.I
)
_SYSTEM = re.compile(r"\b(?:epsg|srid|crs|srs|projection|datum|coord\w* (?:ref\w* )?sys\w*)\b")
_ANALYSIS = re.compile(
    r"\b(?:test|assay|analy[st]is|param\w*|chem\w*|determ\w*|metal|isotope|\w*nuclide|measurand|indicator)\b"
)
_OF_AN_ANALYSIS = re.compile(
    r"\b(?:date|time|no|nr|number|pit|hole|lab\w*|meth\w*|batch|group|class|status|by|ref\w*)\b"
)
_HEIGHT = re.compile(r"vert|alt|elev|height|depth")


def _is_label(name: str) -> bool:
    return role_of(name) == "name" or meaning_of(name) == "site"


def _is_a_measure(table: Table, name: str) -> bool:
    """As opposed to a few numbers that stand for groups."""
    sample, last = table.sample(name), "".join(words_of(name)[1:][-1:])
    if not table.is_plainly_numeric(name):
        return False
    has_unit = table.units[table.position(name)] or unit_in_name(name) or (last and is_unit(last))
    is_whole = all(_WHOLE.fullmatch(cell.lstrip("-")) for cell in sample)
    return bool(len(sample) > _FEW or not is_whole or has_unit or names_a_substance(name))


class UnusedColumns:
    """The `rows` (m,) of results come from the table's rows `sources` (m,), at `spots` (n,) and `points`."""

    def __init__(
        self, gathered: Substances, rows: Rows, sources: Codes, spots: Codes, points: Floats
    ) -> None:
        self.gathered, self.table, self.roles = gathered, gathered.table, gathered.roles
        self.rows, self.sources, self.spots, self.points = rows, sources, spots[sources], points

    @cached_property
    def samples(self) -> Codes:
        """Numbers (m,) that are equal for the results of one place, substance, date and depth."""
        return grouped(self.spots, *(self.rows[key] for key in ("substance", "date", "top", "bottom")))

    @cached_property
    def repeated(self) -> Bools:
        return np.bincount(self.samples)[self.samples] > 1

    def account_for(self, of_locations: list[Column]) -> None:
        """Ask about the first column that needs it. Otherwise the substances gain their notes."""
        names = [
            name
            for name in self.table.names
            if name not in self.gathered.given and not _REPEATS.search(" ".join(words_of(name)))
        ]
        for name in names if self.repeated.any() else ():
            if not self.table.is_plainly_numeric(name):
                if self.roles.get(name, "site") in ("site", "type"):
                    self._ask_about_text(name)
            elif self.roles.get(name, "value") in ("site", "value") and role_of(name) not in COORDINATES:
                self._ask_about_numbers(name)
        if not self.gathered.substance and all(map(is_generic, self.gathered.families)):
            for name in (name for name in names if name not in self.roles):
                self._ask_what_was_measured(name)
        own = [Column(self.table, name) for name in names if self.roles.get(name, "type") == "type"]
        for column in [*own, *of_locations]:
            self._say_what_it_sorts(column)

    def _question(self, name: str, labels: list[str], may_be_substances: bool) -> UnknownColumnError:
        question = (
            f"Column {quoted(name)} tells the results at one place apart, as {listed(labels, 'and', 6)}. "
            "What is it?"
        )
        repeats = "If these are repeats of one measurement, give it the role ignore."
        if may_be_substances and not self.gathered.substance:
            advice = f"If it names substances, choose one. {repeats}"
            return UnknownColumnError(name, question, advice, "substance", labels)
        advice = f"Give it the role variant to keep them apart. {repeats}"
        return UnknownColumnError(name, question, advice, "roles", [f"{name}=variant", f"{name}=ignore"])

    def _ask_what_was_measured(self, name: str) -> None:
        """Nothing else says what the results are of, and this heading suggests that the column does."""
        words = " ".join(words_of(name))
        if not _ANALYSIS.search(words) or _OF_AN_ANALYSIS.search(words) or _is_label(name):
            return
        labels = [cell for cell in self.table.coded(name)[0] if not is_missing(cell)]
        are_codes = all(is_text(cell) or cell.isdecimal() for cell in labels)
        if are_codes and 1 < len(labels) < min(len(self.table.rows), _MOST_LABELS):
            question = (
                f"Column {quoted(name)} may say what was measured, as {listed(labels, 'and', 6)}. What is it?"
            )
            advice = "If it names substances, choose one. If not, give it the role ignore."
            raise UnknownColumnError(name, question, advice, "substance", labels)

    def _told_apart(self, codes: Codes, among: Bools) -> Codes:
        """One row for each label of each sample that has several."""
        filled, samples = np.flatnonzero(among & self.repeated), self.samples
        pairs = filled[np.unique(grouped(samples[filled], codes[filled]), return_index=True)[1]]
        return pairs[np.bincount(samples[pairs])[samples[pairs]] > 1]

    def _ask_about_text(self, name: str) -> None:
        cells, codes = self.table.coded(name)
        codes = codes[self.sources]
        present = np.unique(codes[self.repeated])
        if not 1 < len(present) <= 5 * _MOST_LABELS:
            return
        texts = [code for code in present.tolist() if is_text(cells[code]) and not is_result(cells[code])]
        if not texts or any(_REPEATS.search(cells[code]) for code in texts):
            return
        apart = self._told_apart(codes, np.isin(codes, texts))
        if _is_label(name):  # the names of nested wells recur too, but each at its own place
            apart = apart[np.unique(grouped(self.spots[apart], codes[apart]), return_index=True)[1]]
        # A sample's own number or remark stands at one place. A substance, layer or season recurs.
        counts = np.bincount(codes[apart], minlength=len(cells))
        recurs = 2 * (counts[codes[apart]] > 1).sum() >= len(apart) > 0
        is_all = (
            not _is_label(name)
            and len(apart) == len(codes)
            and not any(re.search(r"\d\d", cells[code]) for code in texts)
        )
        # Two tracks of a sensor may cross a few times. A rarer substance comes only beside the usual one.
        matters = (
            10 * len(apart) >= len(codes) or (2 * counts > np.bincount(codes, minlength=len(cells))).any()
        )
        if (recurs and matters) or is_all:
            raise self._question(name, [cells[code] for code in np.unique(codes[apart]).tolist()], True)

    def _ask_about_numbers(self, name: str) -> None:
        """A few whole numbers may be codes of substances, rounds, or just the numbers of replicates."""
        sample = self.table.sample(name)
        if len(sample) > _MOST_LABELS or not all(map(_WHOLE.fullmatch, sample)):
            return
        cells, codes = self.table.coded(name)
        is_other = np.array([family != name for family in self.gathered.families])[self.rows["substance"]]
        codes, numbers = (
            codes[self.sources],
            np.array([int(one[1]) if (one := _WHOLE.fullmatch(c)) else -1 for c in cells]),
        )
        apart = self._told_apart(codes, is_other & (numbers[codes] >= 0))
        counts, most = np.bincount(codes[apart], minlength=1), np.bincount(self.samples).max()
        present = np.flatnonzero(counts)
        if 5 * len(apart) < is_other.sum() or not 1 < len(present) <= min(max(most, _FEW), len(apart) / 2):
            return
        is_occasion = _OCCASION.search(" ".join(words_of(name))) is not None
        is_nearly_all = len(apart) > 0.8 * is_other.sum() and len(present) <= most
        is_read = name in self.roles
        if is_read and not (is_occasion or (is_nearly_all and self.roles[name] == "value")):
            return
        is_code = numbers.max() > len(cells) and is_nearly_all and role_of(name) != "other" and not is_read
        is_code = is_code and not agree(self.rows[apart], self.samples[apart])
        labels = [cells[code] for code in present.tolist()]
        # A study's own export counts its rounds from 0, and has them at one place only as repeats.
        if (
            is_code
            or (is_occasion and 0 not in numbers)
            or differ_within(self.rows[apart], codes[apart], self.samples[apart])
        ):
            is_unnamed = all(map(is_generic, self.gathered.families)) and role_of(name) != "other"
            raise self._question(name, labels, is_code or (is_unnamed and not is_occasion and not is_read))
        if not is_read:
            self.gathered.notes[None].append(
                f"Column {quoted(name)} is not used, so results at one place that it numbers "
                f"{listed(labels, 'and', 4)} all count, as repeats."
            )

    def _say_what_it_sorts(self, column: Column) -> None:
        name, sample = column.name, column.table.sample(column.name)
        if _is_a_measure(column.table, name) or len(sample) > _MOST_LABELS or role_of(name) in COORDINATES:
            return
        cells, codes = column.coded()
        codes = codes[self.sources]
        present = np.flatnonzero(np.bincount(codes)).tolist()
        if not 1 < len(present) <= _MOST_LABELS:
            return
        labels, words = [cells[n] for n in present if not is_missing(cells[n])], " ".join(words_of(name))
        unused, notes = f"Column {quoted(name)} is not used", self.gathered.notes
        shown = listed(labels, "and", 5)
        apart = "Give it the role variant to keep them apart."
        if doubts := list(filter(_DOUBT.fullmatch, labels)):
            notes[None].append(
                f"Results marked {listed(doubts)} in column {quoted(name)} count as they stand."
            )
        elif _FLAG.search(words) and name not in self.roles and labels and not REMARKS.search(name):
            notes[None].append(f"{unused}, so the results count whether it says {listed(labels, most=5)}.")
        elif _STATUS.fullmatch(words) and len(labels) > 1 and max(map(len, labels)) < 3:
            notes[None].append(
                f"Results marked {listed(labels, most=5)} in column {quoted(name)} count as they stand."
            )
        elif len(labels) < 2 or REMARKS.search(name) or any(map(_REPEATS.search, labels)):
            return
        elif (
            _SYSTEM.search(words)
            and not _HEIGHT.search(words)
            and (meaning_of(name) != "date" or _are_codes(labels))
        ):
            notes[None].append(f"{unused}, so coordinates in {shown} are all taken to be in one system.")
        elif self._follows_from_date_or_depth(codes):
            return
        elif _STRATUM.search(words) or sum(bool(_STRATA.match(label)) for label in labels) > 1:
            notes[None].append(f"{unused}, so {shown} are mapped together. {apart}")
        elif (
            not self._say_levels(unused, apart, cells, codes) and len(labels) <= _FEW and not _is_label(name)
        ):
            filled = np.flatnonzero(np.array([not is_missing(cell) for cell in cells])[codes])
            if lie_together(self.points[self.sources[filled]], self.spots[filled], codes[filled]):
                notes[None].append(
                    f"{unused}, so {shown} are mapped together, though they share places. {apart}"
                )

    def _follows_from_date_or_depth(self, codes: Codes) -> bool:
        """As a season or a horizon does. The selection of dates and depths then deals with it."""
        for keys in ("date",), ("top", "bottom"):
            own = grouped(*(self.rows[key] for key in keys))
            if 0 < 2 * own.max() < len(own) and grouped(own, codes).max() == own.max():
                return True
        return False

    def _say_levels(self, unused: str, advice: str, cells: list[str], codes: Codes) -> bool:
        filled = np.array([not is_missing(cell) for cell in cells])[codes] & (self.rows["flag"] != BELOW)
        found = differ_between(
            self.rows[["substance", "value"]][filled], codes[filled], self.spots[filled], _FEW
        )
        for substance, low, high in found[:_MOST_NOTES]:
            own = filled & (self.rows["substance"] == substance)
            medians = (
                f"{_rounded(np.median(self.rows['value'][own & (codes == code)]))} for {quoted(cells[code])}"
                for code in (low, high)
            )
            of = f" of {self.gathered.names[substance]}".removesuffix(" of ")
            self.gathered.notes[self.gathered.families[substance]].append(
                f"{unused}, but the median{of} is {' and '.join(medians)}. {advice}"
            )
        return bool(found)


def _rounded(value: float) -> str:
    return f"{float(f'{value:.3g}'):,g}"


def _are_codes(labels: list[str]) -> bool:
    """Under "Datum", as opposed to dates."""
    return all(label[0].isalpha() for label in labels)
