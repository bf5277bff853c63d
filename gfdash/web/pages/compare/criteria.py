"""What the table of criteria and the formula editor ask for. assets/modules/criteria-*.js draw them."""

import json
from functools import cache, partial
from typing import Any

import flask
from pydantic import Field

from gfdash.caps import MAX_OWN_CRITERIA
from gfdash.design.criteria import BROKEN
from gfdash.design.criteria.base import Criterion
from gfdash.design.criteria.formula import FUNCTIONS, VARIABLES, FormulaError
from gfdash.design.criteria.own import Kind, as_typed, own_criterion
from gfdash.errors import InputError
from gfdash.storage.cache import key_of
from gfdash.study.document.schema.compare import MOST_CRITERIA
from gfdash.study.workspace import Opened
from gfdash.web.components.maps import Spec, base_map, grid_spec, layer_spec, points_spec
from gfdash.web.server.http import maps_response
from gfdash.web.server.routes import Request, routes
from gfdash.web.server.services import services
from gfdash.workflows.compare.catalogue import Bench
from gfdash.workflows.compare.functions import free_id


class _Moment(Request):
    """The step that a player shows of a run, or else the study as it stands."""

    run: str = ""
    step: int = Field(0, ge=0)

    def bench(self, current: Opened) -> Bench:
        if self.run:
            return Bench.of_run(current.simulation, self.run, self.step, services().cache)
        return Bench.of_study(current.scenario)


class _Thumbnails(_Moment):
    ids: list[str] = Field(max_length=4)


class _Draft(_Moment):
    name: str
    kind: Kind
    text: str


def _row(criterion: Criterion) -> dict[str, Any]:
    shown = "id", "name", "colour", "group", "description", "formula", "advice", "cost", "source"
    return {key: getattr(criterion, key) for key in shown} | {
        "looksAhead": criterion.foresight or ("Yes" if criterion.looks_ahead else "No"),
        "typed": as_typed(criterion),
        "own": criterion.is_own,
    }


@routes.post("/criteria")
def table() -> dict[str, Any]:
    study = Request.received().open().study
    return {
        "rows": [_row(criterion) for criterion in study.criteria.values()],
        "own": [one.model_dump(exclude_unset=True, exclude_none=True) for one in study.own_criteria],
        "broken": BROKEN,
        "variables": list(VARIABLES.items()),
        "functions": list(FUNCTIONS),
        "mostRaced": MOST_CRITERIA,
        "mostOwn": MAX_OWN_CRITERIA,
    }


def _thumbnail(bench: Bench, criterion: Criterion) -> bytes:
    found: Spec = {"caption": bench.caption}
    try:
        preview, grid = bench.preview(criterion), bench.state.grid
        found |= {"grid": grid_spec(grid), "layer": layer_spec(grid, preview.layer)}
        found["next"] = preview.next_site[0, :2].tolist()
    except InputError as error:
        found["problem"] = str(error)
    return json.dumps(found).encode()


@routes.post("/criteria/thumbnails")
def thumbnails() -> flask.Response:
    request = _Thumbnails.received()
    current = request.open()
    study, bench = current.study, cache(partial(request.bench, current))
    placed = study.model_dump_json(include={"criterion", "placed"}) if study.placed else ""
    key = f"thumbnail/{key_of(current.scenario.key, request.run, request.step, placed)}"

    def of(name: str) -> bytes:
        return services().cache.get_or_compute(
            f"{key}/{name}", lambda: _thumbnail(bench(), study.criterion_named(name))
        )

    return maps_response(b"[%b]" % b",".join(map(of, request.ids)))


@routes.post("/criteria/draft")
def draft() -> dict[str, Any]:
    """A fault is an answer like any other here, since most half-typed formulas have one."""
    request = _Draft.received()
    current = request.open()
    key = free_id(request.name, current.study)
    try:
        criterion = own_criterion(request.name[:60] or key, request.kind, request.text)
        bench = request.bench(current)
        preview, grid = bench.preview(criterion), bench.state.grid
    except FormulaError as slip:
        return {"problem": slip.complaint, "span": [slip.start, slip.end]}
    except InputError as error:
        return {"problem": str(error)}
    base = base_map(current.scenario)
    sites = [
        points_spec("measured", bench.sites, "Sites"),
        points_spec("next", preview.next_site, "Next site"),
    ]
    spec = base | {
        "grid": base["grid"] | grid_spec(grid, current.study.units.distance),
        "layer": layer_spec(grid, preview.layer),
        "points": [*base["points"], *sites],
    }
    return {"id": key, "map": spec, "caption": bench.caption, "notes": preview.notes}
