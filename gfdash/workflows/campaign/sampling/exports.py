"""The waiting sites and the field log as files for a GPS, a GIS and a spreadsheet."""

from collections.abc import Callable

import numpy as np

from gfdash import files
from gfdash.errors import InputError
from gfdash.files.vectors.kml import write_kml
from gfdash.study.document.schema.sites import Pending
from gfdash.study.resolving.site_register import Register
from gfdash.study.scenario import Scenario
from gfdash.workflows.campaign.parcels.choice import further_increments
from gfdash.workflows.campaign.sampling.next_sites import sites_table
from gfdash.workflows.campaign.sampling.route import route_of
from gfdash.workflows.campaign.sampling.site_reasons import described, full_reason
from gfdash.workflows.campaign.site.area import zone_warning
from gfdash.workflows.campaign.site.location import axis_names


def sites_to_visit(scenario: Scenario) -> list[Pending]:
    if not (sites := Register(scenario.study).to_visit):
        raise InputError("No site is waiting to be visited. Choose the next sites first.")
    if warning := zone_warning(scenario, sites):
        raise InputError(warning)
    return described(scenario, sites)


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
    more, labels, abouts = further_increments(scenario, sites)
    points = np.vstack([scenario.points_of(sites), more])
    return write(points, scenario.frame.crs, names + labels, reasons + abouts, route and route.path)


def sites_gpx(scenario: Scenario) -> str:
    return _for_a_gps(scenario, files.write_gpx)


def sites_kml(scenario: Scenario) -> str:
    return _for_a_gps(scenario, write_kml)


def field_log_csv(scenario: Scenario) -> str:
    if not scenario.study.campaign.log:
        raise InputError("The field log is empty: no crew has entered anything yet.")
    x, y = map(str.lower, axis_names(scenario.study))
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
