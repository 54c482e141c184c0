"""Each preset against the numbers that the program's own routine gave."""

import re

import numpy as np
import pytest

import emrot
from tests.support import ELEMENTS, ROOT, vectors

FILES = {name: name for name in emrot.list_presets()} | {
    "phenix": "phenix-phaser",
    "phaser": "phenix-phaser",
    "phenix-pdbtools": "phenix-pdbtools-xyz",
    "phenix-refine": "scitbx-xyz",
    **{name: "relion" for name in emrot.list_presets() if name.startswith("relion-")},
    "warptools": "warp",
    "mmdb": "mmdb-euler",
    "pymol": "pymol-axis",
    # These two were only read, and found to be the same as the others.
    "chimerax": "pymol-axis",
    "cryocat": "tom",
    # These were read too. Two of them hold R itself, row by row.
    "artiax": "tom",
    "copick": "cryodrgn",
    "portal": "cryodrgn",
    "imod": "imod-slicer",
}
SPECS = {
    "scitbx-yzx": "euler:yzx:moving",
    "scitbx-zyz": "euler:zyz:moving",
    "eman2-spider": "euler:zyz:frame",
    "eman2-mrc": "euler:zyz:frame",
    "eman2-imagic": "euler:zxz:frame",
    "eman2-xyz": "euler:xyz:frame",
    "eman2-quaternion": "quaternion:frame",
    "cryodrgn": "relion",
}


def check(name, convention, columns):
    table = vectors(name).rename(columns={"the": "theta"})
    origin = (ROOT / "tests" / "vectors" / f"{name}.csv").read_text().splitlines()[0]
    tolerance = float(re.search(r"(?:tolerance|compare to) (\de-\d+)", origin)[1])
    expected = table[ELEMENTS].to_numpy().reshape(-1, 3, 3)
    values = table[columns or list(table.columns[:-9])]
    assert np.abs(emrot.to_matrix(values, convention) - expected).max() <= tolerance
    rebuilt = emrot.to_matrix(emrot.from_matrix(expected, convention), convention)
    assert np.abs(rebuilt - expected).max() <= tolerance


@pytest.mark.parametrize("name", FILES)
def test_preset(name):
    check(FILES[name], name, list(emrot.get_preset(name).names))


@pytest.mark.parametrize("name", SPECS)
def test_spec(name):
    check(name, SPECS[name], None)


@pytest.mark.parametrize(
    ("name", "presets"),
    {
        "ccp4-logs": ["ccp4", "coot", "ccp4-polar"],
        "chimerax-logs": ["chimerax"],
        "xplor-polar-usf": ["cns-polar"],
    }.items(),
)
def test_other_witnesses(name, presets):
    table = vectors(name)
    tolerance = 2e-4 if name == "ccp4-logs" else 1e-6
    for preset in presets:
        values = table[list(emrot.get_preset(preset).names)].to_numpy()
        actual = emrot.convert(values, preset, "matrix")
        assert np.abs(actual - table[ELEMENTS].to_numpy()).max() <= tolerance


def test_eman2_spin():
    table = vectors("eman2-spin")
    axes = table[["n1", "n2", "n3"]].to_numpy()
    axes = axes / np.linalg.norm(axes, axis=1, keepdims=True)  # EMAN2 takes any length
    actual = emrot.convert(np.column_stack([axes, table.omega]), "cosines:cw", "matrix")
    assert np.abs(actual - table[ELEMENTS].to_numpy()).max() <= 2e-7


def test_relion_ranges_and_pole_rule():
    given, expected = np.hsplit(vectors("relion-matrix2angles").to_numpy(), 2)
    actual = emrot.convert(given, "relion", "relion")
    assert np.abs((actual - expected + 180) % 360 - 180).max() < 1e-7
    assert (np.abs(actual) <= 180).all()
    at_pole = np.isin(expected[:, 1], [0, 180])
    assert (actual[at_pole, :2] == expected[at_pole, :2]).all()


@pytest.mark.parametrize(
    ("names", "order"),
    {
        "relion warp xmipp": "rot tilt psi",
        "spider cistem frealign situs": "psi theta phi",
        "tom stopgap cryocat": "phi psi theta",
        "pytom": "z1 z2 x",
        "peet": "z1 z3 x2",
        "dynamo": "tdrot tilt narot",
        "ccp4-polar": "omega phi kappa",
        "merlot-polar": "phi psi kappa",
    }.items(),
)
def test_values_are_in_the_order_of_the_files(names, order):
    assert {emrot.get_preset(name).names for name in names.split()} == {tuple(order.split())}
