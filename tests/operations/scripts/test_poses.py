"""read_poses and with_poses, against each program's own formula and the real RELION."""

import warnings
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.spatial.transform import Rotation

import emrot
from tests import support
from tests.operations.convert.export.test_tomography_scene import LAYOUTS, SOURCES
from tests.scene import TILT_PIXEL, scene, write_tomograms
from tests.support import BLOBS, PIXEL, ROOT, degrees_apart, relion_matrices, relion_tables

ORIGINS = ["rlnOriginXAngst", "rlnOriginYAngst"]
DATA = ROOT / "tests" / "data"

pytestmark = [pytest.mark.chunk_rows(3), pytest.mark.usefixtures("cli")]


def test_the_poses_put_the_map_where_relion_projects_it(tmp_path):
    support.write_star(relion_tables(), "in.star")
    poses = emrot.read_poses("in.star")

    centres = BLOBS @ poses.rotations.swapaxes(1, 2) + poses.shifts[:, None]
    expected = [support.blob_density(each[:, :2]) for each in centres]
    assert support.correlations(support.relion_project(tmp_path, "in.star"), expected).min() > 0.999


def test_relion_projects_the_poses_that_were_put_in(tmp_path):
    rotations, shifts = support.random_matrices(8, 3), np.linspace(-6, 6, 16).reshape(8, 2)
    emrot.write(emrot.with_poses(relion_tables(), rotations, shifts), "out.star")

    centres = (BLOBS @ rotations.swapaxes(1, 2))[..., :2] + shifts[:, None]
    expected = [support.blob_density(each) for each in centres]
    seen = support.relion_project(tmp_path, "out.star")
    assert support.correlations(seen, expected).min() > 0.999


@pytest.mark.filterwarnings("ignore::emrot.EmrotWarning")
@pytest.mark.parametrize("name", ["a.par", "a.cs", "a.xmd", "a.lst"])
def test_every_program_has_the_same_poses_and_takes_new_ones(name):
    tables = relion_tables()
    emrot.write(tables, name)
    poses = emrot.read_poses(name, angpix=PIXEL)
    assert degrees_apart(poses.rotations, relion_matrices(tables["particles"])).max() < 0.02
    assert_allclose(poses.shifts[:, :2], -tables["particles"][ORIGINS], atol=0.01)

    rotations, shifts = support.random_matrices(8, 3), poses.shifts[::-1] * 2
    emrot.write(emrot.with_poses(emrot.read(name), rotations, shifts, angpix=PIXEL), "b" + name)
    emrot.convert_file("b" + name, "back.star", target="relion", angpix=PIXEL)
    back = support.read_star("back.star")["particles"]
    assert degrees_apart(relion_matrices(back), rotations).max() < 0.02
    assert_allclose(-back[ORIGINS], shifts[:, :2], atol=0.02)


@pytest.mark.parametrize("name", SOURCES)
def test_particles_in_tomograms(name):
    layout, seen = LAYOUTS[name], scene()
    layout.write(path := "in" + layout.suffix, seen, 8)
    size = {"angpix": 8} if layout.voxel == "free" else {}

    poses = emrot.read_poses(path, tomograms=write_tomograms()[1::2], **size)
    assert degrees_apart(poses.rotations, seen.rotation).max() < 1e-3
    assert_allclose(poses.positions + poses.shifts, seen.centre, atol=2e-3)
    assert list(poses.micrographs) == seen.names

    rotations, step = support.random_matrices(len(poses), 5), [3.0, -5.0, 7.0]
    size = {} if name == "warptools" else size  # it gains RELION's shifts, which are in Å
    emrot.write(
        emrot.with_poses(emrot.read(path), rotations, poses.shifts + step, **size),
        out := "out" + layout.suffix,
    )
    layout.read(out, TILT_PIXEL if layout.voxel == "tilt" else 8).assert_is(
        replace(seen, rotation=rotations, shift=seen.shift + step)
    )


def test_unchanged_poses_keep_their_cells_and_the_input_is_not_changed():
    tables = relion_tables()
    tables["particles"].index = list("abcdefgh")
    tables["particles"].loc["b", "rlnAngleRot"] = 400.0
    before = tables["particles"].copy()
    poses = emrot.read_poses(tables)
    rotations = poses.rotations.copy()
    rotations[4] = support.turn("z", 90)

    after = emrot.with_poses(tables, rotations, poses.shifts)["particles"]

    pd.testing.assert_frame_equal(tables["particles"], before)
    pd.testing.assert_frame_equal(after.drop("e"), before.drop("e"), check_exact=True)
    assert degrees_apart(relion_matrices(after)[4], rotations[4]) < 1e-9


def test_scipys_rotations_go_in():
    turns = Rotation.from_matrix(support.random_matrices(8, 2))
    table = emrot.with_poses(relion_tables()["particles"], turns)
    assert degrees_apart(relion_matrices(table), turns.as_matrix()).max() < 1e-9


def test_picks_gain_angles_and_shifts():
    tables = relion_tables()
    tables["particles"] = tables["particles"].drop(columns=[*support.RELION_ANGLES, *ORIGINS])
    with pytest.warns(emrot.EmrotWarning, match="every rotation is the identity"):
        assert (emrot.read_poses(tables).rotations == np.eye(3)).all()

    rotations, shifts = support.random_matrices(8), np.arange(16.0).reshape(8, 2)
    table = emrot.with_poses(tables, rotations, shifts)["particles"]
    assert degrees_apart(relion_matrices(table), rotations).max() < 1e-9
    assert_allclose(table[ORIGINS], -shifts)


def test_a_doubt_about_positions_comes_only_when_they_are_asked_for():
    tables = relion_tables()
    places = tables["particles"][["rlnCoordinateX", "rlnCoordinateY"]]
    poses = emrot.read_poses(tables)
    assert "positions" in repr(poses)
    with pytest.warns(emrot.EmrotWarning, match='fill={"position_pixel_size": Å}'):
        assert_allclose(poses.positions[:, :2], places * PIXEL)

    binned = emrot.read_poses(tables, fill={"position_pixel_size": 0.5})
    assert_allclose(binned.positions, np.pad(places * 0.5, [(0, 0), (0, 1)]))
    assert list(binned.micrographs) == list(tables["particles"].rlnMicrographName)


def test_no_pixel_size_is_guessed():
    table = relion_tables()["particles"]
    with pytest.warns(emrot.EmrotWarning, match="so they are None.*`angpix`"):
        assert emrot.read_poses(table).positions is None
    in_pixels = table.rename(columns=lambda label: label.removesuffix("Angst"))
    with pytest.raises(emrot.DataError, match=r"pixel size.*`angpix`"):
        emrot.read_poses(in_pixels)
    with pytest.raises(emrot.DataError, match=r"pixel size.*`angpix`"):
        emrot.with_poses(in_pixels, shifts=np.ones((8, 2)))


def test_a_plain_list_has_only_rotations():
    table = pd.DataFrame([[10.0, 20, 30]], columns=list("abc"))
    poses = emrot.read_poses(table, source="relion", columns="a,b,c")
    assert_allclose(poses.rotations, relion_matrices(table.to_numpy()), atol=1e-14)
    assert (poses.positions, poses.micrographs, poses.shifts.tolist()) == (None, None, [[0, 0, 0]])
    with pytest.raises(emrot.DataError, match="no angle columns"):
        emrot.read_poses(table)
    with pytest.raises(emrot.DataError, match="no columns for shifts"):
        emrot.with_poses(table, shifts=[[1, 2]], source="relion", columns="a,b,c")


def test_a_bad_row_is_named_or_counted():
    tables = relion_tables()
    tables["particles"].loc[5, "rlnOriginXAngst"] = np.nan
    with pytest.raises(emrot.DataError, match="row 6, column rlnOriginXAngst"):
        emrot.read_poses(tables)
    with pytest.warns(emrot.EmrotWarning, match="Dropped 1 row"):
        assert len(emrot.read_poses(tables, drop_bad_rows=True)) == 7


def test_a_list_with_a_row_for_each_class_has_a_pose_for_each_row():
    tables = emrot.read(DATA / "tomography" / "stopgap_multientry.star")
    (table,) = tables.values()
    assert len(emrot.read_poses(tables, angpix=2)) == len(table)


@pytest.mark.parametrize(
    ("poses", "message"),
    [
        ({}, "nothing to put"),
        ({"rotations": np.eye(3)}, "8 rows, but `rotations` has 1"),
        ({"rotations": np.zeros((8, 3))}, r"shape \(8, 3\)"),
        ({"rotations": np.zeros((2, 4, 3, 3))}, r"shape \(2, 4, 3, 3\)"),
        ({"rotations": np.tile(-np.eye(3), (8, 1, 1))}, "mirror"),
        ({"rotations": np.full((8, 3, 3), np.nan)}, r"rotations\[0\] is not all numbers"),
        ({"shifts": np.zeros((9, 2))}, "8 rows, but `shifts` has 9"),
        ({"shifts": [1, 2, 3]}, r"shape \(3,\)"),
        ({"shifts": np.full((8, 2), np.inf)}, "shifts|finite"),
    ],
)
def test_poses_that_do_not_fit_are_refused(poses, message):
    with pytest.raises(emrot.EmrotError, match=message):
        emrot.with_poses(relion_tables(), **poses)


def test_what_a_table_cannot_follow_is_said():
    tables = relion_tables()
    with pytest.warns(emrot.EmrotWarning, match="no shift along z"):
        table = emrot.with_poses(tables, shifts=np.ones((8, 3)))["particles"]
    assert_allclose(table[ORIGINS], -1)
    assert list(table) == list(tables["particles"])

    tables["particles"]["rlnAngleTiltPrior"] = 90.0
    with pytest.warns(emrot.EmrotWarning, match="priors rlnAngleTiltPrior stay"):
        emrot.with_poses(tables, support.random_matrices(8))
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        emrot.with_poses(tables, emrot.read_poses(tables).rotations)


def test_a_path_is_no_table_to_put_poses_into():
    with pytest.raises(emrot.UsageError, match=r"Read the file with emrot\.read"):
        emrot.with_poses("particles.star", shifts=np.zeros((8, 2)))


def test_a_beginners_slips_get_their_remedy():
    tables = relion_tables()
    with pytest.raises(emrot.UsageError, match=r"x\.rotations, x\.shifts"):
        emrot.with_poses(tables, emrot.read_poses(tables))
    with pytest.raises(emrot.DataError, match=r"For a file, use convert_file\(\)"):
        emrot.convert("in.star", "relion", "cistem")
    with pytest.raises(emrot.DataError, match="pass the whole dict of blocks"):
        emrot.export_table(tables["particles"], target="xmipp")
