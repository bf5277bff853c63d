"""Installs outside the checkout. The dependencies are borrowed from this environment, to need no network."""

import os
import re
import shlex
import shutil
import subprocess
import sys
import sysconfig
import venv

import pytest
from playwright.sync_api import expect

from tests.browser import actions as do
from tests.conftest import ROOT
from tests.server import Server

pytestmark = pytest.mark.packaging


def run(*command, **options):
    done = subprocess.run([str(word) for word in command], capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def install(folder, source):
    """A new environment with only gfdash of its own. A plain path entry does not run the editable hook."""
    venv.create(folder / "env")
    python = folder / "env/bin/python"
    packages = run(python, "-c", "import sysconfig; print(sysconfig.get_path('purelib'))").strip()
    (folder / packages / "borrowed.pth").write_text(sysconfig.get_path("purelib"))
    clean = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
    flags = ["--quiet", "--no-deps", "--no-index", "--no-build-isolation", "--ignore-installed"]
    run(python, "-m", "pip", "install", *flags, source, env=clean, cwd=folder)
    assert run(python, "-c", "import gfdash; print(gfdash.__file__)", env=clean, cwd=folder).startswith(
        packages
    )
    return folder / "env/bin"


def image_context(folder):
    """What .dockerignore lets into the image's build."""
    folder.mkdir()
    for name in re.findall(r"^!([\w.]+)", (ROOT / ".dockerignore").read_text(), re.MULTILINE):
        if (ROOT / name).is_dir():
            shutil.copytree(ROOT / name, folder / name, ignore=shutil.ignore_patterns("__pycache__"))
        elif (ROOT / name).exists():
            shutil.copy(ROOT / name, folder / name)
    return folder


@pytest.mark.parametrize("way", ["wheel", "git"])
def test_an_installed_copy_serves_the_styled_working_page(way, tmp_path, new_page):
    source = image_context(tmp_path / "source")
    if way == "wheel":
        run(sys.executable, "-m", "build", "--wheel", "--no-isolation", "--outdir", tmp_path, source)
        target = next(tmp_path.glob("*.whl"))
    else:
        identity = ["-c", "user.name=test", "-c", "user.email=test@example.invalid"]
        for words in ["init"], ["add", "."], [*identity, "commit", "-m", "Source"]:
            run("git", *words, cwd=source)
        target = f"git+{source.as_uri()}"
    programs = install(tmp_path, target)
    with Server(
        tmp_path / "data", command=[programs / "gfdash"], PYTHONPATH="", GFDASH_WEB_WORKERS="1"
    ) as server:
        page = new_page()
        do.visit(page, server, "")
        (do.play_to_the_end if way == "wheel" else do.skip_to_the_end)(page, 24)
        expect(page.locator(".gf-side")).to_have_css("width", "288px")
        assert len(do.plotted(page, "left")["site"]["x"]) == 24
        fonts = page.evaluate("document.fonts.load('1em Inter', 'aμ').then((faces) => faces.length)")
        modules = page.evaluate("document.querySelectorAll('script[type=module]').length")
        own = [*ROOT.glob("assets/modules/*.js"), *ROOT.glob("assets/modules/field/*.js")]
        assert (fonts, modules) == (2, len(own))
        licences = {path.parent.name for path in tmp_path.glob("env/lib/*/*/gfdash/assets/*/*LICENSE")}
        assert licences == {"fonts", "vendor"}
        health = shlex.split(re.search(r"HEALTHCHECK .* CMD \[(.*)\]", (ROOT / "Dockerfile").read_text())[1])[
            -1
        ]
        run(programs / "python", "-c", health.replace("8050", str(server.port)))
