"""The results as a table that reads back."""

from typing import Any

import numpy as np

from gfdash import files
from gfdash.files.tables.cells.qualifiers import ABOVE, BELOW, ESTIMATED
from gfdash.files.tables.laboratory.composites import increments_text
from gfdash.files.tables.laboratory.results import Composite, date_of
from gfdash.study.resolving.selection import results_of
from gfdash.study.scenario import Scenario
from gfdash.workflows.campaign.site.location import axis_names

_WRITTEN = {BELOW: "<{}", ABOVE: ">{}", ESTIMATED: "{} J"}


def measurements_csv(scenario: Scenario) -> str:
    """Every result of every substance, date and depth, whatever is selected. It reads back as the same."""
    results = results_of(scenario.study)
    rows, (x, y) = results.rows, map(str.lower, axis_names(scenario.study))

    def each(column: str, texts: Any) -> list[Any]:
        return [texts[number] for number in rows[column].tolist()]

    columns = {
        "name": each("place", results.names),
        x: results.points[rows["place"], 0].tolist(),
        y: results.points[rows["place"], 1].tolist(),
        "value": [
            _WRITTEN[flag].format(repr(value).removesuffix(".0")) if flag else value
            for value, flag in rows[["value", "flag"]].tolist()
        ],
        "round": rows["round"].tolist(),
    }
    days, dates = np.unique(rows["date"], return_inverse=True)
    days, deep = np.array(list(map(date_of, days))), ~np.isnan(rows["top"])
    composites, several = (Composite(), *results.composites), len(results.substances) > 1
    optional = {
        "date": days[dates].tolist(),
        "depth_from": rows["top"].tolist() * deep.any().item(),
        "depth_to": rows["bottom"].tolist() * deep.any().item(),
        "depth_unit": np.where(deep, results.depth_unit, "").tolist(),
        "substance": each("substance", [name or "Value" * several for name in results.substances]),
        "unit": each("substance", results.units),
        "error": [error or "" for error in rows["error"].tolist()],
        "increments": each("composite", [increments_text(one.increments) for one in composites]),
        "composite_of_parcel": each("composite", [one.parcel for one in composites]),
    }
    columns |= {name: cells for name, cells in optional.items() if any(cell != "" for cell in cells)}
    return files.write_csv(list(columns), zip(*columns.values(), strict=True))
