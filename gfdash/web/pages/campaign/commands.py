"""Every edit that is not a plain setting. A button sends its name, and one callback runs it."""

from collections.abc import Callable
from typing import Any

from dash import ALL, Dash, Input, Output, State, ctx, set_props

from gfdash.files.tables.cells.numerals import typed_number
from gfdash.study.document.parsing import with_changes
from gfdash.study.document.schema import Study
from gfdash.study.resolving.site_register import Register
from gfdash.study.scenario import Scenario
from gfdash.web.pages.campaign import tables, waiting
from gfdash.web.pages.campaign.features import Command, Given, features
from gfdash.web.server.services import (
    Ref,
    commit,
    guarded,
    notify,
    opened,
    start_study,
)
from gfdash.workflows.campaign import start, upgrade
from gfdash.workflows.campaign.deliveries import measurements
from gfdash.workflows.campaign.deliveries.results import enter_results, far_from_plan
from gfdash.workflows.campaign.monitoring.demonstration import wells_demonstration
from gfdash.workflows.campaign.parcels import demonstration as gardens
from gfdash.workflows.campaign.sampling import next_sites
from gfdash.workflows.campaign.sampling.route import rerouted
from gfdash.workflows.campaign.site import area
from gfdash.workflows.campaign.tasks import CHOICE

BUSY = [(Output("campaign-busy", "hidden"), False, True)]


def save(ref: Ref, operation: Callable[[Scenario], Study]) -> None:
    """Edit the campaign. Real data never goes into a simulation: it starts a study of its own."""
    current = opened(ref)
    if start.is_simulation(current.study):
        start_study(operation(current.scenario))
    else:
        commit(ref, operation)


def _propose(scenario: Scenario, _: Given) -> Study:
    return waiting.with_choice(scenario) if CHOICE.is_ready(scenario) else waiting.ask_for("sites", scenario)


def _site(scenario: Scenario, given: Given) -> str:
    """The key of the site whose button was pressed."""
    keys = {tables.tag_of(site): key for key, site in Register(scenario.study).waiting.items()}
    return keys.get(str(given.argument), "")


def _reject(scenario: Scenario, given: Given) -> Study:
    study, told = next_sites.reject(scenario, _site(scenario, given))
    replaced = len(study.campaign.pending) == len(scenario.study.campaign.pending)
    notify(told, "green" if replaced else "red")
    return study


def _discard(scenario: Scenario, _: Given) -> Study:
    study, told = next_sites.discard(scenario.study)
    if told:
        notify(f"{told} Withdraw one only if its result will never come.", "yellow")
    return study


def _enter(scenario: Scenario, given: Given) -> Study:
    typed = tables.typed_in(scenario, given.fields)
    study = enter_results(scenario, typed)
    if doubts := far_from_plan(scenario.study, study):
        notify(f"Saved. {' '.join(doubts)} The table in step 1 takes corrections.", "yellow")
    return study


def _clearing(key: str) -> Command:
    return lambda scenario, _: with_changes(scenario.study, {key: None})


def _drawn(kind: str) -> Command:
    def draw(scenario: Scenario, given: Given) -> Study:
        study = area.with_drawing(scenario, kind, given.argument)
        if kind == "zone" and (lost := area.lost_to_zones(scenario.study, study)):
            notify(" ".join(lost), "yellow")
        return study

    return draw


_NEW_STUDIES = {
    "new": start.empty_campaign,
    "demonstration": start.demonstration,
    "wells-demonstration": wells_demonstration,
    "gardens": gardens.demonstration,
}
_COMMANDS: dict[str, Command] = {
    "adopt": lambda scenario, _: start.without_simulation(scenario),
    "limit": lambda scenario, given: start.with_limit(
        scenario.study, typed_number(given.fields.get("limit"), "the limit")
    ),
    "rule": lambda scenario, given: measurements.with_non_detect_rule(scenario.study, str(given.argument)),
    "remove": lambda scenario, given: rerouted(
        measurements.remove(scenario.study, tables.rows_now(scenario.study, given.argument))
    ),
    "restore": lambda scenario, _: measurements.restore(scenario.study),
    "undo": lambda scenario, given: rerouted(measurements.undo_round(scenario.study, given.number)),
    "extent": lambda scenario, _: area.with_area(scenario.study, None),
    "draw-area": _drawn("area"),
    "draw-zone": _drawn("zone"),
    "last-zone": lambda scenario, _: area.without_last_zone(scenario.study),
    "no-zones": _clearing("no_sampling"),
    "anywhere": _clearing("allowed_sites"),
    "no-prior": _clearing("prior_mean"),
    "fit": lambda scenario, _: start.with_automatic_fit(scenario.study),
    "average": lambda scenario, _: upgrade.upgraded(scenario.study),
    "compare-models": lambda scenario, _: waiting.ask_for("offer", scenario),
    "unit": lambda scenario, given: with_changes(scenario.study, {"units.distance": given.argument}),
    "propose": _propose,
    "reject": _reject,
    "reachable": lambda scenario, _: next_sites.allow_rejected(scenario.study),
    "discard": _discard,
    "withdraw": lambda scenario, given: next_sites.withdraw(scenario.study, [_site(scenario, given)]),
    "enter": _enter,
}


def register(app: Dash) -> None:
    known = _COMMANDS | {name: run for feature in features() for name, run in feature.commands.items()}

    @app.callback(
        Input("campaign-command", "data"),
        State({"type": "campaign-field", "name": ALL}, "value"),
        State("study", "data"),
        prevent_initial_call=True,
        running=BUSY,
    )
    def on_command(sent: dict[str, Any] | None, _: list[str], ref: Ref) -> None:
        if sent and sent.get("name") in _NEW_STUDIES:
            start_study(_NEW_STUDIES[sent["name"]]())
        elif sent and sent.get("name") in known:
            fields = {box["id"]["name"]: box.get("value") for box in ctx.states_list[0]}
            given = Given(sent.get("argument"), fields)
            guarded("campaign-problem")(save)(ref, lambda scenario: known[sent["name"]](scenario, given))

    @app.callback(
        Input("campaign-table", "cellValueChanged"),
        State("study", "data"),
        prevent_initial_call=True,
        running=BUSY,
    )
    def on_correction(changes: list[dict[str, Any]] | None, ref: Ref) -> None:
        def corrected(scenario: Scenario) -> Study:
            # The table may not have caught up with this tab's last correction of the same row.
            study, own = scenario.study, opened(ref).saved.writer == ref["tab"]
            indices = [tables.rows_now(study, [change["data"]], own)[0] for change in changes or ()]
            for index, change in zip(indices, changes or (), strict=True):
                study = measurements.correct(study, index, change["colId"], change.get("value"))
            return study

        if changes:
            guarded("campaign-problem")(commit)(ref, corrected)
            set_props("campaign-table", tables.grid_props(opened(ref).scenario))  # a refused cell goes back
