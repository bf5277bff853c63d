"""When to stop with parcels: how many further samples should decide, and what that is worth."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr, ndtri

from gfdash.design.averaged_loss import expected_loss
from gfdash.design.parcels.loss import chance_below
from gfdash.errors import InputError
from gfdash.field.arrays import Bools, Floats
from gfdash.field.diagnostics.validation import Verdict
from gfdash.field.statistics import CONFIDENCE
from gfdash.messages import counted
from gfdash.storage.cache import key_of, remembered
from gfdash.study.wording import quantity
from gfdash.workflows.answer.forecast import Outlook
from gfdash.workflows.answer.hot_spots import advice_to_stop, unmet_in_words
from gfdash.workflows.answer.parcels import SURE, ParcelAnswer
from gfdash.workflows.answer.plots import Plot, Series
from gfdash.workflows.campaign.parcels.choice import parcel_round
from gfdash.workflows.campaign.stopping.advice import by_cost

_FURTHER = np.array([0, 1, 2, 3, 5, 7, 10, 15, 20, 30, 40, 50, 60, 80, 100])  # samples after the planned ones
_QUOTED = 30  # samples: in all for the forecast, and in one parcel for giving it up
_SETTINGS = {"parcels", "sign_off", "no_sampling", "allowed_sites"}
_CAUTION = "The forecast trusts the model, and is for one round. Several smaller rounds decide more."


@dataclass(frozen=True, eq=False)
class Forecast:
    """The `outlook` counts undecided parcels as wrong. The `hopeless` ones (p,) are too near the limit."""

    found: ParcelAnswer
    outlook: Outlook
    hopeless: Bools

    @property
    def undecided(self) -> Bools:
        return (self.found.verdicts == 0) & self.found.parcels.inside


def _shares(found: ParcelAnswer, planned: Floats) -> Floats:
    """The share (1 + c, k, p) of each mean's variance left by its best sample, and then by each count."""
    scenario, fields = found.scenario, found.answer.copula.fields
    choosing = parcel_round(scenario, None, scenario.study.campaign.spacing, len(planned) + int(_FURTHER[-1]))

    def by_limit(kept: Floats) -> Floats:
        every = np.ones(found.margins.shape)
        for doubt, own in zip(choosing.brief.doubts, kept, strict=True):
            every[np.ix_(fields == doubt.number, found.parcels.inside)] = own
        return every

    rows = [np.ones(found.margins.shape)] * 2
    try:
        rows[0] = by_limit(1 - choosing.best_shares())
        for site in planned:
            choosing.add(site)
        rows += [by_limit(choosing.kept())] * bool(len(planned))
        for count in range(1, _FURTHER[-1] + 1):
            choosing.add(choosing.choose())
            rows += [by_limit(choosing.kept())] if count in _FURTHER else []
    except InputError:  # no place is left
        pass
    return np.array(rows)


def _undecided(margins: Floats, kept: Floats) -> Floats:
    """The chance (..., p) of staying so, from `margins` (k, p) and the shares `kept` (..., k, p)."""
    return chance_below(margins, kept, SURE).prod(axis=-2) - chance_below(margins, kept, -SURE).prod(axis=-2)


def _mistakes(found: ParcelAnswer, kept: Floats, left: float, cleaned: float) -> Floats:
    """Their expected cost (c,), if every parcel is cleaned that is not then shown to be clean."""
    margins, kept = (
        found.margins.max(axis=0).clip(-7, 7),
        kept[:, found.deciding, np.arange(len(found.parcels))],
    )
    chances, odds = ndtr(margins), CONFIDENCE / (1 - CONFIDENCE)
    # At these odds the cheaper treatment is that very rule. What is cleaned tells the two mistakes apart.
    surplus = 1 - chance_below(margins, kept, float(ndtri(1 - CONFIDENCE))) - chances
    missed = np.maximum(expected_loss(chances, 1 - kept, odds, 1.0) - surplus, 0.0) / (1 + odds)
    return (left * missed + cleaned * np.maximum(missed + surplus, 0.0)) @ found.areas


def forecast_of(found: ParcelAnswer) -> Forecast:
    scenario, study, inside = found.scenario, found.scenario.study, found.parcels.inside
    planned, costs = scenario.points_of(study.campaign.pending), study.costs
    key = key_of(
        found.answer.key,
        found.margins,
        planned,
        study.campaign.spacing,
        study.model_dump_json(include=_SETTINGS),
    )
    shares = remembered(scenario.cache, f"parcels/forecast/{key}", lambda: _shares(found, planned).tobytes())
    one, *rest = np.frombuffer(shares).reshape(-1, *found.margins.shape)
    kept, counts = np.array(rest), np.unique(np.append(0, len(planned) + _FURTHER))[: len(rest)]
    # Samples in one parcel add up as independent ones do.
    after = one / (one + _QUOTED * (1 - one))
    hopeless = (found.verdicts == 0) & (one < 1).any(axis=0) & (_undecided(found.margins, after) > 0.5)
    total = None
    if costs.sample is not None and costs.left and costs.cleaned:
        total = costs.sample * counts + _mistakes(found, kept, costs.left, costs.cleaned)
    return Forecast(
        found,
        Outlook(counts, _undecided(found.margins, kept) @ inside, total, min(len(planned), counts[-1])),
        hopeless,
    )


def recommendation(forecast: Forecast, verdict: Verdict) -> str:
    found, outlook, scenario = forecast.found, forecast.outlook, forecast.found.scenario
    count, least = int(forecast.undecided.sum()), scenario.study.sign_off.least
    if lacking := int(np.maximum(least - found.samples, 0) @ found.parcels.inside):
        return (
            f"More sampling is needed: {counted(lacking, 'more result')}, to have {least:,} in every parcel."
        )
    if unmet := unmet_in_words(scenario):
        return unmet
    if outlook.total is not None and outlook.best:
        return by_cost(outlook, verdict)
    if verdict.unsafe:
        return "Do not stop yet: the results so far cannot vouch for the model."
    doubt = " The check of the model leaves some doubt." * (verdict.level != "good")
    if not count:
        return advice_to_stop(scenario, f"Sampling can stop: every parcel is decided.{doubt}")
    if outlook.total is not None:
        return advice_to_stop(scenario, by_cost(outlook, verdict))
    open_ = f"{counted(count, 'parcel')} {'is' if count == 1 else 'are'} undecided"
    if forecast.hopeless.sum() == count or len(outlook.counts) < 2:
        return advice_to_stop(scenario, f"More sampling would add little, though {open_}.{doubt}")
    return f"More sampling is advised: {open_}."


def outlook_in_words(forecast: Forecast) -> str:
    found, outlook, told = forecast.found, forecast.outlook, []
    if outlook.total is not None:
        now, least = outlook.total[[0, outlook.best]].tolist()
        told.append(
            "If you stop now and dig every parcel that is not shown to be clean, "
            f"mistakes should cost {quantity(now, digits=2)}."
        )
        best = counted(int(outlook.counts[outlook.best]), "sample")
        told += [
            f"Taking {best} should save {quantity(now - least, digits=2)}, after paying for them."
        ] * bool(outlook.best)
    elif forecast.undecided.any() and len(outlook.counts) > 1:
        at = min(int(np.searchsorted(outlook.counts, outlook.planned or _QUOTED)), len(outlook.counts) - 1)
        samples = (
            f"The {counted(outlook.planned, 'planned site')}"
            if outlook.planned
            else counted(outlook.counts[at], "more sample")
        )
        left = round(outlook.wrong[at])
        some = f"about {counted(left, 'parcel')}" if left else "no parcel"
        told.append(f"{samples} should leave {some} undecided.")
    if forecast.hopeless.any():
        has, it = ("has a mean", "it") if forecast.hopeless.sum() == 1 else ("have means", "each")
        told.append(
            f"{found.named(forecast.hopeless)} {has} so near the limit that even {_QUOTED} more samples "
            f"in {it} would probably not settle it."
        )
    return " ".join(told)


def outlook_plot(forecast: Forecast) -> Plot | None:
    outlook, counts = forecast.outlook, forecast.outlook.counts.astype(float)
    if len(counts) < 2 or not forecast.undecided.any():
        return None
    if outlook.total is not None:
        series = [
            Series("line", counts, outlook.total),
            Series("dots", counts[[outlook.best]], outlook.total[[outlook.best]]),
        ]
        return Plot(
            "Expected total cost", f"The dot marks the advice. {_CAUTION}", "Further samples", "Cost", series
        )
    series = [Series("line", counts, outlook.wrong), Series("dots", counts, outlook.wrong)]
    return Plot(
        "Forecast of undecided parcels", _CAUTION, "Further samples", "Parcels", series, from_zero=True
    )
