"""Tomography transfers against the programs' own numbers, and on real files."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from tests.scene import (
    CENTRED,
    COORDINATES,
    notices,
    particles_of,
    read_dynamo,
    relion_poses,
    xyz,
)
from tests.support import (
    ELEMENTS,
    degrees_apart,
    more_file,
    real_file,
    relion_matrices,
    vectors,
    write_star,
)

pytestmark = pytest.mark.chunk_rows(None)


def assert_as_relion_has_them(path, expected):
    seen = read_dynamo(path, 1)
    assert_allclose(seen.centre, expected[xyz("{}")], atol=1e-5, rtol=0)
    assert (
        degrees_apart(seen.rotation, expected[ELEMENTS].to_numpy().reshape(-1, 3, 3)).max() < 1e-5
    )


def test_relion_5s_own_positions(cli):
    expected = vectors("relion5-positions")
    listed = ["rlnTomoTiltSeriesPixelSize", *xyz("rlnTomoSize{1}")]
    write_star({"global": expected[["rlnTomoName", *listed]].drop_duplicates()}, "tomograms.star")
    write_star({"particles": expected.filter(like="rln").drop(columns=listed)}, "in.star")
    cli("convert", "in.star", "o.tbl", "--tomograms", "tomograms.star")
    assert_as_relion_has_them("o.tbl", expected)


def test_relion_5s_tutorial_to_dynamo_and_back(cli):
    path = real_file("relion-tomo/relion5_tutorial_run_data.star")
    listed = "--tomograms", more_file("relion-tomo/relion5_tutorial_tomograms.star")
    assert notices(cli("convert", path, "o.tbl", *listed, "--out-tomograms", "o.doc")) == []
    assert_as_relion_has_them("o.tbl", vectors("relion5-tutorial-positions"))

    options = "--angpix", 1.35, *listed, "--tomograms", "o.doc"
    old = particles_of(path)
    for out, way in {"new.star": ["--to", "relion-5"], "into.star": ["--into", path]}.items():
        assert notices(cli("convert", "o.tbl", out, *way, *options)) == []
        new = particles_of(out)
        (shift, rotation), (old_shift, old_rotation) = relion_poses(new), relion_poses(old)
        assert list(new.rlnTomoName) == list(old.rlnTomoName)
        assert_allclose(new[CENTRED] + shift, old[CENTRED] + old_shift, atol=1e-4, rtol=0)
        assert degrees_apart(rotation, old_rotation).max() < 1e-5


def test_relion_5s_picks_are_one_pixel_beyond_the_voxel_clicked(cli):
    listed = "--tomograms", more_file("relion-tomo/relion5_tutorial_tomograms.star")
    picks = more_file("relion-tomo/relion5_picks_centred.star")
    cli("convert", picks, "o.tbl", *listed, "--out-angpix", 10)
    clicked = particles_of(more_file("relion-tomo/relion5_picks_voxels.star"))[COORDINATES]
    assert_allclose(read_dynamo("o.tbl", 10).centre, clicked * 7.407407 * 1.35 + 1.35, atol=1e-4)


def test_no_offsets_gives_what_dynamo2m_gives(cli):
    table, names = (more_file(f"dynamo/refined_half_voxel.{x}") for x in ("tbl", "doc"))
    result = cli(
        "convert", table, "o.star", "--to", "warptools", "--tomograms", names, "--no-offsets"
    )
    ours, theirs = particles_of("o.star"), vectors("dynamo2m")
    assert_allclose(ours[COORDINATES], theirs[COORDINATES], atol=1e-5, rtol=0)
    assert degrees_apart(relion_matrices(ours), relion_matrices(theirs)).max() < 1e-5
    assert list(ours.rlnMicrographName) == [x.split("/")[-1] for x in theirs.rlnMicrographName]
    assert notices(result) == []


def test_dynamos_boxes_lie_on_stopgaps_voxels(cli):
    cli("convert", path := more_file("dynamo/crop.tbl"), "o.star", "--to", "stopgap")
    old, new = np.loadtxt(path), particles_of("o.star")
    assert_allclose(new[xyz("orig_{}")], old[:, 23:26] + 0.5)
    assert_allclose(new[xyz("{}_shift")], old[:, 3:6], atol=1e-6)


def test_warptools_2d_particles_lie_within_their_tomograms(cli):
    path = real_file("warp/warp2_particles_angles_out_of_range.star")
    listed = "--tomograms", more_file("warp/warp2_tomograms.star")
    result = cli("convert", path, "o.star", "--to", "relion-5", *listed)
    centres = particles_of("o.star")[CENTRED] + np.array([4400, 6000, 1000]) * 0.7894 / 2
    assert_allclose(centres, particles_of(path)[COORDINATES] * 4, atol=1e-5)
    assert centres.iloc[0, 0] == pytest.approx(1417.0, abs=0.05)
    assert "outside" not in result.err


@pytest.mark.parametrize(
    ("name", "size"),
    [
        ("pytom/pytom_match_pick.star", "rlnDetectorPixelSize"),
        ("warp/warp1_subtomo_windows_paths.star", "rlnDetectorPixelSize"),
        ("relion-tomo/relion31_subtomo.star", "rlnImagePixelSize"),
        ("relion-tomo/helix_subtomo_no_final_newline.star", "rlnImagePixelSize"),
        ("relion-tomo/relion4_refine.star", "rlnTomoTiltSeriesPixelSize"),
        ("relion-tomo/pair_4_1.star", "rlnTomoTiltSeriesPixelSize"),
    ],
)
def test_relion_files_to_warptools(cli, name, size):
    result = cli("convert", real_file(name), "o.star", "--to", "warptools", "--out-angpix", 10)
    old, new = particles_of(real_file(name)), particles_of("o.star")
    shift, rotation = relion_poses(old)
    centres = old[COORDINATES].to_numpy() * old[[size]].to_numpy() + shift
    assert_allclose(new[COORDINATES] * 10, centres, atol=1e-4, rtol=0)
    assert degrees_apart(relion_matrices(new), rotation).max() < 1e-5
    assert notices(result) == []


def test_m_to_dynamo(cli):
    cli("convert", path := real_file("warp/m_species_particles.star"), "o.tbl", "--out-angpix", 5)
    centres = particles_of(path)[xyz("wrpCoordinate{1}1")]
    assert_allclose(read_dynamo("o.tbl", 5).centre, centres, atol=1e-4, rtol=0)


def test_stopgap_to_relion(cli):
    path = real_file("stopgap/class6_er_mr1_1_sg.star")
    cli("convert", path, "o.star", "--to", "relion-4", "--angpix", 8, "--out-angpix", 2)
    old, new = particles_of(path), particles_of("o.star")
    centres = (old[xyz("orig_{}")].to_numpy() + old[xyz("{}_shift")].to_numpy() - 1) * 8
    assert_allclose(new[COORDINATES] * 2 + relion_poses(new)[0], centres, atol=1e-4, rtol=0)
    assert list(new.rlnRandomSubset) == [1, 2] * 150  # the list has one half, and RELION needs two
