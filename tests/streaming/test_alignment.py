"""An edit keeps a padded file's columns in line, as printing it afresh would, and pads no other."""

import re
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from emrot.formats.star import STAR
from emrot.streaming import Edit
from emrot.streaming.columns import Computed
from emrot.streaming.source import bytes_source
from tests.support import chunks_of, real_file, rewritten

HEADER = "data_\nloop_\n_a\n_b\n_name\n_c\n"
# Rows of these show how a file is padded, whatever rows follow.
FIRST = [(10.0**n, -(10.0 ** (2 - n)), "x" * (1 + n), 10.0**n) for n in (0, 1, 2) * 8]
NUMBER = st.one_of(st.integers(-99, 999), st.integers(-(10**7), 10**7)).map(float)
ROW = st.tuples(NUMBER, NUMBER, st.sampled_from(["a.mrc", "'b c'", "é", "x#1"]), NUMBER)
NEW = st.tuples(*[NUMBER | st.just(np.nan)] * 3)
TEMPLATES = [
    "%9.2f %9.2f %s %9.2f \n",
    "%9.2f\t%9.2f\t%s\t%9.2f\n",
    "%60.2f %20.2f %6s %9.2f # remark\n\n",
    "%-9.2f %-9.2f %-6s %-9.2f\n",
    "%-9.2f\t%-9.2f\t%-6s\t%-9.2f\n",
    "%.2f %.2f %s %.2f\n",
    "%.2f\t%.2f\t%s\t%.2f\n",
    "  %.2f  %.2f  %s  %.2f \n",
]


def edited(text, change, **edit):
    class Stream(list):
        def write(self, data):
            self.append(bytes(data))

    document, stream = STAR.open(bytes_source("a.star", text.encode())), Stream()
    document.rewrite(stream, {document.tables[0]: Edit(change, **edit)})
    return b"".join(stream).decode()


def setting(**values):
    def change(rows):
        return rows, {x: Computed(np.array(v)[rows.row_numbers], 2) for x, v in values.items()}

    return change


@given(
    st.sampled_from(TEMPLATES),
    st.lists(st.tuples(ROW, NEW), max_size=4),
    st.sampled_from([1, 100, 1 << 20]),
    st.sampled_from([1, 2]),
)
def test_an_edit_equals_printing_afresh(template, pairs, chunk_size, copies):
    # A row that has been pushed out of line stays so, and is no case for this comparison.
    pairs = [(row, new) for row, new in pairs if all(len(f"{row[n]:.2f}") <= 9 for n in (0, 1, 3))]
    pairs = [(row, (row[3], 5.0, row[1])) for row in FIRST] + pairs
    old, new = zip(*pairs, strict=True)
    change = setting(**dict(zip("abc", zip(*new, strict=True), strict=True)))
    expected = ""
    for row, values in pairs:
        a, b, c = np.where(np.isnan(values), [row[0], row[1], row[3]], values)
        expected += re.sub(r".+\n", lambda line: line[0] * copies, template % (a, b, row[2], c))
    with chunks_of(chunk_size):
        text = edited(
            HEADER + "".join(template % row for row in old),
            lambda rows: change(rows.select(np.repeat(np.arange(len(rows)), copies))),
        )
    assert text == HEADER + expected


@pytest.mark.parametrize(
    ("field", "added"), [("%9.2f", "%12.2f"), ("%-9.2f", "%-12.2f"), ("%.2f", "%.2f")]
)
@pytest.mark.parametrize("removed", ["a", "b", "c"])
def test_columns_come_and_go_with_their_padding(field, added, removed):
    def lines(forms):
        rows = [{"a": a, "b": b, "c": c, "d": -a} for a, b, _, c in FIRST]
        labels = "".join(f"_{label}\n" for label in forms)
        return f"data_\nloop_\n{labels}" + "".join(
            " ".join(form % row[label] for label, form in forms.items()) + "\n" for row in rows
        )

    a, b, _, c = np.array(FIRST, object).T
    values = {"a": a, "b": b, "c": c, "d": -a}
    change = setting(**{x: v.astype(float) for x, v in values.items() if x != removed})
    text = edited(lines(dict.fromkeys("abc", field)), change, removed=[removed], added=["d"])
    assert text == lines({**{x: field for x in "abc" if x != removed}, "d": added})


def test_a_value_never_touches_a_label_or_gains_blanks_inside_its_quotes():
    rows = "   1.0   '22.0'\n  22.0    '3.0'\n 333.0      4.0\n"
    text = edited("data_\nloop_ _a _b" + rows, setting(a=[100, 100, 1], b=[1, 1, 1]))
    assert text == "data_\nloop_ _a _b 100.00   '1.00'\n100.00    '1.00'\n  1.00     1.00\n"


def test_one_stray_blank_makes_no_padded_file():
    rows = [f"{a:.2f} {b:.2f} {name} {c:.2f}\n" for a, b, name, c in FIRST]
    rows[2] = rows[2].replace(" ", "  ", 1)
    text = edited(HEADER + "".join(rows), setting(b=[1] * len(rows)))
    assert text.count("  ") == 1


@pytest.mark.parametrize(
    ("name", "old", "new"),
    [
        ("in.tbl", "1 1 1 0 0 0 %8.3f %8.3f %8.3f 0\n", "1 1 1 0 0 0 %8.2f %8.2f %8.2f 0\n"),
        ("in.spi", "    1 3 %13.4f %13.4f %13.4f\n", "    1 3 %13.2f %13.2f %13.2f\n"),
        ("in.txt", "%10.4f%10.4f%10.4f\n", "%10.2f%10.2f%10.2f\n"),
        ("in.csv", "%10.4f,%10.4f,%10.4f\n", None),
        ("in.par", "1 %.4f %.4f %.4f 0 0 1 1 9 9 0 0\n", "1 %.2f %.2f %.2f 0 0 1 1 9 9 0 0\n"),
    ],
)
def test_other_formats_keep_their_padding_and_gain_none(cli, name, old, new):
    angles = [(10, 20, 30), (110, 120, 130), (1, 2, 3)]
    before = "".join(old % row for row in angles)
    columns = {"in.tbl": "7,8,9", "in.spi": "2,3,4", "in.par": "2,3,4"}.get(name, "1,2,3")
    same = ["--from", "ccp4", "--to", "ccp4", "--columns", columns, "--angles-only"]
    text, _ = rewritten(cli, before, *same, "--decimals", "2", name=name)
    assert text == ("".join(new % row for row in angles) if new else before.replace(".0000", ".00"))


@pytest.mark.parametrize(
    "name",
    [
        "relion-3.1/refine3d_relion4_spa.star",
        "relion-tomo/relion5_tutorial_run_data.star",
        "xmipp/continuous_residuals.xmd",
    ],
)
def test_real_files_keep_the_places_of_their_values(cli, name):
    def places(path):
        lines = Path(path).read_text().splitlines()
        return [[word.end() for word in re.finditer(r"\S+", line)] for line in lines]

    output = "out" + Path(name).suffix
    cli("transform", real_file(name), output, "--rotation", "10 20 30", "--as", "relion")
    assert Path(output).read_text() != real_file(name).read_text()
    assert places(output) == places(real_file(name))
