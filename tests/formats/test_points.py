"""copick, the Portal, ArtiaX, IMOD and PEET. P is in Å from the centre of the first voxel."""

import gzip
import json
import shutil
import struct
from pathlib import Path

import dynamotable
import emfile
import imodmodel
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from tests.point_files import model_bytes, portal_points, read_imod
from tests.support import ROOT, degrees_apart, more_file, read_star, relion_matrices, turn

DATA = ROOT / "tests/data/tomography"
P, R = np.array([792, 1616, 396]), relion_matrices([10, 20, 30])
VOXEL = 8
IMOD_FIRST = np.array([0.5, 0.5, 0])
PEET = ["peet_MOTL.csv", "--positions", "peet.mod"]
POINT = {"type": "point", "location": {"x": 99, "y": 202, "z": 49.5}}


def slicer(x, y, z):
    return turn("z", -z) @ turn("y", -y) @ turn("x", -x)


def xyz(point):
    return np.array([point["location"][axis] for axis in "xyz"])


def picks(**changes):
    matrix = np.eye(4)
    matrix[:3] = np.column_stack([R, [-8, 16, -4]])
    point = {"location": {"x": 800, "y": 1600, "z": 400}, "transformation_": matrix.tolist()}
    top = {"pickable_object_name": "ribosome", "user_id": "ana", "session_id": "7"}
    return top | {"run_name": "TS_01", "points": [point | {"mine": [1]}]} | changes


@pytest.fixture(autouse=True)
def scene(cli):
    for name in ("artiax.tsv", "peet.mod", "peet_MOTL.csv"):
        shutil.copy(DATA / name, name)
    Path("picks.json").write_text(json.dumps(picks(), indent=1))
    oriented = POINT | {"type": "orientedPoint", "xyz_rotation_matrix": R.tolist(), "mine": 2}
    Path("points.ndjson").write_text(json.dumps(oriented) + "\n")
    Path("bare.ndjson").write_text(json.dumps(POINT) + "\n")
    # Rz(-z) Ry(-y) Rx(-x) = R, solved for the three angles.
    angles = -np.degrees(
        [np.arctan2(R[2, 1], R[2, 2]), -np.arcsin(R[2, 0]), np.arctan2(R[1, 0], R[0, 0])]
    )
    centre = P / VOXEL + IMOD_FIRST
    Path("slicer.mod").write_bytes(model_bytes([[[centre]]], [[*angles, *centre]]))


def from_copick(path):
    (point,) = json.loads(Path(path).read_text())["points"]
    matrix = np.array(point["transformation_"])
    assert matrix[3].tolist() == [0, 0, 0, 1]
    return xyz(point) + matrix[:3, 3], matrix[:3, :3]


def from_portal(path):
    (point,) = portal_points(path)
    assert point["type"] == "orientedPoint"
    return xyz(point) * VOXEL, point["xyz_rotation_matrix"]


def from_artiax(path):
    table = pd.read_csv(path, sep="\t")
    assert list(table) == (DATA / "artiax.tsv").read_text().split()[:9]
    ((*lengths, phi, the, psi),) = table.to_numpy()
    rotation = turn("z", psi) @ turn("x", the) @ turn("z", phi)
    return np.add(lengths[:3], lengths[3:]) * VOXEL, rotation


def from_imod(path):
    model = imodmodel.ImodModel.from_file(path)
    (entry,) = model.slicer_angles
    assert_allclose(model.objects[0].contours[0].points, [entry.center])
    return (entry.center - IMOD_FIRST) * VOXEL, slicer(*entry.angles)


def from_dynamo(path):
    row = dynamotable.read(path).iloc[0]
    rotation = turn("z", -row.tdrot) @ turn("x", -row.tilt) @ turn("z", -row.narot)
    return (np.array([row.x + row.dx, row.y + row.dy, row.z + row.dz]) - 0.5) * VOXEL, rotation


def from_tom(path):
    row = emfile.read(path)[1].reshape(20)
    rotation = turn("z", row[17]) @ turn("x", row[18]) @ turn("z", row[16])
    return (row[7:10] + row[10:13] - 1) * VOXEL, rotation


def in_warp(cli, *arguments):
    """Return P, R and the table, as M's columns have them, and what was said."""
    said = cli("convert", arguments[0], "m.star", "--to", "warp", *arguments[1:]).err
    (table,) = read_star("m.star").values()
    rotations = relion_matrices(table.filter(like="wrpAngle").to_numpy())
    return table.filter(like="wrpCoordinate").to_numpy(), rotations, table, said


SOURCES = [["artiax.tsv"], PEET, ["picks.json"], ["points.ndjson"], ["slicer.mod"]]
TARGETS = {
    "o.json": ("copick", from_copick),
    "o.ndjson": ("portal", from_portal),
    "o.tsv": ("artiax", from_artiax),
    "o.mod": ("imod", from_imod),
    "o.tbl": ("dynamo", from_dynamo),
    "o.em": ("tom", from_tom),
}


@pytest.mark.parametrize(
    ("source", "output"),
    [(x, y) for x in SOURCES for y in TARGETS if (x[0], y) != ("slicer.mod", "o.mod")],
    ids=str,
)
def test_the_particle_arrives(cli, source, output):
    target, read = TARGETS[output]
    cli("convert", source[0], output, *source[1:], "--to", target, "--angpix", VOXEL)
    position, rotation = read(output)
    assert_allclose(position, P, atol=1e-4)
    assert degrees_apart(rotation, R) < 1e-4


@pytest.mark.parametrize("source", ["artiax.tsv", "picks.json", "points.ndjson"])
def test_a_list_and_its_model_are_written(cli, source):
    for output in ("o.csv", "o.mod"):
        assert "--to peet" in cli("convert", source, output, "--to", "peet", "--angpix", VOXEL).err
    header, line = Path("o.csv").read_text().splitlines()
    assert "PEET" in header.split(",")[20]
    row, point = np.array(line.split(","), float), read_imod("o.mod").to_numpy()[0, :3]
    assert_allclose((point - IMOD_FIRST + row[10:13]) * VOXEL, P)
    assert degrees_apart(turn("z", row[17]) @ turn("x", row[18]) @ turn("z", row[16]), R) < 1e-5


def test_the_tomogram_is_named(cli):
    *_, table, said = in_warp(cli, "artiax.tsv", "--angpix", VOXEL)
    assert list(table.wrpSourceName) == ["artiax.tomostar"]
    assert "--fill micrograph=NAME" in said
    assert "STOPGAP" not in said.upper()
    *_, table, said = in_warp(cli, *PEET, "--angpix=8", "--fill", "micrograph=TS_01", "--overwrite")
    assert list(table.wrpSourceName) == ["TS_01.tomostar"]
    assert "does not name" not in said
    assert list(in_warp(cli, "picks.json", "--overwrite")[2].wrpSourceName) == ["TS_01.tomostar"]


def test_a_list_of_tomograms_needs_the_real_name(cli):
    Path("map.doc").write_text("4 TS_01.mrc\n")
    arguments = ["convert", "artiax.tsv", "o.tbl", "--tomograms", "map.doc"]
    assert "--fill micrograph=NAME" in cli(*arguments, status=1).err
    cli(*arguments, "--fill", "micrograph=TS_01")
    assert np.loadtxt("o.tbl")[19] == 4


@pytest.mark.parametrize("name", ["artiax.tsv", "points.ndjson", "slicer.mod"])
def test_other_voxels_in_the_same_format(cli, name):
    target, read = TARGETS[output := "o" + Path(name).suffix]
    cli("convert", name, output, "--to", target, "--angpix", 2 * VOXEL, "--out-angpix", VOXEL)
    assert_allclose(read(output)[0], 2 * P)


def test_an_offset_in_z_alone_is_reported(cli):
    assert "at (0.5, 0.5, 0) in the input and at 0.5" in cli("convert", "slicer.mod", "o.tbl").err


def test_some_of_artiax_labels_do_not_make_its_layout(cli):
    Path("a.tsv").write_text("pos_x\tphi\tpsi\tthe\n1\t80\t-120\t20\n")
    assert "STOPGAP" in cli("info", "a.tsv").out.upper()
    assert "ARTIAX" not in cli("info", "a.tsv").out.upper()


def test_points_without_orientation(cli):
    Path("bare.json").write_text(json.dumps(picks(trust_orientation=False)))
    for name in ("bare.json", "bare.ndjson"):
        positions, rotations, _, said = in_warp(cli, name, "--angpix", VOXEL, "--overwrite")
        assert_allclose(positions, [P])
        assert_allclose(rotations, [np.eye(3)])
        assert said.count("has no angles") == 1
        for output in ("o.json", "o.ndjson", "o.mod"):
            cli("convert", name, output, "--angpix", VOXEL, "--overwrite")
        assert json.loads(Path("o.json").read_text())["trust_orientation"] is False
        assert portal_points("o.ndjson") == [POINT]
        assert imodmodel.ImodModel.from_file("o.mod").slicer_angles == []


def test_copick_keys_are_given_or_reported(cli):
    def keys(name, *options):
        said = cli("convert", "artiax.tsv", name, "--angpix", VOXEL, *options).err
        written = json.loads(Path(name).read_text())
        return [written[key] for key in ("user_id", "session_id", "pickable_object_name")], said

    values, said = keys("o.json")
    assert values == ["emrot", "0", "particle"]
    assert "'emrot', '0', 'particle'" in said
    assert keys("ana_3_ribosome.json", "--fill", "session=4")[0] == ["ana", "4", "ribosome"]


@pytest.mark.parametrize(
    ("name", "read"), [("picks.json", from_copick), ("points.ndjson", from_portal)]
)
def test_an_edit_keeps_all_else(cli, name, read):
    options = ["--translate", "8 0 0", "--angpix", VOXEL]
    cli("transform", name, out := f"moved_{name}", *options)
    assert_allclose(read(out)[0], P - R @ [8, 0, 0], atol=1e-4)
    old, new = (json.loads(Path(x).read_text()) for x in (name, out))
    assert old.keys() == new.keys()
    assert new.get("points", [new])[0]["mine"] == old.get("points", [old])[0]["mine"]
    cli("expand", name, f"c3_{name}", "--sym", "C3")
    assert Path(f"c3_{name}").read_text().count('"mine"') == 3


def test_poses_go_into_points_without_orientation(cli):
    cli("convert", "artiax.tsv", "o.ndjson", "--into", "bare.ndjson", "--angpix", VOXEL)
    position, rotation = from_portal("o.ndjson")
    assert_allclose(position, P)
    assert degrees_apart(rotation, R) < 1e-6


def test_points_without_orientation_are_not_turned(cli):
    said = cli("expand", "bare.ndjson", "o.ndjson", "--sym", "C2", status=1).err
    assert "no orientation" in said


def test_a_model_is_not_edited(cli):
    assert ".ndjson" in cli("expand", "slicer.mod", "o.mod", "--sym", "C2", status=2).err
    assert not Path("o.mod").exists()


def test_a_flipped_model_of_a_sub_volume(cli):
    minx = [[0, 0, 0], [8, 8, 8], [-80, -160, -40]]
    model = model_bytes([[[[89.5, 44.5, 182.5]]]], flags=1 << 16 | 1 << 14, minx=minx)
    Path("a.mod").write_bytes(model)
    positions, _, _, said = in_warp(cli, "a.mod")
    assert_allclose(positions, [P])
    assert "exchanged" in said
    assert "10 20 5 voxels" in said


def test_one_saved_view_does_not_replace_the_points(cli):
    Path("a.mod").write_bytes(model_bytes([[[[1, 2, 3], [4, 5, 6]]]], [[10, 20, 30, 7, 8, 9]]))
    positions, _, _, said = in_warp(cli, "a.mod", "--angpix", 1)
    assert_allclose(positions + IMOD_FIRST, [[1, 2, 3], [4, 5, 6]])
    assert "2 points and 1 slicer angle" in said


def test_the_model_must_belong_to_the_list(cli):
    Path("two.mod").write_bytes(model_bytes([[[[1, 2, 3]], [[4, 5, 6]]]]))
    said = cli("convert", "peet_MOTL.csv", "o.tbl", "--positions", "two.mod", status=1).err
    assert "1 row, but two.mod has 2 points" in said
    said = cli("convert", "artiax.tsv", "o.tbl", "--positions", "peet.mod", status=2).err
    assert "is not one" in said
    assert "--positions" in cli("convert", "peet_MOTL.csv", "o.ndjson", status=1).err


def test_real_picks(cli):
    points = json.loads((path := more_file("copick/picks.json")).read_text())["points"]
    matrices = np.array([point["transformation_"] for point in points])
    positions, rotations, *_ = in_warp(cli, path)
    assert_allclose(positions, [xyz(point) for point in points] + matrices[:, :3, 3])
    assert degrees_apart(rotations, matrices[:, :3, :3]).max() < 1e-5


def test_real_points(cli):
    positions = in_warp(cli, path := more_file("imod/points.mod"), "--angpix", VOXEL)[0]
    assert_allclose(positions, (read_imod(path).to_numpy()[:, :3] - IMOD_FIRST) * VOXEL)


def test_real_slicer_angles(cli):
    model = imodmodel.ImodModel.from_file(path := more_file("imod/slicer_angles.mod"))
    positions, rotations, *_ = in_warp(cli, path)
    centres = np.array([entry.center for entry in model.slicer_angles])
    assert_allclose(positions, (centres - IMOD_FIRST) * model.minx.cscale, rtol=1e-6)
    assert degrees_apart(rotations, [slicer(*x.angles) for x in model.slicer_angles]).max() < 1e-5


def test_a_chunk_of_only_bad_rows_is_dropped(cli):
    Path("a.tsv").write_text(Path("artiax.tsv").read_text().replace("80", "x"))
    said = cli("convert", "a.tsv", "o.cs", "--angpix=8", "--drop-bad-rows", status=1).err
    assert "no particles" in said


MODEL = model_bytes([[[[1, 2, 3]]]])
LINE = json.dumps(POINT) + "\n"
DAMAGED = {
    "cut.mod": (MODEL[:-4], "byte 452: the model is cut short"),
    "header.mod": (MODEL[:100], "within its header"),
    "huge.mod": (MODEL[:424] + struct.pack(">i", 2**31 - 1) + MODEL[428:], "CONT chunk claims"),
    "back.mod": (MODEL[:-4] + b"VIEW" + struct.pack(">i", -8) + b"IEOF", "VIEW chunk claims -8"),
    "lost.mod": (MODEL[:420] + b"IEOF", "promises 1 OBJT and 1 CONT"),
    "cut.json": ('{"points": [\n' + LINE[:20], "line 2, character"),
    "deep.json": ('{"points":\n' + "[" * 100_000, "line 2: the JSON is nested too deeply"),
    "other.json": ('{"a": 1}', 'no list of "points"'),
    "unit.json": (json.dumps(picks(unit="nm")), "'nm'"),
    "place.json": (json.dumps(picks(points=[POINT, {"location": 1}])), 'point 2: "location"'),
    "matrix.json": (json.dumps(picks(points=[POINT | {"transformation_": [1]}])), "no 4×4"),
    "cut.ndjson": (LINE + "\n" + LINE[:30], "line 3: expected a JSON object"),
    "title.ndjson": ("// picks\n" + LINE * 2, "line 1: expected a JSON object"),
    "lack.ndjson": (LINE + LINE.replace('"point"', '"orientedPoint"'), "line 2: "),
    "large.ndjson": (LINE.replace("99", "9" * 400), 'line 1: "location"'),
}


@pytest.mark.parametrize("name", DAMAGED)
def test_damage_is_placed(cli, name):
    data, cause = DAMAGED[name]
    Path(name).write_bytes(data if isinstance(data, bytes) else data.encode())
    assert cause in cli("convert", name, "o.tbl", "--angpix", VOXEL, status=1).err
    assert not Path("o.tbl").exists()


@pytest.mark.parametrize(("old", "new"), [("pos_x", "x"), ("shift_", "offset_")])
@pytest.mark.parametrize("source", [[], ["--from", "artiax"]])
def test_an_artiax_list_with_other_labels_keeps_its_angles_and_gets_a_notice(cli, old, new, source):
    Path("a.tsv").write_text((DATA / "artiax.tsv").read_text().replace(old, new))
    said = cli("convert", "a.tsv", "b.csv", "--to", "relion", *source).err
    assert f"like a list of ArtiaX's, but lacks {old}" in said
    angles = pd.read_csv("b.csv")[["rlnAngleRot", "rlnAngleTilt", "rlnAnglePsi"]].to_numpy()
    assert_allclose(relion_matrices(angles[0]), R, atol=1e-7)


def test_a_tomograms_name_is_not_taken_for_copicks_session(cli):
    options = [DATA / "relion5.star", "--tomograms", DATA / "tomograms.star"]
    assert "with {tomogram} in" in cli("convert", *options, "all.json", status=1).err
    cli("convert", *options, "a_{tomogram}.json")
    cli("convert", *options, "{tomogram}/ana_1_ribosome.json")
    keys = ["user_id", "session_id", "pickable_object_name"]
    for pattern, expected in [
        ("a_*.json", ["emrot", "0", "particle"]),
        ("*/ana_1_ribosome.json", ["ana", "1", "ribosome"]),
    ]:
        files = [json.loads(path.read_text()) for path in Path().glob(pattern)]
        assert [[picks[key] for key in keys] for picks in files] == [expected] * 2


@pytest.mark.parametrize("target", ["relion-5", "dynamo", "copick"])
def test_a_list_of_tomograms_is_no_list_of_particles(cli, target):
    out = {"dynamo": "a.tbl", "copick": "a.json"}.get(target, "a.star")
    said = cli("convert", DATA / "tomograms.star", out, "--to", target, "--angpix", 4, status=1).err
    assert "lists tomograms, not particles" in said


def test_one_size_for_all_tomograms_is_said(cli):
    sizes = [word for axis in "xyz" for word in ("--fill", f"tomogram_size_{axis}=4000")]
    said = cli("convert", DATA / "relion5.star", "a.tbl", *sizes).err
    assert "Every tomogram is taken to have the size from --fill" in said


def test_a_gzipped_model_with_a_long_name_is_not_taken_for_text(cli):
    model = model_bytes([[np.full((500_000, 3), 64)]])
    Path("a.mod.gz").write_bytes(gzip.compress(model[:8] + b"IMOD-NewModel" + model[21:], 1))
    assert "500,000 rows" in cli("info", "a.mod.gz").out


@pytest.mark.parametrize(
    "command",
    [
        "convert points.ndjson out.json --angpix 8",
        "convert picks.json out.ndjson --out-angpix 8",
        "expand picks.json out.json --sym C2",
        "expand points.ndjson out.ndjson --sym C2",
    ],
)
def test_a_file_too_large_to_be_read_again_gets_a_notice(cli, monkeypatch, command):
    _, source, output, *_ = words = [*command.split(), "--overwrite"]
    Path("picks.json").write_text(json.dumps(picks(points=[{"location": POINT["location"]}] * 9)))
    cli(*words)
    size = Path(output).stat().st_size
    assert Path(source).stat().st_size < size
    for limit, is_said in ((size, False), (size - 1, True)):
        monkeypatch.setattr("emrot.formats.json_points._LARGEST_FILE", limit)
        assert ("emrot cannot read it again" in cli(*words).err) == is_said
        cli("info", output, status=int(is_said))


@pytest.mark.parametrize(("size", "unit"), [(800, -12), (8, -10), (0.8, -9), (8e-4, -6)])
def test_a_models_pixel_size_in_any_unit(cli, size, unit):
    """The units are those of IMOD's imodel.h: pm, Å, nm and µm."""
    model = bytearray(model_bytes([[[P / VOXEL + IMOD_FIRST]]]))
    struct.pack_into(">fi", model, 216, size, unit)
    Path("a.mod").write_bytes(model)
    cli("convert", "a.mod", "a.json")
    assert_allclose(xyz(json.loads(Path("a.json").read_text())["points"][0]), P)


@pytest.mark.parametrize("ending", [".json", ".json.gz"])
@pytest.mark.parametrize("parts", [["ana", "1", "ribo.80S"], ["a.b", "1.5", "ribo"]], ids="_".join)
def test_a_copick_name_may_hold_dots(cli, parts, ending):
    cli("convert", "points.ndjson", name := "_".join(parts) + ending, "--angpix", VOXEL)
    data = Path(name).read_bytes()
    top = json.loads(data if ending == ".json" else gzip.decompress(data))
    assert [top["user_id"], top["session_id"], top["pickable_object_name"]] == parts


@pytest.mark.parametrize("points", [{"points": None}, {}], ids=["null", "absent"])
def test_copicks_points_are_optional(cli, points):
    top = {key: value for key, value in picks().items() if key != "points"}
    Path("picks.json").write_text(json.dumps(top | points))
    assert "0 rows" in cli("info", "picks.json").out
