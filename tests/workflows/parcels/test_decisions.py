import json

import numpy as np
import pytest

import gfdash
from gfdash.field.simulation.draws import Support
from gfdash.study.scenario import Scenario
from gfdash.workflows.answer.exceedance import Answer
from gfdash.workflows.answer.maps import answer_map
from gfdash.workflows.campaign.parcels import edits, exports
from gfdash.workflows.campaign.parcels.dig import dig_figures
from gfdash.workflows.campaign.parcels.finding import finding_of
from gfdash.workflows.campaign.sampling.next_sites import propose
from tests.workflows.parcels.ground import POINTS, SITES, box, parcel, study_of

STRIPS = [parcel(f"S{west}", west, 0, west + 50, 200) for west in range(0, 400, 50)]
COSTS = {"sample": 100, "cleaned": 2, "left": 20}


def found_for(parcels, **changes):
    return finding_of(Answer.of(Scenario(study_of(parcels, **changes))))


def test_the_forecast_and_its_price_are_those_of_simulated_results():
    study = study_of(STRIPS[2:6], campaign={"count": 6}, costs=COSTS, threshold=112)
    scenario = Scenario(study := propose(Scenario(study))[0])
    outlook, sites = (
        finding_of(Answer.of(scenario)).forecast.outlook,
        scenario.points_of(study.campaign.pending),
    )
    # Plain Gaussian conditioning, on the joint distribution of the means and the six results.
    posterior, supports, rng = (
        scenario.field.members[0].posterior,
        scenario.parcels.supports,
        np.random.default_rng(0),
    )
    at = posterior.at(np.vstack([supports.locations, sites]))
    means = np.zeros((10, len(at.mean)))
    means[:4, :-6], means[4:, -6:] = (supports.owners == np.arange(4)[:, None]) / 100, np.eye(6)
    joint = means @ posterior.covariance(at, at) @ means.T + np.diag([0] * 4 + [100] * 6)
    draws, gain = (
        rng.multivariate_normal(np.zeros(10), joint, 100_000),
        np.linalg.solve(joint[4:, 4:], joint[4:, :4]),
    )
    centres = (means @ at.mean)[:4] - 112
    margins = (centres + draws[:, 4:] @ gain) / np.sqrt((joint[:4, :4] - joint[:4, 4:] @ gain).diagonal())
    exceeds, released = centres + draws[:, :4] > 0, margins < -1.645
    cost = 10_000 * (20 * (exceeds & released) + 2 * (~exceeds & ~released)).sum(axis=1).mean()
    assert outlook.counts[1] == outlook.planned == 6
    assert outlook.wrong[1] == pytest.approx((np.abs(margins) < 1.645).sum(axis=1).mean(), abs=0.03)
    assert outlook.total[1] == pytest.approx(600 + cost, rel=0.03)


def test_the_advice_follows_the_parcels():
    assert gfdash.parcels(study_of(STRIPS))["verdict"].tolist().count("undecided") == 1
    assert found_for(STRIPS).recommendation == "More sampling is advised: 1 parcel is undecided."
    assert found_for(STRIPS[:2]).recommendation.startswith("Sampling can stop: every parcel is decided.")
    assert "to have 9 in every parcel" in found_for(STRIPS[:2], sign_off={"least": 9}).recommendation
    assert "should pay for" in found_for(STRIPS, costs=COSTS).recommendation
    assert found_for(STRIPS, costs=COSTS | {"sample": 1e6}).recommendation.startswith("Stop: no further")


def test_a_mean_at_the_limit_is_said_to_be_beyond_settling():
    keys = {"covariance": {"variance": 900, "range": 90, "noise": 400}}
    found = found_for("area", threshold=float(gfdash.parcels(study_of("area", **keys))["mean"][0]), **keys)
    assert "so near the limit that even 30 more samples" in found.error
    assert found.recommendation.startswith("More sampling would add little")


def layered(tmp_path, parcels, **changes):
    """The top layer fails in the east, and the one below it in the north."""
    rows = [
        f"{x},{y},{top},{top + 50},{value}"
        for x, y in POINTS.tolist()
        for top, value in ((0, 20 + x / 2.5), (50, 20 + y / 1.25))
    ]
    (tmp_path / "lab.csv").write_text("\n".join(["x,y,top,bottom,lead", *rows]))
    limits = [{"substance": "lead", "threshold": 100, "depth": depth} for depth in ("0-50", "50-100")]
    keys = {
        "threshold": None,
        "limits": limits,
        "units": {"distance": "m", "depth": "cm"},
        "sign_off": {"density": 2},
    }
    return Answer.of(
        Scenario(study_of(parcels, measurements={"file": str(tmp_path / "lab.csv")}, **keys, **changes))
    )


def test_the_dig_counts_layers_cover_and_tonnes(tmp_path):
    corners = [parcel(f"{x} {y}", x, y, x + 100, y + 50) for x in (0, 300) for y in (0, 150)]
    figures = dig_figures(layered(tmp_path, corners))
    today = {name: own[0] for (name, _), own in figures.items()}
    assert today == pytest.approx(
        {
            "Area": 15_000,
            "0–50 cm": 5_000,
            "50–100 cm": 5_000,
            "Volume": 10_000,
            "Clean cover": 2_500,
            "Weight": 20_000,
        }
    )
    assert all(own[1] == pytest.approx(own[0], rel=0.05) for own in figures.values())


def test_the_dig_of_an_outline_has_the_cover_over_the_deep_layer(tmp_path):
    figures = dig_figures(layered(tmp_path, None, costs=COSTS | {"left": 2}))
    today, expected, low, high = figures["Clean cover", "m³"]
    assert [today, expected] == pytest.approx([200 * 100 * 0.5] * 2, rel=0.15)
    assert low < expected < high


def test_the_digs_interval_is_that_of_joint_draws():
    scenario = Scenario(study_of({"size": 20}, sign_off={"thickness": 0.5}))
    supports, figures = scenario.parcels.supports, dig_figures(Answer.of(scenario))
    draws = scenario.field.draws(Support(supports.locations, np.ones(800)), np.random.default_rng(0), 3_000)
    areas = 400 * (supports.mean(draws.T) > 100).sum(axis=1)
    assert figures["Area", "m²"][1:] == pytest.approx(
        [areas.mean(), *np.quantile(areas, [0.05, 0.95])], abs=800
    )
    assert figures["Volume", "m³"] == pytest.approx(0.5 * figures["Area", "m²"])


def test_the_map_the_files_and_the_report_show_the_verdicts():
    two = parcel("<b>=Two</b>", 300, 0, 400, 50, parts=[[box(300, 100, 400, 150)]])
    scenario = Scenario(study := study_of([STRIPS[0], two], crs="EPSG:32631"))
    layer = answer_map(Answer.of(scenario), "zones")[0]
    assert [int(np.sum(layer.values == code)) for code in (-2, -1, 1)] == [600, 100, 100]
    features = json.loads(exports.parcels_geojson(scenario))["features"]
    assert [(one["geometry"]["type"], one["properties"]["verdict"]) for one in features] == [
        ("Polygon", "clean"),
        ("MultiPolygon", "exceeds"),
    ]
    report = gfdash.report(study)
    assert "1 is clean and 1 exceeds" in report
    assert "&lt;b&gt;=Two" in report
    assert "The dig" in report


def test_parcels_that_a_composite_covers_cannot_be_taken_away():
    scenario = Scenario(study_of(STRIPS, measurements={"sites": [*SITES, {"parcel": "S350", "value": 170}]}))
    with pytest.raises(gfdash.InputError, match='covers parcel "S350"'):
        edits.without_last_parcel(scenario)
    assert edits.with_drawn_parcel(scenario, box(0, 0, 30, 30)).parcels[-1].name == "Parcel 9"
