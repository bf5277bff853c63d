"""A study's measurements as a network: its stations, which are protected, and their results by date."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from difflib import get_close_matches

import numpy as np
from scipy.spatial import KDTree

from gfdash.caps import require_at_most
from gfdash.design.progress import Progress, between
from gfdash.design.target import Target
from gfdash.design.thinning.network import Network, fitted_to_all, occasions_of, on_many_dates
from gfdash.errors import InputError
from gfdash.field.arrays import Floats, Ints
from gfdash.field.kriging.model import Model
from gfdash.field.raster import Raster
from gfdash.field.single.field import with_drift
from gfdash.study.document.parsing import with_changes
from gfdash.study.document.schema import Study
from gfdash.study.document.schema.measurements import Measurement
from gfdash.study.document.schema.plan import MAX_STATIONS
from gfdash.study.document.schema.sites import Site
from gfdash.study.resolving.notes import limit_notes
from gfdash.study.resolving.selection import with_selection
from gfdash.study.scenario import Scenario

_FEWEST_OFFERED = 4  # stations, for the page to offer thinning
_ONE_COVARIANCE = "Stations are ranked under the one covariance that fits the results best."
_NEAR_ZERO = 0.05  # of the median: values are raised to at least this before their logarithm is taken


def _plain(name: str) -> str:
    return "".join(name.casefold().split())


@dataclass(frozen=True, eq=False)
class Stations:
    """The n places that have results, in the order of their first. `labels` tell any two apart."""

    sites: list[Site]
    points: Floats  # (n, 2), in the area's coordinates
    labels: list[str]
    to_protect: Sequence[str]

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
        found = [self.named(name) for name in self.to_protect]
        if [] in found:
            name = self.to_protect[found.index([])]
            close = get_close_matches(name, self.labels, n=1)
            hint = f" Did you mean '{close[0]}'?" if close else ""
            raise InputError(f"There is no station '{name}' to protect.{hint}", "plan.thinning.protected")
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
    return Stations(sites, scenario.points_of(sites), labels, scenario.study.plan.thinning.protected)


def with_protected(study: Study, labels: Sequence[str]) -> Study:
    return with_changes(study, {"plan.thinning.protected": list(labels)})


def click_station(scenario: Scenario, x: float, y: float, reach: float) -> Study:
    """Protect the station within `reach` of a click, or stop protecting it."""
    stations = stations_of(scenario)
    gaps = np.hypot(*(stations.points - (x, y)).T)
    if not gaps.min() <= reach:
        raise InputError("There is no station there. Click one to protect it, and again to release it.")
    chosen = set(stations.protected()) ^ {int(gaps.argmin())}
    return with_protected(scenario.study, [stations.labels[number] for number in sorted(chosen)])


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


def _scales(scenario: Scenario, places: Floats, values: Floats) -> dict[bool, tuple[Model, Target, Floats]]:
    """The model, target and `values` on each scale that the study allows, by whether it is the log scale."""
    model, target = scenario.unfitted_model, scenario.target
    if not scenario.study.averaged:
        return {scenario.scale.log: (model, target, scenario.scale.to_model(values))}
    scales, prior = {False: (model, target, values)}, model.prior
    least = min(
        np.nanmin(values), target.threshold, np.nanmin(prior.values) if isinstance(prior, Raster) else prior
    )
    if least >= 0 and (typical := np.nanmedian(values)) > 0:
        shift = max(_NEAR_ZERO * typical - least, 0.0)
        prior = replace(prior, values=np.log(prior.values + shift)) if isinstance(prior, Raster) else 0.0
        epsilon = target.epsilon and target.epsilon / (target.threshold + shift)
        logged = Target(float(np.log(target.threshold + shift)), target.side, epsilon)
        scales[True] = replace(model, prior=prior), logged, np.log(values + shift)
    seen = ~np.isnan(values).all(axis=1)
    return {
        log: (
            with_drift(model, scenario.covariates, places[seen], np.nanmean(own[seen], axis=1)),
            target,
            own,
        )
        for log, (model, target, own) in scales.items()
    }


def network_of(scenario: Scenario, stations: Stations, progress: Progress) -> tuple[Network, list[str]]:
    """Over all dates, if the stations were sampled more than once; and notes."""
    every, places, averaged = _with_all_dates(scenario), stations.points, scenario.study.averaged
    results = [site for site in every.study.measurements.sites if site.date]
    values = _by_occasion(scenario, stations, results) if results else np.zeros((0, 0))
    if values.shape[1] < 2:
        exact = scenario.field.members[0].exact
        network = Network.on_one_date(exact, scenario.state().target, places, stations.nearest(exact.sites))
        return network, scenario.notes() + [_ONE_COVARIANCE] * averaged
    dates = sorted({site.date for site in results})
    rounds = f", taken as {values.shape[1]:,} rounds of sampling" if values.shape[1] < len(dates) else ""
    notes = limit_notes(scenario.study)
    notes.append(f"Judged over {len(dates):,} dates, from {dates[0]} to {dates[-1]}{rounds}.")
    if undated := len(every.values) - len(results):
        notes.append(f"Results without a date are left out ({undated:,}).")
    scales = _scales(scenario, places, values)
    if not (averaged or scenario.covariance_settings.fit):
        ((model, target, own),) = scales.values()
        return on_many_dates(model, target, places, own, rescaled=False), notes
    fits = {
        log: fitted_to_all(
            model, places, own, log, between(progress, done / len(scales), (done + 1) / len(scales))
        )
        for done, (log, (model, _, own)) in enumerate(scales.items())
    }
    log = min(fits, key=lambda log: fits[log][1])
    notes.append(
        f"This needs a single covariance, so one was fitted to all the dates{', on the log scale' * log}."
    )
    return on_many_dates(fits[log][0], scales[log][1], places, scales[log][2], rescaled=True), notes
