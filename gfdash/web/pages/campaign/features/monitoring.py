"""The time axis: the date slider, the trends, each site's series and the area through time.

None of it shows unless the study has dates. assets/modules/timeline.js runs the slider and the clicks.
"""

import json
from typing import Any

import dash_mantine_components as dmc
import numpy as np
from dash import Dash, Input, Output, State, dcc, html, no_update, set_props
from dash.development.base_component import Component

from gfdash.errors import InputError
from gfdash.files.tables.laboratory.results import date_of, day_of
from gfdash.study.document.parsing import with_changes
from gfdash.study.resolving.monitored import undated_in
from gfdash.study.scenario import Scenario
from gfdash.study.wording import counted, round_title
from gfdash.study.workspace import Opened
from gfdash.web.components import charts
from gfdash.web.components import controls as ui
from gfdash.web.components.downloads import download
from gfdash.web.components.job_panel import at_hand
from gfdash.web.components.maps import Spec, line_spec
from gfdash.web.pages.campaign import figures, time_charts, waiting
from gfdash.web.pages.campaign.features import Feature, Slots, features
from gfdash.web.pages.campaign.parts import command, editing, field, fold, saver, scrolling, slot
from gfdash.web.server.services import Ref, commit, guarded, opened
from gfdash.workflows.answer import course
from gfdash.workflows.answer.accounts.space_time import SpaceTimeAccount
from gfdash.workflows.answer.dates import date_in, on_date, stops
from gfdash.workflows.answer.exceedance import Answer
from gfdash.workflows.answer.maps import MAPS, about_map, answer_map
from gfdash.workflows.answer.periods import stations
from gfdash.workflows.answer.site_series import site_series
from gfdash.workflows.answer.sizes import area_axis
from gfdash.workflows.answer.trends import site_trends, trends_table
from gfdash.workflows.campaign.monitoring import edits, tables

_TABS = {"sites": "Sites", "area": "Area", "stop": "More sites?"}
_HALO = "0 0 2px #fff,0 0 2px #fff,0 0 3px #fff"
_MOST_ROWS = 300
waiting.UNASKED.append(course.COURSE)


def _chosen(scenario: Scenario) -> Scenario | None:
    """The substance that the time axis shows."""
    own = Answer.of(scenario).chosen.scenario if scenario.study.dated else None
    return own if own and own.in_time else None


def _card() -> list[Component]:
    tabs = dmc.SegmentedControl(
        id="time-tab", data=ui.choices(_TABS), value="sites", **{"aria-label": "What to show"}
    )
    sites = [
        scrolling("Sites, the worst first", slot("time-table")),
        html.H3(id="time-site-title"),
        charts.chart("time-series", "The site's results through time", 190),
    ]
    panes = [
        html.Div(sites, className="gf-time-sites"),
        html.Div(slot("time-course"), className="gf-time-area"),
    ]
    card = ui.card("Over time", *panes, tools=tabs, id="time-card", className="gf-time-card", hidden=True)
    return [card, dcc.Store(id="time-site")]


def _when() -> list[Component]:
    when = [
        ui.row(
            field("time-date", "Any date", "time-date", placeholder="latest", style={"flex": 1}),
            command("Show", "time-date"),
            className="gf-bottom",
        ),
        ui.hint("Or a period, for a limit on the mean or on the days above."),
        ui.columns(field("time-from", "From", "time-period"), field("time-until", "Until", "time-period")),
        ui.row(
            field(
                "time-allowed",
                "Days allowed",
                "time-period",
                placeholder="Empty for the mean",
                style={"flex": 1},
            ),
            command("Show the period", "time-period"),
            className="gf-bottom",
        ),
    ]
    return [fold("Date or period", *when, id="time-when", hidden=True)]


def _aquifer() -> list[Component]:
    aquifer = ui.columns(
        ui.number_setting("monitoring.thickness", "Thickness, m"),
        ui.number_setting("monitoring.porosity", "Porosity", placeholder="Such as 0.25"),
    )
    return [fold("Dissolved mass", aquifer, id="time-aquifer", hidden=True)]


def _choice() -> list[Component]:
    always = dmc.MultiSelect(id="time-always", label="Always visit", placeholder="Add…", searchable=True)
    parts = [always, ui.switch_setting("monitoring.new_places", "Allow new places too")]
    shown = dcc.Store(id="time-always-shown")
    return [html.Div([*parts, shown], id="time-choice", className="gf-stack gf-tight", hidden=True)]


def _slider() -> list[Component]:
    widget = ui.attributes({"data-widget": "timeline"})
    return [
        html.Div(id="time-slider", className="gf-timeline", hidden=True, **widget),
        dcc.Store(id="time-stops"),
    ]


def _question(scenario: Scenario) -> list[Component]:
    """For results without a date, or the offer of a time axis."""
    study = scenario.study
    if undated := undated_in(study):
        own = [one for one in undated if one.round == edits.undated_round(study)] or undated
        told = f"{round_title(own[0].round)}: {counted(len(own), 'result')} without a date, and so left out."
        box = field("time-missing", "Sampled on", "time-missing", placeholder="YYYY-MM-DD", w=230)
        parts = html.Span(told), ui.row(box, command("Set the date", "time-missing", primary=True))
        return [editing(*parts, className="gf-campaign-ask")]
    return []


def _offer(scenario: Scenario) -> Component | None:
    if not edits.is_offered(scenario):
        return None
    told = ui.hint("Sites were sampled on several dates, and this map has no time axis.")
    return editing(told, command("Follow them over time", "over-time"), className="gf-stack gf-tight")


def _marked(scenario: Scenario) -> list[str]:
    period = scenario.study.period
    return [period.since, period.until] if period else [date_in(scenario)]


def _table(scenario: Scenario) -> list[Component]:
    """Each row opens its site."""
    if scenario.study.period:
        found = stations(scenario)
        (header, rows), sites = tables.stations_table(scenario, found), [one.site for one in found]
        marks = [[False] * len(header)] * len(rows)
    else:
        trends = site_trends(scenario)
        (header, rows), sites = tables.trends_in_brief(trends), [one.number for one in trends]
        marks = [[False, one.beyond, one.is_worsening, False, False] for one in trends]
    cells = [
        [
            html.Button(
                row[0], type="button", title=row[0], **ui.attributes(ui.action("timeSite", str(site)))
            ),
            *(html.Strong(text) if bad else text for text, bad in zip(row[1:], own[1:], strict=True)),
        ]
        for row, site, own in zip(rows[:_MOST_ROWS], sites, marks, strict=False)
    ]
    more = (
        f"The worst {_MOST_ROWS} are listed."
        if len(rows) > _MOST_ROWS
        else "No result lies in the period." * (not rows)
    )
    return [ui.table(header, cells), *[ui.hint(more)] * bool(more)]


def _course(whole: Scenario, scenario: Scenario) -> list[Component]:
    if not course.has_course(scenario):
        return [ui.hint("The area through time needs a limit, two dates with results, and a date to show.")]
    if not at_hand(course.COURSE, whole):
        return [ui.hint("Working it out…")]
    found, (factor, unit), marked = course.COURSE.result(whole), area_axis(scenario), _marked(scenario)
    days, title = np.array(found.days), f"Area {scenario.study.side} the limit"
    area = time_charts.course_figure(days, factor * np.array(found.shares), unit, marked)
    parts = [
        html.P(course.growth_in_words(found, scenario)),
        html.H3(f"{title}, with its 90% interval"),
        charts.chart("time-area", title, 140, area),
    ]
    if (mass := course.kilograms(scenario)) is not None:
        figure = time_charts.course_figure(days, mass * np.array(found.means), "kg", marked)
        parts += [html.H3("Dissolved mass"), charts.chart("time-mass", "Dissolved mass", 140, figure)]
    return [*parts, ui.hint(course.mass_in_words(found, scenario))]


def _answer(whole: Scenario) -> Slots:
    scenario = _chosen(whole)
    for part in "card", "when":
        set_props(f"time-{part}", {"hidden": scenario is None})
    set_props("time-aquifer", {"hidden": scenario is None or not whole.study.date})
    if scenario is None:
        return {"time-summary": _offer(whole), "time-table": None, "time-course": None}
    period, dates = whole.study.period, scenario.monitored.dates
    boxes = {
        "date": whole.study.date or "",
        "from": date_of(dates[0]),
        "until": date_of(dates[-1]),
        "allowed": "",
    }
    if period:
        boxes |= {
            "from": period.since,
            "until": period.until,
            "allowed": "" if period.allowed is None else str(period.allowed),
        }
    for name, text in boxes.items():
        set_props({"type": "campaign-field", "name": f"time-{name}"}, {"value": text})
    summary = (
        [] if period else [html.P(html.Strong(ui.unbroken(tables.trends_sentence(site_trends(scenario)))))]
    )
    cautions = ui.cautions(SpaceTimeAccount(scenario).time_notes())
    return {
        "time-summary": summary + cautions,
        "time-table": _table(scenario),
        "time-course": _course(whole, scenario),
    }


def _sites(scenario: Scenario) -> Slots:
    revisiting = bool(scenario.study.date) and scenario.in_time
    set_props("time-choice", {"hidden": not revisiting})
    if revisiting:
        always = list(scenario.study.monitoring.always)
        set_props("time-always-shown", {"data": always})
        set_props(
            "time-always",
            {"data": list(dict.fromkeys([*scenario.monitored.labels, *always])), "value": always},
        )
    return {}


def _handover(scenario: Scenario) -> Slots:
    wanted = scenario.in_time or edits.is_offered(scenario)
    return {"time-file": saver("Trends (CSV)", "trends.csv") if wanted else None}


def _marks(kind: str, points: Any, label: str, style: Spec) -> Spec:
    return line_spec(kind, np.reshape(points, (-1, 2)), label) | {"style": style | {"cliponaxis": False}}


def _overlay(whole: Scenario, spec: Spec) -> Spec:
    """Rings on the sites of the round that is shown, and on the latest map the trends' arrows."""
    if (scenario := _chosen(whole)) is None or not whole.study.date:
        return spec
    monitored, day, lines = scenario.monitored, day_of(date_in(scenario)), []
    points = scenario.points_of(monitored.sites)
    first = next((one.first for one in stops(scenario) if one.first and one.first <= day <= one.day), None)
    if first is not None:
        sampled = np.unique(monitored.site_of[(monitored.days >= first) & (monitored.days <= day)])
        ring = {
            "symbol": "circle-open",
            "size": 17,
            "color": "#1c2330",
            "line": {"width": 1},
            "opacity": 0.55,
        }
        lines.append(_marks("round", points[sampled], "This round", {"mode": "markers", "marker": ring}))
    trends = site_trends(scenario) if day >= monitored.dates[-1] else []
    for name, arrow in tables.ARROWS.items():
        own = [one for one in trends if (one.lately if one.has_turned else one.trend).name == name]
        colour = "#c1121f" if own and own[0].worse == name else "#0b5394"
        text = {
            "mode": "text",
            "text": f"<b>{arrow}</b>{'&nbsp;' * 7}",
            "textfont": {"size": 17, "color": colour, "shadow": _HALO},
        }
        lines.append(_marks(name, points[[one.number for one in own]], name.capitalize(), text))
    return spec | {"lines": [*spec["lines"], *lines]}


def _map_on(current: Opened, date: object, name: object) -> str:
    """One picture of the slider."""
    if _chosen(current.scenario) is None:
        raise InputError("This study has no time axis.")
    scenario, shown = on_date(current.scenario, str(date)), str(name) if name in MAPS else "estimate"
    answer = Answer.of(scenario)
    spec = figures.layer_map(scenario, *answer_map(answer, shown), about_map(answer, shown))
    for feature in features():
        spec = feature.overlay(scenario, spec) if feature.overlay else spec
    return json.dumps(spec)


def _register(app: Dash) -> None:
    download("map-on-a-date.json", "date", "layer")(_map_on)
    ui.on_change(app, "timeline", "time-stops", Input("time-stops", "data"))

    @app.callback(
        Output("time-stops", "data"),
        Output("time-question", "children"),
        Input("study", "data"),
        waiting.FITTED,
    )
    def show_dates(ref: Ref, fitted: str | None) -> tuple[Any, Any]:
        whole = opened(ref).scenario
        scenario = _chosen(whole)
        found = None
        if scenario is not None and waiting.is_ready(whole, fitted):
            every = stops(scenario) if whole.study.date else []
            found = {
                "dates": [stop.date for stop in every],
                "measured": sum(stop.first is not None for stop in every),
                "date": date_in(scenario),
                "sites": scenario.points_of(scenario.monitored.sites).tolist(),
            }
        set_props("time-slider", {"hidden": not (found and found["dates"])})
        return found, _question(whole) or None

    @app.callback(
        Output("time-series", "figure"),
        Output("time-site-title", "children"),
        Input("time-site", "data"),
        Input("time-stops", "data"),
        Input("campaign-step", "data"),
        State("study", "data"),
    )
    def show_site(site: object, ready: object, step: str, ref: Ref) -> Any:
        whole = opened(ref).scenario
        if (
            not ready
            or step != "answer"
            or (scenario := _chosen(whole)) is None
            or not waiting.is_ready(whole)
        ):
            return no_update
        trends = {one.number: one for one in site_trends(scenario)}
        worst = next((one.site for one in stations(scenario)), next(iter(trends)))
        one = trends[site if isinstance(site, int) and site in trends else worst]
        figure = time_charts.series_figure(
            site_series(scenario, one.number), scenario.study.units.value, _marked(scenario)
        )
        return figure, one.label + (
            f": complies {tables.compliance_in_words(one.complies)}" if one.complies else ""
        )

    @app.callback(
        Input("time-always", "value"),
        State("time-always-shown", "data"),
        State("study", "data"),
        prevent_initial_call=True,
    )
    @guarded("campaign-problem")
    def always_visit(names: list[str] | None, shown: list[str] | None, ref: Ref) -> None:
        # What the view puts in the box comes back here, and is no edit.
        if names is not None and shown is not None and names != shown:
            commit(ref, lambda scenario: with_changes(scenario.study, {"monitoring.always": names or None}))

    app.clientside_callback("(tab) => tab", Output("time-card", "data-tab"), Input("time-tab", "value"))


FEATURE = Feature(
    controls={
        "above": lambda: [html.Div(id="time-question", className="gf-slot")],
        "answer": lambda: [slot("time-summary")],
        "answer.folds": _when,
        "answer.more": _aquifer,
        "answer.cards": _card,
        "sites.choice": _choice,
        "handover.gis": lambda: [slot("time-file")],
        "map.foot": _slider,
    },
    views={"answer": _answer, "sites": _sites, "handover": _handover},
    commands={
        "over-time": lambda scenario, _: edits.over_time(scenario.study),
        "time-date": lambda scenario, given: edits.with_date(scenario.study, given.fields.get("time-date")),
        "time-period": lambda scenario, given: edits.with_period(
            scenario.study, *(given.fields.get(f"time-{name}") for name in ("from", "until", "allowed"))
        ),
        "time-missing": lambda scenario, given: edits.with_missing_date(
            scenario.study, given.fields.get("time-missing")
        ),
    },
    exports={"trends.csv": lambda scenario: trends_table(scenario).to_csv()},
    overlay=_overlay,
    register=_register,
)
