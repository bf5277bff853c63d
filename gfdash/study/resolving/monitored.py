"""A study's results as the record of a network: its sites, and each one's results by date."""

from __future__ import annotations

from collections import Counter
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from gfdash.caps import MAX_DATES, MAX_MONITORED_SITES, require_at_most
from gfdash.errors import InputError
from gfdash.field.arrays import Bools, Floats, Ints
from gfdash.field.observations import Observations
from gfdash.field.spacetime.record import Record
from gfdash.field.spacetime.trends import Series
from gfdash.files.tables.laboratory.results import day_of, grouped, matchable
from gfdash.files.tables.sheets.table import coded
from gfdash.messages import counted
from gfdash.study.document.schema import Study
from gfdash.study.document.schema.measurements import Measurement
from gfdash.study.document.schema.sites import Site

_SAME_SITE = 0.02  # of the extent: how far a site's coordinates may wander between visits


def _site_numbers(results: tuple[Measurement, ...], days: Floats) -> Ints:
    """A name is a site, unless each date has names of its own, as samples do. Then a place is."""
    points = np.array([(one.x, one.y) for one in results])
    written, name_of = coded(one.name for one in results)
    names = np.unique(list(map(matchable, written)), return_inverse=True)[1][name_of]
    named, sites = np.array([bool(name) for name in written])[name_of], grouped(*points.T)
    if named.any() and grouped(names[named], days[named]).max() > grouped(names[named]).max():
        home = np.zeros((names.max() + 1, 2))
        home[names] = points
        stays = named & (
            np.hypot(*(points - home[names]).T) <= _SAME_SITE * np.hypot(*np.ptp(points, axis=0))
        )
        sites = grouped(names, np.where(stays, -1, sites))
    # Depths tell screens apart only where one visit has several, since a pump is never set quite the same.
    depths = grouped(*np.array([one.depth or (np.nan, np.nan) for one in results]).T)
    visits = grouped(sites, days)
    layers = np.bincount(visits[np.unique(grouped(visits, depths), return_index=True)[1]])
    nested = np.bincount(sites, layers[visits] > 1) > 0
    return grouped(sites, np.where(nested[sites], depths + 1, 0))


@dataclass(frozen=True, eq=False)
class Monitored:
    """n `results`, those that the model uses first, with their `days` (NaN for none) and their `site_of`."""

    results: tuple[Measurement, ...]
    days: Floats
    site_of: Ints

    @classmethod
    def of(cls, study: Study) -> Monitored:
        results = study.measurements.sites + study.measurements.dropped
        dates, date_of = coded(one.date for one in results)
        days = np.array([day_of(date) for date in dates])[date_of]
        return cls(results, days, _site_numbers(results, days) if results else np.zeros(0, dtype=int))

    @cached_property
    def dated(self) -> Bools:
        return ~np.isnan(self.days)

    @cached_property
    def dates(self) -> Floats:
        """The distinct days."""
        return np.unique(self.days[self.dated])

    @cached_property
    def rows(self) -> list[Ints]:
        """Each site's results, the undated first and the latest last."""
        order = np.lexsort([np.nan_to_num(self.days, nan=-np.inf), self.site_of])
        return np.split(order, np.flatnonzero(np.diff(self.site_of[order])) + 1) if len(order) else []

    @cached_property
    def sites(self) -> list[Site]:
        """Each with its latest name and coordinates. The screens of one well go by their depths too."""
        last = [self.results[rows[-1]] for rows in self.rows]
        uses = Counter((one.name, one.x, one.y) for one in last)
        depths = [f" ({one.depth[0]:g}–{one.depth[1]:g})" if one.depth else "" for one in last]
        return [
            Site(x=one.x, y=one.y, name=(one.name[:150] + depth * (uses[one.name, one.x, one.y] > 1)).strip())
            for one, depth in zip(last, depths, strict=True)
        ]

    @cached_property
    def labels(self) -> list[str]:
        return [site.name or f"({site.x:.12g}, {site.y:.12g})" for site in self.sites]

    @cached_property
    def series(self) -> dict[int, Series]:
        """Of each site that has a dated result."""
        below = np.array([one.detection_limit is not None for one in self.results], dtype=int)
        values = np.array(
            [one.value if one.detection_limit is None else one.detection_limit for one in self.results]
        )
        sides = np.array([one.over_range for one in self.results], dtype=int) - below
        return {
            site: Series.of(self.days[own], values[own], sides[own])
            for site, rows in enumerate(self.rows)
            if len(own := rows[self.dated[rows]])
        }

    @cached_property
    def is_repeated(self) -> bool:
        """Whether sites were sampled on several dates: two in five, for a few repeats make no record."""
        again = sum(len(one.days) > 1 for one in self.series.values())
        return again > 0 and again >= 0.4 * len(self.series)

    def record(self, observations: Observations, points: Floats) -> Record:
        """From the model's `observations`, and the sites' `points` (s, 2) in the area's coordinates."""
        days, sites = self.days[: len(observations.values)], self.site_of[: len(observations.values)]
        require_at_most(len(self.dates), MAX_DATES, "dates", "measurements")
        require_at_most(len(self.series), MAX_MONITORED_SITES, "sites with dates", "measurements")
        locations = np.column_stack([points[sites], days, sites])
        located = replace(observations, sites=locations, occasions=np.zeros(len(days), dtype=int))
        return Record(located.take(~np.isnan(days)).with_zeros_as_bounds())


def undated_in(study: Study) -> list[Measurement]:
    """The results that a study with a time axis cannot place on it."""
    return [one for one in study.measurements.sites if not one.date] if study.dated else []


def require_dates(study: Study) -> None:
    """For a script, which cannot be asked as a page is."""
    if not (undated := undated_in(study)):
        return
    key, first = "date" if study.date else "period", undated[0]
    if len(undated) == len(study.measurements.sites):
        raise InputError(
            f"'{key}' needs dated results, and none has a date. Add the dates, or remove it.", key
        )
    raise InputError(
        f"The date of {counted(len(undated), 'result')} is missing, the first at "
        f"{first.name or f'({first.x:.10g}, {first.y:.10g})'}. When was it sampled? "
        f"With '{key}', each result needs its date: add it, or remove the result.",
        "measurements",
    )
