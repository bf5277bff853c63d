"""What every criterion provides."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

from gfdash.design.state import Candidates, DesignState
from gfdash.design.target import WEIGHTS, Weight
from gfdash.field.arrays import Floats

OWN = "Your own"  # the group of the criteria that users type


@dataclass(frozen=True, kw_only=True)
class Criterion(ABC):
    """A rule for the next site. Only `merit` has to be written; the rest has defaults."""

    id: str
    name: str  # plain words first, the symbol second
    description: str  # what it does
    formula: str
    advice: str  # when to use it
    reason: str  # ends the sentence "Site 13 goes here: ..."
    colour: str  # the same on every page, and legible on light and dark
    group: str = "Other"
    rank: int = 100  # place in lists
    weight: Weight = WEIGHTS["thres"]  # behind the weight and look-ahead maps
    looks_ahead: bool = False  # the score is what is left after measuring, so a measured cell has none
    makes_pairs: bool = False  # a few of its sites go close to others, where the model learns its nugget
    foresight: str = ""  # whether it looks ahead, in a word, where `looks_ahead` does not tell
    cost: str = ""  # of choosing one site: Quick, Moderate or Slow
    source: str = ""  # who proposed it
    typed: str = ""  # the same score as a formula that a user can edit, if there is one

    @property
    def is_own(self) -> bool:
        return self.group == OWN

    @property
    def short_name(self) -> str:
        return self.name if self.is_own else self.name.rpartition("(")[2].removesuffix(")")

    @property
    def title(self) -> str:
        """For a report, whose reader cannot look a user's own criterion up by its name."""
        return f"{self.name}: {self.formula}" if self.is_own else self.name

    @abstractmethod
    def merit(self, state: DesignState, candidates: Candidates) -> Floats:
        """A number (m,) for each candidate. The largest is chosen; −∞ marks those that cannot be."""

    def scores(self, state: DesignState) -> Floats:
        """The criterion's exact score (N,) at every cell, in its usual sign and units."""
        return self.merit(state, Candidates.of_grid(state.grid))

    def surface(self, state: DesignState) -> Floats:
        """The map c(x) (N,) of what the criterion is after: quick, and higher where it wants to go."""
        return self.scores(state)

    def value(self, state: DesignState) -> float:
        """The criterion's value for the design in `state.posterior`, its pending sites included."""
        return float(self.scores(state).max())

    def acting(self, state: DesignState) -> "Criterion":
        """The criterion that decides in this state, for those that switch between others."""
        return self

    def notes(self, state: DesignState) -> list[str]:
        """Anything that the user should know about how the choice was made, such as an approximation."""
        return []
