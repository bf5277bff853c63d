"""A study's measurements as the averaged model takes them."""

import numpy as np

from gfdash.errors import InputError
from gfdash.field.arrays import Floats
from gfdash.field.kriging.model import Scale
from gfdash.field.observations import Observations
from gfdash.study.document.schema import Study
from gfdash.study.resolving.selection import non_detect_rule


def takes_bounds(study: Study) -> bool:
    """Whether non-detects enter as bounds: the averaged model's way, unless the study names another."""
    return study.averaged and non_detect_rule(study) == "censored"


def observations_of(study: Study, points: Floats) -> Observations:
    """`points` (n, 2) are the measurements' sites in the area's coordinates."""
    sites, bounded = study.measurements.sites, takes_bounds(study)
    below = np.array([bounded and site.detection_limit is not None for site in sites], dtype=bool)
    values = [site.detection_limit if bound else site.value for site, bound in zip(sites, below, strict=True)]
    sides = np.array([site.over_range for site in sites], dtype=int) - below
    labels: dict[object, int] = {}
    occasions = np.array(
        [labels.setdefault((site.date, site.depth), len(labels)) for site in sites], dtype=int
    )
    # Numbered by date and depth, so that the order of a file's lines changes nothing.
    ranks = np.argsort(np.argsort([repr(label) for label in labels])).astype(int)
    numbers = np.array(values, dtype=float)
    return Observations(points, numbers, sides, ranks[occasions], study.lab_error, _own_errors(study))


def _own_errors(study: Study) -> Floats | None:
    """The standard deviations (n,) that the results state, with NaN for the others. None if none does."""
    errors = np.array([site.error for site in study.measurements.sites], dtype=float)
    return None if np.isnan(errors).all() else errors


def own_variances(study: Study, scale: Scale) -> Floats:
    """The variance (n,) that each result has on `scale` beyond the single model's noise."""
    if (errors := _own_errors(study)) is None:
        return np.zeros(len(study.measurements.sites))
    values = np.array([site.value for site in study.measurements.sites])
    return (np.nan_to_num(errors) * scale.slope(values)) ** 2


def not_above_zero(study: Study) -> InputError:
    """Names the results that the log transform cannot take."""
    found = [(number, site) for number, site in enumerate(study.measurements.sites, 1) if site.value <= 0]
    numbers = ", ".join(str(number) for number, _ in found[:8]) + (
        f" and {len(found) - 8:,} more" if len(found) > 8 else ""
    )
    first, least = found[0][1], min(site.value for _, site in found)
    return InputError(
        f"The log transform needs values above 0, but the list of measurements goes down to {least:g}: see "
        f"{'results' if len(found) > 1 else 'result'} {numbers} (the first is at {first.x:.10g}, "
        f"{first.y:.10g}). Write a non-detect as <0.5, or use the averaged model, which takes zeros.",
        "measurements",
    )
