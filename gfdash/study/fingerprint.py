"""A mark of the installed code, so that results cached by other code are never reused."""

import hashlib
from functools import cache
from pathlib import Path


@cache
def code_fingerprint() -> str:
    digest = hashlib.sha256()
    for path in sorted(Path(__file__).parent.parent.rglob("*.py")):
        digest.update(path.read_bytes())
    return digest.hexdigest()[:16]
