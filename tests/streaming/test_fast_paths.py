"""With every shortcut switched off, a job gives the same bytes, table or error."""

import warnings
from contextlib import ExitStack
from unittest import mock

import pandas as pd
from hypothesis import given
from hypothesis import strategies as st

import emrot
from emrot.streaming import columns
from emrot.streaming.lines import join_rows
from tests.support import RELION_ANGLES, chunks_of

GENERAL = {
    "formats.star.tables.aligned_spans": lambda *_: None,
    "streaming.raw.plain_line_ends": lambda _: None,
    "streaming.text.TextRows.decimals": lambda *_: {},
    "streaming.splice._fills_its_spans": lambda _: False,
}
USUAL = st.one_of(
    st.floats(-180, 180).map("{:.6f}".format),
    st.integers(-180, 180).map(str),
    st.sampled_from(["-0.000000", "-0", "0.0000005", "1.234500e-05", "90.", ".5", "1.10", "1.1"]),
)
ODD = st.sampled_from(
    [
        *("nan", "inf", "1e3", "2E10", "1D2", "+5", "007", "-", "1.2.3", "1-2", "0x1f", "−3", "é"),
        *("'7'", '"8 9"', "#", "5 # remark", "", "1 2", "1\t", "\0", "\x0b4", "\n;6\n;", "1,5"),
        *("9007199254740993", "18446744073709551615", "0.12345678901234567", "1" + " " * 20 + "2"),
    ]
)
STAR = "data_\nloop_\n" + "".join(f"_{x}\n" for x in ["own", *RELION_ANGLES, "rlnImageName"])
# The file's name, what stands above its rows, and the form of a row.
FORMS = [
    ("a.star", STAR, "%12s %12s %12s %12s %s \n"),
    ("a.star", STAR, "%-11s %-11s %-11s %-11s %s\n"),
    ("a.star", STAR, "%s %s %s %s %s\n"),
    ("a.star", STAR, "%s\t%s\t%s\t%s\t%s\r\n"),
    ("a.csv", ",".join(["own", *RELION_ANGLES, "name\n"]), "%s,%s, %s,%s,%s\n"),
    ("a.txt", " ".join(["own", *RELION_ANGLES, "name\n"]), '%12s %12s "%s" %12s %s\n'),
    ("a.tbl", "", "1 1 1 0 0 %s %11s %11s %11s %s\n"),
    (
        "a.par",
        "C\n",
        "      1%8.8s%8.8s%8.8s%8.8s%8.8s  10000.     1  39671.6  35222.2   80.79   0.39\n",
    ),
]


@st.composite
def files(draw):
    name, header, form = draw(st.sampled_from(FORMS))
    rows = draw(st.lists(st.lists(USUAL, min_size=5, max_size=5), min_size=1, max_size=5))
    for _ in range(draw(st.integers(0, 2))):
        draw(st.sampled_from(rows))[draw(st.integers(0, 4))] = draw(ODD)
    return name, header + "".join(form % tuple(row) for row in rows)


def both_ways(job, size):
    """Return a job's result or error, with its notices: as it is, and then by the general path."""
    outcomes = []
    for patches in ({}, GENERAL):
        with ExitStack() as stack, warnings.catch_warnings(record=True) as notices, chunks_of(size):
            warnings.simplefilter("always")
            for name, general in patches.items():
                stack.enter_context(mock.patch(f"emrot.{name}", general))
            try:
                result = job()
            except emrot.EmrotError as error:
                result = str(error)
        outcomes.append((result, {str(notice.message) for notice in notices}))
    return outcomes


@given(files(), st.sampled_from([1, 1 << 20]), st.booleans())
def test_a_rewrite(scratch, file, chunk_size, drop):
    path, output = scratch / file[0], scratch / f"new_{file[0]}"
    path.write_bytes(file[1].encode())

    def rewrite():
        options = {"angles_only": True, "drop_bad_rows": drop, "overwrite": True}
        emrot.convert_file(path, output, target="ccp4", **options)
        return output.read_bytes()

    fast, general = both_ways(rewrite, chunk_size)
    assert fast == general


@given(files(), st.sampled_from([1, 100, 1 << 20]))
def test_reading(scratch, file, chunk_size):
    (path := scratch / file[0]).write_bytes(file[1].encode())

    def read():
        frames = [x for x in emrot.read(path).values() if isinstance(x, pd.DataFrame)]
        return [(x, str(frame[x].dtype), repr(list(frame[x]))) for frame in frames for x in frame]

    fast, general = both_ways(read, chunk_size)
    assert fast == general


@given(
    st.lists(st.tuples(*[st.sampled_from(["a", "b", "é", "cd", ""])] * 4), max_size=3),
    st.sampled_from(["", " ", ", "]),
)
def test_joining_columns_into_lines(rows, separator):
    cells = [columns.texts([row[n] for row in rows]) for n in range(4)]
    expected = "".join(separator.join(row) + "\n" for row in rows)
    assert bytes(join_rows(cells, separator)).decode() == expected
