"""Setting a campaign's parcels."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from gfdash.errors import InputError
from gfdash.messages import counted
from gfdash.study.document.parsing import with_changes
from gfdash.study.document.schema import Study
from gfdash.study.document.schema.parcels import Squares
from gfdash.study.scenario import Scenario
from gfdash.study.wording import quantity
from gfdash.workflows.answer.parcels import ParcelAnswer


def checked(study: Study) -> Study:
    """Refuses parcels that miss the area, and the loss of one that a composite covers."""
    scenario = Scenario(study)
    if study.parcels:
        ParcelAnswer.of(scenario).limits  # noqa: B018
    for one in scenario.by_limit or [scenario]:
        one.mixed  # noqa: B018
    return study


def with_parcels(scenario: Scenario, parcels: Any) -> Study:
    """Squares keep the present area, or they would shift whenever a result moved its edge."""
    fixed = {"area": scenario.area} if isinstance(parcels, dict) else {}
    return checked(with_changes(scenario.study, {"parcels": parcels or None, **fixed}))


def _listed(study: Study) -> list[Any]:
    return study.document().get("parcels", []) if isinstance(study.parcels, tuple) else []


def with_drawn_parcel(scenario: Scenario, clicked: ArrayLike, name: str = "") -> Study:
    """Add the corners (m, 2) clicked on the map. They take the place of squares, or of the whole area."""
    vertices, before = np.array(clicked, dtype=float).reshape(-1, 2), _listed(scenario.study)
    if len(vertices) < 3:
        raise InputError("Click at least three corners that are not in line.")
    drawn = {"name": name.strip() or f"Parcel {len(before) + 1}", "rings": [vertices.tolist()]}
    return with_parcels(scenario, [*before, drawn])


def without_last_parcel(scenario: Scenario) -> Study:
    return with_parcels(scenario, _listed(scenario.study)[:-1])


def parcels_in_short(scenario: Scenario) -> str:
    given, parcels = scenario.study.parcels, scenario.parcels
    if parcels is None or isinstance(given, str):
        return "The limit applies to " + ("the mean of the whole area." if given else "every point.")
    size = (
        f" of {quantity(given.size, scenario.study.units.distance, 6)}" if isinstance(given, Squares) else ""
    )
    each = counted(len(parcels), "square" if size else "parcel")
    return f"The limit applies to the mean of {'each of ' * (len(parcels) > 1)}{each}{size}."
