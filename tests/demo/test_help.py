"""The Help in a browser, in print, and as a file."""

import re
import subprocess
import sys
from pathlib import Path

import pytest
from numpy.testing import assert_allclose

import emrot
from emrot.demo.server import create_app
from tests.demo.shown import Reader, by_id, displayed, parse_html, text_of
from tests.support import turn

# A formula must fit its box, without scrolling, and that box must fit the page.
CUT_OFF = """() => [...document.querySelectorAll(".formulas math, figure")].filter((element) => {
    const box = element.getBoundingClientRect();
    const room = element.closest(".formulas, article").getBoundingClientRect();
    return box.width && box.right > Math.min(room.right, innerWidth) + 1;
}).map((element) => element.textContent)"""
# The height of each matrix's left bracket, be it a sign or a border, over that of its rows.
BRACKETS = """() => [...document.querySelectorAll("#cells .array")].map((matrix) => {
    const [sign, rows] = matrix.children;
    const bracket = parseFloat(getComputedStyle(rows).borderLeftWidth) ? rows : sign;
    return bracket.getBoundingClientRect().height / rows.getBoundingClientRect().height;
}).filter(isFinite)"""
CLASHING_LABELS = """() => [...document.querySelectorAll("svg text")].filter((label) => {
    const a = label.getBBox();
    return [...label.parentNode.querySelectorAll("text")].some((other) => {
        const b = other.getBBox();
        const across = Math.min(a.x + a.width, b.x + b.width) - Math.max(a.x, b.x);
        const down = Math.min(a.y + a.height, b.y + b.height) - Math.max(a.y, b.y);
        return other !== label && across > 0 && down > 0;
    });
}).map((label) => label.textContent)"""


@pytest.fixture(scope="module")
def file(tmp_path_factory):
    emrot.write_help(path := tmp_path_factory.mktemp("help") / "help.html", "polar:yx")
    return path


@pytest.fixture
def open_help(browser):
    """Open an address. An error in the console, or a request elsewhere, fails the test."""
    context, problems = browser.new_context(), []

    def open_page(url):
        page, home = context.new_page(), (url.partition("help?")[0], "data:")
        page.on("console", lambda line: line.type == "error" and problems.append(line.text))
        page.on("pageerror", lambda error: problems.append(error.message))
        page.on("request", lambda r: r.url.startswith(home) or problems.append(r.url))
        page.goto(url)
        page.wait_for_selector("body[data-ready]")
        return page

    yield open_page
    context.close()
    assert problems == []


def test_the_menu_and_the_rows_lead_to_a_convention(open_help, server):
    page = open_help(server[0].replace("/?", "/help?"))
    assert page.locator("#chosen, .marked").count() == 0
    page.select_option("#choice select", "dynamo")
    page.get_by_role("button", name="Explain").click()
    page.wait_for_selector("body[data-ready] #euler-zxz-moving.marked")
    assert page.inner_text("#chosen h2") == "Dynamo (dynamo)"
    page.click("#euler-xzy-moving a")
    page.wait_for_selector("body[data-ready] #euler-xzy-moving.marked")
    assert "new z axis" in page.locator("#chosen figcaption").nth(1).inner_text()


def test_the_file_is_drawn_and_fits_any_screen(open_help, file):
    page = open_help(file.as_uri())
    assert page.locator("figure:has(polyline)").count() == page.locator("figure").count() > 60
    assert page.evaluate(CLASHING_LABELS) == []
    page.eval_on_selector_all("details", "all => all.forEach((table) => (table.open = true))")
    for width in (375, 768, 1366, 1920):
        page.set_viewport_size({"width": width, "height": 800})
        page.evaluate("fitFormulas()")
        assert page.evaluate("document.documentElement.scrollWidth") == width
        assert page.evaluate(CUT_OFF) == []


def test_brackets_span_their_matrices_with_a_math_font_or_without(open_help, file):
    assert min(open_help(file.as_uri()).evaluate(BRACKETS)) > 0.9
    plain = file.with_name("plain.html")
    no_math_font = "<style>math { font-family: monospace !important }</style></head>"
    plain.write_text(file.read_text().replace("</head>", no_math_font))
    page = open_help(plain.as_uri())
    assert page.locator("body.no-math-font").count() == 1
    assert min(page.evaluate(BRACKETS)) > 0.9


def test_print_has_every_table_and_cuts_nothing(open_help, file):
    page = open_help(file.as_uri())
    page.set_viewport_size({"width": round((210 - 2 * 16) / 25.4 * 96), "height": 1000})  # A4
    page.emulate_media(media="print")
    page.evaluate("dispatchEvent(new Event('beforeprint'))")
    assert page.locator(".sequences tbody:visible").count() == 48
    assert page.evaluate(CUT_OFF) == []
    # Pages that are mostly empty would add to the count that the content needs.
    needed = page.evaluate("document.body.scrollHeight") / ((297 - 2 * 16) / 25.4 * 96)
    assert needed <= len(re.findall(rb"/Type /Page\b", page.pdf(format="A4"))) < 1.2 * needed


@pytest.mark.parametrize(
    ("name", "words"),
    [("nonsense", "neither a program nor a spec"), ("euler:zyz", "does not say what turns")],
)
def test_an_unknown_convention_gets_the_general_help(name, words):
    answer = create_app("t").test_client().get(f"/help?token=t&convention={name}")
    assert (answer.status_code, words in answer.text, "Gimbal" in answer.text) == (400, True, True)


def test_a_convention_in_the_address_is_never_a_path(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("own.toml").write_text('spec = "rotvec"')
    assert create_app("t").test_client().get("/help?token=t&convention=own.toml").status_code == 400


def test_the_command_writes_the_file_and_guards_it(cli):
    result = cli("explain", "relion", "--to", "dynamo", "--html", "a.html")
    assert (result.out, "Wrote a.html" in result.err) == ("", True)
    page = parse_html(Path("a.html").read_text())
    found = Reader({"rot": 10, "tilt": 20, "ψ": 30}).read(
        *displayed(by_id(page, "chosen-difference"))
    )
    assert [found[name] for name in ("tdrot", "tilt", "narot")] == [-60, 20, 100]
    assert "--overwrite" in cli("explain", "ccp4", "--html", "a.html", status=2).err
    assert "print" in cli("explain", "ccp4", "--html", "a.pdf", status=2).err
    assert "no effect" in cli("explain", "ccp4", "--overwrite").err
    assert [path.name for path in Path().iterdir()] == ["a.html"]


@pytest.mark.parametrize(
    ("names", "shown"),
    [('["lambda", "chi", "omega2"]', "λ χ ω2"), ('["2θ", "<b>", "a b"]', "κ1 κ2 κ3")],
)
def test_a_preset_file_with_any_names(tmp_path, names, shown):
    preset = tmp_path / "own.toml"
    preset.write_text(f'spec = "euler:xyz:fixed"\nnames = {names}\nlabels = ["a", "b", "c"]')
    emrot.write_help(tmp_path / "own.html", preset)
    chosen = by_id(parse_html((tmp_path / "own.html").read_text()), "chosen")
    assert ("<b>" in names) == ("Its 2θ, <b>, a b are called" in text_of(chosen))
    known = dict(zip(shown.split(), (10, 20, 30), strict=True))
    found = Reader(known).read(*displayed(by_id(chosen, "chosen-the-matrix"))[1:])
    assert_allclose(found["R"], turn("z", 30) @ turn("y", 20) @ turn("x", 10), atol=1e-12)


def test_without_the_extra_the_remedy_is_named(tmp_path):
    script = "import sys, emrot.cli; sys.modules.update(jinja2=None, flask=None); emrot.cli.main()"
    command = [sys.executable, "-c", script, "explain", "ccp4", "--html", tmp_path / "a.html"]
    assert "pip install flask" in subprocess.run(command, capture_output=True, text=True).stderr
