"""The campaign's slow work as jobs: fitting and mapping, weighing covariates, and choosing sites.

A worker may share no cache with the page, so a job returns what it would have cached.
"""

import base64
import json
from collections.abc import Sequence
from typing import Any

from gfdash.jobs import Report, task
from gfdash.storage.cache import MemoryCache, key_of
from gfdash.study.document.parsing import parse_study, with_changes
from gfdash.study.document.schema import Study
from gfdash.study.resolving.fits import without_flat_prior
from gfdash.study.scenario import Scenario
from gfdash.workflows.answer import shares
from gfdash.workflows.answer.covariate_use import can_weigh, covariate_uses, uses_key
from gfdash.workflows.answer.exceedance import Answer
from gfdash.workflows.campaign.model_check import cross_validation
from gfdash.workflows.campaign.report.limits import prepare
from gfdash.workflows.campaign.sampling import next_sites

PATIENCE = 3.0  # seconds of work that a page does without a job
_SMALL = 100_000  # bytes: the fit is passed on to later jobs, and the maps are not


def _decoded(texts: dict[str, str]) -> MemoryCache:
    return MemoryCache(entries={key: base64.b64decode(text) for key, text in texts.items()})


def modelled(scenario: Scenario) -> Sequence[Scenario]:
    """Each field that the page needs a model of."""
    fields = sorted(Answer.of(scenario).fields, key=lambda one: one.name)
    return [one.scenario for one in fields if len(one.scenario.sites)] or [scenario]


def _size(scenario: Scenario) -> tuple[int, int]:
    """Cells, and the sites that each is worked out from."""
    return scenario.grid.size, min(len(scenario.sites), 1_000 if scenario.study.averaged else 5_000)


def _fit_seconds(scenario: Scenario) -> float:
    """Roughly, on one core."""
    cells, sites = _size(scenario)
    if not scenario.study.averaged:
        return scenario.covariance_settings.fit * sites / 800 + cells * sites / 2e7
    bounds = sum(site.detection_limit is not None for site in scenario.study.measurements.sites)
    return bool(sites) * (0.4 + sites / 200 + bounds / 60 + min(cells * (sites + 40) / 3e6, 2 + cells / 1e5))


def fit_is_slow(scenario: Scenario) -> bool:
    return sum(map(_fit_seconds, modelled(scenario))) > PATIENCE


def choice_is_slow(scenario: Scenario) -> bool:
    campaign = scenario.study.campaign
    count = campaign.count + len(campaign.pending)
    each = sum(
        0.02 + min(cells * (sites + count) / 1.5e7, 0.5) for cells, sites in map(_size, modelled(scenario))
    )
    routed = scenario.study.travel and scenario.study.travel.distance_cost
    return count * each * (4 if routed else 1) > PATIENCE or not is_fitted(scenario)


def fit_key(scenario: Scenario) -> str:
    """What the fits and maps depend on, worked out without fitting."""

    def parts(one: Scenario) -> object:
        if one.study.averaged:
            return one.field_key
        model = without_flat_prior(one.unfitted_model, bool(len(one.sites)))
        return model, one.sites, one.values, one.covariance_settings.model_dump_json()

    return f"campaign/fitted/{key_of(*map(parts, modelled(scenario)))}"


def _kept_fit(scenario: Scenario) -> bytes | None:
    return scenario.cache.get(fit_key(scenario)) if scenario.cache is not None else None


def is_fitted(scenario: Scenario) -> bool:
    """Whether the page can show the model without a long wait."""
    return not fit_is_slow(scenario) or _kept_fit(scenario) is not None


def is_weighed(scenario: Scenario) -> bool:
    """Whether the page can judge the covariates without a long wait. Ask only once the model is fitted."""
    if not can_weigh(scenario) or len(scenario.covariates) * _fit_seconds(scenario) <= PATIENCE:
        return True
    return scenario.cache is not None and scenario.cache.get(uses_key(scenario)) is not None


def fit_payload(scenario: Scenario) -> dict[str, Any]:
    """With the fits that are known, so that a further limit costs only its own."""
    keys = [f"average/{one.field_key}" for one in modelled(scenario) if one.study.averaged]
    known = {key: scenario.cache.get(key) for key in keys if scenario.cache is not None}
    fit = {key: base64.b64encode(value).decode() for key, value in known.items() if value}
    return {"study": scenario.study.document(), "fit": fit}


def fitted_payload(scenario: Scenario) -> dict[str, Any]:
    """For the jobs that follow the fit."""
    payload = fit_payload(scenario)
    return payload | {"fit": payload["fit"] | json.loads(_kept_fit(scenario) or "{}")}


class _Progress:
    """Turns the share of one stage into that of the whole job."""

    def __init__(self, report: Report, stages: int) -> None:
        self._report, self._stages, self._done, self._name = report, stages, -1, ""

    def begin(self, name: str) -> None:
        self._done, self._name = self._done + 1, name
        self(0.0)

    def __call__(self, share: float) -> None:
        self._report({"stage": self._name, "share": (self._done + share) / self._stages})


@task("fit")
def fit_task(payload: dict[str, Any], _: int, report: Report) -> dict[str, Any]:
    whole = Scenario(parse_study(payload["study"]), cache := _decoded(payload["fit"]))
    progress = _Progress(report, 3 * len(modelled(whole)) + 1)
    for scenario in modelled(whole):
        scenario.progress = progress
        progress.begin("Fitting the model")
        scenario.model  # noqa: B018
        progress.begin("Drawing the maps")
        answer = Answer.of(scenario)
        answer.mean, answer.above  # noqa: B018
        progress.begin("Checking the model")
        cross_validation(scenario)
        progress(0.3)
        shares.share_draws(answer)
        progress(0.7)
        shares.history(answer)
    progress.begin("Forecasting further samples")
    prepare(whole)
    return {key: base64.b64encode(value).decode() for key, value in cache.entries.items()}


def keep_fit(scenario: Scenario, result: dict[str, str]) -> None:
    """Put what `fit_task` found in the page's cache."""
    if (cache := scenario.cache) is not None:
        for key, value in _decoded(result).entries.items():
            cache.set(key, value)
        small = {key: text for key, text in result.items() if len(text) < _SMALL}
        cache.set(fit_key(scenario), json.dumps(small).encode())


@task("weigh")
def weighing_task(payload: dict[str, Any], _: int, report: Report) -> dict[str, Any]:
    scenario = Scenario(parse_study(payload["study"]), cache := _decoded(payload["fit"]))
    scenario.model  # noqa: B018
    count = len(scenario.covariates)
    scenario.progress = progress = _Progress(report, count)
    covariate_uses(scenario, lambda number: progress.begin(f"Weighing covariate {number + 1} of {count}"))
    return {"uses": cache.entries[uses_key(scenario)].decode()}


def keep_weighing(scenario: Scenario, result: dict[str, str]) -> None:
    """Put what `weighing_task` found in the page's cache."""
    if scenario.cache is not None:
        scenario.cache.set(uses_key(scenario), result["uses"].encode())


@task("choose")
def choice_task(payload: dict[str, Any], _: int, report: Report) -> dict[str, Any]:
    progress = _Progress(report, 1)
    progress.begin("Choosing sites")
    study, notes = next_sites.propose(
        Scenario(parse_study(payload["study"]), _decoded(payload["fit"]), progress)
    )
    changes = {key: value for key, value in study.document().items() if value != payload["study"].get(key)}
    return {"changes": changes, "notes": notes}


def with_choice(study: Study, result: dict[str, Any]) -> Study:
    """The study that `choice_task` was given, with the sites that it chose."""
    return with_changes(study, result["changes"])
