"""What every criterion provides."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

from gfdash.design.state import Candidates, DesignState
from gfdash.design.target import WEIGHTS, Weight
from gfdash.field.arrays import Floats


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
