"""A user's own criteria: a weight or a score, given as a formula or as a Python function."""

from __future__ import annotations

import inspect
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from types import SimpleNamespace
from typing import Any, Literal

import numpy as np
from scipy.spatial import KDTree

from gfdash.design.criteria.base import OWN, Criterion
from gfdash.design.criteria.formula import COMPLEMENT, VARIABLES, Formula, unknown_name
from gfdash.design.criteria.weighted import MaxCriterion, SumCriterion
from gfdash.design.state import Candidates, DesignState
from gfdash.design.target import WEIGHTS, Weight, WeightContext
from gfdash.errors import InputError
from gfdash.field.arrays import Bools, Floats
from gfdash.messages import shortened

Kind = Literal["max", "sum", "score"]
COLOURS = "#00a6a6", "#f06292", "#5c6bff", "#8bc34a", "#ff8a65", "#9c6f9c"
_LARGEST = 1e100  # its sums and products with σ⁴ stay finite
_LEAST_CHANCE = 1e-300  # so that p·log(p) is a number
_LEAST_SIGMA = 1e-12  # of the prior's, so that it can divide


@dataclass(frozen=True)
class Function:
    """A Python function that is called like a `Formula`. Its parameters' names say what it is given.

    A lone parameter of another name gets every variable, as its attributes.
    """

    function: Callable[..., Any]

    @property
    def text(self) -> str:
        return f"{getattr(self.function, '__name__', 'function')}({', '.join(self._needs)})"

    @cached_property
    def _parameters(self) -> Mapping[str, inspect.Parameter]:
        try:
            return inspect.signature(self.function).parameters
        except (TypeError, ValueError):
            raise InputError("A criterion must be an id, or a function such as lambda p: p.") from None

    @cached_property
    def _needs(self) -> list[str]:
        named = (one for one in self._parameters.values() if one.kind < one.VAR_POSITIONAL)
        keyed = (one for one in self._parameters.values() if one.kind == one.KEYWORD_ONLY)
        return [one.name for one in (*named, *keyed) if one.default is one.empty]

    @property
    def _takes_one_object(self) -> bool:
        return len(self._needs) == 1 and not VARIABLES.keys() & self._parameters.keys()

    @cached_property
    def variables(self) -> tuple[str, ...]:
        if self._takes_one_object:
            return tuple(VARIABLES)
        for name in (name for name in self._needs if name not in VARIABLES):
            raise InputError(f"{self.text}: {unknown_name(name, list(VARIABLES))}", "criterion")
        if any(one.kind == one.VAR_KEYWORD for one in self._parameters.values()):
            return tuple(VARIABLES)
        return tuple(name for name in self._parameters if name in VARIABLES)

    def __call__(self, values: Mapping[str, Floats | float], count: int) -> Floats:
        # Copies, since the function may write to them.
        given = {name: np.copy(one) if np.ndim(one) else one for name, one in values.items()}
        with np.errstate(all="ignore"):
            if self._takes_one_object:
                found = np.asarray(self.function(SimpleNamespace(**given)))
            else:
                first = [key for key, one in self._parameters.items() if one.kind == one.POSITIONAL_ONLY]
                found = np.asarray(self.function(*map(given.pop, first), **given))
        if found.dtype.kind not in "biuf" or found.shape not in ((), (count,)):
            raise InputError(
                f"{self.text} must return a number for each of the {count:,} places that it is given.",
                "criterion",
            )
        return np.broadcast_to(found, count).astype(float)


def _distance(context: WeightContext) -> Floats:
    """Before any site it is the area's extent, everywhere."""
    if not len(context.sites):
        return np.full(len(context.points), context.extent)
    return KDTree(context.sites[:, :2]).query(context.points[:, :2])[0]


@dataclass(frozen=True)
class _Rule:
    """A formula's values at some places, which are checked. It is called like a `Weight`'s `of`."""

    owner: str
    what: Literal["weight", "score"]
    formula: Formula | Function

    def __call__(self, mean: Floats, variance: Floats, context: WeightContext) -> Floats:
        return self.at(mean, variance, variance, context)

    def at(self, mean: Floats, held: Floats, variance: Floats, context: WeightContext) -> Floats:
        """p follows from the variance `held`, which knows no pending site."""
        makers: dict[str, Callable[[], Floats | float]] = {
            "mu": lambda: mean,
            "sigma": lambda: np.maximum(np.sqrt(variance), _LEAST_SIGMA * np.sqrt(context.prior_variance)),
            "p": lambda: np.maximum(context.beyond(mean, held), _LEAST_CHANCE),
            COMPLEMENT: lambda: np.maximum(context.within(mean, held), _LEAST_CHANCE),
            "T": lambda: context.target.threshold,
            "x": lambda: context.points[:, 0],
            "y": lambda: context.points[:, 1],
            "distance": lambda: _distance(context),
            "height": lambda: WEIGHTS["high"].of(mean, held, context),
            "epsilon": lambda: context.epsilon,
        }
        values = {name: makers[name]() for name in self.formula.variables}
        found = self.formula(values, len(mean))
        faults = {"is not a number": np.isnan(found), "overflows": np.abs(found) > _LARGEST}
        if self.what == "weight":
            rounding = 1e-12 * np.max(found, initial=0.0, where=found < _LARGEST)
            faults["is negative"] = found < -rounding
        if (faulty := np.any(list(faults.values()), axis=0)).any():
            # At a site itself σ and the distance are 0, and nothing is left to choose or to learn.
            matters = _distance(context) > 1e-9 * context.extent
            for fault, where in faults.items():
                if (where & matters).any():
                    raise self._complaint(fault, where & matters, values, context)
        if self.what == "weight":
            return np.where(faulty, 0.0, np.maximum(found, 0.0))
        return np.where(faulty, -np.inf, found)

    def _complaint(
        self, fault: str, where: Bools, values: Mapping[str, Floats | float], context: WeightContext
    ) -> InputError:
        first = int(where.argmax())
        shown = [name for name in values if name not in (COMPLEMENT, "x", "y")]
        given = ", ".join(
            f"{name} = {np.broadcast_to(values[name], len(where))[first]:.3g}" for name in shown
        )
        advice = {
            "is not a number": "NaN comes of 0/0, or of the root or logarithm of a negative number",
            "overflows": f"It must stay finite, and within {_LARGEST:g}: look for a division by 0",
            "is negative": "A weight must be 0 or more: use abs(…) or max(0, …), or make it a score",
        }[fault]
        x, y = context.points[first, :2]
        return InputError(
            f"The {self.what} of '{self.owner}', {shortened(self.formula.text, 80)}, {fault} at "
            f"({x:.7g}, {y:.7g}){given and f', where {given}'}. {advice}.",
            "criterion",
        )


@dataclass(frozen=True, kw_only=True)
class Score(Criterion):
    """Takes the largest score. Within a round μ and p are held, while σ and the distance fall."""

    rule: _Rule

    def merit(self, state: DesignState, candidates: Candidates) -> Floats:
        mean, held = state.moments(candidates)
        context = state.context_at(candidates, state.taken)
        return self.rule.at(mean, held, state.variance_left(candidates), context)

    def surface(self, state: DesignState) -> Floats:
        scores, cells = self.scores(state), state.grid.cell_of(state.taken)
        open_cells = np.isfinite(scores)
        open_cells[cells[cells >= 0]] = False
        if not open_cells.any():
            return np.zeros_like(scores)
        # Maps of c start at 0, and a score that divides by σ has no bound at a site.
        low, high = scores[open_cells].min(), scores[open_cells].max()
        return scores.clip(min(low, 0.0), high) - min(low, 0.0)

    def notes(self, state: DesignState) -> list[str]:
        if {"sigma", "distance"}.intersection(self.rule.formula.variables):
            return []
        return [f"'{self.id}' uses neither sigma nor distance, so sites that are chosen together may crowd."]


def own_criterion(
    key: str, kind: Kind, given: str | Callable[..., Any], name: str = "", number: int = 0
) -> Criterion:
    """The user's criterion `number`, from 0: the largest score, or the max or the sum of weight·σ²."""
    formula = Formula.parse(given) if isinstance(given, str) else Function(given)
    formula.variables  # noqa: B018  (a function's parameters are checked now)
    rule, text = _Rule(key, "score" if kind == "score" else "weight", formula), formula.text
    card: dict[str, Any] = {
        "id": key,
        "name": name or key,
        "advice": "",
        "colour": COLOURS[number % len(COLOURS)],
        "group": OWN,
        "rank": 1000 + number,
        "source": "This study",
    }
    if kind == "score":
        return Score(
            description=f"Measures where {shortened(text)} is largest.",
            formula=f"max of {text}",
            reason=f"it has the largest {shortened(text)}",
            cost="Quick",
            rule=rule,
            typed=text,
            **card,
        )
    weight = Weight(OWN, f"w = {text}", rule, text)
    if kind == "max":
        return MaxCriterion(
            description=f"Measures the cell with the largest w·σ², where w = {shortened(text)}.",
            formula=f"max of c = w·σ², {weight.formula}",
            reason=f"nowhere else is there as much uncertainty, weighted by {shortened(text)}",
            weight=weight,
            **card,
        )
    return SumCriterion(
        description=f"Looks ahead to the site that leaves the least Σ w·σ², where w = {shortened(text)}.",
        formula=f"min over z of Σ w·σ²(x | z measured), {weight.formula}",
        reason=f"a result here is expected to remove the most uncertainty, weighted by {shortened(text)}",
        weight=weight,
        **card,
    )


def as_typed(criterion: Criterion) -> tuple[Kind, str] | None:
    """The formula that gives the same scores, if there is one.

    >>> from gfdash.design.criteria import REGISTRY
    >>> as_typed(REGISTRY["ic-thres"]), as_typed(REGISTRY["sur"])
    (('sum', '1 - 2*abs(0.5 - p)'), None)
    """
    if isinstance(criterion, MaxCriterion | SumCriterion) and criterion.weight.typed:
        return "max" if isinstance(criterion, MaxCriterion) else "sum", criterion.weight.typed
    return ("score", criterion.typed) if criterion.typed else None
