"""How a particle gets the values of its optics group."""

import pytest
from numpy.testing import assert_allclose

import emrot
from tests.programs import read_columns
from tests.support import relion_tables

pytestmark = pytest.mark.filterwarnings("ignore::emrot.EmrotWarning")


def exported(tables, folder):
    emrot.write(tables, folder / "a.star", target="cistem")
    return read_columns(folder / "a.star", "star")


def test_groups_may_be_listed_in_any_order(tmp_path):
    tables = relion_tables(6, pixel_sizes=[1.0, 2.0, 3.0])
    tables["optics"] = tables["optics"].iloc[[2, 0, 1]]
    assert_allclose(exported(tables, tmp_path).cisTEMPixelSize, [1, 2, 3, 1, 2, 3])


def test_two_groups_are_refused_where_the_particles_name_neither(tmp_path):
    tables = relion_tables(pixel_sizes=[1.0, 2.0])
    del tables["particles"]["rlnOpticsGroup"]
    with pytest.raises(emrot.DataError, match="rlnOpticsGroup"):
        exported(tables, tmp_path)


def test_a_particles_own_value_comes_before_its_groups(tmp_path):
    tables = relion_tables(2)
    tables["particles"]["rlnAmplitudeContrast"] = [0.05, 0.15]
    assert_allclose(exported(tables, tmp_path).cisTEMAmplitudeContrast, [0.05, 0.15])
