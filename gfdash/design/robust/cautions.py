"""What to tell the user when the robust loss is undefined, or says little."""

from gfdash.design.robust.loss import Area, Design, WorstCase
from gfdash.design.robust.terms import Z_FLOOR
from gfdash.errors import InputError
from gfdash.field.arrays import Floats
from gfdash.field.kriging.model import TREND_TERMS, Model
from gfdash.field.kriging.posterior import Posterior

_FAR_FROM_EXACT = 0.1  # share of the loss by which the expansion may miss the closed form unremarked


def trend_shortfall(model: Model, sites: Floats, noun: str = "site") -> str | None:
    """Why `sites` (n, 2) cannot determine the model's trend, if they cannot."""
    posterior, needed = Posterior(model, sites), TREND_TERMS[model.trend]
    if posterior.trend == model.trend:
        return None
    count = len({tuple(site) for site in posterior.distinct_sites})
    if count < needed:
        return f"Too few {noun}s for a {model.trend} trend: it needs {needed}, and has {count}."
    return f"The {noun}s lie on one line (they are collinear), so they cannot determine a linear trend."


def remote_threshold(area: Area) -> str | None:
    """A caution when z is below the divisor's floor everywhere."""
    if area.assumptions.probability(area.patches.centres).max() >= Z_FLOOR:
        return None
    word, remedy = ("high", "Lower") if area.assumptions.target.side == "above" else ("low", "Raise")
    return (
        f"The threshold is so {word} that the chance z of crossing it is near 0 (under {Z_FLOOR:.0%}) "
        f"everywhere, so the robust loss says little. {remedy} the threshold, or check the trend."
    )


def rough_expansion(design: Design, worst: WorstCase) -> str | None:
    """A caution when τ² is too large for the second-order expansion."""
    exact = design.loss_at(worst.psi)
    if abs(exact - worst.loss) <= _FAR_FROM_EXACT * worst.loss + 1e-9:
        return None
    return (
        f"τ² is large for this field: the worst-case loss is {worst.loss:.3g} to second order, but "
        f"{exact:.3g} exactly at the same error in the mean. Lower τ² for a figure to rely on."
    )


def require_reachable(area: Area) -> None:
    if caution := remote_threshold(area):
        raise InputError(caution, "threshold")


def require_unmeasured(design: Design) -> None:
    if not design.unmeasured:
        raise InputError("Every cell has a site, and the robust loss is about the others. Use fewer sites.")


def require_trend(model: Model, sites: Floats) -> None:
    """Refuse a design that cannot estimate the model's trend."""
    if shortfall := trend_shortfall(model, sites):
        raise InputError(f"{shortfall} Add sites across the area, or choose a simpler trend.", "trend")
    if not len(sites):
        raise InputError("The robust loss needs at least one site. Add a site.", "measurements")
