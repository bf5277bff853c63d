"""Checks of a model against its own measurements."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy import stats

from gfdash.field.arrays import Floats
from gfdash.field.model import TREND_TERMS
from gfdash.field.posterior import Posterior

_FEWEST_TO_JUDGE, _FEWEST_TO_TRUST = 8, 20
_CAUTION, _POOR = 1.3, 2.0  # factors between the real and the stated size of the errors
_LEAST_SKILL = 0.1
_SKEWED = 1.0


@dataclass(frozen=True, eq=False)
class LeaveOneOut:
    """Each measurement (n,) predicted from the others, on the model's scale.

    Noise-free repeats count once, as in the posterior. It is empty while there are too few sites.
    """

    sites: Floats  # (n, 2)
    values: Floats
    errors: Floats  # measured − predicted
    deviations: Floats  # the standard deviation that the model expects of each error, noise included

    def __len__(self) -> int:
        return len(self.values)

    @property
    def predictions(self) -> Floats:
        return self.values - self.errors

    @property
    def standardised(self) -> Floats:
        return self.errors / self.deviations

    @property
    def rmse(self) -> float | None:
        return float(np.sqrt(np.mean(self.errors**2))) if len(self) else None

    def coverage(self, confidence: float = 0.9) -> float | None:
        """The share of the measurements that lie within their interval at this confidence."""
        within = np.abs(self.standardised) <= stats.norm.ppf(0.5 + confidence / 2)
        return float(within.mean()) if len(self) else None


@dataclass(frozen=True)
class Verdict:
    level: Literal["good", "caution", "poor"]
    sentence: str


def leave_one_out(posterior: Posterior) -> LeaveOneOut:
    """In closed form, with the covariance held and the trend estimated afresh without each site."""
    sites, kriging = posterior.distinct_sites, posterior.kriging
    if len(sites) <= TREND_TERMS[posterior.trend]:
        return LeaveOneOut(np.zeros((0, 2)), *np.zeros((3, 0)))
    values = posterior.model.prior_at(sites) + kriging.factor @ kriging.white_values
    with np.errstate(divide="ignore", invalid="ignore"):
        errors, variances = kriging.leave_one_out()
    # The others cannot predict a site that alone determines a term of the trend.
    covariance = posterior.model.covariance
    known = variances < 1e12 * (covariance.variance + covariance.noise)
    return LeaveOneOut(sites[known], values[known], errors[known], np.sqrt(variances[known]))


def verdict(check: LeaveOneOut) -> Verdict:
    """Whether the stated uncertainty can be trusted, in plain words."""
    count = len(check)
    if count < _FEWEST_TO_JUDGE:
        return Verdict("caution", "There are too few sites to check the uncertainty: take it as a guess.")
    if np.ptp(check.values) <= 1e-9 * np.abs(check.values).max():
        return Verdict("caution", "All the values are the same, so the uncertainty cannot be checked.")
    z = np.abs(check.standardised)
    size = float(np.sqrt(np.mean(z**2)))
    chance = np.exp(2 / np.sqrt(2 * count))  # the factor that luck alone seldom exceeds
    held = f"{check.coverage():.0%} of the measurements fall within their 90% interval when left out"
    if size > max(_CAUTION, chance):
        return Verdict(
            "poor" if size > _POOR else "caution",
            f"The map is too sure of itself: errors are {size:.1f} times as large as it states, and {held}. "
            "Fit the covariance, or allow for more noise.",
        )
    if size < 1 / max(_CAUTION, chance):
        return Verdict(
            "poor" if size < 1 / _POOR**2 else "caution",
            f"The map overstates its uncertainty: errors are only {size:.0%} of what it states, and {held}. "
            "Fit the covariance, or you may take more measurements than you need.",
        )
    if z.max() > stats.norm.isf(1e-5 / count):
        return Verdict(
            "caution",
            f"The uncertainty is right on average ({held}), but one value lies {z.max():.1f} standard "
            "deviations from its prediction. Check it: if it is right, the map may miss others like it.",
        )
    if count < _FEWEST_TO_TRUST:
        return Verdict("caution", f"Nothing looks wrong ({held}), but {count} sites are too few to be sure.")
    if np.mean(check.errors**2) > (1 - _LEAST_SKILL) * np.var(check.values):
        return Verdict(
            "caution",
            f"The uncertainty is about right ({held}), but the map predicts hardly better than the plain "
            "average. The sites may be too far apart for this field.",
        )
    return Verdict("good", f"The uncertainty can be trusted: {held}.")


def suggests_log(values: Floats) -> bool:
    """Whether values (n,), in the user's units, are positive and skewed, and their logs much less so.

    >>> suggests_log(np.array([1.0, 2, 2, 3, 4, 5, 8, 20, 60])), suggests_log(np.arange(1.0, 10))
    (True, False)
    """
    if len(values) < _FEWEST_TO_JUDGE or values.min() <= 0 or np.ptp(values) <= 1e-9 * values.max():
        return False
    skew = stats.skew(values / values.max())
    return bool(skew > _SKEWED and abs(stats.skew(np.log(values))) < 0.75 * skew)
