"""Ordinary files whose writers depart from the usual form."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.spatial.transform import Rotation

import emrot
from emrot.values.matrices import parse_matrix
from tests.support import EXAMPLES, RELION_ANGLES, degrees_apart, read_star, relion_matrices

LOOP = "data_b\nloop_\n _angleRot\n _angleTilt\n _anglePsi\n30 60 0\n"
START = (
    "      1   50.00   60.00   30.00      1.50     -2.00   10000     1  15000.0  14000.0   20.00"
)
END = "  100.00      -500     1.0000   20.00    0.00"
VERSION_8 = (
    "      1  50.000  60.000  30.000   0.750  -1.000   10000     1  15000.0  14000.0   20.00"
)
PAR_LINES = {
    "nextPYP": START + END + "    0.0000" * 29,
    "nextPYP with a phase shift": START + "    0.00" + END + "    0.0000" * 29,
    "one more column, and cisTEM's length": START + END + "    7.00",
    "extra columns, and fields that touch": START.replace("     1 ", "123456 ") + END + " 7 8",
    "a narrow last field": VERSION_8.replace("  60.000", "-300.000") + "   0.25  0.00",
    "single blanks": " ".join((START + END).split()).replace(".00 ", " "),
    "tabs": "\t".join((START + END).split()),
    "nextPYP with single blanks": " ".join((START + END).split()) + " 0" * 29,
}


@pytest.mark.parametrize("text", [f"data_a\nloop_\n{LOOP}", f"{LOOP}data_a\nloop_ # none\n"])
def test_an_empty_loop_is_an_empty_block(cli, text):
    Path("a.xmd").write_text(text)
    blocks = emrot.read("a.xmd")
    assert (len(blocks["a"]), blocks["b"].to_numpy().tolist()) == (0, [[30, 60, 0]])
    assert "data_b: 1 row" in cli("info", "a.xmd").out
    cli("convert", "a.xmd", "b.xmd", "--to", "xmipp", "--decimals", 0)
    assert Path("b.xmd").read_text() == text


def test_values_in_a_loop_with_no_labels_are_an_error(cli):
    Path("a.star").write_text("data_a\nloop_\n1 2 3\n")
    assert "line 2: the loop has no labels" in cli("info", "a.star", status=1).err


@pytest.mark.parametrize("name", PAR_LINES)
def test_a_par_file_of_another_writer_is_read_and_edited(cli, name):
    line = PAR_LINES[name]
    Path("a.par").write_text(f"C a title\n{line}\n")
    cli("expand", "a.par", "b.par", "--sym", "C2")
    cli("convert", "b.par", "b.star", "--to", "relion", "--angpix", 2)
    table = read_star("b.star")["particles"]
    assert_allclose(table[RELION_ANGLES], [[30, 60, 50], [-150, 60, 50]])
    assert_allclose(table[["rlnOriginXAngst", "rlnOriginYAngst"]], [[-1.5, 2]] * 2)
    assert ("rlnPhaseShift" in table) == ("phase shift" in name)
    for new in Path("b.par").read_text().splitlines()[1:]:
        assert new.endswith(line[31:])
        assert new.count("\t") == line.count("\t")
        assert len(new) == len(line) or "  " not in line


def test_a_par_file_of_no_known_width_is_told_the_known_ones(cli):
    Path("a.par").write_text("C\n" + "1 " * 20 + "\n")
    assert "has 20 columns. A .par file has 12, 13, 14" in cli("info", "a.par", status=1).err


def test_radians_in_a_par_file_are_as_fine_as_degrees(cli):
    line = START.replace("   50.00   60.00   30.00", "  105.35   85.51  142.99") + END
    Path("a.par").write_text(line + "\n")
    said = cli("convert", "a.par", "b.par", "--to", "cryosparc", "--decimals", 6).err
    assert "--decimals" in said
    new = Path("b.par").read_text().rstrip()
    stored = Rotation.from_rotvec(np.array(new.split()[1:4], float)).as_matrix().T
    assert degrees_apart(stored, relion_matrices([142.99, 85.51, 105.35])) < 0.005
    assert len(new) == len(line)


@pytest.mark.parametrize(
    "title", ["Model 0.0", "# 2 maps", "Turn about the z axis\n", "R =", "Fit of 1 in 2, round 3"]
)
def test_a_matrix_may_have_a_title(title):
    matrix, offset = parse_matrix(f"{title}\n\t0 -1 0 100\n\t1 0 0 0\n\t0 0 1 0\n")
    assert (matrix.tolist(), offset.tolist()) == ([[0, -1, 0], [1, 0, 0], [0, 0, 1]], [100, 0, 0])


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("one 0 0 0\n0 1 0 0\n0 0 1 0\n0 0 0 1", "'one' is not a number"),
        ("Model 0\n1 0 0 0\n0 1 0 0\n0 0 1 0\n" * 2, "several models"),
    ],
)
def test_a_bad_row_or_a_second_matrix_is_no_title(text, cause):
    with pytest.raises(emrot.DataError, match=cause):
        parse_matrix(text)


def test_a_mirror_matrix_is_answered_with_its_options(cli):
    Path("a.xmd").write_text(LOOP)
    said = cli("transform", "a.xmd", "b.xmd", "--matrix", "0 0 1 0 1 0 1 0 0", status=1).err
    assert '--mirror x --rotation "0 1 0 90" --as chimerax' in said


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("a.csv", "name,rlnAngleRot,rlnAngleTilt,rlnAnglePsi\na\1b,1.5,60,30\n"),
        ("a.star", "data_\nloop_\n_name\n_rlnAngleRot\n'a\1b' 1.5\n"),
    ],
)
def test_a_stray_control_byte_does_not_make_a_file_binary(tmp_path, name, text):
    (tmp_path / name).write_text(text)
    assert list(emrot.read(tmp_path / name).popitem()[1].name) == ["a\1b"]


@pytest.mark.filterwarnings("ignore:Some text holds quotation marks, line breaks")
@pytest.mark.parametrize("name", ["a.csv", "a.tsv", "a.star"])
@pytest.mark.parametrize("text", ["a\nloop_\nb", "data_1_a.mrc", "a\nSOLU SET\nb"])
def test_a_cell_does_not_decide_the_format(tmp_path, name, text):
    frame = pd.DataFrame([[text, 1.5, 60, 30]], columns=["name", *RELION_ANGLES])
    emrot.write(frame, tmp_path / name)
    assert list(emrot.read(tmp_path / name).popitem()[1].name) == [text]


@pytest.mark.filterwarnings("ignore::emrot.EmrotWarning")
@pytest.mark.parametrize("name", ["a.par", "a.spi"])
def test_a_title_with_no_rows_is_an_empty_table(cli, name):
    cli("convert", EXAMPLES / "particles.star", name)
    labels = list(emrot.read(name)["particles"])
    Path(name).write_text("".join(Path(name).read_text().splitlines(keepends=True)[:-8]))
    assert emrot.read(name)["particles"].to_dict("list") == {label: [] for label in labels}


@pytest.mark.parametrize(
    ("end", "row"),
    [
        (".tbl", "1 1 1 0 0 0 x 60 50"),
        (".ndjson", '{"location": {"x": 1, "y": 2, "z": 3}, "xyz_rotation_matrix": [[1], [2]]}'),
    ],
)
def test_dropping_every_row_leaves_no_file_that_cannot_be_read(cli, end, row):
    Path(f"a{end}").write_text(row + "\n")
    assert (
        "no readable rows" in cli("convert", f"a{end}", f"b{end}", "--drop-bad-rows", status=1).err
    )
    assert not Path(f"b{end}").exists()


def test_a_control_character_does_not_split_a_star_label(cli):
    Path("a.csv").write_text("ccp4Alpha,ccp4Beta,ccp4Gamma,a\x12b\n1,2,3,4\n")
    cli("convert", "a.csv", "a.star")
    assert list(emrot.read("a.star")["particles"].a_b) == [4]


def test_a_zero_byte_is_not_written_into_a_csv(tmp_path):
    with pytest.raises(emrot.DataError):
        emrot.write(pd.DataFrame({"name": ["a\0b"]}), tmp_path / "a.csv")
