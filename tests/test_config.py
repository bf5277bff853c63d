import stat
import sys

import pytest
from flask import Flask

from gfdash.config import Config
from gfdash.errors import InputError
from gfdash.storage.database import sqlite_path
from gfdash.storage.store import Store
from gfdash.web.server.cache import ByteCache


def test_the_data_folder_alone_moves_everything(tmp_path):
    config = Config.from_environment({"GFDASH_DATA_DIR": str(tmp_path), "GFDASH_REDIS_URL": " "})
    assert config == Config(data_dir=tmp_path)
    assert config.cache_dir.parent == tmp_path
    assert sqlite_path(config).parent == tmp_path


def test_sizes_are_in_megabytes():
    config = Config.from_environment({"GFDASH_CACHE_MB": "3", "GFDASH_JOB_WORKERS": "5"})
    assert (config.cache_bytes, config.job_workers) == (3 * 2**20, 5)


@pytest.mark.parametrize(("given", "prefix"), [("", "/"), ("/", "/"), ("a", "/a/"), ("//a/b.c", "/a/b.c/")])
def test_the_prefix_begins_and_ends_with_a_slash(given, prefix):
    assert Config.from_environment({"GFDASH_URL_PREFIX": given}).url_prefix == prefix


@pytest.mark.parametrize(
    ("variable", "value"),
    [
        ("GFDASH_WEB_WORKERS", "0"),
        ("GFDASH_JOB_WORKERS", "-1"),
        ("GFDASH_CACHE_MB", "1 GB"),
        ("GFDASH_QUOTA_MB", "nan"),
        ("GFDASH_URL_PREFIX", "/a/../b"),
        ("GFDASH_URL_PREFIX", "/<b>"),
        ("GFDASH_DATABASE_URL", "mysql://u:secret@127.0.0.1/d"),
        ("GFDASH_DATABASE_URL", "postgresql://u:secret@127.0.0.1:port/d"),
        ("GFDASH_DATABASE_URL", "sqlite:///:memory:"),
        ("GFDASH_REDIS_URL", "127.0.0.1"),
        ("GFDASH_BROKER_URL", "yes"),
        ("GFDASH_TILE_URL", "https://{s}.tiles.example.org/{z}/{x}/{y}.png?key=secret"),
        ("GFDASH_TILE_URL", "https://tiles.example.org/{z}/{x}.png"),
        ("GFDASH_REQUEST_SECONDS", "0"),
        ("GFDASH_BROKER_URL", "amqp://u:secret@127.0.0.1"),
    ],
)
def test_a_bad_value_names_its_variable(tmp_path, variable, value):
    with pytest.raises(InputError, match=variable) as caught:
        Store(Config.from_environment({"GFDASH_DATA_DIR": str(tmp_path), variable: value}))
    assert "secret" not in str(caught.value)


def test_a_file_in_place_of_the_data_folder_is_named(tmp_path):
    (tmp_path / "taken").touch()
    with pytest.raises(InputError, match=r"taken.*GFDASH_DATA_DIR"):
        Store(Config(data_dir=tmp_path / "taken"))


@pytest.mark.skipif(sys.platform == "win32", reason="Windows has no modes")
def test_folders_are_private_even_if_they_were_not(tmp_path):
    config = Config(data_dir=tmp_path / "odd name? 100%", cache_dir=tmp_path / "new" / "cache")
    config.data_dir.mkdir(mode=0o755)
    Store(config)
    ByteCache(Flask(__name__), config)
    paths = (config.data_dir, config.cache_dir, config.data_dir / "studies.sqlite")
    assert [stat.S_IMODE(path.stat().st_mode) for path in paths] == [0o700, 0o700, 0o600]
