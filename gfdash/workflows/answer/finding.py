"""The answer for all the limits in words and tables, for the page and the report."""

from dataclasses import replace

from gfdash.field.diagnostics.validation import Verdict
from gfdash.messages import joined
from gfdash.study.scenario import Scenario
from gfdash.study.wording import quantity
from gfdash.workflows.answer.extents import JointExtent, own_extent
from gfdash.workflows.answer.joint import LAYERS_APART, JointAnswer
from gfdash.workflows.answer.limit import layer_in_words
from gfdash.workflows.answer.shares import Extent, Stage
from gfdash.workflows.campaign import model_check
from gfdash.workflows.campaign.site.location import has_size, share_in_words
from gfdash.workflows.campaign.stopping import progress
from gfdash.workflows.campaign.stopping.forecast import ground_area, wrong_after

Table = tuple[list[str], list[list[str]]]
_METRES = {"mm": 0.001, "cm": 0.01, "m": 1.0, "km": 1000.0, "in": 0.0254, "ft": 0.3048}
_LEVELS = ("good", "caution", "poor")


def extent_sentence(joint: JointAnswer, extent: JointExtent) -> str:
    return progress.extent_sentence(joint.scenario, extent.area, "breaks at least one limit")


def zones_sentence(joint: JointAnswer) -> str:
    confidence = 100 * joint.scenario.study.campaign.confidence
    return (
        f"A place is undecided until it is {confidence:g}% certain to break some limit, or to keep within "
        "all. The figure for the area counts every place by its chance, undecided ones too."
    )


def _with_interval(scenario: Scenario, extent: Extent) -> list[str]:
    shares = (extent.expected, extent.low, extent.high)
    if has_size(scenario):
        middle, low, high = (share_in_words(scenario, min(share, 1 - 1e-12)) for share in shares)
        return [middle, f"{low.split()[0]} to {high.split()[0]}"]
    middle, low, high = (quantity(round(100 * share, 1), digits=2) for share in shares)
    return [f"{middle}%", f"{low} to {high}"]


def limits_table(joint: JointAnswer) -> Table:
    rows = [
        [one.title, *([one.remark, ""] if one.remark else _with_interval(joint.scenario, own_extent(one)))]
        for one in joint.standings
    ]
    return ["Limit", "Area", "90% interval"], rows


def _column_volume(joint: JointAnswer) -> tuple[float, str] | None:
    """Of the whole area to one unit of depth, and the unit of that volume, if the units are known."""
    scenario = joint.scenario
    across = scenario.frame.metres or _METRES.get(scenario.study.units.distance)
    if not (across and (down := _METRES.get(joint.standings[0].depth_unit))):
        return None
    cubic = scenario.grid.size * ground_area(scenario) * across**2 * down
    in_feet = (scenario.frame.unit or scenario.study.units.distance) == "ft"
    if in_feet:
        return cubic / 0.9144**3, "yd³"
    return (cubic / 1e9, "km³") if cubic / down > 1e10 else (cubic, "m³")


def _volumes(extent: Extent, whole: float, unit: str) -> list[str]:
    middle, low, high = (
        quantity(round(share, 6) * whole) for share in (extent.expected, extent.low, extent.high)
    )
    return [f"{middle} {unit}", f"{low} to {high}"]


def layers_table(joint: JointAnswer, extent: JointExtent) -> Table:
    """The ground beyond any limit, layer by layer. It has no rows without layers."""
    column, unit, rows = _column_volume(joint), joint.standings[0].depth_unit, []
    for slab, own in extent.slabs.items():
        rows.append([layer_in_words((slab.top, slab.bottom), unit), *_with_interval(joint.scenario, own)])
        if column:
            rows.append(["", *_volumes(own, column[0] * slab.thickness, column[1])])
    if column and extent.volume and len(extent.slabs) > 1:
        whole = column[0] * sum(slab.thickness for slab in extent.slabs)
        rows.append(["All layers", *_volumes(extent.volume, whole, column[1])])
    return ["Layer", "Area and volume" if column else "Area", "90% interval"], rows


def layers_sentence(joint: JointAnswer) -> str:
    told = [LAYERS_APART]
    if _column_volume(joint) is None:
        told.append("Volumes need the unit of the depths and of x and y.")
    if not all(one.layer for one in joint.standings):
        told.append("Limits without a depth count in no layer.")
    return " ".join(told)


def verdicts(joint: JointAnswer) -> dict[str, Verdict]:
    """The check of each field that has results and is in doubt, by its name."""
    fields = dict.fromkeys(joint.fields[field] for field in joint.copula.fields[joint.open])
    return {
        one.name: model_check.judge(one.scenario)
        for one in fields
        if len(one.scenario.sites) and not one.is_absent
    }


def worst_verdict(joint: JointAnswer) -> Verdict:
    found = verdicts(joint)
    if len(joint.fields) == 1 and found:
        return next(iter(found.values()))
    if not found:
        return Verdict("caution", "No substance was detected, so there is no model to check.")
    name = max(found, key=lambda name: (found[name].unsafe, _LEVELS.index(found[name].level)))
    if found[name].level == "good":
        return replace(found[name], evidence=f"That holds for {joined([*found])}.")
    return replace(found[name], headline=f"{name}: {found[name].headline}")


def error_in_words(joint: JointAnswer) -> str:
    """The area expected on the wrong side, now and with the waiting sites."""
    scenario, count = joint.scenario, len(joint.sampled)
    waiting = scenario.points_of(scenario.study.campaign.pending)
    later = Stage("", count + len(waiting), wrong_after(joint, waiting)) if len(waiting) else None
    return progress.stopping_advice(scenario, [Stage("", count, joint.misclassified)], later)
