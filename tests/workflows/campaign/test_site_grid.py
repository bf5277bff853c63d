import numpy as np
import pytest
from pyproj import Geod

from gfdash.errors import InputError
from gfdash.geo.crs import to_lon_lat
from gfdash.study.document.parsing import parse_study
from gfdash.study.scenario import Scenario
from gfdash.workflows.campaign.site.location import locate
from gfdash.workflows.campaign.site.site_grid import likely_ties, site_grid

POINTS = np.array([[1000.0, 5000], [1300, 5150], [900, 5400]])
SITES = [
    {"name": name, "x": x, "y": y, "value": 1} for name, (x, y) in zip("ABC", POINTS.tolist(), strict=True)
]
STUDY = parse_study({"format": 2, "threshold": 1, "measurements": {"sites": SITES}})


def on_earth(origin, bearing, metres):
    """By walking from the first site, on a grid whose y axis has this bearing."""
    dx, dy = (POINTS - POINTS[0]).T
    walk = np.degrees(np.arctan2(dx, dy)) + bearing, metres * np.hypot(dx, dy)
    return np.column_stack(Geod(ellps="WGS84").fwd(*np.tile(origin, (3, 1)).T, *walk)[:2])


def ties(positions):
    return [(name, f"{lat:.9f}", f"{lon:.9f}") for name, (lon, lat) in zip("AB", positions, strict=False)]


@pytest.mark.parametrize(
    ("origin", "bearing"), [((5.7, 51.0), 0), ((5.7, 51.0), 90), ((-70.6, -33.4), 180), ((179.999, 0.0), 250)]
)
@pytest.mark.parametrize(("unit", "metres"), [("m", 1.0), ("ft", 0.3048)])
def test_two_sites_place_a_third_to_a_centimetre(origin, bearing, unit, metres):
    right = on_earth(origin, bearing, metres)
    located = Scenario(locate(STUDY, site_grid(STUDY, ties(right))[0]))
    assert to_lon_lat(located.sites, located.frame.crs) == pytest.approx(right, abs=1e-7)
    assert located.study.units.distance == unit and np.array_equal(located.sites, POINTS)


def test_positions_that_do_not_fit_the_grid_are_refused():
    with pytest.raises(InputError, match="671 m apart by GPS, and 335 by x and y"):
        site_grid(STUDY, ties(on_earth((5.7, 51.0), 0, 2.0)))
    with pytest.raises(InputError, match="at least 20 m apart"):
        site_grid(STUDY, [("A", "51", "5.7"), ("A", "51.01", "5.7")])
    with pytest.raises(InputError, match="swapped"):
        site_grid(STUDY, [("A", "120", "30"), ("B", "120.001", "30")])


def test_the_farthest_sites_are_offered_unless_the_grid_looks_national():
    assert likely_ties(STUDY) == ["B", "C"]
    far = [site | {"x": site["x"] + 180_000} for site in SITES]
    assert not likely_ties(parse_study({"format": 2, "threshold": 1, "measurements": {"sites": far}}))
