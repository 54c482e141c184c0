"""What the Demo draws, in headless Chromium, against numbers from scipy and plain geometry."""

import re

import numpy as np
from numpy.testing import assert_allclose
from playwright.sync_api import expect
from scipy.spatial import ConvexHull
from scipy.spatial.transform import Rotation

from emrot.demo import aeroplane
from tests.demo.driving import (
    after,
    assert_aeroplane,
    ccp4,
    drawn,
    go_to_step,
    matrices,
    outputs,
    projected,
    start_lesson,
    towards_viewer,
    wait_for,
)
from tests.support import degrees_apart, random_matrices, relion_matrices, turn

X, Y, Z = IDENTITY = np.eye(3)
PARTS = [slice(part["first"], part["first"] + part["count"]) for part in aeroplane.mesh()["parts"]]


def show(page, values):
    page.evaluate("values => demo.build(values)", [str(value) for value in values])


def assert_drawn_through(page, selector, point):
    points = np.concatenate(drawn(page, selector))
    assert np.linalg.norm(points - projected(point), axis=1).min() < 0.02


def test_relion_and_ccp4_end_in_one_picture_and_the_page_says_why(visit):
    page, matrix = visit("from=relion&to=ccp4&values=30,60,50"), relion_matrices([30, 60, 50])
    for side in ("source", "target"):
        assert_aeroplane(page, side, matrix)
        assert_drawn_through(page, f"#{side} polyline.fixed", 1.58 * X)
        assert_drawn_through(page, f"#{side} polyline.moving", 1.422 * matrix @ X)
        ghost = page.get_attribute(f"#{side} .ghost", "d")
        outline = np.array(re.findall(r"([-\d.]+),([-\d.]+)", ghost), float)
        distances = np.linalg.norm(outline[:, None] - projected(aeroplane.points()), axis=2)
        assert len(outline) > 30
        assert distances.min(axis=1).max() < 0.02
    expect(page.locator("#difference")).to_contain_text("RELION turns the axes and CCP4 turns the")

    go_to_step(page, 3)  # before the last step, it is the axes that have turned
    assert_aeroplane(page, "source", IDENTITY)
    assert_drawn_through(page, "#source polyline.fixed", 1.58 * ccp4([30, 60, 50]) @ X)


def nearest_hits(points, places):
    """Cast a ray at each place in the picture. Return how far along it each convex part begins."""
    right, down, near = towards_viewer()
    eye = 10 * near
    rays = places @ np.array([right, down]) / 100 - eye
    distances = []
    for part in PARTS:
        planes = ConvexHull(points[part]).equations
        slopes = rays @ planes[:, :3].T
        crossings = -(planes[:, :3] @ eye + planes[:, 3]) / slopes
        enters = np.where(slopes < 0, crossings, -np.inf).max(axis=1)
        leaves = np.where(slopes > 0, crossings, np.inf).min(axis=1)
        distances.append(np.where(enters < leaves, enters, np.inf))
    return np.array(distances)


def test_the_nearest_part_is_the_one_on_top(visit):
    page = visit("from=matrix")
    places = np.mgrid[-100:100:5, -100:100:5].reshape(2, -1).T + 0.3
    on_top = """(places) => {
        const faces = [...document.querySelectorAll("#source .face")].reverse();
        const face = ([x, y]) => faces.find(face => face.isPointInFill(new DOMPoint(x, y)));
        return places.map(place => parseInt(face(place)?.dataset.corners ?? -1));
    }"""
    for matrix in random_matrices(12):
        show(page, matrix.ravel())
        hits = nearest_hits(aeroplane.points() @ matrix.T, places)
        is_hit = np.isfinite(hits).any(axis=0)
        corners = np.array(page.evaluate(on_top, places[is_hit].tolist()))
        parts = np.searchsorted([part.start for part in PARTS], corners, "right") - 1
        assert is_hit.sum() > 100
        assert (parts != hits[:, is_hit].argmin(axis=0)).sum() <= 1  # a ray may graze an edge


def test_the_angles_of_an_axis_are_drawn(visit):
    page = visit("from=ccp4-polar&to=pymol&values=50,100,70")
    axis = turn("z", 100) @ turn("y", 50) @ Z
    for end in (X, turn("z", 100) @ X):
        assert_drawn_through(page, "#source polyline.arc.step0", 1.17 * end)
    for end in (Z, axis):
        assert_drawn_through(page, "#source polyline.arc.step1", 1.17 * end)
    for end in (X, Y, Z, axis):
        assert_drawn_through(page, "#target polyline.angle", 1.17 * end)
    for side in ("source", "target"):
        assert_drawn_through(page, f"#{side} polyline.axis", 1.58 * axis)
        assert_aeroplane(page, side, Rotation.from_rotvec(70 * axis, degrees=True).as_matrix())
    assert {"ω", "φ", "κ"} < {*page.locator("#source text").all_text_contents()}


COVERING = """() => [...document.querySelectorAll(".side svg")].flatMap((svg) => {
    const texts = [...svg.querySelectorAll("text")];
    const solids = [...svg.querySelectorAll(".outline, .ghost, .head")];
    const lines = [...svg.querySelectorAll("polyline")];
    const steps = Array.from({ length: 7 }, (_, i) => i / 6);
    return texts.filter((text) => {
        const { x, y, width, height } = text.getBBox();
        const ink = (u, v) => new DOMPoint(x + width * u, y + height * (0.1 + 0.8 * v));
        const holds = (b, p) => b.x < p.x && p.x < b.x + b.width
            && b.y < p.y && p.y < b.y + b.height;
        const isTaken = (p) => !holds(svg.viewBox.baseVal, p)
            || solids.some(solid => solid.isPointInFill(p))
            || lines.some(line => line.isPointInStroke(p))
            || texts.some(other => other !== text && holds(other.getBBox(), p));
        return steps.some(u => steps.some(v => isTaken(ink(u, v))));
    }).map((text) => text.textContent);
})"""


def test_labels_cover_nothing(visit):
    chance = np.random.default_rng(1).integers(-180, 180, (6, 3))
    for conventions in ("from=dynamo&to=polar:zx", "from=relion&to=pymol"):
        page = visit(conventions)
        for values in [(0, 0, 0), (90, 90, 90), (-170, 5, 175), *chance]:
            show(page, values)
            assert page.locator("#target text").count() >= 7
            assert page.evaluate(COVERING) == [], values


def test_the_view_turns_by_drag_and_by_key_and_comes_back(visit):
    page = visit("values=30,60,50")
    picture = page.locator("#source svg")
    pictures = [page.inner_html("#target svg")]
    picture.drag_to(picture, target_position={"x": 20, "y": 20})
    pictures.append(page.inner_html("#target svg"))
    picture.press("ArrowLeft")
    assert len({*pictures, page.inner_html("#target svg")}) == 3
    page.click("#reset-view")
    assert_aeroplane(page, "target", ccp4([30, 60, 50]))


def test_each_step_lights_up_its_matrix(visit):
    page = visit("from=ccp4&to=euler:zyz:fixed&values=30,60,50")
    page.select_option("#speed", label="Fast")

    def press(selector):
        page.click(selector)
        wait_for(page, "!demo.player.run")

    after(page, page.get_by_role("button", name="Start", exact=True).click)
    assert_aeroplane(page, "source", IDENTITY)
    press("#next")
    press("#next")
    factors = [turn("z", 30), turn("y", 60), IDENTITY]
    assert_allclose(matrices(page, "source"), [factors[0] @ factors[1], *factors], atol=0.0051)
    assert_aeroplane(page, "source", factors[0] @ factors[1])
    assert_aeroplane(page, "target", turn("y", 60) @ turn("z", 50))
    expect(page.locator("#source .factor.current figcaption")).to_have_text("Ry(β)")
    expect(page.locator("#source li.current")).to_contain_text("about the new y axis")

    after(page, lambda: page.get_by_label("beta slider").fill("20"))  # the page stays at its step
    assert_aeroplane(page, "source", turn("z", 30) @ turn("y", 20))
    press("#back")
    assert_aeroplane(page, "source", turn("z", 30))
    # About fixed axes, the first turn is the last factor.
    expect(page.locator("#target .factor").last).to_have_class(re.compile("current"))
    press("#source li:nth-child(3) button")
    assert_aeroplane(page, "source", ccp4([30, 20, 50]))
    after(page, lambda: page.fill("#progress", "1.5"))
    assert_aeroplane(page, "source", turn("z", 30) @ turn("y", 10))


def test_play_rests_at_the_end_of_each_step_and_can_be_paused(visit):
    page = visit("from=relion&to=ccp4-polar&values=30,60,50")
    page.evaluate(
        "void (seen = [], document.addEventListener('drawn', "
        "() => seen.push([demo.player.position, performance.now()])))"
    )
    page.select_option("#speed", label="Fast")
    page.click("#play")
    expect(page.locator("#play")).to_have_text("Play", timeout=30_000)
    positions, times = np.transpose(page.evaluate("seen"))
    assert (np.diff(positions) >= 0).all()
    assert positions[-1] == 4
    for step in (1, 2, 3):  # the pause is 210 ms, and a busy machine only lengthens it
        assert times[positions > step][0] - times[positions == step][0] > 200
    page.select_option("#speed", label="Slow")
    page.dblclick("#play")
    expect(page.locator("#play")).to_have_text("Play")
    assert page.evaluate("demo.player.position") < 4


def test_lesson_order_matters(visit):
    start_lesson(page := visit(), "Order matters")
    first, second = turn("z", 90) @ turn("x", 90), turn("x", 90) @ turn("z", 90)
    assert_aeroplane(page, "source", first)
    assert_aeroplane(page, "target", second)
    expect(page.locator("#verdict")).to_contain_text(f"{degrees_apart(first, second):.1f}° apart")
    expect(page.locator("#lesson-text")).to_contain_text("in opposite orders")


def test_lesson_fixed_and_moving_axes(visit):
    start_lesson(page := visit(), "Fixed and moving axes")
    assert list(outputs(page)) == [30, 50, 90]
    for side in ("source", "target"):
        assert_aeroplane(page, side, ccp4([90, 50, 30]))
    after(page, page.get_by_text("Same numbers", exact=True).click)
    fixed = Rotation.from_euler("zyz", [90, 50, 30], degrees=True).as_matrix()
    assert_aeroplane(page, "target", fixed)
    apart = degrees_apart(fixed, ccp4([90, 50, 30]))
    expect(page.locator("#verdict")).to_contain_text(f"{apart:.1f}° apart")
    expect(page.locator("#lesson-text")).to_be_hidden()


def test_lesson_object_and_frame(visit):
    start_lesson(page := visit(), "Object and frame")
    assert_aeroplane(page, "source", ccp4([-20, 35, 120]))
    assert_aeroplane(page, "target", ccp4([-20, 35, 120]).T)
    expect(page.locator("#difference")).to_contain_text("Each result is the inverse of the other")
    go_to_step(page, 3)
    assert_aeroplane(page, "target", IDENTITY)


def test_lesson_gimbal_lock(visit):
    start_lesson(page := visit(), "Gimbal lock")
    expect(page.locator("#source .note")).to_contain_text("only κ₁ + κ₃ matters")
    for first, last in ((-20, -60), (-60, -20)):
        after(page, lambda x=first: page.get_by_label("kappa1 slider").fill(str(x)))
        after(page, lambda x=last: page.get_by_label("kappa3 slider").fill(str(x)))
        assert_aeroplane(page, "source", turn("z", -80) @ turn("y", -90))
        assert list(outputs(page)) == [0, -90, -80]


def test_lesson_two_sets_of_angles(visit):
    start_lesson(page := visit(), "Two sets of angles")
    assert list(outputs(page)) == [-120, -40, -160]
    assert_aeroplane(page, "target", ccp4([60, 40, 20]))
    expect(page.locator("#second")).to_contain_text("60, 40, 20")
    go_to_step(page, 2)
    assert_aeroplane(page, "target", turn("z", -120) @ turn("y", -40))
    after(page, page.get_by_label("Show the other set").click)
    assert list(outputs(page)) == [60, 40, 20]
