"""How much each covariate helps, and whether the results bear the prior map out."""

import json
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from gfdash.field.raster import Raster
from gfdash.storage.cache import key_of, remembered
from gfdash.study.scenario import Scenario

FEWEST_SITES = 8  # to judge from
_LEAST_GAIN = 0.02  # of the left-out error: less is within the fit's own scatter
_OVERRULED = 0.1  # the chance left to the prior map, as drawn
_ALIKE = 0.3  # a correlation


@dataclass(frozen=True)
class Use:
    """`gain` is the share by which a covariate lowers the mean error of places left out.

    `chance` is the averaged model's probability that it matters; the single model always uses it, with 1.
    """

    gain: float
    chance: float

    @property
    def helps(self) -> bool:
        return self.gain >= _LEAST_GAIN and self.chance >= 0.5


def _left_out_error(scenario: Scenario) -> float:
    return float(np.abs(scenario.left_out.errors).mean())


def can_weigh(scenario: Scenario) -> bool:
    return bool(scenario.covariates) and scenario.place_count >= FEWEST_SITES


def uses_key(scenario: Scenario) -> str:
    """The threshold counts only by its sign, which says whether results can be negative."""
    settings = scenario.covariance_settings.model_dump_json()
    return f"covariate-uses/{key_of(scenario.field_key, settings, scenario.study.threshold >= 0)}"


def covariate_uses(scenario: Scenario, begin: Callable[[int], None] = lambda _: None) -> list[Use]:
    """One for each of `scenario.covariates`, from a fit without it; none while there are too few sites.

    `begin` is told the number of each covariate before its fit.
    """
    if not can_weigh(scenario):
        return []
    kept = remembered(
        scenario.cache, uses_key(scenario), lambda: json.dumps(_weighed(scenario, begin)).encode()
    )
    return [Use(*one) for one in json.loads(kept)]


def _weighed(scenario: Scenario, begin: Callable[[int], None]) -> list[tuple[float, float]]:
    uses, error = [], _left_out_error(scenario)
    for number in range(len(scenario.covariates)):
        begin(number)
        without = Scenario(scenario.study, scenario.cache, scenario.progress)
        without.covariates = scenario.covariates[:number] + scenario.covariates[number + 1 :]
        before = _left_out_error(without)
        chance = np.mean(scenario.average.parameters.effects[:, number] > 0) if scenario.study.averaged else 1
        uses.append((1 - error / before if before else 0.0, float(chance)))
    return uses


def prior_map_notes(scenario: Scenario) -> list[str]:
    """Says when the averaged model has stopped taking the prior map as drawn."""
    if not (scenario.study.averaged and isinstance(scenario.prior, Raster) and len(scenario.sites)):
        return []
    if scenario.average.parameters.believes.mean() >= _OVERRULED and scenario.average.prior_agreement > 0:
        return []
    if scenario.average.prior_agreement > _ALIKE:
        return ["The results bear out the prior map's pattern but not its values, so it has been rescaled."]
    return ["The results do not bear out the prior map, so they have overruled it."]
