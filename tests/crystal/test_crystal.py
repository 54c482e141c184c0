import gemmi
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import emrot
from emrot.crystal import Cell
from tests.support import ELEMENTS, EXAMPLES, random_matrices, turn, vectors

CELL = ["a", "b", "c", "alpha", "beta", "gamma"]
EULER = ["euler_alpha", "euler_beta", "euler_gamma"]
MONOCLINIC = "50 60 70 90 105 90"


def distances(a, b):
    return np.abs(a.reshape(-1, 1, 9) - b.reshape(1, -1, 9)).max(axis=2)


@pytest.mark.parametrize("name", ["orthogonalization", "orthogonalization-derived"])
def test_orthogonalization_matches_libccp4(name):
    for _, row in vectors(name).iterrows():
        actual = Cell(tuple(row[CELL])).orthogonalization(int(row.ncode))
        assert_allclose(actual.ravel(), row.iloc[-9:], rtol=0, atol=1e-10)


def test_the_axes_point_where_table_4_says():
    rng = np.random.default_rng(1)
    for _ in range(100):
        parameters = (*rng.uniform(20, 200, 3), *rng.uniform(65, 115, 3))
        for ncode in range(1, 8):
            a, b, c = Cell(parameters).orthogonalization(ncode).T
            a_, b_, c_ = np.cross(b, c), np.cross(c, a), np.cross(a, b)
            axes = [
                (a, np.cross(c_, a), c_),
                (b, np.cross(a_, b), a_),
                (c, np.cross(b_, c), b_),
                (a + b, np.cross(c_, a + b), c_),
                (a_, np.cross(c, a_), c),
                (a, b_, np.cross(a, b_)),
                (a_, b, np.cross(a_, b)),
            ][ncode - 1]
            assert_allclose(axes / np.linalg.norm(axes, axis=1)[:, None], np.eye(3), atol=1e-12)
            assert a @ a_ == pytest.approx(gemmi.UnitCell(*parameters).volume)


@pytest.mark.parametrize("name", ["spacegroups", "spacegroups-ncode"])
def test_mates_match_cctbx_as_sets(name):
    table = vectors(name)
    options = [key for key in ("ncode_in", "ncode_out", "sides") if key in table]
    for _, rows in table.groupby(["spacegroup", *CELL, *EULER, *options]):
        first = rows.iloc[0]
        given = {"cell": list(first[CELL]), "spacegroup": first.spacegroup, **first[options]}
        mates, operators = emrot.symmetry_mates(list(first[EULER]), "ccp4", "matrix", **given)
        apart = distances(mates, rows[ELEMENTS].to_numpy())
        assert len(mates) == first.n == len(rows)
        assert max(apart.min(axis=0).max(), apart.min(axis=1).max()) < 1e-10
        paired = rows.op.to_numpy()[apart.argmin(axis=1)]
        assert [gemmi.Op(x).rot for x in operators] == [gemmi.Op(x).rot for x in paired]


def test_every_space_group_gives_distinct_rotations_closed_under_the_group():
    metric, start = Cell((50, 61, 73, 84, 97, 103)).metric, random_matrices(1)[0]
    for group in gemmi.spacegroup_table():
        parts = np.array([op.rot for op in group.operations()]) / 24
        cell = Cell.from_metric(np.mean(parts.swapaxes(1, 2) @ metric @ parts, axis=0)).parameters
        mates, _ = emrot.symmetry_mates(
            start.ravel(), "matrix", "matrix", cell=cell, spacegroup=group.xhm()
        )
        mates = mates.reshape(-1, 3, 3)
        frame = np.array(gemmi.UnitCell(*cell).orth.mat.tolist())
        proper = np.unique(parts[np.linalg.det(parts) > 0], axis=0)
        operators = frame @ proper @ np.linalg.inv(frame)
        assert len(mates) == len(proper), group
        assert_allclose(mates[0], start, atol=1e-12)
        assert np.abs(mates @ mates.swapaxes(1, 2) - np.eye(3)).max() < 1e-12
        assert (distances(mates, mates) < 0.1).sum() == len(mates)
        assert distances(operators[:, None] @ mates, mates).min(axis=1).max() < 1e-10, group


@pytest.mark.parametrize(
    ("sides", "expected"),
    [("both", [315.691, 74.737, 94.460]), ("crystal", [51.005, 71.253, 163.859])],
)
def test_both_sides_or_one(cli, sides, expected):
    actual = emrot.convert(
        [30, 40, 50], "ccp4", "phaser", cell=MONOCLINIC, ncode_out=3, sides=sides
    )
    assert_allclose(actual, expected, atol=1e-3)
    options = ["--cell", EXAMPLES / "model.pdb", "--ncode-out", 3, "--sides", sides]
    result = cli("angles", 30, 40, 50, "--from", "ccp4", "--to", "phaser", *options)
    assert_allclose(np.loadtxt(result.out.splitlines()), expected, atol=1e-3)
    assert f"{sides} side" in result.err


@pytest.mark.parametrize("name", ["R 3", "146"])
def test_the_cell_chooses_the_setting(name):
    for cell, operator in (("50 50 70 90 90 120", "-y,x-y,z"), ("50 50 50 80 80 80", "z,x,y")):
        assert (
            operator
            in emrot.symmetry_mates([1, 2, 3], "ccp4", "ccp4", cell=cell, spacegroup=name)[1]
        )


def test_a_cell_from_mtz_and_mmcif(tmp_path):
    mtz = gemmi.Mtz(with_base=True)
    mtz.spacegroup = gemmi.SpaceGroup("P 21")
    mtz.set_cell_for_all(gemmi.UnitCell(50, 60, 70, 90, 105, 90))
    mtz.set_data(np.array([[1, 0, 0]], np.float32))
    mtz.write_to_file(str(tmp_path / "data.mtz"))
    model = gemmi.read_structure(str(EXAMPLES / "model.pdb"))
    model.make_mmcif_document().write_file(str(tmp_path / "model.cif"))
    for name in ("data.mtz", "model.cif"):
        assert Cell.given(str(tmp_path / name)) == Cell((50, 60, 70, 90, 105, 90), "P 1 21 1")


def test_lists_name_their_operators(cli):
    options = ["--from", "ccp4", "--to", "ccp4", "--cell", MONOCLINIC, "--spacegroup", "P21"]
    lines = cli("angles", *options, stdin=b"30 40 50\n1 2 3\n").out.splitlines()
    assert lines[1:3] == [
        "30.000000 40.000000 50.000000  # x,y,z",
        "150.000000 140.000000 -130.000000  # -x,y+1/2,-z",
    ]
    assert len(lines) == 5


def test_tables_get_a_row_for_each_mate(cli, tmp_path):
    (tmp_path / "in.csv").write_text("peak,ccp4Alpha,ccp4Beta,ccp4Gamma\n007,30,40,50")
    cli("convert", "in.csv", "out.csv", "--cell", MONOCLINIC, "--spacegroup", "P21")
    assert (tmp_path / "out.csv").read_text().splitlines() == [
        "peak,ccp4Alpha,ccp4Beta,ccp4Gamma,operator",
        '007,30.000000,40.000000,50.000000,"x,y,z"',
        '007,150.000000,140.000000,-130.000000,"-x,y+1/2,-z"',
    ]
    frame = emrot.convert_table(
        pd.read_csv("in.csv"), target="matrix", cell=MONOCLINIC, spacegroup=4
    )
    first, second = frame[ELEMENTS].to_numpy().reshape(2, 3, 3)
    assert_allclose(second, turn("y", 180) @ first, atol=1e-12)
    assert list(frame.operator) == ["x,y,z", "-x,y+1/2,-z"]


def test_the_mates_of_a_phaser_solution_move_its_translation(cli):
    cli("convert", EXAMPLES / "phaser.sol", "out.csv", "--cell", MONOCLINIC, "--spacegroup", "P21")
    fractions = pd.read_csv("out.csv").filter(like="Frac")
    assert_allclose(fractions[:2], [[0.25, -0.1, 0.4], [-0.25, 0.4, -0.4]])


@pytest.mark.parametrize(
    ("options", "status", "cause"),
    [
        (["--cell", "50 60 70 10 20 100"], 1, "impossible"),
        (["--cell", "50 -60 70 90 90 90"], 1, "impossible"),
        (["--cell", "50 60 70"], 2, "6 finite numbers"),
        (["--cell", "absent.mtz"], 2, "six numbers or"),
        (["--cell", MONOCLINIC, "--spacegroup", "P 21 21 21"], 1, "does not fit"),
        (["--cell", MONOCLINIC, "--spacegroup", "P212122x"], 2, "Did you mean 'P21212"),
        (["--cell", MONOCLINIC, "--ncode-out", 8], 2, "1 to 7"),
        (["--spacegroup", "P21"], 2, "--cell"),
    ],
)
def test_refusals(cli, tmp_path, options, status, cause):
    result = cli(
        "convert", EXAMPLES / "particles.star", "out.star", "--to", "ccp4", *options, status=status
    )
    assert cause in result.err
    assert not list(tmp_path.iterdir())
