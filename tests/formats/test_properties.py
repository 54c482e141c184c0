"""Seeded property tests. ``--hypothesis-profile fuzz`` runs them long, with new seeds."""

import contextlib
import csv
import io
import warnings

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import emrot
from emrot.values.lists import parse_rows
from emrot.values.matrices import parse_matrix
from tests.support import ELEMENTS, EXAMPLES, RELION_ANGLES, ROOT, chunks_of

pytestmark = pytest.mark.filterwarnings("ignore::emrot.EmrotWarning")
SIZES = st.sampled_from([1, 13, 64, 1 << 20])


# RELION (a, b, c) is SPIDER (c, b, a), so the right output is known to the byte.
ANGLES = st.tuples(st.integers(0, 359), st.integers(1, 179), st.integers(0, 359)).map(
    lambda a: [*map(str, a)]
)
# Random gaps may pass for padding, which only values of one length leave as it is.
EVEN_ANGLES = st.lists(st.integers(100, 179).map(str), min_size=3, max_size=3)
WORD = st.text("ab1'\"#;_é.", min_size=1, max_size=5).map("x{}".format)
PHRASE = st.text("ab #_;\t", max_size=8)
STAR_VALUE = st.one_of(
    WORD.map(lambda v: (v, v)),
    st.tuples(PHRASE, st.sampled_from("'\"")).map(lambda p: (f"x{p[0]}", f"{p[1]}x{p[0]}{p[1]}")),
    PHRASE.map(lambda v: (f"x{v}\ndata_{v}", f"\n;x{v}\ndata_{v}\n;")),
)
GAP = st.sampled_from([" ", "   ", "\t", " \n", " # it's\n"])
END = st.sampled_from(["\n", " \n", "\n\n", " #x 'y\n", "\n# _z\n"])


@given(
    st.lists(
        st.tuples(STAR_VALUE, EVEN_ANGLES, st.lists(GAP, min_size=3, max_size=3), END), min_size=1
    ),
    SIZES,
)
def test_star_gives_the_right_bytes(scratch, rows, size):
    def file(labels, order):
        header = "data_\nloop_\n_name\n" + "".join(f"_{label}\n" for label in labels)
        lines = (
            value[1] + "".join(map(str.__add__, gaps, angles[::order])) + end
            for value, angles, gaps, end in rows
        )
        return (header + "".join(lines) + "data_after\n_key value\n").encode()

    (scratch / "a.star").write_bytes(file(RELION_ANGLES, 1))
    with chunks_of(size):
        assert list(emrot.read(scratch / "a.star")[""].name) == [row[0][0] for row in rows]
        emrot.convert_file(
            scratch / "a.star", scratch / "b.star", target="spider", decimals=0, overwrite=True
        )
    assert (scratch / "b.star").read_bytes() == file(["spiderPsi", "spiderTheta", "spiderPhi"], -1)


@given(
    st.lists(st.tuples(st.text('ab,;\t" \né#', max_size=8).map("x{}x".format), ANGLES), min_size=1),
    st.sampled_from(",;\t"),
    st.sampled_from(["\n", "\r\n"]),
    st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
    SIZES,
)
def test_csv_gives_the_right_bytes(scratch, rows, separator, end, quoting, size):
    def file(labels, order):
        writer = csv.writer(
            out := io.StringIO(), delimiter=separator, lineterminator=end, quoting=quoting
        )
        writer.writerows([["name", *labels], *([name, *angles[::order]] for name, angles in rows)])
        return out.getvalue().encode()

    (scratch / "a.csv").write_bytes(file(RELION_ANGLES, 1))
    with chunks_of(size):
        assert list(emrot.read(scratch / "a.csv")["particles"].name) == [name for name, _ in rows]
        emrot.convert_file(
            scratch / "a.csv", scratch / "b.csv", target="spider", decimals=0, overwrite=True
        )
    assert (scratch / "b.csv").read_bytes() == file(["spiderPsi", "spiderTheta", "spiderPhi"], -1)


SCRAPS = [
    b"",
    b"\n",
    b"\r",
    b" ",
    b"'",
    b'"',
    b"\n;",
    b"#",
    b",",
    b"_",
    b"\ndata_",
    b"\nloop_\n",
    b"nan",
    b"-",
    b"9" * 20,
    b"e300",
    b"\xff",
    b"\0",
    b"\1",
    b"@",
    b"0",
]
DAMAGE = st.lists(
    st.tuples(
        st.integers(0, 5000),
        st.sampled_from([0, 1, 1, 4, 30, 5000]),
        st.one_of(st.sampled_from(SCRAPS), st.binary(max_size=4)),
    ),
    min_size=1,
    max_size=4,
)
TABLES = {
    "a.star": "relion",
    "a.csv": "ccp4",
    "peet.csv": "peet",
    "a.par": "cistem",
    "a.spi": "spider",
    "a.tbl": "dynamo",
    "a.em": "tom",
    "a.cs": "cryosparc",
    "a.xmd": "xmipp",
    "a.pkl": "cryodrgn",
    "a.lst": "eman2",
}
POINTS = {"a.json": "copick", "a.ndjson": "portal", "a.mod": "imod", "a.tsv": "artiax"}
EXPORTS = [
    f"export.{end}"
    for end in ("star", "csv", "tsv", "tbl", "par", "spi", "cs", "em", "xmd", "pkl", "lst")
] + ["export.json", "export.ndjson", "export.mod"]


def damaged(data, changes):
    for place, length, scrap in changes:
        place %= len(data) + 1
        data = data[:place] + scrap + data[place + (len(scrap) if length == 1 else length) :]
    return data


@pytest.fixture(scope="module")
def sound(tmp_path_factory):
    """Look up the bytes of a sound file of each format."""
    folder = tmp_path_factory.mktemp("sound")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", emrot.EmrotWarning)
        for name, program in TABLES.items():
            emrot.convert_file(EXAMPLES / "particles.star", folder / name, target=program)
        for name, program in POINTS.items():
            scene = ROOT / "tests/data/tomography/artiax.tsv"
            emrot.convert_file(scene, folder / name, target=program, angpix=8)
        emrot.apply_to_model(EXAMPLES / "model.pdb", folder / "model.cif", translate=[0, 0, 0])
    paths = [
        *folder.iterdir(),
        EXAMPLES / "phaser.sol",
        EXAMPLES / "model.pdb",
        ROOT / "presets/xmipp.toml",
    ]
    files = {path.name: path.read_bytes() for path in paths}
    return lambda name: files[name]  # a failure's report would print the whole of a dict


@pytest.mark.parametrize("name", [*TABLES, *POINTS, "phaser.sol"])
@given(changes=DAMAGE, size=st.sampled_from([300, 1 << 20]), export=st.sampled_from(EXPORTS))
def test_a_damaged_table_gives_a_result_or_an_error(scratch, sound, name, changes, size, export):
    path, out = scratch / name, scratch / f"out_{name}"
    path.write_bytes(damaged(sound(name), changes))
    with chunks_of(size):
        with contextlib.suppress(emrot.EmrotError):
            emrot.read(path)
        try:
            emrot.convert_file(path, scratch / export, angpix=1, overwrite=True, drop_bad_rows=True)
        except emrot.EmrotError:
            pass
        else:
            emrot.read(scratch / export)  # whatever emrot writes, it reads
        try:
            report = emrot.convert_file(
                path, out, target=(TABLES | POINTS).get(name, "phaser"), overwrite=True
            )
        except emrot.EmrotError:
            return
    if report.action == "rewrite" and report.rows:
        before, after = (matrices_of(file) for file in (path, out))
        assert np.abs(before - after).max() < 3e-4  # a .par file has two decimals


@pytest.mark.parametrize("name", ["refined_compressed.cs", "J9_particles.csg", "J9_blob.cs"])
@given(changes=DAMAGE)
def test_a_damaged_group_or_compressed_file_gives_a_result_or_an_error(scratch, name, changes):
    sound = ROOT / "tests/data/single-particle"
    for path in sound.glob("J9_*"):
        (scratch / path.name).write_bytes(path.read_bytes())
    (scratch / name).write_bytes(damaged((sound / name).read_bytes(), changes))
    path = scratch / ("J9_particles.csg" if name.startswith("J9") else name)
    for out in ("joined.star", "joined.cs"):
        try:
            emrot.convert_file(path, scratch / out, target="relion", overwrite=True)
        except emrot.EmrotError:
            continue
        assert len(emrot.read(scratch / out)["particles"]) <= 4


def matrices_of(path):
    try:
        emrot.convert_file(path, out := path.with_name("m.tsv"), target="matrix", overwrite=True)
    except emrot.DataError as error:
        if "control byte" not in str(error):  # a rewrite keeps one, but no new file gets it
            raise
        blocks = emrot.convert_table(emrot.read(path), target="matrix").values()
        return next(x for x in blocks if ELEMENTS[0] in x)[ELEMENTS].to_numpy()
    return emrot.read(out)["particles"][ELEMENTS].to_numpy()


@pytest.mark.parametrize("name", ["model.pdb", "model.cif"])
@given(changes=DAMAGE)
def test_a_damaged_model_gives_a_result_or_an_error(scratch, sound, name, changes):
    (scratch / name).write_bytes(damaged(sound(name), changes))
    for out in ("out.pdb", "out.cif"):
        with contextlib.suppress(emrot.EmrotError):
            options = {"translate": "0.1 0 0", "fractional": True, "center": "centroid"}
            assert emrot.apply_to_model(
                scratch / name, scratch / out, overwrite=True, **options
            ).atoms


@given(changes=DAMAGE)
def test_a_damaged_preset_gives_a_result_or_an_error(scratch, sound, changes):
    (scratch / "own.toml").write_bytes(damaged(sound("xmipp.toml"), changes))
    with contextlib.suppress(emrot.EmrotError):
        assert np.isfinite(emrot.convert([1, 2, 3], "relion", scratch / "own.toml")).all()


@given(
    st.lists(
        st.sampled_from([*"01 .,-:\n[#e", "euler", "polar", "zyz", "zx", "fixed", "1e999", "\0"])
    ).map("".join)
)
def test_typed_text_gives_a_result_or_an_error(typed):
    parsers = (
        lambda: parse_rows(typed, emrot.Convention("polar:zx")),
        lambda: parse_matrix(typed)[0],
        lambda: emrot.convert([1, 2, 3], "relion", typed),
        lambda: emrot.convert([1, 2, 3], "relion", "ccp4", cell=typed),
        lambda: emrot.symmetry_mates(
            [1, 2, 3], "ccp4", "ccp4", cell=[9, 9, 9, 90, 90, 90], spacegroup=typed
        )[0],
    )
    for parser in parsers:
        with contextlib.suppress(emrot.EmrotError):
            assert np.isfinite(parser()).all()
