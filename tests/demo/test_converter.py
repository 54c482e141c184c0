"""The Convert tab, in headless Chromium against the real command."""

import re
from pathlib import Path

import numpy as np
from numpy.testing import assert_allclose
from playwright.sync_api import expect
from scipy.spatial.transform import Rotation

from emrot.demo import aeroplane
from tests.demo.driving import (
    CELL_VIEW,
    after,
    assert_aeroplane,
    ccp4,
    choose,
    downloaded,
    drawn,
    drawn_corners,
    fields,
    outputs,
    paste,
    projected,
    result_rows,
    start_lesson,
)
from tests.support import EXAMPLES, ROOT, degrees_apart, read_star, turn, vectors

CELL = "50 60 70 90 105 90"
FILES = ROOT / "tests/data/crystal"
TWO_FOLDS = np.array([np.eye(3), turn("z", 180), turn("x", 180), turn("y", 180)])
# The columns are a, b and c of CELL, with x along a and y along b.
EDGES = np.column_stack([[50, 0, 0], [0, 60, 0], turn("y", -105) @ [70, 0, 0]])


def converting(page, action):
    after(page, action, "converted")


def fill(page, name, text):
    converting(page, lambda: page.fill(f"[name={name}]", text))


def show_tab(page, name):
    event = "drawn" if name == "demo" else "converted"
    after(page, lambda: page.click(f"button[data-tab={name}]"), event)


def moved_atoms(page):
    page.set_input_files("[name=model]", FILES / "three.pdb")
    lines = Path(downloaded(page, "#model .primary").path()).read_text().splitlines()
    return np.array([line[30:54].split() for line in lines if line.startswith("ATOM")], float)


def test_a_model_moves_as_the_result_says_after_a_change_of_ncode(visit):
    page = visit("tab=convert&from=ccp4&to=ccp4&values=0,0,90")
    page.select_option("[name=ncode_in]", "3")
    expect(page.locator("#problem-cell")).to_contain_text("an NCODE needs the unit cell")
    fill(page, "cell", CELL)
    assert_allclose(result_rows(page), [[0, 90, 0]])
    assert_allclose(moved_atoms(page), [[0, 0, -10], [0, 10, 0], [10, 0, 0]], atol=1e-3)

    page.fill("[name=translate]", "0.1 0.5 -0.2")
    page.select_option("[name=fractional]", "1")
    expected = 10 * turn("y", 90).T + EDGES @ [0.1, 0.5, -0.2]
    assert_allclose(moved_atoms(page), expected, atol=1e-3)


def test_a_pasted_phaser_solution_brings_its_convention_cell_and_shift(visit):
    page = visit("tab=convert&from=relion&to=ccp4")
    cryst1 = "CRYST1   50.000   60.000   70.000  90.00 105.00  90.00 P 1 21 1      2\n"
    paste(page, page.locator("[name=list]"), cryst1 + (FILES / "two_copies.sol").read_text())
    expect(page.locator("#result tbody tr")).to_have_count(4)
    expect(page.locator("#source [name=program]")).to_have_value("phaser")
    given = ccp4([[30, 40, 50], [200, 100, 310]])
    assert_allclose(ccp4(result_rows(page)[1::2]), turn("y", 180) @ given, atol=1e-7)
    assert_allclose(moved_atoms(page), 10 * given[0].T + EDGES @ [0.25, -0.1, 0.4], atol=1e-3)

    converting(page, lambda: page.select_option("[name=ncode_out]", "3"))
    assert_allclose(result_rows(page)[0], [51.005, 71.253, 163.859], atol=1e-3)

    fill(page, "list", line := "SOLU 6DIM ENSE a EULER 1 2 3 FRAC 0.1 0.2 0.3")
    show_tab(page, "demo")
    assert fields(page) == ["1", "2", "3"]
    after(page, lambda: page.get_by_label("beta slider").fill("5"))
    show_tab(page, "convert")
    expect(page.locator("[name=list]")).to_have_value(line)  # it holds more than the Demo does


def test_swapping_phasers_lines_to_another_frame_leads_back_to_them(visit):
    page = visit(f"tab=convert&from=phaser&to=ccp4-polar&cell={CELL}&ncode_out=3")
    expect(page.locator("#result-note")).to_contain_text("place a search model")
    fill(page, "list", lines := (FILES / "two_copies.sol").read_text())
    converting(page, lambda: page.click("#swap"))
    assert result_rows(page).tolist() == [[30, 40, 50], [200, 100, 310]]
    page.click("#swap")
    expect(page.locator("[name=list]")).to_have_value(lines)
    expect(page.locator("[name=sides]")).to_have_value("")


def test_a_list_with_a_group_from_the_menu_and_both_solutions(visit):
    page = visit(f"tab=convert&from=ccp4&to=ccp4&cell={CELL}")
    fill(page, "list", "30,40,50\n−1 2 3°")
    page.select_option("#group-menu", "P 4")
    expect(page.locator("#problem-spacegroup")).to_contain_text("does not fit")
    converting(page, lambda: page.select_option("#group-menu", "P 1 21 1"))
    converting(page, page.get_by_label("Both sets of angles").check)
    rows = result_rows(page)
    mates = TWO_FOLDS[[0, 0, 3, 3]] @ ccp4([[30, 40, 50], [-1, 2, 3]])[:, None]
    assert_allclose(ccp4(rows), mates.reshape(8, 3, 3), atol=1e-7)
    assert_allclose(rows[:2], [[30, 40, 50], [-150, -40, -130]])

    page.click("#copy-result")
    expect(page.locator("#copy-result")).to_have_text("Copied")
    assert_allclose(np.loadtxt(page.evaluate("navigator.clipboard.readText()").split("\n")), rows)
    assert_allclose(np.loadtxt(downloaded(page, "#save-result").path()), rows)

    after(page, page.locator("#result button").nth(3).click)
    assert_aeroplane(page, "target", mates[0, 3])
    assert_allclose(outputs(page), rows[3])


def test_the_reciprocal_axes_are_drawn(visit):
    page = visit(f"tab=convert&cell={CELL}&ncode_out=3")
    figure = "#cells figure:first-of-type"
    assert {"a*", "b*", "c*"} < {*page.locator(f"{figure} text").all_text_contents()}
    lines = page.evaluate("converter.answer.cells[0].lines")
    ends = {line["label"]: np.array(line["points"]) for line in lines}
    for step, (name, star) in enumerate(zip("abc", np.linalg.inv(EDGES), strict=True)):
        start, tip = ends[f"{name}*"]
        assert_allclose(*(x / np.linalg.norm(x) for x in (tip - start, star)), atol=1e-5)
        (line,) = drawn(page, f"{figure} polyline.reciprocal.step{step}")
        assert_allclose(line, projected([start, tip], CELL_VIEW), atol=0.011)


def test_lesson_symmetry_mates(visit):
    start_lesson(page := visit(), "Symmetry mates")
    mates = TWO_FOLDS @ ccp4([30, 40, 50])
    assert_allclose(ccp4(result_rows(page)), mates, atol=1e-7)
    scene = page.evaluate("converter.answer.mates")
    lines = {line["label"]: np.array(line["points"]) for line in scene["lines"]}
    origin, edge = lines["a"][0], np.linalg.norm(np.diff(lines["a"], axis=0))
    centres = np.array([lines[number][0] for number in "1234"])
    places = (centres - origin) / edge
    shifts = np.array([[0, 0, 0], [1, 0, 1], [1, 1, 0], [0, 1, 1]]) / 2  # of P 21 21 21
    assert_allclose(places, (TWO_FOLDS @ places[0] + shifts) % 1, atol=1e-5)

    turned = aeroplane.points() @ mates.swapaxes(1, 2)
    size = np.ptp(scene["points"][: turned.shape[1]], axis=0)[0] / np.ptp(turned[0, :, 0])
    expected = projected(centres[:, None] + size * turned, CELL_VIEW)
    which, where = map(np.concatenate, drawn_corners(page, "#cells figure:last-of-type"))
    misses = np.linalg.norm(expected[:, which] - where, axis=2)
    assert misses.min(axis=0).max() < 0.02
    assert {*misses.argmin(axis=0)} == {0, 1, 2, 3}
    expect(page.locator("#cells svg").last).to_be_in_viewport(ratio=1)

    after(page, page.get_by_label("Show row 3").click)
    assert_aeroplane(page, "source", mates[2])
    show_tab(page, "convert")
    expect(page.locator("[name=list]")).to_have_value("30 40 50")


def test_self_rotation_equivalents(visit):
    page = visit(f"tab=convert&from=ccp4-polar&to=matrix&values=60,30,180&cell={CELL}")
    page.get_by_label("Self-rotation peaks").check()
    expect(page.locator("#problem-spacegroup")).to_contain_text("give “Space group”")
    fill(page, "spacegroup", "P21")
    known = vectors("self-rotation").query("spacegroup == 'P 1 21 1' and kappa_in == 180")
    expected, listed = known.loc[:, "r11":"r33"].to_numpy(), result_rows(page)
    assert listed.shape == expected.shape == (4, 9)
    assert np.abs(listed[:, None] - expected).max(axis=2).min(axis=0).max() < 1e-8


def test_two_lists_of_peaks_in_two_frames(visit):
    page = visit(f"tab=convert&from=ccp4&to=rotvec&cell={CELL}&spacegroup=P21&ncode_out=3")
    first = [[30, 40, 50], [100, 20, -70]]
    to_third = np.array([EDGES[:, 2] / 70, np.cross([0, 1, 0], EDGES[:, 2] / 70), [0, 1, 0]])
    others = np.array([turn("y", 180) @ ccp4([100, 23, -70]), ccp4([31, 41, 50])])
    rotvecs = Rotation.from_matrix(to_third @ others @ to_third.T).as_rotvec(degrees=True)
    fill(page, "list", "\n".join(map(str, first)))
    text = "\n".join(map(str, rotvecs.tolist()))
    file = {"name": "peaks.txt", "mimeType": "text/plain", "buffer": text.encode()}
    page.set_input_files("[data-opens=others]", file)
    expect(page.locator("[name=others]")).to_have_value(text)
    page.click("#peaks .primary")
    miss = degrees_apart(ccp4(first[0]), others[1])
    table = rf"1 +2 +{miss:.2f} +x,y,z\s+2 +1 +3.00 +-x,y\+1/2,-z"
    expect(page.locator("#peaks pre")).to_contain_text(re.compile(table), timeout=30_000)


def test_values_pass_both_ways_and_a_list_is_never_lost(visit):
    page = visit("from=cistem&to=ccp4&values=10,20,70")
    box = page.locator("[name=list]")
    show_tab(page, "convert")
    expect(box).to_have_value("10 20 70")
    fill(page, "list", "1, 2.123456789, 3")
    show_tab(page, "demo")
    assert fields(page) == ["1", "2.123457", "3"]
    after(page, lambda: page.get_by_label("psi slider").fill("5"))
    show_tab(page, "convert")
    expect(box).to_have_value("5 2.123456789 3")

    fill(page, "list", pasted := "# mine\n1 2 3\n400 -5 6")
    after(page, page.get_by_label("Show row 2").click)
    assert fields(page) == ["400", "-5", "6"]
    after(page, lambda: page.get_by_label("phi slider").fill("9"))
    show_tab(page, "convert")
    expect(page).to_have_url(re.compile("tab=convert.*400%2C-5%2C9"))
    page.reload()
    page.wait_for_selector("body[data-ready]")
    choose(page, "source", "program", "cryosparc", "converted")
    choose(page, "source", "program", "cistem", "converted")
    expect(box).to_have_value(pasted)
    converting(page, lambda: page.click("#add-values"))
    expect(box).to_have_value(pasted := f"{pasted}\n400 -5 9")

    rows = result_rows(page)
    converting(page, lambda: page.click("#swap"))
    assert_allclose(np.loadtxt(box.input_value().splitlines()), rows, rtol=0, atol=5.1e-7)
    assert result_rows(page)[0].tolist() == [1, 2, 3]
    page.click("#swap")
    expect(box).to_have_value(pasted)


def test_a_format_brings_its_program_and_errors_name_controls(visit):
    page = visit("tab=convert&from=ccp4&to=ccp4-polar")
    problem = page.locator("#problem-table")

    def send(name, content):
        page.set_input_files("[name=table]", {"name": name, "mimeType": "", "buffer": content})

    send("<img src=x>.star", b"no table")
    page.click("#table .primary")
    expect(problem).to_contain_text("<img src=x>.star: the content", timeout=30_000)
    send("list.txt", b"0 0 30\n0 40 0\n")
    page.click("#table .primary")
    expect(problem).to_contain_text(re.compile("“Angle columns”.*“Convention of the file”"))
    page.select_option("[name=recognise]", "")
    polar = np.loadtxt(downloaded(page, "#table .primary").path())
    assert_allclose(polar, [[0, 0, 30], [90, 90, 40]])

    page.select_option("[name=recognise]", "1")
    page.set_input_files("[name=table]", EXAMPLES / "particles.star")
    converting(page, lambda: page.select_option("[name=extension]", ".par"))
    expect(page.locator("#target [name=program]")).to_have_value("cistem")
    download = downloaded(page, "#table .primary")
    assert download.suggested_filename == "particles_emrot.par"
    angles = read_star(EXAMPLES / "particles.star")["particles"]
    written = np.loadtxt(download.path(), comments="C")[:, 1:4]
    assert_allclose(
        written, angles[["rlnAnglePsi", "rlnAngleTilt", "rlnAngleRot"]] % 360, atol=0.01
    )
    choose(page, "target", "program", "ccp4", "converted")
    page.click("#table .primary")
    expect(problem).to_contain_text("with cisTEM as the Output")
