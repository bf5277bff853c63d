"""A GeoPackage's vector layers (OGC 12-128), read in memory from its plain tables alone."""

import sqlite3
import struct
from contextlib import closing, suppress
from io import BytesIO
from typing import Any

import numpy as np

from gfdash.caps import MAX_TABLE_ROWS, MAX_UPLOAD_BYTES, require_at_most
from gfdash.errors import AmbiguousFileError, InputError
from gfdash.files.options import position_of
from gfdash.files.tables.sheets.table import MAX_TABLE_CELLS
from gfdash.files.vectors.features import Feature, Layer, split_geometry, stated_system
from gfdash.geo.crs import parse_crs
from gfdash.messages import listed, quoted

_ENVELOPE_BYTES = (0, 32, 48, 48, 64)
_MAX_VERTICES = 2_000_000


def is_geopackage(data: bytes) -> bool:
    return data.startswith(b"SQLite format 3\x00")


def read_geopackage(data: bytes, wanted: str | None) -> Layer:
    try:
        with closing(sqlite3.connect(":memory:")) as database:
            # Bytes 18 and 19 may ask for a write-ahead log, which a database in memory cannot have.
            database.deserialize(data[:18] + b"\x01\x01" + data[20:])
            database.setlimit(sqlite3.SQLITE_LIMIT_LENGTH, MAX_UPLOAD_BYTES)
            database.executescript("PRAGMA trusted_schema = OFF; PRAGMA cell_size_check = ON")
            database.set_authorizer(_only_reading)
            database.text_factory = lambda text: text.decode(errors="replace")
            return _layer(database, wanted)
    except InputError:
        raise
    except (sqlite3.Error, struct.error, LookupError, TypeError, ValueError, RecursionError, MemoryError):
        raise InputError("The GeoPackage is damaged or incomplete. Export it again.") from None


def _only_reading(action: int, _: str | None, __: str | None, ___: str | None, view: str | None) -> int:
    """Views and virtual tables would run the file's own SQL."""
    allowed = action in (sqlite3.SQLITE_SELECT, sqlite3.SQLITE_READ, sqlite3.SQLITE_PRAGMA) and view is None
    return sqlite3.SQLITE_OK if allowed else sqlite3.SQLITE_DENY


def _identifier(name: str) -> str:
    return '"' + name.replace('"', '""') + '"'


def _rows(database: sqlite3.Connection, table: str) -> list[dict[str, Any]] | None:
    """None unless it is a table. Computed columns are left out, and so are a layer's row numbers."""
    listing = "SELECT 1 FROM sqlite_master WHERE type = 'table' AND rootpage AND name = ? COLLATE NOCASE"
    if not database.execute(listing, [table]).fetchone():
        return None
    columns = database.execute(f"PRAGMA table_xinfo({_identifier(table)})")
    is_layer = not table.startswith("gpkg_")
    names = [name for _, name, *_, key, hidden in columns if not hidden and not (key and is_layer)]
    rows, size = [], 0
    for row in database.execute(f"SELECT {', '.join(map(_identifier, names))} FROM {_identifier(table)}"):
        rows.append(dict(zip(names, row, strict=True)))
        size += sum(len(cell) for cell in row if isinstance(cell, str | bytes))
        require_at_most(size, 3 * MAX_UPLOAD_BYTES, "bytes in a layer")
        require_at_most(len(rows), min(MAX_TABLE_ROWS, MAX_TABLE_CELLS // len(names)), "features")
    return rows


def _layer(database: sqlite3.Connection, wanted: str | None) -> Layer:
    layers = _rows(database, "gpkg_geometry_columns")
    if not layers:
        raise InputError("This database has no GeoPackage layer of shapes. Export a raster as GeoTIFF.")
    names = [str(layer["table_name"]) for layer in layers]
    if len(names) > 1 and not wanted:
        raise AmbiguousFileError(f"Which layer is it: {listed(names)}?", "sheet", names)
    place = position_of(wanted, names, "layer", "sheet") if wanted else 0
    if (rows := _rows(database, names[place])) is None:
        raise InputError(f"The layer {quoted(names[place])} is a view, or missing. Export it as a table.")
    features: list[Feature] = []
    column, size = str(layers[place]["column_name"]).lower(), 0
    for number, row in enumerate(rows, 1):
        blob = {key.lower(): cell for key, cell in row.items()}[column]
        require_at_most((size := size + len(blob or b"")) // 16, _MAX_VERTICES, "vertices")
        known = {key: cell for key, cell in row.items() if key.lower() != column and type(cell) is not bytes}
        geometry = blob and _geometry(BytesIO(blob[8 + _ENVELOPE_BYTES[blob[3] >> 1 & 7] :]))
        features += split_geometry(geometry, known, number)
    systems = {row["srs_id"]: row for row in _rows(database, "gpkg_spatial_ref_sys") or ()}
    system = systems[layers[place]["srs_id"]] if layers[place]["srs_id"] not in (-1, 0) else {}
    text = str(system.get("definition", ""))
    with suppress(InputError):  # a code that is not known may come with a definition
        if (authority := str(system.get("organization")).upper()) in ("EPSG", "ESRI"):
            code = f"{authority}:{system['organization_coordsys_id']}"
            text = text or code
            text = parse_crs(code)
    if text == "undefined":  # a system that only WKT 2 can express has a column of its own
        text = str(system.get("definition_12_063", text))
    return Layer(features, *stated_system(text, "The layer names no coordinate system"))


def _geometry(stream: BytesIO) -> dict[str, Any]:
    """Well-known binary as GeoJSON. GEOS is not asked: it recurses without limit, and refuses curve types."""
    order = "><"[stream.read(1)[0]]

    def whole() -> int:
        return int(struct.unpack(order + "I", stream.read(4))[0])

    def vertices(count: int) -> list[list[float]]:
        found = np.frombuffer(stream.read(8 * count * (2, 3, 3, 4)[extra]), order + "f8")
        found = found.reshape(count, (2, 3, 3, 4)[extra])[:, : 2 + extra % 2]
        return list(found[~np.isnan(found[:, 0])].tolist())  # an empty point is NaN

    extra, kind = divmod(whole(), 1000)  # 1 with heights, 2 with measures, 3 with both
    if kind == 1:
        return {"type": "MultiPoint", "coordinates": vertices(1)}
    if kind == 2:
        return {"type": "LineString", "coordinates": vertices(whole())}
    if kind == 3:
        return {"type": "Polygon", "coordinates": [vertices(whole()) for _ in range(whole())]}
    if kind not in (4, 5, 6, 7, 9, 10, 11, 12):
        raise InputError("The layer has arcs or solids. Convert them to straight segments in a GIS.")
    parts = [_geometry(stream) for _ in range(whole())]
    if kind == 9:  # a compound curve, of straight pieces
        return {"type": "LineString", "coordinates": [at for part in parts for at in part["coordinates"]]}
    if kind == 10:  # a polygon of such curves
        return {"type": "Polygon", "coordinates": [part["coordinates"] for part in parts]}
    return {"geometries": parts}
