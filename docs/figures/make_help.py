"""Print the Help as docs/help.pdf, and take the figures of docs/conventions.md from it.

From the project's root: ``python -m docs.figures.make_help``.
"""

import tempfile
from pathlib import Path

import emrot
from tests.browser import chromium

HERE = Path(__file__).parent
FIGURES = ("fixed", "moving", "frame", "cosines", "polar", "cells")
# In the Help each cell stands beside its matrices. The manual has all seven in one picture.
GATHER_CELLS = """() => {
    const gallery = Object.assign(document.createElement("div"), { className: "figures gallery" });
    for (const row of document.querySelectorAll(".ncode")) {
        const figure = gallery.appendChild(row.querySelector("figure"));
        figure.querySelector("svg").style.aspectRatio = 1;
        const caption = figure.appendChild(document.createElement("figcaption"));
        caption.textContent = row.querySelector("h4").textContent.split(":")[0];
    }
    document.getElementById("cells").prepend(gallery);
}"""

with tempfile.TemporaryDirectory() as folder, chromium() as browser:
    emrot.write_help(file := Path(folder, "help.html"))
    page = browser.new_page(viewport={"width": 1366, "height": 768})
    page.goto(file.as_uri())
    page.wait_for_selector("body[data-ready]")
    page.pdf(path=HERE.parent / "help.pdf", format="A4")
    page.evaluate(GATHER_CELLS)
    for name in FIGURES:
        page.locator(f"#{name} .figures").first.screenshot(path=HERE / f"{name}.png")
