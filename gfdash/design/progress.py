"""How long work says how far it has got. The listener may raise, to stop it."""

import numpy as np

from gfdash.design.sequential.rounds import Round
from gfdash.field.arrays import Floats
from gfdash.field.arrays import Progress as Progress


def unheard(share: float) -> None:
    """For work that nobody follows."""


def between(progress: Progress, first: float, last: float) -> Progress:
    """For one stage of the work, which spans these shares of the whole.

    >>> between(print, 0.5, 1.0)(0.5)
    0.75
    """
    return lambda share: progress(first + share * (last - first))


def choose_reporting(choosing: Round, count: int, progress: Progress) -> Floats:
    """`Round.choose_several`, with a report before each site."""
    sites = np.empty((count, 2))
    for done in range(count):
        progress(done / count)
        if done:
            choosing.add(sites[done - 1])
        sites[done] = choosing.choose()
    return sites
