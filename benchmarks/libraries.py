"""Kriging a map of means and variances, against GSTools, PyKrige and scikit-learn.

pip install -r benchmarks/requirements.txt
python -m benchmarks.libraries
"""

import gstools
import numpy as np
from pykrige.ok import OrdinaryKriging
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import ConstantKernel, Matern
from threadpoolctl import threadpool_limits

from benchmarks.engine import timed
from gfdash.field.arrays import Floats
from gfdash.field.grid import Grid
from gfdash.field.kernels import Covariance
from gfdash.field.model import Model
from gfdash.field.posterior import Posterior

RANGE = 0.25
Maps = tuple[Floats, Floats]


def with_gfdash(axis: Floats, sites: Floats, values: Floats) -> Maps:
    grid = Grid(axis, axis, np.ones((len(axis), len(axis)), dtype=bool))
    posterior = Posterior(Model(grid, Covariance("exponential", 1.0, RANGE), trend="constant"), sites, values)
    return posterior.mean, posterior.variance


def with_gstools(axis: Floats, sites: Floats, values: Floats) -> Maps:
    model = gstools.Exponential(dim=2, var=1.0, len_scale=RANGE)
    mean, variance = gstools.krige.Ordinary(model, sites.T, values).structured([axis, axis])
    return mean.T.ravel(), variance.T.ravel()


def with_pykrige(axis: Floats, sites: Floats, values: Floats) -> Maps:
    parameters = {"psill": 1.0, "range": 3 * RANGE, "nugget": 0.0}
    mean, variance = OrdinaryKriging(*sites.T, values, "exponential", parameters).execute("grid", axis, axis)
    return mean.data.ravel(), variance.data.ravel()


def with_scikit_learn(axis: Floats, sites: Floats, values: Floats) -> Maps:
    # It has no unknown mean; a constant of large variance comes to the same.
    process = GaussianProcessRegressor(Matern(RANGE, nu=0.5) + ConstantKernel(1e6), optimizer=None).fit(
        sites, values
    )
    mean, deviation = process.predict(np.stack(np.meshgrid(axis, axis), -1).reshape(-1, 2), return_std=True)
    return mean, deviation**2


LIBRARIES = {"GSTools": with_gstools, "PyKrige": with_pykrige, "scikit-learn": with_scikit_learn}


def main() -> None:
    names = " | ".join(f"{name} ÷ gfdash" for name in LIBRARIES)
    print(f"| cells, sites | gfdash, ms | {names} | largest difference |")
    print("| --- " * (len(LIBRARIES) + 3) + "|")
    rng = np.random.default_rng(0)
    for side, count in (100, 20), (100, 200), (300, 100), (200, 600):
        problem = np.linspace(0, 1, side), rng.random((count, 2)), rng.normal(size=count)

        def best(krige, problem=problem):
            return min((timed(lambda: krige(*problem)) for _ in range(3)), key=lambda attempt: attempt[0])

        ours, maps = best(with_gfdash)
        others = [best(krige) for krige in LIBRARIES.values()]
        ratios = " | ".join(f"{seconds / ours:.1f}" for seconds, _ in others)
        difference = max(np.abs(np.subtract(theirs, maps)).max() for _, theirs in others)
        print(f"| {side} x {side}, {count} | {1e3 * ours:.1f} | {ratios} | {difference:.0e} |")


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
