"""What crews have entered in the field."""

from typing import Annotated, Literal

from pydantic import Field

from gfdash.caps import MAX_MEASUREMENTS
from gfdash.study.document.schema.base import Label, NonNegative, Part
from gfdash.study.document.schema.measurements import Date, Measurement
from gfdash.study.document.schema.sites import Pending, RoundNumber, Sentence, Site

MOST_ENTRIES = 4 * MAX_MEASUREMENTS
Action = Literal["sampled", "unreachable", "note"]


class LogEntry(Part):
    """The phone makes up the `id`, so that an entry which arrives twice is known the second time.

    `site` is as the phone showed the one with this `site_id`. `position` is the phone's, good to `accuracy`
    metres. The `readings` gave these `results`, and a site that could not be reached had this `replacement`.
    """

    id: Label
    action: Action
    site: Site
    round: RoundNumber = 1
    time: Label = ""
    note: Sentence = ""
    readings: Sentence = ""
    position: Site | None = None
    accuracy: NonNegative | None = None
    site_id: Label = ""
    day: Date = ""
    """By the phone's calendar. In a study over time, it dates the results of that visit."""
    results: tuple[Measurement, ...] = ()
    replacement: Pending | None = None


FieldLog = Annotated[tuple[LogEntry, ...], Field(max_length=MOST_ENTRIES)]
