"""What every model has to say of itself."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from gfdash.field.arrays import Floats
from gfdash.field.kriging.posterior import Posterior
from gfdash.field.predictive import Predictive
from gfdash.study.document.schema import Study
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
    unhelpful = ""  # of a covariate that does not help, if it is used all the same
    learns_scale = True  # so that a map's colours may follow the results, and not the study's transform
    quantiles: ClassVar[tuple[str, ...]] = (
        "low",
        "high",
    )  # the bands of a GeoTIFF that precede the mean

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

    def size_notes(self) -> list[str]:
        """What to say before starting on a map that takes long."""
        return []

    def layout_notes(self, planned: Posterior) -> list[str]:
        """The same as `notes`, once some more sites are planned."""
        return []

    def columns(self, found: Predictive, points: Floats | None) -> dict[str, Floats]:
        """Its own columns of `gfdash map`, from what was `found` at `points` or the cells."""
        return {"estimate": found.median, "low": found.quantile(0.05), "high": found.quantile(0.95)}

    def alternatives(self) -> list[tuple[str, Study, str]]:
        """Other fits for `gfdash fit` to show: each one's key, its study, and a note."""
        return []

    def inclusion(self) -> list[float]:
        """The chance that it uses each covariate."""
        return [1.0] * len(self.scenario.covariates)

    def variogram(self) -> tuple[list[Series], str]:
        """Its series and its caption."""
        return [
            Series("dots", np.zeros(0), np.zeros(0))
        ], "How values differ with distance. The first dots matter most."
