"""Comparisons in the queue, with the test as the only worker."""

import pytest

from gfdash.config import Config
from gfdash.jobs import Jobs, local
from gfdash.jobs.attempt import run_part
from gfdash.jobs.claims import SCHEMA, Claims
from gfdash.jobs.keeper import Keeper
from gfdash.storage.database import Database
from gfdash.study.resolving.simulation import Simulation
from gfdash.workflows.compare.comparison import Comparison
from gfdash.workflows.compare.job import Background
from gfdash.workflows.compare.replicates import run_replicates
from tests.memory import Memory
from tests.workflows.compare.support import small


class Server:
    def __init__(self, config):
        self.jobs, self.claims, self.cache = Jobs(config), Claims(Database(config, SCHEMA)), Memory()
        self.computed = []

    def job(self, replicates, *criteria, **changes):
        scenario = small(
            {"compare.replicates": replicates, "compare.criteria": criteria or ["mc-thres"]} | changes
        )
        return Background(Comparison.of(scenario), self.jobs, self.cache)

    def work(self, parts=100):
        """The runs that this takes."""
        self.computed.clear()
        for _ in range(parts):
            if claim := self.claims.take("test"):
                run_part(self.claims, claim)
        return list(self.computed)


@pytest.fixture
def server(tmp_path, monkeypatch):
    monkeypatch.setattr(Keeper, "watch", lambda self: None)
    monkeypatch.setattr(local, "core_count", lambda: 1)
    server, run = Server(Config(data_dir=tmp_path)), Simulation.run
    monkeypatch.setattr(
        Simulation,
        "run",
        lambda self, name: server.computed.append((name, self.replicate)) or run(self, name),
    )
    return server


def printed(job):
    return run_replicates(job.comparison.scenario, (), job.comparison.replicates).to_csv()


def test_more_runs_and_another_criterion_reuse_what_is_finished(server):
    first = server.job(2)
    first.start("ann")
    assert server.work() == [("mc-thres", 1), ("mc-thres", 2)]
    assert first.runs().count == 2
    wider = server.job(3, "mc-var", "mc-thres", name="Renamed", criterion="tmmse")
    wider.start("ann")
    assert server.work() == [("mc-var", 1), ("mc-var", 2), ("mc-var", 3), ("mc-thres", 3)]
    assert wider.runs().table().to_csv() == printed(wider)
    narrower = server.job(2, "mc-var")
    assert narrower.runs().table().to_csv() == printed(narrower)
    assert server.job(2, seed=1).runs().count == 0


def test_cancel_keeps_the_finished_runs_and_run_does_the_rest(server):
    job = server.job(4)
    job.start("ann")
    server.work(2)
    job.cancel("ann")
    assert (server.work(), job.status("ann").state, job.runs().count) == ([], "cancelled", 2)
    job.start("ann")
    assert (job.status("ann").done, job.status("ann").total) == (2, 4)
    assert server.work() == [("mc-thres", 3), ("mc-thres", 4)]
    assert job.runs().table().to_csv() == printed(job)


def test_partial_results_stop_at_the_first_missing_run(server):
    job = server.job(4)
    job.start("ann")
    server.work(1)
    slow = server.claims.take("another")
    server.work()
    assert job.runs().count == 1
    run_part(server.claims, slow)
    assert job.runs().count == 4


def test_a_watcher_cannot_cancel_for_others_and_new_settings_stop_the_old_job(server):
    job = server.job(3)
    job.start("ann")
    job.cancel("bob")
    assert (job.status("ann").active, job.status("bob").state) == (True, "cancelled")
    assert not job.stop_earlier("ann")
    assert server.job(3, seed=1).stop_earlier("ann")
    assert server.work() == []


def test_the_cache_can_be_lost_or_broken(server):
    job = server.job(2)
    job.start("ann")
    server.work()
    server.cache.clear()
    assert job.runs().count == 2
    server.cache.clear()
    server.cache.set = lambda key, value: None
    longer = server.job(3)
    longer.start("ann")
    server.work()
    assert longer.runs().table().to_csv() == printed(longer)
