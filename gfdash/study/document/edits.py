"""What the controls show of a study, and edits to it. Each edit gives a new study."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from gfdash.errors import InputError
from gfdash.field.arrays import Floats
from gfdash.study.document.defaults import round_to, spread_of
from gfdash.study.document.parsing import with_changes
from gfdash.study.document.presets import PRESETS
from gfdash.study.document.schema import Study
from gfdash.study.document.schema.maps import Layer, Truth
from gfdash.study.document.validation import check_simulation, check_threshold
from gfdash.study.resolving.limit_studies import with_chosen_limit
from gfdash.study.scenario import Scenario

MAP_SOURCE = "map"  # the uploaded or drawn map, as a choice beside the built-in ones
_BULKY: dict[str, Any] = {
    **dict.fromkeys(("area", "prior_mean", "truth", "measurements", "no_sampling", "allowed_sites"), True),
    **dict.fromkeys(("placed", "crs", "covariates", "explore", "backdrop"), True),
    "campaign": {"log", "pending", "rejected", "withdrawn", "skipped", "removed"},
}


def change_settings(scenario: Scenario, changes: Mapping[str, Any]) -> Study:
    """Apply controls' values, by the keys of `settings_of`, with whatever else has to follow from them."""
    study = scenario.study
    for key, value in changes.items():
        if key == "chosen_limit":
            study = with_chosen_limit(study, with_changes(study, {key: value}).chosen_limit)
            continue
        study = with_changes(
            study, _consequences(scenario if study is scenario.study else Scenario(study), key, value)
        )
    if "threshold" in changes:
        check_threshold(Scenario(study))
    return study


def settings_of(scenario: Scenario) -> dict[str, Any]:
    """The value behind each control, by dotted key, with defaults filled in."""
    study = scenario.study
    covariance = scenario.model.stationary
    settings = _flattened(study.model_dump(mode="json", exclude=_BULKY))
    truth, prior = study.truth or Truth(random=True), study.prior_mean
    given = scenario.covariance_settings
    for name in "variance", "range", "noise":
        value = getattr(covariance, name)
        settings[f"covariance.{name}"] = round_to(value, 4) if scenario.fit else value
    return settings | {
        **{f"covariance.{name}": getattr(given, name) for name in ("kernel", "angle", "ratio", "fit")},
        **{
            f"truth.{name}": getattr(truth, name)
            for name in ("trend_error", "variance_factor", "range_factor")
        },
        "prior_source": (prior.preset or MAP_SOURCE) if isinstance(prior, Layer) else "flat",
        "prior_level": None if isinstance(prior, Layer) else prior,
        "truth_source": "random" if truth.random else truth.preset or MAP_SOURCE,
        "log": scenario.scale.log,
        "model": "averaged" if study.averaged else "single",
        "use_covariates": bool(study.covariates),
        "explore.reach": study.explore.reach,
        "backdrop.tiles": study.backdrop.tiles,
        "budget": scenario.budget,
        "start.design": scenario.start_design,
        "start.count": scenario.start_count,
    }


def _flattened(document: Mapping[str, Any], prefix: str = "") -> dict[str, Any]:
    """Single values and short lists of them. Tables and long strings stay on the server."""
    flat: dict[str, Any] = {}
    for key, value in document.items():
        if isinstance(value, Mapping):
            flat |= _flattened(value, f"{prefix}{key}.")
        elif not (isinstance(value, list) and any(isinstance(item, list | dict) for item in value)):
            flat |= {prefix + key: value} if len(str(value)) < 1000 else {}
    return flat


def threshold_steps(scenario: Scenario) -> tuple[float, float, float]:
    """The least, the greatest and the step of a threshold slider: round numbers within the field's range."""
    low, high = scenario.scale.to_user(np.array(scenario.value_range))
    step = 10.0 ** np.floor(np.log10((high - low or 1.0) / 50))
    first, last = (np.floor(low / step) + 1) * step, (np.ceil(high / step) - 1) * step
    threshold = scenario.study.threshold
    return min(round_to(first, 14), threshold), max(round_to(last, 14), threshold), round_to(step, 1)


def _consequences(scenario: Scenario, key: str, value: Any) -> dict[str, Any]:
    study = scenario.study
    value = None if value == "" else value
    if key == "prior_level":
        return {"prior_mean": value}
    if key in ("prior_source", "truth_source"):
        return _switch_source(scenario, key.removesuffix("_source"), str(value))
    if key == "log":
        return _switch_transform(scenario, bool(value))
    if key == "use_covariates":
        known = study.model_dump(mode="json", include={"covariates", "explore"}, exclude_unset=True)
        every = [*known.get("covariates", ()), *known.get("explore", {}).get("set_aside", ())] or None
        return {"covariates": every if value else None, "explore.set_aside": None if value else every}
    if key.startswith("covariance."):
        return _change_covariance(scenario, key, value)
    if key.startswith("truth.") and study.truth is None:
        return {"truth.random": True, key: value}
    if key in ("start.count", "explore.reach") and study.placed:
        return {key: value, "placed": _placed_after(scenario, Scenario(with_changes(study, {key: value})))}
    return {key: value}


def _placed_after(before: Scenario, after: Scenario) -> list[dict[str, Any]] | None:
    """The user's sites keep their places behind the start, unless a sensor might no longer reach them."""
    shift, old, new = (
        after.start_count - before.start_count,
        before.study.explore.reach,
        after.study.explore.reach,
    )
    if new and (shift or new < (old or np.inf)):
        return None
    moved = [site.model_dump() | {"number": site.number + shift} for site in before.study.placed]
    return [site for site in moved if site["number"] > after.start_count] or None


def _change_covariance(scenario: Scenario, key: str, value: Any) -> dict[str, Any]:
    changes: dict[str, Any] = {"covariance": scenario.covariance_settings}
    if key == "covariance.kernel" and value == "auto":
        changes["covariance.fit"] = True
    typed = key.removeprefix("covariance.") in ("variance", "range", "noise") and scenario.fit is not None
    if typed or (key == "covariance.fit" and not value):
        # Taking over from the fit starts from what it found.
        found = scenario.model.stationary
        changes |= {
            f"covariance.{name}": getattr(found, name) for name in ("kernel", "variance", "range", "noise")
        }
        changes["covariance.fit"] = False
    return changes | {key: value}


def _switch_transform(scenario: Scenario, log: bool) -> dict[str, Any]:
    """The variance belongs to the model's scale, so it starts afresh and the noise keeps its share."""
    if log == scenario.scale.log:
        return {}
    changes: dict[str, Any] = {"transform": "log" if log else "none", "epsilon": None}
    if scenario.study.covariance is None:
        return changes
    changes["covariance.variance"] = None
    old, new = scenario.unfitted_model.stationary, Scenario(with_changes(scenario.study, changes))
    variance = new.unfitted_model.stationary.variance
    return changes | {
        "covariance.variance": variance,
        "covariance.noise": round_to(variance * old.noise / old.variance),
    }


def _switch_source(scenario: Scenario, role: str, source: str) -> dict[str, Any]:
    if source == MAP_SOURCE:
        return {}
    changes: dict[str, Any] = {"area": scenario.area}
    if role == "prior":
        return changes | {"prior_mean": None if source == "flat" else {"preset": source}}
    changes["truth"] = {"random": True} if source == "random" else {"preset": source}
    if source in PRESETS:
        values = Scenario(with_changes(scenario.study, changes)).known_values
        if not values.min() < scenario.target.threshold < np.quantile(values, 0.99) or values.max() > (
            scenario.value_range[1] + 3 * np.ptp(scenario.value_range)
        ):
            # The new field has other units than the old: what was set in those no longer applies.
            changes |= {"threshold": PRESETS[source].threshold, "prior_mean": None, "epsilon": None}
            changes |= {"covariance.variance": spread_of(values) or None, "covariance.noise": None}
            changes |= _same_model(scenario.study)
    return changes


def _same_model(study: Study) -> dict[str, str]:
    """Giving a covariance would otherwise end the averaged model."""
    return {"model": "averaged"} if study.averaged else {}


def with_random_truth(scenario: Scenario) -> Study:
    """The area and the covariance stay, even where they came from the truth."""
    study, covariance = scenario.study, scenario.unfitted_model.stationary
    if scenario.fixed_truth is None:
        return study
    changes: dict[str, Any] = {
        "area": scenario.area,
        "truth": Truth(random=True, trend_error=study.truth.trend_error if study.truth else 0),
    }
    if not (study.averaged and (study.covariance or len(scenario.sites))):
        changes |= {"covariance": scenario.covariance_settings, **_same_model(study)}
        changes |= {"covariance.variance": covariance.variance, "covariance.range": covariance.range}
        changes |= {"transform": None} if study.averaged else {}  # that variance is in the user's units
    return with_changes(study, changes)


def place_site(scenario: Scenario, number: int, x: float, y: float, last: Floats | None = None) -> Study:
    """Make (x, y) the simulated site `number`. Sites placed after it are forgotten.

    A mobile sensor goes from its `last` site towards that point, as far as it reaches.
    """
    reach = scenario.study.explore.reach if last is not None else None
    if reach and last is not None and reach < (way := float(np.hypot(x - last[0], y - last[1]))) < np.inf:
        x, y = (last + ([x, y] - last) * (reach / way)).tolist()
    if number > scenario.budget:
        raise InputError("The budget is spent. Step back, or raise the budget, to place a site.")
    if number <= scenario.start_count:
        raise InputError("The start design has this site. Step forward to place your own.")
    point, offer = np.array([[x, y]]), scenario.candidates
    if not (np.abs(point) < 1e60).all() or (cell := scenario.grid.cell_of(point)[0]) < 0:
        raise InputError("That point is outside the area. Click inside the coloured cells.")
    if offer is not None and offer.cells is None and len(offer):
        x, y = offer.points[np.hypot(*(offer.points - point).T).argmin()].tolist()  # the nearest allowed site
        if reach and last is not None and np.hypot(x - last[0], y - last[1]) > reach:
            raise InputError("The allowed site nearest to that point is out of the sensor's reach.")
    elif offer is not None and (offer.cells is None or cell not in offer.cells):
        raise InputError("That point is in a zone that cannot be sampled.")
    earlier = [site.model_dump() for site in scenario.study.placed if site.number < number]
    return with_changes(scenario.study, {"placed": [*earlier, {"number": number, "x": x, "y": y}]})


def check_edit(before: Scenario, after: Scenario) -> None:
    """Refuse an edit that breaks the study, but not for a fault of the simulation that was there already."""
    try:
        check_simulation(after)
    except InputError as error:
        if error.key not in ("budget", "start.count", "threshold"):
            raise
        try:
            check_simulation(before)
        except InputError as earlier:
            if earlier.key == error.key:
                return
        raise
