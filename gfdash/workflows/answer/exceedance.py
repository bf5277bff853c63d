"""The answer: where any of the limits is broken. A study with one threshold has a list of one."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gfdash.field.arrays import Floats, Ints
from gfdash.field.simulation.copula import Copula, score_correlation
from gfdash.files.tables.laboratory.results import matchable
from gfdash.storage.cache import key_of, remembered
from gfdash.study.scenario import Scenario
from gfdash.workflows.answer.limit import LimitAnswer

LAYERS_APART = "Layers are modelled separately: a result at one depth does not change the map of another."


def limit_answers(scenario: Scenario) -> list[LimitAnswer]:
    """One for each limit, or for the plain threshold. Nothing is fitted yet."""
    if not scenario.study.limits:
        return [LimitAnswer(scenario)]
    return [LimitAnswer(*pair) for pair in zip(scenario.by_limit, scenario.study.limits, strict=True)]


def _scores(one: LimitAnswer) -> Floats:
    """x, y and the left-out normal score (n, 3) of each result."""
    scenario = one.scenario
    if one.never_detected or len(scenario.sites) < 4:
        return np.zeros((0, 3))

    def compute() -> bytes:
        return np.column_stack([scenario.left_out.sites, scenario.left_out.scores]).tobytes()

    return np.frombuffer(remembered(scenario.cache, f"limits/scores/{scenario.field_key}", compute)).reshape(
        -1, 3
    )


@dataclass(frozen=True, eq=False)
class Answer:
    """Chances are (k, N), or (N,) for any limit."""

    scenario: Scenario
    limits: Sequence[LimitAnswer]

    @classmethod
    def of(cls, scenario: Scenario) -> Answer:
        return cls(scenario, limit_answers(scenario))

    @property
    def several(self) -> bool:
        return len(self.limits) > 1

    @property
    def chosen(self) -> LimitAnswer:
        """The limit that a map of one substance shows."""
        return self.limits[self.scenario.study.chosen_limit - 1 if self.several else 0]

    @cached_property
    def _field_of(self) -> Ints:
        names = [matchable(one.name) for one in self.limits]
        return np.array([list(dict.fromkeys(names)).index(name) for name in names])

    @cached_property
    def fields(self) -> list[LimitAnswer]:
        """A limit on each substance and layer, which has a model if any on it has."""
        return [
            min(
                (self.limits[i] for i in np.flatnonzero(self._field_of == field).tolist()),
                key=lambda one: one.is_absent,
            )
            for field in range(self._field_of.max() + 1)
        ]

    @cached_property
    def copula(self) -> Copula:
        alone = len(self.fields) == 1
        correlation = np.eye(1) if alone else score_correlation(list(map(_scores, self.fields)))
        above = np.array([one.scenario.study.side == "above" for one in self.limits])
        return Copula(correlation, self._field_of, above)

    @cached_property
    def key(self) -> str:
        """A hash of all that the chances depend on."""
        return key_of(
            self.scenario.grid,
            self.scenario.study.seed,
            [
                (one.name, one.scenario.target, None if one.is_absent else one.scenario.field_key)
                for one in self.limits
            ],
        )

    def kept(self, name: str, compute: Callable[[], Floats]) -> Floats:
        """The flattened result of `compute`, which is worked out once for these chances."""
        cache = self.limits[0].scenario.cache
        return np.frombuffer(remembered(cache, f"limits/{name}/{self.key}", lambda: compute().tobytes()))

    @cached_property
    def chances(self) -> Floats:
        return np.array([one.chances() for one in self.limits])

    def chances_at(self, points: Floats) -> Floats:
        return np.array([one.chances(points) for one in self.limits])

    def any_of(self, limits: Sequence[int]) -> Floats:
        """The chance (N,) of breaking any of some limits, by their places in the study's list."""
        if len(some := np.array(limits)) == 1:
            return self.chances[some[0]]
        return self.kept(f"any/{key_of(some)}", lambda: self.copula.take(some).any_broken(self.chances[some]))

    @cached_property
    def beyond(self) -> Floats:
        return self.any_of(range(len(self.limits)))

    @property
    def zone_names(self) -> dict[int, str]:
        high, low = ("Beyond", "Within") if self.several else ("Above", "Below")
        if not self.several and self.chosen.scenario.study.side == "below":
            high, low = low, high
        return {1: high, 0: "Undecided", -1: low}

    @cached_property
    def zones(self) -> Floats:
        """At the study's confidence (N,): 1 beyond a limit, −1 within them all, and 0 undecided."""
        confidence = self.scenario.study.campaign.confidence
        return (self.beyond > confidence).astype(float) - (self.beyond < 1 - confidence)

    @property
    def zone_shares(self) -> dict[str, float]:
        return {name: float(np.mean(self.zones == code)) for code, name in self.zone_names.items()}

    @property
    def drivers(self) -> Ints:
        """The number (N,) of the limit that is likeliest to be broken, from 1; 0 in the zone within all."""
        return np.where(self.zones < 0, 0, self.chances.argmax(axis=0) + 1)

    @property
    def misclassified(self) -> float:
        """The share of the area that is expected on the wrong side."""
        return float(np.minimum(self.beyond, 1 - self.beyond).mean())

    @cached_property
    def open(self) -> Ints:
        """The limits that further sites are for: those in doubt, or else all that have a model."""
        for wanted in (lambda one: one.is_open, lambda one: not one.is_absent):
            if any(found := list(map(wanted, self.limits))):
                return np.flatnonzero(found)
        return np.zeros(1, dtype=int)

    @cached_property
    def sampled(self) -> Floats:
        """The sites (n, 2) that have a result for any limit."""
        return np.unique(np.vstack([one.scenario.sites for one in self.fields]), axis=0)

    def columns(self, points: Floats | None = None) -> dict[str, Floats]:
        """What `gfdash map` prints after x and y."""
        chances = self.chances if points is None else self.chances_at(points)
        beyond = self.beyond if points is None else self.copula.any_broken(chances)
        return {"p_any": beyond} | {f"p_{number}": own for number, own in enumerate(chances, 1)}

    def warnings(self) -> list[str]:
        """Needs no fit."""
        study, told = self.scenario.study, [text for one in self.limits for text in one.warnings()]
        if len(self.fields) > 1 and (
            study.prior_mean is not None or (study.covariance and not study.covariance.fit)
        ):
            told.append("The study's prior and covariance are used for every substance, whatever its unit.")
        return list(dict.fromkeys(told))

    def notes(self, own_notes: Callable[[Scenario], list[str]]) -> list[str]:
        """A note that `own_notes` gives for only some of the fields says which."""
        each = {one.name: own_notes(one.scenario) for one in self.fields if not one.is_absent}
        told = [
            text if all(text in others for others in each.values()) else f"{name}: {text}"
            for name, notes in each.items()
            for text in notes
        ]
        told += self.warnings() + [text for one in self.limits for text in one.notes()]
        return list(dict.fromkeys(told + [LAYERS_APART] * any(one.layer for one in self.limits)))
