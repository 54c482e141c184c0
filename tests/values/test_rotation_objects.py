"""scipy's Rotation goes wherever a rotation is taken, and means R itself."""

import gemmi
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.spatial.transform import Rotation

import emrot
from tests.support import EXAMPLES, degrees_apart, random_matrices, relion_matrices, relion_tables

TURNS = Rotation.from_matrix(random_matrices(5))


@pytest.mark.parametrize("source", ["matrix", "quaternion", "quaternion:xyzw", "rotvec:rad"])
@pytest.mark.parametrize("turns", [TURNS, TURNS[0]], ids=["several", "one"])
def test_arrays(turns, source):
    for angles in (emrot.convert(turns, source, "relion"), emrot.from_matrix(turns, "relion")):
        assert angles.shape == turns.as_rotvec().shape
        assert degrees_apart(relion_matrices(angles), turns.as_matrix()).max() < 1e-9
    assert_allclose(emrot.to_matrix(turns, source), turns.as_matrix(), atol=1e-14)


def test_symmetry_mates():
    crystal = {"cell": "50 60 70 90 90 90", "spacegroup": "P2"}
    mates, _ = emrot.symmetry_mates(TURNS, "matrix", "matrix", **crystal)
    expected = np.diag([-1, 1, -1]) @ TURNS.as_matrix()
    assert_allclose(mates[:, 1].reshape(-1, 3, 3), expected, atol=1e-12)


@pytest.mark.parametrize("keyword", ["rotation", "matrix"])
def test_maps_and_models(keyword, tmp_path):
    table, turn = relion_tables()["particles"], TURNS[0]
    new = emrot.transform_table(table, **{keyword: turn})
    expected = relion_matrices(table) @ turn.inv().as_matrix()
    assert degrees_apart(relion_matrices(new), expected).max() < 1e-9

    emrot.apply_to_model(EXAMPLES / "model.pdb", tmp_path / "out.pdb", **{keyword: turn})
    old, moved = (
        [site.atom.pos.tolist() for site in gemmi.read_structure(str(path))[0].all()]
        for path in (EXAMPLES / "model.pdb", tmp_path / "out.pdb")
    )
    assert_allclose(moved, turn.apply(old), atol=6e-4)

    with pytest.raises(emrot.UsageError, match="one rotation here, not 5"):
        emrot.transform_table(table, **{keyword: TURNS})


@pytest.mark.parametrize("source", ["relion", "cryosparc", "matrix:frame", "euler:zyz:moving"])
def test_a_convention_that_could_mean_the_inverse_is_refused(source):
    with pytest.raises(emrot.UsageError, match="the rotation R itself"):
        emrot.convert(TURNS, source, "ccp4")
    with pytest.raises(emrot.UsageError, match="the rotation R itself"):
        emrot.transform_table(relion_tables(), rotation=TURNS[0], convention=source)
