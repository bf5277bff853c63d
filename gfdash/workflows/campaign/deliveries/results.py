"""New results: which are known already, which pending sites they answer, and which round they join."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import KDTree

from gfdash.errors import InputError
from gfdash.field.arrays import Bools
from gfdash.files.options import layer_of
from gfdash.files.tables.cells.numerals import typed_number
from gfdash.files.tables.cells.qualifiers import BELOW, typed_result
from gfdash.files.tables.laboratory.results import (
    Composite,
    Results,
    Rows,
    day_of,
    grouped,
    in_units_of,
    joined,
    matchable,
)
from gfdash.study.document.parsing import with_changes
from gfdash.study.document.schema import Study
from gfdash.study.document.schema.sites import Pending
from gfdash.study.resolving.selection import Row, results_from, results_of
from gfdash.study.resolving.site_register import Register, with_states_of
from gfdash.study.scenario import Scenario
from gfdash.workflows.answer.sizes import distance_in_words
from gfdash.workflows.campaign.deliveries.measurements import as_rows, rounds_of, with_table
from gfdash.workflows.campaign.deliveries.site_matching import Matches, matched, reach, same_spot, true_place

Spots = NDArray[np.intp]
STRAY = 0.25  # of the area's extent: a sample this far from its plan is a slip


@dataclass(frozen=True)
class Merged:
    """The new study, and how many results were `added` or `known` already.

    Of the waiting sites that got a result, the `answered` wait no more, and the `open` lack another.
    """

    study: Study
    round: int = 0
    added: int = 0
    known: int = 0
    repeats: int = 0  # new values at places measured before
    answered: tuple[Pending, ...] = ()
    open: tuple[Pending, ...] = ()
    strangers: tuple[tuple[str, str], ...] = ()  # as in `Matches`


def _spots(scenario: Scenario, old: Results, new: Results) -> tuple[Spots, Spots]:
    """Numbers for the places of each, equal where they are the same. A place that is not in `old` gets -1."""
    stored, points = scenario.frame.to_area(old.points), scenario.frame.to_area(new.points)
    own = grouped(*stored.T)
    gaps, nearest = KDTree(stored).query(points)
    spots = np.where(gaps <= same_spot(scenario.grid), own[nearest], -1)
    # A planned site's result may come once as visited, and once as planned.
    planned = np.unique(old.rows["place"][old.rows["planned"] > 0]).tolist()
    by_name = {matchable(old.names[place]): own[place] for place in planned if old.names[place]}
    for place in np.flatnonzero(spots < 0).tolist() if by_name else ():
        spots[place] = by_name.get(matchable(new.names[place]), -1)
    return own, spots


def _twins(keys: list[NDArray[Any]], is_new: Bools) -> Bools:
    """(n,): the rows that pair off, one new with one stored, among those whose `keys` (n,) are equal."""
    groups = grouped(*keys)
    sides = 2 * groups + is_new
    order = np.argsort(sides, kind="stable")
    ranks = np.empty(len(sides), dtype=np.intp)
    ranks[order] = np.arange(len(sides)) - np.searchsorted(sides[order], sides[order])
    return ranks < np.bincount(sides, minlength=2 * groups.max() + 2)[sides ^ 1]


def _in_a_layer_of(stored: Bools, rows: Rows, keys: list[NDArray[Any]]) -> Bools:
    """(n,): the rows within the depths of the `stored` ones that have the same `keys` (n,)."""
    if not stored.any():
        return stored
    groups = grouped(*keys)
    top, bottom = np.full((2, groups.max() + 1), [[np.inf], [-np.inf]])
    np.minimum.at(top, groups[stored], np.nan_to_num(rows["top"][stored], nan=-np.inf))
    np.maximum.at(bottom, groups[stored], np.nan_to_num(rows["bottom"][stored], nan=np.inf))
    middle = (rows["top"] + rows["bottom"]) / 2
    return ~((middle < top[groups]) | (middle > bottom[groups]))


def _unknown(scenario: Scenario, old: Results, new: Results) -> tuple[Bools, int]:
    """(n,): the new rows, and how many of them repeat a sample. A stored result absorbs one row at most."""
    if not len(old.rows):
        return np.ones(len(new.rows), dtype=bool), 0
    own, others = _spots(scenario, old, new)
    rows, spots = (
        np.concatenate([old.rows, new.rows]),
        np.r_[own[old.rows["place"]], others[new.rows["place"]]],
    )
    is_new, paired = np.arange(len(rows)) >= len(old.rows), np.zeros(len(rows), dtype=bool)
    fraction, power = np.frexp(rows["value"])
    sample = [spots, rows["substance"], rows["date"], rows["top"], rows["bottom"]]
    result = [spots, rows["substance"], fraction.round(9), power, rows["flag"] == BELOW]
    # A typed result has no date, and is the same one as in the laboratory's file that follows it.
    bare = np.isnan(rows["date"]) & (np.isnan(rows["top"]) | (rows["round"] > 0))
    typed = bare | (is_new & _in_a_layer_of(bare & ~is_new, rows, result))
    # The reverse does not hold: a well may have had this value on an earlier date.
    undated = (bare | ~is_new) & np.isnan(rows["date"])
    for keys, among in (result + sample[2:], True), (result, typed), (result, undated):
        if len(left := np.flatnonzero(among & ~paired & (spots >= 0))):
            paired[left] = _twins([key[left] for key in keys], is_new[left])
    samples = grouped(*sample)
    return ~paired[is_new], int(np.isin(samples[is_new & ~paired], samples[~is_new]).sum())


def _still_removed(scenario: Scenario, new: Results, answered: set[str]) -> list[Row]:
    """Without those that the `new` results replace: putting them back would count a sample twice."""
    if not (removed := scenario.study.campaign.removed):
        return []
    gone = in_units_of(results_from(scenario.study, as_rows(removed), in_layer=False), new)[0]
    own, others = _spots(scenario, new, gone)

    def samples(rows: Rows, spots: Spots) -> list[tuple[float, ...]]:
        keys = [spots[rows["place"]], rows["substance"], rows["date"], rows["top"]]
        return list(zip(*np.nan_to_num(keys, nan=np.inf).tolist(), strict=True))

    replaced, measured = set(samples(new.rows, own)), set(new.rows["substance"].tolist())
    return as_rows(
        site
        for site, key in zip(removed, samples(gone.rows, others), strict=True)
        if key not in replaced and not (site.planned and site.planned.key in answered and key[1] in measured)
    )


def far_from_plan(before: Study, after: Study) -> list[str]:
    """A caution for each waiting site whose first result lies well away from it."""
    scenario, earlier, register, cautions = Scenario(after), Register(before), Register(after), []
    for key, site in earlier.waiting.items():
        if key in register.rows and key not in earlier.rows:
            visited, planned = scenario.frame.to_area(np.array([register.place(site), (site.x, site.y)]))
            if (gap := float(np.hypot(*(visited - planned)))) > reach(scenario.grid):
                cautions.append(
                    f"{site.name or 'A result'} lies {distance_in_words(after, gap, 2)} from its planned "
                    "site. Check its name and coordinates."
                )
    return cautions


def merge(study: Study, rows: Sequence[Row], sites: Sequence[Pending] | None = None) -> Merged:
    """Add the keys of measurements, in the user's coordinates. `sites` has the one that each row is of."""
    return merge_results(study, results_from(study, rows), sites)


def _round_of_the_rest(study: Study, register: Register, matches: Matches) -> int:
    """For rows of no planned site: they came with a round's results, or else are a round of their own."""
    sites = [matches.sites[number - 1] for number in np.unique(matches.numbers).tolist() if number]
    company = [site for site in sites if matches.numbers.all() or site.key in register.waiting]
    if company:
        return Counter(site.round for site in company).most_common(1)[0][0]
    return matches.beside or max((one.number + 1 for one in rounds_of(study)), default=0)


def _of_their_sites(register: Register, new: Results, matches: Matches, rest: int, as_given: bool) -> Results:
    """The rows with their site's round, day and increments, and unless they are `as_given` its true place."""
    rows, names, points = new.rows.copy(), list(new.names), new.points.copy()
    rows["planned"] = numbers = matches.numbers
    rows["round"] = np.array([rest, *(site.round for site in matches.sites)])[numbers]
    for place, number in set(
        zip(rows["place"][numbers > 0].tolist(), numbers[numbers > 0].tolist(), strict=True)
    ):
        site = matches.sites[number - 1]
        names[place] = names[place] or site.name
        if not as_given:
            points[place] = true_place(register, site, (new.points[place, 0], new.points[place, 1]))
    composites = list(new.composites)
    for number, site in enumerate(matches.sites, 1):
        if register.study.dated and (visit := register.visits.get(site.key)):
            rows["date"][(numbers == number) & np.isnan(rows["date"])] = day_of(visit.day)
        if site.increments:
            composites.append(Composite(site.increments, site.parcel))
            rows["composite"][(numbers == number) & (rows["composite"] == 0)] = len(composites)
    own = {"names": tuple(names), "plans": matches.sites, "composites": tuple(composites)}
    return replace(new, rows=rows, points=points, **own)  # type: ignore[arg-type]


def merge_results(
    study: Study, new: Results, sites: Sequence[Pending] | None = None, **selection: Any
) -> Merged:
    """Without `sites`, known results are not added again, and the others find their own."""
    scenario, register, old = Scenario(study), Register(study), results_of(study)
    new, repeats, count = in_units_of(new, old)[0], 0, len(new.rows)
    if sites is None:
        unknown, repeats = _unknown(scenario, old, new)
        new = new.only(unknown).compact()
    if not len(new.rows):
        return Merged(study, known=count)
    if sites is None:
        matches = matched(scenario, register, old, new)
    else:
        numbers = {site: number for number, site in enumerate(dict.fromkeys(sites), 1)}
        matches = Matches(tuple(numbers), np.array([numbers[site] for site in sites]))
    number = _round_of_the_rest(study, register, matches)
    new = _of_their_sites(register, new, matches, number, sites is not None).compact()
    removed = _still_removed(scenario, new, {site.key for site in new.plans})
    after = with_table(
        with_changes(study, {"campaign.removed": removed or None}), joined(old, new), **selection
    )
    reached = [site for site in new.plans if site.key in register.waiting]
    after = with_states_of(after, reached)
    waiting = {site.key for site in after.campaign.pending}
    answered, still = (tuple(one for one in reached if (one.key in waiting) == it) for it in (False, True))
    return Merged(
        after, number, len(new.rows), count - len(new.rows), repeats, answered, still, matches.strangers
    )


def not_yet_at(register: Register, site: Pending, rows: Sequence[Row]) -> list[Row]:
    """Those of the typed `rows` that are not among the site's results."""

    def facts(results: Results) -> list[tuple[object, ...]]:
        names = [matchable(name) for name in results.substances]
        columns = np.nan_to_num([results.rows[key] for key in ("value", "flag", "top", "bottom")], nan=-1)
        return [(names[code], *rest) for code, *rest in zip(results.rows["substance"], *columns, strict=True)]

    if not rows or site.key not in register.rows:
        return list(rows)
    own = set(facts(register.results.only(np.array(register.rows[site.key]))))
    typed = facts(results_from(register.study, [{"x": 0, "y": 0} | row for row in rows]))
    return [row for row, one in zip(rows, typed, strict=True) if one not in own]


def with_sample_at(study: Study, site: Pending) -> Study:
    """`site` has turned out to be elsewhere. Its results follow, unless they gave a place of their own."""
    register = Register(study)
    was = register.sites[site.key]
    if site.key not in register.rows or (was.x, was.y) == (site.x, site.y):
        return study
    results = results_of(study)
    rows, plans = results.rows.copy(), tuple(site if one.key == site.key else one for one in results.plans)
    own = np.array([False, *(one is site for one in plans)])[rows["planned"]]
    own &= (results.points[rows["place"]] == (was.x, was.y)).all(axis=1)
    rows["place"][own] = len(results.names)
    names, points = (*results.names, site.name), np.vstack([results.points, (site.x, site.y)])
    return with_table(study, replace(results, rows=rows, names=names, points=points, plans=plans))


def typed_results(result: object, label: str) -> list[Row]:
    """One text, or one for each (substance, depth). Those left blank give nothing."""
    texts = result if isinstance(result, Mapping) else {("", None): result}
    return [
        typed_result(text, f"{substance or 'the result'} of {label}")
        | {"substance": substance, "depth": layer_of(depth) if depth else None}
        for (substance, depth), text in texts.items()
        if str(text or "").strip()
    ]


def enter_results(scenario: Scenario, typed: Sequence[tuple[str, object, object, object]]) -> Study:
    """Typed (site's key, x, y, result). A blank x or y is where the sample was taken, or else as planned.

    The result may be a mapping from (substance, depth or None) to text. One that is stored counts once.
    """
    study, register, rows, sites = scenario.study, Register(scenario.study), list[Row](), list[Pending]()
    given = False
    for key, x, y, result in typed:
        site = register.sites.get(key)
        label = (site and site.name) or "a site"
        if not (results := typed_results(result, label)):
            continue
        if site is None:
            raise InputError("A result was typed for a site that this study does not have. Reload the page.")
        given, taken = True, register.place(site)
        east, north = (
            typed_number(text, f"{axis} of {label}", study.degrees) if str(text or "").strip() else own
            for axis, text, own in zip("xy", (x, y), taken, strict=True)
        )
        planned, visited = scenario.frame.to_area(np.array([taken, (east, north)]))
        if (gap := float(np.hypot(*(visited - planned)))) > STRAY * scenario.grid.extent:
            raise InputError(
                f"The coordinates of {label} lie {distance_in_words(study, gap)} from its "
                "planned site. Check them, and that they are not swapped."
            )
        east, north = true_place(register, site, (east, north))
        results = not_yet_at(register, site, results)
        rows += [{"x": east, "y": north, "name": site.name} | one for one in results]
        sites += [site] * len(results)
    if not given:
        raise InputError("Type at least one result first.")
    return merge(study, rows, sites).study if rows else study
