"""Whatever a written model says twice must agree, and old or unusual files must be read."""

import re
from pathlib import Path

import gemmi
import numpy as np
import pytest
from numpy.testing import assert_allclose

from tests.models.reading import fractions, items, positions, read
from tests.support import CRYSTAL, EXAMPLES, more_file, real_file, turn

CELL = "50 60 70 90 105 90"
R, T = turn("z", 30) @ turn("y", 40) @ turn("z", 50), np.array([5.0, -7.0, 11.0])
MOVE = ["--rotation", "30 40 50", "--as", "ccp4", "--translate", "5 -7 11"]
QUARTER_TURN = ["--rotation", "0 0 90", "--as", "ccp4"]
CARTESIAN = [f"atom_site.Cartn_{axis}" for axis in "xyz"]
FRACTIONAL = [f"atom_site.fract_{axis}" for axis in "xyz"]
SYMOPS = (CRYSTAL / "with_symops.cif").read_text()
LOOP = re.search(r"(?s)loop_\n_space_group_symop.*?(?=loop_)", SYMOPS)[0]
ONE_OPERATOR = "_space_group_symop.id 1\n_space_group_symop.operation_xyz 'x, y, z'\n_other.key 7\n"


def operators(path):
    names = ("matrix[{}][1]", "matrix[{}][2]", "matrix[{}][3]", "vector[{}]")
    labels = [f"pdbx_struct_oper_list.{name.format(row)}" for row in "123" for name in names]
    return items(path, *labels).reshape(-1, 3, 4)


@pytest.mark.parametrize(
    ("listed", "item"),
    [
        (LOOP, "_space_group_symop.operation_xyz"),
        (ONE_OPERATOR, "_space_group_symop.operation_xyz"),
        ("loop_\n_symmetry_equiv.pos_as_xyz\n'x, y, z'\n", "_symmetry_equiv.pos_as_xyz"),
    ],
)
@pytest.mark.parametrize(
    ("cell", "group"),
    [(CELL, "P 1 21 1"), (CELL, "C 1 2 1"), ("50 50 50 80 80 80", "R 3:R")],
)
def test_the_list_of_operators_is_the_new_groups(cli, listed, item, cell, group):
    Path("in.cif").write_text(SYMOPS.replace(LOOP, "_space_group.name_Hall 'P 2ac 2ab'\n" + listed))
    pose = ["--pose", CRYSTAL / "two_copies.sol", "--row", 1, "--cell", cell]
    cli("apply", "in.cif", "out.cif", *pose, *["--spacegroup", group] * (group != "P 1 21 1"))
    block, expected = gemmi.cif.read("out.cif")[0], gemmi.SpaceGroup(group)
    assert [*block.find_values(item)] == [op.triplet() for op in expected.operations()]
    for name in ("_space_group.name_H-M_alt", "_symmetry.space_group_name_H-M"):
        assert gemmi.SpaceGroup(block.find_values(name).str(0)) == expected
    hall = gemmi.symops_from_hall(block.find_values("_space_group.name_Hall").str(0))
    assert gemmi.find_spacegroup_by_ops(hall) == expected
    assert (block.find_value("_other.key") == "7") == (listed is ONE_OPERATOR)


@pytest.mark.parametrize("name", ["P n n n:1", "P n n n:2", "P 42/n b c:2"])
def test_a_choice_of_origin_is_written(cli, name):
    cli(
        "apply", CRYSTAL / "three.pdb", "out.pdb", "--cell", "9 9 20 90 90 90", "--spacegroup", name
    )
    assert read("out.pdb").find_spacegroup().xhm() == name


def test_remark_290_makes_the_neighbours_in_the_new_crystal(cli):
    crystal = ["--cell", "50 50 70 90 90 120", "--spacegroup", "R32", "--ncode-out", 2]
    cli("apply", real_file("pdb/5e5z.pdb"), "out.pdb", *MOVE, *crystal)
    rows = re.findall(r"(?m)^REMARK 290   SMTRY.{5}(.*)", Path("out.pdb").read_text())
    matrices = np.loadtxt(rows).reshape(-1, 3, 4)
    cell, atom, site = read("out.pdb").cell, positions("out.pdb")[0], fractions("out.pdb")[0]
    mates = [op.apply_to_xyz(site.tolist()) for op in gemmi.SpaceGroup("R 3 2:H").operations()]
    expected = [cell.orthogonalize(gemmi.Fractional(*mate)).tolist() for mate in mates]
    assert_allclose(matrices @ [*atom, 1], expected, atol=5e-3)


def test_fractional_coordinates_follow(cli):
    cli("apply", CRYSTAL / "fract.cif", "a.cif", *QUARTER_TURN)
    assert_allclose(items("a.cif", *FRACTIONAL), [[0, 1 / 6, 0]], atol=1e-6)
    cli("apply", CRYSTAL / "fract.cif", "b.cif", *MOVE, "--cell", CELL)
    site = gemmi.Position(*(R @ [10, 0, 0] + T))
    expected = gemmi.UnitCell(50, 60, 70, 90, 105, 90).fractionalize(site).tolist()
    assert_allclose(items("b.cif", *FRACTIONAL), [expected], atol=1e-6)
    Path("in.cif").write_text(re.sub("_cell.*\n", "", (CRYSTAL / "fract.cif").read_text()))
    assert "now unknown" in cli("apply", "in.cif", "c.cif", *MOVE).err
    assert np.isnan(items("c.cif", *FRACTIONAL)).all()


def test_a_change_of_frame_still_leads_to_its_frame(cli):
    assert (
        "Notice" not in cli("apply", CRYSTAL / "wrapped.cif", "a.cif", "--translate", "5 0 0").err
    )
    assert_allclose(operators("a.cif")[0, :, 3], [-15, 0, 0])
    cli("apply", CRYSTAL / "wrapped.cif", "b.cif", *MOVE)
    assert_allclose(operators("b.cif")[0] @ [*items("b.cif", *CARTESIAN)[0], 1], 0, atol=1e-3)


@pytest.mark.parametrize(("expression", "moves"), [("(P)(1)", False), ("(1)(P)", True)])
def test_products_with_a_change_of_frame(cli, expression, moves):
    two_fold = "1 'point symmetry operation' -1 0 0 3 0 -1 0 4 0 0 1 0\n"
    assembly = f"_pdbx_struct_assembly_gen.oper_expression {expression}\n"
    text = (CRYSTAL / "wrapped.cif").read_text()
    Path("in.cif").write_text(text.replace("loop_\n_atom", f"{two_fold}{assembly}loop_\n_atom"))
    cli("apply", "in.cif", "out.cif", *MOVE)

    def copy(path):
        first, second = operators(path)[:: 1 if moves else -1]
        return second @ [*(first @ [*items(path, *CARTESIAN)[0], 1]), 1]

    assert_allclose(copy("out.cif"), R @ copy("in.cif") + T if moves else copy("in.cif"), atol=1e-3)


def test_remark_285_still_leads_to_the_crystal_frame(cli):
    frame = np.column_stack([turn("x", 25), [1, 2, 3]])
    line = "REMARK 285 X0  {}{:10.6f}{:10.6f}{:10.6f}{:15.5f}\n"
    remarks = "".join(line.format(n, *row) for n, row in enumerate(frame, 1))
    remarks += "REMARK 285 (X0) * (BIOMT 1-20) * CHAINS A\n"
    Path("in.pdb").write_text(remarks + (CRYSTAL / "three.pdb").read_text())
    cli("apply", "in.pdb", "out.pdb", *MOVE)
    new = np.loadtxt("out.pdb", usecols=range(4, 8), max_rows=3)
    expected = positions("in.pdb") @ frame[:, :3].T + frame[:, 3]
    assert_allclose(positions("out.pdb") @ new[:, :3].T + new[:, 3], expected, atol=1e-3)


def test_standard_deviations_turn_with_their_values(cli):
    atom = (CRYSTAL / "three.pdb").read_text().splitlines()[0]
    sigmas = f"SIGATM{atom[6:30]}   0.010   0.020   0.030\n"
    sigmas += f"SIGUIJ{atom[6:28]}" + "".join(f"{n:7}" for n in (11, 22, 33, 12, 13, 23))
    Path("in.pdb").write_text(f"{atom}\n{sigmas}\n")
    assert "estimates" in cli("apply", "in.pdb", "out.pdb", *QUARTER_TURN).err
    _, first, second = Path("out.pdb").read_text().splitlines()
    assert first[30:].split() == ["0.020", "0.010", "0.030"]  # x and y have changed places
    assert second[28:].split() == ["22", "11", "33", "12", "23", "13"]

    text = (CRYSTAL / "fract.cif").read_text()
    Path("in.cif").write_text(re.sub(r"fract_(.)", r"Cartn_\1_esd", text))
    cli("apply", "in.cif", "out.cif", *MOVE)
    deviations = items("out.cif", *(f"{item}_esd" for item in CARTESIAN))
    assert_allclose(deviations, [0.2 * np.abs(R[:, 0])], atol=1e-4)


def test_numbers_with_a_deviation_in_brackets(cli):
    Path("in.cif").write_text(SYMOPS.replace("10.000", "10.000(5)").replace("_a 40", "_a 40.0(2)"))
    result = cli("apply", "in.cif", "out.cif", "--translate", "1 0 0", "--fractional")
    assert " 50.000 0.000 0.000 " in Path("out.cif").read_text()
    assert "brackets" in result.err
    assert (
        "Cell 40 50"
        in cli("angles", 1, 2, 3, "--from", "ccp4", "--to", "ccp4", "--cell", "in.cif").err
    )


@pytest.mark.parametrize("end", ["\n", "\r\n"])
def test_a_line_that_ends_early_is_read_but_a_cut_file_is_not(cli, end):
    line = "ATOM      1  CA  GLY A   1      10.000   0.000   2.5"
    Path("in.pdb").write_bytes(f"{line}{end}END{end}".encode())
    cli("apply", "in.pdb", "out.pdb", *QUARTER_TURN)
    assert (
        Path("out.pdb").read_bytes() == f"{line[:30]}   0.000  10.000   2.500{end}END{end}".encode()
    )
    for cut in (line, line[:46] + end, line[:-2] + end):
        Path("in.pdb").write_bytes(cut.encode())
        assert "line 1" in cli("apply", "in.pdb", "-", *QUARTER_TURN, status=1).err


def test_the_old_layout_with_numbered_lines(cli):
    old = CRYSTAL / "old_columns.pdb"
    result = cli("angles", 1, 2, 3, "--from", "ccp4", "--to", "ccp4", "--cell", old)
    assert "Cell 50 60 70 90 90 90" in result.err
    cli("apply", old, "out.cif", *QUARTER_TURN)
    assert_allclose(positions("out.cif"), [[0, 10, 0]], atol=1e-9)
    assert read("out.cif")[0][0][0][0].element.name == "C"
    cli("apply", real := more_file("pdb/1gdr_old_columns.ent"), "real.cif", *MOVE)
    before = gemmi.read_pdb(str(real), max_line_length=72)[0]
    expected = [R @ site.atom.pos.tolist() + T for site in before.all()]
    assert_allclose(positions("real.cif"), expected, atol=6e-4)


def test_only_what_is_written_is_counted(cli):
    assert "TLS group" in cli("apply", real_file("pdb/3dg1_final.cif"), "a.cif", *MOVE).err
    summary = cli("apply", real_file("pdb/3dg1_final.cif"), "a.pdb", *MOVE).err
    assert "TLS" not in re.search("Moved .*", summary)[0]


def test_an_mmcif_file_without_atom_names_says_what_it_lacks(cli):
    error = cli("apply", CRYSTAL / "fract.cif", "out.pdb", *MOVE, status=1).err
    assert "label_atom_id" in error
    assert "columns" not in error


def test_old_symmetry_codes_are_named_only_where_there_are_some(cli):
    crystal = [*MOVE, "--cell", CELL, "--spacegroup", "C2"]
    assert "symmetry codes" in cli("apply", more_file("pdb/5i55.cif"), "a.cif", *crystal).err
    assert "symmetry codes" not in cli("apply", EXAMPLES / "model.pdb", "a.pdb", *crystal).err


@pytest.mark.parametrize(
    "path",
    [*sorted(CRYSTAL.iterdir()), "5i55.cif", "phaser_two_copies.pdb"],
    ids=lambda path: Path(path).name,
)
def test_no_message_about_a_crystallographers_file_speaks_of_relion(cli, path):
    """Give each file to each command in each role, where it belongs and where it does not."""
    path = more_file(f"pdb/{path}") if isinstance(path, str) else path
    three, cell = CRYSTAL / "three.pdb", ["--cell", CELL, "--spacegroup", "P21"]
    for words in [
        ["apply", path, "a.cif", *MOVE, *cell],
        ["apply", path, "a.pdb", *MOVE],
        ["apply", three, "-", "--pose", path, "--row", 1, *cell],
        ["apply", three, "-", "--matrix", path],
        ["angles", 1, 2, 3, "--from", "ccp4", "--to", "cns", "--cell", path],
        ["convert", path, "a.csv", *cell],
        ["convert", path, "b.star", "--to", "cns"],
        ["compare", path, path, *cell],
        ["info", path],
    ]:
        result = cli(*words, status=None)
        assert not re.search("(?i)relion|rln", result.err + result.out), words
