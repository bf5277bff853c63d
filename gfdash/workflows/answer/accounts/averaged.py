"""The averaged model in words."""

from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from gfdash.field.averaged.learned import Interval, Learned
from gfdash.field.diagnostics.variogram import empirical_variogram
from gfdash.field.raster import Raster
from gfdash.study.wording import quantity
from gfdash.workflows.answer.accounts.base import Account
from gfdash.workflows.answer.plots import Series, some_dots

_COMPASS = ("E–W", "ENE–WSW", "NE–SW", "NNE–SSW", "N–S", "NNW–SSE", "NW–SE", "WNW–ESE")
_PLAIN_SCALE = 1.5  # a compression that hardly matters
_OVERRULED = 0.25  # the chance left to the prior map as drawn: a third of what it began with
_ALIKE = 0.3  # a correlation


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


class AveragedAccount(Account):
    name = "Averaged"
    explanation = (
        "Results farther apart than the range say almost nothing of each other. The nugget is the share of "
        "the variation that is too fine for these sites to map. Brackets hold 90% intervals."
    )

    @cached_property
    def learned(self) -> Learned:
        return Learned(self.scenario.average)

    @property
    def is_fitted(self) -> bool:
        return not self.scenario.average.likelihood.needs_guess

    def method(self) -> str:
        return (
            "The maps are made by Bayesian kriging. Kriging predicts each place from the measurements around "
            "it, and states its own uncertainty. The results leave open how far and how smoothly values stay "
            "alike, in which direction, and on what scale (Box-Cox), so the chances are averaged over "
            f"{len(self.scenario.field.members)} models drawn by how well they explain the results. "
            "A chance is that of a sample taken at that place, analysed without error. The estimate is the "
            "median: as likely too high as too low."
        )

    def facts(self) -> list[tuple[str, str]]:
        if not self.is_fitted:
            return [("Model", "Averaged, on its defaults until more results differ")]
        learned, study, direction = self.learned, self.scenario.study, "None stands out"
        if (angle := learned.angle) is not None:
            times = quantity(learned.elongation.median, digits=2)
            direction = f"{_COMPASS[round(angle / 22.5) % 8]}, {times} times as long as wide"
        facts = [
            ("Range", _with_interval(learned.practical_range, f" {study.units.distance}".rstrip())),
            ("Nugget", _with_interval(learned.nugget_share, "%", 100)),
            ("Direction", direction),
            ("Scale", _scale_in_words(learned)),
        ]
        if error := self.scenario.observations.relative_error:
            source = "as given" if study.lab_error is not None else "from duplicates"
            facts.append(("Lab error", f"{quantity(100 * error, digits=2)}%, {source}"))
        return facts

    def summary(self) -> tuple[dict[str, Any], list[str]]:
        if not self.is_fitted:
            return {}, []
        learned, error = self.learned, self.scenario.observations.relative_error
        found = {
            name: getattr(learned, name)._asdict()
            for name in ("practical_range", "nugget_share", "elongation")
        }
        told = (
            '"kernel", "variance", "range" and "noise" are those of the most probable of the models, on its '
            'own scale. "averaged" holds what they learned together.'
        )
        return {"averaged": found | {"angle": learned.angle, "power": learned.power, "lab_error": error}}, [
            told
        ]

    def notes(self) -> list[str]:
        """Says when it has stopped taking the prior map as drawn."""
        if not (isinstance(self.scenario.prior, Raster) and len(self.scenario.sites)):
            return []
        average = self.scenario.average
        if average.parameters.believes.mean() >= _OVERRULED and average.prior_agreement > 0:
            return []
        if average.prior_agreement > _ALIKE:
            return [
                "The results bear out the prior map's pattern but not its values, so it has been rescaled."
            ]
        return ["The results do not bear out the prior map, so they have overruled it."]

    def inclusion(self) -> list[float]:
        return (self.scenario.average.parameters.effects > 0).mean(axis=0).tolist()

    def variogram(self) -> tuple[list[Series], str]:
        if not self.is_fitted:
            return super().variogram()
        average = self.scenario.average
        member, observed = average.members[0], average.observations
        rows, values = some_dots(np.flatnonzero(observed.row_sides == 0)), member.warp(observed.row_values)
        round_model = member.model.with_covariance(replace(member.model.stationary, ratio=1.0))
        found = empirical_variogram(round_model, member.sites[rows], values[rows])
        lags = found.cutoff * np.linspace(0, 1, 40) ** 1.5
        low, middle, high = self.learned.variogram_band(lags)
        series = [
            Series("band", np.append(lags, lags[::-1]), np.append(low, high[::-1])),
            Series("line", lags, middle),
            Series("dots", found.lags, found.semivariance / values.var()),
        ]
        caption = "As a share of the results' variance. The band holds 90% of models."
        return series, caption + " Dots omit non-detects and zeros." * average.likelihood.censored
