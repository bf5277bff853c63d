"""How each model is set up from a study and fitted. Choosing one is the only question about models here."""

from __future__ import annotations

from abc import ABC, abstractmethod
from typing import TYPE_CHECKING

from gfdash.caps import MAX_MEASUREMENTS
from gfdash.field.composites.linearisation import with_composites
from gfdash.field.covariance.kernels import Covariance
from gfdash.field.interface import Field
from gfdash.field.kriging.model import Model, Scale
from gfdash.field.member import GLOBAL_ROWS, Member
from gfdash.field.single.field import Single, with_drift
from gfdash.field.spacetime.period import Period
from gfdash.storage.cache import key_of
from gfdash.study.document.parsing import with_changes
from gfdash.study.document.schema import CovarianceSettings, Study
from gfdash.study.resolving.composites import is_composite
from gfdash.study.resolving.fits import average_key, without_flat_prior
from gfdash.study.resolving.space_time import history_key

if TYPE_CHECKING:
    from gfdash.study.resolving.inputs import Inputs
    from gfdash.study.scenario import Scenario


class Estimator(ABC):
    """Costs are rough, and for one core."""

    name: str
    global_rows: int  # beyond so many results, maps come from neighbourhoods
    parcel_cost: float  # of the means of parcels, as a factor
    step_maps: int  # that a simulated survey keeps in memory, beside one for each site
    most_per_step: int  # simulated sites that one request can measure

    @abstractmethod
    def scale(self, study: Study) -> Scale:
        """On which the study's values are handed to the model."""

    @abstractmethod
    def settings(self, study: Study) -> CovarianceSettings:
        """Those of the study that the model uses."""

    @abstractmethod
    def start(self, inputs: Inputs, covariance: Covariance) -> Model:
        """The model before any fit."""

    @abstractmethod
    def fits(self, inputs: Inputs) -> bool:
        """Whether the covariance is learned from the results."""

    @abstractmethod
    def spatial_field(self, scenario: Scenario) -> Field:
        """The fitted model, without dates."""

    def field(self, scenario: Scenario) -> Field:
        return self.spatial_field(scenario)

    @abstractmethod
    def field_key(self, scenario: Scenario) -> str:
        """A hash of all that the maps depend on."""

    def unfitted_key(self, scenario: Scenario) -> str:
        """The same, worked out without fitting."""
        return self.field_key(scenario)

    def fit_keys(self, scenario: Scenario) -> list[str]:
        """The entries of the cache that are worth handing to a job."""
        return []

    @abstractmethod
    def seconds(self, scenario: Scenario) -> float:
        """For the fit and its maps."""

    def truth_study(self, study: Study) -> Study:
        """The study whose model draws a random truth."""
        return study

    @abstractmethod
    def notes(self, study: Study) -> list[str]:
        """What the study gives that the model has no use for."""


class SingleEstimator(Estimator):
    name, global_rows, parcel_cost, step_maps, most_per_step = "single", MAX_MEASUREMENTS, 0.4, 16, 200

    def scale(self, study: Study) -> Scale:
        return Scale(study.transform == "log")

    def settings(self, study: Study) -> CovarianceSettings:
        """Without any in the study, real measurements are fitted."""
        return study.covariance or CovarianceSettings(fit=bool(study.measurements.sites))

    def start(self, inputs: Inputs, covariance: Covariance) -> Model:
        model = Model(inputs.grid, covariance, inputs.prior, inputs.study.trend)
        return with_drift(model, inputs.covariates, inputs.sites, inputs.values)

    def fits(self, inputs: Inputs) -> bool:
        return inputs.covariance_settings.fit

    def spatial_field(self, scenario: Scenario) -> Field:
        """Made anew each time, as its matrices can be large."""
        member = Member(scenario.scale, scenario.model, scenario.mixed[0], scenario.values, scenario.errors)
        if composites := scenario.mixed[1]:
            member = with_composites(member, composites, nugget=False)
        return Single(member.exact, scenario.scale)

    def field_key(self, scenario: Scenario) -> str:
        model = without_flat_prior(scenario.model, bool(len(scenario.sites)))
        return key_of(model, scenario.mixed, scenario.values, scenario.errors)

    def unfitted_key(self, scenario: Scenario) -> str:
        model = without_flat_prior(scenario.unfitted_model, bool(len(scenario.sites)))
        settings = scenario.covariance_settings.model_dump_json()
        return key_of(model, scenario.mixed, scenario.values, scenario.errors, settings)

    def seconds(self, scenario: Scenario) -> float:
        cells, sites = scenario.size
        return self.fits(scenario) * sites / 800 + cells * sites / 2e7

    def notes(self, study: Study) -> list[str]:
        told = ["The single model does not use 'lab_error': its noise is that of its covariance."]
        notes = told * bool(study.lab_error)
        if self.settings(study).fit and any(map(is_composite, study.measurements.sites)):
            notes.append(
                "The single model is fitted as if composites were plain samples. The averaged one is not."
            )
        return notes


class AveragedEstimator(Estimator):
    name, global_rows, parcel_cost, step_maps, most_per_step = "averaged", GLOBAL_ROWS, 1.0, 160, 20

    def scale(self, study: Study) -> Scale:
        return Scale(False)

    def settings(self, study: Study) -> CovarianceSettings:
        return CovarianceSettings()

    def start(self, inputs: Inputs, covariance: Covariance) -> Model:
        trend = "linear" if inputs.study.trend == "linear" else "constant"
        return Model(inputs.grid, covariance, inputs.prior, trend)

    def fits(self, inputs: Inputs) -> bool:
        return True

    def spatial_field(self, scenario: Scenario) -> Field:
        return scenario.average

    def field_key(self, scenario: Scenario) -> str:
        return average_key(scenario.likelihood(scenario.observations), scenario.study.seed)

    def fit_keys(self, scenario: Scenario) -> list[str]:
        return [f"average/{scenario.field_key}"]

    def seconds(self, scenario: Scenario) -> float:
        cells, sites = scenario.size
        bounds = sum(site.detection_limit is not None for site in scenario.study.measurements.sites)
        maps = min(cells * (sites + 40) / 3e6, 2 + cells / 1e5)
        return bool(sites) * (0.4 + sites / 200 + bounds / 60 + maps)

    def truth_study(self, study: Study) -> Study:
        """A covariance in the study is the truth's, so that both models can meet the same field."""
        return study if study.covariance is None else with_changes(study, {"model": "single"})

    def notes(self, study: Study) -> list[str]:
        unused = {
            "'transform'": study.transform != "none",
            "'covariance'": study.covariance is not None and study.truth is None,
            "a known 'trend'": study.trend == "known",
        }
        names = " or ".join(name for name, given in unused.items() if given)
        told = f"The averaged model learns its scale, covariance and mean, so it does not use {names}."
        return [told] * bool(names)


class SpaceTimeEstimator(AveragedEstimator):
    """Simulated surveys have no dates, and use the averaged model."""

    name = "space-time"

    def field(self, scenario: Scenario) -> Field:
        return scenario.view

    def field_key(self, scenario: Scenario) -> str:
        return key_of(self.fit_keys(scenario)[0], scenario.grid, scenario.when)

    def fit_keys(self, scenario: Scenario) -> list[str]:
        return [history_key(scenario.family, scenario.study.seed)]

    def seconds(self, scenario: Scenario) -> float:
        """Another date of a fitted record is quick. A period passes over all its results."""
        record, when, cache = scenario.family.record, scenario.when, scenario.cache
        fitted = cache is not None and cache.get(self.fit_keys(scenario)[0]) is not None
        fit = (not fitted) * (0.5 + min(len(record.days), 800) / 200) + min(len(record.days), 3_200) / 1_500
        maps = scenario.grid.size * (len(record.sites) + 100) / 1e6
        return fit + (4 * maps + when.holds(record.days).sum() / 800 if isinstance(when, Period) else maps)


def is_in_time(study: Study) -> bool:
    """Whether the study asks about a date or a period, and has a dated result to answer from."""
    return study.dated and any(site.date for site in study.measurements.sites)


def estimator_of(study: Study) -> Estimator:
    if not study.averaged:
        return SingleEstimator()
    return SpaceTimeEstimator() if is_in_time(study) else AveragedEstimator()
