"""The answer's maps and lines as files for a GIS."""

from gfdash import files
from gfdash.errors import InputError
from gfdash.field.arrays import Floats
from gfdash.field.raster import Raster
from gfdash.study.scenario import Scenario
from gfdash.workflows.answer.accounts import account_of
from gfdash.workflows.answer.exceedance import Answer
from gfdash.workflows.answer.limit import has_limit
from gfdash.workflows.campaign.limit_exports import limit_bands, value_bands
from gfdash.workflows.campaign.start import is_simulation

_MEANINGS = {
    "estimate": "The median. Its average over a parcel is too low on skewed ground: use the mean.",
    "mean": "The expectation. Its average over a parcel is the parcel's expected mean.",
    "low": "The 5% quantile of the value in this cell.",
    "high": "The 95% quantile of the value in this cell.",
    "p_exceed": "The chance of lying above the limit.",
    "p_any": "The chance of breaking any limit.",
    "p_": "The chance of breaking this limit.",
    "zone": "1 above the limit (or beyond any), 0 undecided, -1 below it (or within all).",
    "driver": "The number of the limit most likely to be broken, or 0 within all.",
    "sd_log": "The standard deviation of the logarithm.",
    "sd": "The standard deviation.",
}


def final_answer(scenario: Scenario) -> Answer:
    """The answer, once there is one to hand over."""
    if is_simulation(scenario.study) or not len(scenario.sites):
        raise InputError("There is no answer to hand over yet. Add measurements first.")
    if not has_limit(scenario.study):
        raise InputError("Give the limit first: the maps depend on it.", "threshold")
    return Answer.of(scenario)


def _bands(answer: Answer) -> dict[str, Floats]:
    one, scenario = answer.chosen, answer.scenario
    bands = {
        "estimate": one.estimate,
        "p_exceed": one.above,
        "zone": answer.zones * (1 if scenario.study.side == "above" else -1) + 0.0,
        "sd_log" if scenario.scale.log else "sd": one.deviation,
    }
    value = value_bands(one)
    return bands | {name: value[name] for name in account_of(scenario).quantiles} | value


def maps_geotiff(scenario: Scenario) -> bytes:
    answer = final_answer(scenario)
    bands = limit_bands(scenario) if scenario.study.limits else _bands(answer)
    rasters = {name: Raster.on_grid(scenario.grid, values) for name, values in bands.items()}
    meanings = [next(text for start, text in _MEANINGS.items() if name.startswith(start)) for name in bands]
    return files.write_geotiff(rasters, scenario.frame.crs, meanings)


def line_geojson(scenario: Scenario) -> str:
    pieces, study = final_answer(scenario).chosen.line.pieces(), scenario.study
    if not pieces:
        raise InputError("The estimate does not cross the limit anywhere, so there is no level line.")
    return files.write_lines_geojson(
        pieces, scenario.frame.crs, {"level": study.threshold, "unit": study.units.value}
    )
