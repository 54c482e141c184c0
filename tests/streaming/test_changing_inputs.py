"""An input that another program writes to while emrot has it open gives no result."""

import os
import re
import shutil
from contextlib import suppress
from pathlib import Path

import pytest

import emrot
from emrot.streaming import Source, open_output, open_source
from tests.support import EXAMPLES


def save_again(path):
    """Exchange two labels, which keeps the size, and let a second pass."""
    before, text = path.stat(), path.read_bytes()
    path.write_bytes(text.replace(b"Rot", b"###").replace(b"Psi", b"Rot").replace(b"###", b"Psi"))
    os.utime(path, ns=(before.st_atime_ns, before.st_mtime_ns + 10**9))


@pytest.fixture
def once_open(cli, monkeypatch):
    """Have a file changed as soon as emrot has read its head."""
    shutil.copy(EXAMPLES / "particles.star", "a.star")
    shutil.copy(EXAMPLES / "particles.star", "b.star")
    real = Source.__init__

    def arrange(name, change):
        def open_and_change(source, opened, *others):
            real(source, opened, *others)
            if opened == name:
                change(Path(name))

        monkeypatch.setattr(Source, "__init__", open_and_change)

    return arrange


@pytest.mark.parametrize(
    "command",
    [
        "convert a.star out.par",
        "convert a.star - --to ccp4",
        "convert a.star out.star --into b.star",
        "convert b.star out.star --into a.star",
        "transform a.star a.star --mirror x --overwrite",
        "compare b.star a.star",
        "info a.star",
    ],
)
def test_a_table_that_is_saved_again(cli, once_open, command):
    once_open("a.star", save_again)
    result = cli(*command.split(), status=1)
    assert "a.star changed while it was being read" in result.err
    assert (result.out, sorted(x.name for x in Path().iterdir())) == ("", ["a.star", "b.star"])


def test_a_script_gets_no_table(once_open):
    once_open("a.star", save_again)
    with pytest.raises(emrot.DataError, match="changed while"):
        emrot.read("a.star")


@pytest.mark.parametrize("name", ["a.cs", "a.pkl", "a.lst", "a.par"])
def test_a_table_that_is_cut_short(cli, once_open, name):
    cli("convert", EXAMPLES / "views.star", name, "--angpix", 1, "--fill", "box=64")
    once_open(name, lambda path: os.truncate(path, 20_001))
    said = cli("info", name, status=1).err
    assert re.search(f"{name} (became shorter|changed) while it was being read", said)


def test_a_change_after_the_last_read_is_not_overwritten(tmp_path):
    (path := tmp_path / "a.txt").write_text("old")

    def in_place():
        with open_source(path) as source, open_output(path, overwrite=True) as stream:
            stream.write(source.head.upper())
            path.write_text("someone's work")

    with pytest.raises(emrot.DataError, match="changed while"):
        in_place()
    assert path.read_text() == "someone's work"


def test_a_job_that_passes_over_errors_still_gives_no_result(tmp_path):
    (path := tmp_path / "a.txt").write_text("old")

    def look():
        with open_source(path) as source, suppress(emrot.DataError):
            path.write_text("longer")
            source.read(0, 3)

    with pytest.raises(emrot.DataError, match="changed while"):
        look()
