"""What the controls show of a study."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from gfdash.study.scenario import Scenario
from gfdash.study.schema.maps import Layer, Truth
from gfdash.study.suggestions import round_to

MAP_SOURCE = "map"  # the uploaded or drawn map, as a choice beside the built-in ones
_BULKY = {"area", "prior_mean", "truth", "measurements", "no_sampling", "allowed_sites", "placed", "crs"}


def settings_of(scenario: Scenario) -> dict[str, Any]:
    """The value behind each control, by dotted key, with defaults filled in."""
    study, covariance = scenario.study, scenario.model.covariance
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
        "budget": scenario.budget,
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
