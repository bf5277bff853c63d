"""A study's edits, for Undo and Redo. Each is kept as the changes that reverse it.

A crew's entries are saved beside the history. A row without a label, the gap, then leads from the stored
document back to the one that the history knows. The next edit makes it a step that Undo passes over.
Each function that writes gives the bytes that the history gained, or for `clear` and `trim` lost.
"""

import zlib
from typing import Any, NamedTuple

import sqlalchemy as sa

from gfdash.errors import InputError
from gfdash.storage.layout import EDITS, ROW_BYTES, STRINGS, USES
from gfdash.storage.packing import Packed, changes_between, unpacked, with_applied

Document = dict[str, Any]
_GAP = 0  # its position


class Leg(NamedTuple):
    edit: sa.Row
    start: Document
    end: Document


def labels(connection: sa.Connection, link: str) -> tuple[str, str]:
    """Of the next Undo and the next Redo."""
    labelled = sa.select(EDITS.c.label, EDITS.c.undone).filter_by(study=link).where(EDITS.c.label != "")
    edits = connection.execute(labelled.order_by(EDITS.c.position)).all()
    done, undone = ([edit.label for edit in edits if edit.undone == state] for state in (False, True))
    return done[-1] if done else "", undone[0] if undone else ""


def add(connection: sa.Connection, study: sa.Row, new: Packed, label: str) -> int:
    """Keep the way back from `new`, and forget what was undone."""
    mine = EDITS.c.study == study.edit_link
    growth = -_drop(connection, mine & EDITS.c.undone)
    last = connection.scalar(sa.select(sa.func.max(EDITS.c.position)).where(mine)) or 0
    last += connection.execute(EDITS.update().where(_at(study, _GAP)).values(position=last + 1)).rowcount
    return growth + _keep(connection, study, unpacked(new.body), unpacked(study.body), last + 1, label)


def pass_by(connection: sa.Connection, study: sa.Row, new: Packed) -> int:
    """Leave the edits as they are, while the document becomes `new`."""
    if not any(labels(connection, study.edit_link)):
        return 0
    return _set_gap(connection, study, new, _known(connection, study))


def way(connection: sa.Connection, study: sa.Row, redo: bool) -> list[Leg]:
    """The steps up to the next edit to undo or redo, which is the last of them."""
    order = EDITS.c.position if redo else EDITS.c.position.desc()
    ahead = sa.select(EDITS).filter_by(study=study.edit_link, undone=redo).where(EDITS.c.position > _GAP)
    ahead = ahead.order_by(order)
    legs, start = list[Leg](), _known(connection, study)
    while edit := connection.execute(ahead.offset(len(legs)).limit(1)).first():
        legs.append(Leg(edit, start, start := _after(start, edit)))
        if edit.label:
            return legs
    raise InputError(f"There is nothing to {'redo' if redo else 'undo'}.")


def follow(connection: sa.Connection, study: sa.Row, legs: list[Leg], new: Packed) -> int:
    """Turn each step round. The document becomes `new`, which need not be where they end."""
    growth = _set_gap(connection, study, new, legs[-1].end)
    for edit, start, end in legs:
        growth -= _drop(connection, _at(study, edit.position))
        growth += _keep(connection, study, end, start, edit.position, edit.label, not edit.undone)
    return growth


def clear(connection: sa.Connection, link: str) -> int:
    return _drop(connection, EDITS.c.study == link)


def trim(connection: sa.Connection, link: str, in_use: set[str], most: int, most_bytes: int) -> int:
    """Drop the edits beyond the limits, but never the latest. Long strings `in_use` cost nothing."""
    mine, held, count = EDITS.c.study == link, 0, 0
    strings = sa.select(STRINGS.c.digest, STRINGS.c.size).join(USES).where(USES.c.study == link)
    sizes = {each.digest: each.size for each in connection.execute(strings) if each.digest not in in_use}
    edits = sa.select(EDITS.c.position, EDITS.c.label, EDITS.c.size, EDITS.c.digests).where(mine)
    for edit in connection.execute(edits.order_by(EDITS.c.position.desc())).all():
        held += edit.size + sum(sizes.pop(digest, 0) for digest in edit.digests.split())
        if count and (held > most_bytes or count >= most):
            return _drop(connection, mine & (EDITS.c.position <= edit.position))
        count += bool(edit.label)
    return 0


def _at(study: sa.Row, position: int) -> sa.ColumnElement[bool]:
    return (EDITS.c.study == study.edit_link) & (EDITS.c.position == position)


def _after(document: Document, edit: sa.Row) -> Document:
    return with_applied(document, unpacked(zlib.decompress(edit.changes)))


def _known(connection: sa.Connection, study: sa.Row) -> Document:
    """The document as the history knows it."""
    gap, stored = connection.execute(sa.select(EDITS).where(_at(study, _GAP))).first(), unpacked(study.body)
    return _after(stored, gap) if gap else stored


def _set_gap(connection: sa.Connection, study: sa.Row, new: Packed, known: Document) -> int:
    stored, freed = unpacked(new.body), _drop(connection, _at(study, _GAP))
    return (0 if stored == known else _keep(connection, study, stored, known, _GAP)) - freed


def _keep(
    connection: sa.Connection,
    study: sa.Row,
    start: Document,
    end: Document,
    position: int,
    label: str = "",
    undone: bool = False,
) -> int:
    packed = Packed(changes_between(start, end))
    changes = zlib.compress(packed.body.encode(), 1)
    size = len(changes) + ROW_BYTES
    place = {"study": study.edit_link, "position": position, "label": label, "undone": undone}
    kept = {"title": study.title, "size": size, "digests": " ".join(packed.digests), "changes": changes}
    connection.execute(EDITS.insert().values(**place, **kept))
    return size


def _drop(connection: sa.Connection, which: sa.ColumnElement[bool]) -> int:
    """The bytes freed, before the store collects their long strings."""
    freed = sum(connection.scalars(sa.select(EDITS.c.size).where(which)))
    connection.execute(EDITS.delete().where(which))
    return freed
