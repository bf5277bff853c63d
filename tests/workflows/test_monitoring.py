"""Studies with a time axis, through the API and the commands."""

import csv
import json

import numpy as np
import pytest
from click.testing import CliRunner
from numpy.testing import assert_allclose

import gfdash
from gfdash.cli import cli
from gfdash.errors import InputError
from gfdash.storage.cache import MemoryCache
from gfdash.study.document.parsing import with_changes
from gfdash.study.scenario import Scenario
from gfdash.workflows.answer import course
from gfdash.workflows.answer.model_check import check_model
from gfdash.workflows.answer.trends import site_trends
from gfdash.workflows.campaign.deliveries.measurements import OVER_TIME, choose_results
from gfdash.workflows.campaign.monitoring import edits
from gfdash.workflows.campaign.monitoring.demonstration import wells_demonstration
from gfdash.workflows.campaign.monitoring.tables import trends_sentence
from gfdash.workflows.campaign.report.document import report_html
from gfdash.workflows.campaign.sampling import next_sites
from gfdash.workflows.campaign.tasks import CHOICE
from gfdash.workflows.plan.stations import click_station

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
DATES = [f"{year}-{month:02}-15" for year in (2022, 2023) for month in (1, 4, 7, 10)]
# A name, a place, the first result and the factor from each round to the next.
WELLS = [
    ("Source", 20, 50, 9000, 0.75),
    ("Front", 60, 50, 60, 1.6),
    ("Edge", 45, 80, 100, 1.0),
    ("Side", 45, 15, 20, 0.9),
    ("Clean", 95, 90, 0.1, 1.0),
    ("Far", 95, 10, 9, 0.85),
]
AREA = {"x": [0, 100], "y": [0, 100], "nx": 12, "ny": 12}


def results(wells=WELLS, dates=DATES):
    rng, rows = np.random.default_rng(0), []
    for number, date in enumerate(dates):
        for name, x, y, first, factor in wells:
            value = round(first * factor**number * rng.lognormal(0, 0.1), 1)
            result = {"value": value} if value >= 1 else {"value": 0.5, "detection_limit": 1}
            rows.append({"name": name, "x": x, "y": y, "date": date, **result})
    return rows


def study(rows=None, **keys):
    given = {"format": 2, "threshold": 100, "area": AREA, "measurements": {"sites": rows or results()}}
    return {key: value for key, value in (given | {"date": "latest"} | keys).items() if value is not None}


def run(folder, document, name, *flags):
    (folder / "study.json").write_text(json.dumps(document))
    done = CliRunner().invoke(cli, [name, str(folder / "study.json"), *map(str, flags)])
    return list(csv.DictReader(done.stdout.splitlines())), done.stderr


def test_trends_need_no_date_key_and_come_worst_first(tmp_path):
    rows, _ = run(tmp_path, study(date=None), "trends")
    assert list(rows[0]) == ["name", "x", "y", "n", "latest", "s", "p", "slope", "trend", "complies"]
    assert [(row["name"], row["trend"]) for row in rows[:2]] == [("Front", "rising"), ("Source", "falling")]
    assert (rows[-1]["name"], rows[-1]["latest"], rows[-1]["trend"]) == ("Clean", "<1", "no trend")
    # 9000 × 0.75ⁿ meets 100 after 15.6 rounds.
    assert "2025-08" < rows[1]["complies"] < "2026-04" and not rows[0]["complies"]
    latest = gfdash.load_study(study(date=None), measurements={"dates": "latest"})
    assert gfdash.trends(latest) == gfdash.trends(study())


def test_trends_match_envstats(shared):
    source = {"file": str(shared / "networks" / "idaho_chloride.csv")}
    found = gfdash.trends({"format": 2, "threshold": 50, "measurements": source})
    with (shared / "reference" / "idaho_trends.csv").open() as file:
        for row in csv.DictReader(file):
            (own,) = np.flatnonzero(found["name"] == row.pop("name"))
            assert_allclose([found[key][own] for key in row], list(map(float, row.values())), atol=1e-9)


def test_places_may_have_dates_of_their_own(tmp_path):
    (tmp_path / "at.csv").write_text("date,x,y\n2022-03-01,60,50\n2023-09-01,60,50\n2023-10-15,60,50\n")
    rows, _ = run(tmp_path, study(), "map", "--at", tmp_path / "at.csv")
    assert_allclose([float(row["estimate"]) for row in rows[:2]], 60 * 1.6 ** np.array([0.5, 6.5]), rtol=0.25)
    assert float(rows[2]["low"]) == float(rows[2]["high"]) == results()[-5]["value"]
    at = {"x": [60], "y": [50], "date": np.array(["2022-03-01"], dtype="M8[ns]")}
    same = gfdash.predict(study(), at=at), gfdash.predict(study(date="2022-03-01"), at=[(60, 50)])
    assert_allclose([one["estimate"][0] for one in same], float(rows[0]["estimate"]), rtol=1e-5)
    (tmp_path / "at.csv").write_text("date,x,y\n2022-03-01,60,50\n,60,50\n")
    assert "Line 3: the date is missing" in run(tmp_path, study(), "map", "--at", tmp_path / "at.csv")[1]


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"date": "1.2.2023"}, "not a date"),
        ({"period": {"from": DATES[0], "until": DATES[3]}}, "not both"),
        ({"model": "single"}, "no time axis"),
        ({"measurements": {"sites": results(), "dates": "max"}}, "every result counts"),
        ({"date": None, "period": {"from": "2000-01-01", "until": "2020-01-01"}}, "limit of 5,000"),
        (
            {"date": None, "period": {"from": DATES[0], "until": DATES[1], "statistic": "days-above"}},
            "allowed",
        ),
        ({"measurements": {"sites": [*results(), {"x": 1, "y": 2, "value": 3}]}}, "When was it sampled"),
        ({"measurements": {"sites": [{"x": 1, "y": 2, "value": 3}]}}, "none has a date"),
    ],
)
def test_what_cannot_be_meant_is_refused(keys, message):
    with pytest.raises(InputError, match=message):
        gfdash.answer(study(**keys))


@pytest.mark.parametrize(
    ("rows", "date", "note"),
    [
        (results(dates=DATES[:1]), "latest", "assumed, not learned"),
        (results(WELLS[1:2]), "latest", "from one place"),
        (results()[:1], "latest", "from one place"),
        (results(WELLS[4:5]), "latest", "from one place"),
        (results(dates=DATES[:3] + DATES[-1:]), "2023-03-01", "bridges a gap"),
        (results(), "2040-01-01", "far beyond the record"),
    ],
)
def test_a_thin_record_gives_an_answer_and_a_note(rows, date, note):
    found = gfdash.predict(study(rows, date=date))
    assert (found["low"] <= found["estimate"]).all() and (found["estimate"] <= found["high"]).all()
    assert found["low"].min() >= 0 and any(note in one for one in found.notes)


def test_nested_wells_are_sites_of_their_own():
    deep = [row | {"depth": [20, 22]} for row in results([("Front", 60, 50, 50, 0.7)])]
    rows = [row | {"depth": [5, 7]} for row in results()] + deep
    found = gfdash.trends(study(rows))
    trends = dict(zip(found["name"], found["trend"], strict=True))
    assert (trends["Front (5–7)"], trends["Front (20–22)"]) == ("rising", "falling")
    assert len(set(gfdash.next_sites(study(rows), 6)["name"])) == 6


def test_a_period_keeps_to_what_a_station_measured():
    days = np.arange("2023-01-01", "2023-01-21", dtype="M8[D]").astype(str).tolist()
    rows = results([(name, x, y, 90 + x / 5, 1.0) for name, x, y, *_ in WELLS], days)
    own, period = (
        np.array([row["value"] for row in rows if row["name"] == "Front"]),
        {"from": days[0], "until": days[-1]},
    )
    assert gfdash.predict(study(rows, date=None, period=period), at=[(60, 50)])["estimate"] == pytest.approx(
        own.mean()
    )
    for allowed, chance in ((above := int((own > 100).sum())), 0), (above - 1, 1):
        asked = gfdash.load_study(
            study(rows, date=None, period=period | {"statistic": "days-above", "allowed": allowed})
        )
        found = gfdash.predict(asked.document(), at=[(60, 50), (5, 5)])
        assert (found["low"][0], found["high"][0], found["p_exceed"][0]) == (above, above, chance)
        assert 0 <= found["low"][1] < found["high"][1] <= 20


def test_visits_go_to_wells_in_doubt_and_to_those_that_are_required():
    found = gfdash.next_sites(study(), 1)
    assert found["name"].tolist() == ["Edge"] and "on 2024-01-1" in found["reason"][0]
    travel = {"start": [0, 0], "site_cost": 100, "distance_cost": 0.1}
    required = study(monitoring={"always": ["clean"]}, travel=travel)
    assert set(gfdash.next_sites(required, 2)["name"]) == {"Clean", "Edge"}
    offered = [{"name": "Far", "x": 95.2, "y": 10}, {"name": "New", "x": 70, "y": 70}]
    assert set(gfdash.next_sites(study(allowed_sites=offered), 2)["x"]) == {95, 70}
    assert len(set(gfdash.next_sites(study(monitoring={"new_places": True}), 8)["name"])) == 8
    for keys, count, message in [
        ({}, 7, "Only 6 sites"),
        ({"always": ["Edg"]}, 2, "Did you mean 'Edge'"),
        ({"always": ["Edge", "Far"]}, 1, "at least that many"),
    ]:
        with pytest.raises(InputError, match=message):
            gfdash.next_sites(study(monitoring=keys), count)


def test_a_rejected_well_is_replaced_by_another():
    waiting, _ = next_sites.propose(Scenario(gfdash.load_study(study(campaign={"count": 2}))))
    first, second = waiting.campaign.pending
    names = {site.name for site in next_sites.reject(Scenario(waiting), first.key)[0].campaign.pending}
    assert len(names) == 2 and second.name in names and names <= {well[0] for well in WELLS} - {first.name}


def test_several_limits_each_have_their_record():
    rows = [row | {"substance": "A"} for row in results()] + [
        row | {"substance": "B"} for row in results(dates=DATES[::-1])
    ]
    limits = [{"substance": name, "threshold": 100} for name in "AB"]
    both = study(
        threshold=None, limits=limits, measurements={"sites": rows, "substance": "A"}, date="2023-09-01"
    )
    found = gfdash.predict(both, at=[(60, 50)])
    assert found["p_1"][0] > 0.95 and found["p_2"][0] < 0.8 and len(gfdash.next_sites(both, 2)["x"]) == 2


def test_thinning_keeps_the_source_and_a_rising_well_until_they_are_released():
    pooled = study(date=None, threshold=500)
    found = gfdash.thin(pooled, 4)
    assert not {"Source", "Front"} & set(found["name"])
    assert any(note.startswith("Front stays: rising, and among the highest") for note in found.notes)
    with pytest.raises(InputError, match="unless released"):
        gfdash.thin(pooled, 5)
    released = click_station(Scenario(gfdash.load_study(pooled)), 20, 50, 1)
    assert gfdash.thin(released, 5) == gfdash.thin(pooled, 5, release=["source"])
    assert "Source" in gfdash.thin(released, 5)["name"]


def test_fewer_visits_cost_less_than_closing():
    keep = ["Edge", "Side", "Far"]
    closed, halved = (
        gfdash.thin(study(), criterion="ic-var", protect=keep, **how) for how in ({"drop": 1}, {"halve": 1})
    )
    assert halved["advice"].tolist() == ["halve"] and 0 < halved["loss"][0] < closed["loss"][0] / 2


def test_the_area_and_the_mass_of_an_even_rise_and_its_report():
    rows = results([(name, x, y, 20, 1.5) for name, x, y, *_ in WELLS])
    keys = {"units": {"distance": "m", "value": "ug/l"}, "monitoring": {"thickness": 2, "porosity": 0.25}}
    scenario = Scenario(gfdash.load_study(study(rows, **keys)), MemoryCache())
    found = course.COURSE.result(scenario)
    assert found.shares[0][0] < 0.1 and found.shares[-1][0] > 0.9 and found.growing > 0.99
    litres = scenario.grid.size * scenario.grid.cell_area * 2 * 0.25 * 1000
    assert course.kilograms(scenario) * found.means[-1][0] == pytest.approx(litres * 20e-9 * 1.5**7, rel=0.2)
    page = report_html(scenario)
    assert (
        "6 of 6 sites are rising" in page
        and "has grown since" in page
        and 'aria-label="Far: ↑ rising"' in page
    )


def test_a_stored_study_keeps_its_meaning_and_is_offered_the_time_axis():
    pooled = gfdash.load_study(study(date=None))
    assert not Scenario(pooled).in_time and edits.is_offered(Scenario(pooled))
    timed = choose_results(choose_results(pooled, dates="max"), dates=OVER_TIME)
    assert timed.date == "latest" and len(timed.measurements.sites) == 48
    assert choose_results(timed, dates="latest").date is None


def test_a_page_leaves_undated_results_out_until_their_date_is_given():
    late = {"name": "Front", "x": 60, "y": 50, "value": 2500, "round": 1}
    asked = gfdash.load_study(study([*results(), late]))
    assert len(Scenario(asked).family.record.days) == 48
    with pytest.raises(InputError, match="day or the month"):
        edits.with_missing_date(asked, "02/01/2024")
    assert edits.with_missing_date(asked, "2024-01-02").measurements.sites[-1].date == "2024-01-02"


def test_the_demonstrations_wells_are_as_hard_to_predict_as_the_model_says():
    assert check_model(Scenario(wells_demonstration())).verdict.headline.startswith("Nothing looks wrong")


def test_each_visit_has_a_reason_of_its_own():
    scenario = Scenario(with_changes(wells_demonstration(), {"campaign.count": 20}), MemoryCache())
    chosen = with_changes(scenario.study, CHOICE.result(scenario)[0])
    purposes = {site.name: site.purpose for site in chosen.campaign.pending}
    assert purposes["MW-07"] == "to settle its side of the limit"
    assert purposes["MW-05"] == "to see whether it keeps rising"
    assert purposes["MW-02"] == "to see whether it keeps approaching the limit"
    assert purposes["MW-20"] == "to confirm that it lies within the limit"


@pytest.mark.parametrize(("apart", "doubted"), [(1, True), (90, False)])
def test_a_rise_in_daily_results_may_be_the_weather(apart, doubted):
    dates = (np.datetime64("2024-01-01") + apart * np.arange(8)).astype(str).tolist()
    told = trends_sentence(site_trends(Scenario(gfdash.load_study(study(results(dates=dates))))))
    assert "rising: Front" in told and ("weather or season" in told) == doubted
