"""How far to trust the shift from one datum to another.

Where PROJ knows no shift for a place it applies none, and says nothing.
"""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import lru_cache

import numpy as np

from gfdash.field.arrays import Floats
from gfdash.geo.crs import (
    CONVERTED,
    WGS84,
    crs_label,
    names_datum,
    system_of,
    transform_or_nan,
    transformer_between,
)

WORTH_SAYING = 10.0  # metres: a phone's GPS is no better
_MOST_PROBES = 25
_MODERN_RADIUS = 6_378_137  # of GRS 80 and WGS 84, whose datums mostly agree within two metres


@contextmanager
def watching() -> Iterator[dict[str, Floats]]:
    """Gives the systems that places are converted from or to meanwhile, each with some of those places."""
    token = CONVERTED.set(seen := dict[str, Floats]())
    try:
        yield seen
    finally:
        CONVERTED.reset(token)


def conversion_notes(seen: dict[str, Floats], *apart_from: str | None) -> list[str]:
    """Of the files' systems. The study's own has a lasting note, and so is left out."""
    return [
        note
        for crs, points in list(seen.items())
        if crs not in apart_from
        for note in shift_notes(points, crs)
    ]


def shift_notes(points: Floats, crs: str) -> list[str]:
    """A note if some of `points` (n, 2) can only roughly be placed in WGS 84."""
    if crs == WGS84 or not len(points) or not names_datum(crs):
        return []
    outermost = [*points.argmin(axis=0), *points.argmax(axis=0)]
    probes = points[[*outermost, *range(0, len(points), len(points) // _MOST_PROBES + 1)]]
    return list(_notes(tuple(map(tuple, probes.tolist())), crs))


@lru_cache(maxsize=64)
def _notes(probes: tuple[tuple[float, float], ...], crs: str) -> tuple[str, ...]:
    from pyproj.exceptions import ProjError

    transformer, unshifted, accuracy = transformer_between(crs, WGS84), [], 0.0
    for probe in probes:
        if np.isnan(transform_or_nan(np.array([probe]), crs, WGS84)).any():
            continue
        used = transformer
        with suppress(ProjError):  # which it raises if there was only one way
            used = transformer.get_last_used_operation()
        accuracy = max(accuracy, used.accuracy)
        if "ballpark geo" in used.description.lower():
            unshifted.append(probe)
    shift, advice = f"datum shift from {crs_label(crs)} to GPS (WGS 84)", "Check a known point on the ground."
    if not unshifted:
        rough = f"The {shift} is only good to about {accuracy:.0f} m here. {advice}"
        return (rough,) if accuracy > WORTH_SAYING else ()
    size, figure = _known_shift(unshifted[0], crs), system_of(crs).ellipsoid
    if size <= WORTH_SAYING or (np.isnan(size) and figure and figure.semi_major_metre == _MODERN_RADIUS):
        return ()
    where = "here" if len(unshifted) == len(probes) else "for part of this area"
    error = "tens or hundreds of metres" if np.isnan(size) else f"about {float(f'{size:.2g}'):,.0f} m"
    return (
        f"No {shift} is known {where}, so none is applied. Places converted from or to this system, in a "
        f"file or on a phone, may be off by {error}. {advice}",
    )


def _known_shift(point: tuple[float, float], crs: str) -> float:
    """The metres by which the shifts that hold elsewhere would move the point. NaN if there are none."""
    from pyproj import Geod
    from pyproj.transformer import TransformerGroup

    with warnings.catch_warnings(action="ignore"):  # of better shifts, whose grids are not installed
        ways = TransformerGroup(system_of(crs), WGS84, always_xy=True, allow_ballpark=False).transformers
    here, earth = transformer_between(crs, WGS84).transform(*point), Geod(ellps="WGS84")
    sizes = np.array([earth.inv(*here, *way.transform(*point))[2] for way in ways])
    return float(np.median(sizes[np.isfinite(sizes)])) if np.isfinite(sizes).any() else np.nan
