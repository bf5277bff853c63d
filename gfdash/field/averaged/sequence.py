"""The averaged model through a survey whose results arrive one at a time."""

from dataclasses import replace

import numpy as np

from gfdash.field.arrays import Floats
from gfdash.field.averaged.average import Average, draw_members
from gfdash.field.averaged.smc import Particles
from gfdash.field.sampling import seeded

_AFRESH = 20  # results from one fit from the prior to the next, which is the most that a jump has to replay
_STREAM = 15


class AverageSequence:
    """`start` with further results. The answer depends on them alone, not on what was asked before."""

    def __init__(self, start: Average, seed: int) -> None:
        self._start, self._seed = start, seed
        self._last: tuple[Floats, Particles] | None = None

    def _given(self, results: Floats) -> Average:
        return self._start.given(self._start.observations.extended(results[:, :2], results[:, 2]))

    def _afresh(self, results: Floats) -> Particles:
        likelihood, parameters = self._given(results).likelihood, self._start.parameters
        if len(results):
            parameters = replace(
                parameters, draws=draw_members(likelihood, self._seed, None, parameters.priors)
            )
        return Particles(parameters.draws, likelihood(parameters), np.zeros(len(parameters.draws)))

    def _updated(self, particles: Particles, results: Floats) -> Particles:
        likelihood, parameters = self._given(results).likelihood, self._start.parameters
        rng = seeded(self._seed, _STREAM, len(results))
        return particles.updated(lambda draws: likelihood(replace(parameters, draws=draws)), rng)

    def __call__(self, sites: Floats, values: Floats) -> Average:
        """With `values` (n,) at `sites` (n, 2), in the order in which they came."""
        results = np.column_stack([sites, values])
        first = len(results) // _AFRESH * _AFRESH
        done, particles = self._last or (results[:0], None)
        if particles is None or len(done) < first or not np.array_equal(done, results[: len(done)]):
            done, particles = results[:first], self._afresh(results[:first])
        for count in range(len(done) + 1, len(results) + 1):
            particles = self._updated(particles, results[:count])
        self._last = results, particles
        average = self._given(results)
        nonnegative = average.nonnegative and bool(values.min(initial=0) >= 0)
        return replace(
            average, parameters=replace(average.parameters, draws=particles.draws), nonnegative=nonnegative
        )
