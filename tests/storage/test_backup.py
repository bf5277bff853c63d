import shutil
import sqlite3
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import pytest
import requests

from gfdash.config import Config
from gfdash.errors import InputError
from gfdash.jobs import Jobs
from gfdash.storage.backup import back_up, restore
from gfdash.storage.store import StorageError, Store
from tests.conftest import ROOT
from tests.faults import full_disk, until
from tests.server import Server

RASTER = "0123456789" * 3000


@pytest.fixture
def saved(embedded, tmp_path):
    """The link of a study with one edit, and a backup of it. The database is closed."""
    store = Store(embedded)
    link = store.create({"name": "Gasworks", "map": RASTER}).link
    store.save(link, {"name": "Tannery", "map": RASTER}, revision=1, writer="desk", edit="name")
    store._database.engine.dispose()
    backup = tmp_path / "back up #1 100%25.sqlite"
    assert back_up(embedded, backup) == 1
    return link, backup


DAMAGE = {
    "cut short": lambda data: data[: len(data) // 2],
    "not a database": lambda data: b"x,y\n1,2\n" * 500,
    "pages zeroed": lambda data: data[:4096] + bytes(len(data) - 4096),
    "a letter in a study": lambda data: data.replace(b"Tannery", b"Tannerx"),
    "a digit in a map": lambda data: data.replace(b"789012", b"789912", 1),
    "emptied": lambda data: b"",
}


def test_a_backup_under_load_holds_every_edit_acknowledged_before_it(embedded, tmp_path):
    store, stop = Store(embedded), threading.Event()
    done = {store.create({"count": 1, "map": RASTER}).link: 1 for _ in range(3)}

    def edit(link):
        while not stop.is_set():
            count = done[link] + 1
            document = {"count": count, "map": RASTER + str(count)}
            done[link] = store.save(link, document, revision=count - 1, writer="", edit="count").revision

    with ThreadPoolExecutor() as pool:
        writers = [pool.submit(edit, link) for link in done]
        try:
            until(lambda: min(done.values()) > 3)
            before = dict(done)
            assert back_up(embedded, tmp_path / "backup") == 3
        finally:
            stop.set()
    assert [writer.result() for writer in writers] == [None] * 3
    elsewhere = Config(data_dir=tmp_path / "new")
    assert restore(elsewhere, tmp_path / "backup") == (3, None)
    restored = Store(elsewhere)
    for link, revision in before.items():
        found = restored.load(link)
        assert found.revision >= revision
        assert found.document == {"count": found.revision, "map": RASTER + str(found.revision)}
        restored.undo(link, revision=found.revision, writer="")
        assert restored.load(link).document["count"] == found.revision - 1


def test_a_restore_keeps_what_it_replaces_and_all_files_private(embedded, saved, tmp_path):
    link, backup = saved
    store = Store(embedded)
    later = store.create({"name": "Later"}).link
    store.delete(link)
    _, former = restore(embedded, backup)
    assert store.load(link).document["name"] == "Tannery"
    assert restore(embedded, former)[1] != former
    assert store.load(later).document == {"name": "Later"}
    assert sorted(path.name for path in tmp_path.iterdir()) == [backup.name, "data"]
    if sys.platform != "win32":
        assert {path.stat().st_mode & 0o777 for path in (backup, *embedded.data_dir.glob("*.sqlite"))} == {
            0o600
        }


@pytest.mark.parametrize("damage", DAMAGE)
def test_a_bad_file_never_replaces_a_good_one(embedded, saved, tmp_path, damage):
    (link, backup), database = saved, embedded.data_dir / "studies.sqlite"
    good = backup.read_bytes()
    (tmp_path / "bad").write_bytes(DAMAGE[damage](good))
    with pytest.raises(InputError, match=r"damaged|not a database"):
        restore(embedded, tmp_path / "bad")
    assert back_up(embedded, tmp_path / "still good") == 1

    database.write_bytes(bad := DAMAGE[damage](database.read_bytes()))
    with pytest.raises(InputError, match=r"damaged|not a database"):
        back_up(embedded, backup)
    assert backup.read_bytes() == good and not list(tmp_path.rglob("*.draft*"))
    assert restore(embedded, backup)[1].read_bytes() == bad
    assert Store(embedded).load(link).document == {"name": "Tannery", "map": RASTER}


def test_a_wrong_source_or_target_loses_nothing(embedded, saved, tmp_path):
    _, backup = saved
    good, other = backup.read_bytes(), Config(data_dir=tmp_path / "other")
    with pytest.raises(InputError, match="no database"):
        back_up(other, backup)
    assert not other.data_dir.exists()
    Store(other).create({}, disposable=True)
    (tmp_path / "study.json").write_text("{}")
    for config, target, cause in [
        (other, backup, "none of them"),
        (embedded, tmp_path / "study.json", "not a backup"),
        (embedded, embedded.data_dir / "studies.sqlite", "database itself"),
        (embedded, tmp_path, "not a file"),
        (embedded, tmp_path / "absent/backup", "cannot be written"),
        (Config(data_dir=tmp_path, database_url="postgresql:///studies"), backup, "pg_dump"),
    ]:
        with pytest.raises(InputError, match=cause):
            back_up(config, target)
    assert (backup.read_bytes(), (tmp_path / "study.json").read_text()) == (good, "{}")
    assert back_up(embedded, backup) == 1


def test_a_full_disk_leaves_the_last_backup(embedded, saved):
    good = saved[1].read_bytes()
    with full_disk(40_000), pytest.raises(InputError, match="cannot be written"):
        back_up(embedded, saved[1])
    assert saved[1].read_bytes() == good


@pytest.mark.parametrize("database_is_lost", [False, True])
def test_the_log_of_a_killed_server_is_not_played_into_a_restore(embedded, saved, tmp_path, database_is_lost):
    link, backup = saved
    (store := Store(embedded)).save(link, {"name": "After"}, revision=2, writer="")
    killed = Config(data_dir=tmp_path / "killed")
    shutil.copytree(embedded.data_dir, killed.data_dir, ignore=shutil.ignore_patterns("*-shm"))
    assert (killed.data_dir / "studies.sqlite-wal").stat().st_size and store
    if database_is_lost:
        (killed.data_dir / "studies.sqlite").unlink()
    restore(killed, backup)
    assert Store(killed).load(link).document["name"] == "Tannery"


@pytest.mark.parametrize("layout", [1, 2])
def test_the_databases_of_earlier_releases_are_restored_and_a_newer_one_is_not(embedded, tmp_path, layout):
    with closing(sqlite3.connect(tmp_path / "old", isolation_level=None)) as old:
        old.executescript((ROOT / f"tests/fixtures/database-{layout}.sql").read_text(encoding="utf-8"))
        links = [link for (link,) in old.execute("SELECT edit_link FROM gfdash_studies")]
        assert restore(embedded, tmp_path / "old")[0] == len(links)
        old.execute("UPDATE gfdash_schemas SET version = 99")
    with pytest.raises(InputError, match="newer gfdash"):
        restore(embedded, tmp_path / "old")
    assert Store(embedded).load(links[0]).document["format"] == layout


@pytest.mark.parametrize("damage", ["cut short", "not a database", "pages zeroed", "a study's brace"])
def test_a_damaged_database_is_reported_as_such(embedded, saved, damage):
    spoil = DAMAGE.get(damage, lambda data: data.replace(b'[{"name"', b'[?"name"'))
    database = embedded.data_dir / "studies.sqlite"
    database.write_bytes(spoil(database.read_bytes()))
    with pytest.raises(StorageError, match=r"is damaged.*gfdash restore"):
        Store(embedded).load(saved[0])


def test_a_damaged_queue_is_not_taken_for_damaged_studies(embedded, saved):
    (embedded.data_dir / "studies.jobs.sqlite").write_bytes(b"x" * 5000)
    with pytest.raises(StorageError, match="holds no studies"):
        Jobs(embedded)


@pytest.mark.skipif(sys.platform == "win32", reason="a test cannot press Ctrl-C there")
def test_after_a_clean_stop_the_one_file_holds_everything(tmp_path):
    with Server(tmp_path / "data", GFDASH_WEB_WORKERS="2") as server, requests.Session() as visitor:
        visitor.trust_env = False
        link = visitor.get(f"{server.address}explore", timeout=60).url.partition("study=")[2]
    assert not list(server.folder.glob("studies.sqlite-*"))
    (tmp_path / "copy").mkdir()
    shutil.copy(server.folder / "studies.sqlite", tmp_path / "copy")
    assert Store(Config(data_dir=tmp_path / "copy")).load(link).document
