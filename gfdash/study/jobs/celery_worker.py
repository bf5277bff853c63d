"""The Celery application: ``celery -A gfdash.study.jobs.celery_worker worker``."""

import os
from functools import cache
from typing import Any

from threadpoolctl import threadpool_limits

from gfdash.caps import ONE_BLAS_THREAD
from gfdash.config import Config
from gfdash.errors import InputError
from gfdash.jobs.attempt import run_part
from gfdash.jobs.broker import TASK_NAME, Broker
from gfdash.jobs.claims import SCHEMA, Claims
from gfdash.storage.cache import code_fingerprint
from gfdash.storage.database import Database


def __getattr__(name: str) -> Any:
    """Celery asks for `app`. Making it only then lets this module be imported with no broker or Celery."""
    if name != "app":
        raise AttributeError(name)
    return _make_app()


@cache
def _make_app() -> Any:
    config = Config.from_environment()
    if not config.broker_url:
        raise InputError("A Celery worker needs GFDASH_BROKER_URL, and the web's GFDASH_DATABASE_URL.")
    broker = Broker(config)
    code_fingerprint()  # of the code as it was loaded, even if an upgrade replaces the files later

    @broker.app.task(name=TASK_NAME)
    def run_next_part() -> None:
        claims = _set_up_process(config)
        if claim := claims.take("celery"):
            if claims.any_waiting():
                broker.call_worker()
            run_part(claims, claim, background=True)

    return broker.app


@cache
def _set_up_process(config: Config) -> Claims:
    claims = Claims(Database(config, SCHEMA))
    os.environ.update(ONE_BLAS_THREAD)
    threadpool_limits(1)
    return claims
