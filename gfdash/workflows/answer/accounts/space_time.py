"""The space-time model in words."""

from typing import Any

import numpy as np

from gfdash.field.arrays import Floats
from gfdash.field.predictive import Predictive
from gfdash.field.spacetime.covariance import SpaceTimeCovariance
from gfdash.field.spacetime.period import Period
from gfdash.field.spacetime.record import YEAR
from gfdash.files.tables.laboratory.results import date_of
from gfdash.messages import listed
from gfdash.study.resolving.monitored import undated_in
from gfdash.study.wording import counted, percent, quantity
from gfdash.workflows.answer.accounts.base import Account

_PACES = ("lasting", "slow", "passing", "fast", "yearly")
_FAR_SHARE, _FAR_VISITS = 1 / 3, 2  # a date is far beyond the record by this share of it, and so many visits
_GAP_VISITS = 3
CAPTURE = 0.75  # of a period's days, below which a station's own statistic is not usually accepted
_USED_EFFECT = 0.01  # of the results' variance


def duration(days: float) -> str:
    """
    >>> duration(1), duration(91), duration(1000)
    ('1 day', '3 months', '2.7 years')
    """
    size, unit = (1.0, "day") if days < 55 else (YEAR / 12, "month") if days < 700 else (YEAR, "year")
    number = quantity(days / size, digits=2) if unit == "year" else str(max(round(days / size), 1))
    return f"{number} {unit}{'s' * (number != '1')}"


class SpaceTimeAccount(Account):
    name = "Space-time"
    explanation = (
        "The shares are of the variation between sites and dates, on the model's own scale. Results farther "
        "apart than the range, or than the memory, say almost nothing of each other."
    )

    @property
    def _covariance(self) -> SpaceTimeCovariance:
        history = self.scenario.history
        return history.family.covariance(history.draws[0])

    @property
    def is_fitted(self) -> bool:
        return self.scenario.history.family.learns_warp

    def _shares(self) -> dict[str, float]:
        covariance = self._covariance
        sizes = [sum(pace.spread[not number : 3]) for number, pace in enumerate(covariance.paces)]
        # Of slow change, much stays as it is for the whole record.
        lags = np.linspace(0, self.scenario.history.record.span, 50)
        stays = sizes[1] * float(np.average(covariance.paces[1].memory.of_lags(lags), weights=lags[::-1]))
        sizes[:2], whole = (sizes[0] + stays, sizes[1] - stays), sum(sizes) + covariance.noise
        return {name: size / whole for name, size in zip(_PACES, sizes, strict=False)} | {
            "noise": covariance.noise / whole
        }

    def method(self) -> str:
        period = self.scenario.study.period
        what = (
            "a sample taken at that place on that date" if period is None else "the period's statistic there"
        )
        return (
            "The maps are made by Bayesian kriging in space and time. Every result counts with its date, and "
            "a non-detect as a bound. The model learns from them how much of the pattern lasts, how fast the "
            "rest changes, how far it reaches, how much each site varies on its own, and on what scale "
            f"(Box-Cox). A chance is that of {what}. The estimate is the median: as likely too high as too "
            "low. Beyond the record the model carries on recent change for a while, and its intervals widen; "
            "it knows nothing of new sources, pumping or treatment. Its check leaves out whole sites."
        )

    def facts(self) -> list[tuple[str, str]]:
        record = self.scenario.history.record
        dates = np.unique(record.days)
        span = date_of(dates[0]) + f" to {date_of(dates[-1])}" * (len(dates) > 1)
        facts = [("Record", f"{counted(len(record.sites), 'site')}, {span}")]
        if not self.is_fitted:
            return [*facts, ("Model", "Space-time, on its defaults until more results differ")]
        shares, paces = self._shares(), self._covariance.paces
        memory = 3 * paces[max((1, 2, 3), key=lambda pace: shares[_PACES[pace]])].memory.days
        widest = max(paces, key=lambda pace: pace.spread.near)
        changes = 1 - shares["lasting"] - shares["noise"]
        return [
            *facts,
            (
                "Variation",
                f"{shares['lasting']:.0%} lasts, {changes:.0%} changes, {percent(shares['noise'])} is noise",
            ),
            ("Memory", "Longer than the record" if memory > record.span else f"About {duration(memory)}"),
            ("Range", f"About {quantity(3 * widest.spread.range, self.scenario.study.units.distance, 2)}"),
            *(
                [("Seasons", f"{shares['yearly']:.0%} of the variation")]
                if shares.get("yearly", 0) > 0.02
                else []
            ),
        ]

    def summary(self) -> tuple[dict[str, Any], list[str]]:
        covariance, shares = self._covariance, self._shares()
        paces = {
            name: {"share": shares[name], "range": spread.range, "days": memory.days if number else None}
            for number, (name, (spread, memory)) in enumerate(zip(_PACES, covariance.paces, strict=False))
        }
        variance = sum(sum(pace.spread[not number : 3]) for number, pace in enumerate(covariance.paces))
        own = {"kernel": "space-time", "variance": variance, "range": covariance.paces[0].spread.range}
        told = '"variance" and "noise" are on the model\'s own scale. "space_time" has each pace of change.'
        return own | {"noise": covariance.noise, "space_time": paces}, [told]

    def inclusion(self) -> list[float]:
        history = self.scenario.history
        effects = np.array([history.family.effects(draw) for draw in history.draws])
        return (effects > _USED_EFFECT).mean(axis=0).tolist()

    def notes(self) -> list[str]:
        undated = len(undated_in(self.scenario.study))
        told = f"Results without a date are left out until they have one ({undated:,})."
        return [told] * bool(undated) + self.time_notes()

    def columns(self, found: Predictive, points: Floats | None) -> dict[str, Floats]:
        """They are in days, where that is the period's statistic."""
        scenario = self.scenario
        if (field := scenario.counted_period) is None:
            return super().columns(found, points)
        days = field.days_above(scenario.grid.points if points is None else points, scenario.study.threshold)
        ends = np.quantile(days, [0.5, 0.05, 0.95], axis=1, method="hazen")
        moments = {"mean": days.mean(axis=1), "variance": days.var(axis=1)}
        return moments | dict(zip(("estimate", "low", "high"), ends, strict=True))

    def time_notes(self) -> list[str]:
        """Where the record says little of the date or the period."""
        scenario, record, notes = self.scenario, self.scenario.history.record, []
        dates, when = np.unique(record.days), scenario.when
        if len(dates) == 1:
            notes.append(
                f"Every result is of {date_of(dates[0])}, so change over time is assumed, not learned."
            )
        elif not scenario.monitored.is_repeated:
            notes.append(
                "Few sites were sampled twice, so change over time is hard to tell from that in space."
            )
        if len(np.unique(record.sites[:, :2], axis=0)) == 1:
            notes.append("All results are from one place, so the map away from it is a guess.")
        for day in dict.fromkeys((when.first, when.last) if isinstance(when, Period) else (when,)):
            notes += self.date_notes(day)
        return notes + (self._capture_notes(when) if isinstance(when, Period) else [])

    def date_notes(self, day: float) -> list[str]:
        """A caution for a day that is far from any result."""
        record = self.scenario.history.record
        first, last, gap = record.days.min(), record.days.max(), np.abs(record.days - day).min()
        if first <= day <= last:
            told = f"No result lies within {duration(gap)} of {date_of(day)}, so the model bridges a gap."
            return [told] * bool(gap > _GAP_VISITS * record.step / 2)
        side = "after the last" if day > last else "before the first"
        told = f"{date_of(day)} is {duration(gap)} {side} result"
        if gap <= _FAR_VISITS * record.step * (last > first) or gap <= min(
            _FAR_SHARE * (last - first), 8 * record.step
        ):
            return [f"{told}, so this is a forecast."] if day > last else [f"{told}."]
        return [
            f"Caution: {told}, far beyond the record. "
            "The map drifts back to the long-run pattern, so do not rely on it."
        ]

    def _capture_notes(self, period: Period) -> list[str]:
        monitored = self.scenario.monitored
        captures = {
            site: period.holds(one.days).sum() / period.length for site, one in monitored.series.items()
        }
        low = [monitored.labels[site] for site, share in captures.items() if share < CAPTURE]
        if len(low) == len(captures):
            most = max(captures.values())
            return [
                f"No site was measured on more than {most:.0%} of the period's days. The rest is modelled."
            ]
        told = f"Measured on under {CAPTURE:.0%} of the days, so the model fills the rest:"
        return [f"{told} {listed(low, 'and', 8)}."] if low else []
