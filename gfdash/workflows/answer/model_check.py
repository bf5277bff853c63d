"""The model in use, and how well it predicts its own measurements."""

from dataclasses import astuple, dataclass
from typing import Any

import numpy as np
from scipy.spatial import KDTree

from gfdash.errors import InputError
from gfdash.field.diagnostics.validation import CrossValidation, Verdict, suggests_log, verdict
from gfdash.storage.cache import remembered
from gfdash.study.document.presets import PRESETS
from gfdash.study.document.schema.maps import Layer
from gfdash.study.document.validation import check_field
from gfdash.study.scenario import Scenario
from gfdash.study.wording import as_written, coordinate_digits, quantity
from gfdash.workflows.answer import cautions
from gfdash.workflows.answer.accounts import account_of
from gfdash.workflows.answer.limit import has_limit
from gfdash.workflows.answer.prediction import field_notes

LOG_ADVICE = "A few values are far above the rest. The log transform usually gives such data a better map."
_SURPRISING = 4  # standard deviations
_MANY_INDECISIVE = 0.25
_NOISY = 0.2  # of the variance of a left-out result


@dataclass(frozen=True, eq=False)
class ModelCheck:
    verdict: Verdict
    left_out: CrossValidation
    suggests_log: bool
    notes: list[str]


def cross_validation(scenario: Scenario) -> CrossValidation:
    threshold = scenario.study.threshold

    def compute() -> bytes:
        return np.array(astuple(CrossValidation.of(scenario.left_out, threshold))[1:]).tobytes()

    kept = remembered(scenario.cache, f"campaign/check/{scenario.field_key}/{threshold!r}", compute)
    return CrossValidation(threshold, *np.frombuffer(kept).reshape(8, len(kept) // 64))


def _reach(scenario: Scenario, check: CrossValidation) -> float:
    """The median distance from a cell to a site, over that from a left-out place to the next."""
    places = check.sites[np.unique(check.places, return_index=True)[1]]
    if len(places) < 2:
        return 1.0
    cells = scenario.grid.points[:: scenario.grid.size // 2_000 + 1]
    tested = np.median(KDTree(places).query(places, k=2)[0][:, 1])
    return float(np.median(KDTree(scenario.sites).query(cells)[0]) / tested)


def _hides_noise(scenario: Scenario, check: CrossValidation) -> bool:
    """The single model takes its nugget for measurement error, though most of it is in the ground."""
    if scenario.fit is None:
        return False
    return scenario.model.covariance.noise > _NOISY * (_rmse(scenario, check) or 0.0) ** 2


def judge(scenario: Scenario) -> Verdict:
    study, check = scenario.study, cross_validation(scenario)
    found = verdict(check, account_of(scenario).remedy, has_limit(study), _reach(scenario, check))
    if len(cautions.indecisive(study)) > _MANY_INDECISIVE * len(scenario.sites):
        told, fair = (
            cautions.indecisive_notes(scenario)[0],
            not account_of(scenario).near_bounds and found.level != "poor",
        )
        return Verdict("caution" if fair else "poor", told, found.evidence, unsafe=True)
    if found.level == "good" and _hides_noise(scenario, check):
        told = (
            "The check held, but only with a fitted noise that the map's chances leave out. A sample will be "
            "on the wrong side more often than they say."
        )
        return Verdict("caution", told, found.evidence)
    return found


def check_model(scenario: Scenario) -> ModelCheck:
    """Needs a measurement."""
    check_field(scenario)
    judged, check = judge(scenario), cross_validation(scenario)
    skewed = not (account_of(scenario).learns_scale or scenario.scale.log) and suggests_log(scenario.values)
    notes = ([] if judged.level == "good" else _surprise(scenario, check)) + field_notes(scenario)
    return ModelCheck(judged, check, skewed, [note for note in notes if note != judged.headline])


def _surprise(scenario: Scenario, check: CrossValidation) -> list[str]:
    """Where to find the result that its neighbours predict worst, if it stands out."""
    if check.squares.max(initial=0) < _SURPRISING**2:
        return []
    worst = np.lexsort((np.abs(check.errors), check.squares.round(1)))[-1]  # scores stop at 7
    study, digits = scenario.study, coordinate_digits(scenario)
    here = np.hypot(*(scenario.sites - check.sites[worst]).T)
    unlike = np.abs(scenario.scale.to_user(scenario.values) - check.values[worst])
    site = study.measurements.sites[np.lexsort((unlike, here))[0]]
    return [
        f"The most surprising result is {as_written(site)}, at {site.name or 'the site'} "
        f"({site.x:.{digits}f}, {site.y:.{digits}f}), where the others predict "
        f"{quantity(check.medians[worst], study.units.value)}."
    ]


def _rmse(scenario: Scenario, check: CrossValidation) -> float | None:
    """On the scenario's scale."""
    errors = np.log(check.values / check.medians) if scenario.scale.log else check.errors
    return float(np.sqrt(np.average(errors**2, weights=check.weights))) if len(check) else None


def fit_summary(scenario: Scenario) -> tuple[dict[str, Any], list[str]]:
    """What `gfdash fit` prints, and notes.

    The first keys describe the covariance that the study uses, or the averaged model's likeliest. If the
    study fixes it, "reml" has the fit.
    """
    if not len(scenario.sites):
        raise InputError("The study has no measurements to fit. Add 'measurements'.", "measurements")
    check, covariance = check_model(scenario), scenario.field.members[0].model.covariance
    account = account_of(scenario)
    summary = {key: getattr(covariance, key, None) for key in ("kernel", "variance", "range", "noise")}
    summary |= {"loo_rmse": _rmse(scenario, check.left_out), "fitted": account.is_fitted}
    own, told = account.summary()
    notes = [*check.notes, check.verdict.sentence, *([LOG_ADVICE] if check.suggests_log else []), *told]
    for key, other, note in account.alternatives():
        own[key], _ = fit_summary(Scenario(other))
        notes.append(note)
    return summary | own, notes


def model_facts(scenario: Scenario, check: ModelCheck) -> list[tuple[str, str]]:
    """The model in a few labelled lines."""
    study = scenario.study
    facts = account_of(scenario).facts()
    if isinstance(prior := study.prior_mean, Layer):
        facts.append(("Prior map", PRESETS[prior.preset].name if prior.preset else prior.name or "Given"))
    if study.trend == "linear":
        facts.append(("Trend", "A linear slope, estimated"))
    elif scenario.model.trend == "known":
        flat = study.threshold if prior is None else prior
        level = "the prior map" if isinstance(flat, Layer) else quantity(flat, study.units.value)
        facts.append(("Trend", f"Taken to be {level}"))
    if rmse := _rmse(scenario, check.left_out):
        factor = f"A factor of {quantity(float(np.exp(min(rmse, 700))))}"
        facts.append(("Typical error", factor if scenario.scale.log else quantity(rmse, study.units.value)))
    return facts
