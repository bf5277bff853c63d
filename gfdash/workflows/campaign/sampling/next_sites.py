"""The sites to visit next."""

from collections.abc import Collection, Sequence

import numpy as np

from gfdash.caps import MAX_MEASUREMENTS, MAX_STUDY_READINGS, require_at_most
from gfdash.design.parcels.parcel_round import REASON, ParcelRound
from gfdash.design.progress import choose_reporting, unheard
from gfdash.design.routes.selection import choose_with_travel
from gfdash.design.sequential import close_pairs
from gfdash.design.sequential.rounds import distance_to_nearest, untaken
from gfdash.design.state import Candidates
from gfdash.errors import InputError
from gfdash.field.arrays import Floats
from gfdash.study.document.defaults import round_to
from gfdash.study.document.parsing import given, with_changes
from gfdash.study.document.schema import Study
from gfdash.study.document.schema.sites import Pending, Site
from gfdash.study.document.validation import check_field
from gfdash.study.resolving.site_register import Register, withdrawn
from gfdash.study.resolving.zones import in_zones
from gfdash.study.result import Result
from gfdash.study.scenario import Scenario
from gfdash.study.wording import counted
from gfdash.workflows.answer.hot_spots import gap_fillers
from gfdash.workflows.answer.limit import has_limit
from gfdash.workflows.answer.prediction import field_notes
from gfdash.workflows.campaign.deliveries.measurements import as_rows, rounds_of
from gfdash.workflows.campaign.monitoring import visits
from gfdash.workflows.campaign.parcels.choice import in_parcels
from gfdash.workflows.campaign.sampling.choice import round_of
from gfdash.workflows.campaign.sampling.route import (
    route_in_words,
    start_of,
    visiting_order,
    with_stop,
    with_waiting,
)
from gfdash.workflows.campaign.sampling.site_names import identified, new_names
from gfdash.workflows.campaign.sampling.site_purposes import purposes
from gfdash.workflows.campaign.sampling.site_reasons import (
    BY_HAND,
    FOR_HOT_SPOT,
    WITH_TRAVEL,
    described,
    full_reason,
    limits_of,
)
from gfdash.workflows.campaign.start import has_place

_REJECTED_SHARE = 0.025  # of the area's extent


def reject_radius(scenario: Scenario) -> float:
    """How far new sites keep from a rejected one. Of allowed sites, only that one is lost."""
    grid, given = scenario.grid, scenario.study.campaign.reject_radius
    if given is not None or scenario.study.allowed_sites or visits.is_revisiting(scenario):
        return given or 0.0
    return round_to(max(1.5 * max(grid.spacing), _REJECTED_SHARE * grid.extent))


def _candidates(scenario: Scenario) -> Candidates | None:
    rejected = scenario.points_of(scenario.study.campaign.rejected)
    if not len(rejected):
        return scenario.candidates
    offer, radius = scenario.offer, max(reject_radius(scenario), 1e-3 * min(scenario.grid.spacing))
    return offer.take(distance_to_nearest(offer.points, rejected) > radius)


def _open_round(study: Study) -> int:
    """More sites join the last round until its first result is in."""
    last = rounds_of(study)[-1:]
    return max(1, last[0].number + bool(last[0].measured)) if last else 1


def waiting_sites(scenario: Scenario) -> list[Pending]:
    """With their chances as they are now, since results, the model or the limit may have changed."""
    return described(scenario, scenario.study.campaign.pending)


def _require_room(scenario: Scenario, count: int) -> None:
    waiting = len(scenario.study.campaign.pending) + count
    require_at_most(waiting, MAX_MEASUREMENTS, "waiting sites", "count")
    require_at_most(len(scenario.sites) + waiting, MAX_STUDY_READINGS, "sites in all", "count")
    if visits.is_revisiting(scenario):
        return
    if not scenario.room:
        place = "allowed site" if scenario.study.allowed_sites else "cell that may be sampled"
        raise InputError(f"There are no free places: every {place} is measured already.", "count")
    if count > scenario.room:
        raise InputError("There are not that many free places to sample. Ask for fewer sites.", "count")


def _sites_at(
    scenario: Scenario, points: Floats, names: list[str], number: int, aims: Sequence[str]
) -> list[Pending]:
    """Sites of round `number` at `points` (n, 2). An allowed site keeps its own name and coordinates."""
    allowed, limits = scenario.study.allowed_sites, limits_of(scenario.study)
    wells = dict(zip(map(tuple, scenario.points_of(allowed).tolist()), allowed, strict=True))
    sites, places = [], scenario.frame.to_user(points).tolist()
    for point, (x, y), name, aim in zip(points.tolist(), places, names, aims, strict=True):
        well = wells.get(tuple(point)) or Site(x=x, y=y)
        sites.append(
            Pending(x=well.x, y=well.y, name=well.name or name, round=number, aim=aim, limits=limits)
        )
    sites = identified(scenario.study, in_parcels(scenario, sites, points))
    for place, purpose in enumerate(purposes(scenario, points)):
        if (site := sites[place]).aim not in (BY_HAND, FOR_HOT_SPOT, visits.ALWAYS, close_pairs.REASON):
            for_parcel = site.parcel and site.aim.startswith(REASON)
            sites[place] = site.changed(purpose=f"to help decide {site.parcel}" if for_parcel else purpose)
    return described(scenario, sites)


def _fixed_sites(
    scenario: Scenario, offer: Candidates, waiting: Floats, most: int
) -> tuple[Floats, list[str]]:
    """The sites (k, 2) that come before any criterion's, and their aims."""
    always = visits.always_visited(scenario, offer, waiting, most)
    gaps = gap_fillers(scenario, np.vstack([waiting, always]), offer, most - len(always))
    return np.vstack([always, gaps]), [visits.ALWAYS] * len(always) + [FOR_HOT_SPOT] * len(gaps)


def choose_next(scenario: Scenario, count: int, number: int | None = None) -> tuple[list[Pending], list[str]]:
    """`count` sites for round `number`, with those that await results counted as taken, and notes.

    With `travel` they come in the order of the route, which also passes those still to visit.
    """
    check_field(scenario)
    scenario = visits.next_round(scenario)
    study, campaign = scenario.study, scenario.study.campaign
    if not has_limit(study):
        raise InputError("Give the limit first: the best sites depend on it.", "threshold")
    _require_room(scenario, count)
    waiting, criterion = scenario.points_of(campaign.pending), study.criterion_named(campaign.criterion)
    offer = _candidates(scenario)
    choosing = round_of(scenario, criterion, offer, campaign.spacing, len(waiting) + count)
    criterion = choosing.criterion
    notes = field_notes(scenario)
    first, aims = _fixed_sites(scenario, scenario.offer if offer is None else offer, waiting, count)
    for point in (*waiting, *first):
        choosing.add(point)
    notes += choosing.notes + criterion.notes(choosing.state)
    if study.no_sampling and scenario.candidates and len(scenario.candidates) == scenario.grid.size:
        notes.append("The no-sampling zones hold no cell. Check that they are in the area's coordinates.")
    if study.parcels and not isinstance(choosing, ParcelRound):
        notes.append(
            f"{criterion.name} is for points. Only auto chooses for the parcels and their least samples."
        )
    if len(waiting):
        notes.append(f"Sites that await results count as taken ({len(waiting):,}).")
    aim, start = criterion.acting(choosing.state).reason, start_of(scenario)
    aim = visits.IN_DOUBT if visits.is_revisiting(scenario) and criterion.id == "auto" else aim
    progress, ahead = scenario.progress or unheard, scenario.points_of(Register(study).to_visit)
    required = isinstance(choosing, ParcelRound) and choosing.needs.any()  # whatever the journey costs
    before = choosing.state
    if not (rest := count - len(first)):
        points = first[:0]
    elif start is not None and study.travel and study.travel.distance_cost and not required:
        stops, costs = np.vstack([start, ahead, first]), (study.travel.site_cost, study.travel.distance_cost)
        points, aim = choose_with_travel(choosing, rest, stops, *costs, progress), aim + WITH_TRAVEL
    else:
        points = choose_reporting(choosing, rest, progress)
    paired = close_pairs.paired(before, points) if criterion.makes_pairs else [False] * rest
    points, aims = np.vstack([first, points]), aims + [close_pairs.REASON if one else aim for one in paired]
    order = visiting_order(scenario, np.vstack([ahead, points])) - len(ahead)
    order, number = order[order >= 0], _open_round(study) if number is None else number
    names = new_names(study, number, count)
    return _sites_at(scenario, points[order], names, number, [aims[place] for place in order]), notes


def sites_table(study: Study, sites: Sequence[Pending], notes: Sequence[str] = ()) -> Result:
    """No column but x and y holds a quantity, so that the file can come back with a column of results."""
    rows = [
        (order, site.x, site.y, site.name, full_reason(study, site)) for order, site in enumerate(sites, 1)
    ]
    return Result.of_rows(["order", "x", "y", "name", "reason"], rows, notes)


def next_table(
    study: Study, count: int | None = None, criterion: str | None = None, spacing: float | None = None
) -> Result:
    """What `gfdash next` prints. A setting left out is the study's."""
    settings = given({"campaign.count": count, "campaign.criterion": criterion, "campaign.spacing": spacing})
    scenario = Scenario(study := with_changes(study, settings))
    sites, notes = choose_next(scenario, study.campaign.count)
    return sites_table(study, sites, [*notes, *filter(None, [route_in_words(scenario, sites)])])


def _awaiting(scenario: Scenario, sites: Sequence[Pending]) -> Study:
    # An area that follows the data would creep outwards with every site chosen near its edge.
    return with_changes(with_waiting(scenario, sites), {"area": scenario.area})


def _require_place(study: Study) -> None:
    if not has_place(study):
        raise InputError("Add measurements or a boundary first, so that there is an area to choose from.")


def _split(study: Study, key: str) -> tuple[Pending, int]:
    """One site that is still to be visited, and its place among those that wait."""
    register = Register(study)
    if (site := register.waiting.get(key)) is None:
        raise InputError("That site is no longer waiting for a result.")
    if register.is_sampled(site):
        raise InputError(
            f"{site.name or 'That site'} has been sampled, so it goes on waiting for its result."
        )
    return site, study.campaign.pending.index(site)


def propose(scenario: Scenario) -> tuple[Study, list[str]]:
    """Add the next sites to those that await results."""
    campaign = scenario.study.campaign
    _require_place(scenario.study)
    sites, notes = choose_next(scenario, campaign.count)
    return _awaiting(scenario, [*campaign.pending, *sites]), notes


def withdraw(study: Study, keys: Collection[str]) -> Study:
    """Wait no longer for these sites, sampled or not."""
    return withdrawn(study, [site for site in study.campaign.pending if site.key in keys])


def discard(study: Study) -> tuple[Study, str]:
    """Withdraw the sites that are still to be visited. Also gives what to say of the others."""
    after = withdrawn(study, Register(study).to_visit)
    left = len(after.campaign.pending)
    return after, f"Kept, since a sample was taken: {counted(left, 'site')}." * bool(left)


def given_up(scenario: Scenario, key: str) -> tuple[Scenario, int]:
    """Without a site that cannot be reached, or its surroundings. Also gives the place that it had."""
    site, place = _split(scenario.study, key)
    study = scenario.study
    rejected = [*as_rows(study.campaign.rejected), {"x": site.x, "y": site.y, "name": site.name}]
    study = with_changes(withdraw(study, [key]), {"campaign.rejected": rejected[-MAX_MEASUREMENTS:]})
    return Scenario(study, scenario.cache), place


def reject(scenario: Scenario, key: str) -> tuple[Study, str]:
    """Give up one site for the best replacement. The others stay as they are."""
    without, place = given_up(scenario, key)
    site = scenario.study.campaign.pending[place]
    try:
        (other,), _ = choose_next(without, 1, site.round)
    except InputError as error:
        return without.study, f"{site.name} is rejected, with no replacement. {error}"
    return with_stop(without, other, place), f"{other.name} replaces {site.name}."


def allow_rejected(study: Study) -> Study:
    """New sites may go near the rejected ones again. Their names stay taken."""
    known = {site.name for site in Register(study).sites.values()}
    older = [Pending(**site.model_dump()) for site in study.campaign.rejected if site.name not in known]
    return with_changes(withdrawn(study, older), {"campaign.rejected": None})


def _placed(scenario: Scenario, x: float, y: float, others: list[Pending], name: str, number: int) -> Pending:
    """A site at (x, y) in the user's coordinates, or at the nearest allowed site if the study has those."""
    scenario = visits.next_round(scenario)
    study, grid, taken = scenario.study, scenario.grid, scenario.points_of(others)
    point = scenario.frame.to_area(np.array([[x, y]], dtype=float))
    if not (np.abs(point) < 1e60).all() or (not study.allowed_sites and grid.cell_of(point)[0] < 0):
        raise InputError("That point is outside the area. Choose one inside it.")
    if study.allowed_sites:
        nearest = scenario.offer.take(np.hypot(*(scenario.offer.points - point).T).argsort()[:1])
        if not len(point := untaken(grid, nearest, taken).points):
            raise InputError("The nearest allowed site is not free. Choose another.")
    elif in_zones(study, point)[0]:
        raise InputError("That point is in a zone that cannot be sampled.")
    elif distance_to_nearest(point, taken)[0] < 1e-3 * min(grid.spacing):
        raise InputError("A site is already waiting there.")
    (site,) = _sites_at(scenario, point, [name], number, [BY_HAND])
    return site if study.allowed_sites else site.model_copy(update={"x": float(x), "y": float(y)})


def move_site(scenario: Scenario, key: str, x: float, y: float) -> Study:
    """Move a site to (x, y), in the user's coordinates. Another allowed site is another site."""
    study = scenario.study
    site, place = _split(study, key)
    sites = [one for one in study.campaign.pending if one is not site]
    listed = study.allowed_sites or visits.is_revisiting(scenario)
    name = new_names(study, site.round, 1)[0] if listed else site.name
    moved = _placed(scenario, x, y, sites, name, site.round)
    if not listed:
        moved = moved.changed(id=site.key)
    elif (moved.x, moved.y) == (site.x, site.y):
        return study
    else:
        scenario = Scenario(withdraw(study, [key]), scenario.cache)
    return _awaiting(scenario, [*sites[:place], moved, *sites[place:]])


def add_site(scenario: Scenario, x: float, y: float) -> Study:
    """Add a waiting site at (x, y), in the user's coordinates."""
    study, others = scenario.study, list(scenario.study.campaign.pending)
    _require_place(study)
    _require_room(scenario, 1)
    number = _open_round(study)
    return _awaiting(
        scenario, [*others, _placed(scenario, x, y, others, new_names(study, number, 1)[0], number)]
    )


def with_planned(scenario: Scenario, points: Floats, aim: str) -> Study:
    """Add waiting sites at `points` (n, 2), which were planned elsewhere."""
    study, number = scenario.study, _open_round(scenario.study)
    require_at_most(len(study.campaign.pending) + len(points), MAX_MEASUREMENTS, "waiting sites")
    sites = _sites_at(scenario, points, new_names(study, number, len(points)), number, [aim] * len(points))
    return _awaiting(scenario, [*study.campaign.pending, *(site.changed(purpose="") for site in sites)])


def rejected_rings(scenario: Scenario) -> list[list[Floats]]:
    """The circles that new sites keep out of, as polygons."""
    angles = np.linspace(0, 2 * np.pi, 32, endpoint=False)
    circle = reject_radius(scenario) * np.column_stack([np.cos(angles), np.sin(angles)])
    return [[point + circle] for point in scenario.points_of(scenario.study.campaign.rejected)]
