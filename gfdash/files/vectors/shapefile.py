"""A shapefile and its companions, in a zip archive or loose."""

import io
import re
import struct
import warnings
import zipfile
from collections.abc import Sequence
from contextlib import suppress
from pathlib import PurePosixPath
from typing import Any

from gfdash.caps import MAX_UPLOAD_BYTES, require_at_most
from gfdash.errors import AmbiguousFileError, InputError
from gfdash.files.archive import is_zip, open_zip, read_member
from gfdash.files.encoding import checked_encoding, decode, guess_code_page, is_utf8
from gfdash.files.options import ReadOptions, position_of
from gfdash.files.vectors.features import Feature, Layer, split_geometry, stated_system
from gfdash.messages import listed

_MAX_RINGS = 2_000  # in one shape: matching holes to their polygons is quadratic
PARTS = ("shp", "shx", "dbf", "prj", "cpg")
_COMPANION = re.compile(r"(.*?)\.(?:shp|dbf|prj|cpg|shx|sb[nx]|qix|qpj|qmd|qml|fix|shp\.xml)", re.I | re.S)
# Byte 29 of the .dbf file. 0x57 is left out: it means any computer's own code page.
_LANGUAGE_BYTES = {
    "cp437": "01 0b 0d 0f 11 15 18 19 1b",
    "cp737": "6a",
    "cp850": "02 0a 0e 10 12 14 16 1a 1d 25 37",
    "cp852": "1f 22 23 40 64 87",
    "cp857": "6b 88",
    "cp860": "24",
    "cp861": "67",
    "cp863": "1c 6c",
    "cp865": "08 17 66",
    "cp866": "26 65",
    "cp874": "50 7c",
    "cp932": "13 7b",
    "cp936": "4d 7a",
    "cp949": "4e 79",
    "cp950": "4f 78",
    "cp1250": "c8",
    "cp1251": "c9",
    "cp1252": "03 58 59",
    "cp1253": "cb",
    "cp1254": "ca",
    "cp1255": "7d",
    "cp1256": "7e",
    "cp1257": "cc",
    "mac_roman": "04",
    "mac_cyrillic": "96",
    "mac_latin2": "97",
}


def bundled(files: Sequence[tuple[str, bytes]]) -> list[tuple[str, bytes]]:
    """Names and contents, with the loose parts of each shapefile zipped under the name of its .shp file."""
    stems = [(found[1].lower() if (found := _COMPANION.fullmatch(name)) else None) for name, _ in files]
    shapefiles = {stem for stem, (name, _) in zip(stems, files, strict=True) if name.lower().endswith(".shp")}
    result = []
    for stem, (name, data) in zip(stems, files, strict=True):
        if stem not in shapefiles or stems.count(stem) == 1:
            result.append((name, data))
        elif name.lower().endswith(".shp"):
            parts = {
                part[-3:].lower(): got for own, (part, got) in zip(stems, files, strict=True) if own == stem
            }
            with zipfile.ZipFile(stream := io.BytesIO(), "w") as archive:
                for suffix in filter(parts.__contains__, PARTS):
                    archive.writestr(zipfile.ZipInfo(f"layer.{suffix}"), parts[suffix])
            result.append((name, stream.getvalue()))
    return result


def is_shapefile(data: bytes) -> bool:
    if data.startswith(b"\x00\x00\x27\x0a"):
        raise InputError(
            "A .shp file is only one part of a shapefile. Zip it with its .shx, .dbf and .prj files, or "
            "choose them all together."
        )
    if not is_zip(data):
        return False
    with open_zip(data) as archive:
        return bool(_layers(archive.namelist()))


def _layers(members: list[str]) -> list[str]:
    """The shapefiles' paths without their suffix. macOS adds a "._" twin of each file."""
    paths = [PurePosixPath(member) for member in members]
    return [
        str(path)[:-4] for path in paths if path.suffix.lower() == ".shp" and not path.name.startswith("._")
    ]


def read_shapefile(data: bytes, options: ReadOptions) -> Layer:
    parts = _unpack(data, options.sheet)
    crs, notes = stated_system(decode(parts.get("prj", b""))[0].strip(), "The shapefile has no .prj file")
    encoding, guessed = (checked_encoding(options.encoding), ()) if options.encoding else _encoding(parts)
    try:
        with warnings.catch_warnings(action="ignore"):
            features = _features(parts, encoding)
    except InputError:
        raise
    except Exception:  # pyshp reports damage through whichever error its parsing meets first
        raise InputError("The shapefile is damaged or incomplete. Export it again.") from None
    return Layer(features, crs, notes + guessed)


def _unpack(data: bytes, wanted: str | None) -> dict[str, bytes]:
    with open_zip(data) as archive:
        layers = _layers(archive.namelist())
        if len(layers) > 1 and not wanted:
            raise AmbiguousFileError(f"Which shapefile is it: {listed(layers)}?", "sheet", layers)
        stem = layers[position_of(wanted, layers, "shapefile", "sheet") if wanted else 0].lower()
        parts = {}
        for member in archive.infolist():
            base, _, suffix = str(PurePosixPath(member.filename)).lower().rpartition(".")
            if base == stem and suffix in PARTS:
                require_at_most(member.file_size, MAX_UPLOAD_BYTES, f"bytes in the .{suffix} file")
                parts[suffix] = read_member(archive, member.filename)
        return parts


def _encoding(parts: dict[str, bytes]) -> tuple[str, tuple[str, ...]]:
    """From the .cpg file, which may read "1252", "OEM 850" or "88591", the language byte, or else a guess."""
    stated = re.sub(r"^(?:ANSI|OEM|ISO)\W*", "", parts.get("cpg", b"")[:30].decode("latin-1").strip().upper())
    with suppress(InputError):
        return checked_encoding(re.sub(r"^8859\W?", "iso8859-", stated)), ()
    dbf = parts.get("dbf", b"")
    records = dbf[int.from_bytes(dbf[8:10], "little") :]
    names = b" ".join(dbf[start : start + 11] for start in range(32, len(dbf) - len(records) - 32, 32))
    if is_utf8(names + records):
        return "utf-8", ()
    for encoding, marks in _LANGUAGE_BYTES.items():
        if dbf[29:30] and dbf[29] in bytes.fromhex(marks):
            return encoding, ()
    guess = guess_code_page(names + records)
    return guess, (
        f"The shapefile has no .cpg file. If names look wrong, choose another encoding than {guess}.",
    )


def _in_order(parts: dict[str, bytes]) -> bytes:
    """The .shp file with its records one after another, as pyshp expects them.

    An editor writes a shape that grew at the end of the file, and leaves the old one or a gap where it was.
    Only the .shx file says which records count.
    """
    shp, records, size = parts["shp"], [], 100
    if len(index := parts.get("shx", b"")) >= 100:
        end = 2 * struct.unpack_from(">I", index, 24)[0]
        places = [(2 * at, 2 * length) for at, length in struct.iter_unpack(">2I", index[100:end])]
    else:
        places = _places_without_index(shp)
    count = struct.unpack_from("<I", parts["dbf"], 4)[0] if "dbf" in parts else len(places)
    if count != len(places):
        raise InputError(
            f"The shapefile has {len(places):,} shapes for the {count:,} rows of its .dbf file. "
            + ("Export it again." if index else "Give its .shx file too, or export it again.")
        )
    for number, (at, length) in enumerate(places, 1):
        # Some writers mark a shape without geometry by an offset of 0, or count the header in its length.
        length = min(length, 2 * struct.unpack_from(">I", shp, at + 4)[0]) if at else 0
        content = shp[at + 8 : at + 8 + length] or bytes(4)
        if (
            0 < at < 100
            or len(content) < length
            or (size := size + 8 + len(content)) > len(shp) + 2 * len(index)
        ):
            raise ValueError
        records += [struct.pack(">2I", number, len(content) // 2), content]
    return b"".join([shp[:24], struct.pack(">I", size // 2), shp[28:100], *records])


def _places_without_index(shp: bytes) -> list[tuple[int, int]]:
    places, at = [], 100
    while at + 8 < len(shp):
        if not (length := 2 * struct.unpack_from(">I", shp, at + 4)[0]):  # padding
            break
        places.append((at, length))
        at += 8 + length
    return places


def _features(parts: dict[str, bytes], encoding: str) -> list[Feature]:
    import shapefile

    shapefile.VERBOSE = False  # or it logs a paragraph for each ring that runs the other way round
    parts = parts | {"shp": _in_order(parts)}
    streams: dict[str, Any] = {key: io.BytesIO(parts[key]) for key in ("shp", "dbf") if key in parts}
    features: list[Feature] = []
    with shapefile.Reader(**streams, encoding=encoding, encodingErrors="replace") as reader:
        # A deleted record comes as None, which keeps the records in step with the shapes.
        records = reader.iterRecords(deleted_as_None=True) if "dbf" in parts else None
        for number, shape in enumerate(reader.iterShapes(), 1):
            record = next(records) if records else None
            if shape is None or (records and record is None):
                continue
            require_at_most(len(shape.parts), _MAX_RINGS, "rings in one shape")
            geometry: Any = None if shape.shapeType == shapefile.NULL else shape.__geo_interface__
            if shape.shapeType == shapefile.POINTZ:
                geometry["coordinates"] = (*shape.points[0][:2], *shape.z)
            features += split_geometry(geometry, record.as_dict() if record else {}, number)
    return features
