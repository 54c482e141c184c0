"""{tomogram} in the output's name: a file for each tomogram, all of them or none."""

import gzip
import os
import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import starfile
from scipy.spatial.transform import Rotation

import emrot

pytestmark = pytest.mark.filterwarnings("ignore::emrot.EmrotWarning")

NAMES = ["TS_07", "TS_02", "TS_07", "TS_11", "TS_02", "TS_07", "TS_07", "TS_02"]
ROWS = {"TS_07": [0, 2, 5, 6], "TS_02": [1, 4, 7], "TS_11": [3]}
ANGLES = np.array([[10.0 + 20 * n, 15 + 17 * n, -100 + 31 * n] for n in range(8)])
X = 100.0 + np.arange(8)
SINGLE = """
spec = "euler:zyz:moving"
labels = ["one_a", "one_b", "one_c"]
[tables.csv]
signature = ["one_*"]
one_tomogram = true
"""


@pytest.fixture(autouse=True, params=[1 << 20, 1], ids=["one bin", "a bin for each"])
def _bins(request, monkeypatch, tmp_path):
    monkeypatch.setattr("emrot.streaming.groups.BIN_BYTES", request.param)
    monkeypatch.chdir(tmp_path)


def write_input(names=NAMES, position="rlnCoordinate{}"):
    n = len(names)
    optics = pd.DataFrame({"rlnOpticsGroupName": ["first", "second"], "rlnOpticsGroup": [1, 2]})
    optics = optics.assign(rlnVoltage=[300.0, 200.0], rlnSphericalAberration=2.7)
    optics = optics.assign(rlnAmplitudeContrast=0.1, rlnImagePixelSize=2.0, rlnImageSize=64)
    particles = {"rlnTomoName": names, "rlnOpticsGroup": [1 + (x == "TS_02") for x in names]}
    particles |= {position.format(axis): X[:n] + 50 * k for k, axis in enumerate("XYZ")}
    particles |= dict(
        zip(["rlnAngleRot", "rlnAngleTilt", "rlnAnglePsi"], ANGLES[:n].T, strict=True)
    )
    particles |= {"rlnDefocusU": 1e4 + X[:n], "rlnDefocusV": 1e4, "rlnDefocusAngle": 0.0}
    particles |= {"myRemark": [f"row{row}" for row in range(n)]}
    blocks = {"optics": optics.assign(rlnImageDimensionality=3)}
    starfile.write(blocks | {"particles": pd.DataFrame(particles)}, "in.star")


def everything():
    return {str(x): x.is_file() and x.read_bytes() for x in Path().rglob("*")}


def test_dynamo_tables_hold_their_own_particles(cli):
    write_input()
    result = cli("convert", "in.star", "out/{tomogram}/crop.tbl.gz", "--out-tomograms", "map.doc")
    assert "Wrote 3 files" in result.out + result.err
    assert Path("map.doc").read_text() == "2 TS_02\n7 TS_07\n11 TS_11\n"
    for name, rows in ROWS.items():
        table = np.loadtxt(
            gzip.decompress(Path(f"out/{name}/crop.tbl.gz").read_bytes()).split(b"\n"), ndmin=2
        )
        assert table[:, 0].tolist() == [row + 1 for row in rows]  # no tag is in two files
        assert set(table[:, 19]) == {int(name[3:])}
        np.testing.assert_allclose(table[:, 23], X[rows] + 0.5)
        dynamo = Rotation.from_euler("ZXZ", -table[:, 6:9], degrees=True)
        relion = Rotation.from_euler("zyz", -ANGLES[rows], degrees=True)
        assert (dynamo * relion.inv()).magnitude().max() < 1e-6


def test_places_in_a_file_count_from_1(cli):
    write_input()
    cli("convert", "in.star", "{tomogram}.csv", "--to", "peet")
    cli("convert", "in.star", "{tomogram}.star", "--to", "stopgap")
    for name, rows in ROWS.items():
        places = list(range(1, len(rows) + 1))
        assert (
            np.loadtxt(f"{name}.csv", delimiter=",", skiprows=1, ndmin=2)[:, 3].tolist() == places
        )
        lines = Path(f"{name}.star").read_text().splitlines()
        cells = [line.split() for line in lines if len(line.split()) == 16]
        assert [int(row[0]) for row in cells] == places
        assert [int(row[3]) for row in cells] == [row + 1 for row in rows]


@pytest.mark.parametrize("position", ["rlnCoordinate{}", "rlnCenteredCoordinate{}Angst"])
def test_a_table_is_split_in_its_own_layout(cli, position):
    write_input(position=position)
    cli("convert", "in.star", "{tomogram}.star")
    before = starfile.read("in.star")["particles"]
    for name, rows in ROWS.items():
        blocks = starfile.read(f"{name}.star")
        expected = before.iloc[rows].reset_index(drop=True)
        pd.testing.assert_frame_equal(blocks["particles"], expected, check_dtype=False)
        optics = blocks["optics"][["rlnOpticsGroupName", "rlnOpticsGroup", "rlnVoltage"]]
        own = ["second", 2, 200] if name == "TS_02" else ["first", 1, 300]
        assert optics.to_numpy().tolist() == [own]


def test_numbers_name_the_files_of_a_numbered_table(cli):
    table = np.zeros((4, 35))
    table[:, 0], table[:, 19], table[:, 23:26], table[:, 31] = [5, 6, 8, 9], [3, 1, 3, 1], 9, 4
    table[:, 1:3], table[:, 12:15] = 1, [2, -60, 60]  # a wedge about x, which must stay
    np.savetxt("in.tbl", table, "%g")
    cli("convert", "in.tbl", "t{tomogram}.tbl")
    np.testing.assert_array_equal(np.loadtxt("t3.tbl"), table[::2])
    Path("map.doc").write_text("1 volumes/left.mrc\n3 volumes/right.mrc\n")
    cli("convert", "in.tbl", "{tomogram}.tbl", "--tomograms", "map.doc")
    np.testing.assert_array_equal(np.loadtxt("left.tbl"), table[1::2])


@pytest.mark.parametrize("ending", [".em", ".cs", ".par", ".lst", ".spi", ".xmd", ".pkl"])
def test_other_formats(ending):
    write_input()
    target = "spider" if ending == ".spi" else None
    emrot.write(starfile.read("in.star"), "{tomogram}" + ending, target=target)
    for name, rows in ROWS.items():
        assert len(list(emrot.read(name + ending).values())[-1]) == len(rows)
        if ending == ".cs":
            assert f"num_items: {len(rows)}" in Path(f"{name}.csg").read_text()


def test_each_file_of_poses_has_its_ctf(cli):
    write_input()
    arguments = "convert", "in.star", "{tomogram}.pkl", "--out-ctf"
    assert "--out-ctf too" in cli(*arguments, "ctf.pkl", status=2).err
    cli(*arguments, "ctf/{tomogram}.pkl")
    for name, rows in ROWS.items():
        ctf = pickle.loads(Path(f"ctf/{name}.pkl").read_bytes())
        np.testing.assert_array_equal(ctf[:, 2], 1e4 + X[rows])


def test_a_file_name_loses_its_folders_and_ending(cli):
    write_input(["tomostar/a.tomostar", "/data/b.mrc_8.00Apx.mrc", "c.1"])
    cli("convert", "in.star", "{tomogram}.tbl")
    assert set(everything()) == {"in.star", "a.tbl", "b.tbl", "c.1.tbl"}


@pytest.mark.parametrize(
    "name",
    [
        "",
        ".",
        "..",
        "../a",
        "../a.mrc",
        "a/b",
        "a\\b",
        "a\tb",
        "NUL",
        "com1.x",
        "a:b",
        "a.",
        ".mrc",
    ],
)
def test_unsafe_names_are_refused(name):
    frame = pd.DataFrame(ANGLES[:2], columns=["rlnAngleRot", "rlnAngleTilt", "rlnAnglePsi"])
    with pytest.raises(emrot.DataError, match="no safe name"):
        emrot.write(frame.assign(rlnTomoName=["fine", name]), "out/{tomogram}/a.tbl")
    assert not everything()


@pytest.mark.parametrize("names", [["TS_a", "ts_A"], ["x/a.mrc", "y/a.mrc"], ["a", "a.tomostar"]])
def test_two_tomograms_never_share_a_file(cli, names):
    write_input(names)
    assert "the same file" in cli("convert", "in.star", "{tomogram}.tbl", status=1).err
    assert set(everything()) == {"in.star"}


def test_one_existing_file_stops_all(cli):
    write_input()
    Path("TS_11.tbl").write_text("old")
    before = everything()
    assert "--overwrite" in cli("convert", "in.star", "{tomogram}.tbl", status=2).err
    assert everything() == before
    cli("convert", "in.star", "{tomogram}.tbl", "--overwrite")
    assert set(everything()) == {"in.star", *(f"{name}.tbl" for name in ROWS)}
    assert np.loadtxt("TS_11.tbl")[23] == X[3] + 0.5


def test_the_map_cannot_take_a_table_s_place(cli):
    write_input()
    result = cli("convert", "in.star", "{tomogram}.tbl", "--out-tomograms", "TS_02.tbl", status=2)
    assert "are one file" in result.err
    assert set(everything()) == {"in.star"}


@pytest.mark.parametrize("has_links", [True, False])
@pytest.mark.parametrize("fault", [KeyboardInterrupt, PermissionError])
def test_a_fault_at_the_last_rename_takes_all_back(cli, monkeypatch, fault, has_links):
    write_input()
    Path("TS_07").mkdir()
    Path("TS_07/a.tbl").write_text("old")
    before, rename = everything(), Path.replace

    def failing(old, new):
        if new.parent.name == "TS_11":
            raise fault
        return rename(old, new)

    def no_link(*_, **__):
        raise PermissionError

    monkeypatch.setattr(Path, "replace", failing)
    monkeypatch.setattr(os, "link", os.link if has_links else no_link)
    assert cli("convert", "in.star", "{tomogram}/a.tbl", "--overwrite", status=None).status
    assert everything() == before


@pytest.mark.parametrize(
    ("arguments", "remedy"),
    [
        ("convert in.star {tomogram}.star --to ccp4", "Give --to with one of"),
        ("convert in.star {tomogram}.star --into in.star", "Write one file first"),
        ("convert in.star {tomogram}.star --to relion --angles-only", "Write one file first"),
        ("convert in.star a.tbl --out-tomograms {tomogram}.doc", "Write one file here"),
        ("expand in.star {tomogram}.star --sym C2", "Write one file here"),
        ("transform in.star {tomogram}.star --rotation 1,2,3 --as relion", "Write one file here"),
    ],
)
def test_what_is_no_export_is_refused(cli, arguments, remedy):
    write_input()
    assert remedy in cli(*arguments.split(), status=2).err
    assert set(everything()) == {"in.star"}


def test_a_table_with_no_tomograms_needs_a_name(cli):
    Path("in.csv").write_text("rlnAngleRot,rlnAngleTilt,rlnAnglePsi\n10,20,30\n")
    assert "--fill micrograph=" in cli("convert", "in.csv", "{tomogram}.tbl", status=2).err
    cli("convert", "in.csv", "{tomogram}.tbl", "--fill", "micrograph=TS_04")
    assert np.loadtxt("TS_04.tbl")[19] == 4


def test_a_layout_for_one_tomogram(cli):
    write_input()
    Path("single.toml").write_text(SINGLE)
    Path("lenient.toml").write_text(SINGLE + "allows_several_tomograms = true")
    result = cli("convert", "in.star", "picks.csv", "--to", "single.toml", status=2)
    assert "picks_{tomogram}.csv" in result.err
    assert not Path("picks.csv").exists()
    cli("convert", "in.star", "picks_{tomogram}.csv", "--to", "single.toml")
    assert len(pd.read_csv("picks_TS_02.csv")) == 3
    result = cli("convert", "in.star", "picks.csv", "--to", "lenient.toml")
    assert "picks_{tomogram}.csv" in result.err
    assert len(pd.read_csv("picks.csv")) == 8
    write_input(["TS_07"] * 8)
    cli("convert", "in.star", "one.csv", "--to", "single.toml")
