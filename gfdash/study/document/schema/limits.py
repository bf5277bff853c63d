"""The limits that the ground is judged by, and what samples and mistakes cost."""

from typing import Literal

from pydantic import field_validator

from gfdash.files.options import layer_of
from gfdash.study.document.schema.base import Label, NonNegative, Number, Part, Positive


class Limit(Part):
    """`threshold` is in `unit`, or else in the substance's own. `depth` is in the unit of the table."""

    substance: Label
    threshold: Number
    side: Literal["above", "below"] = "above"
    unit: Label = ""
    depth: Label | None = None

    @field_validator("substance")
    @classmethod
    def _is_named(cls, substance: str) -> str:
        if not substance.strip():
            raise ValueError("must name a substance")
        return substance

    @field_validator("depth")
    @classmethod
    def _is_a_layer(cls, depth: str | None) -> str | None:
        return None if depth is None else "{:.15g}-{:.15g}".format(*layer_of(depth))

    @property
    def layer(self) -> tuple[float, float] | None:
        """The top and the bottom."""
        return layer_of(self.depth) if self.depth else None


class Costs(Part):
    """Of a `sample`, and of a square unit of ground that is wrongly `cleaned` or wrongly `left`."""

    sample: NonNegative | None = None
    cleaned: Positive | None = None
    left: Positive | None = None
