"""Phaser's lines: their translations, their sets, and what a change of crystal does to them."""

from pathlib import Path

import gemmi
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import emrot
from tests import support
from tests.models.reading import positions
from tests.support import CRYSTAL, more_file

CELL = "50 60 70 90 105 90"
THREE, TWO_COPIES = CRYSTAL / "three.pdb", CRYSTAL / "two_copies.sol"
ANGLES = ["phaserAlpha", "phaserBeta", "phaserGamma"]
# The first line of two_copies.sol in NCODE 3.
CRYSTAL_SIDE, BOTH_SIDES = [51.005, 71.253, 163.859], [315.691, 74.737, 94.460]


def test_a_cartesian_translation(cli):
    for options in ([], ["--cell", CELL]):
        cli("apply", THREE, "out.pdb", "--pose", CRYSTAL / "orth.sol", "--overwrite", *options)
        assert_allclose(positions("out.pdb"), [[12, 4, 25], [2, -6, 25], [12, -6, 35]], atol=1e-9)


@pytest.mark.parametrize(
    "line",
    [
        "SOLU 6DIM ENSE a EULER 0 0 90 BFAC 1.5 FIXR ON FRAC 0.2 -0.1 0 #TFZ==9 FRAC 1 1 1",
        "solution 6dim fractional 0.2 -0.1 0 ensemble frac euler 0 0 90",
        "SOLU 6DIM ENSE a ORTHOGONAL 10 -6 0 EULER 0 0 90#",
        "SOLU\xa06DIM ENSE a EULER\xa00 0 90 FRAC \x1b[1m0.2\x1b[0m -0.1 0",
    ],
)
def test_a_translation_is_read_and_rewritten_wherever_it_stands(cli, line):
    Path("a.sol").write_text(line)
    cli("apply", THREE, "a.pdb", "--pose", "a.sol", "--cell", CELL)
    expected = np.array([[10, 4, 0], [0, -6, 0], [10, -6, 10]])
    assert_allclose(positions("a.pdb"), expected, atol=1e-9)
    cli("convert", "a.sol", "mates.sol", "--to", "phaser", "--cell", CELL, "--spacegroup", "P21")
    comments = [text.rpartition("# ")[2] for text in Path("mates.sol").read_text().splitlines()]
    assert comments == ["x,y,z", "-x,y+1/2,-z"]
    assert (
        "mates of" in cli("apply", THREE, "-", "--pose", "mates.sol", "--cell", CELL, status=2).err
    )
    cli("apply", THREE, "b.pdb", "--pose", "mates.sol", "--row", 2, "--cell", CELL)
    assert_allclose(positions("b.pdb"), expected * [-1, 1, -1] + [0, 30, 0], atol=1e-9)


@pytest.mark.parametrize(
    ("rest", "cause"),
    [
        ("BFAC 0", "needs its translation"),
        ("TRANS 1 2 3", "needs its translation"),
        ("FRAC 0.1 0.2", "cut short"),
        ("FRAC 0.1 0.2 BFAC 0", "FRAC is not three numbers"),
        ("FRAC 0 0 0 FRAC 1 1 1", "twice"),
        ("FRAC 0 0 0 ORTH 1 1 1", "both FRAC and ORTH"),
    ],
)
def test_a_translation_that_cannot_be_read_is_an_error(cli, rest, cause):
    Path("a.sol").write_text(f"SOLU SET\nSOLU 6DIM ENSE a EULER 0 0 90 {rest}\n")
    for words in (["apply", THREE, "-", "--pose", "a.sol"], ["convert", "a.sol", "out.csv"]):
        error = " ".join(cli(*words, "--cell", CELL, status=1).err.split())
        assert "line 2" in error
        assert cause in error


def test_a_cartesian_translation_follows_a_change_of_frame(cli):
    cli("convert", CRYSTAL / "orth.sol", "out.csv", "--cell", "9 8 7 90 90 90", "--ncode-out", 3)
    assert_allclose(pd.read_csv("out.csv").filter(like="Orth"), [[25, 12, -6]])  # along c, a, b


@pytest.mark.parametrize(
    ("sides", "expected"), [(None, CRYSTAL_SIDE), ("crystal", CRYSTAL_SIDE), ("both", BOTH_SIDES)]
)
def test_the_search_models_frame_stays_by_default(cli, sides, expected):
    options = ["--to", "phaser", "--cell", CELL, "--ncode-out", 3]
    options += ["--sides", sides] if sides else []
    cli("convert", TWO_COPIES, "a.sol", *options)
    arguments = {"target": "phaser", "cell": CELL, "ncode_out": 3, "sides": sides}
    emrot.convert_file(TWO_COPIES, "b.csv", **arguments)
    frame = emrot.convert_table(emrot.read(TWO_COPIES)["particles"], **arguments)
    for table in (emrot.read("a.sol")["particles"], pd.read_csv("b.csv"), frame):
        assert_allclose(table[ANGLES].iloc[0], expected, atol=1e-3)
        assert_allclose(table.filter(like="Frac").iloc[0], [0.25, -0.1, 0.4])
    pasted = cli("angles", "--from", "phaser", *options, stdin=TWO_COPIES.read_bytes()).out
    assert_allclose(np.loadtxt(pasted.splitlines())[0], expected, atol=1e-3)


def test_other_tables_and_bare_angles_still_change_on_both_sides(cli):
    table = pd.DataFrame({"ccp4Alpha": [30], "ccp4Beta": [40], "ccp4Gamma": [50]})
    changed = emrot.convert_table(table, target="phaser", cell=CELL, ncode_out=3)
    assert_allclose(changed, [BOTH_SIDES], atol=1e-3)
    options = ["--from", "phaser", "--to", "phaser", "--cell", CELL, "--ncode-out", 3]
    result = cli("angles", 30, 40, 50, *options)
    assert_allclose(np.loadtxt(result.out.splitlines()), BOTH_SIDES, atol=1e-3)
    assert "--sides crystal" in result.err


def test_sets_and_their_scores_are_kept(cli):
    cli("convert", CRYSTAL / "two_sets.sol", "out.csv")
    table = pd.read_csv("out.csv")
    assert (list(table.phaserSet), list(table.phaserSetLLG)) == ([1, 1, 2], [90, 90, 40])
    Path("log.sol").write_text(
        "   SOLU SET  RFZ=4.1 TFZ=8.0 LLG=51\n    RFZ=3.0 LLG=-7 TFZ==9.1\n   SOLU SPAC P 31 2 1\n"
        "   SOLU 6DIM ENSE a EULER 1 2 3 FRAC 0 0 0\n"
    )
    (row,) = emrot.read("log.sol")["particles"].itertuples()
    assert row.phaserSetScores == "RFZ=4.1 TFZ=8.0 LLG=51 RFZ=3.0 LLG=-7 TFZ==9.1"
    assert (row.phaserSetLLG, row.phaserSpaceGroup) == (-7, "P 31 2 1")


def test_other_programs_can_parse_the_operators(cli):
    cli("convert", TWO_COPIES, "out.csv", "--cell", CELL, "--spacegroup", "P21")
    operators = [gemmi.Op(text) for text in pd.read_csv("out.csv").operator]
    assert operators == [*gemmi.SpaceGroup("P21").operations()] * 2


def test_the_output_model_gives_its_cell_and_scores(cli):
    result = cli("convert", more_file("pdb/phaser_two_copies.pdb"), "out.csv", "--ncode-out", 2)
    assert "Cell 20.846 20.909 27.057" in result.err
    assert list(pd.read_csv("out.csv").phaserSetLLG) == [11, 11]


@pytest.mark.parametrize(
    "start", ["6DIM ENSE a", "ENSE a", "", "SOLU SET LLG=40 SOLU SPAC P 1 SOLU 6DIM ENSE a"]
)
def test_a_solution_without_its_first_words_is_not_passed_over(cli, start):
    line, whole = f"{start} EULER 1 2 3 FRAC 0 0 0\n", TWO_COPIES.read_text()
    Path("a.sol").write_text(line + whole)
    for job in (["convert", "a.sol", "a.csv"], ["apply", THREE, "-", "--pose", "a.sol"]):
        assert "line 1: a line with EULER must start" in cli(*job, status=1).err
    Path("a.sol").write_text(f"# {line}{whole}")
    assert list(emrot.read("a.sol")["particles"].phaserAlpha) == [30, 200]


@pytest.mark.parametrize(("group", "is_said"), [("P21", False), ("4", False), ("P2", True)])
def test_mates_in_another_group_than_the_solutions_get_a_notice(cli, group, is_said):
    crystal = ["--cell", "50 60 70 90 105 90", "--spacegroup", group]
    said = cli("convert", support.EXAMPLES / "phaser.sol", "mates.csv", *crystal).err
    assert ("Notice: Phaser found some solutions in P 1 21 1" in said) == is_said


def test_solutions_that_are_compared_without_their_crystal_get_a_notice(cli):
    path = support.EXAMPLES / "phaser.sol"
    assert "Give --cell to find each one's nearest peak" in cli("compare", path, path).err


def test_only_a_table_that_can_lose_a_bad_line_is_offered_that(cli):
    Path("bad.sol").write_text("SOLU 6DIM ENSE a EULER 1 2 x FRAC 0 0 0\n")
    assert "--drop-bad-rows" in cli("convert", "bad.sol", "out.csv", status=1).err
    assert "--drop-bad-rows" in cli("compare", "bad.sol", "bad.sol", status=1).err
    solutions = support.EXAMPLES / "phaser.sol"
    into = ["convert", solutions, "out.sol", "--into", "bad.sol", "--drop-bad-rows"]
    assert cli(*into, status=1).err.endswith("; mend the row.\n")  # a template stays whole
