"""The manual's servers, each moved to a free port of loopback and given a home folder of its own."""

import re
import shlex
import subprocess
from contextlib import ExitStack

import pytest
from click.testing import CliRunner

import gfdash
from gfdash.cli import cli, serve
from gfdash.config import Config
from gfdash.storage.store import Store
from tests.manual.pages import commands, environment, fenced, require, write_files
from tests.manual.servers import GUIDE, PAGE, ask, nginx, on_loopback, serving

STUDY = gfdash.example("ellipse").document()


SERVE = on_loopback("gfdash serve")
SERVERS = sorted({on_loopback(command) for command in commands("server") if command != "gfdash"})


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
    backup, restore = (command for command in commands("backup", [GUIDE]) if ".sqlite" in command)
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
