"""Studies of format 2, through the public functions."""

import json
from dataclasses import fields, is_dataclass, replace

import numpy as np
import pytest
from click.testing import CliRunner

import gfdash
from gfdash.cli import cli
from gfdash.design.criteria import REGISTRY
from gfdash.field.raster import Raster
from gfdash.storage.cache import MemoryCache, key_of
from gfdash.study.document.parsing import with_changes
from gfdash.study.document.schema import Study
from gfdash.study.document.schema.maps import Layer
from gfdash.study.resolving import fits
from gfdash.study.scenario import Scenario
from gfdash.workflows.answer.exceedance import Answer

AXIS = np.linspace(0, 100, 15)
AREA = {"x": [0, 100], "y": [0, 100], "nx": 15, "ny": 15}
POINTS = np.random.default_rng(0).uniform(0, 100, (24, 2))


def hill(x, y, at=30):
    return 2 + 40 * np.exp(-((x - at) ** 2 + (y - at) ** 2) / 900)


def layer(at, factor=1):
    return Layer.of(Raster(AXIS, AXIS, factor * hill(*np.meshgrid(AXIS, AXIS), at)), "map").model_dump(
        exclude_none=True
    )


def survey(points=POINTS, **keys):
    values = hill(*points.T) * np.exp(np.random.default_rng(1).normal(0, 0.1, len(points)))
    sites = [{"x": x, "y": y, "value": value} for x, y, value in np.column_stack([points, values]).tolist()]
    return gfdash.load_study(
        {"format": 2, "area": AREA, "threshold": 15, "measurements": {"sites": sites}} | keys
    )


def test_the_map_the_answer_and_the_commands_agree(tmp_path):
    study = survey()
    mapped, answer = gfdash.predict(study), gfdash.answer(study)
    assert list(mapped) == ["x", "y", "mean", "variance", "p_exceed", "estimate", "low", "high"]
    assert (mapped["low"] >= 0).all() and (mapped["low"] < mapped["estimate"]).all()
    assert ((mapped["estimate"] > 15) == (mapped["p_exceed"] > 0.5)).all()
    assert ((mapped["high"] > 15) == (mapped["p_exceed"] > 0.05)).all()
    assert answer["share"] == pytest.approx(mapped["p_exceed"].mean())
    assert answer["wrong"] == pytest.approx(np.minimum(mapped["p_exceed"], 1 - mapped["p_exceed"]).mean())
    assert answer["low"] < answer["share"] < answer["high"] < 0.5
    below = gfdash.answer(gfdash.load_study(study, side="below"))
    assert (below["low"], below["share"]) == pytest.approx((1 - answer["high"], 1 - answer["share"]))

    path, sites = tmp_path / "study.json", tmp_path / "sites.csv"
    path.write_text(json.dumps(study.document()))
    sites.write_text("x,y\n0,0\n50,50\n")
    fits._RECENT.entries.clear()
    assert json.loads(CliRunner().invoke(cli, ["answer", str(path)]).stdout) == answer
    at = gfdash.predict(study, at=sites)
    assert CliRunner().invoke(cli, ["map", str(path), "--at", str(sites)]).stdout == at.to_csv()
    assert at["estimate"] == pytest.approx(mapped["estimate"][[0, 112]], rel=1e-5)


def test_a_covariance_or_format_1_means_the_single_model():
    single = gfdash.predict(survey(format=1))
    assert gfdash.predict(survey(model="single")) == single
    assert list(gfdash.predict(survey(covariance={"range": 30}))) == list(single)
    assert gfdash.predict(survey(format=1, model="averaged")) == gfdash.predict(survey())


@pytest.mark.parametrize("criterion", REGISTRY)
def test_every_criterion_chooses_on_an_averaged_study(criterion):
    chosen = gfdash.next_sites(survey(), 2, criterion)
    assert len({*zip(chosen["x"], chosen["y"], strict=True)}) == 2
    assert not any("member" in note for note in chosen.notes)


@pytest.mark.parametrize(
    ("prior", "told"), [(layer(30), None), (layer(75), "overruled"), (layer(30, 6), None)]
)
def test_the_results_decide_how_far_to_believe_a_prior_map(prior, told):
    mapped = gfdash.predict(survey(prior_mean=prior))
    notes = [note for note in mapped.notes if "prior map" in note]
    assert [told in note for note in notes] == [True] if told else not notes
    wrong = (mapped["p_exceed"] > 0.5) != (hill(mapped["x"], mapped["y"]) > 15)
    assert wrong.mean() < (0.08 if told == "overruled" else 0.02)


def test_a_simulation_under_the_averaged_model_learns():
    study = survey(POINTS[:0], truth=layer(30), budget=16)
    run = gfdash.run(study)
    assert run["value"] == pytest.approx(hill(run["x"], run["y"]))
    assert run["q_area"][-1] < 0.05 < run["q_area"][2]


def test_editing_the_limit_fits_and_maps_nothing_again(monkeypatch):
    study, cache = survey(), MemoryCache()
    first = Answer.of(Scenario(study, cache)).beyond
    monkeypatch.setattr(fits, "draw_members", None)
    monkeypatch.setattr("gfdash.field.averaged.average.moments", None)
    assert (Answer.of(Scenario(with_changes(study, {"threshold": 25}), cache)).beyond < first).all()


def variants(part):
    """The part with each of its fields changed in turn, however deep."""
    if is_dataclass(part):
        for field in fields(part):
            yield from (replace(part, **{field.name: one}) for one in variants(getattr(part, field.name)))
    elif isinstance(part, tuple):
        yield (*part, 1)
        for index, inner in enumerate(part):
            yield from ((*part[:index], one, *part[index + 1 :]) for one in variants(inner))
    elif isinstance(part, np.ndarray):
        yield np.append(part.ravel()[:-1], 1 - part.ravel()[-1:] * 2).astype(float).reshape(part.shape)
    else:
        yield "other" if part is None or isinstance(part, str) else -1 - part


@pytest.mark.parametrize("model", ["single", "averaged"])
def test_a_change_of_any_field_of_the_model_changes_its_key(model):
    scenario = Scenario(
        survey(model=model, prior_mean=layer(30), covariates=[{"name": "c", "map": layer(50)}])
    )
    part = scenario.likelihood(scenario.observations) if model == "averaged" else scenario.model
    keys = [key_of(one) for one in (part, *variants(part))]
    assert len(set(keys)) == len(keys) > 25


CHANGES = {
    "area": AREA | {"nx": 16},
    "covariates": [{"name": "c", "map": layer(50)}],
    "lab_error": 0.1,
    "measurements": {"sites": [{"x": 1, "y": 2, "value": 3}]},
    "model": "single",
    "prior_mean": layer(30),
    "seed": 1,
    "trend": "linear",
}


@pytest.mark.parametrize("key", CHANGES)
def test_a_setting_of_the_model_changes_the_maps_key(key):
    assert key in Study.model_fields
    assert Scenario(survey(**{key: CHANGES[key]})).field_key != Scenario(survey()).field_key


def test_dense_readings_are_mapped_with_a_note():
    points = np.random.default_rng(2).uniform(0, 100, (5_500, 2))
    mapped = gfdash.predict(survey(points, covariance={"variance": 100, "range": 40, "noise": 2}))
    assert any("5,500 readings" in note and "approximated" in note for note in mapped.notes)
    assert np.abs(mapped["mean"] - hill(mapped["x"], mapped["y"])).mean() < 0.4
