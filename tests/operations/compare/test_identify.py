import json
import shlex
from itertools import permutations, product

import numpy as np
import pandas as pd
import pytest
from scipy.spatial.transform import Rotation

import emrot
from tests import support
from tests.support import EXAMPLES, degrees_apart, read_star, relion_matrices

COLUMNS = ["a", "b", "c"]


def reference_for(matrices, rng):
    noise = Rotation.from_rotvec(rng.normal(0, 1, (len(matrices), 3)), degrees=True)
    angles = -(noise * Rotation.from_matrix(matrices)).as_euler("zyz", degrees=True)
    return pd.DataFrame(angles, columns=support.RELION_ANGLES)


@pytest.mark.parametrize("seed", range(100))
@pytest.mark.chunk_rows(None)
def test_a_random_convention_is_found(seed):
    rng = np.random.default_rng(seed)
    sequences = [a + b + c for a, b, c in product("xyz", repeat=3) if a != b != c]
    euler = f"euler:{rng.choice(sequences)}:{rng.choice(['fixed', 'moving', 'frame'])}"
    polar = "polar:" + "".join(rng.choice(list(permutations("xyz", 2))))
    senses, unit = "".join(rng.choice(["+", "-"], 3)), ":rad" * (seed % 3 == 0)
    spec = f"{euler if seed % 4 else polar}:{senses}{unit}"
    matrices = support.random_matrices(60, seed)
    table = pd.DataFrame(emrot.from_matrix(matrices, spec), columns=rng.permutation(COLUMNS))
    (best,) = emrot.identify_convention(table, reference_for(matrices, rng), COLUMNS)
    assert (
        degrees_apart(emrot.to_matrix(table[list(best.columns)], best.convention), matrices).max()
        < 1e-9
    )
    assert best.median_degrees < 2.5
    assert (emrot.Convention(spec).spec, tuple(table)) in best.spellings


@pytest.mark.parametrize(
    "spec", ["quaternion:xyzw:frame", "cosines:cw:rad", "matrix:frame", "cryosparc", "lattman"]
)
def test_the_other_forms(spec):
    rng, matrices = np.random.default_rng(0), support.random_matrices(60)
    table = pd.DataFrame(emrot.from_matrix(matrices, spec)).add_prefix("v")
    given = list(table) if "matrix" in spec else list(rng.permutation(table.columns))
    (best,) = emrot.identify_convention(table, reference_for(matrices, rng), given)
    assert (
        degrees_apart(emrot.to_matrix(table[list(best.columns)], best.convention), matrices).max()
        < 1e-9
    )


def test_presets_are_named_with_their_order():
    table = support.relion_tables(30)["particles"]
    (best,) = emrot.identify_convention(table, table, support.RELION_ANGLES)
    assert best.convention == "relion"
    assert {"xmipp", "spider", "cistem", "mmdb"} < set(best.presets)
    assert ("spider", tuple(support.RELION_ANGLES[::-1])) in best.spellings


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.chunk_rows(None)
def test_nothing_fits_unrelated_tables(cli, seed):
    np.savetxt("a.csv", np.random.default_rng(seed).uniform(0, 180, (40, 3)), delimiter=",")
    support.write_star(support.relion_tables(40, seed + 10), "b.star")
    result = cli("identify", "a.csv", "b.star", "--columns", "1,2,3", "--json")
    assert json.loads(result.out) == []
    assert "No convention fits" in result.err


@pytest.mark.chunk_rows(None)
def test_flat_data_cannot_tell():
    table = support.relion_tables(30)["particles"].assign(rlnAngleRot=0, rlnAngleTilt=0)
    with pytest.warns(emrot.EmrotWarning, match="cannot tell"):
        assert len(emrot.identify_convention(table, table, support.RELION_ANGLES)) > 1


def test_the_printed_command_converts(cli):
    arguments = [
        "identify",
        EXAMPLES / "mystery.csv",
        EXAMPLES / "particles.star",
        "--columns",
        "a3,a1,a2",
    ]
    cli(*shlex.split(cli(*arguments).out.splitlines()[-1])[1:])
    expected = relion_matrices(read_star(EXAMPLES / "particles.star")["particles"])
    assert degrees_apart(relion_matrices(pd.read_csv("mystery_relion.csv")), expected).max() < 1e-3
    assert {"convention", "columns", "median_degrees"} < json.loads(cli(*arguments, "--json").out)[
        0
    ].keys()


@pytest.mark.chunk_rows(None)
def test_a_large_reference_is_read_on_until_the_rows_meet():
    table = support.relion_tables(150_000)["particles"]
    assert (
        emrot.identify_convention(table[-100:], table, support.RELION_ANGLES)[0].convention
        == "relion"
    )
