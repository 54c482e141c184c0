"""Sizes that are stated twice, and the pixel that each output counts in."""

import pickle
import shutil
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

from tests.scene import CENTRED, COORDINATES, ORIGINS, notices, particles_of
from tests.support import ROOT, relion_matrices, relion_tables, write_star

LIST = "--tomograms tomograms.star"
TILT = "rlnTomoTiltSeriesPixelSize"
SIZE = "--fill tomogram_size_x=4000 --fill tomogram_size_y=4000 --fill tomogram_size_z=2000"
CENTRES = [[792, 1616, 396], [800, 1600, 400]]  # of relion4.star: 2 Å × coordinate − origin


@pytest.fixture
def convert(cli, tmp_path):
    shutil.copytree(ROOT / "tests/data/tomography", tmp_path, dirs_exist_ok=True)
    return lambda command, status=0: cli("convert", *command.split(), status=status)


def said(result, words):
    return sum(words in notice for notice in notices(result))


@pytest.mark.parametrize("target", ["relion", "relion-4", "relion-5", "relion-import"])
@pytest.mark.parametrize("truth", [LIST, f"{SIZE} --fill tilt_pixel_size=2"])
def test_a_binned_size_under_the_tilt_series_label_gives_way(convert, target, truth):
    table = particles_of("relion5_picks.star").assign(**{TILT: 8.0})
    write_star({"particles": table}, "binned.star")
    result = convert(f"binned.star o.star --to {target} {truth}")
    assert said(result, f"{TILT}: 2 Å, not 8 Å") == 1
    out = particles_of("o.star")
    assert list(out[TILT]) == [2]
    # RELION 5's getPosition: centred / the optics' pixel size + half of the list's size.
    pixels = out[CENTRED] / 2 + [2000, 2000, 1000] if target == "relion-5" else out[COORDINATES]
    assert_allclose(pixels, [[400, 800, 200]])


def test_coordinates_go_to_the_pixels_of_the_list(convert):
    Path("tomograms.star").write_text(
        Path("tomograms.star").read_text().replace("2.0 4 4000 4000 1200", "1.0 4 4000 4000 1200")
    )
    assert said(convert(f"relion4.star o.star --to relion-4 {LIST}"), "1 Å, not 2 Å") == 1
    out = particles_of("o.star")
    assert list(out[TILT]) == [2, 1]
    assert_allclose(out[COORDINATES], [[400, 800, 200], [800, 1600, 400]])


def test_an_option_comes_before_the_list(convert):
    result = convert(f"relion4.star o.star --to relion-5 {LIST} --fill tomogram_size_z=1000")
    assert said(result, "tomogram_size_z: 1000, not 2000") == 1
    assert_allclose(particles_of("o.star")[CENTRED[2]], 400 - 1000)


def test_angpix_reaches_the_optics_block(convert):
    write_star(relion_tables(), "a.star")
    result = convert("a.star o.star --to relion-3.1 --angpix 2.1")
    assert said(result, "rlnImagePixelSize: 2.1 Å, not 2 Å") == 1
    assert set(particles_of("o.star").rlnImagePixelSize) == {2.1}


@pytest.fixture
def origins(convert):
    """Write cryoDRGN's files for a box of 256 pixels of 1 Å, and return the origins in Å."""
    particles = relion_tables()["particles"]
    origins = particles[ORIGINS[:2]].to_numpy()
    Path("pose.pkl").write_bytes(pickle.dumps((relion_matrices(particles), origins / 256)))
    ctf = np.tile([256, 1, 9000, 9100, 5, 300, 2.7, 0.1, 0], (len(origins), 1))
    Path("ctf.pkl").write_bytes(pickle.dumps(ctf))
    return origins


@pytest.mark.parametrize(
    ("sizes", "box", "scale"),
    [("2 --fill box=128", 128, 1), ("2 --fill box=256", 256, 2), ("1.05", 256, 1.05)],
)
def test_fractions_take_the_box_and_the_pixel_together(convert, origins, sizes, box, scale):
    convert(f"pose.pkl o.star --passthrough ctf.pkl --angpix {sizes}")
    out = particles_of("o.star")
    assert_allclose(out[ORIGINS[:2]], origins * scale, atol=1e-5)
    assert set(out.rlnImageSize) == {box}


@pytest.mark.usefixtures("origins")
@pytest.mark.parametrize("half", ["--angpix 2", "--fill box=128", "--angpix 2 --into a.star"])
def test_half_of_a_downsampling_is_refused(convert, half):
    write_star(relion_tables(), "a.star")
    refusal = convert(f"pose.pkl o.star --passthrough ctf.pkl {half}", status=1).err
    assert "give both --angpix 2 and --fill box=128" in refusal


@pytest.mark.parametrize(
    ("given", "pixel"),
    [
        ("relion4.star", 8),
        ("relion4.star --out-angpix 4", 4),
        ("bin4.tbl --angpix 8 --out-angpix 2", 2),
        (f"m_already_shifted.star {LIST}", 2),
    ],
)
def test_relion_30_counts_in_the_one_pixel_that_it_states(convert, given, pixel):
    assert f"voxels of {pixel} Å" in convert(f"{given} o.star --to relion-3.0").err
    out = particles_of("o.star")
    assert_allclose(out.rlnDetectorPixelSize * 1e4 / out.rlnMagnification, pixel)
    origins = out.reindex(columns=[f"rlnOrigin{x}" for x in "XYZ"], fill_value=0).to_numpy()
    assert_allclose((out[COORDINATES] - origins) * pixel, CENTRES)


def test_picks_in_angstrom_need_the_micrographs_pixel(convert):
    tables = relion_tables()
    tables["optics"]["rlnMicrographPixelSize"] = 1.0
    write_star(tables, "a.star")
    convert("a.star c.star --to cistem")
    assert said(convert("c.star guess.star --to relion"), "--fill position_pixel_size") == 1
    assert not said(convert("c.star o.star --to relion --fill position_pixel_size=1"), "picks")
    assert_allclose(particles_of("o.star")[COORDINATES[:2]], tables["particles"][COORDINATES[:2]])


@pytest.mark.parametrize("output", ["o.pkl", "o.star --into a.star"])
def test_shift_box_on_fractions_gets_a_notice(convert, origins, output):
    write_star(tables := relion_tables(), "a.star")
    assert said(convert(f"pose.pkl {output} --shift-box 128"), "fractions of the box already") == 1
    Path("pose.pkl").write_bytes(pickle.dumps((relion_matrices(tables["particles"]), origins)))
    assert not notices(convert(f"pose.pkl {output} --shift-box 128 --overwrite"))


@pytest.mark.parametrize("target", ["relion-3.0", "warptools"])
@pytest.mark.parametrize("size", [{}, {"rlnDetectorPixelSize": 16.0, "rlnMagnification": 20000.0}])
def test_the_magnification_goes_with_the_detectors_pixel(convert, target, size):
    write_star({"": particles_of("pytom_match_pick.star").assign(**size)}, "a.star")
    convert(f"a.star o.star --to {target}")
    out = particles_of("o.star")
    assert_allclose(out.rlnDetectorPixelSize * 1e4 / out.rlnMagnification, 8)
