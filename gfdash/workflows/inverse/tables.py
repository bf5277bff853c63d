"""A simulator that runs elsewhere: the design to send, and the tables that come back."""

from collections import Counter
from collections.abc import Sequence

import numpy as np

from gfdash import files
from gfdash.caps import MAX_MEASUREMENTS, require_at_most
from gfdash.errors import InputError
from gfdash.field.arrays import Floats
from gfdash.field.sampling import seeded
from gfdash.files.options import NO_OPTIONS
from gfdash.inverse.cautions import listed
from gfdash.inverse.problem import Box, Problem, require_variables
from gfdash.inverse.runs import MAX_RUNS, Runs, design_in, require_run_count
from gfdash.messages import counted, quoted, reading, shortened
from gfdash.study.document.schema.inverse import Inverse, Upload, Variable

VARIABLES_KEY = "inverse.variables"
ROLES_IN = {"runs": ("input", "condition", "output"), "observations": ("condition", "output")}
_HUGE = 1e14  # in a column of this size, 1e20 is a value and not a code for "no data"
_LARGEST = 1e60


def having(variables: Sequence[Variable], *roles: str) -> list[Variable]:
    return [variable for role in roles for variable in variables if variable.role == role]


def names_of(variables: Sequence[Variable], *roles: str) -> list[str]:
    return [variable.name for variable in having(variables, *roles)]


def check_variables(variables: Sequence[Variable]) -> None:
    for role in "input", "output":
        if not having(variables, role):
            raise InputError(f"Name at least one {role}.", VARIABLES_KEY)
    require_variables(len(having(variables, "input", "condition")), len(having(variables, "output")))
    for name, count in Counter(variable.name.strip() for variable in variables).items():
        if not name:
            raise InputError("A variable has no name. Name it or remove it.", VARIABLES_KEY)
        if count > 1:
            raise InputError(f"{quoted(name)} is named twice. Give each variable one role.", VARIABLES_KEY)


def design_csv(setup: Inverse, seed: int) -> str:
    """A row for each run to make, with an empty column for each output."""
    check_variables(setup.variables)
    bounds = []
    for variable in having(setup.variables, "input", "condition"):
        if variable.lower is None or variable.upper is None or variable.lower >= variable.upper:
            raise InputError(
                f"Give {quoted(variable.name)} a lower bound, and an upper one above it.", VARIABLES_KEY
            )
        bounds.append((variable.lower, variable.upper))
    require_run_count(setup.design_runs, len(bounds), "inverse.design_runs")
    design = design_in(Box(*np.array(bounds).T), setup.design_runs, seeded(seed))
    blanks = [None] * len(having(setup.variables, "output"))
    rows = ([*(float(f"{cell:.15g}") for cell in row), *blanks] for row in design)  # 0.3, not 0.30…04
    return files.write_csv(names_of(setup.variables, *ROLES_IN["runs"]), rows)


def read_upload(
    kind: str, data: bytes, name: str, variables: Sequence[Variable], options: files.ReadOptions = NO_OPTIONS
) -> Upload:
    """The variables' columns in a table of "runs" or "observations", in any order and among any others."""
    check_variables(variables)
    table = files.read_table(data, name, options)
    wanted = names_of(variables, *ROLES_IN[kind])
    with reading(data, name):
        require_at_most(len(table.rows), MAX_RUNS if kind == "runs" else MAX_MEASUREMENTS, kind)
        places = [_place_of(table, column) for column in wanted]
        if len(set(places)) < len(places):
            twice = table.names[Counter(places).most_common(1)[0][0]]
            raise InputError(f"Two variables name the column {quoted(twice)}. Give each its own column.")
        values = np.column_stack([_numbers(table, place) for place in places])
    skipped = [f"Line {line} of {shortened(name)} is left out: {why}." for line, why in table.skipped[:20]]
    return Upload(
        file=shortened(name, 190),
        columns=tuple(wanted),
        rows=np.where(np.isfinite(values), values, None).tolist(),  # type: ignore[call-overload]
        lines=tuple(table.lines),
        notes=(*table.notes, *skipped),
    )


def _place_of(table: files.Table, column: str) -> int:
    try:
        # write_csv puts an apostrophe before a name that a spreadsheet would take for a formula.
        return table.position(f"'{column}" if f"'{column}" in table.names else column)
    except InputError as error:
        raise InputError(f"{error} Columns must be named as the variables are.") from None


def _numbers(table: files.Table, place: int) -> Floats:
    values = table.coordinates(place)
    sizes = np.abs(values[np.isfinite(values)])
    if not len(sizes):
        raise InputError(f"The column {quoted(table.names[place])} is empty. Fill in its values.")
    if np.median(sizes) < _HUGE:
        return table.numbers(place)
    if sizes.max() > _LARGEST:
        raise InputError(
            f"The column {quoted(table.names[place])} goes beyond {_LARGEST:g}. Use larger units."
        )
    return values


def _columns(upload: Upload, variables: Sequence[Variable], role: str) -> Floats:
    names = names_of(variables, role)
    if absent := [name for name in names if name not in upload.columns]:
        raise InputError(f"{upload.file} was read before {quoted(absent[0])} was named. Upload it again.")
    return np.array(upload.rows, dtype=float)[:, [upload.columns.index(name) for name in names]]


def incomplete_note(upload: Upload, kind: str) -> list[str]:
    """The rows that are left out for an empty cell."""
    lines = [line for line, row in zip(upload.lines, upload.rows, strict=True) if None in row]
    what = counted(len(lines), "failed run" if kind == "runs" else "incomplete observation")
    where = f"{'lines' if len(lines) > 1 else 'line'} {listed(lines, most=100)} of {upload.file}"
    return [f"Left out {what}, with an empty cell: {where}."] if lines else []


def runs_of(upload: Upload, variables: Sequence[Variable]) -> Runs:
    """The runs that succeeded."""
    check_variables(variables)
    runs = Runs(*(_columns(upload, variables, role) for role in ROLES_IN["runs"]))
    runs = runs[runs.succeeded]
    require_run_count(len(runs), runs.sites.shape[1])
    for role, values in ("input", runs.inputs), ("output", runs.outputs):
        for name, width in zip(names_of(variables, role), np.ptp(values, axis=0), strict=True):
            if width == 0:
                raise InputError(
                    f"The {role} {quoted(name)} is the same in every run of {upload.file}, so the runs say "
                    f"nothing about it. Leave it out of the {role}s."
                )
    return runs


def problem_of(upload: Upload, variables: Sequence[Variable], runs: Runs) -> Problem:
    """The complete observations, with the extent of the runs as the box."""
    conditions, observed = (_columns(upload, variables, role) for role in ROLES_IN["observations"])
    complete = np.isfinite(np.hstack([conditions, observed])).all(axis=1)
    noise = [variable.noise for variable in having(variables, "output")]
    if None in noise and any(variance is not None for variance in noise):
        raise InputError(
            "Give the noise variance of every output, or of none to estimate them.", VARIABLES_KEY
        )
    return Problem(
        observed[complete],
        conditions[complete],
        Box.around(runs.inputs),
        None if None in noise else np.array(noise),
        names_of(variables, "input"),
        names_of(variables, "output"),
        [f"line {line}" for line in np.array(upload.lines)[complete]],
    )
