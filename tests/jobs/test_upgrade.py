"""Jobs and workers of different versions of the code."""

import json
import sqlite3
from contextlib import closing

import pytest

from gfdash.jobs import Jobs, queue
from gfdash.jobs import claims as claims_module
from gfdash.jobs.claims import OTHER_CODE, SCHEMA, Claims
from gfdash.jobs.keeper import Keeper
from gfdash.storage.database import Database
from gfdash.study.document.parsing import parse_study
from gfdash.study.scenario import Scenario
from gfdash.workflows.compare import tasks as compare
from gfdash.workflows.compare.comparison import Comparison
from gfdash.workflows.inverse import examples, simulator
from gfdash.workflows.robust import trials
from tests.conftest import ROOT
from tests.jobs.tasks import draw
from tests.jobs.test_queue import work

# The queue of the first release, with a job of each kind. Its first line is the study that they came from.
FIRST_RELEASE = (ROOT / "tests/fixtures/jobs-1.sql").read_text()


@pytest.fixture(autouse=True)
def _no_workers(monkeypatch):
    monkeypatch.setattr(Keeper, "watch", lambda self: None)


@pytest.fixture
def old_queue(embedded):
    embedded.data_dir.mkdir()
    with closing(sqlite3.connect(embedded.data_dir / "studies.jobs.sqlite")) as database:
        database.executescript(FIRST_RELEASE)
        yield database


def worker(config):
    return Claims(Database(config, SCHEMA))


def become(monkeypatch, version):
    for module in queue, claims_module:
        monkeypatch.setattr(module, "code_fingerprint", lambda: version)


def test_the_pages_find_the_jobs_queued_by_the_first_release_and_they_finish(embedded, old_queue):
    study = parse_study(json.loads(FIRST_RELEASE.partition("\n")[0].removeprefix("-- ")))
    scenario, setup = Scenario(study), study.inverse
    replicates = [(1, ["mc-thres"]), (2, ["mc-thres"])]
    asked = [
        (compare.run_part, compare.payload_for(Comparison.of(scenario), replicates), 2),
        (simulator.validation_task, simulator.validation_payload(setup, study.seed), 1),
        (simulator.estimation_task, simulator.estimation_payload(setup, study.seed), 1),
        (examples.sample_task, examples.trial_payload(setup.trial, study.seed), 2),
        (examples.watch_task, examples.trial_payload(setup.trial, study.seed), 1),
        (trials.trial_task, trials.trials_payload(scenario, ["mc-var"]), 1),
    ]
    jobs = Jobs(embedded)
    keys = [jobs.key_of(*job) for job in asked]
    assert [jobs.status(key).place for key in keys] == [1, 2, 3, 4, 5, 6]
    assert old_queue.execute("SELECT count(*) FROM gfdash_job_owners").fetchone() == (6,)
    assert len(work(worker(embedded))) == 8
    assert [(jobs.status(key).state, jobs.status(key).message) for key in keys] == [("done", "")] * 6


def test_a_worker_that_starts_before_any_page_runs_the_first_releases_job(embedded, old_queue):
    assert len(work(worker(embedded), 1)) == 1
    assert old_queue.execute("SELECT state, done FROM gfdash_jobs WHERE done").fetchall() == [("running", 1)]


def test_a_stale_worker_leaves_a_job_alone_and_says_so(either_database, monkeypatch):
    stale = worker(either_database)
    become(monkeypatch, "newer")
    jobs = Jobs(either_database)
    key = jobs.submit(draw, {"seed": 1}, 2, "ann")
    assert (work(stale), jobs.results(key), jobs.status(key).message) == ([], {}, OTHER_CODE)
    assert work(worker(either_database), 1) == [(key, 0)]
    assert (work(stale), jobs.status(key).message) == ([], "")


def test_an_upgrade_starts_an_unfinished_job_again_under_its_own_key(either_database, monkeypatch):
    old_key = Jobs(either_database).submit(draw, {"seed": 1}, 2, "ann")
    work(worker(either_database), 1)
    become(monkeypatch, "newer")
    jobs = Jobs(either_database)
    key = jobs.key_of(draw, {"seed": 1}, 2)
    assert key != old_key and jobs.status(old_key) is None
    assert work(worker(either_database)) == [(key, 0), (key, 1)]
