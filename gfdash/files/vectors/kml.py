"""KML 2.2 placemarks, in and out, and the KML inside a KMZ. No link out of the file is followed."""

import html
import posixpath
import re
from collections.abc import Sequence
from typing import Any
from xml.etree.ElementTree import Element, SubElement
from zipfile import ZipFile

from gfdash.caps import MAX_UPLOAD_BYTES, require_at_most
from gfdash.errors import InputError
from gfdash.field.arrays import Floats
from gfdash.files.archive import is_zip, open_zip, read_member
from gfdash.files.options import position_of
from gfdash.files.vectors.features import Feature, Layer, labelled_places
from gfdash.files.vectors.xml_text import DECLARATION, MAX_TAGS, element, parse_xml
from gfdash.geo.crs import WGS84, to_lon_lat
from gfdash.messages import listed

# ArcGIS writes a placemark's attributes only as a table in its description.
_TABLE_ROW = re.compile(r"<tr[^<>]*+>\s*+<t[dh][^<>]*+>([^<]*+)</t[dh]>\s*+<td[^<>]*+>([^<]*+)</td>", re.I)
_MAX_COMMAS = 1_500_000


def _documents(archive: ZipFile) -> list[str]:
    """The main one comes first: it is the first at the top. macOS adds a "._" twin of each file."""
    names = (name for name in archive.namelist() if re.fullmatch(r"(?:.*/)?(?!\._)[^/]*\.kml", name, re.I))
    return sorted(names, key=lambda name: name.count("/"))


def is_kmz(data: bytes) -> bool:
    if not is_zip(data):
        return False
    with open_zip(data) as archive:
        return bool(_documents(archive))


def parse_kmz(data: bytes, encoding: str | None) -> Element:
    """The main document. A link to another in the same archive, as GDAL writes a layer, becomes a folder."""
    with open_zip(data) as archive:
        names = _documents(archive)
        size = sum(archive.getinfo(name).file_size for name in names)
        require_at_most(size, MAX_UPLOAD_BYTES, "bytes of KML")
        texts = {name: read_member(archive, name) for name in names}
    require_at_most(sum(text.count(b"<") for text in texts.values()), MAX_TAGS, "tags in the XML")
    root = parse_xml(texts.pop(names[0]), encoding)
    for link in list(root.iter("NetworkLink")):
        name = posixpath.normpath(posixpath.join(names[0], "..", link.findtext("*/href", "").strip()))
        if name in texts:
            link.tag = "Folder"
            SubElement(link, "name").text = posixpath.basename(name)[:-4]
            link.extend(list(parse_xml(texts.pop(name), encoding).iter("Placemark")))
    return root


def read_kml(root: Element, folder: str | None) -> Layer:
    notes = []
    folders = [one for one in root.iter("Folder") if one.find("Placemark") is not None]
    names = [one.findtext("name", "").strip() for one in folders]
    if folder and folders:
        root = folders[position_of(folder, names, "folder", "sheet")]
    elif len(folders) > 1:
        notes.append(f"All the folders are read: {listed(names, 'and')}. The option sheet chooses one.")
    commas = sum((one.text or "").count(",") for one in root.iter("coordinates"))
    require_at_most(commas, _MAX_COMMAS, "coordinates")
    features: list[Feature] = []
    for number, placemark in enumerate(root.iter("Placemark"), 1):
        known, shapes = _properties(placemark), _geometries(placemark) or [("", None)]
        features += [Feature(kind, coordinates, known, number) for kind, coordinates in shapes]
    if root.find(".//NetworkLink") is not None:
        link = "The KML links to other files, which are not opened. Save their places in one KML."
        if not features:
            raise InputError(link)
        notes.append(link)
    return Layer(features, WGS84, tuple(notes))


def _properties(placemark: Element) -> dict[str, str]:
    description = placemark.findtext("description", "")
    pairs = [("name", placemark.findtext("name", ""))]
    pairs += [(html.unescape(key), html.unescape(text)) for key, text in _TABLE_ROW.findall(description)]
    pairs += [(one.get("name", ""), one.findtext("value", "")) for one in placemark.iterfind("*/Data")]
    pairs += [(one.get("name", ""), one.text or "") for one in placemark.iterfind("*/*/SimpleData")]
    if not re.search(r"<[a-zA-Z/]", description):
        pairs.append(("description", description))
    return {key.strip(): text.strip() for key, text in pairs if text.strip() not in ("", "<Null>")}


def _geometries(holder: Element) -> list[tuple[str, Any]]:
    found: list[tuple[str, Any]] = []
    for one in holder:
        if one.tag in ("MultiGeometry", "MultiTrack"):
            found += _geometries(one)
        elif one.tag == "Point":
            found += [("Point", position) for position in _positions(one)]
        elif one.tag in ("LineString", "LinearRing", "Track") and (line := _positions(one)):
            found.append(("LineString", line))
        elif one.tag == "Polygon" and (outer := one.findall("outerBoundaryIs/LinearRing")):
            rings = [outer[0], *one.findall("innerBoundaryIs/LinearRing")]
            found.append(("Polygon", [ring for ring in map(_positions, rings) if ring]))
    return found


def _positions(geometry: Element) -> list[list[str]]:
    """Blank space parts one position from the next, but hand-made files put it beside the commas too."""
    text = re.sub(r" ?, ?", ",", " ".join(geometry.findtext("coordinates", "").split()))
    found = [position.rstrip(",").split(",") for position in text.split()]
    found += [(one.text or "").split() for one in geometry.iterfind("coord")]
    if any(len(position) > 3 for position in found):
        raise InputError("A position has more than three numbers. KML needs decimal points, not commas.")
    return found


def write_kml(
    points: Floats,
    crs: str | None,
    names: Sequence[str] = (),
    descriptions: Sequence[str] = (),
    route: Floats | None = None,
) -> str:
    """A placemark for each of `points` (n, 2), numbered from 1 without `names`, and a `route` (m, 2)."""
    # A viewer takes a description for HTML, so it is escaped twice.
    shapes = [
        element("name", name)
        + element("description", html.escape(description, quote=False))
        + f"<Point><coordinates>{lon:.9f},{lat:.9f}</coordinates></Point>"
        for lon, lat, name, description in labelled_places(points, crs, names, descriptions, "KML")
    ]
    if route is not None and len(route) > 1 and crs:
        line = element("coordinates", " ".join(f"{lon:.9f},{lat:.9f}" for lon, lat in to_lon_lat(route, crs)))
        shapes.append(f"<name>Route</name><LineString><tessellate>1</tessellate>{line}</LineString>")
    placemarks = [f"  <Placemark>{shape}</Placemark>" for shape in shapes]
    opening = '<kml xmlns="http://www.opengis.net/kml/2.2"><Document>'
    return "\n".join([DECLARATION, opening, *placemarks, "</Document></kml>\n"])
