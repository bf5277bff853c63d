"""The answer in words and tables, for the page and the report."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from gfdash.field.diagnostics.validation import Verdict
from gfdash.messages import joined
from gfdash.study.scenario import Scenario
from gfdash.study.wording import limit_in_words, quantity
from gfdash.workflows.answer import model_check
from gfdash.workflows.answer.dates import when_in_words
from gfdash.workflows.answer.exceedance import LAYERS_APART, Answer
from gfdash.workflows.answer.extents import Extent, JointExtent, joint_extent, own_extent
from gfdash.workflows.answer.forecast import Outlook, Stage, history, outlook
from gfdash.workflows.answer.limit import layer_in_words
from gfdash.workflows.answer.markers import Markers
from gfdash.workflows.answer.measured import BEYOND, Measured, headline
from gfdash.workflows.answer.plots import Plot
from gfdash.workflows.answer.sizes import (
    area_and_share,
    ground_area,
    has_size,
    is_assumed,
    share_in_words,
    share_percent,
)
from gfdash.workflows.campaign.stopping import advice

Table = tuple[list[str], list[list[str]]]
METRES = {"mm": 0.001, "cm": 0.01, "m": 1.0, "km": 1000.0, "in": 0.0254, "ft": 0.3048}
_LEVELS = ("good", "caution", "poor")


@dataclass(frozen=True, eq=False)
class Finding:
    """All that the page and the report say of the answer."""

    answer: Answer

    @classmethod
    def of(cls, scenario: Scenario) -> "Finding":
        return cls(Answer.of(scenario))

    @property
    def scenario(self) -> Scenario:
        return self.answer.scenario

    @cached_property
    def measured(self) -> list[Measured]:
        return list(map(Measured, self.answer.limits))

    @property
    def headline(self) -> str:
        return headline(self.measured)

    @cached_property
    def extent(self) -> JointExtent:
        return joint_extent(self.answer)

    @cached_property
    def verdict(self) -> Verdict:
        return worst_verdict(self.answer)

    @cached_property
    def outlook(self) -> Outlook:
        return outlook(self.answer)

    @cached_property
    def stages(self) -> list[Stage]:
        return history(self.answer)

    @property
    def sentence(self) -> str:
        scenario, extent, one = self.scenario, self.extent.area, self.answer.chosen.scenario
        amount = area_and_share(scenario, extent.expected)
        if has_size(scenario):
            low, high = (share_in_words(scenario, share) for share in (extent.low, extent.high))
            low = low.split()[0]
        else:
            low, high = _interval_percents(extent)
        lead = f"About {amount}" if amount[0].isdigit() else amount[0].upper() + amount[1:]
        does = (
            "breaks at least one limit"
            if self.answer.several
            else f"lies {one.study.side} {limit_in_words(one)}"
        )
        does += when_in_words(scenario)
        if low == high.split()[0]:
            return f"{lead} {does}, with no doubt to speak of in the model."
        return f"{lead} {does}. The 90% interval is {low} to {high}."

    @property
    def zone_table(self) -> Table:
        sized = has_size(self.scenario)
        rows = [
            [name, *[share_in_words(self.scenario, share)] * sized, share_percent(share)]
            for name, share in self.answer.zone_shares.items()
        ]
        return ["Zone", *[_area_heading(self.scenario)] * sized, "Share"], rows

    @property
    def about_zones(self) -> str:
        """Why the zone beyond the limit is smaller than the area that is said to lie there."""
        confidence = 100 * self.scenario.study.campaign.confidence
        sides = (
            "break some limit, or to keep within all"
            if self.answer.several
            else "lie on one side of the limit"
        )
        return (
            f"A place is undecided until it is {confidence:g}% certain to {sides}. The figure for the area "
            "counts every place by its chance, undecided ones too."
        )

    @property
    def outside_the_zone(self) -> str:
        """Says so if results beyond the limit lie where the map does not."""
        markers = Markers(self.measured)
        cells = self.scenario.grid.cell_of(markers.points[markers.looks % 3 == BEYOND])
        if not (count := int(np.sum(self.answer.zones[cells[cells >= 0]] < 1))):
            return ""
        which = "One measured exceedance lies" if count == 1 else f"{count:,} measured exceedances lie"
        return (
            f"{which} outside the zone “{self.answer.zone_names[1]}”: a result is certain for its own spot, "
            "not for the ground around it."
        )

    @property
    def recommendation(self) -> str:
        undecided = self.answer.zone_shares["Undecided"]
        told = advice.recommendation(self.scenario, self.outlook, undecided, self.verdict)
        return (
            told
            + " That is about more sites for this map, not about ending the monitoring."
            * self.scenario.in_time
        )

    @property
    def error(self) -> str:
        return advice.error_in_words(self.scenario, self.stages, self.outlook)

    @property
    def history_plot(self) -> Plot:
        return advice.history_plot(self.scenario, self.stages, self.outlook)


def _area_heading(scenario: Scenario) -> str:
    return "Area (assumed)" if is_assumed(scenario) else "Area"


def _interval_percents(extent: Extent) -> list[str]:
    """Rounded outwards where a share is too near to none or all to be written."""
    low, high = share_percent(extent.low), share_percent(extent.high)
    return [
        {"under 0.1%": "0%", "over 99.9%": "99.9%"}.get(low, low),
        {"under 0.1%": "0.1%", "over 99.9%": "100%"}.get(high, high),
    ]


def _with_interval(scenario: Scenario, extent: Extent) -> list[str]:
    shares = (extent.expected, extent.low, extent.high)
    if has_size(scenario):
        middle, low, high = (share_in_words(scenario, min(share, 1 - 1e-12)) for share in shares)
        return [middle, f"{low.split()[0]} to {high.split()[0]}"]
    return [share_percent(extent.expected), " to ".join(_interval_percents(extent))]


def limits_table(answer: Answer) -> Table:
    rows = [
        [one.title, *([one.remark, ""] if one.remark else _with_interval(answer.scenario, own_extent(one)))]
        for one in answer.limits
    ]
    return ["Limit", _area_heading(answer.scenario), "90% interval"], rows


def _column_volume(answer: Answer) -> tuple[float, str] | None:
    """Of the whole area to one unit of depth, and the unit of that volume, if the units are known."""
    scenario = answer.scenario
    across = scenario.frame.metres or METRES.get(scenario.study.units.distance)
    if not (across and (down := METRES.get(answer.limits[0].depth_unit))):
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


def layers_table(answer: Answer, extent: JointExtent) -> Table:
    """The ground beyond any limit, layer by layer. It has no rows without layers."""
    column, unit, rows = _column_volume(answer), answer.limits[0].depth_unit, []
    for slab, own in extent.slabs.items():
        rows.append([layer_in_words((slab.top, slab.bottom), unit), *_with_interval(answer.scenario, own)])
        if column:
            rows.append(["", *_volumes(own, column[0] * slab.thickness, column[1])])
    if column and extent.volume and len(extent.slabs) > 1:
        whole = column[0] * sum(slab.thickness for slab in extent.slabs)
        rows.append(["All layers", *_volumes(extent.volume, whole, column[1])])
    heading = "Area" + " and volume" * bool(column) + " (assumed)" * is_assumed(answer.scenario)
    return ["Layer", heading, "90% interval"], rows


def layers_sentence(answer: Answer) -> str:
    told = [LAYERS_APART]
    if _column_volume(answer) is None:
        told.append("Volumes need the unit of the depths and of x and y.")
    if not all(one.layer for one in answer.limits):
        told.append("Limits without a depth count in no layer.")
    return " ".join(told)


def verdicts(answer: Answer) -> dict[str, Verdict]:
    """The check of each field that has results and is in doubt, by its name."""
    fields = dict.fromkeys(answer.fields[field] for field in answer.copula.fields[answer.open])
    return {
        one.name: model_check.judge(one.scenario)
        for one in fields
        if len(one.scenario.sites) and not one.is_absent
    }


def worst_verdict(answer: Answer) -> Verdict:
    found = verdicts(answer)
    if len(answer.fields) == 1 and found:
        return next(iter(found.values()))
    if not found:
        return Verdict("caution", "No substance was detected, so there is no model to check.")
    name = max(found, key=lambda name: (found[name].unsafe, _LEVELS.index(found[name].level)))
    if found[name].level == "good":
        return replace(found[name], evidence=f"That holds for {joined([*found])}.")
    return replace(found[name], headline=f"{name}: {found[name].headline}")
