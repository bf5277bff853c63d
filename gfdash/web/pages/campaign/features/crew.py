"""The crew's view on a phone, which assets/modules/crew.js draws, and what a crew takes along on paper."""

from typing import Any

from dash import html
from dash.development.base_component import Component

from gfdash.geo.crs import to_lon_lat
from gfdash.study.document.schema import Study
from gfdash.study.resolving.site_register import Register
from gfdash.study.scenario import Scenario
from gfdash.study.wording import coordinate_digits
from gfdash.study.workspace import Opened
from gfdash.web.components import controls as ui
from gfdash.web.pages.campaign.features import Feature, Slots
from gfdash.web.pages.campaign.parts import group, saver, scrolling, slot
from gfdash.web.server.routes import Request, routes
from gfdash.web.server.services import merge_edit
from gfdash.workflows.campaign.sampling.exports import field_log_csv, sites_kml
from gfdash.workflows.campaign.sampling.field_log import Entry, apply_entry, reading_boxes
from gfdash.workflows.campaign.sampling.site_names import marks_of

_LISTED = 50


class _Crew(Request):
    entry: Entry | None = None


def _round(opened: Opened) -> dict[str, Any]:
    """All that the phone needs until it next has a signal."""
    scenario, study = opened.scenario, opened.study
    pending, register, crs = study.campaign.pending, Register(study), scenario.frame.crs
    places = to_lon_lat(scenario.points_of(pending), crs).tolist() if crs else [None] * len(pending)
    digits = coordinate_digits(scenario)
    sites = [
        {
            "site": {"name": site.name, "x": site.x, "y": site.y},
            "round": site.round,
            "mark": mark,
            "place": f"{site.x:.{digits}f}, {site.y:.{digits}f}",
            "lonLat": place,
            "sampled": register.is_sampled(site),
        }
        for site, mark, place in zip(pending, marks_of(pending), places, strict=True)
    ]
    return {
        "revision": opened.saved.revision,
        "sites": sites,
        "boxes": [(name, box.unit) for name, box in reading_boxes(scenario).items()],
        "feet": study.units.distance == "ft",
    }


@routes.post("/crew")
def crew() -> dict[str, Any]:
    request, told = _Crew.received(), [""]

    def applied(scenario: Scenario) -> Study:
        assert request.entry is not None
        study, told[0] = apply_entry(scenario, request.entry)
        return study

    opened = (
        merge_edit({"link": request.link, "tab": request.tab}, applied) if request.entry else request.open()
    )
    return _round(opened) | {"told": told[0]}


def _files(scenario: Scenario) -> list[Component]:
    if not scenario.study.campaign.pending:
        return []
    sheet = saver("Field sheet", "field-sheet.html")
    return [ui.columns(sheet, saver("KML", "next-sites.kml")) if scenario.frame.crs else sheet]


def _log(scenario: Scenario) -> Slots:
    campaign = scenario.study.campaign
    if not campaign.log:
        invitation = ui.hint("In the field, open this page's address on a phone to enter sites one by one.")
        return {"field-log": html.Div(invitation, className="gf-off-phone") if campaign.pending else None}
    notes = [f"{entry.site.name}: {entry.note}" for entry in campaign.log if entry.note][::-1][:_LISTED]
    listed = scrolling("Notes from the field", ui.notes_list(notes)) if notes else None
    return {"field-log": group("From the field", listed, saver("Field log (CSV)", "field-log.csv"))}


def _phone() -> list[Component]:
    data = {"data-widget": "crew", "aria-label": "Next site"}
    return [html.Section(className="gf-crew gf-card", **ui.attributes(data))]


FEATURE = Feature(
    controls={
        "page": _phone,
        "sites.take": lambda: [slot("field-files")],
        "results": lambda: [slot("field-log")],
        "handover.field": lambda: [slot("field-files-again")],
    },
    views={
        "sites": lambda scenario: {"field-files": _files(scenario)},
        "results": _log,
        "handover": lambda scenario: {"field-files-again": _files(scenario)},
    },
    exports={
        "next-sites.kml": sites_kml,
        "field-log.csv": field_log_csv,
    },
)
