"""Start ``emrot demo`` and a headless Chromium, for the tests, the benchmark and the figures."""

import os
import re
import shutil
import subprocess
import sys
from contextlib import contextmanager

from playwright.sync_api import sync_playwright

LAPTOP = {"width": 1366, "height": 768}
OFFLINE = [f"--disable-{x}" for x in ("background-networking", "component-update", "sync", "quic")]


@contextmanager
def demo_server(checkout=None):
    """Yield the address, and all that the command prints on a machine with no display.

    The emrot of another `checkout` may serve in place of this one.
    """
    environment = {name: value for name, value in os.environ.items() if "DISPLAY" not in name}
    command = [sys.executable, "-m", "emrot", "demo", "--no-browser"]
    with subprocess.Popen(
        command, cwd=checkout, env=environment, stdout=subprocess.PIPE, text=True
    ) as server:
        try:
            printed = "".join(server.stdout.readline() for _ in range(3))
            yield re.search(r"http://\S+", printed)[0], printed
        finally:
            server.terminate()


@contextmanager
def chromium():
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=shutil.which("chromium"), args=OFFLINE)


def open_demo(browser, url):
    """Return the demo, ready, in a laptop's window."""
    page = browser.new_page(viewport=LAPTOP)
    page.goto(url)
    page.wait_for_selector("body[data-ready]")
    return page


@contextmanager
def demo_page():
    with demo_server() as (url, _), chromium() as browser:
        yield open_demo(browser, url)
