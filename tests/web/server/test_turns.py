import threading
import time
from concurrent.futures import ThreadPoolExecutor

import flask
import pytest

from gfdash.web.server import turns


def until(condition):
    deadline = time.monotonic() + 60
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.001)


@pytest.fixture
def busy(monkeypatch):
    """A server whose work lasts until `go` is set, and which lists what it has begun."""
    monkeypatch.setattr(turns, "_LONGEST_TURN", 600)
    server = flask.Flask("test")
    server.queue, server.begun, server.go = turns.Turns(), [], threading.Event()
    turns.Seats(server)

    @server.get("/plain/<name>")
    def plain(name):
        server.begun.append(name)
        return str(server.go.wait(60))

    @server.get("/frames/<name>")
    def frames(name):
        with server.queue.taken(urgent=name == "first"):
            return plain(name) if name != "failing" else flask.abort(422)

    server.get("/page", endpoint="page")(lambda: "page")
    with ThreadPoolExecutor(turns.THREADS) as pool:
        server.ask = lambda path: pool.submit(server.test_client().get, path)
        yield server
        server.go.set()


def test_a_page_and_a_first_frame_pass_a_queue_of_players(busy):
    names = [*map(str, range(2 * turns.SEATS)), "failing", "last", "first"]
    for count, name in enumerate(names):
        busy.ask(f"/frames/{name}")
        until(lambda count=count: busy.begun and len(busy.queue._waiting) == count)
    assert busy.ask("/page").result(60).text == "page"
    assert busy.begun == ["0"]
    busy.go.set()
    until(lambda: "last" in busy.begun)
    assert busy.begun == ["0", "first", *names[1:-3], "last"]


@pytest.mark.parametrize("kind", ["plain", "frames"])
def test_long_work_holds_up_nobody_until_every_seat_is_taken(busy, kind, monkeypatch):
    monkeypatch.setattr(turns, "_LONGEST_TURN", 0.002)
    answers = [busy.ask(f"/{kind}/{number}") for number in range(turns.SEATS + 3)]
    until(lambda: len(busy.begun) >= turns.SEATS)
    time.sleep(0.05)  # for a start that must not come
    assert len(busy.begun) == turns.SEATS
    busy.go.set()
    assert {answer.result(60).text for answer in answers} == {"True"}
