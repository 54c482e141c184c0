"""Run the examples of the README and the manual, and follow their links."""

import doctest
import re
import shlex
import shutil
import sys
import types
from pathlib import Path

import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.spatial.transform import Rotation

from emrot.cli import COMMANDS
from tests import support
from tests.support import EXAMPLES, ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


def blocks(page, language):
    return re.findall(rf"(?ms)^```{language}\n(.*?)^```", page.read_text(encoding="utf-8"))


@pytest.fixture
def examples(cli, tmp_path):
    shutil.copytree(EXAMPLES, tmp_path, dirs_exist_ok=True)


@pytest.mark.usefixtures("examples")
@pytest.mark.parametrize("page", [p for p in PAGES if blocks(p, "console")], ids=lambda p: p.name)
def test_commands(cli, page):
    for command, expected in re.findall(
        r"(?m)^\$ emrot (.*)\n((?:[^$].*\n)*)", "".join(blocks(page, "console"))
    ):
        result = cli(*shlex.split(command))
        printed = result.err + result.out
        assert doctest.OutputChecker().check_output(expected, printed, doctest.ELLIPSIS), printed


@pytest.mark.usefixtures("examples")
@pytest.mark.parametrize("page", [p for p in PAGES if blocks(p, "pycon")], ids=lambda p: p.name)
def test_python(page):
    session = doctest.DocTestParser().get_doctest(
        "".join(blocks(page, "pycon")), {}, page.name, None, 0
    )
    assert doctest.DocTestRunner().run(session).failed == 0


@pytest.mark.usefixtures("examples")
def test_the_examples_for_contributors(cli, monkeypatch):
    page = ROOT / "docs/contributing.md"
    (command, of_format), (of_program,) = blocks(page, "python"), blocks(page, "toml")
    module = types.ModuleType("emrot.cli.thin")
    exec(command, vars(module))
    monkeypatch.setitem(sys.modules, module.__name__, module)
    monkeypatch.setitem(COMMANDS, "thin", "Keep every second particle.")
    cli("thin", "particles.star", "half.star", "--block", "particles")
    old, new = (support.read_star(name)["particles"] for name in ("particles.star", "half.star"))
    assert new.equals(old[::2].reset_index(drop=True))

    for excerpt, path in ((of_format, "emrot/formats/tbl.py"), (of_program, "presets/situs.toml")):
        assert {*excerpt.splitlines()} <= {*(ROOT / path).read_text().splitlines()}


@pytest.mark.usefixtures("examples")
def test_a_new_program_takes_one_preset_file(cli, monkeypatch):
    page = ROOT / "docs/preset-files.md"
    Path("tracker.toml").write_text(*blocks(page, "toml"), encoding="utf-8")
    write, read = re.findall(r"`emrot\s(convert[^`]*tracker[^`]*)`", page.read_text("utf-8"))
    original = support.relion_tables(pixel_sizes=[1.25])
    particles = original["particles"]
    Path("particles.star").unlink()
    support.write_star(original, "particles.star")

    cli(*write.split())
    ours = pd.read_csv("tracked.csv")
    turns = Rotation.from_euler("zyx", ours[["trk_yaw", "trk_pitch", "trk_roll"]], degrees=True)
    assert support.degrees_apart(turns.as_matrix(), support.relion_matrices(particles)).max() < 1e-5
    assert (list(ours.trk_frame), set(ours.trk_file)) == (list(range(8)), {"stack.mrcs"})
    origins, places = particles.filter(like="rlnOrigin"), particles.filter(like="rlnCoordinate")
    assert_allclose(ours[["trk_dx", "trk_dy"]], origins / 1.25, atol=1e-6)
    assert_allclose(ours[["trk_x_nm", "trk_y_nm"]], places * 0.125, atol=1e-6)

    cli(*read.split())
    back = support.read_star("back.star")["particles"]
    numbers = [*support.RELION_ANGLES, *origins, *places]
    assert_allclose(back[numbers], particles[numbers], atol=1e-5)
    assert list(back.rlnImageName) == list(particles.rlnImageName)

    monkeypatch.setenv("EMROT_PRESETS", ".")
    assert "Our tracker" in cli("info", "tracked.csv").out


@pytest.mark.parametrize("page", PAGES, ids=lambda p: p.name)
def test_links(page):
    for path, anchor in re.findall(r"\]\(([^)#:]*)#?([^):]*)\)", page.read_text(encoding="utf-8")):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"(?m)^#+ (.*)", target.read_text(encoding="utf-8"))
            assert anchor in [re.sub(r"[^\w -]", "", x.lower()).replace(" ", "-") for x in headings]
