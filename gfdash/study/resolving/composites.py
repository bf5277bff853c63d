"""A study's composite results as the models take them."""

import zlib
from collections import Counter

import numpy as np

from gfdash.errors import InputError
from gfdash.field.arrays import Floats
from gfdash.field.composites.locations import Composites
from gfdash.field.grid import Grid
from gfdash.field.simulation.supports import Supports, along_a_curve
from gfdash.messages import counted, listed, quoted
from gfdash.study.document.schema import Study
from gfdash.study.document.schema.measurements import Measurement
from gfdash.study.resolving.frame import Frame
from gfdash.study.resolving.parcels import Parcels

USUAL_INCREMENTS = 30  # of a composite that covers a parcel, unless the study says
_BESIDE = 1e-4  # of a cell: from a composite's site to its marker
_KRIGED, _FEWEST_KRIGED = 1_500, 8  # increments that the kriging sees: in all, and of one composite
_GOLDEN = 0.6180339887498949


def is_composite(site: Measurement) -> bool:
    return len(site.increments) > 1 or bool(site.parcel and not site.increments)


def increments_in_a_parcel(study: Study) -> int:
    return study.sign_off.increments if study.sign_off.increments > 1 else USUAL_INCREMENTS


def parcel_named(parcels: Parcels | None, name: str) -> int:
    """The place in `parcels` of the one that a composite names."""
    if parcels is not None and (found := parcels.number_of(name)) is not None:
        if parcels.inside[found]:
            return found
        raise InputError(f"A composite covers parcel {quoted(name)}, which is outside the area.", "parcels")
    known = (
        f"Its parcels are {listed(parcels.names, 'and')}."
        if parcels
        else 'Add "parcels", or give "increments".'
    )
    raise InputError(
        f"A composite covers parcel {quoted(name)}, which the study does not have. {known}", "parcels"
    )


def _over(parcels: Parcels, parcel: int, count: int, replicate: int) -> Floats:
    """At most `count` evenly spread places of a parcel. Each replicate has others."""
    supports, own = parcels.supports, parcels.support_of[parcel]
    size, phase = int(supports.sizes[own]), (0.5 + _GOLDEN * replicate) % 1
    steps = (np.arange(min(count, size)) + phase) * size / min(count, size)
    return supports.locations[supports.starts[own] + steps.astype(int)]


def composites_of(
    study: Study, sites: Floats, frame: Frame, grid: Grid, parcels: Parcels | None
) -> tuple[Floats, Composites | None]:
    """`sites` (n, 2) with a marker for each composite, and those composites.

    Results with the same increments are duplicates. Those that cover one parcel are separate mixes.
    """
    results, located, mixes = (
        study.measurements.sites,
        sites.copy(),
        dict[tuple[float, float], tuple[Floats, int]](),
    )
    replicates, usual = Counter[int](), increments_in_a_parcel(study)
    # By value, so that the order of a file's lines changes nothing.
    for number in sorted(
        (n for n, one in enumerate(results) if is_composite(one)), key=lambda n: results[n].value
    ):
        if (site := results[number]).increments:
            points = frame.to_area(np.array(sorted(site.increments)))
            points, count, label = (
                points[np.argsort(along_a_curve(points), kind="stable")],
                len(points),
                points.tobytes(),
            )
        else:
            replicates[parcel := parcel_named(parcels, site.parcel)] += 1
            assert parcels is not None
            points, count = _over(parcels, parcel, usual, replicates[parcel] - 1), usual
            label = f"{parcel} {replicates[parcel]}".encode()
        turns = np.array(divmod(zlib.crc32(label), 2**16)) / 2**16
        located[number] += _BESIDE * (1 + turns) * grid.spacing
        mixes[tuple(located[number].tolist())] = points, count
    if not mixes:
        return sites, None
    markers = sorted(mixes)
    every = Supports.of([mixes[marker][0] for marker in markers])
    every = Supports(every.locations, every.sizes, np.array([mixes[marker][1] for marker in markers]))
    return located, Composites.of(
        np.array(markers), every.thinned(max(_KRIGED // len(markers), _FEWEST_KRIGED))
    )


def composite_notes(study: Study) -> list[str]:
    if not (mixed := list(filter(is_composite, study.measurements.sites))):
        return []
    if study.dated:
        return [
            f"The model over time takes {counted(len(mixed), 'composite')} for plain samples at their sites."
        ]
    told = []
    if any(not one.increments for one in mixed):
        count = increments_in_a_parcel(study)
        told.append(
            f"A composite that covers a parcel is taken to have {count} increments ('sign_off.increments')."
        )
    return told
