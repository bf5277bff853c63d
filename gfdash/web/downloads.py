"""Files that a page offers. A button asks for one with `action("download", name)`."""

import re
from collections.abc import Callable
from io import BytesIO

import flask

from gfdash.errors import InputError
from gfdash.study.workspace import Opened

Maker = Callable[[Opened], str | bytes]
_MAKERS: dict[str, Maker] = {}


def download(name: str) -> Callable[[Maker], Maker]:
    """Offer a function's result as the file `name`, which is saved behind the study's own name."""

    def add(maker: Maker) -> Maker:
        _MAKERS[name] = maker
        return maker

    return add


def file_response(opened: Opened, name: str) -> flask.Response:
    if name not in _MAKERS:
        raise InputError("There is no such export.")
    content = _MAKERS[name](opened)
    stem = re.sub(r"\W+", "-", opened.study.name.lower(), flags=re.ASCII).strip("-")[:40] or "gfdash"
    stream = BytesIO(content.encode() if isinstance(content, str) else content)
    return flask.send_file(
        stream, "application/octet-stream", as_attachment=True, download_name=f"{stem}-{name}"
    )
