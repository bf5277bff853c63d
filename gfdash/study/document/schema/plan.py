"""The settings of the Plan page."""

from typing import Annotated, Literal

from pydantic import Field

from gfdash.caps import MAX_MEASUREMENTS
from gfdash.design.fixed.optimizers import OPTIMIZERS
from gfdash.design.fixed.probability_sampling import LAYOUTS
from gfdash.study.document.schema.base import Number, Part, Positive, Whole, one_of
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


class First(Part):
    """The first plan, which needs no model. With this key, `gfdash plan` prints it until a result is in."""

    aim: Literal["hot-spot", "mean", "count"] = "hot-spot"
    """Find a hot spot, show that each parcel's or the area's mean is within the limit, or take `count`."""
    layout: Annotated[str, one_of(LAYOUTS)] = "triangular"
    """A `triangular` or `square` grid with a random start, or `stratified` random sites."""
    radius: Positive | None = None
    """Of the hot spot, along its length. By default a twelfth of the area's side."""
    shape: Annotated[Number, Field(ge=0.1, le=1)] = 1.0
    """Its width over its length."""
    confidence: Annotated[Number, Field(ge=0.5, le=0.999)] = 0.95
    """Of finding it."""
    deviation: Positive | None = None
    """For a mean: the standard deviation that is expected of the results."""
    margin: Positive | None = None
    """A mean this far within the limit should pass."""
    alpha: Annotated[Number, Field(ge=1e-4, lt=0.5)] = 0.05
    """The chance of passing a mean that is at the limit."""
    beta: Annotated[Number, Field(ge=1e-4, lt=0.5)] = 0.2
    """The chance of failing one that is `margin` within it."""
    count: Annotated[Whole, Field(ge=1, le=MAX_MEASUREMENTS)] = 10
    """Samples in each parcel, or in the area."""


class Plan(Part):
    """When `sites` holds all `count` sites, they are the plan. Otherwise only the pinned ones count."""

    count: Annotated[Whole, Field(ge=1, le=MAX_MEASUREMENTS)] = 10
    optimizer: Annotated[str, one_of(OPTIMIZERS)] = "anneal"
    sites: Annotated[tuple[PlannedSite, ...], Field(max_length=MAX_MEASUREMENTS)] = ()
    thinning: Thinning = Thinning()
    first: First = First()

    @property
    def by_hand(self) -> tuple[PlannedSite, ...]:
        """The whole plan if it needs no search, or else nothing."""
        pinned = tuple(site for site in self.sites if site.pinned)
        return next((sites for sites in (self.sites, pinned) if len(sites) == self.count), ())
