"""A composite that covers a parcel needs no x and y of its own: it is shown in the middle of that parcel."""

from collections.abc import Mapping
from typing import Any

from gfdash.study.document.parsing import with_changes
from gfdash.study.document.schema import Study
from gfdash.study.resolving.composites import parcel_named
from gfdash.study.resolving.inputs import Inputs


def parcel_middles(study: Study) -> dict[str, tuple[float, float]]:
    """A point well inside each parcel, in the user's coordinates, by its name."""
    if (parcels := (inputs := Inputs(study)).parcels) is None:
        return {}
    return dict(zip(parcels.names, map(tuple, inputs.frame.to_user(parcels.middles).tolist()), strict=True))


def _sites(document: Any) -> list[Any]:
    kept = document.get("measurements") if isinstance(document, Mapping) else None
    sites = kept.get("sites") if isinstance(kept, Mapping) else None
    return list(sites) if isinstance(sites, list | tuple) else []


def _lacks_a_place(site: Any) -> bool:
    return isinstance(site, Mapping) and "parcel" in site and not site.keys() & {"x", "y", "increments"}


def is_unplaced(document: Any) -> bool:
    return any(map(_lacks_a_place, _sites(document)))


def without_unplaced(document: Mapping[str, Any]) -> dict[str, Any]:
    placed = [site for site in _sites(document) if not _lacks_a_place(site)]
    return {**document, "measurements": {**document["measurements"], "sites": placed}}


def with_unplaced(study: Study, document: Mapping[str, Any]) -> Study:
    """`study` was loaded `without_unplaced`. It gets all the results of the `document`, in their order."""
    inputs, placed, sites = Inputs(study), iter(study.measurements.sites), list[Any]()
    for site in _sites(document):
        if _lacks_a_place(site):
            number, parcels = parcel_named(inputs.parcels, str(site["parcel"])), inputs.parcels
            assert parcels is not None
            x, y = inputs.frame.to_user(parcels.middles[[number]])[0].tolist()
            sites.append({**site, "x": x, "y": y, "parcel": parcels.names[number]})
        else:
            sites.append(next(placed))
    return with_changes(study, {"measurements.sites": sites})
