"""A delivery of results: read as the study knows them, with the questions that only the user can answer."""

from collections.abc import Collection
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from gfdash import files, geo
from gfdash.errors import AmbiguousFileError, InputError
from gfdash.files.tables.cells.qualifiers import BELOW
from gfdash.files.tables.columns import choose_columns
from gfdash.files.tables.headings import role_of
from gfdash.files.tables.laboratory.locations import Locations, with_given_columns
from gfdash.files.tables.laboratory.positions import has_coordinates
from gfdash.files.tables.laboratory.reader import Reading, read_results
from gfdash.files.tables.laboratory.results import Results, matchable, repeats_in, within
from gfdash.files.tables.laboratory.roles import Roles, roles_in
from gfdash.messages import quoted, reading
from gfdash.study.document.parsing import with_changes
from gfdash.study.document.schema import Study
from gfdash.study.importing.composite_sites import parcel_middles
from gfdash.study.resolving.frame import frame_of
from gfdash.study.resolving.selection import results_of, substance_of, substances_in, with_results
from gfdash.study.resolving.site_register import Register
from gfdash.workflows.campaign.deliveries.measurements import DATE_RULES
from gfdash.workflows.campaign.deliveries.uploads import Upload, table_of

ALL_DEPTHS = "0-1000000"  # the answer that keeps every layer
_MOST_LAYERS = 8


@dataclass(frozen=True)
class SubstanceCount:
    name: str
    results: int
    sites: int
    unit: str
    non_detects: float  # their share


def substance_counts(results: Results) -> list[SubstanceCount]:
    codes, size = results.rows["substance"], len(results.substances)
    pairs = np.sort(codes.astype(np.int64) * len(results.names) + results.rows["place"])
    pairs = pairs[np.diff(pairs, prepend=-1) > 0]  # np.unique hashes, which is ten times slower here
    counts, sites = (
        np.bincount(codes, minlength=size),
        np.bincount(pairs // len(results.names), minlength=size),
    )
    shares = np.bincount(codes, results.rows["flag"] == BELOW, size) / counts.clip(1)
    columns = results.substances, counts.tolist(), sites.tolist(), results.units, shares.tolist()
    return [SubstanceCount(*one) for one in zip(*columns, strict=True)]


def usual_layers(results: Results) -> list[str]:
    """The commonest depths, as FROM-TO, from the top down."""
    rows = results.rows[~np.isnan(results.rows["top"])]
    layers, counts = np.unique(rows["top"] + 1j * rows["bottom"], return_counts=True)
    usual = np.sort(layers[np.argsort(-counts, kind="stable")[:_MOST_LAYERS]]).tolist()
    return [f"{layer.real:g}-{layer.imag:g}" for layer in usual]


def _options(study: Study, upload: Upload) -> files.ReadOptions:
    """With the roles that earlier deliveries were given. The selection waits until the table is kept."""
    given = upload.options
    taken = {role for _, role in given.roles} | {role for role in ("x", "y", "value") if getattr(given, role)}
    table, listed = table_of(upload)
    names = {*table.names, *(listed.table.names if listed and listed.table else ())}
    remembered = {
        name: role
        for name, role in study.measurements.roles
        if name in names and (role == "ignore" or role not in taken)
    }
    own = None if given.value else substance_of(study) or None
    return replace(
        given,
        roles=tuple((remembered | dict(given.roles)).items()),
        substance=given.substance or own,
        **dict.fromkeys(("dates", "since", "until", "depth"), None),
    )


def _known_sites(study: Study) -> Locations | None:
    """A laboratory often returns only the samples' names, and knows nothing of their places."""
    results = results_of(study)
    places: dict[str, Any] = {site.name: (site.x, site.y) for site in study.allowed_sites}
    measured: dict[str, set[tuple[float, ...]]] = {}
    for name, point in zip(results.names, results.points.tolist(), strict=True):
        measured.setdefault(name, set()).add(tuple(point))
    places |= {name: points.pop() for name, points in measured.items() if len(points) == 1}
    register = Register(study)
    for site, *_ in register.named.values():
        if site.key in register.waiting or site.name not in places:
            places[site.name] = register.place(site)
    places.pop("", None)
    parcels = parcel_middles(study) if study.parcels else {}
    return Locations.of(places, frame_of(study).user_crs, parcels) if places or parcels else None


def read_delivery(study: Study, upload: Upload) -> Reading:
    table, locations = table_of(upload)
    with reading(upload.data, upload.name):
        found = read_results(table, _options(study, upload), locations or _known_sites(study), ask_dates=True)
    is_placed = locations or found.having("x")
    return replace(found, crs=geo.parse_crs(upload.crs)) if upload.crs.strip() and is_placed else found


def likely_roles(study: Study, upload: Upload) -> Roles:
    """As many of the roles as are plain, while a question about the table is open."""
    (table, listed), roles = table_of(upload), dict(upload.options.roles)
    with suppress(InputError):
        options = _options(study, upload) if upload.kind == "measurements" else upload.options
        if upload.kind == "measurements" and listed:
            table, options = with_given_columns(table, listed, options)
        roles = roles_in(table, options) if upload.kind == "measurements" else roles
        if has_coordinates(table) or upload.kind != "measurements":
            columns = choose_columns(table, options, False)
            roles = {columns.x: "x", columns.y: "y", columns.name: "site"} | roles
        else:
            plain = {"name": "site", "value": "value"}
            roles = {name: plain[role_of(name)] for name in table.names if role_of(name) in plain} | roles
    return roles


def named_as_in(
    study: Study, found: Reading, options: files.ReadOptions, apart: Collection[str] = ()
) -> tuple[Study, Results, str, list[str]]:
    """The study and the results with one name for the same substance, the one to select, and any doubt.

    A file's only column is of the study's only substance, unless it is known to be `apart`.
    """
    results, own = found.results, substance_of(study)
    known = {matchable(name) for name in [*substances_in(study), *(one.substance for one in study.limits)]}
    shared = known & set(map(matchable, results.substances))
    has_results = bool(len(results_of(study).rows))
    if shared and (study.limits or not (options.substance or options.value)):
        if has_results:
            return study, results, own, []
        present = (
            one.substance
            for one in (*filter(None, [study.limit]), *study.limits)
            if matchable(one.substance) in shared
        )
        options = replace(options, substance=next(present, own))
    elif matchable(own) in map(matchable, results.substances) and not (options.substance or options.value):
        options = replace(options, substance=own)
    code = found.substance(options.substance)
    name = results.substances[code]
    if name and (not has_results or not own):
        if own and not (
            found.is_long or study.limits or matchable(own) in map(matchable, results.substances)
        ):
            return study, results.renamed(code, own), own, []
        named = with_changes(study, {"campaign.quantity": name})
        if study.measurements.table and not own:
            named = with_results(named, results_of(study).renamed(0, name), substance=name)
        return named, results, name, []
    if name and (shared or found.is_long or len(known) > 1):
        return study, results, name if options.substance or options.value else own, []
    differs = name and own.casefold() not in name.casefold()
    doubts = [f"The results are from column {quoted(name)}, and the study is of {quoted(own)}."] * bool(
        differs
    )
    if name in apart:
        return study, results, own, [f"{quoted(name)} is kept as another substance than {quoted(own)}."]
    return study, results.renamed(code, own), own, doubts


def chosen_keys(options: files.ReadOptions) -> dict[str, Any]:
    """The keys of `measurements` that the user's answers set."""
    keys = {key: answer for key in ("dates", "since", "until", "depth") if (answer := getattr(options, key))}
    return keys | ({"depth": None} if options.depth == ALL_DEPTHS else {})


def require_answers(before: Study, after: Study, options: files.ReadOptions) -> None:
    """Ask which depth and dates to use, the first time that a site has several."""

    def repeats(study: Study) -> tuple[bool, bool]:
        results = results_of(study)
        code = results.substances.index(substance_of(study))
        return repeats_in(results, results.rows[within(results, code, study.measurements)])

    (dates, depths), (had_dates, had_depths) = repeats(after), repeats(before)
    kept = after.measurements
    if depths and not (had_depths or options.depth or kept.depth or after.limits):
        unit = f", in {after.units.depth}" if after.units.depth else ""
        question = f"Some sites have results from several depths. Which layer is wanted{unit}?"
        raise AmbiguousFileError(question, "depth", usual_layers(results_of(after)))
    if dates and not (had_dates or after.dated) and "dates" not in kept.model_fields_set:
        raise AmbiguousFileError(
            "Some sites have results from several dates. Which are wanted?", "dates", [*DATE_RULES]
        )
