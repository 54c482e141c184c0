"""In Python, messages name keywords. At the command, they name flags."""

import ast
import inspect
import pickle
import re
from pathlib import Path

import pytest

import emrot
from emrot.keywords import keyword_for, with_keywords
from tests.support import EXAMPLES, ROOT, relion_tables, write_star

FUNCTIONS = [getattr(emrot, name) for name in ("convert_file", *emrot.__all__) if name.islower()]
# Other programs' flags, such as --i and --coords_angpix, have one letter or an underscore.
FLAG = r"(?<![\w-])(`?)(--[a-z]{2,}(?:-[a-z]+)*)(?![\w-])"


@pytest.mark.parametrize(
    ("message", "worded"),
    [
        ("Give it in Å with `--angpix`.", "Give it in Å with `angpix`."),
        ("Give `--from` and `--columns`.", "Give `source` and `columns`."),
        ("Give `--overwrite` to replace it.", "Give overwrite=True to replace it."),
        ("(the default; see `--no-flip-y`)", "(the default; see flip_y=False)"),
        ("Give `--to`: the name", "Give `target`: the name"),
        ("as with `--to relion-3.1`.", 'as with target="relion-3.1".'),
        ("Read it with `--from euler:zyz:frame`.", 'Read it with source="euler:zyz:frame".'),
        ("`--fill tilt_min=-60` `--fill tilt_max=60`.", 'fill={"tilt_min": -60, "tilt_max": 60}.'),
        ("Give `--fill position_pixel_size=Å`.", 'Give fill={"position_pixel_size": Å}.'),
        (
            'For `emrot transform`, it is `--mirror x` `--rotation "0 0 1 9"` `--as chimerax`.',
            'For transform_table(), it is mirror="x" rotation="0 0 1 9" convention="chimerax".',
        ),
        ("`the table` is not `table B`. `table A` is.", "The table is not table B. Table A is."),
        ("job --keep/my Table A.star: cannot read.", None),
        ("relion_stack_create --i PARTICLES.star --o stack.", None),
        ("to WarpTools as --coords_angpix", None),
        ("runs/a--to.star has no particles; nor has --unheard-of.", None),
    ],
)
def test_wording(message, worded):
    assert with_keywords(message, emrot.convert_file, lambda: FUNCTIONS) == (worded or message)


def test_every_flag_in_a_message_is_marked_and_is_a_keyword():
    keywords = {name for each in FUNCTIONS for name in inspect.signature(each).parameters}
    texts = [re.sub("(?m)^#.*", "", x.read_text()) for x in (ROOT / "presets").glob("*.toml")]
    for path in (ROOT / "emrot").rglob("*.py"):
        if not {"cli", "demo", "options.py"} & {*path.relative_to(ROOT).parts}:
            tree = ast.parse(path.read_text())
            docstrings = {x.value for x in ast.walk(tree) if isinstance(x, ast.Expr)}
            constants = (x for x in ast.walk(tree) if isinstance(x, ast.Constant))
            texts += [str(x.value) for x in constants if x not in docstrings]
    flags = set(re.findall(FLAG, "\n".join(texts)))
    assert len(flags) > 40
    assert [flag for mark, flag in flags if not mark or keyword_for(flag) not in keywords] == []


def test_errors_notices_and_summaries(cli):
    Path("taken.par").touch()
    with pytest.raises(emrot.EmrotError, match="overwrite=True") as caught:
        emrot.convert_file(EXAMPLES / "particles.star", "taken.par")
    assert "--" not in str(caught.value)

    with pytest.warns(emrot.EmrotWarning, match='fill={"micrograph_width": N') as seen:
        report = emrot.write(relion_tables(), "out.cs")
    assert report.notices == tuple(str(warning.message) for warning in seen)
    assert "--" not in str(report)
    assert seen[0].filename == __file__

    assert (
        "--overwrite" in cli("convert", EXAMPLES / "particles.star", "taken.par", status=None).err
    )
    write_star(relion_tables(), "in.star")
    assert "--fill micrograph_width=N" in cli("convert", "in.star", "b.cs").err


def test_a_keyword_of_another_function_is_said_to_be_so(tmp_path):
    tables = relion_tables()
    tables["particles"]["rlnImageName"] = tables["particles"].rlnImageName.str.removesuffix("s")
    with pytest.warns(emrot.EmrotWarning, match="`mrcs` is an argument of convert_file, not of wr"):
        emrot.write(tables, tmp_path / "out.star", target="relion-3.0")


def test_the_functions_can_go_to_another_process():
    assert all(pickle.loads(pickle.dumps(each)) is each for each in FUNCTIONS)


@pytest.mark.parametrize(
    ("typed", "meant"), [("to", "target"), ("from_", "source"), ("apix", "angpix")]
)
def test_an_unknown_keyword_gets_the_right_one(typed, meant):
    with pytest.raises(TypeError, match=f"no keyword '{typed}'. Did you mean '{meant}'"):
        emrot.export_table("particles.star", **{typed: "cistem"})
