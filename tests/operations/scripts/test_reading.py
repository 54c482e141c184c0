"""`read` gives the columns that are asked for, and types a column by all of its chunks."""

import numpy as np
import pandas as pd
import pytest

import emrot
from emrot.streaming.text import TextRows
from tests import support


@pytest.fixture
def star(tmp_path):
    return support.write_star(support.relion_tables(), tmp_path / "a.star")


def test_blocks_give_the_named_columns_in_order_or_else_come_whole(star):
    tables, wanted = support.relion_tables(), ["rlnAnglePsi", "rlnImageName", "rlnAngleRot"]
    blocks = emrot.read(star, columns=wanted)
    for name, expected in (
        ("particles", tables["particles"][wanted]),
        ("optics", tables["optics"]),
    ):
        pd.testing.assert_frame_equal(blocks[name], expected, check_dtype=False)
    blocks = emrot.read(star, columns="rlnOpticsGroup,rlnImagePixelSize")
    assert list(blocks["optics"]) == ["rlnOpticsGroup", "rlnImagePixelSize"]
    assert list(blocks["particles"]) == ["rlnOpticsGroup"]


def test_other_columns_are_not_parsed_but_a_short_row_is_found(tmp_path, monkeypatch):
    parsed, column, decimals = set(), TextRows._column, TextRows.decimals
    monkeypatch.setattr(TextRows, "_column", lambda rows, x: parsed.add(x) or column(rows, x))
    monkeypatch.setattr(
        TextRows, "decimals", lambda rows, x: parsed.update(x := [*x]) or decimals(rows, x)
    )
    text = "data_a\n_b 1\n_c 2\ndata_x\nloop_\n_a\n_b\n_name\n1 2 x\n"
    (path := tmp_path / "a.star").write_text(text)
    assert emrot.read(path, columns=["b"])["a"] == {"b": 1}
    assert parsed == {"b"}
    path.write_text(text + "3 4\n")
    with pytest.raises(emrot.DataError, match="line 10: the row has 2 of its 3 values"):
        emrot.read(path, columns=["b"])


@pytest.mark.filterwarnings("ignore::emrot.EmrotWarning")
@pytest.mark.parametrize("suffix", ["csv", "par", "cs", "lst"])
def test_every_kind_of_table_takes_columns(star, suffix):
    emrot.convert_file(star, path := star.with_suffix(f".{suffix}"))
    whole = emrot.read(path)["particles"]
    wanted = [whole.columns[3], whole.columns[1]]
    pd.testing.assert_frame_equal(emrot.read(path, columns=wanted)["particles"], whole[wanted])


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        (["_rlnAngleTilt"], "has no column '_rlnAngleTilt'. Did you mean 'rlnAngleTilt'"),
        (["rlnAngleRot", "x"], "has no column 'x'. Its columns are .*rlnAngleRot"),
        ([], "The list of columns is empty"),
    ],
)
def test_a_column_that_no_block_has_is_refused(star, columns, message):
    with pytest.raises(emrot.UsageError, match=message):
        emrot.read(star, columns=columns)


@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        (["1" + "0" * 14, "2", "3"], [10**14, 2, 3]),
        (["1", "2", "3e0"], [1.0, 2.0, 3.0]),
        (["1", "2", str(2**63)], [1, 2, 2**63]),
        (["1.500000", "2", "007"], None),
        (["1.500000", "2", str(2**53 + 1)], None),
        (["1", "1.1", "1.10"], None),
    ],
)
def test_a_late_cell_decides_the_whole_column(tmp_path, cells, expected):
    (path := tmp_path / "a.star").write_text("data_\nloop_\n_a\n" + "\n".join(cells))
    with support.chunks_of(1):
        found = emrot.read(path)[""].a.tolist()
    assert repr(found) == repr(expected or cells)


def test_a_vector_stands_for_its_elements():
    path = support.ROOT / "tests" / "data" / "single-particle" / "refined.cs"
    table = emrot.read(path, columns=["alignments3D/shift", "uid"])["particles"]
    assert list(table) == ["alignments3D/shift[0]", "alignments3D/shift[1]", "uid"]
    assert (table.iloc[:, :2] == np.load(path)["alignments3D/shift"]).all(axis=None)


def test_columns_of_numbers_can_be_changed_in_place(tmp_path):
    (path := tmp_path / "a.star").write_text("data_t\nloop_\n_n\n_x\n-3 0.250000\n4 1.500000\n")
    frame = emrot.read(path)["t"]
    frame.loc[0, ["n", "x"]] = [7, 2.0]
    assert frame.to_dict("list") == {"n": [7, 4], "x": [2.0, 1.5]}
