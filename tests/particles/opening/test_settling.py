"""What is decided as a table is opened: from all of its rows, and the same for every job."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import emrot
from emrot.streaming.text import TextRows
from tests.support import RELION_ANGLES, chunks_of, read_star, relion_tables, write_star

CISTEM_ANGLES = ["cisTEMAnglePsi", "cisTEMAngleTheta", "cisTEMAnglePhi"]


def write_cistem(count, **columns):
    rows = {"cisTEMPositionInStack": np.arange(count) + 1, **dict.fromkeys(CISTEM_ANGLES, 30.0)}
    rows |= {"cisTEMXShift": 1.0, "cisTEMYShift": 2.0, "cisTEMPixelSize": 1.0}
    return write_star({"": pd.DataFrame(rows | columns)}, "c.star")


def write_volumes(positions, **columns):
    rows = dict(zip([f"rlnCoordinate{x}" for x in "XYZ"], np.transpose(positions), strict=True))
    rows |= dict.fromkeys(RELION_ANGLES, 30.0) | {"rlnTomoName": "TS_01"}
    return write_star(pd.DataFrame(rows | columns), "a.star")


def test_columns_that_are_unset_only_in_the_first_rows_are_kept(cli):
    late = np.repeat([0, 1, 2], [40, 5, 5])
    names = ["''"] * 40 + ["m.mrc"] * 10
    write_cistem(
        50,
        cisTEMAssignedSubset=late,
        cisTEMOriginalXPosition=100.0 * late,
        cisTEMOriginalYPosition=0.0,
        cisTEMOriginalImageFilename=names,
    )
    with chunks_of(200):
        cli("convert", "c.star", "out.star", "--to", "relion")
    rows = read_star("out.star")["particles"]
    assert rows.rlnRandomSubset.tolist() == late.tolist()
    assert_allclose(rows.rlnCoordinateX, 100 * late)
    assert rows.rlnMicrographName.tolist()[-1] == "m.mrc"


def test_a_column_that_is_unset_in_all_rows_is_no_field(cli):
    write_cistem(50, cisTEMOriginalXPosition=0.0, cisTEMOriginalYPosition=0.0)
    with chunks_of(200):
        assert emrot.read_poses("c.star").positions is None


@pytest.mark.parametrize(
    ("first", "last", "scale"), [(0.5, 300.0, 2), (0.0, 0.25, 2000)], ids=["voxels", "fractions"]
)
def test_all_rows_decide_whether_positions_are_fractions(cli, first, last, scale):
    stored = np.repeat([[first] * 3, [last] * 3], [40, 1], axis=0)
    sizes = {f"tomogram_size_{axis}": 1000 for axis in "xyz"}
    with chunks_of(200):
        poses = emrot.read_poses(write_volumes(stored), angpix=2, fill=sizes if scale > 2 else {})
    assert_allclose(poses.positions, stored * scale)


@pytest.mark.parametrize("job", [["convert", "--to", "ccp4"], ["transform", "--mirror", "x"]])
def test_a_job_settles_no_field_that_it_does_not_need(cli, monkeypatch, job):
    write_cistem(9, cisTEMAssignedSubset=0, cisTEMPhaseShift=1.5)
    parsed, parse = set(), TextRows._parse
    monkeypatch.setattr(TextRows, "_parse", lambda rows, x: parsed.update(x) or parse(rows, x))
    assert "Notice" not in cli(job[0], "c.star", "out.star", *job[1:]).err
    assert {*CISTEM_ANGLES} <= parsed <= {*CISTEM_ANGLES, "cisTEMXShift", "cisTEMYShift"}


@pytest.mark.parametrize("output", ["out.star", "out.cs", "out.spi"])
def test_a_notice_counts_each_row_once(cli, output):
    Path("q.csv").write_text("a,b,c,d\n1,0,0,0\n2,0,0,0\n0,1,0,0\n")
    options = ["--from", "quaternion", "--columns", "1,2,3,4", "--angpix", 1]
    options += ["--to", "relion"] if output == "out.star" else []
    assert "In 1 row, the axis or quaternion" in cli("convert", "q.csv", output, *options).err


def test_a_placeholder_is_counted_once(cli):
    write_star(pd.DataFrame([[1, 2, -999], [4, 5, 6]], columns=RELION_ANGLES), "a.star")
    assert "-999 in 1 row:" in cli("convert", "a.star", "out.cs", "--angpix", 1).err


@pytest.mark.parametrize("source", ["a.star", "a.par"])
def test_block_reaches_the_second_table(cli, source):
    tables = relion_tables()
    rows = tables["particles"]
    cli("convert", write_star(tables, "a.star"), "a.par")
    blank = rows.assign(rlnAngleTilt=1.0)
    write_star({"optics": tables["optics"], "particles": blank, "kept": blank}, "two.star")
    cli("convert", source, "out.star", "--into", "two.star", "--block", "kept")
    assert_allclose(read_star("out.star")["kept"].rlnAngleTilt, rows.rlnAngleTilt, atol=0.01)
    assert read_star("out.star")["particles"].equals(blank)
    assert emrot.compare_tables(source, "out.star", block="kept").median_degrees < 0.02
    assert "no table in a block" in cli("compare", source, "two.star", "--block", "x", status=1).err


def test_numbers_that_could_be_labels_or_places_get_a_notice():
    frame = pd.DataFrame([[1, 10.0, 30.0, 50.0, 70.0]])
    with pytest.warns(emrot.EmrotWarning, match="taken as labels"):
        found = emrot.convert_table(frame, source="relion", target="ccp4", columns=[2, 3, 4])
    assert_allclose(found.filter(like="ccp4"), [[180 - 70, 50, 180 - 30]])


def test_read_takes_the_numbers_of_the_particles_columns(cli):
    Path("a.csv").write_text("name,p,q,r\na,10,30,50\n")
    assert list(emrot.read("a.csv", columns=[2, 3, 4])["particles"]) == ["p", "q", "r"]
    blocks = emrot.read(write_star(relion_tables(), "a.star"), columns="5,6,7")
    assert list(blocks["particles"]) == RELION_ANGLES
    assert "rlnVoltage" in blocks["optics"]


@pytest.mark.parametrize("path", ["job --keep/a.star", "my Table A.star"])
def test_an_error_names_the_path_as_it_was_given(path):
    with pytest.raises(emrot.EmrotError) as caught:
        emrot.read(path)
    assert str(caught.value).startswith(f"{path}: ")


@pytest.mark.parametrize("form", [lambda x: x, lambda x: {"global": x}, lambda x: {0: x}.values()])
def test_tomograms_in_memory(form):
    sizes = {f"rlnTomoSize{axis}": [1000] for axis in "XYZ"}
    listed = pd.DataFrame({"rlnTomoName": "TS_01", "rlnTomoTiltSeriesPixelSize": 2.0, **sizes})
    rows = {f"rlnCenteredCoordinate{axis}Angst": [10.0] for axis in "XYZ"}
    table = pd.DataFrame(rows | dict.fromkeys(RELION_ANGLES, 0.0) | {"rlnTomoName": "TS_01"})
    assert_allclose(emrot.read_poses(table, tomograms=form(listed)).positions, [[1010] * 3])
    with pytest.raises(emrot.DataError, match="`tomograms` is not a list of tomograms"):
        emrot.read_poses(table, tomograms=form(table[RELION_ANGLES]))


def test_angpix_is_the_voxel_of_the_shifts_in_an_edit_too(cli):
    """The list's model says 8 Å. An export takes --angpix in its place, and so must a transform."""
    write_volumes([[10.0, 20, 30]], **dict.fromkeys(RELION_ANGLES, 0.0))
    for output in ("motl.csv", "motl.mod"):
        cli("convert", "a.star", output, "--to", "peet", "--angpix", 8)
    options = ["--positions", "motl.mod", "--angpix", 4, "--translate", "12 0 0"]
    cli("transform", "motl.csv", "out.csv", *options)
    assert pd.read_csv("out.csv").xOffset.tolist() == [-3]

    points = emrot.export_table("a.star", target="imod", angpix=8)["particles"]
    with pytest.warns(emrot.EmrotWarning, match="takes the place of the table's imodPixelSize"):
        moved = emrot.transform_table(points, translate=[12, 0, 0], angpix=4)
    assert_allclose(moved.imodPointX - points.imodPointX, -3)


def test_dropped_rows_are_never_passed_over_in_silence():
    rows = pd.DataFrame([[1, 2, 3], [1, np.nan, 3]], columns=RELION_ANGLES)
    for job in (
        lambda **x: emrot.export_table(rows, target="spider", **x),
        lambda **x: emrot.convert_table(rows, target="ccp4", **x),
        lambda **x: emrot.compare_tables(rows[:1], rows, by_order=True, **x),
    ):
        with pytest.warns(emrot.EmrotWarning) as seen:
            job(drop_bad_rows=True)
        assert "Dropped 1 row that could not be read." in [str(x.message) for x in seen]


def test_a_passthrough_beside_frames_gets_a_notice():
    with pytest.warns(emrot.EmrotWarning, match=r"`passthrough` has no effect.*read\(\)"):
        emrot.read_poses(relion_tables(), passthrough="other.cs")


def test_fill_stays_a_fallback_for_the_images_sizes(cli):
    fills = ["--fill", "pixel_size=9", "--fill", "box=999"]
    said = cli("convert", write_star(relion_tables(), "a.star"), "out.cs", *fills).err
    assert said.count("is not used: the table has") == 2
    out = np.load("out.cs")
    assert (out["blob/psize_A"][0], out["blob/shape"][0, 0]) == (2, 48)
