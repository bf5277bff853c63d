import os
import secrets
from pathlib import Path

import pytest
import sqlalchemy as sa
from hypothesis import settings
from threadpoolctl import threadpool_limits

from gfdash.config import Config
from gfdash.jobs import Jobs

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")

ROOT = Path(__file__).resolve().parent.parent
SLOW = set((ROOT / "tests/slow.txt").read_text(encoding="utf-8").splitlines())


def pytest_collection_modifyitems(items):
    for item in items:
        if {item.nodeid.partition("::")[0], item.nodeid.partition("[")[0]} & SLOW:
            item.add_marker(pytest.mark.slow)


@pytest.fixture(scope="session", autouse=True)
def _one_blas_thread():
    with threadpool_limits(1):
        yield


@pytest.fixture(scope="session")
def shared():
    """The folder of public data and reference answers, which is under other licences and kept outside."""
    folder = Path(os.environ.get("GFDASH_REFERENCE_DIR", ROOT.parent / "shared"))
    if not (folder / "reference").is_dir():
        pytest.skip("the public data and reference answers are absent (set GFDASH_REFERENCE_DIR)")
    return folder


def skip_unless_strict(reason):
    """For a missing program or service. CI installs them all, so there it is a failure."""
    (pytest.fail if os.environ.get("GFDASH_TEST_STRICT") else pytest.skip)(reason)


def _service(variable):
    if not os.environ.get(variable):
        skip_unless_strict(f"{variable} is not set (source .ci/services)")
    return os.environ[variable]


@pytest.fixture
def redis_url():
    return _service("GFDASH_TEST_REDIS_URL")


@pytest.fixture
def postgresql_url():
    """An empty schema of the test's own."""
    url, schema = _service("GFDASH_TEST_DATABASE_URL"), f"test_{secrets.token_hex(8)}"
    engine = sa.create_engine(sa.make_url(url).set(drivername="postgresql+psycopg"), poolclass=sa.NullPool)
    with engine.begin() as connection:
        connection.exec_driver_sql(f"CREATE SCHEMA {schema}")
    yield f"{url}?options=-csearch_path%3D{schema}"
    with engine.begin() as connection:
        connection.exec_driver_sql(f"DROP SCHEMA {schema} CASCADE")


@pytest.fixture
def embedded(tmp_path):
    return Config(data_dir=tmp_path / "data", job_workers=1)


@pytest.fixture(params=["sqlite", pytest.param("postgresql", marks=pytest.mark.cluster)])
def either_database(request, tmp_path):
    url = request.getfixturevalue("postgresql_url") if request.param == "postgresql" else ""
    return Config(data_dir=tmp_path / "data", database_url=url, job_workers=1)


@pytest.fixture
def open_jobs():
    """Makes Jobs whose workers are stopped after the test."""
    opened = []

    def make(config):
        opened.append(Jobs(config))
        return opened[-1]

    yield make
    for jobs in opened:
        jobs.close()
