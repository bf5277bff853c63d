"""Charts as plain data, which the page and the report each draw in their own way."""

from dataclasses import dataclass
from typing import Literal

from gfdash.field.arrays import Floats


@dataclass(frozen=True, eq=False)
class Series:
    """A `forecast` is a dashed line."""

    kind: Literal["line", "forecast", "dots", "bars"]
    x: Floats
    y: Floats


@dataclass(frozen=True, eq=False)
class Plot:
    """`log` applies to both axes, and `from_zero` to y."""

    title: str
    caption: str
    x_title: str
    y_title: str
    series: list[Series]
    log: bool = False
    from_zero: bool = False
