"""How far to trust the shift from one datum to another.

Where PROJ knows no shift for a place it applies none, and says nothing.
"""

import warnings
from contextlib import suppress
from functools import lru_cache

import numpy as np

from gfdash.field.arrays import Floats
from gfdash.geo.crs import WGS84, crs_label, names_datum, system_of, transform_or_nan, transformer_between

WORTH_SAYING = 10.0  # metres: a phone's GPS is no better
_MOST_PROBES = 25
_MODERN_RADIUS = 6_378_137  # of GRS 80 and WGS 84, whose datums mostly agree within two metres


def shift_notes(points: Floats, source: str, target: str = WGS84) -> list[str]:
    """A note if some of `points` (n, 2) in `source` can only roughly be placed in `target`."""
    if source == target or not len(points) or not (names_datum(source) and names_datum(target)):
        return []
    outermost = [*points.argmin(axis=0), *points.argmax(axis=0)]
    probes = points[[*outermost, *range(0, len(points), len(points) // _MOST_PROBES + 1)]]
    return list(_notes(tuple(map(tuple, probes.tolist())), source, target))


@lru_cache(maxsize=64)
def _notes(probes: tuple[tuple[float, float], ...], source: str, target: str) -> tuple[str, ...]:
    from pyproj.exceptions import ProjError

    transformer, unshifted, accuracy = transformer_between(source, target), [], 0.0
    for probe in probes:
        if np.isnan(transform_or_nan(np.array([probe]), source, target)).any():
            continue
        used = transformer
        with suppress(ProjError):  # which it raises if there was only one way
            used = transformer.get_last_used_operation()
        accuracy = max(accuracy, used.accuracy)
        if "ballpark geo" in used.description.lower():
            unshifted.append(probe)
    if not unshifted and accuracy <= WORTH_SAYING:
        return ()
    other = "GPS positions (WGS 84)" if target == WGS84 else crs_label(target)
    between, advice = f"between {crs_label(source)} and {other}", "Check a known point on the ground."
    if not unshifted:
        return (f"The datum shift {between} is only good to about {accuracy:.0f} m here. {advice}",)
    size = _known_shift(unshifted[0], source, target)
    figures = (system_of(crs).ellipsoid for crs in (source, target))
    if size <= WORTH_SAYING or (
        np.isnan(size) and all(f and f.semi_major_metre == _MODERN_RADIUS for f in figures)
    ):
        return ()
    where = "here" if len(unshifted) == len(probes) else "for part of this area"
    error = "tens or hundreds of metres" if np.isnan(size) else f"about {float(f'{size:.2g}'):,.0f} m"
    return (
        f"No datum shift {between} is known {where}, so none is applied. A place that is converted from one "
        f"to the other, in a file or on a phone, may be off by {error}. {advice}",
    )


def _known_shift(point: tuple[float, float], source: str, target: str) -> float:
    """The metres by which the shifts that hold elsewhere would move the point. NaN if there are none."""
    from pyproj import Geod
    from pyproj.transformer import TransformerGroup

    with warnings.catch_warnings(action="ignore"):  # of better shifts, whose grids are not installed
        group = TransformerGroup(system_of(source), system_of(target), always_xy=True, allow_ballpark=False)
    places = [way.transform(*point) for way in (transformer_between(source, target), *group.transformers)]
    here, *others = transform_or_nan(np.array(places), target, WGS84)
    sizes = [Geod(ellps="WGS84").inv(*here, *other)[2] for other in others if not np.isnan(other[0])]
    return float(np.median(sizes)) if sizes else np.nan
