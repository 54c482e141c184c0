"""Which row of one table is which of another: cases with known partners."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.spatial.transform import Rotation

import emrot
from emrot.particles.pairing.frames import slight_stretch
from tests import support
from tests.programs import write_columns
from tests.support import read_star

pytestmark = pytest.mark.filterwarnings("ignore::emrot.EmrotWarning")


def table(count=8, without=(), **columns):
    rows = support.relion_tables(count)["particles"].assign(rlnImagePixelSize=2.0, **columns)
    return rows.drop(columns=[label for label in rows if any(word in label for word in without)])


def partners(a, b, **options):
    """Return B's row for each paired row of A, from 0, and the comparison."""
    result = emrot.compare_tables(a, b, **options)
    return dict(zip(result.particles.row_a - 1, result.particles.row_b - 1, strict=True)), result


def extracted(rows, job):
    names = [f"{n + 1}@Extract/{job}/m1.mrcs" for n in range(len(rows))]
    return rows.assign(rlnImageName=names, rlnMicrographName="m1.mrc")


@pytest.mark.parametrize("count", [3, 20])
@pytest.mark.parametrize("job", ["job010", "job020"])
@pytest.mark.parametrize("move", [0, 3])
def test_extracting_a_selection_again_numbers_the_images_anew(count, job, move):
    line = 100.0 * np.arange(1, count + 1)
    everything = extracted(
        table(count, ["Defocus"], rlnCoordinateX=line, rlnCoordinateY=line), "job010"
    )
    again = extracted(everything[1:], job)
    again["rlnCoordinateX"] += move
    found, result = partners(everything, again)
    assert found == {row: row - 1 for row in range(1, count)}
    assert result.matched_by == f"micrograph and {'nearest position' if move else 'position'}"


def test_the_original_image_name_serves_without_positions():
    everything = extracted(table(without=["Coordinate", "Defocus"]), "job010")
    chosen = everything.iloc[[5, 2, 7]]
    again = extracted(chosen.assign(rlnImageOriginalName=chosen.rlnImageName), "job020")
    assert partners(everything, again)[0] == {5: 0, 2: 1, 7: 2}
    assert partners(again, everything)[1].matched_by == "original image name"


def test_base_names_that_nothing_confirms_get_a_notice():
    everything = extracted(table(without=["Coordinate", "Defocus"]), "job010")
    with pytest.warns(emrot.EmrotWarning, match="extracted or numbered anew"):
        emrot.compare_tables(everything, extracted(everything[1:], "job020"))


def test_a_refuted_name_is_refused_with_a_pair_that_disagrees():
    everything = extracted(table(without=["Coordinate"]), "job010")
    with pytest.raises(emrot.DataError, match=r"row \d of table A has the defocus .*, but row"):
        emrot.compare_tables(everything, extracted(everything[1:], "job020"))


ORDINARY = {
    "re-centred": lambda t, rng: t.assign(
        rlnCoordinateX=t.rlnCoordinateX + rng.uniform(-150, 150, len(t))
    ),
    "binned": lambda t, _: t.assign(
        rlnCoordinateX=t.rlnCoordinateX / 4, rlnCoordinateY=t.rlnCoordinateY / 4
    ),
    "y reversed": lambda t, _: t.assign(rlnCoordinateY=4096 - t.rlnCoordinateY),
    "CTF refined": lambda t, rng: t.assign(rlnDefocusU=t.rlnDefocusU + rng.normal(0, 500, len(t))),
    "micrographs renamed": lambda t, _: t.assign(
        rlnMicrographName="J2/aligned_" + t.rlnMicrographName
    ),
}


@pytest.mark.parametrize("work", ORDINARY)
@pytest.mark.parametrize("count", [4, 300])
@pytest.mark.parametrize("without", [[], ["ImageName"]], ids=["named", "unnamed"])
def test_ordinary_work_refutes_nothing(work, count, without):
    before = table(count, without)
    found, result = partners(before, ORDINARY[work](before, np.random.default_rng(0)))
    assert found == {row: row for row in range(count)}
    assert {"position", "defocus"} <= {*result.confirmed_by, *result.matched_by.split()}


def test_a_few_outliers_do_not_refute_a_name_but_are_named():
    before = table(40)
    after = before.assign(rlnDefocusU=before.rlnDefocusU + np.eye(40)[7] * 5003)
    with pytest.warns(emrot.EmrotWarning, match="defocus differs widely in 1 pair: row 8"):
        assert emrot.compare_tables(before, after).matched == 40


@pytest.mark.parametrize("evidence", ["rlnDefocusU", "rlnMicrographName"])
def test_two_exchanged_rows_refute_the_order(evidence):
    rows = table(300)[[*support.RELION_ANGLES, evidence]]
    exchanged = rows.iloc[[*range(10), 200, *range(11, 200), 10, *range(201, 300)]]
    with pytest.raises(emrot.DataError, match=r"row (11|201) of"):
        emrot.compare_tables(rows, exchanged)
    with pytest.warns(emrot.EmrotWarning, match="as by_order=True says, though row"):
        assert emrot.compare_tables(rows, exchanged, by_order=True).matched == 300


def test_by_order_says_where_names_disagree():
    rows = table(without=["Coordinate", "Defocus", "Micrograph"])
    with pytest.warns(emrot.EmrotWarning, match="row 1 of table A has the image name of row 8"):
        emrot.compare_tables(rows, rows[::-1], by_order=True)


def mates(rows):
    four = rows.iloc[np.repeat(np.arange(len(rows)), 4)].reset_index(drop=True)
    return four.assign(rlnAngleRot=four.rlnAngleRot + np.resize([0, 90, 180, 270], len(four)))


def test_a_selected_mate_finds_its_own_row(cli):
    expanded = mates(table(2))
    chosen = expanded.iloc[[6, 1]].assign(rlnAngleRot=lambda t: t.rlnAngleRot + 1)
    cli(
        "convert",
        write_columns(chosen, "chosen", "star"),
        "out.star",
        "--into",
        write_columns(expanded, "mates", "star"),
    )
    change = read_star("out.star")["particles"].rlnAngleRot - expanded.rlnAngleRot
    assert ((change + 180) % 360 - 180).round(3).tolist() == [0, 1, 0, 0, 0, 0, 1, 0]
    assert partners(chosen, expanded)[0] == {0: 6, 1: 1}


def test_mates_that_the_poses_cannot_tell_apart_are_refused():
    expanded = mates(table(2))
    between = expanded.iloc[[6, 1]].assign(rlnAngleRot=lambda t: t.rlnAngleRot + 45)
    with pytest.raises(emrot.DataError, match="image name repeats"):
        emrot.compare_tables(expanded, between)


def test_shuffled_mates_are_told_by_their_poses():
    expanded, order = mates(table(3)), [2, 0, 1, 3, 7, 6, 5, 4, 8, 9, 11, 10]
    assert partners(expanded.iloc[order], expanded)[0] == dict(enumerate(order))


@pytest.mark.parametrize("degrees", [45, 80])
def test_mates_in_the_same_order_keep_it_when_the_map_was_turned(degrees):
    expanded = mates(table(3))
    found, result = partners(expanded, expanded.assign(rlnAngleRot=expanded.rlnAngleRot + degrees))
    assert found == {row: row for row in range(12)}
    assert result.median_degrees == pytest.approx(degrees)


def test_a_name_that_repeats_gives_way_to_one_that_does_not():
    rows = table(without=["Coordinate", "Defocus"], rlnTomoParticleName="TS_01/1")
    found, result = partners(rows, rows[::-1])
    assert (found, result.matched_by) == ({n: 7 - n for n in range(8)}, "image name")


@pytest.mark.parametrize("steps", [["par", "cs"], ["tbl"]], ids="-".join)
def test_numbers_that_exports_made_up_pair_nothing(cli, steps):
    rows = table(4, ["Coordinate", "Defocus", "Micrograph"])
    for name, part in (("all", rows), ("some", rows[2:])):
        path = write_columns(part, name, "star")
        for suffix in steps:
            cli("convert", path, path := f"{name}.{suffix}", "--angpix", 2)
    refusal = cli("compare", f"some.{suffix}", f"all.{suffix}", status=1).err
    assert "no particle in common" in refusal or "equal counts" in refusal


def test_a_par_does_not_go_into_a_template_that_was_sorted_since(cli):
    rows = table(rlnImageName=[f"1@{n}.mrcs" for n in range(8)])
    cli("convert", write_columns(rows, "a", "star"), "a.par")
    template = write_columns(rows[::-1], "sorted", "star")
    assert "defocus" in cli("convert", "a.par", "out.star", "--into", template, status=1).err
    assert not Path("out.star").exists()


def test_tomograms_and_centred_positions_take_part(cli):
    centred = pd.DataFrame(
        {
            "rlnTomoName": ["TS_01", "TS_02", "TS_01", "TS_01"],
            "rlnCenteredCoordinateXAngst": [100.0, -100, 900, -700],
            "rlnCenteredCoordinateYAngst": [0.0, 40, -500, 300],
            "rlnCenteredCoordinateZAngst": [0.0, 0, 80, -60],
        }
    )
    voxels = centred.iloc[:, 1:].to_numpy() / 2 + [500, 500, 150]
    order = [3, 1, 0, 2]
    dynamo = pd.DataFrame(voxels, columns=[*"xyz"]).assign(tomo=[1, 2, 1, 1]).iloc[order]
    path = write_columns(dynamo.assign(tag=[1, 2, 3, 4]), "sorted", "tbl")
    relion = centred.assign(**dict.fromkeys(support.RELION_ANGLES, 0.0))
    assert partners(path, relion, angpix=2)[0] == dict(enumerate(order))


def test_the_summary_says_what_confirmed_the_pairs(cli):
    full, bare = table(), table()[support.RELION_ANGLES]
    for rows, words in (
        (full, "Confirmed by position, defocus and micrograph."),
        (bare, "Nothing else in the two tables could confirm that."),
    ):
        path = write_columns(rows, "a", "star")
        assert words in cli("compare", path, path).out
        assert words in cli("convert", path, "-", "--into", path).err
        assert words in cli("identify", path, path, "--columns", ",".join(bare)).err


def test_into_says_that_recentred_shifts_belong_to_other_boxes(cli):
    rows = table()
    moved = rows.assign(rlnCoordinateX=rows.rlnCoordinateX + 7)
    arguments = (
        write_columns(moved, "moved", "star"),
        "-",
        "--into",
        write_columns(rows, "a", "star"),
    )
    assert "positions differ in 8 rows" in cli("convert", *arguments).err
    assert "positions differ" not in cli("convert", *arguments, "--angles-only").err


def test_moves_that_are_no_change_of_voxel_size_are_not_taken_for_one():
    rng = np.random.default_rng(0)
    outwards = Rotation.random(500, 1).apply([0, 0, 1])
    on_sphere = 2000 + 400 * outwards
    for gaps in (40 * outwards, 0 * outwards + 4, rng.normal(0, 30, (500, 3)), on_sphere * 1e-4):
        assert slight_stretch(on_sphere, gaps) == 0
    noisy = 0.01 * on_sphere + rng.normal(0, 4, (500, 3))
    assert slight_stretch(on_sphere, noisy) == pytest.approx(0.01, rel=0.05)
    for count in (2, 3, 5):
        trials = rng.uniform(0, 4000, (300, count, 3)), rng.normal(0, 10, (300, count, 3))
        assert not any(map(slight_stretch, *trials))
