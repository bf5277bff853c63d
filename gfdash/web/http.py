"""What every response has in common: size limits, compression and headers."""

import gzip

import flask
from dash.fingerprint import check_fingerprint
from flask_compress import Compress

from gfdash.limits import MAX_UPLOAD_BYTES

_HEADERS = {
    "Referrer-Policy": "no-referrer",  # a study's link is its only key
    "X-Content-Type-Options": "nosniff",
    "Content-Security-Policy": "connect-src 'self' blob: data:; img-src 'self' blob: data:",
}


def configure(server: flask.Flask, prefix: str) -> None:
    server.config.update(
        MAX_CONTENT_LENGTH=MAX_UPLOAD_BYTES * 4 // 3 + 1_000_000,  # uploads travel as base64
        COMPRESS_ALGORITHM=["zstd", "gzip"],
        COMPRESS_LEVEL=1,
    )
    Compress(server)
    bundles: dict[str, bytes] = {}

    @server.get(f"{prefix}healthz")
    def health() -> str:
        return "ok"

    @server.before_request
    def refuse_malformed_json() -> flask.Response | None:
        try:
            if (
                flask.request.method == "POST"
                and flask.request.is_json
                and not isinstance(flask.request.get_json(), dict)
            ):
                flask.abort(400)
        except RecursionError:
            flask.abort(400)
        return None

    @server.errorhandler(413)
    def too_large(_: Exception) -> tuple[dict[str, str], int]:
        return {"message": f"That is above the limit of {MAX_UPLOAD_BYTES // 2**20} MB for an upload."}, 413

    @server.after_request
    def finish(response: flask.Response) -> flask.Response:
        request = flask.request
        response.headers.update(_HEADERS)
        is_bundle = (
            request.path.startswith(f"{prefix}_dash-component-suites/") and response.status_code == 200
        )
        if is_bundle and request.accept_encodings["gzip"]:
            # Megabytes that never change: compressed once, not for each visitor.
            name = check_fingerprint(request.path)[0]
            if name not in bundles:
                bundles[name] = gzip.compress(response.get_data(), 4)
            response.set_data(bundles[name])
            response.content_encoding = "gzip"
        return response
