"""A study's measurements as a network: its stations, which are protected, and their results by date."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from difflib import get_close_matches

import numpy as np
from scipy.spatial import KDTree

from gfdash.caps import require_at_most
from gfdash.design.progress import Progress
from gfdash.design.target import Target
from gfdash.design.thinning.frequency import Skipping
from gfdash.design.thinning.network import Network, occasions_of, on_many_dates
from gfdash.errors import InputError
from gfdash.field.arrays import Floats, Ints
from gfdash.field.kriging.model import Model
from gfdash.study.document.parsing import with_changes
from gfdash.study.document.schema import Study
from gfdash.study.document.schema.measurements import Measurement
from gfdash.study.document.schema.monitoring import LATEST
from gfdash.study.document.schema.plan import MAX_STATIONS, Thinning
from gfdash.study.document.schema.sites import Site
from gfdash.study.resolving.notes import limit_notes
from gfdash.study.resolving.selection import with_selection
from gfdash.study.scenario import Scenario
from gfdash.workflows.plan.sites_that_matter import sites_that_matter

_FEWEST_OFFERED = 4  # stations, for the page to offer thinning


def _plain(name: str) -> str:
    return "".join(name.casefold().split())


@dataclass(frozen=True, eq=False)
class Stations:
    """The n places that have results, in the order of their first. `labels` tell any two apart."""

    sites: list[Site]
    points: Floats  # (n, 2), in the area's coordinates
    labels: list[str]
    settings: Thinning
    causes: dict[int, str]  # why a station stays unless it is released

    def nearest(self, points: Floats) -> Ints:
        return KDTree(self.points).query(points)[1]

    def named(self, name: str) -> list[int]:
        """The stations that have this label or name. Case and spacing are ignored."""
        return [
            number
            for number, (site, label) in enumerate(zip(self.sites, self.labels, strict=True))
            if _plain(name) in map(_plain, (label, *filter(None, site.name.split(" + "))))
        ]

    def protected(self) -> list[int]:
        return self._all_named(self.settings.protected, "protect", "protected")

    def released(self) -> list[int]:
        return self._all_named(self.settings.released, "release", "released")

    def held(self) -> dict[int, str]:
        """Those that stay for a cause."""
        released = self.released()
        return {station: why for station, why in self.causes.items() if station not in released}

    def _all_named(self, names: Sequence[str], verb: str, key: str) -> list[int]:
        found = [self.named(name) for name in names]
        if [] in found:
            name = names[found.index([])]
            close = get_close_matches(name, self.labels, n=1)
            hint = f" Did you mean '{close[0]}'?" if close else ""
            raise InputError(f"There is no station '{name}' to {verb}.{hint}", f"plan.thinning.{key}")
        return sorted({number for numbers in found for number in numbers})


def has_network(scenario: Scenario) -> bool:
    return _FEWEST_OFFERED <= scenario.place_count <= MAX_STATIONS


def stations_of(scenario: Scenario) -> Stations:
    """Wells that share a place are one station, with their names joined."""
    names: dict[tuple[float, float], dict[str, None]] = {}
    for site in scenario.study.measurements.sites:
        names.setdefault((site.x, site.y), {})[site.name] = None
    require_at_most(len(names), MAX_STATIONS, "stations to thin", "measurements")
    if len(names) < 2:
        raise InputError(
            "Thinning needs results from at least 2 stations. Add the measurements.", "measurements"
        )
    sites = [Site(x=x, y=y, name=" + ".join(filter(None, own))[:200]) for (x, y), own in names.items()]
    uses = Counter(_plain(site.name) for site in sites)
    labels = [
        site.name
        if site.name and uses[_plain(site.name)] == 1
        else f"{site.name} ({site.x:.12g}, {site.y:.12g})".strip()
        for site in sites
    ]
    stations = Stations(sites, scenario.points_of(sites), labels, scenario.study.plan.thinning, {})
    for kept, why in sites_that_matter(scenario):
        station = int(stations.nearest(scenario.points_of([kept]))[0])
        stations.causes[station] = "; ".join(filter(None, [stations.causes.get(station), why]))
    return stations


def with_stations(study: Study, key: str, labels: Sequence[str]) -> Study:
    """`key` is "protected" or "released"."""
    return with_changes(study, {f"plan.thinning.{key}": list(labels)})


def click_station(scenario: Scenario, x: float, y: float, reach: float) -> Study:
    """Protect the station within `reach` of a click, or release one that stays. A second click undoes it."""
    stations = stations_of(scenario)
    gaps = np.hypot(*(stations.points - (x, y)).T)
    if not gaps.min() <= reach:
        raise InputError("There is no station there. Click one to protect it, and again to release it.")
    station, protected = int(gaps.argmin()), stations.protected()
    key = "released" if station in stations.causes and station not in protected else "protected"
    chosen = set(protected if key == "protected" else stations.released()) ^ {station}
    return with_stations(scenario.study, key, [stations.labels[number] for number in sorted(chosen)])


def _with_all_dates(scenario: Scenario) -> Scenario:
    if scenario.study.measurements.dates == "all":
        return scenario
    return Scenario(with_changes(with_selection(scenario.study, dates="all"), {"area": scenario.area}))


def _by_occasion(scenario: Scenario, stations: Stations, results: list[Measurement]) -> Floats:
    """Each station's mean result on each occasion (n, T), and NaN where it has none."""
    rows = stations.nearest(scenario.points_of(results))
    days = np.unique(np.array([site.date for site in results]), return_inverse=True)[1]
    columns = occasions_of(np.unique(rows, return_inverse=True)[1], days)
    sums, counts = np.zeros((2, len(stations.sites), columns.max() + 1))
    np.add.at(sums, (rows, columns), [site.value for site in results])
    np.add.at(counts, (rows, columns), 1)
    return sums / np.where(counts, counts, np.nan)


def network_of(
    scenario: Scenario, stations: Stations, progress: Progress
) -> tuple[Network, Skipping | None, list[str]]:
    """Over all dates, if the stations were sampled more than once; what skipping rounds loses; and notes."""
    every, places = _with_all_dates(scenario), stations.points
    results = [site for site in every.study.measurements.sites if site.date]
    values = _by_occasion(scenario, stations, results) if results else np.zeros((0, 0))
    if values.shape[1] < 2:
        once = (
            Scenario(with_changes(scenario.study, {"date": None, "period": None}), scenario.cache)
            if scenario.study.dated
            else scenario
        )
        field = once.field
        place_of = stations.nearest(field.members[0].sites)
        return Network.of_field(field, once.state(), places, place_of), None, once.notes()
    dates = sorted({site.date for site in results})
    rounds = f", taken as {values.shape[1]:,} rounds of sampling" if values.shape[1] < len(dates) else ""
    notes = limit_notes(scenario.study)
    notes.append(f"Judged over {len(dates):,} dates, from {dates[0]} to {dates[-1]}{rounds}.")
    if undated := len(every.values) - len(results):
        notes.append(f"Results without a date are left out ({undated:,}).")
    if not scenario.estimator.fits(scenario):
        own = scenario.scale.to_model(values)
        return (
            on_many_dates(scenario.unfitted_model, scenario.target, places, own, rescaled=False),
            None,
            notes,
        )
    study = with_changes(every.study, {"date": LATEST, "period": None, "model": None, "area": scenario.area})
    history = Scenario(study, scenario.cache, progress).history
    solution, record = history.solutions_on(history.record.days.max())[0], history.record
    covariance, warp, locations = solution.without_results(), solution.warp, record.located(places, 0.0)
    epsilon = study.epsilon and study.epsilon * float(
        warp.slope(study.threshold) / scenario.scale.slope(study.threshold)
    )
    model = Model(scenario.grid, covariance, solution.level, "constant")
    seen = ~np.isnan(values)
    values[seen] = warp(values[seen])
    network = on_many_dates(
        model, Target(float(warp(study.threshold)), study.side, epsilon), places, values, rescaled=True
    )
    return network, Skipping.of(solution.covariance, locations, record.step), notes
