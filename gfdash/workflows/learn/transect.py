"""A field along one line, measured wherever the reader clicks."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from gfdash.design.criteria import criterion_named
from gfdash.design.criteria.base import Criterion
from gfdash.design.sequential.rounds import choose_sites
from gfdash.design.state import DesignState
from gfdash.design.target import Target
from gfdash.errors import InputError
from gfdash.field.arrays import Floats
from gfdash.field.covariance.kernels import Covariance
from gfdash.field.grid import Grid
from gfdash.field.kriging.model import Model
from gfdash.field.kriging.posterior import Posterior
from gfdash.study.wording import counted

FIRST_SITES = (1.0, 4.5, 9.0)
MOST_SITES = 40
THRESHOLD = 0.5

_CLICK_REACH = 0.08
_GRID = Grid.regular((0, 10), (0, 0), nx=201, ny=1)
_MODEL = Model(_GRID, Covariance("matern52", variance=1.0, range=1.1), trend="constant")


def truth_at(x: Floats) -> Floats:
    """A broad rise above the threshold, and a narrow one that is easy to miss."""
    return 2.1 * np.exp(-(((x - 3.4) / 1.5) ** 2)) + 1.9 * np.exp(-(((x - 7.6) / 0.6) ** 2)) - 0.7


@dataclass(frozen=True, eq=False)
class Transect:
    """Curves (m,) along `x`: `low` and `high` bound the 95% interval, and `surface` is c."""

    x: Floats
    truth: Floats
    mean: Floats
    low: Floats
    high: Floats
    sigma: Floats
    surface: Floats
    sites: Floats
    values: Floats
    next_site: float
    criterion: Criterion
    sentence: str


def _with(sites: Sequence[float], x: float) -> list[float]:
    if len(sites) >= MOST_SITES:
        raise InputError(f"This example holds {MOST_SITES} measurements. Start again to try other places.")
    return [*sites, x]


def with_click(sites: Sequence[float], x: object) -> list[float]:
    """The sites with one more at `x`, or without those that are there already.

    >>> with_click([1.0, 4.0], 2.0), with_click([1.0, 4.0], 4.05)
    ([1.0, 4.0, 2.0], [1.0])
    """
    if not isinstance(x, int | float) or not _GRID.x[0] <= x <= _GRID.x[-1]:
        raise InputError(f"Give an x from {_GRID.x[0]:g} to {_GRID.x[-1]:g}.")
    others = [site for site in sites if abs(site - x) > _CLICK_REACH]
    return others if len(others) < len(sites) else _with(sites, x)


def with_next_site(sites: Sequence[float], criterion: str) -> list[float]:
    return _with(sites, transect(sites, criterion).next_site)


def transect(sites: Sequence[float], criterion: str) -> Transect:
    rule, at, x = criterion_named(criterion), np.array(sites[:MOST_SITES], dtype=float), _GRID.x
    posterior = Posterior(_MODEL, np.column_stack([at, np.zeros_like(at)]), truth_at(at))
    state, target = DesignState.of(posterior, Target(THRESHOLD), budget=12), Target(THRESHOLD)
    mean, sigma = posterior.mean, np.sqrt(posterior.variance)
    next_site = float(choose_sites(state, rule, 1)[0, 0])
    wrong = np.mean(target.beyond(mean) != target.beyond(truth_at(x)))
    return Transect(
        x=x,
        truth=truth_at(x),
        mean=mean,
        low=mean - 1.96 * sigma,
        high=mean + 1.96 * sigma,
        sigma=sigma,
        surface=rule.surface(state),
        sites=at,
        values=posterior.values,
        next_site=next_site,
        criterion=rule,
        sentence=(
            f"With {counted(len(at), 'measurement')}, {wrong:.0%} of the length is on the wrong side of T. "
            f"The next would go at {next_site:.2f}: {rule.acting(state).reason}."
        ),
    )
