"""The registry of criteria.

Each module of this package that has a `CRITERIA` list adds those to every page and command.
"""

import importlib
import logging
import pkgutil
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from difflib import get_close_matches

from gfdash.design.criteria.base import Criterion
from gfdash.errors import InputError
from gfdash.messages import shortened


def _criteria_in(module: str) -> list[Criterion]:
    found = list(getattr(importlib.import_module(f"{__name__}.{module}"), "CRITERIA", ()))
    if not all(isinstance(one, Criterion) for one in found):
        raise TypeError("CRITERIA must hold only instances of Criterion")
    return sorted(found, key=lambda criterion: int(criterion.rank))


def _discover() -> tuple[dict[str, Criterion], list[str]]:
    """The criteria by id, and a sentence on each module that cannot be loaded."""
    found, broken = [], []
    for module in pkgutil.iter_modules(__path__):
        try:
            found += _criteria_in(module.name)
        except (Exception, SystemExit) as error:
            cause = f"{type(error).__name__}: {shortened(str(error), 200).rstrip('.')}"
            broken.append(f"The criterion module {module.name}.py is left out. It raised {cause}.")
            logging.getLogger(__name__).warning(broken[-1])
    return {one.id: one for one in sorted(found, key=lambda criterion: criterion.rank)}, broken


REGISTRY, BROKEN = _discover()
_passed: ContextVar[tuple[Criterion, ...]] = ContextVar("passed", default=())


@contextmanager
def passing(criteria: Iterable[Criterion]) -> Iterator[None]:
    """Within it, this thread also knows these criteria by their ids. They are code, which no study holds."""
    token = _passed.set(tuple(criteria))
    try:
        yield
    finally:
        _passed.reset(token)


def passed() -> dict[str, Criterion]:
    return {criterion.id: criterion for criterion in _passed.get()}


def criterion_named(name: str, among: Mapping[str, Criterion] = REGISTRY) -> Criterion:
    """Look a criterion up by its id. `Study.criterion_named` also knows the study's own.

    >>> criterion_named("ic-thres").name
    'Level line, total (IC-thres)'
    """
    if name not in among:
        ids = {key.lower(): key for key in among}
        close = get_close_matches(name.lower()[:100], ids, n=1)
        hint = f"Did you mean '{ids[close[0]]}'? " if close else ""
        choice = f"There is no criterion '{shortened(name)}'. {hint}Choose from {', '.join(among)}."
        raise InputError(" ".join([choice, *BROKEN]), "criterion")
    return among[name]
