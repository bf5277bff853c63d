"""The requests that the page's own scripts make. They are internal, and change together with the scripts."""

import base64
import binascii
import logging
from typing import Any, Literal, Self

import flask
import numpy as np
from pydantic import Base64Bytes, BaseModel, Field, ValidationError
from werkzeug.exceptions import HTTPException

from gfdash.errors import InputError
from gfdash.storage.store import ConflictError, NotFoundError, StorageError
from gfdash.study.document.edits import change_settings
from gfdash.study.document.schema import Study
from gfdash.study.scenario import Scenario
from gfdash.study.workspace import Opened
from gfdash.web.components.downloads import file_response
from gfdash.web.components.maps import packed, scale_spec, study_grid
from gfdash.web.server.frames import frames_response
from gfdash.web.server.http import maps_response
from gfdash.web.server.services import (
    UNEXPECTED,
    Ref,
    edit_id,
    opened,
    reference,
    save_edit,
    services,
    tries_out,
)
from gfdash.workflows.campaign.sampling.field_log import with_field_work
from gfdash.workflows.explore import game
from gfdash.workflows.explore.animation import MOST_FRAMES, animation
from gfdash.workflows.explore.drawing import Subject, apply_drawing, canvas_for
from gfdash.workflows.explore.losses import require_no_loss
from gfdash.workflows.explore.playback import place_by_hand

routes = flask.Blueprint("api", __name__)
_log = logging.getLogger(__name__)


class Request(BaseModel):
    link: str
    revision: int = 0
    tab: str = ""

    @classmethod
    def received(cls) -> Self:
        try:
            return cls.model_validate(flask.request.get_json())
        except ValidationError:
            raise InputError("The server did not understand the page. Reload it.") from None

    def open(self) -> Opened:
        return opened({"link": self.link, "tab": self.tab})

    def look_up(self) -> Opened:
        """Also while its truth is hidden, which the caller must then keep to itself."""
        return services().workspace.look_up(self.link, tries_out(self.tab))


class _Frames(Request):
    runs: list[str]
    layers: list[str]
    first: int = Field(ge=0, le=10**6)
    count: int = Field(ge=1, le=10**6)
    scene: bool = False


class _Edit(Request):
    kind: Literal["settings", "place", "drawing", "undo", "redo", "apply", "discard", "move", "reveal"]
    changes: dict[str, Any] = Field({}, max_length=50)
    number: int = 0
    x: float = 0.0
    y: float = 0.0
    subject: Subject = "prior_mean"
    shares: str = ""
    agreed: bool = False  # to what the edit would lose

    def save(self) -> Opened:
        workspace, asking = services().workspace, (self.link, self.revision, self.tab)
        own = edit_id({})
        if self.kind in ("undo", "redo"):
            own = own or f"{self.kind} {self.revision} {self.tab}"
            workspace.undo(*asking, redo=self.kind == "redo", edit_id=own, keeping=with_field_work)
            return self.open()
        if self.kind in ("apply", "discard"):
            return workspace.end_what_if(*asking, apply=self.kind == "apply", edit_id=own)
        if self.kind == "move":
            return workspace.play(*asking, lambda scenario: game.move(scenario, self.x, self.y), edit_id=own)
        if self.kind == "reveal":
            return workspace.play(*asking, game.revealed, reveal=True, edit_id=own)
        return save_edit(self.model_dump(include={"link", "revision", "tab"}), self.apply)

    def apply(self, scenario: Scenario) -> Study:
        study = self._edited(scenario)
        if not self.agreed:
            require_no_loss(scenario.study, study, self.changes)
        return study

    def _edited(self, scenario: Scenario) -> Study:
        if self.kind == "settings":
            return change_settings(scenario, self.changes)
        if self.kind == "place":
            return place_by_hand(scenario, services().cache, self.number, self.x, self.y)
        try:
            shares = np.frombuffer(base64.b64decode(self.shares), dtype="<f4").astype(float)
        except (binascii.Error, ValueError):
            raise InputError("The drawing was damaged on its way. Apply it again.") from None
        return apply_drawing(scenario, self.subject, shares)


class _Canvas(Request):
    subject: Subject


class _Animation(Request):
    pictures: list[Base64Bytes] = Field(min_length=1, max_length=MOST_FRAMES)
    speed: float = Field(ge=0.1, le=25)


class _Download(Request):
    name: str
    choices: dict[str, str | list[str] | None] = {}


@routes.errorhandler(Exception)
def _explain(error: Exception) -> tuple[dict[str, Any], int] | HTTPException:
    if isinstance(error, HTTPException):
        return error
    if not isinstance(error, InputError):
        _log.error("A request failed", exc_info=error)
        return {"message": UNEXPECTED}, 500
    codes = {NotFoundError: 404, ConflictError: 409, StorageError: 507}
    return {"message": str(error), "key": error.key}, codes.get(type(error), 422)


@routes.post("/study")
def study() -> Ref:
    request = Request.received()
    return reference(request.look_up(), request.tab)


@routes.post("/edit")
def edit() -> Ref:
    request = _Edit.received()
    return reference(request.save(), request.tab)


@routes.post("/delete")
def delete() -> dict[str, Any]:
    services().workspace.store.delete(Request.received().link)
    return {}


@routes.post("/frames")
def frames() -> flask.Response:
    request = _Frames.received()
    steps = range(request.first, request.first + request.count)
    body = frames_response(
        request.open(), services().cache, request.runs, request.layers, steps, request.scene
    )
    return maps_response(body)


@routes.post("/canvas")
def canvas() -> dict[str, Any]:
    request = _Canvas.received()
    scenario = request.open().scenario
    found = canvas_for(scenario, request.subject)
    return {
        "grid": study_grid(scenario, found.grid),
        "scale": scale_spec(found.layer),
        "shares": packed(found.as_shares(found.layer.values), "<f4"),
        "inside": packed(found.inside, "u1"),
    }


@routes.post("/animation")
def gif() -> flask.Response:
    request = _Animation.received()
    request.open()
    return flask.Response(animation(request.pictures, request.speed), mimetype="image/gif")


@routes.post("/download")
def download() -> flask.Response:
    request = _Download.received()
    return file_response(request.open(), request.name, request.choices)
