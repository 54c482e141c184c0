import copy
import re

import numpy as np
import pandas as pd
import pytest
import starfile
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

import emrot
from tests import support
from tests.programs import read_columns
from tests.support import EXAMPLES, RELION_ANGLES, read_star, real_file

WORD = re.compile(r"""'.*?'(?!\S)|".*?"(?!\S)|\S+""")


def test_what_starfile_reads_converts_as_it_is():
    tables = starfile.read(EXAMPLES / "particles.star")
    before = copy.deepcopy(tables)
    result = emrot.convert_table(tables, target="spider")
    assert list(result) == ["optics", "particles"]
    spider = result["particles"][["spiderPsi", "spiderTheta", "spiderPhi"]]
    assert_allclose(spider, tables["particles"][RELION_ANGLES[::-1]] % 360, atol=1e-10)
    result["optics"].iloc[0, 1] = 99
    for name in tables:
        assert_frame_equal(tables[name], before[name])


def test_a_dataframe_keeps_its_index_order_and_types():
    frame = pd.DataFrame(
        {
            "rlnAnglePsi": [50, 50],
            "kind": pd.Categorical(["a", "b"]),
            "rlnAngleRot": pd.array([30, 30], "Int64"),
            7: pd.array([None, 3], "Int8"),
            "rlnAngleTilt": ["60", "6e1"],
            "uid": np.array([2**64 - 1, 5], np.uint64),
        },
        index=pd.Index(["x", "x"], name="twice"),
    )
    result = emrot.convert_table(frame, target="ccp4")
    assert list(result) == ["ccp4Gamma", "kind", "ccp4Alpha", 7, "ccp4Beta", "uid"]
    assert_frame_equal(result[["kind", 7, "uid"]], frame[["kind", 7, "uid"]])
    assert_allclose(result[["ccp4Alpha", "ccp4Beta", "ccp4Gamma"]], [[130, 60, 150]] * 2)
    assert emrot.convert_table(frame[:0], target="quaternion").shape == (0, 7)


def test_columns_by_integer_label_and_keep():
    frame = pd.DataFrame([[20, 60, 0]])
    result = emrot.convert_table(
        frame, source="dynamo", target="relion", columns=[0, 1, 2], keep=True
    )
    assert list(result) == [0, 1, 2, *RELION_ANGLES]
    assert_allclose(result, [[20, 60, 0, -90, 60, 110]])


def test_faults_and_notices(capfd):
    frame = pd.DataFrame([[1, 2, 3], [1, np.nan, 3]], columns=RELION_ANGLES)
    with pytest.raises(emrot.DataError, match="row 2, column rlnAngleTilt"):
        emrot.convert_table(frame, target="ccp4")
    with pytest.raises(emrot.UsageError, match="DataFrame"):
        emrot.convert_table([1, 2, 3], target="ccp4")
    with pytest.warns(emrot.EmrotWarning, match="taken as 0"):
        emrot.convert_table(frame[["rlnAnglePsi"]], target="ccp4")
    assert capfd.readouterr() == ("", "")


def test_write_and_read_lose_nothing(tmp_path):
    words = [
        "007",
        "a b",
        "",
        "5'UTR",
        'say "hi" now',
        'it\'s "so" ',
        "_x",
        "#1",
        "data_1",
        "two\nlines",
        "é",
    ]
    count = len(words)
    table = {
        "text": words,
        "padded": [f"{n:03d}" for n in range(count)],
        "fine": np.pi * 10.0 ** np.arange(-20, -20 + 4 * count, 4),
        "whole": np.arange(count, dtype=float),
        "gaps": [np.nan, *range(count - 1)],
        "uid": np.full(count, 2**64 - 1, np.uint64),
    }
    tables = {"general": {"title": "a b", "n": 3, "x": 0.1 + 0.2}, "rows": pd.DataFrame(table)}
    for name in ("a.star", "b.star.gz"):
        with pytest.warns(emrot.EmrotWarning, match="starfile or RELION may read it otherwise"):
            emrot.write(tables, tmp_path / name)
        back = emrot.read(tmp_path / name)
        assert back["general"] == tables["general"]
        assert_frame_equal(back["rows"], tables["rows"], check_exact=True)
    emrot.write(tables["rows"], tmp_path / "c.csv")
    assert_frame_equal(
        emrot.read(tmp_path / "c.csv")["particles"], tables["rows"], check_exact=True
    )
    assert "Created" not in (tmp_path / "a.star").read_text()
    with pytest.raises(emrot.UsageError, match="exists"):
        emrot.write(tables, tmp_path / "a.star")


def test_write_rewrites_and_exports(tmp_path):
    tables = support.relion_tables()
    emrot.write(tables, tmp_path / "same.star")
    assert_frame_equal(read_star(tmp_path / "same.star")["particles"], tables["particles"])
    assert support.rows_seen_by_relion(tmp_path, "same.star") == 8
    assert emrot.write(tables, tmp_path / "a.star", target="ccp4").action == "rewrite"
    assert "ccp4Alpha" in read_star(tmp_path / "a.star")["particles"]
    emrot.write(tables, tmp_path / "a.par")
    emrot.convert_file(tmp_path / "same.star", tmp_path / "b.par")
    assert (tmp_path / "a.par").read_text() == (tmp_path / "b.par").read_text()


def cells_of(path):
    """Return a file's tables as columns of cells, by a reader that is not emrot's."""
    if path.suffix in (".cs", ".em"):
        return [read_columns(path, path.suffix[1:]).to_dict("list")]
    if path.suffix in (".star", ".xmd", ".doc"):
        return star_cells(path)
    separator = "," if path.suffix == ".csv" else None
    # A CSV file that had no header is written with one.
    lines = [x.strip() for x in path.read_text().splitlines() if not x.startswith("column1")]
    rows = np.array([line.split(separator) for line in lines if line[:1] not in "C;"])
    rows = np.delete(rows, 1, axis=1) if path.suffix == ".dat" else rows  # SPIDER's count
    return [dict(enumerate(rows.T))]


def star_cells(path):
    """Split a STAR file that has a row on each line."""
    tables, text = [], path.read_text()
    for line in text[re.search("(?m)^data_", text).start() :].splitlines():
        words = [word.strip(word[0]) if word[0] in "'\"" else word for word in WORD.findall(line)]
        if not words or line.lstrip().startswith(("#", "loop_")):
            continue
        if words[0].startswith("data_"):
            tables.append({})
        elif words[0].startswith("_"):
            tables[-1][words[0]] = [word for word in words[1:2] if not word.startswith("#")]
        else:
            for column, word in zip(tables[-1].values(), words, strict=True):
                column.append(word)
    return tables


def assert_same_cells(actual, expected, where, atol=0):
    assert len(actual) == len(expected), where
    for ours, theirs in zip(actual, expected, strict=True):
        assert len(ours) == len(theirs), where
        for cells, label in zip(ours.values(), theirs, strict=True):
            try:
                numbers = np.array(theirs[label], float)
            except ValueError:
                assert list(cells) == list(theirs[label]), (where, label)
            else:
                message = f"{where}, {label}"
                assert_allclose(np.array(cells, float), numbers, 0, atol, err_msg=message)
                if label == "uid":  # which no double can hold
                    assert list(cells) == theirs[label], where


@pytest.mark.chunk_rows(None, 200)
@pytest.mark.filterwarnings("ignore::emrot.EmrotWarning")
def test_every_real_table_survives_read_and_write(tmp_path):
    skipped = ("pdb", "experimental_images.xmd", "SOURCES.tsv", "t_complex_tomomap.doc")
    paths = [
        p for p in sorted(real_file("").glob("*/*")) if not {p.name, p.parent.name} & {*skipped}
    ]
    assert len(paths) > 55
    for path in paths:
        tables, out, original = emrot.read(path), tmp_path / path.name, cells_of(path)
        read = [
            pd.DataFrame([block] if isinstance(block, dict) else block).to_dict("list")
            for block in tables.values()
        ]
        assert_same_cells(read, original, path)
        emrot.write(tables, out)
        two_decimals = path.suffix == ".par"
        assert_same_cells(cells_of(out), original, out, atol=0.00501 if two_decimals else 0)
        back = emrot.read(out)
        assert list(back) == list(tables), path
        for name, block in tables.items():
            if isinstance(block, dict):
                assert back[name] == block, path
            else:
                loose = {"atol": 0.00501, "check_dtype": False}
                options = loose if two_decimals else {"check_exact": True}
                assert_frame_equal(back[name], block, obj=str(path), **options)


@pytest.mark.chunk_rows(None)
def test_read_agrees_with_starfile_on_real_files():
    for path in [*real_file("relion-3.1").iterdir(), *real_file("relion-tomo").iterdir()]:
        ours, theirs = emrot.read(path), read_star(path)
        for name in ("optics", "particles"):
            assert_frame_equal(ours[name], theirs[name])


def test_a_named_index_is_written(tmp_path):
    frame = support.relion_tables()["particles"]
    emrot.write(frame.set_index("rlnImageName"), tmp_path / "a.csv")
    assert_frame_equal(pd.read_csv(tmp_path / "a.csv"), frame)
    emrot.write(frame.set_index("rlnImageName", drop=False)[::-1], tmp_path / "b.csv")
    assert list(pd.read_csv(tmp_path / "b.csv")) == list(frame)


def test_an_unnamed_stack_is_called_after_the_output(tmp_path):
    emrot.write(support.relion_tables(), tmp_path / "a.par")
    with pytest.warns(emrot.EmrotWarning):
        emrot.write(emrot.read(tmp_path / "a.par"), tmp_path / "run1.star", angpix=2)
    assert read_star(tmp_path / "run1.star")["particles"]["rlnImageName"][0] == "000001@run1.mrcs"


def test_slips_in_a_call_are_named(tmp_path):
    with pytest.raises(emrot.UsageError, match="tables first and then the path"):
        emrot.write(tmp_path / "a.star", support.relion_tables())
    with pytest.raises(emrot.DataError, match="atomic model"):
        emrot.read(EXAMPLES / "model.pdb")
    with pytest.raises(emrot.DataError, match="from_matrix"):
        emrot.convert(np.eye(3), "matrix", "relion")
    with pytest.raises(emrot.UsageError, match="euler:zyz:fixed"):
        emrot.convert([1, 2, 3], "ZYZ", "relion")
