"""What was measured comes first: counts, labels, statistics, the assumed area and hot spots."""

import re

import numpy as np
import pytest
import rasterio

import gfdash
from gfdash.design.hot_spots import gap_sites
from gfdash.field.diagnostics.validation import Verdict
from gfdash.field.grid import Grid
from gfdash.study.document.parsing import with_changes
from gfdash.study.scenario import Scenario
from gfdash.workflows.answer.extents import Extent
from gfdash.workflows.answer.forecast import Outlook
from gfdash.workflows.answer.markers import LOOKS, Markers
from gfdash.workflows.answer.measured import Measured, exceedances, headline
from gfdash.workflows.campaign.exports import maps_geotiff
from gfdash.workflows.campaign.finding import Finding
from gfdash.workflows.campaign.start import empty_campaign, with_limit
from gfdash.workflows.campaign.stopping.advice import by_cost
from tests.workflows.campaign.support import add

YEARS = {"from": "2020-01-01", "until": "2021-12-31"}
FIXED = {"covariance": {"variance": 1, "range": 20}}


def wells(*results, **keys):
    sites = []
    for number, result in enumerate(results, 1):
        text = str(result)
        size = float(text.lstrip("<>"))
        site = {"name": f"MW-{number:02}", "x": number, "y": number % 3, "value": size}
        site |= {"<": {"detection_limit": size, "value": size / 2}, ">": {"over_range": True}}.get(
            text[0], {}
        )
        sites.append(site)
    study = {"format": 2, "threshold": 1000, "units": {"value": "ug/l"}, "measurements": {"sites": sites}}
    return Scenario(gfdash.load_study(study | {"campaign": {"quantity": "Benzene"}} | keys))


@pytest.mark.parametrize(
    ("results", "side", "told"),
    [
        ((20, 6800, "<10", 5400), "above", "2 of 4 wells exceed; the highest is 6,800 ug/l at MW-02."),
        ((1000, "<10"), "above", "None of 2 wells exceeds; the highest is 1,000 ug/l at MW-01."),
        ((">1000", 3), "above", "1 of 2 wells exceeds; the highest is >1,000 ug/l at MW-01."),
        (("<1", "<2"), "above", "None of 2 wells exceeds; nothing was detected."),
        (
            ("<5000", 7),
            "above",
            "None of 2 wells exceeds; the highest is 7 ug/l at MW-02. "
            "At 1 the method was too coarse to tell.",
        ),
        ((2000, "<10", 40), "below", "2 of 3 wells are below the limit; the lowest is <10 ug/l at MW-02."),
    ],
)
def test_the_answer_leads_with_the_results(results, side, told):
    assert headline(Measured.each(wells(*results, side=side))) == told


def twice_sampled(**keys):
    sites = [
        {"name": name, "x": x, "y": 0, "value": value, "date": date}
        for name, x, values in (("A", 0, (9, 1)), ("B", 1, (1, 7)), ("C", 2, (1, 2)))
        for date, value in zip(("2020-01-01", "2021-01-01"), values, strict=True)
    ]
    return Measured.each(wells(threshold=5, units={}, measurements={"sites": sites}, **keys))


@pytest.mark.parametrize(
    ("keys", "told"),
    [
        (
            {"date": "latest"},
            "1 of 3 sites exceeds at their latest result; the highest is 7 at B on 2021-01-01.",
        ),
        ({"date": "2020-06-01"}, "up to 2020-06-01; the highest is 9 at A on 2020-01-01."),
        ({"date": "2019-06-01"}, "Nothing was measured by that date."),
        ({"period": YEARS | {"statistic": "mean"}}, "None of 3 sites exceeds; the highest mean is 5 at A."),
        (
            {"period": YEARS | {"statistic": "days-above", "allowed": 0}},
            "2 of 3 sites measured more than 0 days",
        ),
    ],
)
def test_results_are_judged_as_the_date_or_the_period_asks(keys, told):
    assert told in headline(twice_sampled(**keys))


def test_pooled_dates_say_that_an_exceedance_may_be_past():
    limits = twice_sampled()
    assert headline(limits) == (
        "2 of 3 sites have exceeded; the highest is 9 at A on 2020-01-01. At their latest result, 1 does."
    )
    assert exceedances(limits)[1] == [["A", "9", "1.8", "2020-01-01"], ["B", "7", "1.4", "2021-01-01"]]


def test_markers_quote_each_result_as_written():
    markers = Markers(Measured.each(wells(20, "<10", 6800, "<5000")))
    assert [LOOKS[look] for look in markers.looks] == ["beyond", "undetected-open", "within", "undetected"]
    assert markers.hovers[-1] == ["MW-02", "Benzene <10 ug/l"]
    assert markers.labels == ["MW-03: 6,800", "MW-04: <5,000", "MW-01: 20", "MW-02: <10"]


def test_a_map_marks_its_own_substance_whichever_is_selected(tmp_path):
    (path := tmp_path / "lab.csv").write_text(
        "name,x,y,benzene,toluene\nA,0,0,5400,17\nB,5,9,3,200\nC,9,1,1,1\n"
    )
    limits = [{"substance": "benzene", "threshold": 1000}, {"substance": "toluene", "threshold": 100}]
    study = {"format": 2, "limits": limits, "chosen_limit": 2, "measurements": {"file": str(path)}}
    both = Measured.each(Scenario(gfdash.load_study(study)))
    assert Markers(both[:1]).hovers[0] == ["A", "benzene 5,400"]
    assert Markers(both).hovers[:2] == [
        ["A", "benzene 5,400", "toluene 17"],
        ["B", "toluene 200", "benzene 3"],
    ]
    assert gfdash.summary(study)["max"].tolist() == [5400, 200]


@pytest.mark.parametrize(
    ("name", "column", "figures"),
    [
        ("meuse.csv", "zinc", (155, 155, 469.71612903, 518.50662547)),
        ("missouri_tcdd.csv", "tcdd", (127, 72, 2.56452672, 3.45132441)),
    ],
)
@pytest.mark.filterwarnings("ignore")
def test_the_summary_matches_envstats(shared, name, column, figures):
    file = str(shared / "data" / name)
    found = gfdash.summary({"format": 2, "threshold": 1, "measurements": {"file": file, "value": column}})
    assert list(found) == ["substance", "threshold", "n", "detects", "beyond", "max", "mean", "t_ucl"]
    assert [found[key][0] for key in ("n", "detects", "mean", "t_ucl")] == pytest.approx(figures, rel=1e-8)


def test_a_mean_of_mostly_non_detects_is_said_to_be_too_high():
    assert "too high" in gfdash.summary(wells("<10", "<10", "<10", 12, 20).study).notes[1]
    assert "too high" not in gfdash.summary(wells("<10", 12, 20).study).notes[1]


def test_an_interval_holds_its_estimate():
    assert Extent(0.991, 0.998, 1.0).low == 0.991


def test_a_new_campaign_follows_a_diagonal_strip_and_says_that_it_assumed_it():
    along, across = np.meshgrid(np.arange(0, 1001, 50.0), [0.0, 20.0])
    x, y = (along - across).ravel() / 2**0.5, (along + across).ravel() / 2**0.5
    rows = "".join(f"{a},{b},{a / 100}\n" for a, b in zip(x, y, strict=True))
    study = with_limit(add(empty_campaign(), "measurements", "x,y,lead\n" + rows), 3)
    scenario = Scenario(with_changes(study, FIXED))
    assert 20_000 < scenario.grid.size * scenario.grid.cell_area < 50_000  # its box has 600,000
    assert (scenario.grid.cell_of(scenario.sites) >= 0).all()
    assert "of the assumed area" in Finding.of(scenario).sentence
    assert "Assumed: an outline that follows the sites" in gfdash.report(scenario.study)
    given = with_changes(scenario.study, {"area": scenario.area.model_copy(update={"assumed": False})})
    assert "assumed" not in Finding.of(Scenario(given)).sentence


def clean_grid(**campaign):
    steps, rng = np.arange(6.25, 100, 12.5), np.random.default_rng(0)
    sites = [
        {"x": x, "y": y, "value": 10 + np.sin(x / 30) + rng.normal(0, 0.1)} for x in steps for y in steps
    ]
    area = {"x": [0.5, 99.5], "y": [0.5, 99.5], "nx": 100, "ny": 100}
    study = {"format": 2, "threshold": 100, "units": {"distance": "m"}, "area": area, "campaign": campaign}
    return gfdash.load_study(study | FIXED | {"measurements": {"sites": sites}})


def test_advice_to_stop_says_what_could_be_missed():
    # Circles of radius 0.5985 spacings cover 95% of a square grid.
    assert gfdash.answer(clean_grid())["missed_radius"] == pytest.approx(0.5985 * 12.5, rel=0.005)
    told = Finding.of(Scenario(clean_grid())).recommendation
    assert "stop" in told and "A hot spot of radius 7.5 m would be missed one time in twenty" in told


def test_a_named_hot_spot_keeps_sampling_going_until_the_gaps_are_filled():
    study = clean_grid(hot_spot=5)
    told = Finding.of(Scenario(study)).recommendation
    assert "radius 5 m would be missed 50% of the time" in told  # 1 − π·25/12.5²
    more = gfdash.next_sites(study, int(re.search(r"About (\d+) more", told)[1]))
    assert all("hot spot" in reason for reason in more["reason"])
    new = [{"x": x, "y": y, "value": 10} for x, y in zip(more["x"], more["y"], strict=True)]
    sites = [*study.document()["measurements"]["sites"], *new]
    assert gfdash.answer(with_changes(study, {"measurements.sites": sites}))["missed_radius"] <= 5


def test_gap_sites_keep_their_spacing_and_cover_by_monte_carlo():
    grid = Grid.regular((0.5, 99.5), (0.5, 59.5), 100, 60)
    sites = gap_sites(grid, np.zeros((0, 2)), grid.points, 12, 100, spacing=8)
    centres = np.random.default_rng(1).uniform(0, [100, 60], (20_000, 2))
    assert np.mean(np.hypot(*(centres[:, None] - sites).T).min(axis=0) > 12) < 0.055
    assert len(sites) <= 1.5 * 6000 / (np.pi * 144)
    assert np.sort(np.hypot(*(sites[:, None] - sites).T), axis=1)[:, 1].min() >= 8


def test_the_geotiffs_mean_is_the_lognormal_mean_and_not_the_median():
    scenario = wells(20, 300, 6800, 900, transform="log", covariance={"variance": 2, "range": 1})
    with rasterio.MemoryFile(maps_geotiff(scenario)) as memory, memory.open() as tiff:
        bands = dict(zip(tiff.descriptions, tiff.read(), strict=True))
    assert bands["mean"] == pytest.approx(bands["estimate"] * np.exp(bands["sd_log"] ** 2 / 2), rel=1e-3)


@pytest.mark.parametrize(
    ("total", "told"),
    [
        ([9, 5, 7, 12], "Of the 10 planned sites, about 3 should pay; the other 7 do not."),
        ([9, 7, 5, 6], "The 10 planned sites should pay, and further ones would save little."),
        (
            [9, 10, 12, 14],
            "Stop: no further sample is expected to pay for itself, not even the 10 planned sites.",
        ),
    ],
)
def test_costs_judge_the_planned_sites(total, told):
    outlook = Outlook(np.array([0, 3, 10, 30]), np.ones(4), np.array(total, dtype=float), planned=10)
    assert by_cost(outlook, Verdict("good", "")) == told
