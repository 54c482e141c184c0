"""Explain a convention, and how it differs from another."""

import textwrap
from dataclasses import dataclass
from typing import Literal

import numpy as np

from emrot.errors import spelled
from emrot.explanations import formulas, relation, wording
from emrot.presets import ConventionLike, Preset, resolve
from emrot.rotations import Convention, Floats

_WIDTH = 96


@dataclass(frozen=True)
class Lines:
    """Lines that stand apart from the paragraphs, and are not wrapped."""

    lines: list[str]
    kind: Literal["formulas", "steps", "numbers", "verbatim"] = "formulas"

    def __bool__(self) -> bool:
        return bool(self.lines)

    def __str__(self) -> str:
        numbered = (f"{number}. {line}" for number, line in enumerate(self.lines, 1))
        return "\n".join(numbered if self.kind == "steps" else self.lines)


Part = str | Lines


@dataclass(frozen=True)
class Section:
    """A heading over paragraphs and lines. An empty part is left out."""

    heading: str
    parts: list[Part]


def explain(convention: ConventionLike, to: ConventionLike | None = None) -> str:
    """Return, as text, what a convention means; with `to`, also how that one differs from it.

    The text gives the steps, the matrix, the way back to the values, the special cases, the second
    set of values for the same rotation, the shift rule, the evidence and an example, all derived
    from the convention. Its wording may change between releases. `write_help` adds pictures.

    Examples
    --------
    >>> text = emrot.explain("relion", to="dynamo")
    """
    preset = resolve(convention)
    found = sections(preset)
    if to is not None:
        found.append(difference(preset, resolve(to)))
    paragraph = textwrap.TextWrapper(
        _WIDTH, initial_indent="  ", subsequent_indent="  ", break_on_hyphens=False
    )
    blocks = []
    for section in found:
        parts = [
            paragraph.fill(part) if isinstance(part, str) else textwrap.indent(str(part), "    ")
            for part in section.parts
            if part
        ]
        blocks.append("\n".join([section.heading, *parts]))
    return "\n\n".join(blocks)


def sections(preset: Preset) -> list[Section]:
    """Describe a convention. The first section introduces it, and the second gives its steps."""
    convention = preset.convention
    values = f"The values are {' '.join(preset.names)}, in this order"
    if any(convention.angular):
        values += f", with angles in {_unit(convention)}"
    title = preset.name if preset.title == preset.name else f"{preset.title} ({preset.name})"
    found = [
        Section(title, [spelled(preset.description), f"{values}."]),
        Section("The steps", _steps(convention)),
        Section("The same rotation in other words", _other_wordings(convention)),
        Section("The matrix", _matrix(convention)),
        Section("From the matrix back to the values", _recovery(convention)),
        Section("Special cases", _locks(convention) or _singular_turns(convention)),
        Section("The second set of values", _second_solution(convention)),
        Section("Shifts", _shifts(preset)),
    ]
    if evidence := preset.evidence:
        found.append(Section("Evidence", [f"{evidence.level.capitalize()}: {evidence.source}"]))
    found.append(Section("Example", _example(convention)))
    return [section for section in found if section.parts]


def _unit(convention: Convention) -> str:
    return "radians" if convention.form.radians else "degrees"


def _steps(convention: Convention) -> list[Part]:
    halves = formulas.matrix_formulas(convention)[:2] if convention.form.kind == "lattman" else []
    return [
        wording.manner(formulas.as_steps(convention)[0]),
        Lines(halves),
        Lines(wording.steps(convention), "steps"),
        f"{wording.SENSE_NOTE} As a spec, this is {convention.spec} of "
        f"{' '.join(formulas.spec_names(convention))}.",
    ]


def _other_wordings(convention: Convention) -> list[Part]:
    parts: list[Part] = []
    for form, names in wording.other_wordings(convention):
        parts.append(f"{wording.manner(form)} ({form} of {' '.join(names)})")
        if form.kind == "euler":
            parts.append(Lines(wording.euler_steps(form, names), "steps"))
        else:
            parts.append(f"The turn is then {wording.sense(form.senses[2])}.")
    return parts


def _matrix(convention: Convention) -> list[Part]:
    product = formulas.product_formula(convention)
    summary: list[Part] = [Lines([product]) if product.startswith("R = ") else product]
    if convention.form.kind in ("cosines", "rotvec", "quaternion"):
        angle, axis = formulas.angle_and_axis(convention)
        summary = [
            "It is one turn, in which a negative angle is clockwise:",
            Lines([f"angle = {angle}", f"axis = {axis}"]),
        ]
    return [
        "R takes a point x of the reference (the map or model) to R·x in the particle.",
        *summary,
        "Written out, with Rij in row i and column j:",
        Lines(formulas.matrix_formulas(convention)),
    ]


def _recovery(convention: Convention) -> list[Part]:
    ranges = f"emrot writes {wording.ranges(convention)}."
    if any(convention.angular):
        ranges += " It reads angles of any size."
    return [Lines(formulas.recovery_formulas(convention)), ranges]


def _locks(convention: Convention) -> list[Part]:
    names = formulas.spec_names(convention)
    parts: list[Part] = []
    for lock in formulas.locks(convention):
        parts += [
            f"Gimbal lock: where {names[1]} is {lock.degrees}°, the first and last turns share an "
            f"axis, and only {lock.combination} matters. Then {lock.zero} is set to 0, and",
            Lines([lock.formula]),
        ]
    width = np.degrees(convention.pole.width)
    if parts and width > 1e-10:
        parts.append(f"As in the program, the lock reaches {width:.2g}° from a pole.")
    return parts


def _singular_turns(convention: Convention) -> list[Part]:
    form, names = convention.form, formulas.spec_names(convention)
    groups: list[Part] = []
    for group in formulas.half_turns(convention):
        groups += ["or" if groups else "", Lines(group)]
    if not groups:
        return []
    if form.kind == "quaternion":
        return [
            "Near a half turn, the formulas above divide by almost nothing. Of those and the "
            "three groups below, use the one whose square root is the largest, as emrot does.",
            *groups,
        ]
    no_turn = "With no turn, any axis will do."
    if form.kind == "polar":
        no_turn += f" Where the axis lies along {form.axes[0]}, {names[1]} is set to 0."
    return [
        no_turn,
        "A half turn is the same about an axis and its opposite. It has u = 0, so take the axis "
        "from the group whose square root is the largest:",
        *groups,
        "Close to a half turn, both ways lose accuracy. emrot goes through the largest component "
        "of the quaternion instead.",
    ]


def _second_solution(convention: Convention) -> list[Part]:
    lines = formulas.second_solution(convention)
    return ["These values give the same rotation:", Lines(lines)] if lines else []


def _shifts(preset: Preset) -> list[Part]:
    if not preset.shift_rules:
        return ["emrot knows no shift columns for this convention."]
    outer = {turn.label: None for table in preset.tables.values() for turn in table.outer[::-1]}
    return [
        "Let d be where the reference's centre lies, from the centre of the particle's box:",
        Lines(["x_box = R @ x + d"]),
        "Then for x, and likewise for the other axes:",
        Lines(preset.shift_rules, "verbatim"),
        f"Where a table has {', '.join(outer)}, that turn S comes after the angles' own A: "
        "R = S·A, and the stored shift is turned by S too."
        if outer
        else "",
    ]


def _assignments(convention: Convention, values: Floats) -> str:
    pairs = zip(convention.names, values.round(4) + 0, strict=True)
    return ", ".join(f"{name} {value:g}" for name, value in pairs)


def _example(convention: Convention) -> list[Part]:
    values = relation.example_values(convention)
    matrix = convention.to_matrix(values).round(4) + 0
    return [
        f"For {_assignments(convention, values)}, R is",
        Lines([" ".join(f"{element:8.4f}" for element in row) for row in matrix], "numbers"),
        f"so the point (1, 0, 0) goes to ({', '.join(f'{x:g}' for x in matrix[:, 0])}).",
    ]


def difference(source: Preset, target: Preset) -> Section:
    """Say how two conventions differ, and how to get from one to the other."""
    a, b = source.convention, target.convention
    verdict = {
        "same": "The same numbers in the same order are the same rotation in both.",
        "inverse": "The same numbers are the inverse rotation there: copying them is wrong.",
        "": "The same numbers do not mean the same rotation in both.",
    }[relation.same_numbers(a, b)]
    own, theirs = _facts(source), _facts(target)
    width = max(len(source.name), len(target.name))
    parts: list[Part] = [verdict]
    for name, fact in own.items():
        if fact != theirs[name]:
            lines = [f"{source.name:<{width}}  {fact}", f"{target.name:<{width}}  {theirs[name]}"]
            parts += [f"{name}:", Lines(lines, "verbatim")]
    if rule := relation.short_rule(source, target):
        parts += [f"The short rule, with {source.name}'s values on the right:", Lines(rule)]
    else:
        parts.append("There is no short rule: the conversion goes through the matrix.")
    values = relation.example_values(a)
    parts.append(
        f"For example, {_assignments(a, values)} becomes {_assignments(b, a.convert(values, b))}."
    )
    return Section(f"From {source.name} to {target.name}", parts)


def _facts(preset: Preset) -> dict[str, str]:
    convention = preset.convention
    return {
        "Values": " ".join(preset.names),
        "What turns": wording.manner(convention.form),
        "Matrix": formulas.product_formula(convention),
        "Unit": _unit(convention) if any(convention.angular) else "none",
        "Ranges": wording.ranges(convention),
        "Shifts": "; ".join(preset.shift_rules) or "none",
    }
