"""The manual's servers, each moved to a free port of loopback and given a home folder of its own."""

import dataclasses
import os
import re
import shlex
import signal
import socket
import subprocess
import tempfile
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

import pytest
import requests
from click.testing import CliRunner

import gfdash
from gfdash.cli import cli, serve
from gfdash.config import Config
from gfdash.storage.store import Store
from gfdash.study.document.schema.inverse import Trial
from gfdash.workflows.inverse.examples import sample_task, trial_payload
from tests.conftest import ROOT
from tests.faults import environment_of, until
from tests.manual.pages import PROGRAMS, commands, environment, fenced, require, write_files

PAGE = ROOT / "docs/deployment.md"
STUDY = gfdash.example("ellipse").document()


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


SERVE = on_loopback("gfdash serve")
SERVERS = sorted({on_loopback(command) for command in commands("server") if command != "gfdash"})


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


@pytest.mark.parametrize("command", SERVERS, ids=lambda command: command.partition(" BIN=")[0])
def test_a_server_starts_and_shows_the_dashboard(command, tmp_path):
    if command.startswith("make"):
        require("make")
    write_files(PAGE, tmp_path)
    with serving(command.format(folder=shlex.quote(str(tmp_path))), environment(tmp_path)) as address:
        assert "props" in ask(f"{address}_dash-layout").json()


def test_gfdash_alone_is_gfdash_serve(monkeypatch):
    """Its port cannot be moved, so it is stopped short of listening."""
    served = []
    monkeypatch.setattr(serve, "serve_dashboard", lambda *arguments: served.append(arguments[:3]))
    for arguments in [], ["serve"]:
        CliRunner().invoke(cli, arguments, catch_exceptions=False)
    assert served == [(None, "127.0.0.1", 8050)] * 2


def test_a_running_server_is_backed_up_and_only_a_stopped_one_restored(tmp_path):
    backup, restore = (command for command in commands("backup", [PAGE]) if ".sqlite" in command)
    settings = environment(tmp_path)

    def run(command):
        return subprocess.run(command.split(), cwd=tmp_path, env=settings, capture_output=True, text=True)

    with serving(SERVE, settings):
        (database,) = tmp_path.rglob("studies.sqlite")
        store = Store(Config(data_dir=database.parent))
        link = store.create(STUDY).link
        assert run(backup).returncode == 0
        store.delete(link)
        assert "A server is running" in run(restore).stderr
    assert run(restore).returncode == 0  # the server was killed
    assert store.load(link).document == STUDY


@pytest.mark.cluster
def test_the_celery_worker_does_a_job(embedded, open_jobs, postgresql_url, redis_url, tmp_path):
    (command,) = commands("worker")
    broker = redis_url.rpartition("/")[0] + "/15"
    config = dataclasses.replace(embedded, database_url=postgresql_url, broker_url=broker)
    jobs, payload = open_jobs(config), trial_payload(Trial(methods=["ecme"]), 0)
    settings = environment(tmp_path, GFDASH_JOB_WORKERS="1")
    with running(command, environment_of(config) | settings) as output:
        key = jobs.submit(sample_task, payload, 1, "reader")
        until(lambda: output() is not None and not jobs.status(key).active)
    expected = sample_task(payload, 0, lambda _: None)["ecme"]["values"]
    assert jobs.results(key)[0]["ecme"]["values"] == pytest.approx(expected)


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


@pytest.mark.cluster
def test_nginx_passes_pages_and_large_uploads_and_logs_no_link(tmp_path):
    require("nginx")
    (location,) = [content for language, _, content in fenced(PAGE) if language == "nginx"]
    with ExitStack() as server:
        address = server.enter_context(serving(SERVE, environment(tmp_path, GFDASH_URL_PREFIX="/gfdash/")))
        location, count = re.subn(r"http://[\d.:]+", address.removesuffix("/gfdash/"), location)
        assert count == 1
        with nginx(location, tmp_path) as (origin, output):
            assert ask(f"{origin}/gfdash/healthz").text == "ok"
            page = f"{origin}/gfdash/explore?study=secret"
            script = re.search(r'<script src="([^"]+)"', ask(page).text)[1]
            assert script.startswith("/gfdash/") and ask(origin + script).ok
            # Twice what nginx allows by default. The refusal must be gfdash's own.
            upload = {"json": {"content": "x" * 2**21}}
            through, direct = (
                ask(f"{base}_api/edit", "POST", **upload) for base in (f"{origin}/gfdash/", address)
            )
            assert (through.status_code, through.text) == (direct.status_code, direct.text)
            server.close()
            assert ask(page).status_code == 502
            assert "secret" not in output() + (tmp_path / "access.log").read_text()
