"""Things in a study that are allowed, but may not be what the user meant."""

from collections.abc import Mapping

import numpy as np

from gfdash.field.arrays import Floats
from gfdash.field.grid import Grid
from gfdash.field.single.fitting import Fit
from gfdash.geo.crs import crs_label
from gfdash.geo.datums import shift_notes
from gfdash.study.document.schema import CovarianceSettings, Study
from gfdash.study.resolving.frame import TRUE_TO_SCALE, Frame, rim

_STRAY = 30  # times as far from the middle as nine in ten of the other sites


def fit_notes(settings: CovarianceSettings, fit: Fit | None, simulated: bool) -> list[str]:
    if fit is None:
        waiting = settings.fit and not simulated
        return ["Nothing is measured yet, so the covariance is not fitted."] if waiting else []
    replaced = ["The fit replaces the study's noise, which is not held fixed."] if settings.noise else []
    return [*fit.notes, *replaced]


def density_notes(study: Study, global_rows: int) -> list[str]:
    if study.dated or (count := len(study.measurements.sites)) <= global_rows:
        return []
    return [
        f"With {count:,} readings, maps are approximated from overlapping neighbourhoods, and the next "
        "sites are chosen from the readings' means in blocks."
    ]


def limit_notes(study: Study) -> list[str]:
    """For whatever works on one of several limits."""
    if len(study.limits) < 2 or study.limit is None:
        return []
    layer = f" at {study.limit.depth} {study.units.depth or ''}".rstrip() if study.limit.depth else ""
    return [
        f"This is for limit {study.chosen_limit} of {len(study.limits)}, on {study.limit.substance}{layer}. "
        "Campaign, or 'chosen_limit', chooses another."
    ]


def coverage_notes(shares: Mapping[str, float]) -> list[str]:
    return [
        f"The {name} covers {share:.0%} of the area; its nearest values fill the rest."
        for name, share in shares.items()
        if share < 0.98
    ]


def system_notes(frame: Frame, grid: Grid) -> list[str]:
    """Where the coordinate system, or the one that the data came in, distorts distances or shifts places."""
    if not (frame.crs and frame.source_crs):
        return [*distortion_notes(frame, grid), *datum_notes(frame, grid)]
    reprojected = (
        f"The data's coordinate system ({crs_label(frame.source_crs)}) distorts distances by direction, so "
        f"the maps are reprojected to {crs_label(frame.crs)}. Sites keep their own coordinates."
    )
    return [reprojected, *distortion_notes(frame, grid), *datum_notes(frame, grid)]


def datum_notes(frame: Frame, grid: Grid) -> list[str]:
    return shift_notes(frame.to_user(rim(grid, 2)), frame.user_crs) if frame.user_crs else []


def distortion_notes(frame: Frame, grid: Grid) -> list[str]:
    low, high = frame.distortion(grid.thinned(50)[0].points) if frame.crs else (1, 1)
    if max(1 - low, high - 1) <= TRUE_TO_SCALE:
        return []
    times = f"{high:.2f}" if high - low < 0.01 else f"{low:.2f} to {high:.2f}"
    return [
        f"The coordinate system distorts: its distances are {times} times those on the ground. Areas are "
        "corrected for that, but ranges and spacings are not."
    ]


def place_notes(grid: Grid, places: Mapping[str, Floats]) -> list[str]:
    """For each named list of points (n, 2): those outside the area, and one that looks mistyped."""
    notes = []
    for name, points in places.items():
        if outside := int(np.count_nonzero(grid.cell_of(points) < 0)):
            notes.append(f"{outside} of {len(points)} {name} lie outside the area, and still count.")
        if len(points) >= 4:
            gaps = np.hypot(*(points - np.median(points, axis=0)).T)
            if gaps.max() > _STRAY * np.quantile(gaps, 0.9, method="lower") > 0:
                notes.append(
                    f"Number {gaps.argmax() + 1} of the {name} is far from all others. Check its coordinates."
                )
    return notes
