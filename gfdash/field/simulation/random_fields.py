"""Random fields: drawn by circulant embedding, conditioned by kriging the residual."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
from scipy import fft

from gfdash.field.arrays import Floats, Ints
from gfdash.field.covariance.convolution import Shape, torus_covariance
from gfdash.field.covariance.kernels import KERNELS, Covariance
from gfdash.field.grid import Grid
from gfdash.field.kriging.model import Model
from gfdash.field.kriging.posterior import Posterior
from gfdash.field.kriging.system import solve_lower, stable_cholesky

_NEGATIVE_SHARE = 1e-5  # of the embedding's spectrum, which is clipped away
_LARGEST_TORUS = 500_000  # nodes; the smallest torus is always allowed
_ANCHORS = 400
_FEWEST_KEPT, _MOST_KEPT = 50, 4_000_000  # fields in a batch that is remembered, and their nodes in all
_WINDOW = 4  # a site off the lattice is drawn given this many nodes each way


def _tori(lattice: Grid) -> Iterator[Shape]:
    """Ever larger periodic lattices around this one. The shorter side grows first."""
    shape = np.array(lattice.shape) * 2 - 1
    while True:
        yield fft.next_fast_len(int(shape[0])), fft.next_fast_len(int(shape[1]))
        sides = _sides(lattice, shape)
        shape = np.where(sides < 1.4 * sides.min(), shape * 3 // 2, shape)
        if shape.prod() > _LARGEST_TORUS:
            return


def _sides(lattice: Grid, shape: Shape | Ints) -> Floats:
    """The torus's height and width; infinite along an axis of one node, which cannot wrap."""
    return np.where(np.array(shape) > 1, np.multiply(shape, lattice.spacing[::-1]), np.inf)


def _amplitude(spectrum: Floats) -> Floats:
    return np.sqrt(np.maximum(spectrum, 0) / spectrum.size)


def _embedding(lattice: Grid, covariance: Covariance) -> Floats | None:
    """The square root of the spectrum on the smallest torus where it is positive, if there is one."""
    # Clipping the spectrum adds roughness, which must be slight beside the field's own.
    lags = min(lattice.spacing) / covariance.range / max(covariance.ratio, 1) * np.arange(3)
    roughness = covariance.of_distance(lags) @ [6, -8, 2] / (16 * covariance.variance)
    for shape in _tori(lattice):
        spectrum = fft.fft2(torus_covariance(covariance, shape, lattice.spacing)).real
        if -spectrum[spectrum < 0].sum() <= np.clip(0.1 * roughness, 1e-12, _NEGATIVE_SHARE) * spectrum.sum():
            return _amplitude(spectrum)
    return None


def _fine_detail(lattice: Grid, covariance: Covariance) -> Floats:
    """The same for a field that is as rough as `covariance` in every direction, but fades within a torus."""
    tori = list(_tori(lattice))
    # The fading blurs a direction, so an anisotropic field gets all the room there is.
    enough = 2 * lattice.extent if covariance.ratio == 1 else np.inf
    shape = next((torus for torus in tori if _sides(lattice, torus).min() > enough), tori[-1])
    reach = float(_sides(lattice, shape).min()) / 13
    shrink = min(1.0, reach / (covariance.range * min(covariance.ratio, 1)))
    variance = covariance.variance * shrink ** KERNELS[covariance.kernel].power
    shortened = replace(covariance, variance=variance, range=covariance.range * shrink)
    # A product of covariances is a covariance, and this factor has died out where the torus wraps.
    taper = torus_covariance(Covariance("gaussian", 1.0, reach), shape, lattice.spacing)
    return _amplitude(fft.fft2(torus_covariance(shortened, shape, lattice.spacing) * taper).real)


@lru_cache(maxsize=2)
def _slot(*_key: object) -> list[tuple[Floats, Mapping[str, Any]]]:
    """Room for a batch of fields, and for the state in which they leave the generator."""
    return []


class FieldSampler:
    """Draws zero-mean fields on the whole rectangle of a grid."""

    def __init__(self, grid: Grid, covariance: Covariance) -> None:
        self.lattice = Grid(grid.x, grid.y, np.ones(grid.shape, dtype=bool))
        self.covariance = replace(covariance, noise=0.0)
        exact = _embedding(self.lattice, self.covariance)
        self._amplitude = _fine_detail(self.lattice, self.covariance) if exact is None else exact
        self._anchors: Posterior | None = None
        if exact is None:
            # A long range has no embedding of a sensible size, so an exact draw at some anchor cells
            # gives the broad shape.
            cells = self._spread_nodes(_ANCHORS)
            self._anchors = Posterior(Model(self.lattice, self.covariance), self.lattice.points[cells])

    def _spread_nodes(self, count: int) -> Ints:
        """About `count` nodes on a coarser lattice that includes the edges."""
        ny, nx = self.lattice.shape
        across = int(np.clip(np.sqrt(count * nx / ny), 2, count // 2))
        columns = np.unique(np.linspace(0, nx - 1, across).round().astype(int))
        rows = np.unique(np.linspace(0, ny - 1, count // across).round().astype(int))
        return (rows[:, None] * nx + columns).ravel()

    def draw(self, rng: np.random.Generator, count: int = 1) -> Floats:
        """Images (count, ny, nx)."""
        if count < _FEWEST_KEPT or count * self.lattice.size > _MOST_KEPT:
            return self._draw(rng, count)
        # A new limit or a new result starts from the same fields, which are most of an answer's time.
        source, lattice = rng.bit_generator, self.lattice
        kept = _slot(lattice.x.tobytes(), lattice.y.tobytes(), self.covariance, count, repr(source.state))
        if not kept:
            kept.append((self._draw(rng, count), source.state))
        fields, source.state = kept[0]
        return fields.copy()

    def _draw(self, rng: np.random.Generator, count: int) -> Floats:
        ny, nx = self.lattice.shape
        fields = np.empty((count + count % 2, ny, nx))
        for pair in range(0, count, 2):
            noise = rng.standard_normal((*self._amplitude.shape, 2)).view(complex)[..., 0]
            both = fft.fft(fft.fft(noise * self._amplitude, axis=1)[:, :nx], axis=0)[:ny]
            fields[pair], fields[pair + 1] = both.real, both.imag
        fields = fields[:count]
        if self._anchors is not None:
            cells = self.lattice.cell_of(self._anchors.distinct_sites)
            exact = self._anchors.kriging.factor @ rng.standard_normal((len(cells), count))
            fields += self.lattice.to_image(
                self._anchors.interpolate(exact - fields.reshape(count, -1).T[cells])
            )
        return fields

    def neighbourhoods(self, sites: Floats) -> list[tuple[Ints, Ints]]:
        """Groups of site numbers, each with the lattice nodes that settle the field's value there."""
        lattice = self.lattice
        ny, nx = lattice.shape
        position = np.floor((sites - [lattice.x[0], lattice.y[0]]) / lattice.spacing).astype(int)
        columns, rows = np.clip(position - 1, 0, np.maximum([nx - _WINDOW, ny - _WINDOW], 0)).T
        corners = np.where(lattice.cell_of(sites) >= 0, rows * nx + columns, -1)
        window = (np.arange(min(_WINDOW, ny))[:, None] * nx + np.arange(min(_WINDOW, nx))).ravel()
        return [
            (
                np.flatnonzero(corners == corner),
                corner + window if corner >= 0 else self._spread_nodes(_ANCHORS),
            )
            for corner in np.unique(corners)
        ]


class PosteriorSampler:
    """Draws fields from a posterior, the trend's uncertainty included."""

    def __init__(self, posterior: Posterior) -> None:
        self.posterior = posterior
        self._fields = FieldSampler(posterior.model.grid, posterior.model.stationary)

    @cached_property
    def _site_rules(self) -> list[tuple[Ints, Ints, Floats, Floats]]:
        """For each group of sites: its nodes, their weights, and a root of the covariance they leave."""
        sites, covariance = self.posterior.distinct_sites, self._fields.covariance
        rules = []
        for members, nodes in self._fields.neighbourhoods(sites):
            points = self._fields.lattice.points[nodes]
            factor, _ = stable_cholesky(covariance.between(points, points))
            rows = solve_lower(factor, covariance.between(points, sites[members]))
            spread, axes = np.linalg.eigh(covariance.between(sites[members], sites[members]) - rows.T @ rows)
            weights = solve_lower(factor, rows, transposed=True).T
            rules.append((members, nodes, weights, axes * np.sqrt(np.maximum(spread, 0))))
        return rules

    def draw(self, rng: np.random.Generator, count: int = 1) -> Floats:
        """Cell values (count, N) on the model's scale."""
        posterior, model = self.posterior, self.posterior.model
        images = self._fields.draw(rng, count)
        fields = model.grid.from_image(images)
        slopes = np.zeros((posterior.kriging.white_basis.shape[1], count))
        if (ridge := posterior.kriging.ridge) is not None:
            slopes[ridge > 0] = rng.standard_normal(slopes[ridge > 0].shape) / ridge[ridge > 0, None]
            fields = fields + (model.basis(model.grid.points, posterior.trend) @ slopes).T
        if not len(posterior.sites):
            return model.prior_mean + fields
        nodes_by_draw = images.reshape(count, -1).T
        seen = np.sqrt(posterior.noise)[:, None] * rng.standard_normal((len(posterior.distinct_sites), count))
        for members, nodes, weights, root in self._site_rules:
            seen[members] += weights @ nodes_by_draw[nodes] + root @ rng.standard_normal(
                (len(members), count)
            )
        seen += model.basis(posterior.distinct_sites, posterior.trend) @ slopes
        return posterior.mean + fields - posterior.interpolate(seen)
