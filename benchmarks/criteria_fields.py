"""The fields on which criteria are compared."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from gfdash.design.sequential.run import Experiment
from gfdash.design.space_filling import space_filling
from gfdash.design.target import Target
from gfdash.field.arrays import Floats
from gfdash.field.covariance.kernels import Covariance
from gfdash.field.grid import Grid
from gfdash.field.kriging.model import Model
from gfdash.field.raster import Raster
from gfdash.field.simulation.random_fields import FieldSampler
from gfdash.field.single.fitting import fit_covariance
from gfdash.files import read_map
from gfdash.study.document.presets import PRESETS, unit_coordinates

START_SITES = 4
SQUARE = Grid.regular((0, 1), (0, 1), 50, 50)


@dataclass(frozen=True, eq=False)
class Field:
    """A model with a good covariance, and a truth: cell values (N,) that may differ from run to run."""

    name: str
    model: Model
    threshold: float
    truth: Callable[[np.random.Generator], Floats]
    budget: int = 60

    def experiment(self, seed: int, fitted: bool) -> Experiment:
        """The truth and the start depend on the seed alone, so that runs are paired."""
        grid, (for_truth, for_start) = self.model.grid, np.random.default_rng(seed).spawn(2)
        return Experiment(
            self.model,
            Target(self.threshold),
            Raster.on_grid(grid, self.truth(for_truth)),
            space_filling("lhs", grid, START_SITES, for_start, self.model.covariance),
            self.budget,
            refit=_refit if fitted else None,
        )


def _refit(model: Model, sites: Floats, values: Floats) -> Covariance:
    return fit_covariance(model, sites, values, model.covariance.kernel).covariance


def fixed_field(name: str, raster: Raster, threshold: float, covariance: Covariance) -> Field:
    model = Model(raster.grid, covariance, threshold, "constant")
    return Field(name, model, threshold, lambda _: raster.grid.from_image(raster.values))


def _thinned_map(path: Path, stride: int = 1) -> Raster:
    raster = read_map(path.read_bytes(), path.name).raster
    return Raster(raster.x[::stride], raster.y[::stride], raster.values[::stride, ::stride])


def _hill(centre: Floats | tuple[float, float], width: float | tuple[float, float]) -> Floats:
    return np.exp(-0.5 * (((SQUARE.points - centre) / width) ** 2).sum(axis=1))


def _synthetic() -> dict[str, Field]:
    matern = Covariance("matern32", 0.49, 0.25)
    random_fields = FieldSampler(SQUARE, matern)
    islands = PRESETS["islands"]
    plume = _hill((0.32, 0.4), (0.14, 0.2))
    around_plume = Model(
        SQUARE, Covariance("matern52", 0.04, 0.15), Raster.on_grid(SQUARE, plume), "constant"
    )
    return {
        "matern": Field(
            "Random Matérn 3/2",
            Model(SQUARE, matern),
            0.3,
            lambda rng: SQUARE.from_image(random_fields.draw(rng)[0]),
            budget=40,
        ),
        "islands": fixed_field(
            "Islands",
            Raster(SQUARE.x, SQUARE.y, islands.truth(*unit_coordinates(SQUARE))),
            islands.threshold,
            Covariance("matern52", 0.3, 0.15),
        ),
        "hot-spot": Field(
            "Hot spot that the prior misses",
            around_plume,
            0.5,
            lambda rng: 1.15 * plume + _hill(rng.uniform((0.68, 0.15), (0.88, 0.85)), 0.06),
        ),
        "wrong-prior": Field(
            "Prior in the wrong place",
            around_plume.with_covariance(Covariance("matern52", 0.15, 0.3)),
            0.5,
            lambda rng: _hill(rng.uniform((0.6, 0.5), (0.75, 0.7)), (0.18, 0.14)),
        ),
    }


def fields(data: Path | None) -> dict[str, Field]:
    """The real fields need the folder of public data."""
    if data is None:
        return _synthetic()
    volcano, walker = _thinned_map(data / "volcano.asc"), _thinned_map(data / "walker_lake.asc", stride=4)
    return {
        "volcano": fixed_field("Volcano", volcano, 150.5, Covariance("matern32", 800, 220)),
        "walker": fixed_field("Walker Lake", walker, 434, Covariance("exponential", 63_000, 31, 6_500)),
        **_synthetic(),
    }
