"""MRC files, as the programs of the field write them."""

import bz2
import gzip
import struct
import tracemalloc

import mrcfile
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from emrot import DataError
from emrot.check.fourier import Band, Projector
from emrot.formats.mrc import MrcFile
from tests.support import BLOBS, HEIGHTS, random_matrices

PIXELS = np.random.default_rng(0).integers(0, 100, (5, 7, 9))


@pytest.fixture
def path(tmp_path):
    mrcfile.write(tmp_path / "a.mrc", PIXELS.astype("f4"), voxel_size=1.06)
    return tmp_path / "a.mrc"


def patch(path, offset, data):
    old = path.read_bytes()
    path.write_bytes(old[:offset] + data + old[offset + len(data) :])


def assert_reads(path):
    file = MrcFile.open(path)
    assert (file.shape, file.pixel_sizes) == ((5, 7, 9), (1.06,) * 3)
    assert_array_equal(list(file.sections([0, 3, 4, 1])), PIXELS[[0, 3, 4, 1]])


@pytest.mark.parametrize("kind", ["i1", "<i2", ">i2", "<u2", "<f2", ">f2", "<f4", ">f4"])
def test_kinds_of_pixel(path, kind):
    mrcfile.write(path, PIXELS.astype(kind), overwrite=True, voxel_size=1.06)
    assert_reads(path)


@pytest.mark.parametrize("pack", [bytes, gzip.compress, bz2.compress])
def test_an_extended_header_and_compression(path, pack):
    with mrcfile.open(path, "r+") as file:
        file.set_extended_header(np.full(77, 7, "u1"))
    path.write_bytes(pack(path.read_bytes()))
    assert_reads(path)


@pytest.mark.parametrize(
    ("offset", "data"),
    [(208, bytes(8)), (64, bytes(12)), (1024 + 4 * PIXELS.size, b"more")],
    ids=["no marks", "no axes", "bytes after the end"],
)
def test_careless_writers(path, offset, data):
    patch(path, offset, data)
    assert_reads(path)


@pytest.mark.parametrize("length", [np.nan, -5, 1e-44, np.inf])
def test_a_senseless_cell_is_no_pixel_size(path, length):
    patch(path, 40, struct.pack("<f", length))
    assert MrcFile.open(path).pixel_sizes == (1.06, 1.06, 0)


def test_a_single_image(path):
    mrcfile.write(path, PIXELS[0].astype("f4"), overwrite=True)
    file = MrcFile.open(path)
    assert (len(file), file.pixel_sizes) == (1, (0, 0, 0))
    assert_array_equal(*file.sections([0]), PIXELS[0])


@pytest.mark.parametrize(
    ("offset", "data", "cause"),
    [
        (8, struct.pack("<i", 6), "promises 6 images or sections, but it holds 5"),
        (0, struct.pack("<i", -9), "impossible sizes"),
        (92, struct.pack("<i", -4), "as an MRC file"),
        (92, struct.pack("<i", 2**31 - 1), "cut short"),
        (12, struct.pack("<i", 4), "Fourier transform"),
        (12, struct.pack("<i", 101), "no known kind of pixel"),
        (0, b"\x89HDF\r\n\x1a\n" * 128, "converted to MRC"),
        (1024 + 4 * 63, struct.pack("<f", np.nan), "section 2 has values that are NaN"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_damage(path, offset, data, cause):
    patch(path, offset, data)
    with pytest.raises(DataError, match=cause):
        list(MrcFile.open(path).sections(range(5)))


@pytest.mark.parametrize(
    "cut",
    [
        lambda data: b"",
        lambda data: data[:500],
        lambda data: gzip.compress(data[:-9]),
        lambda data: gzip.compress(data)[:-99],
        lambda data: bz2.compress(data)[:-99],
    ],
)
def test_files_that_are_cut_short(path, cut):
    path.write_bytes(cut(path.read_bytes()))
    with pytest.raises(DataError, match="short"):
        list(MrcFile.open(path).sections(range(5)))


@pytest.mark.parametrize(
    ("counts", "sizes", "stored"),
    [((40, 40, 40), (2, 2, 2), "zyx"), ((41, 36, 57), (2, 2.5, 1.5), "xzy")],
)
def test_any_grid_gives_the_transform_of_its_gaussians(path, counts, sizes, stored):
    along = [(np.arange(n) - n // 2) * size for n, size in zip(counts, sizes, strict=True)]
    grid = np.stack(np.meshgrid(*along, indexing="ij"), axis=-1)
    density = np.exp(-((grid[..., None, :] - BLOBS) ** 2).sum(axis=-1) / 32) @ HEIGHTS
    order = ["xyz".index(axis) for axis in stored]
    with mrcfile.new(path, density.transpose(order).astype("f4"), overwrite=True) as file:
        header = file.header
        header.maps, header.mapr, header.mapc = np.add(order, 1)
        header.mx, header.my, header.mz = counts
        header.cella = tuple(np.multiply(counts, sizes))

    band, rotations = Band(96.0, 12), random_matrices(5)
    found = Projector(MrcFile.open(path), band).project(rotations)
    waves = np.exp(-2j * np.pi * (BLOBS @ rotations.swapaxes(1, 2))[..., :2] @ band.frequencies)
    exact = HEIGHTS @ waves * np.exp(-32 * np.pi**2 * (band.frequencies**2).sum(axis=0))
    likeness = np.vdot(found, exact).real / np.linalg.norm(found) / np.linalg.norm(exact)
    assert_allclose(likeness, 1, atol=0.01)


def test_a_file_that_is_written_again_after_its_header_was_read(path):
    file = MrcFile.open(path)
    mrcfile.write(path, np.ones((5, 9, 9), "f4"), overwrite=True)
    with pytest.raises(DataError, match="changed while it was being read"):
        list(file.sections([0]))


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_a_huge_extended_header_takes_no_memory(path, pack):
    patch(path, 92, struct.pack("<i", 10**8))
    path.write_bytes(pack(path.read_bytes()))
    tracemalloc.start()
    try:
        with pytest.raises(DataError, match="cut short"):
            list(MrcFile.open(path).sections([0]))
        assert tracemalloc.get_traced_memory()[1] < 10**7
    finally:
        tracemalloc.stop()
