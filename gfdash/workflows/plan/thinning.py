"""Which of a study's stations to close, and where to open others."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.spatial import KDTree

from gfdash.design.criteria import criterion_named
from gfdash.design.criteria.base import Criterion
from gfdash.design.progress import Progress, between, unheard
from gfdash.design.sequential.rounds import untaken
from gfdash.design.spreading import evenly_among
from gfdash.design.state import DesignState
from gfdash.design.thinning.closure import Closure
from gfdash.design.thinning.frequency import Skipping, stations_to_halve
from gfdash.design.thinning.network import Network
from gfdash.design.thinning.objective import Objective, can_thin
from gfdash.design.thinning.search import close_in_turn, sites_to_open, stations_to_close
from gfdash.design.thinning.whole_average import judges
from gfdash.errors import InputError
from gfdash.field.arrays import Floats
from gfdash.field.kriging.posterior import Posterior
from gfdash.messages import joined, listed
from gfdash.study.document.parsing import given, with_changes
from gfdash.study.document.schema import Study
from gfdash.study.document.schema.base import Part
from gfdash.study.document.validation import check_field
from gfdash.study.result import Result
from gfdash.study.scenario import Scenario
from gfdash.study.wording import counted, quantity
from gfdash.workflows.fitting import FIT
from gfdash.workflows.map_layers import MapLayer
from gfdash.workflows.plan.design import plan_criterion
from gfdash.workflows.plan.stations import Stations, network_of, stations_of
from gfdash.workflows.work import Work

_ENTRIES = 2_000_000  # cells times stations, or times occasions
_FEWEST_CELLS, _MOST_CELLS = 1_000, 20_000
_RANKED = 200  # stations, unless more are to close
_OFFERED = 600  # places for a new station
_MEASURES = {
    "auto": "the expected error in the side of the limit",
    "sur": "the doubt about the side of the limit",
    "ic-var": "the variance of the map",
    "mc-var": "the largest variance on the map",
    "ic-exc": "the variance beyond the limit",
    "ic-high": "the variance where values are worst",
    "ic-thres": "the variance near the limit",
}


class Thinned(Part):
    """The stations `ranked` first are the `count` to close. `values` are the criterion's after each closure.

    `after` also counts the `halved` stations and the `opened` sites, and so does `surface`, the loss at each
    of the cells that judge. `instead` is what each ranked station would lose if it were halved, not closed.
    The criterion's `measure` says in words what its value is.
    """

    count: int
    ranked: tuple[int, ...]
    before: float
    values: tuple[float, ...]
    opened: tuple[tuple[float, float], ...]
    after: float
    surface: tuple[float, ...]
    most_cells: int
    sentence: str
    notes: tuple[str, ...]
    measure: str = "the criterion"
    halved: tuple[tuple[int, float], ...] = ()  # each with its loss
    instead: tuple[float, ...] = ()

    @property
    def closed(self) -> tuple[int, ...]:
        return self.ranked[: self.count]

    @property
    def losses(self) -> Floats:
        """What each closure adds to the criterion, after those before it."""
        return np.diff([self.before, *self.values])


def _criterion(scenario: Scenario, network: Network) -> tuple[Criterion, list[str]]:
    asked = plan_criterion(scenario)
    acting = asked.acting(DesignState.of(network.posterior, network.target))
    if not can_thin(acting):
        acting = criterion_named("ic-var")
    note = f"{asked.id} cannot rank stations, so {acting.id} stands in for it."
    return acting, [] if acting is asked else [note]


def _opened(
    scenario: Scenario, network: Network, closure: Closure, objective: Objective, progress: Progress
) -> tuple[Floats, Floats]:
    every, count = network.posterior, scenario.study.plan.thinning.open
    if not count:
        return np.zeros((0, 2)), closure.rise
    offer = evenly_among(untaken(scenario.grid, scenario.offer, every.sites).points, _OFFERED)
    if len(offer) < count:
        raise InputError(
            f"There is room for only {counted(len(offer), 'new station')}.", "plan.thinning.open"
        )
    kept = np.setdiff1d(np.arange(len(every.sites)), closure.closed)
    each = [member.posterior for member in network.members] or [every]
    left = [Posterior(one.model, one.sites[kept], errors=one.errors[kept]) for one in each]
    shares = network.state.shares.tolist() if network.state else [1.0]
    return sites_to_open(left, closure.rise, objective, offer, count, progress, shares)


def _change(before: float, after: float) -> str:
    """
    >>> _change(8, 9), _change(8, 7.99), _change(-2, -1)
    ('rises by 12%', 'falls by 0.12%', 'rises by 1')
    """
    size = abs(after - before)
    if before > 0 and size < 5e-5 * before:
        return "hardly changes"
    told = f"{quantity(100 * size / before, digits=2)}%" if before > 0 else quantity(size)
    return f"{'falls' if after < before else 'rises'} by {told}"


def _too_many(stations: Stations, most: int) -> InputError:
    protected = stations.protected()
    held = [stations.labels[one] for one in stations.held() if one not in protected]
    causes = [f"{len(protected):,} are protected"] * bool(protected)
    causes += [f"{listed(held, 'and', 6)} stay for their level or trend, unless released"] * bool(held)
    change = "close or be visited less" if stations.settings.halve else "close"
    return InputError(
        f"At most {most:,} of the {len(stations.sites):,} stations can {change}: "
        f"{', and '.join(causes) or 'one has to stay'}.",
        "plan.thinning.halve" if stations.settings.halve else "plan.thinning.close",
    )


def _halved_instead(
    skipping: Skipping, closure: Closure, objective: Objective, ranked: Sequence[int]
) -> tuple[float, ...]:
    losses = []
    for station in ranked:
        rise = closure.rise + skipping.rises(closure, np.array([station]))[0]
        losses.append(float(objective.value(rise) - objective.value(closure.rise)))
        closure = closure.closing(station)
    return tuple(losses)


def held_notes(stations: Stations) -> list[str]:
    """Why some stations stay, and a warning for each of those that was released."""
    held = stations.held()
    return [
        f"{stations.labels[one]} {'stays' if one in held else 'is released, despite its results'}: {why}."
        for one, why in stations.causes.items()
    ]


def _thin(scenario: Scenario, progress: Progress, ranked: int = _RANKED) -> Thinned:
    check_field(scenario)
    stations, settings = stations_of(scenario), scenario.study.plan.thinning
    total = len(stations.sites)
    among = np.setdiff1d(np.arange(total), [*stations.protected(), *stations.held()])
    count = settings.close or (0 if settings.halve else max(1, min(total // 5, len(among))))
    if count + settings.halve > (most := min(len(among), total - 1)):
        raise _too_many(stations, most)
    network, skipping, notes = network_of(scenario, stations, between(progress, 0, 0.25))
    if settings.halve and skipping is None:
        raise InputError(
            "Fewer visits can be judged only from several rounds of results, and by a model that is fitted.",
            "plan.thinning.halve",
        )
    most_cells = min(_ENTRIES // max(network.values.shape), _MOST_CELLS) // max(len(network.members), 1)
    most_cells = max(most_cells, _FEWEST_CELLS)
    network = network.on_cells(most_cells)
    criterion, substitution = _criterion(scenario, network)
    objective, whole = judges(network, criterion, scenario.grid.size)
    closure, values = stations_to_close(whole, objective, among, count, between(progress, 0.3, 0.7))
    if len(values) < count:
        raise InputError(
            f"Only {len(values):,} stations can close: the trend needs the others.", "plan.thinning.close"
        )
    further = min(ranked, most) - count
    last, later = close_in_turn(closure, objective, among, further, between(progress, 0.7, 0.9))
    halved, lowered, rise = list[int](), list[float](), closure.rise
    if skipping and settings.halve:
        halved, lowered, rise = stations_to_halve(skipping, closure, objective, among, settings.halve)
    left = replace(closure, rise=rise)
    opened, rise = _opened(scenario, network, left, objective, between(progress, 0.9, 1))
    if (cells := len(variance := objective.variance)) < scenario.grid.size:
        notes.append(f"Losses were judged on {cells:,} of the {scenario.grid.size:,} cells.")
    before, after = (float(objective.value(one)) for one in (whole.rise, rise))
    errors = np.sqrt([variance.mean(), max((variance + rise[:cells]).mean(), 0.0)])
    done = [f"{count:,} of the {total:,} stations closed"] * bool(count)
    done += [f"{len(halved):,}{f' of the {total:,} stations' * (not count)} visited half as often"] * bool(
        halved
    )
    done += [f"{len(opened):,} opened"] * bool(len(opened))
    measure, changes = _MEASURES.get(criterion.id, "the weighted variance of the map"), []
    if criterion.id != "ic-var":
        changes.append(f"{measure} {_change(before, after)}")
    changes.append(f"the map's standard error {_change(*errors)}")
    return Thinned(
        count=count,
        ranked=last.closed,
        before=before,
        values=(*values, *later),
        opened=opened.tolist(),
        after=after,
        surface=(objective.surface(rise) - objective.surface(whole.rise))[:cells].tolist(),
        most_cells=most_cells,
        sentence=f"With {joined(done)}, {', and '.join(changes)}.",
        notes=(*notes, *substitution),
        measure=measure,
        halved=tuple(zip(halved, np.diff([[before, *values][-1], *lowered]).tolist(), strict=True)),
        instead=_halved_instead(skipping, whole, objective, last.closed) if skipping and ranked else (),
    )


def _settings(scenario: Scenario) -> dict[str, Any]:
    own = {"thinning": scenario.study.plan.thinning.model_dump(mode="json")}
    return {"criterion": scenario.study.criterion, "plan": own}


THINNING = Work("thinning", "Ranking the stations", _thin, _settings, after=FIT)


def loss_layer(scenario: Scenario, found: Thinned) -> MapLayer:
    grid = scenario.grid
    nearest = KDTree(grid.thinned(found.most_cells)[0].points).query(grid.points)[1]
    surface = np.array(found.surface)
    reach = float(np.abs(surface).max()) or 1.0
    title = f"Change in {found.measure}, as a share of the largest"
    return MapLayer(title, 100 * surface[nearest] / reach, -100, 100, "diverging", 0.0, "%")


def closed_table(scenario: Scenario, found: Thinned) -> Result:
    """With stations to visit less, a last column tells them from those to close."""
    stations = stations_of(scenario)
    changes = [(*pair, "close") for pair in zip(found.closed, found.losses.tolist(), strict=False)]
    changes += [(*pair, "halve") for pair in found.halved]
    header = ["order", "x", "y", "name", "loss", *["advice"] * bool(found.halved)]
    rows = [
        (order, (site := stations.sites[station]).x, site.y, site.name, loss, advice)
        for order, (station, loss, advice) in enumerate(changes, 1)
    ]
    new = scenario.frame.to_user(np.reshape(found.opened, (-1, 2))).tolist()
    unit = (
        f'"loss" is the rise in {found.measure}: with every station open, that is {quantity(found.before)}.'
    )
    notes = [*found.notes, *held_notes(stations), found.sentence, unit]
    return Result.of_rows(header, rows, notes + [f"Open a station at {x:.10g}, {y:.10g}." for x, y in new])


def thin_table(
    study: Study,
    drop: int | None = None,
    criterion: str | None = None,
    protect: Sequence[str] = (),
    release: Sequence[str] = (),
    halve: int | None = None,
) -> Result:
    """What `gfdash thin` prints. A setting left out is the study's, and names add to the study's."""
    settings: dict[str, Any] = {
        "plan.thinning.close": drop,
        "criterion": criterion,
        "plan.thinning.halve": halve,
    }
    for key, names in ("protected", protect), ("released", release):
        own = getattr(study.plan.thinning, key)
        settings[f"plan.thinning.{key}"] = [*own, *([names] if isinstance(names, str) else names)]
    scenario = Scenario(with_changes(study, given(settings)))
    return closed_table(scenario, _thin(scenario, unheard, ranked=0))
