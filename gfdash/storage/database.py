"""Transactions on SQLite or PostgreSQL, for the study store and the job queue.

The writers of one schema take turns, on both databases, so a writer may read, decide and write with no
race. Readers never wait.
"""

import json
import logging
import os
import sqlite3
import time
import weakref
import zlib
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any
from urllib.parse import quote

import sqlalchemy as sa
from filelock import FileLock

from gfdash.config import Config, make_private
from gfdash.errors import InputError

WAIT_SECONDS = 20
MOST_CONNECTIONS = 4  # to PostgreSQL from one process, so that 24 processes fit its default limit of 100
_DAMAGED = (
    "The database is damaged, so studies may be missing and nothing can be relied on to save. Download any "
    "study that still opens. Whoever runs the server must stop it and restore a backup (gfdash restore)."
)
_DAMAGED_SCRATCH = (
    "The database of {0} is damaged. It holds no studies. Whoever runs the server must stop it and delete "
    "the files named *.{0}.* in the data folder."
)
_log = logging.getLogger(__name__)


class StorageError(InputError):
    """The database cannot be used just now. Nothing was half written, and a later try may succeed."""


class QuotaError(InputError):
    """The server holds as much as it is allowed to."""


@dataclass(frozen=True)
class Schema:
    """A group of tables. What is not `durable` can be computed again, and may be lost in a power cut."""

    name: str
    version: int
    tables: sa.MetaData
    durable: bool


SCHEMAS = sa.Table(
    "gfdash_schemas",
    sa.MetaData(),
    sa.Column("name", sa.String(32), primary_key=True),
    sa.Column("version", sa.Integer, nullable=False),
    sa.Column("used_bytes", sa.BigInteger, nullable=False, default=0),
)


class Database:
    """The tables of one schema, created on first use. Safe to share between threads and across a fork."""

    def __init__(self, config: Config, schema: Schema) -> None:
        self._schema = schema
        path = sqlite_path(config)
        self._sqlite = path is not None
        is_apart = self._sqlite and not schema.durable
        self._damaged = _DAMAGED_SCRATCH.format(schema.name) if is_apart else _DAMAGED
        with _explained(self._damaged):
            self.engine = _open_sqlite(path, config, schema) if path else _open_postgresql(_url(config))
        _engines.add(self.engine)
        weakref.finalize(self, self.engine.dispose)
        self._prepare()

    @contextmanager
    def reading(self, *, snapshot: bool = False) -> Iterator[sa.Connection]:
        """With `snapshot`, all statements see the database as it was at one moment."""
        with _explained(self._damaged), self.engine.connect() as connection:
            if snapshot:
                connection.exec_driver_sql(
                    "BEGIN" if self._sqlite else "SET TRANSACTION ISOLATION LEVEL REPEATABLE READ"
                )
            yield connection

    @contextmanager
    def writing(self) -> Iterator[sa.Connection]:
        """One transaction, committed on leaving and rolled back on any error."""
        with self._turn(self._schema.name) as connection:
            yield connection

    def now(self, connection: sa.Connection) -> float:
        """Seconds since 1970 on the one clock that all machines share."""
        if self._sqlite:
            return time.time()
        return float(connection.exec_driver_sql("SELECT extract(epoch FROM clock_timestamp())").scalar_one())

    @contextmanager
    def _turn(self, name: str) -> Iterator[sa.Connection]:
        with _explained(self._damaged), self.engine.begin() as connection:
            if self._sqlite:
                connection.exec_driver_sql("BEGIN IMMEDIATE")
            else:
                lock = zlib.crc32(f"gfdash {name}".encode())
                connection.exec_driver_sql(
                    f"SET LOCAL lock_timeout = '{WAIT_SECONDS}s';"
                    # A machine that vanishes in mid-transaction must not keep the turn.
                    f"SET LOCAL idle_in_transaction_session_timeout = '{WAIT_SECONDS}s';"
                    f"SELECT pg_advisory_xact_lock({lock})"
                )
            yield connection

    def _prepare(self) -> None:
        schema = self._schema
        with self._turn(SCHEMAS.name) as connection:
            SCHEMAS.create(connection, checkfirst=True)
            found = connection.scalar(sa.select(SCHEMAS.c.version).where(SCHEMAS.c.name == schema.name))
            if found is None:
                schema.tables.create_all(connection)
                connection.execute(SCHEMAS.insert().values(name=schema.name, version=schema.version))
            elif found > schema.version:
                raise StorageError(
                    f"The database was written by a newer gfdash (its layout is version {found}; this one "
                    f"reads up to {schema.version}). Upgrade gfdash, or choose another GFDASH_DATA_DIR."
                )


def _url(config: Config) -> sa.URL:
    try:
        return sa.make_url(config.database_url)
    except (ValueError, sa.exc.ArgumentError):
        raise InputError("GFDASH_DATABASE_URL is not a valid URL. Check its host and port.") from None


def sqlite_path(config: Config) -> Path | None:
    """The file of the studies, unless they are in PostgreSQL."""
    if (url := _url(config)).drivername != "sqlite":
        return None
    if url.database in (None, "", ":memory:"):
        raise InputError("GFDASH_DATABASE_URL must name a file, because several processes share it.")
    return Path(str(url.database)).absolute()


def connect_to_file(path: Path, mode: str = "rw", wait: float = WAIT_SECONDS) -> sqlite3.Connection:
    """Unlike a plain `connect`, it makes no empty database out of a wrong path."""
    uri = f"file:{quote(str(path))}?mode={mode}"
    return sqlite3.connect(uri, wait, isolation_level=None, check_same_thread=False, uri=True)


def mark_as_served(config: Config, server: object) -> None:
    """Keep restores out while `server` lives, and then leave the database whole in its one file."""
    if (path := sqlite_path(config)) is None:
        return
    # SQLite's lock for readers is shared, works on every system, and lapses when the process dies.
    with _explained():
        mark = _open_mark(path.resolve(), WAIT_SECONDS)
        mark.executescript("BEGIN; SELECT * FROM sqlite_master")
    weakref.finalize(server, _stop_serving, path, mark)


def _stop_serving(path: Path, mark: sqlite3.Connection) -> None:
    with closing(mark), suppress(sqlite3.Error), closing(connect_to_file(path, wait=2)) as database:
        database.execute("PRAGMA wal_checkpoint(TRUNCATE)")


@contextmanager
def servers_kept_out(path: Path) -> Iterator[None]:
    with closing(_open_mark(path, 0)) as mark:
        try:
            mark.execute("BEGIN EXCLUSIVE")
        except sqlite3.OperationalError as error:
            if error.sqlite_errorcode != sqlite3.SQLITE_BUSY:
                raise
            raise InputError(f"A server is running on {path}. Stop it, then restore.") from None
        yield


def _open_mark(path: Path, wait: float) -> sqlite3.Connection:
    # Closing a file drops all of a process's locks on it, so one that exists is opened by SQLite alone.
    with suppress(FileExistsError):
        Path(f"{path}.servers").touch(mode=0o600, exist_ok=False)
    return connect_to_file(Path(f"{path}.servers"), wait=wait)


def is_damage(error: BaseException) -> bool:
    return (
        isinstance(error, json.JSONDecodeError | zlib.error)
        or getattr(error, "sqlite_errorcode", 0) & 0xFF in (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB)
        or getattr(error, "sqlstate", "") in ("XX001", "XX002")  # PostgreSQL's data or index is corrupted
        or str(error).startswith(("Could not decode to UTF-8", "unsupported file format"))
    )


def _open_sqlite(path: Path, config: Config, schema: Schema) -> sa.Engine:
    try:
        make_private(config.data_dir)
    except OSError as error:
        raise StorageError(
            f"The data folder {config.data_dir} cannot be used: {error.strerror}. "
            "Set GFDASH_DATA_DIR to a folder that you can write to."
        ) from None
    if not schema.durable:
        # A file of its own, so that a low-priority writer never keeps an edit waiting.
        path = path.with_suffix(f".{schema.name}{path.suffix}")
    engine = sa.create_engine(
        _url(config).set(database=str(path)),
        connect_args={"timeout": WAIT_SECONDS, "isolation_level": None},
        hide_parameters=True,
        pool_size=16,
        max_overflow=-1,
    )

    @sa.event.listens_for(engine, "connect")
    def configure(connection: Any, _record: Any) -> None:
        connection.execute(f"PRAGMA synchronous = {'FULL' if schema.durable else 'NORMAL'}")
        connection.execute("PRAGMA foreign_keys = ON")
        connection.execute("PRAGMA journal_size_limit = 16000000")

    # SQLite does not wait for its turn when it changes the journal mode.
    with FileLock(f"{path}.lock", timeout=WAIT_SECONDS):
        if not path.exists():
            path.touch(mode=0o600)
        with engine.connect() as connection:
            connection.exec_driver_sql("PRAGMA journal_mode = WAL")
    return engine


@cache
def _open_postgresql(url: sa.URL) -> sa.Engine:
    """One engine for all the schemas in a process."""
    try:
        return sa.create_engine(
            url.set(drivername="postgresql+psycopg"),
            connect_args={"connect_timeout": 3, "tcp_user_timeout": WAIT_SECONDS * 1000},
            isolation_level="READ COMMITTED",
            hide_parameters=True,
            pool_pre_ping=True,
            pool_size=MOST_CONNECTIONS,
            max_overflow=0,
            pool_timeout=WAIT_SECONDS,
        )
    except ImportError:
        raise InputError("PostgreSQL needs extra packages. Install gfdash[cluster].") from None


@contextmanager
def _explained(damaged: str = _DAMAGED) -> Iterator[None]:
    """Turn a failure of the disk or the database into a message for the user."""
    try:
        yield
    except (sa.exc.IntegrityError, sa.exc.DataError):
        raise
    except (
        sa.exc.DBAPIError,
        sa.exc.TimeoutError,
        sqlite3.Error,
        OSError,
        json.JSONDecodeError,
        zlib.error,
    ) as error:
        cause = getattr(error, "orig", error)
        _log.warning("The database failed: %s", cause)
        if is_damage(cause):
            raise StorageError(damaged) from error
        if any(sign in str(cause).lower() for sign in ("disk is full", "no space left", "disk i/o", "quota")):
            raise StorageError(
                "The server's disk is full or failing, so this was not saved. Everything saved before is "
                "safe. Free some space and try again."
            ) from error
        raise StorageError(
            "The database cannot be used just now. Everything saved before is safe. Try again in a moment; "
            "if it goes on, the server's log names the cause."
        ) from error


_engines: weakref.WeakSet[sa.Engine] = weakref.WeakSet()


def _drop_connections(close: bool) -> None:
    for engine in list(_engines):
        engine.dispose(close=close)


if hasattr(os, "register_at_fork"):
    # A child that inherits an open SQLite file believes it holds locks that are its parent's.
    os.register_at_fork(
        before=lambda: _drop_connections(close=True), after_in_child=lambda: _drop_connections(close=False)
    )
