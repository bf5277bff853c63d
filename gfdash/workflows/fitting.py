"""Fitting and mapping as long work, for every page."""

import json
from collections.abc import Sequence
from typing import Any

from gfdash.storage.cache import MemoryCache, key_of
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


def _seconds(whole: Scenario) -> float:
    """For the fits, their maps and the means of any parcels: roughly, on one core."""
    fields = modelled(whole)
    seconds = sum(one.estimator.seconds(one) for one in fields)
    if whole.parcels is None:
        return seconds
    each = (0.5 + len(whole.parcels) / 400) * (1 + whole.size[1] / 400)
    return seconds + each * len(fields) * whole.estimator.parcel_cost


def _key(whole: Scenario) -> str:
    fields = [one.estimator.unfitted_key(one) for one in modelled(whole)]
    return f"fitted/{key_of(*fields, whole.parcels and whole.parcels.supports)}"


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
        keys = [key for one in modelled(scenario) for key in one.estimator.fit_keys(one)]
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
    cache_key=_key,
    is_slow=lambda scenario: _seconds(scenario) > PATIENCE,
    if_cancelled="The maps and the report wait for the fit.",
)
