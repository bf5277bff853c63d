"""The names by which criterion modules written for earlier releases import the design's state."""

from gfdash.design.state import Candidates
from gfdash.design.state import DesignState as Situation

__all__ = ["Candidates", "Situation"]
