"""Opening a study file: read the files that it names, align them to one coordinate system, validate."""

from __future__ import annotations

import json
import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from gfdash import files, geo
from gfdash.caps import MAX_COVARIATES, MAX_UPLOAD_BYTES, require_at_most
from gfdash.errors import AmbiguousFileError, InputError
from gfdash.files.options import OPTION_NAMES, options_from
from gfdash.files.tables.laboratory.positions import looks_like_degrees
from gfdash.files.tables.laboratory.reader import NoCoordinatesError, Reading
from gfdash.files.vectors.shapefile import PARTS, bundled
from gfdash.geo import datums
from gfdash.geo.crs import guess_notes
from gfdash.study.document.parsing import FILE_KEYS, parse_study, unknown_key, with_changes
from gfdash.study.document.schema import Study
from gfdash.study.document.schema.maps import Layer
from gfdash.study.importing.alignment import aligned_area, aligned_raster, aligned_rows, projected
from gfdash.study.importing.area import read_area
from gfdash.study.importing.composite_sites import is_unplaced, with_unplaced, without_unplaced
from gfdash.study.importing.covariate_files import CovariateFile, with_covariate_file
from gfdash.study.importing.measurement_files import (
    read_measurements,
    with_measurement_file,
    with_parcel_results,
)
from gfdash.study.importing.parcel_files import with_parcel_file
from gfdash.study.resolving.frame import frame_of, own_grid
from gfdash.study.resolving.selection import settled, with_selection
from gfdash.study.result import Result

_OWN_KEYS = {
    "truth": ("trend_error", "variance_factor", "range_factor"),
    "covariates": ("name", "kind", "distance"),
    "parcels": ("name", "threshold"),
}
_SELECTION = {"substance", "dates", "since", "until", "depth"}

Found = files.MapFile | files.Outline | files.SiteTable | Reading


def read_bytes(path: Path) -> bytes:
    """One byte past the limit is enough for the readers to refuse a file. A .shp file brings its parts."""
    try:
        paths, contents = [path], []
        if path.suffix.lower() == ".shp":
            beside = (path.with_suffix(f".{case}") for part in PARTS[1:] for case in (part, part.upper()))
            paths += filter(Path.is_file, beside)
        for one in paths:
            with one.open("rb") as source:
                contents.append((one.name, source.read(MAX_UPLOAD_BYTES + 1)))
        return bundled(contents)[0][1]
    except (OSError, ValueError) as error:
        raise InputError(f"Cannot read {path}: {getattr(error, 'strerror', None) or error}.") from None


def _locations(options: files.ReadOptions, *folders: Path) -> tuple[bytes, str] | None:
    """The file that the options name as the locations. If there is none, they name a sheet."""
    found = [folder / options.locations for folder in folders] if options.locations else []
    return next(((read_bytes(path), path.name) for path in found if os.path.isfile(path)), None)  # noqa: PTH113


def read_file(path: Path, kind: str, options: files.ReadOptions) -> Result:
    """x, y and value of a table of `sites`, or of the cells of a `map` that hold data."""
    if kind == "sites":
        table = files.read_sites(
            read_bytes(path), path.name, options, True, _locations(options, Path(), path.parent)
        )
        points, values, notes = table.points, table.values, table.all_notes(path.name)
        if table.crs is None and looks_like_degrees(points):
            notes.append("These coordinates could be degrees, but nothing says so. They are taken as flat.")
    elif kind == "map":
        found = files.read_map(read_bytes(path), path.name, options)
        grid = found.raster.grid
        points, values, notes = grid.points, grid.from_image(found.raster.values), list(found.notes)
    else:
        raise InputError(f"A file is read as 'sites' or as a 'map', not as {kind!r}.")
    return Result({"x": points[:, 0], "y": points[:, 1], "value": values}, notes)


def study_from_upload(content: bytes, name: str) -> Study:
    """A study from a file's bytes. No path inside it is followed."""
    document = files.read_json(content, name)
    for key in file_keys(document):
        raise InputError(
            f"'{key}' in {name} names another file, which an uploaded study cannot do. "
            "Open it with 'gfdash serve STUDY', or upload the map or table itself.",
            key,
        )
    if isinstance(document, Mapping) and is_unplaced(document):
        return load_study(document)[0]
    return _with_distance_unit(settled(projected(parse_study(document))))


def study_text(study: Study) -> str:
    """The study as a file that stands alone."""
    return json.dumps(study.document(), indent=1, ensure_ascii=False) + "\n"


def load_study(source: str | Path | Mapping[str, Any]) -> tuple[Study, list[str]]:
    """A study from a path or from JSON data, with the files that it names, and notes on reading them."""
    with datums.watching() as converted:
        study, notes = _with_its_files(source)
    frame = frame_of(study)
    return study, notes + datums.conversion_notes(converted, frame.crs, frame.source_crs)


def _with_its_files(source: str | Path | Mapping[str, Any]) -> tuple[Study, list[str]]:
    document: Any = source
    folder = Path()
    if not isinstance(source, Mapping):
        document, folder = files.read_json(read_bytes(Path(source)), Path(source).name), Path(source).parent
    if is_unplaced(document):
        study, notes = _loaded(without_unplaced(document), folder)
        return settled(with_unplaced(study, document)), notes
    try:
        return _loaded(document, folder)
    except NoCoordinatesError:
        if "parcels" not in document or "measurements" not in file_keys(document):
            raise
    study, notes = _loaded({key: to for key, to in document.items() if key != "measurements"}, folder)
    with (reference := _Reference("measurements", 0, document["measurements"], folder)).hints():
        data, name, options = reference.file()
        study, more = with_parcel_results(study, (data, name), options)
    return study, notes + more


def _loaded(document: Any, folder: Path) -> tuple[Study, list[str]]:
    references = [_Reference(*named, folder) for named in _named_files(document)]
    study = parse_study(_without_files(document))
    study = study if any(one.key == "measurements" for one in references) else settled(study)
    systems = filter(None, [study.crs, *(one.crs for one in references)])
    notes = [note for system in systems for note in guess_notes(system)]

    layers = [(one, _read(study, one)) for one in references if one.key not in ("covariates", "parcels")]
    for reference, found in sorted(layers, key=lambda layer: _turn(*layer)):
        with reference.hints():
            study, more = _aligned(study, reference, found)
        notes += more
    for reference in (one for one in references if one.key == "parcels"):
        with reference.hints():
            study, more = with_parcel_file(study, reference.file(), reference.crs, reference.own)
        notes += more
    study = projected(study)

    # Covariates are read last: the area decides what part of a map is kept, and what polygons stand for.
    for reference in (one for one in references if one.key == "covariates"):
        with reference.hints():
            file = CovariateFile(*reference.file(), reference.crs, reference.own)
            study, more = with_covariate_file(study, file, reference.place)
        notes += more
    return _with_distance_unit(study), notes


def _with_distance_unit(study: Study) -> Study:
    """A coordinate system has a unit. Format 1 stays as it was written."""
    if study.format == 1 or study.units.distance or not study.crs:
        return study
    return with_changes(study, {"units.distance": frame_of(study).unit})


def revised(study: Study, changes: Mapping[str, Any]) -> tuple[Study, list[str]]:
    """The study with some keys replaced, which may name files, and notes on reading those."""
    named = {key: changes[key] for key in file_keys(changes) + ["measurements"] * is_unplaced(changes)}
    plain = {key: value for key, value in changes.items() if key not in named}
    given = plain.get("measurements")
    if isinstance(given, Mapping) and given and given.keys() <= _SELECTION:
        study, notes = revised(study, {key: changes[key] for key in changes if key != "measurements"})
        return _selecting(study, given), notes
    study = with_changes(study, plain) if plain else study
    if "measurements" in named and "campaign" not in plain and (quantity := study.campaign.quantity):
        # That name came with the earlier results, so it stays only if the new file gives none.
        study, notes = load_study(with_changes(study, {"campaign.quantity": None}).document() | named)
        return with_changes(study, {"campaign.quantity": study.campaign.quantity or quantity}), notes
    if named:
        return load_study(study.document() | named)
    selects = any(key.partition(".")[0] in ("limits", "chosen_limit", "measurements") for key in plain)
    return settled(study) if selects else study, []


def _selecting(study: Study, selection: Mapping[str, Any]) -> Study:
    if study.limits and selection.keys() & {"substance", "depth"}:
        raise InputError("With 'limits', give 'chosen_limit' to choose a substance or a layer.", "limits")
    if not (study.measurements.table or study.measurements.sites):
        raise InputError(
            "The study has no results to select from. Give 'measurements' a 'file'.", "measurements"
        )
    return with_selection(study, **selection)


def file_keys(document: object) -> list[str]:
    return list(dict.fromkeys(key for key, _, _ in _named_files(document)))


def _named_files(document: object) -> list[tuple[str, int, Any]]:
    """Each reference to a file, after its key and its place in that key's list."""
    given = document if isinstance(document, Mapping) else {}
    covariates = given["covariates"] if isinstance(given.get("covariates"), list | tuple) else ()
    require_at_most(len(covariates), MAX_COVARIATES, "covariates", "covariates")
    found = [(key, 0, given.get(key)) for key in FILE_KEYS]
    found += [("covariates", place, one) for place, one in enumerate(covariates)]
    return [(key, place, one) for key, place, one in found if isinstance(one, Mapping) and "file" in one]


def _without_files(document: Any) -> Any:
    if not (named := [(key, place) for key, place, _ in _named_files(document)]):
        return document
    inline = {key: value for key, value in document.items() if (key, 0) not in named}
    if any(key == "covariates" for key, _ in named):
        inline["covariates"] = [
            one for n, one in enumerate(document["covariates"]) if ("covariates", n) not in named
        ]
    return inline


@dataclass(frozen=True)
class _Reference:
    """What a study says, under `key`, of a file."""

    key: str
    place: int
    given: Mapping[str, Any]
    folder: Path

    def __post_init__(self) -> None:
        key, valid = self.key, ["file", "crs", *OPTION_NAMES, *_OWN_KEYS.get(self.key, ())]
        for unknown in (name for name in self.given if name not in valid):
            raise InputError(unknown_key([key, unknown], valid), key)
        if not isinstance(self.given["file"], str | Path):
            raise InputError(f"'{key}.file' must be a path in quotes.", key)

    @property
    def name(self) -> str:
        return Path(self.given["file"]).name

    @property
    def crs(self) -> str:
        return str(self.given.get("crs", ""))

    @property
    def own(self) -> dict[str, Any]:
        """The keys that belong to the layer, and not to the reading of its file."""
        return {name: self.given[name] for name in _OWN_KEYS.get(self.key, ()) if name in self.given}

    @property
    def options(self) -> files.ReadOptions:
        return options_from({name: self.given[name] for name in OPTION_NAMES if name in self.given})

    def file(self) -> tuple[bytes, str, files.ReadOptions]:
        return read_bytes(self.folder / self.given["file"]), self.name, self.options

    @contextmanager
    def hints(self) -> Iterator[None]:
        """Says where a study file takes the answer that an error asks for."""
        try:
            yield
        except AmbiguousFileError as error:
            hint = f' Add "{error.option}" to "{self.key}" in the study: {", ".join(error.choices)}.'
            raise InputError(f"{error}{hint if error.option else ''}", self.key) from None
        except InputError as error:
            where = {"crs": "the study", "file.crs": f'"{self.key}" in the study'}.get(error.key or "")
            raise (InputError(f'{error} Add "crs" to {where}.', error.key) if where else error) from None


def _read(study: Study, reference: _Reference) -> Found:
    found: Found
    with reference.hints():
        if reference.key == "measurements":
            data, name, options = reference.file()
            found = read_measurements(study, (data, name), options, _locations(options, reference.folder))
        elif reference.key == "allowed_sites":
            found = files.read_sites(*reference.file(), need_value=False)
        else:
            found = (read_area if reference.key == "area" else files.read_map)(*reference.file())
    return replace(found, crs=geo.parse_crs(reference.crs)) if reference.crs else found


def _turn(reference: _Reference, found: Found) -> int:
    """The area leads. Bare matrices follow the maps that they are stretched over, and sites come last."""
    if isinstance(found, files.MapFile) and reference.key != "area":
        return 1 if found.georeferenced else 2
    return 0 if reference.key == "area" else 3


def _aligned(study: Study, reference: _Reference, found: Found) -> tuple[Study, list[str]]:
    key, name = reference.key, reference.name
    if isinstance(found, Reading):
        return with_measurement_file(study, found, name, reference.options)
    if isinstance(found, files.SiteTable):
        study, rows = aligned_rows(study, found, name)
        return with_changes(study, {key: rows}), found.all_notes(name)
    if key == "area" or isinstance(found, files.Outline):
        study, area = aligned_area(study, found, name, None)
        return with_changes(study, {key: area}), [*found.notes]
    study, raster = aligned_raster(study, found, name, own_grid(study))
    own = {f"{key}.{extra}": value for extra, value in reference.own.items()}
    return with_changes(study, {key: Layer.of(raster, name), **own}), [*found.notes]
