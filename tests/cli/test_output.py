"""How summaries and --help read."""

import re

import click
import pytest

import emrot
from emrot.cli import COMMANDS
from emrot.cli import cli as group
from tests import support
from tests.support import ROOT

SINGLE = ROOT / "tests" / "data" / "single-particle"


def test_what_was_written_comes_first_then_the_notices_then_the_rest(cli):
    lines = cli(
        "convert", support.write_star(support.relion_tables(), "in.star"), "out.cs"
    ).err.splitlines()
    assert lines[0] == "Wrote 8 rows to out.cs (export, relion to cryosparc)."
    assert [line.split(":")[0] for line in lines[1:3]] == ["Notice", "Left behind"]
    assert sum(line.startswith("Notice") for line in lines) == 1


@pytest.mark.parametrize("chunk", [2, 1000])
def test_what_is_left_behind_is_grouped_and_whole_on_request(cli, monkeypatch, chunk):
    monkeypatch.setattr("emrot.streaming.chunks.CHUNK_ROWS", chunk)
    (table,) = emrot.read(SINGLE / "refined.cs").values()
    table = table.assign(**{f"extra/vector[{n}]": n for n in range(3)})
    table = table.assign(**{f"many/value{n}": n + 1 for n in range(5)})
    table = table.assign(**{f"zero/value{n}": 0.0 for n in range(40)}, late=0.0)
    table.loc[table.index[-1], "late"] = 1
    emrot.write(table, "in.cs")

    brief = cli("convert", "in.cs", "brief.xmd").err
    whole = cli("convert", "in.cs", "whole.xmd", "--verbose").err

    left = " ".join(re.search(r"(?s)Left behind: (.*?)\.\n", brief)[1].split()).split(", ")
    assert {"extra/vector", "5 columns of many", "late"} <= {*left}
    assert int(re.fullmatch(r"(\d+) columns of zeros", left[-1])[1]) >= 41
    assert "--verbose" in brief
    assert "--verbose" not in whole
    report = emrot.convert_file("in.cs", "script.xmd")
    assert {"extra/vector[0]", "many/value4", "zero/value39", "late"} <= {*report.left_behind}
    assert all(label in whole for label in (*report.left_behind, *report.filled))
    assert max(map(len, (brief + whole).splitlines())) <= 100


def test_a_clean_conversion_gives_no_notice(cli):
    said = cli("convert", SINGLE / "refined.cs", "a.star", "--mrcs").err
    assert "Notice" not in said
    assert "far edge" in said
    assert "taken to mean RELION" in said


def test_a_terminal_gets_wrapped_notices(cli, monkeypatch):
    monkeypatch.setattr("sys.stderr.isatty", lambda: True)
    monkeypatch.setenv("COLUMNS", "60")
    said = click.unstyle(
        cli("convert", support.write_star(support.relion_tables(), "in.star"), "out.cs").err
    )
    notice = re.search(r"Notice.*\n(  .*\n)+", said)[0]
    assert max(map(len, notice.splitlines())) <= 60


@pytest.mark.parametrize("name", COMMANDS)
def test_long_help_is_grouped_by_purpose(cli, name):
    text = cli(name, "--help").out
    sections = dict(re.findall(r"(?m)^(\S.*):\n((?:  .*\n)+)", text))
    sizes = {heading: len(re.findall(r"(?m)^  -", body)) for heading, body in sections.items()}
    options = [x for x in group.get_command(None, name).params if isinstance(x, click.Option)]
    assert sum(sizes.values()) == len(options) + 1  # with --help
    assert all(option.help for option in options)
    assert 0 < min(sizes.values()) <= max(sizes.values()) <= 9
    assert sizes.get("General", 0) <= 4


def test_results_show_in_a_notebook(cli):
    tables = support.relion_tables()
    tables["particles"]["<b>"] = 1
    shown = emrot.write(tables, "out.par")._repr_html_()
    assert "Wrote 8 rows to out.par" in shown
    assert "&lt;b&gt;" in shown
    assert "(8, 3, 3)" in emrot.read_poses(tables)._repr_html_()
    turned = emrot.transform_table(tables, matrix=support.turn("x", 25))
    assert "<td>25.000</td>" in emrot.compare_tables(tables, turned)._repr_html_()
    best, *_ = emrot.identify_convention(turned, turned, support.RELION_ANGLES)
    assert "rlnAngleRot" in best._repr_html_()
    moved = emrot.apply_to_model(support.EXAMPLES / "model.pdb", "out.pdb", translate=[1, 2, 3])
    assert "Moved 5 atoms" in moved._repr_html_()
    assert "--" not in str(moved)
    assert "spiderPsi" in emrot.get_preset("spider")._repr_html_()
    checked = emrot.check_poses(
        *(support.EXAMPLES / "check" / x for x in ("spoiled.star", "map.mrc"))
    )
    assert "The poses need a repair" in checked._repr_html_()
