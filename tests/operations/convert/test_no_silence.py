"""Angles that are no poses, options that do nothing, and other things that must be said."""

import shlex
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import emrot
from tests import support
from tests.programs import PROGRAMS, random_poses, write_columns
from tests.support import RELION_ANGLES, degrees_apart, read_star, relion_matrices, write_star

TURN = ["--rotation", "0 1 0 90", "--as", "chimerax"]


@pytest.fixture
def multibody(cli):
    body = pd.DataFrame({"rlnAngleRot": 0.0, "rlnAngleTilt": 90.0, "rlnAnglePsi": np.arange(8.0)})
    tables = support.relion_tables() | {"images_body_1": body, "images_body_2": body}
    write_star(tables, "a.star")
    return tables


@pytest.mark.parametrize("block", [[], ["--block", "particles"]])
def test_the_bodies_of_a_multibody_file_are_not_turned(cli, multibody, block):
    assert "not poses" in cli("transform", "a.star", "b.star", *TURN, *block).err
    new = read_star("b.star")
    expected = relion_matrices(multibody["particles"]) @ support.turn("y", -90)
    assert degrees_apart(relion_matrices(new["particles"]), expected).max() < 1e-5
    assert new["images_body_2"].equals(multibody["images_body_2"])


def test_the_bodies_stay_in_step_with_expanded_particles(cli, multibody):
    cli("expand", "a.star", "b.star", "--sym", "C2")
    with pytest.warns(emrot.EmrotWarning, match="not poses"):
        frames = emrot.expand_table(multibody, "C2")
    for tables in (read_star("b.star"), frames):
        assert len(tables["particles"]) == 16
        assert_allclose(tables["images_body_1"], np.repeat(multibody["images_body_1"], 2, axis=0))


@pytest.mark.usefixtures("multibody")
def test_a_body_is_never_taken_for_the_particles(cli):
    assert (
        "not poses"
        in cli("transform", "a.star", "-", *TURN, "--block", "images_body_1", status=1).err
    )
    assert "data_images_body_1" in cli("convert", "a.star", "a.par").err


@pytest.mark.parametrize("middle", ["b.xmd", "b.csv"])
def test_xmipps_flip_is_counted_once_after_a_rewrite_and_back(cli, middle):
    rows = {
        "image": ["1@a.stk"],
        "angleRot": 30,
        "angleTilt": 60,
        "anglePsi": 50,
        "flip": 1,
        "weight": 0.7,
    }
    cli("convert", write_columns(rows, "a", "star"), middle, "--to", "ccp4")
    only = ["--angles-only"] * middle.endswith("csv")
    cli("convert", middle, "c.xmd", "--to", "xmipp", *only)
    (back,) = read_star("c.xmd").values()
    assert_allclose(back.iloc[0, 1:].astype(float), [30, 60, 50, 1, 0.7], atol=1e-5)


def test_the_command_that_compare_suggests_reads_a_the_same_way(cli):
    poses = random_poses(30)
    relion = PROGRAMS["relion"].columns(poses)[RELION_ANGLES]
    path = write_columns(
        relion.set_axis(["tdrot", "tilt", "narot"], axis=1).assign(tag=1), "a", "tbl"
    )
    cli("transform", write_columns(relion, "r", "star"), "b.star", *TURN)
    printed = cli("compare", path, "b.star", "--from", "relion", "--align").out
    cli(*shlex.split(printed.splitlines()[-1].replace("OUT", "out.tbl"))[1:])
    expected = poses.rotations @ support.turn("y", -90)
    assert degrees_apart(relion_matrices(np.loadtxt("out.tbl")[:, 6:9]), expected).max() < 1e-4


def test_angles_that_are_left_behind_by_from_get_a_notice(cli):
    cli(
        "convert", write_star(support.relion_tables(), "a.star"), "b.star", "--to", "ccp4", "--keep"
    )
    notice = cli("transform", "b.star", "c.star", "--from", "ccp4", *TURN).err
    assert "also has RELION's angles" in notice


def test_the_maps_pixel_size_does_not_replace_the_particles_own(cli):
    rows = dict.fromkeys([*RELION_ANGLES, "rlnOriginX", "rlnOriginY"], 0.0)
    path = write_columns(
        rows | {"rlnMagnification": 1e4, "rlnDetectorPixelSize": [1.0, 2.0]}, "a", "star"
    )
    move = ["transform", path, "b.star", "--matrix", "1 0 0 10 0 1 0 0 0 0 1 0", "--box", 100]
    assert "--angpix" in cli(*move, status=1).err
    cli(*move, "--angpix", 1)
    assert read_star("b.star")["particles"].rlnOriginX.tolist() == [10, 5]


@pytest.mark.parametrize(
    ("command", "option"),
    [
        ("convert a.star b.star --to ccp4", "--angpix 3"),
        ("convert a.star b.star --to ccp4", "--fill voltage=100"),
        ("convert a.star b.star --to ccp4", "--by-order"),
        ("convert a.star b.star --to ccp4", "--sides crystal"),
        ("convert a.star b.par", "--angpix 3"),
        ("convert a.star b.par", "--no-flip-y"),
        ("convert a.star b.par", "--fill tomogram_size_x=100"),
        ("convert a.star b.cs", "--decimals 2"),
        ("convert a.star b.csv", "--decimals 2"),
        ("convert a.star b.csv", "--keep"),
        ("convert a.star b.csv", "--out-columns a,b,c"),
        ("convert a.star b.star --into a.star", "--angpix 3"),
        ("convert a.star b.star --into a.star", "--fill occupancy=3"),
        ("convert a.par b.star --to relion --angpix 2", "--fill image=x.mrc"),
        ("transform a.star b.star --mirror x", "--box 100"),
        ("transform a.star b.star --mirror x", "--angpix 3"),
        ("compare a.star a.star", "--angpix 3"),
        ("plot a.star b.bild", "--title views"),
    ],
)
def test_an_option_with_no_effect_says_so(cli, command, option):
    cli("convert", write_star(support.relion_tables(), "a.star"), "a.par")
    plain = cli(*command.split())
    written = [path.read_bytes() for path in Path().glob("b.*")]
    with_option = cli(*command.split(), *option.split(), "--overwrite")
    (notice,) = set(with_option.err.splitlines()) - set(plain.err.splitlines())
    assert option.split()[0] in notice
    assert "no effect" in notice or "not used" in notice
    assert [path.read_bytes() for path in Path().glob("b.*")] == written


def test_a_count_is_a_whole_number(cli):
    arguments = write_star(support.relion_tables(), "a.star"), "a.cs", "--fill", "box=2.5"
    assert "whole number" in cli("convert", *arguments, status=2).err


def test_a_microscope_that_is_made_up_for_cistem_gets_a_notice(cli):
    cli("convert", support.EXAMPLES / "particles.star", "a.par")
    said = cli("convert", "a.par", "a.star", "--to", "cistem", "--angpix", 1.25).err
    assert "Notice: The input does not state voltage, cs, amplitude_contrast" in said


def test_picks_that_borrow_the_pixel_size_of_the_images_get_a_notice(cli):
    tables = support.relion_tables()
    tables["optics"]["rlnMicrographOriginalPixelSize"] = 0.885
    options = [support.write_star(tables, "a.star"), "-", "--to", "cistem"]
    said = cli("convert", *options).err
    assert "Notice: The picks are put in Å as if" in said
    assert "rlnMicrographOriginalPixelSize is 0.885 Å" in said
    assert "Notice" not in cli("convert", *options, "--fill", "position_pixel_size=0.885").err


def test_a_shift_with_only_one_axis_gets_a_notice():
    table = support.relion_tables()["particles"].drop(columns="rlnOriginYAngst")
    with pytest.warns(emrot.EmrotWarning, match="rlnOriginXAngst alone"):
        assert not emrot.read_poses(table).shifts[:, 1].any()
