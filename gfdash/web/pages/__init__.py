"""The pages. Each module or package here that has a `PAGE` appears in the header."""

import importlib
import pkgutil
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

from dash import Dash
from dash.development.base_component import Component

from gfdash.study.workspace import Opened


@dataclass(frozen=True)
class Page:
    path: str
    title: str
    question: str  # the user's question that the page answers
    order: int
    layout: Callable[[Opened], list[Component]]
    register: Callable[[Dash], None]


@cache
def all_pages() -> list[Page]:
    modules = (
        importlib.import_module(f"{__name__}.{found.name}") for found in pkgutil.iter_modules(__path__)
    )
    return sorted((module.PAGE for module in modules if hasattr(module, "PAGE")), key=lambda page: page.order)
