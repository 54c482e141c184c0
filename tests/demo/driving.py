"""Work the page as a user does, and read what it shows as numbers."""

import numpy as np
from numpy.testing import assert_allclose
from scipy.spatial.transform import Rotation

from emrot.demo import aeroplane

DEMO_VIEW, CELL_VIEW = (0.5, 0.42), (0.3, 0.36)  # the azimuth and elevation of the viewer


def ccp4(angles):
    return Rotation.from_euler("ZYZ", angles, degrees=True).as_matrix()


def after(page, action, event="drawn"):
    """Do something, and wait until the Demo is "drawn" or the list "converted" for it."""
    page.evaluate(
        "event => void (window.done = new Promise(f => document.addEventListener(event, f)))", event
    )
    action()
    page.evaluate(
        """async (part) => {
            const late = new Promise((_, fail) => setTimeout(fail, 20000, "no answer"));
            await Promise.race([done, late]);
            await { demo, converter }[part].update();
        }""",
        "demo" if event == "drawn" else "converter",
    )


def choose(page, side, menu, value, event="drawn"):
    """Choose from a menu of the input or the output, and wait for that convention."""
    page.evaluate(f"void ({side}.marked = {side}.info)")
    page.select_option(f"#{side} [name={menu}]", value)
    wait_for(page, f"{side}.marked !== {side}.info")
    after(page, lambda: page.evaluate("Promise.all([demo.update(), converter.update()])"), event)


def wait_for(page, condition):
    """Playwright's own waiting evaluates text in the page, which the page's policy forbids."""
    for _ in range(800):
        if page.evaluate(condition):
            return
        page.wait_for_timeout(25)
    raise AssertionError(f"{condition} never came true")


def start_lesson(page, title):
    page.get_by_role("button", name=title).click()
    page.wait_for_selector("body[data-ready]")


def go_to_step(page, step):
    after(page, page.locator("#marks button").nth(step).click)


def paste(page, control, text):
    page.evaluate("text => navigator.clipboard.writeText(text)", text)
    control.press("Control+A")
    control.press("Control+V")


def downloaded(page, selector):
    with page.expect_download() as download:
        page.click(selector)
    return download.value


def fields(page):
    return [field.input_value() for field in page.locator(".values input:not([type])").all()]


def outputs(page):
    return np.array(page.locator("output").all_text_contents(), float)


def matrices(page, side):
    """Return R and its factors, as they are printed."""
    columns = page.locator(f"#{side} .matrix span").all_text_contents()
    numbers = np.array([column.replace("−", "-").split() for column in columns], float)
    return numbers.reshape(-1, 3, 3).swapaxes(1, 2)


def result_rows(page):
    rows = page.eval_on_selector_all(
        "#result tbody tr",
        "rows => rows.map(r => [...r.querySelectorAll('.number')].map(c => c.textContent))",
    )
    return np.array(rows, float)


def towards_viewer(view=DEMO_VIEW):
    """Return as rows the directions that are right, down and near for a viewer with z up."""
    near = Rotation.from_euler("yz", [-view[1], view[0]]).apply([1, 0, 0])
    right = np.cross([0, 0, 1], near) / np.cos(view[1])
    return np.array([right, np.cross(right, near), near])


def projected(points, view=DEMO_VIEW):
    """Where points lie in a picture that is seen from 10 units away, with 100 to the unit."""
    seen = np.asarray(points, float) @ towards_viewer(view).T
    return 100 * seen[..., :2] / (1 - seen[..., 2:] / 10)


def drawn(page, selector):
    """Return the points of each polygon or polyline."""
    script = "all => all.map(one => [...one.points].map(p => [p.x, p.y]))"
    return [np.array(points) for points in page.eval_on_selector_all(selector, script)]


def drawn_corners(page, picture):
    """Return which of the aeroplane's corners each face has, and where they are drawn."""
    names = page.eval_on_selector_all(f"{picture} .face", "all => all.map(f => f.dataset.corners)")
    return [np.array(name.split(","), int) for name in names], drawn(page, f"{picture} .face")


def assert_aeroplane(page, side, matrix):
    which, where = map(np.concatenate, drawn_corners(page, f"#{side}"))
    assert len(which) > 80
    assert_allclose(where, projected(aeroplane.points()[which] @ matrix.T), atol=0.011)
