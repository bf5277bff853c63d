import dataclasses
import os
import pickle
import secrets
import shutil
import socket
import sys
import time
from concurrent.futures import ThreadPoolExecutor

import pytest
from flask import Flask

from gfdash.web.server import cache as module
from gfdash.web.server.cache import ByteCache
from tests.faults import Cable, full_disk, python_process, until


@pytest.fixture(params=["disk", pytest.param("redis", marks=pytest.mark.cluster)])
def either_cache(request, embedded):
    url = request.getfixturevalue("redis_url") if request.param == "redis" else ""
    return dataclasses.replace(embedded, redis_url=url)


@pytest.fixture
def key():
    return f"../{secrets.token_hex(8)}"


@pytest.fixture(autouse=True)
def _short_rest(monkeypatch):
    monkeypatch.setattr(module, "REST_SECONDS", 0.05)


@pytest.fixture
def refusals(monkeypatch):
    """Grows each time that a worker finds a key claimed by another."""
    refused = []

    def watch(claim):
        return lambda cache, *arguments: claim(cache, *arguments) or refused.append((cache, time.monotonic()))

    for name in ("_claim_on_disk", "_claim_in_redis"):
        monkeypatch.setattr(ByteCache, name, watch(getattr(ByteCache, name)))
    return refused


def next_file_time(folder):
    """File times are coarse, so wait until the next one differs from the last."""

    def now():
        (clock := folder / "clock").touch()
        return clock.stat().st_mtime_ns

    last = now()
    until(lambda: now() > last)


def cache_of(config, **changes):
    return ByteCache(Flask(__name__), dataclasses.replace(config, **changes))


@pytest.mark.parametrize("value", [b"", b"12", bytes(range(256))])
def test_workers_share_values(either_cache, key, value):
    one, other = cache_of(either_cache), cache_of(either_cache)
    assert other.get(key) is None
    one.set(key, value)
    assert other.get(key) == other.get_or_compute(key, pytest.fail) == value
    assert other.healthy


def test_the_cap_holds_across_workers_and_keeps_what_is_used(embedded, tmp_path):
    caches = [cache_of(embedded, cache_bytes=200_000) for _ in range(3)]
    caches[0].set("favourite", b"f" * 10_000)
    for number in range(60):
        caches[number % 3].set(str(number), b"x" * 10_000)
        assert caches[0].get("favourite")
        assert sum(path.stat().st_size for path in embedded.cache_dir.rglob("*")) <= 200_000
        next_file_time(tmp_path)
    caches[0].set("huge", b"x" * 300_000)
    assert [caches[0].get(key) is not None for key in ("0", "59", "huge")] == [False, True, False]


def test_forty_visitors_on_four_workers_compute_once(either_cache, key, monkeypatch, refusals):
    monkeypatch.setattr(module, "REDIS_CLAIM_SECONDS", 0.6)
    caches, calls = [cache_of(either_cache) for _ in range(4)], []

    def compute():
        calls.append(1)
        # The three other workers must be kept out for longer than a claim that is not renewed would last.
        lapsed = time.monotonic() + (module.REDIS_CLAIM_SECONDS if either_cache.redis_url else 0)
        until(lambda: len(calls) > 1 or len({cache for cache, at in list(refusals) if at > lapsed}) == 3)
        return caches[0].get_or_compute(key + "inner", lambda: b"run")

    with ThreadPoolExecutor(40) as pool:
        values = list(pool.map(lambda n: caches[n % 4].get_or_compute(key, compute), range(40)))
    assert (values, calls) == ([b"run"] * 40, [1])


def test_a_waiter_takes_over_when_the_holder_dies(either_cache, key, monkeypatch, refusals):
    monkeypatch.setattr(module, "PATIENCE_SECONDS", 600)
    program = f"""
        import flask, threading
        from gfdash.web.server import cache
        cache.REDIS_CLAIM_SECONDS = 1
        def compute():
            print("computing")
            threading.Event().wait()
        cache.ByteCache(flask.Flask("x"), config).get_or_compute({key!r}, compute)
    """
    with ThreadPoolExecutor() as pool, python_process(either_cache, program) as holder:
        holder.stdout.readline()
        waiter = pool.submit(cache_of(either_cache).get_or_compute, key, lambda: b"mine")
        until(lambda: len(refusals) > 1 or waiter.done())
        assert not waiter.done()
        holder.kill()
        assert waiter.result(60) == b"mine"


def test_an_error_is_raised_and_not_kept(either_cache, key):
    cache = cache_of(either_cache)
    with pytest.raises(ZeroDivisionError):
        cache.get_or_compute(key, lambda: 1 / 0)
    assert cache.get_or_compute(key, lambda: b"fine") == b"fine"


@pytest.mark.parametrize("spoil", [lambda old: b"", lambda old: old[:-1], lambda old: old[:-1] + b"?"])
def test_a_corrupted_cache_is_a_miss(embedded, spoil):
    cache = cache_of(embedded)
    cache.set("k", b"value")
    for path in filter(lambda path: path.is_file(), embedded.cache_dir.rglob("*")):
        path.write_bytes(spoil(path.read_bytes()))
    assert cache.get("k") is None
    assert cache.get_or_compute("k", lambda: b"again") == cache.get("k") == b"again"


@pytest.mark.skipif(sys.platform == "win32", reason="Windows cannot delete a file that is open")
def test_a_cache_deleted_during_a_computation_comes_back_private(embedded):
    cache = cache_of(embedded)
    cache.set("old", b"value")
    assert cache.get_or_compute("k", lambda: shutil.rmtree(embedded.cache_dir) or b"new") == b"new"
    assert (cache.get("old"), cache.get("k"), cache.healthy) == (None, b"new", True)
    assert embedded.cache_dir.stat().st_mode & 0o077 == 0


def test_a_full_disk_is_a_miss_that_can_still_be_read(embedded, monkeypatch):
    monkeypatch.setattr(module, "REST_SECONDS", 600)
    cache = cache_of(embedded)
    cache.set("old", b"value")
    with full_disk():
        assert len(cache.get_or_compute("k", lambda: b"x" * 2_000_000)) == 2_000_000
        assert (cache.get("k"), cache.get("old"), cache.healthy) == (None, b"value", False)
    assert not list(embedded.cache_dir.rglob("*draft"))


def test_an_unusable_folder_recovers_by_itself(embedded, tmp_path):
    (tmp_path / "blocked").touch()
    cache = cache_of(embedded, cache_dir=tmp_path / "blocked")
    assert (cache.get_or_compute("k", lambda: b"v"), cache.healthy) == (b"v", False)
    (tmp_path / "blocked").unlink()
    until(lambda: cache.healthy)


def test_a_redis_that_never_answers_is_asked_once_then_left_alone(embedded, monkeypatch):
    monkeypatch.setattr(module, "REST_SECONDS", 600)
    with socket.create_server(("127.0.0.1", 0)) as silent:
        cache = cache_of(embedded, redis_url=f"redis://127.0.0.1:{silent.getsockname()[1]}")
        assert [cache.get_or_compute(str(n), lambda: b"v") for n in range(5)] == [b"v"] * 5
        assert not cache.healthy
        silent.setblocking(False)
        silent.accept()[0].close()
        with pytest.raises(BlockingIOError):
            silent.accept()


@pytest.mark.cluster
def test_redis_gone_is_a_miss_and_it_comes_back(embedded, redis_url, key):
    with Cable(redis_url) as cable:
        cache = cache_of(embedded, redis_url=cable.url)
        cache.set(key, b"kept")
        cable.pull()
        assert (cache.get_or_compute(key, lambda: b"fresh"), cache.healthy) == (b"fresh", False)
        cable.plug()
        until(lambda: cache.healthy)
        assert cache.get(key) == b"kept"


@pytest.mark.cluster
def test_a_pickle_in_redis_is_a_miss_and_entries_expire(embedded, redis_url, key, tmp_path):
    class Harmful:
        def __reduce__(self):
            return os.mkdir, (str(tmp_path / "unpickled"),)

    cache, name = cache_of(embedded, redis_url=redis_url), f"gfdash:entry:{module._name(key)}"
    cache.set(key, b"value")
    with pytest.importorskip("redis").Redis.from_url(redis_url) as client:
        assert 0 < client.ttl(name) <= module.REDIS_KEEP_SECONDS
        client.set(name, b"!" + pickle.dumps(Harmful()))
    assert cache.get(key) is None and not (tmp_path / "unpickled").exists()


def test_the_cap_holds_when_many_write_at_once(embedded):
    cache = cache_of(embedded, cache_bytes=400_000)
    with ThreadPoolExecutor(8) as pool:
        list(pool.map(lambda number: cache.set(str(number), b"x" * 10_000), range(400)))
    assert 200_000 < sum(path.stat().st_size for path in embedded.cache_dir.rglob("*.entry")) <= 400_000
    assert cache.healthy
