import os
import warnings

import pytest
from playwright.sync_api import expect, sync_playwright

from tests.conftest import skip_unless_strict
from tests.server import SHORT_LIVED, Server, find_chromium, launch_chromium

NO_CHROMIUM = "NO CHROMIUM ON PATH: THE BROWSER TESTS DID NOT RUN. Install chromium and test again."
PATIENCE_MS = int(os.environ.get("GFDASH_TEST_PATIENCE_MS", 60_000))
# Without a GPU, every frame of a fade is drawn by the processor. A test of motion asks for it.
SCREEN = {"viewport": {"width": 1366, "height": 768}, "reduced_motion": "reduce"}
MOVING = {"reduced_motion": "no-preference"}


def pytest_collection_modifyitems(items):
    for item in items:
        if "browser" in getattr(item, "fixturenames", ()):
            item.add_marker(pytest.mark.browser)


@pytest.fixture(scope="session")
def browser():
    if find_chromium() is None:
        warnings.warn(NO_CHROMIUM, stacklevel=1)
        skip_unless_strict(NO_CHROMIUM)
    expect.set_options(timeout=PATIENCE_MS)
    with sync_playwright() as playwright:
        yield launch_chromium(playwright, SHORT_LIVED)


@pytest.fixture(scope="session")
def server(tmp_path_factory):
    """Two processes, so that a page's requests cross between them. Each further one would warm up anew."""
    with Server(tmp_path_factory.mktemp("server"), GFDASH_WEB_WORKERS="2", GFDASH_JOB_WORKERS="1") as running:
        yield running


@pytest.fixture
def new_page(browser):
    """Opens a page as a new visitor. A script error or a request to another host fails the test."""
    contexts, faults = [], []

    def open_page(**options):
        context = browser.new_context(**SCREEN | options)
        context.set_default_timeout(PATIENCE_MS)
        context.on("weberror", lambda failure: faults.append(failure.error.stack))
        context.on("console", lambda message: is_fault(message) and faults.append(message.text))
        context.on("request", lambda request: is_foreign(request.url) and faults.append(request.url))
        contexts.append(context)
        return context.new_page()

    yield open_page
    for context in contexts:
        context.close()
    assert not faults


def is_fault(message):
    # The browser logs every refusal by the server, and those are the answers to bad input.
    return message.type == "error" and not message.text.startswith("Failed to load resource")


def is_foreign(url):
    return not url.startswith(("http://127.0.0.1:", "blob:", "data:", "file:"))


@pytest.fixture
def page(new_page):
    return new_page()
