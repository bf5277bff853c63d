"""The study's table of results, and the substance, layer and dates that its model uses."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from pydantic import TypeAdapter

from gfdash.caps import MAX_STUDY_READINGS, require_at_most
from gfdash.files.options import layer_of
from gfdash.files.tables.cells.qualifiers import ABOVE, BELOW, ESTIMATED, MEASURED
from gfdash.files.tables.laboratory.results import (
    MAX_RESULTS,
    ROW,
    Composite,
    Results,
    Rows,
    counted_values,
    date_of,
    day_of,
    select,
    substance_among,
)
from gfdash.files.tables.sheets.memory import collector_paused
from gfdash.files.tables.sheets.table import coded
from gfdash.study.document.parsing import with_changes
from gfdash.study.document.schema import Study
from gfdash.study.document.schema.measurements import KeptTable, Measurement, Measurements
from gfdash.study.document.schema.sites import Pending

Row = dict[str, Any]
_SITES = TypeAdapter(tuple[Measurement, ...])
_MARKS = {ABOVE: "over_range", ESTIMATED: "estimated"}


def non_detect_rule(study: Study) -> str:
    if "non_detect" in study.measurements.model_fields_set:
        return study.measurements.non_detect
    return "censored" if study.averaged else "half"


def substance_of(study: Study) -> str:
    """The selected substance. It is "" while nothing has named it."""
    kept = study.measurements
    return kept.substance or (kept.table.substances[0] if kept.table else study.campaign.quantity)


def selection_of(study: Study) -> tuple[str, str | None]:
    """The selected substance and layer."""
    return substance_of(study), study.measurements.depth or None


def substances_in(study: Study) -> dict[str, str]:
    """The unit of each named substance."""
    table = study.measurements.table
    units = dict(zip(table.substances, table.units, strict=True)) if table else {}
    if table or study.measurements.sites:
        units[substance_of(study)] = study.units.value
    return {name: unit for name, unit in units.items() if name}


def depths_in(study: Study) -> tuple[list[tuple[float, float]], str]:
    """The distinct tops and bottoms of the samples, and their unit."""
    rows = results_of(study).rows
    layers = np.unique((rows["top"] + 1j * rows["bottom"])[~np.isnan(rows["top"])])
    return [(layer.real, layer.imag) for layer in layers.tolist()], study.units.depth or ""


def results_of(study: Study) -> Results:
    """Every result in the study, selected or not."""
    kept = study.measurements
    if kept.table is None:
        return results_from(study, [vars(site) for site in kept.sites + kept.dropped], in_layer=False)
    results = kept.table.results()
    # The unit of the selected substance can be retyped.
    known = substances_in(study)
    units = tuple(known.get(name, study.units.value) for name in results.substances)
    return replace(results, units=units, depth_unit=study.units.depth or "")


def results_from(study: Study, rows: Sequence[Mapping[str, Any]], in_layer: bool = True) -> Results:
    """From the keys of measurements. They are of the selected substance and layer unless they say."""
    own, known, table = substance_of(study), substances_in(study), np.zeros(len(rows), ROW)
    layer = layer_of(study.measurements.depth) if study.measurements.depth and in_layer else (np.nan, np.nan)
    substances, codes = coded([own, *(row.get("substance") or own for row in rows)])
    places, table["place"] = coded((row.get("name", ""), row["x"], row["y"]) for row in rows)
    planned = [row.get("planned") and Pending.model_validate(row["planned"]) for row in rows]
    plans, numbers = coded([None, *planned])
    dates, days = coded(row.get("date", "") for row in rows)
    table["substance"], table["planned"] = codes[1:], numbers[1:]
    table["date"] = np.array([day_of(date) for date in dates])[days]
    table["top"], table["bottom"] = np.array([row.get("depth") or layer for row in rows]).reshape(-1, 2).T
    table["round"], table["flag"] = [row.get("round", 0) for row in rows], [flag_of(row) for row in rows]
    table["value"] = [
        row["value" if row.get("detection_limit") is None else "detection_limit"] for row in rows
    ]
    table["error"] = [row.get("error") or 0 for row in rows]
    mixed = [(tuple(map(tuple, row.get("increments") or ())), row.get("parcel") or "") for row in rows]
    mixes, numbers = coded([Composite(), *mixed])
    table["composite"], composites = numbers[1:], tuple(Composite(*mix) for mix in mixes[1:])
    units = tuple(study.units.value if name == own else known.get(name, "") for name in substances)
    names, points = (
        tuple(place[0] for place in places),
        np.array([place[1:] for place in places], dtype=float),
    )
    found = Results(table, (*substances,), units, names, points.reshape(-1, 2), study.units.depth or "")
    return replace(found, plans=(*plans[1:],), composites=composites)


def flag_of(row: Mapping[str, Any]) -> int:
    if row.get("detection_limit") is not None:
        return BELOW
    return ABOVE if row.get("over_range") else ESTIMATED if row.get("estimated") else MEASURED


def rows_from(results: Results, rows: Rows, rule: str = "half", named: bool = False) -> list[Row]:
    """The keys of a measurement for each of the `rows`, with its substance if `named`."""
    places = zip(rows["place"].tolist(), results.points[rows["place"]].tolist(), strict=True)
    dates = {day: date_of(day) for day in np.unique(rows["date"]).tolist()}
    found = []
    for (place, (x, y)), value, row in zip(
        places, counted_values(rows, rule).tolist(), rows.tolist(), strict=True
    ):
        _, substance, _, number, planned, written, day, top, bottom, flag, error, composite = row
        one: Row = {"x": x, "y": y, "value": value}
        if name := results.names[place]:
            one["name"] = name
        if number:
            one["round"] = number
        if flag:
            one |= {"detection_limit": written} if flag == BELOW else {_MARKS[flag]: True}
        if planned:
            one["planned"] = results.plans[planned - 1]
        if day in dates:
            one["date"] = dates[day]
        if top == top:  # not NaN
            one["depth"] = (top, bottom)
        if error:
            one["error"] = error
        if composite:
            one |= {key: to for key, to in results.composites[composite - 1]._asdict().items() if to}
        if named and results.substances[substance]:
            one["substance"] = results.substances[substance]
        found.append(one)
    return found


@collector_paused()
def _showing(study: Study, results: Results, changes: Mapping[str, Any], table: KeptTable | None) -> Study:
    """`table` holds the `results` already, if it is given. Nothing else is checked, so that it is quick."""
    given = {key: getattr(study.measurements, key) for key in study.measurements.model_fields_set}
    given = {key: value for key, value in (given | dict(changes)).items() if value}
    given = {key: value for key, value in given.items() if key not in ("sites", "dropped", "table")}
    selection = Measurements(**given)
    code = substance_among(results.substances, changes.get("substance") or substance_of(study) or None)
    name, unit = results.substances[code], results.units[code]
    rows, sources = select(results, code, selection)
    require_at_most(len(rows), MAX_STUDY_READINGS, "readings of one substance", "measurements")
    left_out = (rows["flag"] == BELOW) & (selection.non_detect == "drop")
    for key, part in ("sites", rows[~left_out]), ("dropped", rows[left_out]):
        if len(part):
            given[key] = _SITES.validate_python(rows_from(results, part, selection.non_detect))
    given.pop("substance", None)
    if len(rows) < len(results.rows) or (sources < 0).any() or len(results.substances) > 1:
        given |= {"table": table or KeptTable.of(results)} | ({"substance": name} if name else {})
    updates: dict[str, Any] = {"measurements": Measurements(**given)}
    if unit != study.units.value:
        updates["units"] = study.units.model_copy(update={"value": unit})
    if name != substance_of(study):
        updates["campaign"] = study.campaign.model_copy(update={"quantity": name})
    return study.model_copy(update=updates)


def with_results(study: Study, results: Results, **selection: Any) -> Study:
    """The study with just these results. `selection` has keys of `measurements`, and None removes one."""
    require_at_most(len(results.rows), MAX_RESULTS, "results", "measurements")
    if results.depth_unit != (study.units.depth or ""):
        study = with_changes(study, {"units.depth": results.depth_unit or None})
    return _showing(study, results, selection, None)


def with_selection(study: Study, **selection: Any) -> Study:
    """Another `substance`, `depth`, `since`, `until`, `dates` or `non_detect` from the same results."""
    study_keys = {f"measurements.{key}": to or None for key, to in selection.items() if key != "substance"}
    with_changes(study, study_keys)  # to have any fault named
    return _reselected(study, selection)


def _reselected(study: Study, selection: Mapping[str, Any]) -> Study:
    results, table = results_of(study), study.measurements.table
    if results.substances == ("",) and selection.get("substance") and study.limits:
        results, table = replace(results, substances=(study.limits[0].substance,)), None
    return _showing(study, results, selection, table and table.model_copy(update={"units": results.units}))


def selected(study: Study, substance: str, depth: str | None) -> Study:
    """The study of one substance in one layer, with the same dates."""
    if (substance, depth or None) == selection_of(study):
        return study
    return _reselected(study, {"substance": substance, "depth": depth})


def settled(study: Study) -> Study:
    """With the measurements that its keys, or its chosen limit, select. A study file may have been edited."""
    kept = study.measurements
    if kept.table and kept.substance:
        code = substance_among(kept.table.substances, kept.substance)
        name, unit = kept.table.substances[code], kept.table.units[code]
        changes = {"measurements.substance": name}
        if name != study.campaign.quantity and study.campaign.quantity in kept.table.substances:
            changes |= {"campaign.quantity": name, "units.value": unit}
        study = with_changes(study, changes)
    if study.limit and (kept.table or kept.sites):
        chosen = _reselected(study, {"substance": study.limit.substance, "depth": study.limit.depth})
        return with_changes(chosen, {})  # the threshold follows the unit
    chooses = kept.dates != "all" or kept.since or kept.until or kept.depth
    selects = kept.table or (kept.sites and chooses) or any(site.substance for site in kept.sites)
    return _reselected(study, {}) if selects else study
