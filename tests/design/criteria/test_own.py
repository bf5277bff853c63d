import json
import os
import subprocess
import sys

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import gfdash
from gfdash import InputError
from gfdash.design.criteria import REGISTRY
from gfdash.design.criteria.own import as_typed

PLACES = np.unique(np.random.default_rng(3).integers(0, 14, (12, 2)), axis=0).astype(float)
SITES = [{"x": x, "y": y, "value": float(np.exp(np.sin(x / 3) + y / 9))} for x, y in PLACES.tolist()]
AVERAGED = {
    "format": 2,
    "threshold": 2.5,
    "area": {"x": [0, 13], "y": [0, 13], "nx": 14, "ny": 14},
    "measurements": {"sites": SITES},
}
SINGLE = AVERAGED | {"covariance": {"variance": 1, "range": 4}}
TYPED = [key for key, criterion in REGISTRY.items() if as_typed(criterion)]


def having(kind, text, study=SINGLE):
    own = {"score": text} if kind == "score" else {"weight": text, "reduce": kind}
    return study | {"own_criteria": [{"id": "mine", **own}]}


def places(table):
    return np.column_stack([table["x"], table["y"]])


@pytest.mark.parametrize("study", [SINGLE, SINGLE | {"side": "below", "transform": "log"}, AVERAGED])
@pytest.mark.parametrize("name", TYPED)
def test_a_built_in_criterion_opened_as_a_formula_gives_its_scores_and_sites(name, study, monkeypatch):
    monkeypatch.setattr("gfdash.field.covariance.kernels.QuickMatern._is_quick", False)  # double precision
    study = gfdash.load_study(having(*as_typed(REGISTRY[name]), study))
    theirs = gfdash.predict(study, name)["score"]
    assert_allclose(gfdash.predict(study, "mine")["score"], theirs, rtol=1e-12, atol=1e-11)
    assert_array_equal(places(gfdash.next_sites(study, 3, "mine")), places(gfdash.next_sites(study, 3, name)))


def test_the_level_line_weight_is_exactly_ic_thres_in_every_command():
    study = having("sum", "1 - 2*abs(0.5 - p)")
    for found in (
        lambda name: gfdash.predict(study, name)["score"],
        lambda name: places(gfdash.run(study, name, budget=4)),
        lambda name: places(gfdash.plan(study, 3, name, optimizer="best-swap")),
        lambda name: gfdash.thin(study, 2, name)["loss"],
        lambda name: gfdash.evaluate(study, [(1.5, 2.5)], name),
    ):
        assert_array_equal(found("mine"), found("ic-thres"))
    assert "w = 1 - 2*abs(0.5 - p)" in gfdash.report(study | {"campaign": {"criterion": "mine"}})


def test_each_variable_is_what_the_map_says():
    study = SINGLE | {"side": "below"}
    plain = gfdash.predict(study)
    gaps = np.linalg.norm(places(plain)[:, None] - PLACES, axis=2).min(axis=1)
    wanted = {"mu": plain["mean"], "sigma^2": plain["variance"], "p": 1 - plain["p_exceed"], "T": 2.5}
    for text, values in (wanted | {"x": plain["x"], "y": plain["y"], "distance": gaps}).items():
        assert_allclose(gfdash.predict(having("score", text, study), "mine")["score"], values, atol=1e-12)


def test_a_round_counts_its_own_sites_in_the_distance():
    taken = PLACES
    cells = places(gfdash.predict(SINGLE))
    for site in places(gfdash.next_sites(having("score", "distance"), 4, "mine")):
        farthest = np.linalg.norm(cells[:, None] - taken, axis=2).min(axis=1).max()
        assert np.linalg.norm(taken - site, axis=1).min() == pytest.approx(farthest)
        taken = np.vstack([taken, site])


@pytest.mark.parametrize(
    ("kind", "text"),
    [
        ("sum", "-p*log(p) - (1 - p)*log(1 - p)"),
        ("max", "1/distance"),
        ("sum", "pdf((mu - T)/sigma)/sigma"),
        ("score", "-abs(mu - T)/sigma"),
        ("score", "log(distance)"),
        ("sum", "0"),
        ("max", 1),
    ],
)
def test_what_has_no_value_only_at_the_sites_is_no_fault(kind, text):
    assert len(np.unique(places(gfdash.run(having(kind, text), "mine", budget=3)), axis=0)) == 3
    assert len(gfdash.run(having(kind, text, {"format": 1, "threshold": 0}), "mine", budget=2)["x"]) == 2


@pytest.mark.parametrize(
    ("kind", "text", "words"),
    [
        ("sum", "mu - T", "is negative at .* where mu = "),
        ("max", "sqrt(mu - T)", "is not a number"),
        ("score", "0/0", "is not a number"),
        ("score", "9^9^9^9", "overflows"),
        ("sum", "exp(300*mu)", "overflows"),
    ],
)
def test_a_formula_without_a_usable_value_is_explained(kind, text, words):
    for operation in gfdash.predict, gfdash.run, lambda study, name: gfdash.plan(study, 2, name):
        with pytest.raises(InputError, match=f"of 'mine', .*{words}"):
            operation(having(kind, text), "mine")


@pytest.mark.parametrize(
    ("own", "words"),
    [
        ([{"id": "a", "score": "p*sigm"}], "score of 'a'.*Did you mean 'sigma'.*character 3"),
        ([{"id": "a", "weight": "p"}], "needs 'reduce'"),
        ([{"id": "a", "score": "p", "reduce": "max"}], "takes no 'reduce'"),
        ([{"id": "a", "score": "p", "weight": "p"}], "either"),
        ([{"id": "a"}], "either"),
        ([{"id": "a", "score": ""}], "empty"),
        ([{"id": "Auto", "score": "p"}], "built in"),
        ([{"id": "halton", "score": "p"}], "built in"),
        ([{"id": "a,b", "score": "p"}], "letters, digits"),
        ([{"id": "a", "score": "p"}, {"id": "A", "score": "x"}], "Two own criteria"),
        ([{"id": f"a{n}", "score": "p"} for n in range(21)], "limit of 20"),
        ([{"id": "a", "score": "p+" * 250 + "p"}], "limited to 500"),
    ],
)
def test_a_faulty_definition_is_refused(own, words):
    with pytest.raises(InputError, match=words):
        gfdash.load_study(SINGLE | {"own_criteria": own})


def test_the_study_keeps_its_criteria_and_may_name_them_anywhere():
    named = {"criterion": "mine", "campaign": {"criterion": "mine"}, "compare": {"criteria": ["mine", "SUR"]}}
    study = gfdash.load_study(
        json.loads(json.dumps(gfdash.load_study(having("max", "p") | named).document()))
    )
    assert set(gfdash.run(study, budget=2, replicates=2)["criterion"]) == {"mine", "sur"}
    with pytest.raises(InputError, match="Did you mean 'mine'") as caught:
        gfdash.load_study(study, campaign={"criterion": "mien"})
    assert caught.value.key == "campaign.criterion"


def straddle(mu, sigma, T, width=1.96):
    mu -= T  # this must not reach the model
    return width * sigma - abs(mu)


@pytest.mark.parametrize(
    "function",
    [straddle, lambda at: straddle(at.mu, at.sigma, at.T), lambda **v: straddle(v["mu"], v["sigma"], v["T"])],
)
def test_a_function_stands_wherever_an_id_does(function):
    for found in (
        lambda one: gfdash.run(SINGLE, one, budget=3, replicates=2),
        lambda one: gfdash.next_sites(SINGLE, 3, one),
        lambda one: gfdash.plan(SINGLE, 2, one, optimizer="greedy"),
    ):
        assert_array_equal(places(found(function)), places(found("straddle")))


def test_functions_get_ids_of_their_own_for_one_call():
    table = gfdash.run(SINGLE, [straddle, "straddle", lambda p: p, lambda x: x], budget=1)
    assert table["criterion"].tolist() == ["straddle-2", "straddle", "lambda", "lambda-2"]
    with pytest.raises(InputError, match="no criterion 'lambda'"):
        gfdash.run(SINGLE, "lambda")


@pytest.mark.parametrize(
    ("function", "words"),
    [
        (lambda p, sd: p, "Did you mean 'sigma'"),
        (lambda p: p[:3], "a number for each"),
        (lambda p: None, "each"),
    ],
)
def test_a_faulty_function_is_explained(function, words):
    with pytest.raises(InputError, match=words):
        gfdash.next_sites(SINGLE, 1, function)


def test_a_broken_module_is_named_and_stops_nothing(tmp_path):
    (tmp_path / "slip.py").write_text("CRITERIA = [\n")
    (tmp_path / "words.py").write_text("CRITERIA = ['mine']\n")
    script = (
        "import sys, gfdash.design.criteria as c; c.__path__.append(sys.argv[1]);"
        "found, broken = c._discover(); print(len(found))"
    )
    done = subprocess.run(
        [sys.executable, "-c", script, tmp_path], capture_output=True, text=True, env=os.environ, check=True
    )
    assert int(done.stdout) == len(REGISTRY)
    assert "slip.py is left out. It raised SyntaxError" in done.stderr and "words.py" in done.stderr
