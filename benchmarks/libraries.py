"""Kriging a map of means and variances, against GSTools, PyKrige and scikit-learn.

pip install -r benchmarks/requirements.txt
python -m benchmarks.libraries
"""

import time
from collections.abc import Callable
from functools import partial
from importlib.util import find_spec

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks.harness import Flags, print_head, print_row, timed
from gfdash.field.arrays import Floats
from gfdash.field.covariance.kernels import Covariance
from gfdash.field.grid import Grid
from gfdash.field.kriging.local import Neighbourhoods
from gfdash.field.kriging.model import Model
from gfdash.field.kriging.posterior import Posterior

RANGE = 0.25
Maps = tuple[Floats, Floats]


def with_gfdash(axis: Floats, sites: Floats, values: Floats) -> Maps:
    grid = Grid(axis, axis, np.ones((len(axis), len(axis)), dtype=bool))
    posterior = Posterior(Model(grid, Covariance("exponential", 1.0, RANGE), trend="constant"), sites, values)
    return posterior.mean, posterior.variance


def with_gstools(axis: Floats, sites: Floats, values: Floats) -> Maps:
    import gstools

    model = gstools.Exponential(dim=2, var=1.0, len_scale=RANGE)
    mean, variance = gstools.krige.Ordinary(model, sites.T, values).structured([axis, axis])
    return mean.T.ravel(), variance.T.ravel()


def with_pykrige(axis: Floats, sites: Floats, values: Floats) -> Maps:
    from pykrige.ok import OrdinaryKriging

    parameters = {"psill": 1.0, "range": 3 * RANGE, "nugget": 0.0}
    mean, variance = OrdinaryKriging(*sites.T, values, "exponential", parameters).execute("grid", axis, axis)
    return mean.data.ravel(), variance.data.ravel()


def with_scikit_learn(axis: Floats, sites: Floats, values: Floats) -> Maps:
    from sklearn.gaussian_process import GaussianProcessRegressor
    from sklearn.gaussian_process.kernels import ConstantKernel, Matern

    # It has no unknown mean; a constant of large variance comes to the same.
    process = GaussianProcessRegressor(Matern(RANGE, nu=0.5) + ConstantKernel(1e6), optimizer=None).fit(
        sites, values
    )
    mean, deviation = process.predict(np.stack(np.meshgrid(axis, axis), -1).reshape(-1, 2), return_std=True)
    return mean, deviation**2


LIBRARIES = [
    ("GSTools", "gstools", with_gstools),
    ("PyKrige", "pykrige", with_pykrige),
    ("scikit-learn", "sklearn", with_scikit_learn),
]


def best_of_three(krige: Callable[..., Maps], *problem: Floats) -> tuple[float, Maps]:
    attempts = (timed(lambda: krige(*problem), time.perf_counter) for _ in range(3))
    return min(attempts, key=lambda attempt: attempt[0])


def dense_case(rivals: dict[str, Callable[..., Maps]], side: int, count: int) -> None:
    """gfdash's neighbourhoods against the others' one matrix, which at 50,000 sites would take 20 GB."""
    rng, axis = np.random.default_rng(0), np.linspace(0, 1, side)
    sites = rng.random((count, 2))
    values = np.sin(9 * sites).sum(axis=1) + 0.1 * rng.normal(size=count)
    model = Model(
        Grid.regular((0, 1), (0, 1), side, side), Covariance("exponential", 1.0, RANGE), trend="constant"
    )
    ours, maps = timed(lambda: Neighbourhoods(Posterior(model, sites, values)).moments(model.grid.points))
    print_head(f"{count:,} sites, {side} x {side} cells", "CPU seconds", "÷ gfdash", "mean difference, in σ")
    print_row("gfdash", f"{ours:.2f}", 1, 0)
    for name in ("PyKrige", "scikit-learn"):
        if name in rivals:
            seconds, (mean, variance) = timed(partial(rivals[name], axis, sites, values))
            difference = np.mean(np.abs(mean - maps[0]) / np.sqrt(variance))
            print_row(name, f"{seconds:.2f}", f"{seconds / ours:.0f}", f"{difference:.0e}")


def main() -> None:
    quick, rng = Flags(__doc__).read().quick, np.random.default_rng(0)
    rivals = {name: krige for name, module, krige in LIBRARIES if find_spec(module)}
    if missing := [name for name, *_ in LIBRARIES if name not in rivals]:
        print(f"Not installed, and left out: {', '.join(missing)}. See benchmarks/requirements.txt.")
    print_head("cells, sites", "gfdash, ms", *(f"{name} ÷ gfdash" for name in rivals), "largest difference")
    for side, count in [(10, 5)] if quick else [(100, 20), (100, 200), (300, 100), (200, 600)]:
        problem = np.linspace(0, 1, side), rng.random((count, 2)), rng.normal(size=count)
        ours, maps = best_of_three(with_gfdash, *problem)
        others = [best_of_three(krige, *problem) for krige in rivals.values()]
        ratios = [f"{seconds / ours:.1f}" for seconds, _ in others]
        differences = [np.abs(np.subtract(theirs, maps)).max() for _, theirs in others]
        largest = f"{max(differences):.0e}" if differences else ""
        print_row(f"{side} x {side}, {count}", f"{1e3 * ours:.1f}", *ratios, largest)
    dense_case(rivals, *((10, 50) if quick else (100, 6_000)))


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
