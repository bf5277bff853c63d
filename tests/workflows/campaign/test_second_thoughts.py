"""Results that come back imperfect, and changes of mind after sites are chosen."""

import csv

import numpy as np
import pytest
from scipy.stats import norm

from gfdash.errors import AmbiguousFileError
from gfdash.study.document.parsing import with_changes
from gfdash.study.scenario import Scenario
from gfdash.workflows.answer.prediction import map_table
from gfdash.workflows.campaign.deliveries import measurements
from gfdash.workflows.campaign.deliveries.exports import measurements_csv
from gfdash.workflows.campaign.deliveries.results import enter_results, far_from_plan
from gfdash.workflows.campaign.report.document import report_html
from gfdash.workflows.campaign.sampling.exports import sites_csv
from gfdash.workflows.campaign.sampling.site_reasons import outdated_notes
from gfdash.workflows.campaign.start import with_limit
from tests.workflows.campaign.support import add, convert, intake, places, planned, survey


def answered(study, value):
    waiting = planned(study)
    rows = "".join(f"{site.name},{value}\n" for site in waiting.campaign.pending)
    return add(waiting, "measurements", f"name,lead\n{rows}")


def test_several_undos_are_put_back_one_by_one():
    whole = answered(answered(survey(), 11), 22)
    once = measurements.undo_round(whole, 2)
    twice = measurements.undo_round(once, 1)
    assert len(twice.measurements.sites) == 30
    assert measurements.restore(twice) == once
    assert measurements.restore(measurements.restore(twice)) == whole


def test_new_results_replace_only_the_removed_ones_at_their_own_sites():
    study = measurements.undo_round(answered(survey(), 11), 1)
    corrected = add(study, "measurements", "name,lead\nR1-02,13\n")
    back = measurements.restore(corrected)
    found = {site.name: site.value for site in back.measurements.sites[30:]}
    assert found == {"R1-01": 11, "R1-02": 13, "R1-03": 11, "R1-04": 11}
    assert len(back.measurements.sites) == 34 and not back.campaign.pending


def test_a_result_far_from_its_planned_site_is_pointed_out():
    study = planned(survey())
    first = study.campaign.pending[0]
    for shift, expected in (20, []), (200, ["R1-01 lies 200 map units from its planned site"]):
        typed = enter_results(Scenario(study), [(first.key, first.x + shift, "", "5")])
        uploaded = intake(study, "measurements", f"name,x,y,lead\nR1-01,{first.x + shift},{first.y},5\n")
        for cautions in far_from_plan(study, typed), uploaded.cautions:
            assert [caution.split(".")[0] for caution in cautions] == expected


def test_rows_without_coordinates_go_to_their_named_sites_beside_rows_in_degrees():
    study = planned(with_changes(survey(), {"crs": "EPSG:28992"}))
    at = places(study.campaign.pending)
    lon, lat = convert(at[:1] + 10)[0]
    text = f"Sample,lon,lat,lead\nR1-01,{lon},{lat},6\nR1-02,,,<2\nR1-03,,,\nother,,,4\n"
    taken = intake(study, "measurements", text)
    new = taken.study.measurements.sites[30:]
    assert [(site.name, site.value) for site in new] == [("R1-01", 6), ("R1-02", 1)]
    assert places(new) == pytest.approx(np.array([at[0] + 10, at[1]]), abs=0.01)
    assert [caution[:6] for caution in taken.cautions] == ["Line 4", "Line 5"]


def test_empty_columns_of_coordinates_count_as_none():
    study = add(planned(survey()), "measurements", "Sample,x,y,lead\nR1-01,,,6\nR1-02,,,7\n")
    assert [site.value for site in study.measurements.sites[30:]] == [6, 7]


def test_depths_do_not_pass_for_results_that_are_all_qualified():
    with pytest.raises(AmbiguousFileError) as asked:
        add(
            planned(survey()), "measurements", "Sample,Depth,Zn\nR1-01,20,ND\nR1-02,20,455 J\nR1-03,20,612*\n"
        )
    assert asked.value.choices == ("Depth", "Zn")


def test_a_result_above_the_range_keeps_its_sign_until_it_is_corrected():
    uploaded = add(planned(survey()), "measurements", "name,lead\nR1-01,>90\n")
    typed = enter_results(Scenario(planned(survey())), [("1/R1-01", "", "", "> 90")])
    assert (uploaded.measurements.sites, uploaded.campaign) == (typed.measurements.sites, typed.campaign)
    scenario = Scenario(uploaded)
    assert scenario.values[-1] == 90 and "&gt;90" in report_html(scenario)
    assert intake(uploaded, "measurements", measurements_csv(scenario)).changes_nothing
    assert ",>90," in measurements_csv(scenario)
    assert not measurements.correct(uploaded, 30, "value", "90").measurements.sites[30].over_range


def test_exported_chances_follow_the_present_limit():
    study = planned(survey())
    assert not outdated_notes(Scenario(with_changes(study, {"units.value": "mg/kg"})))
    scenario = Scenario(with_limit(study, 17))
    cells = map_table(scenario)
    for row in csv.DictReader(sites_csv(scenario).splitlines()):
        (cell,) = np.flatnonzero((cells["x"] == float(row["x"])) & (cells["y"] == float(row["y"])))
        chance = norm.sf(17, cells["mean"][cell], np.sqrt(cells["variance"][cell]))
        assert row["reason"].startswith(f"{chance:.0%} chance of lying above 17;")
    assert "chosen for another limit" in report_html(scenario)


def test_the_report_names_a_prior_map():
    assert "Prior map" not in report_html(Scenario(survey()))
    assert "Prior map" in report_html(Scenario(survey(prior_mean={"preset": "plume"})))
