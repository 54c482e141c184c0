"""Which columns are the angles, in whose convention, and what is said when that is not known."""

import re
from pathlib import Path

import numpy as np
import pytest

import emrot
from tests import support
from tests.support import (
    EXAMPLES,
    degrees_apart,
    read_star,
    real_file,
    relion_matrices,
    rewritten,
)


@pytest.fixture
def given(cli):
    """Single particles, as in.star."""
    tables = support.relion_tables()
    support.write_star(tables, "in.star")
    return tables["particles"]


def test_real_files_without_angles_say_so(cli):
    paths = [
        p
        for p in real_file("").glob("*/*.star")
        if not re.search(r"Angle(Psi|Rot)|_psi", p.read_text())
    ]
    assert len(paths) == 10
    for path in paths:
        assert "no angle columns" in cli("convert", path, "out.star", "--to", "ccp4", status=1).err
    assert not Path("out.star").exists()


@pytest.mark.parametrize("name", emrot.list_presets())
def test_a_preset_is_recognised_on_the_way_back(cli, name):
    cli("convert", EXAMPLES / "particles.star", "a.star", "--to", name, "--angles-only")
    cli("convert", "a.star", "b.star", "--to", "relion")
    expected, actual = (
        relion_matrices(read_star(p)["particles"]) for p in (EXAMPLES / "particles.star", "b.star")
    )
    assert degrees_apart(actual, expected).max() < 1e-5


def test_common_names_are_never_taken_for_a_program(cli):
    text, error = rewritten(
        cli, "phi,theta,psi\n30,60,50\n", "--to", "ccp4", name="in.csv", status=1
    )
    assert text is None
    assert re.search("--from.*phi, theta, psi.*spider", error)
    text, _ = rewritten(
        cli, "phi,theta,psi\n30,60,50\n", "--from", "spider", "--to", "ccp4", name="in.csv"
    )
    assert text == "ccp4Gamma,ccp4Beta,ccp4Alpha\n150.000000,60.000000,130.000000\n"


@pytest.mark.parametrize("spec", ["quaternion", "euler:zyx:fixed", "matrix"])
def test_angles_of_an_unknown_convention_never_become_zeros(cli, given, spec):
    cli("convert", "in.star", "spec.star", "--to", spec)
    assert "--from" in cli("convert", "spec.star", "out.par", status=1).err
    with pytest.raises(emrot.DataError, match="`source`"):
        emrot.write(emrot.read("spec.star"), "out.par")
    cli("convert", "spec.star", "out.par", "--from", spec)
    angles = np.loadtxt("out.par", comments="C")[:, 3:0:-1]
    assert degrees_apart(relion_matrices(angles), relion_matrices(given)).max() < 0.02


def test_unknown_labels_are_named_before_zeros_are_written(cli, given):
    cli("convert", "in.star", "abc.star", "--to", "ccp4", "--out-columns", "a,b,c")
    assert "--columns" in cli("convert", "abc.star", "out.par", "--from", "ccp4", status=1).err
    assert "among a, b, c" in cli("convert", "abc.star", "out.par").err
