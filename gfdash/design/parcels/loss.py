"""How unsettled a parcel is expected to be, once samples have explained some of its mean's variance.

A parcel's margin h is Φ⁻¹ of its chance of breaking the limit. Samples that leave the share r of the variance
move it to (h + √(1 − r)·Z)/√r, where Z is a standard normal.
"""

import numpy as np
from scipy.special import ndtr

from gfdash.field.arrays import Floats

# Bells in h, as (centre, width, weight). The chance of error alone would leave a parcel at 90% clean, which
# cannot be signed off, so they lean to that side. The wide one keeps some samples for parcels that the model
# has settled, perhaps wrongly.
BELLS = ((-0.3, 1.0, 1.0), (-0.3, 3.0, 0.1))


def doubt_left(margins: Floats, kept: Floats | float) -> Floats:
    """The expectation of the sum of bells exp(−(h − c)²/2w²).

    >>> doubt_left(np.zeros(2), np.array([1.0, 0.0])).round(2).tolist()[1]
    0.0
    """
    total = np.zeros(np.broadcast_shapes(np.shape(margins), np.shape(kept)))
    for centre, width, weight in BELLS:
        spread = 1 + (width**2 - 1) * kept
        total += (
            weight
            * width
            * np.sqrt(kept / spread)
            * np.exp(-0.5 * (margins - centre * np.sqrt(kept)) ** 2 / spread)
        )
    return total


def chance_below(margins: Floats, kept: Floats | float, bar: float) -> Floats:
    """The chance that a margin will then be below `bar`.

    >>> chance_below(np.array([-2.0, 0.0]), np.array([1.0, 0.0]), -1.645).tolist()
    [1.0, 0.5]
    """
    return ndtr((bar * np.sqrt(kept) - margins) / np.sqrt(np.maximum(1 - kept, 1e-18)))
