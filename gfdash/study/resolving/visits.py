"""Which waiting sites a crew has sampled already, and where."""

import math
from collections.abc import Mapping
from typing import Any

from gfdash.study.document.schema import Study
from gfdash.study.document.schema.field_log import LogEntry
from gfdash.study.document.schema.sites import Pending

Visits = dict[tuple[str, int, float, float], LogEntry]


def visits_of(study: Study) -> Visits:
    """For `visit_of`. The first entry for a site counts."""
    return {
        (entry.site.name, entry.round, place.x, place.y): entry
        for entry in reversed(study.campaign.log)
        for place in (entry.site, entry.position)
        if place and entry.action == "sampled"
    }


def visit_of(visits: Visits, site: Pending) -> LogEntry | None:
    return visits.get((site.name, site.round, site.x, site.y))


def true_position(visits: Visits, site: Pending, row: Mapping[str, Any]) -> dict[str, float]:
    """Where `site` was sampled, if the `row` that answers it only repeats the plan's coordinates."""
    if (entry := visit_of(visits, site)) is None:
        return {}
    plan = entry.site.x, entry.site.y
    repeats = math.dist((row["x"], row["y"]), plan) < 0.25 * math.dist((site.x, site.y), plan)
    return {"x": site.x, "y": site.y} if repeats else {}
