from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.spatial.transform import Rotation

import emrot
from tests import support
from tests.support import (
    ELEMENTS,
    EXAMPLES,
    HEADER,
    RELION_ANGLES,
    degrees_apart,
    read_star,
    real_file,
    relion_matrices,
    rewritten,
)

WITH_ANGLES = """
    pytom/pytom_match_pick relion-3.0/aspire_block_name_model_class_1 relion-3.0/aspire_refine3d
    relion-3.0/pfcrt_3.0.6 relion-3.0/ryr1_spreadsheet relion-3.1/extract_psi_minus999
    relion-3.1/from_cryosparc_trpv1 relion-3.1/optics_after_particles
    relion-3.1/refine3d_relion4_spa relion-3.1/relion31 relion-3.1/relion5_spa
    relion-3.1/six_optics_groups relion-other/sampling_3d
    relion-tomo/helix_subtomo_no_final_newline relion-tomo/pair_4_1 relion-tomo/relion31_subtomo
    relion-tomo/relion4_refine relion-tomo/relion5_tutorial_run_data star-odd/cryocat_nan_values
    warp/warp1_particleseries warp/warp1_subtomo_windows_paths
    warp/warp2_particles_angles_out_of_range
"""
CCP4 = ["ccp4Alpha", "ccp4Beta", "ccp4Gamma"]
SUBTOMOGRAM = [f"rlnTomoSubtomogram{name}" for name in ("Rot", "Tilt", "Psi")]


def angle_block(path, labels):
    (block,) = (
        b for b in read_star(path).values() if isinstance(b, pd.DataFrame) and {*labels} & {*b}
    )
    return block


@pytest.mark.parametrize("name", WITH_ANGLES.split())
@pytest.mark.chunk_rows(None)
def test_real_files_go_to_ccp4_and_back(cli, tmp_path, name):
    path = real_file(f"{name}.star")
    cli("convert", path, "ccp4.star", "--to", "ccp4")
    cli("convert", "ccp4.star", "back.star", "--to", "relion")
    before, after = angle_block(path, RELION_ANGLES), angle_block("back.star", RELION_ANGLES)
    own = relion_matrices(before.reindex(columns=RELION_ANGLES, fill_value=0).replace(-999, 0))
    whole = relion_matrices(before.reindex(columns=SUBTOMOGRAM, fill_value=0).to_numpy()) @ own
    ccp4 = Rotation.from_euler("ZYZ", np.array(angle_block("ccp4.star", CCP4)[CCP4]), degrees=True)
    assert degrees_apart(ccp4.as_matrix(), whole).max() < 1e-5
    assert degrees_apart(relion_matrices(after), own).max() < 1e-5
    others = [label for label in before if label not in RELION_ANGLES]
    pd.testing.assert_frame_equal(after[others], before[others])
    if before.shape == after.shape:
        support.assert_only_angles_differ(
            path.read_text(), Path("back.star").read_text(), list(before)
        )
    if "sampling" not in name:  # which is no particle table
        for written in ("ccp4.star", "back.star"):
            assert support.rows_seen_by_relion(tmp_path, written) == support.rows_seen_by_relion(
                tmp_path, path
            )


@pytest.mark.chunk_rows(None)
def test_blobs_land_where_the_matrix_says(tmp_path):
    tables = support.relion_tables()
    images = support.relion_project(tmp_path, support.write_star(tables, tmp_path / "a.star"))
    matrices = (
        emrot.convert_table(tables, target="matrix")["particles"][ELEMENTS]
        .to_numpy()
        .reshape(-1, 3, 3)
    )
    origins = tables["particles"][["rlnOriginXAngst", "rlnOriginYAngst"]].to_numpy()

    def agreement(turns):
        places = (support.BLOBS @ turns.swapaxes(1, 2))[..., :2] - origins[:, None]
        return support.correlations(images, [support.blob_density(centres) for centres in places])

    assert agreement(matrices).min() > 0.999
    assert np.median(agreement(matrices.swapaxes(1, 2))) < 0.5


def test_every_other_byte_stays(cli):
    others = [
        "007",
        "2.4e-08",
        "5'UTR.mrc",
        "grid#2.mrc",
        '"a b.mrc"',
        "''",
        "nan",
        "9223372036854775809",
    ]
    template = (
        "# version 30001\n\ndata_general\n_rlnTitle 'a  b' # why\n\ndata_empty\nloop_\n_rlnX\n\n"
        "data_particles\nloop_ \n_rlnImageName #1 \n_{0} #2\n  _{1}\n_{2} #4 # note\n"
        + "".join(f"  {other}\t{{3}}   {{4}} {{5}} \n# between\n\n" for other in others)
        + "data_optics\nloop_\n_rlnOpticsGroup\n1\ndata_optics\nloop_\n_rlnOpticsGroup\n2"
    )
    text, _ = rewritten(cli, template.format(*RELION_ANGLES, 30, 60.0, "5e1"), "--to", "ccp4")
    assert text == template.format(*CCP4, "130.000000", "60.000000", "150.000000")
    blocks = emrot.read("in.star")
    assert list(blocks) == ["general", "empty", "particles", "optics", "optics (2)"]
    assert blocks["general"] == {"rlnTitle": "a  b"}
    assert list(blocks["particles"].rlnImageName) == [*others[:4], "a b.mrc", "", *others[6:]]


def test_columns_are_added_and_removed(cli):
    text, _ = rewritten(cli, HEADER + "_rlnClassNumber #5\na 0 0 -90 3\n", "--to", "cosines")
    assert text.endswith(
        "_lx #2\n_ly #3\n_lz #4\n_kappa #5\n_rlnClassNumber #6\n"
        "a 0.000000000 0.000000000 1.000000000 90.000000 3\n"
    )
    cli("convert", "out.star", "back.star", "--from", "cosines", "--to", "relion", "--decimals", 0)
    assert Path("back.star").read_text() == Path("in.star").read_text()


def test_a_first_column_can_be_removed(cli):
    options = ["--from", "cosines", "--to", "ccp4", "--decimals", 0]
    text, _ = rewritten(cli, "kappa,id,lx,ly,lz\n90,a,0,0,1\n", *options, name="in.csv")
    assert text == "id,ccp4Alpha,ccp4Beta,ccp4Gamma\na,0,0,90\n"


def test_keep_and_out_columns(cli):
    options = ["--to", "spider", "--keep", "--out-columns", "a,b,c", "--decimals", 1]
    text, _ = rewritten(cli, HEADER + "x 30 60 -0.01\n", *options)
    assert text == HEADER + "_a #5\n_b #6\n_c #7\nx 30 60 -0.01 0.0 60.0 30.0\n"
    assert (
        "already" in cli("convert", "in.star", "o.star", "--to", "relion", "--keep", status=2).err
    )


def test_rounding_stays_in_range(cli):
    text, _ = rewritten(cli, HEADER + "x -179.99999999 60 -0.00000001\n", "--to", "relion")
    assert text.endswith("x 180.000000 60.000000 0.000000\n")


def test_angles_only_keeps_the_dialect(cli):
    cli("convert", EXAMPLES / "particles.star", "a.star", "--to", "cistem", "--angles-only")
    assert list(read_star("a.star")["particles"].iloc[0, 1:5]) == [50, 60, 30, 5]
    assert "rewrite" in cli("convert", "a.star", "b.star", "--to", "relion").err
    assert_allclose(read_star("b.star")["particles"].iloc[0, 1:5].astype(float), [30, 60, 50, 5])


def test_subtomogram_angles_alone_are_the_orientation(cli):
    header = "data_\nloop_\n" + "".join(f"_{label}\n" for label in SUBTOMOGRAM)
    text, notices = rewritten(cli, header + "30 60 50\n", "--to", "ccp4", "--decimals", 0)
    assert text.endswith("_ccp4Gamma\n30 60 50 130 60 150\n")
    assert "composed" in notices


def test_every_block_with_angles_or_the_chosen_one(cli):
    two = HEADER + "x 30 60 50\n" + HEADER.replace("particles", "more") + "y 30 60 50\n"
    assert rewritten(cli, two, "--to", "ccp4")[0].count("130.000000") == 2
    text, _ = rewritten(cli, two, "--to", "ccp4", "--block", "more", "--overwrite")
    assert text.startswith(HEADER + "x 30 60 50\n")
    assert "--block" in cli("convert", "in.star", "out.par", status=2).err


def test_star_to_csv_and_back_keeps_every_column(cli):
    assert "data_optics" in cli("convert", EXAMPLES / "particles.star", "a.tsv", "--to", "ccp4").err
    assert pd.read_csv("a.tsv", sep="\t").ccp4Alpha[0] == 130
    cli("convert", "a.tsv", "b.star", "--to", "relion")
    expected = read_star(EXAMPLES / "particles.star")["particles"]
    pd.testing.assert_frame_equal(read_star("b.star")["particles"], expected)


@pytest.mark.chunk_rows(None, 100)
def test_a_csv_with_no_header(cli):
    path = real_file("csv/anglist_30deg_no_header.csv")
    cli("convert", path, "out.csv", "--from", "tom", "--columns", "1,2,3", "--to", "relion")
    expected = Rotation.from_euler(
        "zxz", np.loadtxt(path, delimiter=",")[:, [0, 2, 1]], degrees=True
    )
    assert (
        degrees_apart(
            relion_matrices(np.loadtxt("out.csv", delimiter=",")), expected.as_matrix()
        ).max()
        < 1e-5
    )


@pytest.mark.parametrize(
    ("content", "options", "status", "cause"),
    [
        (HEADER + "a 1 2 3\nb 1 2\nc 1 2 3\n", [], 1, "in.star, line 8: the row has 3 of its 4"),
        (HEADER + "a 1 2 3\nb 1 2", [], 1, "in.star, line 8: the row has 3 of its 4"),
        (HEADER + "a 1 2 3 4\n", [], 1, "in.star, line 7: the row has 5 values"),
        (
            HEADER + "\n# c\na 1 two 3\n",
            [],
            1,
            "in.star, line 9, column rlnAngleTilt: 'two' is not a number",
        ),
        (HEADER + "a 1 2 nan\n", [], 1, "in.star, line 7, column rlnAnglePsi: 'nan' is not"),
        (HEADER + "a 1 2 1e999\n", [], 1, "line 7, column rlnAnglePsi"),
        (HEADER.replace("AngleTilt", "Other") + "a 1 2 3\n", [], 1, "rlnAngleTilt is missing"),
        (HEADER.replace("AnglePsi", "Other") + "a 1 2 3\n", [], 1, "rlnAnglePsi is missing"),
        (HEADER.replace("ImageName", "AngleRot") + "0 1 2 3\n", [], 1, "more than one column"),
        (HEADER + "a 1 2 3\n", ["--columns", "rlnAngleRo,3,4"], 1, "Did you mean 'rlnAngleRot'"),
        (HEADER + "a 1 2 3\n", ["--from", "relon"], 2, "Did you mean 'relion'"),
        (HEADER + "a 1 2 3\n", ["--block", "particle"], 1, "Did you mean 'particles'"),
        ("", [], 1, "in.star: the file is empty"),
        ("\x89PNG\0\0\1\2", [], 1, "in.star: this is a binary file"),
        ("just some words\n", [], 1, "not that of a STAR file"),
    ],
)
def test_a_fault_is_one_line_and_leaves_nothing(cli, tmp_path, content, options, status, cause):
    _, error = rewritten(cli, content, "--to", "ccp4", *options, status=status)
    assert cause in error
    assert error.count("\n") == 1
    assert [path.name for path in tmp_path.iterdir()] == ["in.star"]


def test_bad_rows_can_be_dropped(cli):
    rows = "a 30 60 50\nb 1 2\n# kept\nc x 2 3\nd 30 60 50\ne 1 nan 3\n"
    text, summary = rewritten(
        cli, HEADER + rows, "--to", "relion", "--drop-bad-rows", "--decimals", 0
    )
    assert text == HEADER + "a 30 60 50\n# kept\nd 30 60 50\n"
    assert "Dropped 3 bad rows" in summary


@pytest.mark.parametrize(
    ("text", "notice"),
    [
        (HEADER + "x 3867.4 671.2 10742.9\n", "degrees twice"),
        (HEADER + "x 1.5 0.5 -3\n" * 100, "in radians"),
        (HEADER + "x 10 20 -999\n", "placeholder -999 in 1 row"),
        ("data_\nloop_\n_rlnAnglePsi\n25\n", "rot and tilt are taken as 0"),
    ],
)
def test_one_notice_names_the_cause(cli, text, notice):
    _, printed = rewritten(cli, text, "--to", "relion")
    assert printed.count("Notice") == 1
    assert notice in printed
    if "-999" in text:
        assert list(read_star("out.star")["particles"].iloc[0, 1:]) == [10, 20, 0]
