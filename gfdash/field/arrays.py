"""Array types, and the block size that keeps temporary arrays small."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

# The dtypes are documentation: NumPy's stubs lose the exact one in most arithmetic.
Floats = NDArray[Any]
Ints = NDArray[Any]
Bools = NDArray[Any]

BLOCK_ENTRIES = 2_000_000

# glibc returns each large temporary to the system, and faults it in again for the next, until it has seen a
# larger one freed. This one is never touched, and halves the time of a kernel.
np.empty(BLOCK_ENTRIES + 100_000)
Progress = Callable[[float], None]  # told the share that is done; it may raise, to stop the work


def blocks(count: int, width: int, entries: int = BLOCK_ENTRIES) -> Iterator[slice]:
    """Split `count` items into slices, so that a slice times `width` holds about `entries` numbers.

    >>> list(blocks(5, width=10, entries=30))
    [slice(0, 3, None), slice(3, 5, None)]
    """
    step = max(1, entries // max(1, width))
    for first in range(0, count, step):
        yield slice(first, min(first + step, count))
