"""What an export fills in, leaves behind and refuses, and that its summary says so."""

import numpy as np
import pandas as pd
import pytest

import emrot
from tests.programs import read_columns
from tests.support import RELION_ANGLES, read_star, relion_tables, write_star

pytestmark = pytest.mark.filterwarnings("ignore::emrot.EmrotWarning")


@pytest.fixture
def tables(cli):
    return relion_tables(4)


@pytest.fixture
def volumes(tables):
    tables["particles"] = tables["particles"].assign(rlnCoordinateZ=50.0, rlnOriginZAngst=1.0)
    return tables


def test_absent_angles_are_reported_as_filled(tables):
    tables["particles"] = tables["particles"].drop(columns=RELION_ANGLES)
    report = emrot.write(tables, "out.par")
    assert report.filled.items() >= {"PSI": "0", "THETA": "0", "PHI": "0"}.items()


def test_a_further_block_is_reported_as_left_behind(tables):
    path = write_star({"notes": pd.DataFrame({"remark": ["a", "b"]}), **tables}, "in.star")
    assert any("data_notes" in lost for lost in emrot.convert_file(path, "out.par").left_behind)


def test_a_missing_score_becomes_zero_with_a_notice(tables):
    tables["particles"]["rlnParticleFigureOfMerit"] = [0.5, np.nan, 0.25, np.nan]
    with pytest.warns(emrot.EmrotWarning, match="SCORE.*2 rows"):
        emrot.write(tables, "out.par")
    assert list(read_columns("out.par", "par").SCORE) == [0.5, 0, 0.25, 0]


def test_tomograms_with_the_same_number_in_their_names_stay_apart(volumes):
    volumes["particles"]["rlnTomoName"] = ["left_7", "right_7", "left_7", "right_7"]
    emrot.write(volumes, "out.tbl")
    assert list(read_columns("out.tbl", "tbl").tomo) == [1, 2, 1, 2]


def test_volumes_are_three_dimensional_to_relion(volumes):
    emrot.write(volumes, "in.tbl")
    emrot.convert_file("in.tbl", "out.star", target="relion", angpix=2)
    assert list(read_star("out.star")["optics"].rlnImageDimensionality) == [3]


def test_a_shift_that_is_added_to_the_position_must_be_a_number(volumes):
    volumes["particles"].loc[2, "rlnOriginYAngst"] = np.nan
    with pytest.raises(emrot.DataError, match="rlnOriginYAngst"):
        emrot.write(volumes, "out.star", target="warp")


def test_a_subtomogram_angle_must_be_a_number(volumes):
    turns = {"rlnTomoSubtomogramRot": 10.0, "rlnTomoSubtomogramPsi": 30.0}
    volumes["particles"] = volumes["particles"].assign(
        **turns, rlnTomoSubtomogramTilt=[20, 20, np.nan, 20]
    )
    with pytest.raises(emrot.DataError, match="rlnTomoSubtomogramTilt"):
        emrot.write(volumes, "out.tbl")


def test_a_file_for_each_particle_is_image_one_of_that_file(tables):
    tables["particles"]["rlnImageName"] = ["a.mrc", "b.mrc", "c.mrc", "d.mrc"]
    emrot.write(tables, "out.cs")
    assert list(np.load("out.cs")["blob/idx"]) == [0, 0, 0, 0]
