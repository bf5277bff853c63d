"""The Celery application: ``celery -A gfdash.study.jobs.celery_worker worker``."""

import os
from functools import cache

from threadpoolctl import threadpool_limits

from gfdash.errors import InputError
from gfdash.study.config import ONE_BLAS_THREAD, Config
from gfdash.study.database import Database
from gfdash.study.jobs.attempt import run_part
from gfdash.study.jobs.broker import TASK_NAME, Broker
from gfdash.study.jobs.claims import Claims
from gfdash.study.jobs.processes import NICENESS
from gfdash.study.jobs.tables import SCHEMA

_config = Config.from_environment()
if not _config.broker_url:
    raise InputError("A Celery worker needs GFDASH_BROKER_URL, and the web processes' GFDASH_DATABASE_URL.")
_broker = Broker(_config)
app = _broker.app


@cache
def _set_up_process() -> Claims:
    claims = Claims(Database(_config, SCHEMA))
    os.environ.update(ONE_BLAS_THREAD)
    threadpool_limits(1)
    if hasattr(os, "nice"):
        os.nice(NICENESS)
    return claims


@app.task(name=TASK_NAME)
def run_next_part() -> None:
    claims = _set_up_process()
    if claim := claims.take("celery"):
        if claims.any_waiting():
            _broker.call_worker()
        run_part(claims, claim)
