"""Vorob'ev deviation: the expected area by which the set {p ≥ α} differs from the true one."""

from dataclasses import dataclass

import numpy as np
from scipy.special import owens_t

from gfdash.design.cell_loss import After, margins
from gfdash.design.criteria.sur import ByCellLoss
from gfdash.design.state import DesignState
from gfdash.field.arrays import Floats, Ints


def vorobev_level(chances: Floats) -> float:
    """The α at which {p ≥ α} has the area that is expected beyond the threshold.

    >>> vorobev_level(np.array([0.1, 0.3, 0.7, 0.9]))
    0.3
    """
    return float(np.quantile(chances, 1 - chances.mean(), method="interpolated_inverted_cdf"))


def expected_deviation(h: Floats, level: float, explained: Floats) -> Floats:
    """The chance that a cell with p = Φ(h) ends on the wrong side of {p ≥ Φ(`level`)}.

    The news is a standard normal whose squared correlation with the cell's value is `explained`. The cell
    ends in the set if the news exceeds `turn`, so this is two quadrants of a bivariate normal.
    """
    rho = np.sqrt(explained.clip(1e-18, 1.0))
    rest = np.sqrt(np.maximum(1 - explained, 1e-24))
    a, turn = np.where(h == 0, 1e-12, -h), (level * rest - h) / rho
    turn = np.where(turn == 0, 1e-100, turn)
    # Owen's two slopes, in forms that do not cancel as the news nears certainty.
    first = (level + a * rest) / (a * rho)
    second = -level / turn
    return np.maximum(2 * (owens_t(a, first) + owens_t(turn, second)) + (a * turn < 0), 0.0)


@dataclass(frozen=True, kw_only=True)
class Vorob(ByCellLoss):
    def after(self, state: DesignState) -> After:
        h, level = margins(state.chances), float(margins(vorobev_level(state.chances)))

        def deviation(cells: Ints, explained: Floats) -> Floats:
            return expected_deviation(h[cells], level, explained)

        return deviation


CRITERIA = [
    Vorob(
        id="vorob",
        name="Area beyond T, least deviation (Vorob'ev)",
        description="Looks ahead to the site that best settles an outline which holds the expected area.",
        formula="min over z of E[area of {p ≥ α} Δ {y beyond T} | z measured], with {p ≥ α} of area Σ p",
        advice="You will report one outline, and its area has to be right on average.",
        reason="a result here should do the most to settle the outline of the ground beyond the limit",
        colour="#c2a5e8",
        group="Area beyond T",
        rank=42,
        source="Chevalier (2013)",
    )
]
