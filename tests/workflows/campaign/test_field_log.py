import csv
import io
import itertools
from concurrent.futures import ThreadPoolExecutor
from xml.etree import ElementTree

import numpy as np
import pytest

from gfdash.config import Config
from gfdash.errors import InputError
from gfdash.files.options import ReadOptions
from gfdash.study.document.parsing import with_changes
from gfdash.study.resolving.selection import selected
from gfdash.study.scenario import Scenario
from gfdash.web.server.app import create_app
from gfdash.workflows.campaign.deliveries.results import merge
from gfdash.workflows.campaign.sampling.exports import field_log_csv, sites_kml
from gfdash.workflows.campaign.sampling.field_log import Entry, apply_entry, reading_boxes
from gfdash.workflows.campaign.sampling.field_sheet import field_sheet
from gfdash.workflows.campaign.sampling.next_sites import move_site
from gfdash.workflows.campaign.sampling.route import set_start
from tests.workflows.campaign.support import (
    ORIGIN,
    RD,
    SITES,
    add,
    convert,
    field,
    places,
    planned,
    survey,
    table,
)

_IDS = itertools.count(10**8)


@pytest.fixture(scope="module")
def study():
    return planned(survey(crs=RD))


def entry(site, reading="", off=None, action="sampled", **more):
    """`off` is the phone's place, in metres from the site."""
    fix = {} if off is None else {"lon_lat": convert(places([site]) + off)[0].tolist(), "accuracy": 3}
    shown = {"site": {"name": site.name, "x": site.x, "y": site.y}, "round": site.round, "site_id": site.key}
    given = {"id": str(next(_IDS)), "action": action, "readings": {"": reading}} | shown | fix | more
    return Entry.model_validate(given)


def applied(study, *entries):
    for one in entries:
        study, _ = apply_entry(Scenario(study), one)
    return study


def new_results(study):
    return [(one.name, one.value) for one in study.measurements.sites if one.name]


@pytest.mark.parametrize(
    ("action", "reading"), [("sampled", "12"), ("sampled", ""), ("unreachable", ""), ("note", "")]
)
def test_an_entry_that_arrives_twice_counts_once(study, action, reading):
    one = entry(study.campaign.pending[0], reading, (3, 4), action)
    once = applied(study, one)
    assert len(once.campaign.log) == 1
    assert applied(once, one) == once


@pytest.mark.parametrize("shift", [(0, 0), (0.4, -0.3)])
def test_the_laboratorys_result_lands_where_the_sample_was_taken(study, shift):
    site = study.campaign.pending[1]
    sampled = applied(study, entry(site, off=(12, -9)))
    assert len(sampled.campaign.pending) == 4
    row = {"name": site.name, "x": site.x + shift[0], "y": site.y + shift[1], "value": 7.0}
    (result,) = merge(sampled, [row]).study.measurements.sites[len(SITES) :]
    np.testing.assert_allclose([result.x, result.y], [site.x + 12, site.y - 9], atol=0.01)
    (later,) = applied(sampled, entry(site, "7")).measurements.sites[len(SITES) :]
    assert (later.x, later.y, later.value) == (result.x, result.y, 7)


def test_two_people_at_one_site_both_keep_their_reading(study):
    site = study.campaign.pending[0]
    both = applied(
        study, entry(site, "11", (2, 0)), entry(site, "13", (0, 5)), entry(site, action="unreachable")
    )
    assert new_results(both) == [(site.name, 11), (site.name, 13)]
    np.testing.assert_allclose(
        places(both.measurements.sites[-2:]) - places([site]), [[2, 0], [0, 5]], atol=0.01
    )
    assert both.campaign.pending == study.campaign.pending[1:] and not both.campaign.rejected


def test_a_reading_stays_at_the_place_that_the_phone_showed_if_the_office_moved_the_site(study):
    site = study.campaign.pending[2]
    moved = set_start(Scenario(move_site(Scenario(study), site.key, *ORIGIN + 50)), *ORIGIN)
    after = applied(moved, entry(site, "9"))
    assert places(after.measurements.sites[-1:]).tolist() == [[site.x, site.y]]
    assert site.name not in [one.name for one in after.campaign.pending]
    assert not applied(moved, entry(site, action="unreachable")).campaign.rejected


def test_a_well_keeps_its_coordinates():
    wells = [{"name": f"W{n}", "x": x + 30, "y": y + 30} for n, (x, y) in enumerate(SITES[:8].tolist())]
    study = planned(survey(crs=RD, allowed_sites=wells))
    well = study.campaign.pending[0]
    after = applied(study, entry(well, "5", (8, 8)))
    assert places(after.measurements.sites[-1:]).tolist() == [[well.x, well.y]]


@pytest.mark.parametrize(
    ("reading", "off", "told"), [("1o", None, "at R1-01, not .1o"), ("4", (600, 0), "600 m from")]
)
def test_a_slip_is_refused(study, reading, off, told):
    with pytest.raises(InputError, match=told):
        applied(with_changes(study, {"units.distance": "m"}), entry(study.campaign.pending[0], reading, off))


def test_with_several_limits_a_site_takes_a_reading_for_each(study):
    limits = [{"substance": "lead", "threshold": 20}, {"substance": "zinc", "threshold": 200}]
    wide = table("x,y,lead (mg/kg),zinc (mg/kg)", *SITES.T, field(SITES), 9 * field(SITES))
    both = add(
        with_changes(study, {"measurements": None}),
        "measurements",
        wide,
        options=ReadOptions(substance="lead"),
    )
    both = with_changes(both, {"limits": limits})
    assert {name: box.unit for name, box in reading_boxes(Scenario(both)).items()} == dict.fromkeys(
        ("lead", "zinc"), "mg/kg"
    )
    site = both.campaign.pending[0]
    after = applied(both, entry(site, readings={"zinc": "310", "lead": "17"}))
    assert len(after.campaign.pending) == len(both.campaign.pending) - 1
    for substance, value in ("lead", 17), ("zinc", 310):
        assert new_results(selected(after, substance, None)) == [(site.name, value)]
    with pytest.raises(InputError, match="no longer measures tin, which was read as 3"):
        applied(both, entry(site, readings={"tin": "3"}))


def test_phones_that_all_send_twice_and_at_once_lose_nothing(tmp_path):
    study = planned(survey(**{"campaign.count": 8}))
    server = create_app(Config(data_dir=tmp_path)).server
    workspace = server.extensions["gfdash"].workspace
    saved = workspace.create(study).saved
    entries = [entry(site, str(number)) for number, site in enumerate(study.campaign.pending)]

    def send(one, link=saved.link):
        body = {"link": link, "entry": one.model_dump(mode="json")}
        while (status := server.test_client().post("/_api/crew", json=body).status_code) == 409:
            pass  # as the phone does, later
        return status

    assert send(entries[0], saved.view_link) == 422
    with ThreadPoolExecutor(8) as phones:
        assert set(phones.map(send, entries * 2)) == {200}
    expected = [(site.name, number) for number, site in enumerate(study.campaign.pending)]
    assert sorted(new_results(workspace.open(saved.link).study)) == expected


def test_the_files_for_the_field_follow_the_route_and_keep_text_as_text(study):
    scenario = Scenario(with_changes(set_start(Scenario(study), *ORIGIN), {"name": "<i>Plot</i>"}))
    sites = scenario.study.campaign.pending
    line = ElementTree.fromstring(sites_kml(scenario)).find(".//{*}LineString/{*}coordinates")
    walked = np.array([stop.split(",")[:2] for stop in line.text.split()], dtype=float)
    np.testing.assert_allclose(walked, convert([ORIGIN, *places(sites), ORIGIN]), atol=1e-6)
    sheet = field_sheet(scenario)
    assert "<i>" not in sheet and "in straight lines" in sheet
    assert sorted(sites, key=lambda site: sheet.index(f"<td>{site.name}<")) == list(sites)
    assert "{:.6f}, {:.6f}".format(*convert(places(sites))[0]) in sheet
    logged = applied(study, entry(sites[0], off=(0, 6), note="=1+1"))
    (row,) = csv.DictReader(io.StringIO(field_log_csv(Scenario(logged))))
    assert row["note"] == "'=1+1"
    assert float(row["y"]) - float(row["planned_y"]) == pytest.approx(6, abs=0.01)
