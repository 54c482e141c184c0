"""The Demo's controls and layout, in headless Chromium against the real command."""

import re
import urllib.error
import urllib.request

import numpy as np
import pytest
from numpy.testing import assert_allclose
from playwright.sync_api import expect

import emrot
from tests.demo.driving import (
    after,
    assert_aeroplane,
    ccp4,
    choose,
    downloaded,
    fields,
    matrices,
    outputs,
    paste,
)
from tests.support import relion_matrices, turn

CRYST1 = "CRYST1   50.000   60.000   70.000  90.00 105.00  90.00 P 1 21 1      2"


def test_sliders_fields_and_arrow_keys(visit):
    page = visit("from=relion&to=ccp4&values=30,60,50")
    after(page, lambda: page.get_by_label("tilt slider").fill("100"))
    after(page, lambda: page.get_by_label("psi slider").press("ArrowRight"))
    rot = page.get_by_label("rot", exact=True)
    after(page, lambda: rot.fill("-3.5"))
    after(page, lambda: rot.press("ArrowUp"))
    after(page, lambda: rot.press("Shift+ArrowDown"))
    matrix = relion_matrices([-12.5, 100, 51])
    assert_allclose(ccp4(outputs(page)), matrix, atol=1e-7)
    for side in ("source", "target"):
        assert_allclose(matrices(page, side)[0], matrix, atol=5.1e-4)
    expect(page).to_have_url(re.compile("values=-12.5%2C100%2C51"))
    page.click("#copy-command")
    expect(page.locator("#copy-command")).to_have_text("Copied")
    copied = page.evaluate("navigator.clipboard.readText()")
    assert copied == "emrot angles -12.5 100 51 --from relion --to ccp4"


def test_a_sliders_range_follows_its_value_back(visit):
    page = visit()
    for value, reach in (("270", "360"), ("1e11", "720"), ("30", "180")):
        after(page, lambda x=value: page.get_by_label("alpha", exact=True).first.fill(x))
        expect(page.get_by_label("alpha slider")).to_have_attribute("max", reach)


def test_bad_values_stay_as_typed(visit):
    page = visit("from=relion&to=pymol&values=30,0,50")
    expect(page.locator("#source .note")).to_contain_text("only rot + psi matters")
    page.get_by_text("Same numbers", exact=True).click()
    expect(page.locator("#problem-mode")).to_contain_text("has 3 numbers and the output needs 4")
    page.get_by_label("tilt", exact=True).fill("<b>6o")
    expect(page.locator("#problem-value1")).to_have_text("'<b>6o' is not a number.")
    expect(page.locator("#problem-mode")).to_be_hidden()
    assert fields(page) == ["30", "<b>6o", "50"]


def test_an_axis_of_any_length(visit):
    page = visit("from=pymol&to=ccp4&values=1,1,1,120")
    assert (fields(page), list(outputs(page))) == (["1", "1", "1", "120"], [0, 90, 90])
    assert_aeroplane(page, "source", np.roll(np.eye(3), 1, axis=0))
    said = "by 120° counter-clockwise about (0.577, 0.577, 0.577)"
    expect(page.locator("#source .product")).to_contain_text(said)
    after(page, lambda: page.get_by_label("lx slider").fill("0"))
    assert fields(page) == ["0", "0.707107", "0.707107", "120"]


def test_pasted_lines(visit):
    page = visit("from=relion&to=ccp4")
    field = page.locator(".values input").first
    after(page, lambda: paste(page, field, "30, 40 −50"))
    assert fields(page) == ["30", "40", "-50"]
    paste(page, field, "1 2")
    expect(page.locator("#problem-values")).to_contain_text("expected 3 values (rot tilt psi)")
    line = "SOLU 6DIM ENSE a EULER 200.5 100 310 FRAC 0.6 0.2 0.1 BFAC 0"
    after(page, lambda: paste(page, field, line))
    expect(page.locator("#message")).to_contain_text("the Input is now Phaser")
    expect(page.locator("#message")).to_contain_text("by its translation too, paste it under")
    assert_aeroplane(page, "source", ccp4([200.5, 100, 310]))
    after(page, lambda: paste(page, field, CRYST1))
    assert fields(page) == ["200.5", "100", "310"]
    page.click("button[data-tab=convert]")
    expect(page.locator("[name=cell]")).to_have_value("50 60 70 90 105 90")
    expect(page.locator("#group-menu")).to_have_value("P 1 21 1")


def test_the_builder(visit, tmp_path):
    page = visit("from=ccp4&to=relion&values=30,60,50")
    page.click("#source .build")
    choose(page, "source", "frame", "frame")
    expect(page.locator("#source .spec")).to_have_text("euler:zyz:frame")
    equal = re.compile(r"relion.*spider \(as gamma beta alpha\)")
    expect(page.locator("#source .equal")).to_contain_text(equal)
    expect(page.locator("#help")).to_have_attribute(
        "href", re.compile("convention=euler%3Azyz%3Af")
    )
    assert list(outputs(page)) == [30, 60, 50]
    choose(page, "source", "sense1", "-")
    downloaded(page, "#source .save").save_as(tmp_path / "mine.toml")
    assert emrot.get_preset(tmp_path / "mine.toml").spec == "euler:zyz:frame:+-+"
    choose(page, "source", "kind", "polar")
    expect(page.locator("#source .builder")).to_contain_text(re.compile("Zenith.*Azimuth", re.S))
    assert_aeroplane(page, "source", relion_matrices([30, -60, 50]))


def test_the_builder_keeps_a_programs_order_of_values(visit):
    page = visit("from=cistem&to=ccp4&values=10,20,70")
    page.click("#source .build")
    choose(page, "source", "sense1", "-")
    assert fields(page) == ["10", "20", "70"]
    assert_aeroplane(page, "source", relion_matrices([70, -20, 10]))
    expect(page.locator("#command")).to_contain_text("70 20 10 --from euler:zyz:frame:+-+ --to")
    choose(page, "source", "sense1", "+")
    assert_aeroplane(page, "source", relion_matrices([70, 20, 10]))
    expect(page.locator("#source [name=program]")).to_have_value("cistem")


def test_changes_of_kind_and_unit_do_not_drift(visit):
    page = visit("from=ccp4&to=ccp4&values=70,20,10")
    page.click("#source .build")
    for menu, value in (("unit", "rad"), ("kind", "quaternion"), ("kind", "matrix")):
        choose(page, "source", menu, value)
        assert page.locator("output").all_text_contents() == ["70", "20", "10"]
    choose(page, "source", "program", "amore")  # which has not been seen, so it is computed
    assert fields(page) == ["70", "20", "10"]

    after(page, lambda: page.get_by_label("beta slider").fill("-20"))  # not as emrot writes it
    choose(page, "source", "kind", "rotvec")
    choose(page, "source", "kind", "euler")
    assert fields(page) == ["70", "-20", "10"]


def test_swap_keeps_the_rotation_and_comes_back(visit):
    page = visit("from=ccp4&to=cryosparc&values=370,-20,10")
    after(page, lambda: page.click("#swap"))
    expect(page.locator("#source [name=program]")).to_have_value("cryosparc")
    expect(page.locator("output")).to_have_text(["-170", "20", "-170"])
    assert_aeroplane(page, "source", turn("z", 10) @ turn("y", -20) @ turn("z", 10))
    page.click("#swap")
    expect(page.locator(".values input").first).to_have_value("370")
    assert fields(page) == ["370", "-20", "10"]


def test_programs_are_grouped_and_their_traps_are_in_sight(visit):
    page = visit("from=phenix-pdbtools&to=amore")
    expect(page.locator("#source .description")).to_contain_text("centre of mass")
    expect(page.locator("#target .description")).to_be_in_viewport()
    for group, name in (("Crystallography", "phaser"), ("Tomography", "dynamo")):
        assert page.locator(f"#source [label={group}] [value={name}]").count() == 1
    assert page.locator("#source optgroup option").count() == len(emrot.list_presets())
    assert page.locator("[label='Other programs']").count() == 0


def test_the_layout_fits_a_laptop_a_projector_and_a_phone(visit):
    page = visit("from=phenix-pdbtools&to=cistem")

    def picture_size():
        box = page.locator("#source svg").bounding_box()
        return min(box["width"], box["height"])

    for side in ("source", "target"):
        page.click(f"#{side} .build")
    assert page.evaluate("document.documentElement.scrollHeight") == 768
    assert picture_size() > 380
    for side in ("source", "target"):
        page.click(f"#{side} .build")
    page.set_viewport_size({"width": 1920, "height": 1080})
    assert picture_size() > 580
    page.click("#enlarge")
    assert picture_size() > 700
    assert page.evaluate("document.documentElement.scrollHeight") == 1080

    nameless = """all => all.filter(
        e => !e.ariaLabel && !e.labels.length && !e.matches("button:not(:empty)")
    ).length"""
    assert page.eval_on_selector_all("input, select, textarea, button, output", nameless) == 0
    page.set_viewport_size({"width": 360, "height": 700})
    for button in ("#source .build", "[data-lesson=order]", "[data-lesson=mates]"):
        page.click(button)
        page.wait_for_selector("body[data-ready]")
        assert page.evaluate("document.documentElement.scrollWidth") <= 360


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
