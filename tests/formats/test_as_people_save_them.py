"""Each form gives the clean file's result, wherever the edges of the chunks fall."""

import gzip
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import emrot
from tests.support import EXAMPLES, chunks_of

pytestmark = pytest.mark.filterwarnings("ignore::emrot.EmrotWarning")

LABELS = "_rlnImageName #1\n_rlnAngleRot #2\n_rlnAngleTilt #3\n_rlnAnglePsi #4\n"
STAR = (
    f"data_particles\n\nloop_\n{LABELS}" + "café.mrc 30.0 60.0 50.0\nb.mrc -30.5 60.0 -50.5\n" * 2
)
CSV = (
    "name,rlnAngleRot,rlnAngleTilt,rlnAnglePsi\n"
    + "café.mrc,30.0,60.0,50.0\nb.mrc,-30.5,60.0,-50.5\n" * 2
)
CCP4 = [[130, 60, 150], [-129.5, 60, -149.5]] * 2

ANY_TEXT = {
    "clean": str.encode,
    "byte-order mark": lambda t: t.encode("utf-8-sig"),
    "UTF-16": lambda t: t.encode("utf-16"),
    "UTF-16 BE with no mark": lambda t: t.encode("utf-16-be"),
    "UTF-32": lambda t: t.encode("utf-32"),
    "UTF-16 with CR LF": lambda t: t.replace("\n", "\r\n").encode("utf-16"),
    "Windows-1252": lambda t: t.encode("cp1252"),
    "CR LF": lambda t: t.replace("\n", "\r\n").encode(),
    "CR": lambda t: t.replace("\n", "\r").encode(),
    "no final newline": lambda t: t.rstrip().encode(),
    "CR LF, no final newline": lambda t: t.rstrip().replace("\n", "\r\n").encode(),
    "blank lines": lambda t: t.replace("50.0\n", "50.0\n\n  \t\n").encode(),
    "comments": lambda t: t.replace("50.0\n", "50.0\n# it's 5\", not 4; or 1,2,3\n").encode(),
    "title": lambda t: f"Particles of 3 May, 2024\n\n{t}".encode(),
    "upper-case labels": lambda t: t.replace("rlnAngle", "RLNANGLE").encode(),
    "Unicode minus": lambda t: t.replace("-", "−").encode(),
    "degree signs": lambda t: t.replace("60.0", "60.0°").encode(),
    "degree signs in Windows-1252": lambda t: t.replace("60.0", "60.0°").encode("cp1252"),
    "Fortran exponents": lambda t: t.replace("60.0", "0.6D+02").encode(),
    "plus signs": lambda t: t.replace("60.0", "+60.").encode(),
    "quoted numbers": lambda t: t.replace("60.0", '"60.0"').encode(),
    "gzip": lambda t: gzip.compress(t.encode()),
}
STAR_ONLY = {
    "tabs": lambda t: t.replace(" ", "\t").encode(),
    "indented": lambda t: t.replace("\n", "\n" + " " * 50).encode(),
    "wrapped rows": lambda t: t.replace(" 60.0 ", "\n60.0 # why\n\n").encode(),
    "text field": lambda t: t.replace("b.mrc", ";b.mrc\ndata_no\n_no 'no\n;\n").encode(),
    "quoted blanks": lambda t: t.replace("b.mrc", "'b.mrc # it's _a'").encode(),
    "values like keywords": lambda t: t.replace("b.mrc", "data_1/b.mrc").encode(),
    "upper-case keywords": lambda t: t.replace("data_", "DATA_").replace("loop_", "LOOP_").encode(),
}
CSV_ONLY = {
    "tabs": lambda t: t.replace(",", "\t").encode(),
    "blanks": lambda t: t.replace(",", "  ").encode(),
    "semicolons": lambda t: t.replace(",", ";").encode(),
    "decimal commas": lambda t: t.replace(",", ";").replace("0.", "0,").encode(),
    "Excel's sep line": lambda t: ("sep=;\n" + t.replace(",", ";")).encode(),
    "padded title": lambda t: f"Report,2024,,\n,,,\n{t},,,\n".encode(),
    "stray blanks": lambda t: t.replace(",", " , ").encode(),
    "quoted separators": lambda t: t.replace("b.mrc", '"b, ""c""\n1,2,3,4\n"').encode(),
    "a quote inside a cell": lambda t: t.replace("b.mrc", '5" disk').encode(),
    "all quoted": lambda t: ('"' + t.replace(",", '","').replace("\n", '"\n"')[:-1]).encode(),
    "a hash in the first cell": lambda t: t.replace("b.mrc", "#2").encode(),
    "a commented header": lambda t: f"# {t}".encode(),
    "trailing separators": lambda t: t.replace("\n", ",\n").encode(),
}
FORMS = [("star", STAR, *form) for form in (ANY_TEXT | STAR_ONLY).items()]
FORMS += [("csv", CSV, *form) for form in (ANY_TEXT | CSV_ONLY).items()]


@pytest.mark.parametrize(
    ("kind", "text", "name", "save"), FORMS, ids=[f"{f[0]}: {f[2]}" for f in FORMS]
)
def test_the_clean_files_result(tmp_path, kind, text, name, save):
    given, out = tmp_path / f"my données.{kind}", tmp_path / f"résultat 1.{kind}"
    given.write_bytes(save(text))
    results = set()
    for size in (1, 7, 30, 55, 1 << 20):
        with chunks_of(size):
            emrot.convert_file(given, out, target="ccp4", overwrite=True)
            table = emrot.read(out)["particles"]
        results.add(out.read_bytes())
        assert_allclose(table[["ccp4Alpha", "ccp4Beta", "ccp4Gamma"]], CCP4)
        assert table.iloc[0, 0] == "café.mrc"
    (written,) = results
    if kind == "star":
        assert "café" in written.decode()
        assert b"\r" not in written
        assert written[0] < 128


@pytest.mark.parametrize(
    "name",
    [
        n
        for n in ANY_TEXT | CSV_ONLY
        if not any(w in n for w in ("sign", "gzip", "Fortran", "minus", "upper"))
    ],
)
def test_a_csv_keeps_its_form(tmp_path, name):
    given, out = tmp_path / "in.csv", tmp_path / "out.csv"
    given.write_bytes((ANY_TEXT | CSV_ONLY)[name](CSV))
    with chunks_of(30):
        emrot.convert_file(given, out, target="relion", decimals=1)
    assert out.read_bytes() == given.read_bytes()


def test_a_stray_cr_ends_any_line_of_a_star_file(cli):
    text = f"{STAR}data_other\n_key value\n"
    Path("a.star").write_text(text, encoding="utf-8")
    cli("convert", "a.star", "expected.star", "--to", "ccp4")
    for end in re.finditer("\n", text):
        Path("a.star").write_bytes(f"{text[: end.start()]}\r{text[end.end() :]}".encode())
        cli("convert", "a.star", "b.star", "--to", "ccp4", "--overwrite")
        assert Path("b.star").read_bytes().split() == Path("expected.star").read_bytes().split()


def test_what_changes_in_a_star_file_is_reported(cli):
    Path("a.star").write_bytes(STAR.replace("\n", "\r\n").encode("cp1252"))
    notices = cli("convert", "a.star", "b.star", "--to", "relion").err
    assert "Windows-1252" in notices
    assert "LF line ends" in notices


@pytest.mark.parametrize("name", ["a.par", "a.spi", "a.tbl", "a.csv", "a.sol"])
@pytest.mark.parametrize(
    "form", ["byte-order mark", "UTF-16 with CR LF", "CR", "CR LF, no final newline"]
)
def test_the_other_text_formats(cli, name, form):
    if name == "a.sol":
        Path(name).write_text((EXAMPLES / "phaser.sol").read_text())
    else:
        cli("convert", EXAMPLES / "particles.star", name, *["--to", "peet"] * (name == "a.csv"))
    Path(f"odd_{name}").write_bytes(ANY_TEXT[form](Path(name).read_text()))
    with chunks_of(100):
        for given in (name, f"odd_{name}"):
            cli("transform", given, f"new_{given}", "--mirror", "x")
    assert Path(f"new_odd_{name}").read_bytes() == ANY_TEXT[form](Path(f"new_{name}").read_text())


@pytest.mark.parametrize(
    ("name", "text", "cause"),
    [
        (
            "a.csv",
            CSV.replace("60.0", '"60,5"'),
            "line 2, column rlnAngleTilt: '60,5' .*decimal mark",
        ),
        ("a.csv", CSV.replace("b.mrc,-30.5", "b.mrc,-30,5"), "line 3: the row has 5 values"),
        ("a.csv", CSV.replace(",", "\t").replace("-30.5", "1,234"), "line 3, column rlnAngleRot"),
        ("a.csv", CSV.replace("-30.5", ""), "line 3, column rlnAngleRot: the value is missing"),
        ("a.csv", CSV + '"open,1,2,3\n', "line 6: a quoted text begins and never ends"),
        ("a.csv", CSV.replace("b.mrc", '"b\n"') + "c,1,2\n", "line 8: the row has 3 of its 4"),
        ("a.csv", "rlnAngleRot,rlnAngleTilt,rlnAnglePsi\n1,2\n", "line 2: the row has 2 of its 3"),
        ("a.star", STAR + ";open\n1 2 3\n", "line 12: a quoted text begins and never ends"),
        ("a.star", STAR.replace("b.mrc", "b\n") + "c 1 x 3\n", "line 14, column rlnAngleTilt"),
    ],
)
def test_what_is_ambiguous_or_broken_names_its_line(tmp_path, name, text, cause):
    (tmp_path / name).write_text(text, encoding="utf-8")
    for size in (1, 40, 1 << 20):
        with chunks_of(size), pytest.raises(emrot.DataError, match=cause):
            emrot.convert_file(tmp_path / name, tmp_path / f"out_{name}", target="ccp4")


def test_a_bad_first_row_is_not_taken_for_a_header(cli):
    Path("a.csv").write_text("10,x,y\n" + "1,2,3\n" * 5)
    assert (
        "line 1, column"
        in cli(
            "convert",
            "a.csv",
            "b.csv",
            "--from",
            "ccp4",
            "--columns",
            "1,2,3",
            "--to",
            "relion",
            status=1,
        ).err
    )


@pytest.mark.parametrize("header", ["", "score,a,b,c\n"])
def test_a_spreadsheets_error_is_a_cell_and_no_comment(cli, header):
    rows = "#DIV/0!,{0}\n0.5,{0}\n#0.5,1,2,3\n#N/A,{0}\n"
    Path("a.csv").write_text(header + rows.format("10,20,30"))
    options = ["--from", "relion", "--columns", "2,3,4", "--to", "spider", "--decimals", "0"]
    assert "Wrote 3 rows" in cli("convert", "a.csv", "b.csv", *options).err
    assert Path("b.csv").read_text().endswith(rows.format("30,20,10"))


@pytest.mark.parametrize("length", [94, 102, 136, 144])
def test_a_csv_with_the_line_length_of_a_par_file_is_a_csv(tmp_path, length):
    row = ",10,20,30".rjust(length, "1")
    (tmp_path / "a.csv").write_text("Class,a,b,c\n" + f"{row}\n" * 3)
    assert list(emrot.read(tmp_path / "a.csv")["particles"].c) == [30] * 3


def test_a_tsv_with_the_width_and_length_of_a_par_file_is_a_tsv(tmp_path):
    labels = ["id".ljust(144 - 2 * 16, "x"), *"abcdefghijklmnop"]
    (tmp_path / "a.tsv").write_text("\t".join(labels) + "\n" + ("1\t" * 16 + "1\n") * 3)
    assert list(emrot.read(tmp_path / "a.tsv")["particles"]) == labels


def test_formulas_are_written_as_text_and_come_back(cli):
    names = ["=cmd|'/c", "@SUM(1)", "+a", "-b", "'=x", "-1.5", "1@a.mrcs"]
    Path("a.star").write_text(
        f"data_\nloop_\n{LABELS}" + "".join(f'"{name}" -1 2 3\n' for name in names)
    )
    assert "in 5 rows" in cli("convert", "a.star", "a.csv").err
    cells = np.loadtxt("a.csv", str, delimiter=",", skiprows=1)
    assert list(cells[:, 0]) == [f"'{name}" for name in names[:5]] + names[5:]
    assert set(cells[:, 1]) == {"-1"}
    assert list(emrot.read("a.csv")["particles"].rlnImageName) == names


@pytest.mark.parametrize("header", [[], [["x", "rot", "tilt", "psi"]]], ids=["bare", "labelled"])
@pytest.mark.parametrize(
    ("old", "name", "new"),
    [(" ", "a.csv", ","), ("\t", "a.csv", ","), ("  ", "a.tsv", "\t"), (",", "a.tsv", "\t")],
)
def test_a_list_gets_the_separator_that_its_new_name_promises(cli, header, old, name, new):
    rows = [*header, ["7", "30", "60", "50"], ["8", "-30.5", "60", "-50.5"]]
    Path("a.txt").write_text("".join(old.join(row) + "\n" for row in rows))
    options = ["--from", "relion", "--columns", "2,3,4", "--to", "ccp4"]
    assert "leaves behind any title, comments" in cli("convert", "a.txt", name, *options).err
    table = pd.read_csv(name, sep=new)
    assert list(table.iloc[:, 0]) == [7, 8]
    assert_allclose(table[["ccp4Alpha", "ccp4Beta", "ccp4Gamma"]], CCP4[:2])


@pytest.mark.parametrize(("name", "separator"), [("a.csv", " "), ("a.txt", ";"), ("a.txt", ",")])
def test_a_csv_file_keeps_its_separator_and_comments(cli, name, separator):
    Path(name).write_text("# mine\n" + CSV.replace(",", separator))
    cli("convert", name, "b.csv", "--to", "ccp4")
    assert Path("b.csv").read_text().startswith(f"# mine\nname{separator}ccp4Alpha")
