"""When to stop, in words and as a chart."""

import numpy as np

from gfdash.field.diagnostics.validation import Verdict
from gfdash.study.scenario import Scenario
from gfdash.study.wording import counted, percent, quantity
from gfdash.workflows.answer.exceedance import Answer
from gfdash.workflows.answer.forecast import Outlook, Stage, cleaning_chance
from gfdash.workflows.answer.hot_spots import advice_to_stop, unmet_in_words
from gfdash.workflows.answer.plots import Plot, Series
from gfdash.workflows.answer.sizes import area_and_share, area_axis, share_in_words, share_percent, the_area

SMALL_GAIN = 0.05
SETTLED = 0.05  # the undecided share of the area at which sampling can stop
_QUOTED = (10, 30)  # further samples
_FEWEST_SHOWN = 30
_LARGE_ROUND = 100
_CAUTION = "The forecast trusts the model. Sample in rounds, and look again after each."


def cost_unit(scenario: Scenario) -> str:
    """The area that the costs of mistakes are for."""
    unit = scenario.frame.unit or scenario.study.units.distance
    return f"{unit}²" if unit else "square map unit"


def by_cost(outlook: Outlook, verdict: Verdict) -> str:
    count, planned = int(outlook.counts[outlook.best]), outlook.planned
    if not count:
        doubt = "" if verdict.level == "good" else " The check of the model leaves some doubt."
        waiting = f", not even the {counted(planned, 'planned site')}" * bool(planned)
        return f"Stop: no further sample is expected to pay for itself{waiting}.{doubt}"
    if planned and count > planned:
        about = "at least" if outlook.is_falling else "about"
        return f"The {counted(planned, 'planned site')} and {about} {count - planned} more should pay."
    if planned and outlook.planned_pay:
        return f"The {counted(planned, 'planned site')} should pay, and further ones would save little."
    if planned:
        rest = "the other does" if planned - count == 1 else f"the other {planned - count} do"
        return f"Of the {planned} planned sites, about {count} should pay; {rest} not."
    if count == 1:
        return "One more sample should pay for itself."
    about = "At least" if outlook.is_falling else "About"
    return f"{about} {count} more samples should pay for themselves."


def recommendation(scenario: Scenario, outlook: Outlook, undecided: float, verdict: Verdict) -> str:
    """Whether to stop: by the costs if they are given, and else by the `undecided` share of the area."""
    if unmet := unmet_in_words(scenario):
        return unmet
    if outlook.total is not None and (outlook.best or not verdict.unsafe):
        told = by_cost(outlook, verdict)
        return told if outlook.best else advice_to_stop(scenario, told)
    if verdict.unsafe:
        return "Do not stop yet: the results so far cannot vouch for the map."
    area = the_area(scenario)
    if undecided > SETTLED:
        # Where the doubt is the nugget's, no number of samples settles it.
        flat = outlook.counts[-1] >= _LARGE_ROUND and outlook.wrong[-1] > (1 - SMALL_GAIN) * outlook.wrong[0]
        if flat and verdict.level == "good":
            told = (
                f"More sampling would add little: {share_percent(undecided)} of {area} is undecided, but "
                f"{outlook.counts[-1]} more samples should remove less than {SMALL_GAIN:.0%} of the error."
            )
            return advice_to_stop(scenario, told)
        return f"More sampling is advised: {share_percent(undecided)} of {area} is undecided."
    confidence = scenario.study.campaign.confidence
    settled = f"{percent(1 - undecided)} of {area} is decided at {100 * confidence:g}% confidence"
    if verdict.level == "good":
        return advice_to_stop(scenario, f"Sampling can stop: {settled}.")
    told = f"Sampling may be able to stop: {settled}, but the check of the model leaves some doubt."
    return advice_to_stop(scenario, told)


def error_in_words(scenario: Scenario, stages: list[Stage], outlook: Outlook) -> str:
    """The area expected on the wrong side: now, before the last round, and with the planned sites."""
    study, now = scenario.study, stages[-1].misclassified
    told = [f"The map is expected to put {area_and_share(scenario, now)} on the wrong side of the limit."]
    last = max((site.round for site in study.measurements.sites), default=0)
    # A round that is only partly in says nothing about what a whole one adds.
    if len(stages) > 1 and now > 1e-4 and all(site.round != last for site in study.campaign.pending):
        before = stages[-2].misclassified
        change = "Before the last round it was " + area_and_share(scenario, before)
        if now > before:
            told.append(f"{change}: the results held surprises, which is a reason to go on.")
        elif now > (1 - SMALL_GAIN) * before:
            told.append(f"{change}, so rounds of this size now add little.")
        else:
            told.append(f"{change}.")
    if outlook.planned:
        then = share_in_words(scenario, outlook.after_planned)
        does = "change that little" if then == share_in_words(scenario, now) else f"bring it to {then}"
        told.append(f"The {counted(outlook.planned, 'planned site')} should {does}.")
    if outlook.total is None:  # prices give advice of their own
        told.append("Sampling has done its job once an error of that size would not change the decision.")
    return " ".join(told)


def with_forecast(stages: list[Stage], outlook: Outlook) -> list[Stage]:
    planned = Stage("With the planned sites", stages[-1].sites + outlook.planned, outlook.after_planned)
    return stages + [planned] * bool(outlook.planned)


def history_plot(scenario: Scenario, stages: list[Stage], outlook: Outlook) -> Plot:
    (size, unit), shown, done = area_axis(scenario), with_forecast(stages, outlook), len(stages)
    places, areas = np.arange(len(shown), dtype=float), size * np.array([one.misclassified for one in shown])
    series, caption = [Series("bars", places[:done], areas[:done])], "One bar for each round."
    if outlook.planned:
        series.append(Series("forecast", places[done:], areas[done:]))
        caption += " The grey one is the forecast for the planned sites."
    labels = tuple(f"{one.sites:,}" for one in shown)
    title = "Expected area on the wrong side"
    return Plot(title, caption, "Measurements", unit, series, from_zero=True, x_labels=labels)


def outlook_in_words(scenario: Scenario, outlook: Outlook) -> str:
    if outlook.total is not None:
        now, least = outlook.total[[0, outlook.best]].tolist()
        told = f"Mistakes are expected to cost {quantity(now)} if you stop now."
        if not outlook.best:
            return told
        best = counted(int(outlook.counts[outlook.best]), "sample")
        return f"{told} Taking {best} should save {quantity(now - least, digits=2)}, after paying for them."
    places = np.unique(np.searchsorted(outlook.counts, _QUOTED).clip(max=len(outlook.counts) - 1))
    places = places[outlook.counts[places] > outlook.planned]  # the planned sites have their own forecast
    if not len(places) or outlook.wrong[0] < 1e-4:
        return ""
    among = ", the planned ones among them," * bool(outlook.planned)
    quoted = [(int(outlook.counts[i]), share_in_words(scenario, outlook.wrong[i])) for i in places.tolist()]
    most, least = quoted[-1]
    if least == share_in_words(scenario, outlook.wrong[0]):
        return f"With {counted(most, 'more sample')}{among} the error should still be {least}."
    (count, share), *later = quoted
    more = "".join(f"; with {count}, to {share.split(' of ')[0]}" for count, share in later)
    return f"With {counted(count, 'more sample')}{among} the error should fall to {share}{more}."


def outline_in_words(answer: Answer) -> str:
    if (chance := cleaning_chance(answer.scenario.study)) is None:
        return ""
    share, odds = float(np.mean(answer.beyond > chance)), f"{quantity(100 * chance, digits=2)}%"
    if not share:
        return f"No ground is worth cleaning now: its chance of breaking a limit is nowhere above {odds}."
    return (
        f"The outline to clean now holds {share_in_words(answer.scenario, share)}, "
        f"where the chance of breaking a limit is above {odds}."
    )


def outlook_plot(scenario: Scenario, outlook: Outlook) -> Plot | None:
    """None if no place is left to choose."""
    if len(outlook.counts) < 2:
        return None
    counts, best = outlook.counts.astype(float), [outlook.best]
    if outlook.total is not None:
        shown = counts <= max(3 * counts[outlook.best], _FEWEST_SHOWN)
        series = [
            Series("line", counts[shown], outlook.total[shown]),
            Series("dots", counts[best], outlook.total[best]),
        ]
        caption = "Of the samples and the expected mistakes. The dot marks the advice."
        return Plot("Expected total cost", f"{caption} {_CAUTION}", "Further samples", "Cost", series)
    size, unit = area_axis(scenario)
    areas = outlook.wrong * size
    series = [Series("line", counts, areas), Series("dots", counts, areas)]
    return Plot(
        "Forecast of the area on the wrong side",
        _CAUTION,
        "Further samples",
        unit,
        series,
        from_zero=True,
    )
