import os

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import emrot
from tests.support import ROOT, turn

OWN = """
version = 1
title = "Our tracker"
spec = "euler:zyx:fixed"
names = ["yaw", "pitch", "roll"]
order = ["roll", "pitch", "yaw"]
range = "positive"
"""


@pytest.fixture
def own(tmp_path):
    (tmp_path / "my-lab.toml").write_text(OWN)
    return tmp_path / "my-lab.toml"


def test_a_file_of_ones_own(own):
    expected = turn("x", 10) @ turn("y", 20) @ turn("z", -30)
    assert_allclose(emrot.to_matrix([10, 20, -30], own), expected, atol=1e-15)
    assert_allclose(emrot.from_matrix(expected, str(own)), [10, 20, 330])
    assert emrot.get_preset(own).labels == ("myLabRoll", "myLabPitch", "myLabYaw")


def test_folders_on_the_search_path(own, monkeypatch):
    monkeypatch.setenv("EMROT_PRESETS", f"{own.parent / 'absent'}{os.pathsep}{own.parent}")
    assert {"my-lab", "relion"} < set(emrot.list_presets())
    table = pd.DataFrame({"myLabRoll": [0], "myLabPitch": [0], "myLabYaw": [25]})
    assert_allclose(emrot.convert_table(table, target="relion"), [[0, 0, -25]], atol=1e-12)


def test_ones_own_preset_wins_with_a_notice(own, monkeypatch):
    own.rename(own.with_name("ccp4.toml"))
    monkeypatch.setenv("EMROT_PRESETS", str(own.parent))
    with pytest.warns(emrot.EmrotWarning, match="takes the place"):
        assert emrot.get_preset("ccp4").title == "Our tracker"


def test_one_file_adds_a_program_with_a_known_format(cli, tmp_path):
    text = (ROOT / "presets" / "xmipp.toml").read_text()
    text = (
        text.replace('"angle', '"our').replace('"shift', '"move').replace("scale = -1", "scale = 1")
    )
    (tmp_path / "ours.toml").write_text(text)
    cli("convert", ROOT / "docs/examples/particles.star", "out.star", "--to", "ours.toml")
    first = emrot.read("out.star")["noname"].iloc[0]
    assert (first.ourRot, first.moveX) == (30, -5 / 1.25)


@pytest.mark.parametrize(
    ("extra", "cause"),
    [
        ('lables = ["a", "b", "c"]', "unknown key 'lables'. Did you mean .*'labels'"),
        ('labels = ["a", "b"]', "needs 3 different labels"),
        ("description = 3", "'description' must be text"),
        ('zero_at_pole = "pitch"', "must be yaw or roll"),
        ('[evidence]\nlevel = "rumour"', "must be one of"),
        ("[tables.star]", "'tables.star.signature' is missing"),
        ('[tables.xml]\nsignature = "a"', "unknown format"),
        ('[tables.star]\nsignature = "a"\nfields.defocus = "d"', "Did you mean 'defocus_"),
        ('[tables.star]\nsignature = "a"\nfields.shift_x = "d"', "needs a unit"),
        ("= =", "line 8"),
    ],
)
def test_a_wrong_file_is_refused(own, extra, cause):
    own.write_text(OWN + extra)
    with pytest.raises(emrot.UsageError, match=f"my-lab.toml.*{cause}"):
        emrot.get_preset(own)


def test_names():
    assert emrot.get_preset("ReLiOn").name == "relion"
    assert emrot.get_preset("av3").name == "tom"
    assert [emrot.get_preset(name).name for name in ("Coot", "X-PLOR")] == ["ccp4", "cns"]
    assert emrot.get_preset("ccp4-polar").labels[0] == "ccp4PolarOmega"
    with pytest.raises(emrot.UsageError, match="Did you mean 'relion'"):
        emrot.get_preset("relon")


@pytest.mark.parametrize(
    ("name", "answer"),
    [
        ("MOLREP", "ccp4-polar. Its sense of rotation and its centre are unverified"),
        ("molrep-polar", "theta, phi and chi"),
        ("polarrfn", "axis of ccp4-polar"),
        ("X-PLOR polar", "cns-polar"),
        ("gesamt", "Euler angles as ccp4"),
        ("pdbset", "should be ccp4"),
        ("PDBCUR", "mmdb, are the inverse"),
        ("Rodrigues", "rotvec:rad"),
        ("O", "--matrix"),
    ],
)
def test_a_name_without_a_preset_gets_an_answer(cli, name, answer):
    error = cli("angles", 1, 2, 3, "--from", name, "--to", "ccp4", status=2).err
    assert answer in " ".join(error.split())


def test_the_answer_for_a_gibbs_vector_is_right():
    actual = emrot.to_matrix([1, 0, 0, np.tan(np.radians(20))], "quaternion")
    assert_allclose(actual, turn("z", 40), atol=1e-15)


def test_the_listing_shows_evidence_and_caveats(cli):
    rows = {line.split()[0]: line for line in cli("presets").out.splitlines()[1:]}
    assert list(rows) == emrot.list_presets()
    assert all(rows[name].endswith("second-hand") for name in ("cryosparc", "dynamo", "peet"))
    assert "Phaser's angles" in (text := " ".join(cli("presets", "phenix").out.split()))
    assert "not those of phenix.pdbtools" in text
    assert not any("not stated" in cli("presets", name).out for name in rows)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize("newline", ["\r\n", "\r"])
def test_a_file_as_an_editor_saves_it(own, encoding, newline):
    own.write_text(OWN.replace("Our", "Noël's"), encoding, newline=newline)
    assert emrot.get_preset(own).title == "Noël's tracker"
