"""The results as a table that reads back."""

from typing import Any

from gfdash import files
from gfdash.study.scenario import Scenario
from gfdash.study.wording import as_written
from gfdash.workflows.campaign.deliveries.measurements import all_measurements, is_bound
from gfdash.workflows.campaign.site.location import axis_names


def measurements_csv(scenario: Scenario) -> str:
    """It reads back as the same measurements, non-detects included."""
    sites = all_measurements(scenario.study)
    x, y = map(str.lower, axis_names(scenario.study))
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
