"""Errors and composites, through the table in which a study keeps every result."""

import json

import pytest

from gfdash.errors import InputError
from gfdash.study.importing.loading import load_study
from gfdash.study.resolving.selection import with_selection
from gfdash.workflows.campaign.deliveries.measurements import remove, restore
from gfdash.workflows.campaign.deliveries.results import merge

CORNERS = ((0.0, 0.0), (4.0, 0.0), (4.0, 2.0), (0.0, 2.0))
SITES = [
    {"x": 1, "y": 9, "value": 5, "error": 0.5, "substance": "Lead"},
    {"increments": CORNERS, "value": 7, "substance": "Lead"},
    {"x": 8, "y": 8, "value": 9, "substance": "Lead"},
    {"x": 1, "y": 9, "value": 70, "substance": "Zinc"},
]


def study_of(sites, **keys):
    return load_study({"format": 2, "threshold": 6, "measurements": {"sites": sites, **keys}})[0]


def reopened(study):
    return load_study(json.loads(json.dumps(study.document())))[0]


def extras(study):
    return sorted((site.value, site.error, site.increments) for site in study.measurements.sites)


def test_errors_and_increments_survive_another_substance_saving_and_removal():
    study = study_of(SITES, substance="Lead")
    expected = [(5, 0.5, ()), (7, None, CORNERS), (9, None, ())]
    assert extras(study) == expected
    assert (study.measurements.sites[1].x, study.measurements.sites[1].y) == (2, 1)
    study = with_selection(reopened(with_selection(study, substance="Zinc")), substance="Lead")
    assert extras(study) == expected
    assert extras(restore(reopened(remove(study, [0, 1])))) == expected


def test_a_later_composite_keeps_its_own_increments():
    later = {"x": 6.0, "y": 6.0, "value": 8, "increments": [[5, 5], [7, 7]]}
    study = merge(study_of(SITES, substance="Lead"), [later]).study
    assert extras(study)[1:3] == [(7, None, CORNERS), (8, None, ((5, 5), (7, 7)))]


def test_a_table_without_them_is_packed_as_it_always_was():
    table = {
        "substances": ["Lead", "Zinc"],
        "units": ["", ""],
        "places": [{"x": 8.0, "y": 8.0}, {"x": 1.0, "y": 9.0}],
        "plans": [],
        "count": 2,
        "packed": "eAFjYGBgYARiEIDREB42UskBLNoQCKEZftSD+UTRAB+fCkA=",
    }
    study = load_study({"format": 2, "threshold": 6, "measurements": {"table": table, "substance": "Zinc"}})[
        0
    ]
    assert [site.value for site in study.measurements.sites] == [70]
    again = study_of(SITES[2:], substance="Lead").document()["measurements"]["table"]
    assert again.keys() == table.keys()


def test_the_error_of_a_mean_over_dates():
    visits = [("2024-01-01", 3), ("2024-06-01", 4)]
    sites = [{"x": 0, "y": 0, "value": 10, "date": date, "error": error} for date, error in visits]
    assert extras(study_of(sites, dates="mean")) == [(10, 2.5, ())]


@pytest.mark.parametrize(
    ("site", "message"),
    [
        ({"increments": [[0, 0]] * 501}, "501 increments in a composite is above the limit of 500"),
        ({"increments": [[0, "east"]]}, "increments"),
        ({"increments": 4}, "increments"),
        ({"x": 0, "y": 0, "error": -1}, "error"),
    ],
)
def test_faults_are_named(site, message):
    with pytest.raises(InputError, match=message):
        study_of([site | {"value": 1}])
