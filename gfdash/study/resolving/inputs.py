"""A study as the engine takes it: defaults filled in, values on the model's scale, coordinates flat."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from gfdash import geo
from gfdash.design.sequential.rounds import untaken
from gfdash.design.state import Candidates
from gfdash.design.target import Target
from gfdash.errors import InputError
from gfdash.field.arrays import Floats
from gfdash.field.composites.locations import Composites
from gfdash.field.covariance.kernels import Covariance
from gfdash.field.covariates import Covariate
from gfdash.field.grid import Grid
from gfdash.field.kriging.model import Model
from gfdash.field.observations import Observations
from gfdash.field.raster import Raster
from gfdash.study.document.defaults import round_to, spread_of, suggest_range
from gfdash.study.document.presets import PRESETS, unit_coordinates
from gfdash.study.document.schema import CovarianceSettings, Study
from gfdash.study.document.schema.maps import Area, Layer
from gfdash.study.document.schema.sites import Site
from gfdash.study.resolving.assumed_area import assumed_area
from gfdash.study.resolving.composites import composites_of, is_composite
from gfdash.study.resolving.covariates import covariates_of
from gfdash.study.resolving.estimators import estimator_of
from gfdash.study.resolving.frame import Frame, frame_of, inline_rasters, site_points
from gfdash.study.resolving.limit_studies import limit_studies
from gfdash.study.resolving.notes import coverage_notes, place_notes
from gfdash.study.resolving.observations import not_above_zero, observations_of
from gfdash.study.resolving.parcels import Parcels, parcels_of, vertices_of_parcels

_DEFAULT_BUDGET, _DEFAULT_START = 30, 4
_NAMES = {"prior_mean": "prior mean", "truth": "truth"}


class Inputs:
    """All of a `Scenario` that needs no fit. Under the averaged model it stays in the user's units."""

    def __init__(self, study: Study) -> None:
        self.study = study
        self.estimator = estimator_of(study)
        self.scale = self.estimator.scale(study)

    @cached_property
    def frame(self) -> Frame:
        frame = frame_of(self.study)
        if (self.study.degrees and frame.crs is None) or (
            frame.crs is not None and geo.is_geographic(frame.crs)
        ):
            raise InputError(
                "'crs' must name the flat coordinate system of the area, such as EPSG:28992.", "crs"
            )
        return frame

    def points_of(self, sites: Sequence[Site]) -> Floats:
        """Sites (n, 2) in the area's coordinates."""
        return self.frame.to_area(site_points(sites))

    @cached_property
    def _rasters(self) -> dict[str, Raster]:
        return inline_rasters(self.study)

    @cached_property
    def boundary(self) -> Area | None:
        """The study's area, or else one assumed from its sites. None if a map or nothing gives the grid."""
        if self.study.area is not None or self._rasters:
            return self.study.area
        known = np.vstack([self._every_site[:, :2], self.points_of(self.study.allowed_sites)])
        if len(corners := vertices_of_parcels(self.study, known)):
            return assumed_area(np.vstack([known, corners]), "box")
        return assumed_area(known, self.study.assumed_area) if len(known) else None

    @cached_property
    def grid(self) -> Grid:
        if self.boundary is not None:
            grid = self.boundary.grid()
        elif self._rasters:
            grid = next(iter(self._rasters.values())).grid
        else:
            grid = Grid.regular((0, 1), (0, 1), 50, 50)
        if grid.size < 2:
            raise InputError("The area needs at least 2 cells.", "area")
        return grid

    @cached_property
    def parcels(self) -> Parcels | None:
        return parcels_of(self.study, self.grid)

    @cached_property
    def _limit_studies(self) -> list[Study]:
        return limit_studies(self.study)

    @property
    def _every_site(self) -> Floats:
        return np.vstack(
            [self.sites, *(self.points_of(one.measurements.sites) for one in self._limit_studies)]
        )

    @property
    def area(self) -> Area:
        """The grid as a study key. An edit stores it, so that the grid stays when its source changes."""
        return self.boundary or Area.of(self.grid)

    @property
    def model_unit(self) -> str:
        """Of a standard deviation, or of any other difference on the model's scale."""
        return "log scale" if self.scale.log else self.study.units.value

    def _on_model_scale(self, values: Floats | float, what: str, key: str) -> Floats:
        if np.nanmax(np.abs(values), initial=0) > 1e30:
            raise InputError(f"The {what} has values above 1e30. Is that a code for no data?", key)
        if self.scale.log and (least := np.nanmin(values, initial=1)) <= 0:
            if key == "measurements":
                raise not_above_zero(self.study)
            raise InputError(
                f"The log transform needs values above 0, but the {what} "
                f"{'goes down to' if np.ndim(values) else 'is'} {least:g}. "
                "Correct that, or do without the transform.",
                key,
            )
        return self.scale.to_model(values)

    def _map(self, key: str, layer: Layer) -> Raster:
        """A prior or a truth, on the model's scale."""
        if layer.preset is not None:
            shape = PRESETS[layer.preset].truth if key == "truth" else PRESETS[layer.preset].guess
            raster = Raster(self.grid.x, self.grid.y, shape(*unit_coordinates(self.grid)))
        else:
            raster = self._rasters[key]
            if not self.coverage(raster):
                raise InputError(
                    f"The {_NAMES[key]} does not overlap the area. Check that both use the same coordinates.",
                    key,
                )
            if self.scale.log:
                # Values outside the area, often zeros, are no reason to refuse the transform.
                cells = raster.grid.cell_of(self.grid.points)
                self._on_model_scale(
                    raster.grid.from_image(raster.values)[cells[cells >= 0]], _NAMES[key], key
                )
                raster = Raster(raster.x, raster.y, np.where(raster.values > 0, raster.values, np.nan))
        return Raster(raster.x, raster.y, self._on_model_scale(raster.values, _NAMES[key], key))

    def coverage(self, raster: Raster) -> float:
        """The share of the area where `raster` has data."""
        return float(np.mean(raster.grid.cell_of(self.grid.points) >= 0))

    @cached_property
    def target(self) -> Target:
        threshold = self._on_model_scale(self.study.threshold, "threshold", "threshold")
        return Target(float(threshold), self.study.side, self.study.epsilon)

    @cached_property
    def prior(self) -> float | Raster:
        given = self.study.prior_mean
        if isinstance(given, Layer):
            return self._map("prior_mean", given)
        if given is None:
            return self.target.threshold
        return float(self._on_model_scale(given, "prior mean", "prior_mean"))

    @cached_property
    def fixed_truth(self) -> Raster | None:
        """The truth, unless it is drawn at random."""
        truth = self.study.truth
        return None if truth is None or truth.random else self._map("truth", truth)

    @cached_property
    def sites(self) -> Floats:
        """The real measurements' sites (n, 2)."""
        return self.points_of(self.study.measurements.sites)

    @cached_property
    def place_count(self) -> int:
        """How many of them are distinct."""
        return len(np.unique(self.sites, axis=0))

    @cached_property
    def values(self) -> Floats:
        """Their values (n,) on the model's scale."""
        values = np.array([site.value for site in self.study.measurements.sites])
        return self._on_model_scale(values, "list of measurements", "measurements")

    @cached_property
    def covariance_settings(self) -> CovarianceSettings:
        return self.estimator.settings(self.study)

    @property
    def size(self) -> tuple[int, int]:
        """The cells, and the sites that each is worked out from."""
        return self.grid.size, min(len(self.sites), self.estimator.global_rows)

    @cached_property
    def known_values(self) -> Floats:
        """A sample of the field's values on the model's scale, for colour scales and defaults."""
        if self.fixed_truth is not None:
            return self.fixed_truth.sample(self.grid.points)
        if isinstance(self.prior, Raster):
            return np.concatenate([self.prior.sample(self.grid.points), self.values])
        return self.values if len(self.values) else np.array([self.prior])

    @cached_property
    def unfitted_model(self) -> Model:
        given, known = self.covariance_settings, self.known_values
        if given.kernel == "auto" and not given.fit:
            raise InputError(
                "The kernel can be chosen automatically only when it is fitted.", "covariance.kernel"
            )
        # A fitted model must not learn its starting values from the truth.
        peek = self.fixed_truth is not None and not given.fit
        spread = spread_of(known) if peek or self.fixed_truth is None else 0.0
        variance = given.variance or spread or (1.0 if self.scale.log else _variance_near(self.target))
        reach = given.range or suggest_range(self.grid, known if peek else None)
        if not 1e-9 * self.grid.extent < reach < 1e9 * self.grid.extent:
            raise InputError(
                f"A range of {reach:g} is out of all proportion to the area.", "covariance.range"
            )
        if variance < 1e-60:
            raise InputError("The variance must be at least 1e-60. Use smaller units.", "covariance.variance")
        kernel = "matern32" if given.kernel == "auto" else given.kernel
        covariance = Covariance(kernel, variance, reach, given.noise, given.angle, given.ratio)
        return self.estimator.start(self, covariance)

    @cached_property
    def covariates(self) -> tuple[Covariate, ...]:
        return tuple(covariates_of(self.study, self.grid))

    @cached_property
    def observations(self) -> Observations:
        """The results as the averaged model takes them."""
        return observations_of(self.study, self.mixed[0])

    @cached_property
    def mixed(self) -> tuple[Floats, Composites | None]:
        """`sites` with a marker for each composite, and those composites."""
        if self.study.dated or not any(map(is_composite, self.study.measurements.sites)):
            return self.sites, None
        return composites_of(self.study, self.sites, self.frame, self.grid, self.parcels)

    @cached_property
    def value_range(self) -> tuple[float, float]:
        """The values that the field plausibly takes, on the model's scale."""
        known = self.known_values
        margin = 0.0
        if self.fixed_truth is None and len(self.values) < 10:
            margin = (1.0 if np.ptp(known) else 2.5) * float(np.sqrt(self.unfitted_model.covariance.sill))
        return float(known.min()) - margin, float(known.max()) + margin

    @cached_property
    def candidates(self) -> Candidates | None:
        """Where new sites may go, or None when every cell will do."""
        zones = [[np.array(ring) for ring in polygon] for polygon in self.study.no_sampling]
        if self.study.allowed_sites:
            points = np.unique(self.points_of(self.study.allowed_sites), axis=0)
            return Candidates(points[~geo.contains(zones, points)] if zones else points)
        if zones:
            return Candidates.of_grid(self.grid, ~geo.contains(zones, self.grid.points))
        return None

    @property
    def offer(self) -> Candidates:
        """Where new sites may go, spelt out."""
        return Candidates.of_grid(self.grid) if self.candidates is None else self.candidates

    @property
    def options(self) -> dict[str, Any]:
        """The settings of those criteria that have their own."""
        return {"robust": self.study.robust.model_dump(exclude_none=True)}

    @cached_property
    def room(self) -> int:
        """How many more sites there are places for."""
        return len(untaken(self.grid, self.offer, self.sites))

    @property
    def budget(self) -> int:
        """Simulated sites, the start included. Real measurements come on top."""
        return self.study.budget or min(max(_DEFAULT_BUDGET, self.study.start.count or 0), self.room)

    @property
    def start_design(self) -> str:
        return self.study.start.design or "coverage"

    @property
    def start_count(self) -> int:
        given = self.study.start.count
        count = given if given is not None else max(0, min(_DEFAULT_START - len(self.sites), self.budget))
        return min(count, 1) if self.study.explore.reach else count  # a mobile sensor starts in one place

    def _layout_notes(self) -> list[str]:
        """On maps that miss a part of the area, and sites that lie outside it."""
        coverages = {_NAMES[key]: self.coverage(raster) for key, raster in self._rasters.items()}
        places = {"measurements": self.sites, "allowed sites": self.points_of(self.study.allowed_sites)}
        return coverage_notes(coverages) + place_notes(self.grid, places)


def _variance_near(target: Target) -> float:
    """With nothing else to go on, the field may stray from the threshold by half of its size."""
    return round_to((target.threshold / 2) ** 2) if abs(target.threshold) > 1e-20 else 1.0
