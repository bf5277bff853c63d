"""The area of a study that gives no boundary: a box or an outline around its sites."""

from functools import lru_cache

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import minimum_spanning_tree
from scipy.spatial import Delaunay, KDTree, QhullError

from gfdash.field.arrays import Floats
from gfdash.study.document.defaults import grid_around
from gfdash.study.document.schema.maps import Area
from gfdash.study.importing.area import area_within

_FEWEST = 4  # places; fewer have no shape to follow
_MOST, _LATTICE = 3_000, 100  # more places are thinned to a lattice of so many squares a side
_BAY = 2.5  # mean spacings: the outline bridges a narrower opening


def assumed_area(points: Floats, kind: str) -> Area:
    """Around `points` (n, 2). `kind` is "box" or "outline"."""
    places = np.unique(points, axis=0) if kind == "outline" else points[:0]
    area = _following(places.tobytes()) if len(places) >= _FEWEST else Area.of(grid_around(points))
    return area.model_copy(update={"assumed": True})


def _longest_edge(places: Floats, spacing: float) -> float:
    """Of the triangles' edges that the outline keeps, as a share of the way from the shortest to the longest.

    It spans the gap between transects, which the tree that joins all the places has to cross.
    """
    try:
        triangles = Delaunay(places).simplices
    except QhullError:  # they are in line
        return 1.0
    ends = np.unique(np.sort(np.stack([triangles, np.roll(triangles, 1, axis=1)]).reshape(2, -1).T), axis=0).T
    lengths = np.hypot(*(places[ends[0]] - places[ends[1]]).T)
    tree = minimum_spanning_tree(coo_array((lengths, tuple(ends)), shape=(len(places),) * 2))
    longest = max(_BAY * spacing, 1.5 * tree.max())
    return float(np.clip((longest - lengths.min()) / (np.ptp(lengths) or 1.0), 0, 1))


@lru_cache(maxsize=8)
def _following(packed: bytes) -> Area:
    """The concave hull, with a margin of about half the distance between neighbours."""
    import shapely

    places = np.frombuffer(packed).reshape(-1, 2)
    origin, extent = places.min(axis=0), float(np.hypot(*np.ptp(places, axis=0)))
    places, least = places - origin, extent / 1000
    if len(places) > _MOST:
        squares = (places // (least := extent / _LATTICE)).astype(int)
        places = places[np.unique(squares, axis=0, return_index=True)[1]]
    cloud = shapely.multipoints(places)
    size = cloud.convex_hull.area
    hull = shapely.concave_hull(cloud, _longest_edge(places, np.sqrt(size / len(places))))
    half = np.median(KDTree(places).query(places, k=2)[0][:, 1]) / 2
    # A wide margin round a sparse network would reach across a border, and one below a cell would lose sites.
    margin = max(min(half, 0.12 * extent / np.sqrt(len(places))), np.sqrt(size) / 80, 1.5 * least)
    outline = hull.buffer(margin, quad_segs=2).simplify(margin / 10)
    return area_within([[np.array(outline.exterior.coords) + origin]])
