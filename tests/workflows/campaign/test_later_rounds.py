"""Which substance and which site a later result is of."""

import numpy as np
import pytest

from gfdash import files
from gfdash.errors import AmbiguousFileError
from gfdash.study.document.examples import example
from gfdash.study.document.parsing import with_changes
from gfdash.study.resolving.selection import selected, substances_in
from gfdash.study.resolving.site_register import Register
from gfdash.study.scenario import Scenario
from gfdash.workflows.campaign.deliveries import measurements
from gfdash.workflows.campaign.deliveries.results import enter_results
from gfdash.workflows.campaign.deliveries.substance_names import ANOTHER
from gfdash.workflows.campaign.sampling.next_sites import add_site
from gfdash.workflows.campaign.start import with_limit
from tests.workflows.campaign.support import ORIGIN, SITES, add, field, intake, survey, table

SPOTS = ORIGIN + np.array([[300.0, 700], [325, 700], [800, 700]])


def waiting_at(study, spots=SPOTS):
    for spot in spots:
        study = add_site(Scenario(study), *spot)
    return study


@pytest.fixture(scope="module")
def metals():
    """Zinc has the limit. R1-01 and R1-02 lie 25 m apart."""
    names = [f"B{number}" for number in range(len(SITES))]
    text = table("name,x,y,lead,zinc", names, *SITES.T, field(SITES), 20 * field(SITES))
    study = with_limit(add(example(), "measurements", text, options=files.ReadOptions(substance="zinc")), 400)
    return waiting_at(with_changes(study, {key: survey().document()[key] for key in ("area", "covariance")}))


@pytest.fixture(scope="module")
def both(metals):
    limits = [{"substance": "zinc", "threshold": 400}, {"substance": "lead", "threshold": 20}]
    return with_changes(metals, {"limits": limits})


def waiting(study):
    return [site.name for site in study.campaign.pending]


def later(study, substance="zinc"):
    return [
        (one.name, one.value, one.round) for one in selected(study, substance, None).measurements.sites[30:]
    ]


@pytest.mark.parametrize(
    "text",
    [
        "name,Zn\nR1-01,510\n",
        "name,Zinc mg/kg\nR1-01,510\n",
        "name,Zn_ppm\nR1-01,510\n",
        'name,"Zinc, total"\nR1-01,510\n',
        "name,Zink (Zn) [mg/kg]\nR1-01,510\n",
        "name,Pb,Zn\nR1-01,31,510\n",
        "name,analyte,result\nR1-01,Zn,510\nR1-01,Pb,31\n",
    ],
)
def test_another_name_for_the_substance_reaches_the_map(metals, text):
    taken = intake(metals, "measurements", text)
    assert later(taken.study) == [("R1-01", 510, 1)] and sorted(substances_in(taken.study)) == [
        "lead",
        "zinc",
    ]
    assert waiting(taken.study) == ["R1-02", "R1-03"]
    assert "answered: 1 of 3 (R1-01)" in taken.summary
    assert any('taken as the study\'s "zinc"' in note for note in taken.notes)


@pytest.mark.parametrize("name", ["Zinc leachable", "Zn dissolved", "Metal A"])
def test_a_name_that_may_be_the_substance_is_asked_about(metals, name):
    text = f"name,{name}\nR1-01,510\n"
    with pytest.raises(AmbiguousFileError) as asked:
        add(metals, "measurements", text)
    assert asked.value.choices == ("zinc", ANOTHER)
    assert later(add(metals, "measurements", text, same=((name, "zinc"),))) == [("R1-01", 510, 1)]
    apart = intake(metals, "measurements", text, same=((name, ANOTHER),))
    assert not later(apart.study) and waiting(apart.study) == waiting(metals)
    assert "Still waiting for a result that counts for zinc: R1-01." in apart.cautions


def test_another_element_never_passes_for_the_only_one():
    study = waiting_at(survey())
    after = add(study, "measurements", "name,Cu\nR1-01,510\n")
    assert len(after.measurements.sites) == 30 and waiting(after) == waiting(study)


def test_a_column_without_a_substance_is_asked_about_when_there_are_several_limits(both):
    with pytest.raises(AmbiguousFileError) as asked:
        add(both, "measurements", "name,result\nR1-01,31\n")
    assert asked.value.choices == ("zinc", "lead")
    after = add(both, "measurements", "name,result\nR1-01,31\n", same=(("result", "lead"),))
    assert (later(after, "lead"), later(after)) == ([("R1-01", 31, 1)], [])


def test_a_site_stays_open_for_its_other_limits_and_their_results_join_its_sample(both):
    site = both.campaign.pending[0]
    half = enter_results(Scenario(both), [(site.key, site.x + 6, "", {("zinc", None): "510"})])
    register = Register(half)
    assert waiting(half) == waiting(both) and register.lacking(site) == [("lead", None)]
    assert site not in register.to_visit
    whole = add(half, "measurements", "name,Pb\nR1-01,31\n")
    assert waiting(whole) == ["R1-02", "R1-03"]
    assert selected(whole, "lead", None).measurements.sites[-1].x == site.x + 6
    reopened = measurements.remove(whole, [30])
    assert Register(reopened).lacking(site) == [("zinc", None)] and "R1-01" in waiting(reopened)
    assert waiting(measurements.restore(reopened)) == waiting(whole)


def test_a_result_from_another_layer_or_period_does_not_answer(metals):
    layered = with_changes(metals, {"limits": [{"substance": "zinc", "threshold": 400, "depth": "0-30"}]})
    text = "name,depth,zinc\nR1-01,50-100,510\nR1-02,0-30,520\n"
    assert waiting(add(layered, "measurements", text)) == ["R1-01", "R1-03"]
    first = add(metals, "measurements", "name,date,zinc\nR1-01,2024-03-01,510\n")
    early = measurements.choose_results(first, until="2024-12-31")
    assert waiting(add(early, "measurements", "name,date,zinc\nR1-02,2025-03-01,520\n")) == waiting(early)


@pytest.mark.parametrize(
    "second", ["name,zinc\nR1-01,530\n", "x,y,zinc\n150300,450700,530\n", "x,y,zinc\n150304,450700,530\n"]
)
def test_a_second_result_answers_no_other_site_and_opens_no_round(metals, second):
    after = add(add(metals, "measurements", "name,zinc\nR1-01,510\n"), "measurements", second)
    assert waiting(after) == ["R1-02", "R1-03"] and [one[1:] for one in later(after)] == [(510, 1), (530, 1)]


def test_routine_data_from_an_old_well_answers_no_site(metals):
    x, y = SITES[4]
    study = waiting_at(metals, [(x + 15, y)])
    for text in "name,zinc\nB4,333\n", f"name,x,y,zinc\nB4,{x + 14},{y},333\n", f"x,y,zinc\n{x},{y},333\n":
        assert waiting(add(study, "measurements", text)) == waiting(study)


def test_a_row_of_another_name_answers_only_at_the_very_spot(metals):
    near = intake(metals, "measurements", "name,x,y,zinc\nMW-9,150810,450700,510\n")
    assert waiting(near.study) == waiting(metals) and '"MW-9" lies near R1-03' in near.cautions[0]
    for row in "L-2207,150800,450700", "R1-03 A,150810,450700":
        assert waiting(add(metals, "measurements", f"name,x,y,zinc\n{row},510\n")) == ["R1-01", "R1-02"]


def test_a_wells_old_results_do_not_answer_a_new_visit():
    text = table("name,x,y,date,lead", "ABC", *SPOTS.T, ["2024-05-01"] * 3, [1, 2, 3])
    visit = {"name": "A", "x": SPOTS[0, 0], "y": SPOTS[0, 1]}
    study = with_changes(
        add(example(), "measurements", text), {"campaign.pending": [visit], "measurements.dates": "all"}
    )
    assert waiting(add(study, "measurements", "name,date,lead\nA,2023-05-01,7\n")) == ["A"]
    assert not waiting(add(study, "measurements", "name,date,lead\nA,2025-05-01,7\n"))


def test_a_unit_that_earlier_results_take_from_a_later_file_is_pointed_out(metals):
    notes = intake(metals, "measurements", "name,Zn (µg/kg)\nR1-01,510000\n").notes
    assert any("zinc had no unit, and takes the file's µg/kg" in note for note in notes)
