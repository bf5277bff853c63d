"""The manual's commands and code are run, and its links are followed.

A fenced block with a file name after its language is written to that file first. `sh` and `python` blocks
are run. Commands that take long or need other software stand in indented blocks: their flags are checked.
"""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import gfdash
from gfdash.cli import cli
from gfdash.study.schema import Study
from tests.conftest import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"^```(\w+) *(\S*)\n(.*?)^```", re.MULTILINE | re.DOTALL)


def blocks(page):
    return BLOCK.findall(page.read_text())


def runnable(page):
    return [
        (language, code) for language, name, code in blocks(page) if language in ("sh", "python") and not name
    ]


@pytest.mark.parametrize("page", [page for page in PAGES if runnable(page)], ids=lambda page: page.name)
def test_examples_run(page, tmp_path):
    for _, name, content in blocks(ROOT / "docs/study-format.md") + blocks(page):
        if name.startswith("gfdash/"):
            shutil.copytree(ROOT / "gfdash", tmp_path / "gfdash", dirs_exist_ok=True)
        if name:
            (tmp_path / name).write_text(content)
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    environment = os.environ | {"PATH": path, "PYTHONPATH": str(tmp_path)}
    for language, code in runnable(page):
        command = ["sh", "-ec", code] if language == "sh" else [sys.executable, "-c", code]
        done = subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, text=True)
        assert done.returncode == 0, f"{code}\n{done.stderr}"


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_every_command_flag_benchmark_and_link_exists(page):
    text = page.read_text()
    for name, rest in re.findall(r"(?:^ *|`)gfdash (\w+)( [^`\n]*--[^`\n]*)", text, re.MULTILINE):
        if name != "COMMAND":
            known = {flag for parameter in cli.get_command(None, name).params for flag in parameter.opts}
            assert set(re.findall(r"--[a-z-]+", rest)) <= known
    for name, rest in re.findall(r"python -m benchmarks\.(\w+)([^`\n]*)", text):
        source = (ROOT / f"benchmarks/{name}.py").read_text()
        assert [flag for flag in re.findall(r"--[a-z-]+", rest) if flag not in source] == []
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", text):
        linked = page.parent / target if target else page
        assert linked.exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", linked.read_text(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", title.lower()).replace(" ", "-") for title in headings]


def test_every_study_key_and_public_name_is_in_the_manual():
    keys, names = (
        (ROOT / f"docs/{name}.md").read_text() for name in ("study-format", "command-line-and-python")
    )
    assert [key for key in Study.model_fields if f"`{key}`" not in keys] == []
    assert [name for name in gfdash.__all__ if f"`{name}`" not in names or not getattr(gfdash, name)] == []
