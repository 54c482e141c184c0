import json
import shlex
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.spatial.transform import Rotation

import emrot
from tests import support
from tests.programs import PROGRAMS, Poses, random_poses, relion_for
from tests.support import (
    RELION_ANGLES,
    degrees_apart,
    random_matrices,
    relion_matrices,
    turn,
    write_star,
)

MIRROR = np.diag([1, 1, -1])


def with_poses(table, matrices):
    angles = -Rotation.from_matrix(matrices).as_euler("zyz", degrees=True)
    return table.assign(**dict(zip(RELION_ANGLES, angles.T, strict=True)))


def group(sym):
    """RELION's operators, from its own expansion of one pose."""
    if sym[0] == "C":
        return Rotation.create_group(sym).as_matrix()
    rows = support.vectors("relion-symmetry").query("group == @sym").to_numpy()
    return relion_matrices(rows[0, 2:5]).T @ relion_matrices(rows[:, 5:])


def test_the_parts_of_a_difference():
    a = support.relion_tables(3)["particles"]
    b = with_poses(a, np.array([turn("z", 10), turn("x", 20), np.eye(3)]) @ relion_matrices(a))
    b["rlnOriginXAngst"] += 3
    b["rlnOriginYAngst"] -= 4
    result = emrot.compare_tables(a, b[::-1]).particles
    assert_allclose(
        result, [[1, 3, 10, 0, 10, 5], [2, 2, 20, 20, 0, 5], [3, 1, 0, 0, 0, 5]], atol=1e-9
    )


def test_across_formats_and_under_symmetry(cli):
    tables = support.relion_tables(40)
    a = tables["particles"]
    mates = relion_matrices(a) @ group("D7")[np.arange(40) % 14]
    cli("convert", write_star(tables | {"particles": with_poses(a, mates)[5:]}, "b.star"), "b.cs")
    write_star(tables | {"particles": a[:-3]}, "a.star")
    result = json.loads(
        cli("compare", "a.star", "b.cs", "--sym", "D7", "--json", "--csv", "each.csv").out
    )
    assert (result["matched"], result["unmatched_a"], result["unmatched_b"]) == (32, 5, 3)
    assert max(result["max_degrees"], result["max_shift_angstrom"]) < 1e-3
    assert result["mirrored"] is False
    assert list(pd.read_csv("each.csv").row_a) == list(range(6, 38))
    assert emrot.compare_tables("a.star", "b.cs").median_degrees > 30


@pytest.mark.parametrize("mirrored", [False, True])
@pytest.mark.parametrize("sym", ["C1", "C4", "D7", "I"])
@pytest.mark.chunk_rows(100)
def test_align_finds_a_planted_rotation_and_hand(cli, sym, mirrored):
    rng, count, operators = np.random.default_rng(4), 600, group(sym)
    a, planted = support.relion_tables(count)["particles"], random_matrices(1, seed=9)[0]
    hand = MIRROR if mirrored else np.eye(3)
    mates = relion_matrices(a) @ operators[rng.integers(len(operators), size=count)]
    noise = Rotation.from_rotvec(rng.normal(0, 2, (count, 3)), degrees=True).as_matrix()
    poses = noise @ hand @ mates @ hand @ planted.T
    poses[: count * 3 // 10] = random_matrices(count * 3 // 10, seed=2)
    write_star(a, "a.star")
    write_star(with_poses(a, poses), "b.star")

    result = emrot.compare_tables("a.star", "b.star", sym=sym, align=True)
    assert result.mirrored == mirrored
    assert degrees_apart(result.rotation, planted @ hand @ operators @ hand).min() < 0.5
    assert result.median_degrees < 5

    command = cli("compare", "a.star", "b.star", "--sym", sym, "--align").out.splitlines()[-1]
    cli(*shlex.split(command.replace("OUT", "moved.star"))[1:])
    moved = relion_matrices(support.read_star("moved.star")[""])
    assert degrees_apart(moved, hand @ relion_matrices(a) @ hand @ result.rotation.T).max() < 1e-4


@pytest.mark.chunk_rows(None)
def test_unrelated_poses_have_no_hand():
    a, b = (support.relion_tables(300, seed)["particles"][support.RELION_ANGLES] for seed in (0, 1))
    with pytest.warns(emrot.EmrotWarning, match="Both hands"):
        assert emrot.compare_tables(a, b, align=True).median_degrees > 90


def test_no_particle_in_common(cli):
    a = support.relion_tables()["particles"][["rlnImageName", *support.RELION_ANGLES]]
    write_star(a, "a.star")
    write_star(a.assign(rlnImageName=a.rlnImageName.str.replace("stack", "other")), "b.star")
    assert (
        "no particle in common"
        in cli("compare", "a.star", "b.star", "--csv", "each.csv", status=1).err
    )
    assert not Path("each.csv").exists()


@pytest.mark.parametrize("name", PROGRAMS)
def test_every_format_is_compared(cli, name):
    program, a, b = PROGRAMS[name], random_poses(), random_poses(seed=1)
    paths = relion_for(program).write(a, "a"), program.write(b, "b")
    cli("compare", *paths, "--angpix", support.PIXEL, "--csv", "each.csv")
    result = pd.read_csv("each.csv")
    assert_allclose(result.degrees, degrees_apart(a.rotations, b.rotations), atol=program.tolerance)
    if program.shifts:
        apart = np.linalg.norm((a.shifts - b.shifts)[:, : program.dimensions], axis=1)
        assert_allclose(result.shift_angstrom, apart, atol=program.tolerance)


@pytest.mark.parametrize("mirrored", [False, True])
def test_volumes_of_the_other_hand_have_their_z_shifts_mirrored(mirrored):
    relion, a, hand = (
        PROGRAMS["relion volumes"],
        random_poses(30),
        MIRROR if mirrored else np.eye(3),
    )
    b = Poses(hand @ a.rotations @ hand, a.shifts @ hand + [0, 3, 4], a.positions)
    result = emrot.compare_tables(relion.columns(a), relion.columns(b), align=True)
    assert result.mirrored == mirrored
    assert_allclose(result.particles.shift_angstrom, 5)


def test_the_values_in_a_tsv_file_have_tabs_between_them(cli):
    particles = support.EXAMPLES / "particles.star"
    cli("compare", particles, particles, "--csv", "each.tsv")
    assert list(pd.read_csv("each.tsv", sep="\t").row_b) == list(range(1, 9))


def test_the_suggested_command_repeats_the_box_of_the_shifts(cli):
    particles = support.EXAMPLES / "particles.star"
    cli("convert", particles, "pose.pkl", "--out-ctf", "ctf.pkl")
    options = ["--passthrough", "ctf.pkl", "--shift-box", "200"]
    words = shlex.split(cli("compare", "pose.pkl", particles, "--align", *options).out)
    command = words[words.index("transform") :]
    assert command[3:7] == options
    cli(*["turned.pkl" if word == "OUT" else word for word in command])
