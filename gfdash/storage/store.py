"""Saved studies, each behind unguessable links: one that edits, one that views, and one for a crew."""

import re
import secrets
import time
from collections.abc import Callable, Collection
from dataclasses import dataclass, field, replace
from functools import cache
from typing import Any

import sqlalchemy as sa

from gfdash.config import MEGABYTE, Config
from gfdash.errors import InputError
from gfdash.storage import history
from gfdash.storage.database import SCHEMAS, Database, QuotaError, StorageError
from gfdash.storage.layout import (
    CREWS,
    EDITS,
    JOURNAL,
    ROW_BYTES,
    SCHEMA,
    STRINGS,
    STUDIES,
    USES,
    bring_up_to_date,
)
from gfdash.storage.packing import Packed, unpacked

__all__ = ["ConflictError", "NotFoundError", "QuotaError", "ReadOnlyError", "Saved", "StorageError", "Store"]

LINK_PATTERN = re.compile(r"[0-9a-f]{32}")
KEPT_EDITS, KEPT_EDIT_BYTES = 100, 100 * MEGABYTE  # of one study, for Undo
DISPOSABLE_SECONDS = 3600  # a study that nobody edited may be evicted after this long
JOURNAL_ROWS = 2_000  # of one study; a tab that is further behind has to catch up before it edits
LABEL_LENGTH = 200

_BY_LINK = sa.or_(STUDIES.c.edit_link == sa.bindparam("link"), STUDIES.c.view_link == sa.bindparam("link"))
_HEAD = sa.select(*(column for column in STUDIES.c if column.name != "body")).where(_BY_LINK)
_WHOLE = sa.select(STUDIES).where(_BY_LINK)


class NotFoundError(InputError):
    """No study has this link."""


class ReadOnlyError(InputError):
    """A view-only link was used to write."""


class ConflictError(InputError):
    """The study has changed since the revision that an edit was made on."""


@dataclass(frozen=True)
class Saved:
    """A study as seen through `link`. `updated` is in seconds since 1970.

    Every revision after `writer_since` was saved by `writer`.
    """

    link: str
    view_link: str
    revision: int
    read_only: bool
    title: str
    updated: float
    digest: str
    document: dict[str, Any] = field(repr=False)
    writer: str = ""
    writer_since: int = 0


@dataclass(frozen=True)
class Mark:
    """What the journal keeps of a change: the `id` that it was sent under, and the keys that it `touched`."""

    id: str = ""
    touched: Collection[str] = ()


_UNMARKED = Mark()


class Store:
    """Keeps JSON documents. Each change is one transaction, on disk before the call returns."""

    def __init__(self, config: Config) -> None:
        self._database = Database(config, SCHEMA)
        self._quota = config.quota_bytes
        bring_up_to_date(self._database)

    def create(self, document: dict[str, Any], title: str = "", *, disposable: bool = False) -> Saved:
        """A `disposable` study may be dropped to make room, until it is saved or kept."""
        packed = Packed(document)
        link, columns = secrets.token_hex(16), _columns(packed, title)
        with self._database.writing() as connection:
            connection.execute(
                STUDIES.insert().values(
                    edit_link=link,
                    view_link=secrets.token_hex(16),
                    revision=1,
                    writer="",
                    writer_since=1,
                    disposable=disposable,
                    **columns,
                )
            )
            self._account(connection, columns["size"] + _use_strings(connection, link, packed))
            return replace(_saved(_find(connection, link), link), document=document)

    def head(self, link: str) -> Saved:
        """Everything but the document."""
        with self._database.reading() as connection:
            return _saved(_find(connection, link), link)

    def load(self, link: str) -> Saved:
        with self._database.reading(snapshot=True) as connection:
            row = _find(connection, link, _WHOLE)
            document = unpacked(row.body, _strings_of(connection))
        return replace(_saved(row, link), document=document)

    def save(
        self,
        link: str,
        document: dict[str, Any],
        *,
        revision: int,
        writer: str,
        title: str = "",
        edit: str = "",
        beside: bool = False,
        mark: Mark = _UNMARKED,
    ) -> Saved:
        """Replace the document, if the study is still at `revision`. An empty title keeps the old one.

        `edit` says in words what changed. Without it, neither this save nor any before it can be undone,
        unless it is made `beside` the history, which then stays as it is.
        """
        packed = Packed(document)
        with self._database.writing() as connection:
            row = _find_current(connection, link, revision)
            if beside:
                growth = history.pass_by(connection, row, packed)
            elif edit:
                growth = history.add(connection, row, packed, _label(edit))
                growth -= history.trim(connection, link, packed.digests, KEPT_EDITS, KEPT_EDIT_BYTES)
            else:
                growth = -history.clear(connection, link)
            self._replace(connection, row, packed, title or row.title, writer, mark, growth)
            return replace(_saved(_find(connection, link), link), document=document)

    def history(self, link: str) -> tuple[str, str]:
        """The edit that Undo would take back and the one that Redo would make again. Empty if none."""
        with self._database.reading() as connection:
            return history.labels(connection, link)

    def step(self, link: str, *, revision: int, redo: bool = False) -> dict[str, Any]:
        """Where `undo` would lead from this revision. What was saved beside the history is not in it."""
        with self._database.reading(snapshot=True) as connection:
            way = history.way(connection, _find_current(connection, link, revision), redo)
            return unpacked(Packed(way[-1].end).body, _strings_of(connection))

    def undo(
        self,
        link: str,
        *,
        revision: int,
        writer: str,
        redo: bool = False,
        document: dict[str, Any] | None = None,
        mark: Mark = _UNMARKED,
    ) -> None:
        """Take back the last edit, or with `redo` the last Undo, as a new revision.

        `document` stands in for the `step`, so as to keep what was saved beside the history.
        """
        with self._database.writing() as connection:
            row = _find_current(connection, link, revision)
            way = history.way(connection, row, redo)
            packed = Packed(way[-1].end if document is None else document)
            growth = history.follow(connection, row, way, packed)
            self._replace(connection, row, packed, way[-1].edit.title, writer, mark, growth)

    def has_made(self, link: str, edit_id: str) -> bool:
        if not edit_id:
            return False
        with self._database.reading() as connection:
            made = sa.select(JOURNAL.c.revision).filter_by(study=link, edit_id=_label(edit_id)).limit(1)
            return connection.scalar(made) is not None

    def changes_since(self, saved: Saved, revision: int) -> list[tuple[str, list[str]]] | None:
        """The writer and the keys of each later revision up to `saved`. None if they are not all known."""
        later = sa.select(JOURNAL).filter_by(study=saved.link)
        later = later.where(JOURNAL.c.revision > revision, JOURNAL.c.revision <= saved.revision)
        with self._database.reading() as connection:
            found = [(row.writer, row.touched.split()) for row in connection.execute(later)]
        return found if len(found) == saved.revision - revision else None

    def crew_link(self, link: str) -> str:
        """The link that only enters results, which is made when it is first asked for."""
        with self._database.writing() as connection:
            _find_editable(connection, link)
            if (own := connection.scalar(sa.select(CREWS.c.link).filter_by(study=link))) is None:
                connection.execute(CREWS.insert().values(study=link, link=(own := secrets.token_hex(16))))
            return own

    def study_of_crew(self, link: str) -> str | None:
        """The editing link behind a crew's. It must never reach the crew."""
        if not LINK_PATTERN.fullmatch(link):
            return None
        with self._database.reading() as connection:
            return connection.scalar(sa.select(CREWS.c.study).filter_by(link=link))

    def _replace(
        self,
        connection: sa.Connection,
        row: sa.Row,
        packed: Packed,
        title: str,
        writer: str,
        mark: Mark,
        growth: int,
    ) -> None:
        """Write the next revision. `growth` is that of the study's edits."""
        writer, columns = _label(writer), _columns(packed, title)
        connection.execute(
            STUDIES.update()
            .filter_by(edit_link=row.edit_link)
            .values(
                revision=row.revision + 1,
                writer=writer,
                writer_since=row.writer_since if row.writer == writer else row.revision,
                disposable=False,
                **columns,
            )
        )
        made = {"writer": writer, "edit_id": _label(mark.id), "touched": " ".join(mark.touched)}
        connection.execute(JOURNAL.insert().values(study=row.edit_link, revision=row.revision + 1, **made))
        old = JOURNAL.c.revision <= row.revision + 1 - JOURNAL_ROWS
        connection.execute(JOURNAL.delete().filter_by(study=row.edit_link).where(old))
        growth += columns["size"] - row.size + _use_strings(connection, row.edit_link, packed)
        self._account(connection, growth)

    def keep(self, link: str) -> None:
        """Never drop this study to make room: somebody has been given its link."""
        with self._database.reading() as connection:
            row = _find(connection, link)
        if row.disposable:
            with self._database.writing() as connection:
                connection.execute(
                    STUDIES.update().filter_by(edit_link=row.edit_link).values(disposable=False)
                )

    def delete(self, link: str) -> None:
        with self._database.writing() as connection:
            self._account(connection, -_remove(connection, _find_editable(connection, link)))

    def _account(self, connection: sa.Connection, growth: int) -> None:
        """Count `growth` bytes against the quota. A change that frees space is always allowed."""
        tally = SCHEMAS.c.name == SCHEMA.name
        before = connection.execute(sa.select(SCHEMAS.c.used_bytes).where(tally)).scalar_one()
        used = before + growth
        while used > max(self._quota, before):
            if (freed := _make_room(connection)) is None:
                raise QuotaError(
                    f"This server's {self._quota / MEGABYTE:,.0f} MB for studies is used up, so this was not "
                    "saved. Delete a study that you no longer need, or ask for GFDASH_QUOTA_MB to be raised."
                )
            used -= freed
        connection.execute(SCHEMAS.update().where(tally).values(used_bytes=used))


def _columns(packed: Packed, title: str) -> dict[str, Any]:
    return {
        "title": _label(title),
        "updated": time.time(),
        "digest": packed.digest,
        "size": len(packed.body) + ROW_BYTES,
        "body": packed.body,
    }


def _strings_of(connection: sa.Connection) -> Callable[[str], str]:
    @cache
    def string_of(digest: str) -> str:
        content = connection.execute(sa.select(STRINGS.c.content).filter_by(digest=digest))
        return content.scalar_one().decode(errors="surrogatepass")

    return string_of


def _label(text: str) -> str:
    """Short text that either database accepts."""
    return text[:LABEL_LENGTH].replace("\0", "").encode(errors="replace").decode()


def _find(connection: sa.Connection, link: str, query: sa.Select = _HEAD) -> sa.Row:
    well_formed = isinstance(link, str) and LINK_PATTERN.fullmatch(link)
    row = connection.execute(query, {"link": link}).first() if well_formed else None
    if row is None:
        raise NotFoundError(
            "No study has this link. It may have been deleted, or the link may be cut short. "
            "Check the link, or start a new study."
        )
    return row


def _find_editable(connection: sa.Connection, link: str, query: sa.Select = _HEAD) -> sa.Row:
    row = _find(connection, link, query)
    if row.edit_link != link:
        raise ReadOnlyError("This link is view-only. Take your own copy of the study to change it.")
    return row


def _find_current(connection: sa.Connection, link: str, revision: int) -> sa.Row:
    row = _find_editable(connection, link, _WHOLE)
    if row.revision != revision:
        raise ConflictError(
            "This study was changed in another tab or window, so this edit was not saved. "
            "Reload to see the latest version, then make the edit again."
        )
    return row


def _saved(row: sa.Row, link: str) -> Saved:
    seen = Saved(
        link, row.view_link, row.revision, link != row.edit_link, row.title, row.updated, row.digest, {}
    )
    return seen if seen.read_only else replace(seen, writer=row.writer, writer_since=row.writer_since)


def _use_strings(connection: sa.Connection, link: str, packed: Packed) -> int:
    """Keep the long strings of `packed` and of the edits, drop the unused, and return the growth."""
    growth, of_edits = 0, connection.scalars(sa.select(EDITS.c.digests).filter_by(study=link))
    wanted = packed.digests.union(*(digests.split() for digests in of_edits))
    before = set(connection.scalars(sa.select(USES.c.digest).filter_by(study=link)))
    for digest in wanted - before:
        if connection.scalar(sa.select(STRINGS.c.size).filter_by(digest=digest)) is None:
            content = packed.strings[digest]
            connection.execute(STRINGS.insert(), {"digest": digest, "size": len(content), "content": content})
            growth += len(content)
        connection.execute(USES.insert().values(study=link, digest=digest))
    for digest in before - wanted:
        connection.execute(USES.delete().filter_by(study=link, digest=digest))
        if connection.scalar(sa.select(USES.c.digest).filter_by(digest=digest).limit(1)) is None:
            growth -= connection.execute(sa.select(STRINGS.c.size).filter_by(digest=digest)).scalar_one()
            connection.execute(STRINGS.delete().filter_by(digest=digest))
    return growth


def _remove(connection: sa.Connection, row: sa.Row) -> int:
    """Delete a study and return the bytes freed."""
    freed = row.size + history.clear(connection, row.edit_link)
    for table in JOURNAL, CREWS:
        connection.execute(table.delete().filter_by(study=row.edit_link))
    freed -= _use_strings(connection, row.edit_link, Packed({}))
    connection.execute(STUDIES.delete().filter_by(edit_link=row.edit_link))
    return freed


def _make_room(connection: sa.Connection) -> int | None:
    """Drop an old study that nobody edited, or else one study's edits. The bytes freed, if any could be."""
    oldest = sa.select(STUDIES).order_by(STUDIES.c.updated).limit(1)
    idle = oldest.filter_by(disposable=True).where(STUDIES.c.updated < time.time() - DISPOSABLE_SECONDS)
    if row := connection.execute(idle).first():
        return _remove(connection, row)
    if row := connection.execute(oldest.where(STUDIES.c.edit_link.in_(sa.select(EDITS.c.study)))).first():
        freed = history.clear(connection, row.edit_link)
        return freed - _use_strings(connection, row.edit_link, Packed(unpacked(row.body)))
    return None
