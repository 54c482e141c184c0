"""Which pixel size belongs to which length, and numbers that must survive being written."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import emrot
from tests.programs import read_columns
from tests.support import read_star, relion_tables, turn, write_star

pytestmark = pytest.mark.filterwarnings("ignore::emrot.EmrotWarning")

ANGLES = {"rlnAngleRot": [0.0], "rlnAngleTilt": 0.0, "rlnAnglePsi": 0.0}
ORIGINS = ["rlnOriginXAngst", "rlnOriginYAngst"]


def test_the_detectors_pixel_is_divided_by_the_magnification(tmp_path):
    table = pd.DataFrame(ANGLES).assign(
        rlnOriginX=2.0, rlnOriginY=-4.0, rlnDetectorPixelSize=5.0, rlnMagnification=40_000.0
    )
    report = emrot.write(table, tmp_path / "a.star", target="cistem")
    # 5 µm / 40,000 is 1.25 Å.
    written = read_columns(tmp_path / "a.star", "star")
    assert_allclose(written[["cisTEMXShift", "cisTEMYShift"]], [[-2.5, 5]])
    assert report.left_behind == ()


def test_angpix_takes_the_place_of_the_tables_own_with_a_notice(tmp_path):
    table = pd.DataFrame(ANGLES).assign(rlnOriginX=2.0, rlnOriginY=-4.0, rlnImagePixelSize=1.5)
    with pytest.warns(emrot.EmrotWarning, match=r"`angpix`.*rlnImagePixelSize"):
        emrot.write(table, tmp_path / "a.par", angpix=3)
    assert_allclose(read_columns(tmp_path / "a.par", "par")[["SHX", "SHY"]], [[-6, 12]])


def test_compare_uses_angpix_only_for_the_table_that_states_none():
    bare = pd.DataFrame(ANGLES).assign(rlnOriginX=3.0, rlnOriginY=4.0)
    result = emrot.compare_tables(bare.assign(rlnImagePixelSize=1.5), bare, angpix=2, by_order=True)
    assert_allclose(result.particles.shift_angstrom, [5 * (2 - 1.5)])


def test_an_alignment_pixel_of_zero_gives_way_to_the_images_pixel(tmp_path):
    fields = [("uid", "u8"), ("blob/psize_A", "f4"), ("alignments3D/psize_A", "f4")]
    fields += [("alignments3D/pose", "f4", 3), ("alignments3D/shift", "f4", 2)]
    rows = [(1, 1.5, 3.0, [0, 0, 1], [2, -4]), (2, 1.5, 0.0, [0, 0, 1], [2, -4])]
    with (tmp_path / "a.cs").open("wb") as stream:
        np.save(stream, np.array(rows, fields))
    emrot.convert_file(tmp_path / "a.cs", tmp_path / "a.star", target="relion")
    assert_allclose(read_star(tmp_path / "a.star")["particles"][ORIGINS], [[6, -12], [3, -6]])


def test_the_centre_of_an_odd_box_is_a_whole_voxel():
    table = pd.DataFrame(ANGLES).assign(rlnOriginXAngst=1.0, rlnOriginYAngst=2.0)
    rotation, centre = turn("z", 90), np.full(3, 24 * 2.0)
    about_centre = np.column_stack([rotation, centre - rotation @ centre])
    result = emrot.transform_table(table, matrix=about_centre, box=49, angpix=2)
    assert_allclose(result[ORIGINS], [[1, 2]])


def test_a_shift_column_that_is_added_has_the_unit_of_the_others():
    table = pd.DataFrame(ANGLES).assign(rlnOriginX=1.0, rlnOriginY=2.0, rlnCoordinateZ=50.0)
    result = emrot.transform_table(table, translate=[0, 0, 6], angpix=2)
    assert_allclose(result[["rlnOriginX", "rlnOriginY", "rlnOriginZ"]], [[1, 2, 3]])


def test_tiny_scores_keep_their_digits(tmp_path):
    table = relion_tables(2)["particles"].assign(rlnParticleFigureOfMerit=["3.25e-9", "0.5"])
    path = write_star(table, tmp_path / "a.star")
    emrot.convert_file(path, tmp_path / "b.star", target="cistem", angpix=2)
    assert_allclose(read_columns(tmp_path / "b.star", "star").cisTEMScore, [3.25e-9, 0.5])
