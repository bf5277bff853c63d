import pytest

from gfdash.errors import InputError
from gfdash.study.document.parsing import parse_study, with_changes
from gfdash.study.resolving.limit_studies import limit_studies, with_chosen_limit
from gfdash.study.scenario import Scenario
from tests.workflows.campaign.limits.support import LEAD, SITES, ZINC, metals, results, site_study


def test_limits_replace_the_threshold_and_survive_a_file():
    study = parse_study({"format": 2, "limits": [LEAD, ZINC | {"side": "below"}], "chosen_limit": 2})
    assert (study.threshold, study.side) == (115, "below")
    assert not {"threshold", "side"} & set(study.document())
    assert parse_study(study.document()) == study


@pytest.mark.parametrize(
    ("keys", "told"),
    [
        ({"limits": [LEAD], "threshold": 3}, "own 'threshold'"),
        ({"limits": []}, "'threshold' is required"),
        ({"limits": [LEAD] * 21}, "limit of 20"),
        ({"limits": [LEAD], "chosen_limit": 2}, "at most 1"),
        ({"limits": [{"substance": " ", "threshold": 1}]}, "must name a substance"),
        ({"limits": [LEAD | {"depth": "30-0"}]}, "top to its bottom"),
        ({"threshold": 1, "costs": {"left": 0}}, "'costs.left' must be greater than 0"),
    ],
)
def test_faults_are_named(keys, told):
    with pytest.raises(InputError, match=told):
        parse_study({"format": 2, **keys})


def test_an_edit_of_the_threshold_goes_to_the_chosen_limit():
    study = with_chosen_limit(site_study([LEAD, ZINC | {"threshold": 0.115, "unit": "g/kg"}]), 2)
    assert (study.threshold, study.campaign.quantity) == (115, "zinc")
    assert [site.value for site in study.measurements.sites] == [row["value"] for row in metals()[24:]]
    edited = with_changes(study, {"threshold": 120})
    assert [one.threshold for one in limit_studies(edited)] == [110, 120]
    assert with_changes(edited, {"limits": None}).threshold == 120


@pytest.mark.parametrize(
    ("limit", "told"),
    [
        ({"substance": "tin"}, 'Limit 2: There is no substance "tin"'),
        ({"unit": "mg/l"}, "Limit 2: .* not convert"),
    ],
)
def test_a_limit_that_does_not_suit_the_results_is_refused(limit, told):
    with pytest.raises(InputError, match=told):
        site_study([LEAD, ZINC | limit])


def test_the_area_holds_every_limits_sites_whichever_is_chosen():
    rows = metals()[:24] + results("zinc", [100.0] * 24, SITES + 300)
    study = with_changes(site_study([LEAD, ZINC], rows), {"area": None})
    first, second = (Scenario(with_chosen_limit(study, number)) for number in (1, 2))
    assert first.area == second.area
    assert all((first.grid.cell_of(one.sites) >= 0).all() for one in first.by_limit)


def test_two_levels_follow_their_substance_when_it_is_renamed():
    study = site_study([LEAD, LEAD | {"threshold": 125}], metals()[:24])
    renamed = limit_studies(with_changes(study, {"campaign.quantity": "Pb"}))
    assert [(one.campaign.quantity, len(one.measurements.sites)) for one in renamed] == [("Pb", 24)] * 2
