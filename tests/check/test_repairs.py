"""Each mistake is found in RELION's images, and the repaired table has the true poses."""

import pickle
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import emrot
from emrot.check import repairs
from tests.check.mistakes import MISTAKES, PAIRS, mirror_images, mirror_map, spoiled
from tests.check.simulation import MICROSCOPE, ORIGINS, relion_angles
from tests.programs import PROGRAMS, lst_lines, read_columns, write_columns
from tests.support import (
    RELION_ANGLES,
    ROOT,
    assert_only_angles_differ,
    degrees_apart,
    read_star,
    relion_matrices,
    turn,
    write_star,
)

DEFOCUS = ["rlnDefocusU", "rlnDefocusV", "rlnDefocusAngle"]


def as_relion(rotations, origins, numbers):
    table = pd.DataFrame(relion_angles(rotations), columns=RELION_ANGLES)
    table[ORIGINS] = np.array(origins, float)
    return table.assign(rlnImageName=[f"{int(number)}@" for number in numbers])


def through_cs(scene, check):
    write_columns(scene.as_cryosparc(), "in", "cs")
    found, table = check("in.cs", "--repair", "out.cs"), read_columns("out.cs", "cs")
    assert_allclose(np.degrees(table["ctf/df_angle_rad"]), scene.truth.rlnDefocusAngle, atol=1e-4)
    origins = table.filter(like="alignments3D/shift") * scene.pixel
    return found, as_relion(PROGRAMS["cryosparc"].rotations(table), origins, table["blob/idx"] + 1)


def through_par(scene, check):
    table = scene.table
    values = [table.number, table[RELION_ANGLES], -table[ORIGINS], table[DEFOCUS]]
    labels = ["POSITION", "PHI", "THETA", "PSI", "SHX", "SHY", "DF1", "DF2", "ANGAST"]
    write_columns(pd.concat(values, axis=1).set_axis(labels, axis=1), "in", "par")
    found = check("in.par", "--images", "stack.mrcs", "--repair", "out.par")
    table = read_columns("out.par", "par")
    assert_allclose(table.ANGAST, scene.truth.rlnDefocusAngle, atol=0.01)
    rotations = PROGRAMS["frealign"].rotations(table)
    return found, as_relion(rotations, -table[["SHX", "SHY"]], table.POSITION)


def write_pickles(scene):
    table, box = scene.table, scene.images.shape[-1]
    poses = relion_matrices(table), table[ORIGINS].to_numpy() / (box * scene.pixel)
    ctf = np.broadcast_arrays(box, scene.pixel, *table[DEFOCUS].T.values, *MICROSCOPE.values(), 0)
    Path("pose.pkl").write_bytes(pickle.dumps(poses))
    Path("ctf.pkl").write_bytes(pickle.dumps(np.transpose(ctf).astype("f4")))
    return "pose.pkl", "--passthrough", "ctf.pkl", "--images", "stack.mrcs"


def through_pkl(scene, check):
    found = check(*write_pickles(scene), "--repair", "out.pkl")
    assert ("holds no CTF" in found["said"]) == ("mirrored-images" in found["repairs"])
    rotations, fractions = pickle.loads(Path("out.pkl").read_bytes())
    origins = fractions * scene.images.shape[-1] * scene.pixel
    return found, as_relion(rotations, origins, scene.truth.number)


def through_star(scene, check):
    found = check("particles.star", "--repair", "out.star")
    table = read_star("out.star")["particles"]
    assert_allclose(table[DEFOCUS], scene.truth[DEFOCUS], atol=1e-6)
    return found, table


ONE_OF_EACH = [
    *[(x,) for x in ("inverse rotation", "rot and psi swapped", "Dynamo's angles", "psi + 180")],
    *[(x,) for x in ("y shift sign", "shifts halved", "numbers from 2", "images in x", "map in y")],
    *PAIRS[:4],
]
TRIALS = [(through_star, x) for x in [*((name,) for name in MISTAKES), *PAIRS]] + [
    (route, mistakes)
    for route in (through_cs, through_par, through_pkl)
    for mistakes in ONE_OF_EACH
    if not (route is through_pkl and "numbers from 2" in mistakes)  # a pose.pkl has no numbers
]


@pytest.mark.parametrize(
    ("route", "mistakes"), TRIALS, ids=lambda x: getattr(x, "__name__", None) or ", ".join(x)
)
def test_the_repaired_table_has_the_true_poses(scene, check, route, mistakes):
    scene = spoiled(scene, *mistakes)
    scene.write()
    found, table = route(scene, check)
    assert found["verdict"] == "repair"
    assert sorted(found["repairs"]) == sorted(MISTAKES[name][0] for name in mistakes)
    # A .par file has two decimals.
    assert max(scene.errors_of(table)) < (0.03 if route is through_par else 1e-3)


@pytest.mark.parametrize(
    ("mirror", "axis"), [(mirror_images, "x"), (mirror_map, "z")], ids=["images", "map"]
)
def test_a_mirror_by_reversing_the_pixels_also_moves_the_centre(scene, check, mirror, axis):
    scene = mirror(scene, axis, about_middle=True)
    scene.write()
    found, table = through_star(scene, check)
    assert "middle of the box" in found["message"]
    assert max(scene.errors_of(table)) < 1e-3


def test_the_defocus_angle_stays_if_only_the_poses_were_mirrored(scene, check):
    poses = [*RELION_ANGLES, *ORIGINS]
    scene = scene.with_columns(poses, mirror_images(scene, "y").truth[poses])
    scene.write()
    found, table = through_star(scene, check)
    assert "but not the CTF" in found["message"]
    assert max(scene.errors_of(table)) < 1e-3


def test_a_mirrored_map_is_fitted_as_given_and_that_is_said(scene, check):
    said = check(spoiled(scene, "map in z").write(), status=1)["said"]
    assert "fit the map as it was given" in said
    assert "tilt of the wrong sign looks the same" in said


def test_shifts_in_the_pixels_of_a_binned_map(scene, molecule, check):
    """No usual binning has the ratio 1.5, which the map's header shows."""
    scene = scene.with_columns(ORIGINS, scene.table[ORIGINS] / 1.5)
    scene.write()
    replace(scene, volume=molecule.density(32, 3.75), pixel=3.75).write_map()
    assert max(scene.errors_of(through_star(scene, check)[1])) < 1e-3


def test_a_ctf_in_a_passthrough_file_follows_mirrored_images(scene, check):
    scene = spoiled(scene, "images in x")
    scene.write()
    table = scene.as_cryosparc()
    poses = write_columns(table.filter(regex="^(uid|alignments)"), "poses", "cs")
    rest = write_columns(table.filter(regex="^(?!alignments)")[::-1], "rest", "cs")
    check(poses, "--passthrough", rest, "--repair", "out.cs")
    angles = np.degrees(read_columns("out.cs", "cs")["ctf/df_angle_rad"])
    assert_allclose(angles, scene.truth.rlnDefocusAngle, atol=1e-4)


def test_xmipps_flipped_rows_are_repaired_too(scene, check):
    """A flip is a half turn about y, after the angles and the shift."""
    scene = spoiled(scene, "map in z", "shift sign")
    scene.write()
    flips = np.arange(len(scene.table)) % 2
    turns, signs = turn("y", 180 * flips), np.transpose([1 - 2 * flips, flips * 0 + 1])
    angles, shifts = ["angleRot", "angleTilt", "anglePsi"], ["shiftX", "shiftY"]
    table = pd.DataFrame({"image": scene.blocks()["particles"].rlnImageName, "flip": flips})
    table[angles] = relion_angles(turns @ relion_matrices(scene.table))
    table[shifts] = scene.table[ORIGINS] * signs / scene.pixel
    table[["ctfDefocusU", "ctfDefocusV", "ctfDefocusAngle"]] = scene.table[DEFOCUS]
    check(write_star({"noname": table}, "in.xmd"), "--repair", "out.xmd")
    table = read_star("out.xmd")["noname"]
    rotations = turns @ relion_matrices(table[angles].to_numpy())
    found = as_relion(rotations, table[shifts] * signs * scene.pixel, scene.table.number)
    assert max(scene.errors_of(found)) < 1e-3


def test_only_the_mistaken_columns_change(scene, check):
    before = Path(spoiled(scene, "inverse rotation", "y shift sign").write()).read_text()
    check("particles.star", "--repair", "particles.star", "--overwrite")
    after, labels = Path("particles.star").read_text(), list(scene.blocks()["particles"])
    assert after != before
    assert_only_angles_differ(before, after, labels, also=["rlnOriginYAngst"])


def with_priors(scene):
    scene.write()
    blocks = scene.blocks()
    for label in [*RELION_ANGLES, *ORIGINS]:
        prior = f"{label}Prior".replace("AngstPrior", "PriorAngst")
        blocks["particles"][prior] = scene.table[label]
    blocks["optics"]["rlnBeamTiltY"] = 0.25
    return write_star(blocks, "particles.star")


@pytest.mark.parametrize(
    "mistakes", [("images in y",), ("map in x", "shifts halved"), ("psi + 180", "shift axes")]
)
def test_priors_and_beam_tilt_follow(scene, check, mistakes):
    scene = spoiled(scene, *mistakes)
    check(with_priors(scene), "--repair", "out.star")
    optics, table = read_star("out.star").values()
    priors = relion_matrices(table.filter(regex="Angle.*Prior").to_numpy())
    assert degrees_apart(priors, relion_matrices(scene.truth)).max() < 1e-3
    assert_allclose(table.filter(like="PriorAngst"), scene.truth[ORIGINS], atol=1e-5)
    assert optics.rlnBeamTiltY[0] == (-0.25 if "images in y" in mistakes else 0.25)


def test_priors_that_may_not_share_the_mistake_stay_with_a_notice(scene, check):
    scene = spoiled(scene, "inverse rotation")
    assert "priors rlnAngleRotPrior" in check(with_priors(scene), "--repair", "out.star")["said"]
    priors = read_star("out.star")["particles"].filter(regex="Angle.*Prior")
    assert_allclose(priors, scene.table[RELION_ANGLES])


@pytest.mark.parametrize("name", ["{:06d}@stack.mrcs", "{}@stack.mrcs:mrcs"])
def test_new_numbers_are_spelled_as_the_old(scene, check, name):
    scene.write()
    blocks = scene.blocks()
    blocks["particles"]["rlnImageName"] = [name.format(n + 1) for n in scene.table.number]
    check(write_star(blocks, "particles.star"), "--repair", "out.star")
    names = read_star("out.star")["particles"].rlnImageName
    assert list(names) == [name.format(n) for n in scene.table.number]


def test_new_numbers_in_other_formats(scene, cli, check):
    table = spoiled(scene, "numbers from 2").write()
    cli("convert", table, "in.lst")
    check("in.lst", "--repair", "out.lst")
    assert [number for number, _, _ in lst_lines("out.lst")] == list(scene.table.number - 1)
    cli("convert", table, "in.spi", "--to", "spider")
    check("in.spi", "--images", "stack.mrcs", "--repair", "out.spi")
    numbers = read_columns("out.spi", "spider")
    assert list(numbers.IMAGE) == list(numbers.spiderKey) == list(scene.table.number)


def test_a_number_that_would_leave_its_stack_is_refused_or_dropped(scene, cli):
    """The stack starts with an image too many, and lacks the last."""
    table = replace(scene, images=np.roll(scene.images, 1, axis=0)).write()
    refused = cli("check", table, "map.mrc", "--repair", "out.star", status=1)
    assert "too low by one" in refused.out
    assert "would name image 121" in refused.err
    assert not Path("out.star").exists()
    said = cli("check", table, "map.mrc", "--repair", "out.star", "--drop-bad-rows").err
    assert "leaves out 1 row" in said
    names = read_star("out.star")["particles"].rlnImageName
    assert list(names) == [f"{n:06d}@stack.mrcs" for n in range(2, 121)]


def test_a_table_without_numbers_cannot_be_renumbered(scene, cli):
    replace(scene, images=np.roll(scene.images, 1, axis=0)).write()
    table, *options = write_pickles(scene)
    refused = cli("check", table, "map.mrc", *options, "--repair", "out.pkl", status=1)
    assert "Row n belongs to image n + 1" in refused.err
    assert not Path("out.pkl").exists()


def test_a_large_table_is_repaired_in_every_chunk(scene, check, monkeypatch):
    scene = spoiled(scene, "images in y", "numbers from 0")
    whole = check(scene.write(), "--particles", 80, status=1)
    monkeypatch.setattr("emrot.streaming.chunks.CHUNK_ROWS", 7)
    found = check("particles.star", "--particles", 80, "--repair", "out.star")
    assert (found["particles"], found["scores"]) == (80, whole["scores"])
    assert max(scene.errors_of(read_star("out.star")["particles"])) < 1e-3


def test_every_name_of_a_repair_is_tested_and_in_the_manual():
    found = [*repairs.rotation_repairs(emrot.get_preset("relion").convention)]
    found += [*repairs.unit_repairs(2, []), repairs.Repair((*repairs.STEPS.values(),))]
    found += [repairs.axes_repair(True, (-1, -1), repairs.Repair())]
    names = {fix.name for repair in found for fix in repair.fixes}
    assert names == {name for name, _ in MISTAKES.values()}
    manual = (ROOT / "docs" / "check.md").read_text()
    assert all(f"| `{name}` |" in manual and name in emrot.PoseCheck.__doc__ for name in names)
