"""Fitting and mapping as long work, for every page."""

import json
from collections.abc import Sequence
from typing import Any

from gfdash.field.spacetime.period import Period
from gfdash.storage.cache import MemoryCache, key_of
from gfdash.study.resolving.fits import without_flat_prior
from gfdash.study.resolving.space_time import history_key
from gfdash.study.scenario import Scenario
from gfdash.workflows.answer.exceedance import Answer
from gfdash.workflows.answer.extents import joint_extent
from gfdash.workflows.answer.forecast import history, outlook
from gfdash.workflows.answer.limit import LimitAnswer
from gfdash.workflows.answer.model_check import cross_validation
from gfdash.workflows.answer.parcels import ParcelAnswer
from gfdash.workflows.work import Entries, Stages, Work, cache_of, entries_of

PATIENCE = 3.0  # seconds of work that a page does without a job
_SMALL = 100_000  # bytes: the fit is passed on to later jobs, and the maps are not


def modelled(scenario: Scenario) -> Sequence[Scenario]:
    """Each field that the page needs a model of."""
    fields = sorted(Answer.of(scenario).fields, key=lambda one: one.name)
    return [one.scenario for one in fields if len(one.scenario.sites)] or [scenario]


def size_of(scenario: Scenario) -> tuple[int, int]:
    """Cells, and the sites that each is worked out from."""
    return scenario.grid.size, min(len(scenario.sites), 1_000 if scenario.study.averaged else 5_000)


def _seconds_in_time(scenario: Scenario) -> float:
    """Another date of a fitted record is quick. A period passes over all its results."""
    record, when, cache = scenario.family.record, scenario.when, scenario.cache
    fitted = cache is not None and cache.get(history_key(scenario.family, scenario.study.seed)) is not None
    seconds = (not fitted) * (0.5 + min(len(record.days), 800) / 200) + min(len(record.days), 3_200) / 1_500
    maps = scenario.grid.size * (len(record.sites) + 100) / 1e6
    return seconds + (4 * maps + when.holds(record.days).sum() / 800 if isinstance(when, Period) else maps)


def fit_seconds(scenario: Scenario) -> float:
    """Roughly, on one core."""
    cells, sites = size_of(scenario)
    if scenario.in_time:
        return _seconds_in_time(scenario)
    if not scenario.study.averaged:
        return scenario.covariance_settings.fit * sites / 800 + cells * sites / 2e7
    bounds = sum(site.detection_limit is not None for site in scenario.study.measurements.sites)
    return bool(sites) * (0.4 + sites / 200 + bounds / 60 + min(cells * (sites + 40) / 3e6, 2 + cells / 1e5))


def _inputs(scenario: Scenario) -> object:
    """What a fit and its maps depend on, worked out without fitting."""
    if scenario.study.averaged:
        return scenario.field_key
    model = without_flat_prior(scenario.unfitted_model, bool(len(scenario.sites)))
    return model, scenario.sites, scenario.values, scenario.covariance_settings.model_dump_json()


def _parcel_seconds(scenario: Scenario) -> float:
    """For their means, roughly."""
    if scenario.parcels is None:
        return 0.0
    each = (0.5 + len(scenario.parcels) / 400) * (1 + size_of(scenario)[1] / 400)
    return each * len(modelled(scenario)) * (1 if scenario.study.averaged else 0.4)


def _fit(whole: Scenario, stages: Stages) -> Entries:
    """Works out all that the pages are about to ask of the model, and returns what that cached."""
    fields, answer = modelled(whole), Answer.of(whole)
    count = 3 * len(fields) + 1
    for number, scenario in enumerate(fields):
        scenario.progress = stages
        stages.begin("Fitting the model", 3 * number, count)
        scenario.field  # noqa: B018
        stages.begin("Drawing the maps", 3 * number + 1, count)
        one = LimitAnswer(scenario)
        one.estimate, one.above  # noqa: B018
        stages.begin("Checking the model", 3 * number + 2, count)
        cross_validation(scenario)
    stages.begin("Forecasting further samples", count - 1, count)
    if whole.study.parcels:
        ParcelAnswer.of(whole).margins  # noqa: B018
    for number, find in enumerate(() if whole.study.parcels else (joint_extent, history, outlook)):
        find(answer)
        stages((number + 1) / 3)
    return entries_of(whole.cache, list(whole.cache.entries) if isinstance(whole.cache, MemoryCache) else [])


class _Fitting(Work[Entries]):
    """Its result is many entries of the cache, and its own key holds those that later jobs need."""

    def handed_on(self, scenario: Scenario) -> Entries:
        keys = [f"average/{one.field_key}" for one in modelled(scenario) if one.study.averaged]
        keys += [history_key(one.family, one.study.seed) for one in modelled(scenario) if one.in_time]
        kept = scenario.cache.get(self.key(scenario)) if scenario.cache is not None else None
        return entries_of(scenario.cache, keys) | json.loads(kept or "{}")

    def payload(self, scenario: Scenario) -> dict[str, Any]:
        """With the fits that are known, so that a further limit costs only its own."""
        return super().payload(scenario) | {"fit": self.handed_on(scenario)}

    def keep(self, scenario: Scenario, part: dict[str, Any]) -> None:
        found = json.loads(part["found"])
        if scenario.cache is not None:
            for key, value in cache_of(found).entries.items():
                scenario.cache.set(key, value)
        small = {key: text for key, text in found.items() if len(text) < _SMALL}
        super().keep(scenario, {"found": json.dumps(small)})


FIT = _Fitting(
    "fit",
    "Fitting the model",
    _fit,
    cache_key=lambda scenario: (
        f"fitted/{key_of(*map(_inputs, modelled(scenario)), scenario.parcels and scenario.parcels.supports)}"
    ),
    is_slow=lambda scenario: sum(map(fit_seconds, modelled(scenario))) + _parcel_seconds(scenario) > PATIENCE,
    if_cancelled="The maps and the report wait for the fit.",
)
