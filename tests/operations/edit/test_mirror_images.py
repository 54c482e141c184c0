from dataclasses import replace
from pathlib import Path

import mrcfile
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import emrot
from tests import support
from tests.programs import PROGRAMS, Poses, file_name, random_poses
from tests.support import RELION_ANGLES, degrees_apart, read_star, relion_matrices, turn, write_star

DATA = support.ROOT / "tests" / "data" / "single-particle"
TURNS = {"x": turn("y", 180), "y": turn("x", 180)}
PICKS = ["rlnCoordinateX", "rlnCoordinateY"]
PRIORS = [f"{label}Prior" for label in RELION_ANGLES]
both_axes = pytest.mark.parametrize("axis", TURNS)


def test_pyems_numbers():
    rows = support.vectors("pyem-flipy")
    old = rows.iloc[:, :6]
    expected = rows.iloc[:, 7:13].set_axis(old.columns, axis=1)
    new = emrot.transform_table(old, mirror_images="y")
    assert degrees_apart(relion_matrices(new), relion_matrices(expected)).max() < 1e-4
    assert_allclose(new.iloc[:, 3:], expected.iloc[:, 3:], atol=1e-4)


def images_with_ctf(folder, star, centres):
    """Project blobs that are sharp enough for the CTF to matter."""
    sharp = support.blob_density(centres) ** 8
    mrcfile.write(folder / "map.mrc", sharp.astype("f4"), voxel_size=support.PIXEL, overwrite=True)
    arguments = ["--i", "map.mrc", "--ang", star, "--o", "seen", "--angpix", support.PIXEL, "--ctf"]
    support.run_relion("relion_project", *arguments, cwd=folder)
    return mrcfile.read(folder / "seen.mrcs")


@both_axes
@pytest.mark.parametrize("map_too", [False, True])
@pytest.mark.chunk_rows(None)
def test_relion_sees_the_mirrored_images(cli, tmp_path, axis, map_too):
    tables, blobs, options = support.relion_tables(), support.BLOBS, []
    tables["particles"] = tables["particles"].assign(
        rlnDefocusU=12000.0, rlnDefocusV=4000.0, rlnDefocusAngle=np.linspace(25, 65, 8)
    )
    images = images_with_ctf(tmp_path, write_star(tables, "in.star"), blobs)
    along = {"x": 2, "y": 1}[axis]
    mirrored = np.roll(np.flip(images, along), 1, along)
    if map_too:  # a change that keeps the sharp blobs on the grid
        options = ["--mirror", "x", "--rotation", "0 0 1 90", "--as", "chimerax"]
        options += ["--translate", "4 -2 2"]
        blobs = blobs * [-1, 1, 1] @ turn("z", 90).T + [4, -2, 2]
    cli("transform", "in.star", "out.star", "--mirror-images", axis, *options)
    seen = images_with_ctf(tmp_path, "out.star", blobs)
    assert support.correlations(mirrored, seen).min() > 0.999
    wrong = read_star("out.star")
    wrong["particles"]["rlnDefocusAngle"] *= -1
    seen = images_with_ctf(tmp_path, write_star(wrong, "wrong.star"), blobs)
    assert support.correlations(mirrored, seen).max() < 0.9


ASTIGMATISM = {
    "relion": "rlnDefocusAngle",
    "cistem": "cisTEMDefocusAngle",
    "cistem par": "ANGAST",
    "frealign": "ANGAST",
    "cryosparc": "ctf/df_angle_rad",
    "xmipp": "ctfDefocusAngle",
}


@both_axes
@pytest.mark.parametrize("name", PROGRAMS)
def test_every_format_of_images_follows_and_volumes_are_refused(cli, name, axis):
    program, old, label = PROGRAMS[name], random_poses(), ASTIGMATISM.get(name)
    program = replace(program, constants=program.constants | ({label: 0.75} if label else {}))
    output = file_name("out", program.format)
    command = ["transform", program.write(old, "in"), output, "--mirror-images", axis]
    if program.dimensions == 3:
        assert "holds volumes" in cli(*command, status=1).err
        assert not Path(output).exists()
        return
    cli(*command)
    new = program.read(output)
    expected = Poses(TURNS[axis] @ old.rotations, old.shifts @ TURNS[axis], old.positions)
    program.assert_holds(new, expected)
    assert not label or (new[label] == -0.75).all()


@both_axes
@pytest.mark.parametrize(
    ("name", "label", "value", "extra"),
    [("xmipp", "flip", 1, turn("y", 180)), ("spider", "INPLANE", 35, turn("z", 35))],
)
def test_the_extra_turn_stays_apart(cli, axis, name, label, value, extra):
    program, old = replace(PROGRAMS[name], constants={label: value}), random_poses()
    output = file_name("out", program.format)
    cli("transform", program.write(old, "in"), output, "--mirror-images", axis)
    inner, new = extra.T @ TURNS[axis] @ extra, program.read(output)
    program.assert_holds(new, Poses(inner @ old.rotations, old.shifts @ inner.T, old.positions))
    assert (new[label] == value).all()


@both_axes
@pytest.mark.parametrize("first", [0, 1, 2])
@pytest.mark.parametrize("mirror", [None, "z"])
def test_priors_that_equal_the_pose_still_do(axis, first, mirror):
    table = support.relion_tables()["particles"].drop(columns=PICKS)
    poses = [*RELION_ANGLES[first:], "rlnOriginXAngst", "rlnOriginYAngst"]
    priors = [*PRIORS[first:], "rlnOriginXPriorAngst", "rlnOriginYPriorAngst"]
    table[priors] = table[poses].to_numpy()
    new = emrot.transform_table(table, mirror_images=axis, mirror=mirror)
    assert_allclose(new[priors], new[poses], atol=1e-9)


@both_axes
def test_the_optics_follow_or_get_a_notice(cli, axis):
    tables = support.relion_tables(pixel_sizes=(2.0, 2.0))
    optics = {"rlnBeamTiltX": 0.3, "rlnBeamTiltY": -0.2, "rlnMagMat00": 1.01, "rlnMagMat01": 0.02}
    tables["optics"] = tables["optics"].assign(**optics, rlnOddZernike="[0,0.0,-0]")
    said = cli("transform", write_star(tables, "a.star"), "b.star", "--mirror-images", axis).err
    assert "pick coordinates are not changed" in said
    assert "Zernike" not in said
    expected = [*(TURNS[axis][:2, :2] @ [0.3, -0.2]), 1.01, -0.02]
    assert_allclose(read_star("b.star")["optics"][[*optics]], [expected] * 2)

    tables["particles"] = tables["particles"].drop(columns=PICKS)
    tables["optics"] = optics | {"rlnOddZernike": "[0,0.5,0]"}
    with pytest.warns(emrot.EmrotWarning, match="rlnOddZernike. Determine the aberrations again"):
        new = emrot.transform_table(tables, mirror_images=axis)["optics"]
    assert isinstance(new, dict)
    assert_allclose([new[label] for label in optics], expected)


def test_cistems_beam_tilt_and_image_shift_follow():
    labels = [f"cisTEM{name}{axis}" for name in ("BeamTilt", "ImageShift") for axis in "XY"]
    table = PROGRAMS["cistem"].columns(random_poses()).assign(**dict.fromkeys(labels, 0.5))
    new = emrot.transform_table(table, mirror_images="y")
    assert_allclose(new[labels[:2]], [[0.5, -0.5]] * 8)
    # The particle lies at the shift less the image shift.
    assert_allclose(new.cisTEMYShift - new.cisTEMImageShiftY, -(table.cisTEMYShift - 0.5))


def test_cryosparcs_aberrations_get_a_notice_unless_they_are_zero(cli):
    assert "tilt_A" not in cli("transform", DATA / "refined.cs", "a.cs", "--mirror-images", "y").err
    said = cli("transform", DATA / "aberrations.cs", "b.cs", "--mirror-images", "y").err
    assert "ctf/shift_A, ctf/tilt_A, ctf/trefoil_A, ctf/tetra_A" in said
    old, new = np.load(DATA / "aberrations.cs"), np.load("b.cs")
    assert_allclose(new["ctf/tilt_A"], old["ctf/tilt_A"])
    assert_allclose(new["ctf/anisomag"], old["ctf/anisomag"] * [1, -1, -1, 1])


def test_a_2d_alignment_and_a_wrong_axis_are_refused(cli):
    said = cli("transform", DATA / "class2d.cs", "a.cs", "--mirror-images", "x", status=1).err
    assert "Align the mirrored images again" in said
    with pytest.raises(emrot.UsageError, match="x or y, not 'z'"):
        emrot.transform_table(pd.DataFrame(), mirror_images="z")
