"""The settings of the Plan page."""

from typing import Annotated

from pydantic import AfterValidator, Field, field_validator

from gfdash.design.criteria import criterion_named
from gfdash.design.fixed.optimizers import OPTIMIZERS
from gfdash.limits import MAX_MEASUREMENTS
from gfdash.study.schema.base import Number, Part, Whole


class PlannedSite(Part):
    """In the area's coordinates."""

    x: Number
    y: Number
    pinned: bool = True


class Plan(Part):
    """When `sites` holds all `count` sites, they are the plan. Otherwise only the pinned ones count."""

    count: Annotated[Whole, Field(ge=1, le=MAX_MEASUREMENTS)] = 10
    criterion: Annotated[str, AfterValidator(lambda name: criterion_named(name).id)] | None = None
    optimizer: str = "anneal"
    sites: Annotated[tuple[PlannedSite, ...], Field(max_length=MAX_MEASUREMENTS)] = ()

    @field_validator("optimizer")
    @classmethod
    def _exists(cls, optimizer: str) -> str:
        if optimizer not in OPTIMIZERS:
            raise ValueError(f"must be one of {', '.join(OPTIMIZERS)}")
        return optimizer

    @property
    def by_hand(self) -> bool:
        return len(self.sites) == self.count
