"""A site from its plan to its result, or to its withdrawal."""

from pathlib import Path

import numpy as np
import pytest
from scipy.spatial.distance import pdist

from gfdash import load_study
from gfdash.errors import InputError
from gfdash.storage.cache import MemoryCache
from gfdash.study.document.parsing import with_changes
from gfdash.study.resolving.site_register import Register
from gfdash.study.scenario import Scenario
from gfdash.web.pages.campaign.tables import grid_props, rows_now
from gfdash.workflows.campaign.sampling import exports, next_sites
from gfdash.workflows.campaign.sampling.field_sheet import field_sheet
from gfdash.workflows.campaign.sampling.late_choice import adopted
from gfdash.workflows.campaign.sampling.route import route_of
from gfdash.workflows.campaign.sampling.site_names import marks_of
from gfdash.workflows.campaign.site.area import lost_to_zones, with_drawing
from gfdash.workflows.campaign.start import with_limit
from gfdash.workflows.plan import exports as plan_exports
from gfdash.workflows.plan.design import plan_table
from tests.workflows.campaign.support import ORIGIN, RD, SITES, add, places, planned, survey
from tests.workflows.campaign.test_field_log import applied, entry

FILES = exports.sites_csv, exports.sites_geojson, exports.sites_gpx, exports.sites_kml, field_sheet
SMALL = {"area.nx": 25, "area.ny": 20}


@pytest.fixture(scope="module")
def study():
    return planned(survey(crs=RD, travel={"start": ORIGIN.tolist()}, **SMALL))


def names(study):
    return [site.name for site in study.campaign.pending]


def square(site, half=30):
    return np.array([site.x, site.y]) + half * np.array([[-1, -1], [1, -1], [1, 1], [-1, 1]])


def test_a_sampled_site_is_dropped_only_on_purpose_and_its_result_still_finds_it(study):
    site = study.campaign.pending[2]
    sampled = applied(study, entry(site, off=(3, 0)))
    with pytest.raises(InputError, match="has been sampled"):
        next_sites.reject(Scenario(sampled), site.key)
    kept, told = next_sites.discard(sampled)
    assert names(kept) == [site.name] and "1 site" in told
    again = planned(next_sites.withdraw(kept, [site.key]))
    assert names(again) == ["R1-05", "R1-06", "R1-07", "R1-08"]
    after = add(again, "measurements", f"name,lead\n{site.name},1500\n")
    assert places(after.measurements.sites[30:]) == pytest.approx(places([site]) + np.array([3, 0]), abs=0.01)
    assert after.campaign.pending == again.campaign.pending


def test_a_rejected_sites_name_stays_taken_once_its_place_is_allowed_again(study):
    older = {"campaign.pending": None, "campaign.rejected": [{"x": 150_100, "y": 450_100, "name": "R1-09"}]}
    assert names(planned(next_sites.allow_rejected(with_changes(study, older))))[0] == "R1-10"


def test_a_sampled_site_leaves_the_route_and_the_files_and_the_others_keep_their_marks(study):
    first, *rest = study.campaign.pending
    scenario = Scenario(applied(study, entry(first)))
    assert route_of(scenario).path[1:-1].tolist() == places(rest).tolist()
    for text in (export(scenario) for export in FILES):
        assert first.name not in text and all(site.name in text for site in rest)
    assert "<td>2</td><td>R1-02</td>" in field_sheet(scenario)
    with pytest.raises(InputError, match="No site is waiting to be visited"):
        exports.sites_gpx(Scenario(applied(study, *map(entry, study.campaign.pending))))


def test_wells_keep_their_marks_when_one_is_reported_or_given_up():
    wells = [{"name": f"W{n}", "x": x + 30, "y": y + 30} for n, (x, y) in enumerate(SITES[:8].tolist())]
    study = planned(survey(allowed_sites=wells, **SMALL))
    first, second, *_ = study.campaign.pending
    after = applied(study, entry(first, "5"), entry(second, action="unreachable"))
    assert marks_of(after.campaign.pending) == ["5", "3", "4"]


def test_a_new_zone_withdraws_the_sites_and_pins_within_it_but_no_sample(study):
    first, second, *_ = study.campaign.pending
    pins = [{"x": site.x, "y": site.y} for site in (first, second)]
    before = applied(with_changes(study, {"plan.sites": pins, "plan.count": 2}), entry(second))
    after = with_drawing(Scenario(before), "zone", square(first))
    assert names(after) == names(study)[1:] and places(after.plan.sites).tolist() == places([second]).tolist()
    assert [first.name in lost_to_zones(before, after)[0], len(lost_to_zones(before, after))] == [True, 2]
    assert names(with_drawing(Scenario(before), "zone", square(second))) == names(study)


def test_sites_that_a_study_file_has_in_a_zone_are_not_handed_to_a_crew(study):
    first = study.campaign.pending[0]
    changes = {"no_sampling": [[square(first).tolist()]], "plan.sites": [{"x": first.x, "y": first.y}]}
    scenario = Scenario(with_changes(study, changes | {"plan.count": 1}))
    for export in (*FILES, lambda one: plan_exports.sites_gpx(one, MemoryCache())):
        with pytest.raises(InputError, match="In a no-sampling zone"):
            export(scenario)
    assert any("no-sampling zone: site 1" in note for note in plan_table(scenario).notes)


def test_a_choice_that_took_a_while_joins_what_the_crew_did_meanwhile(study):
    answer = planned(study)
    first, second, *_ = study.campaign.pending
    noted = applied(study, entry(first, action="note", note="Bull in the field"))
    assert adopted(Scenario(noted), study, answer)[0].campaign.pending == answer.campaign.pending
    latest = applied(noted, entry(first, "12"), entry(second, action="unreachable"))
    after, notes = adopted(Scenario(latest), study, answer)
    assert (after.measurements, after.campaign.log) == (latest.measurements, latest.campaign.log)
    assert len(set(names(after)) - set(names(latest))) == 4 and len(names(after)) == 7
    assert pdist(places([*after.campaign.pending, second])).min() > 30 and "did not count" in notes[0]
    with pytest.raises(InputError, match="settings changed"):
        adopted(Scenario(with_limit(latest, 25)), study, answer)


def test_a_row_of_the_table_is_found_again_after_results_have_come_before_it(study):
    first, second, *_ = study.campaign.pending
    seen = add(applied(study, entry(first, "12")), "measurements", "name,x,y,lead,tin\nQ,150020,450020,7,1\n")
    row = grid_props(Scenario(seen))["rowData"][-1]
    latest = applied(seen, entry(second, readings={"lead": "13"}))
    (index,) = rows_now(latest, [row])
    assert (row["index"], index, latest.measurements.sites[index].name) == ("31", 32, "Q")
    with pytest.raises(InputError, match="changed by somebody else"):
        rows_now(study, [row])


def test_a_round_under_way_in_the_second_release_goes_on():
    path = Path(__file__).parents[2] / "fixtures" / "fieldwork-format-2.json"
    study = load_study(path)
    sampled, waiting, _ = study.campaign.pending
    assert [site.name for site in Register(study).to_visit] == ["R1-05", "R1-04"]
    # A phone that was loaded then sends no id.
    after = applied(
        study, entry(waiting, off=(4, 0), site_id=""), entry(waiting, readings={"lead": "9"}, site_id="")
    )
    after = add(after, "measurements", "name,x,y,lead\nR1-02,150675,450675,8\n")
    found = {one.name: (one.x, one.y) for one in after.measurements.sites}
    assert found["R1-02"] == (sampled.x, sampled.y) and names(after) == ["R1-04"]
    assert found["R1-05"] == pytest.approx((waiting.x + 4, waiting.y), abs=0.01)


def test_in_a_study_over_time_a_visits_results_have_its_day():
    wells = [{"name": f"W{n}", "x": x, "y": y} for n, (x, y) in enumerate(SITES[:4].tolist())]
    results = [well | {"value": 5, "date": day} for well in wells for day in ("2024-01-10", "2024-07-10")]
    monitored = {"format": 2, "threshold": 9, "date": "latest", "measurements": {"sites": results}}
    study = load_study(monitored | {"campaign": {"pending": wells[:2]}})
    read, sent = study.campaign.pending
    after = applied(study, entry(read, "7", day="2025-01-09"), entry(sent, day="2025-01-10"))
    after = add(after, "measurements", "name,value\nW1,8\n")
    assert [(one.value, one.date) for one in after.measurements.sites[8:]] == [
        (7, "2025-01-09"),
        (8, "2025-01-10"),
    ]


def test_each_site_says_what_its_own_result_will_tell():
    reasons = next_sites.next_table(survey(**SMALL), 10)["reason"]
    assert len({reason.partition("Chosen ")[2] for reason in reasons}) >= 9
    rows = [("A", 0, 50, 30), ("B", 40, 50, 5), ("C", 300, 50, 6)]
    results = [dict(zip(("name", "x", "y", "value"), row, strict=True)) for row in rows]
    area = {"x": [-100, 400], "y": [0, 100], "nx": 26, "ny": 6}
    for x, purpose in (
        (15, "the limit between A (30) and B (5)"),
        (-60, "how far west of A (30) values stay above"),
    ):
        line = survey(area=area, measurements={"sites": results}, allowed_sites=[{"x": x, "y": 50}])
        assert purpose in next_sites.next_table(line, 1)["reason"][0]
