"""Helpers for tests that use several processes and break things."""

import os
import socket
import subprocess
import sys
import textwrap
import threading
import time
from contextlib import contextmanager, suppress
from pathlib import Path
from urllib.parse import urlsplit

import pytest

ROOT = Path(__file__).resolve().parents[1]


def until(condition, seconds=60):
    """The first true value of `condition()`. The limit only keeps a failure from hanging."""
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, "the condition never came true"
        time.sleep(0.02)
    return value


def is_running(pid):
    if sys.platform == "win32":  # where signal 0 is Ctrl-C
        import _winapi

        try:
            process = _winapi.OpenProcess(_winapi.SYNCHRONIZE, False, int(pid))
        except OSError:
            return False
        waited = _winapi.WaitForSingleObject(process, 0)
        _winapi.CloseHandle(process)
        return waited == _winapi.WAIT_TIMEOUT
    try:
        os.kill(int(pid), 0)
        # An orphan that has ended stays listed until something reaps it.
        return sys.platform != "linux" or ") Z " not in Path(f"/proc/{pid}/stat").read_text()
    except (ProcessLookupError, FileNotFoundError):
        return False


def environment_of(config):
    names = ("data_dir", "database_url", "redis_url", "broker_url", "url_prefix")
    inherited = {name: value for name, value in os.environ.items() if not name.startswith("GFDASH_")}
    settings = {f"GFDASH_{name.upper()}": str(getattr(config, name)) for name in names}
    return inherited | settings | {"PYTHONPATH": str(ROOT), "GFDASH_WEB_WORKERS": "2"}


@contextmanager
def python_process(config, program, **options):
    """Run `program`, which finds the same settings in `config`, and kill it afterwards."""
    start = "from gfdash.config import Config\nconfig = Config.from_environment()\n"
    with subprocess.Popen(
        [sys.executable, "-u", "-c", start + textwrap.dedent(program)],
        env=environment_of(config),
        stdout=subprocess.PIPE,
        text=True,
        **options,
    ) as process:
        try:
            yield process
        finally:
            process.kill()


@contextmanager
def full_disk(free_bytes=1_000_000):
    """Make the system refuse this process's writes past `free_bytes` in any file."""
    resource = pytest.importorskip("resource", reason="this system has no limit on the size of files")
    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (free_bytes, before[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)


class Cable:
    """A loopback relay to a test service, at `url`, that can be pulled out and plugged in again."""

    def __init__(self, url):
        target = urlsplit(url)
        self._target = (target.hostname, target.port)
        self._listener = socket.create_server(("127.0.0.1", 0))
        self._ends = []
        self._plugged = True
        port = self._listener.getsockname()[1]
        self.url = url.replace(f"{target.hostname}:{target.port}", f"127.0.0.1:{port}")
        threading.Thread(target=self._accept, daemon=True).start()

    def __enter__(self):
        return self

    def __exit__(self, *error):
        self._ends.append(self._listener)
        self.pull()

    def pull(self):
        self._plugged = False
        while self._ends:
            with suppress(OSError), self._ends.pop() as end:
                end.shutdown(socket.SHUT_RDWR)

    def plug(self):
        self._plugged = True

    def _accept(self):
        with suppress(OSError):
            while True:
                near, _ = self._listener.accept()
                if not self._plugged:
                    near.close()
                    continue
                far = socket.create_connection(self._target)
                self._ends += [near, far]
                for ends in ((near, far), (far, near)):
                    threading.Thread(target=self._copy, args=ends, daemon=True).start()

    @staticmethod
    def _copy(source, sink):
        with suppress(OSError):
            while data := source.recv(65536):
                sink.sendall(data)
            sink.shutdown(socket.SHUT_WR)
