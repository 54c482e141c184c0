"""Draw the manual's figures again. From the project's root: ``python -m docs.figures.make``."""

from pathlib import Path

from emrot.cli import run
from tests.browser import demo_page

HERE = Path(__file__).parent
LESSONS = {"fixed": 1, "moving": 2, "frame": 3, "polar": 4, "cells": 6}

run(["plot", str(HERE.parent / "examples/views.star"), str(HERE / "views.png"), "--overwrite"])
with demo_page() as page:
    page.screenshot(path=HERE / "demo.png", full_page=True)
    page.goto(page.url.replace("/?", "/help?"))
    for name, number in LESSONS.items():
        page.locator(f"#lesson{number} .figures").screenshot(path=HERE / f"{name}.png")
