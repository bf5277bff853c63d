"""Parcels: the pieces of ground to whose means the limit applies."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Discriminator, Field, Tag

from gfdash.caps import MAX_INCREMENTS, MAX_LIMITS, MAX_PARCELS, require_at_most
from gfdash.study.document.schema.base import Label, Number, Part, Polygon, Positive, Whole


def _as_pairs(given: Any) -> Any:
    return list(given.items()) if isinstance(given, Mapping) else given


def _as_name(given: Any) -> Any:
    return str(given) if type(given) is int else given


class Parcel(Part):
    """A piece of ground, in the area's coordinates, to whose mean the limit applies."""

    name: Annotated[Label, BeforeValidator(_as_name)] = ""
    """By default its number. Those that share a name are numbered too."""
    rings: Polygon
    """The outer ring, then any holes."""
    parts: tuple[Polygon, ...] = ()
    """Its other polygons, if it is in several pieces."""
    threshold: Number | None = None
    """Its own limit, in the unit of the results."""
    thresholds: Annotated[
        tuple[tuple[Label, Number], ...], Field(max_length=MAX_LIMITS), BeforeValidator(_as_pairs)
    ] = ()
    """With limits on several substances: its own, by the substance's name."""

    @property
    def polygons(self) -> tuple[Polygon, ...]:
        return (self.rings, *self.parts)


class Squares(Part):
    """Squares, from the south-west corner of the area."""

    size: Positive
    """The side of a square, in the area's unit."""
    threshold: Number | None = None
    """Replaces the study's."""


def _within_the_cap(given: Any) -> Any:
    if isinstance(given, list | tuple):
        require_at_most(len(given), MAX_PARCELS, "parcels")
    return given


def _form(given: Any) -> str:
    # Blank tags stay out of the key that an error names.
    return " " if isinstance(given, Mapping | Squares) else "  " if isinstance(given, str) else ""


Parcels = Annotated[
    Annotated[tuple[Parcel, ...], Tag("")]
    | Annotated[Squares, Tag(" ")]
    | Annotated[Literal["area"], Tag("  ")],
    Discriminator(_form),
    BeforeValidator(_within_the_cap),
]


class SignOff(Part):
    """How parcels are sampled, and how the dig is measured."""

    least: Annotated[Whole, Field(ge=0, le=1000)] = 0
    """The samples that every parcel must have. Next sites go there first."""
    increments: Annotated[Whole, Field(ge=1, le=MAX_INCREMENTS)] = 1
    """In each planned sample. Above 1, also in a result that covers a parcel, which otherwise has 30."""
    density: Annotated[Positive, Field(le=25)] | None = None
    """Of the ground, in tonnes a cubic metre."""
    thickness: Annotated[Positive, Field(le=1000)] | None = None
    """Of the dig, in metres, where the limits have no layers."""
