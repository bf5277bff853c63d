"""Reports with a column for each site, as a row for each result."""

from dataclasses import replace

from gfdash.caps import MAX_TABLE_ROWS, require_at_most
from gfdash.files.tables.cells.dates import is_date
from gfdash.files.tables.cells.qualifiers import is_result
from gfdash.files.tables.headings import split_unit, without_count
from gfdash.files.tables.laboratory.locations import Locations, site_column
from gfdash.files.tables.laboratory.results import matchable
from gfdash.files.tables.laboratory.roles import SIGNS, meaning_of
from gfdash.files.tables.sheets.header import Row
from gfdash.files.tables.sheets.table import MAX_TABLE_CELLS, Table

_OF_A_RESULT = ("qualifier", "detected", "censored", "limit")
_OF_A_SAMPLE = ("date", "depth", "top", "bottom", "type")


def unpivoted(table: Table, locations: Locations) -> Table:
    """The table as it is, unless the `locations` know the names in its header or in a row above that."""
    captions = [tuple(map(without_count, table.names)), *table.captions]
    labels, hits = _row_of_sites(captions, locations)
    if len(hits) < 2 or site_column(table, locations)[0]:
        return table
    sites = _site_columns(table, labels, hits)
    companions = [
        _companions(table, site, end) for site, end in zip(sites, [*sites[1:], len(labels)], strict=True)
    ]
    extra = list(dict.fromkeys(name for own in companions for name in own))
    taken = {*sites, *(place for own in companions for place in own.values())}
    rest = [n for n, name in enumerate(table.names) if n not in taken and (n < sites[0] or meaning_of(name))]
    names = [table.names[n] for n in rest]
    if names and "substance" not in map(meaning_of, names) and not _holds_dates(table, rest[0]):
        names[0] = "Substance"
    about, kept = _about_samples(table, [row for row in captions if row[sites[0]] != labels[sites[0]]], sites)
    names += ["Site name", *about, "Result value", *extra]
    require_at_most(len(kept) * len(sites), MAX_TABLE_ROWS, "rows of results")
    require_at_most(len(kept) * len(sites) * len(names), MAX_TABLE_CELLS, "cells in a table")
    rows = [
        (
            *(row[n] for n in rest),
            labels[site],
            *(caption[site] for caption in about.values()),
            row[site],
            *(row[own[name]] if name in own else "" for name in extra),
        )
        for _, row in kept
        for site, own in zip(sites, companions, strict=True)
    ]
    units = [table.units[n] for n in rest] + [""] * (len(names) - len(rest))
    if len(stated := {table.units[site] for site in sites}) == 1:
        units[names.index("Result value", len(rest))] = stated.pop()
    return replace(
        table,
        names=tuple(f"{name} #{n + 1}" if name in names[:n] else name for n, name in enumerate(names)),
        units=tuple(units),
        rows=rows,
        lines=[line for line, _ in kept for _ in sites],
        captions=(),
    )


def _row_of_sites(rows: list[Row], locations: Locations) -> tuple[Row, list[int]]:
    """The row with the most known names, and their places. "MW-1 (dup)" is a sample of MW-1."""
    found = (
        (
            row,
            [
                n
                for n, name in enumerate(row)
                if {matchable(name), matchable(split_unit(name)[0])} & known.keys()
            ],
        )
        for row in rows
        for known in locations.by_name
    )
    row, hits = max(found, key=lambda one: len(one[1]))
    known = {name for names in locations.by_name for name in names}
    return tuple(name if matchable(name) in known else split_unit(name)[0] for name in row), hits


def _site_columns(table: Table, labels: Row, hits: list[int]) -> list[int]:
    """Any later column of results is a site too, so that it is listed if the locations lack it."""
    numeric = table.numeric_names()
    return [
        n
        for n, name in enumerate(table.names)
        if (n in hits and meaning_of(name) not in _OF_A_RESULT)
        or (n > hits[0] and labels[n] and name in numeric and meaning_of(name) in ("", "value"))
    ]


def _companions(table: Table, site: int, end: int) -> dict[str, int]:
    """The columns of qualifiers and limits that follow a site's own, by heading."""
    found: dict[str, int] = {}
    for place in range(site + 1, end):
        name, cells = without_count(table.names[place]), table.coded(place)[0]
        is_unheaded = name == f"Column {place + 1}" and any(cells) and not any(map(is_result, cells))
        if is_unheaded or (any(cells) and set(cells) <= SIGNS):
            found.setdefault("Qualifier", place)
        # A limit that only follows the last site is that of all of them.
        elif meaning_of(name) in _OF_A_RESULT and sum(without_count(n) == name for n in table.names) > 1:
            found.setdefault(name, place)
    return found


def _holds_dates(table: Table, place: int) -> bool:
    return is_date(table.rows[0][place], numbers=meaning_of(table.names[place]) == "date")


def _about_samples(
    table: Table, captions: list[Row], sites: list[int]
) -> tuple[dict[str, Row], list[tuple[int, Row]]]:
    """The rows that give each sample's date, depth or type, by their label, and the other lines and rows."""

    def label_of(row: Row) -> str:
        label = next(filter(None, row[: sites[0]]), "")
        return label if meaning_of(label) in _OF_A_SAMPLE and any(row[site] for site in sites) else ""

    about = {label: row for row in captions if (label := label_of(row))}
    lines = list(zip(table.lines, table.rows, strict=True))
    while len(lines) > 1 and (label := label_of(lines[0][1])):
        about[label] = lines.pop(0)[1]
    return about, lines
