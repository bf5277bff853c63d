"""The answer for parcels in words and tables, for the page and the report."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gfdash.messages import counted, joined
from gfdash.study.wording import limit_in_words, percent, quantity
from gfdash.workflows.answer.exceedance import Answer
from gfdash.workflows.answer.forecast import Outlook, Stage
from gfdash.workflows.answer.parcels import VERDICTS, ParcelAnswer, parcel_columns
from gfdash.workflows.answer.sizes import has_size, share_in_words
from gfdash.workflows.campaign.finding import Finding, Table
from gfdash.workflows.campaign.parcels import advice


@dataclass(frozen=True, eq=False)
class ParcelFinding(Finding):
    @cached_property
    def parcels(self) -> ParcelAnswer:
        return ParcelAnswer.of(self.scenario)

    @cached_property
    def forecast(self) -> advice.Forecast:
        return advice.forecast_of(self.parcels)

    @cached_property
    def outlook(self) -> Outlook:
        """The area on the wrong side is not what is being decided, so it has no forecast and no history."""
        return Outlook(np.zeros(1, dtype=int), np.array([self.answer.misclassified]), None)

    @cached_property
    def stages(self) -> list[Stage]:
        return [Stage("The results so far", len(self.answer.sampled), self.answer.misclassified)]

    @property
    def sentence(self) -> str:
        found, one = self.parcels, self.answer.chosen.scenario
        same = not self.answer.several and (found.chosen.thresholds == one.study.threshold).all()
        limit = (
            f"the limit of {limit_in_words(one)}"
            if same
            else "its limits"
            if self.answer.several
            else "its limit"
        )
        verdicts = found.verdicts[found.parcels.inside]
        if len(found.parcels) == 1:
            return _of_one(found, limit)
        verbs = {
            -1: ("is clean", "are clean"),
            1: ("exceeds", "exceed"),
            0: ("is undecided", "are undecided"),
        }
        counts = {code: int(np.sum(verdicts == code)) for code in verbs}
        told = joined([f"{count:,} {verbs[code][count > 1]}" for code, count in counts.items() if count])
        return f"Of {counted(len(verdicts), 'parcel')}, each judged by its mean against {limit}, {told}."

    @property
    def zone_table(self) -> Table:
        found, scenario, rows = self.parcels, self.scenario, []
        whole, sized = scenario.grid.size * scenario.grid.cell_area, has_size(scenario)
        for code in 1, 0, -1:
            own = (found.verdicts == code) & found.parcels.inside
            area = share_in_words(scenario, float(found.parcels.areas @ own) / whole)
            rows.append([VERDICTS[code].capitalize(), *[area] * sized, f"{own.sum():,}"])
        return ["Verdict", *["Area"] * sized, "Parcels"], rows

    @property
    def about_zones(self) -> str:
        return (
            "A parcel is clean when its mean is 95% certain to be within the limit, and exceeds when that "
            "is 95% certain to be beyond it. The model also learns from the results around a parcel."
        )

    @property
    def outside_the_zone(self) -> str:
        return " ".join(self.parcels.notes())

    @property
    def recommendation(self) -> str:
        return advice.recommendation(self.forecast, self.verdict)

    @property
    def error(self) -> str:
        return advice.outlook_in_words(self.forecast)


def _of_one(found: ParcelAnswer, limit: str) -> str:
    one, name = found.limits[found.deciding[0]], found.parcels.names[0]
    told = f"{name} {('is clean', 'is undecided', 'exceeds')[found.verdicts[0] + 1]} against {limit}."
    if not one.is_modelled:
        return told
    unit, what = one.limit.scenario.study.units.value, f" of {one.limit.name}" * found.answer.several
    end, bound = ("upper", one.means.high) if one.sign > 0 else ("lower", one.means.low)
    return (
        f"{told} Its mean{what} is about {quantity(one.means.expected[0], unit)}, with a 95% {end} "
        f"confidence limit of {quantity(bound[0], unit)}."
    )


def finding_of(answer: Answer) -> Finding:
    return ParcelFinding(answer) if answer.scenario.study.parcels else Finding(answer)


def _figure(value: float) -> str:
    return "" if np.isnan(value) else quantity(value)


def parcel_tables(found: ParcelAnswer) -> tuple[Table, Table]:
    """The model's figures, and those from each parcel's own samples."""
    columns, low = parcel_columns(found, classical=True), all(one.sign < 0 for one in found.limits)
    figures = {
        name: list(map(_figure, values)) for name, values in columns.items() if values.dtype.kind == "f"
    }
    student = f"Student's {'lower' if low else 'upper'} 95%"
    ours = {
        "Parcel": columns["name"],
        **({"For": columns["limit"]} if found.answer.several else {}),
        **(
            {"Limit": [quantity(one, digits=6) for one in columns["threshold"]]}
            if np.ptp(columns["threshold"])
            else {}
        ),
        "Mean": figures["mean"],
        "Lower 95%": figures["low"],
        "Upper 95%": figures["ucl"],
        "Chance beyond": ["" if np.isnan(one) else percent(one) for one in columns["p_exceed"]],
        "Samples": columns["samples"],
        student: figures["t_lcl" if low else "t_ucl"],
        "Verdict": [
            one + " *" * bool(remark)
            for one, remark in zip(columns["verdict"], columns["remark"], strict=True)
        ],
    }
    own = {
        "Parcel": columns["name"],
        "Samples": columns["samples"],
        "Detects": columns["detects"],
        "Maximum": figures["max"],
        "Mean": figures["own_mean"],
        student: figures["t_lcl" if low else "t_ucl"],
        "Remark": columns["remark"],
    }
    first, second = (
        (list(one), [list(map(str, row)) for row in zip(*one.values(), strict=True)]) for one in (ours, own)
    )
    return first, second
