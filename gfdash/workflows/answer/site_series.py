"""One site's results through time, with the model's band."""

from dataclasses import dataclass

import numpy as np

from gfdash.field.arrays import Floats
from gfdash.field.spacetime.trends import Series
from gfdash.study.scenario import Scenario
from gfdash.workflows.answer.dates import stops
from gfdash.workflows.answer.limit import has_limit

_DAYS, _MOST_DAYS = 60, 400  # on which the band is worked out


@dataclass(frozen=True, eq=False)
class SiteSeries:
    """On `days` (d,), a sample's median and 90% interval: `band` (3, d). Amounts have a `log` axis."""

    results: Series
    days: Floats
    band: Floats
    limit: float | None
    log: bool


def site_series(scenario: Scenario, site: int) -> SiteSeries:
    """For a site of `scenario.monitored` that has a dated result."""
    results, every = scenario.monitored.series[site], stops(scenario)
    days = np.linspace(every[0].first or every[0].day, every[-1].day, _DAYS).round()
    days = np.union1d(days, results.days[:: len(results.days) // _MOST_DAYS + 1])
    point = scenario.points_of([scenario.monitored.sites[site]])[0]
    found = scenario.history.at_site(point, site, days)
    band = np.array([found.median, found.quantile(0.05), found.quantile(0.95)])
    limit = scenario.study.threshold if has_limit(scenario.study) else None
    least = min(results.values.min(), np.inf if limit is None else limit)
    if least > 0:  # far below every result, the band's depth says nothing and would flatten the rest
        band = np.maximum(band, least / 4)
    return SiteSeries(results, days, band, limit, bool(least > 0))
