"""Files that their specifications allow, and the structure that they require of ours."""

import json
import re
import struct
from xml.etree import ElementTree

import numpy as np
import pytest
import shapely
from pyproj import CRS, Geod

from gfdash.errors import InputError
from gfdash.files import write_gpx
from gfdash.files.vectors.geojson import write_polygons_geojson
from gfdash.files.vectors.kml import write_kml
from gfdash.files.vectors.shapefile import bundled
from gfdash.files.vectors.shapes import read_shapes
from gfdash.geo import WGS84, transform_points
from tests.files import samples
from tests.files.gis_samples import geopackage

LINES = [[[0, 0], [1, 1], [2, 0]], [[5, 5], [6, 6], [7, 5]], [[8, 8], [9, 9]]]


def edited_in_place(line):
    """With the first line changed as shapelib does it: where it was if it fits, or else at the end."""
    parts = samples.shapefile_parts("line", [([one],) for one in LINES])
    record = samples.shapefile_parts("line", [([line],)])["area.shp"][100:]
    shp, shx = bytearray(parts["area.shp"]), bytearray(parts["area.shx"])
    at = 100 if len(line) <= len(LINES[0]) else len(shp)
    shp[at : at + len(record)] = record
    struct.pack_into(">I", shp, 24, len(shp) // 2)
    struct.pack_into(">2I", shx, 100, at // 2, len(record) // 2 - 4)
    return parts | {"area.shp": bytes(shp), "area.shx": bytes(shx)}


@pytest.mark.parametrize(
    "line", [[[3, 3], [4, 4]], [[3, 3], [4, 4], [4, 5], [3, 7]]], ids=["shrunk", "grown"]
)
def test_a_shapefile_edited_in_place_is_read_by_its_index(line):
    parts = edited_in_place(line)
    for data in samples.zipped(parts), bundled(list(parts.items()))[0][1]:
        found = [(one.parts[0].tolist(), one.properties["zinc"]) for one in read_shapes(data, "f").shapes]
        assert found == [(line, 0.5), (LINES[1], 1.5), (LINES[2], 2.5)]
    del parts["area.shx"]
    with pytest.raises(InputError, match=r"\.shx|damaged"):
        read_shapes(samples.zipped(parts), "f")


@pytest.mark.parametrize(
    ("authority", "code", "definition", "crs"),
    [
        (
            "ESRI",
            102100,
            'PROJCS["Web",EXTENSION["PROJ4","+proj=merc"],AUTHORITY["ESRI","102100"]]',
            "EPSG:3857",
        ),
        ("ESRI", 102003, "undefined", "ESRI:102003"),
        ("EPSG", 999999, CRS(28992).to_wkt("WKT1_ESRI"), "EPSG:28992"),
    ],
)
def test_a_geopackage_with_a_code_from_outside_epsg(authority, code, definition, crs):
    then = f"UPDATE gpkg_spatial_ref_sys SET organization = '{authority}', definition = '{definition}'"
    assert read_shapes(geopackage({"sites": [("POINT (1 2)", "A", 3)]}, code, then), "f").crs == crs


@pytest.mark.parametrize(
    ("crs", "centre", "parts"),
    [("EPSG:3460", (180, -16.8), 2), ("EPSG:3031", (0, -90), 1)],
    ids=["Fiji", "pole"],
)
def test_a_polygon_is_cut_at_the_antimeridian_and_keeps_its_area(crs, centre, parts):
    middle = shapely.Point(transform_points(np.array([centre]), WGS84, crs)[0])
    ring = middle.buffer(5000, 64) - middle.buffer(1000, 64)
    rings = [np.array(one.coords) for one in (ring.exterior, *ring.interiors)]
    (feature,) = json.loads(write_polygons_geojson([(rings, {"zone": 1})], crs))["features"]
    shape = shapely.geometry.shape(feature["geometry"])
    assert shape.is_valid and len(shapely.get_parts(shape)) == parts and shape.bounds[::2] == (-180, 180)
    assert all(part.exterior.is_ccw for part in shapely.get_parts(shape))
    earth = Geod(ellps="WGS84")
    outer, hole = (
        abs(earth.polygon_area_perimeter(*transform_points(one, crs, WGS84).T)[0]) for one in rings
    )
    assert earth.geometry_area_perimeter(shape)[0] == pytest.approx(outer - hole, rel=1e-4)


# The schemas' sequences of children, for the elements that are written. Any other element is a leaf.
POINT = "(ele )?(time )?(name )?(cmt )?(desc )?"
GPX = {"gpx": "(metadata )?(wpt )*(rte )*(trk )*", "wpt": POINT, "rtept": POINT, "rte": "(name )?(rtept )*"}
KML = {
    "kml": "Document ",
    "Document": "(name )?(Placemark )*",
    "Placemark": "(name )?(description )?(Point|LineString) ",
    "Point": "coordinates ",
    "LineString": "(extrude )?(tessellate )?coordinates ",
}
PLACES = np.array([[180, -16.8], [179.9999999999, 90], [-1e-12, 1e-7], [359, -90]])
NAMES = ["A&B <1>", "Bør\x00\x0b", "", "]]>"]
ROUTES = [None, PLACES, PLACES[:1], PLACES[:0]]


def checked(text, namespace, sequences):
    root = ElementTree.fromstring(text.encode())
    for element in root.iter():
        assert element.tag.startswith(f"{{{namespace}}}")
        element.tag = element.tag.partition("}")[2]
    for element in root.iter():
        assert re.fullmatch(sequences.get(element.tag, ""), "".join(f"{child.tag} " for child in element))
    return root


def decimal(text):
    assert re.fullmatch(r"-?[0-9]+(\.[0-9]+)?", text)
    return float(text)


@pytest.mark.parametrize("route", ROUTES)
def test_gpx_has_the_structure_of_version_1_1(route):
    root = checked(write_gpx(PLACES, WGS84, NAMES, NAMES, route), "http://www.topografix.com/GPX/1/1", GPX)
    assert (root.tag, root.get("version"), len(root.findall("wpt"))) == ("gpx", "1.1", 4) and root.get(
        "creator"
    )
    for point in *root.iter("wpt"), *root.iter("rtept"):
        assert -180 <= decimal(point.get("lon")) < 180 and -90 <= decimal(point.get("lat")) <= 90


@pytest.mark.parametrize("route", ROUTES)
def test_kml_has_the_structure_of_version_2_2(route):
    root = checked(write_kml(PLACES, WGS84, NAMES, NAMES, route), "http://www.opengis.net/kml/2.2", KML)
    assert root.tag == "kml" and len(root.findall("*/Placemark/Point")) == 4
    for shape in *root.iter("Point"), *root.iter("LineString"):
        tuples = [list(map(decimal, one.split(","))) for one in shape.findtext("coordinates").split()]
        assert len(tuples) == 1 if shape.tag == "Point" else len(tuples) >= 2
        assert (np.abs(tuples) <= [180, 90]).all()
