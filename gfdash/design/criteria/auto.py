"""The default criterion."""

from gfdash.design.criteria.weighted import SumCriterion

CRITERIA = [
    SumCriterion(
        id="auto",
        name="Fewest measurements (auto)",
        description="Looks ahead to the site that should leave the least area on the wrong side of the line.",
        formula="min over z of Σ w·σ²(x | z measured), w = 1 − 2·|½ − p|",
        advice="Keep this unless you have a reason not to. It needs no settings.",
        reason="measuring it should correct the most area on the wrong side of the line",
        colour="#d55e00",
        group="Recommended",
        rank=0,
    )
]
