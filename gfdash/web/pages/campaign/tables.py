"""The campaign's lists: measurements, sites to visit, results to type, and rounds."""

import hashlib
import zlib
from collections.abc import Mapping, Sequence
from typing import Any

from dash import html, set_props
from dash.development.base_component import Component

from gfdash.errors import InputError
from gfdash.study.document.schema import Study
from gfdash.study.document.schema.measurements import Measurement
from gfdash.study.document.schema.sites import Pending
from gfdash.study.resolving.site_register import Register
from gfdash.study.scenario import Scenario
from gfdash.study.wording import as_written, coordinate_digits
from gfdash.web.components import controls as ui
from gfdash.web.pages.campaign.parts import command, field
from gfdash.workflows.campaign.deliveries.measurements import all_measurements, is_bound, rounds_of
from gfdash.workflows.campaign.deliveries.results import not_yet_at, typed_results
from gfdash.workflows.campaign.sampling.field_log import reading_boxes
from gfdash.workflows.campaign.sampling.next_sites import waiting_sites
from gfdash.workflows.campaign.sampling.site_names import marks_of
from gfdash.workflows.campaign.sampling.site_reasons import outdated_notes, own_reason
from gfdash.workflows.campaign.site.area import zone_warning
from gfdash.workflows.campaign.site.location import axis_names

GRID_ROWS = 5_000  # at a time
_AROUND_COLUMNS = 54  # pixels for the ticks, the border and a scroll bar
_TYPED, _LISTED = 40, 200


def _row_tag(site: Measurement) -> int:
    return zlib.crc32(
        repr((site.name, site.x, site.y, site.value, site.date, site.depth, site.round)).encode()
    )


def rows_now(study: Study, shown: Sequence[Mapping[str, Any]], unmoved: bool = False) -> list[int]:
    """Where rows that the table has `shown` stand now: results from elsewhere may have come between them.

    One that has changed is refused, unless the rows are known to be `unmoved`.
    """
    places: dict[int, list[int]] = {}
    for index, site in enumerate(all_measurements(study)):
        places.setdefault(_row_tag(site), []).append(index)
    found = []
    for row in shown:
        index, alike = int(row["index"]), places.get(row["tag"], [])
        if alike:
            alike.remove(index := min(alike, key=lambda one: abs(one - int(row["index"]))))
        elif not unmoved:
            raise InputError(
                "That measurement has just been changed by somebody else. Check it, and try again."
            )
        found.append(index)
    return found


def grid_props(scenario: Scenario, start: int = 0) -> dict[str, Any]:
    study, digits = scenario.study, max(coordinate_digits(scenario), 3)
    number, (x, y) = {"type": "rightAligned"}, axis_names(study)
    sites = all_measurements(study)[start : start + GRID_ROWS]
    flag = {"gf-campaign-flag": "params.data.flagged"}
    rows = [
        {
            "index": str(index),
            "tag": _row_tag(site),
            "name": site.name,
            "x": round(site.x, digits),
            "y": round(site.y, digits),
            "value": as_written(site) if is_bound(site) else site.value,
            "flagged": is_bound(site),
            "round": site.round,
            **({"date": site.date} if site.date else {}),
            **({"depth": "–".join(f"{end:g}" for end in dict.fromkeys(site.depth))} if site.depth else {}),
        }
        for index, site in enumerate(sites, start)
    ]
    longest = max((len(str(row[axis]).removesuffix(".0")) for row in rows for axis in "xy"), default=0)
    wide = max(88 if study.degrees else 68, 20 + 8 * longest)
    x_wide = max(wide, 106) if study.degrees else wide  # for the heading "Longitude"
    fixed = {"editable": False}
    columns: list[dict[str, Any]] = [
        {"field": "name", "headerName": "Name", "tooltipField": "name", "minWidth": 72},
        {"field": "x", "headerName": x, "flex": 1.3, "minWidth": x_wide, **number},
        {"field": "y", "headerName": y, "flex": 1.3, "minWidth": wide, **number},
    ]
    # With dates or depths the table may scroll sideways, so the result comes before the coordinates.
    more = [
        {"field": key, "headerName": key.capitalize(), "minWidth": width, **fixed}
        for key, width in (("date", 104), ("depth", 72))
        if any(getattr(site, key) for site in sites)
    ]
    room = min(22 + 8 * max([5, *(len(str(row["value"])) for row in rows)]), 94)
    result = {"field": "value", "headerName": "Result", "minWidth": room, "cellClassRules": flag, **number}
    columns[1 if more else 3 : 1 if more else 3] = [result, *more]
    if any(site.round for site in sites):
        columns.append(
            {"field": "round", "headerName": "Round", "flex": 0.7, "minWidth": 56, **fixed, **number}
        )
    width = _AROUND_COLUMNS + sum(column["minWidth"] for column in columns)
    return {"columnDefs": columns, "rowData": rows, "style": {"height": None, "--gf-columns": f"{width}px"}}


def _more(count: int, what: str) -> list[Component]:
    return [ui.hint(f"And {count:,} more {what}.")] if count > 0 else []


def tag_of(site: Pending) -> str:
    """Its key, in a form that suits an id."""
    return hashlib.sha256(site.key.encode()).hexdigest()[:12]


def _site_item(scenario: Scenario, site: Pending, mark: str, sampled: bool) -> Component:
    digits, action = coordinate_digits(scenario), "Withdraw" if sampled else "Reject"
    told = "Sampled, and waiting for its result." if sampled else own_reason(scenario.study, site)
    facts: list[Any] = [
        html.Strong(site.name),
        f" {site.x:.{digits}f}, {site.y:.{digits}f}",
        ui.hint(ui.unbroken(told)),
    ]
    named = {"aria-label": f"{action} {site.name}"}
    return html.Li(
        [
            html.Span(mark, className="gf-campaign-mark" + " gf-sampled" * sampled),
            html.Div(facts),
            command(action, action.lower(), tag_of(site), size="compact-xs", **named),
        ]
    )


def sites_list(scenario: Scenario) -> list[Component]:
    pending, register = waiting_sites(scenario), Register(scenario.study)
    if not pending:
        return [ui.hint("No site is waiting. The ones you choose appear here, each with its reason.")]
    marked = sorted(zip(pending, marks_of(pending), strict=True), key=lambda one: register.is_sampled(one[0]))
    items = [_site_item(scenario, site, mark, register.is_sampled(site)) for site, mark in marked[:_LISTED]]
    return [
        *ui.cautions([*filter(None, [zone_warning(scenario, register.to_visit)]), *outdated_notes(scenario)]),
        ui.hint("Reject a site that you cannot reach, and another takes its place."),
        html.Ol(items, className="gf-campaign-sites"),
        *_more(len(pending) - _LISTED, "in the exported files"),
    ]


def box_name(part: str, site: Pending) -> str:
    """By the site's identity, so that a typed result can neither pass to another site nor be left behind."""
    return f"{part}/{tag_of(site)}"


def result_boxes(scenario: Scenario) -> dict[str, tuple[str, str, tuple[str, Any]]]:
    """For each result that a site takes: its label, its unit, and its substance and layer."""
    if not scenario.study.limits:
        return {"result": ("Result", scenario.study.units.value, ("", None))}
    return {
        f"result{zlib.crc32(name.encode())}": (name, box.unit, (box.keys["substance"], box.analysis[1]))
        for name, box in reading_boxes(scenario).items()
    }


def typed_in(scenario: Scenario, fields: Mapping[str, str]) -> list[tuple[str, object, object, object]]:
    """What the form's `fields` hold, for `enter_results`. Their sites need not be waiting any more."""
    results = result_boxes(scenario)
    filled = {name.rpartition("/")[2] for name, text in fields.items() if text}
    typed: list[tuple[str, object, object, object]] = []
    for key, site in Register(scenario.study).sites.items():
        if tag_of(site) in filled:
            x, y, *texts = (fields.get(box_name(part, site)) for part in ("x", "y", *results))
            typed.append(
                (key, x, y, {one[2]: text for one, text in zip(results.values(), texts, strict=True)})
            )
    return typed


def _unsaved(register: Register, site: Pending, what: object, text: str | None) -> bool:
    try:
        return bool(not_yet_at(register, site, typed_results({what: text}, "")))
    except InputError:
        return True


def results_form(scenario: Scenario, link: str, fields: Mapping[str, str]) -> list[Component]:
    """What is typed stays in this browser until it is saved, even across a reload.

    A box whose text among the `fields` is not saved stays too, whatever has become of its site.
    """
    study, register, digits = scenario.study, Register(scenario.study), coordinate_digits(scenario)
    pending, results = study.campaign.pending, result_boxes(scenario)
    marks = dict(zip((site.key for site in pending), marks_of(pending), strict=True))
    unsaved = {
        (key, part)
        for key, *_ in typed_in(scenario, fields)
        for part, (*_, what) in results.items()
        if _unsaved(register, register.sites[key], what, fields.get(box_name(part, register.sites[key])))
    }
    sites = {site.key: site for site in pending[:_TYPED]} | {
        key: register.sites[key] for key, _ in sorted(unsaved)
    }
    set_props("campaign-enter", {"disabled": not sites})
    if not sites:
        return [ui.hint("No site is waiting for a result. See the answer, or choose more sites.")]

    def box(site: Pending, part: str, label: str, name: str, placeholder: str = "") -> Component:
        named: dict[str, Any] = {"aria-label": f"{label} of {name}", "persistence": link[:8]}
        return field(box_name(part, site), None, placeholder=placeholder, **named)

    rows, asked = [], reading_boxes(scenario).values()
    for number, (key, site) in enumerate(sites.items(), 1):
        name, mark = site.name or f"Site {number}", marks.get(key, "")
        lacking = register.lacking(site)
        cells = [
            box(site, part, label, name)
            if (key, part) in unsaved or not lacking or one.analysis in lacking
            else ui.hint("Saved")
            for (part, (label, *_)), one in zip(results.items(), asked, strict=True)
        ]
        places = zip("xy", axis_names(study), register.place(site), strict=True)
        title = f"{mark} · {name}" if mark.isalpha() else name
        state = "" if key in marks else "has a result already" if key in register.rows else "withdrawn"
        rows.append(
            [
                html.Div([title, ui.hint(state)]) if state else title,
                *cells,
                *(box(site, part, label, name, f"{at:.{digits}f}") for part, label, at in places),
            ]
        )
    headings = [f"{label}, {unit}".rstrip(", ") for label, unit, _ in results.values()]
    return [
        ui.hint("Write a non-detect as <0.5."),
        ui.table(["Site", *headings, *axis_names(study)], rows),
        *_more(len(pending) - _TYPED, "sites, which move up as you save; an upload takes all at once"),
    ]


def rounds(study: Study) -> Component:
    def undo(number: int, title: str) -> Component:
        return command("Undo", "undo", number, size="compact-xs", **{"aria-label": f"Undo {title.lower()}"})

    rows = [
        (
            one.title,
            f"{one.measured:,}",
            one.pending or "",
            undo(one.number, one.title) if one.measured else "",
        )
        for one in rounds_of(study)
    ]
    header = ["Round", "Results", "Waiting", html.Span("Undo", className="gf-hidden")]
    return ui.table(header, rows) if rows else ui.hint("No round yet.")
