"""The settings and the state of a field campaign."""

from typing import Annotated

from pydantic import Field

from gfdash.caps import MAX_MEASUREMENTS, MAX_TABLE_ROWS
from gfdash.study.document.schema.base import Label, NonNegative, Number, Part, Positive, Whole
from gfdash.study.document.schema.field_log import FieldLog
from gfdash.study.document.schema.measurements import Measurement
from gfdash.study.document.schema.own_criteria import CriterionId
from gfdash.study.document.schema.sites import Pending, RoundNumber, Sentence, Site

MOST_REMOVED = MAX_TABLE_ROWS  # undoing a round takes out every substance
MOST_WITHDRAWN = 4 * MAX_MEASUREMENTS


class Skipped(Part):
    """A row of an upload that gave no measurement."""

    round: RoundNumber = 0
    text: Sentence


class Removed(Measurement):
    """A measurement that can be put back. Those taken out together share a `removal` number."""

    removal: Annotated[Whole, Field(ge=0)] = 0


class Campaign(Part):
    """While the threshold equals `assumed_threshold`, it only stands in for a limit not yet given.

    Sites are `pending` until every limit has a result there. Those given up are `withdrawn`, and new ones
    keep away from the `rejected` places.
    """

    quantity: Label = ""
    """What is measured. A later upload's column of that name is its result."""
    criterion: CriterionId = "auto"
    """How the next sites are chosen."""
    count: Annotated[Whole, Field(ge=1, le=MAX_MEASUREMENTS)] = 10
    """Sites in a round."""
    spacing: NonNegative = 0.0
    """The least distance from a new site to any other."""
    confidence: Annotated[Number, Field(ge=0.5, lt=1)] = 0.9
    """For the three zones, from 0.5 to below 1."""
    reject_radius: NonNegative | None = None
    """How far new sites keep from a rejected one."""
    hot_spot: Positive | None = None
    """The radius of a hot spot that must be found, in the area's unit. Next sites fill the gaps first."""
    assumed_threshold: Number | None = None
    pending: Annotated[tuple[Pending, ...], Field(max_length=MAX_MEASUREMENTS)] = ()
    rejected: Annotated[tuple[Site, ...], Field(max_length=MAX_MEASUREMENTS)] = ()
    withdrawn: Annotated[tuple[Pending, ...], Field(max_length=MOST_WITHDRAWN)] = ()
    skipped: Annotated[tuple[Skipped, ...], Field(max_length=MAX_MEASUREMENTS)] = ()
    """Rows left out of uploads."""
    removed: Annotated[tuple[Removed, ...], Field(max_length=MOST_REMOVED)] = ()
    """The measurements that Put back restores."""
    log: FieldLog = ()
    """Every entry from a phone."""
