"""Pieces of messages, which stay short and printable whatever a file holds."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from gfdash.caps import MAX_UPLOAD_BYTES
from gfdash.errors import InputError


def shortened(text: str, most: int = 60) -> str:
    shown = "".join(letter if letter.isprintable() else " " for letter in text[:most])
    return shown + "…" if len(text) > most else shown


def quoted(text: object) -> str:
    return f'"{shortened(str(text))}"'


def joined(words: Sequence[str], last: str = "and") -> str:
    """
    >>> joined(["a"]), joined(["a", "b", "c"])
    ('a', 'a, b and c')
    """
    return f"{', '.join(words[:-1])} {last} {words[-1]}" if len(words) > 1 else "".join(words)


def listed(names: Sequence[str], last: str = "or", most: int = 12) -> str:
    """
    >>> listed(["lead", "zinc", "tin"])
    '"lead", "zinc" or "tin"'
    """
    shown = [quoted(name) for name in names[:most]]
    if len(names) > most:
        shown.append(f"{len(names) - most:,} more")
    return joined(shown, last)


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}" + ("" if count == 1 else "s")


@contextmanager
def reading(data: bytes, name: str) -> Iterator[None]:
    """Refuse an empty or oversized file, and put the file's name before any message about it."""
    with naming(name):
        if len(data) > MAX_UPLOAD_BYTES:
            limit = MAX_UPLOAD_BYTES // 2**20
            raise InputError(f"The file is above the limit of {limit} MB. Crop or compress the data.")
        if not data or data.isspace():
            raise InputError("The file is empty. Check that it was saved in full.")
        yield


@contextmanager
def naming(name: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        if name:
            error.args = (f"{shortened(name, 200)}: {error}",)
        raise
