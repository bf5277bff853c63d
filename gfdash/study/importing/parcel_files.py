"""Parcels from a file of polygons, with their names and any limits of their own."""

import unicodedata
from collections.abc import Mapping
from dataclasses import replace
from itertools import groupby
from typing import Any

from gfdash import files, geo
from gfdash.caps import MAX_PARCELS, require_at_most
from gfdash.errors import InputError
from gfdash.files.formats import load_layer
from gfdash.files.vectors.outline import is_ring
from gfdash.files.vectors.shapes import Shape, Shapes, shapes_of
from gfdash.messages import counted, listed, naming, quoted, reading
from gfdash.study.document.parsing import with_changes
from gfdash.study.document.schema import Study
from gfdash.study.importing.alignment import aligned_shapes

_NAME_FIELDS = ("name", "parcel", "parcel_id", "parcelid", "plot")
_LIMIT_FIELDS = ("threshold", "limit")


def _polygons(data: bytes, name: str, options: files.ReadOptions) -> Shapes:
    with reading(data, name):
        layer = load_layer(data, options)
        every = shapes_of(layer) if layer else []
        if layer and not any(map(is_ring, every)):
            raise InputError("The file holds no polygon. Export the parcels as polygons.")
    if not layer:
        outline = files.read_outline(data, name, options)
        return Shapes([Shape("polygon", rings) for rings in outline.polygons], outline.crs, outline.notes)
    shapes = list(filter(is_ring, every))
    others = len(layer.features) - len(shapes)
    return Shapes(
        shapes,
        layer.crs,
        layer.notes + (f"Left out {counted(others, 'shape')} without an area.",) * bool(others),
    )


def _field(shapes: list[Shape], given: object, usual: tuple[str, ...], key: str) -> str | None:
    """The attribute that is `given`, in any case, or else the first of the `usual` ones."""
    fields = {str(name).strip().casefold(): name for shape in shapes for name in shape.properties}
    if given is None:
        return next((fields[name] for name in usual if name in fields), None)
    if (found := given if given in fields.values() else fields.get(str(given).strip().casefold())) is None:
        known = f"Choose {listed([*fields.values()])}." if fields else "Its polygons have no fields."
        raise InputError(f"There is no field {quoted(given)}. {known}", f"parcels.{key}")
    return str(found)


def _text(value: object) -> str:
    whole = isinstance(value, float) and value.is_integer()
    printable = "".join(one if unicodedata.category(one) != "Cc" else " " for one in str(value)[:400])
    return "" if value is None else " ".join(printable.split()).removesuffix(".0" * whole)[:200]


def _threshold(value: object, field: str | None, parcel: str) -> float | None:
    try:
        return float(text) if (text := _text(value)) else None
    except ValueError:
        raise InputError(
            f"The {quoted(field)} of parcel {quoted(parcel)} is {quoted(value)}, not a plain number.",
            "parcels.threshold",
        ) from None


def with_parcel_file(
    study: Study, file: tuple[bytes, str, files.ReadOptions], crs: str = "", own: Mapping[str, Any] = {}
) -> tuple[Study, list[str]]:
    """`own` may give the field of the `name`, and the `threshold` as a field or as a number."""
    found, name, limit = _polygons(*file), file[1], own.get("threshold")
    study, shapes = aligned_shapes(study, replace(found, crs=geo.parse_crs(crs)) if crs else found, name)
    # The pieces of a multipolygon come one after another, and share their feature's attributes.
    features = [list(pieces) for _, pieces in groupby(shapes, lambda shape: id(shape.properties))]
    parcels, notes = [], list(found.notes)
    with naming(name):
        require_at_most(len(features), MAX_PARCELS, "parcels", "parcels")
        names = _field(shapes, own.get("name"), _NAME_FIELDS, "name")
        limits = _field(shapes, limit, _LIMIT_FIELDS, "threshold") if isinstance(limit, str | None) else None
        if limits and limit is None and len({one.substance for one in study.limits}) > 1:
            notes.append(f"{name}: the field {quoted(limits)} is not used, since it names no substance.")
            limits = None
        for number, (first, *others) in enumerate(features, 1):
            label = _text(first.properties.get(names) if names else first.label)
            rings, *parts = ([ring.tolist() for ring in shape.parts] for shape in (first, *others))
            threshold = (
                _threshold(first.properties.get(limits), limits, label or str(number)) if limits else limit
            )
            optional = {"name": label or None, "parts": parts or None, "threshold": threshold}
            parcels.append({"rings": rings} | {key: to for key, to in optional.items() if to is not None})
    if limits and (count := sum("threshold" in one for one in parcels)):
        notes.append(
            f"{name}: the field {quoted(limits)} gives {counted(count, 'parcel')} a limit of its own."
        )
    return with_changes(study, {"parcels": parcels}), notes
