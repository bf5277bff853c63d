"""JSON from a user: strict where Python is lax, with the line and column of each fault."""

import json
import math
import re
from typing import Any

import numpy as np

from gfdash.caps import MAX_CELLS, require_at_most
from gfdash.errors import InputError
from gfdash.files.encoding import decode, opening
from gfdash.messages import quoted, reading

MAX_DEPTH = 64
MAX_CONTAINERS = 3 * MAX_CELLS
_MAX_DIGITS = 40

_STRING = r'"(?:[^"\\]++|\\.)*+"?'
_TOKEN = re.compile(rf'({_STRING})(\s*+:)?|[\[\]{{}}]|[^\s"\[\]{{}},:]++', re.S)
_ESCAPED_SURROGATE = re.compile(r"\\u[dD][89a-fA-F]")


class _LaxError(Exception):
    """Something that Python's parser would let through. `_locate` says what and where."""


def is_json(data: bytes) -> bool:
    """Also under comments or a Markdown fence, so that the message is about those."""
    return re.match(r'\{|\[\s*[\[{]|(?:(?://|/\*|```).*+\s*+)++\{\s*"', opening(data)) is not None


def read_json(data: bytes, name: str) -> object:
    """
    >>> read_json(b'{"a": 1, "a": 2}', "study.json")
    Traceback (most recent call last):
    gfdash.errors.InputError: study.json: Line 1, column 10: the key "a" appears twice. Keep one.
    """
    with reading(data, name):
        return load_json(data)


def load_json(data: bytes, encoding: str | None = None) -> Any:
    text, _ = decode(data, encoding, guess=False)
    try:
        _check_nesting(text)
        value = json.loads(
            text, object_pairs_hook=_object, parse_constant=_real, parse_float=_real, parse_int=_whole
        )
        if _ESCAPED_SURROGATE.search(text):
            json.dumps(value, ensure_ascii=False).encode()
    except json.JSONDecodeError as error:
        raise _fault(text, error.pos, _explain(error)) from None
    except (_LaxError, UnicodeError):
        raise _fault(text, *_locate(text)) from None
    return value


def _check_nesting(text: str) -> None:
    outside_strings = np.frombuffer(re.sub(_STRING, "", text, flags=re.S).encode(), np.uint8)
    opens = (outside_strings == ord("[")) | (outside_strings == ord("{"))
    closes = (outside_strings == ord("]")) | (outside_strings == ord("}"))
    brackets = opens[opens | closes][: 2 * MAX_CONTAINERS]
    if np.cumsum(np.where(brackets, 1, -1)).max(initial=0) > MAX_DEPTH:
        raise _LaxError
    require_at_most(int(opens.sum()), MAX_CONTAINERS, "lists and objects")


def _object(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    members = dict(pairs)
    if len(members) < len(pairs):
        raise _LaxError
    return members


def _real(text: str) -> float:
    if not math.isfinite(value := float(text)):
        raise _LaxError
    return value


def _whole(text: str) -> int:
    if len(text) > _MAX_DIGITS:
        raise _LaxError
    return int(text)


def _fault(text: str, position: int, cause: str) -> InputError:
    line, column = text.count("\n", 0, position) + 1, position - text.rfind("\n", 0, position)
    return InputError(f"Line {line}, column {column}: {cause}")


def _explain(error: json.JSONDecodeError) -> str:
    before, here = error.doc[: error.pos].rstrip()[-1:], error.doc[error.pos : error.pos + 1]
    if not here:
        return "the JSON ends too early. Check that the file was saved in full."
    if before == "," and here in "]}":
        return "JSON allows no comma before a closing bracket. Remove it."
    if here in "'“”‘":
        return 'JSON needs straight double quotes (").'
    if here in "/#":
        return "JSON allows no comments. Remove this one."
    return f"this is not valid JSON ({error.msg.lower().removesuffix(' at')})."


def _locate(text: str) -> tuple[int, str]:
    keys: list[set[str]] = [set()]
    for token in _TOKEN.finditer(text):
        word, cause = token[0], ""
        if word in "[{":
            keys.append(set())
            if len(keys) > MAX_DEPTH + 1:
                cause = f"lists and objects are nested beyond the limit of {MAX_DEPTH} levels."
        elif word in "]}":
            keys = keys[:-1] or [set()]
        elif token[1]:
            cause = _string_fault(token[1], keys[-1] if token[2] else set())
        elif re.fullmatch(r"NaN|-?Infinity", word):
            cause = f"JSON has no {word}. Write a number or null."
        elif re.fullmatch(r"-?[0-9]++(?:\.[0-9]++)?(?:[eE][+-]?[0-9]++)?", word):
            is_whole = word.lstrip("-").isdigit()
            if len(word) > _MAX_DIGITS if is_whole else math.isinf(float(word)):
                cause = f"the number {quoted(word)} is too large."
        if cause:
            return token.start(), cause
    return 0, "this is not valid JSON."


def _string_fault(literal: str, seen: set[str]) -> str:
    try:
        text = json.loads(literal)
        text.encode()
    except ValueError:
        return "this text has a broken character. Retype it."
    if text in seen:
        return f"the key {quoted(text)} appears twice. Keep one."
    seen.add(text)
    return ""
