import numpy as np
import pytest
from playwright.sync_api import expect
from pyproj import Geod

from gfdash.config import Config
from gfdash.storage.store import Store
from gfdash.study.document.parsing import parse_study
from tests.browser import actions as user
from tests.server import Server
from tests.workflows.campaign.support import RD, convert, places, planned, survey

PHONE = {"viewport": {"width": 390, "height": 844}, "has_touch": True, "is_mobile": True}


@pytest.fixture
def own_server(tmp_path):
    with Server(tmp_path) as running:
        yield running


def stored(page, server):
    link = page.url.partition("study=")[2]
    return parse_study(Store(Config(data_dir=server.folder)).load(link).document)


def is_entry(request):
    return request.post_data_json["entry"] is not None


def all_sent(page):
    page.wait_for_function("!Object.keys(localStorage).some((key) => key.startsWith('gfdash-entry/'))")


def stand_still(page):
    """Wait until the browser has no fresh fix to give, as on a phone that has not moved."""
    page.evaluate("""async () => {
        const isFresh = () => new Promise((tell) => navigator.geolocation.getCurrentPosition(
            () => tell(true), () => tell(false), {maximumAge: 3000, timeout: 0}));
        while (await isFresh()) await new Promise(requestAnimationFrame);
    }""")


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
    page.on("dialog", lambda dialog: dialog.accept())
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
    stand_still(page)
    enter(page, "Sampled here", "<0.5", "Wet clay")
    expect(crew.get_by_label("Site")).to_have_value(f"1/{second.name}")
    enter(page, "Cannot reach", note="Locked gate")
    expect(crew).to_contain_text("2 to visit. 2 entries kept on this phone")
    page.reload()
    expect(page.get_by_text("The server could not be reached")).to_be_visible()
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
    page.reload()
    all_sent(page)
    expect(crew).to_contain_text("3 to visit.")
    after = stored(page, server)
    (result,) = after.measurements.sites[30:]
    assert (result.name, result.detection_limit) == (first.name, 0.5)
    true = convert([[here["longitude"], here["latitude"]]], "EPSG:4326", RD)
    np.testing.assert_allclose(places([result]), true, atol=0.01)
    assert [entry.note for entry in after.campaign.log] == ["Wet clay", "Locked gate"]
    assert [one.name for one in after.campaign.rejected] == [second.name]

    crew.get_by_label("Site").select_option(f"1/{third.name}")
    enter(page, "Sampled as planned", "1o.5")
    expect(crew.get_by_role("alert")).to_contain_text(f"{third.name} was not saved")
    crew.get_by_role("button", name="Correct it").tap()
    expect(crew.get_by_role("textbox").first).to_have_value("1o.5")
    enter(page, "Save", "10.5")
    all_sent(page)
    assert stored(page, server).measurements.sites[-1].value == 10.5


def test_a_phone_and_a_desk_enter_different_sites_without_refusing_each_other(new_page, page, server):
    study = planned(survey())
    first, second, *_ = study.campaign.pending
    user.visit(page, server, "campaign", study.document())
    page.get_by_label(f"Result of {second.name}").fill("22")
    expect(page.get_by_role("region", name="Next site")).to_be_hidden()
    phone = new_page(**PHONE, color_scheme="dark")
    phone.goto(page.url)
    enter(phone, "Sampled as planned", "11")
    all_sent(phone)
    user.press(page, "Save the results")
    expect(page.get_by_label(f"Result of {second.name}")).to_be_hidden()
    results = stored(page, server).measurements.sites[30:]
    assert [(one.name, one.value) for one in results] == [(first.name, 11), (second.name, 22)]
