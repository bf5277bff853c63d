"""The keys of a study with a time axis."""

from datetime import date
from typing import TYPE_CHECKING, Annotated, Literal, Self

from pydantic import AfterValidator, ConfigDict, Field, model_validator

from gfdash.caps import MAX_DATES, MAX_MEASUREMENTS, require_at_most
from gfdash.errors import InputError
from gfdash.files.options import check_selection
from gfdash.study.document.schema.base import Part, Positive, Whole
from gfdash.study.document.schema.sites import Sentence

if TYPE_CHECKING:
    from gfdash.study.document.schema import Study

LATEST = "latest"


def _date(given: str) -> str:
    check_selection(given, None, None)
    if not "1800" <= given < "2201":
        raise ValueError("must be a date between the years 1800 and 2200, such as 2024-05-31")
    return given


Day = Annotated[str, AfterValidator(_date)]
DayOrLatest = Annotated[str, AfterValidator(lambda text: LATEST if text.lower() == LATEST else _date(text))]


class Period(Part):
    """The limit applies to the `mean` of the days `from` one date `until` another, both included.

    With `days-above`, it applies to each day, and may be exceeded on the number of days that is `allowed`.
    """

    model_config = ConfigDict(serialize_by_alias=True)

    since: Day = Field(alias="from")
    until: Day
    statistic: Literal["mean", "days-above"] = "mean"
    allowed: Annotated[Whole, Field(ge=0)] | None = None

    @property
    def length(self) -> int:
        return (date.fromisoformat(self.until) - date.fromisoformat(self.since)).days + 1

    @property
    def span(self) -> str:
        """A whole year goes by its number."""
        year = self.since[:4]
        return (
            year
            if (self.since, self.until) == (f"{year}-01-01", f"{year}-12-31")
            else f"{self.since} to {self.until}"
        )

    @model_validator(mode="after")
    def _is_whole(self) -> Self:
        check_selection(self.since, self.until, None)
        require_at_most(self.length, MAX_DATES, "dates in a period")
        if self.statistic == "mean" and self.allowed is not None:
            raise InputError("'period.allowed' is a number of days, so it needs the statistic 'days-above'.")
        if self.statistic == "days-above" and self.allowed is None:
            raise InputError(
                "'days-above' needs 'period.allowed': the days on which the limit may be exceeded."
            )
        if (self.allowed or 0) >= self.length:
            raise InputError(f"The days allowed must be fewer than the period's {self.length:,}.")
        return self


class Monitoring(Part):
    """The visits of a study with `date`, and its aquifer."""

    always: Annotated[tuple[Sentence, ...], Field(max_length=MAX_MEASUREMENTS)] = ()
    """The names of sites that are visited in every round."""
    new_places: bool = False
    """Whether the next visits may also go to new places, anywhere that may be sampled."""
    thickness: Positive | None = None
    """Of the aquifer, in metres. With `porosity` it gives the dissolved mass."""
    porosity: Annotated[Positive, Field(le=1)] | None = None
    """The share of the aquifer that is water, such as 0.25."""


def check_time_keys(study: "Study") -> None:
    """For a study with `date` or `period`: other keys that contradict it."""
    key = "date" if study.date else "period"
    if study.date and study.period:
        raise InputError("Give 'date' or 'period', not both.", "period")
    if study.model == "single":
        raise InputError(f"The single model has no time axis. Do without it, or without '{key}'.", "model")
    if (rule := study.measurements.dates) != "all":
        raise InputError(
            f"With '{key}' every result counts, but 'measurements.dates' keeps only each site's {rule}. "
            "Remove one of the two.",
            "measurements.dates",
        )
    if (
        study.period
        and study.period.allowed is not None
        and "below" in {one.side for one in study.limits or [study]}
    ):
        raise InputError("'days-above' is for limits whose concern is values above them.", "period")
