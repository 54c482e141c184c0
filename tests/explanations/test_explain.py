"""The formulas are taken from the printed text, and evaluated."""

import re
from itertools import product

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.spatial.transform import Rotation

import emrot
from tests.rotations.test_conventions import SPECS
from tests.support import evaluate, random_matrices, turn

MATRIX = random_matrices(1, seed=11)[0]
ELEMENTS = [f"R{i}{j}" for i, j in product("123", repeat=2)]


def section(text, heading):
    return re.search(rf"(?ms)^{heading}[^\n]*\n(.*?)(\n\n|\Z)", text)[1]


def formulas(text):
    return re.findall(r"(?m)^    (\w+ = [^\n]*)$", text)


@pytest.mark.parametrize("name", [*emrot.list_presets(), *SPECS])
def test_the_printed_formulas_are_true(name):
    text = emrot.explain(name)
    names = re.search(r"The values are ([\w ]+),", text)[1].split()
    values = dict(zip(names, emrot.from_matrix(MATRIX, name), strict=True))
    unit = 1 if "angles in radians" in text else np.pi / 180

    lines = formulas(section(text, "The matrix"))
    known = evaluate([line for line in lines if not line.startswith("R = ")], values, unit)
    assert_allclose([known[element] for element in ELEMENTS], MATRIX.ravel(), atol=1e-12)
    for line in (line for line in lines if line.startswith("R = ")):
        turns = [
            turn(axis, np.degrees(unit * eval(angle, known)))
            for axis, angle in re.findall(r"R(.)\((\S+)\)", line)
        ]
        assert_allclose(np.linalg.multi_dot(turns), MATRIX, atol=1e-12)

    if "It is one turn" in text:
        vector = unit * known["angle"] * np.array(known["axis"]) / np.linalg.norm(known["axis"])
        assert_allclose(Rotation.from_rotvec(vector).as_matrix(), MATRIX, atol=1e-12)

    back = section(text, "From the matrix back")
    found = evaluate(formulas(back), dict(zip(ELEMENTS, MATRIX.ravel(), strict=True)), unit)
    assert_allclose(emrot.to_matrix([found[n] for n in names], name), MATRIX, atol=1e-12)

    locks = re.findall(
        r"where (\w+) is (-?\d+)°.*?Then (\w+) is set to 0, and (.*?\))",
        " ".join(text.split()),
    )
    assert len(locks) == 2 * ("Gimbal lock" in text)
    for middle, degrees, zero, formula in locks if "lattman" not in name else ():
        locked = emrot.to_matrix(
            [*(values | {middle: np.radians(int(degrees)) / unit}).values()], name
        )
        found = evaluate([formula], dict(zip(ELEMENTS, locked.ravel(), strict=True)), unit)
        found |= {middle: np.radians(int(degrees)) / unit, zero: 0}
        assert_allclose(emrot.to_matrix([found[n] for n in names], name), locked, atol=1e-12)

    if len(names) < 9:
        found = evaluate(formulas(section(text, "The second set")), known | {"pi": np.pi}, unit)
        second = [found[f"{n}_prime"] for n in names]
        assert not np.allclose(second, list(values.values()))
        assert_allclose(emrot.to_matrix(second, name), MATRIX, atol=1e-12)

    others = re.findall(
        r"\((\S+) of ([\w ]+)\)", " ".join(section(text, "The same rotation").split())
    )
    assert others
    for spec, order in others:
        assert_allclose(
            emrot.to_matrix([known[n] for n in order.split()], spec), MATRIX, atol=1e-12
        )


@pytest.mark.parametrize("name", ["cns-polar", "cns-axis", "cryosparc", "quaternion:xyzw:frame"])
def test_the_printed_half_turns_are_true(name):
    axis = np.array([2, -3, 6]) / 7
    elements = dict(zip(ELEMENTS, (2 * np.outer(axis, axis) - np.eye(3)).ravel(), strict=True))
    groups = section(emrot.explain(name), "Special cases").split("\n  or\n")
    assert len(groups) == 3
    for group in groups:
        found = evaluate(formulas(group), elements)
        letter = "q" if "qw" in found else "l"
        assert abs(axis @ [found[letter + x] for x in "xyz"]) == pytest.approx(1)


@pytest.mark.parametrize(
    "name", ["relion", "dynamo", "tom", "euler:xyz:fixed:+-+", "euler:yxz:fixed:frame:-++"]
)
def test_following_the_words_gives_the_matrix(name):
    text = emrot.explain(name)
    values = dict(
        zip(
            re.search(r"The values are ([\w ]+),", text)[1].split(),
            emrot.from_matrix(MATRIX, name),
            strict=True,
        )
    )
    steps = re.findall(
        r"Turn the (\w+) by (\w+) (\S+) about the (new |fixed |original |)(.) axis", text
    )
    assert len(steps) == 12
    for first in range(0, 12, 3):
        moved = np.eye(3)
        for who, angle, sense, which, axis in steps[first : first + 3]:  # noqa: B007
            step = turn(axis, values[angle] * (-1 if sense == "clockwise" else 1))
            moved = moved @ step if which == "new " else step @ moved
        assert_allclose(moved.T if who == "axes" else moved, MATRIX, atol=1e-12)


@pytest.mark.parametrize(
    ("source", "target", "rule"),
    [
        ("relion", "dynamo", ["tdrot = psi - 90", "tilt = tilt", "narot = rot + 90"]),
        ("relion", "eman2", ["az = rot + 90", "alt = tilt", "phi = psi - 90"]),
        ("relion", "tom", ["phi = 90 - rot", "psi = -90 - psi", "theta = tilt"]),
        ("relion", "spider", ["psi = psi", "theta = tilt", "phi = rot"]),
        ("ccp4", "cns", ["theta1 = -90 - gamma", "theta2 = beta", "theta3 = 90 - alpha"]),
        ("pymol", "cns-axis", ["lx = -lx", "ly = -ly", "lz = -lz", "kappa = kappa"]),
        ("relion", "ccp4-polar", None),
    ],
)
def test_short_rules(cli, source, target, rule):
    text = cli("explain", source, "--to", target).out
    assert formulas(text.split("The short rule")[1]) == rule if rule else "no short rule" in text


def test_an_inverse_is_called_one():
    assert "inverse rotation" in emrot.explain("ccp4", to="mmdb").split("From ccp4")[1]
