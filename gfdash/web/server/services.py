"""What callbacks reach for: the open study as the browser knows it, saving an edit, and showing an error."""

import base64
import binascii
import secrets
from collections.abc import Callable
from dataclasses import dataclass
from functools import wraps
from typing import Any

import flask
from dash import no_update, set_props

from gfdash.config import Config
from gfdash.design.fixed.optimizers import OPTIMIZERS
from gfdash.errors import InputError
from gfdash.inverse.examples import EXAMPLES
from gfdash.jobs import Jobs
from gfdash.storage.store import ConflictError
from gfdash.study.document.edits import MAP_SOURCE, settings_of, threshold_steps
from gfdash.study.document.presets import PRESETS
from gfdash.study.document.schema import Study
from gfdash.study.document.schema.maps import Layer
from gfdash.study.resolving.simulation import own_run
from gfdash.study.scenario import Scenario
from gfdash.study.workspace import Opened, Workspace
from gfdash.web.components.controls import choices, names_in, problem
from gfdash.web.server.cache import ByteCache
from gfdash.workflows.compare.catalogue import AIMS

Ref = dict[str, Any]
UNEXPECTED = "Something went wrong on the server. Your study is as it was; try again, or change a setting."


def new_tab(page: str) -> str:
    """The name of one showing of a page. Every request carries it, so it also tells which page asks."""
    return f"{page}.{secrets.token_hex(8)}"


def tries_out(tab: str) -> bool:
    """Whether the tab's page shows and edits a campaign's what-if copy, and not the campaign."""
    page, named, _ = tab.partition(".")
    return bool(named) and page != "campaign"


def reference(opened: Opened, tab: str) -> Ref:
    """The study as the browser knows it."""
    saved, scenario = opened.saved, opened.scenario
    head = {
        "link": saved.link,
        "revision": saved.revision,
        "readOnly": saved.read_only,
        "tab": tab,
        "ownEdit": saved.writer == tab,
    }
    if opened.truth_hidden:  # the seed, or a slider's range, would give it away
        return head | {"settings": {"name": opened.study.name}, "props": {}, "measured": 0}
    undo, redo = ("", "") if saved.read_only else services().workspace.store.history(saved.link)
    return head | {
        "undo": undo,
        "redo": redo,
        "whatIf": opened.differences,
        "run": own_run(scenario),
        "maps": scenario.maps_key,
        "measured": len(scenario.sites),
        "placed": [site.number for site in opened.study.placed],
        "settings": settings_of(scenario),
        "props": control_props(scenario),
    }


def _sources(layer: object, plain: dict[str, str], suffix: str = "") -> list[dict[str, str]]:
    own = {MAP_SOURCE: layer.name or "Map"} if isinstance(layer, Layer) and layer.packed else {}
    return choices(own | plain | {key: preset.name + suffix for key, preset in PRESETS.items()})


def _limit_select(study: Study) -> dict[str, Any]:
    names = {
        str(number): ", ".join(filter(None, (f"{number}. {limit.substance}", limit.depth)))
        for number, limit in enumerate(study.limits, 1)
    }
    return {"data": choices(names), "display": "block" if len(names) > 1 else "none"}


def _covariates_switch(study: Study) -> dict[str, Any]:
    names = [one.name for one in (*study.covariates, *study.explore.set_aside)]
    label = f"Use the covariate: {names[0]}" if len(names) == 1 and names[0] else "Use the covariates"
    return {"label": label, "display": "block" if names else "none"}


def control_props(scenario: Scenario) -> dict[str, dict[str, Any]]:
    """Properties of controls that follow the study, by "key/view"."""
    study = scenario.study
    low, high, step = threshold_steps(scenario)
    listed, chosen = names_in(criteria := study.criteria), study.campaign.criterion
    aims = AIMS if chosen in AIMS else AIMS | {chosen: criteria[chosen].name}
    return {
        "threshold/slider": {"min": low, "max": high, "step": step},
        "threshold/number": {"rightSection": study.units.value},
        "covariance.range/number": {"rightSection": study.units.distance},
        "criterion/select": {"data": listed, "description": criteria[study.criterion].description},
        "campaign.criterion/select": {
            "data": listed,
            "description": criteria[study.campaign.criterion].description,
        },
        "campaign.criterion/aim": {"data": choices(aims)},
        "compare.criteria/multi": {"data": listed},
        "plan.optimizer/select": {"description": OPTIMIZERS[study.plan.optimizer].description},
        "inverse.trial.example/select": {"description": EXAMPLES[study.inverse.trial.example].about},
        "prior_source/select": {"data": _sources(study.prior_mean, {"flat": "Flat"}, ", roughly")},
        "explore.reach/number": {"rightSection": study.units.distance},
        "chosen_limit/select": _limit_select(study),
        "use_covariates/switch": _covariates_switch(study),
        "prior_level/number": {"disabled": isinstance(study.prior_mean, Layer)},
        "truth_source/select": {"data": _sources(study.truth, {"random": "Random field"})},
        **{
            f"truth.{name}_factor/number": {"disabled": scenario.fixed_truth is not None}
            for name in ("variance", "range")
        },
    }


@dataclass(frozen=True)
class Services:
    config: Config
    workspace: Workspace
    cache: ByteCache
    jobs: Jobs
    first_study: Study


def services() -> Services:
    return flask.current_app.extensions["gfdash"]


def opened(ref: Ref) -> Opened:
    """The latest revision of the study that a page shows."""
    return services().workspace.open(str(ref.get("link")), tries_out(str(ref.get("tab"))))


def edit_id(ref: Ref) -> str:
    """The page names each request, and sends it again under the same name. See assets/01-server.js."""
    return str(ref.get("edit") or flask.request.headers.get("X-Gfdash-Request", ""))


def save_edit(ref: Ref, operation: Callable[[Scenario], Study]) -> Opened:
    link, revision, tab = str(ref.get("link")), ref.get("revision"), str(ref.get("tab"))
    known = revision if isinstance(revision, int) else 0
    return services().workspace.edit(link, known, tab, operation, tries_out(tab), edit_id(ref))


def commit(ref: Ref, operation: Callable[[Scenario], Study]) -> Opened:
    """In a callback: save an edit and tell the page, whose `study` store then changes."""
    try:
        after = save_edit(ref, operation)
    except ConflictError:
        set_props("study-incoming", {"data": reference(opened(ref), ref["tab"])})
        raise
    set_props("study-incoming", {"data": reference(after, ref["tab"])})
    return after


def start_study(study: Study, disposable: bool = False) -> None:
    """In a callback: save a new study and show it on the current page. The old one keeps its link."""
    link = services().workspace.create(study, disposable).saved.link
    set_props("url", {"search": f"?study={link}"})


def notify(message: str, colour: str = "red") -> None:
    """In a callback: show a passing message, for what has no control to stand beside."""
    set_props("notice", {"data": {"message": message, "colour": colour}})


def guarded(slot: str) -> Callable[[Callable[..., Any]], Callable[..., Any]]:
    """Make a callback show its InputError in `problem_slot(slot)`, and clear the slot when it succeeds."""

    def decorate(callback: Callable[..., Any]) -> Callable[..., Any]:
        @wraps(callback)
        def call(*arguments: Any) -> Any:
            try:
                result = callback(*arguments)
            except InputError as error:
                set_props(slot, {"children": problem(str(error))})
                return no_update
            set_props(slot, {"children": None})
            return result

        return call

    return decorate


def uploaded_bytes(contents: str) -> bytes:
    """The file behind a dcc.Upload's `contents`."""
    try:
        return base64.b64decode(contents.partition("base64,")[2])
    except (binascii.Error, ValueError):
        raise InputError("The upload was damaged on its way. Choose the file again.") from None
