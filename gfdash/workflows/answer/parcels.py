"""The answer for parcels: each one's mean, its chance of breaking a limit, and the verdict."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import ndtr, ndtri

from gfdash.errors import InputError
from gfdash.field.arrays import Bools, Floats, Ints
from gfdash.field.sampling import seeded
from gfdash.field.simulation.means import SCORES, Means, means_of
from gfdash.field.statistics import CONFIDENCE, Statistics, statistics_of
from gfdash.files.tables.laboratory.results import matchable
from gfdash.messages import counted, listed
from gfdash.storage.cache import MemoryCache, key_of, remembered
from gfdash.study.document.schema import Study
from gfdash.study.document.schema.measurements import Measurement
from gfdash.study.document.schema.parcels import Squares
from gfdash.study.document.validation import check_field
from gfdash.study.resolving.composites import increments_in_a_parcel, is_composite, parcel_named
from gfdash.study.resolving.parcels import Parcels
from gfdash.study.resolving.selection import substance_of
from gfdash.study.result import Result
from gfdash.study.scenario import Scenario
from gfdash.workflows.answer.exceedance import Answer
from gfdash.workflows.answer.limit import LimitAnswer, has_limit
from gfdash.workflows.answer.prediction import field_notes

VERDICTS = {-1: "clean", 0: "undecided", 1: "exceeds"}
SURE = float(ndtri(CONFIDENCE))
FAR_BEYOND = 3  # times the limit: such a result may be a hot spot, whatever the mean
_WHOLLY = 0.8  # of its increments: a GPS puts some over the border
_STREAM = 29
_RECENT = MemoryCache(8)  # a script asks for the verdicts and the next sites of one study in turn


def _current(study: Study, results: Sequence[Measurement]) -> list[int]:
    """The places of the results in the study's period, or of each site's latest up to its date."""
    if period := study.period:
        return [number for number, one in enumerate(results) if period.since <= one.date <= period.until]
    known = (n for n, one in enumerate(results) if study.date == "latest" or one.date <= str(study.date))
    in_order = sorted(known, key=lambda number: results[number].date)
    return list({(results[n].name, results[n].x, results[n].y): n for n in in_order}.values())


@dataclass(frozen=True, eq=False)
class ParcelLimit:
    """One limit on p `parcels`, which has its `thresholds` (p,). NaN marks what cannot be said."""

    limit: LimitAnswer
    parcels: Parcels
    thresholds: Floats

    @property
    def sign(self) -> int:
        return 1 if self.limit.scenario.study.side == "above" else -1

    @cached_property
    def own_results(self) -> tuple[Ints, Ints]:
        """Pairs of a result and a parcel that it was taken in. A composite counts only as a whole."""
        results, scenario, parcels = self.limit.results, self.limit.scenario, self.parcels
        places, homes = parcels.holding(scenario.points_of(results))
        mixed = [number for number, one in enumerate(results) if is_composite(one)]
        pairs = [np.stack([places, homes])[:, ~np.isin(places, mixed)]]
        for number in mixed:
            if increments := results[number].increments:
                held = parcels.holding(scenario.frame.to_area(np.array(increments)))[1]
                own = np.flatnonzero(np.bincount(held) >= _WHOLLY * len(increments))
            else:
                own = np.array([parcel_named(parcels, results[number].parcel)])
            pairs.append(np.stack([np.full(len(own), number), own]))
        places, homes = np.hstack(pairs)
        now = np.isin(places, _current(scenario.study, results)) if scenario.study.dated else slice(None)
        return places[now], homes[now]

    @cached_property
    def samples(self) -> Ints:
        return np.bincount(self.own_results[1], minlength=len(self.parcels))

    @property
    def _places(self) -> Ints:
        """How many places (p,) of each parcel went into its results."""
        usual, (rows, homes) = increments_in_a_parcel(self.limit.scenario.study), self.own_results
        each = np.array(
            [len(one.increments) or (usual if one.parcel else 1) for one in self.limit.results], dtype=int
        )
        return np.bincount(homes, each[rows], len(self.parcels)).astype(int)

    @property
    def is_modelled(self) -> bool:
        scenario = self.limit.scenario
        return not self.limit.is_absent and (len(scenario.sites) > 0 or scenario.study.prior_mean is not None)

    @cached_property
    def means(self) -> Means:
        scenario, parcels = self.limit.scenario, self.parcels
        study, counts = scenario.study, self._places[parcels.inside]

        def compute() -> bytes:
            found = means_of(
                scenario.field, parcels.supports, seeded(study.seed, _STREAM), counts, scenario.progress
            )
            return np.column_stack([found.expected, found.quantiles]).tobytes()

        table = np.full((len(parcels), 1 + len(SCORES)), np.nan)
        if self.is_modelled:
            check_field(scenario)
            key = key_of(scenario.field_key, parcels.supports, counts, study.seed, study.threshold >= 0)
            kept = remembered(
                _RECENT if scenario.cache is None else scenario.cache, f"parcels/means/{key}", compute
            )
            table[parcels.inside] = np.frombuffer(kept).reshape(len(counts), -1)
        return Means(table[:, 0], table[:, 1:])

    @cached_property
    def margins(self) -> Floats:
        """Φ⁻¹ (p,) of the chance of breaking the limit. It is 0 where nothing is known."""
        if self.limit.is_absent:
            return np.where(self.parcels.inside, -30.0 * self.sign, 0.0)
        return np.where(np.isnan(self.means.expected), 0.0, self.sign * self.means.margins(self.thresholds))

    @cached_property
    def _values(self) -> tuple[Floats, Bools]:
        """Of each of `own_results`: its value or detection limit, and whether it is a non-detect."""
        results, rows = self.limit.results, self.own_results[0]
        below = np.array([one.detection_limit is not None for one in results], dtype=bool)
        values = [one.value if one.detection_limit is None else one.detection_limit for one in results]
        return np.array(values, dtype=float)[rows], below[rows]

    @cached_property
    def classical(self) -> list[Statistics]:
        """From each parcel's own results alone."""
        (values, below), order = self._values, np.argsort(self.own_results[1], kind="stable")
        return [
            statistics_of(values[own], below[own]) for own in np.split(order, np.cumsum(self.samples)[:-1])
        ]

    @cached_property
    def far_beyond(self) -> Bools:
        """Which parcels (p,) hold a result that is `FAR_BEYOND` times beyond a limit above 0."""
        (values, below), parcels = self._values, self.own_results[1]
        limits = self.thresholds[parcels]
        far = (values >= FAR_BEYOND * limits) & ~below if self.sign > 0 else values <= limits / FAR_BEYOND
        return np.isin(np.arange(len(self.parcels)), parcels[far & (limits > 0)])


def _thresholds(answer: Answer, one: LimitAnswer, count: int) -> Floats:
    given, usual = answer.scenario.study.parcels, one.scenario.study.threshold
    substances = [substance_of(other.scenario.study) for other in answer.limits]
    known, own = set(map(matchable, substances)), matchable(substance_of(one.scenario.study))
    found = []
    for parcel in [given] if isinstance(given, Squares) else given if isinstance(given, tuple) else ():
        named = {matchable(name): to for name, to in getattr(parcel, "thresholds", ())}
        if named.keys() - known or (parcel.threshold is not None and len(known) > 1):
            raise InputError(
                "A parcel's own limit must say which substance it is for. Give it 'thresholds', with a "
                f"number for {listed([*dict.fromkeys(substances)])}.",
                "parcels",
            )
        found.append(named.get(own, usual if parcel.threshold is None else parcel.threshold))
    return np.broadcast_to(np.array(found or [usual], dtype=float), count)


@dataclass(frozen=True, eq=False)
class ParcelAnswer:
    """A parcel is clean when every limit is shown to be kept, and exceeds when any is shown to be broken."""

    answer: Answer
    parcels: Parcels

    @classmethod
    def of(cls, scenario: Scenario) -> ParcelAnswer:
        if scenario.parcels is None:
            raise InputError(
                'The study has no parcels. Add "parcels": a "file", squares of a "size", or "area".',
                "parcels",
            )
        return cls(Answer.of(scenario), scenario.parcels)

    @property
    def scenario(self) -> Scenario:
        return self.answer.scenario

    @cached_property
    def limits(self) -> list[ParcelLimit]:
        answer, parcels = self.answer, self.parcels
        return [ParcelLimit(one, parcels, _thresholds(answer, one, len(parcels))) for one in answer.limits]

    @property
    def chosen(self) -> ParcelLimit:
        return next(one for one in self.limits if one.limit is self.answer.chosen)

    @property
    def areas(self) -> Floats:
        """On the ground (p,), in square units of the area's distance."""
        return self.parcels.areas / self.scenario.frame.stretch(self.scenario.grid.centre) ** 2

    @cached_property
    def margins(self) -> Floats:
        """(k, p), for each limit."""
        return np.array([one.margins for one in self.limits])

    @cached_property
    def chances(self) -> Floats:
        """Of breaking any limit (p,), or NaN outside the area."""
        own = ndtr(self.margins)
        beyond = self.answer.copula.any_broken(own) if self.answer.several else own[0]
        return np.where(self.parcels.inside, beyond, np.nan)

    @cached_property
    def deciding(self) -> Ints:
        """The limit (p,) that each parcel is likeliest to break."""
        return self.margins.argmax(axis=0)

    @cached_property
    def verdicts(self) -> Ints:
        """(p,), as keys of `VERDICTS`."""
        worst = self.margins.max(axis=0)
        return (worst > SURE).astype(int) - (worst <= -SURE)

    @cached_property
    def samples(self) -> Ints:
        """How many (p,) each parcel has of the substance that it has most of."""
        return np.max([one.samples for one in self.limits], axis=0)

    @cached_property
    def unsampled(self) -> Bools:
        """Which (p,) have a verdict without a result of their own for each limit that it rests on."""
        none = np.array([one.samples == 0 for one in self.limits])
        return np.where(self.verdicts < 0, none.any(axis=0), (self.verdicts > 0) & self.picked(list(none)))

    @cached_property
    def far_beyond(self) -> Bools:
        return np.any([one.far_beyond for one in self.limits], axis=0)

    def picked(self, each: list[Floats]) -> Floats:
        """Of a figure (p,) for each limit, that of each parcel's deciding one."""
        return np.array(each)[self.deciding, np.arange(len(self.parcels))]

    def named(self, which: Bools) -> str:
        return listed([self.parcels.names[i] for i in np.flatnonzero(which)], "and", 5)

    def notes(self) -> list[str]:
        told = list(self.parcels.notes)
        if (bare := self.unsampled).any():
            count = counted(int(bare.sum()), "parcel")
            told.append(f"Judged by the model with no sample of their own ({count}): {self.named(bare)}.")
        if (hot := self.far_beyond & (self.verdicts < 1)).any():
            told.append(
                f"A single result is {FAR_BEYOND} times beyond the limit or more in {self.named(hot)}. "
                "A mean can hide a hot spot."
            )
        least = self.scenario.study.sign_off.least
        if (short := self.parcels.inside & (self.samples < least)).any():
            told.append(f"Fewer samples than the {least:,} required: {self.named(short)}.")
        return told


def _classical_columns(found: ParcelAnswer) -> dict[str, Floats]:
    figures = {"detects": "detects", "max": "maximum", "own_mean": "mean", "t_ucl": "upper"}
    if any(one.sign < 0 for one in found.limits):
        figures["t_lcl"] = "lower"
    columns = {"threshold": found.picked([one.thresholds for one in found.limits])}
    for heading, name in figures.items():
        columns[heading] = found.picked(
            [np.array([getattr(own, name) for own in one.classical]) for one in found.limits]
        )
    return columns | {"remark": np.array(remarks(found))}


def remarks(found: ParcelAnswer) -> list[str]:
    """What a reviewer should know of each parcel's verdict."""
    marks = {
        "outside the area": ~found.parcels.inside,
        "no sample of its own": found.unsampled,
        "a result far beyond the limit": found.far_beyond,
        "too few samples": found.parcels.inside & (found.samples < found.scenario.study.sign_off.least),
    }
    return ["; ".join(text for text, which in marks.items() if which[i]) for i in range(len(found.parcels))]


def parcel_columns(found: ParcelAnswer, classical: bool = False) -> dict[str, Floats]:
    """With several limits the figures are those of the deciding `limit`, and each limit's own follow."""
    means = [one.means for one in found.limits]
    high = found.picked([one.high for one in means])
    columns = {
        "name": np.array(found.parcels.names),
        "area": found.areas,
        "samples": found.picked([one.samples for one in found.limits]),
        "mean": found.picked([one.expected for one in means]),
        "low": found.picked([one.low for one in means]),
        "high": high,
        "ucl": high,
        "p_exceed": found.chances,
        "verdict": np.array([VERDICTS[one] for one in found.verdicts.tolist()]),
    }
    if found.answer.several:
        columns["limit"] = np.array([one.title for one in found.answer.limits])[found.deciding]
    columns |= _classical_columns(found) if classical else {}
    for number, one in enumerate(found.limits if found.answer.several else (), 1):
        chances = np.where(found.parcels.inside, ndtr(one.margins), np.nan)
        columns |= {
            f"mean_{number}": one.means.expected,
            f"ucl_{number}": one.means.high,
            f"p_{number}": chances,
        }
    return columns


def parcels_table(scenario: Scenario, classical: bool = False) -> Result:
    """What `gfdash parcels` prints."""
    found = ParcelAnswer.of(scenario)
    if not has_limit(scenario.study):
        raise InputError("Give the limit first: the verdicts depend on it.", "threshold")
    columns, notes = parcel_columns(found, classical), field_notes(scenario) + found.notes()
    if not any(one.is_modelled or one.limit.is_absent for one in found.limits):
        notes.append("There is no result yet, so no parcel has a mean.")
    if any(one.sign < 0 for one in found.limits):
        notes.append(
            "Where low values are the concern, a mean 'exceeds' by lying below the limit, and 'low' decides."
        )
    return Result(columns, notes)
