"""What the import dialog shows of a table: its columns under their roles, questions and substances."""

from collections.abc import Mapping, Sequence
from typing import Any

import dash_mantine_components as dmc
from dash import html
from dash.development.base_component import Component

from gfdash import files
from gfdash.files.tables.laboratory.results import Results
from gfdash.files.tables.laboratory.roles import Roles
from gfdash.messages import shortened
from gfdash.study.document.schema import Study
from gfdash.study.document.schema.measurements import Measurement
from gfdash.study.resolving.selection import rows_from
from gfdash.study.wording import as_written
from gfdash.web.components import controls as ui
from gfdash.web.pages.campaign.parts import scrolling
from gfdash.workflows.campaign.deliveries.laboratory import substance_counts
from gfdash.workflows.campaign.deliveries.measurements import DATE_RULES
from gfdash.workflows.campaign.deliveries.substance_names import asked_about
from gfdash.workflows.campaign.site.location import axis_names

ROLE_NAMES = {
    "site": "Site",
    "x": "x or longitude",
    "y": "y or latitude",
    "date": "Date",
    "depth": "Depth",
    "top": "Top of layer",
    "bottom": "Bottom of layer",
    "substance": "Substance",
    "variant": "Variant: keep apart",
    "value": "Result",
    "unit": "Unit",
    "qualifier": "Qualifier",
    "detected": "Detected?",
    "censored": "Non-detect?",
    "limit": "Detection limit",
    "error": "Error (±)",
    "facility": "Facility or field",
    "type": "Type or status",
    "increments": "List of increments",
    "composite": "Composite's name",
    "parcel": "Covers parcel",
    "ignore": "Not used",
}
_PLACE_ROLES = ("x", "y", "ignore")
_LABELS = {
    "value": "Result",
    "substance": "Substance",
    "dates": "Dates",
    "depth": "Depth",
    "since": "From",
    "until": "Until",
    "date_order": "Order in dates",
    "coordinates": "Coordinates",
    "decimal": "Decimal mark",
    "x": "x or longitude",
    "y": "y or latitude",
}
_WORDS = DATE_RULES | {"day-first": "Day first", "month-first": "Month first"}
_TYPED = {"depth": "Such as 0-30, or all", "since": "YYYY-MM-DD", "until": "YYYY-MM-DD"}
PERIOD = ("since", "until")
_FIRST_ROWS, _COLUMNS, _NARROW, _PREVIEWED = 3, 60, 10, 100
_IN_SIGHT = 6  # choices of an open question that take one click each


def answer_id(option: str) -> dict[str, str]:
    return {"type": "campaign-answer", "option": option}


def period_boxes() -> Component:
    """They stay in the page while the other boxes are drawn anew, so that a half-typed date is kept."""
    return html.Div([answer_box(key, (), None, False) for key in PERIOD], id="campaign-period", hidden=True)


def answer_box(option: str, choices: Sequence[str], value: str | None, is_open: bool) -> Component:
    label = f"{asked_about(option)} is" if asked_about(option) else option.capitalize()
    shared: dict[str, Any] = {
        "id": answer_id(option),
        "label": _LABELS.get(option, label),
        "error": is_open,
    }
    if option in _TYPED:
        return dmc.TextInput(
            value=value or "", placeholder=_TYPED[option], debounce=True, autoComplete="off", **shared
        )
    words = _WORDS if option in ("dates", "date_order") else {}
    data = ui.choices({choice: words.get(choice, choice) for choice in choices})
    if is_open and len(data) <= _IN_SIGHT:
        options = html.Div([dmc.Radio(**one) for one in data], className="gf-row")
        return dmc.RadioGroup(options, className="gf-import-choices", **shared | {"error": False})
    return dmc.Select(
        data=data,
        value=value,
        placeholder="Choose…",
        allowDeselect=False,
        searchable=len(data) > 12,
        **shared,
    )


def role_columns(
    table: files.Table, roles: Roles, measured: bool, doubtful: str, source: str = "", start: int = 0
) -> tuple[Component, dict[str, Any]]:
    """The first rows under their roles, and the role that each box shows. The `doubtful` column has none.

    A table of locations names its `source`, and its boxes are numbered from `start`.
    """
    places = list(range(len(table.names)))
    if len(places) > _NARROW:  # the question first, then the columns in use, and the empty ones last
        empty = [not any(row[n] for row in table.rows[:200]) for n in places]
        unused = [roles.get(name, "ignore") == "ignore" for name in table.names]
        places.sort(key=lambda n: (table.names[n] != doubtful, unused[n], empty[n]))
    offered = {role: name for role, name in ROLE_NAMES.items() if measured or role in _PLACE_ROLES}
    columns, shown, within = [], {}, f" in {source}" * bool(source)
    for place in places[:_COLUMNS]:
        name, unit, key = table.names[place], table.units[place], f"role:{start + place}"
        shown[key] = None if name == doubtful else roles[name] if roles.get(name) in offered else "ignore"
        box = dmc.Select(
            id=answer_id(key),
            data=ui.choices(offered),
            value=shown[key],
            placeholder="What is it?",
            size="xs",
            error=name == doubtful,
            allowDeselect=False,
            comboboxProps={"width": 170, "position": "bottom-start"},
            **ui.attributes({"aria-label": f"Role of {name}{within}"}),
        )
        heading = html.Strong(shortened(f"{name} ({unit})" if unit else name), title=name[:200])
        cells = [html.Div(shortened(row[place])) for row in table.rows[: 1 if source else _FIRST_ROWS]]
        columns.append(html.Div([box, heading, *cells], className="gf-unused" * (shown[key] == "ignore")))
    if rest := [table.names[place] for place in places[_COLUMNS:]]:
        used = sum(roles.get(name, "ignore") != "ignore" for name in rest)
        columns.append(
            html.Div(
                ui.hint(f"{len(rest):,} more, of which {used:,} are used."), title=", ".join(rest)[:2000]
            )
        )
    if source:
        columns.insert(
            0,
            html.Div(
                [html.Div(), html.Strong("Places from"), html.Div(source[:200], title=source[:200])],
                className="gf-unused",
            ),
        )
    named = ui.attributes({"aria-label": f"Columns{within}"})
    return html.Div(columns, className="gf-import-columns", role="group", **named), shown


def substances(results: Results) -> Component:
    rows = [
        (one.name, f"{one.results:,}", f"{one.sites:,}", one.unit, f"{one.non_detects:.0%}")
        for one in substance_counts(results)
    ]
    return _listing("Substances", ["Substance", "Results", "Sites", "Unit", "Non-detects"], rows, len(rows))


def first_results(study: Study, results: Results) -> Component:
    """The first rows of an upload of one substance, as they were understood."""
    rows: list[Mapping[str, Any]] = [*rows_from(results, results.rows[:_PREVIEWED])]
    dated = any("date" in row for row in rows)
    lines = [
        [
            row.get("name", number),
            f"{row['x']:.10g}",
            f"{row['y']:.10g}",
            *[row.get("date")] * dated,
            as_written(Measurement(**row)),
        ]
        for number, row in enumerate(rows, 1)
    ]
    return _listing(
        "Preview", ["Site", *axis_names(study), *["Date"] * dated, "Result"], lines, len(results.rows)
    )


def _listing(label: str, header: Sequence[str], rows: Sequence[Sequence[Any]], count: int) -> Component:
    more = [ui.hint(f"And {count - _PREVIEWED:,} more.")] * (count > _PREVIEWED)
    return scrolling(label, ui.table(header, rows[:_PREVIEWED]), *more)
