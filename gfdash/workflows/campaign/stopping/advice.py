"""When to stop, in words and as a chart."""

import numpy as np

from gfdash.field.diagnostics.validation import Verdict
from gfdash.study.scenario import Scenario
from gfdash.study.wording import counted, percent, quantity
from gfdash.workflows.answer.joint import JointAnswer
from gfdash.workflows.answer.plots import Plot, Series
from gfdash.workflows.campaign.site.location import area_unit, has_size, share_in_words
from gfdash.workflows.campaign.stopping.forecast import Outlook, cleaning_chance
from gfdash.workflows.campaign.stopping.progress import SETTLED, SMALL_GAIN

_QUOTED = (10, 30)  # further samples
_FEWEST_SHOWN = 30
_LARGE_ROUND = 100
_CAUTION = "The forecast trusts the model. Sample in rounds, and look again after each."


def cost_unit(scenario: Scenario) -> str:
    """The area that the costs of mistakes are for."""
    unit = scenario.frame.unit or scenario.study.units.distance
    return f"{unit}²" if unit else "square map unit"


def cost_recommendation(outlook: Outlook, verdict: Verdict) -> str:
    """Empty without costs, and where the check of the model does not allow stopping."""
    count = int(outlook.counts[outlook.best])
    if outlook.total is None or (verdict.unsafe and not count):
        return ""
    if not count:
        doubt = "" if verdict.level == "good" else " The check of the model leaves some doubt."
        return f"Stop: no further sample is expected to pay for itself.{doubt}"
    if count == 1:
        return "One more sample should pay for itself."
    about = "At least" if outlook.is_falling else "About"
    return f"{about} {count} more samples should pay for themselves."


def forecast_recommendation(outlook: Outlook, undecided: float, verdict: Verdict) -> str:
    """What takes the place of the advice from the `undecided` share alone. Empty where that stands."""
    if outlook.total is not None:
        return cost_recommendation(outlook, verdict)
    # Where the doubt is the nugget's, no number of samples settles it.
    flat = outlook.counts[-1] >= _LARGE_ROUND and outlook.wrong[-1] > (1 - SMALL_GAIN) * outlook.wrong[0]
    if not flat or undecided <= SETTLED or verdict.level != "good":
        return ""
    return (
        f"More sampling would add little: {percent(undecided)} of the area is undecided, but "
        f"{outlook.counts[-1]} more samples should remove less than {SMALL_GAIN:.0%} of the error."
    )


def outlook_in_words(scenario: Scenario, outlook: Outlook) -> str:
    if outlook.total is not None:
        now, least = outlook.total[[0, outlook.best]].tolist()
        told = f"Mistakes are expected to cost {quantity(now)} if you stop now."
        if not outlook.best:
            return told
        told += f" Going on should save {quantity(now - least, digits=2)}, after paying for the samples."
        waiting = len(scenario.study.campaign.pending)
        return told + f" The number includes the {counted(waiting, 'planned site')}." * bool(waiting)
    places = np.unique(np.searchsorted(outlook.counts, _QUOTED).clip(max=len(outlook.counts) - 1))
    if not places[0] or outlook.wrong[0] < 1e-4:
        return ""
    quoted = [(int(outlook.counts[i]), share_in_words(scenario, outlook.wrong[i])) for i in places.tolist()]
    most, least = quoted[-1]
    if least == share_in_words(scenario, outlook.wrong[0]):
        return f"With {counted(most, 'more sample')} the error should still be {least}."
    (count, share), *later = quoted
    more = "".join(f"; with {count}, to {share}" for count, share in later)
    return f"With {counted(count, 'more sample')} the error should fall to {share}{more}."


def outline_in_words(joint: JointAnswer) -> str:
    if (chance := cleaning_chance(joint.scenario.study)) is None:
        return ""
    share, odds = float(np.mean(joint.beyond > chance)), f"{quantity(100 * chance, digits=2)}%"
    if not share:
        return f"No ground is worth cleaning now: its chance of breaking a limit is nowhere above {odds}."
    return (
        f"The outline to clean now holds {share_in_words(joint.scenario, share)}, "
        f"where the chance of breaking a limit is above {odds}."
    )


def outlook_plot(scenario: Scenario, outlook: Outlook) -> Plot:
    counts, best = outlook.counts.astype(float), [outlook.best]
    if outlook.total is not None:
        shown = counts <= max(3 * counts[outlook.best], _FEWEST_SHOWN)
        series = [
            Series("line", counts[shown], outlook.total[shown]),
            Series("dots", counts[best], outlook.total[best]),
        ]
        caption = "Of the samples and the expected mistakes. The dot marks the advice."
        return Plot("Expected total cost", f"{caption} {_CAUTION}", "Further samples", "Cost", series)
    cell, unit = area_unit(scenario) if has_size(scenario) else (100 / scenario.grid.size, "% of the area")
    areas = outlook.wrong * cell * scenario.grid.size
    series = [Series("line", counts, areas), Series("dots", counts, areas)]
    return Plot(
        "Forecast of the area on the wrong side",
        _CAUTION,
        "Further samples",
        unit,
        series,
        from_zero=True,
    )
