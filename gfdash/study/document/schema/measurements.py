"""Real measurements."""

from contextlib import suppress
from functools import lru_cache
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import AfterValidator, Field, field_validator, model_validator

from gfdash.caps import MAX_INCREMENTS, MAX_STUDY_READINGS, require_at_most
from gfdash.errors import InputError
from gfdash.files.options import ROLES, check_selection
from gfdash.files.tables.cells.qualifiers import REJECTED
from gfdash.files.tables.laboratory.results import (
    MAX_RESULTS,
    ROW,
    Composite,
    Results,
    Rows,
    day_of,
)
from gfdash.study.document.schema.base import Label, NonNegative, Number, Part, Whole, one_of
from gfdash.study.document.schema.maps import pack, unpack
from gfdash.study.document.schema.sites import Increments, Pending, RoundNumber, Sentence, Site

_DAMAGED = "is damaged: open an earlier copy of the study, or remove this key and add the files again"
_OPTIONAL = ("error", "composite")  # columns that are packed only where some row has them


@lru_cache(maxsize=4096)
def _iso(date: str) -> str:
    check_selection(date, None, None)
    return date


Date = Annotated[str, AfterValidator(_iso)]


class Measurement(Site):
    """`detection_limit` marks a non-detect, and `over_range` a ">L". It answered the `planned` site.

    `depth` is its top and bottom. It names its `substance` only when it is away from its table.
    `error` is the result's own standard deviation. A composite is the mean of its `increments`, in the
    user's coordinates, or covers a `parcel`.
    """

    value: Number
    round: RoundNumber = 0
    detection_limit: Number | None = None
    over_range: bool = False
    estimated: bool = False
    planned: Pending | None = None
    date: Date = ""
    depth: tuple[Number, Number] | None = None
    substance: Label = ""
    error: NonNegative | None = None
    increments: Increments = ()
    parcel: Label = ""

    @model_validator(mode="before")
    @classmethod
    def _centred(cls, given: Any) -> Any:
        """A composite needs no x and y of its own."""
        if isinstance(given, dict) and "x" not in given and "y" not in given and given.get("increments"):
            increments, x, y = given["increments"], 0.0, 0.0
            if isinstance(increments, list | tuple):
                require_at_most(len(increments), MAX_INCREMENTS, "increments in a composite")
            with suppress(TypeError, ValueError, OverflowError):  # the field itself names the fault
                x, y = np.array(increments, dtype=float).mean(axis=0).tolist()
            return given | {"x": x, "y": y}
        return given


class KeptComposite(Part):
    increments: Increments = ()
    parcel: Label = ""


class KeptTable(Part):
    """Every result. `packed` holds the columns of `count` rows, which point into the other lists.

    Of the optional columns, it holds those in `also`.
    """

    substances: Annotated[tuple[Label, ...], Field(min_length=1)]
    units: tuple[Label, ...]
    places: Annotated[tuple[Site, ...], Field(max_length=MAX_RESULTS)]
    plans: tuple[Pending, ...] = ()
    count: Annotated[Whole, Field(ge=0, le=MAX_RESULTS)]
    packed: str
    also: tuple[Annotated[str, one_of(_OPTIONAL)], ...] = ()
    composites: tuple[KeptComposite, ...] = ()

    @classmethod
    def of(cls, results: Results) -> Self:
        results = results.compact()
        also = tuple(name for name in _OPTIONAL if results.rows[name].any())
        columns = b"".join(results.rows[name].tobytes() for name in _columns(also))
        composites = [{key: to for key, to in one._asdict().items() if to} for one in results.composites]
        places = zip(results.names, results.points.tolist(), strict=True)
        return cls.model_validate(
            {
                "substances": results.substances,
                "units": results.units,
                "places": [{"x": x, "y": y} | ({"name": name} if name else {}) for name, (x, y) in places],
                "plans": results.plans,
                "count": len(results.rows),
                "packed": pack(columns),
            }
            | {key: to for key, to in (("also", also), ("composites", composites)) if to}
        )

    def results(self) -> Results:
        points = np.array([(place.x, place.y) for place in self.places]).reshape(-1, 2)
        names = tuple(place.name for place in self.places)
        rows = _unpacked(self.packed, self.count, self.also)
        composites = tuple(Composite(one.increments, one.parcel) for one in self.composites)
        return Results(rows, self.substances, self.units, names, points, "", self.plans, composites)

    @model_validator(mode="after")
    def _is_whole(self) -> Self:
        rows = _unpacked(self.packed, self.count, self.also)
        ends = {"place": len(self.places), "substance": len(self.substances), "planned": len(self.plans) + 1}
        ends |= {"flag": REJECTED, "round": 1_000_001, "composite": len(self.composites) + 1}
        if (
            len(self.units) != len(self.substances)
            or any(((rows[name] < 0) | (rows[name] >= end)).any() for name, end in ends.items())
            or not (np.abs(rows["value"]) <= 1e60).all()
            or not ((rows["error"] >= 0) & (rows["error"] <= 1e60)).all()
            or ((rows["date"] < day_of("0001-01-01")) | (rows["date"] > day_of("9999-12-31"))).any()
            or any((np.abs(rows[end]) > 1e60).any() for end in ("top", "bottom"))
            or (np.isnan(rows["top"]) != np.isnan(rows["bottom"])).any()
        ):
            raise ValueError(_DAMAGED)
        return self


def _columns(also: tuple[str, ...]) -> list[str]:
    return [name for name in ROW.names or () if name not in _OPTIONAL or name in also]


@lru_cache(maxsize=4)
def _unpacked(packed: str, count: int, also: tuple[str, ...]) -> Rows:
    rows, start = np.zeros(count, ROW), 0
    try:
        columns = unpack(packed, count * sum(ROW[name].itemsize for name in _columns(also)))
    except InputError:
        raise ValueError(_DAMAGED) from None
    for name in _columns(also):
        rows[name] = np.frombuffer(columns, ROW[name], count, start)
        start += count * ROW[name].itemsize
    rows.flags.writeable = False
    return rows


class Source(Part):
    """A file that gave results, and what was noted on reading it. `bases` has such as ["Nitrate", "as N"]."""

    name: Label
    round: RoundNumber = 0
    notes: tuple[Sentence, ...] = ()
    bases: tuple[tuple[Label, Label], ...] = ()


class Measurements(Part):
    """`sites` are the results that the model uses, and `dropped` the non-detects that the rule leaves out.

    If those are not all the results, `table` has them all, and both lists follow from it by `substance`,
    `depth`, `since`, `until` and `dates`. `roles` are those that the user gave to columns, by heading.
    """

    sites: tuple[Measurement, ...] = ()
    non_detect: Literal["half", "limit", "zero", "drop", "censored"] = "half"
    dropped: tuple[Measurement, ...] = ()
    substance: Label = ""
    dates: Literal["all", "latest", "mean", "max"] = "all"
    since: Date = ""
    until: Date = ""
    depth: Label = ""
    table: KeptTable | None = None
    roles: tuple[tuple[Label, Annotated[str, one_of(ROLES)]], ...] = ()
    sources: tuple[Source, ...] = ()
    thresholds: tuple[tuple[Label, Number], ...] = ()  # of the substances that were selected before

    @field_validator("sites", "dropped", mode="before")
    @classmethod
    def _within_the_limit(cls, sites: object) -> object:
        if isinstance(sites, list | tuple):
            require_at_most(len(sites), MAX_STUDY_READINGS, "readings of one substance")
        return sites

    @model_validator(mode="after")
    def _can_select(self) -> Self:
        check_selection(self.since, self.until, self.depth)
        return self
