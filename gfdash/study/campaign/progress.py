"""How large the area beyond the limit is, and how much each round has settled."""

import hashlib
import json
from dataclasses import asdict, dataclass, replace

import numpy as np
from scipy.special import owens_t

from gfdash.design.target import deviation
from gfdash.field.arrays import Floats, blocks
from gfdash.field.model import Model
from gfdash.field.posterior import Posterior
from gfdash.field.random_fields import PosteriorSampler
from gfdash.field.seeds import seeded
from gfdash.study.caching import remembered
from gfdash.study.campaign.answer import Answer, field_key
from gfdash.study.campaign.place import area_unit, share_in_words
from gfdash.study.campaign.plots import Plot, Series
from gfdash.study.campaign.records import round_title
from gfdash.study.scenario import Scenario
from gfdash.study.wording import counted, limit_in_words, percent

DRAWS = 400
_CELLS, _LATTICE = 5_000, 40_000  # the most that the fields are drawn on, in the area and around it
_SMALL_GAIN = 0.05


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


def extent_beyond(answer: Answer) -> Extent:
    """By conditional simulation. Shares from a thinned grid are centred on the full grid's expectation."""
    scenario = answer.scenario
    target, seed, expected = scenario.target, scenario.study.seed, float(answer.beyond.mean())

    def compute() -> bytes:
        posterior = Posterior(_thinned(scenario), scenario.sites, scenario.values)
        sampler, rng = PosteriorSampler(posterior), seeded(seed)
        parts = blocks(DRAWS, posterior.model.grid.mask.size, 4_000_000)
        shares = np.concatenate(
            [target.beyond(sampler.draw(rng, p.stop - p.start)).mean(axis=1) for p in parts]
        )
        shift = expected - target.probability(posterior.mean, posterior.variance).mean()
        return (np.quantile(shares, [0.05, 0.95]) + shift).clip(0, 1).tobytes()

    key = f"campaign/extent/{field_key(scenario)}/{target}/{seed}"
    return Extent(expected, *np.frombuffer(remembered(scenario.cache, key, compute)).tolist())


def _wrong_side(posterior: Posterior, threshold: float, variance_left: Floats | None = None) -> float:
    """The mean chance of the wrong side; with `variance_left` (N,), as expected once more is measured."""
    h = np.abs(posterior.mean - threshold) / deviation(posterior.variance)
    left = posterior.variance if variance_left is None else np.minimum(variance_left, posterior.variance)
    slope = np.minimum(deviation(left) / deviation(posterior.variance - left), 1e8)
    return float(np.mean(2 * owens_t(np.minimum(h, 40), slope)))


def history(answer: Answer) -> tuple[list[Stage], Stage | None]:
    """A stage for each round, and a forecast for the pending sites. All use today's covariance."""
    scenario = answer.scenario
    rounds = np.array([site.round for site in scenario.study.measurements.sites], dtype=int)
    pending, threshold = scenario.points_of(scenario.study.campaign.pending), scenario.target.threshold
    if not len(rounds):
        return [], None

    def compute() -> bytes:
        model, stages = _thinned(scenario), []
        for number in np.unique(rounds).tolist():
            known = rounds <= number
            now = Posterior(model, scenario.sites[known], scenario.values[known])
            stages.append(Stage(round_title(number), int(known.sum()), _wrong_side(now, threshold)))
        # The thinned grid gives the shape of the curve, and the full grid its level.
        scale = answer.misclassified / stages[-1].misclassified if stages[-1].misclassified > 1e-12 else 1.0
        if len(pending):
            later = Posterior(model, np.vstack([scenario.sites, pending]))
            share = _wrong_side(now, threshold, later.variance)
            stages.append(Stage("With the waiting sites", len(later.sites), share))
        return json.dumps(
            [asdict(one) | {"misclassified": scale * one.misclassified} for one in stages]
        ).encode()

    plan = hashlib.sha256(rounds.tobytes() + pending.tobytes()).hexdigest()
    key = f"campaign/history/{field_key(scenario)}/{threshold}/{plan}"
    stages = [Stage(**one) for one in json.loads(remembered(scenario.cache, key, compute))]
    return (stages[:-1], stages[-1]) if len(pending) else (stages, None)


def extent_sentence(scenario: Scenario, extent: Extent) -> str:
    low, high = (share_in_words(scenario, share) for share in (extent.low, extent.high))
    return (
        f"About {share_in_words(scenario, extent.expected)}, {percent(extent.expected)} of the area, lies "
        f"{scenario.study.side} {limit_in_words(scenario)}. The 90% interval is {low.split()[0]} to {high}."
    )


def zones_sentence(scenario: Scenario) -> str:
    """Why the zone beyond the limit is smaller than the area that is said to lie there."""
    study = scenario.study
    return (
        f"A place is undecided while its side of the limit is less than {100 * study.campaign.confidence:g}% "
        f"certain. The area said to lie {study.side} it counts every place by its chance, "
        "undecided ones too."
    )


def stopping_advice(scenario: Scenario, stages: list[Stage], forecast: Stage | None) -> str:
    now = stages[-1].misclassified
    told = [
        f"The map is expected to put {share_in_words(scenario, now)} ({percent(now)} of the area) on the "
        "wrong side of the limit."
    ]
    study = scenario.study
    last = max(site.round for site in study.measurements.sites)
    # A round that is only partly in says nothing about what a whole one adds.
    if len(stages) > 1 and now > 1e-4 and all(site.round != last for site in study.campaign.pending):
        before = stages[-2].misclassified
        change = "Before the last round it was " + share_in_words(scenario, before)
        if now > before:
            told.append(f"{change}: the results held surprises, which is a reason to go on.")
        elif now > (1 - _SMALL_GAIN) * before:
            told.append(f"{change}, so rounds of this size now add little.")
        else:
            told.append(f"{change}.")
    if forecast is not None:
        waiting = counted(forecast.sites - stages[-1].sites, "waiting site")
        told.append(f"The {waiting} should bring it to {share_in_words(scenario, forecast.misclassified)}.")
    return " ".join([*told, "Stop once an error of that size would not change your decision."])


def history_plot(scenario: Scenario, stages: list[Stage], forecast: Stage | None) -> Plot:
    cell, unit = area_unit(scenario)
    shown, done = [*stages, *filter(None, [forecast])], len(stages)
    places = np.arange(len(shown), dtype=float)
    areas = np.array([one.misclassified for one in shown]) * cell * scenario.grid.size
    series, caption = [Series("bars", places[:done], areas[:done])], "One bar for each round."
    if forecast is not None:
        series.append(Series("forecast", places[done:], areas[done:]))
        caption += " The grey one is the forecast for the waiting sites."
    labels = tuple(f"{one.sites:,}" for one in shown)
    title = "Expected area on the wrong side"
    return Plot(title, caption, "Measurements", unit, series, from_zero=True, x_labels=labels)
