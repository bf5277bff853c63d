"""What the robust loss takes as true: the trend, and how wrong it and the covariance may be."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from gfdash.design.state import DesignState
from gfdash.design.target import Target
from gfdash.errors import InputError
from gfdash.field.arrays import Floats
from gfdash.field.kriging.model import TREND_TERMS, Model
from gfdash.field.kriging.posterior import Posterior
from gfdash.field.raster import Raster

TAU2_SHARE = 0.05  # of the field's variance, by default: the second-order expansion holds well that far
MAX_TAU2 = 1e30
MAX_KAPPA = 10.0
_MOST_MEMBERS = 3  # of an average: each takes as long as a single model

_THETA_NEEDED = {
    "known": "A known trend has no coefficients. Remove θ (robust.theta), or choose another trend.",
    "constant": "A constant trend needs one number for θ (robust.theta): the field's mean.",
    "linear": "A linear trend needs three numbers for θ (robust.theta): intercept, x slope and y slope.",
}


@dataclass(frozen=True, eq=False)
class Assumptions:
    """The true mean is the prior plus `coefficients` (p,) of the model's basis for `trend`, plus ψ/√n."""

    model: Model
    target: Target
    trend: str  # simpler than the model's while the measurements cannot determine that
    coefficients: Floats
    tau2: float
    kappa: float
    errors: Mapping[bytes, float]  # what some measured sites add to the model's noise
    stretch: float = 1.0  # the units on this model's scale that make one on the common scale
    origin: float = 0.0  # where 0 of the common scale lies on it

    @classmethod
    def of(cls, state: DesignState) -> Assumptions:
        return cls.each(state)[0]

    @classmethod
    def each(cls, state: DesignState) -> list[Assumptions]:
        """For a few of the model's members, each on its own scale. τ² and θ are given on the common one."""
        members, stretches = state.members, state.stretches.tolist()
        sill = float(state.shares @ [member.measured.model.covariance.sill for member in members])
        usable = [at for at, one in enumerate(members) if one.measured.model.covariance.stationary]
        if not usable:
            raise InputError(
                "The robust criterion needs a covariance that depends on distance alone, and a model over "
                "time has none. Use another criterion, such as auto.",
                "criterion",
            )
        chosen = usable[:: -(-len(usable) // _MOST_MEMBERS)]
        return [cls._of_member(members[at], sill, stretches[at], state.common_target) for at in chosen]

    @classmethod
    def _of_member(cls, state: DesignState, sill: float, stretch: float, common: Target) -> Assumptions:
        """From the options under "robust". Without a θ there, the measurements give one by GLS."""
        options, measured = state.options.get("robust", {}), state.measured
        origin = state.target.threshold - stretch * common.threshold
        suited = min(float(f"{TAU2_SHARE * sill:.2g}"), MAX_TAU2)
        tau2, kappa = options.get("tau2", suited), options.get("kappa", 0.0)
        for key, value, most in (("tau2", tau2, MAX_TAU2), ("kappa", kappa, MAX_KAPPA)):
            if not 0 <= value <= most:
                raise InputError(f"robust.{key} must lie between 0 and {most:g}.", f"robust.{key}")
        model, theta = measured.model, options.get("theta")
        trend, coefficients = measured.trend, measured.kriging.coefficients
        if theta is not None:  # it says nothing of covariates, whose slopes are still estimated
            slopes = coefficients[TREND_TERMS[trend] :]
            theta = _stretched(model, theta, stretch, origin)
            trend, coefficients = model.trend, np.append(_coefficients(model, theta), slopes)
        errors = {
            site.tobytes(): error
            for site, error in zip(measured.sites, measured.errors, strict=True)
            if error
        }
        return cls(
            model, state.target, trend, coefficients, tau2 * stretch**2, kappa, errors, stretch, origin
        )

    def on_own_scale(self, options: Mapping[str, Any]) -> Mapping[str, Any]:
        """The `options` that these came from, for a survey that has this model and no other."""
        own = dict(options.get("robust", {}))
        if "tau2" in own:
            own["tau2"] = self.tau2
        if own.get("theta") is not None:
            own["theta"] = _stretched(self.model, own["theta"], self.stretch, self.origin).tolist()
        return {**options, "robust": own}

    def posterior(self, sites: Floats) -> Posterior:
        """Kriging from `sites` (n, 2), whatever their values."""
        errors = np.array([self.errors.get(site.tobytes(), 0.0) for site in sites]) if self.errors else None
        return Posterior(self.model, sites, errors=errors)

    def departure(self, points: Floats) -> Floats:
        """The trend's share (m,) of the true mean at points (m, 2)."""
        return self.model.basis(points, self.trend) @ self.coefficients

    def probability(self, points: Floats) -> Floats:
        """z (m,): the chance of lying beyond the threshold, if the trend and the covariance are right."""
        mean = self.model.prior_at(points) + self.departure(points)
        return self.target.probability(mean, np.array(self.model.covariance.sill))

    @property
    def theta(self) -> list[float]:
        """θ as the user would write it: the intercept, then the slopes in x and y."""
        grid, terms = self.model.grid, TREND_TERMS[self.model.trend]
        theta = np.zeros(3)
        theta[: TREND_TERMS[self.trend]] = self.coefficients[: TREND_TERMS[self.trend]]
        theta[1:] /= grid.extent
        theta[0] += _constant_prior(self.model) - theta[1:] @ grid.centre
        theta[0] -= 0.0 if isinstance(self.model.prior, Raster) else self.origin
        return (theta[:terms] / self.stretch).tolist()


def _stretched(model: Model, theta: Sequence[float], stretch: float, origin: float) -> Floats:
    own = stretch * np.array(theta, dtype=float)
    own[:1] += 0.0 if isinstance(model.prior, Raster) else origin
    return own


def _constant_prior(model: Model) -> float:
    """θ is added to a prior map, but its intercept takes the place of a prior that is one number."""
    return 0.0 if isinstance(model.prior, Raster) else model.prior


def _coefficients(model: Model, theta: Floats) -> Floats:
    if theta.shape != (TREND_TERMS[model.trend],) or not np.isfinite(theta).all():
        raise InputError(_THETA_NEEDED[model.trend], "robust.theta")
    slopes = theta[1:]
    level = theta[:1] - _constant_prior(model) + slopes @ model.grid.centre[: len(slopes)]
    return np.concatenate([level, slopes * model.grid.extent])
