"""Later results that do not say at what depth, or when, they were taken."""

from dataclasses import replace

import numpy as np

from gfdash.errors import AmbiguousFileError
from gfdash.field.arrays import Bools
from gfdash.files import ReadOptions
from gfdash.files.options import layer_of
from gfdash.files.tables.laboratory.results import (
    Results,
    date_of,
    day_of,
    in_layer,
    in_units_of,
    matchable,
    repeats_in,
)
from gfdash.study.document.schema import Study
from gfdash.study.resolving.selection import results_of
from gfdash.study.wording import counted
from gfdash.workflows.campaign.deliveries.laboratory import ALL_DEPTHS, usual_layers


class LayerError(AmbiguousFileError):
    """The answer is the depth of the new results, and not the layer to map."""


def with_layer(study: Study, new: Results, options: ReadOptions) -> tuple[Results, ReadOptions]:
    """In a study with layers, results without a depth take that of the options, or else it asks.

    The options come back without a depth that was used in this way.
    """
    old = results_of(study)
    if not np.isnan(new.rows["top"]).any() or not (len(old.rows) or study.campaign.pending):
        return new, options
    alike, layers, lacking = in_units_of(new, old)[0], dict[str, None](), np.zeros(len(new.rows), dtype=bool)
    unknown = _without_depth(alike, old)
    for code in np.unique(alike.rows["substance"][unknown]).tolist():
        if own := _layers(study, old.only(old.rows["substance"] == code), alike.substances[code]):
            layers |= dict.fromkeys(own)
            lacking |= unknown & (alike.rows["substance"] == code)
    if not layers:
        return new, options
    if not options.depth:
        unit = f", in {study.units.depth}" if study.units.depth else ""
        question = (
            f"The file gives no depth for {counted(int(lacking.sum()), 'result')}. Which layer is it{unit}?"
        )
        raise LayerError(question, "depth", list(layers))
    if options.depth != ALL_DEPTHS:
        rows = new.rows.copy()
        rows["top"], rows["bottom"] = alike.rows["top"], alike.rows["bottom"]
        rows["top"][lacking], rows["bottom"][lacking] = layer_of(options.depth)
        new = replace(new, rows=rows, depth_unit=alike.depth_unit)
    return new, replace(options, depth=None)


def _without_depth(new: Results, old: Results) -> Bools:
    """(n,): the new rows that have no depth, unless the study holds them like that already."""

    def keys(results: Results) -> list[tuple[float, ...]]:
        rows = results.rows[np.isnan(results.rows["top"])]
        return list(
            zip(
                *results.points[rows["place"]].T.tolist(),
                rows["substance"].tolist(),
                rows["value"].tolist(),
                strict=True,
            )
        )

    lacking, known = np.isnan(new.rows["top"]), set(keys(old))
    lacking[lacking] = [key not in known for key in keys(new)]
    return lacking


def _layers(study: Study, own: Results, substance: str) -> list[str]:
    """The layers that a result of this substance could be in, if there is any doubt."""
    limits = [one.depth for one in study.limits if matchable(one.substance) == matchable(substance)]
    layers = list(dict.fromkeys(filter(None, limits or [study.measurements.depth])))
    deep = own.rows[~np.isnan(own.rows["top"])]
    if len(layers) == 1:
        others = usual_layers(replace(own, rows=deep[~in_layer(deep, layers[0])]))
        return layers + others if others else []
    return layers or usual_layers(own) * repeats_in(own, deep)[1]


def undated_cautions(before: Study, after: Study) -> list[str]:
    """Where results without a date join dated ones."""
    if np.isnan(old := results_of(before).rows["date"]).all():
        return []
    if (count := int(np.isnan(results_of(after).rows["date"]).sum() - np.isnan(old).sum())) <= 0:
        return []
    last, until = np.nanmax(old), after.measurements.until
    told = f"No date is given for {counted(count, 'result')}: taken to be later than {date_of(last)}."
    return [
        told + f" The map leaves such results out while Until is {until}." * (day_of(until) <= last).item()
    ]
