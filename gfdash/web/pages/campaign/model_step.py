"""Step 2: the model's check, and the offer of the averaged model to a study without it."""

from typing import Any

from dash import Dash, Input, Output, html, set_props
from dash.development.base_component import Component

from gfdash.field.diagnostics.validation import Verdict
from gfdash.study.scenario import Scenario
from gfdash.web.components import controls as ui
from gfdash.web.components import settings
from gfdash.web.pages.campaign import plot_cards, waiting
from gfdash.web.pages.campaign.features import Slots, controls_at
from gfdash.web.pages.campaign.parts import command, editing, fold, folds, group, lead_on, slot
from gfdash.web.server.services import Ref, opened
from gfdash.workflows.answer import model_check
from gfdash.workflows.answer.accounts import account_of
from gfdash.workflows.campaign import model_plots, upgrade

_LEVELS = {"good": "gf-good", "caution": "gf-caution", "poor": "gf-problem"}


def controls() -> list[Component]:
    kernel, *by_hand = settings.covariance_controls()
    trend, level, log, _ = settings.model_controls()
    error = ui.number_setting(
        "lab_error",
        "Laboratory error",
        placeholder="From duplicates, or else none",
        description="A result's standard deviation over its value: 0.1 means 10%.",
    )
    averaged = fold(
        "Model settings",
        error,
        slot("bounds"),
        ui.hint("To set the kernel, transform and covariance yourself:"),
        command("Use a single model", "fit"),
        id="campaign-averaged",
        hidden=True,
    )
    single = fold("Set the model by hand", *by_hand, trend, level, id="campaign-by-hand", hidden=True)
    return [
        group("Can the map be trusted?", slot("verdict", meanwhile="Checking…")),
        slot("offer"),
        editing(log, kernel, slot("refit"), id="campaign-single", hidden=True),
        slot("facts"),
        *controls_at("model"),
        folds(averaged, single),
    ]


def verdict_box(verdict: Verdict, text: str) -> Component:
    return html.Div(text, className=f"gf-message {_LEVELS[verdict.level]}")


def _refit(scenario: Scenario) -> list[Component]:
    back = [command("Use the averaged model", "average")] * (not upgrade.is_offered(scenario.study))
    if scenario.covariance_settings.fit:
        return [ui.hint("The model is fitted again whenever the data changes."), *back]
    return [command("Fit the model", "fit"), *back]


def show_settings(scenario: Scenario) -> None:
    for name in "averaged", "single", "by-hand":
        set_props(f"campaign-{name}", {"hidden": scenario.study.averaged != (name == "averaged")})
    set_props("campaign-refit", {"children": _refit(scenario)})


def view(scenario: Scenario) -> Slots:
    if not len(scenario.sites):
        told = (
            "There is nothing to check until the first results are in. The first sites are simply spread out."
        )
        return {"verdict": ui.hint(told), "facts": None, "plots": None}
    check, account = model_check.check_model(scenario), account_of(scenario)
    verdict = [verdict_box(check.verdict, check.verdict.headline), ui.hint(check.verdict.evidence)]
    if check.suggests_log:
        use = ui.button("Use the log transform", **ui.action("campaignLog"))
        verdict += [ui.caution(model_check.LOG_ADVICE), editing(use)]
    lead_on("model", not (check.suggests_log or upgrade.is_offered(scenario.study)))
    facts = [
        html.Tr([html.Th(label, scope="row"), html.Td(text)])
        for label, text in model_check.model_facts(scenario, check)
    ]
    every = model_plots.check_plots(scenario, check.left_out)
    plots = [plot for plot in every if all(len(series.x) for series in plot.series)]
    return {
        "verdict": [*verdict, ui.notes_list(check.notes)],
        "facts": [
            html.H2(account.heading),
            html.Table(html.Tbody(facts), className="gf-table"),
            ui.hint(account.explanation * account.is_fitted),
        ],
        "plots": [plot_cards.plot_card(*numbered) for numbered in enumerate(plots)],
    }


def _offer(scenario: Scenario, fitted: str | None) -> list[Component]:
    then = Scenario(upgrade.upgraded(scenario.study), scenario.cache)
    if waiting.is_ready(then, fitted) and waiting.is_ready(scenario, fitted):
        changes = ui.table(["Area", "Now", "Averaged"], upgrade.what_would_change(scenario, then))
    else:
        changes = editing(command("Show what would change", "compare-models"))
    told = (
        "This study rests on one covariance, which tends to be too sure. The averaged model allows for the "
        "doubt about it, and needs no settings."
    )
    use = editing(command("Use the averaged model", "average", primary=True))
    return [html.H2("A better model is available"), ui.hint(told), changes, use]


def register(app: Dash) -> None:
    # A callback of its own, so that the study's own model does not wait for the other's fit.
    @app.callback(
        Output("campaign-offer", "children"),
        Input("study", "data"),
        Input("campaign-step", "data"),
        waiting.FITTED,
    )
    def show_offer(ref: Ref, step: str, fitted: str | None) -> Any:
        scenario = opened(ref).scenario
        return _offer(scenario, fitted) if step == "model" and upgrade.is_offered(scenario.study) else None
