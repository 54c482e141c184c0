"""What the next program needs of a file, as its source says."""

import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import emrot
from tests.scene import COORDINATES, ORIGINS, SUBTOMOGRAM, notices, particles_of, relion_poses
from tests.support import ROOT, degrees_apart, read_star, relion_matrices, relion_tables, write_star

LIST = "--tomograms tomograms.star"


@pytest.fixture
def convert(cli, tmp_path):
    shutil.copytree(ROOT / "tests/data/tomography", tmp_path, dirs_exist_ok=True)
    return lambda command, status=0: cli("convert", *command.split(), status=status)


def changed(path, **columns):
    """Write a.star: a file with other values in its particles, which are returned."""
    blocks = read_star(path)
    blocks["particles"] = blocks["particles"].assign(**columns)
    write_star(blocks, "a.star")
    return blocks["particles"]


def test_the_import_job_reads_only_coordinates_and_three_angles(convert):
    table = changed("relion4.star", **dict(zip(SUBTOMOGRAM, [20.0, 50.0, 70.0], strict=True)))
    shift, rotation = relion_poses(table)
    convert("a.star o.star --to relion-import")
    out = particles_of("o.star")
    assert_allclose(out[COORDINATES] * 2, table[COORDINATES] * 2 + shift, atol=1e-5)
    assert degrees_apart(relion_matrices(out), rotation).max() < 1e-5
    assert not {*ORIGINS, *SUBTOMOGRAM} & {*out}


@pytest.mark.parametrize("target", ["relion-3.0", "relion-3.1", "warptools", "relion-4"])
def test_priors_stay_only_beside_their_subtomogram_angles(convert, target):
    priors = {"rlnAngleTiltPrior": 90.0, "rlnAnglePsiPrior": 0.0, "rlnOriginXPriorAngst": 3.0}
    changed("relion4.star", **dict.fromkeys(SUBTOMOGRAM, 40.0), **priors, rlnHelicalTubeID=1)
    convert(f"a.star o.star --to {target}")
    kept = set(particles_of("o.star").filter(like="Prior"))
    assert kept == (set(priors) if target == "relion-4" else set())


@pytest.mark.parametrize("name", ["TS_01_8.00Apx", "reconstruction/TS_01_8.00Apx.mrc"])
def test_a_reconstruction_stands_for_its_tilt_series(convert, name):
    changed("pytom_match_pick.star", rlnMicrographName=name)
    convert("a.star w.star --to warptools")
    convert("a.star m.star --to warp")
    convert(f"a.star r.star --to relion-5 {LIST}")
    assert particles_of("w.star").rlnMicrographName[0] == "TS_01.tomostar"
    assert particles_of("m.star").wrpSourceName[0] == "TS_01.tomostar"
    assert particles_of("r.star").rlnTomoName[0] == "TS_01"


def test_tomogram_0_is_ts_00(convert):
    Path("tomograms.star").write_text(Path("tomograms.star").read_text().replace("TS_02", "TS_00"))
    table = np.loadtxt("bin4.tbl")
    table[:, 19] = 1, 0
    np.savetxt("a.tbl", table, "%g")
    convert(f"a.tbl o.star --to relion-5 --angpix 8 {LIST}")
    assert list(particles_of("o.star").rlnTomoName) == ["TS_01", "TS_00"]


def test_relion_4_gets_origins_and_half_sets(convert):
    assert notices(convert(f"m_species.star own.star --to relion-4 {LIST}")) == []
    own = particles_of("m_species.star").wrpRandomSubset
    assert list(particles_of("own.star").rlnRandomSubset) == list(own)
    assert notices(convert(f"warp_matches_normalised.star o.star --to relion-4 {LIST}")) == []
    out = particles_of("o.star")
    assert out[[*ORIGINS, "rlnRandomSubset"]].to_numpy().tolist() == [[0, 0, 0, 1], [0, 0, 0, 2]]


def test_made_up_half_sets_of_filaments_get_a_notice(convert):
    changed("relion4.star", rlnHelicalTubeID=1)
    assert "inflates the resolution" in notices(convert("a.star o.star --to relion-4"))[0]


def test_m_can_tell_the_pixel_size_of_the_shifts(convert):
    assert "--angpix_shifts" in convert("relion4.star o.star --to warptools").err
    out = particles_of("o.star")
    assert_allclose(out.rlnDetectorPixelSize * 1e4 / out.rlnMagnification, 2)


@pytest.mark.parametrize("flip", [False, True])
def test_whole_pixel_picks_stay_in_their_pixel(convert, flip):
    """RELION's extraction cuts the decimals off."""
    x = np.append(np.arange(1, 4000, 19), 210.25)
    fields = {"micrograph_path": "S5", "micrograph_shape": "2u4", "micrograph_psize_A": "f4"}
    fields |= {"center_x_frac": "f4", "center_y_frac": "f4"}
    picks = np.array(
        [(b"m.mrc", (4092, 5760), 1, n / 5760, abs(flip - n / 4092)) for n in x],
        [(f"location/{name}", kind) for name, kind in fields.items()],
    )
    with Path("picks.cs").open("wb") as stream:
        np.save(stream, picks)
    convert("picks.cs o.star --to relion" + ("" if flip else " --no-flip-y"))
    found = particles_of("o.star")[COORDINATES[:2]].to_numpy()
    assert (found[:-1] == x[:-1, None]).all()
    assert_allclose(found[-1], 210.25, atol=1e-3)


@pytest.mark.parametrize("output", ["o.cs", "o.par", "o.lst", "o.spi"])
def test_image_0_is_refused(convert, output):
    tables = relion_tables()
    tables["particles"]["rlnImageName"] = [f"{n:03d}@stack.mrcs" for n in range(8)]
    write_star(tables, "a.star")
    refusal = convert(f"a.star {output}", status=1).err
    assert "column rlnImageName: the image's number lies before the first" in refusal
    assert not Path(output).exists()


def test_mates_have_names_of_their_own(convert, cli):
    """RELION names each extracted file after its particle."""
    cli("expand", "relion4.star", "a.star", "--twist", 20, "--rise", 40, "--asu", 3)
    names = particles_of("a.star").rlnTomoParticleName
    assert list(names[:3]) == ["TS_01/1-1", "TS_01/1", "TS_01/1-3"]
    cli("expand", "a.star", "b.star", "--sym", "C3")
    twice = particles_of("b.star").rlnTomoParticleName
    assert (len(twice), twice.is_unique) == (18, True)
    in_memory = emrot.expand_table(read_star("a.star"), "C3")["particles"]
    assert list(in_memory.rlnTomoParticleName) == list(twice)


@pytest.mark.parametrize(
    ("output", "boxes", "differ"),
    [
        ("o.par", [48, 64], "box and pixel size"),
        ("o.par", [48, 48], "pixel size"),
        ("o.spi", [48, 64], "box and pixel size"),
        ("o.star --to cistem", [48, 64], "box"),
    ],
)
def test_no_one_stack_holds_two_sizes(convert, output, boxes, differ):
    tables = relion_tables(pixel_sizes=(1.4, 1.8))
    tables["optics"]["rlnImageSize"] = boxes
    tables["particles"]["rlnImageName"] = [f"{n // 2 + 1}@{n % 2}.mrcs" for n in range(8)]
    write_star(tables, "a.star")
    said = convert(f"a.star {output}").err
    assert f"Notice: The particles differ in their {differ}, but" in said
    assert "relion_stack_create" not in said


@pytest.mark.parametrize("output", ["o.par", "o.par --to frealign", "o.star --to cistem"])
def test_a_defocus_of_0_gets_a_notice(convert, output):
    tables = relion_tables()
    tables["particles"] = tables["particles"].filter(regex="^(?!rlnDefocus)")
    write_star(tables, "a.star")
    assert "Notice: The input does not state defocus_u" in convert(f"a.star {output}").err


@pytest.mark.parametrize("middle", ["a.cs", "a.star"])
def test_a_box_of_0_is_not_stated(convert, middle):
    tables = relion_tables()
    tables["optics"]["rlnImageSize"] = 0
    write_star(tables, "a.star")
    convert("a.star a.cs")
    assert "does not state box" in convert(f"{middle} none.star --to relion-3.1").err
    assert not notices(convert(f"{middle} o.star --to relion-3.1 --fill box=64"))
    assert set(particles_of("o.star").rlnImageSize) == {64}


def test_two_optics_groups_of_one_number_are_refused(convert, cli):
    tables = relion_tables()
    tables["optics"] = pd.concat([tables["optics"], tables["optics"].assign(rlnImagePixelSize=1)])
    write_star(tables, "a.star")
    with pytest.raises(emrot.DataError, match="optics group is listed twice"):
        emrot.write(tables, "o.star")
    for job in ("convert --to ccp4", "expand --sym C2", "transform --mirror z"):
        assert "listed twice" in cli(*job.split(), "a.star", "o.star", status=1).err
    assert "listed twice" in cli("info", "a.star").out
    assert len(emrot.read("a.star")["optics"]) == 2  # so that it can be mended


@pytest.mark.parametrize("output", ["pose.pkl", "o.par", "o.cs"])
def test_particles_of_tomograms_are_no_images(convert, output):
    changed("relion4.star", rlnImageName=["1_stack2d.mrcs", "2_stack2d.mrcs"])
    said = notices(convert(f"a.star {output}"))
    assert sum("not the poses of the tilt images" in notice for notice in said) == 1


@pytest.mark.parametrize("output", ["o.tbl", "o.em", "o.star --to warp", "o.star --to stopgap"])
def test_positions_that_are_written_as_zeros_get_a_notice(convert, output):
    Path("a.txt").write_text("a b c rot tilt psi\n100 200 50 10 20 30\n")
    said = convert(f"a.txt {output} --from relion --columns rot,tilt,psi").err
    assert "Notice: a.txt has no positions" in said


@pytest.mark.parametrize("spared", ["tomograms.star", "relion4.star"])
def test_the_map_never_replaces_a_table_that_is_read(convert, spared):
    before = Path(spared).read_bytes()
    convert(f"relion4.star o.tbl {LIST} --out-tomograms ./{spared} --overwrite", status=2)
    assert Path(spared).read_bytes() == before
