"""Draw the README's figures again. From the project's root: ``python -m docs.figures.make``."""

from pathlib import Path

from emrot.cli import run
from tests.browser import demo_page

HERE = Path(__file__).parent

run(["plot", str(HERE.parent / "examples/views.star"), str(HERE / "views.png"), "--overwrite"])
with demo_page() as page:
    page.set_viewport_size({"width": 1366, "height": 720})
    page.screenshot(path=HERE / "demo.png")
