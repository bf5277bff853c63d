"""The campaign's lists: measurements, sites to visit, results to type, and rounds."""

import zlib
from typing import Any

from dash import html
from dash.development.base_component import Component

from gfdash.study.document.schema import Study
from gfdash.study.document.schema.sites import Pending
from gfdash.study.scenario import Scenario
from gfdash.study.wording import as_written, coordinate_digits
from gfdash.web.components import controls as ui
from gfdash.web.pages.campaign.parts import command, field
from gfdash.workflows.campaign.deliveries.measurements import all_measurements, is_bound, rounds_of
from gfdash.workflows.campaign.sampling.field_log import reading_boxes
from gfdash.workflows.campaign.sampling.next_sites import waiting_sites
from gfdash.workflows.campaign.sampling.site_names import marks_of
from gfdash.workflows.campaign.sampling.site_reasons import outdated_notes, own_reason
from gfdash.workflows.campaign.site.location import axis_names

GRID_ROWS = 5_000  # at a time
_TYPED, _LISTED = 40, 200


def grid_props(scenario: Scenario, start: int = 0) -> dict[str, Any]:
    study, digits = scenario.study, max(coordinate_digits(scenario), 3)
    number, (x, y) = {"type": "rightAligned"}, axis_names(study)
    sites = all_measurements(study)[start : start + GRID_ROWS]
    flag = {"gf-campaign-flag": "params.data.flagged"}
    rows = [
        {
            "index": str(index),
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
    # With dates or depths the table scrolls sideways, so the result comes before the coordinates.
    more = [
        {"field": key, "headerName": key.capitalize(), "minWidth": width, **fixed}
        for key, width in (("date", 104), ("depth", 72))
        if any(getattr(site, key) for site in sites)
    ]
    result = {"field": "value", "headerName": "Result", "cellClassRules": flag, **number}
    columns[1 if more else 3 : 1 if more else 3] = [result, *more]
    if any(site.round for site in sites):
        columns.append(
            {"field": "round", "headerName": "Round", "flex": 0.7, "minWidth": 56, **fixed, **number}
        )
    return {"columnDefs": columns, "rowData": rows}


def _more(count: int, what: str) -> list[Component]:
    return [ui.hint(f"And {count:,} more {what}.")] if count > 0 else []


def sites_list(scenario: Scenario) -> list[Component]:
    pending, digits = waiting_sites(scenario), coordinate_digits(scenario)
    if not pending:
        return [ui.hint("No site is waiting. The ones you choose appear here, each with its reason.")]
    items = [
        html.Li(
            [
                html.Span(mark, className="gf-campaign-mark"),
                html.Div(
                    [
                        html.Strong(site.name),
                        f" {site.x:.{digits}f}, {site.y:.{digits}f}",
                        ui.hint(own_reason(scenario.study, site)),
                    ]
                ),
                command(
                    "Reject", "reject", index, size="compact-xs", **{"aria-label": f"Reject {site.name}"}
                ),
            ]
        )
        for index, (site, mark) in enumerate(zip(pending[:_LISTED], marks_of(pending), strict=False))
    ]
    aims = ", or because ".join(dict.fromkeys(site.aim for site in pending if site.aim))
    lead = f"Each site was chosen because {aims}. " if aims else ""
    return [
        *ui.cautions(outdated_notes(scenario)),
        ui.hint(f"{lead}Reject one that you cannot reach, and another takes its place."),
        html.Ol(items, className="gf-campaign-sites"),
        *_more(len(pending) - _LISTED, "in the exported files"),
    ]


def box_name(part: str, site: Pending) -> str:
    """By place, not by row, so that a typed result can never pass to another site."""
    return f"{part}/{zlib.crc32(f'{site.name} {site.x} {site.y}'.encode())}"


def result_boxes(scenario: Scenario) -> dict[str, tuple[str, str, tuple[str, Any]]]:
    """For each result that a site takes: its label, its unit, and its substance and layer."""
    if not scenario.study.limits:
        return {"result": ("Result", scenario.study.units.value, ("", None))}
    return {
        f"result{zlib.crc32(name.encode())}": (name, box.unit, (box.keys["substance"], box.keys.get("depth")))
        for name, box in reading_boxes(scenario).items()
    }


def results_form(scenario: Scenario, link: str) -> list[Component]:
    """What is typed stays in this browser until it is saved, even across a reload."""
    study, digits = scenario.study, coordinate_digits(scenario)
    pending = study.campaign.pending
    if not pending:
        return [ui.hint("No site is waiting for a result. See the answer, or choose more sites.")]
    rows, results = [], result_boxes(scenario)
    for index, (site, mark) in enumerate(zip(pending[:_TYPED], marks_of(pending), strict=False)):
        name, kept = site.name or f"Site {index + 1}", {"persistence": link[:8]}
        boxes: list[tuple[str, str, float | None]] = [(part, one[0], None) for part, one in results.items()]
        boxes += zip("xy", axis_names(study), (site.x, site.y), strict=True)
        rows.append(
            [f"{mark} · {name}" if mark.isalpha() else name]
            + [
                field(
                    box_name(part, site),
                    None,
                    placeholder="" if planned is None else f"{planned:.{digits}f}",
                    **kept,
                    **{"aria-label": f"{label} of {name}"},
                )
                for part, label, planned in boxes
            ]
        )
    headings = [f"{label}, {unit}".rstrip(", ") for label, unit, _ in results.values()]
    return [
        ui.hint("Type coordinates only if the sample was taken elsewhere. Write a non-detect as <0.5."),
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
