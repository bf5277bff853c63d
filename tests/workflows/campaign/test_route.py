from itertools import permutations

import numpy as np
import pytest
from scipy.spatial.distance import cdist, pdist

from gfdash import load_study
from gfdash.errors import InputError
from gfdash.study.document.parsing import with_changes
from gfdash.study.scenario import Scenario
from gfdash.workflows.campaign.sampling.next_sites import (
    add_site,
    move_site,
    next_table,
    reject,
    waiting_sites,
)
from gfdash.workflows.campaign.sampling.route import (
    clear_start,
    rerouted,
    route_in_words,
    route_of,
    set_start,
)
from gfdash.workflows.campaign.sampling.site_names import marks_of
from gfdash.workflows.campaign.sampling.site_reasons import full_reason, outdated_notes
from gfdash.workflows.campaign.start import demonstration, with_limit
from tests.dense import krige
from tests.workflows.campaign.support import ORIGIN, SITES, field, key, places, planned, survey, table

GATE = ORIGIN + np.array([-20.0, 10.0])


def with_costs(study, site_cost, distance_cost):
    return with_changes(study, {"travel.site_cost": site_cost, "travel.distance_cost": distance_cost})


def routed(count=6, distance_cost=0, **changes):
    travel = {"start": GATE.tolist(), "distance_cost": distance_cost}
    return survey(**{"campaign.count": count, "travel": travel} | changes)


def chosen(study):
    found = next_table(study)
    return np.column_stack([found["x"], found["y"]])


def length(points, start=GATE):
    return np.linalg.norm(np.diff([start, *points, start], axis=0), axis=1).sum()


def is_shortest(points, start=GATE):
    return length(points, start) == pytest.approx(min(length(one, start) for one in permutations(points)))


def test_a_start_alone_orders_and_numbers_the_same_sites():
    points, plain = chosen(routed()), chosen(clear_start(routed()))
    assert sorted(points.tolist()) == sorted(plain.tolist())
    assert is_shortest(points) and not is_shortest(plain)
    study = planned(routed())
    assert places(study.campaign.pending).tolist() == points.tolist()
    assert marks_of(study.campaign.pending) == list("123456")
    assert route_of(Scenario(study)).length == pytest.approx(length(points))
    assert next_table(routed()).notes[-1] == route_in_words(Scenario(study))


def test_a_route_in_degrees_is_short_on_the_ground():
    lake = with_changes(demonstration(), {"campaign.count": 6, "model": "single"})
    lon, lat = places(lake.measurements.sites).min(axis=0)
    scenario = Scenario(planned(set_start(Scenario(lake), lon, lat)))
    metres = (places(scenario.study.campaign.pending) - [lon, lat]) * [np.cos(np.radians(lat)), 1] * 111_500
    assert is_shortest(metres, (0, 0))
    assert route_of(scenario).length == pytest.approx(length(metres, (0, 0)), rel=0.005)
    assert (
        route_in_words(scenario)
        == f"Round trip of {route_of(scenario).length / 1000:.3g} km, in straight lines."
    )
    assert "check its coordinates" in route_in_words(Scenario(set_start(scenario, lat, lon)))
    with pytest.raises(InputError, match="longitude, latitude"):
        set_start(scenario, 520_000, 6_820_000)


def test_a_later_start_reorders_the_sites_but_renames_none():
    before = planned(clear_start(routed()))
    after = set_start(Scenario(before), *GATE).campaign.pending
    assert {(s.name, s.x, s.y) for s in after} == {(s.name, s.x, s.y) for s in before.campaign.pending}
    assert is_shortest(places(after)) and marks_of(after) == list("ABCDEF")


def test_the_route_follows_a_move_and_an_addition():
    study, spot = planned(routed(5)), ORIGIN + np.array([333.3, 222.2])
    moved = move_site(Scenario(study), key(study, 1), *spot)
    (site,) = (one for one in waiting_sites(Scenario(moved)) if one.name == "R1-02")
    assert [site.x, site.y] == spot.tolist() and site.gap == pytest.approx(cdist([spot], SITES).min())
    assert full_reason(moved, site).endswith(
        "from the nearest sample. Chosen because the analyst placed it by hand."
    )
    added = add_site(Scenario(moved), *ORIGIN + 700)
    assert "R1-06" in [one.name for one in added.campaign.pending]
    for one, count in (moved, 5), (added, 6):
        assert len(one.campaign.pending) == count and is_shortest(places(one.campaign.pending))


@pytest.mark.parametrize("later_start", [False, True])
def test_a_printed_sheet_stays_true_when_a_site_cannot_be_reached(later_start):
    study = set_start(Scenario(planned(clear_start(routed()))), *GATE) if later_start else planned(routed())
    printed = list(zip(marks_of(study.campaign.pending), study.campaign.pending, strict=True))
    after = reject(Scenario(study), key(study, 2))[0].campaign.pending
    (new,) = (one for one in zip(marks_of(after), after, strict=True) if one not in printed)
    assert [one for one in zip(marks_of(after), after, strict=True) if one != new] == printed[:2] + printed[
        3:
    ]
    assert new[0] == ("G" if later_start else "7")
    others = [site for site in after if site != new[1]]
    ways = [length(places([*others[:at], new[1], *others[at:]])) for at in range(6)]
    assert length(places(after)) == pytest.approx(min(ways))


def test_sites_that_come_back_to_wait_rejoin_the_route():
    study = planned(routed())
    shuffled = [study.campaign.pending[place].model_dump() for place in (3, 0, 4, 1, 5, 2)]
    assert is_shortest(places(rerouted(with_changes(study, {"campaign.pending": shuffled})).campaign.pending))


def test_a_site_placed_by_hand_keeps_to_what_may_be_sampled():
    zone = (ORIGIN + np.array([[0, 0], [200, 0], [200, 200], [0, 200]])).tolist()
    scenario = Scenario(planned(routed(2, no_sampling=[[zone]])))
    other = places(scenario.study.campaign.pending)[1]
    refused = (
        (ORIGIN + 100, "cannot be sampled"),
        (GATE, "outside"),
        ((np.nan, 0), "outside"),
        (other, "already"),
    )
    for point, message in refused:
        with pytest.raises(InputError, match=message):
            move_site(scenario, key(scenario.study, 0), *point)
    wells = [{"x": ORIGIN[0] + 200 * n, "y": ORIGIN[1] + 700, "name": f"W{n}"} for n in range(1, 4)]
    listed = Scenario(add_site(Scenario(routed(allowed_sites=wells)), *ORIGIN + np.array([380, 650])))
    assert [site.name for site in listed.study.campaign.pending] == ["W2"]
    assert move_site(listed, key(listed.study, 0), *ORIGIN + 700).campaign.pending[0].name == "W3"
    with pytest.raises(InputError, match="not free"):
        add_site(listed, *ORIGIN + np.array([400, 700]))


def test_dearer_travel_shortens_the_trip_and_gains_more_for_the_money():
    coarse = {"area.nx": 25, "area.ny": 20, "campaign.criterion": "ic-var"}
    model = Scenario(routed(**coarse)).model

    def gain(points):
        before, after = (
            krige(model, s, np.zeros(len(s)))[1].trace() for s in (SITES, np.vstack([SITES, points]))
        )
        return before - after

    plain = chosen(routed(**coarse))
    assert gain(chosen(routed(distance_cost=1e-7, **coarse))) >= gain(plain) * 0.999
    lengths = [length(plain)]
    for cost in 0.003, 0.01, 1:
        points = chosen(routed(distance_cost=cost, **coarse))
        assert np.log(gain(points) / gain(plain)) > cost * (length(points) - length(plain)) / 6
        lengths.append(length(points))
    assert lengths == sorted(lengths, reverse=True) and lengths[-1] < 0.2 * lengths[0]


@pytest.mark.parametrize("criterion", ["auto", "sur", "straddle", "mc-thres", "robust"])
def test_travel_works_with_every_kind_of_criterion_and_keeps_the_spacing(criterion):
    changes = {"area.nx": 10, "area.ny": 8, "campaign.criterion": criterion, "campaign.spacing": 60}
    points = chosen(with_costs(routed(4, **changes), 0, 1))
    assert min(pdist(points).min(), cdist(points, SITES).min()) >= 60
    assert length(points) < length(chosen(routed(4, **changes)))


def test_travel_under_the_averaged_model():
    changes = {"format": 2, "model": "averaged", "covariance": None, "area.nx": 20, "area.ny": 16}
    assert length(chosen(routed(4, 0.02, **changes))) < length(chosen(routed(4, **changes)))


def test_travel_with_several_limits(tmp_path):
    (tmp_path / "lab.csv").write_text(table("x,y,lead,zinc", *SITES.T, field(SITES), field(SITES + 200)))
    limits = [{"substance": name, "threshold": 20} for name in ("lead", "zinc")]
    keys = ("area", "covariance", "campaign", "travel")
    shared = {key: routed(4, **{"area.nx": 20, "area.ny": 16}).document()[key] for key in keys}
    study = load_study(
        shared | {"format": 2, "limits": limits, "measurements": {"file": str(tmp_path / "lab.csv")}}
    )
    assert length(chosen(with_costs(study, 1, 0.02))) < length(chosen(study))
    assert "chance of breaking a limit" in next_table(study)["reason"][0]


def test_a_long_round_and_one_that_takes_every_place():
    changes = {"area.nx": 12, "area.ny": 10, "campaign.criterion": "mc-var"}
    assert len(np.unique(chosen(routed(41, 0.01, **changes)), axis=0)) == 41
    wells = [{"x": ORIGIN[0] + 200 * n, "y": ORIGIN[1] + 700} for n in range(1, 4)]
    assert len(np.unique(chosen(routed(3, 0.01, allowed_sites=wells)), axis=0)) == 3


def test_any_change_of_the_limit_is_noticed():
    study = planned(survey(**{"measurements.sites": []}))
    assert not outdated_notes(Scenario(study))
    for changed in with_limit(study, 20.0000001), with_changes(study, {"side": "below"}):
        assert outdated_notes(Scenario(changed))
    old = [{"x": ORIGIN[0], "y": ORIGIN[1], "chance": "48% chance of lying above 20 mg/kg"}]
    for limit in 20, 2:
        saved = with_limit(with_changes(study, {"campaign.pending": old}), limit)
        assert bool(outdated_notes(Scenario(saved))) == (limit != 20)
