import re
import threading
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import numpy as np
import pytest
from playwright.sync_api import expect
from pyproj import Geod

from gfdash.config import Config
from gfdash.storage.store import Store
from gfdash.study.document.parsing import parse_study, with_changes
from tests.browser import actions as user
from tests.server import Server
from tests.workflows.campaign.support import RD, convert, places, planned, survey
from tests.workflows.campaign.test_field_log import entry

PHONE = {"viewport": {"width": 390, "height": 844}, "has_touch": True, "is_mobile": True}


@pytest.fixture
def own_server(tmp_path):
    with Server(tmp_path, GFDASH_WEB_WORKERS="1", GFDASH_JOB_WORKERS="1") as running:
        yield running


@contextmanager
def bad_gateway(port):
    """What nginx answers while the server behind it is away."""

    class Proxy(BaseHTTPRequestHandler):
        def do_GET(self):
            self.send_error(502)

        do_POST = do_GET

    with ThreadingHTTPServer(("127.0.0.1", port), Proxy) as proxy:
        threading.Thread(target=proxy.serve_forever).start()
        try:
            yield
        finally:
            proxy.shutdown()


def stored(page, server):
    link = page.url.partition("study=")[2]
    return parse_study(Store(Config(data_dir=server.folder)).load(link).document)


def is_entry(request):
    return request.post_data_json["entry"] is not None


def all_sent(page):
    page.wait_for_function("!Object.keys(localStorage).some((key) => key.startsWith('gfdash-entry/'))")


# An emulated position keeps the time at which it was set. This gives it the age that a test asks for.
RECEIVER = """
    const ask = navigator.geolocation.getCurrentPosition.bind(navigator.geolocation);
    navigator.geolocation.getCurrentPosition = (found, ...rest) =>
        ask(({coords}) => found({coords, timestamp: Date.now() - (window.fixAge ?? 0)}), ...rest);
    navigator.storage.persist = async () => (window.askedToKeep = true);
"""


def enter(page, button, reading="", note=""):
    crew = page.get_by_role("region", name="Next site")
    crew.get_by_role("textbox").first.fill(reading)
    crew.get_by_label("Note").fill(note)
    crew.get_by_role("button", name=button, exact=True).tap()


def test_a_crew_is_led_to_a_site_and_its_entries_arrive_once_whatever_the_signal(own_server, new_page):
    server, study = own_server, planned(survey(crs=RD))
    first, second, third, _ = study.campaign.pending
    site, earth = convert(places([first]))[0], Geod(ellps="WGS84")

    def position(bearing, metres):
        lon, lat, _ = earth.fwd(*site, bearing, metres)
        return {"longitude": lon, "latitude": lat, "accuracy": 4}

    page = new_page(**PHONE, geolocation=position(240, 120), permissions=["geolocation"])
    page.on("dialog", lambda dialog: dialog.dismiss() if "negative" in dialog.message else dialog.accept())
    page.add_init_script(RECEIVER)
    user.visit(page, server, "campaign", study.document())
    crew = page.get_by_role("region", name="Next site")
    expect(crew).to_contain_text("120 m NE 60°")
    box = crew.bounding_box()
    assert box["y"] < 120 and box["y"] + box["height"] < 844
    assert page.evaluate("document.documentElement.scrollWidth") <= 390

    expect(page.get_by_label(f"Result of {first.name}")).to_be_attached()
    page.evaluate("navigator.serviceWorker.ready.then(() => true)")
    user.idle(page)
    page.context.set_offline(True)
    server.stop()  # Chromium's emulation alone can let a request through just after a reload
    page.context.set_geolocation(here := position(90, 7))
    expect(crew).to_contain_text("7 m W 270°")
    enter(page, "Sampled here", "45o")
    expect(crew).to_contain_text("“45o” is not a number")
    enter(page, "Sampled here", "-0.5")
    page.evaluate("window.fixAge = 300e3")
    enter(page, "Sampled here", "<0.5")
    expect(crew).to_contain_text("only has an old position")
    expect(crew).not_to_contain_text("kept on this phone, not yet sent")
    page.evaluate("window.fixAge = 0")
    enter(page, "Sampled here", "<0.5", "Wet clay")
    expect(crew.get_by_label("Site")).to_have_value(f"1/{second.name}")
    enter(page, "Cannot reach", note="Locked gate")
    expect(crew).to_contain_text("2 to visit. 2 entries kept on this phone")
    assert page.evaluate("window.askedToKeep")
    page.reload()
    expect(page.get_by_text("The server could not be reached")).to_be_visible()
    with bad_gateway(server.port):
        page.context.set_offline(False)
        page.reload()
        expect(page.get_by_text("The server could not be reached")).to_be_visible()
        page.context.set_offline(True)
    expect(crew).to_contain_text("2 to visit. 2 entries kept on this phone")
    expect(crew.get_by_label("Site")).to_have_value(f"1/{third.name}")
    assert not stored(page, server).campaign.log

    # The signal returns for just long enough for the server to hear, but not for its answer.
    held = []
    page.route("**/_api/crew", lambda route: held.append(route) if is_entry(route.request) else route.abort())
    server.start()
    page.context.set_offline(False)
    assert user.first_of(page, held).fetch().ok
    assert len(stored(page, server).campaign.log) == 1
    held[0].abort()
    page.unroute_all(behavior="wait")
    page.evaluate("dispatchEvent(new Event('online'))")
    all_sent(page)
    expect(page.get_by_text("The server could not be reached")).to_be_hidden()
    expect(crew).to_contain_text("3 to visit.")
    after = stored(page, server)
    (result,) = after.measurements.sites[30:]
    assert (result.name, result.detection_limit) == (first.name, 0.5)
    true = convert([[here["longitude"], here["latitude"]]], "EPSG:4326", RD)
    np.testing.assert_allclose(places([result]), true, atol=0.01)
    assert [entry.note for entry in after.campaign.log] == ["Wet clay", "Locked gate"]
    assert [one.name for one in after.campaign.rejected] == [second.name]

    page.add_init_script("Object.defineProperty(window, 'isSecureContext', {value: false})")
    page.goto(page.url.replace("/campaign?", "/campaign/crew?"))
    expect(crew).to_contain_text("plain http, so the phone gives no GPS position")
    expect(crew.get_by_role("button", name="Sampled as planned")).to_be_visible()
    expect(crew.get_by_role("button", name="Sampled here")).to_be_hidden()


def test_a_crew_on_its_own_link_and_a_desk_work_at_once(new_page, page, server):
    study = planned(survey(crs=RD, name="Gasworks"))
    first, second, third, fourth = study.campaign.pending
    user.visit(page, server, "campaign", study.document())
    user.press(page, "Link for the crew")
    address = page.get_by_label("Crew's link", exact=True)
    expect(address).to_have_value(re.compile("/campaign/crew"))
    lon, lat = convert([[second.x + 3, second.y]])[0]
    phone = new_page(**PHONE, geolocation={"longitude": lon, "latitude": lat}, permissions=["geolocation"])
    phone.add_init_script(RECEIVER)
    phone.goto(address.input_value())
    page.keyboard.press("Escape")
    for site, value in (first, "12"), (second, "22"), (third, "33"):
        page.get_by_label(f"Result of {site.name}").fill(value)
    expect(page.get_by_role("region", name="Next site")).to_be_hidden()

    crew = phone.get_by_role("region", name="Next site")
    refusal = {"status": 422, "json": {"message": "The study no longer measures lead."}}
    phone.route(
        "**/_api/crew",
        lambda route: route.fulfill(**refusal) if is_entry(route.request) else route.fallback(),
    )
    enter(phone, "Sampled as planned", "11")
    expect(crew.get_by_role("alert")).to_contain_text(f"{first.name} was not saved")
    expect(crew.get_by_role("button", name="Save", exact=True)).to_be_enabled()
    expect(crew).not_to_contain_text("is recorded")
    expect(crew.get_by_label("Site")).to_have_value(first.key)
    phone.unroute_all(behavior="wait")
    enter(phone, "Save", "11")
    expect(crew.get_by_label("Site")).to_have_value(second.key)
    enter(phone, "Sampled here")
    expect(crew).to_contain_text(f"{second.name} is recorded")

    user.type_in(page, "Name of the study", "Old gasworks")  # on a page that has not heard of the crew
    expect(page.get_by_text("has a result")).to_be_visible()
    user.press(page, "Save the results")
    expect(page.get_by_label(f"Result of {first.name}")).to_be_hidden()
    results = stored(page, server).measurements.sites[30:]
    assert [(one.name, one.value, one.round) for one in results] == [
        (site.name, value, 1) for site, value in ((first, 11), (first, 12), (second, 22), (third, 33))
    ]
    assert results[2].x == pytest.approx(second.x + 3, abs=0.01)

    # The reply to an Undo is lost, so the page sends it again.
    page.route("**/_api/edit", lambda route: (route.fetch(), route.abort()), times=1)
    user.press(page, "Undo")
    expect(page.get_by_text("Undone:")).to_be_visible()
    after = stored(page, server)
    assert (after.name, [one.value for one in after.measurements.sites[30:]]) == ("Old gasworks", [11])
    page.get_by_role("button", name="Choose sites").first.click()
    page.on("dialog", lambda dialog: dialog.accept())
    user.press(page, f"Reject {third.name}")
    expect(page.get_by_text(f"replaces {third.name}")).to_be_visible()
    user.press(page, "Discard all")
    expect(page.get_by_role("button", name=f"Reject {fourth.name}")).to_be_hidden()
    expect(page.get_by_role("button", name=f"Withdraw {second.name}")).to_be_visible()


def test_a_reading_from_the_field_does_not_cancel_a_long_choice(page, server):
    study = with_changes(planned(survey()), {"campaign.count": 120, "campaign.criterion": "mc-var"})
    user.visit(page, server, "campaign", study.document())
    page.get_by_role("button", name="Choose sites").first.click()
    reading, sent = entry(study.campaign.pending[0], "12").model_dump(mode="json"), []

    def on_first_poll(route):
        if "campaign-work-poll.n_intervals" in route.request.post_data_json["changedPropIds"] and not sent:
            body = {"link": page.url.partition("study=")[2], "entry": reading}
            sent.append(page.request.post(f"{server.address}_api/crew", data=body).ok)
        route.fallback()

    page.route(re.compile("_dash-update-component"), on_first_poll)
    user.press(page, "Choose 120 more sites")
    expect(page.get_by_role("button", name="Reject R1-124")).to_be_attached()
    after = stored(page, server)
    assert (sent, len(after.campaign.pending), after.measurements.sites[-1].value) == ([True], 123, 12)
    assert "did not count in the choice" in page.locator("#campaign-choice-notes").inner_text()
