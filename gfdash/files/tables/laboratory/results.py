"""The table of results: site, date, depth, substance, value and qualifier, and selections from it."""

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from gfdash.caps import MAX_TABLE_ROWS
from gfdash.errors import AmbiguousFileError, InputError
from gfdash.field.arrays import Floats
from gfdash.files.options import layer_of
from gfdash.files.tables.cells.qualifiers import ABOVE, BELOW, MEASURED
from gfdash.files.tables.cells.units import converted, dimension_of
from gfdash.files.tables.sheets.table import coded
from gfdash.messages import listed, quoted

MAX_RESULTS = 4 * MAX_TABLE_ROWS  # a row of a wide table holds several
NON_DETECT_SHARES = {"censored": 0.5, "half": 0.5, "limit": 1.0, "zero": 0.0, "drop": 0.5}
# `value` is the limit where `flag` is BELOW. `date` counts days from 1970. What is unknown is NaN.
# `error` is a standard deviation, and 0 where none is given.
ROW = np.dtype(
    [(name, "<i4") for name in ("place", "substance", "line", "round", "planned")]
    + [(name, "<f8") for name in ("value", "date", "top", "bottom")]
    + [("flag", "u1"), ("error", "<f8"), ("composite", "<i4")]
)
Rows = NDArray[Any]
_SAME_SITE = 0.02  # of the extent: how far a site's coordinates may wander between visits


class Selection(Protocol):
    @property
    def dates(self) -> str | None: ...
    @property
    def since(self) -> str | None: ...
    @property
    def until(self) -> str | None: ...
    @property
    def depth(self) -> str | None: ...
    @property
    def non_detect(self) -> str | None: ...


class Composite(NamedTuple):
    """A sample mixed from `increments` at given places, or from all over a `parcel`."""

    increments: tuple[tuple[float, float], ...] = ()
    parcel: str = ""


@dataclass(frozen=True, eq=False)
class Results:
    """`rows` (n,) of ROW point into the `substances` with their `units`, and the `names` at `points` (p, 2).

    A table of one substance need not name it. A row's `planned` counts from 1 among the sites in `plans`,
    and its `composite` among the `composites`.
    """

    rows: Rows
    substances: tuple[str, ...]
    units: tuple[str, ...]
    names: tuple[str, ...]
    points: Floats
    depth_unit: str = ""
    plans: tuple[Any, ...] = ()
    composites: tuple[Composite, ...] = ()

    def only(self, kept: NDArray[Any]) -> "Results":
        return replace(self, rows=self.rows[kept])

    def renamed(self, substance: int, name: str) -> "Results":
        return replace(
            self, substances=(*self.substances[:substance], name, *self.substances[substance + 1 :])
        )

    def compact(self) -> "Results":
        """Without the places, plans and composites that no row has."""
        rows = self.rows.copy()
        is_used = np.bincount(rows["place"], minlength=1) > 0
        places, rows["place"] = np.flatnonzero(is_used), (np.cumsum(is_used) - 1)[rows["place"]]
        kept: dict[str, Any] = {"plans": self.plans, "composites": self.composites}
        for key, column in ("plans", "planned"), ("composites", "composite"):
            if kept[key]:
                used, numbers = np.unique(np.r_[0, rows[column]], return_inverse=True)
                kept[key], rows[column] = tuple(kept[key][n - 1] for n in used[1:]), numbers[1:]
        names = tuple(self.names[n] for n in places.tolist())
        return replace(self, rows=rows, names=names, points=self.points[places], **kept)


def matchable(name: str) -> str:
    """A name without its case and spacing."""
    return "".join(unicodedata.normalize("NFKC", name).casefold().split()).rstrip(".")


def grouped(*keys: NDArray[Any]) -> NDArray[np.intp]:
    """Numbers (n,) from 0 that are equal where all the `keys` (n,) are. NaN equals NaN."""
    groups = np.zeros(len(keys[0]), dtype=np.intp)
    for key in keys:
        if (key != key[:1]).any() and not (key != key).all():
            codes = _ranks(key)
            groups = _ranks(groups * (codes.max() + 1) + codes) if groups.any() else codes
    return groups


def _ranks(key: NDArray[Any]) -> NDArray[np.intp]:
    """The place (n,) of each among the sorted distinct values. Small whole numbers need no sorting."""
    if key.dtype.kind == "i" and key.min() >= 0 and key.max() < 10 * len(key):
        return (np.cumsum(np.bincount(key) > 0) - 1)[key]
    return np.unique(key, return_inverse=True)[1]


def day_of(date: str | None) -> float:
    return float(np.datetime64(date, "D").astype(int)) if date else np.nan


def date_of(day: float) -> str:
    return "" if np.isnan(day) else str(np.datetime64(int(day), "D"))


def substance_among(names: Sequence[str], wanted: str | None) -> int:
    """The place of the `wanted` substance, or of the only one."""
    if not wanted:
        if len(names) == 1:
            return 0
        raise AmbiguousFileError(f"Which substance is wanted: {listed(names)}?", "substance", names)
    if wanted in names:
        return names.index(wanted)
    for shown in (names, [re.sub(r" \([^()]*\)$", "", name) for name in names]):
        found = [place for place, name in enumerate(shown) if matchable(name) == matchable(wanted)]
        if len(found) == 1:
            return found[0]
        if kinds := [names[place] for place in found]:
            mixed = f"{quoted(wanted)} mixes results that differ in kind or do not convert."
            raise AmbiguousFileError(f"{mixed} Is it {listed(kinds)}?", "substance", kinds)
    named = list(filter(None, names))
    question = f"Is it {listed(named)}?" if named else "The results name none."
    raise AmbiguousFileError(f"There is no substance {quoted(wanted)}. {question}", "substance", named)


def counted_values(rows: Rows, rule: str | None) -> Floats:
    """The values (n,), with each non-detect as the share of its limit that the `rule` gives."""
    return rows["value"] * np.where(rows["flag"] == BELOW, NON_DETECT_SHARES[rule or "half"], 1.0)


def midpoints(rows: Rows) -> Floats:
    return ((rows["top"] + rows["bottom"]) / 2).round(9)


def in_layer(rows: Rows, depth: str) -> NDArray[np.bool_]:
    """(n,): the samples whose midpoint the layer holds. One between two layers is in the upper."""
    (top, bottom), middle = layer_of(depth), midpoints(rows)
    return (middle <= bottom) & (middle >= top if top in (0, bottom) else middle > top)


def _last_date_before(rows: Rows, rounds: NDArray[Any]) -> Floats:
    """(n,): the last date in the rounds before each of the `rounds` (n,), or -inf."""
    last = np.full(rows["round"].max(initial=0) + 2, -np.inf)
    np.fmax.at(last, rows["round"] + 1, rows["date"])
    return np.maximum.accumulate(last)[rounds]


def within(results: Results, substance: int, selection: Selection) -> NDArray[np.intp]:
    """The rows of a substance in the period and the layer, by round.

    A later round's result without a depth counts in any layer. One without a date follows the rounds before.
    """
    own = np.flatnonzero(results.rows["substance"] == substance)
    rows = results.rows[own]
    later, kept = rows["round"] > 0, np.ones(len(own), dtype=bool)
    if selection.since or selection.until:
        outside = (rows["date"] < day_of(selection.since)) | (rows["date"] > day_of(selection.until))
        too_late = _last_date_before(results.rows, rows["round"]) >= day_of(selection.until)
        kept &= np.where(np.isnan(rows["date"]), later & ~too_late, ~outside)
    if selection.depth:
        kept &= np.where(np.isnan(rows["top"]), later, in_layer(rows, selection.depth))
    return own[kept][np.argsort(rows["round"][kept], kind="stable")]


def select(results: Results, substance: int, selection: Selection) -> tuple[Rows, NDArray[np.intp]]:
    """The selected rows (m,), and where each stands in the table: -1 for a mean of several."""
    chosen = within(results, substance, selection)
    rows = results.rows[chosen]
    if selection.dates in (None, "all") or not len(rows):
        return rows, chosen
    sites = _sites(results, rows)
    if results.composites:  # a composite is no later result of the site at its centre
        sites = grouped(sites, rows["composite"])
    if selection.dates == "mean":
        return _means(rows, chosen, sites, selection.non_detect)
    if selection.dates == "latest":
        # An undated result of a later round follows all that came before it.
        known = np.fmax.accumulate(np.nan_to_num(rows["date"], nan=-1e9))
        undated = np.where(rows["round"] > 0, known + 1 - 1 / (2 + rows["round"]), -1e9)
        when = np.where(np.isnan(rows["date"]), undated, rows["date"])
        last = np.full(sites.max() + 1, -np.inf)
        np.maximum.at(last, sites, when)
        kept = np.flatnonzero(when == last[sites])
    else:
        values = counted_values(rows, selection.non_detect)
        if selection.non_detect == "drop":
            values[rows["flag"] == BELOW] = -np.inf
        order = np.lexsort((-values, sites))
        kept = np.sort(order[np.unique(sites[order], return_index=True)[1]])
    return rows[kept], chosen[kept]


def repeats_in(results: Results, rows: Rows) -> tuple[bool, bool]:
    """Whether any site of the `rows` has several dates, and whether any has several depths."""
    dated, deep = rows[~np.isnan(rows["date"])], rows[~np.isnan(rows["top"])]

    def differ(own: Rows, *keys: str) -> bool:
        if not any((own[key] != own[key][:1]).any() for key in keys):
            return False
        sites = _sites(results, own)
        return bool(grouped(sites, *(own[key] for key in keys)).max() > sites.max())

    return differ(dated, "date"), differ(deep, "top", "bottom")


def _sites(results: Results, rows: Rows) -> NDArray[np.intp]:
    """Names tell sites apart, even at one spot, unless each date has names of its own, as samples do."""
    points = results.points[rows["place"]]
    spots = grouped(*points.T)
    distinct, codes = coded(map(matchable, results.names))
    names = codes[rows["place"]]
    named = names != (distinct.index("") if "" in distinct else -1)
    if not named.any() or grouped(names[named], rows["date"][named]).max() == grouped(names[named]).max():
        return spots
    first = np.zeros((len(distinct), 2))
    first[names[::-1]] = points[::-1]
    stays = named & (np.hypot(*(points - first[names]).T) <= _SAME_SITE * np.hypot(*np.ptp(points, axis=0)))
    return grouped(names, np.where(stays, -1, spots))


def _means(
    rows: Rows, chosen: NDArray[np.intp], sites: NDArray[np.intp], rule: str | None
) -> tuple[Rows, NDArray[np.intp]]:
    """A site with only non-detects stays one, and a site with any result over the range stays over it."""
    below = rows["flag"] == BELOW
    counts, detected = np.bincount(sites), np.bincount(sites, ~below) > 0
    weights = ~(below & detected[sites]) if rule == "drop" else np.ones(len(rows))
    values = np.where(detected[sites], counted_values(rows, rule), rows["value"])
    first = np.unique(sites, return_index=True)[1]
    means, several = rows[first], counts > 1
    means["value"] = np.bincount(sites, values * weights) / np.bincount(sites, weights)
    means["error"] = np.sqrt(np.bincount(sites, rows["error"] ** 2 * weights)) / np.bincount(sites, weights)
    flags = np.select([~detected, np.bincount(sites, rows["flag"] == ABOVE) > 0], [BELOW, ABOVE], MEASURED)
    means["flag"][several] = flags[several]
    for field in "date", "top", "bottom":
        means[field][several] = np.nan
    order = np.argsort(first)
    return means[order], np.where(several, -1, chosen[first])[order]


def in_units_of(new: Results, old: Results) -> tuple[Results, list[str]]:
    """`new` with the substances of `old` first, in their spelling and units, and notes on conversions."""
    substances, units, rows, notes = list(old.substances), list(old.units), new.rows.copy(), []
    known = {matchable(name): place for place, name in enumerate(substances)}
    for code, (name, unit) in enumerate(zip(new.substances, new.units, strict=True)):
        own, place = new.rows["substance"] == code, known.get(matchable(name), len(substances))
        if (
            place < len(substances)
            and unit
            and units[place]
            and dimension_of(unit) != dimension_of(units[place])
        ):
            clash = f"{name or 'The values'}: {unit} does not convert to the study's {units[place]}"
            if len(new.substances) == 1:
                raise InputError(f"{clash}. Correct the unit in the file or in the study.")
            name = f"{name[:150]} ({unit[:45]})"
            place = known.get(matchable(name), len(substances))
            notes.append(f"{clash}, so these are kept apart as {quoted(name)}.")
        if place == len(substances):
            substances.append(name)
            units.append(unit)
        rows["substance"][own], units[place] = place, units[place] or unit
        if converted(1.0, unit, units[place]) != 1:
            rows["value"][own] = [
                converted(value, unit, units[place]) for value in rows["value"][own].tolist()
            ]
            rows["error"][own] *= converted(1.0, unit, units[place])
            notes.append(f"{name or 'The values'}: converted from {unit} to the study's {units[place]}.")
    if (factor := converted(1.0, new.depth_unit, old.depth_unit)) != 1:
        rows["top"], rows["bottom"] = ((rows[end] * factor).round(9) for end in ("top", "bottom"))
        notes.append(f"Depths were converted from {new.depth_unit} to the study's {old.depth_unit}.")
    depth_unit = old.depth_unit or new.depth_unit
    return replace(new, rows=rows, substances=(*substances,), units=(*units,), depth_unit=depth_unit), notes


def joined(old: Results, new: Results) -> Results:
    """The rows of both, in the units of `old`."""
    new = in_units_of(new, old)[0]
    if not len(old.rows):
        return new
    points = np.vstack([old.points, new.points])
    places, codes = coded(zip(old.names + new.names, *points.T.tolist(), strict=True))
    rows = np.concatenate([old.rows, new.rows])
    added = rows[len(old.rows) :]
    added["place"] += len(old.names)
    added["planned"][added["planned"] > 0] += len(old.plans)
    composites, numbers = coded([Composite(), *old.composites, *new.composites])
    added["composite"][added["composite"] > 0] += len(old.composites)
    rows["place"], rows["composite"] = codes[rows["place"]], numbers[rows["composite"]]
    names, points = tuple(place[0] for place in places), np.array([place[1:] for place in places])
    whole = replace(new, rows=rows, names=names, points=points.reshape(-1, 2))
    return replace(whole, plans=old.plans + new.plans, composites=(*composites[1:],))
