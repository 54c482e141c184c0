"""What the driver does for any operation: rows, blocks that stay in step, and companion files."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import yaml
from numpy.testing import assert_allclose

import emrot
from emrot.operations.edit import Operation, edit_file, edit_frames
from tests.support import RELION_ANGLES, read_star, relion_tables, write_star

pytestmark = pytest.mark.filterwarnings("ignore::emrot.EmrotWarning")


def every_second(table):
    return Operation(lambda particles: particles.take(particles.row % 2 == 0))


def with_bodies(bad_particle=None, bad_body=None):
    tables = relion_tables()
    body = pd.DataFrame({"rlnAngleRot": 0.0, "rlnAngleTilt": 10.0 + np.arange(8), "rlnAnglePsi": 0})
    tables |= {"images_body_1": body, "images_body_2": body.copy()}
    for name, row in (("particles", bad_particle), ("images_body_2", bad_body)):
        if row is not None:
            tables[name] = tables[name].astype({"rlnAngleRot": object})
            tables[name].loc[row, "rlnAngleRot"] = "bad"
    return tables


def assert_in_step(tables, rows):
    """Each body's second angle and each image's number tell the row that it came from."""
    assert [int(name[:6]) - 1 for name in tables["particles"].rlnImageName] == rows
    for name in ("images_body_1", "images_body_2"):
        assert_allclose(tables[name].iloc[:, 1], 10 + np.array(rows))


def items_in_group(path):
    return {x["num_items"] for x in yaml.safe_load(Path(path).read_text())["results"].values()}


@pytest.mark.parametrize("suffix", [".star", ".csv", ".par", ".cs", ".xmd", ".spi", ".pkl", ".lst"])
def test_an_operation_may_drop_rows_in_any_format(cli, suffix):
    path = write_star(relion_tables(), "a.star")
    if suffix != ".star":
        emrot.convert_file("a.star", path := f"a{suffix}")
    report = edit_file("select", every_second, path, f"b{suffix}", False, {})
    assert report.rows == 4
    *_, before = emrot.read(path).values()
    *_, after = emrot.read(f"b{suffix}").values()
    own = [label for label in before if label != "cryodrgnImage"]  # which is the row's number
    assert after[own].equals(before[own][::2].reset_index(drop=True))


def test_kept_rows_keep_their_bytes(cli):
    old = Path(write_star(relion_tables(), "a.star")).read_text().splitlines()
    edit_file("select", every_second, "a.star", "b.star", False, {})
    dropped = [line for line in old if line.startswith(("000002", "000004", "000006", "000008"))]
    assert Path("b.star").read_text().splitlines() == [x for x in old if x not in dropped]


def test_the_bodies_follow_the_rows_of_an_operation(cli):
    edit_file("select", every_second, write_star(with_bodies(), "a.star"), "b.star", False, {})
    assert_in_step(read_star("b.star"), [0, 2, 4, 6])
    assert_in_step(edit_frames(with_bodies(), every_second, {}), [0, 2, 4, 6])


@pytest.mark.parametrize(
    ("words", "copies"),
    [
        (["convert", "--to", "ccp4"], 1),
        (["convert", "--to", "ccp4", "--block", "particles"], 1),
        (["convert", "--to", "relion-3.1"], 1),
        (["transform", "--mirror", "x"], 1),
        (["expand", "--sym", "C2"], 2),
    ],
)
def test_the_bodies_lose_the_row_of_a_bad_particle(cli, words, copies):
    write_star(with_bodies(bad_particle=1), "a.star")
    said = cli(words[0], "a.star", "b.star", *words[1:], "--drop-bad-rows").err
    assert "Dropped 1 bad row." in said
    assert_in_step(read_star("b.star"), np.repeat([0, 2, 3, 4, 5, 6, 7], copies).tolist())


def test_in_memory_too():
    tables, rows = with_bodies(bad_particle=1), [0, 2, 3, 4, 5, 6, 7]
    assert_in_step(emrot.convert_table(tables, target="ccp4", drop_bad_rows=True), rows)
    for target in ("relion", "relion-3.1"):
        assert_in_step(emrot.export_table(tables, target=target, drop_bad_rows=True), rows)


def test_a_particle_loses_the_row_of_a_bad_body(cli):
    write_star(with_bodies(bad_particle=1, bad_body=5), "a.star")
    said = cli("convert", "a.star", "b.star", "--to", "ccp4", "--drop-bad-rows").err
    assert "Dropped 2 bad rows." in said
    assert_in_step(read_star("b.star"), [0, 2, 3, 4, 6, 7])


def test_rows_that_cannot_stay_in_step_are_refused(cli):
    tables = with_bodies(bad_particle=1, bad_body=5)
    words = ["convert", "a.star", "b.star", "--to", "ccp4", "--drop-bad-rows"]
    write_star(tables, "a.star")
    assert "out of step" in cli(*words, "--block", "images_body_2", status=1).err
    write_star(tables | {"images_body_1": tables["images_body_1"][:7]}, "a.star")
    assert "7 rows in data_images_body_1" in cli(*words, status=1).err
    assert not Path("b.star").exists()


def test_a_file_for_each_micrograph_gets_no_bodies_of_other_rows(cli):
    said = cli("convert", write_star(with_bodies(), "a.star"), "{tomogram}.star").err
    assert "data_images_body_1" in said
    assert list(read_star("mic1.star")) == ["optics", "particles"]


@pytest.mark.parametrize(
    ("words", "count"),
    [
        (["transform", "a.cs", "out.cs", "--mirror", "x"], 8),
        (["expand", "a.cs", "out.cs", "--sym", "C3"], 24),
        (["convert", "a.star", "out.cs", "--into", "a.cs"], 8),
        (["expand", "a.cs", "a.cs", "--sym", "C2", "--overwrite"], 16),
    ],
)
def test_an_edited_cs_gets_its_group(cli, words, count):
    cli("convert", write_star(relion_tables(), "a.star"), "a.cs")
    cli(*words)
    assert items_in_group(words[2] + "g") == {count}
    assert emrot.read(words[2] + "g")["particles"].equals(emrot.read(words[2])["particles"])


def test_a_group_of_cryosparcs_is_never_replaced(cli):
    cli("convert", write_star(relion_tables(), "a.star"), "a.cs")
    Path("a.csg").write_text("theirs")
    assert "not written by emrot" in cli("expand", "a.cs", "a.cs", "--sym", "C2", "--overwrite").err
    assert Path("a.csg").read_text() == "theirs"


def test_the_centre_is_the_position_and_the_shift():
    tables = relion_tables()
    rows = tables["particles"]

    def to_one_place(table):
        def move(particles):
            own = rows.iloc[particles.row]
            expected = 2 * own.filter(like="Coordinate").to_numpy() - own.filter(like="Origin")
            assert_allclose(particles.centre[:, :2], expected)
            return particles.with_centre(np.array([100.0, 200.0, 0.0]))

        return Operation(move, reads=["centre"], changes=["shift"])

    new = edit_frames(tables, to_one_place, {})["particles"]
    assert_allclose(2 * new.rlnCoordinateX - new.rlnOriginXAngst, 100)
    assert new[RELION_ANGLES].equals(rows[RELION_ANGLES])
