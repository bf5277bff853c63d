"""One Gaussian field among those that a fitted model averages."""

from dataclasses import dataclass
from functools import cached_property

from gfdash.field.arrays import Floats
from gfdash.field.kriging.local import Neighbourhoods, block_means
from gfdash.field.kriging.model import Model
from gfdash.field.kriging.posterior import Posterior
from gfdash.field.predictive import Transform

GLOBAL_ROWS = 1_000  # beyond, maps come from local neighbourhoods, and look-aheads from so many block means


@dataclass(frozen=True, eq=False)
class Member:
    """The field of the values under `warp`. Its noise is the nugget.

    `values` and `errors` (r,) are for the rows of the observations, with bounds as pseudo-measurements.
    """

    warp: Transform
    model: Model
    sites: Floats
    values: Floats
    errors: Floats
    blocks: int = GLOBAL_ROWS

    @cached_property
    def exact(self) -> Posterior:
        return Posterior(self.model, self.sites, self.values, self.errors)

    @cached_property
    def posterior(self) -> Posterior:
        """Exact, unless the sites are so many that they have to be averaged in blocks."""
        return block_means(self.exact, self.blocks)

    @cached_property
    def neighbourhoods(self) -> Neighbourhoods:
        return Neighbourhoods(self.exact)
