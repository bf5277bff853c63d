"""What every later release must keep. Add to these lists and fixtures; never take from them."""

import importlib
import inspect
import json
import sqlite3
from contextlib import closing
from dataclasses import fields
from pathlib import Path

import numpy as np
import pytest
from flask import Flask

import gfdash
from gfdash.cli import cli
from gfdash.config import Config
from gfdash.design.criteria import REGISTRY
from gfdash.design.fixed.optimizers import OPTIMIZERS
from gfdash.design.space_filling import DESIGNS
from gfdash.files.options import ReadOptions
from gfdash.jobs import Jobs
from gfdash.jobs.attempt import run_part
from gfdash.jobs.claims import SCHEMA, Claims
from gfdash.storage.database import Database
from gfdash.storage.store import Store
from gfdash.study.scenario import Scenario
from gfdash.study.workspace import Workspace
from gfdash.web.server.app import create_app
from gfdash.web.server.cache import ByteCache

FIXTURES = Path(__file__).with_name("fixtures")
# Those after * go by keyword alone.
ARGUMENTS = {
    "answer": "study *",
    "evaluate": "study sites criterion *",
    "example": "name *",
    "fit": "study *",
    "invert": "simulator observations bounds * conditions noise method runs per_condition vectorized seed",
    "load_study": "source * changes",
    "next_sites": "study count criterion * spacing",
    "plan": "study count criterion * optimizer",
    "predict": "study criterion * at",
    "read": "file kind * options",
    "report": "study *",
    "run": "study criteria * budget replicates seed",
    "thin": "study drop criterion * protect",
}
FLAGS = {
    "answer": "",
    "backup": "",
    "evaluate": "sites criterion x y decimal sheet encoding",
    "fit": "",
    "invert": "example method replicates runs observations inputs conditions outputs noise seed "
    "decimal sheet encoding",
    "map": "criterion at x y decimal sheet encoding",
    "next": "count criterion spacing",
    "plan": "count criterion optimizer",
    "read": "as x y value decimal sheet encoding layout band non-detect nodata "
    "substance locations dates since until depth negative date-order roles",
    "report": "",
    "restore": "",
    "run": "criterion budget replicates seed",
    "serve": "host port",
    "thin": "drop criterion protect",
}
NAMES = [
    (
        REGISTRY,
        "auto mc-thres ic-thres mc-then-ic sur ranjan bichon straddle tmmse timse mc-exc "
        "ic-exc mc-high ic-high mc-var ic-var robust",
    ),
    (
        DESIGNS,
        "random maximin minimax lhs maximin-lhs orthogonal-array halton hammersley sobol faure entropy "
        "coverage",
    ),
    (OPTIMIZERS, "greedy exchange best-swap anneal"),
]
READ_OPTIONS = (
    "x y value decimal sheet encoding layout band non_detect nodata substance locations dates since until "
    "depth negative date_order roles"
)
# A value for each, and the setting that it gives.
VARIABLES = {
    "CACHE_MB": ("3", "cache_bytes", 3 * 2**20),
    "QUOTA_MB": ("5", "quota_bytes", 5 * 2**20),
    "WEB_WORKERS": ("7", "web_workers", 7),
    "JOB_WORKERS": ("11", "job_workers", 11),
    "REQUEST_SECONDS": ("13", "request_seconds", 13),
    "TILE_ZOOM": ("17", "tile_zoom", 17),
    "DATA_DIR": ("data", "data_dir", Path("data").absolute()),
    "CACHE_DIR": ("cache", "cache_dir", Path("cache").absolute()),
    "URL_PREFIX": ("/tools/", "url_prefix", "/tools/"),
    "TILE_URL": ("https://t.example/{z}/{x}/{y}", "tile_origin", "https://t.example"),
    "TILE_ATTRIBUTION": ("Maps", "tile_attribution", "Maps"),
    "DATABASE_URL": ("postgresql:///a", "database_url", "postgresql:///a"),
    "REDIS_URL": ("redis:///0", "redis_url", "redis:///0"),
    "BROKER_URL": ("redis:///1", "broker_url", "redis:///1"),
}
FIELDWORK = FIXTURES / "fieldwork-format-2.json"


@pytest.mark.parametrize("name", ARGUMENTS)
def test_a_function_keeps_its_arguments(name):
    by_place, by_keyword = (part.split() for part in ARGUMENTS[name].split("*"))
    found = list(inspect.signature(getattr(gfdash, name)).parameters)
    assert found[: len(by_place)] == by_place and set(by_keyword) <= set(found)


@pytest.mark.parametrize("name", FLAGS)
def test_a_command_keeps_its_flags(name):
    found = {flag for parameter in cli.get_command(None, name).params for flag in parameter.opts}
    assert {f"--{flag}" for flag in FLAGS[name].split()} <= found


def test_criteria_designs_and_optimisers_keep_their_names():
    assert [name for registry, names in NAMES for name in names.split() if name not in registry] == []


def test_the_routes_answer(tmp_path):
    client = create_app(Config(data_dir=tmp_path)).server.test_client()
    assert client.get("/healthz").text == "ok"
    for page in "explore", "compare", "plan", "campaign", "robust", "inverse", "learn":
        assert client.get(f"/{page}").location.startswith(f"/{page}?study=")


@pytest.mark.parametrize(
    ("name", "q_area"),
    [("ellipse", 0.022778), ("islands", 0.157222), ("lake", 0.14171), ("random", 0.211111)],
)
def test_an_example_gives_a_script_what_the_first_release_did(name, q_area):
    study = gfdash.example(name)
    assert (study.format, study.robust.tau2) == (1, 0.25) and study.start.design
    assert gfdash.run(study, budget=8)["q_area"][-1] == pytest.approx(q_area, abs=1e-6)


def test_a_simulation_of_format_1_opens_whole():
    path = FIXTURES / "simulation-format-1.json"
    study = gfdash.load_study(path)
    assert study.document() == json.loads(path.read_text(encoding="utf-8"))
    scenario = Scenario(study)
    x, y = scenario.grid.points.T
    assert scenario.grid.size == 40 * 30 - 24 and not ((x < 60) & (y < 40)).any()
    truth = x / 100 + np.sin(y / 37) * np.cos(x / 53)  # stored to one decimal
    assert scenario.fixed_truth.sample(scenario.grid.points) == pytest.approx(truth, abs=0.0501)
    run = gfdash.run(study)
    assert (len(run["n"]), run["x"][4], run["y"][4]) == (8, 200, 100)


def test_a_campaign_of_format_2_opens_whole():
    path = FIXTURES / "campaign-format-2.json"
    study = gfdash.load_study(path)
    assert study.document() == json.loads(path.read_text(encoding="utf-8"))
    zinc, lead = (one.study.measurements.sites for one in Scenario(study).by_limit)
    assert [site.value for site in zinc] == [round(40 + site.x / 3) for site in zinc] and len(zinc) == 12
    assert [site.detection_limit for site in lead] == [10 if site.y < 100 else None for site in lead]
    mapped = gfdash.predict(study, at=[(50, 50), (480, 50), (50, 290)])
    assert list(mapped) == ["x", "y", "p_any", "p_1", "p_2"]
    assert [(mapped[name] > 0.5).tolist() for name in ("p_1", "p_2")] == [[0, 1, 0], [0, 0, 1]]


def test_a_database_of_layout_1_opens_whole_and_takes_edits(tmp_path):
    with closing(sqlite3.connect(tmp_path / "studies.sqlite")) as database:
        database.executescript((FIXTURES / "database-1.sql").read_text(encoding="utf-8"))
        link, view_link = database.execute("SELECT edit_link, view_link FROM gfdash_studies").fetchone()
    store = Store(Config(data_dir=tmp_path))
    document = json.loads((FIXTURES / "simulation-format-1.json").read_text(encoding="utf-8"))
    assert (store.load(link).document, store.load(view_link).read_only) == (document, True)
    store.save(link, document | {"threshold": 3}, revision=2, writer="another tab")
    assert store.load(view_link).document == document | {"threshold": 3}


def test_the_package_keeps_its_names_options_and_examples():
    assert {*ARGUMENTS, "InputError", "Result", "Study"} <= set(gfdash.__all__)
    assert set(READ_OPTIONS.split()) <= {option.name for option in fields(ReadOptions)}
    assert [gfdash.example(name).format for name in ("hot-spot", "robust", "river", "boat")] == [1, 1, 2, 2]


def test_each_variable_keeps_its_meaning():
    config = Config.from_environment({f"GFDASH_{name}": text for name, (text, *_) in VARIABLES.items()})
    assert [name for name, (_, key, value) in VARIABLES.items() if getattr(config, key) != value] == []


def test_a_study_file_keeps_its_keys():
    schema = gfdash.Study.model_json_schema()

    def keys(node, path):
        if "$ref" in node:
            node = schema["$defs"][node["$ref"].rpartition("/")[2]]
        for inner in [*node.get("anyOf", ()), *node.get("oneOf", ()), *filter(None, [node.get("items")])]:
            yield from keys(inner, path)
        for key, inner in node.get("properties", {}).items():
            yield path or "study", key
            yield from keys(inner, f"{path}.{key}".strip("."))

    lines = (line.split(": ") for line in (FIXTURES / "study-keys-2.txt").read_text().splitlines())
    assert {(path, key) for path, names in lines for key in names.split()} - set(keys(schema, "")) == set()


def holds(document, released):
    """Whether all that was released is in `document`, which may have gained keys."""
    if isinstance(released, dict):
        return all(key in document and holds(document[key], value) for key, value in released.items())
    if isinstance(released, list):
        return len(document) == len(released) and all(map(holds, document, released))
    return document == released


def test_a_campaign_in_the_field_opens_whole():
    assert holds(gfdash.load_study(FIELDWORK).document(), json.loads(FIELDWORK.read_text(encoding="utf-8")))


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize(
    ("name", "arguments", "expected"),
    [
        ("answer", {}, {"share": 0.3076938, "low": 0.2125, "high": 0.421875, "wrong": 0.1144257}),
        ("fit", {}, {"kernel": "matern32", "variance": 60, "range": 250, "noise": 0.5, "loo_rmse": 4.920106}),
        (
            "predict",
            {"at": [(150300, 450300)]},
            {"x": [150300], "y": [450300], "mean": [28.2574], "variance": [1.654078], "p_exceed": [1]},
        ),
        (
            "next_sites",
            {"count": 2, "criterion": "ic-thres"},
            {"order": [1, 2], "x": {150775, 150475}, "y": {450725, 450175}, "name": None, "reason": None},
        ),
        (
            "plan",
            {"count": 2, "criterion": "ic-var"},
            {"order": [1, 2], "x": [150775, 150925], "y": [450675, 450075]},
        ),
        (
            "thin",
            {"drop": 2},
            {"order": [1, 2], "x": None, "y": None, "name": ["B8", "B12"], "loss": [0.1469006, 0.4314542]},
        ),
    ],
)
def test_the_single_model_keeps_its_columns_and_numbers(name, arguments, expected):
    found = getattr(gfdash, name)(FIELDWORK, **arguments)
    assert list(found)[: len(expected)] == list(expected)
    for column, values in expected.items():
        if isinstance(values, set):  # their order is the route's, and not the model's
            assert set(found[column]) == values
        elif np.asarray(values).dtype.kind in "if":
            assert np.asarray(found[column]).tolist() == pytest.approx(values, rel=1e-6)
        elif values is not None:
            assert np.asarray(found[column]).tolist() == values


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_the_averaged_model_and_a_run_keep_their_columns():
    study = gfdash.load_study(FIELDWORK, covariance=None)
    mapped = list(gfdash.predict(study, at=[(150300, 450300)]))
    assert mapped[:8] == ["x", "y", "mean", "variance", "p_exceed", "estimate", "low", "high"]
    learned = {"practical_range", "nugget_share", "elongation", "angle", "power", "lab_error"}
    assert learned <= set(gfdash.fit(study)["averaged"])
    header = gfdash.run(gfdash.example("ellipse"), budget=5).to_csv().partition("\n")[0]
    assert header.startswith("criterion,replicate,n,x,y,value,q_dist,q_mu,q_area")


def load_dump(name, path):
    with closing(sqlite3.connect(path)) as database:
        database.executescript((FIXTURES / name).read_text(encoding="utf-8"))


def test_a_database_of_layout_2_opens_whole_with_its_undo_and_redo(tmp_path):
    load_dump("database-2.sql", tmp_path / "studies.sqlite")
    link, view_link = "c24451e9ac577ef46fbad413cb023313", "bfea518f7bc1294cbb6d68f3c498c975"
    store = Store(config := Config(data_dir=tmp_path))
    document = json.loads(FIELDWORK.read_text(encoding="utf-8")) | {"what_if": {"threshold": 22}}
    assert (store.load(link).document, store.load(view_link).read_only) == (document, True)
    assert store.history(link) == ("what-if threshold, budget", "costs")

    def step(redo):
        store.undo(link, revision=store.head(link).revision, writer="desk", redo=redo)
        return Workspace(store, ByteCache(Flask(__name__), config)).open(link).study

    assert step(redo=True).costs.sample == 80
    first = [step(redo=False) for _ in range(11)][-1]
    assert (len(first.measurements.sites), len(first.no_sampling), store.history(link)[0]) == (14, 0, "")
    client = create_app(Config(data_dir=tmp_path)).server.test_client()
    assert client.get(f"/campaign?study={link}").status_code == 200


def test_every_kind_of_job_that_the_second_release_queued_still_runs(tmp_path):
    load_dump("jobs-2.sql", tmp_path / "studies.jobs.sqlite")
    config = Config(data_dir=tmp_path)
    Jobs(config)
    claims = Claims(database := Database(config, SCHEMA))
    while claim := claims.take("test"):
        run_part(claims, claim)
    with database.reading() as connection:
        jobs = connection.exec_driver_sql("SELECT task, state, message FROM gfdash_jobs").all()
    assert len(jobs) == 11 and [job for job in jobs if job.state != "done"] == []


def test_celery_finds_its_application_at_the_released_address(monkeypatch, tmp_path):
    find_app = pytest.importorskip("celery.app.utils").find_app
    worker = importlib.import_module("gfdash.study.jobs.celery_worker")
    monkeypatch.setenv("GFDASH_DATA_DIR", str(tmp_path))
    monkeypatch.setenv("GFDASH_BROKER_URL", "redis://127.0.0.1:1/0")  # nothing connects before work starts
    monkeypatch.setattr(worker, "_make_app", worker._make_app.__wrapped__)
    assert "gfdash.run_next_part" in find_app("gfdash.study.jobs.celery_worker").tasks


def test_a_criterion_written_for_the_second_release_still_chooses(monkeypatch):
    from gfdash.design.criteria.base import Criterion
    from gfdash.design.situation import Candidates, Situation
    from gfdash.field.arrays import Floats

    class Vaguest(Criterion):
        def merit(self, situation: Situation, candidates: Candidates) -> Floats:
            mean, variance = candidates.moments(situation.posterior)
            assert len(situation.measured.sites) <= len(situation.posterior.sites)
            assert situation.target.probability(mean, variance).shape == mean.shape
            return variance

    words = dict.fromkeys(["name", "description", "formula", "advice", "reason"], "Vaguest")
    monkeypatch.setitem(REGISTRY, "vaguest", Vaguest(id="vaguest", colour="#a0522d", **words))
    own, built_in = (gfdash.next_sites(FIELDWORK, 3, name) for name in ("vaguest", "mc-var"))
    assert (own["x"].tolist(), own["y"].tolist()) == (built_in["x"].tolist(), built_in["y"].tolist())
