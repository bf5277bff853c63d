import io
from dataclasses import replace

import numpy as np
import pytest
import rasterio

import gfdash
from gfdash.design.sequential import rounds
from gfdash.field.averaged import average as averaged
from gfdash.storage.cache import MemoryCache
from gfdash.study.document.parsing import with_changes
from gfdash.study.resolving import fits
from gfdash.study.scenario import Scenario
from gfdash.workflows.answer import maps
from gfdash.workflows.answer.exceedance import Answer
from gfdash.workflows.answer.extents import answer_summary, joint_extent, own_extent
from gfdash.workflows.campaign import finding, limit_edits
from gfdash.workflows.campaign.exports import maps_geotiff
from gfdash.workflows.campaign.report.document import report_html
from gfdash.workflows.campaign.sampling.next_sites import propose
from gfdash.workflows.campaign.sampling.site_reasons import outdated_notes
from gfdash.workflows.fitting import FIT
from tests.workflows.campaign.limits.support import (
    AREA,
    KNOWN,
    LEAD,
    SITES,
    ZINC,
    alone,
    metals,
    results,
    site_study,
    undetected,
)


def joint_of(study):
    return Answer.of(Scenario(study))


def places(table):
    return np.column_stack([table["x"], table["y"]])


def test_the_map_has_each_limits_own_chance_and_less_than_independence_for_any():
    study = site_study([LEAD, ZINC, LEAD | {"threshold": 125}])
    table = gfdash.predict(study)
    assert table.to_csv().startswith("x,y,p_any,p_1,p_2,p_3\n")
    for number in (1, 2, 3):
        assert table[f"p_{number}"] == pytest.approx(gfdash.predict(alone(study, number))["p_exceed"])
    apart = 1 - (1 - table["p_1"]) * (1 - table["p_2"])
    assert (table["p_any"] >= np.maximum(table["p_1"], table["p_2"])).all()
    assert (table["p_any"] <= apart + 1e-3).all() and (apart - table["p_any"]).max() > 0.05
    assert gfdash.predict(study, at=places(table)[::37])["p_any"] == pytest.approx(table["p_any"][::37])
    assert answer_summary(Scenario(study))[0]["share"] == pytest.approx(table["p_any"].mean())


def test_one_limit_in_a_list_is_the_plain_threshold():
    study = site_study([ZINC])
    assert gfdash.answer(study) == gfdash.answer(alone(study, 1))
    assert (places(gfdash.next_sites(study, 4)) == places(gfdash.next_sites(alone(study, 1), 4))).all()


def test_the_interval_matches_dense_simulation_of_the_joined_fields():
    joint, rng = (
        joint_of(site_study([LEAD, ZINC | {"threshold": 95, "side": "below"}])),
        np.random.default_rng(0),
    )
    first, second = (one.scenario.field.members[0].posterior for one in joint.limits)
    at = first.at(joint.scenario.grid.points)
    both = np.kron(joint.copula.correlation, first.covariance(at, at))  # they share sites and covariance
    draws = rng.multivariate_normal(np.append(first.mean, second.mean), both, 4000, method="eigh")
    shares = ((draws[:, :300] > 110) | (draws[:, 300:] < 95)).mean(axis=1)
    area = joint_extent(joint).area
    assert area.expected == pytest.approx(shares.mean(), abs=0.003)
    assert [area.low, area.high] == pytest.approx(np.quantile(shares, [0.05, 0.95]), abs=0.008)


def test_the_interval_for_any_limit_is_never_below_that_of_one():
    joint = joint_of(site_study([LEAD, ZINC | {"threshold": 135}]))
    area = joint_extent(joint).area
    for own in map(own_extent, joint.limits):
        assert area.low >= own.low and area.high >= own.high


def test_substances_that_are_absent_or_far_from_their_limit_disturb_nothing():
    rows = metals() + undetected("mercury", 0.1) + results("tin", np.linspace(1, 9, 24))
    quiet = [{"substance": "mercury", "threshold": 1}, {"substance": "tin", "threshold": 900}]
    few, many = site_study([LEAD, ZINC], rows), site_study([*quiet, LEAD, ZINC], rows)
    table = gfdash.predict(many)
    assert table["p_any"] == pytest.approx(gfdash.predict(few)["p_any"], abs=1e-6)
    assert not table["p_1"].any()
    assert "mercury was never detected in 24 samples" in " ".join(table.notes)
    assert "tin is nowhere near its limit of 900 mg/kg." in table.notes
    assert (places(gfdash.next_sites(many, 4)) == places(gfdash.next_sites(few, 4))).all()
    assert [row[1] for row in finding.limits_table(joint_of(many))[1][:2]] == [
        "Never detected",
        "Nowhere near the limit",
    ]


def test_a_detection_limit_above_the_limit_is_warned_of_and_never_counted_as_clean():
    study = site_study([LEAD, {"substance": "mercury", "threshold": 1}], metals() + undetected("mercury", 5))
    table = gfdash.predict(study)
    assert "mercury: the detection limit of 24 of 24 results (5 mg/kg) is above the limit of 1" in " ".join(
        table.notes
    )
    assert table["p_2"].min() > 0.1
    assert all("lead" in reason for reason in gfdash.next_sites(study, 3)["reason"])


def test_sites_serve_each_substance_where_it_alone_decides():
    sites = gfdash.next_sites(site_study([LEAD, ZINC]), 10)
    for_lead = np.array(["lead above 110 mg/kg" in reason for reason in sites["reason"]])
    assert 2 <= for_lead.sum() <= 8 and all("zinc" in reason for reason in sites["reason"][~for_lead])


def test_ground_that_lead_condemns_gets_no_site_for_zinc():
    study = site_study([LEAD | {"threshold": 95}, ZINC])
    together, for_zinc = (places(gfdash.next_sites(one, 10)) for one in (study, alone(study, 2)))
    assert (gfdash.predict(study, at=for_zinc)["p_1"] > 0.95).sum() >= 2
    assert not (gfdash.predict(study, at=together)["p_1"] > 0.95).any()


def test_sites_keep_to_routes_spacing_and_memory(monkeypatch):
    rows = metals()[:30]  # most results for zinc are missing
    study = site_study([ZINC, LEAD], rows)
    points = places(gfdash.next_sites(study, 4, spacing=15))
    assert np.hypot(*(points[:, None] - SITES).T).min() >= 15
    near = places(
        gfdash.next_sites(with_changes(study, {"travel": {"start": [0, 140], "distance_cost": 0.2}}), 4)
    )
    assert np.hypot(*(near - [0, 140]).T).max() < np.hypot(*(points - [0, 140]).T).max()
    monkeypatch.setattr(rounds, "MAX_CHOICE_ENTRIES", 8_000)
    notes = " ".join(gfdash.next_sites(study, 3, "mc-var").notes)
    assert "To stay within memory" in notes and "serves one limit only" in notes


def test_waiting_sites_are_outdated_by_any_limit_but_not_by_the_choice_of_one():
    study = propose(Scenario(site_study([LEAD, ZINC], campaign={"count": 2, "quantity": "lead"})))[0]
    assert not outdated_notes(Scenario(limit_edits.with_chosen_limit(study, 2)))
    assert outdated_notes(Scenario(with_changes(study, {"limits": [LEAD, ZINC | {"threshold": 99}]})))


def test_editing_limits_refits_nothing(monkeypatch):
    fitted, cache = [], MemoryCache()
    monkeypatch.setattr(
        fits, "draw_members", lambda *given: fitted.append(1) or averaged.draw_members(*given)
    )
    study = site_study([LEAD, ZINC, LEAD | {"threshold": 125}], model={})
    before = Scenario(study, cache)
    summary = answer_summary(before)[0]
    assert len(fitted) == 2 and summary["low"] < summary["share"] < summary["high"]
    edited = Scenario(with_changes(study, {"limits": [LEAD | {"threshold": 100}, ZINC]}), cache)
    assert answer_summary(edited)[0]["share"] > summary["share"]
    assert FIT.key(edited) == FIT.key(before)
    FIT.task(FIT.payload(edited), 0, lambda _: None)
    assert len(fitted) == 2


def layered():
    deep = [row | {"value": row["value"] - 15} for row in metals(depth=(30, 100))]
    limits = [LEAD | {"depth": "0-30"}, LEAD | {"depth": "30-100"}, ZINC | {"depth": "0-100"}]
    return site_study(limits, metals(depth=(0, 30)) + deep)


def test_overlapping_layers_count_each_volume_once():
    joint = joint_of(layered())
    extent = joint_extent(joint)
    assert [(slab.top, slab.bottom, slab.limits) for slab in extent.slabs] == [
        (0, 30, (0, 2)),
        (30, 100, (1, 2)),
    ]
    top, deep = (one.expected for one in extent.slabs.values())
    assert top > deep and extent.volume.expected == pytest.approx(0.3 * top + 0.7 * deep)
    assert extent.volume.low < extent.volume.expected < extent.volume.high
    total = finding.layers_table(joint, extent)[1][-1][1]
    assert float(total.removesuffix(" m³").replace(",", "")) == pytest.approx(
        30_000 * extent.volume.expected, rel=0.005
    )


def test_a_layer_without_results_is_said_to_be_a_guess():
    study = site_study([LEAD | {"depth": "0-30"}, LEAD | {"depth": "200-300"}], metals(depth=(0, 30)))
    assert "lead at 200–300 cm: there is no result yet" in " ".join(gfdash.next_sites(study, 2).notes)
    assert "No results yet" in report_html(Scenario(study))


def test_the_report_and_the_geotiff_cover_every_limit():
    scenario = Scenario(layered())
    report, joint = report_html(scenario), Answer.of(scenario)
    for text in (
        "breaks at least one limit",
        "Chance of zinc at 0–100 cm above 115 mg/kg",
        "modelled separately",
        "m³",
    ):
        assert text in report
    with rasterio.open(io.BytesIO(maps_geotiff(scenario))) as raster:
        assert raster.descriptions[:2] == ("p_any", "p_1 (lead at 0–30 cm above 110 mg/kg)")
        assert raster.read()[:4, ::-1].reshape(4, -1) == pytest.approx(
            np.vstack([joint.beyond, joint.chances]), abs=1e-6
        )


def test_the_driver_is_the_likeliest_limit_to_be_broken():
    joint = joint_of(site_study([LEAD, ZINC]))
    layer, corners = (
        maps.drivers_layer(joint),
        joint.scenario.grid.cell_of(np.array([[20, 20], [180, 20], [20, 135]])),
    )
    assert [layer.classes[int(code)][0] for code in layer.values[corners]] == ["None", "lead", "zinc"]


def test_the_typed_table_gives_back_its_limits():
    study = layered()
    rows = limit_edits.rows_of(study)
    assert [(row.substance, row.depths, row.threshold) for row in rows[:2]] == [
        ("lead", "0-30, 30-100", "110"),
        ("zinc", "0-100", "115"),
    ]
    assert [one.title for one in joint_of(limit_edits.with_rows(study, rows)).limits] == [
        one.title for one in joint_of(study).limits
    ]
    only_zinc = limit_edits.with_rows(study, [replace(rows[0], threshold=" "), rows[1]])
    assert (only_zinc.campaign.quantity, len(only_zinc.measurements.sites)) == ("zinc", 48)
    assert limit_edits.with_rows(only_zinc, [limit_edits.Row("zinc")]).document()["threshold"] == 115
    with pytest.raises(gfdash.InputError, match="row 2"):
        limit_edits.with_rows(study, [rows[0], replace(rows[1], threshold="high")])


def test_a_study_file_reads_every_column_that_its_limits_name(tmp_path):
    pairs = zip(metals()[:24], metals()[24:], strict=True)
    lines = [f"{lead['x']},{lead['y']},{lead['value']},{zinc['value']}\n" for lead, zinc in pairs]
    (tmp_path / "soil.csv").write_text("x,y,Lead (mg/kg),Zinc (mg/kg)\n" + "".join(lines))
    limits = [ZINC | {"threshold": 115_000, "unit": "µg/kg"}, LEAD]
    given = {"format": 2, "area": AREA, **KNOWN, "measurements": {"file": tmp_path / "soil.csv"}}
    study = gfdash.load_study(given | {"limits": limits})
    assert study.threshold == 115
    assert gfdash.predict(study)["p_any"] == pytest.approx(gfdash.predict(site_study([ZINC, LEAD]))["p_any"])
    with pytest.raises(gfdash.InputError, match='Limit 3: There is no substance "leed"'):
        gfdash.load_study(given | {"limits": [*limits, {"substance": "leed", "threshold": 1}]})


def test_limits_in_different_units_plan_a_first_round():
    limits = [LEAD | {"unit": "mg/kg"}, {"substance": "pH", "threshold": 5, "side": "below", "unit": "pH"}]
    scenario = Scenario(gfdash.load_study({"format": 2, "area": AREA, "limits": limits}))
    sites = places(gfdash.next_sites(scenario.study, 4))
    assert np.ptp(sites, axis=0).min() > 50
    assert answer_summary(scenario)[0]["share"] == pytest.approx(0.75, abs=0.1)


def test_a_site_where_nothing_is_detected_is_reported_clean():
    rows = undetected("lead", 1) + undetected("zinc", 1)
    scenario = Scenario(site_study([LEAD, ZINC], rows, costs={"sample": 1, "cleaned": 1, "left": 9}))
    assert [answer_summary(scenario)[0][key] for key in ("share", "low", "high", "wrong")] == [0, 0, 0, 0]
    assert "No ground is worth cleaning" in report_html(scenario)


def test_a_lone_unnamed_substance_takes_two_levels():
    sites = [{key: row[key] for key in ("x", "y", "value")} for row in metals()[:24]]
    study = gfdash.load_study({"format": 2, "threshold": 110, **KNOWN, "measurements": {"sites": sites}})
    first, second = limit_edits.rows_of(study)
    table = gfdash.predict(limit_edits.with_rows(study, [first, replace(second, threshold="120")]))
    assert table["p_any"] == pytest.approx(gfdash.predict(study)["p_exceed"])
    assert (table["p_2"] < table["p_1"]).all()
