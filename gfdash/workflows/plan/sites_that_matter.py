"""The sites of a dated study that thinning keeps, whatever their worth to the map."""

import numpy as np

from gfdash.field.spacetime.trends import Series
from gfdash.study.document.schema.sites import Site
from gfdash.study.resolving.selection import results_of
from gfdash.study.scenario import Scenario
from gfdash.study.wording import quantity
from gfdash.workflows.answer.exceedance import limit_answers
from gfdash.workflows.answer.limit import has_limit
from gfdash.workflows.answer.trends import DENSE, site_trends

_HIGHEST, _HIGHEST_SHARE = 3, 1 / 3  # of the sites: whichever is more


def _level(series: Series) -> Series:
    """What stands for a site: its latest result, or where one day is mere weather, its recent mean."""
    if len(series.days) < 2 or np.median(np.diff(series.days)) >= DENSE:
        return series
    return Series(series.days[-1:], series.recent.numbers.mean(keepdims=True), np.zeros(1, dtype=int))


def sites_that_matter(scenario: Scenario) -> list[tuple[Site, str]]:
    """Under any limit: those that are getting worse, and the worst that are beyond it. Each with why."""
    found, limits = [], limit_answers(scenario)
    for limit in limits:
        own, study = limit.scenario, limit.scenario.study
        days = results_of(study).rows["date"]
        if len(np.unique(days[~np.isnan(days)])) < 2:  # one survey, and not a record
            continue
        trends, sign = site_trends(own), 1 if study.side == "above" else -1
        levels = {one.number: _level(one.series) for one in trends}
        beyond = [
            site
            for site, level in levels.items()
            if has_limit(study) and level.is_beyond(study.threshold, study.side)
        ]
        beyond.sort(key=lambda site: -sign * levels[site].numbers[-1])
        worst = beyond[: max(_HIGHEST, round(_HIGHEST_SHARE * len(trends)))]
        for one in trends:
            causes = ["lately " * (one.trend.name != one.worse) + one.worse] * (
                one.worse in (one.trend.name, one.lately.name)
            )
            if one.number in worst:
                level = quantity(levels[one.number].values[-1], study.units.value, 4)
                level = f"a mean of {level}" if levels[one.number] is not one.series else level
                causes.append(f"among the {'highest' if sign > 0 else 'lowest'}, beyond the limit at {level}")
            if causes:
                found.append((one.site, f"{limit.name} " * (len(limits) > 1) + ", and ".join(causes)))
    return found
