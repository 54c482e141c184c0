"""Which columns are taken for the angles, where the labels allow more than one reading."""

import pandas as pd
import pytest
from numpy.testing import assert_allclose

import emrot
from tests.support import ELEMENTS, turn


def test_the_angles_of_two_programs_need_a_choice():
    labels = [*emrot.get_preset("ccp4").labels, *emrot.get_preset("cns").labels]
    with pytest.raises(emrot.DataError, match="`source`"):
        emrot.convert_table(pd.DataFrame([range(10, 70, 10)], columns=labels), target="relion")


def test_a_programs_own_columns_are_read_in_their_order_under_another_convention():
    table = pd.DataFrame({"PSI": [10.0], "THETA": 20.0, "PHI": 30.0, "SHX": 0.0, "ANGAST": 0.0})
    with pytest.warns(emrot.EmrotWarning, match="`source`"):
        result = emrot.convert_table(table, source="tom", target="matrix")
    # TOM lists phi, psi, theta, and R = Rz(psi) Rx(theta) Rz(phi).
    expected = turn("z", 20) @ turn("x", 30) @ turn("z", 10)
    assert_allclose(result[ELEMENTS].to_numpy().reshape(3, 3), expected, atol=1e-12)
