"""Results kept as bytes, where there is a cache to keep them in."""

from collections.abc import Callable
from typing import Protocol


class Cache(Protocol):
    def get(self, key: str) -> bytes | None: ...

    def set(self, key: str, value: bytes) -> None: ...

    def get_or_compute(self, key: str, compute: Callable[[], bytes]) -> bytes: ...


def remembered(cache: Cache | None, key: str, compute: Callable[[], bytes]) -> bytes:
    return compute() if cache is None else cache.get_or_compute(key, compute)
