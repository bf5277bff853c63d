"""Small files of every format, built in memory by other libraries than the readers under test."""

import io
import json
import warnings
import zipfile

import numpy as np
import openpyxl
import rasterio
import shapefile
from rasterio.transform import Affine

NORTH_UP = Affine(10, 0, 100, 0, -10, 230)
SQUARE = [[0, 0], [0, 10], [10, 10], [10, 0], [0, 0]]
HOLE = [[4, 4], [6, 4], [6, 6], [4, 6], [4, 4]]


def workbook(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    stream = io.BytesIO()
    book.save(stream)
    return stream.getvalue()


def zipped(members):
    stream = io.BytesIO()
    with zipfile.ZipFile(stream, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return stream.getvalue()


def unzipped(data):
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        return {name: archive.read(name) for name in archive.namelist()}


def ods(rows_xml):
    spaces = " ".join(
        f'xmlns:{name}="urn:oasis:names:tc:opendocument:xmlns:{name}:1.0"'
        for name in ("office", "table", "text")
    )
    content = (
        f'<office:document-content {spaces}><office:body><office:spreadsheet><table:table table:name="S">'
        f"{rows_xml}</table:table></office:spreadsheet></office:body></office:document-content>"
    )
    kind = "application/vnd.oasis.opendocument.spreadsheet"
    return zipped({"mimetype": kind, "content.xml": content, "META-INF/manifest.xml": "<manifest/>"})


def tiff(values, edit=lambda dataset: None, **profile):
    bands = np.array(values, ndmin=3)
    count, height, width = bands.shape
    profile = {"transform": NORTH_UP, "count": count, "height": height, "width": width} | profile
    with warnings.catch_warnings(action="ignore"), rasterio.MemoryFile() as memory:
        with memory.open(driver="GTiff", dtype=bands.dtype, **profile) as dataset:
            if not profile.get("sparse_ok"):
                dataset.write(bands)
            edit(dataset)
        return memory.read()


def npy(values):
    stream = io.BytesIO()
    np.save(stream, values)
    return stream.getvalue()


def shapefile_parts(method, shapes, stem="area", epsg=28992):
    streams = {suffix: io.BytesIO() for suffix in ("shp", "shx", "dbf")}
    with shapefile.Writer(**streams) as writer:
        writer.field("zinc", "N", decimal=2)
        for number, shape in enumerate(shapes):
            getattr(writer, method)(*shape)
            writer.record(number + 0.5)
    parts = {f"{stem}.{suffix}": stream.getvalue() for suffix, stream in streams.items()}
    if epsg:
        parts[f"{stem}.prj"] = rasterio.CRS.from_epsg(epsg).to_wkt(version="WKT1_ESRI").encode()
    return parts


def geojson(*geometries, properties=None, **members):
    features = [
        {"type": "Feature", "geometry": {"type": kind, "coordinates": at}, "properties": properties}
        for kind, at in geometries
    ]
    return json.dumps({"type": "FeatureCollection", "features": features} | members).encode()
