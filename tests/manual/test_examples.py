"""The manual's scripts and gfdash commands, run beside the files that it shows."""

import re
import shlex
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest
from click.testing import CliRunner

from gfdash.cli import cli
from tests.conftest import ROOT
from tests.manual.pages import PAGES, commands, environment, fenced, require, write_files

NOT_RUN = {
    # These need a Docker engine. test_containers.py checks their files against the manual.
    "docker build -t gfdash .",
    "docker run -p 127.0.0.1:8050:8050 -v gfdash:/data gfdash",
    "docker compose up --build --detach --scale worker=2",
    # These need a package index. tests/browser/test_packaging.py installs gfdash without one.
    'pip install ".[cluster]"',
    "pip install -r benchmarks/requirements.txt",
    # These are what runs the tests.
    ".ci/run",
    "make check",
    "make reference",
    "make quick",
    "make test",
    "bash -c 'source .ci/services && .venv/bin/pytest -m cluster'",
}

# For what a synopsis leaves to the reader.
STAND_INS = {"COMMAND": "map", "STUDY": "study.json", "FILE": "lab.csv --value zinc", "ID": "ic-thres"}
VALUES = {"budget": 6, "count": 2, "criterion": "ic-thres", "optimizer": "greedy", "replicates": 2}


def scripts(page):
    return [(kind, code) for kind, name, code in fenced(page) if kind in ("sh", "python") and not name]


def spelt_out(command):
    """The arguments of a command, a synopsis or a mere mention, with every optional part given."""
    command = re.sub(r"\[--([a-z-]+)\]", lambda flag: f"--{flag[1]} {VALUES.get(flag[1], 1)}", command)
    command = re.sub(r"[][…]|\\\|\w+", "", command.replace("--sites FILE", "--sites lab.csv"))
    _, name, *rest = shlex.split(re.sub(r"\b[A-Z]+\b", lambda word: STAND_INS[word[0]], command))
    if not rest:
        return [name, "--help"]
    takes_study = any(parameter.name == "study" for parameter in cli.get_command(None, name).params)
    return [name, *(["study.json"] if takes_study and rest[0].startswith("--") else []), *rest]


@pytest.mark.parametrize("page", [page for page in PAGES if scripts(page)], ids=lambda page: page.name)
def test_scripts_run(page, tmp_path):
    write_files(page, tmp_path)
    settings = environment(tmp_path, PYTHONPATH=str(tmp_path))
    for language, code in scripts(page):
        command = ["sh", "-ec", code] if language == "sh" else [sys.executable, "-c", code]
        done = subprocess.run(command, cwd=tmp_path, env=settings, capture_output=True, text=True)
        assert done.returncode == 0, f"{code}\n{done.stderr}"


@pytest.mark.parametrize(
    "page", [page for page in PAGES if commands("gfdash", [page])], ids=lambda page: page.name
)
def test_gfdash_commands_run(page, tmp_path, monkeypatch):
    write_files(page, tmp_path)
    monkeypatch.chdir(tmp_path)
    for line in commands("gfdash", [page]):
        command, _, output = line.partition(" > ")
        done = CliRunner().invoke(cli, spelt_out(command), catch_exceptions=False)
        assert done.exit_code == 0 and done.stdout, f"{line}\n{done.stderr}"
        if output:
            Path(output).write_text(done.stdout)


def test_nothing_else_is_left_unrun():
    assert set(commands(None)) == NOT_RUN
    languages = {language for page in PAGES for language, name, _ in fenced(page) if not name}
    assert languages <= {"sh", "python", "nginx", "text", "mermaid"}


def test_what_the_unrun_commands_name_exists():
    extras = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["optional-dependencies"]
    for command in NOT_RUN:
        assert set(re.findall(r"\.\[(\w+)\]", command)) <= set(extras)
        assert all((ROOT / path).exists() for path in re.findall(r"(?:\.ci|benchmarks)/[\w.]+", command))
        if command.startswith("make "):
            subprocess.run([require("make"), "-n", *command.split()[1:]], cwd=ROOT, check=True)
