"""The answer and the advice on stopping, in words and as a chart."""

import numpy as np

from gfdash.field.diagnostics.validation import Verdict
from gfdash.study.scenario import Scenario
from gfdash.study.wording import counted, limit_in_words, percent, quantity
from gfdash.workflows.answer.plots import Plot, Series
from gfdash.workflows.answer.shares import Extent, Stage
from gfdash.workflows.campaign.site.location import area_unit, has_size, share_in_words

SMALL_GAIN = 0.05
SETTLED = 0.05  # the undecided share of the area at which sampling can stop


def _area_and_share(scenario: Scenario, share: float) -> str:
    told = f"{percent(share)} of the area"
    return f"{told} ({share_in_words(scenario, share)})" if has_size(scenario) else told


def extent_sentence(scenario: Scenario, extent: Extent, does: str = "") -> str:
    study, amount = scenario.study, _area_and_share(scenario, extent.expected)
    if has_size(scenario):
        low, high = (share_in_words(scenario, share) for share in (extent.low, extent.high))
        low = low.split()[0]
    else:
        low, high = (f"{quantity(round(100 * share, 1), digits=2)}%" for share in (extent.low, extent.high))
    lead = f"About {amount}" if amount[0].isdigit() else amount[0].upper() + amount[1:]
    does = does or f"lies {study.side} {limit_in_words(scenario)}"
    return f"{lead} {does}. The 90% interval is {low} to {high}."


def zone_table(scenario: Scenario, shares: dict[str, float]) -> tuple[list[str], list[list[str]]]:
    """Its header and its rows."""
    sized = has_size(scenario)
    rows = [
        [name, *[share_in_words(scenario, share)] * sized, f"{share:.0%}"] for name, share in shares.items()
    ]
    return ["Zone", *["Area"] * sized, "Share"], rows


def zones_sentence(scenario: Scenario) -> str:
    """Why the zone beyond the limit is smaller than the area that is said to lie there."""
    study = scenario.study
    return (
        f"A place is undecided while its side of the limit is less than {100 * study.campaign.confidence:g}% "
        f"certain. The figure for the area {study.side} the limit counts every place by its chance, "
        "undecided ones too."
    )


def recommendation(scenario: Scenario, undecided: float, verdict: Verdict) -> str:
    """Whether to stop, in one sentence. `undecided` is a share of the area."""
    if verdict.unsafe:
        return "Do not stop yet: the results so far cannot vouch for the map."
    if undecided > SETTLED:
        return f"More sampling is advised: {percent(undecided)} of the area is undecided."
    confidence = scenario.study.campaign.confidence
    settled = f"{percent(1 - undecided)} of the area is decided at {100 * confidence:g}% confidence"
    if verdict.level == "good":
        return f"Sampling can stop: {settled}."
    return f"Sampling may be able to stop: {settled}, but the check of the model leaves some doubt."


def stopping_advice(scenario: Scenario, stages: list[Stage], forecast: Stage | None) -> str:
    now = stages[-1].misclassified
    told = [f"The map is expected to put {_area_and_share(scenario, now)} on the wrong side of the limit."]
    study = scenario.study
    last = max(site.round for site in study.measurements.sites)
    # A round that is only partly in says nothing about what a whole one adds.
    if len(stages) > 1 and now > 1e-4 and all(site.round != last for site in study.campaign.pending):
        before = stages[-2].misclassified
        change = "Before the last round it was " + _area_and_share(scenario, before)
        if now > before:
            told.append(f"{change}: the results held surprises, which is a reason to go on.")
        elif now > (1 - SMALL_GAIN) * before:
            told.append(f"{change}, so rounds of this size now add little.")
        else:
            told.append(f"{change}.")
    if forecast is not None:
        waiting = counted(forecast.sites - stages[-1].sites, "planned site")
        told.append(f"The {waiting} should bring it to {share_in_words(scenario, forecast.misclassified)}.")
    if None in (study.costs.sample, study.costs.cleaned, study.costs.left):  # prices give advice of their own
        told.append("Sampling has done its job once an error of that size would not change the decision.")
    return " ".join(told)


def history_plot(scenario: Scenario, stages: list[Stage], forecast: Stage | None) -> Plot:
    cell, unit = area_unit(scenario) if has_size(scenario) else (100 / scenario.grid.size, "% of the area")
    shown, done = [*stages, *filter(None, [forecast])], len(stages)
    places = np.arange(len(shown), dtype=float)
    areas = np.array([one.misclassified for one in shown]) * cell * scenario.grid.size
    series, caption = [Series("bars", places[:done], areas[:done])], "One bar for each round."
    if forecast is not None:
        series.append(Series("forecast", places[done:], areas[done:]))
        caption += " The grey one is the forecast for the planned sites."
    labels = tuple(f"{one.sites:,}" for one in shown)
    title = "Expected area on the wrong side"
    return Plot(title, caption, "Measurements", unit, series, from_zero=True, x_labels=labels)
