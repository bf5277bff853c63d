import os
import re
import warnings
from contextlib import ExitStack, contextmanager

import pytest
from playwright.sync_api import expect, sync_playwright

from tests.conftest import skip_unless_strict
from tests.server import CHROMIUM_FLAGS, SHORT_LIVED, Server, find_chromium

NO_CHROMIUM = "NO CHROMIUM ON PATH: THE BROWSER TESTS DID NOT RUN. Install chromium and test again."
OWN_ORIGIN = re.compile(r"http://127\.0\.0\.1:\d+")
STORED = "cookies,local_storage,indexeddb,file_systems,cache_storage,service_workers"
PATIENCE_MS = int(os.environ.get("GFDASH_TEST_PATIENCE_MS", 60_000))
# Without a GPU, every frame of a fade is drawn by the processor. A test of motion asks for it.
SCREEN = {"viewport": {"width": 1366, "height": 768}, "reduced_motion": "reduce"}
MOVING = {"reduced_motion": "no-preference"}


def pytest_collection_modifyitems(items):
    for item in items:
        if "browser" in getattr(item, "fixturenames", ()):
            item.add_marker(pytest.mark.browser)


@pytest.fixture(scope="session")
def profile(tmp_path_factory):
    """A profile on disk, the only kind in which Chromium keeps compiled scripts: a third of a page's load."""
    if find_chromium() is None:
        warnings.warn(NO_CHROMIUM, stacklevel=1)
        skip_unless_strict(NO_CHROMIUM)
    expect.set_options(timeout=PATIENCE_MS)
    with sync_playwright() as playwright:
        yield playwright.chromium.launch_persistent_context(
            tmp_path_factory.mktemp("profile"),
            executable_path=find_chromium(),
            args=[*CHROMIUM_FLAGS, *SHORT_LIVED],
            **SCREEN,
        )


@pytest.fixture(scope="session")
def browser(profile):
    return profile.browser


@pytest.fixture(scope="session")
def server(tmp_path_factory):
    """Two processes, so that a page's requests cross between them. Each further one would warm up anew."""
    with Server(tmp_path_factory.mktemp("server"), GFDASH_WEB_WORKERS="2", GFDASH_JOB_WORKERS="1") as running:
        yield running


@contextmanager
def watched(context):
    """A script error or a request to another host fails the test. Gives the origins that were asked."""
    faults, origins = [], set()

    def on_request(request):
        if own := OWN_ORIGIN.match(request.url):
            origins.add(own[0])
        elif not request.url.startswith(("blob:", "data:", "file:")):
            faults.append(request.url)

    listeners = {
        "weberror": lambda failure: faults.append(failure.error.stack),
        "console": lambda message: is_fault(message) and faults.append(message.text),
        "request": on_request,
    }
    context.set_default_timeout(PATIENCE_MS)
    for event, listener in listeners.items():
        context.on(event, listener)
    yield origins
    for event, listener in listeners.items():
        context.remove_listener(event, listener)
    assert not faults


@pytest.fixture
def new_page(browser):
    """Opens a page as a new visitor, with nothing in the browser's cache."""
    with ExitStack() as opened:

        def open_page(**options):
            context = browser.new_context(**SCREEN | options)
            opened.enter_context(watched(context))
            opened.callback(context.close)
            return context.new_page()

        yield open_page


@pytest.fixture
def page(browser, profile):
    """A new tab of a visitor who has nothing stored, but may have the scripts in the browser's cache."""
    with watched(profile) as origins:
        yield profile.new_page()
        blank, *tabs = profile.pages
        for tab in tabs:
            tab.close()
        session = profile.new_cdp_session(blank)
        for origin in origins:
            session.send("Storage.clearDataForOrigin", {"origin": origin, "storageTypes": STORED})
        session.detach()


def is_fault(message):
    # The browser logs every refusal by the server, and those are the answers to bad input.
    return message.type == "error" and not message.text.startswith("Failed to load resource")
