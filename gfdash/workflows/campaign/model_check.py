"""The model in use, and how well it predicts its own measurements."""

from dataclasses import astuple, dataclass
from typing import Any

import numpy as np
from scipy.spatial import KDTree

from gfdash.errors import InputError
from gfdash.field.averaged.learned import Interval, Learned
from gfdash.field.covariance.kernels import KERNELS
from gfdash.field.diagnostics.validation import CrossValidation, Verdict, suggests_log, verdict
from gfdash.storage.cache import remembered
from gfdash.study.document.parsing import with_changes
from gfdash.study.document.presets import PRESETS
from gfdash.study.document.schema.maps import Layer
from gfdash.study.document.validation import check_field
from gfdash.study.scenario import Scenario
from gfdash.study.wording import quantity
from gfdash.workflows.answer import cautions
from gfdash.workflows.answer.prediction import field_notes
from gfdash.workflows.campaign.deliveries.measurements import as_written
from gfdash.workflows.campaign.site.location import coordinate_digits
from gfdash.workflows.campaign.start import has_limit

LOG_ADVICE = "A few values are far above the rest. The log transform usually gives such data a better map."
_SURPRISING = 4  # standard deviations
_MANY_INDECISIVE = 0.25
_COMPASS = ("E–W", "ENE–WSW", "NE–SW", "NNE–SSW", "N–S", "NNW–SSE", "NW–SE", "WNW–ESE")
_NOISY = 0.2  # of the variance of a left-out result
_PLAIN_SCALE = 1.5  # a compression that hardly matters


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
    found = verdict(check, cautions.remedy(scenario), has_limit(study), _reach(scenario, check))
    if len(cautions.indecisive(study)) > _MANY_INDECISIVE * len(scenario.sites):
        told, fair = cautions.indecisive_notes(scenario)[0], study.averaged and found.level != "poor"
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
    skewed = not (scenario.study.averaged or scenario.scale.log) and suggests_log(scenario.values)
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


def learned_by(scenario: Scenario) -> Learned | None:
    """None for the single model, and while the averaged one has only its priors."""
    if scenario.study.averaged and not scenario.average.likelihood.needs_guess:
        return Learned(scenario.average)
    return None


def fit_summary(scenario: Scenario) -> tuple[dict[str, Any], list[str]]:
    """What `gfdash fit` prints, and notes.

    The first keys describe the covariance that the study uses, or the averaged model's likeliest. If the
    study fixes it, "reml" has the fit.
    """
    if not len(scenario.sites):
        raise InputError("The study has no measurements to fit. Add 'measurements'.", "measurements")
    study, check, covariance = scenario.study, check_model(scenario), scenario.model.covariance
    left_out, learned = check.left_out, learned_by(scenario)
    summary = {key: getattr(covariance, key) for key in ("kernel", "variance", "range", "noise")}
    summary |= {
        "loo_rmse": _rmse(scenario, left_out),
        "fitted": bool(learned or (scenario.fit and scenario.fit.fitted)),
    }
    notes = [*check.notes, check.verdict.sentence, *([LOG_ADVICE] if check.suggests_log else [])]
    if learned:
        intervals = ("practical_range", "nugget_share", "elongation")
        summary["averaged"] = {name: getattr(learned, name)._asdict() for name in intervals} | {
            "angle": learned.angle,
            "power": learned.power,
            "lab_error": scenario.observations.relative_error,
        }
        notes.append(
            '"kernel", "variance", "range" and "noise" are those of the likeliest member, on its own scale. '
            '"averaged" holds what the whole model learned.'
        )
    elif not study.averaged and scenario.fit is None:
        summary["reml"], _ = fit_summary(Scenario(with_changes(study, {"covariance.fit": True})))
        notes.append(
            'The study fixes its covariance, so these are its own values and their error. "reml" holds the '
            'fit; add "fit": true to "covariance" to use it.'
        )
    return summary, notes


def _with_interval(interval: Interval, unit: str, factor: float = 1.0) -> str:
    low, median, high = (
        quantity(round(factor * one, 1) if factor > 1 else one, digits=2) for one in interval
    )
    return f"{median}{unit} ({low} to {high})"


def _scale_in_words(learned: Learned) -> str:
    if learned.compression < 1 / _PLAIN_SCALE:
        return "Low values drawn together"
    if learned.compression < _PLAIN_SCALE:
        return "Close to the values themselves"
    if (power := learned.power) is None or power > 0.75:
        return "High values drawn together"
    if power < -0.3:
        return "Stronger than logarithms"
    return "Close to logarithms" if power < 0.25 else "Close to square roots"


def _averaged_facts(scenario: Scenario) -> list[tuple[str, str]]:
    if not (learned := learned_by(scenario)):
        return [("Model", "Averaged, on its defaults until more results differ")]
    study, observed, direction = scenario.study, scenario.observations, "None stands out"
    if (angle := learned.angle) is not None:
        times = quantity(learned.elongation.median, digits=2)
        direction = f"{_COMPASS[round(angle / 22.5) % 8]}, {times} times as long as wide"
    facts = [
        ("Range", _with_interval(learned.practical_range, f" {study.units.distance}".rstrip())),
        ("Nugget", _with_interval(learned.nugget_share, "%", 100)),
        ("Direction", direction),
        ("Scale", _scale_in_words(learned)),
    ]
    if observed.relative_error:
        source = "as given" if study.lab_error is not None else "from duplicates"
        facts.append(("Lab error", f"{quantity(100 * observed.relative_error, digits=2)}%, {source}"))
    return facts


def _single_facts(scenario: Scenario) -> list[tuple[str, str]]:
    covariance = scenario.model.covariance
    source = "Set by hand" if scenario.fit is None else "Fitted (REML)" if scenario.fit.fitted else "Defaults"
    return [
        ("Source", source),
        ("Kernel", KERNELS[covariance.kernel].name),
        ("Range", quantity(covariance.range, scenario.study.units.distance, 4)),
        ("Variance", quantity(covariance.variance, digits=4)),
        ("Noise", quantity(covariance.noise, digits=4)),
        ("Scale", "Logarithms of the values" if scenario.scale.log else "The values themselves"),
    ]


def model_facts(scenario: Scenario, check: ModelCheck) -> list[tuple[str, str]]:
    """The model in a few labelled lines."""
    study = scenario.study
    facts = _averaged_facts(scenario) if study.averaged else _single_facts(scenario)
    if isinstance(prior := study.prior_mean, Layer):
        facts.append(("Prior map", PRESETS[prior.preset].name if prior.preset else prior.name or "Given"))
    if study.trend == "linear":
        facts.append(("Trend", "A linear slope, estimated"))
    elif study.trend == "known" and not study.averaged:
        flat = study.threshold if prior is None else prior
        level = "the prior map" if isinstance(flat, Layer) else quantity(flat, study.units.value)
        facts.append(("Trend", f"Taken to be {level}"))
    if rmse := _rmse(scenario, check.left_out):
        factor = f"A factor of {quantity(float(np.exp(min(rmse, 700))))}"
        facts.append(("Typical error", factor if scenario.scale.log else quantity(rmse, study.units.value)))
    return facts


def facts_explained(scenario: Scenario) -> str:
    if not learned_by(scenario):
        return ""
    return (
        "Results farther apart than the range say almost nothing of each other. The nugget is the share of "
        "the variation that is too fine for these sites to map. Brackets hold 90% intervals."
    )
