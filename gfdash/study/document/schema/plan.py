"""The settings of the Plan page."""

from typing import Annotated

from pydantic import Field

from gfdash.caps import MAX_MEASUREMENTS
from gfdash.design.fixed.optimizers import OPTIMIZERS
from gfdash.study.document.schema.base import Number, Part, Whole, one_of
from gfdash.study.document.schema.sites import Sentence

MAX_STATIONS = 1_000  # in a network that is thinned


class PlannedSite(Part):
    """In the area's coordinates."""

    x: Number
    y: Number
    pinned: bool = True


class Thinning(Part):
    """Close `close` stations, a fifth by default, but no `protected` one. Then open `open` new ones."""

    close: Annotated[Whole, Field(ge=1, le=MAX_STATIONS)] | None = None
    open: Annotated[Whole, Field(ge=0, le=100)] = 0
    protected: Annotated[tuple[Sentence, ...], Field(max_length=MAX_STATIONS)] = ()
    released: Annotated[tuple[Sentence, ...], Field(max_length=MAX_STATIONS)] = ()
    """Stations that may close though they are rising, or among the highest and beyond the limit."""
    halve: Annotated[Whole, Field(ge=0, le=MAX_STATIONS)] = 0
    """How many of the others to visit in every second round only. Then none closes by default."""


class Plan(Part):
    """When `sites` holds all `count` sites, they are the plan. Otherwise only the pinned ones count."""

    count: Annotated[Whole, Field(ge=1, le=MAX_MEASUREMENTS)] = 10
    optimizer: Annotated[str, one_of(OPTIMIZERS)] = "anneal"
    sites: Annotated[tuple[PlannedSite, ...], Field(max_length=MAX_MEASUREMENTS)] = ()
    thinning: Thinning = Thinning()

    @property
    def by_hand(self) -> tuple[PlannedSite, ...]:
        """The whole plan if it needs no search, or else nothing."""
        pinned = tuple(site for site in self.sites if site.pinned)
        return next((sites for sites in (self.sites, pinned) if len(sites) == self.count), ())
