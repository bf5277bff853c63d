"""Numbers and reasons in plain words."""

import numpy as np

from gfdash.design.criteria.base import Criterion
from gfdash.design.sequential import close_pairs
from gfdash.design.sequential.rounds import distance_to_nearest
from gfdash.design.state import DesignState
from gfdash.field.arrays import Floats
from gfdash.messages import counted as counted
from gfdash.study.document.schema.measurements import Measurement
from gfdash.study.scenario import Scenario


def quantity(value: float, unit: str = "", digits: int = 3) -> str:
    """
    >>> quantity(1234.5, "m"), quantity(0.012345), quantity(150.5, digits=6), quantity(432, digits=2)
    ('1,230 m', '0.0123', '150.5', '430')
    """
    rounded = float(f"{value:.{digits}g}")
    text = f"{rounded:,.15g}" if 1e-4 <= abs(rounded) < 1e12 else f"{rounded:.{digits}g}"
    return f"{text.replace('-', '−')} {unit}".strip()


def percent(share: float) -> str:
    """A chance, which is never said to be certain.

    >>> percent(0.48), percent(0.001)
    ('48%', 'under 1%')
    """
    return "under 1%" if share < 0.005 else "over 99%" if share > 0.995 else f"{share:.0%}"


def limit_in_words(scenario: Scenario) -> str:
    return quantity(scenario.study.threshold, scenario.study.units.value, 6)


def crossing(scenario: Scenario) -> str:
    """What the study is concerned with, to follow "chance of"."""
    return f"{'exceeding' if scenario.study.side == 'above' else 'lying below'} {limit_in_words(scenario)}"


def chance_and_gap(state: DesignState, site: Floats) -> tuple[str, float | None]:
    """The chance that a site is beyond the threshold, in words, and its distance from the nearest other."""
    chance = percent(float(state.chances_at(site[None])[0]))
    gap = float(distance_to_nearest(site[None], state.taken)[0])
    return chance, gap if np.isfinite(gap) else None


def site_facts(scenario: Scenario, state: DesignState, site: Floats) -> str:
    chance, gap = chance_and_gap(state, site)
    facts = f"{chance} chance of {crossing(scenario)}"
    if gap is not None:
        facts += f", the nearest site is {quantity(gap, scenario.study.units.distance, 2)} away"
    return facts


def site_reason(scenario: Scenario, state: DesignState, criterion: Criterion, site: Floats) -> str:
    """Why a criterion chose a site, to follow a colon."""
    is_partner = criterion.makes_pairs and close_pairs.paired(state, site[None])[0]
    reason = close_pairs.REASON if is_partner else criterion.acting(state).reason
    return f"{site_facts(scenario, state, site)}, and {reason}"


def round_title(number: int) -> str:
    return f"Round {number}" if number else "First data"


def as_written(site: Measurement, exact: bool = False) -> str:
    """The result as the laboratory gave it, with every digit if `exact`."""
    sign, size = (">" * site.over_range, site.value)
    if site.detection_limit is not None:
        sign, size = "<", site.detection_limit
    return sign + (repr(size).removesuffix(".0") if exact else f"{size:.12g}")


def coordinate_digits(scenario: Scenario) -> int:
    """Decimals that place a site well within its cell."""
    return 6 if scenario.study.degrees else int(max(0, 1 - np.floor(np.log10(min(scenario.grid.spacing)))))
