"""Priors that equal their poses before a change equal them after it, or are left with a notice."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import emrot
from tests.support import RELION_ANGLES, relion_matrices, relion_tables, turn

pytestmark = pytest.mark.filterwarnings("ignore:A volume has a hand")

PRIORS = [f"{label}Prior" for label in RELION_ANGLES]
SUBTOMOGRAM = [f"rlnTomoSubtomogram{angle}" for angle in ("Rot", "Tilt", "Psi")]
ORIGINS = [f"rlnOrigin{axis}Angst" for axis in "XYZ"]
SHIFT_PRIORS = [f"rlnOrigin{axis}PriorAngst" for axis in "XYZ"]


@pytest.fixture
def table():
    table = relion_tables()["particles"]
    table[PRIORS] = table[RELION_ANGLES].to_numpy()
    return table


@pytest.mark.parametrize(
    ("change", "matrix", "move", "hand"),
    [
        ({"mirror": "x"}, np.diag([-1, 1, 1]), [0, 0, 0], np.diag([1, 1, -1])),
        ({"matrix": turn("y", 40), "translate": [3, -5, 8]}, turn("y", 40), [3, -5, 8], np.eye(3)),
    ],
    ids=["mirrored", "turned and moved"],
)
def test_the_priors_of_subtomograms_stay_in_the_subtomograms_axes(
    table, change, matrix, move, hand
):
    table[SUBTOMOGRAM] = relion_tables(seed=1)["particles"][RELION_ANGLES].to_numpy()
    table[ORIGINS] = table[SHIFT_PRIORS] = np.random.default_rng(2).uniform(-9, 9, (8, 3))
    result = emrot.transform_table(table, **change)

    outer = relion_matrices(table[SUBTOMOGRAM].to_numpy())
    inner_hand = outer.swapaxes(1, 2) @ hand @ outer
    rotations = inner_hand @ relion_matrices(table) @ matrix.T
    origins = np.einsum("nij,nj->ni", inner_hand, table[ORIGINS]) + rotations @ move
    assert_allclose(relion_matrices(result[PRIORS].to_numpy()), rotations, atol=1e-9)
    assert_allclose(result[SHIFT_PRIORS], origins, atol=1e-9)


def test_each_mate_gets_its_own_priors(table):
    result = emrot.expand_table(table, "C3")
    expected = relion_matrices(result)
    assert_allclose(relion_matrices(result[PRIORS].to_numpy()), expected, atol=1e-9)


def test_a_rot_prior_without_the_others_is_left_with_a_notice(table):
    table = table.drop(columns=PRIORS[1:])
    with pytest.warns(emrot.EmrotWarning, match="cannot follow.*8 rows"):
        result = emrot.transform_table(table, matrix=turn("z", 70))
    assert list(result[PRIORS[0]]) == list(table[PRIORS[0]])
