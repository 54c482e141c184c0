"""Every entry point, crossed with every input option.

Each option has a file that is read rightly only with it. With the option, an entry point must see
the particles that it sees in a plain twin of that file, and without the option it must not. The
pairs for which that cannot hold are in NOT_APPLYING.
"""

import base64
import io
import json
import pickle
import re
import warnings
from dataclasses import dataclass, field
from pathlib import Path

import mrcfile
import numpy as np
import pandas as pd
import pytest
from numpy.lib.recfunctions import repack_fields

import emrot
from emrot.cli import COMMANDS
from emrot.demo.server import create_app
from emrot.options import OPTIONS
from tests.support import (
    BOX,
    EXAMPLES,
    PIXEL,
    RELION_ANGLES,
    random_matrices,
    relion_tables,
    write_star,
)

pytestmark = pytest.mark.filterwarnings("ignore::emrot.EmrotWarning")

COUNT = 12
ORIGINS = ["rlnOriginXAngst", "rlnOriginYAngst"]


@dataclass
class Case:
    file: str
    value: object
    base: dict = field(default_factory=dict)  # other options that the file needs
    shown: str = ""  # what `info` prints only with the option
    twin: str = "twin.star"
    has_positions: bool = True


VOXEL = {"angpix": PIXEL}
CASES = {
    "source": Case("dynamo_angles.star", "dynamo", shown="Angles: +dynamo"),
    "columns": Case("abc.star", "a,b,c", {"source": "relion"}, shown="Angles: +relion"),
    "block": Case("two.star", "particles", shown=r"data_rejected: .*\nBlock"),
    "angpix": Case("pixels.star", PIXEL, shown="size: +2 Å"),
    "fill": Case("pixels.star", {"pixel_size": PIXEL}, shown="size: +2 Å"),
    "passthrough": Case("blobs.cs", "poses.cs", shown="Angles: +cryosparc"),
    "shift_box": Case("pixels.pkl", BOX, {"passthrough": "ctf.pkl"}, has_positions=False),
    "flip_y": Case("unflipped.cs", False),
    "drop_bad_rows": Case("bad.star", True),
    "tomograms": Case("centred.star", "tomograms.star", twin="volumes.star"),
    "no_offsets": Case("plain.tbl", True, VOXEL, twin="volumes.star"),
    "positions": Case("motl.csv", "motl.mod", shown="size: +2 Å", twin="volumes.star"),
}

ON_FRAMES = "write convert_table transform_table expand_table with_poses"
OF_POSITIONS = "flip_y no_offsets tomograms"
NOT_APPLYING = [
    (ON_FRAMES, "passthrough positions", "Further files are joined to a file, by `read`."),
    (
        "read",
        f"source columns block angpix fill shift_box drop_bad_rows {OF_POSITIONS}",
        "It gives the columns as they stand. Its own `columns` chooses which.",
    ),
    (
        "transform transform_table expand expand_table with_poses plot apply apply_to_model",
        OF_POSITIONS,
        "It reads no positions.",
    ),
    (
        "convert_table",
        f"angpix fill shift_box {OF_POSITIONS}",
        "It changes only the angles, and reads no length.",
    ),
    ("identify identify_convention", "angpix fill shift_box", "It compares no shifts."),
    (
        "identify identify_convention",
        f"positions {OF_POSITIONS}",
        "Positions only confirm its pairs, and any of their readings does.",
    ),
    (
        "compare compare_tables into",
        "flip_y",
        "Picks only confirm its pairs, which allows for a flipped y.",
    ),
    ("compare compare_tables", "no_offsets tomograms", "It compares shifts, and not positions."),
    ("plot", "shift_box", "It reads no shifts."),
    ("check check_poses", "flip_y", "It reads no positions."),
    ("check check_poses", "tomograms no_offsets positions", "It refuses volumes."),
    ("info", f"shift_box {OF_POSITIONS}", "It shows no value of a shift or a position."),
    ("info", "drop_bad_rows", "It always counts the bad rows."),
]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("options")
    with pytest.MonkeyPatch.context() as patch, warnings.catch_warnings():
        warnings.simplefilter("ignore", emrot.EmrotWarning)
        patch.chdir(folder)
        write_single_particles(relion_tables(COUNT))
        write_volumes(relion_tables(COUNT))
    return folder


def write_single_particles(twin):
    optics, rows = twin["optics"], twin["particles"]
    rot, tilt, psi = (rows[label] for label in RELION_ANGLES)
    blank = rows.assign(**dict.fromkeys(RELION_ANGLES + ORIGINS, 0.0))
    spoiled = {
        "twin": rows,
        "blank_twin": blank,
        "dynamo_angles": rows.assign(rlnAngleRot=psi - 90, rlnAnglePsi=rot + 90),
        "abc": rows.rename(columns=dict(zip(RELION_ANGLES, "abc", strict=True))),
        "bad": pd.concat([rows, rows[:1].assign(rlnAngleTilt="bad")]),
    }
    for name, particles in spoiled.items():
        write_star({"optics": optics, "particles": particles}, f"{name}.star")
    write_star({"optics": optics, "rejected": blank, "particles": rows}, "two.star")
    in_pixels = rows.assign(**{label[:10]: rows[label] / PIXEL for label in ORIGINS})
    in_pixels = in_pixels.merge(optics.drop(columns="rlnImagePixelSize")).drop(columns=ORIGINS)
    write_star(in_pixels, "pixels.star")
    pd.DataFrame({"p": psi, "q": tilt, "r": rot}).to_csv("mystery.csv", index=False)

    sizes = {"micrograph_width": 4096, "micrograph_height": 4096}
    emrot.convert_file("twin.star", "unflipped.cs", fill=sizes, flip_y=False)
    emrot.convert_file("twin.star", "whole.cs", fill=sizes)
    whole = np.load("whole.cs")
    poses = [name for name in whole.dtype.names if name.startswith("alignments")]
    others = [name for name in whole.dtype.names if name not in poses]
    for name, fields in (("poses.cs", ["uid", *poses]), ("blobs.cs", others)):
        with Path(name).open("wb") as stream:
            np.save(stream, repack_fields(whole[fields]))
    emrot.convert_file("twin.star", "pose.pkl", out_ctf="ctf.pkl")
    matrices, fractions = pickle.loads(Path("pose.pkl").read_bytes())
    Path("pixels.pkl").write_bytes(pickle.dumps((matrices, fractions * BOX)))

    rng = np.random.default_rng(0)
    mrcfile.write("stack.mrcs", rng.normal(size=(COUNT, BOX, BOX)).astype("f4"))
    mrcfile.write("map.mrc", rng.normal(size=(BOX,) * 3).astype("f4"), voxel_size=PIXEL)


def write_volumes(twin):
    rows = twin["particles"][["rlnCoordinateX", "rlnCoordinateY", *RELION_ANGLES, *ORIGINS]]
    rows = rows.assign(rlnCoordinateZ=np.arange(COUNT) * 50.0 + 100, rlnOriginZAngst=3.0)
    rows = rows.assign(rlnTomoName="TS_01", rlnOpticsGroup=1)
    optics = twin["optics"].assign(rlnTomoTiltSeriesPixelSize=PIXEL, rlnImageDimensionality=3)
    blank = rows.assign(**dict.fromkeys([*RELION_ANGLES, *ORIGINS, "rlnOriginZAngst"], 0.0))
    blank["rlnCoordinateZ"] += 2  # other boxes, so that the way back must go by centres
    write_star({"optics": optics, "particles": rows}, "volumes.star")
    write_star({"optics": optics, "particles": blank}, "blank_volumes.star")
    sizes = {f"rlnTomoSize{axis}": [4096] for axis in "XYZ"}
    listed = {"rlnTomoName": "TS_01", "rlnTomoTiltSeriesPixelSize": PIXEL, **sizes}
    write_star({"global": pd.DataFrame(listed)}, "tomograms.star")
    for output, options in {
        "centred.star": {"target": "relion-5", "tomograms": "tomograms.star"},
        "plain.tbl": {"no_offsets": True},
        "motl.csv": {"target": "peet"},
        "motl.mod": {"target": "peet"},
    }.items():
        emrot.convert_file("volumes.star", output, **options)


class Entries:
    """Each public method runs one entry point on a file, and returns the particles that it saw."""

    def __init__(self, cli, scratch, case, right):
        self._cli, self._scratch, self._case = cli, scratch, case
        self._right = right  # the options with which an edited copy of the file is read
        self._target = "cistem" if case.twin == "twin.star" else "warp"

    def _run(self, *words, options):
        flags = []
        for name, value in options.items():
            flags.append(OPTIONS[name].flag)
            if isinstance(value, dict):
                flags += [f"{key}={each}" for key, each in value.items()]
            elif not isinstance(value, bool):
                flags.append(value)
        result = self._cli(*words, *flags, status=None)
        if "Error:" in result.err:
            raise emrot.EmrotError(result.err)
        return result.out

    def _new(self, suffix):
        return self._scratch / f"{len([*self._scratch.iterdir()])}{suffix}"

    def _particles(self, table, **options):
        poses = emrot.read_poses(table, **options)
        if not self._case.has_positions:
            return [poses.rotations, poses.shifts]
        if poses.positions is None:
            return [poses.rotations]
        return [poses.rotations, poses.positions + poses.shifts]

    def _exported(self, table):
        return self._particles(table, angpix=PIXEL)

    def _edited(self, table):
        return self._particles(table, **self._for_copy(table))

    def _for_copy(self, table):
        """Return the options for an edited copy, which has no bad rows and needs fewer files."""
        right = {name: x for name, x in self._right.items() if name != "drop_bad_rows"}
        if not isinstance(table, Path) or table.suffix == ".cs":
            right.pop("passthrough", None)
        if not isinstance(table, Path):
            right.pop("positions", None)
        return right

    def _frames(self, file, options):
        """Return the file's tables and the options. Only the one under test is kept from `read`."""
        joined = {x: y for x, y in self._case.base.items() if x == "passthrough" and x in options}
        return emrot.read(file, **joined), {x: y for x, y in options.items() if x not in joined}

    def convert(self, file, options):
        self._run("convert", file, out := self._new(".star"), "--to", self._target, options=options)
        return self._exported(out)

    def convert_file(self, file, options):
        emrot.convert_file(file, out := self._new(".star"), target=self._target, **options)
        return self._exported(out)

    def into(self, file, options):
        out, template = self._new(".star"), f"blank_{self._case.twin}"
        self._run("convert", file, out, "--into", template, options=options)
        return self._particles(out)

    def export_table(self, file, options):
        return self._exported(emrot.export_table(file, target=self._target, **options))

    def write(self, file, options):
        tables, options = self._frames(file, options)
        emrot.write(tables, out := self._new(".star"), target=self._target, **options)
        return self._exported(out)

    def upload(self, file, options):
        def sent(path):
            return io.BytesIO(Path(path).read_bytes()), path

        form = {"table": sent(file), "target": self._target, "extension": ".star"}
        form["recognise"] = "" if "source" in options else "1"
        for name, value in options.items():
            if OPTIONS[name].kind in ("file", "files"):
                value = sent(value)
            elif isinstance(value, dict):
                value = " ".join(f"{key}={each}" for key, each in value.items())
            form["no_flip_y" if name == "flip_y" else name] = "on" if value is False else value
        answer = create_app("t").test_client().post("/api/table?token=t", data=form).json
        if "error" in answer:
            raise emrot.EmrotError(answer["error"])
        (out := self._new(".star")).write_bytes(base64.b64decode(answer["data"]))
        return self._exported(out)

    def read(self, file, options):
        return self._particles(emrot.read(file, **options))

    def read_poses(self, file, options):
        return self._particles(file, **options)

    def convert_table(self, file, options):
        tables, options = self._frames(file, options)
        blocks = emrot.convert_table(tables, target="quaternion", **options).values()
        quaternions = [x[["qw", "qx", "qy", "qz"]] for x in blocks if "qw" in x]
        return [emrot.to_matrix(pd.concat(quaternions), "quaternion")]

    def transform(self, file, options):
        out = self._new(Path(file).suffix)
        self._run("transform", file, out, "--mirror", "x", "--translate", "3 4 5", options=options)
        return self._edited(out) + self._untouched(out)

    def transform_table(self, file, options):
        tables, options = self._frames(file, options)
        edited = emrot.transform_table(tables, mirror="x", translate=[3, 4, 5], **options)
        return self._edited(edited) + self._untouched(edited)

    def expand(self, file, options):
        out = self._new(Path(file).suffix)
        self._run("expand", file, out, "--twist", 20, "--rise", 5, "--asu", 2, options=options)
        if out.suffix in (".pkl", ".csv"):  # whose second file has the rows from before
            sizes = {"angpix": PIXEL, "shift_box": BOX, "fill": {"box": BOX}}
            poses = emrot.read_poses(out, **sizes)
        else:
            poses = emrot.read_poses(out, **self._for_copy(out))
        return [poses.rotations, poses.shifts, *self._untouched(out)]

    def expand_table(self, file, options):
        tables, options = self._frames(file, options)
        edited = emrot.expand_table(tables, twist=20, rise=5, asu=2, **options)
        return self._edited(edited) + self._untouched(edited)

    def _untouched(self, table):
        """Tell whether a block that was not chosen has stayed as it was."""
        blocks = emrot.read(table) if isinstance(table, Path) else table
        rejected = blocks.get("rejected")
        return [rejected is None or not rejected[RELION_ANGLES].any(axis=None)]

    def with_poses(self, file, options):
        tables, options = self._frames(file, options)
        shifts = np.tile([3, 4, 0], (max(map(len, tables.values())), 1))
        edited = emrot.with_poses(tables, random_matrices(len(shifts)), shifts, **options)
        return self._edited(edited)

    def compare(self, file, options):
        found = json.loads(self._run("compare", file, self._case.twin, "--json", options=options))
        return [found["matched"], found["max_degrees"], found.get("max_shift_angstrom", -1)]

    def compare_tables(self, file, options):
        found = emrot.compare_tables(file, self._case.twin, **options).summary()
        return [found["matched"], found["max_degrees"], found.get("max_shift_angstrom", -1)]

    def identify(self, file, options):
        words = ["identify", "mystery.csv", file, "--columns", "p,q,r", "--json"]
        for name in {"source", "columns"} & {*options}:
            words += [OPTIONS[name].flag.replace("--", "--reference-"), options[name]]
        others = {name: x for name, x in options.items() if name not in ("source", "columns")}
        found = json.loads(self._run(*words, options=others))
        return [["relion", ["r", "q", "p"]] in x["spellings"] for x in found[:1]]

    def identify_convention(self, file, options):
        options = {re.sub("^(source|columns)", r"reference_\1", x): y for x, y in options.items()}
        found = emrot.identify_convention("mystery.csv", file, "p,q,r", **options)
        return [("relion", ("r", "q", "p")) in x.spellings for x in found[:1]]

    def plot(self, file, options):
        self._run("plot", file, out := self._new(".bild"), "--box", BOX, options=options)
        return [np.array(re.findall(r"-?\d+\.\d+", out.read_text()), float)]

    def apply(self, file, options):
        words = [EXAMPLES / "model.pdb", out := self._new(".cif"), "--pose", file, "--row", "all"]
        self._run("apply", *words, options=options)
        atoms = [line.split()[10:13] for line in out.read_text().splitlines() if "ATOM " in line]
        return [np.array(atoms, float)]

    def apply_to_model(self, file, options):
        files = EXAMPLES / "model.pdb", self._new(".cif")
        report = emrot.apply_to_model(*files, pose=file, row="all", **options)
        return [report.rotation, report.translation, report.atoms]

    def check(self, file, options):
        words = ["check", file, "map.mrc", "--images", self._images(file), "--json"]
        found = json.loads(self._run(*words, options=options))
        return [found["particles"], 100 * found["scores"]["as given"]["score"]]

    def check_poses(self, file, options):
        found = emrot.check_poses(file, "map.mrc", images=self._images(file), **options)
        return [found.particles, 100 * found.scores["as given"].score]

    def _images(self, file):
        return "stack.mrcs" if file.endswith(".pkl") else "."

    def info(self, file, options):
        shown = self._run("info", file, options=options)
        return [file == self._case.twin or bool(re.search(self._case.shown, shown))]


ENTRIES = [name for name in vars(Entries) if not name.startswith("_")]
REASONS = {
    (entry, option): reason
    for entries, options, reason in NOT_APPLYING
    for entry in entries.split()
    for option in options.split()
}


def agree(a, b):
    if isinstance(a, Exception) or isinstance(b, Exception):
        return False
    shapes = [[np.shape(x) for x in side] for side in (a, b)]
    return shapes[0] == shapes[1] and all(map(lambda x, y: np.allclose(x, y, 0, 5e-3), a, b))


def test_the_lists_are_complete():
    reads_no_table = """angles demo explain presets from_matrix get_preset list_presets to_matrix
        symmetry_mates write_help"""
    public = {*COMMANDS, *filter(str.islower, emrot.__all__)} - {*reads_no_table.split()}
    assert {*ENTRIES} == public | {"into", "upload"}
    assert {*CASES} == {*OPTIONS}


@pytest.mark.parametrize("option", CASES)
@pytest.mark.parametrize("entry", ENTRIES)
def test_an_entry_point_with_an_option(entry, option, folder, cli, tmp_path, monkeypatch):
    monkeypatch.chdir(folder)
    case = CASES[option]
    right = {**case.base, option: case.value}

    def seen(file, options, right):
        try:
            return getattr(Entries(cli, tmp_path, case, right), entry)(file, options)
        except emrot.EmrotError as error:
            return error
        except TypeError as error:
            if "has no keyword" not in str(error):
                raise
            return error

    given, left_out = seen(case.file, right, right), seen(case.file, case.base, right)
    if (entry, option) in REASONS:
        assert isinstance(given, Exception) or agree(given, left_out)
        return
    expected = seen(case.twin, {}, {})
    assert agree(given, expected), (given, expected)
    assert not agree(left_out, expected)
