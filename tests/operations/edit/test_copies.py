from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import emrot
from emrot.particles.uids import are_made_up
from tests import support
from tests.programs import PROGRAMS, random_poses

REFINED = support.ROOT / "tests" / "data" / "single-particle" / "refined.cs"
OLD, SOURCE = np.load(REFINED)["uid"], "sym_expand/src_uid"


def test_each_mate_has_its_own_uid_on_every_run(cli):
    said = cli("expand", REFINED, "a.cs", "--sym", "I").err
    assert said == "Wrote 240 rows to a.cs (expand, cryosparc).\nThe group is I1, of order 60.\n"
    mates = np.load("a.cs")
    assert len({*mates["uid"]}) == 240
    assert mates.dtype["uid"] == mates.dtype[SOURCE] == np.uint64
    assert mates["uid"][::60].tolist() == OLD.tolist()
    assert mates[SOURCE].tolist() == OLD.repeat(60).tolist()
    cli("expand", REFINED, "b.cs", "--sym", "I")
    assert Path("a.cs").read_bytes() == Path("b.cs").read_bytes()


def test_further_expansions_make_no_duplicates(cli):
    cli("expand", REFINED, "a.cs", "--twist", 20, "--rise", 5, "--asu", 3)
    assert np.load("a.cs")["uid"][1::3].tolist() == OLD.tolist()
    cli("expand", "a.cs", "b.cs", "--sym", "C3")
    cli("expand", "b.cs", "c.cs", "--sym", "C3")
    assert len({*np.load("c.cs")["uid"]}) == 108
    assert np.load("c.cs")[SOURCE].tolist() == OLD.repeat(27).tolist()


def test_text_and_dataframes_keep_every_digit(cli):
    cli("expand", REFINED, "a.cs", "--sym", "C2")
    cli("expand", REFINED, "a.csv", "--sym", "C2")
    cli("expand", REFINED, "same.csv", "--sym", "C1")
    cli("expand", "same.csv", "b.csv", "--sym", "C2")
    frames = emrot.expand_table(emrot.read(REFINED), "C2")
    for table in (pd.read_csv("a.csv"), pd.read_csv("b.csv"), *frames.values()):
        for label in ("uid", SOURCE):
            assert table[label].tolist() == np.load("a.cs")[label].tolist()


def test_folding_keeps_the_uids(cli):
    cli("expand", REFINED, "a.cs", "--sym", "I", "--reduce")
    assert np.load("a.cs").dtype == np.load(REFINED).dtype
    assert np.load("a.cs")["uid"].tolist() == OLD.tolist()


def test_made_up_uids_stay_recognisable_and_bad_ones_are_named():
    table = PROGRAMS["cryosparc"].columns(random_poses())
    assert are_made_up(emrot.expand_table(table, "C2").uid.to_numpy())
    assert emrot.expand_table(table[:0], "C2").empty
    with pytest.warns(emrot.EmrotWarning, match="repeats a uid in 7 rows"):
        emrot.expand_table(table.assign(uid=5), "C2")
    with pytest.raises(emrot.DataError, match="whole numbers"):
        emrot.expand_table(table.assign(uid=1.5e19), "C2")
