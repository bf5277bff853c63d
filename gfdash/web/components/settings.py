"""The side panel of settings that the pages share."""

from collections.abc import Callable
from typing import Any

import dash_mantine_components as dmc
from dash import ALL, Dash, Input, State, html
from dash.development.base_component import Component

from gfdash.design.space_filling import DESIGNS
from gfdash.field.covariance.kernels import KERNELS
from gfdash.study.document.examples import EXAMPLES, example
from gfdash.study.document.what_if import is_campaign
from gfdash.study.workspace import Opened
from gfdash.web.components import controls as ui
from gfdash.web.components.controls import on_change
from gfdash.web.server.services import Ref, start_study


def example_picker(opened: Opened) -> Component:
    """The top of a panel. It says so when the settings below it go to a campaign's what-if copy."""
    names = ui.choices({key: study["name"] for key, study in EXAMPLES.items()})
    picker = dmc.Select(id="example", label="Example", placeholder="Start from an example…", data=names)
    real = is_campaign(opened.study) and not opened.saved.read_only
    safe = "Changes here go to a what-if copy. Your campaign stays as it is."
    return ui.stack(picker, ui.hint(safe), tight=True) if real else picker


def _map_buttons(role: str, name: str) -> Component:
    return ui.columns(
        ui.button("Draw", "brush", **ui.action("draw", role), **{"aria-label": f"Draw the {name}"}),
        ui.button("Upload", "upload", **ui.action("upload", role), **{"aria-label": f"Upload the {name}"}),
    )


def prior_controls() -> Component:
    source = ui.select_setting("prior_source", "Prior mean: what you expect")
    return ui.stack(source, _map_buttons("prior_mean", "prior mean"), tight=True)


def truth_controls() -> Component:
    source = ui.select_setting("truth_source", "Truth: what is measured")
    return ui.stack(source, _map_buttons("truth", "truth"), tight=True)


def threshold_controls() -> Component:
    side = ui.select_setting("side", "Looking for", ui.choices({"above": "Above T", "below": "Below T"}))
    fields = ui.columns(ui.number_setting("threshold", "Threshold T"), side)
    limit = ui.select_setting("chosen_limit", "Limit that this page works on")
    slider = html.Div(className="gf-threshold", **ui.attributes({"data-widget": "threshold"}))
    return ui.stack(limit, fields, slider, tight=True)


def criterion_buttons() -> Component:
    return ui.columns(
        ui.button("Your own…", **ui.action("ownCriterion")),
        ui.button("All criteria", **ui.action("allCriteria")),
    )


def criterion_control() -> Component:
    """Its choices follow the study, which may have criteria of its own."""
    return ui.stack(ui.described_setting("criterion", "Criterion", ()), criterion_buttons(), tight=True)


def aim_control() -> Component:
    """A campaign's criterion: a few aims in plain words, and all the criteria behind a fold."""
    aims = dmc.Select(id=ui.setting_id("campaign.criterion", "aim"), label="What the sites are for", data=[])
    every = ui.described_setting("campaign.criterion", "Criterion", ())
    return ui.stack(aims, ui.folds(("Choose among all criteria", every)), tight=True)


def budget_controls() -> Component:
    return ui.columns(
        ui.number_setting("budget", "Budget, in sites"), ui.number_setting("batch", "Sites per round")
    )


def model_select() -> Component:
    models = {"single": "One covariance", "averaged": "Averaged: learns as it goes, slower"}
    return ui.select_setting("model", "Model", ui.choices(models))


def _single_only(*controls: Component) -> Component:
    """Out of sight under the averaged model, which learns these."""
    return html.Div(list(controls), className="gf-stack gf-single-only")


def covariance_controls() -> list[Component]:
    kernels = ui.names_in(KERNELS) + ui.choices({"auto": "Chosen by the fit"})
    return [
        ui.select_setting("covariance.kernel", "Smoothness (kernel)", kernels),
        ui.columns(
            ui.number_setting("covariance.variance", "Variance"),
            ui.number_setting("covariance.range", "Range"),
        ),
        ui.hint("Variance: how far the field strays from the prior, squared. Range: how far it stays alike."),
        ui.number_setting("covariance.noise", "Noise: variance of a measurement"),
        ui.columns(
            ui.number_setting("covariance.angle", "Angle from east, °"),
            ui.number_setting("covariance.ratio", "Width ÷ length"),
        ),
        ui.hint("For a field that is stretched along a direction. A ratio of 1 is the same every way."),
        ui.switch_setting("covariance.fit", "Refit after each round"),
    ]


def model_controls() -> list[Component]:
    trends = {"known": "Nothing: trust the prior", "constant": "A constant shift", "linear": "A linear slope"}
    return [
        ui.select_setting("trend", "Trend estimated on top of the prior", ui.choices(trends)),
        ui.number_setting("prior_level", "Level, if the prior is flat", placeholder="The threshold"),
        ui.switch_setting("log", "Log transform, for skewed values"),
        ui.number_setting("epsilon", "Band ε of TMMSE and TIMSE", placeholder="0.05 √variance"),
    ]


def _start_controls() -> list[Component]:
    return [
        ui.select_setting("start.design", "Start design", ui.names_in(DESIGNS)),
        ui.columns(ui.number_setting("start.count", "Start sites"), ui.number_setting("seed", "Seed")),
        ui.hint("The seed sets the start, the noise and a random truth."),
    ]


def _sensor_controls() -> list[Component]:
    return [
        ui.number_setting("explore.reach", "Farthest move in a step", placeholder="No limit"),
        ui.hint("A boat or a rover starts in one place, and heads for the site that the criterion wants."),
    ]


def _area_controls() -> list[Component]:
    return [
        ui.button("Paint the area", "brush", **ui.action("draw", "mask")),
        ui.columns(
            ui.text_setting("units.distance", "Distance unit"), ui.text_setting("units.value", "Value unit")
        ),
    ]


def robust_controls() -> list[Component]:
    return [
        ui.number_setting(
            "robust.tau2",
            "Doubt about the mean, τ²",
            description="How far off the model's mean may be, squared. 0 trusts it.",
            placeholder="Automatic",
        ),
        ui.number_setting("robust.kappa", "Doubt about the variance, κ", description="0 trusts its size."),
        ui.numbers_setting(
            "robust.theta",
            "Known mean θ: intercept, slopes in x, y",
            placeholder="Such as 1, 0, 0.5. Empty: estimate",
        ),
    ]


def wrong_model_controls() -> list[Component]:
    return [
        ui.number_setting("truth.trend_error", "Bend in the true mean, in σ"),
        ui.columns(
            ui.number_setting("truth.variance_factor", "True variance ×"),
            ui.number_setting("truth.range_factor", "True range ×"),
        ),
        ui.hint("The two factors apply to a random truth."),
    ]


SECTIONS: dict[str, tuple[str, Callable[[], list[Component]]]] = {
    "covariance": ("Covariance", covariance_controls),
    "model": ("Trend and transform", model_controls),
    "start": ("Start and seed", _start_controls),
    "sensor": ("Mobile sensor", _sensor_controls),
    "area": ("Area and units", _area_controls),
    "robust": ("Robust criterion", robust_controls),
    "wrong": ("A truth that breaks the model", wrong_model_controls),
}


def folded(*names: str) -> Component:
    """Rarely used settings, by their names in `SECTIONS`; all of them by default."""
    sections = {name: SECTIONS[name] for name in names or SECTIONS}
    return ui.folds(
        *(
            (title, (_single_only if name in ("covariance", "model") else ui.stack)(*make()))
            for name, (title, make) in sections.items()
        )
    )


def more_settings() -> tuple[str, Component]:
    """The fold that ends a simulation's panel."""
    return "More settings", ui.stack(model_select(), ui.number_setting("batch", "Sites per round"), folded())


def side_panel(*children: Any) -> Component:
    """On a view-only link its controls are disabled."""
    return html.Aside(
        html.Fieldset(list(children), className="gf-stack gf-editing"),
        id="settings",
        className="gf-side",
        tabIndex=0,
        **ui.attributes({"aria-label": "Settings"}),
    )


def fill_controls(page: Component, ref: Ref) -> None:
    """Give a new page's controls their saved values. From then on assets/11-controls.js keeps them so."""
    for control in page._traverse():
        control_id = getattr(control, "id", None)
        if isinstance(control_id, dict) and control_id.get("type") in ("setting", "switch"):
            key, view = control_id["key"], control_id["view"]
            props = {"checked" if view == "switch" else "value": _as_shown(view, ref["settings"].get(key))}
            for name, value in (props | ref["props"].get(f"{key}/{view}", {})).items():
                setattr(control, name, value)


def _as_shown(view: str, value: Any) -> Any:
    if view == "numbers":
        return ", ".join(_as_shown("number", number) for number in value or ())
    if view in ("number", "text") and value is None:
        return ""
    return str(value).removesuffix(".0") if view in ("number", "select") and value is not None else value


def register(app: Dash) -> None:
    on_change(
        app,
        "controlsChanged",
        "study",
        Input({"type": "setting", "key": ALL, "view": ALL}, "value"),
        Input({"type": "switch", "key": ALL, "view": ALL}, "checked"),
        State("study", "data"),
    )

    @app.callback(Input("example", "value"), prevent_initial_call=True)
    def open_example(name: str | None) -> None:
        if name:
            start_study(example(name), disposable=True)
