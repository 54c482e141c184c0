"""Run the examples of the README and the manual, and follow their links."""

import doctest
import re
import shlex
import shutil
from pathlib import Path

import pytest

from tests.support import EXAMPLES, ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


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
def test_the_preset_file(cli):
    Path("tracker.toml").write_text(
        *blocks(ROOT / "docs/contributing.md", "toml"), encoding="utf-8"
    )
    cli("convert", "particles.star", "ours.star", "--to", "tracker.toml")
    assert " 4.000000 -2.000000\n" in Path("ours.star").read_text()


@pytest.mark.parametrize("page", PAGES, ids=lambda p: p.name)
def test_links(page):
    for path, anchor in re.findall(r"\]\(([^)#:]*)#?([^):]*)\)", page.read_text(encoding="utf-8")):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"(?m)^#+ (.*)", target.read_text(encoding="utf-8"))
            assert anchor in [heading.lower().replace(" ", "-") for heading in headings]
