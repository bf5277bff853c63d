"""The table of results in the study: selections lose nothing, and edits outlive them."""

import json

import pytest

from gfdash.errors import AmbiguousFileError, InputError
from gfdash.files import ReadOptions
from gfdash.study.document.parsing import parse_study, with_changes
from gfdash.study.importing.loading import load_study, study_from_upload, study_text
from gfdash.study.resolving.selection import depths_in, substances_in
from gfdash.study.scenario import Scenario
from gfdash.workflows.answer.limit import has_limit
from gfdash.workflows.campaign.deliveries import measurements
from gfdash.workflows.campaign.deliveries.delivery import take_in
from gfdash.workflows.campaign.deliveries.measurements import choose_results
from gfdash.workflows.campaign.deliveries.results import enter_results
from gfdash.workflows.campaign.deliveries.uploads import upload_of
from gfdash.workflows.campaign.start import empty_campaign, with_limit
from tests.workflows.campaign.support import add, intake, key

HEADER = "site,date,depth (cm),analyte,result,unit\n"
RESULTS = HEADER + "".join(
    f"{site},{day},{layer},{name},{first + 10 * n + step},mg/kg\n"
    for n, site in enumerate("ABC")
    for step, (day, layer) in enumerate(
        [("2020-05-01", "0-10"), ("2021-05-01", "0-10"), ("2021-05-01", "40-60")]
    )
    for name, first in (("Lead", 1), ("Zinc", 101))
)
WELLS = "site,x,y\nA,0,0\nB,100,0\nC,0,100\n"


def shown(study):
    return {site.name: measurements.as_written(site) for site in study.measurements.sites}


def first_delivery(**options):
    upload = upload_of("measurements", [("wells.csv", WELLS.encode()), ("lab.csv", RESULTS.encode())])
    return take_in(empty_campaign(), type(upload)(**vars(upload) | {"options": ReadOptions(**options)})).study


@pytest.fixture
def study():
    first = with_limit(first_delivery(substance="lead", dates="latest", depth="0-30"), 15)
    return with_changes(first, {"campaign.pending": [{"x": 50, "y": 50, "name": "D"}]})


def test_the_first_delivery_asks_for_the_substance_and_the_depth_and_follows_the_dates():
    answers = {}
    for option, answer in ("substance", "Zinc"), ("depth", "0-30"):
        with pytest.raises(AmbiguousFileError) as asked:
            first_delivery(**answers)
        assert asked.value.option == option
        answers[option] = answer
    assert first_delivery(**answers).date == "latest"
    assert shown(first_delivery(**answers, dates="mean")) == {"A": "101.5", "B": "111.5", "C": "121.5"}


def test_any_selection_can_be_made_and_taken_back(study):
    assert substances_in(study) == {"Lead": "mg/kg", "Zinc": "mg/kg"}
    assert depths_in(study) == ([(0, 10), (40, 60)], "cm")
    other = choose_results(
        study_from_upload(study_text(study).encode(), "s"), substance="zinc", depth="30-70"
    )
    assert shown(other) == {"A": "103", "B": "113", "C": "123"} and not has_limit(other)
    assert shown(choose_results(study, until="2020-12-31")) == {"A": "1", "B": "11", "C": "21"}
    back = choose_results(other, substance="Lead", depth="0-30")
    assert (back.measurements.sites, back.threshold, has_limit(back)) == (study.measurements.sites, 15, True)
    with pytest.raises(InputError, match="dates run from 2020-05-01"):
        choose_results(study, since="2022-01-01")


def test_corrections_removals_and_typed_results_outlive_a_selection(study):
    study = measurements.correct(measurements.correct(study, 0, "value", "<9"), 1, "x", "90")
    study = enter_results(Scenario(measurements.remove(study, [2])), [(key(study, 0), "", "", "7 J")])
    zinc = choose_results(study, substance="Zinc", dates="max")
    assert [site.x for site in zinc.measurements.sites] == [0, 90, 0]
    back = choose_results(zinc, substance="Lead", dates="latest")
    assert shown(back) == {"A": "<9", "B": "12", "C": "21", "D": "7"}
    assert shown(choose_results(measurements.restore(zinc), substance="Lead"))["C"] == "22"
    with pytest.raises(InputError, match="mean of several"):
        measurements.correct(choose_results(study, dates="mean"), 0, "value", "1")


def test_a_later_delivery_needs_no_locations_and_no_answers(study):
    text = HEADER + "a,2022-05-01,0-10,LEAD,5000,µg/kg\nD,2022-05-01,0-10,Zinc,300,mg/kg\n"
    after = add(study, "measurements", text + RESULTS.removeprefix(HEADER))
    assert shown(after) == {"a": "5", "B": "12", "C": "22"}
    assert after.campaign.pending == study.campaign.pending  # D has no lead yet
    assert after.measurements.table.count == 20 and intake(after, "measurements", text).changes_nothing
    undone = measurements.undo_round(after, 1)
    assert (shown(undone), undone.campaign.pending) == (shown(study), study.campaign.pending)
    assert shown(choose_results(measurements.restore(undone), substance="Zinc"))["D"] == "300"


def test_a_typed_result_is_not_counted_again_when_its_file_comes(study):
    typed = enter_results(
        Scenario(study), [(key(study, 0), "", "", {("Lead", "0-30"): "7", ("Zinc", "0-30"): "70"})]
    )
    assert intake(typed, "measurements", HEADER + "D,2022-05-01,0-10,Zinc,70,mg/kg\n").changes_nothing


def test_roles_are_remembered_for_the_next_delivery():
    text = "x,y,Vad,result\n0,0,Bly,1\n0,0,Zink,2\n9,9,Bly,3\n9,9,Zink,4\n"
    options = ReadOptions(substance="Bly", roles=(("Vad", "substance"),))
    study = add(
        add(empty_campaign(), "measurements", text, options=options),
        "measurements",
        "x,y,Vad,result\n5,5,Zink,6\n",
    )
    assert [site.value for site in study.measurements.sites] == [1, 3]
    assert [site.value for site in choose_results(study, substance="Zink").measurements.sites] == [2, 4, 6]


def test_a_study_file_selects_and_converts_to_the_unit_of_its_threshold(tmp_path):
    (tmp_path / "lab.csv").write_text(RESULTS)
    (tmp_path / "wells.csv").write_text(WELLS)
    given = {
        "file": "lab.csv",
        "locations": "wells.csv",
        "substance": " zinc",
        "dates": "LATEST",
        "depth": "0-30",
    }
    document = {"format": 2, "threshold": 0.1, "units": {"value": "g/kg"}, "measurements": given}
    (tmp_path / "study.json").write_text(json.dumps(document))
    study, notes = load_study(tmp_path / "study.json")
    assert shown(study) == {"A": "0.102", "B": "0.112", "C": "0.122"} and "to the study's g/kg" in notes[-1]
    saved = study.document()
    saved["measurements"]["substance"] = "lead"
    edited = load_study(saved)[0]
    assert (shown(edited)["B"], edited.units.value) == ("12", "mg/kg")


@pytest.mark.parametrize("change", [{"count": 17}, {"packed": "AAAA"}, {"places": []}, {"units": []}])
def test_a_damaged_table_is_refused(study, change):
    document = study.document()
    document["measurements"]["table"] |= change
    with pytest.raises(InputError, match="damaged"):
        parse_study(document)
