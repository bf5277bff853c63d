"""What the manual tells its reader to run.

A fenced block with a file name after its language is that file. Other `sh` and `python` blocks are scripts.
A *command* is a line of an indented block, or inline code that starts with a program or has a flag.
"""

import os
import re
import shutil
import sys
from pathlib import Path

from tests.conftest import ROOT, skip_unless_strict

PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").rglob("*.md"))]
PROGRAMS = Path(sys.executable).parent

_FENCED = re.compile(r"^```(\w*) *(\S*)\n(.*?)^```", re.MULTILINE | re.DOTALL)
_INLINE = re.compile(
    r"(gfdash|\.ci/run)$|(gfdash|python3?|pip|make|docker|git|pytest) |[\w./-]+ (.* )?--?[a-z]"
)
# The first that matches says which tests run a command.
_KINDS = {
    "benchmark": r"python -m benchmarks\.",
    "server": r"gfdash$|gfdash \[?serve\b|gunicorn |make run\b",
    "backup": r"gfdash (backup|restore)\b",  # never on the data folder of whoever runs the tests
    "gfdash": r"gfdash ",
    "worker": r"celery ",
    "password": r"echo .* > \.env$",
}


def fenced(page):
    """The language, file name and content of each block."""
    return _FENCED.findall(page.read_text(encoding="utf-8"))


def _commands_in(page):
    text = re.sub(r" *\\\n +", " ", _FENCED.sub("", page.read_text(encoding="utf-8")))
    for indented, inline in re.findall(r"^    +(\S.*)|`([^`]+)`", text, re.MULTILINE):
        if indented:
            yield indented.partition("  #")[0].strip()
        elif _INLINE.match(inline):
            yield " ".join(inline.split())


def _kind_of(command):
    return next((kind for kind, start in _KINDS.items() if re.match(start, command)), None)


def commands(kind, pages=PAGES):
    """In the order of the manual. Those of kind None are run by no test."""
    return list(dict.fromkeys(one for page in pages for one in _commands_in(page) if _kind_of(one) == kind))


def write_files(page, folder):
    """The page's own files, and those of the study that all pages share."""
    for _, name, content in fenced(ROOT / "docs/reference/study-file.md") + fenced(page):
        if name.startswith("gfdash/"):
            shutil.copytree(ROOT / "gfdash", folder / "gfdash", dirs_exist_ok=True)
        if name:
            (folder / name).write_text(content)


def environment(folder, **more):
    """A reader's, with .venv/bin on the PATH, no settings, and `folder` as home."""
    kept = {name: value for name, value in os.environ.items() if not name.startswith(("GFDASH_", "XDG_"))}
    return kept | {"PATH": f"{PROGRAMS}{os.pathsep}{os.environ['PATH']}", "HOME": str(folder)} | more


def require(program):
    found = shutil.which(program) or shutil.which(program, path="/usr/sbin")
    if not found:
        skip_unless_strict(f"{program} is not installed")
    return found
