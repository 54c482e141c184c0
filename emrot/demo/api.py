"""The requests of the Demo tab: describe a convention, and draw a rotation in two."""

import json
import shlex
from dataclasses import asdict
from functools import lru_cache
from typing import Any

import numpy as np
from flask import Blueprint, request

from emrot.demo import narration
from emrot.demo.controls import in_page_words
from emrot.demo.form import FieldError, exactly, field, preset_in, text_of
from emrot.demo.scene import AXIS_AND_ANGLE, rotation_scene, step_count, turns_frame
from emrot.demo.symbols import symbols, with_symbols
from emrot.errors import UsageError
from emrot.explanations import formulas, relation, wording
from emrot.parsing import parse_number, vector
from emrot.presets import Preset
from emrot.rotations import MATRIX, Convention, Floats
from emrot.rotations.kinds import KINDS
from emrot.values.matrices import as_text

routes = Blueprint("demo", __name__)

# Each value has the colour of the step that uses it.
_COLOURS = {"euler": (0, 1, 2), "polar": (1, 0, 2), "cosines": (0, 0, 0, 1)}
_equal_presets = lru_cache(maxsize=256)(relation.equal_presets)


@routes.post("/convention")
def convention() -> dict[str, Any]:
    """Describe a convention, with the values that it gives the rotation `matrix`."""
    preset = preset_in("name")
    form = preset.convention
    with field("matrix") as text:
        matrix = MATRIX.to_matrix(vector(text, 9, "The matrix")) if text else None
    values = relation.example_values(form) if matrix is None else form.from_matrix(matrix)
    _, angles = formulas.factors_of(form)
    is_program = preset.name != preset.spec
    origin = text_of("name").partition("@")[2]
    return {
        "name": f"{preset.spec}@{origin}" if origin and not is_program else preset.name,
        "program": preset.name if is_program else "",
        "spec": preset.spec,
        "order": formulas.spec_names(form),
        "form": asdict(form.form),
        "description": in_page_words(preset.description),
        "names": preset.names,
        "symbols": symbols(preset.names),
        "angular": form.angular,
        "colours": [_COLOURS.get(form.form.kind, (None,) * 9)[position] for position in form.order],
        "values": as_text(values),
        "exact": exactly(values),
        "equals": _equal_presets(form),
        "manner": wording.manner(formulas.as_steps(form)[0]),
        "turns_frame": turns_frame(form),
        "steps": [with_symbols(step, angles) for step in wording.steps(form)],
        "product": formulas.product_formula(form),
        "factors": narration.factor_labels(form),
        "file": _preset_file(form),
    }


def _preset_file(form: Convention) -> str:
    """Write a convention as a preset file of the user's own."""
    lines = [
        "# The preset takes this file's name. Give its path to --from or --to, or put its folder",
        "# on EMROT_PRESETS.",
        f'spec = "{form.spec}"',
        f"names = {json.dumps(formulas.spec_names(form))}",
        f"order = {json.dumps(form.names)}",
        f'range = "{"positive" if form.positive else "signed"}"',
    ]
    return "\n".join([*lines, ""])


@routes.post("/scene")
def scene() -> dict[str, Any]:
    """Draw the routes of two conventions: to the same rotation, or with the `same_numbers`."""
    source, target = preset_in("source"), preset_in("target")
    given, wanted = source.convention, target.convention
    values = _typed_values(given)
    with field("values"):
        result = given.convert(values, wanted)
        matrix = given.to_matrix(values)
    answer = {
        "matrix": matrix.tolist(),
        "command": _command(values, source, target),
        "difference": narration.difference(source, target),
    }
    if text_of("same_numbers"):
        with field("mode"):
            answer |= _separation(values, matrix, wanted)
        result = values
    elif wanted.form.kind != "matrix":
        second = wanted.second_solution(result)
        if text_of("second"):
            result, second = second, result
        is_in_degrees = all(wanted.angular) and not wanted.form.radians
        answer["second"] = as_text(second, 2 if is_in_degrees else 4)
    longest = max(step_count(given), step_count(wanted))
    return answer | {"sides": [_side(given, values, longest), _side(wanted, result, longest)]}


def _typed_values(form: Convention) -> Floats:
    """Return the typed values. With `rescale`, their axis or quaternion gets the length 1."""
    texts = request.form.getlist("value")
    values = np.array([parse_number(text) for text in texts])
    if not np.isfinite(values).all():
        position = int(np.isfinite(values).argmin())
        raise FieldError(f"value{position}", f"{texts[position][:40]!r} is not a number.")
    part = KINDS[form.form.kind].unit_vector
    if part and text_of("rescale") and len(values) == len(form.names):
        unit = np.argsort(form.order)[part]
        if length := np.linalg.norm(values[unit]):
            values[unit] /= length
    return values


def _separation(values: Floats, matrix: Floats, other: Convention) -> dict[str, Any]:
    """Measure how far from `matrix` the same values lead in the `other` convention."""
    if len(values) != len(other.names):
        raise UsageError(
            f"The input has {len(values)} numbers and the output needs {len(other.names)}, so they "
            "cannot be the same. Choose another Output, or “Same rotation”."
        )
    result = other.to_matrix(values)
    return {
        "apart": AXIS_AND_ANGLE.from_matrix(matrix.T @ result)[3],
        "inverse": bool(np.allclose(result, matrix.T) and not np.allclose(result, matrix)),
    }


def _side(form: Convention, values: Floats, longest: int) -> dict[str, Any]:
    """Draw one convention after so many `steps`, or at the `progress` through its own.

    The step after the `longest` route carries the viewer round to axes that have turned.
    """
    count = step_count(form)
    name = "steps" if text_of("steps") else "progress"
    with field(name) as text:
        number = max(vector(text or "1", 1, "The progress")[0], 0)
    if name == "steps":
        steps = number
        from_axes = min(max(number - longest, 0), 1)
    else:
        steps = number * count
        from_axes = 1 if text_of("from_axes") else 0
    factors = narration.factor_matrices(form, values, steps)
    drawn = rotation_scene(form, values, min(steps / count, 1), from_axes)
    return drawn | {
        "turn": "" if factors else narration.single_turn(np.array(drawn["matrix"])),
        "values": as_text(values),
        "exact": exactly(values),
        "factors": np.round(factors, 6).tolist(),
        "note": with_symbols(narration.lock_note(form, values), form.names),
    }


def _command(values: Floats, source: Preset, target: Preset) -> str:
    form = source.convention
    if source.name == source.spec:  # a spec knows no order but its own
        values = form.in_spec_order(values)
    words = as_text(values, max(form.decimals))
    return shlex.join(["emrot", "angles", *words, "--from", source.name, "--to", target.name])
