from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

import emrot
from tests import support
from tests.programs import PROGRAMS, file_name, random_poses, relion_for
from tests.support import RELION_ANGLES, degrees_apart, read_star, relion_matrices, write_star

ORIGINS = ["rlnOriginXAngst", "rlnOriginYAngst"]
SHUFFLE = [3, 0, 7, 1, 6, 2, 5, 4]


@pytest.fixture(params=["one stack", "several stacks"])
def refined(request, cli):
    """template.star, and new poses for its particles."""
    tables = support.relion_tables()
    if request.param == "several stacks":
        tables["particles"]["rlnImageName"] = [f"{n % 2 + 1}@job/{n // 2}.mrcs" for n in range(8)]
    write_star(tables, "template.star")
    poses = support.relion_tables(seed=1)["particles"][RELION_ANGLES + ORIGINS]
    return tables | {"particles": tables["particles"].assign(**poses)}


def check(expected, degrees=1e-5, angstrom=1e-5):
    actual = read_star("out.star")["particles"]
    assert degrees_apart(relion_matrices(actual), relion_matrices(expected)).max() < degrees
    assert_allclose(actual[ORIGINS], expected[ORIGINS], atol=angstrom)
    old, new = (Path(name).read_text() for name in ("template.star", "out.star"))
    support.assert_only_angles_differ(old, new, list(actual), also=ORIGINS)


def test_a_shuffled_par_comes_home(cli, refined):
    cli("convert", write_star(refined, "refined.star"), "refined.par")
    title, *lines = Path("refined.par").read_text().splitlines(keepends=True)
    Path("refined.par").write_text(title + "".join(lines[n] for n in SHUFFLE))
    cli("convert", "refined.par", "out.star", "--into", "template.star")
    check(refined["particles"], degrees=0.02, angstrom=0.0051)
    Path("refined.par").write_text("".join(lines[:5]))
    cli("convert", "refined.par", "out.star", "--into", "template.star", "--overwrite")
    expected = read_star("template.star")["particles"]
    expected.iloc[:5] = refined["particles"].iloc[:5]
    check(expected, degrees=0.02, angstrom=0.0051)


def test_a_subset_is_matched_by_image_name(cli, refined):
    write_star(refined | {"particles": refined["particles"].iloc[SHUFFLE[:5]]}, "refined.star")
    cli("convert", "refined.star", "refined.cs")
    summary = cli("convert", "refined.cs", "out.star", "--into", "template.star").err
    assert "no pose for 3 rows" in summary
    assert "by image name" in summary
    expected = read_star("template.star")["particles"]
    expected.iloc[SHUFFLE[:5]] = refined["particles"].iloc[SHUFFLE[:5]]
    check(expected, degrees=1e-4)


def test_other_names_need_by_order(cli, refined):
    refined["particles"] = refined["particles"][RELION_ANGLES + ORIGINS].assign(
        rlnImageName=[f"{n + 1}@other.mrcs" for n in range(8)], rlnOpticsGroup=1
    )
    arguments = [
        "convert",
        write_star(refined, "refined.star"),
        "out.star",
        "--into",
        "template.star",
    ]
    assert "no particle in common" in cli(*arguments, status=1).err
    cli(*arguments, "--by-order")
    check(refined["particles"])


@pytest.mark.parametrize("name", PROGRAMS)
def test_any_format_can_be_the_template(cli, name):
    program, new = PROGRAMS[name], random_poses(seed=1)
    old = random_poses()
    if not program.shifts:  # the template has no place for a shift but its positions
        old, new = (replace(poses, shifts=0 * poses.shifts) for poses in (old, new))
    source, template = relion_for(program).write(new, "refined"), program.write(old, "template")
    output = file_name("out", program.format)
    cli("convert", source, output, "--into", template, "--angpix", support.PIXEL)
    program.assert_holds(program.read(output), new)
    changed = program.angles.split() + program.shifts.split()
    assert_frame_equal(*(program.read(path).drop(columns=changed) for path in (output, template)))


@pytest.mark.parametrize("name", [name for name in PROGRAMS if PROGRAMS[name].shifts])
def test_any_format_can_be_the_source(cli, name):
    program, new = PROGRAMS[name], random_poses(seed=1)
    relion = replace(relion_for(program), tolerance=program.tolerance)
    source, template = program.write(new, "refined"), relion.write(random_poses(), "template")
    cli("convert", source, "out.star", "--into", template, "--angpix", support.PIXEL)
    relion.assert_holds(relion.read("out.star"), new)


@pytest.mark.chunk_rows(None, 100)
def test_subtomogram_angles_of_the_template_are_undone(cli):
    path = support.real_file("relion-tomo/relion5_tutorial_run_data.star")
    cli("convert", path, "a.tbl")
    table = np.loadtxt("a.tbl")
    table[:, 5] += 2
    np.savetxt("a.tbl", table, "%.10g")
    cli("convert", "a.tbl", "out.star", "--into", path, "--angpix", 1.35)
    old, new = read_star(path)["particles"], read_star("out.star")["particles"]
    assert degrees_apart(relion_matrices(new), relion_matrices(old)).max() < 1e-5
    outer = relion_matrices(old.filter(like="Subtomogram").to_numpy())
    assert_allclose(
        new.filter(like="rlnOrigin") - old.filter(like="rlnOrigin"), -2.7 * outer[:, 2], atol=1e-5
    )


@pytest.fixture
def resorted(cli):
    """template.star, with no ids; and new poses for it as the lines of a Dynamo table."""
    tables = support.relion_tables()
    tables["particles"]["rlnCoordinateZ"] = np.arange(8.0)
    tables["particles"]["rlnOriginZAngst"] = 0.0
    write_star(tables, "template.star")
    poses = support.relion_tables(seed=1)["particles"][RELION_ANGLES + ORIGINS]
    tables["particles"] = tables["particles"].assign(**poses)
    cli("convert", write_star(tables, "refined.star"), "refined.tbl")
    return tables["particles"], np.loadtxt("refined.tbl")


@pytest.mark.parametrize("count", [8, 5])
def test_tags_are_row_numbers_where_the_positions_confirm_it(cli, resorted, count):
    refined, table = resorted
    np.savetxt("refined.tbl", table[SHUFFLE[:count]], "%.10g")
    arguments = ["refined.tbl", "out.star", "--into", "template.star"]
    assert "Give it in Å with --angpix" in cli("convert", *arguments, status=1).err
    assert "position" in cli("convert", *arguments, "--angpix", support.PIXEL).err
    expected = read_star("template.star")["particles"]
    expected.iloc[SHUFFLE[:count]] = refined.iloc[SHUFFLE[:count]]
    check(expected)
    compared = emrot.compare_tables("refined.star", "refined.tbl", angpix=support.PIXEL)
    assert (compared.matched, round(compared.median_degrees, 4)) == (count, 0)


def test_tags_out_of_order_leave_rows_in_order(cli, resorted):
    refined, table = resorted
    table[:, 0] = np.add(SHUFFLE, 1)
    arguments = ["refined.tbl", "out.star", "--into", "template.star", "--angpix", support.PIXEL]
    np.savetxt("refined.tbl", table, "%.10g")
    assert "out of order" not in cli("convert", *arguments).err
    check(refined)
    table[:, 23:26] = 0  # the positions no longer decide
    table[:, 19] = 1
    np.savetxt("refined.tbl", table, "%.10g")
    assert "out of order" in cli("convert", *arguments, "--overwrite").err
    check(refined)


def test_shifts_of_zero_need_no_pixel_size(cli):
    spider, poses = PROGRAMS["spider"], random_poses(seed=1)
    centred = replace(poses, shifts=0 * poses.shifts)
    source = relion_for(spider).write(centred, "refined")
    cli("convert", source, "out.spi", "--into", spider.write(random_poses(), "template"))
    spider.assert_holds(spider.read("out.spi"), centred)
