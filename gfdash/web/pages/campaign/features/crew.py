"""The crew's view on a phone, which assets/modules/crew.js draws, and what a crew takes along on paper."""

from typing import Any

from dash import Dash, html
from dash.development.base_component import Component

from gfdash.files.tables.cells.units import is_concentration
from gfdash.geo.crs import to_lon_lat
from gfdash.study.document.schema import Study
from gfdash.study.resolving.site_register import Register
from gfdash.study.scenario import Scenario
from gfdash.study.wording import coordinate_digits
from gfdash.study.workspace import Opened
from gfdash.web.components import controls as ui
from gfdash.web.pages.campaign.crew_page import crew_page
from gfdash.web.pages.campaign.features import Feature, Slots
from gfdash.web.pages.campaign.parts import editing, group, saver, scrolling, slot
from gfdash.web.server.routes import Request, routes
from gfdash.web.server.services import services
from gfdash.workflows.answer.exceedance import limit_answers
from gfdash.workflows.campaign.sampling.exports import field_log_csv, sites_kml
from gfdash.workflows.campaign.sampling.field_log import Entry, apply_entry, farthest_metres, reading_boxes
from gfdash.workflows.campaign.sampling.site_names import marks_of
from gfdash.workflows.campaign.sampling.site_reasons import sample_in_words
from gfdash.workflows.campaign.site.area import in_no_sampling

_LISTED = 50


class _Crew(Request):
    entry: Entry | None = None


def _is_amount(one: Scenario) -> bool:
    """Whether a negative reading would be a surprise."""
    study = one.study
    values = [study.threshold, *(site.value for site in study.measurements.sites)]
    return is_concentration(study.units.value) or min(values) >= 0


def _round(opened: Opened) -> dict[str, Any]:
    """All that the phone needs until it next has a signal. It holds no result."""
    scenario, study, register = opened.scenario, opened.study, Register(opened.study)
    pending, frame, boxes = study.campaign.pending, scenario.frame, reading_boxes(scenario)
    places = (
        to_lon_lat(scenario.points_of(pending), frame.crs).tolist() if frame.crs else [None] * len(pending)
    )
    digits, barred = (
        coordinate_digits(scenario),
        {site.key for site in in_no_sampling(study, register.to_visit)},
    )
    sites = [
        {
            "site": {"name": site.name, "x": site.x, "y": site.y},
            "site_id": site.key,
            "round": site.round,
            "mark": mark,
            "place": f"{site.x:.{digits}f}, {site.y:.{digits}f}",
            "lonLat": place,
            "sampled": register.is_sampled(site),
            "lacking": [name for name, box in boxes.items() if box.analysis in register.lacking(site)]
            or [*boxes],
            "about": sample_in_words(site),
        }
        for site, mark, place in zip(pending, marks_of(pending), places, strict=True)
        if site.key not in barred
    ]
    amounts = {
        one.name if study.limits else next(iter(boxes)): _is_amount(one.scenario)
        for one in limit_answers(scenario)
    }
    return {
        "revision": opened.saved.revision,
        "name": study.name,
        "sites": sites,
        "boxes": [(name, box.unit, amounts[name]) for name, box in boxes.items()],
        "feet": study.units.distance == "ft",
        "farthest": farthest_metres(scenario),
    }


@routes.post("/crew")
def crew() -> dict[str, Any]:
    """The only route that takes a crew's link."""
    request, workspace, told = _Crew.received(), services().workspace, [""]
    link = workspace.store.study_of_crew(request.link) or request.link

    def applied(scenario: Scenario) -> Study:
        assert request.entry is not None
        study, told[0] = apply_entry(scenario, request.entry)
        return study

    return _round(workspace.enter(link, applied) if request.entry else workspace.open(link)) | {
        "told": told[0]
    }


@routes.post("/crew-link")
def crew_link() -> dict[str, str]:
    return {"link": services().workspace.store.crew_link(Request.received().link)}


def _register(app: Dash) -> None:
    prefix = app.config.url_base_pathname
    page = crew_page(prefix, app.config.external_stylesheets[0].removesuffix("gfdash.css"))
    app.server.add_url_rule(
        f"{prefix}campaign/crew", "crew_page", lambda: (page, {"Cache-Control": "no-cache"})
    )


def _link_button() -> Component:
    return editing(ui.button("Link for the crew", "share", **ui.action("campaignShare")))


def _files(scenario: Scenario) -> list[Component]:
    if not Register(scenario.study).to_visit:
        return []
    return [saver("Field sheet", "field-sheet.html"), _link_button()]


def _log(scenario: Scenario) -> Slots:
    campaign = scenario.study.campaign
    if not campaign.log:
        return {"field-log": html.Div(_link_button(), className="gf-off-phone") if campaign.pending else None}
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
    register=_register,
)
