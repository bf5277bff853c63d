import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import gfdash
from gfdash.errors import InputError
from gfdash.study.document.examples import EXAMPLES
from gfdash.study.document.parsing import parse_study
from gfdash.study.document.schema import Study
from gfdash.study.importing.loading import load_study, study_from_upload, study_text

SMALL = {
    "format": 1,
    "threshold": 1,
    "area": {"x": [0, 1], "y": [0, 1], "nx": 6, "ny": 5},
    "criterion": "ic-thres",
}


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"covariance": {"rnage": 1}}, "Did you mean 'covariance.range'"),
        ({"truth": {"fiel": "a.asc"}}, "Did you mean 'truth.file'"),
        ({"covariance": {"range": 0}}, "'covariance.range' must be greater than 0"),
        ({"covariance": {"kernel": "cubic"}}, "must be one of exponential"),
        ({"threshold": True}, "must be a number"),
        ({"threshold": float("nan")}, "'threshold'"),
        ({"format": 3}, "newer gfdash"),
        ({"criterion": "ic-tresh"}, "Did you mean 'ic-thres'"),
        ({"area": {"x": [0, 1], "y": [0, 1], "nx": 10**5, "ny": 10**5}}, "limit of 1,000,000"),
        ({"area": {"x": [1, 0], "y": [0, 1], "nx": 5, "ny": 5}}, "last x"),
        ({"area": SMALL["area"] | {"mask": "not base64"}}, "damaged"),
        ({"no_sampling": [[[]]]}, "at least 3 entries"),
        ({"budget": 31}, "more than the 30 cells"),
        ({"budget": 3, "start": {"count": 4}}, "includes the start"),
        ({"transform": "log", "prior_mean": 0}, "values above 0"),
        ({"transform": "log", "measurements": {"sites": [{"x": 0, "y": 0, "value": -1}]}}, "values above 0"),
        ({"truth": {"preset": "ellipse"}, "threshold": 5}, "outside the field's range"),
        ({"measurements": {"sites": [{"x": 500, "y": 0, "value": 1}]}}, "do not overlap"),
    ],
)
def test_bad_studies_name_their_cause(change, words):
    with pytest.raises(InputError, match=words):
        gfdash.run(SMALL | change)


def test_format_and_threshold_are_enough():
    assert len(gfdash.run({"format": 1, "threshold": 3}, "mc-thres")["n"]) == 30


@pytest.mark.parametrize("name", EXAMPLES)
def test_examples_survive_saving_and_have_a_level_line(name):
    study = gfdash.example(name)
    assert study_from_upload(study_text(study).encode(), "study.json") == study
    result = gfdash.run(study, "mc-thres")
    assert np.isfinite(result["q_dist"][-1])


def test_files_are_relative_to_the_study_and_come_inline(tmp_path):
    (tmp_path / "prior.csv").write_text("1,2,3\n4,5,6\n")
    (tmp_path / "lab.csv").write_text("east;north;lead;zinc\n10;20;1;7,5\n")
    document = {
        "format": 1,
        "threshold": 3,
        "trend": "known",
        "area": {"x": [10, 50], "y": [20, 30], "nx": 5, "ny": 2},
        "covariance": {"kernel": "spherical", "variance": 1, "range": 1},
        "prior_mean": {"file": "prior.csv"},
        "measurements": {"file": "lab.csv", "value": "zinc"},
    }
    (tmp_path / "study.json").write_text(json.dumps(document))
    alone = study_from_upload(study_text(gfdash.load_study(tmp_path / "study.json")).encode(), "study.json")
    np.testing.assert_allclose(gfdash.predict(alone)["mean"], [7.5, 4.5, 5, 5.5, 6, 1, 1.5, 2, 2.5, 3])
    with pytest.raises(InputError, match="names another file"):
        study_from_upload(json.dumps(document).encode(), "study.json")


KEYS = [
    *Study.model_fields,
    "x",
    "y",
    "nx",
    "ny",
    "range",
    "variance",
    "noise",
    "count",
    "sites",
    "value",
    "fit",
    "random",
]
JSON = st.recursive(
    st.none() | st.booleans() | st.integers(-2, 9) | st.floats() | st.text(max_size=4),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.sampled_from(KEYS), inner, max_size=3),
    max_leaves=6,
)


@given(st.dictionaries(st.sampled_from(list(Study.model_fields)), JSON, max_size=2))
def test_any_json_gives_finite_maps_or_a_clear_error(change):
    try:
        result = gfdash.predict(
            study_from_upload(json.dumps(SMALL | change).encode(), "study.json"), "ic-thres"
        )
    except InputError:
        return
    assert np.isfinite(result["mean"]).all()


def test_rows_left_out_of_a_studys_files_are_not_silent_in_python(tmp_path):
    (tmp_path / "lab.csv").write_text("x,y,zinc\n0,0,1\n1,0,\n1,1,3\n")
    with pytest.warns(UserWarning, match="Line 3"):
        gfdash.predict(SMALL | {"measurements": {"file": str(tmp_path / "lab.csv")}})


def test_equal_values_do_not_make_the_map_certain():
    sites = [{"x": x, "y": 0, "value": 0.1} for x in (0, 0.2, 0.4)]
    result = gfdash.predict(SMALL | {"covariance": {"range": 0.3}, "measurements": {"sites": sites}})
    assert result["variance"].max() > 0.01


def test_a_mistyped_coordinate_is_pointed_out_and_does_not_set_the_range():
    sites = [{"x": x, "y": y, "value": x + y} for x, y in [(0.5, 0.5), (0.2, 0.2), (0.7, 0.1), (0.1, 0.9)]]
    study = SMALL | {"measurements": {"sites": [*sites, {"x": 7e6, "y": 5e5, "value": 1}]}}
    with pytest.warns(UserWarning):
        assert gfdash.fit(study)["range"] < 10
    assert any("Number 5" in note for note in gfdash.predict(study).notes)


@pytest.mark.parametrize("word", ["LOG", " log "])
def test_a_word_from_a_list_may_have_any_case_and_spaces(word):
    study = parse_study(
        {"format": 1, "threshold": 1, "transform": word, "covariance": {"kernel": "Matern52"}}
    )
    assert (study.transform, study.covariance.kernel) == ("log", "matern52")


@pytest.mark.parametrize("key", ["author", "colour", "description", "notes"])
def test_no_key_is_suggested_unless_it_is_close(key):
    with pytest.raises(InputError, match=rf"unknown key '{key}'\.$"):
        parse_study({"format": 1, "threshold": 1, key: 1})


def test_an_outline_that_has_lost_a_column_is_no_matrix(tmp_path):
    (tmp_path / "ring.csv").write_text("x\n0.5\n1000.5\n1100\n20.5\n")
    with pytest.raises(InputError, match=r"ring\.csv: .*(coordinates|x and y)"):
        load_study({"format": 2, "threshold": 1, "area": {"file": str(tmp_path / "ring.csv")}})
