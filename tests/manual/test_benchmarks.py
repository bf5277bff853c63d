"""Each benchmark that the manual names prints its table, at a tiny size and on generated data.

Times mean nothing at that size, but what a benchmark says of correctness must hold at any.
"""

import pickle
import re
import runpy
import shlex
import subprocess
import sys
from collections import defaultdict

import numpy as np
import pytest

from benchmarks import harness
from tests.conftest import ROOT
from tests.manual.pages import commands, require

_NUMBER = re.compile(r"-?[0-9]+\.?[0-9]*(?:e[-+][0-9]+)?")
COMMANDS = commands("benchmark")
WITH_BROWSER = {"benchmarks.dense_map", "benchmarks.browser", "benchmarks.compare_speed"}
# Playwright starts once in a process, and a process with threads is not safe to fork.
OWN_PROCESS = {*WITH_BROWSER, "benchmarks.criteria"}
# For a benchmark, columns of its tables and the bounds of their figures.
BOUNDS = {
    "calibration": {"Brier": (0, 0.1)},  # a coin scores 0.25
    "classroom": {"errors": (0, 0), "mixed up": (0, 0), "requests": (1, np.inf)},
    "criteria_ranking": {"runs without a score": (0, 1)},
    "engine": {"same site": (5, 5)},
    "greedy_efficiency": {"efficiency of D⁰": (0.5, 1), "D⁰ + exchange": (0.9, 1)},
    "inverse_tables": {"wild": (0, 0)},
    "plan_speed": {"greedy": (1, 1), "exchange": (0.5, 1), "best-swap": (0.5, 1), "anneal": (0.5, 1)},
    "replay": {"Brier": (0, 0.1), "wrong if 99% sure": (0, 0.01)},
    "robust_speed": {"losses differ by": (0, 1e-9)},
    "routes": {"distance unrouted": (1, np.inf)},
    "sur_shortlist": {"share of best gain": (95, 100)},
}


@pytest.fixture(scope="module")
def data(tmp_path_factory):
    """Small stand-ins with the names and layout of the public data."""
    folder, rng = tmp_path_factory.mktemp("data"), np.random.default_rng(0)
    x, y = np.meshgrid(np.arange(1, 25), np.arange(1, 21))
    wave = np.sin(x / 4) * np.cos(y / 5)
    for name, values in (
        ("volcano", 150 + 40 * wave),
        ("walker_lake", 434 + 300 * wave),
        ("meuse_river_distance", x),
    ):
        header = "ncols 24\nnrows 20\nxllcorner 0\nyllcorner 0\ncellsize 40\nNODATA_value -9999"
        np.savetxt(folder / f"{name}.asc", values, "%g", header=header, comments="")
    sites = rng.uniform(0, 800, (15, 2))
    tables = {
        "meuse": ("x,y,zinc", np.column_stack([sites, 100 + sites[:, 0] * rng.uniform(0.8, 1.2, 15)])),
        "meuse_boundary": ("x,y", [(0, 0), (800, 0), (800, 800), (0, 800), (0, 0)]),
        "coalash": ("x,y,ash", np.column_stack([part[:5, :5].ravel() for part in (x, y, 9.6 + wave)])),
    }
    for name, (header, rows) in tables.items():
        np.savetxt(folder / f"{name}.csv", rows, "%g", ",", header=header, comments="")
    return folder


def in_this_process(work, *arguments):
    return pickle.loads(pickle.dumps(work(*pickle.loads(pickle.dumps(arguments)))))


def case(command):
    marks = [pytest.mark.browser] if command.split()[2] in WITH_BROWSER else []
    return pytest.param(command, id=command.partition(".")[2], marks=marks)


@pytest.mark.parametrize("command", [case(command) for command in COMMANDS])
def test_a_benchmark_prints_its_table(command, data, monkeypatch, capsys):
    _, _, module, *arguments = (
        str(data) if word == "DIR" else word for word in shlex.split(f"{command} --quick")
    )
    if module in WITH_BROWSER:
        require("chromium")
    if module in OWN_PROCESS:
        done = subprocess.run(
            [sys.executable, "-m", module, *arguments], cwd=ROOT, capture_output=True, text=True
        )
        assert done.returncode == 0, done.stderr
        output = done.stdout
    else:
        if module != "benchmarks.engine":  # one shows that fresh processes work; each takes seconds to start
            monkeypatch.setattr(harness, "in_fresh_process", in_this_process)
        monkeypatch.setattr(sys, "argv", [module, *arguments])
        monkeypatch.delitem(sys.modules, module, raising=False)  # another benchmark may have imported it
        try:
            runpy.run_module(module, run_name="__main__", alter_sys=True)
        except SystemExit as stop:
            assert not stop.code
        output = capsys.readouterr().out
    print(output)
    tables = re.findall(r"(?:^\|.*\n)+", output, re.MULTILINE)
    assert tables
    columns = defaultdict(list)
    for table in tables:
        head, rule, *rows = (line.split("|") for line in table.splitlines())
        assert set("".join(rule)) == set(" -") and rows
        assert all(len(row) == len(head) and re.search(r"\d", "".join(row[2:])) for row in rows)
        assert not re.search(r"\b(nan|inf|None)\b", table)
        for name, *cells in zip(head, *rows, strict=True):
            columns[name.strip()] += [float(found[0]) for found in map(_NUMBER.search, cells) if found]
    for name, (low, high) in BOUNDS.get(module.removeprefix("benchmarks."), {}).items():
        assert columns[name] and all(low <= figure <= high for figure in columns[name]), name


def test_the_manual_names_every_benchmark():
    runnable = {
        path.stem
        for path in (ROOT / "benchmarks").glob("*.py")
        if "__main__" in path.read_text(encoding="utf-8")
    }
    assert {command.split()[2] for command in COMMANDS} == {f"benchmarks.{name}" for name in runnable}
