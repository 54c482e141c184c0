"""The manual's tables and formulas, against the presets and the core."""

import inspect
import re
from dataclasses import fields

import numpy as np
import pytest
from numpy.testing import assert_allclose

import emrot
from docs.reference import make
from emrot.presets import all_presets, model, schema
from emrot.presets.fields import FIELDS
from tests.support import ELEMENTS, ROOT, evaluate, turn

ANGLES = [37.0, 71.0, -124.0]


def page(name):
    return (ROOT / "docs" / f"{name}.md").read_text(encoding="utf-8")


def rows(text, pattern):
    lines = re.findall(rf"(?m)^\| `{pattern}` \|.*", text)
    return [
        [cell.strip().replace("`", "") for cell in line.strip("|").split("|")] for line in lines
    ]


def value(expression, known):
    """Evaluate a formula in which a blank between factors is a product."""
    return evaluate(["x = " + re.sub(r"(?<=[\w)]) (?=\w)", "*", expression)], known)["x"]


def table_rows():
    """Yield what the table of formats must say."""
    for preset in all_presets():
        for name, layout in () if preset.target_only else preset.tables.items():
            labels = [rule.label for rule in layout.fields.get("shift_x", ())]
            shifts = [rule for rule in preset.shift_rules if rule.split()[0] in labels]
            carried = dict.fromkeys(re.sub("_[xyz]$", "", field) for field in layout.fields)
            cells = [f"`{preset.name}`", name, "; ".join(shifts) or "none", ", ".join(carried)]
            yield f"| {' | '.join(cells)} |"


def test_the_table_of_conventions():
    table = rows(page("programs").split("## Tables")[0], r"[\w.-]+")
    assert [row[0] for row in table] == emrot.list_presets()
    for name, names, formula, evidence in table:
        preset = emrot.get_preset(name)
        assert names.replace("r11 … r33", " ".join(ELEMENTS)) == " ".join(preset.names)
        assert evidence == preset.evidence.level
        if formula != preset.spec:
            known = dict(zip(preset.names, ANGLES, strict=True))
            turns = [
                turn(axis, value(x, known)) for axis, x in re.findall(r"R(.)\((\S+)\)", formula)
            ]
            assert_allclose(np.linalg.multi_dot(turns), emrot.to_matrix(ANGLES, name), atol=1e-14)


def test_the_table_of_formats():
    listed = page("programs").split("## Tables")[1].split("## Fields")[0]
    assert re.findall(r"(?m)^\| `.*", listed) == list(table_rows())


@pytest.mark.parametrize("name", make.PAGES)
def test_the_generated_references_are_current(name):
    written = (ROOT / "docs" / "reference" / name).read_text(encoding="utf-8")
    assert written == make.PAGES[name](), "Run: python -m docs.reference.make"


def test_every_public_function_has_an_example_and_names_its_arguments():
    for name in {*filter(str.islower, emrot.__all__)} - {"list_presets"}:
        function = getattr(emrot, name)
        assert re.search(rf">>> .*emrot\.{name}\(", function.__doc__), name
        parameters = inspect.signature(function).parameters.values()
        keywords = [x.name for x in parameters if x.kind is x.KEYWORD_ONLY]
        assert [x for x in keywords if not re.search(rf"\b{x}\b", function.__doc__)] == [], name


def test_every_field_and_key_is_in_the_manual():
    assert all(f"`{re.sub('_[xyz]$', '', name)}`" in page("programs") for name in FIELDS)
    for kind in (
        schema._File,
        model.TableLayout,
        model.ColumnRule,
        model.OpticsBlock,
        model.ExtraTurn,
        model.PartialAngles,
        model.BinnedPositions,
        model.Evidence,
    ):
        for key in fields(kind):
            assert re.search(rf"[`\n]{key.name}\b", page("preset-files")), key.name
