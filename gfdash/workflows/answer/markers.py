"""How the measured sites are drawn and labelled, on the page and in the report."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gfdash.field.arrays import Floats, Ints
from gfdash.messages import shortened
from gfdash.workflows.answer.limit import has_limit
from gfdash.workflows.answer.measured import BEYOND, OPEN, Measured, site_of

# By a result's side, and then the same for a non-detect.
LOOKS = ("within", "open", "beyond", "undetected", "undetected-open", "undetected-beyond")
_ALL_LABELLED, _MOST_LABELLED = 30, 3


@dataclass(frozen=True, eq=False)
class Markers:
    """A marker for each site, worst first, for the `limits` that a map is about."""

    limits: Sequence[Measured]

    @cached_property
    def _rows(self) -> list[list[tuple[Measured, int]]]:
        """Each site's results, worst first."""
        found = [(one, row) for one in self.limits for row in one.shown.tolist()]
        if len(self.limits) == 1:
            return [[pair] for pair in found]
        found.sort(key=lambda at: (-at[0].sides[at[1]], at[0].non_detects[at[1]], -at[0].excess(at[1])))
        sites: dict[object, list[tuple[Measured, int]]] = {}
        for one, row in found:
            sites.setdefault(site_of(one.results[row]), []).append((one, row))
        return list(sites.values())

    def __len__(self) -> int:
        return len(self._rows)

    @cached_property
    def points(self) -> Floats:
        return np.array([one.points[row] for (one, row), *_ in self._rows]).reshape(-1, 2)

    @cached_property
    def looks(self) -> Ints:
        """Places in `LOOKS`."""
        return np.array(
            [one.sides[row] + 3 * one.non_detects[row] for (one, row), *_ in self._rows], dtype=int
        )

    @property
    def hovers(self) -> list[list[str]]:
        """Lines for each site."""
        return [
            list(filter(None, dict.fromkeys([at[0][0].results[at[0][1]].name, *(a.label(b) for a, b in at)])))
            for at in self._rows
        ]

    @property
    def labels(self) -> list[str]:
        """For the first sites: all of a few, or else the worst of those beyond a limit."""
        count = len(self)
        if count > _ALL_LABELLED:
            count = min(int(np.sum(self.looks % 3 == BEYOND)), _MOST_LABELLED)
        several = len({one.limit.name for one in self.limits}) > 1
        return [
            f"{shortened(one.results[row].name, 14)} {shortened(one.limit.name, 14) * several}".strip()
            + f": {one.written(row, unit=False, digits=6)}"
            if one.results[row].name or several
            else one.written(row, unit=False, digits=6)
            for (one, row), *_ in self._rows[:count]
        ]

    @property
    def key(self) -> list[tuple[str, str]]:
        """The looks that occur, with their meanings."""
        first, present = self.limits[0], set(self.looks.tolist())
        if len(self.limits) > 1:
            beyond, within = "Breaks a limit", "Within all"
        else:
            beyond, within = f"Result {'below' if first.is_floor else 'above'} the limit", "Within it"
        if not has_limit(first.limit.scenario.study):
            within = "Measured"
        elif BEYOND not in present:
            within = "Result within " + ("all limits" if len(self.limits) > 1 else "the limit")
        names = {
            BEYOND: beyond,
            BEYOND + 3: "Not detected, so below",
            0: within,
            3: "Not detected",
            OPEN: "Over range, side unknown",
            OPEN + 3: "Not detected, side unknown",
        }
        return [(LOOKS[look], name) for look, name in names.items() if look in present]
