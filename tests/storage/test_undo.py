import copy
import dataclasses
import random
import sqlite3
from contextlib import closing
from pathlib import Path

import pytest

from gfdash.errors import InputError
from gfdash.storage import store as module
from gfdash.storage.database import SCHEMAS, Database
from gfdash.storage.store import ConflictError, ReadOnlyError, Store
from tests.storage.test_store import ask

USED = "SELECT used_bytes FROM gfdash_schemas WHERE name = 'studies'"


def save(store, link, document, edit="edit", title=""):
    store.save(link, document, revision=store.head(link).revision, writer="a", title=title, edit=edit)


def undo(store, link, redo=False):
    store.undo(link, revision=store.head(link).revision, writer="a", redo=redo)
    return store.load(link).document


def held(config):
    tables = "gfdash_studies", "gfdash_strings", "gfdash_edits"
    return sum(ask(config, f"SELECT coalesce(sum(size), 0) FROM {table}") for table in tables)


def test_any_walk_through_edits_agrees_with_a_list_of_whole_documents(either_database):
    store, rng = Store(either_database), random.Random(0)

    def value(depth=0):
        nested = {key: value(depth + 1) for key in rng.sample("abc", 2)} if depth < 2 else None
        return rng.choice([1, None, nested, nested, [rng.choice("xyz") * 20_000], rng.choice("xyz") * 20_000])

    versions, at = [{}], 0
    link = store.create({}).link
    for _ in range(80):
        move = rng.choice([0, 0, *[-1, -1] * (at > 0), *[1, 1] * (at < len(versions) - 1)])
        if move:
            at += move
            assert undo(store, link, redo=move > 0) == versions[at]
        else:
            document = copy.deepcopy(versions[at]) | {rng.choice("abc"): value()}
            document.pop(rng.choice("abcdef"), None)
            versions, at = [*versions[: at + 1], document], at + 1
            save(store, link, document, str(at))
        assert store.history(link) == (str(at or ""), str(at + 1) if at < len(versions) - 1 else "")
    assert ask(either_database, USED) == held(either_database)
    store.delete(link)
    assert ask(either_database, USED) == held(either_database) == 0


def test_undo_restores_the_title_and_is_refused_like_any_save(embedded):
    store = Store(embedded)
    created = store.create({"n": 1}, "Old")
    save(store, created.link, {"n": 2}, title="New")
    with pytest.raises(ConflictError):
        store.undo(created.link, revision=1, writer="a")
    with pytest.raises(ReadOnlyError):
        undo(store, created.view_link)
    assert store.history(created.view_link) == ("", "")
    undo(store, created.link)
    assert store.head(created.link).title == "Old"
    with pytest.raises(InputError, match="nothing to undo"):
        undo(store, created.link)


def test_a_small_edit_of_a_large_study_is_kept_small(embedded):
    store, rng = Store(embedded), random.Random(0)
    large = {"table": {"rows": [rng.random() for _ in range(20_000)], "n": 0}, "photograph": "p" * 10**6}
    link, before = store.create(large).link, held(embedded)
    save(store, link, large | {"table": large["table"] | {"n": 1}})
    assert held(embedded) - before < 1000


def test_the_oldest_edits_go_at_either_limit_but_never_the_latest(embedded, monkeypatch):
    monkeypatch.setattr(module, "KEPT_EDITS", 3)
    monkeypatch.setattr(module, "KEPT_EDIT_BYTES", 50_000)
    store = Store(embedded)
    link = store.create({"n": 0}).link
    for n in range(1, 6):
        save(store, link, {"n": n})
    assert [undo(store, link)["n"] for _ in range(3)] == [4, 3, 2]
    assert store.history(link)[0] == ""
    for letter in "abc":
        save(store, link, {"photograph": letter * 60_000})
    assert undo(store, link) == {"photograph": "b" * 60_000}
    assert store.history(link)[0] == ""
    assert ask(embedded, "SELECT count(*) FROM gfdash_strings") == 2


def test_edits_make_room_before_a_save_is_refused(either_database):
    store = Store(dataclasses.replace(either_database, quota_bytes=50_000))
    link = store.create({"photograph": "a" * 30_000}).link
    save(store, link, {"n": 1})
    other = store.create({"photograph": "b" * 30_000}).link
    assert (store.history(link), store.load(link).document) == (("", ""), {"n": 1})
    save(store, other, {"photograph": "c" * 30_000})
    assert store.load(other).document == {"photograph": "c" * 30_000}
    assert ask(either_database, USED) == held(either_database)


def test_a_database_of_layout_1_gains_undo_and_keeps_its_study(embedded):
    link = "1e4777e95c29a7a52aec66b4815b4a67"
    embedded.data_dir.mkdir()
    with closing(sqlite3.connect(embedded.data_dir / "studies.sqlite")) as database:
        database.executescript((Path(__file__).parents[1] / "fixtures/database-1.sql").read_text())
    store = Store(embedded)
    released = store.load(link)
    save(store, link, {"format": 2})
    assert undo(Store(embedded), link) == released.document
    assert store.head(link).digest == released.digest
    assert ask(embedded, USED) == held(embedded)


def test_either_database_is_brought_from_layout_1_once(either_database):
    link = Store(either_database).create({"n": 1}).link
    with Database(either_database, module.SCHEMA).writing() as connection:
        connection.exec_driver_sql("DROP TABLE gfdash_edits")
        connection.execute(SCHEMAS.update().values(version=1))
    save(Store(either_database), link, {"n": 2})
    assert undo(Store(either_database), link) == {"n": 1}
    assert ask(either_database, "SELECT version FROM gfdash_schemas") == 3
