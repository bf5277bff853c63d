"""The area, and the places in it that cannot be sampled."""

import numpy as np
from numpy.typing import ArrayLike

from gfdash import geo
from gfdash.errors import InputError
from gfdash.geo.polygons import Polygons
from gfdash.study.document.parsing import with_changes
from gfdash.study.document.schema import Study
from gfdash.study.document.schema.maps import Area
from gfdash.study.importing.alignment import footprint, overlap, span
from gfdash.study.importing.area import area_within, as_lists
from gfdash.study.resolving.frame import frame_of, rim
from gfdash.study.scenario import Scenario


def with_area(study: Study, area: Area | None, name: str = "The area") -> Study:
    """Without an area, the study takes an outline that follows its sites."""
    sites = footprint(with_changes(study, {"area": None}))
    if area is None and not len(sites):
        raise InputError("There are no sites yet to take the extent of.")
    if area is not None and len(sites) and not overlap(sites, own := rim(area.grid()), 0):
        shown = frame_of(study).to_user
        raise InputError(
            f"{name} ({span(shown(own))}) does not overlap the sites ({span(shown(sites))}). Check that "
            "x and y are not swapped, and give the coordinate system of each if they differ.",
            None if study.crs else "crs",
        )
    follows = {"assumed_area": "outline"} if area is None else {}
    return with_changes(study, {"area": area, "placed": None, "plan.sites": None, **follows})


def with_zones(study: Study, polygons: Polygons) -> Study:
    """Add no-sampling zones. One that is there already is not added again."""
    zones = study.document().get("no_sampling", [])
    zones += [zone for zone in as_lists(polygons) if zone not in zones]
    study = with_changes(study, {"no_sampling": zones})
    if not Scenario(study).candidates:
        raise InputError("That would leave no place to sample. Check that it is a zone, not the boundary.")
    return study


def without_last_zone(study: Study) -> Study:
    return with_changes(study, {"no_sampling": study.document().get("no_sampling", [])[:-1] or None})


def with_drawing(scenario: Scenario, kind: str, clicked: ArrayLike) -> Study:
    """Make the corners (m, 2) clicked on the map the `area`, or else a zone."""
    vertices = np.array(clicked, dtype=float).reshape(-1, 2)
    if (
        len(vertices) < 3
        or not np.isfinite(vertices).all()
        or np.linalg.matrix_rank(vertices - vertices[0]) < 2
    ):
        raise InputError("Click at least three corners that are not in line.")
    polygons = [[np.vstack([vertices, vertices[:1]])]]
    if kind == "area":
        return with_area(scenario.study, area_within(polygons), "The drawing")
    places = np.vstack([scenario.grid.points, scenario.points_of(scenario.study.allowed_sites)])
    if not geo.contains(polygons, places).any():
        raise InputError("That zone holds no cell of the area. Draw it larger, or further in.")
    return with_zones(scenario.study, polygons)
