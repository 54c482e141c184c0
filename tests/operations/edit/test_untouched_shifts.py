"""Shifts that --into must leave as they are, and that compare must not count."""

import pytest
from numpy.testing import assert_allclose

import emrot
from tests.support import read_star, relion_matrices, relion_tables, write_star

pytestmark = pytest.mark.filterwarnings("ignore::emrot.EmrotWarning")

ORIGINS = ["rlnOriginXAngst", "rlnOriginYAngst"]


@pytest.fixture
def old(cli):
    return relion_tables()["particles"]


@pytest.fixture
def new(old):
    poses = relion_tables(seed=1)["particles"].filter(regex="rlnAngle|rlnOrigin")
    return old.assign(**poses)


def into(source, template, **options):
    source, template = write_star(source, "new.star"), write_star(template, "old.star")
    emrot.convert_file(source, "out.star", into=template, **options)
    return read_star("out.star").popitem()[1]


def test_angles_only_leaves_the_templates_shifts(old, new):
    result = into(new, old, angles_only=True)
    assert_allclose(relion_matrices(result), relion_matrices(new), atol=1e-7)
    assert_allclose(result[ORIGINS], old[ORIGINS])


def test_a_source_with_no_z_leaves_the_templates_z_shift(old, new):
    result = into(new, old.assign(rlnOriginZAngst=4.5))
    assert_allclose(result[ORIGINS], new[ORIGINS])
    assert_allclose(result.rlnOriginZAngst, 4.5)


def test_compare_counts_no_z_shift_that_only_one_table_has(old):
    result = emrot.compare_tables(old, old.assign(rlnOriginZAngst=4.5))
    assert_allclose(result.particles.shift_angstrom, 0)
