"""One operator as each program prints it, which every command must read alike."""

import re
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

from tests import support
from tests.models.reading import positions
from tests.support import CRYSTAL, EXAMPLES, turn

R, T = turn("z", 30) @ turn("y", 40) @ turn("z", 50), np.array([5.0, -7.0, 11.0])
OPERATOR, THREE = np.column_stack([R, T]), CRYSTAL / "three.pdb"


def words(values, separator=" "):
    return separator.join(f"{value:.6f}" for value in np.ravel(values))


def lines(template, rows):
    return "".join(template.format(words(row), n=n) + "\n" for n, row in enumerate(rows, 1))


def records(name, serial=1, tail=""):
    line = name + "{} {:3}{:10.6f}{:10.6f}{:10.6f}     {:10.5f}" + tail + "\n"
    return "".join(line.format(n, serial, *row) for n, row in enumerate(OPERATOR, 1))


FORMS = {
    "3x4": lines("{}", OPERATOR),
    "3x4 on a line": words(OPERATOR),
    "4x4": lines("{}", [*OPERATOR, [0, 0, 0, 1]]),
    "measure rotation": "Position of a #2 relative to b #1 coordinates:\n"
    f"Matrix rotation and translation\n{lines('  {}', OPERATOR)}Axis 0 0 1\nAxis point 1 2 3\n",
    "view matrix": f"view matrix models #2,{words(OPERATOR, ',')}",
    "one model of view matrix": f"#1.2,{words(OPERATOR, ',')}",
    "MTRIX": records("MTRIX", 2, "    1"),
    "MTRIX on a line": " ".join(records("MTRIX", 2, "    1").split()),
    "BIOMT": "REMARK 350 APPLY THE FOLLOWING TO CHAINS: A\n" + records("REMARK 350   BIOMT"),
    "REFMAC": f"ncsc matrix {words(R)} -\n {words(T)}",
    "O": "! Created by LSQMAN\n.lsq_rt_m1_to_m2 r 12 (3f15.7)\n" + lines("{}", [*R.T, T]),
    "LSQMAN": f" Rotation    : {lines('   {}', R.T)} Translation : {words(T)}\n",
    "Phenix": f"new_operator\n\n{lines('rota_matrix {}', R)}tran_orth {words(T)}\ncenter_orth 1",
}


def commands(text):
    Path("matrix.txt").write_text(text)
    table = EXAMPLES / "particles.star"
    return [
        ["apply", THREE, "out.pdb", "--matrix", "matrix.txt"],
        ["transform", table, "out.star", "--matrix", "matrix.txt"],
        ["angles", "--from", "matrix", "--to", "ccp4"],
    ]


@pytest.mark.parametrize("form", FORMS)
def test_every_command_reads_it(cli, form):
    *_, angles = (cli(*words, stdin=FORMS[form].encode()) for words in commands(FORMS[form]))
    assert_allclose(positions("out.pdb"), positions(THREE) @ R.T + T, atol=6e-4)
    before, after = (
        support.relion_matrices(support.read_star(path)["particles"])
        for path in (EXAMPLES / "particles.star", "out.star")
    )
    assert_allclose(after, before @ R.T, atol=2e-6)
    assert_allclose(np.loadtxt(angles.out.splitlines()), [30, 40, 50], atol=1e-3)
    assert "translation is left out" in " ".join(angles.err.split())
    assert ("inverse" in angles.err) == (form == "Phenix")


@pytest.mark.parametrize(
    ("text", "cause", "remedy"),
    [
        (words([*R, T]), "by rows or by columns", r'REFMAC, give "(.*?)"'),
        (lines("{}", [*R.T, T]), "by rows or by columns", r'LSQMAN, give "(.*?)"'),
        (
            f"view matrix camera {words(np.eye(4)[:3], ',')}\n{FORMS['view matrix']}",
            "a camera and 1 model (#2)",
            r'such as "(.*?)"',
        ),
        ((CRYSTAL / "view_matrix.txt").read_text(), "a camera and 2 models (#1, #2). Which", ""),
        (records("MTRIX").replace("MTRIX2", "MTRIX3"), "not three lines", ""),
        (f"ncsc matrix {words(R)}", "12 numbers, but this has 9", ""),
    ],
)
def test_every_command_refuses_it_with_a_remedy_that_works(cli, text, cause, remedy):
    for command in commands(text):
        error = " ".join(cli(*command, stdin=text.encode(), status=1).err.split())
        assert cause in error
    if remedy:
        cli("apply", THREE, "out.pdb", "--matrix", re.search(remedy, error)[1])
        assert_allclose(positions("out.pdb"), positions(THREE) @ R.T + T, atol=6e-4)


def test_several_operators_are_a_list_of_angles_but_no_one_motion(cli):
    for text in (records("MTRIX", 1) + records("MTRIX", 2), lines("{}", [OPERATOR, OPERATOR])):
        apply, _, angles = commands(text)
        listed = cli(*angles, stdin=text.encode()).out
        assert_allclose(np.loadtxt(listed.splitlines()), [[30, 40, 50]] * 2, atol=1e-3)
        assert re.search("2 operators|got 24", cli(*apply, status=1).err)


def test_a_faulty_list_of_matrices_still_names_its_line(cli):
    for text in (lines("{}", [R, R, R[:2]]), lines("{}", [*R, *R, R[0, :2]])):
        error = cli("angles", "--from", "matrix", "--to", "ccp4", stdin=text.encode(), status=1).err
        assert f"Line {text.count(chr(10))}:" in error


def test_phasers_lines_are_values_only_in_its_convention(cli):
    line = "SOLU TRIAL ENSEMBLE a EULER 30 40 50 RF 9.1 RFZ 4.0"
    printed = cli("angles", *line.split(), "--from", "ccp4", "--to", "phenix-pdbtools-zyz").out
    assert printed.splitlines()[1] == "50.000000 40.000000 30.000000"
    assert "phaser" in cli("angles", line, "--from", "cns", "--to", "ccp4", status=1).err
    for text, cause in (
        (f"{line}\n1 2 3", "Line 2"),
        ("SOLU SET LLG=3", "None of"),
        (line[:32], "three"),
    ):
        options = ["--from", "phaser", "--to", "cns"]
        assert cause in cli("angles", *options, stdin=text.encode(), status=1).err
    assert "--pose" in cli("apply", THREE, "out.pdb", "--rotation", line, "--as", "phaser").err
    assert_allclose(positions("out.pdb"), positions(THREE) @ R.T, atol=6e-4)
