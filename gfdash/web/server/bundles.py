"""Scripts and styles, served from memory and compressed once, since a class asks for them all at once."""

import gzip
import hashlib
import re
from functools import cached_property
from pathlib import Path
from typing import Any

import dash
import flask
from dash.fingerprint import check_fingerprint

_PACKAGE = Path(__file__).parents[2]
# A wheel carries the folder inside the package; a checkout has it at the top.
ASSETS = _PACKAGE / "assets" if (_PACKAGE / "assets").is_dir() else _PACKAGE.parent / "assets"
_SINGLE = {"modules/**/*.js": "text/javascript", "fonts/*.woff2": "font/woff2", "*.svg": "image/svg+xml"}
_YEAR = 365 * 24 * 3600
# Chromium then compiles the whole script on another core as it arrives, and not bit by bit as it runs.
_COMPILE_AHEAD = b"//# allFunctionsCalledOnLoad\n"
_UNUSED = re.compile(r'<script src="[^"]*/dash/(?:dash_table/|deps/polyfill@)[^"]*"></script>')
_ON_DEMAND = re.compile(r'<script src="([^"]*/dash_ag_grid/[^"]*)">')


class LeanDash(dash.Dash):
    """Dash without its own table or its polyfills, and with the data grid held back until one is in view."""

    def interpolate_index(self, *args: Any, **parts: Any) -> str:
        page = _UNUSED.sub("", super().interpolate_index(*args, **parts))
        return _ON_DEMAND.sub(r'<script id="gf-grid-script" type="text/plain" data-src="\1">', page)


class _Bundle:
    def __init__(self, content: bytes, mimetype: str) -> None:
        self.content, self.mimetype = content, mimetype

    @cached_property
    def compressed(self) -> bytes:
        return gzip.compress(self.content, 4)

    def response(self) -> flask.Response:
        zipped = flask.request.accept_encodings["gzip"] and self.mimetype != "font/woff2"
        response = flask.Response(self.compressed if zipped else self.content, mimetype=self.mimetype)
        response.headers.update({"Cache-Control": f"max-age={_YEAR}", "Vary": "Accept-Encoding"})
        response.headers["Service-Worker-Allowed"] = "/"  # one in this folder may then stand in for a page
        if zipped:
            response.content_encoding = "gzip"
        return response


def _joined(suffix: str) -> bytes:
    """The project's own files of one kind, in the order of their names."""
    return b"\n".join(path.read_bytes() for path in sorted(ASSETS.glob(f"*{suffix}")))


def _vendored(name: str) -> bytes:
    return gzip.decompress(next(ASSETS.glob(f"vendor/{name}-*.js.gz")).read_bytes())


def serve_bundles(server: flask.Flask, prefix: str) -> dict[str, str]:
    """Serve "plotly.js", "gfdash.js", "gfdash.css" and the single files under a hash of their content."""
    own = {
        "plotly.js": _Bundle(_COMPILE_AHEAD + _vendored("plotly"), "text/javascript"),
        "gfdash.js": _Bundle(_vendored("regenerator-runtime") + _joined(".js"), "text/javascript"),
        "gfdash.css": _Bundle(_joined(".css"), "text/css"),
    }
    for pattern, mimetype in _SINGLE.items():
        for path in sorted(ASSETS.glob(pattern)):
            own[path.relative_to(ASSETS).as_posix()] = _Bundle(path.read_bytes(), mimetype)
    folder = hashlib.sha256(b"".join(bundle.content for bundle in own.values())).hexdigest()[:12]
    paths = {name: f"{prefix}assets/{folder}/{name}" for name in own}
    served = {paths[name]: bundle for name, bundle in own.items()}
    suites = f"{prefix}_dash-component-suites/"

    def key() -> str:
        path = flask.request.path
        name, is_versioned = check_fingerprint(path)
        return name if is_versioned and path.startswith(suites) else path if path in paths.values() else ""

    @server.before_request
    def from_memory() -> flask.Response | None:
        return served[key()].response() if key() in served else None

    @server.after_request
    def remember_dashs_own(response: flask.Response) -> flask.Response:
        if not key() or key() in served or response.status_code != 200:
            return response
        return served.setdefault(key(), _Bundle(response.get_data(), response.mimetype or "")).response()

    return paths
