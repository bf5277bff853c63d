"""Aerial photographs and site plans: a GeoTIFF, or an image with or without a world file."""

from __future__ import annotations

import math
import re
import struct
import warnings
from dataclasses import dataclass, replace
from io import BytesIO
from typing import TYPE_CHECKING, Any

import numpy as np

from gfdash.caps import MAX_SOURCE_CELLS, require_at_most
from gfdash.errors import InputError
from gfdash.field.arrays import Floats
from gfdash.files.encoding import decode
from gfdash.files.rasters.geotiff import check_dataset, is_tiff, memory_file, read_system
from gfdash.messages import quoted, reading

if TYPE_CHECKING:
    from PIL.Image import Image

KEPT_PIXELS = 4096  # along the longer side
_READ_PIXELS = 64_000_000  # a larger TIFF is averaged as it is read, to spare memory
_ORIENTATION = 274  # the tag
_DAMAGED = "The image is damaged or incomplete. Save it again as a GeoTIFF, PNG or JPEG."


@dataclass(frozen=True, eq=False)
class Picture:
    """An RGBA `image`. Its top left, top right and bottom left `corners` (3, 2) may be unknown."""

    image: Image
    corners: Floats | None = None
    crs: str | None = None
    notes: tuple[str, ...] = ()


def is_image(data: bytes) -> bool:
    is_webp = data.startswith(b"RIFF") and data[8:12] == b"WEBP"
    return is_tiff(data) or is_webp or data.startswith((b"\x89PNG", b"\xff\xd8\xff"))


def on_ground(corners: Floats, shares: Floats) -> Floats:
    """The places of `shares` (n, 2) of an image's width and height, counted from its top left."""
    return corners[0] + shares @ (corners[1:] - corners[0])


def in_image(corners: Floats, points: Floats) -> Floats:
    """The reverse of `on_ground`."""
    sides = corners[1:] - corners[0]
    if not (np.abs(corners) < 1e15).all() or not np.linalg.cond(sides) < 1e6:
        raise InputError("The image's position or pixel size is not a usable number.")
    return (points - corners[0]) @ np.linalg.inv(sides)


def read_world_file(data: bytes, name: str) -> Floats:
    r"""Rows (3, 2): the step from column to column, that from row to row, and the first pixel's centre.

    >>> read_world_file(b"0,5\n0\n0\n-0,5\n100\n200\n", "plan.pgw").tolist()
    [[0.5, 0.0], [0.0, -0.5], [100.0, 200.0]]
    """
    with reading(data, name):
        text = decode(data)[0].replace("\N{MINUS SIGN}", "-").rstrip("\x1a")
        words = (text if "." in text else text.replace(",", ".")).split()
        if len(words) != 6:
            raise InputError(f"A world file holds six numbers, one on each line. This has {len(words):,}.")
        if not re.search(r"[.,]", " ".join(text.split()[:4])):
            for line, word in enumerate(text.split(), 1):
                if re.fullmatch(r"-?[0-9]{1,3},[0-9]{3}", word):
                    raise InputError(
                        f"Line {line} holds {word}, which reads in two ways. Use a decimal point."
                    )
        return np.array([_number(word, line) for line, word in enumerate(words, 1)]).reshape(3, 2)


def _number(word: str, line: int) -> float:
    try:
        if math.isfinite(number := float(word)):
            return number
    except ValueError:
        pass
    raise InputError(f"Line {line} holds {quoted(word)}, which is not a plain number.")


def read_photo(data: bytes, name: str, world: Floats | None = None) -> Picture:
    """`world` comes from `read_world_file`. As in a GIS, a GeoTIFF's own position comes first."""
    with reading(data, name):
        try:
            picture, size = (_read_tiff if is_tiff(data) else _read_plain)(data, upright=world is None)
        except InputError:
            raise
        except Exception:  # neither GDAL's errors nor Pillow's have a base class
            raise InputError(_DAMAGED) from None
        if picture.corners is None and world is not None:
            picture = replace(
                picture, corners=_corners(world[:2], world[2] - world[:2].sum(axis=0) / 2, size)
            )
        if picture.corners is not None:
            in_image(picture.corners, picture.corners)
        return picture


def _corners(steps: Floats, origin: Floats, size: tuple[int, int]) -> Floats:
    return origin + np.array([[0, 0], [size[0], 0], [0, size[1]]]) @ steps


def open_image(data: bytes, formats: tuple[str, ...], most: int) -> Image:
    """Only its header is read before the size is checked."""
    from PIL import Image

    try:
        with warnings.catch_warnings(action="ignore", category=Image.DecompressionBombWarning):
            image = Image.open(BytesIO(data), formats=formats)
    except Image.DecompressionBombError:
        raise InputError(f"The image is above the limit of {most:,} pixels.") from None
    require_at_most(image.width * image.height, most, "pixels")
    return image


def _read_plain(data: bytes, upright: bool) -> tuple[Picture, tuple[int, int]]:
    from PIL import Image, ImageOps

    image = open_image(data, ("PNG", "JPEG", "WEBP"), MAX_SOURCE_CELLS)
    if upright:  # a world file describes the pixels as they are stored
        ImageOps.exif_transpose(image, in_place=True)
    if image.mode.startswith("I"):  # Pillow would clip 16-bit greys to white
        image = Image.fromarray(_as_bytes(np.asarray(image), np.ones(image.size[::-1], dtype=bool)))
    return Picture(image.convert("RGBA")), image.size


def _as_bytes(band: Any, valid: Any, bits: int = 8) -> Any:
    """Deeper values are stretched between their 2nd and 98th percentiles."""
    if band.dtype == np.uint8:
        return band if bits >= 8 else np.linspace(0, 255, 2**bits).round().astype(np.uint8)[band]
    stride = max(band.shape) // 500 + 1
    sample = band[::stride, ::stride][valid[::stride, ::stride]].astype(float)
    sample = sample[np.isfinite(sample)]
    low, high = np.percentile(sample, [2, 98]).tolist() if len(sample) else (0.0, 1.0)
    shares = (np.nan_to_num(band.astype(np.float32)).clip(low, high) - low) / (high - low or 1.0)
    return (255 * shares).round().astype(np.uint8)


def _read_tiff(data: bytes, upright: bool) -> tuple[Picture, tuple[int, int]]:
    from PIL import Image, ImageOps
    from rasterio.enums import Resampling

    data, orientation = _as_stored(data)
    with memory_file(data) as memory, memory.open(driver="GTiff") as dataset:
        check_dataset(dataset)
        size, uses = (dataset.width, dataset.height), [use.name for use in dataset.colorinterp]
        ratio = min(1, math.sqrt(_READ_PIXELS / math.prod(size)))
        shape = tuple(math.ceil(side * ratio) for side in dataset.shape)
        valid = dataset.dataset_mask(out_shape=shape)
        if uses[0] == "palette":
            colours = dataset.colormap(1)
            table = np.array([colours.get(code, (0, 0, 0, 0)) for code in range(max(colours) + 1)], np.uint8)
            bands = list(table[:, :3].T[:, dataset.read(1, out_shape=shape)])
        else:
            places = [0, 1, 2] if len(uses) - uses.count("alpha") >= 3 else [0, 0, 0]
            if {"red", "green", "blue"} <= set(uses):
                places = [uses.index(colour) for colour in ("red", "green", "blue")]
            read = (dataset.read(at + 1, out_shape=shape, resampling=Resampling.average) for at in places)
            bits = int(dataset.tags(1, "IMAGE_STRUCTURE").get("NBITS", 8))
            bands = [_as_bytes(band, valid > 0, bits) for band in read]
            if dataset.tags(ns="IMAGE_STRUCTURE").get("MINISWHITE") == "YES":
                bands = [255 - band for band in bands]
        image = Image.fromarray(np.dstack([*bands, valid.astype(np.uint8)]))
        crs, notes = read_system(dataset.crs.to_wkt()) if dataset.crs else (None, ())
        a, b, c, d, e, f = dataset.transform[:6]
        placed = not dataset.transform.is_identity
    if upright and not placed:  # a position describes the pixels as they are stored
        image.getexif()[_ORIENTATION] = orientation
        ImageOps.exif_transpose(image, in_place=True)
    corners = _corners(np.array([[a, d], [b, e]]), np.array([c, f]), size) if placed else None
    return Picture(image, corners, crs, notes), size


def _as_stored(data: bytes) -> tuple[bytes, int]:
    """The TIFF without its orientation, and that. GDAL does not tell it, and heeds half of it for CMYK."""
    order = "<" if data.startswith(b"II") else ">"
    offset, count, entry = ("8xQ", "Q", 20) if b"+" in data[2:4] else ("4xI", "H", 12)
    (start,) = struct.unpack_from(order + offset, data)
    (tags,), first = struct.unpack_from(order + count, data, start), start + struct.calcsize(count)
    for at in range(first, first + tags * entry, entry):
        if struct.unpack_from(order + "2H", data, at) == (_ORIENTATION, 3):  # a number of two bytes
            at += entry // 2 + 2
            (orientation,) = struct.unpack_from(order + "H", data, at)
            return data[:at] + struct.pack(order + "H", 1) + data[at + 2 :], orientation
    return data, 1


def write_webp(image: Image, most: int = KEPT_PIXELS) -> bytes:
    """At most `most` pixels along its longer side."""
    if (ratio := most / max(image.size)) < 1:
        width, height = (max(1, round(side * ratio)) for side in image.size)
        image = image.resize((width, height), reducing_gap=2)
    image.save(stream := BytesIO(), "WEBP", quality=85, method=1)
    return stream.getvalue()
