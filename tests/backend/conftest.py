import os
import secrets

import pytest
import sqlalchemy as sa

from gfdash.study.config import Config
from gfdash.study.jobs import Jobs
from tests.conftest import skip_unless_strict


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
