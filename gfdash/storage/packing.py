"""JSON documents as the store keeps them: long strings apart, and an edit as the changes that reverse it."""

import hashlib
import json
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

LONG_STRING = 16_384  # strings of this length are kept once, by content, outside their documents

Change = list[Any]  # a path of keys, then the value there, unless the key is to be removed


@dataclass(frozen=True)
class Stored:
    """Stands for a long string that the database holds already."""

    digest: str


class Packed:
    """A document with its long strings taken out, and a list of the places they came from."""

    def __init__(self, document: Any) -> None:
        self.strings: dict[str, bytes] = {}
        self._places: list[tuple[tuple[str | int, ...], str]] = []
        outline = self._outline(document, ())
        self._places.sort()
        self.body = json.dumps([outline, self._places], separators=(",", ":"))
        self.digest = hashlib.sha256(json.dumps([outline, self._places], sort_keys=True).encode()).hexdigest()

    @property
    def digests(self) -> set[str]:
        return {digest for _, digest in self._places}

    def _outline(self, value: Any, place: tuple[str | int, ...]) -> Any:
        if isinstance(value, dict):
            return {str(key): self._outline(item, (*place, str(key))) for key, item in value.items()}
        if isinstance(value, list | tuple):
            return [self._outline(item, (*place, index)) for index, item in enumerate(value)]
        if isinstance(value, str) and len(value) >= LONG_STRING:
            content = value.encode(errors="surrogatepass")
            value = Stored(hashlib.sha256(content).hexdigest())
            self.strings[value.digest] = content
        if isinstance(value, Stored):
            self._places.append((place, value.digest))
            return None
        return value


def unpacked(body: str | bytes, string_of: Callable[[str], object] = Stored) -> Any:
    """The document of a `Packed.body`, with `string_of(digest)` for each long string."""
    document, places = json.loads(body)
    for (*parents, last), digest in places:
        holder = document
        for step in parents:
            holder = holder[step]
        holder[last] = string_of(digest)
    return document


def changes_between(old: dict[str, Any], new: dict[str, Any], path: tuple[str, ...] = ()) -> list[Change]:
    """What turns `old` into `new`.

    >>> changes_between({"a": {"b": 1, "c": 2}, "d": 3}, {"a": {"b": 1, "c": 4}})
    [[['d']], [['a', 'c'], 4]]
    """
    changes: list[Change] = [[[*path, key]] for key in old if key not in new]
    for key, value in new.items():
        if isinstance(value, dict) and isinstance(old.get(key), dict):
            changes += changes_between(old[key], value, (*path, key))
        elif key not in old or old[key] != value:
            changes.append([[*path, key], value])
    return changes


def with_applied(document: dict[str, Any], changes: list[Change]) -> dict[str, Any]:
    """A copy that shares what the `changes` leave alone."""
    document = dict(document)
    for (*parents, last), *value in changes:
        holder = document
        for step in parents:
            holder[step] = dict(holder[step])
            holder = holder[step]
        if value:
            holder[last] = value[0]
        else:
            del holder[last]
    return document
