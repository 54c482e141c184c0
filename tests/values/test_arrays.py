"""Arrays in and out: their shapes, their gaps, and what is refused."""

import numpy as np
import pytest

import emrot
from tests.rotations.test_conventions import ONE_TURN
from tests.support import random_matrices


@pytest.mark.parametrize(
    ("values", "spec", "cause"),
    [
        ([0, 0, 1, 0, 1, 0, 1, 0, 0], "matrix", "mirror"),
        (1.1 * np.eye(3).ravel(), "matrix", "off the identity by 0.21"),
        ([0, 0, 0, 0], "quaternion", "length 0"),
        ([[0, 0, 1, 5], [0, 0, 0, 5]], "cosines", "Row 2: the axis has length 0"),
        ([1, 2], "relion", "Expected 3 values"),
        ([1, 2, np.inf], "relion", "too large"),
        (["a", "b", "c"], "relion", "not an array of real numbers"),
    ],
)
def test_what_is_no_rotation_is_refused(values, spec, cause):
    with pytest.raises(emrot.DataError, match=cause):
        emrot.to_matrix(values, spec)


@pytest.mark.parametrize("spec", ["relion", "ccp4-polar", *ONE_TURN])
def test_shapes_and_nan_pass_through_and_the_input_stays(spec):
    values = emrot.from_matrix(random_matrices(6).reshape(2, 3, 3, 3), spec)
    values[1, 1, -1] = np.nan
    before = values.copy()
    for target in ["relion", "ccp4-polar", *ONE_TURN]:
        result = emrot.convert(values, spec, target)
        assert np.isnan(result[1, 1]).all()
        assert np.isnan(result).sum() == result.shape[2]
    assert np.array_equal(values, before, equal_nan=True)
    assert emrot.convert(values[:0], spec, "relion").shape == (0, 3, 3)
