"""The page, driven in headless Chromium against the real command."""

import io
import re
import shutil
import urllib.error
import urllib.request
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose
from playwright.sync_api import expect

import emrot
from emrot.demo import aeroplane
from emrot.demo.server import create_app
from tests.browser import chromium, demo_server
from tests.rotations.test_conventions import SPECS
from tests.support import EXAMPLES, require, turn


@pytest.fixture(scope="module")
def server():
    with demo_server() as started:
        yield started


@pytest.fixture
def url(server):
    return server[0]


@pytest.fixture(scope="module")
def browser():
    require(shutil.which("chromium"), "chromium")
    with chromium() as started:
        yield started


@pytest.fixture
def visit(browser, url):
    """Open the page. An error in the console, or a request elsewhere, fails the test."""
    context, problems = browser.new_context(), []

    def open_page(state=""):
        page = context.new_page()
        page.on(
            "console", lambda message: message.type == "error" and problems.append(message.text)
        )
        page.on("pageerror", lambda error: problems.append(error.message))
        page.on("request", lambda r: url.split("?")[0][:-1] in r.url or problems.append(r.url))
        page.goto(f"{url}#{state}")
        page.wait_for_selector("body[data-ready]")
        return page

    yield open_page
    context.close()
    assert problems == []


def after_drawing(page, action):
    page.evaluate("drawn = false, document.addEventListener('drawn', () => (drawn = true))")
    action()
    for _ in range(200):
        if page.evaluate("drawn"):
            return page.evaluate("demo.update()")
        page.wait_for_timeout(25)
    pytest.fail("nothing was drawn")


def numbers(page, selector):
    return np.array(page.locator(selector).all_inner_texts(), float)


def downloaded(page, selector):
    with page.expect_download() as download:
        page.click(selector)
    return download.value


def test_sliders_and_fields_show_what_emrot_converts(visit):
    page = visit("from=relion&to=dynamo&values=30,60,50")
    after_drawing(page, lambda: page.get_by_label("tilt slider").fill("100"))
    after_drawing(page, lambda: page.get_by_label("psi slider").press("ArrowRight"))
    after_drawing(page, lambda: page.get_by_label("rot", exact=True).fill("-12.5"))
    assert_allclose(
        numbers(page, "output"), emrot.convert([-12.5, 100, 51], "relion", "dynamo"), atol=1e-6
    )
    for side in ("source", "target"):
        assert_allclose(
            numbers(page, f"#{side}-panel td"),
            emrot.to_matrix([-12.5, 100, 51], "relion").ravel(),
            atol=6e-5,
        )
    expect(page.locator("#command")).to_have_text(
        "emrot angles -12.5 100 51 --from relion --to dynamo"
    )
    expect(page).to_have_url(re.compile("values=-12.5%2C100%2C51"))


def drawn_corners(page, side):
    """Return which of the object's points are in the picture, and where."""
    script = "faces => faces.map(f => [f.dataset.corners, [...f.points].map(p => [p.x, p.y])])"
    faces = page.eval_on_selector_all(f"#{side}-panel .face", script)
    return np.concatenate([list(map(int, face.split(","))) for face, _ in faces]), np.concatenate(
        [p for _, p in faces]
    )


def projected(page, points):
    return np.array(
        page.evaluate("points => points.map(p => demo.camera.project(p))", points.tolist())
    )[:, :2]


@pytest.mark.parametrize(
    ("spec", "matrix"),
    [
        ("euler:zyx:fixed", turn("x", 50) @ turn("y", 60) @ turn("z", 30)),
        ("euler:zyx:moving", turn("z", 30) @ turn("y", 60) @ turn("x", 50)),
        ("euler:zyx:frame", turn("x", -50) @ turn("y", -60) @ turn("z", -30)),
    ],
)
def test_the_drawn_points_are_r_times_x(visit, spec, matrix):
    page, points = visit(f"from={spec}&to=ccp4-polar&values=30,60,50"), aeroplane.points()
    if "frame" in spec:  # the object stays, until it is seen from the turned axes
        which, drawn = drawn_corners(page, "source")
        assert_allclose(drawn, projected(page, points[which]), atol=0.011)
        after_drawing(page, lambda: page.check("#from-axes"))
    for side in ("source", "target"):
        which, drawn = drawn_corners(page, side)
        assert_allclose(drawn, projected(page, points[which] @ matrix.T), atol=0.011)


def test_play_takes_the_steps_in_turn(visit):
    page = visit("from=ccp4&to=ccp4-polar&values=30,60,50")
    page.evaluate(
        "window.seen = [], document.addEventListener('drawn', () => seen.push("
        "[...document.querySelectorAll('#source-panel li')]"
        ".findIndex(li => li.matches('.current'))))"
    )
    page.click("#play")
    expect(page.locator("#play")).to_have_text("Play", timeout=20_000)
    page.evaluate("demo.update()")
    assert list(dict.fromkeys(page.evaluate("seen"))) == [0, 1, 2, -1]
    after_drawing(page, lambda: page.fill("#progress", "0.5"))
    assert_allclose(
        numbers(page, "#source-panel td"), (turn("z", 30) @ turn("y", 30)).ravel(), atol=6e-5
    )


def test_the_view_turns_by_drag_and_by_key(visit):
    page = visit()
    picture = page.locator("#source-panel svg")
    pictures = [picture.inner_html()]
    picture.drag_to(picture, target_position={"x": 20, "y": 20})
    pictures.append(picture.inner_html())
    picture.press("ArrowLeft")
    assert len({*pictures, picture.inner_html()}) == 3


def test_the_builder(visit, tmp_path):
    page = visit("from=ccp4&to=relion&values=30,60,50")
    page.click("#source summary")
    after_drawing(page, lambda: page.select_option("#source [name=frame]", "frame"))
    expect(page.locator("#source .spec")).to_have_text("euler:zyz:frame")
    expect(page.locator("#source .equals")).to_contain_text(
        re.compile(r"relion.*spider \(as kappa3 kappa2 kappa1\)")
    )
    assert list(numbers(page, "output")) == [30, 60, 50]
    after_drawing(page, lambda: page.select_option("#source [name=sense1]", "-"))
    downloaded(page, "#source [name=download]").save_as(tmp_path / "mine.toml")
    assert emrot.get_preset(tmp_path / "mine.toml").spec == "euler:zyz:frame:+-+"

    before = numbers(page, "output")
    after_drawing(page, lambda: page.select_option("#source [name=kind]", "quaternion"))
    assert_allclose(numbers(page, "output"), before, atol=1e-3)
    after_drawing(page, lambda: page.get_by_label("qx slider").fill("0.9"))
    assert np.linalg.norm(np.array(page.evaluate("demo.values"), float)) == pytest.approx(
        1, abs=1e-5
    )


def test_bad_values_keep_what_was_typed_and_gimbal_lock_is_noted(visit):
    page = visit("from=relion&to=ccp4-polar&values=30,0,50")
    expect(page.locator("#source-panel .note")).to_contain_text("only rot + psi matters")
    page.get_by_label("tilt", exact=True).fill("<b>6o")
    expect(page.locator("#problem-value1")).to_have_text("'<b>6o' is not a number.")
    expect(page.get_by_label("tilt", exact=True)).to_have_value("<b>6o")


def test_a_pasted_list_with_a_crystal(visit):
    page = visit("tab=convert&from=phaser&to=ccp4-polar")
    page.fill("[name=list]", "30,40,50\n−1 2 3°")
    page.fill("[name=cell]", "50 60 70 90 105 90")
    page.fill("[name=spacegroup]", "P4")
    expect(page.locator("#problem-spacegroup")).to_contain_text("does not fit")
    page.fill("[name=spacegroup]", "P21")
    page.select_option("[name=ncode_out]", "3")
    expect(page.locator("#result-note")).to_contain_text("NCODE 1 to 3")
    options = {"cell": "50 60 70 90 105 90", "spacegroup": "P21", "ncode_out": 3}
    mates, _ = emrot.symmetry_mates([[30, 40, 50], [-1, 2, 3]], "phaser", "ccp4-polar", **options)
    assert_allclose(
        np.loadtxt(page.input_value("#result").splitlines()), mates.reshape(4, 3), atol=1e-6
    )
    assert {"a", "c*"} < set(page.locator("#cells svg").last.locator("text").all_text_contents())


def test_uploads_come_back_converted(visit, tmp_path):
    page = visit("tab=convert&from=ccp4&to=cistem&values=30,40,50")
    upload = {"name": "<img src=x>.star", "mimeType": "text/plain", "buffer": b"no table"}
    page.set_input_files("[name=table]", upload)
    page.click("#table button")
    expect(page.locator("#problem-table")).to_contain_text("<img src=x>.star: the content")

    page.set_input_files("[name=table]", EXAMPLES / "particles.star")
    page.select_option("[name=extension]", ".par")
    download = downloaded(page, "#table button")
    emrot.convert_file(EXAMPLES / "particles.star", tmp_path / "a.par")
    assert (download.suggested_filename, Path(download.path()).read_text()) == (
        "particles_emrot.par",
        (tmp_path / "a.par").read_text(),
    )

    page.set_input_files("[name=model]", EXAMPLES / "model.pdb")
    page.fill("[name=translate]", "1 2 3")
    emrot.apply_to_model(
        EXAMPLES / "model.pdb",
        tmp_path / "a.pdb",
        rotation="30 40 50",
        convention="ccp4",
        translate="1 2 3",
    )
    assert (
        Path(downloaded(page, "#model button").path()).read_text()
        == (tmp_path / "a.pdb").read_text()
    )


def overlapping_labels(page):
    return page.evaluate("""() => [...document.querySelectorAll("svg")].flatMap(svg => {
        const texts = [...svg.querySelectorAll("text")];
        const reaches = (a, b) => a.x < b.x + b.width && a.y < b.y + b.height;
        const meet = (a, b) => reaches(a.getBBox(), b.getBBox());
        const clash = (a) => texts.some(b => a !== b && meet(a, b) && meet(b, a));
        return texts.filter(clash).map(text => text.textContent);
    })""")


@pytest.mark.parametrize("values", ["0,0,0", "30,60,50", "90,90,90", "-170,5,175"])
def test_labels_never_overlap_and_controls_have_names(visit, values):
    page = visit(f"from=euler:zxz:moving&to=polar:zx&values={values}")
    assert overlapping_labels(page) == []
    nameless = """all => all.filter(
        e => !e.ariaLabel && !e.labels.length && !e.matches("button:not(:empty)")
    ).length"""
    assert page.eval_on_selector_all("input, select, textarea, button, output", nameless) == 0
    page.set_viewport_size({"width": 360, "height": 700})
    for tab in ("demo", "convert"):
        page.click(f"[data-tab={tab}]")
        assert page.evaluate("document.documentElement.scrollWidth") <= 360


def test_help_prints_a_page_for_each_lesson(visit, url):
    page = visit()
    page.goto(url.replace("/?", "/help?"))
    assert page.locator("figure:has(polyline)").count() == page.locator("figure").count() > 20
    assert overlapping_labels(page) == []
    assert (
        len(re.findall(rb"/Type /Page\b", page.pdf(format="A4")))
        == page.locator("article").count()
        == 6
    )


def test_the_token_and_the_host_are_required(server):
    url, printed = server
    port = re.search(r":(\d+)/", url)[1]
    assert url.startswith("http://127.0.0.1:")
    assert f"ssh -L {port}:127.0.0.1:{port}" in printed
    direct, root = urllib.request.build_opener(urllib.request.ProxyHandler({})), url.split("?")[0]
    assert direct.open(url).status == 200
    refused = [
        root,
        f"{root}help",
        f"{root}static/page.css",
        f"{url}x",
        urllib.request.Request(f"{root}api/list", b""),
    ]
    for request in [*refused, urllib.request.Request(url, headers={"Host": "other.example"})]:
        with pytest.raises(urllib.error.HTTPError, match="403"):
            direct.open(request)


def post(route, app=None, **data):
    return (app or create_app("t")).test_client().post(f"/api/{route}?token=t", data=data)


def test_text_from_the_page_is_never_a_path(tmp_path):
    (tmp_path / "own.toml").write_text('spec = "rotvec"')
    assert post("convention", name=str(tmp_path / "own.toml")).json["field"] == "name"
    both = {"source": "ccp4", "target": "ccp4"}
    assert (
        post("list", list="1 2 3", cell=str(EXAMPLES / "model.pdb"), **both).json["field"] == "cell"
    )
    upload = (io.BytesIO(b"1,2,3\n"), str(tmp_path / "a.csv"))
    assert (
        post("table", table=upload, extension=f"/../{tmp_path}/b", **both).json["name"]
        == "a_emrot.csv"
    )
    assert [path.name for path in tmp_path.iterdir()] == ["own.toml"]


def test_an_upload_past_the_cap():
    app = create_app("t")
    app.config["MAX_CONTENT_LENGTH"] = 1000
    answer = post("table", app, table=(io.BytesIO(bytes(2000)), "a.star"))
    assert (answer.status_code, "emrot convert" in answer.json["error"]) == (413, True)


def test_every_route_ends_at_the_same_orientation():
    app, expected = create_app("t"), turn("z", 30) @ turn("y", 60) @ turn("z", 50)
    for target in [*emrot.list_presets(), *SPECS]:
        answer = post(
            "scene", app, source="ccp4", target=target, value=[30, 60, 50], from_axes=1
        ).json
        assert_allclose(
            answer["sides"][1]["points"], aeroplane.points() @ expected.T, atol=1e-6, err_msg=target
        )
