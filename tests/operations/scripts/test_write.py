"""`write` writes a table rightly or raises, and `read` keeps what the file says."""

import shlex
import warnings
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import gemmi
import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

import emrot
from tests import support
from tests.support import EXAMPLES, RELION_ANGLES, read_star

pytestmark = pytest.mark.usefixtures("cli")  # for its empty folder
LISTS = {label: [30.0, 10.0] for label in RELION_ANGLES}
NAMES = ["save_1.mrc", "stop_", "global_", "$x", "a#b.mrc", "#1", "a b", "é.mrc", "[a]", "?", "."]


@pytest.mark.parametrize(
    ("tables", "remedy"),
    [
        (LISTS, "pandas.DataFrame"),
        ({"particles": LISTS}, "pandas.DataFrame"),
        (pa.table(LISTS), r"not pyarrow.Table. Convert it with .to_pandas\(\)"),
        ({"particles": pa.table(LISTS)}, "to_pandas"),
        ({"a": {"b": pd.DataFrame(LISTS)}}, "holds a DataFrame"),
        (pd.DataFrame(LISTS).assign(map=[np.zeros(5000)] * 2), "holds a ndarray"),
        ({"two words": {"a": 1}}, "blank"),
        (pd.DataFrame({"a b": [1], "a_b": 2}), "rename one"),
    ],
)
def test_what_is_no_table_is_refused(tables, remedy):
    with pytest.raises(emrot.UsageError, match=remedy):
        emrot.write(tables, "a.star")
    assert not Path("a.star").exists()


def test_gemmi_starfile_and_relion_read_the_same():
    tables = support.relion_tables(len(NAMES))
    flips = [row % 2 for row in range(len(NAMES))]
    tables["particles"] = tables["particles"].assign(
        rlnMicrographName=NAMES, rlnIsFlip=np.array(flips, bool)
    )
    emrot.write(tables, "a.star")
    block = gemmi.cif.read_file("a.star")["particles"]
    assert [gemmi.cif.as_string(x) for x in block.find_loop("_rlnMicrographName")] == NAMES
    assert list(read_star("a.star")["particles"].rlnMicrographName) == NAMES
    # RELION's own copy leaves out quotes that it needs, so it is split here by hand.
    idle = ["--remove_column", "rlnCtfValidationScore"]
    support.run_relion("relion_star_handler", "--i", "a.star", "--o", "b.star", *idle, cwd=".")
    rows = [shlex.split(x) for x in Path("b.star").read_text().splitlines() if "@stack" in x]
    assert [(row[1], int(row[-1])) for row in rows] == list(zip(NAMES, flips, strict=True))


def test_keys_and_values_are_quoted():
    texts = {f"k{n}": name for n, name in enumerate([*NAMES, "5'UTR", "a\\b", ""])}
    emrot.write({"general": texts | {"map": Path("my map.mrc"), "flip": True}}, "a.star")
    expected = texts | {"map": "my map.mrc", "flip": 1}
    assert emrot.read("a.star")["general"] == read_star("a.star")["general"] == expected
    block = gemmi.cif.read_file("a.star")[0]
    assert {key: gemmi.cif.as_string(block.find_value(f"_{key}")) for key in texts} == texts
    with pytest.warns(emrot.EmrotWarning, match="blanks"):
        emrot.write({"two words": 1}, "b.star")
    assert read_star("b.star") == {"": {"two_words": 1}}


@pytest.mark.parametrize("kind", ["boolean", "category", object])
def test_flags_of_any_type_are_numbers(kind):
    emrot.write(pd.DataFrame({"rlnIsFlip": pd.Series([True, False], dtype=kind)}), "a.star")
    assert Path("a.star").read_text().split()[-2:] == ["1", "0"]


@pytest.mark.parametrize("second", ["A", "a (2)"])
def test_two_blocks_of_one_name_get_a_notice(second):
    with pytest.warns(emrot.EmrotWarning, match="name of its own"):
        emrot.write({"a": {"x": 1}, second: {"x": 2}}, "a.star")
    assert list(emrot.read("a.star").values()) == [{"x": 1}, {"x": 2}]


def test_keys_and_a_loop_stay_one_block():
    Path("a.star").write_text("data_g\n_key 1\nloop_\n_x\n_y\n1 2\n")
    emrot.write(emrot.read("a.star"), "b.star")
    (block,) = gemmi.cif.read_file("b.star")
    assert (block.name, block.find_value("_key"), list(block.find_loop("_y"))) == ("g", "1", ["2"])


@pytest.mark.parametrize(
    ("label", "cells", "expected"),
    [
        ("rlnTomoName", "1.1 1.10 2E10", ["1.1", "1.10", "2E10"]),
        ("rlnMicrographName", "1.10", ["1.10"]),
        ("rlnGroupName", "20240105.10 2e5", ["20240105.10", "2e5"]),
        ("sample", "1.1 3 4 5 1.10", ["1.1", "3", "4", "5", "1.10"]),
        ("well", "2E10 3", ["2E10", "3"]),
        ("rlnTomoName", "1 2", [1, 2]),
        ("rlnAngleRot", "1.1 1.10 2E1", [1.1, 1.1, 20]),
        ("weight", "1.10 0 0.0 2e-3 1E+2", [1.1, 0, 0, 0.002, 100]),
    ],
)
def test_names_stay_text_and_numbers_do_not(label, cells, expected):
    Path("a.star").write_text("\n".join(["data_a", "loop_", f"_{label}", *cells.split(), ""]))
    assert list(emrot.read("a.star")["a"][label]) == expected


def test_the_types_of_a_cs_file_go_by_the_whole_column():
    poses = {f"alignments3D/pose[{n}]": 0.1 for n in range(3)}
    parents = [2**62 + 1] * 7 + [-1]
    frame = pd.DataFrame({"uid": range(8), **poses, "parent": parents, "n": 1, "time": 0.1})
    emrot.write(frame, "a.cs")
    records = np.load("a.cs")
    assert [records[x].dtype.str[1:] for x in records.dtype.names] == ["u8", "f4", "i8", "u4", "f8"]
    assert records["parent"].tolist() == parents
    with pytest.raises(emrot.DataError, match="cannot hold the label"):
        emrot.write(frame.assign(**{"φ": 1}), "b.cs")


@pytest.mark.chunk_rows(None)
def test_reading_cs_leaves_the_warning_filters_alone(monkeypatch):
    emrot.convert_file(EXAMPLES / "particles.star", "a.cs")
    emrot.convert_file("a.cs", "a.csv")
    Path("a.cs").write_bytes(Path("a.cs").read_bytes().replace(b"(8,), } ", b"(8L,), }"))
    before = list(warnings.filters)
    with monkeypatch.context() as patch, ThreadPoolExecutor(4) as pool:
        patch.setattr(warnings, "catch_warnings", None)
        rows = list(pool.map(lambda n: emrot.convert_file("a.cs", f"{n}.cs").rows, range(4)))
    assert (rows, warnings.filters) == ([8] * 4, before)


@pytest.mark.filterwarnings("ignore::emrot.EmrotWarning")
@pytest.mark.parametrize(
    ("name", "target", "label"),
    [("a.tbl", "dynamo", "cc"), ("a.csv", "peet", "CCC"), ("a.em", "tom", "score")],
)
def test_text_never_shifts_the_columns_of_numbers(name, target, label):
    emrot.write(support.relion_tables(2), name, target=target)
    table = emrot.read(name)["particles"]
    for text in ("1 2", "=1+1,2", "good"):
        with pytest.raises(emrot.DataError, match=f"column {label}: .* is not a number"):
            emrot.write(table.assign(**{label: text}), name, target=target, overwrite=True)
    emrot.write(table.assign(**{label: ["", " −2 "]}), name, target=target, overwrite=True)
    expected = table.assign(**{label: [np.nan, -2]})
    np.testing.assert_allclose(emrot.read(name)["particles"], expected, atol=1e-4)


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("a.csv", "a\1b"),
        ("a.star", "a\1b"),
        pytest.param("a.star", "n" * 5_000_000, id="long"),
    ],
)
def test_what_could_not_be_read_again_is_not_written(name, text):
    with pytest.raises(emrot.DataError, match=r"control byte|no way|pass for a STAR|longer than"):
        emrot.write(pd.DataFrame(LISTS).assign(note=text), name)
    assert not Path(name).exists()


@pytest.mark.parametrize(("name", "text"), [("a.csv", "a\nloop_\nb"), ("a.tsv", "a\ndata_x\nb")])
def test_text_that_looks_like_star_stays_a_cell(name, text):
    emrot.write(pd.DataFrame(LISTS).assign(note=text), name)
    assert set(emrot.read(name)["particles"].note) == {text}


def test_an_empty_row_of_a_csv_file_is_kept():
    emrot.write(pd.DataFrame({"a": ["x", "", "z"], "b": ["u", "", "w"]}), "a.csv")
    assert list(emrot.read("a.csv")["particles"].a) == ["x", "", "z"]
