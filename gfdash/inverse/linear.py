"""The problem with H replaced by a tangent for each observation, where the likelihood has a closed form."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import optimize

from gfdash.field.arrays import Bools, Floats, Ints
from gfdash.inverse.problem import Box, Parameters, Response

DIFFERENCE_STEP = 1e-6  # share of the box's width
# Noise and spread of the inputs can be all but confounded. An exponential prior on the noise's deviation,
# with this mean as a share of the output's spread, settles a tie in favour of little noise.
TYPICAL_NOISE = 0.15


def jacobians(response: Response, points: Floats, conditions: Floats, values: Floats, box: Box) -> Floats:
    """Forward differences (m, p, q) at points (m, q) where the response is `values` (m, p)."""
    count, inputs = points.shape
    step = np.maximum(DIFFERENCE_STEP * box.width, 64 * np.spacing(np.abs(points)))
    step = (points + np.where(points + step > box.upper, -step, step)) - points
    moved = points[:, None, :] + step[:, None, :] * np.eye(inputs)
    shifted = response(moved.reshape(-1, inputs), np.repeat(conditions, inputs, axis=0))
    slopes = (shifted.reshape(count, inputs, values.shape[1]) - values[:, None, :]) / step[:, :, None]
    return slopes.transpose(0, 2, 1)


@dataclass(frozen=True, eq=False)
class Tangents:
    """Yᵢ − H(pointᵢ) = Jᵢ(Xᵢ − pointᵢ) + Uᵢ."""

    points: Floats  # (n, q)
    slopes: Floats  # J (n, p, q)
    residuals: Floats  # Y − H(point), (n, p)

    @classmethod
    def at(
        cls, response: Response, points: Floats, conditions: Floats, observed: Floats, box: Box
    ) -> Tangents:
        values = response(points, conditions)
        return cls(points, jacobians(response, points, conditions, values, box), observed - values)

    def __getitem__(self, rows: Ints | Bools) -> Tangents:
        return Tangents(self.points[rows], self.slopes[rows], self.residuals[rows])

    @property
    def finite(self) -> Bools:
        return np.isfinite(self.slopes.sum(axis=(1, 2)))

    def departures(self, mean: Floats) -> Floats:
        """A (n, p): each observation minus its tangent at `mean`."""
        return self.residuals - np.matvec(self.slopes, mean - self.points)

    def precisions(self, covariance: Floats, noise: Floats) -> tuple[Floats, Floats]:
        """V⁻¹ (n, p, p) and log|V| (n,), for V = JCJᵀ + R."""
        variances = self.slopes @ covariance @ self.slopes.mT + np.diag(noise)
        sd = np.sqrt(variances.diagonal(axis1=1, axis2=2))
        scales = sd[:, :, None] * sd[:, None, :]  # outputs come in any units
        scaled = variances / scales + 1e-13 * np.eye(len(noise))
        return np.linalg.inv(scaled) / scales, np.linalg.slogdet(scaled)[1] + 2 * np.log(sd).sum(axis=1)

    def information(self, precisions: Floats) -> Floats:
        """Σ JᵀV⁻¹J (q, q)."""
        return (self.slopes.mT @ precisions @ self.slopes).sum(axis=0)

    def best_mean(self, precisions: Floats, near: Floats, scale: Floats) -> Floats:
        """Generalised least squares. Directions that the data leave open stay as in `near`."""
        score = np.vecmat(np.matvec(precisions, self.departures(near)), self.slopes).sum(axis=0)
        information = self.information(precisions) * np.outer(scale, scale)
        return near + scale * np.linalg.solve(information + 1e-8 * np.eye(len(near)), score * scale)

    def scores(self, precisions: Floats, mean: Floats) -> tuple[Floats, Floats, float]:
        """Twice the log-likelihood's gradient in C (q, q) and in R's diagonal (p,), and ΣAᵀV⁻¹A."""
        departures = self.departures(mean)
        weighted = np.matvec(precisions, departures)
        pulls = np.vecmat(weighted, self.slopes)
        in_noise = (weighted**2 - precisions.diagonal(axis1=1, axis2=2)).sum(axis=0)
        return pulls.T @ pulls - self.information(precisions), in_noise, float((weighted * departures).sum())


def fit_tangents(
    tangents: Tangents, start: Parameters, least_noise: Floats, spread: Floats | None
) -> Parameters:
    """Maximum likelihood by quasi-Newton steps, which do not slow down as EM does when R is small.

    The noise is `least_noise`, or is estimated above it if the outputs' `spread` (p,) is given.
    """
    inputs, count, scale = len(start.mean), len(tangents.points), start.sd
    triangle = np.tril_indices(inputs)
    size = len(triangle[0])

    def unpack(vector: Floats) -> tuple[Floats, Floats]:
        factor = np.zeros((inputs, inputs))
        factor[triangle] = vector[:size]
        return scale[:, None] * factor, least_noise if spread is None else np.exp(vector[size:])

    def deviance(vector: Floats) -> tuple[float, Floats]:
        factor, noise = unpack(vector)
        precisions, log_determinants = tangents.precisions(factor @ factor.T, noise)
        mean = tangents.best_mean(precisions, start.mean, scale)
        in_covariance, in_noise, misfit = tangents.scores(precisions, mean)
        value = misfit + log_determinants.sum() - offset
        gradient = -2 * (scale[:, None] * in_covariance @ factor)[triangle]
        if spread is not None:
            penalty = np.sqrt(noise) / (TYPICAL_NOISE * spread)
            value += 2 * penalty.sum()
            gradient = np.append(gradient, penalty - in_noise * noise)
        return value / count, gradient / count

    offset = tangents.precisions(start.covariance, start.noise)[1].sum()  # frees the stopping rule of units
    first = (start.factor / scale[:, None])[triangle]
    bounds = [(-1e3, 1e3)] * size
    if spread is not None:
        first = np.append(first, np.log(np.maximum(start.noise, least_noise)))
        bounds += zip(np.log(least_noise), np.log(least_noise + 100 * spread**2), strict=True)
    options = {"maxiter": 200, "ftol": 1e-10}
    factor, noise = unpack(
        optimize.minimize(deviance, first, jac=True, method="L-BFGS-B", bounds=bounds, options=options).x
    )
    covariance = factor @ factor.T + np.diag((1e-6 * scale) ** 2)
    mean = tangents.best_mean(tangents.precisions(covariance, noise)[0], start.mean, scale)
    return Parameters(mean, covariance, noise)
