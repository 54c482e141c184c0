"""Second solutions, self-rotation peaks, and axes of any length."""

import json

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.spatial.transform import Rotation

import emrot
from emrot.rotations.spec import AXES
from tests.support import ELEMENTS, random_matrices, turn, vectors

CELL = ["a", "b", "c", "alpha", "beta", "gamma"]
PEAK = ["omega_in", "phi_in", "kappa_in"]
POLAR = ["--from", "ccp4-polar", "--to", "ccp4-polar"]
SPECS = [f"euler:{axes}:{x}" for axes in AXES["euler"] for x in ("fixed", "frame:+-+:rad")]
SPECS += [f"polar:{axes}{x}" for axes in AXES["polar"] for x in ("", ":-+-:rad")]
SPECS += ["cosines:cw", "quaternion:xyzw", "rotvec", "rotvec:rad", "lattman"]


def apart(a, b):
    return np.abs(np.reshape(a, (-1, 1, 9)) - np.reshape(b, (1, -1, 9))).max(axis=2)


def test_the_second_solution_is_other_values_for_the_same_rotation():
    poles = [turn("z", 40), turn("y", 90), turn("x", 180), turn("y", 180) @ turn("z", 30)]
    matrices = np.concatenate([random_matrices(20), poles])
    for name in [*SPECS, *emrot.list_presets()]:
        both = emrot.convert(matrices.reshape(-1, 9), "matrix", name, both_solutions=True)
        assert_allclose(both[:, 0], emrot.convert(matrices.reshape(-1, 9), "matrix", name))
        assert_allclose(emrot.to_matrix(both[:, 1], name), matrices, atol=1e-12, err_msg=name)
        differences = np.abs(both[:, 0] - both[:, 1]).max(axis=1)
        assert (differences > 0.5).all() if both.shape[2] < 9 else not differences.any(), name


@pytest.mark.parametrize(
    ("name", "first", "second"),
    [
        ("ccp4", [30, 40, 50], [-150, -40, -130]),
        ("phaser", [30, 40, 50], [210, 320, 230]),
        ("euler:xyz:fixed", [30, -40, 50], [-150, -140, -130]),
        ("ccp4-polar", [60, 30, 100], [120, -150, -100]),
        ("ccp4-polar", [60, 30, 180], [120, -150, 180]),
        ("cns-polar", [60, 200, 100], [120, 20, 260]),
        ("merlot-polar", [30, 60, 100], [210, 120, 260]),
        ("cns-lattman", [100, 40, 20], [460, 320, 20]),
        ("pymol", [0, 0.6, 0.8, 100], [0, -0.6, -0.8, -100]),
        ("quaternion", [0.6, 0, 0.8, 0], [-0.6, 0, -0.8, 0]),
        ("rotvec", [0, 0, 100], [0, 0, -260]),
        ("rotvec", [0, 0, 0], [0, 0, 0]),
    ],
)
def test_the_values_of_the_second_solution(name, first, second):
    assert_allclose(
        emrot.convert(first, name, name, both_solutions=True), [first, second], atol=1e-9
    )


def test_the_command_says_where_there_are_not_just_two(cli):
    def run(values, target, *more):
        return cli("angles", values, "--from", "ccp4", "--to", target, "--both-solutions", *more)

    assert not run("30 40 50", "ccp4").err
    for values, target in (("30 0 50", "ccp4"), ("0 90 0", "euler:xyz:fixed"), ("0 0 0", "pymol")):
        assert "endless" in run(values, target).err
    result = run("30 40 50", "matrix")
    assert ("only one matrix" in result.err, len(result.out.splitlines())) == (True, 2)
    crystal = ["--cell", "50 60 70 90 105 90", "--spacegroup", "P21", "--json"]
    records = json.loads(run("30 40 50", "ccp4", *crystal).out)
    assert [(x["operator"][0], x["solution"], round(x["beta"])) for x in records] == [
        *(("x", 1, 40), ("x", 2, -40), ("-", 1, 140), ("-", 2, -140))
    ]


def test_self_rotation_peaks_have_all_their_equivalents_once(cli):
    for (group, *numbers), rows in vectors("self-rotation").groupby(["spacegroup", *CELL, *PEAK]):
        cell, peak = " ".join(map(str, numbers[:6])), numbers[6:]
        crystal = {"cell": cell, "spacegroup": group, "self_rotation": True}
        matrices, operators = emrot.symmetry_mates(peak, "ccp4-polar", "matrix", **crystal)
        assert len(matrices) == len(set(operators)) == len(rows)
        assert apart(matrices, rows[ELEMENTS]).min(axis=0).max() < 1e-10
        options = ["--cell", cell, "--spacegroup", group, "--self-rotation", "--json"]
        listed = pd.DataFrame(json.loads(cli("angles", *peak, *POLAR, *options).out))
        assert list(listed.operator) == operators
        same_kappa = np.isclose(rows.kappa, peak[2]).sum()
        assert_allclose(listed.kappa[:same_kappa], peak[2])


def test_self_rotation_of_several_peaks_in_another_frame_and_under_a_mirror(cli):
    peaks, cell = [[60, 30, 180], [35, 20, 120]], "50 60 70 90 90 90"
    crystal = {"cell": cell, "spacegroup": "P 1 c 1", "self_rotation": True, "ncode_out": 3}
    matrices, operators = emrot.symmetry_mates(peaks, "ccp4-polar", "matrix", **crystal)
    assert matrices.shape == (2, 8, 9)
    frame = np.eye(3)[[2, 0, 1]]  # x, y and z along c, a and b
    peak, two_fold = emrot.to_matrix(peaks[1], "ccp4-polar"), turn("y", 180)
    found = matrices[1, operators.index("(-x,y,-z) R^-1 (x,y,z)")]
    assert_allclose(found, (frame @ two_fold @ peak.T @ frame.T).ravel(), atol=1e-12)
    options = [*POLAR, "--cell", cell, "--self-rotation"]
    assert (
        len(cli("angles", *peaks[0], *peaks[1], *options, "--spacegroup", "Pc").out.splitlines())
        == 13
    )
    assert "--spacegroup" in cli("angles", *peaks[0], *options, status=2).err
    one_side = ["--spacegroup", "P2", "--ncode-out", 3, "--sides", "crystal"]
    assert "both sides" in cli("angles", *peaks[0], *options, *one_side, status=2).err


@pytest.mark.parametrize("name", ["pymol", "chimerax", "cosines"])
def test_an_axis_may_have_any_length(cli, name):
    for values in ("1 1 1 120", "1e-6 1e-6 1e-6 120"):
        printed = cli("angles", values, "--from", name, "--to", "ccp4").out
        assert printed.splitlines()[1] == "0.000000 90.000000 90.000000"
    assert "length 0" in cli("angles", "0 0 0 120", "--from", name, "--to", "ccp4", status=1).err


def test_a_quaternion_may_have_any_length_and_a_table_gets_a_notice():
    values = [[0.7, 0, 0, 0.7], [1, -2, 3, 4], [1, 0, 0, 0]]
    expected = Rotation.from_quat(np.roll(values, -1, axis=1)).as_matrix()
    assert_allclose(emrot.to_matrix(values, "quaternion"), expected, atol=1e-15)
    table = pd.DataFrame(values, columns=["qw", "qx", "qy", "qz"])
    with pytest.warns(emrot.EmrotWarning, match="In 2 rows, .* not of length 1"):
        converted = emrot.convert_table(table, source="quaternion", target="matrix")
    assert_allclose(converted, expected.reshape(-1, 9), atol=1e-15)
