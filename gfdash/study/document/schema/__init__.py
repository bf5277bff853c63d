"""The study file's schema. docs/reference/study-file.md describes each key."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self

from pydantic import Discriminator, Field, Tag, field_validator, model_validator

from gfdash.caps import MAX_COVARIATES, MAX_LIMITS, MAX_MEASUREMENTS, MAX_OWN_CRITERIA
from gfdash.design.criteria import REGISTRY, criterion_named, passed
from gfdash.design.criteria.base import Criterion
from gfdash.design.space_filling import DESIGNS
from gfdash.errors import InputError
from gfdash.field.covariance.kernels import KERNELS
from gfdash.files.tables.cells.units import converted, dimension_of
from gfdash.study.document.schema.backdrop import Backdrop
from gfdash.study.document.schema.base import (
    Label,
    NonNegative,
    Number,
    Part,
    Polygon,
    Positive,
    Whole,
    one_of,
)
from gfdash.study.document.schema.campaign import Campaign
from gfdash.study.document.schema.compare import Compare
from gfdash.study.document.schema.covariates import Covariate
from gfdash.study.document.schema.explore import Explore
from gfdash.study.document.schema.inverse import Inverse
from gfdash.study.document.schema.limits import Costs, Limit
from gfdash.study.document.schema.maps import Area, Layer, Truth
from gfdash.study.document.schema.measurements import Measurements
from gfdash.study.document.schema.monitoring import DayOrLatest, Monitoring, Period, check_time_keys
from gfdash.study.document.schema.own_criteria import CriterionId, OwnCriterion, criteria_of
from gfdash.study.document.schema.parcels import Parcels, SignOff
from gfdash.study.document.schema.plan import Plan
from gfdash.study.document.schema.sites import Site
from gfdash.study.document.schema.travel import Travel

FORMAT = 2
_OF_A_LIMIT = ("threshold", "side")
_DEFAULTS_OF_FORMAT_1 = (
    ("start", "design", "maximin"),
    ("robust", "tau2", 0.25),
    ("compare", "criteria", ("mc-thres", "ic-thres", "tmmse")),
)

SiteCount = Annotated[Whole, Field(ge=1, le=MAX_MEASUREMENTS)]
NumberOrLayer = Annotated[
    Annotated[Number, Tag("")] | Annotated[Layer, Tag(" ")],
    Discriminator(lambda given: " " if isinstance(given, dict | Layer) else ""),
]


class CovarianceSettings(Part):
    """On the model's scale. A missing variance or range takes a value that suits the study."""

    kernel: str = "matern32"
    """`exponential`, `matern32`, `matern52`, `gaussian` or `spherical`; with `fit`, also `auto`."""
    variance: Positive | None = None
    range: Positive | None = None
    noise: NonNegative = 0.0
    """The variance of a measurement's error."""
    angle: Annotated[Number, Field(ge=-360, le=360)] = 0.0
    """The direction in which `range` holds, in degrees anticlockwise from east."""
    ratio: Annotated[Positive, Field(ge=1e-3, le=1e3)] = 1.0
    """The range across that direction, over the range along it."""
    fit: bool = False
    """Estimate variance, range and noise by REML, and again after each simulated round."""

    @field_validator("kernel")
    @classmethod
    def _exists(cls, kernel: str) -> str:
        if kernel not in (*KERNELS, "auto"):
            raise ValueError(f"must be one of {', '.join(KERNELS)}, or auto with fit")
        return kernel


class Start(Part):
    design: Annotated[str, one_of(DESIGNS)] | None = None
    """The id of a space-filling design: `coverage` by default."""
    count: Annotated[Whole, Field(ge=0, le=MAX_MEASUREMENTS)] | None = None
    """By default enough to make 4 sites."""


class Placed(Part):
    """A simulated site that the user chose, by its number in the order, in the area's coordinates."""

    number: SiteCount
    x: Number
    y: Number


class Robust(Part):
    tau2: Annotated[Number, Field(ge=0)] | None = None
    kappa: Annotated[Number, Field(ge=0, le=10)] = 0.0
    theta: Annotated[tuple[Number, ...], Field(max_length=3)] | None = None


class Units(Part):
    distance: Label = ""
    """Of x and y: `m`, `km` or `ft`. A coordinate system gives its own."""
    value: Label = ""
    """Of the results."""
    depth: Literal["mm", "cm", "m", "in", "ft"] | None = None
    """Of the depths, where the table does not say."""


class Study(Part):
    """Everything that a result depends on. It is immutable, and its attributes are the study file's keys.

    Make one, or a changed copy, with `gfdash.load_study`. `document()` gives it as JSON data.
    """

    format: Literal[1, 2]
    """2, or 1 for the first release's defaults."""
    name: Label = ""
    """Shown on the page and the report."""
    units: Units = Units()
    """For labels, areas and volumes."""
    crs: Annotated[str, Field(max_length=20_000)] | None = None
    """The projected system of the area and its maps, such as EPSG:28992. By default that of the files."""
    degrees: bool = False
    """Whether sites come in and go out as longitude and latitude."""
    source_crs: Annotated[str, Field(max_length=20_000)] | None = None
    """Written by gfdash: the sites' system, when it distorts too much to work in."""
    area: Area | None = None
    """By default the truth's or the prior's cells; else it is assumed from the sites; else 50 x 50 cells on
    the unit square."""
    assumed_area: Literal["box", "outline"] = "box"
    """The shape of an area that is assumed from the sites. A new campaign has `outline`."""
    no_sampling: tuple[Polygon, ...] = ()
    """Zones that are mapped but never sampled. A polygon is a list of rings of `[x, y]`."""
    allowed_sites: Annotated[tuple[Site, ...], Field(max_length=MAX_MEASUREMENTS)] = ()
    """The only places to sample, such as wells. By default every cell."""
    prior_mean: NumberOrLayer | None = None
    """What you expect before measuring. By default the threshold."""
    covariates: Annotated[tuple[Covariate, ...], Field(max_length=MAX_COVARIATES)] = ()
    """Maps, readings or shapes that may help to predict the field."""
    model: Literal["averaged", "single"] | None = None
    """By default `averaged`, unless `covariance` is given."""
    lab_error: Annotated[Number, Field(ge=0, le=10)] | None = None
    """A result's relative standard deviation, such as 0.1. By default from duplicates. Averaged model
    only."""
    trend: Literal["known", "constant", "linear"] = "constant"
    """What is estimated on top of the prior. `known` is nothing, and is for the single model only."""
    transform: Literal["none", "log"] = "none"
    """Single model only. With `log`, `covariance` and `epsilon` are on the log scale."""
    side: Literal["above", "below"] = "above"
    """The side of the threshold that fails."""
    covariance: CovarianceSettings | None = None
    """The single model's. It is fitted by default if there are measurements."""
    threshold: Number
    """The limit, in your units. With `limits`, leave out this and `side`."""
    limits: Annotated[tuple[Limit, ...], Field(max_length=MAX_LIMITS)] = ()
    """Several substances, depths or levels."""
    chosen_limit: Annotated[Whole, Field(ge=1)] = 1
    """The number, from 1, of the limit that the other pages and commands work on."""
    parcels: Parcels = ()
    """With any, a limit applies to the mean of each. Also `{"size"}` for squares."""
    sign_off: SignOff = SignOff()
    """How parcels are judged and sampled."""
    costs: Costs = Costs()
    """In any one currency, for the advice on when to stop."""
    epsilon: NonNegative | None = None
    """The band of `tmmse` and `timse`. By default 0.05·√variance."""
    measurements: Measurements = Measurements()
    """The real results."""
    date: DayOrLatest | None = None
    """`latest` or an ISO date. Every result then counts with its date, and the answer is for this one."""
    period: Period | None = None
    """In place of `date`: the answer is for a statistic of these days."""
    monitoring: Monitoring = Monitoring()
    """Settings for sites that are visited again."""
    truth: Truth | None = None
    """What a simulation measures. A file is measured as it stands; a preset, or by default a random field
    drawn given the measurements, with the model's noise."""
    criterion: CriterionId = "auto"
    """The id of the rule that chooses simulated sites."""
    own_criteria: Annotated[tuple[OwnCriterion, ...], Field(max_length=MAX_OWN_CRITERIA)] = ()
    """Criteria typed as formulas."""
    start: Start = Start()
    """The space-filling design that a simulation begins with."""
    budget: SiteCount | None = None
    """Simulated sites in all, the start included: 30 by default. Real measurements come on top."""
    batch: SiteCount = 1
    """Simulated sites in a round."""
    seed: Annotated[Whole, Field(ge=-(2**63), lt=2**64)] = 0
    """It sets the start, the noise, a random truth and the averaged model's draws."""
    placed: Annotated[tuple[Placed, ...], Field(max_length=MAX_MEASUREMENTS)] = ()
    """Sites that you clicked in Explore."""
    travel: Travel | None = None
    """The start and the costs of a route."""
    backdrop: Backdrop = Backdrop()
    """The photographs and overlays under the maps."""
    robust: Robust = Robust()
    """The settings of the `robust` criterion."""
    explore: Explore = Explore()
    """The settings of Explore."""
    compare: Compare = Compare()
    """The settings of Compare."""
    plan: Plan = Plan()
    """The settings of Plan."""
    campaign: Campaign = Campaign()
    """The settings and the state of Campaign."""
    inverse: Inverse = Inverse()
    """The settings and the data of Inverse."""

    @model_validator(mode="before")
    @classmethod
    def _limits_replace_the_threshold(cls, given: Any) -> Any:
        if not (isinstance(given, Mapping) and given.get("limits")):
            return given
        for key in (key for key in _OF_A_LIMIT if key in given):
            raise InputError(f"With 'limits', each limit has its own '{key}'. Remove the study's.", key)
        return {**given, "threshold": 0}

    @model_validator(mode="after")
    def _follows_the_chosen_limit(self) -> Self:
        if self.limits and self.chosen_limit > len(self.limits):
            raise InputError(f"'chosen_limit' must be at most {len(self.limits)}, the number of limits.")
        if (limit := self.limit) is not None:
            # The unit may be another substance's for now. `limit_studies` refuses one that stays wrong.
            unit = self.units.value if dimension_of(self.units.value) == dimension_of(limit.unit) else ""
            self.__dict__.update(threshold=converted(limit.threshold, limit.unit, unit), side=limit.side)
        return self

    @model_validator(mode="after")
    def _has_the_defaults_of_its_format(self) -> Self:
        """They do not count as given, so they stay out of the document."""
        for key, name, default in _DEFAULTS_OF_FORMAT_1 if self.format == 1 else ():
            if getattr(part := getattr(self, key), name) is None or name not in part.model_fields_set:
                given = part.model_fields_set - {name}
                self.__dict__[key] = part.model_construct(given, **vars(part) | {name: default})
        return self

    @model_validator(mode="after")
    def _names_criteria_that_exist(self) -> Self:
        known = self.criteria
        named = [("criterion", self.criterion), ("campaign.criterion", self.campaign.criterion)]
        for key, name in [*named, *(("compare.criteria", name) for name in self.compare.criteria)]:
            try:
                criterion_named(name, known)
            except InputError as error:
                raise InputError(str(error), key) from None
        return self

    @property
    def criteria(self) -> dict[str, Criterion]:
        """The built-in criteria and the study's own, by id."""
        return REGISTRY | criteria_of(self.own_criteria) | passed()

    def criterion_named(self, name: str) -> Criterion:
        return criterion_named(name, self.criteria)

    @model_validator(mode="after")
    def _has_one_time(self) -> Self:
        if self.dated:
            check_time_keys(self)
        return self

    @property
    def dated(self) -> bool:
        """Whether the study has a time axis, and so the space-time model."""
        return bool(self.date or self.period)

    @property
    def limit(self) -> Limit | None:
        """The chosen one of `limits`."""
        return self.limits[self.chosen_limit - 1] if self.limits else None

    @property
    def averaged(self) -> bool:
        """Whether the averaged model is in use. Format 2 has it unless a covariance is given."""
        usual = self.dated or (self.format >= 2 and self.covariance is None)
        return self.model == "averaged" if self.model else usual

    def document(self) -> dict[str, Any]:
        """The study as JSON data, with the keys that were given."""
        derived = set(_OF_A_LIMIT) if self.limits else None
        return self.model_dump(mode="json", exclude=derived, exclude_unset=True, exclude_none=True)

    def redirected(self, changes: Mapping[str, Any]) -> Mapping[str, Any]:
        """Changes to the document that do what `changes` mean: with limits, the threshold is the chosen's."""
        if "limits" in changes:
            if changes["limits"]:
                first = {} if self.chosen_limit == 1 else {"chosen_limit": None}
                return {**dict.fromkeys(_OF_A_LIMIT), **first, **changes}
            return {"threshold": self.threshold, "side": self.side, "chosen_limit": None, **changes}
        own = {key: changes[key] for key in _OF_A_LIMIT if key in changes}
        # Without a table there is one substance, and the quantity is its name.
        name = (
            None
            if self.measurements.table or not self.measurements.sites
            else changes.get("campaign.quantity")
        )
        if not (self.limits and (own or name)):
            return changes
        renamed = {"substance": name} if name else {}
        limits = [limit.model_dump(exclude_unset=True) | renamed for limit in self.limits]
        edited = limits[self.chosen_limit - 1] | own | ({"unit": None} if "threshold" in own else {})
        limits[self.chosen_limit - 1] = {key: value for key, value in edited.items() if value is not None}
        return {key: value for key, value in changes.items() if key not in own} | {"limits": limits}
