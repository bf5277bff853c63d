"""How large the area beyond the limit is, and how much each round has settled."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import owens_t

from gfdash.design.averaged_loss import expected_loss
from gfdash.design.target import deviation
from gfdash.field.arrays import Bools, Floats, Ints, blocks
from gfdash.field.kriging.model import Model
from gfdash.field.kriging.posterior import Posterior
from gfdash.field.kriging.system import solve_lower, stable_cholesky
from gfdash.field.seeds import seeded
from gfdash.field.simulation.area_draws import area_draws
from gfdash.field.simulation.random_fields import PosteriorSampler
from gfdash.field.single.field import Single
from gfdash.storage.cache import key_of, remembered
from gfdash.study.scenario import Scenario
from gfdash.workflows.answer.maps import Answer
from gfdash.workflows.campaign.deliveries.measurements import round_title

DRAWS, _AVERAGED_DRAWS = 400, 1600
_COURSE_MEMBERS = 8
_CELLS, _LATTICE = 5_000, 40_000  # the most that the fields are drawn on, in the area and around it


@dataclass(frozen=True)
class Extent:
    """The share of the area beyond the limit: its expectation, and its 90% interval."""

    expected: float
    low: float
    high: float


@dataclass(frozen=True)
class Stage:
    """The share of the area expected on the wrong side, given `sites` measurements."""

    title: str
    sites: int
    misclassified: float


def _thinned(scenario: Scenario) -> Model:
    grid = scenario.grid
    most = max(min(_CELLS, _LATTICE * grid.size // grid.mask.size), 500)
    return replace(scenario.model, grid=grid.thinned(most)[0]) if grid.size > most else scenario.model


def _single_draws(answer: Answer) -> Floats:
    """Shares from a thinned grid are centred on the full grid's expectation."""
    scenario, target = answer.scenario, answer.scenario.target
    posterior = scenario.posterior().with_model(_thinned(scenario))
    sampler, rng = PosteriorSampler(posterior), seeded(scenario.study.seed)
    parts = blocks(DRAWS, posterior.model.grid.mask.size, 4_000_000)
    shares = np.concatenate([target.beyond(sampler.draw(rng, p.stop - p.start)).mean(axis=1) for p in parts])
    return shares + (answer.beyond.mean() - target.probability(posterior.mean, posterior.variance).mean())


def share_draws(answer: Answer) -> Floats:
    """Equally likely shares of the area beyond the limit, by conditional simulation."""
    scenario, study = answer.scenario, answer.scenario.study

    def compute() -> bytes:
        if not study.averaged:
            return _single_draws(answer).tobytes()
        above = area_draws(
            scenario.average, answer.predictive, study.threshold, seeded(study.seed), _AVERAGED_DRAWS
        )
        return scenario.target.beyond_from(above).tobytes()

    key = f"campaign/shares/{key_of(scenario.field_key, scenario.target, study.seed)}"
    return np.frombuffer(remembered(scenario.cache, key, compute))


def extent_beyond(answer: Answer) -> Extent:
    low, high = np.quantile(share_draws(answer), [0.05, 0.95]).clip(0, 1).tolist()
    return Extent(float(answer.beyond.mean()), low, high)


def explained_shares(scenario: Scenario, sites: Floats, cells: Ints) -> Floats:
    """The share (k + 1, m) of the variance at `cells` (m,) that the first 0, 1, … k of `sites` would explain.

    With the cells' chances, `expected_loss` turns it into the loss to expect after measuring them.
    """
    points, averaged, shares = scenario.grid.points[cells], scenario.study.averaged, []
    members = [(scenario.posterior(), 0.0)]
    if averaged:
        average = scenario.average
        members = [
            (average.members[i].posterior, average.typical_error(i)) for i in average.look_ahead_indices
        ]
    for posterior, error in members:
        at, targets = posterior.at(sites), posterior.at(points)
        floor = 1e-9 * posterior.model.covariance.variance
        among, cross = posterior.covariance(at, at), posterior.covariance(at, targets)
        if averaged:  # a result also settles the nugget at its own place
            cross += (sites[:, None] == points).all(axis=2) * at.noise[:, None]
        rows = solve_lower(stable_cholesky(among + np.diag(at.noise + error + floor))[0], cross)
        shares.append(np.cumsum(rows**2, axis=0) / (targets.variance + averaged * targets.noise + floor))
    return np.vstack([np.zeros(len(cells)), np.mean(shares, axis=0).clip(0, 1)])


def _wrong_side(posterior: Posterior, threshold: float, variance_left: Floats | None = None) -> float:
    """The mean chance of the wrong side; with `variance_left` (N,), as expected once more is measured."""
    h = np.abs(posterior.mean - threshold) / deviation(posterior.variance)
    left = posterior.variance if variance_left is None else np.minimum(variance_left, posterior.variance)
    slope = np.minimum(deviation(left) / deviation(posterior.variance - left), 1e8)
    return float(np.mean(2 * owens_t(np.minimum(h, 40), slope)))


def _single_course(scenario: Scenario, known: list[Bools], pending: Floats) -> list[float]:
    model, threshold, shares = _thinned(scenario), scenario.target.threshold, []
    for rows in known:
        now = Single(Posterior(model, scenario.sites[rows], scenario.values[rows]), scenario.scale).posterior
        shares.append(_wrong_side(now, threshold))
    if len(pending):
        shares.append(_wrong_side(now, threshold, now.with_sites(pending).variance))
    return shares


def _averaged_course(answer: Answer, known: list[Bools], pending: Floats) -> list[float]:
    scenario, grid = answer.scenario, answer.scenario.grid
    cells = grid.thinned(_CELLS // 2)[1]
    few, chances = replace(scenario.average, most_members=_COURSE_MEMBERS), []
    for rows in known if len(known) > 1 else []:
        then = few.given(scenario.observations.take(rows))
        chances.append(then.predictive(grid.points[cells]).above(scenario.study.threshold))
    shares = [float(np.minimum(one, 1 - one).mean()) for one in chances] or [answer.misclassified]
    if len(pending):
        now, later = expected_loss(
            answer.above[cells], explained_shares(scenario, pending, cells)[[0, -1]]
        ).mean(axis=1)
        shares.append(shares[-1] * float(later / max(now, 1e-100)))
    return shares


def history(answer: Answer) -> tuple[list[Stage], Stage | None]:
    """A stage for each round, and a forecast for the pending sites. All use today's fit."""
    scenario = answer.scenario
    rounds = np.array([site.round for site in scenario.study.measurements.sites], dtype=int)
    pending = scenario.points_of(scenario.study.campaign.pending)
    if not len(rounds):
        return [], None
    numbers = np.unique(rounds).tolist()
    known = [rounds <= number for number in numbers]

    def compute() -> bytes:
        averaged = scenario.study.averaged
        shares = (
            _averaged_course(answer, known, pending) if averaged else _single_course(scenario, known, pending)
        )
        # The thinned grid gives the shape of the curve, and the full grid its level.
        now = shares[len(known) - 1]
        return (np.array(shares) * (answer.misclassified / now if now > 1e-12 else 1.0)).tobytes()

    key = f"campaign/history/{key_of(scenario.field_key, scenario.study.threshold, rounds, pending)}"
    shares = np.frombuffer(remembered(scenario.cache, key, compute)).tolist()
    stages = [
        Stage(round_title(number), int(rows.sum()), share)
        for number, rows, share in zip(numbers, known, shares, strict=False)
    ]
    waiting = Stage("With the waiting sites", len(rounds) + len(pending), shares[-1])
    return stages, waiting if len(pending) else None
