"""What the page says when the server is in trouble. Other tests provoke the faults themselves."""

import shutil
import sqlite3
from contextlib import closing

import pytest
from playwright.sync_api import expect

from gfdash.config import Config
from gfdash.study.document.examples import example
from tests.browser import actions as do


def test_play_goes_on_and_says_so_when_the_cache_is_deleted(page, server):
    do.visit(page, server)
    do.settled(page)
    shutil.rmtree(Config(data_dir=server.folder).cache_dir)
    do.play_to_the_end(page, 24)
    expect(page.locator(".gf-notice")).to_contain_text("cache was emptied")
    assert len(do.plotted(page, "left")["site"]["x"]) == 24


def test_a_write_that_fails_is_told_and_can_be_made_again(page, server):
    do.visit(page, server)
    with closing(sqlite3.connect(server.folder / "studies.sqlite")) as database:
        database.execute(
            "CREATE TRIGGER fault BEFORE UPDATE ON gfdash_studies BEGIN INSERT INTO gone VALUES (1); END"
        )
        try:
            do.type_in(page, "Threshold T", 1.2)
            expect(page.locator(".gf-notice")).to_contain_text("Everything saved before is safe")
            expect(page.get_by_label("Threshold T")).to_have_value("0.85")
        finally:
            database.execute("DROP TRIGGER fault")
    do.type_in(page, "Threshold T", 1.2)
    expect(page.locator(".gf-notice")).to_have_count(0)
    assert do.study_file(page)["threshold"] == 1.2


@pytest.mark.parametrize(
    ("status", "tries", "words"), [(504, 1, "took too long"), (502, 5, "Reload the page")]
)
def test_a_request_that_keeps_failing_is_given_up_and_explained(page, server, status, tries, words):
    do.visit(page, server)
    do.settled(page)
    sent = []
    page.route("**/_api/edit", lambda route: sent.append(route.fulfill(status=status, body="<html>")))
    do.type_in(page, "Threshold T", 1.2)
    expect(page.locator(".gf-notice.gf-red")).to_contain_text(words)
    expect(page.get_by_label("Threshold T")).to_have_value("0.85")
    assert len(sent) == tries


def test_a_job_is_followed_again_after_a_lost_answer(browser, server):
    page, lost = browser.new_page(), []  # Dash logs the loss as an error, which `page` would not allow

    def lose_one_poll(route):
        if not lost and "inverse-watch-poll.n_intervals" in route.request.post_data_json["changedPropIds"]:
            lost.append(route.fulfill(status=504, body="<html>"))
        else:
            route.continue_()

    page.route("**/_dash-update-component*", lose_one_poll)
    study = {"seed": 504, "inverse": {"trial": {"methods": ["ecme"]}}}
    do.visit(page, server, "inverse", study=example().document() | study)
    expect(page.locator("#inverse-watch-status")).to_contain_text("Finished")
    assert lost
    page.close()


def test_a_late_answer_does_not_undo_a_newer_one(page, server):
    late = []

    def hold_the_first(route):
        if late or route.request.post_data_json["output"] != "robust-trials.children":
            return route.continue_()
        late.append(route)

    small = {"area": {"x": [0, 1], "y": [0, 1], "nx": 8, "ny": 8}, "budget": 5}
    page.route("**/_dash-update-component*", hold_the_first)
    do.visit(page, server, "robust", {"format": 1, "threshold": 0.5} | small)
    answer = do.first_of(page, late).fetch()
    do.pick(page, "Fields to simulate", "10 fields")
    do.press(page, "Simulate")
    status = page.locator("#robust-trials-status")
    expect(status).to_contain_text("Finished")
    do.idle(page)
    assert answer.json()["sideUpdate"]["robust-trials-status"] == {"children": ""}
    expect(page.locator(".gf-working")).not_to_have_attribute("hidden", "")
    late[0].fulfill(response=answer)
    expect(page.locator(".gf-working")).to_have_attribute("hidden", "")
    page.wait_for_timeout(500)  # for a change that must not come
    assert "Finished" in status.inner_text()
