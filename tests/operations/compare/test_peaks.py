"""Lists of rotation-function peaks, built from gemmi's operators and scipy's rotations."""

import json
from pathlib import Path

import gemmi
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.spatial.transform import Rotation

import emrot
from tests.support import CRYSTAL, EXAMPLES, random_matrices, turn

CELL, GROUP = "50 50 70 90 90 120", "P 32 2 1"
OPTIONS = ["--cell", CELL, "--spacegroup", GROUP]
LABELS = ["ccp4Alpha", "ccp4Beta", "ccp4Gamma"]
# Peak n of A becomes peak PLACES[n] of B, by this operator and a further turn of so many degrees.
PLACES, OPERATORS, DEGREES = [3, 0, 4], [2, 0, 5], [1.5, 0.0, 3.0]
TRIPLETS = [[*gemmi.SpaceGroup(GROUP).operations()][n].triplet() for n in OPERATORS]


@pytest.fixture
def peaks():
    basis = np.array(gemmi.UnitCell(*map(float, CELL.split())).orth.mat.tolist())
    a, b = np.split(random_matrices(8), [3])
    for peak, place, triplet, degrees in zip(a, PLACES, TRIPLETS, DEGREES, strict=True):
        symmetry = basis @ np.divide(gemmi.Op(triplet).rot, 24) @ np.linalg.inv(basis)
        b[place] = symmetry @ peak @ turn("x", degrees)
    return [Rotation.from_matrix(x).as_euler("ZYZ", degrees=True) for x in (a, b)]


def check(table):
    assert (list(table.row_a), list(table.row_b - 1)) == ([1, 2, 3], PLACES)
    assert list(table.operator) == TRIPLETS
    assert_allclose(table.degrees, DEGREES, atol=1e-5)


def test_each_peak_gets_its_nearest(peaks):
    a, b = (pd.DataFrame(values, columns=LABELS) for values in peaks)
    result = emrot.compare_tables(a, b, cell=CELL, spacegroup=GROUP)
    check(result.particles)
    assert (result.matched, result.unmatched_a, result.unmatched_b) == (3, 0, 2)
    assert (result.group, result.median_degrees) == (GROUP, pytest.approx(1.5))


@pytest.mark.parametrize(
    ("line", "options"),
    [
        ("{} {} {}", ["--from", "ccp4"]),
        ("{} {} {}  # x,y,z", ["--from", "ccp4", "--from-b", "phaser"]),
        (
            "7,{},{},{},9.5",
            ["--from", "ccp4", "--from-b", "ccp4", "--columns", "2,3,4", "--columns-b", "2,3,4"],
        ),
        ("SOLU TRIAL ENSEMBLE a EULER {} {} {} RFZ 4.0", []),
    ],
)
def test_lists_tables_and_phaser_files(cli, peaks, line, options):
    for name, values in zip("ab", peaks, strict=True):
        Path(f"{name}.txt").write_text("".join(line.format(*row) + "\n" for row in values))
    words = ["compare", "a.txt", "b.txt", *OPTIONS, *options]
    result = cli(*words, "--csv", "pairs.csv", "--json")
    check(pd.read_csv("pairs.csv"))
    check(pd.DataFrame(json.loads(result.out)["peaks"]))
    assert ("--from-b" in result.err) == (len(options) == 2)
    assert f"3     5       3.000  {TRIPLETS[2]}" in cli(*words).out


def test_by_order_keeps_the_rows_and_still_allows_for_symmetry(peaks):
    a, b = (pd.DataFrame(values, columns=LABELS) for values in peaks)
    crystal = {"cell": CELL, "spacegroup": GROUP, "by_order": True}
    table = emrot.compare_tables(a, b.iloc[[PLACES[0], PLACES[2], PLACES[1]]], **crystal).particles
    assert list(table.row_b) == [1, 2, 3]
    assert table.degrees[0] == pytest.approx(1.5)
    assert table.degrees[1:].min() > 5
    with pytest.raises(emrot.DataError, match="3 peaks and 5"):
        emrot.compare_tables(a, b, **crystal)


def test_a_mirror_counts_as_its_two_fold():
    a, b = (pd.DataFrame([row], columns=LABELS) for row in ([30, 40, 50], [150, 140, 230]))
    (pair,) = emrot.compare_tables(a, b, cell="5 6 7 90 99 90", spacegroup="Pc").summary()["peaks"]
    assert (pair["operator"], pair["degrees"]) == ("-x,y,-z", pytest.approx(0, abs=1e-9))


def test_the_group_comes_from_a_file_or_is_asked_for(cli):
    sets, copies = CRYSTAL / "two_sets.sol", CRYSTAL / "two_copies.sol"
    assert "in P 1 21 1" in cli("compare", sets, sets, "--cell", EXAMPLES / "model.pdb").out
    more = ["--cell", "5 6 7 90 99 90", "--plot", "apart.svg"]
    assert "in P 1 21 1" in cli("compare", sets, copies, *more).out
    assert "Peaks" in Path("apart.svg").read_text()
    assert "--spacegroup" in cli("compare", sets, sets, "--cell", CELL, status=2).err
    assert "--cell" in cli("compare", sets, sets, "--spacegroup", GROUP, status=2).err
    assert "--align" in cli("compare", sets, sets, *OPTIONS, "--align", status=2).err


@pytest.mark.parametrize(
    ("name", "group", "notice"),
    [
        ("two_copies.sol", "P2", ""),
        ("two_copies.sol", "P222", "Phaser searched in P 1 21 1"),
        ("two_sets.sol", "P21", "several search models: a, b"),
    ],
)
def test_peaks_of_another_group_or_model_get_a_notice(cli, name, group, notice):
    lists = CRYSTAL / name, CRYSTAL / "orth.sol"
    said = cli("compare", *lists, "--cell", "50 60 70 90 90 90", "--spacegroup", group).err
    assert notice in said
    assert said.count("Notice") == bool(notice)


def test_an_error_about_the_second_list_names_its_own_option(cli):
    Path("b.txt").write_text("1 30 40 50\n")
    lists = CRYSTAL / "two_copies.sol", "b.txt", "--cell", "50 60 70 90 105 90"
    assert "Give --from-b:" in cli("compare", *lists, "--columns-b", "2,3,4", status=2).err
    assert "Give --columns-b," in cli("compare", *lists, "--from-b", "ccp4", status=1).err
