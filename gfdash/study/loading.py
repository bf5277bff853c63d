"""Opening a study file, and bringing the files that it names inline."""

from __future__ import annotations

import json
from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from difflib import get_close_matches
from pathlib import Path
from typing import Any

import numpy as np

from gfdash import files
from gfdash.errors import AmbiguousFileError, InputError
from gfdash.field.grid import Grid
from gfdash.field.raster import Raster
from gfdash.study.frame import Frame
from gfdash.study.parsing import FILE_KEYS, parse_study, with_changes
from gfdash.study.reading import read_bytes, site_notes
from gfdash.study.schema import Study
from gfdash.study.schema.maps import Area, Layer

_READ_OPTIONS = [option.name for option in fields(files.ReadOptions)]
_TRUTH_KEYS = ("trend_error", "variance_factor", "range_factor")


def study_from_upload(content: bytes, name: str) -> Study:
    """A study from a file's bytes. No path inside it is followed."""
    document = files.read_json(content, name)
    for key in _file_keys(document):
        raise InputError(
            f"'{key}' in {name} names another file, which an uploaded study cannot do. "
            "Open it with 'gfdash serve STUDY', or upload the map or table itself.",
            key,
        )
    return parse_study(document)


def study_text(study: Study) -> str:
    """The study as a file that stands alone."""
    return json.dumps(study.document(), indent=1, ensure_ascii=False) + "\n"


def load_study(source: str | Path | Mapping[str, Any]) -> tuple[Study, list[str]]:
    """A study from a path or from JSON data, with the files that it names, and notes on reading them."""
    if isinstance(source, Mapping):
        document: Any = source
        folder = Path()
    else:
        document, folder = files.read_json(read_bytes(Path(source)), Path(source).name), Path(source).parent
    references = {key: document[key] for key in _file_keys(document)}
    if not references:
        return parse_study(document), []
    reader = _Reader(parse_study({k: v for k, v in document.items() if k not in references}), folder)
    for key, reference in references.items():
        try:
            reader.read(key, reference)
        except AmbiguousFileError as error:
            hint = f' Add "{error.option}" to "{key}" in the study: {", ".join(error.choices)}.'
            raise InputError(f"{error}{hint if error.option else ''}", key) from None
    return reader.study(references), reader.notes


def _file_keys(document: object) -> list[str]:
    given = document if isinstance(document, Mapping) else {}
    return [key for key in FILE_KEYS if isinstance(given.get(key), Mapping) and "file" in given[key]]


def stretched(raster: Raster, grid: Grid) -> Raster:
    """A bare matrix laid over the area, corner cell on corner cell."""
    if raster.values.shape == grid.shape:
        return Raster(grid.x, grid.y, raster.values)
    x, y = (np.linspace(to[0], to[-1], len(own)) for own, to in ((raster.x, grid.x), (raster.y, grid.y)))
    if (len(x) > 1 and x[0] == x[-1]) or (len(y) > 1 and y[0] == y[-1]):
        raise InputError("The area is a single line of cells, so a matrix cannot be stretched over it.")
    return Raster(x, y, raster.values)


@dataclass
class _Reader:
    inline: Study
    folder: Path
    maps: dict[str, files.MapFile] = field(default_factory=dict)
    tables: dict[str, files.SiteTable] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)

    def read(self, key: str, reference: Mapping[str, Any]) -> None:
        valid = ["file", *_READ_OPTIONS, *(_TRUTH_KEYS if key == "truth" else ())]
        for unknown in (name for name in reference if name not in valid):
            nearest = get_close_matches(unknown, valid, n=1, cutoff=0)[0]
            raise InputError(
                f"The study has an unknown key '{key}.{unknown}'. Did you mean '{key}.{nearest}'?", key
            )
        if not isinstance(reference["file"], str | Path):
            raise InputError(f"'{key}.file' must be a path in quotes.", key)
        path = self.folder / reference["file"]
        given: dict[str, Any] = {name: str(reference[name]) for name in _READ_OPTIONS if name in reference}
        options = files.ReadOptions(**given)
        if key in ("measurements", "allowed_sites"):
            table = files.read_sites(read_bytes(path), path.name, options, need_value=key == "measurements")
            self.tables[key] = table
            self.notes += site_notes(table, path.name)
        else:
            self.maps[key] = files.read_map(read_bytes(path), path.name, options)
            self.notes += self.maps[key].notes

    def _frame(self) -> Frame:
        frame = Frame(self.inline.crs and files.parse_crs(self.inline.crs), self.inline.degrees)
        for found in self.maps.values():
            frame = frame.adopting_map(found)
        for table in self.tables.values():
            frame = frame.adopting(table.crs, table.geographic, table.points)
        return frame

    def study(self, references: Mapping[str, Mapping[str, Any]]) -> Study:
        frame = self._frame()
        changes: dict[str, Any] = {"crs": frame.crs, "degrees": frame.degrees or None}
        grid = self.inline.area.grid() if self.inline.area else None
        for key, found in sorted(
            self.maps.items(), key=lambda item: (item[0] != "area", not item[1].georeferenced)
        ):
            bare = grid is not None and not found.georeferenced
            raster = stretched(found.raster, grid) if grid and bare else frame.aligned_map(found)
            grid = grid or raster.grid
            name = Path(references[key]["file"]).name
            changes[key] = Area.of(raster.grid) if key == "area" else Layer.of(raster, name)
        changes |= {f"truth.{k}": v for k, v in references.get("truth", {}).items() if k in _TRUTH_KEYS}
        for key, table in self.tables.items():
            points = frame.aligned_sites(table).tolist()
            sites: list[dict[str, Any]] = [
                {"x": x, "y": y} | ({"name": name[:200]} if name else {})
                for (x, y), name in zip(points, table.names, strict=True)
            ]
            if key == "measurements":
                values = table.values.tolist()
                changes[key] = {"sites": [site | {"value": v} for site, v in zip(sites, values, strict=True)]}
            else:
                changes[key] = sites
        return with_changes(self.inline, changes)
