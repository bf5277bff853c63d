"""GPX 1.1, in and out."""

from collections.abc import Sequence
from xml.etree.ElementTree import Element

from gfdash.field.arrays import Floats
from gfdash.files.vectors.features import Feature, Layer, labelled_places
from gfdash.files.vectors.xml_text import DECLARATION, element
from gfdash.geo.crs import WGS84, to_lon_lat

_FIELDS = ("name", "cmt", "desc", "ele")


def read_gpx(root: Element) -> Layer:
    """Waypoints are points. Routes and the segments of tracks are lines."""
    features: list[Feature] = []
    for number, member in enumerate([*root.findall("wpt"), *root.findall("rte"), *root.findall("trk")], 1):
        # GDAL and QGIS keep a layer's other attributes in the extensions.
        fields = [field for field in member.iterfind("extensions/*") if (field.text or "").strip()]
        fields += [field for field in member if field.tag in _FIELDS]
        known = {field.tag: field.text or "" for field in fields}
        if member.tag == "wpt":
            features.append(Feature("Point", [member.get("lon"), member.get("lat")], known, number))
        for stops in [member.findall("rtept"), *(part.findall("trkpt") for part in member.findall("trkseg"))]:
            if line := [[stop.get("lon"), stop.get("lat")] for stop in stops]:
                features.append(Feature("LineString", line, known, number))
    return Layer(features, WGS84)


def write_gpx(
    points: Floats,
    crs: str | None,
    names: Sequence[str] = (),
    descriptions: Sequence[str] = (),
    route: Floats | None = None,
) -> str:
    """A waypoint for each of `points` (n, 2), numbered from 1 without `names`, and a `route` (m, 2)."""

    def point(tag: str, lon: float, lat: float, name: str, description: str = "") -> str:
        fields = element("name", name) + element("desc", description)
        return f'  <{tag} lat="{lat:.9f}" lon="{min(lon, 179.999999999):.9f}">{fields}</{tag}>'

    places = labelled_places(points, crs, names, descriptions, "GPX")
    lines = [point("wpt", *place) for place in places]
    if route is not None and len(route) > 1 and crs:
        named = {(lon, lat): name for lon, lat, name, _ in places}
        stops = [point("rtept", x, y, named.get((x, y), "Start")) for x, y in to_lon_lat(route, crs).tolist()]
        lines += ["  <rte><name>Route</name>", *stops, "  </rte>"]
    opening = '<gpx version="1.1" creator="gfdash" xmlns="http://www.topografix.com/GPX/1/1">'
    return "\n".join([DECLARATION, opening, *lines, "</gpx>\n"])
