"""Adding covariates to a campaign, and what each one is worth."""

from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from gfdash.caps import MAX_COVARIATES, MAX_UPLOAD_BYTES, require_at_most
from gfdash.errors import InputError
from gfdash.files.vectors.shapes import closed, has_area
from gfdash.messages import counted, shortened
from gfdash.study.document.parsing import with_changes
from gfdash.study.document.schema import Study
from gfdash.study.document.schema.covariates import MAX_CLASSES, Covariate
from gfdash.study.importing.covariate_files import CovariateFile, with_covariate, with_covariate_file
from gfdash.study.resolving.covariates import Mapped, cautions, mapped_covariates
from gfdash.study.scenario import Scenario
from gfdash.workflows.answer.accounts import account_of
from gfdash.workflows.answer.covariate_use import FEWEST_SITES, Use, covariate_uses
from gfdash.workflows.answer.plots import Plot, Series
from gfdash.workflows.campaign.report.sections import Section
from gfdash.workflows.campaign.start import has_place
from gfdash.workflows.map_layers import MapLayer

DRAWINGS = {"points": "Points", "lines": "A line", "polygons": "A polygon"}
# Paul Tol's muted scheme, which is safe for colour-blind readers.
_COLOURS = ("88ccee", "ddcc77", "cc6677", "117733", "332288", "44aa99", "aa4499", "999933", "882255")
_MOST_DOTS = 2_000


@dataclass(frozen=True, eq=False)
class Review:
    """What the page and the report say of a covariate. `layer` and `plot` are None with nothing to show.

    `other_use` is another way to take it, in the words of a button.
    """

    name: str
    source: str
    verdict: str
    level: Literal["good", "plain", "caution"]
    cautions: list[str]
    other_use: str
    layer: MapLayer | None = None
    plot: Plot | None = None


def add_file(study: Study, file: CovariateFile) -> tuple[Study, list[str]]:
    """The study with the file as its last covariate, and notes. One that could not be used is refused."""
    _require_room(study)
    study, notes = with_covariate_file(study, file)
    if len(study.model_dump_json()) > MAX_UPLOAD_BYTES:
        raise InputError(
            f"With {file.name} the study would be above the limit of {MAX_UPLOAD_BYTES // 2**20} MB, and its "
            "download could not be opened again. Crop the map, or remove another."
        )
    return _checked(study, -1), notes


def add_drawing(study: Study, kind: str, clicked: ArrayLike, name: str = "") -> Study:
    """The distance to what was `clicked` (m, 2) on the map, as one of `DRAWINGS`."""
    _require_room(study)
    points = np.array(clicked, dtype=float).reshape(-1, 2)
    if kind not in DRAWINGS or not len(points):
        raise InputError("Click on the map first.")
    if kind == "lines" and not np.ptp(points, axis=0).any():
        raise InputError("Click at least two points along the line.")
    if kind == "polygons" and not has_area(points):
        raise InputError("Click at least three corners that are not in line.")
    shapes = {"points": points, "lines": points[None], "polygons": closed(points)[None, None]}[kind].tolist()
    label = f"Distance to {name.strip() or f'the drawn {kind if len(shapes) > 1 else kind[:-1]}'}"
    return _checked(with_covariate(study, {"name": label[:200], kind: shapes}), -1)


def _require_room(study: Study) -> None:
    if not has_place(study):
        raise InputError("Add the measurements or the boundary first.")
    require_at_most(len(study.covariates) + 1, MAX_COVARIATES, "covariates")


def _checked(study: Study, place: int) -> Study:
    mapped = mapped_covariates(study, Scenario(study).grid)[place]
    if mapped.fault:
        raise InputError(mapped.fault, None if mapped.coverage else "file.crs")
    return study


def changed(study: Study, place: int, change: str) -> Study:
    """`change` is "remove", or else the covariate gets its `other_use`."""
    listed = study.document().get("covariates", [])
    if not 0 <= place < len(listed):
        raise InputError("That covariate is no longer in the study.")
    one = listed.pop(place)
    study = with_changes(study, {"covariates": listed or None})
    if change == "remove":
        return study
    if one.pop("values", None):
        one |= {"kind": "number", "name": f"Distance to {one.get('name') or 'the polygons'}"[:200]}
    else:
        one |= {"kind": "number" if one.get("kind") == "class" else "class"}
    return _checked(with_covariate(study, {"name": ""} | one, place), place)


def covariate_reviews(scenario: Scenario, weigh: bool = True) -> list[Review]:
    """One for each of the study's covariates. To `weigh` them takes a fit without each."""
    uses, reviews = iter(covariate_uses(scenario) if weigh else ()), []
    for source, mapped in zip(
        scenario.study.covariates, mapped_covariates(scenario.study, scenario.grid), strict=True
    ):
        use = None if mapped.fault else next(uses, None)
        notes = cautions(mapped, scenario.grid, scenario.sites, use.chance >= 0.5 if use else weigh)
        verdict = _verdict(use, account_of(scenario).unhelpful) if weigh else "Weighing it…"
        verdict = notes.pop() if mapped.fault else verdict
        level: Any = "caution" if mapped.fault else "good" if use and use.helps else "plain"
        review = Review(
            mapped.covariate.name, _source(source), verdict, level, notes, _other_use(source, mapped)
        )
        is_distance = not (source.values or source.map or source.readings)
        unit = scenario.study.units.distance * is_distance
        reviews.append(_pictured(review, scenario, mapped, unit) if mapped.coverage else review)
    return reviews


def report_sections(scenario: Scenario) -> list[Section]:
    return [
        Section(
            "appendix",
            f"Covariate: {one.name}",
            [f"{one.source}. {one.verdict}", *one.cautions],
            maps=[one.layer] if one.layer else [],
            plots=[one.plot] if one.plot else [],
        )
        for one in covariate_reviews(scenario)
    ]


def _verdict(use: Use | None, unhelpful: str) -> str:
    if use is None:
        return f"Its worth shows once {FEWEST_SITES} places are measured."
    if use.helps:
        return f"It helps: it lowers the error at places left out by {use.gain:.0%}."
    if unhelpful:
        return unhelpful
    if use.chance >= 0.5:
        return "It follows the results, but does not lower the error at places left out."
    return "It does not help, and is being ignored."


def _source(source: Covariate) -> str:
    if source.map:
        return f"A map of {source.map.nx:,} × {source.map.ny:,} cells"
    if source.readings:
        how = "each cell takes the nearest" if source.kind == "class" else "kriged onto the cells"
        return f"{counted(source.readings.count, 'reading')}, {how}"
    shapes = {"point": source.points, "line": source.lines, "polygon": source.polygons}
    told = " and ".join(counted(len(some), noun) for noun, some in shapes.items() if some)
    return told if source.values else f"The distance to {told}" + ", negative inside" * bool(source.polygons)


def _other_use(source: Covariate, mapped: Mapped) -> str:
    if source.values:
        return "Use the distance instead"
    if source.kind == "class":
        return "Take as numbers"
    values = mapped.covariate.raster.values
    return (
        "Take as classes" if source.map and len(np.unique(values[~np.isnan(values)])) <= MAX_CLASSES else ""
    )


def _pictured(review: Review, scenario: Scenario, mapped: Mapped, unit: str) -> Review:
    covariate, study, stride = mapped.covariate, scenario.study, len(scenario.sites) // _MOST_DOTS + 1
    cells, x = covariate.at(scenario.grid.points), covariate.at(scenario.sites[::stride])
    results = np.array([site.value for site in study.measurements.sites[::stride]])
    x, results = x[~np.isnan(x)], results[~np.isnan(x)]
    x_title = review.name + f" ({unit})" * bool(unit)
    y_title = (study.campaign.quantity or "Result") + f" ({study.units.value})" * bool(study.units.value)
    plot = Plot(f"Results against {review.name}", "", x_title, y_title, [])
    low, high = float(np.nanmin(cells)), float(np.nanmax(cells))
    layer = MapLayer(review.name, cells, low, high if high > low else low + 1, unit=unit)
    if covariate.kind == "class" and not mapped.fault:
        codes = np.unique(np.r_[cells[~np.isnan(cells)], x])
        cells = np.where(np.isnan(cells), np.nan, np.searchsorted(codes, cells))
        x = np.searchsorted(codes, x) + np.random.default_rng(0).uniform(-0.2, 0.2, len(x))
        classes = tuple((shortened(mapped.label(code), 18), _colour(n)) for n, code in enumerate(codes))
        layer = MapLayer(review.name, cells, -0.5, len(codes) - 0.5, "zones", classes=classes)
        plot = replace(plot, x_labels=tuple(shortened(name, 7) for name, _ in classes))
    return replace(review, layer=layer, plot=replace(plot, series=[Series("dots", x, results)]))


def _colour(number: int) -> str:
    """After the first round, the same hues come paler."""
    paleness, own = divmod(number, len(_COLOURS))
    return (
        "#" + bytes(round(255 - (255 - part) * 0.65**paleness) for part in bytes.fromhex(_COLOURS[own])).hex()
    )
