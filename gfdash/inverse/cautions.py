"""The reasons to doubt an estimate, in plain words."""

from collections.abc import Iterator, Sequence

import numpy as np
from scipy.special import ndtr

from gfdash.field.arrays import Bools, Floats
from gfdash.inverse.estimate import Caution, Estimate
from gfdash.inverse.linear import Tangents
from gfdash.inverse.problem import Box, Problem, robust_sd
from gfdash.inverse.runs import Runs

POOR_EXPLAINED = 0.9  # Q² below this, over the whole box
POOR_ERROR = 0.25  # or an error above this share of the spread, where the inputs lie
REACH = 0.05  # how far past the runs is still covered, as a share of their extent
MOST_STRAYS = 0.1  # share of the observations; with more, it is the runs that are at fault
WALL_BAND = 0.002  # share of the box's width
WALL_SHARE = 0.025  # of the imputed inputs in that band, or of the fitted distribution past the wall
LEAST_INFORMATION = 0.02  # share of what seeing the inputs would give


def listed(numbers: Sequence[object], most: int = 12) -> str:
    """
    >>> listed([3, 5, 8, 13], most=2)
    '3, 5 and 2 more'
    """
    shown = ", ".join(map(str, numbers[:most]))
    return shown if len(numbers) <= most else f"{shown} and {len(numbers) - most} more"


def _places(flagged: Bools) -> list[int]:
    return np.flatnonzero(flagged).tolist()


def _observations(problem: Problem, flagged: Bools) -> str:
    return f"{flagged.sum()} of {len(flagged)} observations ({listed(problem.labels_of(flagged))})"


def chain_cautions(problem: Problem, estimate: Estimate, keep: int, residuals: Floats) -> Iterator[Caution]:
    """From the last `keep` iterations, and the residuals (n, p) at the chains' last points."""
    names, box = problem.input_names, problem.box
    drifting = np.zeros(len(names), dtype=bool)
    for trace in (estimate.trace_mean, estimate.trace_sd) if keep >= 4 else ():
        early, late = np.array_split(trace[-keep:], 2)
        jitter = np.sqrt((early.var(axis=0) + late.var(axis=0)) / 2)
        allowed = np.maximum(estimate.sd / np.sqrt(len(residuals)), 2.5 * jitter)
        drifting |= np.abs(late.mean(axis=0) - early.mean(axis=0)) > allowed
    if drifting.any():
        yield Caution(
            "unsettled",
            f"The chain has not settled: the estimate for {', '.join(np.array(names)[drifting])} was still "
            "drifting at the end. Treat it as rough, and compare it with another seed.",
        )
    elif max(estimate.acceptance.values(), default=0.0) < 0.01:
        yield Caution("unsettled", "The chain has not settled: it accepts under 1% of its proposals. Tune κ.")

    tolerance = np.maximum(6 * np.sqrt(estimate.noise), 0.2 * problem.observations.std(axis=0))
    if (unexplained := (np.abs(residuals) > tolerance).any(axis=1)).any():
        yield Caution(
            "unexplained",
            f"No inputs were found that reproduce {_observations(problem, unexplained)} within the noise. "
            "Check those values, the noise and the bounds.",
        )

    for side, wall, beyond in _walls(box, estimate):
        touching = (np.abs(estimate.imputed - wall) < WALL_BAND * box.width).mean(axis=0)
        for j in _places(np.maximum(touching, beyond) > WALL_SHARE):
            yield Caution(
                "wall",
                f"The chain presses on the {side} bound of {names[j]} ({wall[j]:.6g}), so its mean is pushed "
                "inwards and its spread is understated. Widen the box on that side if the simulator allows.",
            )


def overshoot_cautions(problem: Problem, estimate: Estimate) -> Iterator[Caution]:
    """For ecme, whose tangents carry on past the box."""
    for side, wall, beyond in _walls(problem.box, estimate):
        for j in _places(beyond > WALL_SHARE):
            yield Caution(
                "wall",
                f"{beyond[j]:.0%} of the fitted distribution of {problem.input_names[j]} lies past its "
                f"{side} bound ({wall[j]:.6g}), where the simulator was not called. Check the observations "
                "and their units, or widen the box on that side.",
            )


def _walls(box: Box, estimate: Estimate) -> Iterator[tuple[str, Floats, Floats]]:
    """Each side's name, its bounds (q,), and the share (q,) of the fitted distribution past them."""
    yield "lower", box.lower, ndtr((box.lower - estimate.mean) / estimate.sd)
    yield "upper", box.upper, ndtr((estimate.mean - box.upper) / estimate.sd)


def reach_cautions(
    problem: Problem, runs: Runs, noise: Floats, condition_names: Sequence[str]
) -> Iterator[Caution]:
    """Observations that the runs do not cover, by more than a surrogate can be trusted to reach."""
    slack = 3 * np.sqrt(noise) + REACH * np.ptp(runs.outputs, axis=0)
    for name, flagged, extent in _beyond(problem.output_names, problem.observations, runs.outputs, slack):
        yield Caution(
            "beyond",
            f"{name} lies beyond anything the runs produce ({extent}) in {_observations(problem, flagged)}. "
            "Check the values and their units, or add runs over a wider box.",
        )
    # A Latin hypercube stops short of its bounds by up to one slice.
    slack = np.ptp(runs.conditions, axis=0) * max(REACH, 1.5 / len(runs)) + 1e-9 * np.abs(runs.conditions[0])
    for name, flagged, extent in _beyond(condition_names, problem.conditions, runs.conditions, slack):
        yield Caution(
            "beyond",
            f"The condition {name} lies beyond the runs ({extent}) in {_observations(problem, flagged)}, "
            "so the surrogate is guessing there. Add runs under those conditions.",
        )


def without_strays(problem: Problem, runs: Runs) -> tuple[Problem, list[Caution]]:
    """Leave out the few observations far from both the runs and the rest, which one typo can swamp."""
    observed, box = problem.observations, Box.around(runs.outputs)
    centred = observed - np.median(observed, axis=0)
    far = (np.abs(observed - box.centre) > box.width) & (np.abs(centred) > 8 * robust_sd(centred))
    strays = far.sum(axis=1) > 0
    if not 0 < strays.mean() <= MOST_STRAYS:
        return problem, []
    names = " or ".join(problem.output_names[k] for k in _places(far.sum(axis=0) > 0))
    message = (
        f"Left out {_observations(problem, strays)}, where {names} lies far beyond anything the runs "
        "produce. Check the values and their units, or add runs over a wider box."
    )
    return problem.subset(~strays), [Caution("beyond", message)]


def _beyond(
    names: Sequence[str], seen: Floats, run: Floats, slack: Floats
) -> Iterator[tuple[str, Bools, str]]:
    box = Box.around(run)
    outside = (seen < box.lower - slack) | (seen > box.upper + slack)
    for k in _places(outside.sum(axis=0) > 0):
        yield names[k], outside[:, k], f"{box.lower[k]:.6g} to {box.upper[k]:.6g}"


def explained_shares(runs: Runs, errors: Floats) -> Floats:
    """Q² (p,): the share of each output's variance that is predicted with the run left out."""
    variance = runs.outputs.var(axis=0)
    return 1 - (errors**2).mean(axis=0) / np.where(variance > 0, variance, 1.0)


def poor_surrogate(name: str, evidence: str) -> Caution:
    return Caution(
        "surrogate", f"The surrogate of {name} is poor: {evidence}. Add runs, or narrow the bounds."
    )


def validation_cautions(names: Sequence[str], explained: Floats) -> Iterator[Caution]:
    """Over the whole box, before it is known where the inputs lie."""
    for k in _places(explained < POOR_EXPLAINED):
        yield poor_surrogate(
            names[k], f"it predicts {max(explained[k], 0):.0%} of the variance of runs left out"
        )


def local_error_cautions(
    problem: Problem, runs: Runs, errors: Floats, estimate: Estimate, spread: Floats
) -> Iterator[Caution]:
    """An error in a corner of the box where no input lies does no harm, so only the nearest runs count."""
    distances = (((runs.inputs - estimate.mean) / (estimate.sd + 0.05 * problem.box.width)) ** 2).sum(axis=1)
    nearest = distances.argsort()[: max(8, len(runs) // 4)]
    shares = np.sqrt((errors[nearest] ** 2).mean(axis=0)) / spread
    for k in _places(shares > POOR_ERROR):
        evidence = f"near the estimate its error is {shares[k]:.0%} of the spread that it must explain"
        yield poor_surrogate(problem.output_names[k], evidence)


def too_few_outputs(inputs: int, outputs: int, conditions_vary: bool) -> Iterator[Caution]:
    if outputs < inputs:
        consequence = (
            "Only the changing conditions can separate them, so the spreads are uncertain"
            if conditions_vary
            else "Many distributions fit equally well, and the estimate is only one of them"
        )
        yield Caution(
            "identifiability",
            f"There are too few outputs ({outputs}) to identify the {inputs} inputs of an observation. "
            f"{consequence}. Observe more outputs, or fix an input.",
        )


def identifiability_cautions(problem: Problem, estimate: Estimate, tangents: Tangents) -> Iterator[Caution]:
    """`tangents` are at the imputed inputs."""
    inputs, outputs = len(problem.input_names), len(problem.output_names)
    conditions_vary = bool(np.ptp(problem.conditions, axis=0).any())
    yield from too_few_outputs(inputs, outputs, conditions_vary)
    if outputs < inputs and not conditions_vary:
        return
    precisions, _ = tangents.precisions(np.diag(estimate.sd**2), estimate.noise)
    information = tangents.information(precisions) * np.outer(estimate.sd, estimate.sd) / len(precisions)
    shares, directions = np.linalg.eigh(information)
    involved = (directions[:, shares < LEAST_INFORMATION] ** 2).sum(axis=1) > 0.1
    if involved.any():
        yield Caution(
            "identifiability",
            f"The outputs do not identify {', '.join(np.array(problem.input_names)[involved])}: the "
            "effect on them is lost in the noise, or matches that of another input. "
            "Observe another output, or fix an input.",
        )
    if problem.noise is None and outputs <= inputs and not conditions_vary:
        yield Caution(
            "noise",
            "With no conditions and no spare output, noise can hardly be told from the spread of the inputs, "
            "and is taken to be small. Give the noise variances if you know them.",
        )
