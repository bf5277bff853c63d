"""The dialog that places plain x and y on Earth: by an EPSG code, or by two sites with GPS positions."""

from itertools import zip_longest
from typing import Any

import dash_mantine_components as dmc
from dash import ALL, Dash, Input, Output, State, html, set_props
from dash.development.base_component import Component

from gfdash.errors import InputError
from gfdash.study.document.schema import Study
from gfdash.study.scenario import Scenario
from gfdash.web.components import controls as ui
from gfdash.web.pages.campaign.features import Feature
from gfdash.web.pages.campaign.parts import fold, folds
from gfdash.web.server.services import Ref, commit, opened
from gfdash.workflows.campaign.site.location import centre_on_earth, locate, whereabouts
from gfdash.workflows.campaign.site.site_grid import known_sites, likely_ties, site_grid

_PARTS = ("site", "latitude", "longitude")
_FIELDS: list[tuple[Any, str]] = [
    ("campaign-crs", "value"),
    *(({"type": f"tie-{part}", "row": ALL}, "value") for part in _PARTS),
]


def _tie(row: str) -> Component:
    site = dmc.Select(id={"type": "tie-site", "row": row}, label=f"{row} site", searchable=True)
    boxes = [
        dmc.TextInput(
            id={"type": f"tie-{part}", "row": row},
            label=f"{row} {part}",
            value="",
            debounce=600,
            autoComplete="off",
        )
        for part in _PARTS[1:]
    ]
    return ui.columns(site, *boxes)


def _dialog() -> list[Component]:
    own_grid = fold(
        "There is no code: x and y are the site's own grid",
        ui.hint(
            "Give the GPS positions of two sites that are far apart. New sites are then placed about as "
            "well as these two are known."
        ),
        _tie("First"),
        _tie("Second"),
        id="campaign-own-grid",
    )
    body = [
        html.P(
            "A GPS needs longitude and latitude, so gfdash must know which map grid your x and y belong to. "
            "Each grid has a number, its EPSG code. Your surveyor or GIS shows it, often under “CRS” or "
            "“projection”."
        ),
        ui.hint(
            "For example: 28992 for the Dutch RD grid, 27700 for the British National Grid, 2154 for "
            "Lambert-93 in France, 32631 for UTM zone 31 north, or 4326 if x and y are already longitude "
            "and latitude."
        ),
        dmc.TextInput(
            id="campaign-crs",
            label="EPSG code",
            value="",
            debounce=400,
            autoComplete="off",
            **{"data-autofocus": True},
        ),
        folds(own_grid),
        html.Div(id="campaign-crs-check", className="gf-stack gf-tight gf-slot", role="status"),
        ui.row(
            ui.button("That is the right place", primary=True, id="campaign-crs-apply", disabled=True),
            className="gf-end",
        ),
    ]
    return [ui.dialog("campaign-crs-dialog", "Where on Earth is the data?", *body, size="md")]


def _system(study: Study, code: str | None, *columns: list[str]) -> tuple[str, str]:
    """What the dialog's boxes say, and how well it fits. Two whole ties come before a code."""
    if all(map(all, columns)):
        return site_grid(study, list(zip(*columns, strict=True)))
    return code or "", ""


def _register(app: Dash) -> None:
    @app.callback(Input("campaign-crs-dialog", "opened"), State("study", "data"), prevent_initial_call=True)
    def offer_sites(is_open: bool, ref: Ref) -> None:
        if not is_open:
            return
        study = opened(ref).study
        ties = likely_ties(study)
        for row, tie in zip_longest(("First", "Second"), ties):
            chosen = {"value": tie} if tie else {}
            set_props({"type": "tie-site", "row": row}, {"data": list(known_sites(study))} | chosen)
        set_props("campaign-own-grid", {"open": bool(ties)})

    @app.callback(
        Output("campaign-crs-check", "children"),
        Output("campaign-crs-apply", "disabled"),
        *(Input(*field) for field in _FIELDS),
        State("study", "data"),
        prevent_initial_call=True,
    )
    def check_place(*arguments: Any) -> tuple[Any, bool]:
        *typed, ref = arguments
        study = opened(ref).study
        try:
            system, fit = _system(study, *typed)
            if not system:
                return None, True
            located = Scenario(locate(study, system))
            (sentence, doubts), (lon, lat) = whereabouts(located), centre_on_earth(located)
        except InputError as error:
            return ui.problem(str(error)), True
        address = f"https://www.openstreetmap.org/?mlat={lat:.5f}&mlon={lon:.5f}#map=13/{lat:.5f}/{lon:.5f}"
        link = html.A("See that point on OpenStreetMap", href=address, target="_blank", rel="noreferrer")
        found = html.Div(f"{sentence} {fit}", className="gf-message" + " gf-good" * (not doubts))
        return [found, *ui.cautions(doubts), link], False

    @app.callback(
        Input("campaign-crs-apply", "n_clicks"),
        State("study", "data"),
        *(State(*field) for field in _FIELDS),
        prevent_initial_call=True,
    )
    def set_place(clicks: int | None, ref: Ref, *typed: Any) -> None:
        if clicks:
            commit(ref, lambda scenario: locate(scenario.study, _system(scenario.study, *typed)[0]))
            set_props("campaign-crs-dialog", {"opened": False})


FEATURE = Feature(controls={"page": _dialog}, register=_register)
