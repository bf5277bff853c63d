"""The real H, with its calls counted."""

from collections.abc import Callable
from typing import Any

import numpy as np

from gfdash.errors import InputError
from gfdash.field.arrays import Floats


class Simulator:
    """Any callable as a `Response`: ``function(x, d)``, or ``function(x)`` when there are no conditions.

    It takes one point at a time, or rows of points if `vectorized`. A point is outside its domain if the
    result is not finite, or if it raises an arithmetic or a value error there.

    >>> import math
    >>> root = Simulator(lambda x: math.sqrt(x[0]), outputs=1)
    >>> root(np.array([[4.0], [-1.0]]), np.zeros((2, 0))).tolist(), root.calls
    ([[2.0], [nan]], 2)
    """

    def __init__(self, function: Callable[..., Any], outputs: int, vectorized: bool = False) -> None:
        self._function, self._outputs, self._vectorized = function, outputs, vectorized
        self._has_answered = False
        self._failure: Exception | None = None
        self.calls = 0

    @property
    def fault(self) -> Exception | None:
        """The function's last error if it has never answered: perhaps a bug, and not its domain's edge."""
        return None if self._has_answered else self._failure

    def __call__(self, inputs: Floats, conditions: Floats) -> Floats:
        if not len(inputs):
            return np.zeros((0, self._outputs))
        self.calls += len(inputs)
        # Copies, since a simulator may write to its arguments.
        arguments = (inputs.copy(), conditions.copy()) if conditions.shape[1] else (inputs.copy(),)
        with np.errstate(all="ignore"):
            if self._vectorized:
                values = self._shaped(self._function(*arguments), len(inputs))
            else:
                values = self._one_by_one(arguments)
        return np.where(np.isfinite(values), values, np.nan)

    def _one_by_one(self, arguments: tuple[Floats, ...]) -> Floats:
        values = np.full((len(arguments[0]), self._outputs), np.nan)
        for row, point in enumerate(zip(*arguments, strict=True)):
            try:
                answer = self._function(*point)
            except (ArithmeticError, ValueError) as error:
                self._failure = error
                continue
            self._has_answered = True
            if answer is not None:
                values[row] = self._shaped(answer, 1)
        return values

    def _shaped(self, answer: Any, count: int) -> Floats:
        values = np.asarray(answer)
        if np.iscomplexobj(values):
            values = np.where(values.imag == 0, values.real, np.nan)
        wanted = (count, self._outputs)
        if values.shape != wanted and (min(wanted) > 1 or values.size != max(wanted)):
            raise InputError(
                f"The simulator returned an array of shape {values.shape} for {count} point(s). "
                f"It must return {self._outputs} value(s) for each point, one for each observed output."
            )
        try:
            return values.astype(float).reshape(wanted)
        except (TypeError, ValueError):
            raise InputError(f"The simulator must return numbers, and returned {answer!r:.60}.") from None
