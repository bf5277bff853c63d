"""A study's parcels on its grid: their names, shapes and areas, and the places that make up each mean."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from gfdash.caps import MAX_PARCELS
from gfdash.errors import InputError
from gfdash.field.arrays import Bools, Floats, Ints
from gfdash.field.grid import Grid
from gfdash.field.simulation.supports import Supports, along_a_curve
from gfdash.geo.polygons import as_shapely
from gfdash.messages import listed
from gfdash.study.document.schema import Study
from gfdash.study.document.schema.parcels import Parcel, Squares

WHOLE_NAME = "Whole area"
_FEW_CELLS = 4  # a parcel with fewer gets points of its own
_OWN_POINTS, _FEWEST_OWN, _ALL_OWN = 16, 6, 16_000  # usually, among thousands of parcels, and in all
_MOST_PLACES = 2_000_000  # in all the parcels, which may overlap
_NUDGE = np.array([1.0, 0.618]) * 1e-6  # of a cell: a place on a shared border goes to one side of it
_EVEN_STEPS = np.array([0.7548776662466927, 0.5698402909980532])
_REACH = 2  # times the span of the sites: an area is not assumed around a parcel that is farther off
_MOSTLY = 0.95  # of a parcel's area


@dataclass(frozen=True, eq=False)
class Parcels:
    """p parcels in the study's order. `areas` (p,) are of their parts within the area, in its unit squared.

    `supports` are those of the parcels that are `inside` (p,), and `shapes` (p,) are shapely's.
    """

    grid: Grid
    names: list[str]
    shapes: Any
    areas: Floats
    inside: Bools
    supports: Supports
    notes: list[str]

    def __len__(self) -> int:
        return len(self.names)

    @cached_property
    def support_of(self) -> Ints:
        """Each parcel's place (p,) in `supports`, or -1."""
        return np.where(self.inside, np.cumsum(self.inside) - 1, -1)

    @cached_property
    def numbers(self) -> dict[str, int]:
        """Each one's place, by its name as it is and in any case."""
        places = list(enumerate(self.names))
        return {name.casefold(): n for n, name in reversed(places)} | {name: n for n, name in places}

    def number_of(self, name: str) -> int | None:
        return self.numbers.get(name.strip(), self.numbers.get(name.strip().casefold()))

    @cached_property
    def _tree(self) -> Any:
        import shapely

        return shapely.STRtree(self.shapes)

    def holding(self, points: Floats) -> tuple[Ints, Ints]:
        """Pairs of one of `points` (m, 2) and a parcel that holds it. Only overlapping parcels share one."""
        import shapely

        pairs = self._tree.query(shapely.points(points + _NUDGE * self.grid.spacing), "intersects")
        if len(rest := np.setdiff1d(np.arange(len(points)), pairs[0])):
            reach = 1e-6 * min(self.grid.spacing)
            on_edge = self._tree.query(shapely.points(points[rest]), "dwithin", reach)
            first = np.unique(on_edge[0], return_index=True)[1]
            pairs = np.hstack([pairs, [rest[on_edge[0, first]], on_edge[1, first]]])
        return pairs[0], pairs[1]

    def holding_inside(self, points: Floats) -> tuple[Ints, Ints]:
        """The same for the parcels in the area, by their places in `supports`."""
        places, parcels = self.holding(points)
        return places[self.inside[parcels]], self.support_of[parcels[self.inside[parcels]]]

    def homes(self, points: Floats) -> Ints:
        """The smallest parcel (m,) in the area that holds each of `points` (m, 2), or -1."""
        places, parcels = self.holding(points)
        order = np.argsort(-self.areas[parcels], kind="stable")
        order, found = order[self.inside[parcels[order]]], np.full(len(points), -1)
        found[places[order]] = parcels[order]
        return found

    def spread(self, parcel: int, count: int, allowed: Callable[[Floats], Bools], first: Floats) -> Floats:
        """`count` points over a parcel's `allowed` ground, from `first` (2,) on. Fewer, if that is tiny."""
        for tries in (3 * count, 30 * count + 300, 20_000):
            points = _spread(self.shapes[parcel], tries, first)
            points = points[(points != first).any(axis=1) & allowed(points)]
            if len(points) >= count - 1:
                break
        return np.vstack([first, points[: count - 1]])

    def polygons(self, parcel: int) -> list[list[Floats]]:
        """Each of its pieces as rings."""
        import shapely

        pieces = shapely.get_parts(self.shapes[parcel])
        return [[shapely.get_coordinates(ring) for ring in shapely.get_rings(one)] for one in pieces]

    @cached_property
    def rings(self) -> list[list[Floats]]:
        """Every polygon, for a map's lines. The whole area has its own outline."""
        return (
            [] if self.names == [WHOLE_NAME] else [one for n in range(len(self)) for one in self.polygons(n)]
        )

    def painted(self, values: Floats) -> Floats:
        """Each parcel's value (p,) on its cells (N,), the largest where they share one, and NaN elsewhere."""
        import shapely

        grid, supports, own = self.grid, self.supports, values[self.inside]
        found = np.full(grid.size, np.nan)
        for parcel in np.flatnonzero(supports.counts > supports.sizes):  # these have only some of their cells
            shape, (x, y) = self.shapes[self.inside][parcel], grid.points.T
            cells = np.arange(*np.searchsorted(y, shape.bounds[1::2]))
            cells = cells[shapely.contains_xy(shape, x[cells], y[cells])]
            found[cells] = np.fmax(found[cells], own[parcel])
        np.fmax.at(found, grid.cell_of(supports.locations), own[supports.owners])
        return found

    @cached_property
    def middles(self) -> Floats:
        """A point (p, 2) well inside each, for its label."""
        import shapely

        return shapely.get_coordinates(shapely.point_on_surface(self.shapes))


def vertices_of_parcels(study: Study, sites: Floats | None = None) -> Floats:
    """(n, 2), of those that are given as polygons. With `sites` (m, 2), only of those in reach of them."""
    given = study.parcels if isinstance(study.parcels, tuple) else ()
    rings = [np.array(rings[0]) for one in given for rings in one.polygons]
    if sites is not None and len(sites):
        low, high = sites.min(axis=0), sites.max(axis=0)
        reach = max([(high - low).max(), *(np.ptp(ring, axis=0).max() for ring in rings)]) * _REACH
        rings = [
            one for one in rings if (one.min(0) <= high + reach).all() and (one.max(0) >= low - reach).all()
        ]
    return np.vstack([np.zeros((0, 2)), *rings])


def _corners(grid: Grid) -> Floats:
    half = np.array(grid.spacing) / 2
    return np.column_stack([grid.x[[0, -1]], grid.y[[0, -1]]]) + np.array([-half, half])


def _letters(number: int) -> str:
    return (_letters(number // 26 - 1) if number >= 26 else "") + chr(ord("A") + number % 26)


def _squares(grid: Grid, size: float) -> tuple[list[str], Any]:
    """Those that hold a part of the area, lettered from the west and numbered from the south."""
    import shapely

    too_many = InputError(
        f"Squares of {size:g} would be more parcels than the limit of {MAX_PARCELS:,}. Make them larger.",
        "parcels.size",
    )
    if grid.size * grid.cell_area > MAX_PARCELS * size * size or max(grid.spacing) > MAX_PARCELS * size:
        raise too_many
    spacing, origin = np.array(grid.spacing), grid.points.min(axis=0) - np.array(grid.spacing) / 2
    splits = np.ceil(spacing / size - 1e-9).clip(1).astype(int)
    within = np.stack(np.meshgrid(*((np.arange(n) + 0.5) / n - 0.5 for n in splits)), axis=-1).reshape(-1, 2)
    places = (grid.points[:, None] + (within + _NUDGE) * spacing).reshape(-1, 2)
    columns, rows = ((places - origin) // size).astype(int).T
    rows, columns = np.divmod(np.unique(rows * (width := columns.max() + 1) + columns), width)
    if len(rows) > MAX_PARCELS:
        raise too_many
    low = origin + size * np.column_stack([columns, rows])
    names = [
        f"{_letters(column)}{row + 1}" for column, row in zip(columns.tolist(), rows.tolist(), strict=True)
    ]
    return names, shapely.box(*low.T, *(low + size).T)


def _distinct_names(given: Sequence[Parcel]) -> tuple[list[str], list[str]]:
    wanted = [one.name.strip() or f"Parcel {number}" for number, one in enumerate(given, 1)]
    names, taken, seen = [], set(wanted), Counter[str]()
    for name in wanted:
        seen[name] += 1
        while (own := name if seen[name] == 1 else f"{name} ({seen[name]})") != name and own in taken:
            seen[name] += 1
        names.append(own)
    shared = [name for name, count in seen.items() if count > 1]
    told = f"Several parcels share the name {listed(shared, 'and', 5)}. Each is judged alone, and numbered."
    return names, [told] * bool(shared)


def _valid(polygons: Sequence[Any]) -> Any:
    import shapely

    pieces = [as_shapely(rings) for rings in polygons]
    if len(pieces) == 1 and pieces[0].is_valid:
        return pieces[0]
    return shapely.union_all(shapely.make_valid(pieces, method="structure", keep_collapsed=False))


def _given(given: Sequence[Parcel]) -> tuple[list[str], Any, list[str]]:
    names, notes = _distinct_names(given)
    shapes = np.array([_valid(one.polygons) for one in given], dtype=object)
    for name in (name for name, shape in zip(names, shapes, strict=True) if not shape.area):
        raise InputError(f"Parcel {listed([name])} encloses no area. Check its vertices.", "parcels")
    return names, shapes, notes


def _overlap_notes(names: list[str], shapes: Any) -> list[str]:
    import shapely

    cores = shapely.buffer(shapes, -0.01 * np.sqrt(shapely.area(shapes)), join_style="mitre")
    tree = shapely.STRtree(cores)
    # One at a time: the pairs of thousands that all overlap would fill the memory.
    found = [name for name, core in zip(names, cores, strict=True) if len(tree.query(core, "intersects")) > 1]
    told = f"Parcels overlap: {listed(found, 'and', 5)}. Shared ground counts in the mean of each."
    return [told] * bool(found)


def _spread(shape: Any, count: int, after: Floats | None = None) -> Floats:
    """About `count` points in a shape. Any first few are spread evenly, with the one they come `after`."""
    import shapely

    # The box follows the parcel, so that a slanting strip fills it too.
    corner, first, _, second = shapely.get_coordinates(shapely.oriented_envelope(shape))[:4]
    sides = np.array([first - corner, second - corner])
    count = int(min(count * abs(np.linalg.det(sides)) / shape.area, 50_000) + 0.5)
    start = 0.5 if after is None else np.linalg.solve(sides.T, after - corner) + _EVEN_STEPS
    points = corner + (start + np.arange(count)[:, None] * _EVEN_STEPS) % 1 @ sides
    return points[shapely.contains_xy(shape, *points.T)]


def _own_points(shape: Any, grid: Grid, among: int) -> tuple[Floats, float]:
    """Points over the part of a small parcel that is in the area, and that part's share of it."""
    if not len(points := _spread(shape, min(max(_ALL_OWN // among, _FEWEST_OWN), _OWN_POINTS))):
        points = np.array(shape.point_on_surface().coords)
    inside = grid.cell_of(points) >= 0
    return points[inside], float(inside.mean())


def _cells(shape: Any, grid: Grid, frame: Any, among: int) -> tuple[Floats, int, float]:
    """The places of a parcel `among` so many, how many they stand for, and its area within the grid's."""
    import shapely

    (west, south, east, north), (dx, dy) = shape.bounds, _NUDGE * grid.spacing
    columns = slice(*np.searchsorted(grid.x, [west - dx, east - dx]))
    rows = slice(*np.searchsorted(grid.y, [south - dy, north - dy]))
    box, most = grid.mask[rows, columns], _MOST_PLACES // among
    stride = int(np.sqrt(np.count_nonzero(box) / most * shape.area / (east - west) / (north - south))) + 1
    x, y = np.meshgrid(grid.x[columns][::stride], grid.y[rows][::stride])
    held = shapely.contains_xy(shape, x + dx, y + dy)
    used, spanned = held & box[::stride, ::stride], np.count_nonzero(held)
    if spanned < _FEW_CELLS:
        within = shape if frame.contains(shape) else shape.intersection(frame)
        points, share = _own_points(within, grid, among) if within.area else (np.zeros((0, 2)), 0.0)
        if len(points) or not used.any():
            return points, len(points), share * within.area
    count = int(np.count_nonzero(used)) * stride**2
    whole = count == spanned * stride**2 and frame.contains(shape)
    return np.column_stack([x[used], y[used]]), count, shape.area if whole else count * grid.cell_area


def _in_curve_order(sets: list[Floats], counts: Ints) -> Supports:
    supports = Supports.of(sets)
    order = np.lexsort([along_a_curve(supports.locations), supports.owners])
    return Supports(supports.locations[order], supports.sizes, counts)


def _outside_notes(names: list[str], shares: Floats) -> list[str]:
    told = {
        "Outside the area, and so not judged: {}.": shares == 0,
        "Partly outside the area, and judged on the part inside: {}.": (shares > 0) & (shares < _MOSTLY),
    }
    some = {text: [names[i] for i in np.flatnonzero(which)] for text, which in told.items()}
    return [text.format(listed(own, "and", 5)) for text, own in some.items() if own]


def parcels_of(study: Study, grid: Grid) -> Parcels | None:
    if not (given := study.parcels):
        return None
    import shapely

    box, outline = shapely.box(*_corners(grid).ravel()), study.area and study.area.outline
    edge, notes = _valid(outline) if outline else None, list[str]()
    if isinstance(given, str):
        shapes, area = (
            np.array([edge or box], dtype=object),
            edge.area if edge else grid.size * grid.cell_area,
        )
        supports = _in_curve_order([grid.points], np.array([grid.size]))
        return Parcels(grid, [WHOLE_NAME], shapes, np.array([area]), np.ones(1, dtype=bool), supports, [])
    if isinstance(given, Squares):
        names, shapes = _squares(grid, given.size)
    else:
        names, shapes, notes = _given(given)
        notes += _overlap_notes(names, shapes)
    frame = box.buffer(1e-6 * min(grid.spacing), join_style="mitre")
    shapely.prepare([frame, *shapes])
    sets, counts, sizes = zip(*(_cells(one, grid, frame, len(shapes)) for one in shapes), strict=True)
    inside, areas = np.array(counts) > 0, np.array(sizes)
    if not inside.any():
        raise InputError("No parcel lies in the area. Check that both use the same coordinates.", "parcels")
    if edge:
        exact = shapely.area(shapely.intersection(shapes, edge))
        areas = np.where(inside & (exact > 0), exact, areas)
    if not isinstance(given, Squares):
        notes += _outside_notes(names, areas / shapely.area(shapes))
    supports = _in_curve_order([one for one in sets if len(one)], np.array(counts)[inside])
    return Parcels(grid, names, shapes, areas, inside, supports, notes)
