"""Cells and space groups as people paste and type them, and the menu of groups."""

import gzip

import gemmi
import pytest

import emrot
from emrot.crystal import Cell
from emrot.crystal.spacegroup import space_group, space_group_menu
from tests.support import CRYSTAL, EXAMPLES

PARAMETERS = (50, 60, 70, 90, 105, 90)


def test_every_groups_cryst1_line_with_and_without_its_columns():
    for entry in space_group_menu():
        for count in ("", 1, 2, 4, 12):
            line = f"CRYST1   50.000   60.000   70.000  90.00 105.00  90.00 {entry.hm:11}{count:4}"
            assert Cell.from_text(line) == Cell(PARAMETERS, entry.hm)
        order = len(gemmi.SpaceGroup(entry.hm).operations())
        assert (
            Cell.given(f"CRYST1 50 60 70 90 105 90 {entry.hm} {4 * order}").spacegroup == entry.hm
        )


@pytest.mark.parametrize(
    ("text", "parameters", "group"),
    [
        ("HEADER\r\n  CRYST1 50 60 70 90 105 90 P21 2\r\nEND", PARAMETERS, "P21"),
        ("cryst1\t50\t60\t70\t90\t105\t90\tC 2\t4", PARAMETERS, "C 2"),
        ("CRYST1 50 60 70 90 105 90", PARAMETERS, ""),
        ("CRYST1   50.000   60.000   70.000  90.00 105.00  90.00               2", PARAMETERS, ""),
        ("CRYST1 50 50 70 90 90 120 H 3 2 18", (50, 50, 70, 90, 90, 120), "H 3 2"),
        (
            "CRYST110000.00010000.00010000.000  90.00  90.00  90.00 P 1           1",
            (10_000, 10_000, 10_000, 90, 90, 90),
            "P 1",
        ),
    ],
)
def test_pasted_lines(text, parameters, group):
    assert Cell.given(text) == Cell(parameters, group)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("CRYST1 50 60 70 90 P 1", "has a, b, c"),
        ("CRYST1 5 6 7 90 1e400 90", "impossible"),
        ("CRYST1 1 1 1 90 90 90 P 1 1", "placeholder"),
    ],
)
def test_lines_that_are_no_cell(text, cause):
    with pytest.raises(emrot.DataError, match=cause):
        Cell.given(text)


def test_files_need_no_readable_atoms(tmp_path):
    (packed := tmp_path / "a.pdb.gz").write_bytes(
        gzip.compress((EXAMPLES / "model.pdb").read_bytes())
    )
    assert Cell.given(packed) == Cell(PARAMETERS, "P 1 21 1")
    (old_mac := tmp_path / "a.cif").write_bytes(
        (CRYSTAL / "fract.cif").read_bytes().replace(b"\n", b"\r")
    )
    assert Cell.given(old_mac) == Cell((50, 60, 70, 90, 90, 90))
    with pytest.raises(emrot.DataError, match="no unit cell"):
        Cell.given(CRYSTAL / "three.pdb")


@pytest.mark.parametrize("name", ["P2(1)2(1)2(1)", "P2₁2₁2₁", "P 2_1 2_1 2_1", "p212121", 19])
def test_spellings_of_a_screw_axis(name):
    assert space_group(name, Cell((50, 60, 70, 90, 90, 90))).name == "P 21 21 21"


def test_the_group_of_a_cells_file_is_used_or_said_not_to_be(cli):
    model = EXAMPLES / "model.pdb"
    assert emrot.symmetry_mates([1, 2, 3], "ccp4", "ccp4", cell=model)[1][1] == "-x,y+1/2,-z"
    result = cli("angles", 1, 2, 3, "--from", "ccp4", "--to", "ccp4", "--cell", model)
    assert "not used: --spacegroup 'P 1 21 1'" in " ".join(result.err.split())


def test_the_menu():
    menu = space_group_menu()
    assert [*dict.fromkeys(entry.number for entry in menu)] == list(range(1, 231))
    assert len({entry.number for entry in menu if entry.is_sohncke()}) == 65
    described = [(x.hm, x.number, x.crystal_system_str(), x.is_sohncke()) for x in menu]
    assert ("P 43 21 2", 96, "tetragonal", True) in described
    assert {"I 1 2 1", "P 2 21 21", "R 3"} < {entry.hm for entry in menu}
