"""EMAN2's lists, against a list made by its own rule and the meaning of its matrices."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from tests import support
from tests.programs import PROGRAMS, lst_lines, lst_matrix, random_poses
from tests.support import degrees_apart, read_star, relion_matrices

DATA = support.ROOT / "tests" / "data" / "single-particle"
PROJECTION, ALIGN3D = "xform.projection", "xform.align3d"
R = relion_matrices([20, 70, 40])


def line(matrix, key=PROJECTION, image="0\ta.hdf", **others):
    transform = {"__class__": "Transform", "matrix": json.dumps(np.ravel(matrix).tolist())}
    return f"{image}\t{json.dumps({**others, key: transform})}"


def write_list(*lines):
    Path("a.lst").write_text("#LST\n" + "".join(f"{each}\n" for each in lines))
    return "a.lst"


def matrices(path, key=PROJECTION):
    return np.array([lst_matrix(values[key]) for _, _, values in lst_lines(path)])


def exported(cli, path, angpix=2):
    cli("convert", path, "out.star", "--angpix", angpix, "--overwrite")
    table = read_star("out.star")["particles"]
    return table, relion_matrices(table), -table.filter(like="rlnOrigin").to_numpy()


def test_an_export_is_emans_own_list(cli):
    cli("convert", DATA / "source.star", "a.lst")
    theirs = DATA / "eman2_projection.lst"
    assert_allclose(matrices("a.lst"), matrices(theirs), rtol=5e-6, atol=1e-6)  # it has 6 digits
    ours, theirs = ([(n, x["class"]) for n, _, x in lst_lines(p)] for p in ("a.lst", theirs))
    assert ours == theirs


def test_emans_own_list_is_read(cli):
    source = read_star(DATA / "source.star")["particles"]
    table, rotations, shifts = exported(cli, DATA / "eman2_projection.lst", 1.25)
    assert degrees_apart(rotations, relion_matrices(source)).max() < 2e-4
    assert_allclose(-shifts, source.filter(like="rlnOrigin"), atol=1e-4)
    assert list(table.rlnRandomSubset) == list(source.rlnRandomSubset)
    assert table.rlnImageName[2] == "000003@particles/stack.hdf"
    options = ["--into", DATA / "source.star", "--angpix", 1.25]
    assert "Matched 24" in cli("convert", DATA / "eman2_projection.lst", "b.star", *options).err


def test_a_list_is_no_csv(cli):
    assert "EMAN2 list" in cli("info", DATA / "16_particles.lst").out
    assert exported(cli, DATA / "16_particles.lst")[2].tolist() == [[4, 6], [4, 6]]


def test_a_mirrored_projection_shows_the_same_image(cli):
    matrix = np.column_stack([R, [1, 2, 5]]) * [[-1], [1], [1]]
    _, rotations, shifts = exported(cli, write_list(line(matrix)))
    assert_allclose(rotations[0, :2], matrix[:2, :3], atol=1e-7)
    assert_allclose(shifts, [[-2, 4]])
    cli("expand", "a.lst", "b.lst", "--sym", "C1")
    assert_allclose(matrices("b.lst")[0], matrix, atol=1e-7)


@pytest.mark.parametrize(
    ("bad", "message"),
    [
        (line(np.eye(3, 4) * 2, ALIGN3D), "its scale is 2"),
        (line(-np.eye(3, 4), ALIGN3D), "has a mirror"),
        (line(np.eye(3), ALIGN3D), "of 12 numbers"),
        ("1\ta.hdf", "no xform.align3d"),
        ('1\ta.hdf\t{"score":', "JSON is damaged"),
        ("1\ta.hdf\tTransform({'type':'eman','az':1})", "old form"),
        ("one\ta.hdf", "an image's number"),
    ],
)
def test_a_bad_line(cli, bad, message):
    path = write_list(line(np.eye(3, 4), ALIGN3D), bad)
    said = cli("convert", path, "out.star", "--angpix", 1, status=None).err
    assert "a.lst, line 3" in said
    assert message in said


def test_an_edit_keeps_other_keys_and_counts_bytes(cli):
    others = {"tilt_id": 3, "dxf": {"a": [1.5, None]}, "class": 7, "score": -0.123456789012345}
    path = write_list(line(np.column_stack([R, [1, 2, 5]]), image="4\tµ é/a.hdf", **others))
    cli("transform", path, "b.lst", "--translate", "2 0 0", "--angpix", 2)
    assert_allclose(matrices("b.lst")[0, :, 3], [1 - R[0, 0], 2 - R[1, 0], 5], atol=1e-6)
    cli("expand", "b.lst", "c.lst", "--sym", "C2")
    assert_allclose(matrices("c.lst")[1, :, :3], R @ support.turn("z", 180), atol=1e-7)
    for number, file, values in lst_lines("c.lst"):
        del values[PROJECTION]
        assert (number, file, values) == (4, "µ é/a.hdf", others)


def test_a_bare_list_takes_the_poses_of_volumes(cli):
    poses = random_poses(2)
    source = PROGRAMS["dynamo"].write(poses, "source")
    cli("convert", source, "b.lst", "--into", write_list("0\ta.hdf", "1 a.hdf"))
    for matrix, turn, shift in zip(
        matrices("b.lst", ALIGN3D), poses.rotations, poses.shifts / support.PIXEL, strict=True
    ):
        point = np.array([3.0, -4, 5])  # of the reference, to which align3d takes it back
        assert_allclose(matrix @ [*(turn @ point + shift), 1], point, atol=1e-5)


def test_the_angles_of_a_list_are_still_emans(cli):
    expected = support.vectors("eman2").iloc[-1]
    matrix = expected[support.ELEMENTS].to_numpy(float).reshape(3, 3)
    path = write_list(line(np.column_stack([matrix, [0, 0, 0]])))
    cli("convert", path, "a.csv", "--from", "eman2", "--to", "eman2")
    angles = pd.read_csv("a.csv")[["eman2Az", "eman2Alt", "eman2Phi"]].iloc[0]
    assert_allclose((angles.to_numpy() - expected.iloc[:3].to_numpy(float) + 1) % 360, 1, atol=1e-3)


def test_a_line_that_gets_no_pose_stays_bare(cli):
    Path("bare.lst").write_text("#LST\n0\ta.hdf\n1\ta.hdf\n")
    cli("convert", write_list(line(np.eye(3, 4))), "b.lst", "--into", "bare.lst")
    assert [list(values) for _, _, values in lst_lines("b.lst")] == [[PROJECTION], []]


def test_real_lists(cli):
    path = support.more_file("eman2/aliptcls3d.lst")
    _, rotations, shifts = exported(cli, path)
    stored = matrices(path, ALIGN3D)
    assert_allclose(stored[..., :3] @ rotations, [np.eye(3)] * 2, atol=2e-6)
    assert_allclose((stored[..., :3] @ shifts[..., None] / 2)[..., 0], -stored[..., 3], atol=2e-5)
    path = support.more_file("eman2/aliptcls2d.lst")
    _, rotations, shifts = exported(cli, path)
    assert_allclose(rotations, matrices(path)[..., :3], atol=2e-6)
    assert_allclose(shifts, 2 * matrices(path)[:, :2, 3], atol=1e-6)
    assert "6 rows" in cli("info", support.more_file("eman2/set.lst")).out


@pytest.mark.parametrize(
    ("images", "is_said"),
    [
        (["1@a.mrc", "2@a.mrc"], True),
        (["1@a.mrc:mrcs", "2@a.mrc:mrcs"], True),
        (["1@a.mrcs", "2@a.mrcs"], False),
        (["1@a.mrc", "1@b.mrc"], False),
    ],
)
def test_a_stack_that_ends_in_mrc_gets_a_notice(cli, images, is_said):
    """EMAN2's MrcIO reads no image but the first, unless the file's name ends in .mrcs."""
    Path("a.star").write_text(support.HEADER + "".join(f"{x} 10 20 30\n" for x in images))
    assert ("takes for one volume" in cli("convert", "a.star", "a.lst").err) == is_said
    if is_said:
        said = cli("convert", "a.star", "b.lst", "--replace-path", ".mrc=.mrcs").err
        assert "Notice" not in said
        assert [file for _, file, _ in lst_lines("b.lst")] == ["a.mrcs"] * 2
