"""The plan as files."""

from gfdash import files
from gfdash.errors import InputError
from gfdash.storage.cache import Cache
from gfdash.study.document.schema.plan import PlannedSite
from gfdash.study.resolving.frame import site_points
from gfdash.study.resolving.zones import zone_notes
from gfdash.study.result import Result
from gfdash.study.scenario import Scenario
from gfdash.workflows.plan.design import sites_table
from gfdash.workflows.plan.review import found_for, shown_sites


def _to_sample(scenario: Scenario, cache: Cache) -> tuple[PlannedSite, ...]:
    sites = shown_sites(scenario, cache)
    if notes := zone_notes(scenario.study, site_points(sites)):
        raise InputError(notes[0])
    return sites


def sites_csv(scenario: Scenario, cache: Cache) -> str:
    """What `gfdash plan` prints."""
    return sites_table(scenario, site_points(_to_sample(scenario, cache))).to_csv()


def sites_geojson(scenario: Scenario, cache: Cache) -> str:
    sites = _to_sample(scenario, cache)
    columns: dict[str, list[object]] = {
        "order": list(range(1, len(sites) + 1)),
        "pinned": [site.pinned for site in sites],
    }
    return files.write_sites_geojson(site_points(sites), scenario.frame.crs, columns)


def sites_gpx(scenario: Scenario, cache: Cache) -> str:
    return files.write_gpx(site_points(_to_sample(scenario, cache)), scenario.frame.crs)


def swaps_csv(scenario: Scenario, cache: Cache) -> str:
    rows = [(m.step, m.site, *m.old, *m.new, m.value) for m in found_for(scenario, cache).moves]
    return Result.of_rows(["step", "site", "from_x", "from_y", "to_x", "to_y", "value"], rows).to_csv()
