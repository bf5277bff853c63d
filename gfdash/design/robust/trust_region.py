"""The largest value of a quadratic in a ball, on the null space of Fᵀ (Moré and Sorensen's method).

The Hessian is diagonal but for its first k rows and columns, so a shifted system reduces to k + p unknowns
and costs O(Nk²). The signs of that small system's pivots tell whether the shift is large enough.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.linalg import lapack

from gfdash.field.arrays import Floats

_TOLERANCE = 1e-11  # of the gap between the best point found and the dual bound, relative to the bound
_MAX_STEPS = 200


@dataclass(frozen=True, eq=False)
class Quadratic:
    """gᵀx + ½·xᵀHx for x (k + m,), where H = [[corner, border], [borderᵀ, diag(diagonal)]]."""

    gradient: Floats  # (k + m,)
    corner: Floats  # (k, k)
    border: Floats  # (k, m)
    diagonal: Floats  # (m,)

    def times(self, x: Floats) -> Floats:
        """Hx."""
        head, tail = x[: len(self.corner)], x[len(self.corner) :]
        return np.concatenate(
            [self.corner @ head + self.border @ tail, head @ self.border + self.diagonal * tail]
        )

    def at(self, x: Floats) -> float:
        return float(x @ (self.gradient + 0.5 * self.times(x)))

    @property
    def norm_bound(self) -> float:
        """No eigenvalue of H is larger in size."""
        return float(max(np.linalg.norm(self.corner), np.abs(self.diagonal).max(initial=0.0))) + float(
            np.linalg.norm(self.border)
        )


class _Shifted:
    """λI − H on the null space of `basis`ᵀ, with the diagonal part eliminated."""

    def __init__(self, quadratic: Quadratic, basis: Floats, shift: float) -> None:
        self._k = k = len(quadratic.corner)
        self._basis = basis
        pivots = shift - quadratic.diagonal
        self.definite = False
        if not pivots.all():
            return
        self._inverse = 1 / pivots
        self._link = np.vstack([-quadratic.border, basis[k:].T])
        small = -(self._link * self._inverse) @ self._link.T
        small[:k, :k] += shift * np.eye(k) - quadratic.corner
        small[k:, :k] += basis[:k].T
        self._factor, self._order, singular = lapack.dsytrf(small, lower=1)
        # Each 2 x 2 pivot has one negative eigenvalue, and the constraints account for p in all.
        single = self._order > 0
        negative = (~single).sum() // 2 + (self._factor.diagonal()[single] < 0).sum() + (pivots < 0).sum()
        self.definite = not singular and negative == basis.shape[1]

    def solve(self, right: Floats) -> Floats:
        k = self._k
        reduced = -self._link @ (self._inverse * right[k:])
        reduced[:k] += right[:k]
        head = lapack.dsytrs(self._factor, self._order, reduced, lower=1)[0]
        return _project(
            np.concatenate([head[:k], self._inverse * (right[k:] - head @ self._link)]), self._basis
        )


def _project(x: Floats, basis: Floats) -> Floats:
    return x - basis @ (x @ basis)


def _orthonormal(columns: Floats) -> Floats:
    if not columns.size:
        return columns
    left, sizes, _ = np.linalg.svd(columns, full_matrices=False)
    return left[:, sizes > 1e-10 * sizes[0]]


def _onto_sphere(inside: Floats, direction: Floats) -> Floats:
    """The nearer point of the unit sphere along a unit `direction`."""
    along = inside @ direction
    return inside + (np.copysign(np.sqrt(along**2 + 1 - inside @ inside), along) - along) * direction


def maximise(quadratic: Quadratic, constraints: Floats, radius: float) -> Floats:
    """The x (k + m,) that maximises `quadratic` with ‖x‖ ≤ `radius` and `constraints`ᵀx = 0. Needs k ≥ 1.

    With no gradient at all, the answer lies along the top eigenvector:

    >>> saddle = Quadratic(np.zeros(2), np.array([[-1.0]]), np.zeros((1, 1)), np.array([3.0]))
    >>> np.abs(maximise(saddle, np.zeros((2, 0)), radius=2.0)).round(4).tolist()
    [0.0, 2.0]
    """
    basis = _orthonormal(constraints)
    gradient = _project(quadratic.gradient, basis)
    size = radius * float(np.linalg.norm(gradient)) + radius**2 * quadratic.norm_bound
    if basis.shape[1] == len(gradient) or size < 1e-100:
        return np.zeros_like(gradient)
    # In the unit ball, and scaled so that the multiplier lies between 0 and 1.
    curvatures = (
        part * (radius**2 / size) for part in (quadratic.corner, quadratic.border, quadratic.diagonal)
    )
    return radius * _maximise_in_unit_ball(Quadratic(gradient * (radius / size), *curvatures), basis)


def _maximise_in_unit_ball(quadratic: Quadratic, basis: Floats) -> Floats:
    gradient = quadratic.gradient
    best, reached = np.zeros_like(gradient), 0.0
    low, high, bound = 0.0, 1.001, 1.0
    slope = float(np.linalg.norm(gradient))
    shift = slope + float(gradient @ quadratic.times(gradient)) / slope**2 if slope > 1e-100 else high
    top = np.sin(np.arange(1.0, len(gradient) + 1) ** 2)  # shares no symmetry with any design
    for _ in range(_MAX_STEPS):
        if not low < shift < high:
            shift = low + 0.3 * (high - low)
        system = _Shifted(quadratic, basis, shift)
        if not system.definite:
            low = shift
            continue
        step = system.solve(gradient)
        length = float(np.linalg.norm(step))
        bound = min(bound, 0.5 * (float(gradient @ step) + shift))
        tried = [step / length] if length > 1e-100 else []
        following = shift + (length - 1) * length**2 / float(step @ system.solve(step)) if tried else 0.0
        if length >= 1:
            low = shift
        else:
            high = shift
            tried.append(step)
            if following < 0.9 * shift or following <= low:
                # Perhaps the hard case, where no shift reaches the sphere and the top eigenvector fills
                # the gap. Inverse iteration finds it, and its Rayleigh quotient bounds the shift below.
                for _ in range(2):
                    top = system.solve(top)
                    top /= np.linalg.norm(top)
                tried.append(_onto_sphere(step, top))
                low = max(low, float(top @ quadratic.times(top)))
                following = following if following > low else low + 0.02 * (high - low)
        for point in tried:
            if (value := quadratic.at(point)) > reached:
                best, reached = point, value
        if bound - reached <= _TOLERANCE * bound + 1e-15 or high - low <= 1e-15:
            break
        shift = following
    return best
