"""Right tables fit, whatever their images are like, and nothing gets a repair that is none."""

from dataclasses import replace
from pathlib import Path

import mrcfile
import numpy as np
import pandas as pd
import pytest
from scipy import stats

from emrot.check.scoring import lead
from tests.check import study
from tests.check.mistakes import spoiled
from tests.check.simulation import (
    ORIGINS,
    Molecule,
    Scene,
    ctf,
    random_particles,
    relion_angles,
    relion_images,
)
from tests.support import RELION_ANGLES, read_star, relion_matrices, turn, write_star


@pytest.fixture
def rng():
    return np.random.default_rng(5)


def test_a_right_table_fits_and_nothing_is_written(scene, check):
    found = check(scene.write(), "--repair", "out.star")
    assert (found["verdict"], found["repairs"], found["written"]) == ("fits", [], None)
    assert "absolute hand cannot be checked" in found["said"]
    assert "contrast" not in found["said"]
    assert {path.name for path in Path().iterdir()} == {"particles.star", "stack.mrcs", "map.mrc"}


def test_the_projections_are_relions(scene, check, rng):
    """Without noise, any slip in the CTF, the shifts or the centre would lower the score."""
    scene = scene.with_columns("rlnPhaseShift", rng.uniform(0, 120, len(scene.table)))
    scene = scene.with_columns(
        ["rlnDefocusU", "rlnDefocusV"], scene.table.filter(regex="[UV]$") / 2
    )
    found = check(replace(scene, images=relion_images(scene, Path(), 1e6, rng)).write())
    assert found["scores"]["as given"]["score"] > 0.98


@pytest.mark.parametrize("mistakes", [(), ("psi + 180", "shift sign")])
@pytest.mark.parametrize("form", ["inverted", "phase-flipped", "multiplied"])
def test_other_kinds_of_image(scene, check, form, mistakes):
    transfer = ctf(scene.table, scene.images.shape[-1], scene.pixel)
    factor = {"inverted": -1, "phase-flipped": np.sign(transfer), "multiplied": transfer}[form]
    scene = replace(scene, images=np.fft.irfft2(np.fft.rfft2(scene.images) * factor))
    found = check(spoiled(scene, *mistakes).write(), status=bool(mistakes))
    assert found["repairs"] == (["psi-180", "shift-sign"] if mistakes else [])
    assert form in found["said"]


@pytest.mark.parametrize(("box", "pixel"), [(96, 1.25), (75, 2.1), (27, 4.0)])
def test_a_map_of_another_box_and_pixel_size(scene, molecule, check, box, pixel):
    usual = check(scene.write())["scores"]["as given"]["score"]
    replace(scene, volume=molecule.density(box, pixel) + 3, pixel=pixel).write_map()
    assert check("particles.star")["scores"]["as given"]["score"] == pytest.approx(usual, rel=0.03)


def test_optics_groups_with_their_own_boxes_and_pixels(molecule, check, rng):
    groups = []
    for number, (box, pixel) in enumerate([(48, 2.5), (80, 1.6)], 1):
        part = Scene.simulated(molecule, random_particles(rng, 60), box, pixel, 0.05, rng)
        mrcfile.write(f"{number}.mrcs", part.images, voxel_size=pixel)
        blocks = spoiled(part, "pixels for Å").blocks(f"{number}.mrcs")
        groups.append((part.truth, *(x.assign(rlnOpticsGroup=number) for x in blocks.values())))
    part.write_map()
    truth, optics, particles = map(pd.concat, zip(*groups, strict=True))
    check(write_star({"optics": optics, "particles": particles}, "in.star"), "--repair", "out.star")
    assert np.allclose(read_star("out.star")["particles"][ORIGINS], truth[ORIGINS], atol=1e-4)


def test_what_a_symmetric_map_cannot_tell_is_said(check, rng):
    molecule = Molecule.random(rng, 40, "C2")
    scene = Scene.simulated(molecule, random_particles(rng, 100), 48, 2.5, 0.05, rng)
    found = check(spoiled(scene, "map in z").write(), "--repair", "out.star")
    assert "need nearly the same repair: " in found["said"]
    assert all(words in found["said"] for words in ("psi + 180°", "mirrored in z"))
    assert max(spoiled(scene, "map in z").errors_of(read_star("out.star")["particles"])) < 1e-3


def test_the_unit_of_shifts_is_not_told_with_pixels_near_1(check, rng):
    molecule = Molecule.random(rng, 17)
    scene = Scene.simulated(molecule, random_particles(rng, 100, 2), 48, 1.05, 0.05, rng)
    assert "in Å, in pixels or binned could not" in check(scene.write())["said"]


def test_shifts_that_are_mostly_error_are_not_made_smaller(molecule, check, rng):
    scene = Scene.simulated(molecule, random_particles(rng, 150, 0.2), 48, 2.5, 0.5, rng)
    noisy = scene.table[ORIGINS] + rng.normal(0, 1.2, (150, 2))
    assert check(scene.with_columns(ORIGINS, noisy).write())["verdict"] == "fits"


def test_too_few_images_ask_for_more(molecule, check, rng):
    scene = Scene.simulated(molecule, random_particles(rng, 200), 48, 2.5, 0.004, rng)
    found = check(spoiled(scene, "inverse rotation").write(), "--particles", 20, status=1)
    assert (found["verdict"], found["repairs"]) == ("no fit", [])
    more = found["said"].partition("--particles ")[2].partition(".")[0]
    assert check("particles.star", "--particles", more, status=1)["repairs"] == ["inverse-rotation"]


def with_rotations(scene, rotations):
    return scene.with_columns(RELION_ANGLES, relion_angles(rotations))


def inverted_in(scene, share):
    rotations, rows = relion_matrices(scene.table), round(share * len(scene.table))
    return with_rotations(scene, [*rotations[:rows].swapaxes(1, 2), *rotations[rows:]])


NO_FITS = {
    "no better than": lambda x: replace(x, images=x.images[::-1]),
    "another frame": lambda x: with_rotations(x, relion_matrices(x.table) @ turn("x", 12)),
    "better when they are larger": lambda x: x.with_columns(ORIGINS, x.table[ORIGINS] / 7),
    "better without them": lambda x: x.with_columns(ORIGINS, x.table[ORIGINS][::-1]),
    "spoil others that fit": lambda x: inverted_in(x, 0.78),
    # Half of the tilts come out negative, which a conversion hides.
    "cannot all be right|converted after|no repair wins": lambda x: with_rotations(
        x, relion_matrices(spoiled(x, "tilt and psi swapped").table)
    ),
}


@pytest.mark.parametrize("reason", NO_FITS)
def test_no_fit(molecule, cli, rng, reason):
    scene = Scene.simulated(molecule, random_particles(rng, 150), 48, 2.5, 0.2, rng)
    table = NO_FITS[reason](scene).write()
    said = " ".join(cli("check", table, "map.mrc", "--repair", "out.star", status=1).out.split())
    assert said.startswith("No fit: ")
    assert any(words in said for words in reason.split("|")), said
    assert "out.star was not written" in said
    assert not Path("out.star").exists()


def test_a_minority_with_a_mistake_is_pointed_out(molecule, check, rng):
    scene = Scene.simulated(molecule, random_particles(rng, 400), 48, 2.5, 0.2, rng)
    found = check(inverted_in(scene, 0.33).write())
    assert "A part of the rows seems to need the repair 'inverse'" in found["said"]


def test_a_map_that_is_off_centre_is_pointed_out(scene, check):
    found = check(replace(scene, volume=np.roll(scene.volume, 1, axis=1)).write())
    assert "when the map is moved" in found["said"]


def test_an_image_counts_once_however_many_rows_name_it(scene, check):
    assert check(replace(scene, table=pd.concat([scene.table] * 3)).write())["particles"] == 120


@pytest.mark.parametrize("count", [10, 30, 300])
def test_a_lead_is_as_unlikely_as_students_t_says(count, rng):
    scores, others = rng.normal(0.3 + 10 / count, 1, count), rng.normal(0, 0.5, count)
    exact = stats.norm.isf(stats.ttest_rel(scores, others, alternative="greater").pvalue)
    assert exact > 2
    assert lead(scores, others) == pytest.approx(exact, abs=0.02)


@pytest.mark.parametrize(("seed", "wanted"), [(200701, "repaired"), (200803, "no fit")])
def test_errors_in_the_shifts_do_not_make_a_pixel_size_pass_for_a_binning(seed, wanted):
    """Pixels of 3.3 Å score a little below a binning of 3, and those of 2.5 Å below one of 2."""
    scene = spoiled(study.Case(seed, **study.CLEAR_SHIFTS).scene, "pixels for Å")
    assert study.outcome(scene, ["pixels for Å"])[0] == wanted


def test_a_repair_that_leaves_the_hand_wrong_is_not_made():
    """With this octahedral map, psi + 90° is another convention and a faint mirror."""
    assert study.outcome(study.Case(200586, **study.CLEAR_SHIFTS).unlisted())[0] == "no fit"


def test_a_part_of_the_study():
    found = list(study.outcomes(study.FIRST_SEED, tables=6, repeats=0))
    assert len(found) == 13
    for title, seed, outcome, said in found:
        assert outcome == ("fits" if title == "right tables" else "no fit"), (seed, said)


@pytest.mark.parametrize("seed", [1265, 1307, 1315])
def test_another_molecule_that_matches_by_chance(seed, monkeypatch):
    """These beat every baseline and every rival, but the images agree on more than the map has."""
    monkeypatch.setattr("emrot.check.verdict._SIZES", ())  # which would catch them first
    outcome, said = study.outcome(study.Case(seed).other_molecule())
    assert outcome == "no fit"
    assert "agree with each other" in said


@pytest.mark.parametrize("factor", [0.5, 0.8, 1.25])
def test_a_map_with_a_wrong_pixel_size_does_not_fit(scene, check, factor):
    table = scene.write()
    with mrcfile.open("map.mrc", "r+") as file:
        file.voxel_size = scene.pixel * factor
    found = check(table, status=1)
    assert (found["verdict"], found["repairs"]) == ("no fit", [])
    assert "pixel size" in found["said"]
    assert "phase-flipped" not in found["said"]
    assert factor == 0.5 or f"about {1 / factor:g} times its size" in found["said"]


def test_a_defocus_in_micrometres_is_named(scene, check):
    defocus = ["rlnDefocusU", "rlnDefocusV"]
    found = check(scene.with_columns(defocus, scene.table[defocus] / 1e4).write())
    assert "probably in µm" in found["said"]
    assert "multiplied by" not in found["said"]


def test_the_map_before_the_table_is_refused(scene, cli):
    table = scene.write()
    assert "table first" in cli("check", "map.mrc", table, status=2).err
