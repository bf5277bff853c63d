"""The Python API. Each function gives what the command of the same job prints."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, Literal

from gfdash import files
from gfdash.study import loading
from gfdash.study.examples import example as example
from gfdash.study.mapping import map_table
from gfdash.study.parsing import with_changes
from gfdash.study.reading import read_file
from gfdash.study.replicates import run_replicates
from gfdash.study.results import Result
from gfdash.study.scenario import Scenario
from gfdash.study.schema import Study

StudyLike = Study | str | Path | Mapping[str, Any]


def load_study(source: StudyLike, **changes: Any) -> Study:
    """A study from a file or from JSON data, with some of its top-level keys replaced.

    >>> load_study({"format": 1, "threshold": 2}, budget=12).budget
    12
    """
    study = source if isinstance(source, Study) else loading.load_study(source)[0]
    return with_changes(study, changes) if changes else study


def _scenario(source: StudyLike, **changes: Any) -> Scenario:
    return Scenario(load_study(source, **{key: value for key, value in changes.items() if value is not None}))


def read(file: str | Path, kind: Literal["sites", "map"], **options: Any) -> Result:
    """x, y and value of a file. `options` are the flags of `gfdash read`, such as value="zinc"."""
    return read_file(Path(file), kind, files.ReadOptions(**options))


def predict(study: StudyLike, criterion: str | None = None) -> Result:
    """x, y, mean, variance, p_exceed and a criterion's score at each cell, on the model's scale."""
    return map_table(_scenario(study), criterion)


def run(
    study: StudyLike,
    criteria: str | Sequence[str] = (),
    *,
    budget: int | None = None,
    replicates: int = 1,
    seed: int | None = None,
) -> Result:
    """Simulate sequential designs: a row for each criterion, replicate and site.

    >>> run({"format": 1, "threshold": 0}, "mc-thres", budget=6)["n"].tolist()
    [1, 2, 3, 4, 5, 6]
    """
    names = [criteria] if isinstance(criteria, str) else criteria
    return run_replicates(_scenario(study, budget=budget, seed=seed), names, replicates)
