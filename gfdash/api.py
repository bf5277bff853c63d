"""The Python API. Each function gives what the command of the same job prints.

Each imports its workflow when it is called, so that a script pays only for what it uses.
"""

import inspect
import traceback
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
from numpy.typing import ArrayLike
from threadpoolctl import threadpool_limits

from gfdash.errors import InputError
from gfdash.field.arrays import Floats
from gfdash.files.options import options_from
from gfdash.study.document import examples
from gfdash.study.document.parsing import given, with_changes
from gfdash.study.document.schema import Study
from gfdash.study.importing import loading
from gfdash.study.resolving.monitored import require_dates
from gfdash.study.resolving.notes import limit_notes
from gfdash.study.result import Result
from gfdash.study.scenario import Scenario

if TYPE_CHECKING:
    from gfdash.inverse.methods import invert as invert

StudyLike = Study | str | Path | Mapping[str, Any]
CriterionLike = str | Callable[..., ArrayLike]
Sites = Mapping[str, ArrayLike] | ArrayLike
_EXAMPLES_OF_FORMAT_1 = ("ellipse", "islands", "lake", "random", "hot-spot", "robust")


def __getattr__(name: str) -> Any:
    if name != "invert":
        raise AttributeError(f"module '{__name__}' has no attribute '{name}'")
    return import_module("gfdash.inverse.methods").invert


def _callers_level() -> int:
    """How far up the user's own line is, seen from the function that calls this one."""
    modules = (frame.f_globals.get("__name__") for frame, _ in traceback.walk_stack(inspect.currentframe()))
    return next(level for level, name in enumerate(modules) if name not in (__name__, "contextlib"))


def _warn(notes: Sequence[str]) -> None:
    """For notes that have no result to travel with, such as rows left out of a file."""
    for note in notes:
        warnings.warn(note, stacklevel=_callers_level())


def load_study(source: StudyLike, **changes: Any) -> Study:
    """A study from a file or from JSON data, with the files that it names.

    Parameters
    ----------
    source
        A path, JSON data or a `Study`. A file named in JSON data is relative to the working folder.
    **changes
        Top-level keys to replace, such as ``threshold=300``. None removes a key. `measurements` with only
        `substance`, `dates`, `since`, `until` or `depth` selects from the results that the study holds.

    Returns
    -------
    Study
        Immutable, with everything inline. Notes on reading its files come as warnings.

    Raises
    ------
    InputError
        If the study is not valid, or a file cannot be read or is ambiguous.

    Examples
    --------
    >>> load_study({"format": 2, "threshold": 2}, budget=12).budget
    12
    """
    study, notes = (source, []) if isinstance(source, Study) else loading.load_study(source)
    study, more = loading.revised(study, changes)
    _warn(notes + more)
    return study


def example(name: str = examples.DEFAULT_EXAMPLE) -> Study:
    """A built-in study.

    Parameters
    ----------
    name
        "ellipse", "islands", "lake", "random", "hot-spot" or "robust", which are of format 1 so that scripts
        keep their numbers; or "river", "boat" or "parcels".

    Returns
    -------
    Study
        Ready for `run`, `plan` or `predict`.

    Raises
    ------
    InputError
        If there is no such example. The message lists them all.

    Examples
    --------
    >>> example("lake").units.value
    'mg/L'
    """
    study = examples.example(name)
    return with_changes(study, {"format": 1}) if name in _EXAMPLES_OF_FORMAT_1 else study


@contextmanager
def _working_on(source: StudyLike, **changes: Any) -> Iterator[Scenario]:
    # One BLAS thread, as on the command line and the server: more could change the last digits.
    with threadpool_limits(1):
        require_dates(study := load_study(source, **given(changes)))
        yield Scenario(study)


def read(file: str | Path, kind: Literal["sites", "map"], **options: Any) -> Result:
    r"""A table of sites or a map, as gfdash understands it.

    Parameters
    ----------
    file
        The path of a table, a GIS file or a raster.
    kind
        "sites" or "map".
    **options
        The flags of ``gfdash read``, such as ``value="zinc"``, ``substance="Benzene"`` or ``dates="latest"``.

    Returns
    -------
    Result
        x, y and value. Its `notes` list what was converted or left out.

    Raises
    ------
    InputError
        If the file cannot be read, or reads in more than one way. The message names the option to give.

    Examples
    --------
    >>> import tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     _ = Path(folder, "lab.csv").write_text("x,y,lead,zinc\n0,0,12,61\n5,9,20,95\n")
    ...     read(Path(folder, "lab.csv"), "sites", value="zinc")["value"].tolist()
    [61.0, 95.0]
    """
    return loading.read_file(Path(file), kind, options_from(options))


def predict(
    study: StudyLike, criterion: str | None = None, *, at: Sites | str | Path | None = None
) -> Result:
    """The map of the measurements, at every cell or at some sites.

    Parameters
    ----------
    study
        A path, JSON data or a `Study`.
    criterion
        The id of a criterion, whose score at each cell is added.
    at
        Pairs of x and y, a table with those columns, or the path of one, in the measurements' coordinates.
        With `date` in the study, a table may give each place a `date` of its own.

    Returns
    -------
    Result
        x, y, mean, variance and p_exceed, the chance of lying above the threshold. The single model gives
        mean and variance on its own scale. The averaged one gives them in the values' units, and adds the
        median `estimate` with its 90% interval, `low` and `high`. With `limits`: x, y, p_any, p_1, p_2, ….

    Raises
    ------
    InputError
        If the study is not valid, the criterion is unknown, or both `criterion` and `at` are given.

    Examples
    --------
    >>> sites = [{"x": x, "y": 0, "value": 1 + x * x} for x in range(6)]
    >>> study = {"format": 2, "threshold": 12, "measurements": {"sites": sites}}
    >>> predict(study, at=[(0.5, 0), (5, 0)])["p_exceed"].round(1).tolist()
    [0.0, 1.0]
    """
    from gfdash.workflows.answer.prediction import map_table, sites_in, with_dates

    with _working_on(study) as scenario:
        if isinstance(at, str | Path):
            at, notes = sites_in(scenario, Path(at))
            _warn(notes)
            return map_table(scenario, criterion, at)
        return map_table(
            scenario, criterion, None if at is None else with_dates(scenario, _points_in(at), at)
        )


def answer(study: StudyLike) -> dict[str, Any]:
    """How much of the area lies beyond the limit, and how sure that is.

    Parameters
    ----------
    study
        A path, JSON data or a `Study`.

    Returns
    -------
    dict
        Shares of the area: `share` is expected beyond the limit, `low` and `high` are its 90% interval, and
        `wrong` is expected on the wrong side of the line. With `limits`, they are about breaking any.
        `missed_radius` is that of a round hot spot which the sites would miss one time in twenty, or None
        without sites. Notes come as warnings.

    Raises
    ------
    InputError
        If the study is not valid.

    Examples
    --------
    >>> answer({"format": 1, "threshold": 0})["share"]  # nothing is known yet
    0.5
    """
    from gfdash.workflows.answer.extents import answer_summary

    with _working_on(study) as scenario:
        summary, notes = answer_summary(scenario)
    _warn(notes)
    return summary


def summary(study: StudyLike) -> Result:
    """What was measured, against each limit. It uses no model.

    Parameters
    ----------
    study
        A path, JSON data or a `Study`.

    Returns
    -------
    Result
        substance, threshold, n, detects, beyond, max, mean and t_ucl: a row for each limit. `max` is the
        highest detect, and `t_ucl` is Student's 95% upper confidence limit of the mean. With non-detects the
        last two are by Kaplan-Meier.

    Raises
    ------
    InputError
        If the study is not valid, or has no measurements.

    Examples
    --------
    >>> sites = [{"x": x, "y": 0, "value": value} for x, value in enumerate([1, 2, 6])]
    >>> print(summary({"format": 2, "threshold": 5, "measurements": {"sites": sites}})["beyond"])
    [1]
    """
    from gfdash.workflows.answer.measured import summary_table

    with _working_on(study) as scenario:
        return summary_table(scenario)


def parcels(study: StudyLike, *, classical: bool = False) -> Result:
    """Each parcel's mean, and whether it can be signed off.

    Parameters
    ----------
    study
        A path, JSON data or a `Study`, with `parcels`.
    classical
        Add the parcel's `threshold`, the figures from its own samples alone (`detects`, `max`, `own_mean` and
        Student's `t_ucl`, by Kaplan-Meier with non-detects), and a `remark`.

    Returns
    -------
    Result
        name, area, samples, mean, low, high, ucl, p_exceed and verdict, in the study's order: the mean's
        expectation, 90% interval and 95% upper limit, the chance that it breaks the limit, and "clean",
        "exceeds" or "undecided". With several `limits` the figures are for the `limit` that is likeliest to
        be broken, the chance and the verdict are for any, and mean_1, ucl_1, p_1, … follow.

    Raises
    ------
    InputError
        If the study is not valid, or has no parcels in its area.

    Examples
    --------
    >>> sites = [{"x": x, "y": y, "value": 1 + x + y % 2} for x in range(8) for y in range(4)]
    >>> west = {"name": "West", "rings": [[(0, 0), (3, 0), (3, 3), (0, 3)]]}
    >>> study = {"format": 2, "threshold": 6, "measurements": {"sites": sites}, "parcels": [west]}
    >>> parcels(study)["verdict"].tolist()
    ['clean']
    """
    from gfdash.workflows.answer.parcels import parcels_table

    with _working_on(study) as scenario:
        return parcels_table(scenario, classical)


def run(
    study: StudyLike,
    criteria: CriterionLike | Sequence[CriterionLike] | None = None,
    *,
    budget: int | None = None,
    replicates: int = 1,
    seed: int | None = None,
) -> Result:
    """Simulate sequential designs against the study's truth.

    Parameters
    ----------
    study
        A path, JSON data or a `Study`.
    criteria
        The id of a criterion or a space-filling design, or several. By default the study's own criterion,
        or with several replicates those of its `compare` key. A criterion may also be a function that
        returns a score to maximise, such as ``lambda p, sigma: p * sigma``. It is given arrays, by its
        parameters' names: any of mu, sigma, p, T, x, y and distance.
    budget, seed
        Replace the study's.
    replicates
        Paired runs of each criterion, each with its own start, noise and random truth.

    Returns
    -------
    Result
        criterion, replicate, n, x, y, value, q_dist, q_mu and q_area: a row for each site.

    Raises
    ------
    InputError
        If the study is not valid, a criterion is unknown, or the budget exceeds the free cells.

    Examples
    --------
    >>> run({"format": 1, "threshold": 0}, "mc-thres", budget=6)["n"].tolist()
    [1, 2, 3, 4, 5, 6]
    """
    from gfdash.workflows.compare.functions import named
    from gfdash.workflows.compare.replicates import run_replicates

    if isinstance(criteria, str) or callable(criteria):
        criteria = [criteria]
    asked = [] if criteria is None else list(criteria)
    with _working_on(study, budget=budget, seed=seed) as scenario, named(scenario.study, asked) as names:
        return run_replicates(scenario, names, replicates)


def next_sites(
    study: StudyLike,
    count: int | None = None,
    criterion: CriterionLike | None = None,
    *,
    spacing: float | None = None,
) -> Result:
    """The next sites of a real campaign.

    Parameters
    ----------
    study
        A path, JSON data or a `Study`.
    count, criterion
        How many sites, and by which criterion: an id, or a function as in `run`. The campaign's by
        default: 10, by "auto".
    spacing
        The least distance from a new site to any other.

    Returns
    -------
    Result
        order, x, y, name and reason. With `travel`, in the order of the route. Sites that await their
        results count as taken.

    Raises
    ------
    InputError
        If the study is not valid, or there is no room for so many sites.

    Examples
    --------
    >>> next_sites({"format": 1, "threshold": 0}, 2)["name"].tolist()
    ['R1-01', 'R1-02']
    """
    from gfdash.workflows.campaign.sampling.next_sites import next_table
    from gfdash.workflows.compare.functions import named

    with _working_on(study) as scenario, named(scenario.study, [criterion]) as (name,):
        return next_table(scenario.study, count, name, spacing)


def fit(study: StudyLike) -> dict[str, Any]:
    """What the model learned from the measurements, with its left-out error.

    Parameters
    ----------
    study
        A path, JSON data or a `Study`.

    Returns
    -------
    dict
        `kernel`, `variance`, `range`, `noise`, `loo_rmse` and `fitted`. For the averaged model those describe
        its best single fit, and `averaged` has the whole model's intervals. The verdict comes as a warning.

    Raises
    ------
    InputError
        If the study is not valid, or has no measurements.

    Examples
    --------
    >>> sites = [{"x": x, "y": y, "value": x + y * y} for x in range(4) for y in range(4)]
    >>> with warnings.catch_warnings(action="ignore"):
    ...     fit({"format": 1, "threshold": 5, "measurements": {"sites": sites}})["fitted"]
    True
    """
    from gfdash.workflows.answer.model_check import fit_summary

    with _working_on(study) as scenario:
        summary, notes = fit_summary(scenario)
    _warn(limit_notes(scenario.study) + notes)
    return summary


def plan(
    study: StudyLike,
    count: int | None = None,
    criterion: CriterionLike | None = None,
    *,
    optimizer: str | None = None,
) -> Result:
    """A fixed design: sites chosen all at once, around the measurements.

    Parameters
    ----------
    study
        A path, JSON data or a `Study`.
    count, criterion
        How many sites, and by which criterion: an id, or a function as in `run`. The study's by default.
    optimizer
        "greedy", "exchange", "best-swap" or "anneal". The study's by default, which is "anneal".

    Returns
    -------
    Result
        order, x and y.

    Raises
    ------
    InputError
        If the study is not valid, a name is unknown, or there is no room for so many sites.

    Examples
    --------
    >>> plan(example("ellipse"), 3, "mc-thres", optimizer="greedy")["order"].tolist()
    [1, 2, 3]
    """
    from gfdash.workflows.compare.functions import named
    from gfdash.workflows.plan.design import plan_table
    from gfdash.workflows.plan.edits import with_plan_settings

    with _working_on(study) as scenario, named(scenario.study, [criterion]) as (name,):
        settings = given({"count": count, "criterion": name, "optimizer": optimizer})
        return plan_table(Scenario(with_plan_settings(scenario, settings)))


def thin(
    study: StudyLike,
    drop: int | None = None,
    criterion: str | None = None,
    *,
    protect: Sequence[str] = (),
    release: Sequence[str] = (),
    halve: int | None = None,
) -> Result:
    """The stations of a network that can be given up at the least loss.

    Parameters
    ----------
    study
        A path, JSON data or a `Study`.
    drop
        How many to close. By default the study's `plan.thinning.close`, or else a fifth of them.
    criterion
        What the network is for. The study's by default.
    protect
        The names of stations that must stay, besides those that the study protects.
    release
        With dates, a station that is rising, or among the highest beyond the limit, stays unless named here.
    halve
        How many further stations to visit in every second round only. Then none closes by default.

    Returns
    -------
    Result
        order, x, y, name and loss, the least useful station first. With `halve`, also advice.

    Raises
    ------
    InputError
        If the study is not valid, a name is unknown, or too few stations would be left.

    Examples
    --------
    >>> places = {"A": (0, 0), "B": (9, 0), "C": (0, 9), "D": (9, 9), "D2": (9, 8.9)}
    >>> sites = [{"name": name, "x": x, "y": y, "value": x} for name, (x, y) in places.items()]
    >>> study = {"format": 2, "threshold": 5, "covariance": {"range": 5}, "measurements": {"sites": sites}}
    >>> thin(study, 1, "ic-var", protect=["D"])["name"].tolist()
    ['D2']
    """
    from gfdash.workflows.plan.thinning import thin_table

    with _working_on(study) as scenario:
        return thin_table(scenario.study, drop, criterion, protect, release, halve)


def trends(study: StudyLike) -> Result:
    """Each site's trend over its dated results, the worst site first.

    Parameters
    ----------
    study
        A path, JSON data or a `Study`. It needs no `date` key.

    Returns
    -------
    Result
        name, x, y, the number of dates n, and the `latest` result, which is text for a bound such as "<10".
        Mann-Kendall's `s` and two-sided `p`, Sen's `slope` in units a year, and the `trend`: "rising",
        "falling", "no trend" or "too few". `complies` is the date on which a site beyond the limit should
        meet it, or "" unless its recent results approach it significantly.

    Raises
    ------
    InputError
        If the study is not valid, or has no dated result.

    Examples
    --------
    >>> sites = [{"x": 0, "y": 0, "date": f"{2020 + n}-01-01", "value": 320 / 2**n} for n in range(5)]
    >>> found = trends({"format": 2, "threshold": 10, "measurements": {"sites": sites}})
    >>> found["trend"].tolist(), found["complies"][0][:7]
    (['falling'], '2024-12')
    """
    from gfdash.workflows.answer.trends import trends_table

    with _working_on(study) as scenario:
        return trends_table(scenario)


def report(study: StudyLike) -> str:
    """The campaign's report: the finding, the maps, the advice and the method.

    Parameters
    ----------
    study
        A path, JSON data or a `Study`.

    Returns
    -------
    str
        One HTML document that needs no other file.

    Raises
    ------
    InputError
        If the study is not valid, or has no measurements.

    Examples
    --------
    >>> sites = [{"x": x, "y": y, "value": x + y} for x in range(3) for y in range(3)]
    >>> "<svg" in report({"format": 1, "threshold": 2.5, "measurements": {"sites": sites}})
    True
    """
    from gfdash.workflows.campaign.report.document import report_html

    with _working_on(study) as scenario:
        return report_html(scenario)


def _points_in(sites: Any) -> Floats:
    """A table goes by the names of its columns, never by their order."""
    with suppress(KeyError, TypeError, ValueError):
        is_table = hasattr(sites, "keys")
        points = np.column_stack([sites["x"], sites["y"]]) if is_table else np.asarray(sites)
        if points.shape[1:] == (2,) and points.dtype.kind in "iuf" and np.isfinite(points).all():
            return points.astype(float)
    raise InputError(
        "The sites must be pairs of finite numbers, such as [(0.2, 0.5), (0.8, 0.5)], "
        "or a table with columns x and y.",
        "sites",
    )


def evaluate(study: StudyLike, sites: Sites, criterion: str | None = None) -> float:
    """A criterion's value with some sites added to the measurements. Lower is better.

    Parameters
    ----------
    study
        A path, JSON data or a `Study`.
    sites
        Pairs of x and y, or a table that has those columns.
    criterion
        The id of a criterion. The study's by default.

    Returns
    -------
    float
        The value. Notes come as warnings.

    Raises
    ------
    InputError
        If the study is not valid, the criterion is unknown, or the sites are not finite pairs near the area.

    Examples
    --------
    >>> study = {"format": 1, "threshold": 0, "trend": "known"}
    >>> evaluate(study, [(0.5, 0.5)], "ic-var") < evaluate(study, [(0, 0)], "ic-var")
    True
    """
    from gfdash.workflows.plan.design import evaluate_sites

    points = _points_in(sites)
    with _working_on(study) as scenario:
        value, notes = evaluate_sites(scenario, points, criterion)
    _warn(notes)
    return float(value)
