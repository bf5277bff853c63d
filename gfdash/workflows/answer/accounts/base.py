"""What every model has to say of itself."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any

import numpy as np

from gfdash.study.scenario import Scenario
from gfdash.workflows.answer.plots import Series


@dataclass(frozen=True, eq=False)
class Account(ABC):
    scenario: Scenario

    name = ""
    heading = "What the model learned"  # of its facts
    doubt = "They allow for the doubt about the model too."  # of its simulated maps
    over_range = "The model takes it as a bound."
    near_bounds = ""  # a warning for results that cannot decide the side
    explanation = ""  # of its facts

    @abstractmethod
    def method(self) -> str:
        """A paragraph for the report."""

    @abstractmethod
    def facts(self) -> list[tuple[str, str]]:
        """A few labelled lines."""

    @property
    def remedy(self) -> str:
        """For errors that are larger than stated."""
        return "Check the most surprising results for mistakes, and add sites near them."

    @property
    def is_fitted(self) -> bool:
        """Whether the results were enough to learn from."""
        return True

    def summary(self) -> tuple[dict[str, Any], list[str]]:
        """Its own keys of `gfdash fit`, and notes."""
        return {}, []

    def notes(self) -> list[str]:
        """Where it had to be simplified, or does not suit the results."""
        return []

    def inclusion(self) -> list[float]:
        """The chance that it uses each covariate."""
        return [1.0] * len(self.scenario.covariates)

    def variogram(self) -> tuple[list[Series], str]:
        """Its series and its caption."""
        return [
            Series("dots", np.zeros(0), np.zeros(0))
        ], "How values differ with distance. The first dots matter most."
