"""The rules of the queue, with the test itself as the only worker."""

import dataclasses
import sys
from concurrent.futures import ThreadPoolExecutor

import pytest

from gfdash.jobs import Jobs, queue
from gfdash.jobs import claims as claims_module
from gfdash.jobs.attempt import run_part
from gfdash.jobs.claims import SCHEMA, Claims
from gfdash.jobs.keeper import Keeper
from gfdash.jobs.tasks import find_task
from gfdash.storage.database import Database, QuotaError
from tests.jobs.tasks import draw, faulty


@pytest.fixture
def jobs(either_database, monkeypatch):
    monkeypatch.setattr(Keeper, "watch", lambda self: None)
    return Jobs(either_database)


@pytest.fixture
def claims(either_database):
    return Claims(Database(either_database, SCHEMA))


def work(claims, count=1000):
    """Run up to `count` parts and return them as (job, part)."""
    taken = []
    while len(taken) < count and (claim := claims.take("test")):
        run_part(claims, claim)
        taken.append((claim.job, claim.part))
    return taken


def test_identical_jobs_are_shared_and_finished_work_is_reused(jobs, claims):
    key = jobs.submit(draw, {"seed": 1, "x": 2}, 2, "ann")
    assert (
        jobs.submit(draw, {"x": 2, "seed": 1}, 2, "bob") == key == jobs.key_of(draw, {"seed": 1, "x": 2}, 2)
    )
    assert key not in (jobs.key_of(draw, {"seed": 1, "x": 2}, 3), jobs.key_of(faulty, {"seed": 1, "x": 2}, 2))
    assert work(claims) == [(key, 0), (key, 1)]
    jobs.submit(draw, {"seed": 1, "x": 2}, 2, "cat")
    jobs.cancel(key, "cat")
    assert (work(claims), jobs.status(key, "cat").state) == ([], "done")


def test_unknown_keys_are_harmless(jobs):
    for key in ("0" * 64, "\0", None):
        jobs.cancel(key, "ann")
        assert (jobs.status(key), jobs.results(key)) == (None, {})


def test_jobs_queue_visibly_and_a_short_one_passes_a_long_one(jobs, claims):
    long, short, last = (jobs.submit(draw, {"seed": 1}, parts, "ann") for parts in (500, 2, 1))
    assert [jobs.status(key).place for key in (long, short, last)] == [1, 2, 3]
    work(claims, 1)
    assert [jobs.status(key).place for key in (long, short, last)] == [0, 1, 2]
    assert [job for job, _ in work(claims, 4)] == [short, last, long, short]
    assert [jobs.status(key).state for key in (long, short, last)] == ["running", "done", "done"]


def test_racing_workers_run_each_part_once(jobs, claims):
    key = jobs.submit(draw, {"seed": 1}, 30, "ann")
    with ThreadPoolExecutor(3) as pool:
        taken = [part for parts in pool.map(work, [claims] * 3) for _, part in parts]
    assert sorted(taken) == list(jobs.results(key)) == list(range(30))


def test_a_job_stops_only_when_all_its_owners_cancel_and_then_resumes(jobs, claims):
    key = jobs.submit(draw, {"seed": 1}, 4, "ann")
    jobs.submit(draw, {"seed": 1}, 4, "bob")
    work(claims, 2)
    jobs.cancel(key, "ann")
    jobs.cancel(key, "stranger")
    assert [jobs.status(key, owner).state for owner in ("ann", "bob")] == ["cancelled", "running"]
    late = claims.take("test")
    jobs.cancel(key, "bob")
    run_part(claims, late)
    assert (work(claims), jobs.status(key).state, list(jobs.results(key))) == ([], "cancelled", [0, 1])
    jobs.submit(draw, {"seed": 1}, 4, "ann")
    assert work(claims) == [(key, 2), (key, 3)]


@pytest.mark.parametrize(("fault", "message"), [("input", "range must be above"), ("bug", "unexpected")])
def test_a_failed_job_says_why_and_resumes(jobs, claims, tmp_path, fault, message):
    payload = {"fault": fault, "mended": str(tmp_path / "mended")}
    key = jobs.submit(faulty, payload, 3, "ann")
    work(claims)
    status = jobs.status(key)
    assert (status.state, status.done) == ("failed", 1)
    assert message in status.message and "private" not in status.message
    (tmp_path / "mended").touch()
    jobs.submit(faulty, payload, 3, "ann")
    assert work(claims) == [(key, 1), (key, 2)]
    assert (jobs.status(key).state, jobs.status(key).message) == ("done", "")


def test_a_silent_worker_loses_its_part_and_the_retries_are_bounded(jobs, claims, monkeypatch):
    key = jobs.submit(draw, {"seed": 1}, 1, "ann")
    silent = claims.take("elsewhere")
    claims.recover()
    assert claims.take("test") is None
    monkeypatch.setattr(claims_module, "LEASE_SECONDS", -1)
    claims.recover()
    assert "started again" in jobs.status(key).message
    assert claims.take("test") and not claims.beat(silent, None)
    claims.finish(silent, "{}", None)
    claims.recover()
    assert claims.take("test")
    claims.recover()
    assert (jobs.status(key).state, jobs.results(key)) == ("failed", {})
    assert "3 times" in jobs.status(key).message


def test_active_jobs_are_bounded_for_an_owner_and_for_the_server(jobs, monkeypatch):
    monkeypatch.setattr(queue, "MAX_ACTIVE_JOBS", queue.MAX_JOBS_PER_OWNER + 1)
    keys = [jobs.submit(draw, {"seed": seed}, 1, "ann") for seed in range(queue.MAX_JOBS_PER_OWNER)]
    jobs.submit(draw, {"seed": 0}, 1, "ann")
    with pytest.raises(QuotaError, match="Cancel one"):
        jobs.submit(draw, {"seed": 100}, 1, "ann")
    jobs.submit(draw, {"seed": 101}, 1, "bob")
    with pytest.raises(QuotaError, match="queue is full"):
        jobs.submit(draw, {"seed": 102}, 1, "bob")
    jobs.cancel(keys[0], "ann")
    jobs.submit(draw, {"seed": 100}, 1, "ann")


def test_finished_jobs_are_pruned_by_size_and_age(either_database, jobs, claims, monkeypatch):
    small = Jobs(dataclasses.replace(either_database, quota_bytes=100_000))
    first, second = (small.submit(draw, {"seed": seed, "pad": "x" * 10_000}, 1, "ann") for seed in (1, 2))
    with pytest.raises(QuotaError, match="no room"):
        small.submit(draw, {"seed": 3, "pad": "x" * 10_000}, 1, "ann")
    work(claims)
    active = small.submit(draw, {"seed": 3, "pad": "x" * 10_000}, 1, "ann")
    assert (jobs.status(first), jobs.results(first), jobs.status(second).state) == (None, {}, "done")
    monkeypatch.setattr(queue, "KEEP_SECONDS", 0)
    jobs.submit(draw, {"seed": 4}, 1, "ann")
    assert (jobs.status(second), jobs.status(active).state) == (None, "queued")


@pytest.mark.parametrize("address", ["this:s", "os:system", "gfdash.caps:require_at_most"])
def test_only_registered_tasks_are_found_and_nothing_foreign_is_imported(address):
    with pytest.raises(LookupError):
        find_task(address)
    assert "this" not in sys.modules


def test_a_job_says_when_it_waits_for_its_turn_or_for_a_processor(jobs, claims, monkeypatch):
    monkeypatch.setattr(queue, "PASSED_OVER_SECONDS", -1)
    first, second = (jobs.submit(draw, {"seed": seed}, 2, "ann") for seed in (1, 2))
    work(claims, 1)
    held = claims.take("test")
    assert [jobs.status(key).message for key in (first, second)] == [queue.TAKING_TURNS, ""]
    for starved, message in (True, claims_module.BUSY), (False, ""):
        claims.beat(held, None, starved)
        assert jobs.status(second).message == message
