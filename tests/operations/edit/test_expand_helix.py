from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

import emrot
from tests import support
from tests.programs import PROGRAMS, Poses, file_name, random_poses
from tests.support import RELION_ANGLES, degrees_apart, read_star, relion_matrices, turn, write_star

HELIX = support.ROOT / "tests" / "data" / "single-particle" / "helix.star"
POSE = [*RELION_ANGLES, "rlnOriginXAngst", "rlnOriginYAngst"]
OPTIONS = ["--twist", 22.03, "--rise", 4.75, "--asu", 3]


def assert_same_poses(table, expected):
    expected = np.array(expected, float)
    assert degrees_apart(relion_matrices(table), relion_matrices(expected[:, :3])).max() < 1e-4
    assert_allclose(table[POSE[3:]], expected[:, 3:], atol=1e-4)


def test_relions_numbers():
    for (twist, rise, asu), rows in support.vectors("relion-helix").groupby(
        ["twist", "rise", "asu"]
    ):
        table = pd.DataFrame(rows[rows.k == 0].iloc[:, 4:9].to_numpy(), columns=POSE)
        mates = emrot.expand_table(table, twist=twist, rise=rise, asu=asu)
        assert_same_poses(mates, rows.iloc[:, 9:])


@pytest.mark.parametrize("asu", [2, 3, 6])
def test_relion_writes_the_same_rows(cli, tmp_path, asu):
    options = ["--twist", -166.6, "--rise", 27.5, "--asu", asu]
    arguments = ["--i", HELIX, "--o", "theirs.star", "--helix", *options]
    support.run_relion("relion_particle_symmetry_expand", *arguments, cwd=tmp_path)
    cli("expand", HELIX, "ours.star", *options)
    ours, theirs = (read_star(f"{name}.star")["particles"] for name in ("ours", "theirs"))
    assert_same_poses(ours, theirs[POSE])
    others = ours.columns.drop(POSE)
    assert_frame_equal(ours[others], theirs[others], check_dtype=False)


def test_a_worked_example(cli):
    cli("expand", HELIX, "out.star", *OPTIONS)
    expected = [
        [192.03, 80, 30, -3.05113, 0.338918],
        [170, 80, 30, 1, -2],
        [147.97, 80, 30, 5.051126, -4.33892],
    ]
    assert_same_poses(read_star("out.star")["particles"][:3], expected)


def mates_of(old):
    steps = np.array([-1, 0, 1])
    rotations = old.rotations[:, None] @ turn("z", 22.03 * steps)
    shifts = old.shifts[:, None] + old.rotations[:, None, :, 2] * 4.75 * steps[:, None]
    return Poses(
        rotations.reshape(-1, 3, 3), shifts.reshape(-1, 3), old.positions.repeat(3, axis=0)
    )


@pytest.mark.parametrize("name", PROGRAMS)
def test_every_format_is_expanded(cli, name):
    program, old = PROGRAMS[name], random_poses()
    output = file_name("out", program.format)
    cli("expand", program.write(old, "in"), output, *OPTIONS, "--angpix", support.PIXEL)
    program.assert_holds(program.read(output), mates_of(old))


def test_subtomogram_angles_stay_apart():
    program, old, extra = PROGRAMS["relion volumes"], random_poses(), turn("y", -70)
    table = program.columns(old).assign(rlnTomoSubtomogramTilt=70.0)
    whole = mates_of(Poses(extra @ old.rotations, old.shifts @ extra.T, old.positions))
    mates = emrot.expand_table(table, twist=22.03, rise=4.75, asu=3)
    expected = Poses(extra.T @ whole.rotations, whole.shifts @ extra, whole.positions)
    program.assert_holds(mates, expected)


def test_shifts_are_added_and_pixels_need_their_size(cli):
    write_star(pd.DataFrame([[0, 90, 0]], columns=RELION_ANGLES), "bare.star")
    cli("expand", "bare.star", "out.star", *OPTIONS)
    assert read_star("out.star").popitem()[1].rlnOriginXAngst.tolist() == [-4.75, 0, 4.75]
    pixels = PROGRAMS["xmipp"].write(random_poses(), "pixels")
    assert "--angpix" in cli("expand", pixels, "no.star", *OPTIONS, status=1).err


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ([], "Give a point group"),
        (OPTIONS[:4], "all of --twist"),
        ([*OPTIONS, "--sym", "C2"], "either --sym"),
        ([*OPTIONS, "--reduce"], "--reduce needs"),
        ([*OPTIONS, "--asu", 0], "from 1 to 1,000"),
        ([*OPTIONS, "--asu", 1001], "from 1 to 1,000"),
        ([*OPTIONS, "--twist", "nan"], "--twist is"),
        ([*OPTIONS, "--rise", "inf"], "--rise is"),
    ],
)
@pytest.mark.chunk_rows(None)
def test_bad_options_are_refused(cli, options, message):
    assert message in cli("expand", HELIX, "out.star", *options, status=2).err
    assert not Path("out.star").exists()


def test_one_unit_is_the_row_itself():
    table = read_star(HELIX)["particles"]
    assert_same_poses(emrot.expand_table(table, twist=22.03, rise=4.75, asu=1), table[POSE])
