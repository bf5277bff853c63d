"""What a capability adds to the Campaign page. Each module here defines one `FEATURE`."""

import importlib
import pkgutil
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cache
from typing import Any, Literal

from dash import Dash
from dash.development.base_component import Component

from gfdash.files.tables.cells.numerals import typed_number
from gfdash.study.document.schema import Study
from gfdash.study.scenario import Scenario
from gfdash.web.components.maps import Spec

# "STEP" ends that step's side panel, and "STEP.cards" is beside the map. "STEP.folds" takes `parts.fold`s,
# and "STEP.more" the rarer ones, within the last.
Place = Literal[
    "data.measurements",
    "data.limit",
    "data.area",
    "data.prior",
    "data.folds",
    "data.cards",
    "model",
    "answer",
    "answer.folds",
    "answer.more",
    "answer.stop",
    "answer.cards",
    "sites.choice",
    "sites.take",
    "sites.folds",
    "sites.more",
    "sites.cards",
    "results",
    "results.cards",
    "handover.field",
    "handover.gis",
    "map.tools",
    "map.foot",
    "above",
    "page",
    "welcome",
]
Slots = dict[str, Any]  # children, by the name of their `parts.slot`


@dataclass(frozen=True)
class Given:
    """A button's `argument`, and the text of the page's `fields`."""

    argument: Any
    fields: dict[str, str]

    @property
    def number(self) -> int:
        return int(typed_number(self.argument, "the row"))


Command = Callable[[Scenario, Given], Study]


@dataclass(frozen=True)
class ExtraMap:
    """An entry under "More maps"."""

    label: str
    draw: Callable[[], Spec]


@dataclass(frozen=True)
class Feature:
    """`views` fill slots, by step, after the page's own. `overlay` may add to any map before it is shown."""

    controls: Mapping[Place, Callable[[], Sequence[Component]]] = field(default_factory=dict)
    views: Mapping[str, Callable[[Scenario], Slots]] = field(default_factory=dict)
    commands: Mapping[str, Command] = field(default_factory=dict)
    exports: Mapping[str, Callable[[Scenario], str | bytes]] = field(default_factory=dict)
    maps: Callable[[Scenario], Mapping[str, ExtraMap]] | None = None
    overlay: Callable[[Scenario, Spec], Spec] | None = None
    register: Callable[[Dash], None] | None = None


@cache
def features() -> tuple[Feature, ...]:
    names = [module.name for module in pkgutil.iter_modules(__path__)]
    return tuple(importlib.import_module(f"{__name__}.{name}").FEATURE for name in names)


def controls_at(place: Place) -> list[Component]:
    return [one for feature in features() if place in feature.controls for one in feature.controls[place]()]
