"""Symmetry mates: their count in the summary, and the translations of a crystal's."""

import pandas as pd
import pytest
from numpy.testing import assert_allclose

import emrot
from tests.support import EXAMPLES


@pytest.mark.filterwarnings("ignore:Text that a spreadsheet")
def test_a_threefold_screw_moves_a_fractional_translation(cli):
    crystal = {"cell": "50 50 70 90 90 120", "spacegroup": "P31"}
    with pytest.warns(emrot.EmrotWarning, match="found some solutions in P 1 21 1"):
        report = emrot.convert_file(EXAMPLES / "phaser.sol", "out.csv", **crystal)
    mates = pd.read_csv("out.csv")
    x, y, z = 0.25, -0.1, 0.4
    # The general positions of P3₁ in International Tables A.
    expected = [[x, y, z], [-y, x - y, z + 1 / 3], [-x + y, -x, z + 2 / 3]]
    assert_allclose(mates.filter(like="Frac")[:3], expected, atol=1e-6)
    assert report.rows == len(mates)
