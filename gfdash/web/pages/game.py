"""Beat the criterion. Every page shows this while the truth is hidden. assets/modules/game.js plays it."""

from dash import html
from dash.development.base_component import Component

from gfdash.study.scenario import Scenario
from gfdash.study.workspace import Opened
from gfdash.web.components import controls as ui
from gfdash.web.components.maps import Spec, base_map, layer_spec, line_spec, map_frame
from gfdash.web.server.routes import Request, routes
from gfdash.web.server.services import services
from gfdash.workflows.explore.game import Board, board_of, new_game, played, sites_of

TITLE = "Beat the criterion"


class _Start(Request):
    fresh_truth: bool = False


@routes.post("/game")
def start() -> dict[str, str]:
    """A game is always on the player's own copy, so any link may start one."""
    request = _Start.received()
    game = new_game(request.look_up().scenario, request.fresh_truth)
    return {"link": services().workspace.create(game, disposable=True, truth_hidden=True).saved.link}


def board_spec(scenario: Scenario, found: Board) -> Spec:
    return {
        "scene": base_map(scenario) | {"valueUnit": scenario.study.units.value},
        "budget": scenario.budget,
        "reach": scenario.study.explore.reach,
        "layers": [layer_spec(scenario.grid, layer) for layer in (found.estimate, found.uncertainty)],
        "line": line_spec("estimate", found.line.vertices, "Estimated line"),
        "results": found.results.tolist(),
        "sentence": found.sentence,
    }


@routes.post("/board")
def board() -> Spec:
    """A view-only link shows it before the first move, so that its visitor can still play it."""
    opened = Request.received().look_up()
    sites = sites_of(opened.scenario)[: 0 if opened.saved.read_only else None]
    return board_spec(opened.scenario, board_of(opened.scenario, played(opened.simulation, sites)))


def start_button() -> Component:
    about = "Hide the truth and place every site yourself, alone or with a class. It opens on a copy."
    return ui.button(TITLE, "flag", buttonProps={"title": about}, **ui.action("game"))


def layout(opened: Opened) -> list[Component]:
    if opened.saved.read_only:
        buttons = [ui.button("Play on my own copy", "flag", primary=True, **ui.action("game"))]
    else:
        buttons = [
            ui.button("Start again on a random truth", **ui.action("game", "fresh")),
            html.Span(className="gf-reveal"),
            ui.button("Play with a class", "share", **ui.action("teach")),
        ]
    cards = [
        ui.card(title, map_frame(side, "game", clickable=not opened.saved.read_only))
        for side, title in (("left", "Estimate μ(x)"), ("right", "Uncertainty σ(x)"))
    ]
    stage = [
        ui.row(html.Div(className="gf-story"), *buttons, className="gf-toolbar"),
        html.Div(cards, className="gf-pair"),
    ]
    return [
        html.Main(stage, className="gf-main gf-explore gf-game", **ui.attributes({"data-widget": "game"}))
    ]
