"""The offer of the averaged model to a study that has the single one, and what it would change."""

from gfdash.study.document.schema import Study
from gfdash.study.scenario import Scenario
from gfdash.study.wording import percent
from gfdash.workflows.answer.exceedance import Answer
from gfdash.workflows.answer.extents import own_extent
from gfdash.workflows.answer.limit import LimitAnswer, has_limit
from gfdash.workflows.campaign.deliveries.measurements import with_non_detect_rule
from gfdash.workflows.campaign.start import with_averaged_model


def is_offered(study: Study) -> bool:
    """Not to one who chose the single model by name."""
    return not study.averaged and study.model is None and bool(study.measurements.sites) and has_limit(study)


def upgraded(study: Study) -> Study:
    other = study.measurements.non_detect in ("limit", "zero")  # a bound's stand-in value is half its limit
    return with_averaged_model(with_non_detect_rule(study, "half") if other else study)


def _figures(scenario: Scenario) -> dict[str, str]:
    answer = Answer(scenario, [LimitAnswer(scenario)])
    extent = own_extent(answer.chosen)
    return {
        f"{scenario.study.side.capitalize()} the limit": percent(extent.expected),
        "90% interval": f"{100 * extent.low:.0f}–{extent.high:.0%}",
        "Undecided": f"{answer.zone_shares['Undecided']:.0%}",
        "On the wrong side": percent(answer.misclassified),
    }


def what_would_change(now: Scenario, then: Scenario) -> list[tuple[str, str, str]]:
    """Shares of the area: a name, and the figure under each model."""
    before, after = _figures(now), _figures(then)
    return [(name, before[name], after[name]) for name in before]
