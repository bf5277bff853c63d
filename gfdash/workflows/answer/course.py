"""The area beyond the limit through time, whether it is growing, and the dissolved mass."""

from contextlib import suppress

import numpy as np

from gfdash.design.spreading import evenly_among
from gfdash.errors import InputError
from gfdash.field.sampling import seeded
from gfdash.field.simulation.draws import Support
from gfdash.field.spacetime.record import YEAR
from gfdash.files.tables.cells.units import converted, dimension_of
from gfdash.files.tables.laboratory.results import date_of
from gfdash.storage.cache import key_of
from gfdash.study.document.schema.base import Part
from gfdash.study.resolving.space_time import history_key
from gfdash.study.scenario import Scenario
from gfdash.study.wording import percent, quantity
from gfdash.workflows import fitting
from gfdash.workflows.answer.dates import Stop, evenly, on_date, stops
from gfdash.workflows.answer.exceedance import Answer
from gfdash.workflows.answer.extents import own_extent
from gfdash.workflows.answer.limit import LimitAnswer, has_limit
from gfdash.workflows.answer.sizes import ground_area
from gfdash.workflows.work import Stages, Work

_DATES, _CELLS, _DRAWS = 16, 200, 400
_SURE = 0.9
_METRES = {"m": 1.0, "km": 1000.0, "ft": 0.3048}
_STREAM = 29
Interval = tuple[float, float, float]  # an estimate, and its 90% interval


class Course(Part):
    """For the chosen limit on some `days`: the `shares` of the area beyond it, and the `means` over the area.

    `growing` is the chance that the share is larger on the last day than it was on the day `since`.
    """

    days: tuple[float, ...]
    shares: tuple[Interval, ...]
    means: tuple[Interval, ...]
    since: float
    growing: float


def _rounds(scenario: Scenario) -> list[Stop]:
    return evenly([stop for stop in stops(scenario) if stop.first is not None], _DATES)


def has_course(scenario: Scenario) -> bool:
    study = scenario.study
    return bool(study.date) and scenario.in_time and has_limit(study) and len(scenario.monitored.dates) > 1


def _growth(scenario: Scenario, days: list[float]) -> tuple[float, float]:
    """Over about the last two years. Both dates are drawn together, since most of their doubt is shared."""
    since = max([day for day in days[:-1] if day <= days[-1] - 1.9 * YEAR] or days[:1])
    cells, rng = evenly_among(scenario.grid.points, _CELLS), seeded(scenario.study.seed, _STREAM)
    both = np.vstack([np.column_stack([cells, np.full(len(cells), day)]) for day in (since, days[-1])])
    drawn = scenario.history.joint_draws(both, rng, _DRAWS * 4)
    before, after = scenario.target.beyond(drawn).reshape(2, len(cells), -1).sum(axis=1)
    return since, float(np.mean(after > before) + np.mean(after == before) / 2)


def _course(whole: Scenario, stages: Stages) -> Course:
    scenario, shares, means = Answer.of(whole).chosen.scenario, [], []
    scenario.progress, rounds = None, _rounds(scenario)
    cells = evenly_among(scenario.grid.points, _CELLS)
    support = Support(cells, np.full(len(cells), 1 / len(cells)))
    for done, stop in enumerate(rounds):
        stages(done / len(rounds))
        then = on_date(scenario, stop.date)
        extent = own_extent(LimitAnswer(then))
        shares.append((extent.expected, extent.low, extent.high))
        drawn = support.weights @ then.field.draws(support, seeded(scenario.study.seed, _STREAM), _DRAWS)
        means.append(np.quantile(drawn, [0.5, 0.05, 0.95]).tolist())
    days = [stop.day for stop in rounds]
    since, growing = _growth(scenario, days)
    return Course(days=tuple(days), shares=tuple(shares), means=tuple(means), since=since, growing=growing)


def _key(whole: Scenario) -> str:
    if not has_course(whole) or not (one := Answer.of(whole).chosen.scenario).in_time:
        return "course/none"
    return f"course/{key_of(history_key(one.family, one.study.seed), one.grid, one.target)}"


def _is_slow(whole: Scenario) -> bool:
    if _key(whole) == "course/none":
        return False
    one = Answer.of(whole).chosen.scenario
    each = 0.2 + one.grid.size / 25_000 + 0.6 * (len(one.family.record.days) > 1_600)
    return each * len(_rounds(one)) > fitting.PATIENCE


COURSE = Work(
    "course",
    "Following the area through time",
    _course,
    cache_key=_key,
    is_slow=_is_slow,
    after=fitting.FIT,
    if_cancelled="The area through time and the report wait.",
)


def growth_in_words(course: Course, scenario: Scenario) -> str:
    area, since, chance = f"The area {scenario.study.side} the limit", date_of(course.since), course.growing
    if max(share[2] for share in course.shares) < 0.001:
        return f"{area} has been next to none throughout."
    if chance >= _SURE:
        return f"{area} has grown since {since} ({percent(chance)} certain)."
    if chance <= 1 - _SURE:
        return f"{area} has shrunk since {since} ({percent(1 - chance)} certain)."
    return f"It is not clear whether {area.lower()} has grown since {since}: the chance is {percent(chance)}."


def kilograms(scenario: Scenario) -> float | None:
    """What one unit of the area's mean weighs, dissolved. None without the aquifer's keys or the units."""
    study, aquifer = scenario.study, scenario.study.monitoring
    metres = scenario.frame.metres or _METRES.get(study.units.distance)
    if not (aquifer.thickness and aquifer.porosity and metres and study.units.value):
        return None
    with suppress(InputError):
        if dimension_of(study.units.value) == dimension_of("mg/l"):
            water = (
                scenario.grid.size * ground_area(scenario) * metres**2 * aquifer.thickness * aquifer.porosity
            )
            return water * converted(1.0, study.units.value, "mg/l") / 1000
    return None


def mass_in_words(course: Course, scenario: Scenario) -> str:
    aquifer = scenario.study.monitoring
    if (factor := kilograms(scenario)) is None:
        asked = aquifer.thickness and aquifer.porosity
        return "The dissolved mass needs the unit of x and y, and results in a unit such as µg/l." * bool(
            asked
        )
    middle, low, high = (quantity(factor * mean, digits=2) for mean in course.means[-1])
    return (
        f"About {middle} kg was dissolved in the whole area on {date_of(course.days[-1])} "
        f"(90% interval {low} to {high}), at a thickness of {aquifer.thickness:g} m "
        f"and a porosity of {aquifer.porosity:g}."
    )
