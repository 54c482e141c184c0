from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

import emrot
from tests import support
from tests.programs import PROGRAMS, Poses, file_name, random_poses
from tests.support import (
    BLOBS,
    RELION_ANGLES,
    degrees_apart,
    read_star,
    relion_matrices,
    turn,
    write_star,
)

G = turn("z", 30) @ turn("y", 40) @ turn("z", 50)
T = np.array([3.0, -2.0, 4.0])
CENTRE = np.full(3, support.BOX // 2 * support.PIXEL)
ORIGINS = [f"rlnOrigin{axis}Angst" for axis in "XYZ"]
PRIORS = [f"{label}Prior" for label in RELION_ANGLES]
ROTATION = ["--rotation", "30 40 50", "--as", "ccp4"]


def chimerax(matrix, offset):
    rows = "\n".join(
        "  ".join(f"{x:.8f}" for x in row) for row in np.column_stack([matrix, offset])
    )
    return f"Position of #2:\n  Matrix rotation and translation\n{rows}\n  Axis 0 0 1"


# The options, and where they put the blobs of the map.
CHANGES = {
    "rotation": (ROTATION, BLOBS @ G.T),
    "translation": (["--translate", "3 -2 4"], BLOBS + T),
    "both": ([*ROTATION, "--translate", "3,-2,4"], BLOBS @ G.T + T),
    "3x3": (["--matrix", str(G.round(4).tolist())], BLOBS @ G.T),
    "3x4": (["--matrix", chimerax(G, T + CENTRE - G @ CENTRE)], BLOBS @ G.T + T),
    "recenter": (["--recenter", "3 -2 4"], BLOBS - T),
    "mirror x": (["--mirror", "x"], BLOBS * [-1, 1, 1]),
    "mirror y": (["--mirror", "y"], BLOBS * [1, -1, 1]),
    "mirror z": (["--mirror", "z"], BLOBS * [1, 1, -1]),
    "setting": (["--sym-from", "I2", "--sym-to", "I1"], BLOBS @ turn("y", 90).T),
    "all": (
        [*ROTATION, "--recenter", "1 2 3", "--mirror", "y", "--translate", "3 -2 4"],
        (BLOBS - [1, 2, 3]) * [1, -1, 1] @ G.T + T,
    ),
}


@pytest.mark.parametrize("name", CHANGES)
@pytest.mark.chunk_rows(None)
def test_relion_sees_the_same_images(cli, tmp_path, name):
    options, blobs = CHANGES[name]
    before = support.relion_project(tmp_path, write_star(support.relion_tables(), "in.star"))
    cli("transform", "in.star", "out.star", *options)
    assert (
        support.correlations(before, support.relion_project(tmp_path, "out.star", blobs)).min()
        > 0.999
    )
    assert (
        support.correlations(before, support.relion_project(tmp_path, "in.star", blobs)).min() < 0.9
    )
    old, new = (Path(path).read_text() for path in ("in.star", "out.star"))
    support.assert_only_angles_differ(old, new, list(read_star("in.star")["particles"]), ORIGINS)


@pytest.mark.parametrize("name", ["both", "all"])
@pytest.mark.chunk_rows(None)
def test_relion_sees_the_same_volumes(cli, tmp_path, name):
    options, blobs = CHANGES[name]
    tables = support.relion_tables(3)
    tables["particles"]["rlnOriginZAngst"], tables["optics"]["rlnImageDimensionality"] = (
        [3, -4, 5],
        3,
    )
    before = support.relion_project(tmp_path, write_star(tables, "in.star"), volumes=True)
    cli("transform", "in.star", "out.star", *options)
    after = support.relion_project(tmp_path, "out.star", blobs, volumes=True)
    if name == "all":  # the tomogram is mirrored in z too
        after = np.roll(after[:, ::-1], 1, axis=1)
    assert len(after) == 3
    assert support.correlations(before, after).min() > 0.99


def test_turning_the_map_by_90_degrees_about_y():
    table = pd.DataFrame([[0, 0, 0]], columns=RELION_ANGLES)
    result = emrot.transform_table(table, rotation=[0, 1, 0, 90], convention="cosines")
    assert_allclose(result, [[0, 90, 0]], atol=1e-12)


def test_a_turn_about_the_middle_of_the_box_keeps_the_shifts(cli):
    tables = support.relion_tables()
    Path("fit.txt").write_text(chimerax(G, 100 - G @ np.full(3, 100.0)))
    cli("transform", write_star(tables, "in.star"), "out.star", "--matrix", "fit.txt", "--box", 100)
    assert_allclose(
        read_star("out.star")["particles"][ORIGINS[:2]], tables["particles"][ORIGINS[:2]], atol=2e-6
    )


def test_spider_vo_ra():
    given, expected = (
        emrot.read(support.real_file(f"spider/{x}_doc_84.dat")) for x in ("voea", "vora")
    )
    result = emrot.transform_table(given, rotation=[30, 30, 30], convention="spider")
    matrices = [relion_matrices(t["particles"].to_numpy()[:, :0:-1]) for t in (result, expected)]
    assert degrees_apart(*matrices).max() < 2e-3


@pytest.mark.chunk_rows(None, 100)
def test_subtomogram_angles_stay_apart():
    tables = read_star(support.real_file("relion-tomo/relion5_tutorial_run_data.star"))
    with pytest.warns(emrot.EmrotWarning, match="cannot follow this change in 300 rows"):
        new = emrot.transform_table(tables, matrix=G, translate=T)["particles"]
    old = tables["particles"]
    assert_frame_equal(
        new.drop(columns=RELION_ANGLES + ORIGINS), old.drop(columns=RELION_ANGLES + ORIGINS)
    )
    assert degrees_apart(relion_matrices(new), relion_matrices(old) @ G.T).max() < 1e-9
    assert_allclose(new[ORIGINS], old[ORIGINS] + relion_matrices(new) @ T, atol=1e-9)


@pytest.mark.filterwarnings("ignore:A volume has a hand:emrot.EmrotWarning")
@pytest.mark.filterwarnings("ignore:`angpix` has no effect:emrot.EmrotWarning")
@pytest.mark.filterwarnings("ignore:in.spi has no title line:emrot.EmrotWarning")
@pytest.mark.parametrize("mirrored", [False, True])
@pytest.mark.parametrize("container", ["own format", "CSV", "DataFrame"])
@pytest.mark.parametrize("name", PROGRAMS)
@pytest.mark.chunk_rows(3)
def test_every_format_changes_as_relions_does(cli, name, container, mirrored):
    """For the map x' = G·M·(x - c) + t, each point of it must stay where it was in the particle."""
    program, old, centre = PROGRAMS[name], random_poses(), np.array([1.0, 2.0, 3.0])
    if not program.shifts:  # its positions include them
        old = Poses(old.rotations, 0 * old.shifts, old.positions + old.shifts)
    # A mirrored map fits the same images, and volumes that are mirrored in z.
    mirror, hand = (np.diag([1, -1, 1]), np.diag([1, 1, -1])) if mirrored else (np.eye(3),) * 2
    rotations = hand @ old.rotations @ mirror @ G.T
    shifts = (old.shifts + old.rotations @ centre) @ hand - rotations @ T
    path, output = program.write(old, "in"), file_name("out", program.format)
    options = [*ROTATION, "--recenter", "1 2 3", "--translate", "3 -2 4", "--angpix", support.PIXEL]
    options += ["--mirror", "y"] * mirrored
    if container == "own format":
        cli("transform", path, output, *options)
        result = program.read(output)
    elif container == "CSV":
        emrot.read(path)["particles"].to_csv("table.csv", index=False)
        cli("transform", "table.csv", "new.csv", *options)
        result = pd.read_csv("new.csv")
    else:
        change = {"matrix": G, "translate": T, "mirror": "y" if mirrored else None}
        table = emrot.read(path)["particles"]
        result = emrot.transform_table(table, **change, recenter=centre, angpix=support.PIXEL)
    program.assert_holds(result, Poses(rotations, shifts, old.positions))


def test_spiders_in_plane_angle_stays(cli):
    path = support.real_file("spider/sav_align_doc.dat")
    cli("transform", path, "new.dat", *CHANGES["both"][0], "--angpix", 2)
    old, new = (np.loadtxt(p, comments=";") for p in (path, "new.dat"))
    assert np.array_equal(old[:, 5:8], new[:, 5:8])
    poses = [relion_matrices(doc[:, 4:1:-1]) for doc in (old, new)]
    assert degrees_apart(poses[1], poses[0] @ G.T).max() < 1e-5
    assert_allclose(new[:, 8:10], old[:, 8:10] + (poses[1] @ T)[:, :2] / 2, atol=1e-5)


def test_shift_columns_are_added_and_m_moves_its_positions():
    result = emrot.transform_table(pd.DataFrame([[0, 0, 0]], columns=RELION_ANGLES), translate=T)
    assert_allclose(result[ORIGINS[:2]], [T[:2]])
    m = read_star(support.real_file("warp/m_species_particles.star"))[""]
    moved = emrot.transform_table(m, recenter=T).filter(like="Coord") - m.filter(like="Coord")
    assert_allclose(moved, relion_matrices(m.filter(like="Angle").to_numpy()) @ T, atol=1e-9)


@pytest.mark.parametrize("change", [{"matrix": G, "translate": T}, {"mirror": "x"}])
def test_whole_priors_follow_the_poses(change):
    table = support.relion_tables()["particles"]
    shift_priors = ["rlnOriginXPriorAngst", "rlnOriginYPriorAngst"]
    table[PRIORS + shift_priors] = table[RELION_ANGLES + ORIGINS[:2]].to_numpy()
    table.loc[0, PRIORS + shift_priors] = 999
    with pytest.warns(emrot.EmrotWarning, match="unset in 1 row"):
        result = emrot.transform_table(table, **change)
    assert (result.loc[0, PRIORS + shift_priors] == 999).all()
    assert_allclose(
        result[PRIORS + shift_priors][1:], result[RELION_ANGLES + ORIGINS[:2]][1:], atol=1e-9
    )


@pytest.mark.parametrize(
    "change",
    [
        {"matrix": turn("z", 70)},
        {"matrix": turn("z", 20) @ turn("x", 180)},
        {"mirror": "y"},
        {"mirror": "z"},
    ],
)
def test_tilt_and_psi_priors_follow_a_change_that_keeps_z(change):
    table = support.relion_tables()["particles"]
    table[PRIORS[1:]] = table[RELION_ANGLES[1:]].to_numpy()
    result = emrot.transform_table(table, **change)
    assert_allclose(result[PRIORS[1:]], result[RELION_ANGLES[1:]], atol=1e-9)


@pytest.mark.parametrize(
    ("options", "status", "cause"),
    [
        (["--matrix", "0 0 1 0 1 0 1 0 0"], 1, "mirror"),
        (["--matrix", "1 0 0 0 2 0 0 0 1"], 1, "not a rotation"),
        (["--matrix", "1 0 0 0 1 0"], 1, "got 6"),
        (["--matrix", "absent.txt"], 2, "neither a file nor a matrix"),
        (["--matrix", "1 0 0 5 0 1 0 5 0 0 1 5"], 1, "--box"),
        (["--mirror"], 2, "--mirror"),
        (["--rotation", "1 2 3"], 2, "--as"),
        (["--sym-from", "I1", "--sym-to", "O"], 2, "different groups"),
        ([], 2, "what was done"),
    ],
)
def test_refusals(cli, options, status, cause):
    write_star(support.relion_tables()["particles"], "in.star")
    assert cause in cli("transform", "in.star", "out.star", *options, status=status).err
    assert not Path("out.star").exists()
