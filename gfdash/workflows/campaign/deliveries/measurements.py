"""The list of measurements: its rounds, its non-detects, and corrections to it."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from gfdash.errors import InputError
from gfdash.field.arrays import Bools
from gfdash.files.tables.cells.numerals import typed_number
from gfdash.files.tables.cells.qualifiers import BELOW, typed_result
from gfdash.files.tables.laboratory.results import Results, grouped, joined, select, substance_among
from gfdash.files.tables.sites import extent_in_words
from gfdash.study.document.parsing import with_changes
from gfdash.study.document.schema import Study
from gfdash.study.document.schema.base import Part
from gfdash.study.document.schema.campaign import MOST_REMOVED, Removed
from gfdash.study.document.schema.measurements import Measurement
from gfdash.study.resolving.selection import (
    Row,
    flag_of,
    results_from,
    results_of,
    rows_from,
    substance_of,
    substances_in,
    with_results,
    with_selection,
)
from gfdash.study.resolving.site_register import with_states_of
from gfdash.study.wording import as_written, quantity, round_title
from gfdash.workflows.answer.limit import has_limit
from gfdash.workflows.campaign.monitoring.edits import over_time, without_time
from gfdash.workflows.campaign.start import with_stand_in_limit

NON_DETECT_RULES = {
    "censored": "Below the limit (a bound)",
    "half": "Half the limit",
    "limit": "The limit",
    "zero": "Zero",
    "drop": "Left out",
}
OVER_TIME = "over-time"  # in place of one of these: the study gets a time axis
DATE_RULES = {
    "latest": "Each site's latest",
    "mean": "Each site's mean",
    "max": "Each site's maximum",
    "all": "All dates, pooled",
}


@dataclass(frozen=True)
class RoundCount:
    number: int
    measured: int
    pending: int

    @property
    def title(self) -> str:
        return round_title(self.number)


def as_rows(parts: Iterable[Part]) -> list[Row]:
    return [part.model_dump(exclude_unset=True, exclude_none=True) for part in parts]


def values_in_words(study: Study) -> str:
    if not (sites := study.measurements.sites):
        return "None yet."

    def written(site: Measurement, unit: str = "") -> str:
        return f"{as_written(site)} {unit}".strip() if is_bound(site) else quantity(site.value, unit, 6)

    low, high = (pick(sites, key=lambda site: site.value) for pick in (min, max))
    last = written(high, study.units.value)
    span = f"from {written(low)} to {last}" if low.value < high.value else f"with the value {last}"
    return f"{len(sites):,}, {span}."


def all_measurements(study: Study) -> tuple[Measurement, ...]:
    return study.measurements.sites + study.measurements.dropped


def is_bound(site: Measurement) -> bool:
    return site.detection_limit is not None or site.over_range


def rounds_of(study: Study) -> list[RoundCount]:
    """The results of every substance count, whatever is selected."""
    if study.measurements.table:
        numbers, counts = np.unique(results_of(study).rows["round"], return_counts=True)
        measured = Counter(dict(zip(numbers.tolist(), counts.tolist(), strict=True)))
    else:
        measured = Counter(site.round for site in all_measurements(study))
    pending = Counter(site.round for site in study.campaign.pending)
    return [RoundCount(number, measured[number], pending[number]) for number in sorted(measured | pending)]


def with_table(study: Study, results: Results, **selection: Any) -> Study:
    """The study with just these results."""
    return with_stand_in_limit(with_results(study, results, **selection))


def with_non_detect_rule(study: Study, rule: str) -> Study:
    return with_stand_in_limit(with_selection(study, non_detect=rule))


def choose_results(study: Study, **selection: Any) -> Study:
    """Another `substance`, `depth`, `since`, `until` or `dates`. Each substance keeps its own limit."""
    if selection.get("dates") == OVER_TIME:
        study, selection = over_time(study), selection | {"dates": None}
    elif selection.get("dates"):
        study = without_time(study)
    after = with_selection(study, **selection)
    if not all_measurements(after):
        results = results_of(after)
        extent = extent_in_words(results, results.substances.index(substance_of(after)))
        raise InputError(f"No result lies in that period and layer. {extent}")
    return with_stand_in_limit(with_own_limit(study, after))


def with_own_limit(before: Study, after: Study) -> Study:
    """After a change of substance, the limit that this one had, or none."""
    old, new = substance_of(before), substance_of(after)
    if after.limits or old == new or old not in substances_in(after):
        return after
    known = dict(before.measurements.thresholds) | ({old: before.threshold} if has_limit(before) else {})
    limit = known.pop(new, None)
    changes = {"threshold": limit, "campaign.assumed_threshold": None}
    if limit is None:
        changes = {"campaign.assumed_threshold": after.threshold}
    return with_changes(after, changes | {"measurements.thresholds": list(known.items()) or None})


def _listed(study: Study, indices: Iterable[int]) -> tuple[Results, list[int]]:
    """The results, and where those at the `indices` of `all_measurements` stand among them."""
    results, kept = results_of(study), study.measurements
    places = np.arange(len(results.rows))
    if kept.table:
        rows, places = select(results, substance_among(results.substances, substance_of(study)), kept)
        places = places[np.argsort((rows["flag"] == BELOW) & (kept.non_detect == "drop"), kind="stable")]
    found = [int(places[index]) for index in indices if 0 <= index < len(places)]
    if -1 in found:
        raise InputError("That is the mean of several results. Show all dates to change one of them.")
    return results, found


def correct(study: Study, index: int, column: str, text: object) -> Study:
    """Change one cell of the table. A name, x or y changes for the site's other dates and substances too."""
    results, found = _listed(study, [index])
    if not found or column not in ("name", "x", "y", "value"):
        raise InputError("That measurement is no longer in the table. Make the change again.")
    rows, row = results.rows.copy(), found[0]
    if column == "value":
        typed = typed_result(text, "the result")
        rows["value"][row], rows["flag"][row] = typed["value"], flag_of(typed)
        return with_table(study, replace(results, rows=rows))
    place = rows["place"][row]
    name, point = results.names[place], results.points[place].copy()
    if column == "name":
        name = str(text or "")
    else:
        point["xy".index(column)] = typed_number(text, column, study.degrees)
    # A second result of the same sample may be another site's, typed in at the wrong place.
    twins = grouped(*(rows[key] for key in ("substance", "date", "top", "bottom", "round", "place")))
    moves = (rows["place"] == place) & (twins != twins[row])
    rows["place"][moves], rows["place"][row] = len(results.names), len(results.names)
    points = np.vstack([results.points, point])
    return with_table(study, replace(results, rows=rows, names=(*results.names, name), points=points))


def remove(study: Study, indices: Iterable[int]) -> Study:
    """Take measurements out, keeping them for `restore`. Their planned sites await a result again."""
    results, found = _listed(study, indices)
    if not found:
        raise InputError("Tick the rows to remove first.")
    return _without(study, results, np.isin(np.arange(len(results.rows)), found))


def _without(study: Study, results: Results, gone: Bools) -> Study:
    earlier = study.campaign.removed
    removal = {"removal": 1 + max((site.removal for site in earlier), default=0)}
    rows = rows_from(results, results.rows[gone], named=len(results.substances) > 1)
    removed = [*as_rows(earlier), *(row | removal for row in rows)][-MOST_REMOVED:]
    rest = with_table(with_changes(study, {"campaign.removed": removed}), results.only(~gone))
    return with_states_of(rest, results.only(gone).compact().plans)


def undo_round(study: Study, number: int) -> Study:
    """Take out the results of any one round, of every substance."""
    results = results_of(study)
    if not (gone := results.rows["round"] == number).any():
        raise InputError(f"Round {number} has no results to undo.")
    skipped = as_rows(row for row in study.campaign.skipped if row.round != number)
    return with_changes(_without(study, results, gone), {"campaign.skipped": skipped or None})


def last_removed(study: Study) -> list[Removed]:
    last = max((site.removal for site in study.campaign.removed), default=0)
    return [site for site in study.campaign.removed if site.removal == last]


def restore(study: Study) -> Study:
    """Put back what was last removed or undone. The removal before it is then the next to be put back."""
    back = last_removed(study)
    earlier = as_rows(site for site in study.campaign.removed if site.removal != back[0].removal)
    rest = with_changes(study, {"campaign.removed": earlier or None})
    whole = with_table(rest, joined(results_of(study), results_from(study, as_rows(back), in_layer=False)))
    return with_states_of(whole, [site.planned for site in back if site.planned])
