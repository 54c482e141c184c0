"""The part of the Help that follows the chosen convention, against each program's own numbers."""

import re

import numpy as np
import pytest
from numpy.testing import assert_allclose

from tests.demo.help_page import (
    TURNS,
    TWO_FOLDS,
    about,
    by_largest_root,
    drawn,
    groups,
    help_page,
    matrix_of,
    named,
)
from tests.demo.shown import Reader, by_id, displayed, text_of
from tests.support import ELEMENTS, relion_matrices, vectors

# The names as the page spells them, and the file of the program's own numbers.
CHOSEN = {
    "relion": ("rot tilt ψ", "relion"),
    "dynamo": ("tdrot tilt narot", "dynamo"),
    "cistem": ("ψ θ φ", "cistem"),
    "coot": ("α β γ", "ccp4"),
    "imod-slicer": ("x y z", "imod-slicer"),
    "cns-lattman": ("θ+ θ2 θ−", "cns-lattman"),
    "cns-polar": ("ψ φ κ", "cns-polar"),
    "cns-axis": ("lx ly lz κ", "cns-axis"),
    "cryosparc": ("posex posey posez", "cryosparc"),
    "quaternion:frame": ("qw qx qy qz", "eman2-quaternion"),
}


@pytest.mark.parametrize("name", CHOSEN)
def test_the_chosen_convention_against_its_program(name):
    names, row = CHOSEN[name][0].split(), vectors(CHOSEN[name][1]).iloc[[5, -5]]
    row = row.iloc[int(row[ELEMENTS].abs().max(axis=1).argmin())]  # the less special of the two
    page, unit = help_page(name), 1 if name == "cryosparc" else np.pi / 180
    forward = displayed(by_id(page, "chosen-the-steps")) + displayed(
        by_id(page, "chosen-the-matrix")
    )

    def matrix(values, mark=""):
        given = {name: values[name + mark] for name in names}
        found = Reader(TURNS | given, unit).read(*forward)
        if "axis" in found:
            axis = found["axis"] / np.linalg.norm(found["axis"])
            assert_allclose(about(axis, np.degrees(unit * found["angle"])), found["R"], atol=3e-4)
        return found["R"]

    values = named(names, row.iloc[:-9])
    assert_allclose(rotation := matrix(values), matrix_of(row), atol=1e-6)
    back = displayed(by_id(page, "chosen-from-the-matrix-back-to-the-values"))
    assert_allclose(
        matrix(found := Reader({"R": rotation}, unit).read(*back)), rotation, atol=1e-12
    )
    second = Reader(found, unit).read(*displayed(by_id(page, "chosen-the-second-set-of-values")))
    assert_allclose(matrix(second, "′"), rotation, atol=1e-12)

    example = by_id(page, "chosen-example")
    values = re.findall(r" (-?[\d.]+),", text_of(example.find("p")).replace("−", "-"))
    rotation = matrix(named(names, map(float, values)))
    assert_allclose(Reader({}).read(*displayed(example))["R"], rotation, atol=3e-4)
    assert_allclose(drawn(by_id(page, "chosen-the-steps"))[-1]["matrix"], rotation, atol=3e-4)


def test_the_special_cases_of_the_chosen_convention():
    locks = groups(by_id(help_page("relion"), "chosen-special-cases"))
    for tilt, lock in zip((0, 180), locks, strict=True):
        locked = relion_matrices([37, tilt, -124])
        psi = Reader({"R": locked}).read(*lock)["ψ"]
        assert_allclose(relion_matrices([0, tilt, psi]), locked, atol=1e-12)
    for name, letter in (("cns-polar", "l"), ("quaternion:frame", "q")):
        for axis in TWO_FOLDS:
            shown = groups(by_id(help_page(name), "chosen-special-cases"))
            found = by_largest_root(shown, about(axis, 180))
            assert abs(axis @ [found[letter + x] for x in "xyz"]) == pytest.approx(1)


@pytest.mark.parametrize(
    ("name", "row", "note"),
    [
        ("relion", "euler-zyz-frame", "RELION: put rot, tilt, psi for κ₁, κ₂, κ₃."),
        ("cistem", "euler-zyz-frame", "put φ, θ, ψ for κ₁, κ₂, κ₃."),
        ("dynamo", "euler-zxz-moving", "Dynamo: put −tdrot, −tilt, −narot for κ₁, κ₂, κ₃."),
        ("cns-lattman", "euler-zxz-frame", "put θ₁, θ₂, θ₃ for κ₁, κ₂, κ₃."),
        ("cns-polar", "polar-yx", "put ψ, φ, −κ for ω, φ, κ."),
        ("euler:xzy:fixed:frame:+-+", "euler-xzy-fixed-frame", "put κ₁, −κ₂, κ₃ for κ₁, κ₂, κ₃."),
        ("quaternion:frame", "quaternion", "is of this kind."),
    ],
)
def test_the_chosen_convention_is_marked_and_selected(name, row, note):
    page = help_page(name)
    (mark,) = page.findall(".//*[@class='yours']")
    assert mark in by_id(page, row).iter()
    assert text_of(mark).endswith(note)
    assert [x.get("value") for x in page.iter("option") if "selected" in x.attrib] == [name]
