"""Runs the manual's servers on free ports of loopback."""

import os
import re
import shlex
import signal
import socket
import subprocess
import tempfile
from contextlib import contextmanager, suppress
from pathlib import Path

import requests

from tests.conftest import ROOT
from tests.faults import until
from tests.manual.pages import PROGRAMS, require

GUIDE, PAGE = ROOT / "docs/guide/deployment.md", ROOT / "docs/reference/server.md"


def on_loopback(command):
    """The command with {folder} for its files, and port 0 of loopback in place of its own address."""
    if command.startswith("gunicorn"):
        moved, count = re.subn(r"--bind \S+", "--bind 127.0.0.1:0", command)
        assert count == 1
        return moved
    command = re.sub(r"\[--(host|port)\]|[][]|--host [\d.]+|--port \d+", "", command)
    address = "--host 127.0.0.1 --port 0"
    if command.startswith("make"):
        given = re.search(r'ARGS="(.*)"|$', command)[1] or ""
        return f"make --old-file=install run BIN={shlex.quote(str(PROGRAMS))} ARGS='{given} {address}'"
    return " ".join([*command.replace("STUDY", "{folder}/study.json").split(), address])


@contextmanager
def running(command, settings):
    """Gives a function that returns the output so far, and fails once the command has ended."""
    with (
        tempfile.NamedTemporaryFile() as log,
        subprocess.Popen(
            shlex.split(command), cwd=ROOT, env=settings, stdout=log, stderr=log, process_group=0
        ) as process,
    ):

        def output():
            text = Path(log.name).read_text(errors="replace")
            assert process.poll() is None, text
            return text

        try:
            yield output
        finally:
            with suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)


def ask(address, method="GET", **options):
    with requests.Session() as session:
        session.trust_env = False
        return session.request(method, address, timeout=120, **options)


@contextmanager
def serving(command, settings):
    """Gives the address of a healthy server."""
    with running(command, settings | {"GFDASH_WEB_WORKERS": "1"}) as output:
        origin = until(lambda: re.search(r"(http://127\.0\.0\.1:\d+)\D", output()))[1]
        address = origin + settings.get("GFDASH_URL_PREFIX", "/")
        assert ask(f"{address}healthz").text == "ok"
        yield address


@contextmanager
def nginx(location, folder):
    """Gives the origin of an nginx that has this `location`, and a reader of its output."""
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    kinds = "client_body", "proxy", "fastcgi", "uwsgi", "scgi"
    folders = " ".join(f"{kind}_temp_path {kind};" for kind in kinds)
    (folder / "nginx.conf").write_text(
        "daemon off; master_process off; pid nginx.pid; error_log stderr; events {}\n"
        f"http {{ {folders} access_log access.log; server {{ listen 127.0.0.1:{port};\n{location} }} }}"
    )

    def listens():
        with socket.socket() as client:
            return client.connect_ex(("127.0.0.1", port)) == 0

    command = shlex.join([require("nginx"), "-e", "stderr", "-p", str(folder), "-c", "nginx.conf"])
    with running(command, os.environ) as output:
        until(lambda: output() is not None and listens())
        yield f"http://127.0.0.1:{port}", output
