from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.spatial.transform import Rotation

import emrot
from tests import support
from tests.programs import PROGRAMS, Poses, file_name, random_poses
from tests.support import RELION_ANGLES, degrees_apart, read_star, relion_matrices, turn, write_star

EXPANSIONS = support.vectors("relion-symmetry")


def operators(sym):
    return relion_matrices(
        emrot.expand_table(pd.DataFrame([[0, 0, 0]], columns=RELION_ANGLES), sym)
    )


def same_sets(a, b, tolerance=1e-9):
    apart = np.abs(a[:, None] - b).max(axis=(2, 3))
    return len(a) == len(b) and max(apart.min(axis=0).max(), apart.min(axis=1).max()) < tolerance


@pytest.mark.parametrize("sym", EXPANSIONS.group.unique())
def test_mates_are_those_of_relion(sym):
    rows = EXPANSIONS[EXPANSIONS.group == sym].to_numpy()
    actual = relion_matrices(
        emrot.expand_table(pd.DataFrame(rows[:1, 2:5], columns=RELION_ANGLES), sym)
    )
    expected = relion_matrices(rows[:, 5:])
    assert same_sets(actual, expected, 1e-5)
    in_order = len(expected) if sym[0] == "C" else 1
    assert_allclose(actual[:in_order], expected[:in_order], atol=1e-5)


def test_each_program_has_its_own_axes():
    assert same_sets(operators("cistem:I"), operators("relion:I1"))
    assert not same_sets(operators("cistem:I"), operators("I"))
    assert same_sets(operators("cistem:T2"), operators("T"))
    assert same_sets(operators("cistem:T"), Rotation.create_group("T").as_matrix())
    for sym, axis in (("D7", "x"), ("cryosparc:D7", "y"), ("d7y", "y")):
        assert degrees_apart(operators(sym), turn(axis, 180)).min() < 1e-9


def test_a_bare_name_is_the_tables_programs(cli):
    cli("convert", support.EXAMPLES / "particles.star", "a.par")
    assert "group is I1" in cli("expand", "a.par", "b.par", "--sym", "I").err
    assert {len(line) for line in Path("b.par").read_text().splitlines()} == {144}
    assert len(np.loadtxt("b.par", comments="C")) == 480
    cli("convert", "a.par", "a.tbl", "--angpix", 1)
    assert "RELION's are used" in cli("expand", "a.tbl", "b.tbl", "--sym", "D3").err


@pytest.mark.parametrize(
    ("old", "new"), [("I1", "I2"), ("I3", "I4"), ("I2", "I3"), ("D7y", "D7"), ("cistem:T", "T")]
)
def test_moving_between_settings_keeps_mates_mates(cli, old, new):
    cli("expand", write_star(support.relion_tables(1), "in.star"), "mates.star", "--sym", old)
    printed = cli("transform", "mates.star", "moved.star", "--sym-from", old, "--sym-to", new).err
    before, after = (
        relion_matrices(read_star(p)["particles"]) for p in ("mates.star", "moved.star")
    )
    assert same_sets(after, after[0] @ operators(new), 1e-6)
    given_to_map = np.array(printed.split("matrix")[1].split()[:9], float).reshape(3, 3)
    assert_allclose(after, before @ given_to_map.T, atol=1e-6)


def test_rows_are_repeated_whole(cli):
    header = "data_\nloop_\n_rlnAngleRot\n_rlnAngleTilt\n_rlnAnglePsi\n_rlnOriginX\n"
    Path("in.star").write_text(header + "10 20 30 007\n# once\n0 90 0 1.50")
    cli("expand", "in.star", "out.star", "--sym", "D2")
    rows = Path("out.star").read_text().replace(".000000", "").removeprefix(header).split("\n")
    assert rows[:5] == [
        "10 20 30 007",
        "-170 20 30 007",
        "-10 160 -150 007",
        "170 160 -150 007",
        "# once",
    ]
    assert [row.split()[-1] for row in rows[5:]] == ["1.50"] * 4


@pytest.mark.parametrize("sym", ["C1", "C5", "D7", "T", "O", "I1", "I4"])
@pytest.mark.chunk_rows(None, 500)
def test_all_mates_fold_to_one(sym):
    table = support.relion_tables(50)["particles"]
    table.loc[:2, RELION_ANGLES] = [[0, 0, 10], [0, 90, 10], [36, 45, 0]]  # on axes and edges
    folded = emrot.expand_table(emrot.expand_table(table, sym), sym, reduce=True)
    matrices = relion_matrices(folded).reshape(50, -1, 3, 3)
    assert degrees_apart(matrices, matrices[:, :1]).max() < 1e-6
    assert (
        degrees_apart(relion_matrices(table)[:, None] @ operators(sym), matrices[:, :1])
        .min(axis=1)
        .max()
        < 1e-6
    )
    if sym in ("C5", "D7"):
        assert folded.rlnAngleRot.abs().max() <= 180 / int(sym[1]) + 1e-9
        assert sym == "C5" or folded.rlnAngleTilt.max() <= 90 + 1e-9


@pytest.mark.parametrize("sym", ["I5", "C0", "Q3", "C999999999", "dynamo:I", "relon:I"])
def test_an_unknown_group_is_refused(cli, sym):
    assert (
        cli(
            "expand", support.EXAMPLES / "particles.star", "out.star", "--sym", sym, status=2
        ).err.count("\n")
        == 1
    )
    assert not Path("out.star").exists()


@pytest.mark.parametrize("name", PROGRAMS)
def test_every_format_is_expanded(cli, name):
    program, old = PROGRAMS[name], random_poses()
    output = file_name("out", program.format)
    cli("expand", program.write(old, "in"), output, "--sym", "C3")
    mates = (old.rotations[:, None] @ turn("z", [0, -120, -240])).reshape(-1, 3, 3)
    expected = Poses(mates, old.shifts.repeat(3, axis=0), old.positions.repeat(3, axis=0))
    program.assert_holds(program.read(output), expected)


@pytest.mark.parametrize(
    ("name", "settings"),
    [
        ("cryosparc", "I1 T D3y"),
        ("frealign", "I1 T222 D3"),
        ("cistem par", "I1 T222 D3"),
        ("xmipp", "I2 T D3"),
    ],
)
@pytest.mark.chunk_rows(None)
def test_a_programs_own_settings_need_no_notice(cli, name, settings):
    path = PROGRAMS[name].write(random_poses(), "in")
    for sym, setting in zip(("I", "T", "D3"), settings.split(), strict=True):
        said = cli("expand", path, file_name(sym, PROGRAMS[name].format), "--sym", sym).err
        assert f"The group is {setting}," in said
        assert "RELION's are used" not in said
