"""What lies under the maps of a real area: photographs, lines and labels, and web tiles."""

from typing import Annotated

from pydantic import Field

from gfdash.caps import MAX_UPLOAD_BYTES
from gfdash.study.document.schema.base import Label, Number, Part, Point

MAX_PHOTOS, MAX_OVERLAYS = 4, 10

Encoded = Annotated[str, Field(max_length=MAX_UPLOAD_BYTES)]  # base64


class _Placed(Part):
    """Without a `crs`, the coordinates are the area's."""

    name: Label = ""
    crs: Annotated[str, Field(max_length=20_000)] | None = None


class Photo(_Placed):
    """`image` is a WebP file. `corners` are its top left, top right and bottom left ones."""

    image: Encoded
    corners: tuple[Point, Point, Point]


class Overlay(_Placed):
    """`vertices` holds pairs of doubles, and `labels` a text for each shape.

    `parts` holds 32-bit triples: the shape's number, its dimension, and how many vertices the part has.
    """

    vertices: Encoded
    parts: Encoded
    labels: tuple[Label, ...] = ()


class Backdrop(Part):
    """`opacity` is that of a map's colours, where something lies under them."""

    opacity: Annotated[Number, Field(ge=0, le=1)] = 0.6
    photos: Annotated[tuple[Photo, ...], Field(max_length=MAX_PHOTOS)] = ()
    overlays: Annotated[tuple[Overlay, ...], Field(max_length=MAX_OVERLAYS)] = ()
    tiles: bool = False
