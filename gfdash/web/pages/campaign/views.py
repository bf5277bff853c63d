"""What each step shows of the study. Only the step in view is worked out."""

from collections.abc import Callable
from typing import Any

from dash import ALL, Dash, Input, Output, State, ctx, html, no_update, set_props
from dash.development.base_component import Component

from gfdash.study.resolving.observations import takes_bounds
from gfdash.study.resolving.selection import non_detect_rule, substances_in
from gfdash.study.resolving.site_register import Register
from gfdash.study.scenario import Scenario
from gfdash.study.wording import counted, quantity
from gfdash.web.components import controls as ui
from gfdash.web.components.controls import on_change, setting_id
from gfdash.web.pages.campaign import figures, model_step, plot_cards, tables, waiting
from gfdash.web.pages.campaign.features import Slots, features
from gfdash.web.pages.campaign.parts import (
    boundary_buttons,
    command,
    crs_opener,
    editing,
    lead_on,
    saver,
    scrolling,
)
from gfdash.web.server.services import Ref, guarded, opened
from gfdash.workflows.answer import measured
from gfdash.workflows.answer.exceedance import Answer
from gfdash.workflows.answer.limit import has_limit
from gfdash.workflows.answer.maps import MAPS, about_map, answer_map, main_map
from gfdash.workflows.answer.sizes import assumed_in_words, has_size, is_assumed, share_in_words
from gfdash.workflows.campaign import upgrade
from gfdash.workflows.campaign.deliveries.measurements import (
    NON_DETECT_RULES,
    all_measurements,
    last_removed,
    values_in_words,
)
from gfdash.workflows.campaign.finding import Finding
from gfdash.workflows.campaign.parcels.finding import finding_of
from gfdash.workflows.campaign.sampling.next_sites import reject_radius
from gfdash.workflows.campaign.site.location import whereabouts
from gfdash.workflows.campaign.start import has_outlines, has_place

_MOST_EXCEEDANCES = 200


def _restore(scenario: Scenario) -> Component | None:
    removed = last_removed(scenario.study)
    return command(f"Put {len(removed):,} back", "restore", icon="undo") if removed else None


def _as_bounds(scenario: Scenario) -> Component | None:
    flagged = sum(site.detection_limit is not None for site in all_measurements(scenario.study))
    return ui.hint(f"{counted(flagged, 'result')} below a detection limit.") if flagged else None


def _non_detects(scenario: Scenario) -> list[Component]:
    flagged = sum(site.detection_limit is not None for site in all_measurements(scenario.study))
    rule = non_detect_rule(scenario.study)
    buttons = [
        command(
            name,
            "rule",
            key,
            size="compact-xs",
            variant="light" if key == rule else "default",
            **ui.attributes({"aria-pressed": "true" if key == rule else "false"}),
        )
        for key, name in NON_DETECT_RULES.items()
        if key != "censored" or scenario.study.averaged
    ]
    told = ui.hint(f"{counted(flagged, 'result')} below a detection limit, each counted as:")
    return [told, html.Div(buttons, className="gf-campaign-rules")] if flagged else []


def _after_the_data(scenario: Scenario) -> dict[str, Any]:
    """The button that leads on. With no result there is no model to check."""
    study = scenario.study
    if all_measurements(study) or not has_place(study):
        return {"children": "Next: check the model"} | ui.action("campaignStep", "model")
    if study.allowed_sites or study.campaign.pending:
        return {"children": "Next: choose sites"} | ui.action("campaignStep", "sites")
    return {"children": "Next: make a first plan"} | ui.action("campaignPlan")


def _data(scenario: Scenario) -> Slots:
    study, placed = scenario.study, has_place(scenario.study)
    set_props("campaign-table", tables.grid_props(scenario))
    set_props("campaign-limit", {"hidden": not has_limit(study)})
    lead_on("data", placed and has_limit(study))
    set_props("campaign-after-data", _after_the_data(scenario))
    listed = all_measurements(study) or last_removed(study) or study.campaign.skipped
    set_props("campaign-table-card", {"hidden": not listed})
    has_sites = study.measurements.sites or study.allowed_sites
    area = "None yet."
    if placed:
        size = f"{share_in_words(scenario, 1)}. " * has_size(scenario)
        assumed = "Assumed from the sites. Add a boundary if you can."
        if has_outlines(study):
            assumed = "A rectangle around the parcels."
        area = size + assumed * is_assumed(scenario) or "The boundary is set."
    several = len(substances_in(study)) > 1
    set_props("campaign-names", {"hidden": several and bool(study.units.value)})  # the table names them
    set_props("campaign-extent", {"disabled": not (study.area and has_sites)})
    set_props("campaign-add", {"variant": "default" if placed else "filled"})
    set_props("campaign-paint", {"disabled": not placed})
    set_props("campaign-no-prior", {"disabled": study.prior_mean is None})
    set_props("campaign-unit", {"hidden": scenario.frame.crs is not None})
    place, doubts = whereabouts(scenario)
    zones, allowed, skipped = len(study.no_sampling), len(study.allowed_sites), study.campaign.skipped
    left_out = [
        html.Summary(f"{counted(len(skipped), 'row')} left out"),
        scrolling("Rows left out", ui.notes_list(row.text for row in skipped)),
    ]
    return {
        "count": ui.hint(values_in_words(study)),
        "non-detects": _as_bounds(scenario) if takes_bounds(study) else _non_detects(scenario),
        "area": ui.hint(area),
        "zones": [
            ui.hint(f"{counted(zones, 'zone')}."),
            ui.columns(command("Remove the last", "last-zone"), command("Remove all", "no-zones")),
        ]
        * bool(zones),
        "allowed": [
            ui.hint(f"{counted(allowed, 'allowed site')}."),
            command("Allow sites anywhere", "anywhere"),
        ]
        * bool(allowed),
        "place": [ui.hint(place), *ui.cautions(doubts)],
        "restore": _restore(scenario),
        "skipped": html.Details(left_out) if skipped else None,
    }


def _ask_unit(scenario: Scenario) -> Component | None:
    """Until it is answered, areas are given as shares."""
    if has_size(scenario) or not has_place(scenario.study):
        return None
    buttons = [command(name, "unit", key) for key, name in {"m": "Metres", "km": "km", "ft": "Feet"}.items()]
    return editing(
        ui.hint("To give areas too: what are x and y in?"),
        ui.columns(*buttons),
        className="gf-stack gf-tight",
    )


def _assumed(scenario: Scenario) -> Component | None:
    if has_outlines(scenario.study) or not (told := assumed_in_words(scenario)):
        return None
    return editing(ui.hint(told), boundary_buttons(), className="gf-stack gf-tight")


def _exceedances(found: Finding) -> list[Component | None]:
    header, rows = measured.exceedances(found.measured)
    more = len(rows) - _MOST_EXCEEDANCES
    names, figures = measured.statistics_table(found.measured)
    statistics = [ui.table([row[0], ""], zip(names[1:], row[1:], strict=True)) for row in figures]
    return [
        scrolling("Exceedances", ui.table(header, rows[:_MOST_EXCEEDANCES])) if rows else None,
        ui.hint(f"And {more:,} more, which are in the report.") if more > 0 else None,
        *statistics,
        ui.hint(" ".join(measured.about_statistics(found.measured))),
    ]


def _before_the_fit(scenario: Scenario) -> list[Component]:
    """What was measured needs no model."""
    if not has_limit(scenario.study):
        return [ui.hint("Give the limit first.")]
    told = html.Strong(ui.unbroken(measured.headline(measured.Measured.each(scenario))))
    return [html.P(told, className="gf-sentence"), ui.hint("The rest waits for the model.")]


def _answer(scenario: Scenario) -> Slots:
    answer = Answer.of(scenario)
    if not (len(answer.sampled) and has_limit(scenario.study)):
        told = (
            "Give the limit first."
            if len(scenario.sites)
            else "There is no answer until the first results are in."
        )
        set_props("campaign-course", {"hidden": True})
        return {
            "finding": ui.hint(told),
            "assumed": None,
            "exceedances": None,
            "zone-table": None,
            "recommendation": None,
            "advice": None,
            "history-caption": None,
        }
    found = finding_of(answer)
    plot, verdict = found.history_plot, found.verdict
    compared = len(plot.x_labels) > 1  # one bar says nothing
    set_props("campaign-course", {"hidden": not compared})
    set_props("campaign-history", {"figure": plot_cards.figure(plot)})
    offer = [
        ui.hint("This study uses the single model, which tends to be too sure."),
        ui.button("See what a better model says", **ui.action("campaignStep", "model")),
    ]
    return {
        "finding": [
            html.P(html.Strong(ui.unbroken(found.headline)), className="gf-sentence"),
            html.P(ui.unbroken(found.sentence), className="gf-sentence"),
            None if verdict.level == "good" else model_step.verdict_box(verdict, verdict.headline),
            *offer * upgrade.is_offered(scenario.study),
        ],
        "zone-table": [ui.table(*found.zone_table), *map(ui.hint, filter(None, [found.outside_the_zone]))],
        "about-zones": ui.hint(found.about_zones),
        "assumed": _assumed(scenario),
        "exceedances": _exceedances(found),
        "ask-unit": _ask_unit(scenario),
        "recommendation": html.P(html.Strong(found.recommendation)),
        "advice": html.P(found.error),
        "history-caption": ui.hint(plot.caption),
    }


def _site_files(scenario: Scenario, primary: bool) -> list[Component]:
    formats = ["CSV", "GeoJSON", *["KML"] * bool(scenario.frame.crs and Register(scenario.study).to_visit)]
    files = [(f"Sites ({one})", ui.action("download", f"next-sites.{one.lower()}")) for one in formats]
    others = html.Div(ui.download_menu(files, "Other formats"), className="gf-campaign-formats")
    if scenario.frame.crs:
        return [saver("Sites for a GPS (GPX)", "next-sites.gpx", primary=primary), others]
    ask = crs_opener("Prepare them for a GPS…", primary=primary)
    return [editing(ask), ui.hint("A GPS or a GIS needs to know your coordinate system."), others]


def _sites(scenario: Scenario) -> Slots:
    campaign, unit = scenario.study.campaign, scenario.study.units.distance
    waiting, rejected = bool(campaign.pending), len(campaign.rejected)
    lead_on("sites", False)
    set_props("campaign-take", {"hidden": not waiting})
    set_props("campaign-discard", {"display": "block" if waiting else "none"})
    set_props(setting_id("campaign.spacing", "number"), {"rightSection": unit})
    radius = {"rightSection": unit, "placeholder": quantity(reject_radius(scenario))}
    set_props(setting_id("campaign.reject_radius", "number"), radius)
    label = f"Choose {counted(campaign.count, 'more site' if waiting else 'site')}"
    return {
        "propose": command(label, "propose", primary=not waiting),
        "list": tables.sites_list(scenario),
        "gps": _site_files(scenario, True),
        "rejected": command(f"Allow {counted(rejected, 'rejected site')} again", "reachable")
        if rejected
        else None,
    }


def _results(scenario: Scenario) -> Slots:
    waiting = bool(scenario.study.campaign.pending)
    lead_on("results", not waiting)
    return {"rounds": [tables.rounds(scenario.study), _restore(scenario)]}


def _handover(scenario: Scenario) -> Slots:
    files = _site_files(scenario, False) if scenario.study.campaign.pending else None
    set_props("campaign-for-field", {"hidden": not files})
    return {"gps-again": files, "ask-unit-again": _ask_unit(scenario)}


_VIEWS: dict[str, Callable[[Scenario], Slots]] = {
    "data": _data,
    "model": model_step.view,
    "answer": _answer,
    "sites": _sites,
    "results": _results,
    "handover": _handover,
}


_NEED_THE_FIT = ("model", "answer", "sites")


def register(app: Dash) -> None:
    on_change(app, "campaignMap", "campaign-map", Input("campaign-map", "data"))

    @app.callback(
        Output("campaign-ask", "hidden"),
        Input("study", "data"),
        Input("campaign-step", "data"),
        waiting.FITTED,
    )
    @guarded("campaign-view-problem")
    def show_step(ref: Ref, step: str, fitted: str | None) -> bool:
        scenario = opened(ref).scenario
        if step == "model":  # even while the fit is awaited, since a setting may be why it is slow
            model_step.show_settings(scenario)
            set_props("campaign-bounds", {"children": _non_detects(scenario) or None})
        ready = step not in _NEED_THE_FIT or waiting.is_ready(scenario, fitted)
        set_props(
            "campaign-stage",
            {
                "className": "gf-campaign-stage" + " gf-campaign-stale" * (not ready),
                "data-main": main_map(scenario.study),
            },
        )
        if not ready:
            if step == "answer":
                set_props("campaign-finding", {"children": _before_the_fit(scenario)})
            return has_limit(scenario.study)
        slots = _VIEWS.get(step, _data)(scenario)
        for feature in features():
            if step in feature.views:
                slots |= feature.views[step](scenario)
        for name, children in slots.items():
            set_props(f"campaign-{name}", {"children": None if children == [] else children})
        several = len(substances_in(scenario.study)) > 1 and not has_limit(scenario.study)
        more = ui.button("Set several limits", "plus", **ui.action("dialog", "limits-dialog"))
        set_props("campaign-several", {"children": more if several else None})
        return has_limit(scenario.study)

    # An output of its own, because Dash restores what was typed only in those.
    @app.callback(
        Output("campaign-form", "children"),
        Input("study", "data"),
        Input("campaign-step", "data"),
        State({"type": "campaign-field", "name": ALL}, "value"),
    )
    def show_form(ref: Ref, step: str, _: list[str]) -> list[Component] | None:
        fields = {box["id"]["name"]: box.get("value") for box in ctx.states_list[0]}
        return tables.results_form(opened(ref).scenario, ref["link"], fields) if step == "results" else None

    @app.callback(
        Output("campaign-map", "data"),
        Output("campaign-map-title", "children"),
        Output("campaign-layer", "disabled"),
        Output("campaign-empty", "children"),
        Output("campaign-layer", "value"),
        Output("campaign-more", "value"),
        Input("study", "data"),
        Input("campaign-layer", "value"),
        Input("campaign-more", "value"),
        waiting.FITTED,
    )
    def show_map(
        ref: Ref, asked: str, more: str | None, fitted: str | None
    ) -> tuple[Any, str, bool, Any, Any, str | None]:
        scenario = opened(ref).scenario
        if not has_place(scenario.study):
            told = ui.hint("The map appears once you add measurements or a boundary.")
            return None, "Map", True, told, no_update, None
        if not waiting.is_ready(scenario, fitted):
            return (
                figures.bare_map(scenario),
                "The sites, until the model is fitted",
                True,
                None,
                no_update,
                None,
            )
        extra = {key: one for f in features() if f.maps for key, one in f.maps(scenario).items()}
        listed = ui.choices({key: one.label for key, one in extra.items() if key not in MAPS})
        set_props("campaign-more", {"data": listed})
        set_props("campaign-more-maps", {"hidden": not listed})
        name = more if more and "campaign-more.value" in ctx.triggered_prop_ids else asked
        name = name if name in MAPS or name in extra else "estimate"
        measured = len((answer := Answer.of(scenario)).sampled)
        if name in extra:
            spec = extra[name].draw()
        elif measured:
            spec = figures.layer_map(scenario, *answer_map(answer, name), about_map(answer, name))
        else:
            spec = figures.bare_map(scenario)
        for feature in features():
            if feature.overlay:
                spec = feature.overlay(scenario, spec)
        estimated = name in extra or measured
        title = spec["layer"]["title"] if estimated else "The area: nothing is measured yet"
        fixed = not (extra or (estimated and has_limit(scenario.study)))
        return spec, title, fixed, None, no_update if name == asked else name, None if name in MAPS else name
