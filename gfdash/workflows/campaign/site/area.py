"""The area, and the places in it that cannot be sampled."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from gfdash import geo
from gfdash.errors import InputError
from gfdash.field.arrays import Floats
from gfdash.geo.polygons import Polygons
from gfdash.study.document.parsing import with_changes
from gfdash.study.document.schema import Study
from gfdash.study.document.schema.maps import Area
from gfdash.study.document.schema.sites import Pending
from gfdash.study.importing.alignment import footprint, overlap, span
from gfdash.study.importing.area import area_within, as_lists
from gfdash.study.resolving.frame import frame_of, rim, site_points
from gfdash.study.resolving.site_register import Register, withdrawn
from gfdash.study.resolving.zones import in_zones
from gfdash.study.scenario import Scenario
from gfdash.study.wording import counted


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
    """Add no-sampling zones, each once. Sites to visit within them are withdrawn, and Plan's are dropped."""
    zones = study.document().get("no_sampling", [])
    zones += [zone for zone in as_lists(polygons) if zone not in zones]
    study = with_changes(study, {"no_sampling": zones})
    if not Scenario(study).candidates:
        raise InputError("That would leave no place to sample. Check that it is a zone, not the boundary.")
    if (barred := in_zones(study, site_points(study.plan.sites))).any():
        pins = [site for site, out in zip(study.plan.sites, barred, strict=True) if site.pinned and not out]
        study = with_changes(study, {"plan.sites": [site.model_dump() for site in pins] or None})
    return withdrawn(study, in_no_sampling(study, Register(study).to_visit))


def in_no_sampling(study: Study, sites: Sequence[Pending]) -> list[Pending]:
    def points(site: Pending) -> Floats:
        return frame_of(study).to_area(np.array(site.increments or [(site.x, site.y)]))

    return [site for site in sites if in_zones(study, points(site)).any()] if study.no_sampling else []


def zone_warning(scenario: Scenario, sites: Sequence[Pending]) -> str:
    """For zones that came after the `sites` in some other way, such as in the study file."""
    names = ", ".join(site.name or "a site" for site in in_no_sampling(scenario.study, sites))
    return f"In a no-sampling zone: {names}. Reject or move each before a crew sets out." * bool(names)


def lost_to_zones(before: Study, after: Study) -> list[str]:
    """What `with_zones` took away, in words."""
    waiting = {site.key for site in after.campaign.pending}
    names = [site.name or "a site" for site in before.campaign.pending if site.key not in waiting]
    pins = sum(site.pinned for site in before.plan.sites) - sum(site.pinned for site in after.plan.sites)
    told = [f"Withdrawn, as they may not be sampled: {', '.join(names)}. Tell any crew that has them."]
    return told * bool(names) + [f"Plan loses {counted(pins, 'pinned site')} there."] * bool(pins)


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
