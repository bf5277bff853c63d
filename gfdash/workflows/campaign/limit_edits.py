"""The table of limits as the user types it, and the choice of the one that the other pages work on."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import groupby

from gfdash.caps import MAX_LIMITS, require_at_most
from gfdash.errors import InputError
from gfdash.files.tables.cells.numerals import typed_number
from gfdash.files.tables.laboratory.results import matchable
from gfdash.study.document.parsing import with_changes
from gfdash.study.document.schema import Study
from gfdash.study.document.schema.limits import Limit
from gfdash.study.resolving.limit_studies import with_chosen_limit
from gfdash.study.resolving.selection import selection_of, substances_in
from gfdash.workflows.answer.limit import has_limit

_UNNAMED = "Value"
_OFFERED = 8  # rows, up to which each substance without a limit gets an empty one


@dataclass(frozen=True)
class Row:
    """As typed. `depths` lists layers, and a row without a `threshold` sets no limit."""

    substance: str = ""
    depths: str = ""
    side: str = "above"
    threshold: str = ""
    unit: str = ""


def _row(limit: Limit) -> Row:
    return Row(limit.substance, "", limit.side, f"{limit.threshold:.15g}", limit.unit)


def rows_of(study: Study) -> list[Row]:
    """Limits that differ only in their layer share a row."""
    names = {matchable(name): name for name in substances_in(study)}
    rows = [
        replace(row, depths=", ".join(filter(None, (limit.depth for limit in alike))))
        for (row, _), alike in groupby(study.limits, key=lambda limit: (_row(limit), limit.depth is None))
    ]
    substance, depth = selection_of(study)
    substance = substance or _UNNAMED
    if not rows and has_limit(study):
        rows = [Row(substance, depth or "", study.side, f"{study.threshold:.15g}")]
    rows = [replace(row, substance=names.get(matchable(row.substance), row.substance)) for row in rows]
    others = [name for name in names.values() if all(row.substance != name for row in rows)]
    blanks = others if len(rows) + len(others) <= _OFFERED else []
    return rows + [Row(name, depth or "") for name in blanks or [substance]]


def _limits(row: Row, number: int) -> list[dict[str, object]]:
    if not row.substance:
        raise InputError(f"Row {number}: choose the substance.")
    threshold = typed_number(row.threshold, f"the limit in row {number}")
    given = {"substance": row.substance, "threshold": threshold, "side": row.side}
    given |= {"unit": row.unit.strip()} if row.unit.strip() else {}
    layers = [layer for layer in re.split(r"[,;]", row.depths) if layer.strip()]
    return [given | {"depth": layer} for layer in layers] or [given]


def with_rows(study: Study, rows: Sequence[Row]) -> Study:
    """The chosen substance and layer stay so if they can. Without any limit, one threshold is left."""
    limits = [
        one for number, row in enumerate(rows, 1) if row.threshold.strip() for one in _limits(row, number)
    ]
    require_at_most(len(limits), MAX_LIMITS, "limits")
    if not limits:
        return with_changes(study, {"limits": None})
    before, selected = study.limit, selection_of(study)
    study = with_changes(study, {"limits": limits, "campaign.assumed_threshold": None})
    likeness = [(one == before, (one.substance, one.depth) == selected) for one in study.limits]
    return with_chosen_limit(study, likeness.index(max(likeness)) + 1)
