"""The manual's tables and formulas, against the presets and the core."""

import re
from dataclasses import fields

import numpy as np
from numpy.testing import assert_allclose

import emrot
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


def test_every_field_key_and_public_name_is_in_the_manual():
    assert all(f"`{re.sub('_[xyz]$', '', name)}`" in page("programs") for name in FIELDS)
    assert all(f"`{name}" in page("python") for name in emrot.__all__)
    for kind in (
        schema._File,
        model.TableLayout,
        model.ColumnRule,
        model.OpticsBlock,
        model.ExtraTurn,
    ):
        for key in fields(kind):
            assert re.search(rf"[`\n]{key.name}\b", page("contributing")), key.name
