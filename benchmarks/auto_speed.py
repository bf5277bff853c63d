"""The processor time of choosing sites with auto, and of fitting a covariance.

python -m benchmarks.auto_speed
"""

from collections.abc import Callable
from functools import partial

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks.harness import Flags, print_head, print_row, timed
from gfdash.design.criteria import criterion_named
from gfdash.design.sequential.rounds import choose_sites
from gfdash.design.state import DesignState
from gfdash.design.target import Target
from gfdash.field.arrays import Floats
from gfdash.field.covariance.kernels import Covariance
from gfdash.field.grid import Grid
from gfdash.field.kriging.model import Model
from gfdash.field.kriging.posterior import Posterior
from gfdash.field.raster import Raster
from gfdash.field.simulation.random_fields import FieldSampler
from gfdash.field.single.fitting import fit_covariance

COVARIANCE = Covariance("matern32", 1.0, 0.1, noise=0.05)


def survey(side: int, count: int) -> tuple[Model, Floats, Floats]:
    rng, lattice = np.random.default_rng(0), Grid.regular((0, 1), (0, 1), 200, 200)
    truth = Raster(lattice.x, lattice.y, FieldSampler(lattice, COVARIANCE).draw(rng)[0])
    sites = rng.random((count, 2))
    values = truth.sample(sites) + rng.normal(0, COVARIANCE.noise**0.5, count)
    return Model(Grid.regular((0, 1), (0, 1), side, side), COVARIANCE, 0.0, "constant"), sites, values


def seconds(work: Callable[[], object]) -> float:
    """The least of three tries, unless one takes long."""
    times: list[float] = []
    while len(times) < 3 and sum(times) < 1:
        times.append(timed(work)[0])
    return min(times)


def choose(name: str, batch: int, model: Model, sites: Floats, values: Floats) -> None:
    choose_sites(DesignState.of(Posterior(model, sites, values), Target(0.5)), criterion_named(name), batch)


def main() -> None:
    quick = Flags(__doc__).read().quick
    print_head("cells", "measurements", "sites chosen", "`auto`, s", "times `ic-thres`")
    for side, count, batch in [(20, 10, 2)] if quick else [(100, 60, 1), (250, 1500, 10), (1000, 20, 1)]:
        case = survey(side, count)
        auto, baseline = (seconds(partial(choose, name, batch, *case)) for name in ("auto", "ic-thres"))
        print_row(f"{side} x {side}", f"{count:,}", batch, f"{auto:.3f}", f"{auto / baseline:.1f}")
    print_head("measurements", "fit with the kernel chosen, s", "times one kriging solve")
    for count in [20] if quick else [60, 155, 1500, 5000]:
        case = survey(10, count)
        fit = seconds(partial(fit_covariance, *case))
        baseline = seconds(lambda case=case: Posterior(*case).kriging)
        print_row(f"{count:,}", f"{fit:.3f}", f"{fit / baseline:.0f}")


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
