import numpy as np
import pytest
from scipy.spatial.distance import cdist, pdist

from gfdash import geo
from gfdash.caps import MAX_READINGS
from gfdash.errors import InputError
from gfdash.study.document.examples import example
from gfdash.study.document.parsing import with_changes
from gfdash.study.scenario import Scenario
from gfdash.workflows.campaign.deliveries import measurements
from gfdash.workflows.campaign.deliveries.exports import measurements_csv
from gfdash.workflows.campaign.deliveries.results import enter_results
from gfdash.workflows.campaign.sampling.exports import sites_csv
from gfdash.workflows.campaign.sampling.next_sites import next_table, reject, reject_radius
from gfdash.workflows.campaign.site import area
from gfdash.workflows.campaign.start import demonstration, with_limit
from tests.workflows.campaign.support import (
    ORIGIN,
    RING,
    SITES,
    add,
    field,
    intake,
    key,
    lab_file,
    places,
    planned,
    survey,
    table,
)


def results_for(points):
    return lab_file(points, values=field(points))


def values(study):
    return [site.value for site in study.measurements.sites]


def test_pending_sites_count_as_taken():
    twice = planned(planned(survey())).campaign.pending
    at_once = next_table(survey(), 8)
    assert places(twice).tolist() == np.column_stack([at_once["x"], at_once["y"]]).tolist()
    assert [site.name for site in twice] == [f"R1-0{n}" for n in range(1, 9)]


def test_spacing_and_zones_are_kept():
    zone = ORIGIN + np.array([[0, 0], [500, 0], [500, 800], [0, 800]])
    study = area.with_drawing(Scenario(survey(**{"campaign.spacing": 110})), "zone", zone)
    chosen = places(planned(study).campaign.pending)
    assert (chosen[:, 0] > 150_500).all()
    assert min(pdist(chosen).min(), cdist(chosen, SITES).min()) >= 110
    assert Scenario(study).grid.size == 2000
    with pytest.raises(InputError, match="no place to sample"):
        area.with_drawing(Scenario(study), "zone", zone + np.array([500, 0]))


def test_a_rejected_site_takes_its_surroundings_with_it_and_the_others_stay():
    before = planned(survey())
    after, _ = reject(Scenario(before), key(before, 1))
    old, new = before.campaign.pending, after.campaign.pending
    assert [new[0], *new[2:]] == [old[0], *old[2:]]
    later = places(planned(with_changes(after, {"campaign.count": 25})).campaign.pending)
    assert cdist(later, places([old[1]])).min() > reject_radius(Scenario(after)) >= 30
    assert new[1].name == "R1-05"


def test_only_wells_are_chosen_and_a_rejected_one_costs_no_other():
    wells = ORIGIN + np.array([[200.5, 300], [210.5, 300], [700, 650.5]])
    study = add(survey(**{"campaign.count": 2}), "allowed", table("well,x,y", ["A", "B", "C"], *wells.T))
    study = planned(study)
    study, _ = reject(Scenario(study), key(study, 0))
    sites = sorted([*study.campaign.pending, *study.campaign.rejected], key=lambda site: site.name)
    assert places(sites).tolist() == wells.tolist()
    study, told = reject(Scenario(study), key(study, 0))
    assert len(study.campaign.pending) == 1 and "no replacement" in told


def test_the_first_sites_of_an_unmeasured_area_are_spread_out():
    study = planned(with_limit(add(example(), "area", table("x,y", *RING.T)), 20))
    chosen = places(study.campaign.pending)
    assert geo.contains([[RING]], chosen).all() and pdist(chosen).min() > 120


def test_results_at_the_places_really_visited_clear_their_own_sites():
    study = planned(survey())
    waiting = study.campaign.pending
    visited = places(waiting)[[2, 0]] + [[17.5, -12], [-9, 21.5]]
    after = add(study, "measurements", results_for(visited))
    assert after.campaign.pending == (waiting[1], waiting[3])
    new = after.measurements.sites[30:]
    assert places(new).tolist() == visited.tolist()
    assert [(site.name, site.round) for site in new] == [("R1-03", 1), ("R1-01", 1)]


def test_a_name_outranks_distance_and_a_far_sample_clears_nothing():
    study = planned(survey())
    x, y = places(study.campaign.pending)[0] + 30
    assert "R1-02" not in str(add(study, "measurements", f"name,x,y,lead\nr1-02,{x},{y},9").campaign.pending)
    assert add(study, "measurements", "x,y,lead\n150990,450790,9").campaign.pending == study.campaign.pending


def test_a_file_counts_once_but_a_field_duplicate_within_it_twice():
    text = "x,y,lead\n150100,450100,12\n150100,450100,12\n150300,450100,<2\n"
    once = add(survey(), "measurements", text)
    assert values(once)[30:] == [12, 12, 1]
    again = intake(once, "measurements", text)
    assert again.changes_nothing and again.study == once
    assert values(add(once, "measurements", text + "150100,450100,12\n150100,450100,13\n"))[33:] == [12, 13]
    assert intake(once, "measurements", measurements_csv(Scenario(once))).changes_nothing


def test_the_exported_sites_come_back_with_a_column_of_results_in_degrees():
    study = planned(demonstration())
    lines = sites_csv(Scenario(study)).splitlines()
    text = "\n".join(f"{line},{cell}" for line, cell in zip(lines, ["NO3", *range(2, 12)], strict=True))
    after = add(study, "measurements", text)
    assert not after.campaign.pending and values(after)[-10:] == list(range(2, 12))
    assert places(after.measurements.sites[-10:]).tolist() == places(study.campaign.pending).tolist()


def test_typed_results():
    study = planned(survey())
    first, second, *rest = study.campaign.pending
    after = enter_results(
        Scenario(study),
        [(first.key, "", "", "12,5"), (second.key, second.x + 5, "", "<3"), (rest[0].key, "", "", " ")],
    )
    assert [(one.x, one.value) for one in after.measurements.sites[30:]] == [
        (first.x, 12.5),
        (second.x + 5, 1.5),
    ]
    assert list(after.campaign.pending) == rest
    assert intake(after, "measurements", f"name,x,y,lead\nR1-02,{second.x},{second.y},<3").changes_nothing
    for typed, message in [
        (("", "", "1,022"), "two ways"),
        (("", "", "nan"), "Type a number"),
        ((4, "", 1), "swapped"),
    ]:
        with pytest.raises(InputError, match=message):
            enter_results(Scenario(study), [(first.key, *typed)])


def test_any_round_can_be_undone_and_put_back():
    studies = [survey()]
    for _ in range(2):
        waiting = planned(studies[-1])
        studies.append(add(waiting, "measurements", results_for(places(waiting.campaign.pending) + 3)))
    undone = measurements.undo_round(studies[2], 1)
    assert values(undone) == values(studies[0]) + values(studies[2])[34:]
    assert undone.campaign.pending == planned(studies[0]).campaign.pending
    assert measurements.restore(undone) == studies[2]


def test_the_rule_for_non_detects_can_be_changed_and_changed_back():
    study = add(example(), "measurements", "x,y,lead\n0,0,<4\n10,0,7\n0,10,\n5,5,9\n")
    assert [row.text for row in study.campaign.skipped] == ["Line 4 of file is left out: no value."]
    for rule, expected in [("limit", [4, 7, 9]), ("zero", [0, 7, 9]), ("drop", [7, 9]), ("half", [2, 7, 9])]:
        study = measurements.with_non_detect_rule(study, rule)
        assert sorted(values(study)) == expected
    assert sorted(
        values(add(measurements.with_non_detect_rule(study, "limit"), "measurements", "3,3,<8"))
    ) == [
        4,
        7,
        8,
        9,
    ]


def test_a_corrected_cell():
    study = measurements.correct(survey(), 3, "value", "<6")
    assert (values(study)[3], study.measurements.sites[3].detection_limit) == (3, 6)
    site = measurements.correct(
        measurements.correct(study, 3, "value", "1 200,5"), 3, "x", "150001"
    ).measurements.sites[3]
    assert (site.x, site.value, site.detection_limit) == (150_001, 1200.5, None)


def test_other_units_and_stray_coordinates_are_pointed_out():
    study = survey(**{"units.value": "mg/L"})
    taken = intake(study, "measurements", "x,y,lead (µg/L)\n150100,450100,12")
    assert values(taken.study)[-1] == 0.012 and "from µg/L to the study's mg/L" in taken.notes[0]
    with pytest.raises(InputError, match="mg/kg does not convert"):
        intake(study, "measurements", "x,y,lead (mg/kg)\n150100,450100,12")
    assert "far from" in intake(example(), "measurements", lab_file() + "15010,450100,12\n").cautions[0]


@pytest.mark.parametrize("start", [survey, demonstration])
def test_results_that_are_only_named_go_to_the_sites_of_those_names(start):
    study = planned(with_changes(start(), {"campaign.count": 3, "campaign.quantity": "lead"}))
    first, _, third = study.campaign.pending
    text = "Sample;zinc;lead;N\nr1-03;310;12,5;1\nblank;0;0,1;2\nR1-01;280;<2;3\n"
    taken = intake(study, "measurements", text)
    new = taken.study.measurements.sites[-2:]
    assert [(site.x, site.y, site.value) for site in new] == [(third.x, third.y, 12.5), (first.x, first.y, 1)]
    assert [site.name for site in taken.study.campaign.pending] == ["R1-02"]
    assert taken.cautions == ['Line 3 of file is left out: no coordinates, and no site is named "blank".']
    assert intake(taken.study, "measurements", text).changes_nothing


@pytest.mark.parametrize("header", ["name,x_actual,y_actual,lead\n", "name,E,N,lead\n", ""])
def test_coordinates_beside_a_name_win_over_the_plan(header):
    study = planned(survey())
    visited = places(study.campaign.pending) + 7
    rows = "".join(f"R1-0{n},{x},{y},{n + 10}\n" for n, (x, y) in enumerate(visited, 1))
    assert places(add(study, "measurements", header + rows).measurements.sites[-4:]) == pytest.approx(visited)


def test_another_substance_and_a_site_far_outside_are_pointed_out():
    points = ORIGIN + np.array([[500.0, 300], [500, 3000]])
    other, far = intake(survey(), "measurements", lab_file(points, "x,y,copper", [5, 6])).cautions
    assert (
        '"copper"' in other
        and '"lead"' in other
        and "1 site far outside the area, as at 150500, 453000" in far
    )
    assert not intake(survey(), "measurements", lab_file(points[:1], "x,y,Result", [5])).cautions


def test_the_sites_of_an_undone_round_wait_ahead_of_later_ones():
    study = planned(survey())
    study = planned(add(study, "measurements", results_for(places(study.campaign.pending))))
    assert [site.round for site in measurements.undo_round(study, 1).campaign.pending] == [1] * 4 + [2] * 4


def sensed(count, width):
    points = ORIGIN + np.random.default_rng(0).uniform(0, [width, 800], (count, 2))
    rows = [{"x": x, "y": y, "value": 1.0} for x, y in points.tolist()]
    return survey(**{"measurements": {"sites": rows}, "campaign.criterion": "mc-var"})


def test_readings_in_every_cell_are_named_as_the_reason_for_no_more_sites():
    with pytest.raises(InputError, match="every cell that may be sampled is measured"):
        planned(sensed(30_000, 1000))


def test_the_largest_file_leaves_room_for_a_round():
    study = planned(sensed(MAX_READINGS, 500))
    after = add(study, "measurements", results_for(places(study.campaign.pending)))
    assert len(after.measurements.sites) == MAX_READINGS + 4
