"""One server and one browser for all the tests of a file."""

import shutil

import pytest

from tests.browser import LAPTOP, chromium, demo_server
from tests.support import require


@pytest.fixture(scope="module")
def server():
    with demo_server() as started:
        yield started


@pytest.fixture(scope="module")
def browser():
    require(shutil.which("chromium"), "chromium")
    with chromium() as started:
        yield started


@pytest.fixture
def visit(browser, server):
    """Open the page. An error in the console, or a request elsewhere, fails the test."""
    context, problems = browser.new_context(viewport=LAPTOP), []
    context.grant_permissions(["clipboard-read", "clipboard-write"])
    home = server[0].split("/?")[0]

    def open_page(state=""):
        page = context.new_page()
        page.on("console", lambda line: line.type == "error" and problems.append(line.text))
        page.on("pageerror", lambda error: problems.append(error.message))
        page.on("request", lambda request: home in request.url or problems.append(request.url))
        page.goto(f"{server[0]}#{state}")
        page.wait_for_selector("body[data-ready]")
        return page

    yield open_page
    context.close()
    assert problems == []
