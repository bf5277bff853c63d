"""The settings of the Compare page."""

from typing import Annotated, Literal

from pydantic import Field, field_validator

from gfdash.caps import MAX_REPLICATES
from gfdash.design.space_filling import DESIGNS
from gfdash.study.document.schema.base import Number, Part, Whole
from gfdash.study.document.schema.own_criteria import CriterionId

MOST_CRITERIA, MOST_BASELINES = 6, 3
_RACE = "auto", "mc-thres", "ic-thres"


class Compare(Part):
    """Without `vary`, the truth varies when it is random, or when no start or noise would tell runs apart.

    Without a target, the results suggest one.
    """

    criteria: Annotated[tuple[CriterionId, ...], Field(max_length=MOST_CRITERIA)] = _RACE
    baselines: Annotated[tuple[str, ...], Field(max_length=MOST_BASELINES)] = ()
    replicates: Annotated[Whole, Field(ge=2, le=MAX_REPLICATES)] = 50
    vary: Literal["truths", "starts"] | None = None
    target_percent: Annotated[Number, Field(ge=0, lt=100)] | None = None

    @field_validator("criteria")
    @classmethod
    def _are_criteria(cls, names: tuple[str, ...]) -> tuple[str, ...]:
        if not names:
            raise ValueError("needs at least one criterion")
        return tuple(dict.fromkeys(names))

    @field_validator("baselines")
    @classmethod
    def _are_designs(cls, names: tuple[str, ...]) -> tuple[str, ...]:
        if not set(names) <= set(DESIGNS):
            raise ValueError(f"must be among {', '.join(DESIGNS)}")
        return tuple(dict.fromkeys(names))
