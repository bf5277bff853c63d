"""What every response has in common: limits of size and time, compression and headers."""

import zlib

import flask
from flask_compress import Compress

from gfdash.caps import MAX_UPLOAD_BYTES
from gfdash.config import Config
from gfdash.web.server.deadline import Deadline
from gfdash.web.server.turns import Seats

_HEADERS = {
    "Referrer-Policy": "no-referrer",  # a study's link is its only key
    "X-Content-Type-Options": "nosniff",
}


def maps_response(body: bytes) -> flask.Response:
    """JSON that is mostly packed maps. Zstandard is quickest, but browsers take it only from secure sites.

    gzip looks only for runs, since looking for repeats is slow and finds little else.
    """
    response, accepted = flask.Response(body, mimetype="application/json"), flask.request.accept_encodings
    if accepted["gzip"] and not accepted["zstd"]:
        packer = zlib.compressobj(1, wbits=31, strategy=zlib.Z_RLE)
        response.data, response.content_encoding = packer.compress(body) + packer.flush(), "gzip"
    return response


def configure(server: flask.Flask, config: Config) -> None:
    server.config.update(
        MAX_CONTENT_LENGTH=MAX_UPLOAD_BYTES * 4 // 3 + 1_000_000,  # uploads travel as base64
        COMPRESS_ALGORITHM=["zstd", "gzip"],
        COMPRESS_LEVEL=1,
        COMPRESS_ZSTD_LEVEL=1,
    )

    policy = f"connect-src 'self' blob: data:; img-src 'self' blob: data: {config.tile_origin}".rstrip()

    @server.after_request
    def add_headers(response: flask.Response) -> flask.Response:
        response.headers.update(_HEADERS | {"Content-Security-Policy": policy})
        return response

    Compress(server)
    Deadline(server, config.request_seconds)
    Seats(server)

    @server.get(f"{config.url_prefix}healthz")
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
