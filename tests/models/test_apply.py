"""Moved models are read back with gemmi, which shares no code with emrot's editors."""

import gzip
import re
from pathlib import Path

import gemmi
import numpy as np
import pytest
from numpy.testing import assert_allclose

import emrot
from tests import support
from tests.models.reading import adps, atoms, positions, read
from tests.support import EXAMPLES, real_file, turn

R = turn("z", 30) @ turn("y", 40) @ turn("z", 50)
T = np.array([5.0, -7.0, 11.0])
MOVE = ["--rotation", "30 40 50", "--as", "ccp4", "--translate", "5 -7 11"]
MODEL = EXAMPLES / "model.pdb"
REAL = ["5cvz_final.pdb", "5e5z.pdb", "3dg1_final.cif"]


def copies(path):
    """Every copy of the atoms that the NCS and assembly operators make."""
    structure = read(path)
    operators = [op.tr for op in structure.ncs]
    operators += [
        op.transform for a in structure.assemblies for g in a.generators for op in g.operators
    ]
    points = positions(path)
    return np.array([points @ np.transpose(op.mat.tolist()) + op.vec.tolist() for op in operators])


def tls_adps(path):
    """U = T + A·L·Aᵀ + A·S + Sᵀ·Aᵀ, with L and S in radians."""
    structure = read(path)
    (group,) = structure.meta.refinement[0].tls_groups
    t, libration = (np.array(x.as_mat33().tolist()) for x in (group.T, group.L))
    a = np.radians(np.cross(positions(path)[:, None] - group.origin.tolist(), np.eye(3)))
    coupled = a @ np.array(group.S.tolist())
    return t + a @ libration @ a.swapaxes(1, 2) + coupled + coupled.swapaxes(1, 2)


@pytest.fixture(params=[*REAL, "5cvz as mmCIF"])
def model(request, tmp_path):
    if request.param in REAL:
        return real_file(f"pdb/{request.param}")
    structure = read(real_file("pdb/5cvz_final.pdb"))
    structure.setup_entities()
    structure.make_mmcif_document().write_file(str(tmp_path / "in.cif"))
    return tmp_path / "in.cif"


def test_everything_turns_with_the_atoms(cli, model):
    cli("apply", model, out := f"out{model.suffix}", *MOVE)
    assert_allclose(positions(out), positions(model) @ R.T + T, rtol=0, atol=5.1e-4)
    assert_allclose(adps(out), R @ adps(model) @ R.T, rtol=0, atol=5.1e-5)
    assert_allclose(tls_adps(out), R @ tls_adps(model) @ R.T, rtol=0, atol=5e-4)
    if "3dg1" not in model.name:
        assert len(copies(model)) >= 10
        assert_allclose(copies(out), copies(model) @ R.T + T, rtol=0, atol=2e-3)


@pytest.mark.parametrize("centre", ["0 0 0", "3 -4 5", "centroid"])
def test_the_inverse_brings_it_back(cli, model, centre):
    cli("apply", model, out := f"out{model.suffix}", *MOVE, "--center", centre)
    cli("apply", out, back := f"back{model.suffix}", *MOVE, "--center", centre, "--inverse")
    assert_allclose(positions(back), positions(model), rtol=0, atol=1.01e-3)
    assert_allclose(adps(back), adps(model), rtol=0, atol=1.01e-4)


@pytest.mark.parametrize("name", REAL)
def test_no_other_line_changes(cli, name):
    model = real_file(f"pdb/{name}")
    cli("apply", model, out := f"out{model.suffix}", *MOVE)
    movable = r"ATOM|HETATM|ANISOU|MTRIX|REMARK 350 +BIOMT|REMARK +3 +(ORIGIN|[TLS]\d\d:)"
    movable += r"|_pdbx_refine_tls\.(origin|[TLS]\[)|\d+ .*\d\.\d{3}"
    lines = zip(model.read_text().split("\n"), Path(out).read_text().split("\n"), strict=True)
    for old, new in lines:
        if old != new:
            assert re.match(movable, old), old
            assert name.endswith(".cif") or len(old) == len(new)
            assert re.sub(r"[-\d.\s]", "", old) == re.sub(r"[-\d.\s]", "", new)
    kept = [[(a.name, a.serial, a.occ, a.b_iso) for a in atoms(path)] for path in (model, out)]
    assert kept[0] == kept[1]


def test_atoms_lie_where_relion_projects_them(cli, tmp_path):
    line = "HETATM{:5d}  C   UNL A   1    {:8.3f}{:8.3f}{:8.3f}  1.00 20.00           C\n"
    Path("blobs.pdb").write_text(
        "".join(line.format(n, *x) for n, x in enumerate(support.BLOBS, 1))
    )
    images = support.relion_project(
        tmp_path, support.write_star(support.relion_tables(4), "a.star")
    )
    for row, image in enumerate(images, 1):
        cli("apply", "blobs.pdb", f"{row}.pdb", "--pose", "a.star", "--row", row)
        expected = support.blob_density(positions(f"{row}.pdb")[:, :2])
        assert support.correlations([image], [expected]) > 0.999


def test_centroid_matrix_and_fractions(cli):
    points = positions(MODEL)
    cli("apply", MODEL, "a.pdb", *MOVE, "--center", "centroid")
    assert_allclose(
        positions("a.pdb"), (points - points.mean(0)) @ R.T + points.mean(0) + T, atol=6e-4
    )
    cli("apply", MODEL, "b.pdb", "--matrix", repr(np.column_stack([R, T]).round(6)))
    assert_allclose(positions("b.pdb"), points @ R.T + T, atol=6e-4)
    result = cli("apply", MODEL, "c.pdb", "--translate", "0.5 0 0.25", "--fractional")
    move = read(MODEL).cell.orthogonalize(gemmi.Fractional(0.5, 0, 0.25)).tolist()
    assert_allclose(positions("c.pdb"), points + move, atol=6e-4)
    assert "cell and space group are unchanged" in result.err


@pytest.mark.parametrize("route", [".pdb .pdb", ".cif .cif", ".pdb .cif", ".cif .pdb"])
def test_a_phaser_solution_is_placed_in_its_crystal(cli, route):
    given, wanted = route.split()
    cli("apply", MODEL, f"in{given}", "--translate", "0 0 0")
    cell = gemmi.UnitCell(80, 90, 100, 90, 112, 90)
    options = ["--pose", EXAMPLES / "phaser.sol", "--row", 1, "--cell", "80 90 100 90 112 90"]
    cli("apply", f"in{given}", out := f"out{wanted}", *options)
    move = cell.orthogonalize(gemmi.Fractional(0.25, -0.1, 0.4)).tolist()
    assert_allclose(positions(out), positions(MODEL) @ R.T + move, atol=6e-4)
    assert_allclose(adps(out), R @ adps(MODEL) @ R.T, atol=6e-5)
    assert_allclose(read(out).cell.frac.mat.tolist(), cell.frac.mat.tolist(), atol=1e-6)
    assert read(out).spacegroup_hm == "P 1 21 1"


@pytest.mark.parametrize("suffix", [".pdb", ".cif"])
def test_every_model_moves_and_a_missing_cell_is_added(tmp_path, suffix):
    structure = read(MODEL)
    structure.add_model(structure[0])
    structure.renumber_models()
    text = (
        structure.make_pdb_string()
        if suffix == ".pdb"
        else structure.make_mmcif_document().as_string()
    )
    given, out = tmp_path / f"in{suffix}.gz", tmp_path / f"out{suffix}.gz"
    given.write_bytes(gzip.compress(re.sub(r"(?m)^(CRYST1|_cell|_symm).*\n", "", text).encode()))
    report = emrot.apply_to_model(
        given, out, matrix=R, cell=[50, 50, 70, 90, 90, 120], spacegroup="R3"
    )
    assert report.atoms == 10
    assert_allclose(positions(out), positions(given) @ R.T, atol=6e-4)
    assert (read(out).cell.gamma, read(out).find_spacegroup().xhm()) == (120, "R 3:H")


def test_a_coordinate_too_wide_for_pdb_fits_mmcif(cli):
    far = ["--translate", "-2000 0 0"]
    assert "mmCIF" in cli("apply", MODEL, "out.pdb", *far, status=1).err
    cli("apply", MODEL, "out.cif", *far)
    assert positions("out.cif")[0, 0] == -1998.8
    assert "mmCIF" in cli("apply", "out.cif", "out.pdb", "--translate", "0 0 0", status=1).err
    assert not Path("out.pdb").exists()


@pytest.mark.parametrize(
    ("text", "options", "cause"),
    [
        ("HEADER\nEND\n", MOVE, "no atoms"),
        ("data_x\n_cell.length_a 5\n", MOVE, "no atoms"),
        (MODEL.read_text().replace("2.658", "2.6x8"), MOVE, "line 5"),
        (MODEL.read_text(), ["--matrix", "0 0 1 0 1 0 1 0 0"], "mirror"),
        (MODEL.read_text(), ["--rotation", "1 2 3"], "--as"),
        (MODEL.read_text(), [*MOVE, "--cell", "5 5 5 170 170 170"], "impossible"),
        (MODEL.read_text(), ["--pose", EXAMPLES / "phaser.sol", "--row", 1], "--cell"),
        (MODEL.read_text(), ["--pose", EXAMPLES / "particles.star", "--row", 9], "has 8 rows"),
        (MODEL.read_text(), ["--pose", EXAMPLES / "particles.star"], "--row"),
    ],
)
def test_refusals(cli, text, options, cause):
    Path("in.pdb").write_text(text)
    result = cli("apply", "in.pdb", "out.pdb", *options, status=None)
    assert result.status
    assert cause in result.err
    assert not Path("out.pdb").exists()
