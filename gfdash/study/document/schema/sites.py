"""Named places: those where samples may be taken, and those that a campaign has planned."""

from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field

from gfdash.caps import MAX_INCREMENTS, MAX_LIMITS, require_at_most
from gfdash.study.document.schema.base import Label, NonNegative, Number, Part, Point, Whole

RoundNumber = Annotated[Whole, Field(ge=0, le=1_000_000)]
Sentence = Annotated[str, Field(max_length=1000)]


def _few_enough(increments: object) -> object:
    if isinstance(increments, list | tuple):
        require_at_most(len(increments), MAX_INCREMENTS, "increments in a composite")
    return increments


Increments = Annotated[tuple[Point, ...], BeforeValidator(_few_enough)]


class Site(Part):
    """In the user's coordinates: longitude and latitude when the study has `degrees`."""

    x: Number
    y: Number
    name: Label = ""


def key_at(place: Site, name: str, number: int) -> str:
    """The key of a site of round `number` that has no id."""
    return f"{number}/{name[:120]}/{place.x!r}/{place.y!r}"


class Pending(Site):
    """A planned site. Its `id` is its own for life, and `x` and `y` follow it to where it is sampled.

    When chosen, it had this `chance`, `gap` to the nearest sample, `aim` and `purpose`, under these `limits`.
    `mark` is on its marker, unless that shows the number in its name. It may serve a `parcel`, and be a
    composite of `increments`, which are in the user's coordinates.
    """

    round: RoundNumber = 1
    chance: Sentence = ""
    gap: NonNegative | None = None
    aim: Sentence = ""
    limits: Annotated[tuple[tuple[Literal["above", "below"], Number], ...], Field(max_length=MAX_LIMITS)] = ()
    mark: Label = ""
    id: Label = ""
    purpose: Sentence = ""
    parcel: Label = ""
    increments: Increments = ()

    @property
    def key(self) -> str:
        """What it is matched by."""
        return self.id or key_at(self, self.name, self.round)

    def changed(self, **changes: Any) -> Self:
        """The same site, even at another place."""
        moves = not self.id and (changes.get("x", self.x), changes.get("y", self.y)) != (self.x, self.y)
        return self.model_copy(update=changes | ({"id": self.key} if moves else {}))
