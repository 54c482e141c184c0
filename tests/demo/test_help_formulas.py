"""Every formula that the Help displays for all conventions, read from its MathML and evaluated."""

import re
from functools import cache, partial
from itertools import permutations, product

import gemmi
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.spatial.transform import Rotation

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
from tests.support import ELEMENTS, degrees_apart, random_matrices, turn, vectors

SEQUENCES = [a + b + c for a, b, c in product("xyz", repeat=3) if a != b != c]
MANNERS = ["fixed", "moving", "frame", "fixed-frame"]
POLES = ["".join(pair) for pair in permutations("xyz", 2)]
ANGLES, KAPPAS = [-37.0, 71.0, 124.0], ["κ1", "κ2", "κ3"]
AXIS, KAPPA, POINT = np.array([2, 3, 6]) / 7, 68.0, np.array([0.3, -1.1, 0.8])
CELL = dict(zip("abcαβγ", (50, 60, 70, 75, 110, 65), strict=True))
MONOCLINIC = (50, 60, 70, 90, 105, 90)


def section(name):
    return by_id(help_page(), name)


def check(formulas, known):
    """Assert that the formulas hold. One that only defines a name must be used by another."""
    reader = Reader(TURNS | known)
    reader.read(*formulas)
    assert formulas
    assert not reader.unused


def euler(axes, manner, angles):
    is_moving = manner in ("moving", "frame")
    matrix = Rotation.from_euler(axes.upper() if is_moving else axes, angles, degrees=True)
    return (matrix.inv() if "frame" in manner else matrix).as_matrix()


def polar_axis(axes, zenith, azimuth):
    pole, start = np.eye(3)[["xyz".index(axis) for axis in axes]]
    return about(pole, azimuth) @ about(np.cross(pole, start), zenith) @ pole


def one_turn(axis=AXIS, kappa=KAPPA):
    rotation = Rotation.from_rotvec(kappa * np.array(axis), degrees=True)
    return {
        **{"R": rotation.as_matrix(), "κ": kappa, "bold l": axis},
        **named("lx ly lz", axis),
        **named("vx vy vz", rotation.as_rotvec(degrees=True)),
        **named("qx qy qz qw", rotation.as_quat()),
        **{"bold x": POINT, "bold x′": rotation.apply(POINT)},
    }


def reciprocal_cell(parameters):
    cell = gemmi.UnitCell(*parameters)
    return {
        **named(CELL, parameters),
        **named([f"{name}*" for name in CELL], cell.reciprocal().parameters),
        "V": cell.volume,
    }


@cache
def orthogonalizations():
    return pd.concat([vectors("orthogonalization"), vectors("orthogonalization-derived")])


@cache
def known_in_sections():
    """Give each section with plain formulas the true values of the names in them."""
    first, second, third = random_matrices(3)
    angles, cell = named(KAPPAS, ANGLES), gemmi.UnitCell(*CELL.values())
    edges, rows = np.array(cell.orth.mat), np.array(cell.frac.mat)
    axis = polar_axis("zx", 55, 130)
    lx, ly, lz = axis
    # The azimuth of each choice of axes, from the axis's components along and across its start.
    azimuths = [(ly, lx), (-lx, ly), (lz, ly), (-ly, lz), (lx, lz), (-lz, lx)]
    azimuths = np.degrees([np.arctan2(*pair) for pair in azimuths])
    azimuths[1::2] += 360 * (azimuths[1::2] < azimuths[::2] - 180)
    return {
        "matrix": one_turn(),
        "elementary": {"κ": KAPPA},
        "order": {"R1": first, "R2": second, "bold x": POINT}
        | {"R": (both := Rotation.from_matrix(second) * Rotation.from_matrix(first)).as_matrix()}
        | {"bold x′": both.apply(POINT)},
        **{m: angles | {"R": euler("zyx", m, ANGLES), "R1": third} for m in MANNERS},
        "way-back": named("α β γ", ANGLES) | {"R": euler("zyz", "moving", ANGLES)},
        "euler-theorem": one_turn(),
        "cosines": one_turn(),
        "rotvec": one_turn(),
        "quaternion": one_turn(),
        "polar": one_turn(axis) | named("ω φ φzx φzy φxy φxz φyz φyx", [55, 130, *azimuths]),
        "lock": {"α": 37, "γ": -124},
        "half-turn": one_turn(kappa=180),
        "safe": one_turn(),
        "reciprocal": reciprocal_cell(list(CELL.values()))
        | named(["bold a", "bold b", "bold c"], edges.T)
        | named(["bold a*", "bold b*", "bold c*"], rows)
        | {"B": edges, "A": rows, "bold f": POINT}
        | {"bold x": cell.orthogonalize(gemmi.Fractional(*POINT)).tolist()},
        "peaks": {"R1": first, "R2": second, "S": third}
        | {"δ": degrees_apart(third @ first, second)},
    }


@pytest.mark.parametrize("name", known_in_sections())
def test_the_formulas_of_a_section(name):
    check(displayed(section(name)), known_in_sections()[name])


def test_the_equations_within_sentences():
    known = one_turn() | {"bold u": 2 * np.sin(np.radians(KAPPA)) * AXIS}
    within = [x for name in ("euler-theorem", "cosines") for x in section(name).findall("p/math")]
    check([formula for formula in within if "=" in text_of(formula)], known)


def test_no_formula_escapes_these_tests():
    tested = [*known_in_sections(), "abbreviations", "lattman", "second", "change", "mates"]
    tested += ["self-rotation", *(f"polar-{axes}" for axes in POLES)]
    tested += [f"euler-{axes}-{manner}" for axes in SEQUENCES for manner in MANNERS]
    tested += [f"ncode-{code}" for code in range(1, 8)]
    assert sum(len(displayed(section(name))) for name in tested) == len(displayed(help_page()))


@pytest.mark.parametrize("manner", MANNERS)
def test_every_sequence_with_its_way_back_and_its_locks(manner):
    for axes in SEQUENCES:
        row = section(f"euler-{axes}-{manner}")
        product_, matrix, back, *locks = groups(row)
        assert (text_of(row.find(".//b")), len(back)) == (axes, 3)
        is_proper = axes[0] == axes[2]
        for angles in (ANGLES, [160, 140 if is_proper else -50, -20]):
            known = named(KAPPAS, angles) | {"R": euler(axes, manner, angles)}
            check([*displayed(section("abbreviations")), *product_, *matrix, *back], known)

        middles = re.findall(r"At (\S+)°", text_of(row).replace("−", "-"))
        assert middles == (["0", "180"] if is_proper else ["-90", "90"])
        for middle, lock in zip(map(int, middles), locks, strict=True):
            locked = euler(axes, manner, [ANGLES[0], middle, ANGLES[2]])
            last = Reader({"R": locked}).read(*lock)["κ3"]
            assert_allclose(euler(axes, manner, [0, middle, last]), locked, atol=1e-12)


@pytest.mark.parametrize("axes", POLES)
def test_every_choice_of_polar_axes(axes):
    for zenith, azimuth in ((55, 130), (110, -20)):
        known = one_turn(polar_axis(axes, zenith, azimuth)) | {"ω": zenith, "φ": azimuth}
        check(displayed(section(f"polar-{axes}")), known)


def test_lattman_against_cctbx():
    row = vectors("cns-lattman").iloc[-1]
    plus, minus = row.theta_plus, row.theta_minus
    angles = [plus, minus, (plus + minus) / 2, row.theta2, (plus - minus) / 2]
    check(displayed(section("lattman")), named("θ+ θ− θ1 θ2 θ3", angles) | {"R": matrix_of(row)})


def test_the_second_sets():
    def polar(values):
        return about(polar_axis("zx", *values[:2]), values[2])

    cases = [
        ("polar", "ω φ κ", [55, 130, KAPPA], polar),
        ("cosines", "lx ly lz κ", [*AXIS, KAPPA], lambda v: about(v[:3], v[3])),
        ("quaternion", "qx qy qz qw", [1, -2, 3, 4], lambda q: Rotation.from_quat(q).as_matrix()),
    ]
    for axes, manner in product(SEQUENCES, MANNERS):
        name = "proper" if axes[0] == axes[2] else "three-axes"
        cases.append((name, "κ1 κ2 κ3", ANGLES, partial(euler, axes, manner)))
    for name, names, values, to_matrix in cases:
        found = Reader(named(names, values)).read(*displayed(section(f"second-{name}")))
        second = [found[f"{name}′"] for name in names.split()]
        assert not np.isclose(second, values).any()
        assert_allclose(to_matrix(second), to_matrix(values), atol=1e-12)


def test_half_turns():
    for axis in TWO_FOLDS:
        found = by_largest_root(groups(section("half-turn"))[1:], about(axis, 180))
        assert abs(axis @ [found["lx"], found["ly"], found["lz"]]) == pytest.approx(1)


def test_the_safe_way_back_bears_rounding():
    for axis, kappa in product(TWO_FOLDS, (0, 0.01, 90, 179, 179.9, 180)):
        found = by_largest_root(groups(section("safe"))[:4], about(axis, kappa).round(6))
        rebuilt = Rotation.from_quat([found[f"q{n}"] for n in "xyzw"]).as_matrix()
        assert_allclose(rebuilt, about(axis, kappa), atol=3e-6)


@pytest.mark.parametrize("code", range(1, 8))
def test_every_orthogonalization_against_ccp4(code):
    rows = orthogonalizations().query("ncode == @code")
    assert (rows.alpha != 90).any()
    for _, row in rows.iterrows():
        known = reciprocal_cell(row.iloc[:6].tolist()) | {"B": matrix_of(row, "b")}
        check(displayed(section(f"ncode-{code}")), known | {"A": np.linalg.inv(known["B"])})


def test_changes_of_frame_and_mates_against_cctbx():
    table = vectors("spacegroups-ncode")
    assert set(table.sides) == {"both", "crystal"}
    for _, row in table.iterrows():
        known = {"Rin": euler("zyz", "moving", row.filter(like="euler").tolist())}
        for side in ("in", "out"):
            reader = Reader(reciprocal_cell(row.iloc[1:7].tolist()))
            found = reader.read(*displayed(section(f"ncode-{row[f'ncode_{side}']}")))
            known |= {f"B{side}": found["B"], f"A{side}": found["A"]}
        known |= {"Rout": matrix_of(row), "W": np.array(gemmi.Op(row.op).rot) / gemmi.Op.DEN}
        if row.sides == "both":
            check(groups(section("mates"))[1], known)
        if row.op == "x,y,z":
            known |= {"bold tin": known["Bin"] @ POINT, "bold tout": known["Bout"] @ POINT}
            check([*groups(section("change"))[0], *displayed(section(f"sides-{row.sides}"))], known)


def test_a_mate_is_where_gemmi_puts_the_atoms():
    cell, operator = gemmi.UnitCell(50, 50, 70, 90, 90, 120), gemmi.Op("-y,x-y,z+1/3")
    seitz, (rotation,), shift = np.array(operator.float_seitz()), random_matrices(1), [3, -8, 5]
    known = {"B": np.array(cell.orth.mat), "A": np.array(cell.frac.mat), "W": seitz[:3, :3]}
    known |= {"bold w": seitz[:3, 3], "R": rotation, "bold t": shift}
    found = Reader(known).read(*groups(section("mates"))[0])
    placed = cell.fractionalize(gemmi.Position(*(rotation @ POINT + shift))).tolist()
    mate = cell.orthogonalize(gemmi.Fractional(*operator.apply_to_xyz(placed))).tolist()
    assert_allclose(found["R′"] @ POINT + found["bold t′"].ravel(), mate)


def test_self_rotation_gives_all_equivalents():
    peak = vectors("self-rotation").query("kappa_in == 120 and spacegroup == 'P 21 21 21'")
    first = peak.iloc[0]
    given = about(polar_axis("zx", first.omega_in, first.phi_in), 120)
    laue = [np.eye(3), *(turn(axis, 180) for axis in "xyz")]
    found = [
        Reader({"R": given, "S1": one, "S2": other}).read(formula)["R′"].ravel()
        for one, other, formula in product(laue, laue, displayed(section("self-rotation")))
    ]
    equal = np.abs(np.array(found)[:, None] - peak[ELEMENTS].to_numpy()).max(axis=2) < 1e-9
    assert equal.any(axis=0).all()
    assert equal.any(axis=1).all()


def numbers(element):
    return [float(x) for x in re.findall(r"-?[\d.]+", text_of(element).replace("−", "-"))]


def test_the_worked_examples():
    # These are products of libccp4's matrices.
    sides = [[30, 40, 50], [315.691 - 360, 74.737, 94.460], [51.005, 71.253, 163.859]]
    captions = section("change").findall(".//figcaption")
    assert_allclose([numbers(caption)[-3:] for caption in captions], sides, atol=0.051)

    first, mate, second = map(numbers, section("peaks").findall(".//figcaption"))
    matrices = euler("zyz", "moving", [first[:3], mate[:3], second])
    assert_allclose(matrices[1], turn("y", 180) @ matrices[0], atol=1e-12)
    assert_allclose(degrees_apart(matrices[:2], matrices[2]), [first[3], mate[3]], atol=0.051)

    peaks = [numbers(peak) for peak in section("self-rotation").findall(".//span[@class='peak']")]
    assert sorted(peaks) == [[55, -120], [55, -60], [55, 60], [55, 120]]


def test_the_pictures_show_what_the_text_says():
    for manner in MANNERS:
        steps = [euler("zyx", manner, a) for a in ([80, 0, 0], [80, 40, 0], [80, 40, 70])]
        assert_allclose([s["matrix"] for s in drawn(section(manner))[:3]], steps, atol=1e-12)
    expected = {
        "elementary": [turn(axis, 50) for axis in "xyz"],
        "twelve": [euler(axes, "fixed", [80, 40, 70]) for axes in SEQUENCES],
        "order": [turn("z", 90) @ turn("x", 90), turn("x", 90) @ turn("z", 90)],
        "lock": [turn("z", 110)] * 3,
        "second": [euler("zyz", "moving", [80, 40, 70])] * 2,
        "half-turn": [about(polar_axis("zx", 50, 80), 180)] * 2,
    }
    for name, matrices in expected.items():
        found = [scene["matrix"] for scene in drawn(section(name)) if scene["points"]]
        assert_allclose(found, matrices, atol=1e-12, err_msg=name)
