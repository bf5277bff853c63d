"""Files that a page offers. A button asks for one with `action("download", name)`."""

import unicodedata
from collections.abc import Callable, Mapping
from io import BytesIO

import flask

from gfdash.errors import InputError
from gfdash.study.workspace import Opened

Maker = Callable[..., str | bytes]
EXPORT_SECONDS = 20  # that a file may spend on a run which has not been played to its end
_MAKERS: dict[str, tuple[Maker, tuple[str, ...]]] = {}


def download(name: str, *controls: str) -> Callable[[Maker], Maker]:
    """Offer a function's result as the file `name`, which is saved behind the study's own name.

    The function gets the open study, and then the values of `controls`, which its button must send along.
    """

    def add(maker: Maker) -> Maker:
        _MAKERS[name] = maker, controls
        return maker

    return add


def _stem(name: str) -> str:
    """Letters, their marks and digits, in any script.

    >>> _stem("Étang de Berre: 2/3 ड़ी")
    'étang-de-berre-2-3-ड़ी'
    """
    signs = unicodedata.normalize("NFC", name.lower())
    words = "".join(sign if unicodedata.category(sign)[0] in "LMN" else " " for sign in signs).split()
    return "-".join(words)[:40] or "gfdash"


def file_response(opened: Opened, name: str, choices: Mapping[str, object]) -> flask.Response:
    if name not in _MAKERS:
        raise InputError("There is no such export.")
    maker, controls = _MAKERS[name]
    content = maker(opened, *map(choices.get, controls))
    if name.endswith(".csv") and len(content.strip().splitlines()) < 2:
        raise InputError("That list is empty, so there is nothing to export.")
    stem = _stem(opened.study.name)
    stream = BytesIO(content.encode() if isinstance(content, str) else content)
    return flask.send_file(
        stream, "application/octet-stream", as_attachment=True, download_name=f"{stem}-{name}"
    )
