"""Named places: those where samples may be taken, and those that await a result."""

from typing import Annotated, Literal

from pydantic import Field

from gfdash.caps import MAX_LIMITS
from gfdash.study.document.schema.base import Label, NonNegative, Number, Part, Whole

RoundNumber = Annotated[Whole, Field(ge=0, le=1_000_000)]
Sentence = Annotated[str, Field(max_length=1000)]


class Site(Part):
    """In the user's coordinates: longitude and latitude when the study has `degrees`."""

    x: Number
    y: Number
    name: Label = ""


class Pending(Site):
    """A site that awaits its result. When chosen, it had this `chance`, `gap` to others, and `aim`."""

    round: RoundNumber = 1
    chance: Sentence = ""
    gap: NonNegative | None = None
    aim: Sentence = ""
    # The limits that it was chosen for, and its stop on the route where the names are in another order.
    limits: Annotated[tuple[tuple[Literal["above", "below"], Number], ...], Field(max_length=MAX_LIMITS)] = ()
    mark: Label = ""
