"""A polars frame goes wherever a table does, and comes back as one."""

import subprocess
import sys

import numpy as np
import polars as pl
import pytest
from numpy.testing import assert_allclose
from polars.testing import assert_frame_equal

import emrot
from tests import support
from tests.support import RELION_ANGLES, degrees_apart, relion_matrices, relion_tables, turn

pytestmark = pytest.mark.usefixtures("cli")


@pytest.fixture
def tables():
    blocks = {name: pl.from_pandas(frame) for name, frame in relion_tables().items()}
    blocks["particles"] = blocks["particles"].with_columns(
        pl.col("rlnMicrographName").cast(pl.Categorical),
        pl.col("rlnClassNumber").cast(pl.UInt8),
        pl.Series("note", [None, *range(7)], pl.Int16),
    )
    return blocks


def matrices(frame):
    return relion_matrices(frame.select(RELION_ANGLES).to_numpy())


def test_a_frame_keeps_its_kind_its_dtypes_and_its_nulls(tables):
    frame = tables["particles"].with_columns(pl.Series("vector", [[1, 2]] * 8))
    new = emrot.convert_table(frame, target="matrix")
    assert_allclose(new[:, 4:13].to_numpy().reshape(-1, 3, 3), matrices(frame), atol=1e-12)
    assert_frame_equal(new.drop(new.columns[4:13]), frame.drop(RELION_ANGLES))


def test_blocks_keep_each_its_own_kind(tables):
    tables["optics"] = tables["optics"].to_pandas()
    new = emrot.transform_table(tables, matrix=turn("x", 30))
    assert [type(block) for block in new.values()] == [type(block) for block in tables.values()]
    expected = matrices(tables["particles"]) @ turn("x", -30)
    assert degrees_apart(matrices(new["particles"]), expected).max() < 1e-9


def test_rows_are_repeated_and_poses_are_put_in(tables):
    frame = tables["particles"]
    mates = emrot.expand_table(frame, "C2")
    assert mates["note"].to_list() == np.repeat(frame["note"].to_list(), 2).tolist()
    assert degrees_apart(matrices(mates)[1::2], matrices(frame) @ turn("z", 180)).max() < 1e-9

    rotations = support.random_matrices(8)
    assert degrees_apart(matrices(emrot.with_poses(frame, rotations)), rotations).max() < 1e-9
    assert_allclose(emrot.read_poses(tables).rotations, matrices(frame), atol=1e-12)


def test_writing_exporting_comparing_and_identifying(tables):
    emrot.write(tables, "out.star")
    written = support.read_star("out.star")["particles"]
    assert list(written.rlnMicrographName) == tables["particles"]["rlnMicrographName"].to_list()
    assert emrot.compare_tables(tables, "out.star").median_degrees < 1e-9
    best = emrot.identify_convention(tables["particles"], "out.star", RELION_ANGLES)[0]
    assert best.convention == "relion"

    (par,) = emrot.export_table(tables, target="cistem", format="par").values()
    assert isinstance(par, pl.DataFrame)
    assert_allclose(par["DF1"], written.rlnDefocusU)


def test_an_empty_frame_stays_empty(tables):
    assert emrot.convert_table(tables["particles"].clear(), target="ccp4").height == 0


def test_refusals(tables):
    frame = tables["particles"]
    with pytest.raises(emrot.DataError, match="row 1, column rlnAngleRot"):
        emrot.convert_table(frame.with_columns(rlnAngleRot=pl.col("note")), target="ccp4")
    with pytest.raises(emrot.UsageError, match=r"Call \.collect\(\)"):
        emrot.convert_table(frame.lazy(), target="ccp4")
    with pytest.raises(emrot.UsageError, match="'vector' holds List"):
        emrot.write(frame.with_columns(pl.Series("vector", [[1, 2]] * 8)), "out.star")


def test_emrot_itself_loads_neither_polars_nor_scipy():
    script = "import emrot, sys; [getattr(emrot, x) for x in emrot.__all__]; print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True).stdout
    assert "pandas" in loaded.split()
    assert not {"polars", "scipy"} & {*loaded.split()}
