"""The registry of criteria.

Each module of this package that has a `CRITERIA` list adds those to every page and command.
"""

import importlib
import pkgutil
from difflib import get_close_matches

from gfdash.design.criteria.base import Criterion
from gfdash.errors import InputError


def _discover() -> dict[str, Criterion]:
    modules = (
        importlib.import_module(f"{__name__}.{found.name}") for found in pkgutil.iter_modules(__path__)
    )
    found = [criterion for module in modules for criterion in getattr(module, "CRITERIA", ())]
    return {criterion.id: criterion for criterion in sorted(found, key=lambda criterion: criterion.rank)}


REGISTRY = _discover()


def criterion_named(name: str) -> Criterion:
    """Look a criterion up by its id.

    >>> criterion_named("ic-thres").name
    'Level line, total (IC-thres)'
    """
    if name not in REGISTRY:
        close = get_close_matches(name.lower(), REGISTRY, n=1)
        hint = f"Did you mean '{close[0]}'? " if close else ""
        raise InputError(
            f"There is no criterion '{name}'. {hint}Choose from {', '.join(REGISTRY)}.", "criterion"
        )
    return REGISTRY[name]
