"""The choice between a rewrite and an export, and the options that belong to only one of them."""

from pathlib import Path

import pytest

import emrot
from tests.support import read_star, relion_tables, write_star

pytestmark = [
    pytest.mark.chunk_rows(None),
    pytest.mark.filterwarnings("ignore::emrot.EmrotWarning"),
]


@pytest.fixture
def star(cli):
    """A RELION file with no optics block."""
    return write_star(relion_tables()["particles"], "in.star")


def test_a_file_of_the_targets_own_is_rewritten_and_angpix_is_said_to_be_unused(star):
    with pytest.warns(emrot.EmrotWarning, match="`angpix`"):
        report = emrot.convert_file(star, "out.star", target="relion", angpix=2)
    assert report.action == "rewrite"
    assert len(read_star("out.star")) == 1


@pytest.mark.parametrize(
    "option", [{"keep": True}, {"out_columns": "a,b,c"}, {"cell": "50 60 70 90 100 90"}]
)
def test_an_export_refuses_the_options_of_a_rewrite(star, option):
    with pytest.raises(emrot.UsageError, match="angles_only=True"):
        emrot.convert_file(star, "out.par", **option)
    assert not Path("out.par").exists()


def test_bare_angles_are_exported_to_a_program_that_needs_more_columns(cli):
    Path("in.csv").write_text("a,b,c\n10,20,30\n")
    given = {"source": "relion", "columns": "a,b,c", "angpix": 2}
    report = emrot.convert_file("in.csv", "out.star", target="cistem", **given)
    assert report.action == "export"
    assert "cisTEMDefocus1" in read_star("out.star").popitem()[1]
