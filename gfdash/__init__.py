"""Where to measure next, to find where a field crosses a threshold.

The names here are the whole public API. Everything in the subpackages may change.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from gfdash.errors import InputError

if TYPE_CHECKING:
    from gfdash.api import (
        Result,
        Study,
        answer,
        evaluate,
        example,
        fit,
        invert,
        load_study,
        next_sites,
        parcels,
        plan,
        predict,
        read,
        report,
        run,
        summary,
        thin,
        trends,
    )

__all__ = [
    "InputError",
    "Result",
    "Study",
    "answer",
    "evaluate",
    "example",
    "fit",
    "invert",
    "load_study",
    "next_sites",
    "parcels",
    "plan",
    "predict",
    "read",
    "report",
    "run",
    "summary",
    "thin",
    "trends",
]


def __getattr__(name: str) -> Any:
    # On first use, so that the command line can set the number of BLAS threads before NumPy loads.
    if name not in __all__:
        raise AttributeError(f"module 'gfdash' has no attribute '{name}'")
    return getattr(import_module("gfdash.api"), name)


def __dir__() -> list[str]:
    return __all__
