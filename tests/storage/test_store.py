import dataclasses
import math
import os
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

import pytest
import sqlalchemy as sa

from gfdash.storage import store as module
from gfdash.storage.database import SCHEMAS, Database
from gfdash.storage.store import ConflictError, NotFoundError, QuotaError, ReadOnlyError, StorageError, Store
from tests.faults import Cable, full_disk, python_process


@pytest.fixture
def store(either_database):
    return Store(either_database)


def ask(config, query):
    with Database(config, module.SCHEMA).reading() as connection:
        return connection.scalar(sa.text(query))


def test_a_document_comes_back_as_it_was(either_database, store):
    document = {"z": [1, {"raster": "é\0\ud800" * 20_000}], "a": None, "b": "x" * 20_000, "n": 0.1 + 0.2}
    created = store.create(document, "'; DROP TABLE\0 --")
    loaded = Store(either_database).load(created.link)
    assert loaded == created
    assert list(loaded.document.items()) == list(document.items())
    assert loaded.title == "'; DROP TABLE --"
    assert store.head(created.link) == dataclasses.replace(loaded, document={})
    assert math.isnan(store.load(store.create({"v": math.nan}).link).document["v"])


def test_the_digest_follows_the_content_alone(store):
    long = "x" * 20_000
    digest = store.create({"a": long, "b": long + "y"}, "one").digest
    assert store.create({"b": long + "y", "a": long}, "two").digest == digest
    assert store.create({"a": long + "y", "b": long}).digest != digest


def test_a_view_link_cannot_write_or_reveal_the_edit_link(store):
    created = store.create({"a": 1})
    store.save(created.link, {"a": 2}, revision=1, writer=f"tab of {created.link}")
    seen = store.load(created.view_link)
    assert (seen.read_only, seen.document, seen.revision) == (True, {"a": 2}, 2)
    assert created.link not in repr(dataclasses.astuple(seen)) + repr(store.head(created.view_link))
    with pytest.raises(ReadOnlyError):
        store.save(seen.link, {}, revision=2, writer="")
    with pytest.raises(ReadOnlyError):
        store.delete(seen.link)


def test_deleted_and_malformed_links_are_not_found(store):
    created = store.create({})
    store.delete(created.link)
    for link in (created.link, created.view_link, "", "%", "a\0", None, ["a"]):
        with pytest.raises(NotFoundError):
            store.load(link)


def test_a_stale_save_is_refused_and_runs_of_writers_are_recorded(store):
    link = store.create({}, "Lake").link
    saves = [store.save(link, {"n": n}, revision=n, writer=tab) for n, tab in enumerate("aabba", 1)]
    assert [saved.writer_since for saved in saves] == [1, 1, 3, 3, 5]
    with pytest.raises(ConflictError):
        store.save(link, {"n": 0}, revision=5, writer="b")
    latest = store.load(link)
    assert (latest.document, latest.writer, latest.title) == ({"n": 5}, "a", "Lake")


def test_racing_writers_lose_no_edit(store):
    link = store.create({"edits": [], "raster": ""}).link

    def add(number):
        while True:
            saved = store.load(link)
            document = {"edits": [*saved.document["edits"], number], "raster": str(number) * 20_000}
            with suppress(ConflictError):
                return store.save(link, document, revision=saved.revision, writer=str(number))

    with ThreadPoolExecutor(4) as pool:
        list(pool.map(add, range(20)))
    assert sorted(store.load(link).document["edits"]) == list(range(20))


def test_long_strings_are_shared_and_collected(either_database, store):
    raster = "r" * 1_000_000
    first, copy = store.create({"prior": raster}), store.create({"truth": [raster, raster]})
    assert ask(either_database, "SELECT sum(size) FROM gfdash_strings") == len(raster)
    store.delete(first.link)
    assert store.load(copy.link).document == {"truth": [raster, raster]}
    store.save(copy.link, {}, revision=1, writer="a")
    assert ask(either_database, "SELECT count(*) FROM gfdash_strings") == 0
    store.delete(copy.link)
    assert ask(either_database, "SELECT used_bytes FROM gfdash_schemas") == 0


def test_the_quota_evicts_only_old_studies_that_nobody_edited_or_shared(either_database, monkeypatch):
    store = Store(dataclasses.replace(either_database, quota_bytes=55_000))
    document = {"text": "x" * 10_000}
    edited, shared, oldest, newer = (store.create(document, disposable=True) for _ in range(4))
    opened = store.create(document)
    store.save(edited.link, document, revision=1, writer="a")
    store.keep(shared.view_link)
    with pytest.raises(QuotaError):
        store.create(document)
    monkeypatch.setattr(module, "DISPOSABLE_SECONDS", 0)
    store.create(document)
    with pytest.raises(NotFoundError):
        store.head(oldest.link)
    with pytest.raises(QuotaError):
        store.save(opened.link, {"text": "x" * 40_000}, revision=1, writer="a")
    assert all(store.load(kept.link).document == document for kept in (edited, shared, newer, opened))
    Store(dataclasses.replace(either_database, quota_bytes=1)).save(opened.link, {}, revision=1, writer="a")


def test_a_newer_database_is_refused(either_database):
    with Database(either_database, module.SCHEMA).writing() as connection:
        connection.execute(SCHEMAS.update().values(version=99))
    with pytest.raises(StorageError, match="newer gfdash"):
        Store(either_database)


@pytest.mark.skipif(not hasattr(os, "fork"), reason="this system cannot fork")
def test_processes_can_start_together_and_fork(either_database):
    program = """
        import os
        from gfdash.storage.store import Store
        for _ in range(2):
            os.fork()
        store = Store(config)
        link = store.create({"n": 0}).link
        if os.fork() == 0:
            store.save(link, {"n": 1}, revision=1, writer="child")
            os._exit(0)
        store.create({})
        while store.head(link).revision == 1:
            os.wait()
        os.write(1, b"%d" % store.load(link).document["n"])
    """
    with python_process(either_database, program) as process:
        assert process.stdout.read() == "1111"


@pytest.mark.parametrize("moment", ["commit", "any"])
def test_a_process_killed_during_a_save_loses_no_acknowledged_edit(either_database, store, moment):
    link = store.create({"n": 1}).link
    program = f"""
        import itertools, os, sqlalchemy
        from gfdash.storage.store import Store
        store = Store(config)
        for n in itertools.count(2):
            if n == 5 and {moment == "commit"}:
                sqlalchemy.event.listen(sqlalchemy.Engine, "commit", lambda _: os.kill(os.getpid(), 9))
            store.save({link!r}, dict(n=n, raster=str(n) * 3_000_000), revision=n - 1, writer="a")
            print(n)
    """
    with python_process(either_database, program) as process:
        lines = [process.stdout.readline() for _ in range(3)]
        if moment == "any":
            time.sleep(0.03)
            process.kill()
        acknowledged = int([*lines, *process.stdout][-1])
    saved = store.load(link)
    assert saved.revision in ({4} if moment == "commit" else {acknowledged, acknowledged + 1})
    assert saved.document == {"n": saved.revision, "raster": str(saved.revision) * 3_000_000}
    store.save(link, {}, revision=saved.revision, writer="b")


def test_a_full_disk_is_explained_and_passes(embedded):
    store = Store(embedded)
    link, large = store.create({"n": 1}).link, {"raster": os.urandom(2_000_000).hex()}
    with full_disk():
        with pytest.raises(StorageError, match="disk is full"):
            store.save(link, large, revision=1, writer="a")
        assert store.load(link).document == {"n": 1}
    store.save(link, large, revision=1, writer="a")
    assert store.load(link).document == large


@pytest.mark.cluster
def test_a_lost_database_is_explained_and_comes_back(embedded, postgresql_url):
    with Cable(postgresql_url) as cable:
        store = Store(dataclasses.replace(embedded, database_url=cable.url))
        link = store.create({"n": 1}).link
        cable.pull()
        with pytest.raises(StorageError, match="cannot be used"):
            store.save(link, {"n": 2}, revision=1, writer="a")
        cable.plug()
        assert store.load(link).document == {"n": 1}
