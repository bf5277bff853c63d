"""What callbacks reach for: the open study, saving an edit, and showing an error."""

import base64
import binascii
from collections.abc import Callable
from dataclasses import dataclass
from functools import wraps
from typing import Any

import flask
from dash import no_update, set_props

from gfdash.errors import InputError
from gfdash.study.config import Config
from gfdash.study.jobs import Jobs
from gfdash.study.scenario import Scenario
from gfdash.study.schema import Study
from gfdash.study.store import ConflictError
from gfdash.study.workspace import Opened, Workspace
from gfdash.web.cache import ByteCache
from gfdash.web.controls import problem
from gfdash.web.reference import Ref, reference

UNEXPECTED = "Something went wrong on the server. Your study is as it was; try again, or change a setting."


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
    return services().workspace.open(str(ref.get("link")))


def save_edit(ref: Ref, operation: Callable[[Scenario], Study]) -> Opened:
    revision = ref.get("revision")
    known = revision if isinstance(revision, int) else 0
    return services().workspace.edit(str(ref.get("link")), known, str(ref.get("tab")), operation)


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
