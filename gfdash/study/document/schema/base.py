"""What every part of the study's schema shares."""

from collections.abc import Collection
from typing import Annotated

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field


def _not_boolean(value: object) -> object:
    if isinstance(value, bool):
        raise ValueError("must be a number")
    return value


def _text(value: object) -> object:
    # A lone surrogate is legal in JSON, but cannot be written back as UTF-8.
    return (
        value.encode(errors="replace").decode() if isinstance(value, str) and not value.isascii() else value
    )


def one_of(names: Collection[str]) -> AfterValidator:
    def check(name: str) -> str:
        if name not in names:
            raise ValueError(f"must be one of {', '.join(names)}")
        return name

    return AfterValidator(check)


# Bounded so that squares and fourth powers stay finite.
Number = Annotated[float, Field(ge=-1e60, le=1e60), BeforeValidator(_not_boolean)]
Positive = Annotated[float, Field(gt=0, le=1e60), BeforeValidator(_not_boolean)]
NonNegative = Annotated[float, Field(ge=0, le=1e60), BeforeValidator(_not_boolean)]
Whole = Annotated[int, BeforeValidator(_not_boolean)]
Label = Annotated[str, Field(max_length=200), BeforeValidator(_text)]
Point = tuple[Number, Number]
Ring = Annotated[tuple[Point, ...], Field(min_length=3)]
Polygon = Annotated[tuple[Ring, ...], Field(min_length=1)]  # the outer ring, then any holes


class Part(BaseModel):
    """Immutable, finite, and without unknown keys."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)
