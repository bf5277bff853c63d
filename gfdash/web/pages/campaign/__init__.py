"""Campaign: from real measurements to the next sites, one step at a time."""

from collections.abc import Callable

from dash import Dash

from gfdash.study.scenario import Scenario
from gfdash.study.workspace import Opened
from gfdash.web.components.downloads import Maker, download
from gfdash.web.pages import Page
from gfdash.web.pages.campaign import commands, importing, model_step, steps, views, waiting
from gfdash.web.pages.campaign.features import features
from gfdash.web.server.services import services
from gfdash.workflows.campaign import exports
from gfdash.workflows.campaign.deliveries.exports import measurements_csv
from gfdash.workflows.campaign.report.document import report_html
from gfdash.workflows.campaign.report.printed_ground import Tiles
from gfdash.workflows.campaign.sampling.exports import sites_csv, sites_geojson, sites_gpx
from gfdash.workflows.campaign.sampling.field_sheet import field_sheet

_EXPORTS: dict[str, Callable[[Scenario], str | bytes]] = {
    "next-sites.csv": sites_csv,
    "next-sites.geojson": sites_geojson,
    "next-sites.gpx": sites_gpx,
    "measurements.csv": measurements_csv,
    "maps.tif": exports.maps_geotiff,
    "level-line.geojson": exports.line_geojson,
}
_PRINTED = {"report.html": report_html, "field-sheet.html": field_sheet}


def _maker(export: Callable[[Scenario], str | bytes]) -> Maker:
    return lambda current: export(current.scenario)


def _printer(page: Callable[[Scenario, Tiles | None], str]) -> Maker:
    def make(current: Opened, tiles: object) -> str:
        credit = services().config.tile_attribution
        return page(current.scenario, Tiles.of(str(tiles), credit) if tiles else None)

    return make


def register(app: Dash) -> None:
    for name, export in _EXPORTS.items():
        download(name)(_maker(export))
    for name, page in _PRINTED.items():
        download(name, "tiles")(_printer(page))
    for part in views, commands, importing, model_step, waiting:
        part.register(app)
    for feature in features():
        for name, export in feature.exports.items():
            download(name)(_maker(export))
        if feature.register:
            feature.register(app)


PAGE = Page(
    "campaign",
    "Campaign",
    "I have real measurements. Where do I go next, and can I stop?",
    40,
    steps.layout,
    register,
)
