"""Python functions that a script passes in place of a criterion's id."""

import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from gfdash.design.criteria import passing
from gfdash.design.criteria.base import Criterion
from gfdash.design.criteria.own import own_criterion
from gfdash.study.document.schema import Study
from gfdash.study.document.schema.own_criteria import MOST_ID_CHARACTERS, RESERVED_IDS

CriterionLike = str | Callable[..., Any]


def free_id(wanted: str, study: Study, also_taken: Sequence[str] = ()) -> str:
    """An id like `wanted` that names nothing else.

    >>> free_id("Near the line!", Study(format=2, threshold=0)), free_id("sur", Study(format=2, threshold=0))
    ('Near-the-line', 'sur-2')
    """
    stem = re.sub(r"[^\w]+", "-", wanted)[: MOST_ID_CHARACTERS - 4].strip("-") or "own"
    taken = {key.lower() for key in (*RESERVED_IDS, *study.criteria, *also_taken)}
    numbered = (f"{stem}-{number}" for number in range(2, len(taken) + 3))
    return next(key for key in (stem, *numbered) if key.lower() not in taken)


@contextmanager
def named(study: Study, given: Sequence[CriterionLike | None]) -> Iterator[list[Any]]:
    """An id for each of `given`, and None for None. Meanwhile every study knows the functions by theirs."""
    ids: list[str | None] = []
    made: list[Criterion] = []
    for one in given:
        if callable(one):
            key = free_id(getattr(one, "__name__", "function"), study, [each.id for each in made])
            made.append(own_criterion(key, "score", one))
        ids.append(made[-1].id if callable(one) else None if one is None else str(one))
    with passing(made):
        yield ids
