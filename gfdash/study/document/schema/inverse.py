"""The settings of the Inverse page."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from gfdash.caps import MAX_MEASUREMENTS, MAX_REPLICATES
from gfdash.study.document.schema.base import Label, NonNegative, Number, Part, Whole

Method = Literal["ecme", "sem", "kriging-sem"]
Role = Literal["input", "condition", "output"]
Steps = Annotated[Whole, Field(ge=0, le=500)]


class Trial(Part):
    """How to solve an example. The defaults are the published settings."""

    example: Literal["flood", "nonlinear"] = "flood"
    methods: Annotated[tuple[Method, ...], Field(min_length=1, max_length=3)] = ("ecme", "sem", "kriging-sem")
    surrogate: Literal["example", "unscaled", "barycentric", "auto"] = "example"
    runs: Annotated[Whole, Field(ge=20, le=500)] = 100
    iterations: Annotated[Whole, Field(ge=5, le=200)] = 50
    prior_steps: Steps = 100
    joint_steps: Steps = 0
    coordinate_sweeps: Steps = 100
    tune: bool = True

    @model_validator(mode="after")
    def _moves(self) -> Self:
        if not (self.prior_steps or self.joint_steps or self.coordinate_sweeps):
            raise ValueError("needs at least one step of one proposal")
        return self


class Variable(Part):
    """The bounds are for the design. `noise` is the variance of an output's measurement error."""

    name: Label = ""
    role: Role = "input"
    lower: Number | None = None
    upper: Number | None = None
    noise: NonNegative | None = None


class Upload(Part):
    """The named columns of a file. None marks an empty cell, and `lines` says where each row stood."""

    file: Label = ""
    columns: Annotated[tuple[Label, ...], Field(max_length=40)]
    rows: Annotated[tuple[tuple[Number | None, ...], ...], Field(min_length=1, max_length=MAX_MEASUREMENTS)]
    lines: tuple[Whole, ...]
    notes: tuple[str, ...] = ()

    @model_validator(mode="after")
    def _is_a_table(self) -> Self:
        if len(self.lines) != len(self.rows) or any(len(row) != len(self.columns) for row in self.rows):
            raise ValueError("must have a line number for each row, and a cell for each column")
        return self


class Inverse(Part):
    trial: Trial = Trial()
    samples: Annotated[Whole, Field(ge=2, le=MAX_REPLICATES)] = 20
    variables: Annotated[tuple[Variable, ...], Field(max_length=40)] = (
        Variable(name="x1", lower=0, upper=1),
        Variable(name="y1", role="output"),
    )
    design_runs: Annotated[Whole, Field(ge=6, le=2000)] = 100
    per_condition: bool = False
    runs: Upload | None = None
    observations: Upload | None = None
