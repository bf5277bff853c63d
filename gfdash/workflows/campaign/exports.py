"""The campaign as files for a GPS, a GIS and a spreadsheet."""

from collections.abc import Callable
from typing import Any

from gfdash import files
from gfdash.errors import InputError
from gfdash.field.arrays import Floats
from gfdash.field.raster import Raster
from gfdash.files.vectors.kml import write_kml
from gfdash.study.document.schema.sites import Pending
from gfdash.study.scenario import Scenario
from gfdash.workflows.answer.exceedance import Answer
from gfdash.workflows.answer.limit import has_limit
from gfdash.workflows.campaign.deliveries.measurements import all_measurements, as_written, is_bound
from gfdash.workflows.campaign.limit_exports import limit_bands
from gfdash.workflows.campaign.sampling.next_sites import sites_table, waiting_sites
from gfdash.workflows.campaign.sampling.route import route_of
from gfdash.workflows.campaign.sampling.site_reasons import full_reason
from gfdash.workflows.campaign.start import is_simulation


def sites_to_visit(scenario: Scenario) -> list[Pending]:
    if not scenario.study.campaign.pending:
        raise InputError("No site is waiting to be visited. Choose the next sites first.")
    return waiting_sites(scenario)


def final_answer(scenario: Scenario) -> Answer:
    """The answer, once there is one to hand over."""
    if is_simulation(scenario.study) or not len(scenario.sites):
        raise InputError("There is no answer to hand over yet. Add measurements first.")
    if not has_limit(scenario.study):
        raise InputError("Give the limit first: the maps depend on it.", "threshold")
    return Answer.of(scenario)


def sites_csv(scenario: Scenario) -> str:
    return sites_table(scenario.study, sites_to_visit(scenario)).to_csv()


def sites_geojson(scenario: Scenario) -> str:
    sites = sites_to_visit(scenario)
    table = sites_table(scenario.study, sites)
    columns = {name: table[name] for name in ("order", "name", "reason")}
    return files.write_sites_geojson(scenario.points_of(sites), scenario.frame.crs, columns)


def _for_a_gps(scenario: Scenario, write: Callable[..., str]) -> str:
    sites, route = sites_to_visit(scenario), route_of(scenario)
    names, reasons = [site.name for site in sites], [full_reason(scenario.study, site) for site in sites]
    return write(scenario.points_of(sites), scenario.frame.crs, names, reasons, route and route.path)


def sites_gpx(scenario: Scenario) -> str:
    return _for_a_gps(scenario, files.write_gpx)


def sites_kml(scenario: Scenario) -> str:
    return _for_a_gps(scenario, write_kml)


def field_log_csv(scenario: Scenario) -> str:
    x, y = _axes(scenario)
    header = [
        "time",
        "name",
        "action",
        "readings",
        "note",
        f"planned_{x}",
        f"planned_{y}",
        x,
        y,
        "accuracy_m",
    ]
    rows = [
        (
            *(
                entry.time,
                entry.site.name,
                entry.action,
                entry.readings,
                entry.note,
                entry.site.x,
                entry.site.y,
            ),
            *((entry.position.x, entry.position.y, entry.accuracy) if entry.position else ("", "", "")),
        )
        for entry in scenario.study.campaign.log
    ]
    return files.write_csv(header, rows)


def _axes(scenario: Scenario) -> list[str]:
    return ["longitude", "latitude"] if scenario.study.degrees else ["x", "y"]


def measurements_csv(scenario: Scenario) -> str:
    """It reads back as the same measurements, non-detects included."""
    sites = all_measurements(scenario.study)
    x, y = _axes(scenario)
    columns: dict[str, list[Any]] = {
        "name": [site.name for site in sites],
        x: [site.x for site in sites],
        y: [site.y for site in sites],
        "value": [as_written(site, exact=True) if is_bound(site) else site.value for site in sites],
        "round": [site.round for site in sites],
    }
    if any(site.date for site in sites):
        columns["date"] = [site.date for site in sites]
    if any(site.depth for site in sites):
        for end, name in enumerate(("depth_from", "depth_to")):
            columns[name] = [site.depth[end] if site.depth else "" for site in sites]
    return files.write_csv(list(columns), list(zip(*columns.values(), strict=True)))


def _bands(answer: Answer) -> dict[str, Floats]:
    one, scenario = answer.chosen, answer.scenario
    bands = {
        "estimate": one.estimate,
        "p_exceed": one.above,
        "zone": answer.zones * (1 if scenario.study.side == "above" else -1) + 0.0,
        "sd_log" if scenario.scale.log else "sd": one.deviation,
    }
    if not scenario.field.is_gaussian:  # its values are skewed, so a deviation does not give their interval
        bands |= {"low": one.predictive.quantile(0.05), "high": one.predictive.quantile(0.95)}
    return bands


def maps_geotiff(scenario: Scenario) -> bytes:
    answer = final_answer(scenario)
    bands = limit_bands(scenario) if scenario.study.limits else _bands(answer)
    rasters = {name: Raster.on_grid(scenario.grid, values) for name, values in bands.items()}
    return files.write_geotiff(rasters, scenario.frame.crs)


def line_geojson(scenario: Scenario) -> str:
    pieces, study = final_answer(scenario).chosen.line.pieces(), scenario.study
    if not pieces:
        raise InputError("The estimate does not cross the limit anywhere, so there is no level line.")
    return files.write_lines_geojson(
        pieces, scenario.frame.crs, {"level": study.threshold, "unit": study.units.value}
    )
