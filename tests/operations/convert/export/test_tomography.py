"""Small tomography tables with known answers, and the transfers that users make with them."""

import shutil
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

from tests.scene import (
    CENTRED,
    COORDINATES,
    ORIGINS,
    Scene,
    notices,
    particles_of,
    read_dynamo,
    read_m,
    read_relion,
    read_stopgap,
    xyz,
)
from tests.support import (
    EXAMPLES,
    RELION_ANGLES,
    ROOT,
    degrees_apart,
    read_star,
    relion_matrices,
    turn,
)

pytestmark = pytest.mark.chunk_rows(None)

LIST, MAP = "--tomograms tomograms.star", "--tomograms bin4.doc"
FIRST, SECOND = (1, [792, 1616, 396], [10, 20, 30]), (2, [800, 1600, 400], [40, 50, 60])
PICK, FAR = (1, [800, 1600, 400], [10, 20, 30]), (1, [2400, 1600, 400], [40, 50, 60])


def size(*lengths):
    return " ".join(f"--fill tomogram_size_{x}={n}" for x, n in zip("xyz", lengths, strict=True))


SIZE = size(4000, 4000, 2000)


def known(*particles):
    tomograms, centres, angles = map(np.array, zip(*particles, strict=True))
    return Scene(tomograms, centres, 0 * centres, relion_matrices(angles))


@pytest.fixture
def convert(cli, tmp_path):
    shutil.copytree(ROOT / "tests/data/tomography", tmp_path, dirs_exist_ok=True)
    return lambda command, status=0: cli("convert", *command.split(), status=status)


def edit(path, old, new):
    text = Path(path).read_text()
    assert old in text
    Path(path).write_text(text.replace(old, new))


@pytest.mark.parametrize(
    ("given", "particles"),
    [
        ("relion4.star", [FIRST, SECOND]),
        ("relion5.star", [FIRST, SECOND]),
        ("bin4.tbl --angpix 8", [FIRST, SECOND]),
        ("bin4_recropped.tbl --angpix 8", [FIRST, SECOND]),
        ("m_already_shifted.star", [FIRST, SECOND]),
        ("warptools_2d.star", [FIRST]),
        ("cryocat.csv --angpix 8", [FIRST]),
        ("relion5_picks.star", [PICK]),
        ("pytom_match_pick.star", [PICK]),
        ("m_species.star", [PICK, SECOND]),
        ("m_two_samples.star", [PICK]),
        ("stopgap.star --angpix 8", [FIRST, FAR]),
        ("stopgap_multientry.star --angpix 8", [FIRST, FAR]),
        ("warp_matches_normalised.star", [PICK, (1, [5600, 3200, 2200], [40, 50, 60])]),
    ],
)
def test_each_file_holds_its_particles(convert, given, particles):
    for target in ("relion", "relion-4", "relion-5", "relion-import", "warptools"):
        voxel = "--out-angpix 2" * (target == "warptools")
        result = convert(f"{given} {target}.star --to {target} {LIST} {MAP} {voxel}")
        read_relion(f"{target}.star").assert_is(known(*particles))
        assert len(notices(result)) == given.startswith(("warptools_2d", "stopgap_multi"))
    convert(f"{given} o.tbl {LIST} {MAP} --out-angpix 8")
    read_dynamo("o.tbl", 8).assert_is(known(*particles))


@pytest.mark.parametrize(
    ("command", "words"),
    [
        ("bin4.tbl o.star --to relion --angpix 8", "taken to be that of the input's voxels"),
        ("bin4.tbl o.star --to relion --angpix 8", "which no program finds"),
        (f"bin4.tbl o.star --to relion --angpix 8 {LIST}", "with that number in its name"),
        (f"bin4.tbl o.star --to relion-4 --angpix 8 --out-angpix 4 {LIST}", "pixels of 2 Å"),
        ("relion4.star o.tbl --angpix 8", "--out-angpix does"),
        ("relion4.star o.star --to relion-4 --no-offsets", "--no-offsets has no effect"),
        ("relion4.star o.tbl --fill tilt_min=-60", "tilt_min has no effect"),
        ("relion5.star o.tbl", "measured from the tomogram's centre, and stay so"),
        (f"relion5.star o.tbl --angpix 8 {size(1000, 1000, 500)}", "outside the tomogram in 2"),
        (f"bin4.tbl o.star --to relion-5 --angpix 80 {LIST}", "outside the tomogram in 2"),
        (f"relion5_picks.star o.tbl --angpix 8 {SIZE}", "--fill tilt_pixel_size"),
        ("warptools_2d.star o.tbl", "WarpTools --2d"),
        ("left_out.tbl o.star --to stopgap", "left out, so those (1 row)"),
        ("stopgap_multientry.star o.tbl", "2 rows are passed over"),
        ("bin4_recropped.tbl o.star --into relion5.star --angpix 8", "cropped again"),
        ("centred_recropped.tbl o.star --into centred.star --angpix 2", "cropped again"),
        ("relion4.star o.star --into relion4.star --no-offsets", "--no-offsets has no effect"),
        ("bin4.tbl o.star --into relion4.star --angpix 8 --out-angpix 4", "--out-angpix has no"),
    ],
)
def test_doubts_get_one_notice(convert, command, words):
    assert sum(words in notice for notice in notices(convert(command))) == 1


@pytest.mark.parametrize(
    ("command", "words"),
    [
        ("warp_matches_normalised.star o.tbl --angpix 8", "between 0 and 1"),
        ("fractions.star o.tbl", "between 0 and 1"),
        ("fractions.star o.star --to relion-5 --angpix 8", "between 0 and 1"),
        ("relion4.star o.star --to relion-5", "--tomograms"),
        (f"bin4.tbl o.star --to relion-5 {LIST}", "--angpix"),
        ("bin4.tbl o.star --to relion --angpix 8 --fill micrograph=TS_01", "several tomograms"),
        ("bin4.tbl o.star --into relion4.star", "bin4.tbl does not state its pixel size"),
        ("bin4.tbl o.star --into relion4.star --angpix 2", "that of bin4.tbl with --angpix"),
        ("relion4.star o.tbl --into bin4.tbl", "that of bin4.tbl with --out-angpix"),
        ("bin4_recropped.tbl o.tbl --into bin4.tbl --out-angpix 4", "--angpix"),
        ("bin4.tbl o.star --to stopgap --out-tomograms o.doc", "named tomograms"),
        ("relion4.star o.tbl --fill tilt_min=60 --fill tilt_max=-60", "the first is the smaller"),
        (f"many_names.star o.tbl {LIST}", "grid2_ts_14 is not in tomograms.star"),
    ],
)
def test_refusals(convert, command, words):
    assert words in convert(command, status=None).err
    assert not list(Path().glob("o.*"))


@pytest.mark.parametrize(
    ("command", "voxel", "particles"),
    [
        ("relion4.star o.tbl", 2, [FIRST, SECOND]),
        ("relion4.star o.tbl --out-angpix 8", 8, [FIRST, SECOND]),
        (f"relion5.star o.tbl {LIST}", 2, [FIRST, SECOND]),
        (f"relion5.star o.tbl --angpix 8 {LIST}", 8, [FIRST, SECOND]),
        (f"relion5_picks.star o.tbl --angpix 8 {LIST}", 8, [PICK]),
        (f"relion5_picks.star o.tbl --out-angpix 8 {SIZE} --fill tilt_pixel_size=2", 8, [PICK]),
        ("bin4.tbl o.tbl --angpix 8 --out-angpix 4", 4, [FIRST, SECOND]),
        ("pytom_match_pick.star o.tbl", 8, [PICK]),
        ("stopgap.star o.tbl", 8, [FIRST, FAR]),
        (f"stopgap.star o.tbl {LIST} {MAP}", 8, [FIRST, FAR]),
        ("relion4.star o.tbl --into bin4_recropped.tbl --out-angpix 8", 8, [FIRST, SECOND]),
    ],
)
def test_clean_transfers_to_dynamo(convert, command, voxel, particles):
    result = convert(command)
    read_dynamo("o.tbl", voxel).assert_is(known(*particles))
    assert notices(result) == []


@pytest.mark.parametrize(
    ("given", "particles"),
    [
        ("warptools_2d.star", [FIRST]),
        ("pytom_match_pick.star", [PICK]),
        (f"stopgap.star --angpix 8 {MAP}", [FIRST, FAR]),
        ("stopgap.star --angpix 8 --fill micrograph=TS_01", [FIRST, FAR]),
        ("warptools_2d.star --angpix 2", [(1, [192, 416, 96], [10, 20, 30])]),
    ],
)
def test_to_m(convert, given, particles):
    result = convert(f"{given} o.star --to warp")
    read_m("o.star").assert_is(known(*particles))
    assert "only with wrpRandomSubset and wrpSourceHash" in result.err


@pytest.mark.parametrize("target", ["relion", "relion-5"])
def test_out_angpix_is_the_tilt_series_pixel_for_relion(convert, target):
    convert(f"bin4.tbl o.star --to {target} --angpix 8 --out-angpix 2 {SIZE} {MAP}")
    read_relion("o.star").rows([0]).assert_is(known(FIRST))
    assert set(particles_of("o.star").rlnTomoTiltSeriesPixelSize) == {2}


def test_centred_positions_become_coordinates_within_relion(convert):
    convert(f"relion5.star o.star --to relion {SIZE}")
    table = particles_of("o.star")
    assert (list(table[COORDINATES].iloc[0]), CENTRED[0] in table) == ([400, 800, 200], False)


def test_a_binned_table_from_centred_positions(convert):
    convert(f"centred.star o.tbl --out-angpix 8 {size(1000, 1000, 300)}")
    assert_allclose(np.loadtxt("o.tbl")[0, [23, 3]], [137.5 + 0.5, -1])


def test_fractions_take_the_size_in_voxels(convert):
    assert notices(convert(f"fractions.star o.tbl {size(1000, 1000, 300)} --no-offsets")) == []
    assert_allclose(np.loadtxt("o.tbl")[0, 23:26], [250, 500, 120])


def test_centred_positions_win_over_coordinates(convert):
    labels = "".join(f"_{label}\n" for label in COORDINATES)
    edit("relion5_picks.star", "TS_01", labels + "TS_01")
    edit("relion5_picks.star", "10 20 30", "10 20 30 5 6 7")
    convert(f"relion5_picks.star o.tbl {LIST}")
    read_dynamo("o.tbl", 2).assert_is(known(PICK))


def test_our_own_file_with_tomostar_names_is_not_taken_for_warptools(convert):
    convert("warptools_2d.star four.star --to relion-4")
    assert notices(convert("four.star o.star --to warp")) == []
    read_m("o.star").assert_is(known(FIRST))


def test_no_offsets_passes_the_numbers_on(convert):
    assert "positions allow for that" in convert("stopgap.star with.star --to warp --angpix 8").err
    assert (
        "--no-offsets" not in convert("stopgap.star o.star --to warp --angpix 8 --no-offsets").err
    )
    assert_allclose(read_m("o.star").centre[0], [800, 1624, 404])


def test_stopgap_gets_whole_positions_with_no_voxel_size(convert):
    convert("bin4.tbl o.star --to stopgap --no-offsets")
    table = particles_of("o.star")
    position = table[xyz("orig_{}")].to_numpy()
    assert not (position % 1).any()
    assert_allclose((position + table[xyz("{}_shift")].to_numpy())[0], [99.5, 202.5, 50])


def test_stopgap_keeps_the_class_of_the_best_entry(convert):
    convert("stopgap_multientry.star o.star --to relion --angpix 8")
    assert list(particles_of("o.star").rlnClassNumber) == [2, 1]


def test_the_best_entries_go_into_a_template(convert):
    edit("stopgap.star", "-1 2 -0.5 80 -120 20", "0 0 0 0 0 0")
    convert("stopgap_multientry.star o.star --into stopgap.star")
    read_stopgap("o.star", 8).assert_is(known(FIRST, FAR))


def test_one_half_set_is_none(convert):
    convert("stopgap.star o.star --to relion --angpix 8")
    assert "rlnRandomSubset" not in particles_of("o.star")


@pytest.mark.parametrize(
    ("target", "column", "names"),
    [
        ("relion-import", "rlnTomoName", ["TS_01", "TS_02"]),
        ("warptools", "rlnMicrographName", ["TS_01.tomostar", "TS_02.tomostar"]),
    ],
)
def test_single_blocks_for_imports(convert, target, column, names):
    assert "voxels of 2 Å" in convert(f"relion5.star o.star --to {target} {LIST}").err
    (table,) = read_star("o.star").values()
    assert list(table[column]) == names
    assert {*COORDINATES, *RELION_ANGLES} <= {*table}
    assert ORIGINS[0] not in table


def test_warptools_is_told_the_size_to_give(convert):
    assert "voxels of 8 Å" in convert(f"bin4.tbl o.star --to warptools --angpix 8 {MAP}").err


def test_dynamos_wedge(convert):
    assert "The missing wedge is not set" in convert("relion4.star none.tbl").err
    assert "wedge" not in convert("relion4.star o.tbl --fill tilt_min=-57 --fill tilt_max=60").err
    assert np.loadtxt("o.tbl")[:, 12:15].tolist() == [[1, -57, 60]] * 2


def test_a_wedge_is_set_while_rescaling(convert):
    convert("relion4.star none.tbl")
    convert("none.tbl o.tbl --angpix 2 --out-angpix 4 --fill tilt_min=-57 --fill tilt_max=60")
    assert np.loadtxt("o.tbl")[:, 12:15].tolist() == [[1, -57, 60]] * 2


def test_rescaling_keeps_dynamos_other_columns(convert):
    edit("left_out.tbl", "1 -60 60 0 0", "2 -60 60 -50 50")
    convert("left_out.tbl o.tbl --angpix 8 --out-angpix 4")
    old, new = (np.delete(np.loadtxt(x), [23, 24, 25], 1) for x in ("left_out.tbl", "o.tbl"))
    assert_allclose(new, old, atol=1e-6)


@pytest.mark.parametrize("name", ["many_names.star", "two_numbers.star"])
def test_every_name_comes_back(convert, name):
    names = list(particles_of(name).rlnTomoName)
    summary = convert(f"{name} shown.tbl").err
    assert all(f"{x} = {n}" in summary for n, x in enumerate(names, 1))
    convert(f"{name} o.tbl --out-tomograms o.doc")
    convert("o.tbl o.star --to relion --angpix 2 --tomograms o.doc")
    assert list(particles_of("o.star").rlnTomoName) == names


def test_the_map_decides_the_numbers(convert):
    Path("bin4.doc").write_text("9 a/TS_01.mrc\n1 a/TS_02.mrc\n")
    convert(f"relion5.star o.tbl {LIST} {MAP} --out-tomograms o.doc")
    assert list(np.loadtxt("o.tbl")[:, 19]) == [9, 1]
    assert Path("o.doc").read_text() == "1 a/TS_02.mrc\n9 a/TS_01.mrc\n"
    convert(f"o.tbl o.star --into relion5.star --angpix 2 {LIST} {MAP}")
    read_relion("o.star").assert_is(known(FIRST, SECOND))


@pytest.mark.parametrize("template", ["relion4.star", f"relion5.star {LIST}"])
@pytest.mark.parametrize("source", ["bin4.tbl", "bin4_recropped.tbl"])
@pytest.mark.parametrize("step", [1, -1])
def test_into_relion(convert, source, template, step):
    np.savetxt(source, np.loadtxt(source)[::step], "%g")
    edit(template.split()[0], "10 20 30 8 -16 4", "0 0 0 1 1 1")
    convert(f"{source} o.star --angpix 8 --into {template}")
    read_relion("o.star").assert_is(known(FIRST, SECOND))
    assert_allclose(particles_of("o.star")[ORIGINS].iloc[0], [8, -16, 4])


def test_into_between_centred_positions_needs_no_size(convert):
    shutil.copy("relion5.star", "old.star")
    edit("old.star", "-3200 -2400 -1600 10 20 30 8 -16 4", "-3190 -2400 -1600 0 0 0 0 0 0")
    assert notices(convert("relion5.star o.star --into old.star")) == []
    read_relion("o.star").assert_is(known(FIRST, SECOND))


def test_into_from_fractions(convert):
    edit("relion5_picks.star", "-3200 -2400 -1600 10 20 30", "-3190 -2400 -1600 0 0 0")
    convert(f"warp_matches_normalised.star o.star --into relion5_picks.star {LIST}")
    read_relion("o.star").assert_is(known(PICK))


def test_into_a_file_that_was_exported_with_no_offsets(convert):
    table = np.loadtxt("bin4.tbl")[[0, 1, 1]]
    table[2, [0, 23]] = 3, 300.5
    np.savetxt("three.tbl", table, "%g")
    convert(f"three.tbl old.star --to relion --angpix 8 --no-offsets {LIST} {MAP}")
    assert "give --no-offsets" in convert("three.tbl warned.star --into old.star --angpix 8").err
    assert notices(convert("three.tbl o.star --into old.star --angpix 8 --no-offsets")) == []
    assert_allclose(particles_of("o.star")[ORIGINS], -8 * table[:, 3:6])


def test_into_m_does_not_add_the_shift_twice(convert):
    convert("relion4.star o.star --into m_already_shifted.star")
    read_m("o.star").assert_is(known(FIRST, SECOND))


def test_into_m_with_no_tomograms(convert):
    labels = "".join(f"_{x}\n" for x in (*COORDINATES, *RELION_ANGLES, *ORIGINS))
    Path("t.star").write_text(f"data_\nloop_\n{labels}100 200 50 30 60 50 10 0 0\n")
    convert("t.star m.star --to warp --angpix 2")
    convert("t.star o.star --into m.star --angpix 2")
    assert particles_of("o.star").wrpCoordinateX1[0] == 190


def test_into_centred_positions_after_sorting(convert):
    convert("centred_sorted.tbl o.star --into centred.star --angpix 2")
    angles = particles_of("o.star")[RELION_ANGLES]
    assert_allclose(angles, [[10, 20, 30], [-90, 90, 90]], atol=1e-6)


def test_into_centred_positions_after_cropping_again(convert):
    options = f"--angpix 2 --no-offsets {size(1000, 1000, 300)}"
    result = convert(f"centred_recropped.tbl o.star --into centred.star {options}")
    table = particles_of("o.star")
    assert (table[CENTRED[0]] - table[ORIGINS[0]])[0] == 92
    assert "no effect" not in result.err


def time_samples(path):
    table = particles_of(path)
    labels = ([f"wrpAngle{x}{n}" for x in ("Rot", "Tilt", "Psi")] for n in "12")
    return np.array([relion_matrices(table[each].to_numpy()) for each in labels])


@pytest.mark.usefixtures("convert")
def test_every_time_sample_turns(cli):
    old = time_samples("m_two_samples.star")
    cli("transform", "m_two_samples.star", "o.star", "--rotation", "0 1 0 90", "--as", "chimerax")
    assert degrees_apart(time_samples("o.star"), old @ turn("y", -90)).max() < 1e-5
    cli("expand", "m_two_samples.star", "mates.star", "--sym", "C2")
    assert degrees_apart(time_samples("mates.star"), old @ turn("z", [0, 180])).max() < 1e-5


def test_every_time_sample_takes_the_new_pose(convert):
    edit("pytom_match_pick.star", "100 200 50 10 20 30", "101 200 50 1 2 3")
    assert (
        "Every time sample" in convert("pytom_match_pick.star o.star --into m_two_samples.star").err
    )
    assert degrees_apart(time_samples("o.star"), relion_matrices([[1, 2, 3]])).max() < 1e-5
    assert list(particles_of("o.star").filter(like="CoordinateX").iloc[0]) == [808, 808]


@pytest.mark.parametrize(
    ("path", "old", "new", "words"),
    [
        ("tomograms.star", "4000 1200", "4000 thin", "line 16, column rlnTomoSizeZ"),
        ("tomograms.star", "4000 1200", "4000 -5", "line 16, column rlnTomoSizeZ"),
        ("tomograms.star", "4000 1200", "4000 0", "line 16, column rlnTomoSizeZ"),
        (
            "tomograms.star",
            "2.0 4 4000 4000 1200",
            "0 4 4000 4000 1200",
            "line 16, column rlnTomoT",
        ),
        ("tomograms.star", "4000 1200", "4000", "line 16"),
        ("tomograms.star", "TS_02", "TS_01", "TS_01 is listed twice"),
        ("tomograms.star", "rlnTomoName", "rlnName", "is not a list of tomograms"),
        ("tomograms.star", "_rlnTomoSizeZ", "_rlnOther", "but no rlnTomoSizeZ"),
        ("tomograms.star", "TS_0", "Position_", "no tomogram in common"),
        ("bin4.doc", "2 tomo", "two tomo", "line 2"),
        ("bin4.doc", "2 tomograms/TS_02.mrc", "2", "line 2"),
        ("bin4.doc", "2 tomo", "1 tomo", "1 is listed twice"),
        ("bin4.doc", "TS_02", "TS_01", "TS_01 has the numbers 1 and 2"),
        ("bin4.doc", "TS_02", "TS_03", "2 is TS_03"),
        ("bin4.doc", "2 tomo", "3 tomo", "no tomogram has the number 2"),
    ],
)
def test_bad_tomogram_files(convert, path, old, new, words):
    edit(path, old, new)
    message = convert(f"bin4.tbl o.star --to relion-5 --angpix 8 {LIST} {MAP}", status=1).err
    assert words in message
    assert path in message
    assert not Path("o.star").exists()


@pytest.mark.parametrize("path", ["bin4.tbl", "relion5.star", "cryocat.csv", "empty", "absent"])
def test_other_files_are_no_tomogram_files(convert, path):
    Path("empty").touch()
    assert path in convert(f"bin4.tbl o.star --to relion --angpix 8 --tomograms {path}", None).err
    assert not Path("o.star").exists()


def test_a_table_that_was_exported_without_the_sizes_is_told_so(cli):
    original, sizes = EXAMPLES / "tomo/run_data.star", EXAMPLES / "tomo/tomograms.star"
    assert "9 unnamed columns = 0" in cli("convert", original, "centred.tbl").err
    back = ["convert", "centred.tbl", "back.star", "--into", original, "--angpix", 2]
    refusal = cli(*back, "--tomograms", sizes, status=1).err
    assert "centred.tbl has negative positions" in refusal
    assert "--by-order" not in refusal
    cli(*back)
