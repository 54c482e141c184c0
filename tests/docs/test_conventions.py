"""The formulas of docs/conventions.md, against scipy, gemmi and the CCP4 library's matrices."""

import re

import gemmi
import numpy as np
import pandas as pd
from numpy.testing import assert_allclose
from scipy.spatial.transform import Rotation

from emrot.crystal.cell import NCODES
from tests.support import ELEMENTS, ROOT, evaluate, turn, vectors

TEXT = (ROOT / "docs" / "conventions.md").read_text(encoding="utf-8")
ANGLES, AXIS = [37.0, 71.0, -124.0], np.array([2, 3, 6]) / 7


def section(heading):
    return TEXT.split(f"\n## {heading}\n")[1].split("\n## ")[0]


def rows(heading, first_cell):
    """Return the rows of tables, with each cell as its formulas."""
    lines = re.findall(rf"(?m)^\| {first_cell}.*", section(heading))
    return [[re.findall("`(.*?)`", cell) for cell in line.split("|")[1:-1]] for line in lines]


def equations(heading):
    return re.findall(r"(?m)^    (\S+ = [^|\n]*)$", section(heading))


def matrices(heading):
    """Return the nine elements of each matrix that is written out."""
    lines = re.findall(r"(?m)^    .*?\| (.*?) *\|$", section(heading))
    return np.reshape([re.split("  +", line) for line in lines], (-1, 9))


def run(formulas, known):
    """Evaluate formulas in which a blank between factors is a product."""
    python = (x.replace("*", "_star").replace("²", "**2") for x in formulas)
    return evaluate([re.sub(r"(?<=[\w)]) (?=\w)", "*", x) for x in python], known)


def values(expressions, known):
    return np.array([run([f"value = {x}"], known)["value"] for x in expressions], float)


def elements(matrix):
    return dict(zip(map(str.upper, ELEMENTS), matrix.ravel(), strict=True))


def about(axis, degrees):
    return Rotation.from_rotvec(degrees * np.array(axis), degrees=True)


def euler(axes, angles):
    return Rotation.from_euler(axes, angles, degrees=True).as_matrix()


def multiplied(formula, known):
    axes, angles = zip(*re.findall(r"R(.)\((\S+)\)", formula), strict=True)
    return np.linalg.multi_dot(list(map(turn, axes, values(angles, known))))


def polar_axis(axes, zenith, azimuth):
    pole, start = np.eye(3)[["xyz".index(axis) for axis in axes]]
    return (about(pole, azimuth) * about(np.cross(pole, start), zenith)).apply(pole)


def test_the_elementary_matrices_and_their_products():
    written = np.reshape(
        re.findall(r"\| +(\S+) +(\S+) +(\S+) \|", section("The matrix")), (3, 3, 3)
    )
    for axis, matrix in zip("xyz", written.swapaxes(0, 1), strict=True):
        found = values(matrix.ravel(), {"c": 0.8, "s": 0.6})
        assert_allclose(found, turn(axis, np.degrees(np.arctan2(3, 4))).ravel(), atol=1e-14)
    known = dict(zip(("k1", "k2", "k3"), ANGLES, strict=True))
    expected = [euler("zyx", ANGLES), euler("ZYX", ANGLES), euler("ZYX", ANGLES).T]
    assert_allclose([multiplied(x, known) for x in equations("Euler angles")], expected, atol=1e-14)


def test_the_euler_formulas():
    table = rows("Euler angles", "`[xyz]{3}`")
    assert len({row[0][0] for row in table}) == 12
    known = {
        f"{f}{n}": g(np.radians(k))
        for n, k in enumerate(ANGLES, 1)
        for f, g in (("c", np.cos), ("s", np.sin))
    }
    for (axes,), *columns, back, locks in table:
        matrix = np.transpose([values(column, known) for column in columns])
        assert_allclose(matrix, euler(axes, ANGLES), atol=1e-14)
        found = run(back, elements(matrix))
        assert_allclose([found["k1"], found["k2"], found["k3"]], ANGLES)
        for middle, lock in zip((0, 180) if axes[0] == axes[2] else (-90, 90), locks, strict=True):
            locked = euler(axes, [ANGLES[0], middle, ANGLES[2]])
            last = run([lock], elements(locked))["k3"]
            assert_allclose(euler(axes, [0, middle, last]), locked, atol=1e-14)


def test_the_formulas_of_one_turn():
    heading, rotation = "One turn about one axis", about(AXIS, 68)
    cos, sin = np.cos(np.radians(68)), np.sin(np.radians(68))
    axis = dict(zip(("lx", "ly", "lz"), AXIS, strict=True))
    quaternion = dict(zip(("qx", "qy", "qz", "qw"), rotation.as_quat(), strict=True))
    known = axis | quaternion | {"c": cos, "s": sin, "t": 1 - cos}
    found = [values(matrix, known) for matrix in matrices(heading)]
    assert_allclose(found, [rotation.as_matrix().ravel()] * 2, atol=1e-14)

    found = run(equations(heading), elements(rotation.as_matrix()))
    assert_allclose([found[name] for name in (*axis, "kappa")], [*AXIS, 68])
    for table, matrix, expected in (
        (rows(heading, "`q. = "), rotation.as_matrix(), quaternion),
        (rows("Special cases", "`l. = "), about(AXIS, 180).as_matrix(), axis),
    ):
        assert len(table) == len(expected)
        for first, then in table:
            found = run(first + then, elements(matrix))
            assert_allclose([found[name] for name in expected], list(expected.values()))


def test_the_polar_formulas():
    table, known = rows("Polar angles", "`[xyz]{2}`"), {"zenith": 71, "azimuth": -124}
    assert len({row[0][0] for row in table}) == 6
    for (axes,), forward, back in table:
        axis = {name: run(forward, known)[name] for name in ("lx", "ly", "lz")}
        assert_allclose(list(axis.values()), polar_axis(axes, 71, -124))
        assert_allclose([run(back, axis)[name] for name in known], [71, -124])
    found = multiplied(*equations("Polar angles"), known | {"kappa": 68})
    assert_allclose(found, about(polar_axis("zx", 71, -124), 68).as_matrix())


def test_the_second_sets():
    kinds = {
        "euler:zyz:fixed": ("k1 k2 k3", ANGLES, lambda v: euler("zyz", v)),
        "euler:zyx:fixed": ("k1 k2 k3", ANGLES, lambda v: euler("zyx", v)),
        "polar:zx": (
            "zenith azimuth kappa",
            ANGLES,
            lambda v: about(polar_axis("zx", *v[:2]), v[2]).as_matrix(),
        ),
        "cosines": ("lx ly lz kappa", [*AXIS, 68], lambda v: about(v[:3], v[3]).as_matrix()),
        "quaternion": ("qw qx qy qz", [1, 2, 3, 4], lambda q: Rotation(q).as_matrix()),
    }
    table = {spec: second for _, (spec,), second in rows("Special cases", r"\w[^|]* \| `")}
    for spec, (names, given, to_matrix) in kinds.items():
        second = values(table[spec], dict(zip(names.split(), given, strict=True)))
        assert not np.isclose(second, given).any()
        assert_allclose(to_matrix(second), to_matrix(np.array(given)), atol=1e-14)


def test_the_orthogonalizations():
    heading, table = "Orthogonalization", rows("Orthogonalization", r"\d \|")
    assert [tuple(cell[0] for cell in row[1:4]) for row in table] == list(NCODES.values())
    library = pd.concat([vectors("orthogonalization"), vectors("orthogonalization-derived")])
    assert set(library.ncode) == set(NCODES)
    for row in library.to_numpy():
        known = run(equations(heading), dict(zip("abcαβγ", row, strict=False)))
        found = [values(column, known) for column in table[int(row[6]) - 1][4:]]
        assert_allclose(np.transpose(found).ravel(), row[7:], atol=1e-9)
        cell = gemmi.UnitCell(*row[:6])
        expected = np.reshape([cell.orth.mat.tolist(), cell.frac.mat.tolist()], (2, 9))
        assert_allclose([values(x, known) for x in matrices(heading)], expected, atol=1e-9)
