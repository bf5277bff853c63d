"""The criteria that a study defines for itself."""

import re
from collections.abc import Sequence
from functools import lru_cache
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, field_validator, model_validator

from gfdash.design.criteria import REGISTRY
from gfdash.design.criteria.base import Criterion
from gfdash.design.criteria.formula import Formula, FormulaError
from gfdash.design.criteria.own import Kind, own_criterion
from gfdash.design.space_filling import DESIGNS
from gfdash.errors import InputError
from gfdash.study.document.schema.base import Label, Part

MOST_ID_CHARACTERS = 40
RESERVED_IDS = {*REGISTRY, *DESIGNS, "you"}
_built = lru_cache(maxsize=256)(own_criterion)


def _tidy(name: str) -> str:
    """A built-in id may come in any case. Whether an id exists is for the whole study to say."""
    return plain if (plain := name.strip().lower()) in REGISTRY else name.strip()


CriterionId = Annotated[Label, AfterValidator(_tidy)]
_Text = Annotated[str, BeforeValidator(lambda given: str(given) if type(given) in (int, float) else given)]


class OwnCriterion(Part):
    """A `weight` with `reduce`, the "max" or the "sum" of weight·σ²; or a `score`, which is maximised.

    Both are formulas in mu, sigma, p, T, x, y and distance. `id` stands wherever a criterion is named, and
    `name` is shown in its place.
    """

    id: Annotated[Label, Field(max_length=MOST_ID_CHARACTERS)]
    name: Label = ""
    weight: _Text | None = None
    reduce: Literal["max", "sum"] | None = None
    score: _Text | None = None

    @field_validator("id")
    @classmethod
    def _is_free(cls, key: str) -> str:
        if not re.fullmatch(r"\w[\w-]*", key):
            raise InputError(f"The id '{key}' of an own criterion must be letters, digits, - and _ only.")
        if key.lower() in RESERVED_IDS:
            raise InputError(f"The id '{key}' is built in. Give the own criterion another, such as my-{key}.")
        return key

    @model_validator(mode="after")
    def _is_one_formula(self) -> Self:
        if (self.weight is None) == (self.score is None):
            raise InputError(f"The own criterion '{self.id}' needs either a 'weight' or a 'score'.")
        if self.score is None and self.reduce is None:
            raise InputError(f"The own criterion '{self.id}' needs 'reduce' with its weight: max or sum.")
        if self.weight is None and self.reduce is not None:
            raise InputError(f"The own criterion '{self.id}' takes no 'reduce': a score is maximised.")
        try:
            Formula.parse(self.text)
        except FormulaError as slip:
            raise InputError(f"The {'weight' if self.reduce else 'score'} of '{self.id}': {slip}") from None
        return self

    @property
    def kind(self) -> Kind:
        return self.reduce or "score"

    @property
    def text(self) -> str:
        return self.weight or self.score or ""


def criteria_of(own: Sequence[OwnCriterion]) -> dict[str, Criterion]:
    if len({one.id.lower() for one in own}) < len(own):
        ids = [one.id.lower() for one in own]
        twice = max(ids, key=ids.count)
        raise InputError(f"Two own criteria have the id '{twice}'. Rename one.", "own_criteria")
    return {one.id: _built(one.id, one.kind, one.text, one.name, number) for number, one in enumerate(own)}
