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
from gfdash.field.grid import Grid
from gfdash.files.options import layer_of
from gfdash.files.tables.cells.numerals import typed_number
from gfdash.files.tables.cells.qualifiers import BELOW, typed_result
from gfdash.files.tables.laboratory.results import Results, Rows, grouped, in_units_of, joined, matchable
from gfdash.study.document.parsing import with_changes
from gfdash.study.document.schema import Study
from gfdash.study.document.schema.sites import Pending
from gfdash.study.resolving.frame import site_points
from gfdash.study.resolving.selection import Row, results_from, results_of
from gfdash.study.resolving.visits import true_position, visits_of
from gfdash.study.scenario import Scenario
from gfdash.workflows.answer.sizes import distance_in_words
from gfdash.workflows.campaign.deliveries.measurements import all_measurements, as_rows, rounds_of, with_table

Spots = NDArray[np.intp]
_SAME_SPOT = 0.05  # cells: what rounding the coordinates, or a change of system, may move a site
_NEAR = 0.05  # of the area's extent: how far from its planned site a sample may have been taken
_STRAY = 0.25  # of the extent: a typed site this far from its plan is a slip


@dataclass(frozen=True)
class Merged:
    """The new study, and how many results were `added`, `known` already, or `answered` a pending site."""

    study: Study
    round: int
    added: int
    known: int
    answered: int
    repeats: int  # new values at places measured before


def _spots(scenario: Scenario, old: Results, new: Results) -> tuple[Spots, Spots]:
    """Numbers for the places of each, equal where they are the same. A place that is not in `old` gets -1."""
    stored, points = scenario.frame.to_area(old.points), scenario.frame.to_area(new.points)
    own = grouped(*stored.T)
    gaps, nearest = KDTree(stored).query(points)
    spots = np.where(gaps <= _SAME_SPOT * min(scenario.grid.spacing), own[nearest], -1)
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
    for keys, among in (result + sample[2:], True), (result, bare | is_new), (result, bare | ~is_new):
        if len(left := np.flatnonzero(among & ~paired & (spots >= 0))):
            paired[left] = _twins([key[left] for key in keys], is_new[left])
    samples = grouped(*sample)
    return ~paired[is_new], int(np.isin(samples[is_new & ~paired], samples[~is_new]).sum())


def _answers(scenario: Scenario, new: Results) -> dict[int, int]:
    """For places, the pending site that each answers: by name, or else the nearest within reach."""
    pending = scenario.study.campaign.pending
    if not pending:
        return {}
    free = {matchable(site.name): index for index, site in enumerate(pending) if site.name}
    matches = {place: free.pop(name) for place, name in enumerate(map(matchable, new.names)) if name in free}
    # A second sample at one site must not answer the site next to it, so only the nearest counts.
    gaps, nearest = KDTree(scenario.points_of(pending)).query(scenario.frame.to_area(new.points))
    taken, near = set(matches.values()), np.flatnonzero(gaps <= _reach(scenario.grid))
    for place in near[np.argsort(gaps[near], kind="stable")].tolist():
        if place not in matches and nearest[place] not in taken:
            matches[place] = int(nearest[place])
            taken.add(matches[place])
    return matches


def _still_removed(scenario: Scenario, new: Results, answered: set[Pending]) -> list[Row]:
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
        if key not in replaced and not (site.planned in answered and key[1] in measured)
    )


def _reach(grid: Grid) -> float:
    return max(2 * max(grid.spacing), _NEAR * grid.extent)


def far_from_plan(before: Study, after: Study) -> list[str]:
    """A caution for each new result that lies well away from the site that it answers."""
    scenario, waiting, cautions = Scenario(after), set(before.campaign.pending), []
    for site in all_measurements(after):
        if site.planned and site.planned in waiting:
            waiting.remove(site.planned)
            visited, planned = scenario.points_of([site, site.planned])
            if (gap := float(np.hypot(*(visited - planned)))) > _reach(scenario.grid):
                cautions.append(
                    f"{site.name or 'A result'} lies {distance_in_words(after, gap, 2)} from its planned "
                    "site. Check its name and coordinates."
                )
    return cautions


def merge(study: Study, rows: Sequence[Row], answers: Sequence[int] | None = None) -> Merged:
    """Add the keys of measurements, in the user's coordinates. `answers` has each row's pending site."""
    return merge_results(study, results_from(study, rows), answers)


def merge_results(
    study: Study, new: Results, answers: Sequence[int] | None = None, **selection: Any
) -> Merged:
    """Without `answers`, known results are not added again, and the others find their pending sites."""
    scenario, pending, old = Scenario(study), study.campaign.pending, results_of(study)
    new, repeats, count = in_units_of(new, old)[0], 0, len(new.rows)
    if answers is None:
        unknown, repeats = _unknown(scenario, old, new)
        new = new.only(unknown).compact()
    if not len(new.rows):
        return Merged(study, 0, 0, count, 0, 0)
    places = new.rows["place"].tolist() if answers else []
    matches = _answers(scenario, new) if answers is None else dict(zip(places, answers, strict=False))
    most = Counter(pending[index].round for index in matches.values()).most_common(1)
    number = most[0][0] if most else max((one.number + 1 for one in rounds_of(study)), default=0)
    rounds, plans = np.full(len(new.names), number), np.zeros(len(new.names), dtype=int)
    names, points, visits = list(new.names), new.points.copy(), {} if answers else visits_of(study)
    for place, index in matches.items():
        site = pending[index]
        rounds[place], plans[place], names[place] = site.round, index + 1, names[place] or site.name
        if visited := true_position(visits, site, dict(zip("xy", points[place], strict=True))):
            points[place] = visited["x"], visited["y"]
    rows = new.rows.copy()
    rows["round"], rows["planned"] = rounds[rows["place"]], plans[rows["place"]]
    new = replace(new, rows=rows, names=tuple(names), points=points, plans=pending)
    done = set(matches.values())
    waiting = as_rows(site for index, site in enumerate(pending) if index not in done)
    removed = _still_removed(scenario, new, {pending[index] for index in done})
    rest = with_changes(study, {"campaign.pending": waiting or None, "campaign.removed": removed or None})
    after = with_table(rest, joined(old, new), **selection)
    return Merged(after, number, len(rows), count - len(rows), len(done), repeats)


def _typed_results(result: object, label: str) -> list[Row]:
    """One text, or one for each (substance, depth). Those left blank give nothing."""
    texts = result if isinstance(result, Mapping) else {("", None): result}
    return [
        typed_result(text, f"{substance or 'the result'} of {label}")
        | {"substance": substance, "depth": layer_of(depth) if depth else None}
        for (substance, depth), text in texts.items()
        if str(text or "").strip()
    ]


def enter_results(scenario: Scenario, typed: Sequence[tuple[int, object, object, object]]) -> Study:
    """Typed (pending site, x, y, result). Without a result a site waits on; a blank x or y is as planned.

    The result may be a mapping from (substance, depth or None) to text.
    """
    study, rows, answers = scenario.study, [], []
    for index, x, y, result in typed:
        if not 0 <= index < len(study.campaign.pending):
            continue
        site = study.campaign.pending[index]
        label = site.name or f"site {index + 1}"
        if not (results := _typed_results(result, label)):
            continue
        row: Row = {"x": site.x, "y": site.y, "name": site.name}
        for axis, text in ("x", x), ("y", y):
            if str(text or "").strip():
                row[axis] = typed_number(text, f"{axis} of {label}", study.degrees)
        planned, visited = scenario.frame.to_area(np.vstack([site_points([site]), [row["x"], row["y"]]]))
        if (gap := float(np.hypot(*(visited - planned)))) > _STRAY * scenario.grid.extent:
            raise InputError(
                f"The coordinates of {label} lie {distance_in_words(study, gap)} from its "
                "planned site. Check them, and that they are not swapped."
            )
        rows += [row | one for one in results]
        answers += [index] * len(results)
    if not rows:
        raise InputError("Type at least one result first.")
    return merge(study, rows, answers).study
