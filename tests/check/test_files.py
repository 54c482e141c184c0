"""Finding the stacks, tables that lack something, damaged input, and what is put out."""

import pickle
import shutil
from dataclasses import replace
from pathlib import Path

import mrcfile
import numpy as np
import pytest

import emrot
from emrot.streaming.source import progress
from tests.check.mistakes import spoiled
from tests.check.simulation import Scene, random_particles
from tests.programs import write_columns
from tests.support import EXAMPLES, write_star


@pytest.fixture
def scene(molecule, cli):
    """A few clear images, written to the test's folder."""
    rng = np.random.default_rng(7)
    scene = Scene.simulated(molecule, random_particles(rng, 40), 48, 2.5, 0.5, rng)
    scene.write()
    return scene


@pytest.fixture
def refusal(cli):
    def call(table, *options, map="map.mrc", status=1):
        result = cli("check", table, map, *options, status=status)
        assert not result.out
        return result.err

    return call


def move(source, target):
    Path(target).parent.mkdir(parents=True, exist_ok=True)
    Path(source).rename(target)


def test_stacks_are_found_from_the_folders_above_the_table(scene, check):
    move("stack.mrcs", "project/J7/extract/a.mrc")
    move(write_columns(scene.as_cryosparc(">J7/extract/a.mrc"), "a", "cs"), "project/J9/out/a.cs")
    assert check("project/J9/out/a.cs")["verdict"] == "fits"


@pytest.mark.parametrize("place", ["far/Extract/job7/a.mrc", "far/job7/a.mrc", "far/a.mrc"])
def test_stacks_are_found_in_the_given_folder(scene, check, refusal, place):
    move("stack.mrcs", place)
    move(write_star(scene.blocks("Extract/job7/a.mrc:mrcs"), "a.star"), "Refine3D/a.star")
    looked = refusal("Refine3D/a.star")
    assert all(str(Path(x, "Extract/job7/a.mrc").absolute()) in looked for x in (".", "Refine3D"))
    assert check("Refine3D/a.star", "--images", "far")["verdict"] == "fits"


def test_a_stray_stack_of_the_same_name_is_pointed_out(scene, check):
    Path("job").mkdir()
    table = scene.write("job")
    replace(scene, images=scene.images[::-1]).write()
    said = check(table, status=1)["said"]
    assert (
        f"could be {Path('stack.mrcs').absolute()} or {Path('job/stack.mrcs').absolute()}" in said
    )
    assert f"were read from {Path('stack.mrcs').absolute()}" in said


def test_one_file_does_not_stand_for_two_stacks(scene, refusal):
    blocks = scene.blocks("a/stack.mrcs")
    blocks["particles"].loc[20:, "rlnImageName"] = [f"{n}@b/stack.mrcs" for n in range(1, 21)]
    assert "cannot be both" in refusal(write_star(blocks, "a.star"), "--images", ".")


def test_a_table_that_names_no_stack(scene, cli, check, refusal):
    cli("convert", "particles.star", "a.par")
    assert "does not name its stack" in refusal("a.par", status=2)
    assert "is a table" in refusal("a.par", "--images", "particles.star", status=2)
    said = check("a.par", "--images", ".")["said"]
    assert all(x in said for x in ("stack.mrcs is taken", "2.5 Å in the header", "voltage=300"))
    optics = [f"--fill={x}" for x in ("voltage=300", "cs=2.7", "amplitude_contrast=0.1")]
    assert not check("a.par", "--fill", "stack=stack.mrcs", "--angpix", 2.5, *optics)["notices"]
    mrcfile.write("stack.mrcs", scene.images, overwrite=True)
    assert "--angpix" in refusal("a.par", "--images", "stack.mrcs")


def test_cryodrgns_list_of_downsampled_stacks(scene, cli, check):
    cli("convert", "particles.star", "pose.pkl", "--out-ctf", "ctf.pkl")
    terms = np.fft.fftshift(np.fft.fft2(scene.images), (1, 2))[:, 8:-8, 8:-8]
    small = np.fft.ifft2(np.fft.ifftshift(terms, (1, 2))).real.astype("f4")
    Path("small").mkdir()
    mrcfile.write("small/0.mrcs", small[:25])
    mrcfile.write("small/1.mrcs", small[25:])
    Path("small/all.txt").write_text("0.mrcs\r\n1.mrcs\r\n\r\n")
    found = check("pose.pkl", "--passthrough", "ctf.pkl", "--images", "small/all.txt")
    assert "resampled, to 3.75 Å" in found["said"]
    usual = check("particles.star")["scores"]["as given"]["score"]
    assert found["scores"]["as given"]["score"] == pytest.approx(usual, rel=0.01)


def test_poses_of_a_selection_are_pointed_out(scene, cli, check):
    cli("convert", replace(scene, table=scene.table[::2]).write(), "pose.pkl")
    assert "more images than" in check("pose.pkl", "--images", "stack.mrcs", status=1)["said"]


def test_a_table_with_no_ctf(scene, cli, check):
    cli("convert", spoiled(scene, "inverse rotation", "shift sign").write(), "pose.pkl")
    found = check("pose.pkl", "--images", "stack.mrcs", status=1)
    assert found["repairs"] == ["inverse-rotation", "shift-sign"]
    assert "has no usable CTF" in found["said"]


def test_a_table_with_no_shifts(molecule, cli, check):
    rng = np.random.default_rng(7)
    table = Scene.simulated(molecule, random_particles(rng, 40, 0), 48, 2.5, 0.5, rng).write()
    cli("convert", table, "pose.pkl")
    rotations = pickle.loads(Path("pose.pkl").read_bytes())[0]
    Path("pose.pkl").write_bytes(pickle.dumps(rotations.swapaxes(1, 2).copy()))
    found = check("pose.pkl", "--images", "stack.mrcs", "--repair", "out.pkl")
    assert "only the rotations were checked" in found["said"]
    assert np.allclose(pickle.loads(Path("out.pkl").read_bytes()), rotations)


def test_rows_that_are_switched_off_or_bad_are_left_out(scene, cli, check, refusal):
    cli("convert", "particles.star", "a.xmd")
    (table,) = emrot.read("a.xmd").values()
    table.loc[:9, "enabled"] = -1
    table.loc[20, "ctfDefocusU"] = np.nan
    write_star({"noname": table.astype(str)}, "b.xmd")
    assert "ctfDefocusU" in refusal("b.xmd")
    found = check("b.xmd", "--drop-bad-rows")
    assert (found["particles"], found["notices"]) == (29, ["Dropped 1 row that could not be read."])


@pytest.mark.parametrize("number", [41, 900, 0])
def test_a_number_beyond_the_stack_is_seen_even_outside_the_sample(scene, refusal, number):
    scene.with_columns("number", [*range(1, 40), number]).write()
    said = refusal("particles.star", "--particles", 20)
    assert f"names image {number} " in said
    assert "has 40 images" in said


def test_damaged_stacks_and_maps(scene, refusal):
    Path("stack.mrcs").write_bytes(Path("stack.mrcs").read_bytes()[:-5])
    assert "stack.mrcs is cut short" in refusal("particles.star")
    replace(scene, images=0 * scene.images).write()
    assert "all blank" in refusal("particles.star")
    replace(scene, volume=0 * scene.volume + 2).write()
    assert "map.mrc is blank" in refusal("particles.star")
    assert "not a map" in refusal("particles.star", map="stack.mrcs")
    assert "cannot read" in refusal("particles.star", map="absent.mrc")
    mrcfile.write("map.mrc", scene.volume, overwrite=True)
    assert "map.mrc states no pixel size" in refusal("particles.star")


def test_what_is_no_single_particle_with_a_pose_is_refused(scene, refusal):
    assert "subtomograms, which are not supported" in refusal(EXAMPLES / "tomo" / "run_data.star")
    blocks = scene.blocks()
    blocks["particles"]["rlnImageName"] = "map.mrc"
    assert "subtomograms" in refusal(write_star(blocks, "volumes.star"))
    blocks["particles"] = scene.blocks()["particles"].drop(columns=["rlnAngleRot", "rlnAngleTilt"])
    assert "no whole poses" in refusal(write_star(blocks, "class2d.star"))


@pytest.mark.parametrize(
    "options",
    [
        ("--particles", 3),
        ("--images", "absent"),
        ("--plot", "a.jpg"),
        ("--plot", "taken.png"),
        ("--repair", "particles.star"),
        ("--repair", "a.png", "--plot", "a.png"),
        ("--repair", "map.mrc", "--overwrite"),
        ("--repair", "a.cs"),
    ],
)
def test_bad_usage_writes_nothing(scene, refusal, options):
    spoiled(scene, "shift sign").write()
    Path("taken.png").touch()
    before = {path: path.read_bytes() for path in Path().iterdir()}
    refusal("particles.star", *options, status=2)
    assert {path: path.read_bytes() for path in Path().iterdir()} == before


def test_python_takes_dataframes_and_gives_what_the_command_prints(scene, cli, check):
    scene = spoiled(scene, "shift sign")
    printed = check(scene.write(), status=1)
    found = emrot.check_poses(emrot.read("particles.star"), "map.mrc")
    assert repr(found) == "PoseCheck('repair', repairs=['shift-sign'], particles=40)"
    assert found.summary() | {"said": printed["said"]} == printed
    assert found.scores["shift sign"].z > 5
    assert found.scores["as given"].z == 0
    assert str(found).startswith("The poses need a repair: the shifts have the wrong sign.\n")
    assert "--" not in str(found)


def test_the_figure_shows_each_score(scene, cli, check):
    found = check(spoiled(scene, "map in x").write(), "--plot", "a.svg", status=1)
    figure = Path("a.svg").read_text()
    assert all(f">{label}<" in figure for label in found["scores"])
    assert figure.count("<image") == 18


def test_the_repaired_table_can_go_to_standard_output(scene, cli):
    table = Path(spoiled(scene, "shift sign").write())
    piped = cli("check", "-", "map.mrc", "--repair", "-", stdin=table.read_bytes())
    cli("check", table, "map.mrc", "--repair", "out.star")
    assert piped.out == Path("out.star").read_text()
    assert "need a repair" in piped.err


def test_progress_rises_through_the_stages(cli):
    shutil.copytree(EXAMPLES / "check", ".", dirs_exist_ok=True)
    token = progress.set((seen := []).append)
    emrot.check_poses("spoiled.star", "map.mrc", repair="out.star")
    progress.reset(token)
    after_the_table = [fraction for fraction in seen if fraction >= 0.2]
    assert len(after_the_table) > 10
    assert seen[-len(after_the_table) :] == pytest.approx(sorted(after_the_table))
    assert 0.85 < seen[-1] <= 1


@pytest.mark.parametrize("count", [1, 3])
def test_a_handful_of_rows_proves_nothing(scene, check, count):
    found = check(replace(scene, table=scene.table[:count]).write(), "--particles", 10**6, status=1)
    assert (found["verdict"], found["particles"]) == ("no fit", count)
    assert f"but the table has {count} image" in found["said"]
