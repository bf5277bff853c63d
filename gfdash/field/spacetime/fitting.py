"""The posterior of the space-time model's parameters: its mode by Fisher scoring, and a Gaussian around it.

The averaged model's particles would need thousands of likelihoods, each of far larger groups than its own.
Scoring with the average information needs about fifteen.
"""

from __future__ import annotations

import numpy as np
from scipy import linalg

from gfdash.field.arrays import Floats, Progress
from gfdash.field.sampling import seeded
from gfdash.field.spacetime.adjustments import Adjustments, inverse_of
from gfdash.field.spacetime.covariance import distinct_lags, distinct_sites
from gfdash.field.spacetime.history import Solution, members_for
from gfdash.field.spacetime.priors import NOISE, WARP_DIMENSIONS, Family
from gfdash.field.spacetime.record import DAY

DRAWS = 9
_NUDGE, _LONGEST_STEP, _FARTHEST = 1e-5, 0.8, 4.5  # in the prior's standard deviations
_MOST_STEPS, _SETTLED = 30, 2e-4  # the gain in log likelihood, for each row, at which to stop
_SHRINKINGS, _SLACK = 5, 2.0  # of a draw, until its log posterior is within so much of the Gaussian's
_STREAM = 28


def score(group: Adjustments, draw: Floats) -> tuple[Floats, Floats, Adjustments]:
    """The log likelihood's gradient (d,) and average information (d, d), and the group's next adjustments."""
    family, locations = group.family, group.locations
    (sites, site_of), (lags, lag_of) = distinct_sites(locations), distinct_lags(*2 * [locations[:, DAY]])
    covariance, (warp, level) = group.covariance(draw), family.warp(draw)
    tables = covariance.in_space(sites, sites)
    spaces = [table.take(site_of, axis=1).take(site_of, axis=0) for table in tables]
    curves = [pace.memory.of_lags(lags) for pace in covariance.paces]
    times = [curve.take(lag_of) for curve in curves]
    matrix = np.diag(noise := group.noise(covariance, warp))
    for space, time in zip(spaces, times, strict=True):
        matrix += space * time
    precision, values = inverse_of(matrix), group.values(warp, level)
    dual = precision @ values
    # The derivative of the log likelihood by each entry of the matrix, gathered by pairs of sites and by lag.
    slopes = (np.outer(dual, dual) - precision) / 2
    order = np.argsort(site_of, kind="stable")
    starts = np.searchsorted(site_of[order], np.arange(len(sites)))

    def by_site(rows: Floats) -> Floats:
        return np.add.reduceat(rows[order], starts)

    by_sites = [by_site(by_site(slopes * time).T) for time in times]
    reaches = [by_site(dual[:, None] * time).T for time in times]
    observed = family.record.observations
    numbers = observed.row_values[group.rows][observed.row_sides[group.rows] == 0]
    gradient, moves = np.zeros(len(draw)), np.zeros((len(draw), len(dual)))
    for index, nudged in enumerate(draw + _NUDGE * np.eye(len(draw))):
        if index < WARP_DIMENSIONS:
            other_warp, other_level = family.warp(nudged)
            change = group.values(other_warp, other_level) - values
            gradient[index] = np.log(other_warp.slope(numbers) / warp.slope(numbers)).sum() - dual @ change
            gradient[index] += group.floors @ (group.depths(other_warp) - group.depths(warp))
            moves[index] = -2 * change
            continue
        other = group.covariance(nudged)
        covariate = not np.array_equal(other.effects, covariance.effects)
        if index == NOISE or covariate:
            change = group.noise(other, warp) - noise
            gradient[index], moves[index] = slopes.diagonal() @ change, change * dual
        for number, (old, new) in enumerate(zip(covariance.paces, other.paces, strict=True)):
            if new.spread != old.spread or (covariate and not number):
                change = other.in_space(sites, sites, number)[0] - tables[number]
                gradient[index] += np.vdot(by_sites[number], change)
                moves[index] += np.einsum("ij,ij->i", change[site_of], reaches[number])
            if new.memory != old.memory:
                change = (new.memory.of_lags(lags) - curves[number]).take(lag_of) * spaces[number]
                gradient[index] += np.vdot(slopes, change)
                moves[index] += change @ dual
    information = moves @ precision @ moves.T / (2 * _NUDGE**2)
    return gradient / _NUDGE, information, group.updated(covariance, warp, precision, dual)


def _log_posterior(groups: list[Adjustments], draw: Floats) -> float:
    """Up to a constant, with the adjustments held."""
    total = -draw @ draw / 2
    for group in groups:
        solution, observed = Solution.of(group, draw), group.family.record.observations
        numbers = observed.row_values[group.rows][observed.row_sides[group.rows] == 0]
        total += np.log(solution.warp.slope(numbers)).sum() - np.log(solution.factor.diagonal()).sum()
        total += (
            group.floors @ group.depths(solution.warp) - solution.white_values @ solution.white_values / 2
        )
    return float(total)


def draw_members(family: Family, seed: int = 0, progress: Progress | None = None) -> Floats:
    """The posterior's mode, and then draws around it in opposite pairs: (DRAWS, dimensions) in all."""
    groups = [Adjustments.first(family, rows) for rows in family.record.groups]
    mode, last = np.zeros((2, family.dimensions))
    stride, rows = 1.0, sum(len(group.rows) for group in groups)
    for done in range(_MOST_STEPS):
        gradients, informations, adjusted = zip(*(score(group, mode) for group in groups), strict=True)
        groups = list(adjusted)
        gradient, information = sum(gradients) - mode, sum(informations) + np.eye(len(mode))
        step = linalg.solve(information, gradient, assume_a="pos")
        stride = max(stride / 2, 0.1) if gradient @ last < 0 else min(1.5 * stride, 1.0)
        last = stride * step * min(1.0, _LONGEST_STEP / np.abs(step).max(initial=1e-9))
        mode = (mode + last).clip(-_FARTHEST, _FARTHEST)
        if progress:
            progress(1 - 0.85 ** (done + 1))
        if done > 5 and gradient @ step / 2 < _SETTLED * rows:
            break
    white = seeded(seed, _STREAM).standard_normal((len(mode), DRAWS // 2))
    around = linalg.solve_triangular(linalg.cholesky(information), white).T
    steps, used = np.stack([around, -around], axis=1).reshape(-1, len(mode)), members_for(family.record) - 1
    top = _log_posterior(groups, mode) if used else 0.0
    for step in steps[:used]:
        # A variance that may well be small need not be large as well, so the Gaussian overshoots on one side.
        for _ in range(_SHRINKINGS):
            if top - _log_posterior(groups, mode + step) < step @ information @ step / 2 + _SLACK:
                break
            step *= 0.75
    return np.vstack([mode, mode + steps])
