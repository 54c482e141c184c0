"""Single-particle transfers, on small made-up files whose right results are known."""

import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import emrot
from tests import support
from tests.programs import read_columns, write_columns
from tests.support import RELION_ANGLES, degrees_apart, read_star, relion_matrices, write_star

ORIGINS = ["rlnOriginXAngst", "rlnOriginYAngst"]
TILTS = ["rlnBeamTiltX", "rlnBeamTiltY"]


@pytest.fixture(autouse=True)
def inputs(cli, tmp_path):
    shutil.copytree(support.ROOT / "tests/data/single-particle", tmp_path, dirs_exist_ok=True)


@pytest.fixture
def export(cli):
    """Export to a STAR file, and return its particles with their optics, and what was said."""

    def run(path, *options, target="relion"):
        said = cli("convert", path, "out.star", "--to", target, "--overwrite", *options).err
        return read_columns("out.star", "star"), said

    return run


def test_cistem_gets_degrees_in_star_and_radians_in_par(cli, export):
    assert export("phase_plate.star", target="cistem")[0].cisTEMPhaseShift.tolist() == [
        0,
        0,
        40,
        40,
        90,
        90,
    ]
    cli("convert", "phase_plate.star", "a.par")
    assert read_columns("a.par", "par").PSHIFT.tolist() == [0, 0, 0.7, 0.7, 1.57, 1.57]


@pytest.mark.parametrize(
    ("mark", "stored", "degrees", "notice"),
    [
        (True, 3.0, 3.0, False),
        (False, 3.0, 171.887339, True),
        (False, 40.0, 40.0, False),
        (False, 0.0, 0.0, False),
    ],
)
def test_the_unit_of_cistems_phase_shift(export, mark, stored, degrees, notice):
    tables = support.relion_tables()
    tables["particles"]["rlnPhaseShift"] = [0.0] * 7 + [stored]
    export(write_star(tables, "a.star"), target="cistem")
    lines = Path("out.star").read_text().splitlines(keepends=True)
    Path("cistem.star").write_text("".join(lines if mark else lines[1:]))
    rows, said = export("cistem.star")
    assert rows.rlnPhaseShift.iloc[-1] == pytest.approx(degrees)
    assert ("taken as radians" in said) == notice


def test_a_script_does_not_mark_cistems_radians_as_degrees(export):
    emrot.write(emrot.read("cistem_written.star"), "copy.star")
    assert export("copy.star")[0].rlnPhaseShift[2] == pytest.approx(40.107, abs=1e-3)


def test_cistems_own_file_names_no_stack(cli, export):
    rows, _ = export("cistem_written.star", "--fill", "stack=s.mrcs")
    assert rows.rlnImageName[0] == "000001@s.mrcs"
    assert "rlnCoordinateX" not in rows
    said = cli("convert", "cistem_written.star", "into.star", "--into", "phase_plate.star").err
    assert "Matched 6 particles by position in the stack" in said
    old, new = (read_columns(path, "star") for path in ("phase_plate.star", "into.star"))
    assert degrees_apart(relion_matrices(old), relion_matrices(new)).max() < 1e-5
    assert_allclose(old[ORIGINS], new[ORIGINS])


def test_a_shift_goes_into_cistem_beside_its_image_shift(cli, export):
    rows = export("phase_plate.star", target="cistem")[0].assign(cisTEMImageShiftX=2.0)
    cli("convert", "phase_plate.star", "into.star", "--into", write_columns(rows, "a", "star"))
    origins = read_columns("phase_plate.star", "star").rlnOriginXAngst
    assert_allclose(-read_columns("into.star", "star").cisTEMXShift + 2, origins)


def test_cistem_gets_no_blank_and_hears_of_missing_images(cli, export):
    rows, said = export("blank_in_name.star", target="cistem")
    assert set(rows.cisTEMOriginalImageFilename) == {"mic_1.mrc"}
    assert "became _" in said
    assert "a row for every image" in cli("convert", "subset_of_stack.star", "a.par").err
    assert "every image" not in cli("convert", "phase_plate.star", "b.par").err


def test_xmipps_phase_plate(cli):
    cli("convert", "phase_plate.star", "a.xmd")
    row = read_columns("a.xmd", "star").iloc[2]
    assert (row.ctfVPPphaseshift, row.ctfVPPRadius) == pytest.approx((0.698132, 0.001), abs=1e-6)


def test_xmipps_2d_alignments(cli, export):
    rows, _ = export("xmipp_2d.xmd", "--angpix", 1.5)
    assert_allclose(
        rows.loc[0, RELION_ANGLES + ORIGINS].astype(float), [0, 0, -40, 5.37556, 0.59441], atol=1e-5
    )
    # Xmipp takes a point x of the image to flip(Rz(-psi) x) + shift in the class.
    in_class = np.array([7.0, 3.0, 0.0])
    in_image = relion_matrices(rows)[1] @ in_class - [*rows.loc[1, ORIGINS] / 1.5, 0]
    assert_allclose(
        support.turn("z", -115) @ in_image * [-1, 1, 1] + [-2, 4, 0], in_class, atol=1e-5
    )
    assert "Export" in cli("transform", "xmipp_2d.xmd", "a.xmd", "--mirror", "x", status=1).err


@pytest.mark.parametrize("path", ["class2d.cs", "classes_old.cs"])
def test_one_half_set_is_none(export, path):
    rows, said = export(path)
    assert "rlnRandomSubset" not in rows
    assert "(y, x)" not in said


def test_mrc_stacks_and_picks(export):
    rows, said = export("refined.cs")
    assert "--mrcs" in said
    assert (rows.rlnCoordinateX[0], rows.rlnCoordinateY[0]) == (1500, 3500)
    rows, said = export("refined.cs", "--mrcs", "--no-flip-y")
    assert "--mrcs" not in said
    assert rows.rlnImageName.str.endswith("_particles.mrc:mrcs").all()
    assert (rows.rlnCoordinateX[0], rows.rlnCoordinateY[0]) == (1500, 500)


def test_the_mark_of_a_stack_is_no_part_of_its_name(cli, export):
    export("refined.cs", "--mrcs")
    assert "by image name," in cli("compare", "out.star", "refined.cs").out
    cli("convert", "out.star", "back.cs")
    assert list(np.load("back.cs")["blob/path"]) == list(np.load("refined.cs")["blob/path"])


def test_paths_are_mended(export):
    changes = (
        "--replace-path",
        "J2/extract=Extract",
        "--replace-path",
        "0=x",
        "--replace-path",
        "nowhere=y",
    )
    rows, said = export("refined.cs", "--strip-uid", *changes)
    assert rows.rlnImageName[0] == "000001@Extract/mic1_particles.mrc"
    assert rows.rlnMicrographName[3] == "J1/motioncorrected/mic2_patch_aligned_doseweighted.mrc"
    assert "--replace-path 0=x and --replace-path nowhere=y have no effect" in said


def test_paths_of_a_relion_file_are_mended_and_all_else_stays(export):
    old = read_columns("helix.star", "star")
    new, _ = export("helix.star", "--replace-path", "s.mrcs=data/t.mrc", "--mrcs")
    assert new.rlnImageName.tolist() == ["000001@data/t.mrc:mrcs", "000002@data/t.mrc:mrcs"]
    pd.testing.assert_frame_equal(
        *(x.drop(columns="rlnImageName") for x in (old, new)), check_dtype=False
    )


def test_columns_are_carried_on_request(cli, export):
    rows, said = export("variability.cs", "--carry", "components_mode_*/value", "--carry", "uid")
    assert_allclose(rows["components_mode_0/value"], [1.5, -2, 0.3, 4], rtol=1e-6)
    assert "15000000000000000001" in Path("out.star").read_text()
    assert "components_mode_0/value" not in said
    assert (
        "no such column" in cli("convert", "refined.cs", "a.star", "--carry", "x*y", status=2).err
    )
    assert "STAR or CSV" in cli("convert", "refined.cs", "a.par", "--carry", "uid", status=2).err


def test_losses_that_matter_get_their_own_notice(cli, export):
    rows, said = export("aberrations.cs")
    assert rows.rlnCtfBfactor[0] == 20
    (notice,) = [line for line in said.splitlines() if "change the reconstruction" in line]
    assert all(word in notice for word in ("tilt", "trefoil", "tetrafoil", "shift", "anisomag"))
    assert "anisotropic magnification (ctf/anisomag)" in export("two_magnifications.cs")[1]
    assert "change the reconstruction" not in export("refined.cs")[1]
    assert (
        "phase shift (rlnPhaseShift)"
        in cli("convert", "phase_plate.star", "a.par", "--to", "frealign").err
    )
    assert "beam tilt" in cli("convert", "old30.star", "b.par").err


@pytest.mark.parametrize(
    ("zernike", "factor", "matters"),
    [("[0,0.0]", 1, False), ("[0,0.3]", 1, True), ("[0]", 0.99, True)],
)
def test_relions_neutral_optics_are_no_loss(export, zernike, factor, matters):
    tables = support.relion_tables()
    tables["optics"] = tables["optics"].assign(
        rlnOddZernike=zernike, rlnMagMat00=factor, rlnMagMat01=0
    )
    said = export(write_star(tables, "a.star"), target="cistem")[1]
    assert ("change the reconstruction" in said) == matters


def test_a_binned_alignment(cli, export):
    rows, said = export("binned_alignment.cs")
    assert rows.loc[0, ORIGINS].tolist() == [6, -3]
    assert "psize_A" not in said
    job = emrot.read("binned_alignment.cs")["particles"].filter(regex="^uid|alignments3D")
    emrot.write(job, "job.cs")
    cli("convert", "job.cs", "into.cs", "--into", "refined.cs")
    assert np.load("into.cs")["alignments3D/shift"][0].tolist() == [4, -2]


def test_picks_exposures_and_a_job_without_its_passthrough(cli, export):
    rows, _ = export("picks.cs")
    assert rows.rlnOpticsGroup.tolist() == [3, 3, 6, 6]
    assert set(rows.rlnMicrographPixelSize) == {0.75}
    assert not {*RELION_ANGLES} & {*rows}
    assert (
        "lists exposures" in cli("convert", "exposures.cs", "a.star", "--angpix", 1, status=1).err
    )
    assert "--passthrough" in cli("convert", "J9_particles.cs", "a.star", status=1).err
    assert "--passthrough" in export("J9_particles.cs", "--angpix", 1)[1]


def test_filaments(export):
    rows, said = export("filament.cs")
    assert rows.rlnHelicalTubeID.tolist() == [1, 1, 1, 1]
    assert rows.rlnHelicalTrackLengthAngst.tolist() == [0, 30, 0, 30]
    assert (set(rows.rlnAngleTiltPrior), set(rows.rlnAnglePsiFlipRatio)) == ({90}, {0.5})
    assert_allclose(rows.rlnAnglePsiPrior, -np.degrees([0.35, 0.35, -1, -1]), atol=1e-5)
    assert "pyem adds 90°" in said


def test_filaments_are_counted_in_each_micrograph_and_start_at_zero(export):
    records = np.load("filament.cs")
    records["filament/filament_uid"] = [2**63 + 1, 2**63 + 2, 7, 2**63 + 1]
    records["filament/position_A"] = [50, 5, 9, 20]
    records["location/micrograph_path"] = [b"a.mrc", b"a.mrc", b"b.mrc", b"a.mrc"]
    with Path("a.cs").open("wb") as stream:
        np.save(stream, records)
    rows, _ = export("a.cs")
    assert rows.rlnHelicalTubeID.tolist() == [1, 2, 1, 1]
    assert rows.rlnHelicalTrackLengthAngst.tolist() == [30, 0, 0, 0]


def test_poses_go_beside_a_2d_alignment(cli, export):
    expected, _ = export("refined.cs")
    cli("convert", "out.star", "into.cs", "--into", "class2d.cs")
    old, new = np.load("class2d.cs"), np.load("into.cs")
    assert all((old[name] == new[name]).all() for name in old.dtype.names)
    assert_allclose(
        new["alignments3D/shift"] * new["alignments3D/psize_A"][:, None], expected[ORIGINS]
    )
    again, _ = export("into.cs")
    assert degrees_apart(relion_matrices(again), relion_matrices(expected)).max() < 1e-4
    assert "rlnClassNumber" not in again  # that was the 2D alignment's


def test_turning_a_2d_alignment_keeps_its_shift(cli, export):
    cli("transform", "class2d.cs", "turned.cs", "--rotation", "0 1 0 90", "--as", "chimerax")
    assert_allclose(export("turned.cs")[0][ORIGINS], export("class2d.cs")[0][ORIGINS])


def test_a_cs_export_has_the_fields_of_a_real_file(cli):
    cli(
        "convert",
        "phase_plate.star",
        "a.cs",
        "--fill",
        "micrograph_width=900",
        "--fill",
        "micrograph_height=800",
    )
    ours, real = np.load("a.cs"), np.load(support.real_file("cryosparc/refine3d_P12_J24.cs"))
    for name in real.dtype.names:
        assert real.dtype[name].kind == "S" or ours.dtype[name] == real.dtype[name], name
    assert set(ours["blob/sign"]) == {-1}
    assert len(set(ours["location/micrograph_uid"])) == len(set(ours["location/micrograph_path"]))
    assert (ours["location/exp_group_id"] == ours["ctf/exp_group_id"]).all()
    assert "--fill micrograph_width=N" in cli("convert", "phase_plate.star", "b.cs").err
    assert not [name for name in np.load("b.cs").dtype.names if name.startswith("location/")]


@pytest.mark.filterwarnings("ignore::emrot.EmrotWarning")
def test_made_up_uids_belong_to_the_particles():
    def uids(rows):
        emrot.write(rows, "a.cs", angpix=2, overwrite=True)
        return np.load("a.cs")["uid"].tolist()

    rows = support.relion_tables()["particles"]
    assert uids(rows[::-1].assign(rlnAngleRot=0.0)) == uids(rows)[::-1]
    assert len({*uids(rows[:4]), *uids(rows[4:])}) == 8
    assert len(set(uids(pd.concat([rows, rows])))) == 16
    assert len({*uids(rows[RELION_ANGLES][:4]), *uids(rows[RELION_ANGLES][4:])}) == 8


def test_relion_30_becomes_31(export):
    rows, _ = export("old30.star", target="relion-3.1")
    assert read_star("out.star")["optics"][TILTS].to_numpy().tolist() == [[0.3, -0.2], [0.1, 0.4]]
    assert rows[ORIGINS].to_numpy().tolist() == [[3, -1.5], [-4.5, 6]]
    assert rows.rlnHelicalTrackLengthAngst.tolist() == [15, 30]
    assert rows.rlnOriginXPriorAngst.tolist() == [1.5, 1.5]


def test_relion_31_becomes_30_again(export):
    export("old30.star", target="relion-3.1")
    rows, _ = export(Path("out.star").rename("new.star"), target="relion-3.0")
    assert len(read_star("out.star")) == 1
    pd.testing.assert_frame_equal(
        rows, read_columns("old30.star", "star"), check_like=True, check_dtype=False
    )


def test_another_layout_of_relions_keeps_all_that_does_not_differ(export):
    tables = {"general": {"rlnComment": "kept"}} | support.relion_tables(pixel_sizes=[1.0, 2.0])
    tables["optics"] = tables["optics"].assign(
        rlnOpticsGroupName=["b", "a"], rlnOddZernike=["[1,2]", "[3,4]"]
    )[::-1]
    tables["particles"] = tables["particles"].assign(
        rlnNormCorrection=0.123456789, rlnAngleRot=400.0
    )
    tables["notes"] = pd.DataFrame({"note": ["x", "y"]})
    export(write_star(tables, "a.star"), target="relion-3.1")
    old, new = read_star("a.star"), read_star("out.star")
    assert new["general"] == old["general"]
    old["optics"] = old["optics"][::-1].reset_index(drop=True)
    for name in ("optics", "particles", "notes"):
        pd.testing.assert_frame_equal(old[name], new[name], check_dtype=False)


def test_a_missing_optics_value_gets_a_notice(export):
    rows = support.relion_tables(2)["particles"].assign(rlnVoltage=[300, np.nan])
    rows.to_csv("a.csv", index=False)
    assert "rlnVoltage is 0" in export("a.csv", "--angpix", 2)[1]


def test_a_half_set_that_the_target_cannot_hold_gets_a_notice(export):
    rows = support.relion_tables(3)["particles"].assign(rlnRandomSubset=[0, 2, 3])
    said = export(write_columns(rows, "a", "star"), "--angpix", 2, target="stopgap")[1]
    assert "only be A or B, so the nearest of those stands for another value in 2 rows" in said
