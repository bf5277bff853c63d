"""Verified copies of the SQLite database of studies, and their return."""

import hashlib
import json
import os
import sqlite3
import tempfile
import time
import zlib
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from itertools import count
from pathlib import Path

from gfdash.config import Config, make_private
from gfdash.errors import InputError
from gfdash.storage.database import WAIT_SECONDS, connect_to_file, is_damage, servers_kept_out, sqlite_path
from gfdash.storage.store import SCHEMA

_LOGS = ("-wal", "-shm", "-journal")


class _DamagedError(InputError):
    pass


def back_up(config: Config, target: Path) -> int:
    """Copy the studies as they are at one moment, even under a running server. Returns their number."""
    source, target = _database(config, "pg_dump"), target.resolve()
    if not source.is_file():
        raise InputError(f"There is no database at {source}. Set GFDASH_DATA_DIR as the server has it.")
    _require_apart(target, source)
    with _explained(f"{target} cannot be written"), _draft(target) as draft:
        links = _copy_verified(source, draft, "rw")
        _require_replaceable(target, links, source)
        _put_in_place(draft, target)
    return len(links)


def restore(config: Config, source: Path) -> tuple[int, Path | None]:
    """Make a backup the database. Returns the number of studies, and where the former database is kept."""
    target = _database(config, "pg_restore")
    if not source.is_file():
        raise InputError(f"There is no file {source}.")
    _require_apart(source := source.resolve(), target)
    with _explained(f"{target} cannot be restored"):
        make_private(config.data_dir)
        with servers_kept_out(target), _draft(target) as draft:
            links = _copy_verified(source, draft, _read_only(source))
            former = _unused_name(target) if target.exists() else None
            if former and _copied_aside(target, former):
                _copy(draft, target, "ro")  # one transaction, which any other open connection sees whole
                target.chmod(0o600)
            else:
                _move_aside(target, former)
                _put_in_place(draft, target)
    return len(links), former


def _database(config: Config, tool: str) -> Path:
    if (path := sqlite_path(config)) is None:
        raise InputError(f"The studies are in PostgreSQL (GFDASH_DATABASE_URL). Use {tool} for them.")
    return path.resolve()


def _require_apart(file: Path, database: Path) -> None:
    own = {f"{database}{end}" for end in ("", ".lock", ".servers", *_LOGS)}
    if str(file) in own or (file.exists() and database.exists() and file.samefile(database)):
        raise InputError(f"{file} is the database itself. Name a file apart from it.")


def _read_only(path: Path) -> str:
    """Told that a file is immutable, SQLite leaves nothing beside it, but would not read its log either."""
    return "ro" if any(Path(f"{path}{end}").exists() for end in _LOGS) else "ro&immutable=1"


@contextmanager
def _draft(beside: Path) -> Iterator[Path]:
    """An empty file that only its owner can read."""
    handle, name = tempfile.mkstemp(".draft", f".{beside.name}.", beside.parent)
    os.close(handle)
    try:
        yield Path(name)
    finally:
        for end in "", *_LOGS:
            Path(name + end).unlink(missing_ok=True)


def _copy(source: Path, target: Path, mode: str) -> None:
    deadline = time.monotonic() + WAIT_SECONDS

    def give_up(status: int, *_: int) -> None:
        if status == sqlite3.SQLITE_BUSY and time.monotonic() > deadline:
            raise sqlite3.OperationalError("another program keeps the database locked")

    with closing(connect_to_file(source, mode)) as old, closing(connect_to_file(target)) as new:
        old.backup(new, progress=give_up)


def _copy_verified(source: Path, draft: Path, mode: str) -> set[str]:
    """The links of the studies, read back from the copy."""
    try:
        _copy(source, draft, mode)
        with closing(connect_to_file(draft)) as copy:
            copy.execute("PRAGMA journal_mode = DELETE")  # so that the copy is one file
            copy.execute("PRAGMA trusted_schema = OFF")
            if not _holds_studies(copy):
                raise _DamagedError(f"{source} is not a database of gfdash's studies. Nothing was changed.")
            if _is_sound(copy):
                return {link for (link,) in copy.execute("SELECT edit_link FROM gfdash_studies")}
    except sqlite3.Error as error:
        if not is_damage(error):
            raise
    raise _DamagedError(f"{source} is damaged, or is not a database. Nothing was changed.")


def _holds_studies(database: sqlite3.Connection) -> bool:
    tables = {name for (name,) in database.execute("SELECT name FROM sqlite_master WHERE type = 'table'")}
    return {"gfdash_schemas", "gfdash_studies", "gfdash_strings"} <= tables


def _is_sound(copy: sqlite3.Connection) -> bool:
    """SQLite checks only its own structure, so the content is held against its digests too."""
    if copy.execute("PRAGMA integrity_check(1)").fetchone() != ("ok",):
        return False
    (layout,) = copy.execute(
        "SELECT max(version) FROM gfdash_schemas WHERE name = ?", [SCHEMA.name]
    ).fetchone()
    if layout is None or copy.execute("PRAGMA foreign_key_check").fetchone():
        return False
    if layout > SCHEMA.version:
        raise InputError(f"The studies were written by a newer gfdash (layout {layout}). Upgrade gfdash.")
    try:
        for (changes,) in copy.execute("SELECT changes FROM gfdash_edits") if layout > 1 else ():
            zlib.decompress(changes)
        return all(
            hashlib.sha256(json.dumps(json.loads(body), sort_keys=True).encode()).hexdigest() == digest
            for digest, body in copy.execute("SELECT digest, body FROM gfdash_studies")
        ) and all(
            hashlib.sha256(content).hexdigest() == digest
            for digest, content in copy.execute("SELECT digest, content FROM gfdash_strings")
        )
    except (ValueError, TypeError, zlib.error):
        return False


def _require_replaceable(target: Path, links: set[str], source: Path) -> None:
    """Only an earlier backup of the same database gives way, or what is left of one."""
    if not target.exists() or (target.is_file() and not target.stat().st_size):
        return
    advice = "Choose another name, or delete it first."
    if not target.is_file():
        raise InputError(f"{target} is not a file. Name one, such as studies-backup.sqlite.")
    if Path(f"{target}-wal").exists():
        raise InputError(f"{target} is a database in use. {advice}")
    with target.open("rb") as file:
        is_database = file.read(16) == b"SQLite format 3\0"
    with suppress(sqlite3.DatabaseError), closing(connect_to_file(target, _read_only(target))) as old:
        if not (is_database and _holds_studies(old)):
            raise InputError(f"{target} exists, and is not a backup of gfdash. {advice}")
        kept = {link for (link,) in old.execute("SELECT edit_link FROM gfdash_studies WHERE NOT disposable")}
        if kept and not kept & links:
            raise InputError(
                f"{target} holds studies, and none of them is in {source}. Check GFDASH_DATA_DIR. If it is "
                "right, choose another name for this backup."
            )


def _put_in_place(draft: Path, target: Path) -> None:
    with draft.open("r+b") as file:
        os.fsync(file.fileno())
    draft.replace(target)
    with suppress(OSError):  # Windows cannot open a folder
        folder = os.open(target.parent, os.O_RDONLY)
        try:
            os.fsync(folder)
        finally:
            os.close(folder)


def _unused_name(database: Path) -> Path:
    names = (database.with_suffix(f".before-restore-{number}{database.suffix}") for number in count(1))
    return next(name for name in names if not name.exists())


def _copied_aside(database: Path, former: Path) -> bool:
    """False if the database is damaged. It is only read, so its files stay as they were found."""
    with suppress(_DamagedError), _draft(former) as draft:
        _copy_verified(database, draft, _read_only(database))
        _put_in_place(draft, former)
        return True
    return False


def _move_aside(database: Path, former: Path | None) -> None:
    """A log that stayed behind would be played into the restored file."""
    for end in *_LOGS, "":
        with suppress(FileNotFoundError):
            Path(f"{database}{end}").replace(f"{former or _unused_name(database)}{end}")


@contextmanager
def _explained(failure: str) -> Iterator[None]:
    try:
        yield
    except (OSError, sqlite3.Error) as error:
        raise InputError(
            f"{failure}: {getattr(error, 'strerror', None) or error}. Nothing was lost."
        ) from None
