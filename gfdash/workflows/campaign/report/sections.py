"""A part of the report as plain data. All of its text is escaped when it is drawn."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

from gfdash.field.level_lines import LevelLine
from gfdash.workflows.answer.limit import LimitAnswer
from gfdash.workflows.answer.plots import Plot
from gfdash.workflows.map_layers import MapLayer


@dataclass(frozen=True, eq=False)
class Section:
    """A `finding` joins the first page. `header` names the columns of `rows`."""

    part: Literal["finding", "advice", "appendix"]
    title: str
    paragraphs: Sequence[str] = ()
    header: Sequence[str] = ()
    rows: Sequence[Sequence[str]] = ()
    maps: Sequence[MapLayer] = ()
    plots: Sequence[Plot] = ()
    lines: Sequence[LevelLine] = ()  # one for each of `maps`, or none
    about: Sequence[LimitAnswer | None] = ()  # the limit whose results each map marks; by default all
