"""Start ``emrot demo`` and a headless Chromium, for the tests, the benchmark and the figures."""

import os
import re
import shutil
import subprocess
import sys
from contextlib import contextmanager

from playwright.sync_api import sync_playwright

OFFLINE = [f"--disable-{x}" for x in ("background-networking", "component-update", "sync", "quic")]


@contextmanager
def demo_server():
    """Yield the address, and all that the command prints on a machine with no display."""
    environment = {name: value for name, value in os.environ.items() if "DISPLAY" not in name}
    command = [sys.executable, "-m", "emrot", "demo", "--no-browser"]
    with subprocess.Popen(command, env=environment, stdout=subprocess.PIPE, text=True) as server:
        try:
            printed = "".join(server.stdout.readline() for _ in range(3))
            yield re.search(r"http://\S+", printed)[0], printed
        finally:
            server.terminate()


@contextmanager
def chromium():
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=shutil.which("chromium"), args=OFFLINE)


@contextmanager
def demo_page():
    """Yield the demo, ready, in a laptop's window."""
    with demo_server() as (url, _), chromium() as browser:
        page = browser.new_page(viewport={"width": 1366, "height": 768})
        page.goto(url)
        page.wait_for_selector("body[data-ready]")
        yield page
