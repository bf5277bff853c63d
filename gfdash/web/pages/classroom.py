"""A class's game: the players' page and the teacher's leaderboard, drawn by assets/modules/classroom.

They do without Dash, so that a roomful of phones has little to fetch.
"""

import json
import re
from typing import Any

import flask
from pydantic import Field

from gfdash.storage.classes import Classes, Player, SavedClass
from gfdash.storage.store import ConflictError, NotFoundError
from gfdash.study.wording import limit_in_words
from gfdash.web.components.maps import Spec, base_map, layer_spec, line_spec
from gfdash.web.pages.game import TITLE, board_spec
from gfdash.web.server.http import maps_response
from gfdash.web.server.network import LISTENING, public_origins
from gfdash.web.server.routes import Request, routes
from gfdash.web.server.services import Services, services
from gfdash.workflows.explore.classroom import Classroom, Standing, standings
from gfdash.workflows.map_layers import field_layer

_EXTENSION = "gfdash.classroom"


def _room() -> Classroom:
    return flask.current_app.extensions[_EXTENSION]


class _InClass(Request):
    """`link` is the class's code, and `key` the teacher's or a player's."""

    key: str = Field("", max_length=32)
    nickname: str = Field("", max_length=1000)

    def as_player(self) -> tuple[SavedClass, Player]:
        saved, player = _room().classes.seat(self.link, self.key)
        if player is None:
            raise NotFoundError("You are not in this class. Join it first.")
        return saved, player

    def as_teacher(self) -> tuple[SavedClass, list[Player]]:
        saved, players = _room().classes.load(self.link)
        saved.require_teacher(self.key)
        return saved, players


class _Move(_InClass):
    game: int
    number: int
    x: float
    y: float


class _Invitation(_InClass):
    origin: str = Field(pattern=r"^https?://([\w.-]+|\[[0-9a-f:]+\])(:[0-9]{1,5})?$", max_length=280)


def _state(saved: SavedClass) -> dict[str, Any]:
    return {"game": saved.game, "revealed": saved.revealed}


def _line(standing: Standing, with_sites: bool = False) -> Spec:
    line = {"name": standing.name, "rank": standing.rank, "score": standing.score}
    return line | {"placed": len(standing.sites)} | ({"sites": standing.sites.tolist()} if with_sites else {})


@routes.post("/class/start")
def start_class() -> dict[str, str]:
    saved = _room().start(Request.received().look_up().scenario, services().first_study)
    return {"code": saved.code, "key": saved.key}


@routes.post("/class/invitation")
def invitation() -> Spec:
    import segno

    request, listening = _Invitation.received(), flask.current_app.config.get(LISTENING)
    path = f"{services().config.url_prefix}join/{request.as_teacher()[0].code}"
    origins, caution = public_origins(request.origin, listening, flask.request.remote_addr or "")
    ways = [
        {"address": origin + path, "qr": segno.make_qr(origin + path, "M").svg_data_uri(light="#fff")}
        for origin in origins
    ]
    return {"ways": ways, "caution": caution}


@routes.post("/class/leaderboard")
def leaderboard() -> Spec:
    saved, players = _InClass.received().as_teacher()
    scenario, rival = _room().simulation(saved).scenario, _room().rival(saved)
    return _state(saved) | {
        "limit": limit_in_words(scenario),
        "budget": scenario.budget,
        "players": [_line(standing) for standing in standings(players)],
        "rival": rival and _line(rival),
    }


@routes.post("/class/reveal")
def reveal() -> Spec:
    _room().classes.reveal(_InClass.received().as_teacher()[0])
    return {}


@routes.post("/class/restart")
def restart() -> Spec:
    _room().restart(_InClass.received().as_teacher()[0])
    return {}


@routes.post("/class/remove")
def remove() -> Spec:
    request = _InClass.received()
    saved, players = request.as_teacher()
    if any(player.nickname == request.nickname for player in players):
        _room().classes.remove(saved, request.nickname)
    return {}


@routes.post("/class/join")
def join() -> dict[str, str]:
    request = _InClass.received()
    return {"key": _room().join(request.link, request.nickname)}


@routes.post("/class/seat")
def seat() -> Spec:
    """What a player's page keeps asking, so it reads two rows and no more."""
    request = _InClass.received()
    saved, player = _room().classes.seat(request.link, request.key)
    return _state(saved) | ({"nickname": player.nickname, "placed": len(player.sites)} if player else {})


@routes.post("/class/board")
def class_board() -> flask.Response:
    saved, player = _InClass.received().as_player()
    spec = board_spec(_room().simulation(saved).scenario, _room().board(saved, player))
    return maps_response(json.dumps(spec).encode())


@routes.post("/class/move")
def move() -> flask.Response:
    request = _Move.received()
    saved, player = request.as_player()
    if request.game != saved.game:
        raise ConflictError("A new game has started, so that site was not measured.")
    board = _room().move(saved, player, request.number, request.x, request.y)
    return maps_response(json.dumps(board_spec(_room().simulation(saved).scenario, board)).encode())


@routes.post("/class/outcome")
def outcome() -> flask.Response:
    """The one answer that holds the truth."""
    request = _InClass.received()
    saved, players = _room().classes.load(request.link)
    if all(player.key != request.key for player in players):
        saved.require_teacher(request.key)
    if not saved.revealed:
        raise ConflictError("The truth is hidden until the teacher reveals it.")
    simulation, rival = _room().simulation(saved), _room().rival(saved)
    scenario, scorer = simulation.scenario, simulation.scorer
    scene = base_map(scenario)
    scene["lines"].append(line_spec("true", scorer.true_line.vertices, "True line"))
    scene["layer"] = layer_spec(
        scenario.grid, field_layer(scenario, "Truth y(x)", scorer.truth, scorer.truth)
    )
    lines = [_line(standing, with_sites=True) for standing in standings(players)]
    whole = {"map": scene, "players": lines, "rival": rival and _line(rival, with_sites=True)}
    return maps_response(json.dumps(whole).encode())


@routes.post("/class/race")
def race() -> dict[str, str]:
    return {"link": _room().own_race(*_InClass.received().as_player())}


def register(server: flask.Flask, index: str, bundles: dict[str, str]) -> None:
    """`index` is the template of Dash's own page."""
    shared: Services = server.extensions["gfdash"]
    server.extensions[_EXTENSION] = Classroom(Classes(shared.config), shared.workspace, shared.cache)
    prefix = shared.config.url_prefix

    def page(script: str) -> str:
        modules = [bundles[f"modules/{name}.js"] for name in ("ground", "results", f"classroom/{script}")]
        config = json.dumps({"requests_pathname_prefix": prefix})
        parts = {
            "metas": '<meta charset="utf-8"><meta name="viewport" content="width=device-width">',
            "title": TITLE,
            "css": f'<link rel="stylesheet" href="{bundles["gfdash.css"]}">',
            "app_entry": '<div class="gf-app gf-class"></div>',
            "config": f'<script id="_dash-config" type="application/json">{config}</script>',
            "scripts": f'<script src="{bundles["gfdash.js"]}"></script>',
            "renderer": "".join(f'<script type="module" src="{path}"></script>' for path in modules),
        }
        return re.sub(r"{%(\w+)%}", lambda slot: parts[slot[1]], index)

    player, teacher = page("player"), page("teacher")
    server.add_url_rule(f"{prefix}join/<code>", "player", lambda code: player, strict_slashes=False)
    server.add_url_rule(f"{prefix}join/<code>/leaderboard", "teacher", lambda code: teacher)
