"""Exports. The expected numbers are worked out from each program's rules, not by emrot."""

import re
import struct
from itertools import permutations
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import emrot
from tests import support
from tests.programs import (
    FIRST_VOXEL,
    PROGRAMS,
    file_name,
    random_poses,
    read_columns,
    relion_for,
    write_columns,
)
from tests.support import degrees_apart, read_star, real_file, relion_matrices, turn, write_star

ORIGINS = ["rlnOriginXAngst", "rlnOriginYAngst"]
COORDINATES = [f"rlnCoordinate{axis}" for axis in "XYZ"]


@pytest.fixture
def given(cli):
    """Single particles at two pixel sizes, as in.star."""
    tables = support.relion_tables(pixel_sizes=(2.0, 0.8))
    write_star(tables, "in.star")
    return tables["particles"].assign(pixel=np.resize([2.0, 0.8], 8))


@pytest.fixture
def tomo(cli):
    """Subtomograms with subtomogram angles, as in.star; and their R, d and position in voxels."""
    tables = support.relion_tables()
    tables["optics"]["rlnTomoTiltSeriesPixelSize"] = 0.5
    rng, table = np.random.default_rng(5), tables["particles"]
    table["rlnTomoName"] = ["TS_07"] * 4 + ["TS_12"] * 4
    table["rlnCoordinateZ"], table["rlnOriginZAngst"] = np.arange(8.0) + 50, np.arange(8.0) - 3
    outer = rng.uniform(0, 180, (8, 3)).round(3)
    table[[f"rlnTomoSubtomogram{name}" for name in ("Rot", "Tilt", "Psi")]] = outer
    write_star(tables, "in.star")
    origins = table[[*ORIGINS, "rlnOriginZAngst"]].to_numpy()
    shifts = -np.einsum("nij,nj->ni", relion_matrices(outer), origins) / 0.5
    return relion_matrices(outer) @ relion_matrices(table), shifts, table[COORDINATES].to_numpy()


def particles(path):
    return list(read_star(path).values())[-1]


def test_par_for_cistem(cli, given):
    summary = cli("convert", "in.star", "out.par", "--verbose").err.replace("\n  ", " ")
    assert {len(line) for line in Path("out.par").read_text().splitlines()} == {144}
    par = np.loadtxt("out.par", comments="C")
    assert list(par[:, 0]) == list(range(1, 9))
    assert_allclose(par[:, 1:4], given[support.RELION_ANGLES[::-1]] % 360, atol=0.0051)
    assert_allclose(par[:, 4:6], -given[ORIGINS], atol=0.0051)
    assert_allclose(par[:, 8:11], given.filter(like="Defocus"), atol=0.051)
    assert_allclose(par[:, 11], np.radians(given.rlnPhaseShift), atol=0.0051)
    assert (par[:, [7, 12]] == [1, 100]).all()
    left, filled = (
        set(re.findall(r"\w+", summary.split(key)[1].split("\n")[0]))
        for key in ("Left behind:", "Filled in:")
    )
    carried = {
        "rlnImageName",
        "rlnPhaseShift",
        *given.filter(regex="Angle|Origin|Defocus"),
        "pixel",
    }
    assert left == {*given, *read_star("in.star")["optics"]} - carried
    assert filled >= {"MAG", "FILM", "OCC", "LogP", "SIGMA", "SCORE", "CHANGE"}


def test_par_for_frealign(cli, given):
    assert "rlnPhaseShift" in cli("convert", "in.star", "out.par", "--to", "frealign").err
    assert {len(line) for line in Path("out.par").read_text().splitlines()} == {136}
    par = np.loadtxt("out.par", comments="C")
    assert_allclose(par[:, 4:6], -given[ORIGINS], atol=0.0051)
    assert list(par[:, 7]) == [1, 1, 1, 2, 2, 2, 3, 3]


def test_cistem_star(cli, given):
    cli("convert", "in.star", "out.star", "--to", "cistem")
    text, table = Path("out.star").read_text(), particles("out.star")
    assert text.startswith("# cisTEMPhaseShift is in degrees\n\ndata_\n")
    assert all(re.fullmatch(r"_cisTEM\w+ #\d+", x) for x in text.splitlines() if x[:1] == "_")
    assert "'mic1.mrc'" in text
    assert_allclose(table[["cisTEMXShift", "cisTEMYShift"]], -given[ORIGINS])
    assert_allclose(table.cisTEMAnglePhi, given.rlnAngleRot % 360)
    assert_allclose(table.cisTEMPhaseShift, given.rlnPhaseShift)
    assert_allclose(table.cisTEMPixelSize, given.pixel)
    assert (table.cisTEMMicroscopeVoltagekV == 200).all()
    assert table.cisTEMPositionInStack.dtype == table.cisTEMAssignedSubset.dtype == np.int64


def test_spider_files(cli, given):
    cli("convert", "in.star", "out.dat", "--to", "spider")
    doc = np.loadtxt("out.dat", comments=";")
    assert (doc[:, 1] == 15).all()
    psi, theta, phi, _, image, alpha = doc[:, 2:8].T
    assert (
        degrees_apart(
            relion_matrices(np.transpose([phi, theta, psi - alpha])), relion_matrices(given)
        ).max()
        < 1e-5
    )
    origins = np.einsum("nij,nj->ni", turn("z", alpha)[:, :2, :2], doc[:, 8:10])
    assert_allclose(origins, given[ORIGINS].div(given.pixel, axis=0), atol=1e-6)
    assert list(image) == list(range(1, 9))
    write_star(given.assign(rlnOriginXAngst=0, rlnOriginYAngst=0), "still.star")
    cli("convert", "still.star", "angles.spi")
    assert np.loadtxt("angles.spi", comments=";").shape == (8, 5)


def test_spider_rotates_and_then_shifts(cli):
    path = real_file("spider/sav_align_doc.dat")
    cli("convert", path, "out.star", "--to", "relion", "--angpix", 3)
    doc, table = np.loadtxt(path, comments=";"), particles("out.star")
    psi, theta, phi, alpha = doc[:, [2, 3, 4, 7]].T
    assert (doc[:, 16] < 0).any()  # mirrored rows, which must not be mirrored again
    assert (
        degrees_apart(
            relion_matrices(table), relion_matrices(np.transpose([phi, theta, psi - alpha]))
        ).max()
        < 1e-5
    )
    assert_allclose(
        table[ORIGINS],
        3 * np.einsum("nij,nj->ni", turn("z", alpha)[:, :2, :2], doc[:, 8:10]),
        atol=1e-6,
    )


def test_xmipp(cli, given):
    cli("convert", "in.star", "out.xmd")
    assert Path("out.xmd").read_text().startswith("# XMIPP_STAR_1 *")
    table = particles("out.xmd")
    assert_allclose(table[["shiftX", "shiftY"]], given[ORIGINS].div(given.pixel, axis=0), atol=1e-6)
    write_star(table.assign(flip=1), "flipped.xmd")
    cli("convert", "flipped.xmd", "back.star", "--to", "relion", "--angpix", 1)
    expected = given[support.RELION_ANGLES].to_numpy() * [1, 1, -1] + [0, 180, 0]
    assert (
        degrees_apart(relion_matrices(particles("back.star")), relion_matrices(expected)).max()
        < 1e-5
    )
    assert_allclose(
        particles("back.star")[ORIGINS], table[["shiftX", "shiftY"]] * [-1, 1], atol=1e-6
    )


def test_cryosparc(cli, given):
    cli("convert", "in.star", "out.cs")
    cs = np.load("out.cs")
    expected = support.Rotation.from_matrix(relion_matrices(given)).inv().as_rotvec()
    assert_allclose(cs["alignments3D/pose"], expected, atol=1e-6)
    assert_allclose(cs["alignments3D/shift"], given[ORIGINS].div(given.pixel, axis=0), atol=1e-5)
    assert_allclose(cs["ctf/df_angle_rad"], np.radians(given.rlnDefocusAngle), atol=1e-6)
    assert list(cs["blob/idx"]) == list(range(8))
    assert list(cs["alignments3D/split"]) == list(given.rlnRandomSubset - 1)
    assert (cs["blob/path"][0], list(cs["blob/shape"][0])) == (b"stack.mrcs", [48, 48])
    assert (cs.dtype["uid"], cs.dtype["ctf/df1_A"]) == (np.uint64, np.float32)
    cli("convert", "out.cs", "back.star", "--to", "relion")
    assert list(read_star("back.star")["optics"].rlnImagePixelSize) == [2.0, 0.8]
    assert list(particles("back.star").rlnOpticsGroup) == list(given.rlnOpticsGroup)


@pytest.mark.chunk_rows(None, 100)
def test_cryosparc_matches_pyem(cli):
    cli("convert", real_file("cryosparc/refine3d_P12_J24.cs"), "out.star", "--to", "relion")
    expected, actual = support.vectors("cryosparc-to-relion"), particles("out.star")[:40]
    assert degrees_apart(relion_matrices(actual), relion_matrices(expected)).max() < 1e-3
    assert_allclose(actual[expected.columns[3:]], expected.iloc[:, 3:], rtol=1e-6, atol=1e-5)


@pytest.mark.chunk_rows(None, 100)
def test_the_real_pairs_agree(cli):
    cli("convert", real_file("relion-tomo/pair_4_1.star"), "out.tbl", "--no-offsets")
    ours, theirs = np.loadtxt("out.tbl"), np.loadtxt(real_file("dynamo/pair_4_1.tbl"))
    assert np.abs((ours[:, 6:9] - theirs[:, 6:9] + 180) % 360 - 180).max() < 1e-6
    assert_allclose(ours[:, 23:26], theirs[:, 23:26])
    star = particles(real_file("relion-tomo/pair_4_1.star"))
    assert len(set(ours[:, 19])) == star.rlnTomoName.nunique()
    cli("convert", real_file("dynamo/pair_4_1.tbl"), "back.star", "--to", "relion", "--angpix", 1)
    assert (
        degrees_apart(relion_matrices(particles("back.star")), relion_matrices(star)).max() < 1e-5
    )

    assert (
        "zeros"
        in cli("convert", real_file("cryosparc/empiar_10076_7.cs"), "cs.star", "--to", "relion").err
    )
    ours, theirs = particles("cs.star"), particles(real_file("relion-3.0/empiar_10076_7.star"))
    assert_allclose(ours.filter(like="Defocus"), theirs.filter(like="Defocus"), atol=5e-4)
    assert [int(name.split("@")[0]) for name in ours.rlnImageName] == list(range(1, 8))


@pytest.mark.chunk_rows(None, 100)
def test_xmipp_directions_are_the_last_row():
    table = emrot.convert_table(emrot.read(real_file("xmipp/ref_directions.doc")), target="matrix")[
        ""
    ]
    assert_allclose(table[["r31", "r32", "r33"]], table[["X", "Y", "Z"]], atol=1e-6)


def tom_matrices(phi, psi, theta):
    return turn("z", psi) @ turn("x", theta) @ turn("z", phi)


def read_tomography(path):
    """Return R, the shifts, the positions and the tomogram numbers, by each format's layout."""
    if path.endswith(".tbl"):
        t = np.loadtxt(path)
        return (
            turn("z", -t[:, 6]) @ turn("x", -t[:, 7]) @ turn("z", -t[:, 8]),
            t[:, 3:6],
            t[:, 23:26],
            t[:, 19],
        )
    if path.endswith(".star"):
        assert "_class\n\n" in Path(path).read_text()
        t = read_star(path)["stopgap_motivelist"]
        assert set(t.halfset) == {"A", "B"}
        return (
            tom_matrices(t.phi, t.psi, t.the),
            t.filter(like="_shift"),
            t.filter(like="orig_"),
            t.tomo_num,
        )
    if path.endswith(".csv"):
        assert Path(path).read_text().splitlines()[0].count(",") == 20
        t = np.loadtxt(path, delimiter=",", skiprows=1)
        return tom_matrices(*t[:, 16:19].T), t[:, 10:13], None, None
    assert struct.unpack("<4B3i", Path(path).read_bytes()[:16]) == (6, 0, 0, 5, 20, 8, 1)
    t = np.fromfile(path, "<f4", offset=512).reshape(8, 20)
    return tom_matrices(*t[:, 16:19].T), t[:, 10:13], t[:, 7:10], t[:, 4]


@pytest.mark.parametrize(
    ("path", "program"),
    [("a.tbl", "dynamo"), ("a.em", "tom"), ("a.star", "stopgap"), ("a.csv", "peet")],
)
def test_tomography_both_ways(cli, tomo, path, program):
    matrices, shifts, positions = tomo
    cli("convert", "in.star", path, "--to", program)
    written = read_tomography(path)
    assert degrees_apart(written[0], matrices).max() < 1e-4
    assert_allclose(written[1], shifts, atol=1e-5)
    cli("convert", path, "back.star", "--to", "relion", "--angpix", 0.5)
    back = particles("back.star")
    assert degrees_apart(relion_matrices(back), matrices).max() < 1e-4
    assert_allclose(back.filter(like="rlnOrigin"), -0.5 * shifts, atol=1e-5)
    if program != "peet":
        assert_allclose(written[2], positions + FIRST_VOXEL[program])
        assert list(written[3]) == [7] * 4 + [12] * 4
        assert_allclose(back[COORDINATES], positions)


def test_m_has_the_shift_in_its_positions(cli, tomo):
    matrices, shifts, positions = tomo
    cli("convert", "in.star", "m.star", "--to", "warp")
    table = particles("m.star")
    assert_allclose(table.filter(like="Coordinate"), 0.5 * (positions + shifts), atol=1e-5)
    assert (
        degrees_apart(relion_matrices(table.filter(like="Angle").to_numpy()), matrices).max() < 1e-5
    )
    cli("convert", "m.star", "back.tbl", "--angpix", 0.5)
    assert_allclose(np.loadtxt("back.tbl")[:, 23:26], positions + shifts + 0.5, atol=1e-5)


def test_pixels_go_to_voxels_with_no_pixel_size(cli):
    old = {"rlnCoordinateX": [100], "rlnOriginX": [3], **dict.fromkeys(support.RELION_ANGLES, 10)}
    cli("convert", write_star(pd.DataFrame(old), "old.star"), "out.tbl")
    assert np.loadtxt("out.tbl")[[23, 3]].sum() == 97 + 0.5
    assert "--angpix" in cli("convert", "old.star", "out.par", status=1).err
    write_star(
        pd.DataFrame(old).assign(rlnDetectorPixelSize=5, rlnMagnification=25000), "sized.star"
    )
    cli("convert", "sized.star", "out.par")
    assert np.loadtxt("out.par", comments="C")[4] == -6


@pytest.mark.chunk_rows(None, 100)
def test_centred_positions_need_the_tomograms_size(cli):
    path = real_file("relion-tomo/relion5_tutorial_run_data.star")
    assert "tomogram's centre" in cli("convert", path, "a.tbl").err
    sizes = [
        word
        for axis, size in zip("xyz", (4000, 4000, 2000), strict=True)
        for word in ("--fill", f"tomogram_size_{axis}={size}")
    ]
    assert "Notice" not in cli("convert", path, "b.tbl", *sizes).err
    expected = particles(path).filter(like="Centered") / 1.35 + [2000.5, 2000.5, 1000.5]
    assert_allclose(np.loadtxt("b.tbl")[:, 23:26], expected, atol=1e-5)


@pytest.mark.parametrize(
    ("path", "program"),
    [
        ("a.par", "cistem"),
        ("a.par", "frealign"),
        ("a.star", "cistem"),
        ("a.spi", "spider"),
        ("a.cs", "cryosparc"),
        ("a.xmd", "xmipp"),
    ],
)
@pytest.mark.chunk_rows(None)
def test_relion_sees_the_same_images_after_a_round_trip(cli, tmp_path, path, program):
    before = support.relion_project(tmp_path, write_star(support.relion_tables(), "in.star"))
    cli("convert", "in.star", path, "--to", program)
    cli(
        "convert",
        path,
        "back.star",
        "--to",
        "relion",
        "--angpix",
        support.PIXEL,
        "--fill",
        "box=48",
    )
    assert (
        support.correlations(before, support.relion_project(tmp_path, "back.star")).min() > 0.99999
    )


@pytest.mark.chunk_rows(None)
def test_every_real_file_reaches_relion_or_names_what_it_lacks(cli, tmp_path):
    opened = 0
    for path in sorted(real_file("").glob("*/*")):
        if path.parent.name == "pdb" or b"_rln" in path.read_bytes():
            continue  # the rewrite's tests cover RELION's own
        arguments = ["convert", path, "out.star", "--to", "relion", "--overwrite"]
        result = cli(*arguments, status=None)
        if "Give it in Å with --angpix" in result.err:
            result = cli(*arguments, "--angpix", 2, status=None)
        if result.status:
            assert re.search("no angle columns|--columns|10 values", result.err), path
        else:
            assert support.rows_seen_by_relion(tmp_path, "out.star") == len(
                particles("out.star")
            ), path
            opened += 1
    assert opened == 23


def test_several_stacks_become_row_numbers(cli, given):
    write_star(given.assign(rlnImageName=[f"5@{n}.mrcs" for n in range(8)]), "many.star")
    assert "relion_stack_create" in cli("convert", "many.star", "many.par").err
    assert list(np.loadtxt("many.par", comments="C")[:, 0]) == list(range(1, 9))
    write_star(given[3:], "some.star")
    assert "a row for every image" in cli("convert", "some.star", "some.par").err
    assert list(np.loadtxt("some.par", comments="C")[:, 0]) == [4, 5, 6, 7, 8]


def test_ids_that_repeat_are_not_used_as_tags(cli, given):
    write_star(given.assign(rlnTomoParticleId=[1, 2] * 4), "ids.star")
    assert "tag = the row's number" in cli("convert", "ids.star", "out.tbl", "--angpix", 1).err
    assert list(np.loadtxt("out.tbl")[:, 0]) == list(range(1, 9))


def test_values_are_filled_and_reported(cli, given):
    cli("convert", "in.star", "a.par")
    fill = {"voltage": 120, "stack": "all.mrcs"}
    with pytest.warns(emrot.EmrotWarning, match="cs, amplitude_contrast, box"):
        report = emrot.convert_file("a.par", "b.star", target="relion", angpix=1.5, fill=fill)
    assert (report.action, report.rows, report.filled["rlnSphericalAberration"]) == (
        "export",
        8,
        "2.7",
    )
    assert read_star("b.star")["optics"].rlnVoltage[0] == 120
    assert particles("b.star").rlnImageName[1] == "000002@all.mrcs"


@pytest.mark.parametrize(
    ("change", "output", "cause"),
    [
        ({"rlnDefocusU": 12345678.0}, "out.par", "DF1: 12345678.0 is too wide"),
        ({"rlnOpticsGroup": 3}, "out.xmd", "group 3 is not in the optics block"),
        ({"rlnOriginXAngst": "none"}, "out.par", "column rlnOriginXAngst: 'none'"),
        ({"rlnCoordinateX": 123456789.5}, "out.em", "too large for the single precision"),
    ],
)
def test_refusals(cli, change, output, cause):
    tables = support.relion_tables()
    write_star(tables | {"particles": tables["particles"].assign(**change)}, "in.star")
    assert cause in cli("convert", "in.star", output, status=1).err
    assert not Path(output).exists()


@pytest.mark.parametrize("path", ["a.par", "a.spi", "a.tbl"])
def test_a_pixel_size_is_never_guessed(cli, given, path):
    cli("convert", "in.star", path)
    assert "--angpix" in cli("convert", path, "out.star", "--to", "relion", status=1).err
    assert not Path("out.star").exists()


def test_a_bare_table_gets_an_optics_block_and_keeps_its_columns(cli, tmp_path):
    Path("in.csv").write_text("note,a,b,c\n007,20,60,0\n")
    options = ["--from", "dynamo", "--columns", "2,3,4", "--to", "relion"]
    assert "no optics block" in cli("convert", "in.csv", "a.star", *options).err
    cli("convert", "in.csv", "b.star", *options, "--angpix", 2)
    assert support.rows_seen_by_relion(tmp_path, "b.star") == 1
    assert list(emrot.read("b.star")["particles"].iloc[0]) == [-90, 60, 110, 1, "007"]


@pytest.mark.parametrize(
    ("name", "label"), [("a.tbl", "ymintilt"), ("a.par", "LogP"), ("a.em", "geom2")]
)
def test_a_format_gets_its_own_columns_back(cli, given, name, label):
    cli("convert", "in.star", name)
    table = emrot.read(name)["particles"].assign(**{label: -np.arange(8), "remark": "my own"})
    table.to_csv("table.csv", index=False)
    reports = emrot.write(table, f"frame_{name}"), emrot.convert_file("table.csv", f"csv_{name}")
    for origin, report in zip(("frame", "csv"), reports, strict=True):
        assert (report.left_behind, report.filled) == (("remark",), {})
        back = emrot.read(f"{origin}_{name}")["particles"]
        assert_allclose(back, table.drop(columns="remark"), atol=1e-4)


def test_star_means_relion_after_xmipp_too(cli, given):
    cli("convert", "in.star", "a.xmd")
    assert "taken to mean RELION" in cli("convert", "a.xmd", "out.star").err
    back = read_star("out.star")["particles"]
    assert degrees_apart(relion_matrices(back), relion_matrices(given)).max() < 1e-5


def test_an_extension_that_promises_more_gets_a_notice(cli, given):
    assert "is STAR" in cli("convert", "in.star", "out.data", "--to", "ccp4").err
    cli("convert", "in.star", "a.par")
    assert "export it" in cli("transform", "a.par", "b.star", "--mirror", "z").err


@pytest.mark.filterwarnings("ignore::emrot.EmrotWarning")
@pytest.mark.parametrize("name", [name for name in PROGRAMS if "relion" not in name])
def test_a_file_and_a_dataframe_reach_every_program(cli, name):
    program, poses = PROGRAMS[name], random_poses()
    relion, (a, b) = relion_for(program), (file_name(stem, program.format) for stem in "ab")
    emrot.convert_file(relion.write(poses, "in"), a, target=program.preset)
    emrot.write(relion.columns(poses), b, target=program.preset)
    for output in (a, b):
        program.assert_holds(program.read(output), poses)


# The column that is negative for a particle that is left out.
MARKS = {"xmipp": "enabled", "cistem": "cisTEMImageActivity", "cistem par": "FILM"}


@pytest.mark.parametrize(("source", "target"), list(permutations(MARKS, 2)))
def test_excluded_particles_stay_excluded(cli, source, target):
    old, new, marks = PROGRAMS[source], PROGRAMS[target], [1, -1, 1, -1, -1, 1, 1, -1]
    table = old.columns(random_poses()).assign(**{MARKS[source]: marks})
    output = file_name("out", new.format)
    options = ["--to", new.preset, "--angpix", support.PIXEL]
    cli("convert", write_columns(table, "in", old.format), output, *options)
    assert list(read_columns(output, new.format)[MARKS[target]]) == marks


def test_excluded_particles_are_counted_where_the_target_cannot_mark_them(cli):
    table = PROGRAMS["xmipp"].columns(random_poses()).assign(enabled=[1, -1, 1, -1, 1, 1, 1, -1])
    printed = cli("convert", write_star(table, "in.xmd"), "out.cs", "--angpix", 2).err
    assert re.search("Notice.*left out.*3 rows", printed)
