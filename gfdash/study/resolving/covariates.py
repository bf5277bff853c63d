"""A study's covariates as maps in the area's coordinates, and what the user should know about them."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np
from scipy.spatial import KDTree

from gfdash.caps import MAX_CELLS
from gfdash.errors import InputError
from gfdash.field.arrays import Floats
from gfdash.field.covariates import Covariate
from gfdash.field.grid import Grid
from gfdash.field.kriging.readings import kriged
from gfdash.field.raster import Raster
from gfdash.files.tables.cells.numerals import to_number
from gfdash.geo.crs import parse_crs, transform_or_nan
from gfdash.geo.polygons import distance_to, polygon_at
from gfdash.geo.reprojection import onto_raster, values_at
from gfdash.messages import listed, quoted
from gfdash.study.document.schema import Study
from gfdash.study.document.schema import covariates as schema
from gfdash.study.resolving.frame import frame_of, site_points

Axis = tuple[float, float, int]  # the first and the last centre, and their count
_FINE_CELLS, _KRIGED_CELLS, _CHECKED_CELLS = 120_000, 120_000, 5_000
_TOO_FAR = 100  # diagonals of the area, for what a distance is measured to
_BEYOND, _NOTABLE = 0.5, 0.05  # of the sampled range, and of the area


@dataclass(frozen=True, eq=False)
class Mapped:
    """`labels` names the codes 0, 1, … of classes, if the source does. With a `fault`, it is not used."""

    covariate: Covariate
    labels: tuple[str, ...] = ()
    fault: str = ""
    coverage: float = 1.0

    def label(self, code: float) -> str:
        return self.labels[int(code)] if self.labels else f"{code:g}"


def covariates_of(study: Study, grid: Grid) -> list[Covariate]:
    """Those that the model can use."""
    return [one.covariate for one in mapped_covariates(study, grid) if not one.fault]


def mapped_covariates(study: Study, grid: Grid) -> list[Mapped]:
    """One for each of the study's covariates. They cover the area, and the measurements around it."""
    if not study.covariates:
        return []
    frame, cells = frame_of(study), grid.points[:: grid.size // _CHECKED_CELLS + 1]
    axes = _axes_around(grid, frame.to_area(site_points(study.measurements.sites)))
    found: list[Mapped] = []
    earlier: list[tuple[Covariate, Floats]] = []
    for number, source in enumerate(study.covariates, 1):
        name, crs = source.name or f"Covariate {number}", source.crs and frame.crs and parse_crs(source.crs)
        systems = (crs, frame.crs) if crs and frame.crs and crs != frame.crs else None
        one = _mapped(
            source.model_copy(update={"name": name}), systems, axes if systems or not source.map else None
        )
        values = one.covariate.at(cells)
        if not (fault := _fault(one.covariate, values, earlier)):
            earlier.append((one.covariate, values))
        fault = fault and f"The covariate {quoted(name)} {fault}"
        found.append(replace(one, fault=fault, coverage=float(np.mean(~np.isnan(values)))))
    return found


def _axes_around(grid: Grid, sites: Floats) -> tuple[Axis, ...]:
    """The area's own lattice, carried on to any sites within a diagonal of it."""
    axes = []
    for centres, step, along in zip((grid.x, grid.y), grid.spacing, sites.T, strict=True):
        beyond = np.array([centres[0] - along, along - centres[-1]])
        gaps = beyond[:, (beyond < grid.extent).all(axis=0)].max(axis=1, initial=0)
        before, after = 4 * np.ceil(np.maximum(gaps / step, 1) / 4).astype(int)
        axes.append((centres[0] - before * step, centres[-1] + after * step, len(centres) + before + after))
    return tuple(axes)


def _lattice(axes: Sequence[Axis], cells: int, finest: int) -> tuple[Floats, Floats]:
    """Up to `finest` times finer, so that sites between the centres are read well, or else coarser."""
    room = np.sqrt(cells / (axes[0][2] * axes[1][2]))
    factor = min(finest, int(room)) if room >= 1 else room
    x, y = (np.linspace(first, last, max(2, int((count - 1) * factor) + 1)) for first, last, count in axes)
    return x, y


@lru_cache(maxsize=24)
def _mapped(
    source: schema.Covariate, systems: tuple[str, str] | None, axes: tuple[Axis, ...] | None
) -> Mapped:
    """`systems` are the source's and the area's, if they differ. Without `axes`, a map keeps its cells."""
    raster, variance = source.map.raster() if source.map else None, None
    labels: tuple[str, ...] = ()
    is_class = source.kind == "class"

    def placed(points: object) -> Floats:
        own = np.array(points, dtype=float).reshape(-1, 2)
        return transform_or_nan(own, *systems) if systems else own

    def shapes(polygons: Sequence[Sequence[object]]) -> dict[int, list[Floats]]:
        found = ([placed(ring) for ring in polygon] for polygon in polygons)
        return {place: rings for place, rings in enumerate(found) if all(np.isfinite(r).all() for r in rings)}

    if axes and source.readings and not is_class:
        table = source.readings.table()
        raster, variance = _kriged(placed(table[:, :2]), table[:, 2], axes)
    elif axes:
        x, y = _lattice(axes, max(_FINE_CELLS, min(axes[0][2] * axes[1][2], 2 * MAX_CELLS)), 3)
        points = np.stack(np.meshgrid(x, y), axis=-1).reshape(-1, 2)
        polygons = shapes(source.polygons)
        if raster and systems:
            values = values_at(raster, onto_raster(points, systems[1], raster, systems[0]), is_class)
        elif source.readings:
            table = source.readings.table()
            values = _nearest(placed(table[:, :2]), table[:, 2], points)
        elif source.values:
            labels, codes = _codes(source)
            values = np.append(codes[list(polygons)], np.nan)[polygon_at(list(polygons.values()), points)]
        else:
            lines = [line for (line,) in shapes([[line] for line in source.lines]).values()]
            values = distance_to(points, placed(source.points), lines, list(polygons.values()), x[1] - x[0])
            values[:] = values if values.min() < _TOO_FAR * np.hypot(np.ptp(x), np.ptp(y)) else np.nan
        raster = Raster(x, y, values.reshape(len(y), len(x)))
    assert raster is not None
    if np.nanmax(np.abs(raster.values), initial=0) > 1e30:
        raise InputError(f"The covariate {quoted(source.name)} has values above 1e30.", "covariates")
    return Mapped(Covariate(source.name, raster, source.kind, variance), labels)


def _codes(source: schema.Covariate) -> tuple[tuple[str, ...], Floats]:
    """The labels of the classes, and a number for each polygon."""
    if source.kind == "class":
        labels = tuple(sorted(set(source.values) - {""}))
        numbers = {label: number for number, label in enumerate(labels)}
        return labels, np.array([numbers.get(text, np.nan) for text in source.values], dtype=float)
    return (), np.array([to_number(text) for text in source.values])


def _nearest(places: Floats, codes: Floats, points: Floats) -> Floats:
    """The class of the nearest reading, as far out as the readings lie from each other."""
    known = ~np.isnan(places[:, 0])
    tree = KDTree(places[known])
    reach = np.hypot(*np.ptp(places[known], axis=0)) / 4 if known.any() else 0
    return np.append(codes[known], np.nan)[tree.query(points, distance_upper_bound=reach)[1]]


def _kriged(points: Floats, values: Floats, axes: Sequence[Axis]) -> tuple[Raster, Raster | None]:
    x, y = _lattice(axes, _KRIGED_CELLS, 1)
    grid = Grid(x, y, np.ones((len(y), len(x)), dtype=bool))
    near = np.hypot(*(points - points.clip([x[0], y[0]], [x[-1], y[-1]])).T) < grid.extent
    points, values = points[near], values[near]
    if not len(values) or not np.ptp(values):
        return Raster(x, y, np.full(grid.shape, values[0] if len(values) else np.nan)), None
    return kriged(points, values, grid)


def _fault(covariate: Covariate, values: Floats, earlier: Sequence[tuple[Covariate, Floats]]) -> str:
    """Why it cannot be used, from its `values` (m,) over the area and those of the `earlier` ones."""
    known = ~np.isnan(values)
    if not known.any():
        return "misses the area. Check its coordinate system, and the order of x and y."
    if np.ptp(values[known]) <= 1e-12 * np.abs(values[known]).max():
        return "is constant over the area."
    if covariate.kind == "class" and (count := len(np.unique(values[known]))) > schema.MAX_CLASSES:
        return f"has {count:,} classes, above the limit of {schema.MAX_CLASSES}."
    for other, theirs in earlier:
        both = known & ~np.isnan(theirs)
        if both.sum() >= 0.98 * known.sum() and _repeats(
            values[both], theirs[both], covariate.kind, other.kind
        ):
            return f"repeats {quoted(other.name)}."
    return ""


def _repeats(first: Floats, second: Floats, *kinds: str) -> bool:
    """Classes that divide the area alike, or numbers in the same order or its reverse."""
    counts = [len(np.unique(values)) for values in (first, second, first + 1j * second)]
    if "class" in kinds or min(counts) < 2:
        return len(set(counts)) == 1 and (len(set(kinds)) == 1 or counts[0] == 2)
    ranks = (
        np.searchsorted(np.sort(values), values) + np.searchsorted(np.sort(values), values, "right")
        for values in (first, second)
    )
    return bool(abs(np.corrcoef(list(ranks))[0, 1]) > 0.9995)


def covariate_notes(study: Study, grid: Grid, sites: Floats, ignored: Collection[str] = ()) -> list[str]:
    """On all the covariates. The model gives no weight to those `ignored`."""
    found = mapped_covariates(study, grid)
    return [note for one in found for note in cautions(one, grid, sites, one.covariate.name not in ignored)]


def cautions(mapped: Mapped, grid: Grid, sites: Floats, relied_on: bool) -> list[str]:
    """Its fault, its gaps, and where the map leans on values unlike any at the measured `sites` (n, 2)."""
    if mapped.fault:
        return [f"{mapped.fault} It is ignored."]
    covariate, notes = mapped.covariate, []
    name = quoted(covariate.name)
    if mapped.coverage < 0.98:
        effect = " Elsewhere the map is less sure." * relied_on
        notes.append(f"The covariate {name} covers {mapped.coverage:.0%} of the area.{effect}")
    if not relied_on or not len(sites):
        return notes
    values, sampled = covariate.at(grid.points[:: grid.size // _CHECKED_CELLS + 1]), covariate.at(sites)
    if not len(sampled := sampled[~np.isnan(sampled)]):
        return [*notes, f"No measurement lies where the covariate {name} has values, so it cannot help yet."]
    if covariate.kind == "class":
        unlike = ~np.isnan(values) & ~np.isin(values, sampled)
        labels = [mapped.label(code) for code in np.unique(values[unlike])]
        what = f"classes of {name} in which nothing is measured ({listed(labels, 'and', 5)})"
    else:
        low, high = sampled.min(), sampled.max()
        unlike = np.abs(values - (low + high) / 2) > (0.5 + _BEYOND) * (high - low)
        what = f"values of {name} far beyond those sampled ({low:.4g} to {high:.4g})"
    if unlike.mean() > _NOTABLE:
        notes.append(f"On {unlike.mean():.0%} of the area the map relies on {what}. Take a sample there.")
    return notes
