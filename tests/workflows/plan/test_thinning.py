import csv
import json

import numpy as np
import pytest
from click.testing import CliRunner
from numpy.testing import assert_allclose

import gfdash
from gfdash.cli import cli
from gfdash.design.criteria import REGISTRY
from gfdash.errors import InputError
from gfdash.study.document.parsing import with_changes
from gfdash.study.resolving.selection import with_selection
from gfdash.study.scenario import Scenario
from gfdash.workflows import work
from gfdash.workflows.campaign.start import demonstration
from gfdash.workflows.plan.review import SEARCH, review_plan
from gfdash.workflows.plan.stations import click_station
from gfdash.workflows.plan.thinning import THINNING
from tests.dense import krige
from tests.memory import Memory

POINTS = np.random.default_rng(3).uniform(0, [1000, 800], (12, 2)).round()
WELLS = [
    {"x": x, "y": y, "value": 1 + np.sin(x / 300), "name": f"W {n}"}
    for n, (x, y) in enumerate(POINTS.tolist())
]
STUDY = {
    "format": 2,
    "area": {"x": [0, 1000], "y": [0, 800], "nx": 11, "ny": 9},
    "covariance": {"kernel": "matern52", "variance": 0.5, "range": 250, "noise": 0.02},
    "threshold": 1,
    "criterion": "ic-var",
    "measurements": {"sites": WELLS},
}
AVERAGED = {key: value for key, value in STUDY.items() if key != "covariance"}


def test_the_command_prints_what_each_closure_adds_to_dense_kriging(tmp_path):
    (tmp_path / "study.json").write_text(json.dumps(STUDY))
    done = CliRunner().invoke(cli, ["thin", str(tmp_path / "study.json"), "--drop", "4"])
    assert done.stdout == gfdash.thin(STUDY, 4).to_csv() and done.stdout.startswith("order,x,y,name,loss\n")
    rows, model = list(csv.DictReader(done.stdout.splitlines())), Scenario(gfdash.load_study(STUDY)).model
    closed = [int(row["name"][2:]) for row in rows]
    assert [[float(row["x"]), float(row["y"])] for row in rows] == POINTS[closed].tolist()
    sums = [
        krige(model, np.delete(POINTS, closed[:k], axis=0), np.zeros(12 - k))[1].trace() for k in range(5)
    ]
    assert_allclose([float(row["loss"]) for row in rows], np.diff(sums), rtol=1e-7)


@pytest.mark.parametrize("name", REGISTRY)
def test_every_criterion_ranks_and_a_twin_closes_for_nothing(name):
    twin = WELLS[5] | {"x": WELLS[5]["x"] + 1e-6, "name": "Twin"}
    exact = {"covariance": STUDY["covariance"] | {"noise": 0}, "measurements": {"sites": [*WELLS, twin]}}
    table = gfdash.thin(STUDY | exact, 3, name)
    without = gfdash.thin(STUDY | exact | {"measurements": {"sites": WELLS}}, 2, name)
    assert set(table["name"]) - {"Twin", "W 5"} == set(without["name"]) - {"W 5"}
    assert table["loss"].sum() == pytest.approx(
        without["loss"].sum(), rel=0.05 if name == "auto" else 1e-3, abs=1e-7
    )
    assert any("stands in" in note for note in table.notes) == (name in ("robust", "vorob", "mc-then-ic"))


def test_protected_stations_stay_and_a_wrong_name_is_refused():
    first = gfdash.thin(STUDY, 3)["name"].tolist()
    kept = gfdash.thin(STUDY, 10, protect=[first[0].lower().replace(" ", ""), first[1]])
    assert not set(first[:2]) & set(kept["name"])
    refused = [
        (3, ["W 33"], "Did you mean 'W 3'"),
        (12, [], "one has to stay"),
        (11, first[:2], "2 are protected"),
    ]
    for drop, protect, message in refused:
        with pytest.raises(InputError, match=message):
            gfdash.thin(STUDY, drop, protect=protect)
    with pytest.raises(InputError, match="at least 2 stations"):
        gfdash.thin(STUDY | {"measurements": {"sites": WELLS[:1] * 3}}, 1)


def test_stations_without_names_and_in_degrees():
    lake = with_changes(demonstration(), {"model": "single", "criterion": "ic-var"})
    rows = [{"x": site.x, "y": site.y, "value": site.value} for site in lake.measurements.sites[:15]]
    scenario = Scenario(with_changes(lake, {"measurements.sites": rows}))
    table = gfdash.thin(scenario.study)
    closed = np.column_stack([table["x"], table["y"]]).tolist()
    assert len(closed) == 3 and all(point in [[row["x"], row["y"]] for row in rows] for point in closed)
    click = *scenario.frame.to_area(np.array(closed[:1]))[0], 10
    protecting = click_station(scenario, *click)
    assert table["x"][0] not in gfdash.thin(protecting)["x"]
    assert not click_station(Scenario(protecting), *click).plan.thinning.protected


def test_new_stations_keep_out_of_zones_and_win_back_what_dense_kriging_says():
    zone = [[[[-50, -50], [550, -50], [550, 850], [-50, 850]]]]
    scenario = Scenario(
        gfdash.load_study(STUDY, no_sampling=zone, plan={"thinning": {"close": 5, "open": 2}})
    )
    found = THINNING.result(scenario, Memory())
    sites = np.vstack([np.delete(POINTS, found.closed, axis=0), found.opened])
    assert found.after == pytest.approx(krige(scenario.model, sites, np.zeros(9))[1].trace())
    assert min(x for x, _ in found.opened) > 550 and len(found.values) == 11


def test_an_averaged_study_is_thinned_and_planned(monkeypatch):
    monkeypatch.setattr("gfdash.field.covariance.kernels.QuickMatern._is_quick", False)  # double precision
    scenario = Scenario(
        gfdash.load_study(AVERAGED, threshold=1.6, plan={"count": 3, "optimizer": "best-swap"})
    )
    table, state = gfdash.thin(scenario.study, 1), scenario.state()
    kept = (scenario.sites != [table["x"][0], table["y"][0]]).any(axis=1)
    members = [member.measured for member in state.members]

    def rise(*opened):
        sites = np.vstack([scenario.sites[kept], *opened])
        return state.shares @ [
            type(one)(one.model, sites).variance.sum() - one.variance.sum() for one in members
        ]

    assert len(members) > 1 and table["loss"][0] == pytest.approx(rise())
    opening = gfdash.load_study(scenario.study, plan={"thinning": {"close": 1, "open": 2}})
    found = THINNING.result(Scenario(opening), Memory())
    assert found.after - found.before == pytest.approx(rise(*found.opened))
    for name in "auto", "sur", "straddle", "mc-thres":
        assert gfdash.thin(scenario.study, 1, name)["loss"][0] >= 0
    review = review_plan(scenario, Memory())
    assert review.found.value == pytest.approx(
        scenario.state().with_sites(np.array(review.found.sites)).variance_left().sum()
    )
    assert len(review.line.vertices)


@pytest.mark.parametrize("job", [SEARCH, THINNING])
def test_a_job_reports_its_progress_and_finds_what_the_page_would(job, monkeypatch):
    plan = {"count": 3, "optimizer": "best-swap", "sites": [{"x": 0, "y": 0}], "thinning": {"close": 3}}
    scenario, reports = Scenario(gfdash.load_study(STUDY, plan=plan), Memory()), []
    monkeypatch.setattr(work, "QUICK_SECONDS", -1)
    assert not job.try_quickly(scenario) and not job.is_ready(scenario)
    job.keep(scenario, job.task(job.payload(scenario), 0, reports.append))
    assert job.is_ready(scenario) and job.result(scenario) == job.result(scenario, Memory())
    shares = [report["share"] for report in reports]
    assert shares == sorted(shares) and shares[0] >= 0 and 0.8 < shares[-1] < 1


def monitored(**selection):
    """Twelve months at a square of wells. "Odd" goes its own way in all but the last."""
    rng, rows = np.random.default_rng(0), []
    places = {f"W{x}{y}": (250 * x, 200 * y) for x in range(5) for y in range(5)} | {"Odd": (540, 400)}
    del places["W22"]
    places["Close"] = (460, 400)
    for month in range(1, 13):
        phase = rng.uniform(0, 7)
        for name, (x, y) in places.items():
            value = 20 + 4 * np.sin(x / 400 + y / 500 + phase) + 0.3 * rng.normal()
            value += 6 * (-1) ** month * (name == "Odd" and month < 12)
            day = f"2024-{month:02}-{10 + y // 200}"
            rows.append({"name": name, "x": x, "y": y, "value": value, "date": day})
    study = gfdash.load_study(AVERAGED, threshold=22, measurements={"sites": rows})
    return with_selection(study, **selection) if selection else study


@pytest.mark.parametrize("rule", ["all", "latest"])
def test_many_dates_keep_a_station_that_one_date_would_close(rule):
    table = gfdash.thin(monitored(dates=rule), 6, protect=["Close"])
    assert (
        "Judged over 60 dates, from 2024-01-10 to 2024-12-14, taken as 12 rounds of sampling." in table.notes
    )
    assert "Odd" not in table["name"]
    assert "Odd" in gfdash.thin(monitored(dates=rule, since="2024-12-01"), 6, protect=["Close"])["name"]
