"""export_table gives the blocks of the file that the same export writes."""

from pathlib import Path

import pandas as pd
import pytest
from numpy.testing import assert_allclose

import emrot
from tests import support
from tests.support import PIXEL, ROOT, degrees_apart, relion_matrices, relion_tables

DATA = ROOT / "tests" / "data"
IMAGES = DATA / "single-particle" / "source.star"
VOLUMES = DATA / "tomography" / "relion4.star"
SIZES = {"tomograms": DATA / "tomography" / "tomograms.star"}

pytestmark = [
    pytest.mark.chunk_rows(3),
    pytest.mark.usefixtures("cli"),
    pytest.mark.filterwarnings("ignore::emrot.EmrotWarning"),
]


def read(name):
    """Read a file, without the row's number that a .pkl implies and does not hold."""
    blocks = emrot.read(name).items()
    return {key: block.drop(columns="cryodrgnImage", errors="ignore") for key, block in blocks}


@pytest.mark.parametrize(
    ("path", "target", "name", "options"),
    [
        (IMAGES, "cistem", "a.star", {}),
        (IMAGES, "frealign", "a.par", {}),
        (IMAGES, "cryosparc", "a.cs", {}),
        (IMAGES, "xmipp", "a.xmd", {"carry": "rlnMicrographName"}),
        (IMAGES, "spider", "a.spi", {}),
        (IMAGES, "cryodrgn", "a.pkl", {}),
        (IMAGES, "eman2", "a.lst", {}),
        (IMAGES, "relion", "a.star", {}),
        (IMAGES, "relion-3.0", "a.star", {}),
        (DATA / "single-particle" / "refined.cs", "relion", "a.star", {"mrcs": True}),
        (VOLUMES, "relion-5", "a.star", SIZES),
        (VOLUMES, "dynamo", "a.tbl", {"out_angpix": 8}),
        (VOLUMES, "stopgap", "a.star", {"out_angpix": 8}),
        (VOLUMES, "warp", "a.star", {}),
        (VOLUMES, "tom", "a.em", {}),
    ],
)
def test_the_blocks_are_those_of_the_file(path, target, name, options):
    emrot.convert_file(path, name, target=target, **options)
    expected = read(name)

    rounding = 0.051 if name == "a.par" else 1e-4  # a .par has a tenth of an Å of defocus
    same = {
        "check_dtype": False,
        "check_like": name in ("a.lst", "a.pkl"),
        "rtol": 1e-6,
        "atol": rounding,
    }
    for table in (path, emrot.read(path)):
        blocks = emrot.export_table(table, target=target, **options)
        assert list(blocks) == list(expected)
        for ours, theirs in zip(blocks.values(), expected.values(), strict=True):
            pd.testing.assert_frame_equal(ours, theirs, **same)

    emrot.write(blocks, "b" + name, target=target)
    for ours, theirs in zip(read("b" + name).values(), expected.values(), strict=True):
        pd.testing.assert_frame_equal(ours, theirs, **same)


def test_the_numbers_are_the_targets_at_full_precision_and_no_file_is_written():
    tables = relion_tables()
    (par,) = emrot.export_table(tables, target="cistem", format="par").values()

    particles = tables["particles"]
    apart = degrees_apart(
        relion_matrices(par[["PHI", "THETA", "PSI"]].to_numpy()), relion_matrices(particles)
    )
    assert apart.max() < 1e-9
    assert_allclose(par.SHX, -particles.rlnOriginXAngst, atol=1e-12)
    assert not list(Path().iterdir())


def test_other_blocks_of_the_same_program_stay():
    tables = {"general": {"rlnNote": "a"}, **relion_tables(), "mine": pd.DataFrame({"x": [1, 2]})}
    for target in ("relion", "relion-3.1"):
        blocks = emrot.export_table(tables, target=target)
        assert (list(blocks), blocks["general"]) == (list(tables), {"rlnNote": "a"})
        assert blocks["optics"].rlnImagePixelSize.tolist() == [PIXEL]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"target": "ccp4"}, "no table of its own.*convert_table"),
        ({"target": "cistem", "format": "tbl"}, "Give 'star' or 'par'"),
        ({"target": "dynamo", "carry": "rlnDefocusU"}, "`carry` needs a STAR or CSV"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(emrot.UsageError, match=message):
        emrot.export_table(support.relion_tables(), **options)
