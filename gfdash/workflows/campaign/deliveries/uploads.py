"""The files of one delivery, and their tables, which are parsed once however often they are looked at."""

import hashlib
import threading
from collections import OrderedDict
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Literal

from gfdash import files
from gfdash.errors import InputError
from gfdash.files.formats import has_sheets
from gfdash.files.tables.laboratory.delivery import File, open_results
from gfdash.files.tables.laboratory.locations import Locations
from gfdash.files.tables.laboratory.positions import has_coordinates
from gfdash.files.vectors.shapefile import bundled
from gfdash.messages import listed

Kind = Literal["measurements", "area", "zones", "allowed", "parcels"]
_KEPT_TABLES, _KEPT_CELLS = 16, 12_000_000
_JOINING = ("x", "y", "site", "facility", "ignore")  # the roles that bear on the locations
_HEAD = 100_000  # bytes that show whether a text file has coordinates
_parsed: OrderedDict[tuple[object, ...], tuple[files.Table, Locations | None]] = OrderedDict()
_lock = threading.Lock()


@dataclass(frozen=True)
class Upload:
    """`crs` is the user's word on the file's system, and `study_crs` on that of the data already there."""

    kind: Kind
    data: bytes
    name: str
    options: files.ReadOptions = field(default_factory=files.ReadOptions)
    crs: str = ""
    study_crs: str = ""
    locations: File | None = None
    flat: bool = False  # the user says that coordinates which look like degrees are not
    same: tuple[tuple[str, str], ...] = ()  # the user's word on which of the study's substances a name is


def lacks_coordinates(data: bytes) -> bool:
    """Whether the file is a table, and has no columns that are named as coordinates."""
    is_text = b"\x00" not in data[:_HEAD] and not data.lstrip().startswith((b"{", b"<"))
    head = data[: data.rfind(b"\n", 0, _HEAD) + 1] if is_text and len(data) > _HEAD else data
    with suppress(InputError):
        return not has_coordinates(files.read_table(head, ""))
    return False


def upload_of(kind: Kind, given: Sequence[tuple[str, bytes]]) -> Upload:
    """From (name, bytes): one file, the parts of a shapefile, or results with their locations."""
    parts = bundled(given)
    if len(parts) == 2 and kind == "measurements":
        unplaced = [lacks_coordinates(data) for _, data in parts]
        if any(unplaced):
            # If neither names its coordinates, the results are the longer.
            order = sorted(zip(unplaced, parts, strict=True), key=lambda one: (one[0], len(one[1][1])))
            (_, (source, places)), (_, (name, data)) = order
            return Upload(kind, data, name, locations=(places, source))
    if len(parts) > 1:
        together = "results with the file of their locations, or " * (kind == "measurements")
        raise InputError(
            f"Add {listed([name for name, _ in parts], 'and')} one at a time. Only {together}the parts of a "
            "shapefile go together."
        )
    return Upload(kind, parts[0][1], parts[0][0])


def table_of(upload: Upload) -> tuple[files.Table, Locations | None]:
    """The upload's table, and the locations that came with it."""
    given = upload.options
    is_joined = bool(upload.locations) or has_sheets(upload.data)
    parsing = ("x", "y") * is_joined + ("decimal", "sheet", "encoding", "nodata", "locations")
    roles = tuple(one for one in given.roles if is_joined and one[1] in _JOINING)
    options = replace(files.ReadOptions(roles=roles), **{name: getattr(given, name) for name in parsing})
    digests = [hashlib.sha256(data).digest() for data in (upload.data, (upload.locations or (b"",))[0])]
    key = (*digests, upload.locations and upload.locations[1], options)
    with _lock:
        if key in _parsed:
            _parsed.move_to_end(key)
            return _parsed[key]
    found = open_results((upload.data, upload.name), options, upload.locations)
    with _lock:
        _parsed[key] = found
        while len(_parsed) > _KEPT_TABLES or (
            sum(len(table.rows) * len(table.names) for table, _ in _parsed.values()) > _KEPT_CELLS
        ):
            _parsed.popitem(last=False)
    return found
