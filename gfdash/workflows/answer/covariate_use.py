"""How much each covariate helps."""

import json
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from gfdash.storage.cache import key_of, remembered
from gfdash.study.scenario import Scenario
from gfdash.workflows.answer.accounts import account_of

FEWEST_SITES = 8  # to judge from
_LEAST_GAIN = 0.02  # of the left-out error: less is within the fit's own scatter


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
        chance = account_of(scenario).inclusion()[number]
        uses.append((1 - error / before if before else 0.0, chance))
    return uses
