"""cryoDRGN's files, against its own parsers' numbers and Python's own pickle."""

import gzip
import os
import pickle
import pickletools
import shutil
from collections import OrderedDict
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

import emrot
from tests import support
from tests.programs import DRGN_CTF, DRGN_MATRIX, write_columns
from tests.support import ELEMENTS, degrees_apart, read_star, relion_matrices, vectors

pytestmark = pytest.mark.filterwarnings("ignore::emrot.EmrotWarning")
DATA = support.ROOT / "tests" / "data" / "single-particle"
ORIGINS = ["rlnOriginXAngst", "rlnOriginYAngst"]
TABLE = vectors("cryodrgn-table")
MATRICES, SHIFTS = TABLE[ELEMENTS].to_numpy().reshape(-1, 3, 3), TABLE[["tx", "ty"]].to_numpy()
CTF = TABLE.filter(like="ctf_").to_numpy()
CHOSEN = [0, 3, 4, 17, 23]


def load(path):
    return pickle.loads(Path(path).read_bytes())


class AnyNumpy(pickle.Unpickler):
    """Lets NumPy 1 load the real files that NumPy 2 wrote."""

    def find_class(self, module, name):
        is_old = np.__version__.startswith("1.")
        return super().find_class(module.replace("._core", ".core") if is_old else module, name)


def save(path, content, protocol=4):
    Path(path).write_bytes(pickle.dumps(content, protocol))


def particles(path):
    return read_star(path)["particles"]


def assert_source_poses(table, rows=slice(None), scale=1):
    source = particles("source.star").iloc[rows]
    assert degrees_apart(relion_matrices(table), relion_matrices(source)).max() < 1e-4
    assert_allclose(table[ORIGINS], source[ORIGINS] * scale, atol=2e-6)


@pytest.fixture(autouse=True)
def files(cli, tmp_path):
    """The made files, and blank.star, which is source.star without its poses."""
    shutil.copytree(DATA, tmp_path, dirs_exist_ok=True)
    blocks = read_star("source.star")
    blocks["particles"][[*support.RELION_ANGLES, *ORIGINS]] = 0.0
    support.write_star(blocks, "blank.star")


def test_an_export_has_cryodrgns_numbers_and_numpy_1s_names(cli):
    said = cli("convert", "source.star", "p.pkl", "--out-ctf", "c.pkl").err
    assert "row i" not in said
    poses, ctf = load("p.pkl"), load("c.pkl")
    assert (type(poses), ctf.dtype) == (tuple, np.float32)
    assert_allclose(poses[0], MATRICES, atol=1e-9)
    assert_allclose(poses[1], SHIFTS, atol=1e-9)
    assert_allclose(ctf, CTF, rtol=1e-7)
    names = {x for op, x, _ in pickletools.genops(Path("p.pkl").read_bytes()) if op.code == "c"}
    assert names == {"numpy.core.multiarray _reconstruct", "numpy ndarray", "numpy dtype"}
    assert "rlnDefocusU" in cli("convert", "source.star", "alone.pkl").err  # left behind


def test_from_cryosparc(cli):
    table = vectors("cryodrgn-from-cryosparc")
    columns = {f"alignments3D/pose[{n}]": table[f"pose_{x}"] for n, x in enumerate("xyz")}
    columns |= {f"alignments3D/shift[{n}]": table[f"shift_{x}"] for n, x in enumerate("xy")}
    columns |= {"blob/shape[0]": 180, "blob/shape[1]": 180, "blob/psize_A": 1.3}
    cli("convert", write_columns(columns | {"alignments3D/psize_A": 1.3}, "a", "cs"), "p.pkl")
    assert_allclose(load("p.pkl")[0].reshape(-1, 9), table[ELEMENTS], atol=2e-6)
    assert_allclose(load("p.pkl")[1], table[["tx", "ty"]], atol=2e-6)


@pytest.mark.parametrize(
    "options",
    [
        "pose.pkl --passthrough ctf.pkl",
        "pose_protocol5.pkl --angpix 1.25 --fill box=64",
        "pose_pixels.pkl --passthrough ctf.pkl --shift-box 64",
        "pose.pkl --into blank.star",
        "pose_pixels.pkl --into blank.star --shift-box 64",
    ],
)
def test_poses_are_read(cli, options):
    first, *rest = options.split()
    assert "no effect" not in cli("convert", first, "out.star", *rest).err
    assert_source_poses(particles("out.star"))


@pytest.mark.parametrize("protocol", range(6))
@pytest.mark.parametrize("kind", ["<f4", ">f8"])
def test_every_protocol(protocol, kind):
    save("p.pkl", (np.asfortranarray(MATRICES.astype(kind)),), protocol)
    table = emrot.read("p.pkl")["particles"]
    assert_allclose(table[DRGN_MATRIX], TABLE[ELEMENTS], atol=1e-7)


def test_a_ctf_file_alone_with_no_phase_shift(cli):
    cli("convert", "ctf_nan_phase.pkl", "out.star", "--fill", "stack=stack.mrcs")
    new, old = particles("out.star"), particles("source.star")
    assert_allclose(new.filter(like="Defocus"), old.filter(like="Defocus"), rtol=1e-6)
    assert (list(new.rlnImageName), set(new.rlnPhaseShift)) == (list(old.rlnImageName), {0})


def test_each_row_of_the_template_has_its_own_box(cli):
    blocks = read_star("blank.star")
    blocks["optics"]["rlnImageSize"] = [64, 128]
    blocks["particles"] = blocks["particles"].assign(
        rlnImageName=[f"{24 - n}@stack.mrcs" for n in range(24)]  # and row i is still row i
    )
    cli("convert", "pose.pkl", "out.star", "--into", support.write_star(blocks, "two.star"))
    assert_source_poses(particles("out.star"), scale=np.repeat([[1], [2]], 12, axis=0))


def test_a_template_in_pixels_needs_only_the_box(cli):
    template = write_columns({"angleRot": [0.0] * 24, "angleTilt": 0, "anglePsi": 0}, "x", "star")
    cli("convert", "pose.pkl", "out.star", "--into", template, "--fill", "box=64")
    assert_allclose(particles("out.star")[["shiftX", "shiftY"]], SHIFTS * 64, atol=1e-6)


@pytest.mark.parametrize("ctf", ["ctf.pkl", "part.pkl"])
@pytest.mark.parametrize("rows", ["ind_list_of_scalars.pkl", "ind.pkl", "ind.txt"])
def test_rows(cli, ctf, rows):
    chosen = CHOSEN if "scalars" in rows else CHOSEN[::-1]
    save("p.pkl", (MATRICES[chosen], SHIFTS[chosen]))
    save("part.pkl", CTF[chosen])
    save("ind.pkl", np.array(chosen))
    np.savetxt("ind.txt", chosen)
    options = ["--into", "blank.star", "--rows", rows, "--passthrough", ctf]
    assert "Confirmed by defocus" in cli("convert", "p.pkl", "out.star", *options).err
    assert_source_poses(particles("out.star").iloc[chosen], chosen)
    assert not particles("out.star").drop(chosen)[ORIGINS].to_numpy().any()


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("0 3 4 17 24", "names row 24"),
        ("0 3 4 17 -1", "names row -1"),
        ("0 3 3 17 23", "row 3 twice"),
        ("0 3 4 17", "names 4 rows, but p.pkl has 5"),
        ("0 3 4.5 17 23", "'4.5' is not a row number"),
        ("0,3\n4,17\n23", "not one list"),
        ("1 4 5 18 22", "has the defocus"),
    ],
)
def test_wrong_rows(cli, rows, message):
    save("p.pkl", (MATRICES[CHOSEN], SHIFTS[CHOSEN]))
    save("c.pkl", CTF[CHOSEN])
    Path("ind.txt").write_text(rows)
    options = ["--into", "blank.star", "--rows", "ind.txt", "--passthrough", "c.pkl"]
    assert message in cli("convert", "p.pkl", "out.star", *options, status=None).err
    assert not Path("out.star").exists()


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("pose.pkl out.star --angpix 1.25", "--fill box=N"),
        ("pose.pkl out.star --fill box=64", "--angpix"),
        ("pose_pixels.pkl out.star --into blank.star", "--shift-box"),
        ("pose.pkl out.star --shift-box 0", "width of a box"),
        ("ctf.pkl out.star --passthrough pose.pkl", "cannot be joined"),
        ("pose.pkl out.star --rows ctf.pkl", "--into"),
        ("ind_list_of_scalars.pkl out.star", "selection of rows"),
        ("source.star out.par --out-ctf out.ctf.pkl", "export to a .pkl"),
        ("source.star out.pkl --out-ctf out.pkl", "another name"),
        ("source.star out.pkl --out-ctf ctf.pkl", "exists already"),
        ("source.star out.pkl --out-ctf absent/out.pkl", "cannot write"),
        ("source.star absent/out.pkl --out-ctf out.pkl", "cannot write"),
        ("source.star out.pkl --out-ctf out.ctf.pkl --angpix 0.01", "larger than the box"),
        ("eman2_projection.lst out.pkl --out-ctf out.ctf.pkl", "which --out-ctf needs"),
    ],
)
def test_a_refusal_writes_nothing(cli, command, message):
    assert message in cli("convert", *command.split(), status=None).err
    assert not list(Path().glob("out*"))


def test_the_defocus_refutes_another_order(cli):
    save("c.pkl", CTF[::-1])
    options = ["--into", "blank.star", "--passthrough", "c.pkl"]
    assert "cannot be paired" in cli("convert", "pose.pkl", "o.star", *options, status=None).err


@pytest.mark.parametrize(
    ("names", "cause"), [("1@a 1@b", "several stacks"), ("2@a 5@a", "not a whole stack")]
)
def test_rows_that_are_not_one_stack(cli, names, cause):
    tables = support.relion_tables(2)
    tables["particles"]["rlnImageName"] = names.split()
    assert cause in cli("convert", support.write_star(tables, "a.star"), "p.pkl").err


def test_pixels_become_fractions_and_poses_go_into_a_pickle(cli):
    cli("convert", "pose_pixels.pkl", "p.pkl", "--shift-box", 64)
    assert_allclose(load("p.pkl")[1], SHIFTS, atol=1e-9)
    save("bare.pkl", MATRICES[::-1])
    cli("convert", "source.star", "q.pkl", "--into", "bare.pkl")
    assert_allclose(load("q.pkl")[0], MATRICES, atol=1e-9)
    assert_allclose(load("q.pkl")[1], SHIFTS, atol=1e-9)


def test_other_commands(cli):
    cli("transform", "pose.pkl", "p.pkl", "--translate", "1 2 3", "--passthrough", "ctf.pkl")
    assert_allclose(load("p.pkl")[1], SHIFTS + (MATRICES @ [1, 2, 3])[:, :2] / 80, atol=1e-9)
    lengths = np.linalg.norm(particles("source.star")[ORIGINS], axis=1)
    for pair in (["pose_pixels.pkl", "blank.star"], ["blank.star", "pose_pixels.pkl"]):
        found = emrot.compare_tables(*pair, shift_box=64)
        assert_allclose(found.particles.shift_angstrom, lengths, atol=1e-6)
    assert "no longer fits" in cli("expand", "pose.pkl", "e.pkl", "--sym", "C2").err
    assert "1.25 Å" in cli("info", "pose.pkl", "--passthrough", "ctf.pkl").out
    cli("plot", "pose.pkl", "views.bild")
    assert Path("views.bild").stat().st_size


class MakesAFolder:
    def __reduce__(self):
        return os.mkdir, ("ran",)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (MakesAFolder(), "a pickle that emrot does not read: it asks for"),
        (np.array([MakesAFolder()]), "a pickle that emrot does not read"),
        (np.array([1, "a"], object), "other than plain numbers"),
        (OrderedDict(epoch=1), "checkpoint"),
        ({"epoch": 1}, "checkpoint"),
        (np.random.default_rng(0).normal(size=(24, 9)), "z.pkl"),
        (SHIFTS, "z.pkl"),
        (np.arange(5), "ind.pkl"),
        (list(range(100_000)), "ind.pkl"),
        ([MATRICES, SHIFTS], "a tuple"),
        ((MATRICES, SHIFTS[1:]), "24 rotations, but 23 shifts"),
    ],
)
def test_other_pickles(content, message):
    save("a.pkl", content)
    with pytest.raises(emrot.DataError, match=message):
        emrot.read("a.pkl")
    assert not Path("ran").exists()


def test_sizes_that_the_file_does_not_hold():
    data = pickle.dumps(MATRICES, 3)
    for old, new in [
        (b"K\x18K\3K\3", b"J\0\0\0\x7fK\3K\3"),
        (b"B\xc0\6\0\0", b"B\xff\xff\xff\xff"),
    ]:
        assert old in data
        Path("a.pkl").write_bytes(data.replace(old, new))
        with pytest.raises(emrot.DataError, match="cut short or damaged"):
            emrot.read("a.pkl")


@pytest.mark.filterwarnings("ignore::DeprecationWarning")
def test_real_files(cli):
    paths = [p for p in support.more_file("cryodrgn").glob("*.pkl") if "ind" not in p.name]
    assert len(paths) == 8
    for path in paths:
        with path.open("rb") as file:
            table, content = emrot.read(path)["particles"], AnyNumpy(file).load()
        parts = content if isinstance(content, tuple) else [content]
        expected = np.hstack([part.reshape(len(part), -1) for part in parts])
        assert_allclose(table.iloc[:, 1:].to_numpy(float), np.nan_to_num(expected), rtol=1e-7)
        assert (DRGN_CTF[0] in table) == ("ctf" in path.name)
    pose = support.more_file("cryodrgn/refine3d_P12_J24_pose.pkl")
    found = emrot.compare_tables(pose, support.real_file("cryosparc/refine3d_P12_J24.cs"))
    assert found.particles.degrees.max() < 1e-3
    assert found.particles.shift_angstrom.max() < 1e-4
    rows = support.more_file("cryodrgn/ind4.pkl")
    save("p.pkl", MATRICES[:4])
    template = support.write_star(support.relion_tables(100), "a.star")
    cli("convert", "p.pkl", "out.star", "--into", template, "--rows", rows)
    placed = relion_matrices(particles("out.star"))[load(rows)]
    assert degrees_apart(placed, MATRICES[:4]).max() < 1e-4


@pytest.mark.parametrize(("protocol", "way"), [(0, "gzip"), (3, "gzip"), (5, "pipe")])
def test_unaligned_particles_have_megabytes_of_zeros_and_no_line_end(cli, protocol, way):
    count = 60_000 if protocol == 0 else 400_000
    data = pickle.dumps(
        (np.tile(np.eye(3, dtype="f4"), (count, 1, 1)), np.zeros((count, 2))), protocol
    )
    if way == "pipe":
        said = cli("info", "-", stdin=data).out
    else:
        Path("a.pkl.gz").write_bytes(gzip.compress(data, 1))
        said = cli("info", "a.pkl.gz").out
    assert f"{count:,} rows" in said


def test_its_own_gzipped_poses_are_read_again(cli):
    Path("a.star").write_text(support.HEADER + "1@a.mrcs 0 0 0\n" * 60_000)
    cli("convert", "a.star", "a.pkl.gz")
    assert "60,000 rows" in cli("info", "a.pkl.gz").out


def test_arrays_that_fit_a_pickle_only_one_by_one_are_not_written(cli, monkeypatch):
    monkeypatch.setattr("emrot.formats.pickles.LARGEST_PICKLE", 24 * 80 + 1000)
    assert "too many" in cli("convert", "source.star", "a.pkl", status=1).err


@pytest.mark.parametrize("axes", [(0, 2, 1), (1, 2, 0), (2, 0, 1), (1, 0, 2)])
def test_protocol_5_with_the_axes_in_any_order_in_memory(axes):
    stored = np.ascontiguousarray(MATRICES.transpose(axes))
    save("a.pkl", stored.transpose(np.argsort(axes)), protocol=5)
    assert_allclose(emrot.read_poses("a.pkl").rotations, MATRICES, atol=1e-6)
