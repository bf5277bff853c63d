"""Charts as plain data, which the page and the report each draw in their own way."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from gfdash.field.arrays import Floats, Ints
from gfdash.field.sampling import seeded

_MOST_DOTS = 1_500


@dataclass(frozen=True, eq=False)
class Series:
    """A `forecast` is a pale bar, and a `band` a filled outline. NaN separates `whiskers`.

    Only the report draws `bounds`, as triangles, and a `limit`, dashed.
    """

    kind: Literal["line", "forecast", "dots", "bars", "band", "whiskers", "bounds", "limit"]
    x: Floats
    y: Floats


@dataclass(frozen=True, eq=False)
class Plot:
    """`log` applies to both axes, and `from_zero` to y. `x_labels` name x = 0, 1, 2…"""

    title: str
    caption: str
    x_title: str
    y_title: str
    series: list[Series]
    log: bool = False
    from_zero: bool = False
    x_labels: tuple[str, ...] = ()
    x_ticks: tuple[tuple[float, str], ...] = ()  # for the report: in place of round numbers
    y_ticks: tuple[tuple[float, str], ...] = ()


def some_dots(rows: Ints) -> Ints:
    return rows if len(rows) <= _MOST_DOTS else seeded(0).choice(rows, _MOST_DOTS, replace=False)


def round_numbers(low: float, high: float, log: bool = False) -> list[float]:
    """
    >>> round_numbers(0, 1700), round_numbers(90, 1800, log=True)
    ([0.0, 500.0, 1000.0, 1500.0], [100.0, 200.0, 500.0, 1000.0])
    """
    if log and high > 6 * low:
        decades = np.arange(np.floor(np.log10(low)), np.log10(high) + 1)
        numbers = np.outer(
            10 ** decades[:: len(decades) // 7 + 1], [1] if high > 100 * low else [1, 2, 5]
        ).ravel()
    else:
        steps = 10 ** np.floor(np.log10((high - low) / 5)) * np.array([1, 2, 5, 10])
        step = steps[steps >= (high - low) / 5][0]
        numbers = step * np.arange(np.ceil(low / step), np.floor(high / step) + 1) + 0.0
    return [number for number in numbers.tolist() if low <= number <= high]
