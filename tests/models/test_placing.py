"""Changes of orthogonalization, the choice of the crystal, and Phaser's copies."""

import json
from pathlib import Path

import gemmi
import numpy as np
import pytest
from numpy.testing import assert_allclose

import emrot
from tests.models.reading import adps, atoms, fractions, positions, read
from tests.support import CRYSTAL, ELEMENTS, EXAMPLES, more_file, real_file, turn, vectors

CELL = "50 60 70 90 105 90"
THREE, MODEL = CRYSTAL / "three.pdb", EXAMPLES / "model.pdb"
R = turn("z", 30) @ turn("y", 40) @ turn("z", 50)
ROTATION = ["--rotation", "30 40 50", "--as", "ccp4"]
B1 = np.array(gemmi.UnitCell(50, 60, 70, 90, 105, 90).orth.mat.tolist())
# The two lines of two_copies.sol.
COPIES = [
    (R, [0.25, -0.1, 0.4]),
    (turn("z", 200) @ turn("y", 100) @ turn("z", 310), [0.6, 0.2, 0.1]),
]


def libccp4_frames():
    """Return a triclinic cell, and libccp4's matrices for it by NCODE."""
    table = vectors("orthogonalization").query("alpha != 90 and ncode != 4")
    parameters = ["a", "b", "c", "alpha", "beta", "gamma"]
    cell, rows = next(iter(table.groupby(parameters)))
    frames = {row.ncode: row.iloc[-9:].to_numpy(float).reshape(3, 3) for _, row in rows.iterrows()}
    return " ".join(map(str, cell)), frames


def test_a_rotation_in_another_frame_is_carried_over(cli):
    options = ["--rotation", "0 0 90", "--as", "ccp4", "--cell", CELL, "--ncode-in", 3]
    cli("apply", THREE, "out.pdb", *options)
    assert_allclose(positions("out.pdb"), [[0, 0, -10], [0, 10, 0], [10, 0, 0]], atol=1e-9)


@pytest.mark.parametrize("sides", ["both", "crystal"])
@pytest.mark.parametrize(("old", "new", "suffix"), [(3, 1, ".pdb"), (1, 5, ".cif"), (2, 6, ".pdb")])
def test_the_model_turns_as_angles_prints_and_lands_in_the_same_place(cli, sides, old, new, suffix):
    cell, frames = libccp4_frames()
    frame = frames[new] @ np.linalg.inv(frames[old])
    crystal = ["--cell", cell, "--ncode-in", old, "--ncode-out", new, "--sides", sides]
    listed = cli("angles", 30, 40, 50, "--from", "ccp4", "--to", "matrix", *crystal, "--json").out
    printed = np.reshape([json.loads(listed)[0][name] for name in ELEMENTS], (3, 3))
    move = [*ROTATION, "--translate", "5 -7 11", *crystal]
    result = cli("apply", MODEL, out := f"out{suffix}", *move)
    assert_allclose(positions(out), positions(MODEL) @ printed.T + frame @ [5, -7, 11], atol=6e-4)
    assert_allclose(adps(out), printed @ adps(MODEL) @ printed.T, atol=6e-5)
    # In the input's frame, the motion is the one given. SCALE must lead to the same fractions.
    start = positions(MODEL) @ (frame if sides == "both" else np.eye(3))
    expected = (start @ R.T + [5, -7, 11]) @ np.linalg.inv(frames[old]).T
    assert_allclose(fractions(out), expected, atol=5e-5)
    assert ("assume NCODE 1" in result.err) == (new != 1)


@pytest.mark.parametrize("sides", ["both", "crystal"])
def test_centre_fractions_and_inverse_in_another_frame(cli, sides):
    cell, frames = libccp4_frames()
    move = [*ROTATION, "--translate", "0.1 0.2 0.3", "--fractional", "--center", "centroid"]
    move += ["--cell", cell, "--ncode-out", 3, "--sides", sides]
    cli("apply", MODEL, "out.pdb", *move)
    start = np.linalg.solve(frames[3 if sides == "both" else 1], positions(MODEL).mean(axis=0))
    assert_allclose(fractions("out.pdb").mean(axis=0) - start, [0.1, 0.2, 0.3], atol=5e-5)
    cli("apply", "out.pdb", "back.pdb", *move, "--inverse")
    assert_allclose(positions("back.pdb"), positions(MODEL), atol=1.5e-3)
    assert_allclose(fractions("back.pdb").mean(axis=0), start, atol=5e-5)


def test_a_model_is_reorthogonalized_in_its_own_cell(cli):
    cli("apply", MODEL, "out.pdb", "--ncode-out", 3, "--sides", "crystal")
    assert_allclose(fractions("out.pdb"), fractions(MODEL), atol=3e-5)
    assert_allclose(positions("out.pdb")[:, 2], positions(MODEL)[:, 1], atol=1e-9)  # z is along b*
    assert read("out.pdb").spacegroup_hm == "P 1 21 1"
    for options in ([], ROTATION):  # the file is plainly in NCODE 1, so "both" is doubtful
        assert "--sides crystal" in cli("apply", MODEL, "-", "--ncode-out", 3, *options).err
    assert "--cell" in cli("apply", THREE, "-", "--ncode-out", 3, status=1).err


@pytest.mark.parametrize(
    ("model", "options", "group", "notice"),
    [
        (MODEL, ["--cell", "51 61 71 90 100 90"], "P 1 21 1", "is kept"),
        (MODEL, ["--cell", "51 61 71 80 100 90"], "P 1", "does not fit"),
        (THREE, ["--cell", CELL], "P 1", "Nothing states"),
        (MODEL, ["--cell", "CRYST1 51 61 71 90 100 90 C 1 2 1 4"], "C 1 2 1", ""),
        (MODEL, ["--cell", CELL, "--pose", CRYSTAL / "two_sets.sol", "--row", 1], "P 1", "Nothing"),
    ],
)
def test_the_space_group_is_never_chosen_in_silence(cli, model, options, group, notice):
    result = cli("apply", model, "out.pdb", *options)
    assert read("out.pdb").spacegroup_hm == group
    assert notice in result.err if notice else "Notice" not in result.err


def test_fractions_follow_the_files_own_scale(cli):
    move = ["--translate", "1 0 0", "--fractional"]
    assert "SCALE" in cli("apply", CRYSTAL / "own_scale.pdb", "out.pdb", *move).err
    assert_allclose(positions("out.pdb"), [[0, 50, 0]], atol=1e-9)
    Path("bad.pdb").write_text((CRYSTAL / "own_scale.pdb").read_text().replace("0.02", "1.00"))
    assert "does not fit" in cli("apply", "bad.pdb", "b.pdb", *move).err
    assert_allclose(positions("b.pdb"), [[50, 0, 0]], atol=1e-9)


@pytest.mark.parametrize("sides", [None, "crystal", "both"])
def test_a_phaser_solution_leaves_the_search_models_frame_by_default(tmp_path, sides):
    with pytest.warns(emrot.EmrotWarning, match="NCODE 3"):
        emrot.apply_to_model(
            THREE, out := tmp_path / "out.pdb", pose=CRYSTAL / "two_copies.sol", row=1,
            cell=CELL, ncode_out=3, sides=sides,
        )  # fmt: skip
    a, b, c = (315.691, 74.737, 94.460) if sides == "both" else (51.005, 71.253, 163.859)
    steps = (positions(out)[1:] - positions(out)[0]).T
    assert_allclose(
        steps,
        turn("z", a) @ turn("y", b) @ turn("z", c) @ [[-10, -10], [10, 0], [0, 10]],
        atol=2e-3,
    )
    if sides != "both":
        expected = positions(THREE) @ R.T @ np.linalg.inv(B1).T + COPIES[0][1]
        assert_allclose(fractions(out), expected, atol=5e-5)


@pytest.mark.parametrize("suffix", [".pdb", ".cif"])
def test_all_copies_of_a_solution_get_chains_of_their_own(cli, suffix):
    result = cli(
        "apply", MODEL, out := f"out{suffix}", "--pose", CRYSTAL / "two_copies.sol", "--cell", CELL
    )
    expected = [positions(MODEL) @ r.T + B1 @ shift for r, shift in COPIES]
    assert_allclose(positions(out), np.concatenate(expected), atol=6e-4)
    assert_allclose(
        adps(out), np.concatenate([r @ adps(MODEL) @ r.T for r, _ in COPIES]), atol=6e-5
    )
    structure = read(out)
    assert [chain.name for chain in structure[0]] == ["A", "B"]
    assert len({chain[0].subchain for chain in structure[0]}) == 2 or suffix == ".pdb"
    assert len({atom.serial for atom in atoms(out)}) == 10
    assert structure.spacegroup_hm == "P 1 21 1"
    assert "Copy 2, chain B" in result.err


def test_real_solutions_put_the_atoms_where_phaser_did(cli):
    line = "ATOM  {0:5d}  CA  GLY A{0:4d}    {1:8.3f}{2:8.3f}{3:8.3f}  1.00 20.00           C\n"
    for number, rows in vectors("phaser-copies").groupby("model"):
        values = rows.to_numpy()
        cell, placements, sites = values[0, 1:7], values[:, 7:13], values[:, 13:].reshape(-1, 3, 3)
        a, b, c, *shift = placements[0]
        origin = gemmi.UnitCell(*cell).orthogonalize(gemmi.Fractional(*shift)).tolist()
        search = (sites[0] - origin) @ turn("z", a) @ turn("y", b) @ turn("z", c)
        Path("search.pdb").write_text("".join(line.format(n, *x) for n, x in enumerate(search, 1)))
        remarks = [
            "REMARK ENSEMBLE m EULER {} {} {} FRAC {} {} {}\n".format(*x) for x in placements
        ]
        cryst1 = "CRYST1{:9.3f}{:9.3f}{:9.3f}{:7.2f}{:7.2f}{:7.2f} P 1           1\n".format(*cell)
        Path("phaser.pdb").write_text("".join(remarks) + cryst1)
        cli("apply", "search.pdb", f"{number}.pdb", "--pose", "phaser.pdb")
        assert_allclose(positions(f"{number}.pdb"), sites.reshape(-1, 3), atol=0.15)
        assert_allclose(read(f"{number}.pdb").cell.parameters, cell)


def test_phasers_output_model_is_made_again_from_its_first_copy(cli):
    placed = more_file("pdb/phaser_two_copies.pdb")
    structure = read(placed)
    del structure[0][1:]
    structure.write_pdb("first.pdb")
    cli("apply", "first.pdb", "search.pdb", "--pose", placed, "--row", 1, "--inverse")
    cli("apply", "search.pdb", "again.pdb", "--pose", placed)
    assert_allclose(positions("again.pdb"), positions(placed), atol=0.05)


def test_copies_of_a_model_with_several_chains_and_models(cli):
    structure = read(real_file("pdb/5e5z.pdb"))
    structure[0].add_chain(structure[0][0]).name = "C"
    structure.add_model(structure[0])
    structure.renumber_models()
    structure.write_pdb("in.pdb")
    cli("apply", "in.pdb", "out.cif", "--pose", EXAMPLES / "particles.star", "--row", "1-2,5")
    for model in gemmi.read_structure("out.cif"):
        assert [chain.name for chain in model] == [*"ACBDEF"]
    assert len(atoms("out.cif")) == 3 * len(atoms("in.pdb"))


@pytest.mark.parametrize(
    ("row", "status", "message"),
    [
        ([], 2, "1 (copies of a in set 1), 2 (copies of b in set 1), 3 (copies of a in set 2)"),
        (["--row", "all"], 2, "Choose with --row"),
        (["--row", "1,3"], 0, "which are copies of a in set 1, copies of a in set 2"),
        (["--row", "1,1"], 2, "different rows"),
        (["--row", "3-1"], 2, "different rows"),
        (["--row", "first"], 2, "1,2 or 1-4"),
        (["--row", "2-4"], 1, "not row 4"),
    ],
)
def test_rows_of_different_solutions_are_not_mixed_unasked(cli, row, status, message):
    options = ["--pose", CRYSTAL / "two_sets.sol", "--cell", CELL, *row]
    assert message in " ".join(cli("apply", THREE, "-", *options, status=status).err.split())


def test_phasers_space_group_comes_before_that_of_the_cells_file(cli):
    # The data cannot tell the two enantiomorphs apart, so their file often names the wrong one.
    cryst1 = "CRYST1   50.000   50.000   70.000  90.00  90.00  90.00 P {} 21 2     8\n"
    Path("data.pdb").write_text(cryst1.format(41))
    Path("phaser.pdb").write_text(
        "REMARK ENSEMBLE a EULER 30 40 50 FRAC 0.1 0.2 0.3\n" + cryst1.format(43)
    )
    result = cli("apply", THREE, "out.pdb", "--pose", "phaser.pdb", "--cell", "data.pdb")
    assert read("out.pdb").spacegroup_hm == "P 43 21 2"
    assert "Notice" not in result.err


@pytest.mark.parametrize(
    ("options", "notice"),
    [
        (["--spacegroup", "P2(1)", "--center", "origin", "--cell", CELL], ""),
        (["--spacegroup", "P2"], "found this solution in P 1 21 1, so it may not hold in P 1 2 1"),
        (["--cell", "55 60 70 90 105 90"], f"found this solution in the cell {CELL}"),
        (["--center", "centroid"], "Phaser turns a model about the origin"),
    ],
)
def test_options_that_contradict_a_solution_get_a_notice(cli, options, notice):
    lines = f"REMARK ENSEMBLE a EULER 30 40 50 FRAC 0.1 0.2 0.3\nCRYST1 {CELL} P 1 21 1\n"
    Path("phaser.pdb").write_text(lines)
    said = " ".join(cli("apply", THREE, "-", "--pose", "phaser.pdb", *options).err.split())
    assert notice in said
    assert said.count("Notice") == bool(notice)


def test_the_fractions_of_a_trial_are_not_those_of_the_search_models_cell(cli):
    Path("a.rlist").write_text("SOLU SET\nSOLU TRIAL ENSEMBLE a EULER 30 40 50 RFZ 5\n")
    move = ["--pose", "a.rlist", "--translate", "0.5 0 0.5", "--fractional"]
    assert "Give --cell" in cli("apply", MODEL, "out.pdb", *move, status=2).err
    cli("apply", MODEL, "out.pdb", *move, "--cell", CELL)
    assert_allclose(positions("out.pdb"), positions(MODEL) @ R.T + B1 @ [0.5, 0, 0.5], atol=6e-4)


def test_a_model_is_not_reorthogonalized_from_the_wrong_frame_in_silence(cli):
    there, back = (["--sides", "crystal", flag, 3] for flag in ("--ncode-out", "--ncode-in"))
    doubt = "taken to be in the frame"
    assert doubt not in cli("apply", MODEL, "ncode3.pdb", *there).err
    assert doubt not in cli("apply", "ncode3.pdb", "ncode1.pdb", *back).err
    for model, options, code in (("ncode3.pdb", there, 3), ("ncode1.pdb", back, 1)):
        assert f"They fit NCODE {code}." in " ".join(cli("apply", model, "-", *options).err.split())
    lines = Path("ncode3.pdb").read_text().splitlines(keepends=True)
    Path("bare.pdb").write_text("".join(line for line in lines if not line.startswith("SCALE")))
    assert doubt not in cli("apply", "bare.pdb", "-", *back).err


def test_phasers_bare_angles_get_the_advice_that_angles_gives(cli):
    move = ["--rotation", "30 40 50", "--as", "phaser", "--cell", CELL, "--ncode-in", 3]
    assert "place a search model" in cli("apply", THREE, "-", *move).err
    assert "place a search model" not in cli("apply", THREE, "-", *move, "--sides", "both").err
