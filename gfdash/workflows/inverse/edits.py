"""Edits to the set-up of a user's simulator."""

from collections.abc import Mapping, Sequence
from itertools import count
from typing import Any

import numpy as np

from gfdash import files
from gfdash.errors import InputError
from gfdash.field.sampling import seeded
from gfdash.files.tables.cells.numerals import typed_number
from gfdash.inverse.examples import EXAMPLES, NOISE
from gfdash.inverse.runs import run_design
from gfdash.study.document.parsing import with_changes
from gfdash.study.document.schema import Study
from gfdash.study.document.schema.inverse import Role, Variable
from gfdash.workflows.inverse.tables import ROLES_IN, having, read_upload, runs_of

FIELDS = {"name": "Name", "lower": "Lower bound", "upper": "Upper bound", "noise": "Noise variance"}
_LETTERS = {"input": "x", "condition": "d", "output": "y"}


def _with_variables(study: Study, variables: Sequence[Variable | dict[str, Any]]) -> Study:
    rows = [each.model_dump(exclude_none=True) if isinstance(each, Variable) else each for each in variables]
    return with_changes(study, {"inverse.variables": rows})


def add_variable(study: Study, role: Role) -> Study:
    variables = study.inverse.variables
    taken = {variable.name for variable in variables}
    name = next(name for number in count(1) if (name := f"{_LETTERS[role]}{number}") not in taken)
    return _with_variables(study, having([*variables, Variable(name=name, role=role)], *ROLES_IN["runs"]))


def remove_variable(study: Study, row: int) -> Study:
    return _with_variables(
        study, [each for place, each in enumerate(study.inverse.variables) if place != row]
    )


def set_cells(study: Study, row: int, typed: Mapping[str, str]) -> Study:
    """Set fields of a variable from what was typed. Both bounds come together, so that they can move far."""
    rows = [variable.model_dump(exclude_none=True) for variable in study.inverse.variables]
    if not typed.keys() <= FIELDS.keys() or not 0 <= row < len(rows):
        return study
    own, name = rows[row], rows[row].get("name") or "this variable"
    for field, text in ((field, text.strip()) for field, text in typed.items()):
        what = f"{FIELDS[field].lower()} of {name}"
        own[field] = text if field == "name" else typed_number(text, f"the {what}") if text else None
        try:
            study = _with_variables(study, rows)
        except InputError as error:
            raise InputError(str(error).replace(f"'{error.key}'", f"The {what}")) from None
    lower, upper = own.get("lower"), own.get("upper")
    if "upper" in typed and lower is not None and upper is not None and upper <= lower:
        raise InputError(
            f"The upper bound of {name}, {upper:g}, must be above its lower bound, {lower:g}. "
            "Neither is saved until it is."
        )
    return study


def import_table(study: Study, kind: str, data: bytes, name: str, options: files.ReadOptions) -> Study:
    """Replace the "runs" or the "observations". A file that cannot serve leaves the old one in place."""
    upload = read_upload(kind, data, name, study.inverse.variables, options)
    if kind == "runs":
        runs_of(upload, study.inverse.variables)
    return with_changes(study, {f"inverse.{kind}": upload})


def with_flood_tables(study: Study) -> Study:
    """The study with the flood example filled in as a user's own simulator."""
    example, rng = EXAMPLES["flood"], seeded(study.seed)
    problem, _ = example.sample(rng)
    runs = run_design(example.simulator, problem, 100, rng)
    bounds = zip(example.input_names, example.box.lower, example.box.upper, strict=True)
    flows = {"lower": np.floor(problem.conditions.min()), "upper": np.ceil(problem.conditions.max())}
    variables = [
        *(Variable(name=name, lower=lower, upper=upper) for name, lower, upper in bounds),
        Variable(name=example.condition_name, role="condition", **flows),
        *(Variable(name=name, role="output", noise=NOISE[0]) for name in example.output_names),
    ]
    study, names = _with_variables(study, variables), [variable.name for variable in variables]
    tables = {
        "runs": files.write_csv(names, np.hstack([runs.sites, runs.outputs])),
        "observations": files.write_csv(names[2:], np.hstack([problem.conditions, problem.observations])),
    }
    for kind, text in tables.items():
        study = import_table(study, kind, text.encode(), f"flood-{kind}.csv", files.ReadOptions())
    return with_changes(study, {"inverse.per_condition": None})
