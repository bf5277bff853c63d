"""The single model in words."""

import numpy as np

from gfdash.caps import MAX_MEASUREMENTS
from gfdash.field.arrays import Floats
from gfdash.field.covariance.kernels import KERNELS
from gfdash.field.diagnostics.variogram import empirical_variogram, model_variogram
from gfdash.field.kriging.model import TREND_TERMS
from gfdash.field.kriging.posterior import MAX_ROW_ENTRIES, Posterior
from gfdash.field.predictive import Predictive
from gfdash.study.document.parsing import with_changes
from gfdash.study.document.schema import Study
from gfdash.study.wording import percent, quantity
from gfdash.workflows.answer.accounts.base import Account
from gfdash.workflows.answer.plots import Series, some_dots

_CELLS = 5_000
_IMPLAUSIBLE = 30  # standard deviations between a value and its prediction from the earlier ones


def posterior_notes(posterior: Posterior) -> list[str]:
    """Where the model had to be simplified for the measurements at hand, or does not suit them."""
    notes, wanted = [], posterior.model.trend
    if TREND_TERMS[posterior.trend] < TREND_TERMS[wanted] and (len(posterior.sites) or wanted == "linear"):
        need = "3 sites that are not in line" if wanted == "linear" else "1 site"
        simpler = (
            "a constant is estimated" if posterior.trend == "constant" else "the prior mean is taken as known"
        )
        notes.append(f"A {wanted} trend needs {need}. Until then, {simpler}.")
    if repeats := len(posterior.sites) - len(posterior.distinct_sites):
        notes.append(f"With no noise in the model, repeated sites count as their mean ({repeats} merged).")
    if np.abs(posterior.kriging.white_residuals).max(initial=0) > _IMPLAUSIBLE:
        notes.append(
            "The measurements vary far more than this covariance allows, so the map may overshoot. "
            "Allow for noise or a rougher kernel, or use the averaged model."
        )
    return notes


class SingleAccount(Account):
    name, heading = "Single", "The model"
    doubt = "They take the covariance as known, so the interval may be too narrow."
    over_range = "It is counted as that upper end, so the map may be too low there."
    near_bounds = " The single model takes a number for each, so do not rely on its chances near them."
    unhelpful = "It does not help. The single model uses it all the same, so consider removing it."
    learns_scale, quantiles = False, ()

    def method(self) -> str:
        return (
            (
                "The maps are made by kriging with one covariance. Kriging predicts each place from the "
                "measurements around it, and states its own uncertainty. A chance is that of the underlying "
                "value, without the noise of a single measurement."
            )
            + " With logarithms, the estimate is the median: as likely too high as too low."
            * self.scenario.scale.log
        )

    def facts(self) -> list[tuple[str, str]]:
        scenario, covariance = self.scenario, self.scenario.model.stationary
        source = "Set by hand" if scenario.fit is None else "Fitted (REML)" if self.is_fitted else "Defaults"
        return [
            ("Source", source),
            ("Kernel", KERNELS[covariance.kernel].name),
            ("Range", quantity(covariance.range, scenario.study.units.distance, 4)),
            ("Variance", quantity(covariance.variance, digits=4)),
            ("Noise", quantity(covariance.noise, digits=4)),
            ("Scale", "Logarithms of the values" if scenario.scale.log else "The values themselves"),
        ]

    @property
    def remedy(self) -> str:
        if not self.scenario.covariance_settings.fit:
            return "Fit the covariance, or use the averaged model."
        return "The averaged model may suit these results better."

    @property
    def is_fitted(self) -> bool:
        return bool(self.scenario.fit and self.scenario.fit.fitted)

    def notes(self) -> list[str]:
        return posterior_notes(self.scenario.field.members[0].posterior) + self._negative_notes()

    def size_notes(self) -> list[str]:
        cells, sites = self.scenario.grid.size, len(self.scenario.sites)
        told = (
            f"{cells:,} cells with {sites:,} measurements are worked out in blocks, which can take minutes."
        )
        return [told] * (cells * sites > MAX_ROW_ENTRIES and sites <= MAX_MEASUREMENTS)

    def layout_notes(self, planned: Posterior) -> list[str]:
        return posterior_notes(planned)

    def columns(self, found: Predictive, points: Floats | None) -> dict[str, Floats]:
        return {}

    def alternatives(self) -> list[tuple[str, Study, str]]:
        if self.scenario.fit is not None:
            return []
        told = (
            'The study fixes its covariance, so these are its own values and their error. "reml" holds the '
            'fit; add "fit": true to "covariance" to use it.'
        )
        return [("reml", with_changes(self.scenario.study, {"covariance.fit": True}), told)]

    def _negative_notes(self) -> list[str]:
        scenario, values = self.scenario, self.scenario.values
        if scenario.scale.log or not len(values) or min(values.min(), scenario.study.threshold) < 0:
            return []
        cells = scenario.grid.points[scenario.grid.thinned(_CELLS)[1]]
        if not (share := float(np.mean(scenario.field.moments(cells)[0] < -1e-6 * values.max()))):
            return []
        other = " or the log transform" if values.min() > 0 else ""
        return [
            f"The estimate is negative on {percent(share)} of the area, though no result is. If the values "
            f"are concentrations, use the averaged model{other}."
        ]

    def variogram(self) -> tuple[list[Series], str]:
        scenario, rows = self.scenario, some_dots(np.arange(len(self.scenario.sites)))
        found = empirical_variogram(scenario.model, scenario.sites[rows], scenario.values[rows])
        lags = np.linspace(0, found.cutoff, 80)
        line = Series("line", lags, model_variogram(scenario.model.stationary, lags))
        return [line, Series("dots", found.lags, found.semivariance)], super().variogram()[1]
