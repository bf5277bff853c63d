"""Who goes first in a busy web process: whoever is looking at an empty page, before whoever plays on."""

import itertools
import threading
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Any

import flask

SEATS = 8  # requests at work in a process, which bounds its memory
THREADS = 6 * SEATS  # the others only wait
_LONGEST_TURN = 0.4  # seconds; work on a large study that goes on for longer no longer holds up the rest
_SEAT = "gfdash.seat"


class Seats:
    """Lets `SEATS` requests of `server` work at once."""

    def __init__(self, server: flask.Flask) -> None:
        self._application, self._free = server.wsgi_app, threading.Semaphore(SEATS)
        server.wsgi_app = self  # type: ignore[method-assign]

    def __call__(self, environ: dict[str, Any], start_response: Any) -> Iterable[bytes]:
        self._free.acquire()
        environ[_SEAT] = self._free
        try:
            return self._application(environ, start_response)
        finally:
            _leave_seat(environ)


def _leave_seat(environ: dict[str, Any]) -> None:
    if seats := environ.pop(_SEAT, None):
        seats.release()


class Turns:
    """One thread at a time. Several would only pass Python's lock to and fro, and all finish late.

    A request gives up its seat to wait here, so that a queue of players keeps no page or edit waiting.
    """

    def __init__(self) -> None:
        self._lock, self._arrivals = threading.Lock(), itertools.count()
        self._waiting: dict[tuple[bool, int], threading.Event] = {}
        self._began: dict[tuple[bool, int], float] = {}  # of those at work

    @contextmanager
    def taken(self, urgent: bool) -> Iterator[None]:
        if flask.has_request_context():
            _leave_seat(flask.request.environ)
        place, called = (not urgent, next(self._arrivals)), threading.Event()
        try:
            with self._lock:
                self._waiting[place] = called
                self._call_next()
            while not called.wait(_LONGEST_TURN / 2):
                with self._lock:
                    self._call_next()
            yield
        finally:
            with self._lock:
                self._waiting.pop(place, None)
                self._began.pop(place, None)
                self._call_next()

    def _call_next(self) -> None:
        now = time.monotonic()
        is_free = len(self._began) < SEATS and all(
            now - began > _LONGEST_TURN for began in self._began.values()
        )
        if self._waiting and is_free:
            place = min(self._waiting)
            self._began[place] = now
            self._waiting.pop(place).set()
