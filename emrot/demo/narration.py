"""What the Demo says beside its pictures: the factors of R, and why two routes differ."""

from functools import lru_cache

import numpy as np

from emrot.demo.scene import AXIS_AND_ANGLE, step_angles
from emrot.demo.symbols import symbols
from emrot.explanations import formulas, relation
from emrot.presets import Preset
from emrot.rotations import Convention, Floats, Spec, axis_rotation

_STEPS = {"euler": (0, 1, 2), "lattman": (0, 1, 2), "polar": (1, 0, 2)}  # that use each angle
_factors_of = lru_cache(maxsize=256)(formulas.factors_of)
_locks = lru_cache(maxsize=256)(formulas.locks)


def factor_labels(convention: Convention) -> list[dict[str, object]]:
    """Describe R as turns about x, y or z, leftmost first, if it has such factors."""
    factors, names = _factors_of(convention)
    letters = symbols(names)
    labels = []
    for axis, sign, value in factors:
        angle = f"−{letters[value]}" if sign < 0 else letters[value]
        step = _STEPS[convention.form.kind][value]
        labels.append({"axis": "xyz"[axis], "angle": angle, "step": step})
    return labels


def factor_matrices(convention: Convention, values: Floats, steps_done: float) -> list[Floats]:
    """Return the first three factors so far, if R has any. That of a later step is the identity."""
    factors, _ = _factors_of(convention)
    matrices = []
    for axis, sign, value in factors[:3]:
        done = np.clip(steps_done - _STEPS[convention.form.kind][value], 0, 1)
        degrees = step_angles(convention, values)[value] * done
        matrices.append(axis_rotation(np.eye(3)[axis], sign * degrees))
    return matrices


def single_turn(matrix: Floats) -> str:
    """Describe R as one turn of the object."""
    *axis, degrees = AXIS_AND_ANGLE.from_matrix(matrix).round(3) + 0
    about = f" counter-clockwise about ({', '.join(f'{x:g}' for x in axis)})" if degrees else ""
    return f"R turns the object by {degrees:g}°{about}.".replace("(-", "(−").replace(" -", " −")


def lock_note(convention: Convention, values: Floats) -> str:
    for lock in _locks(convention):
        if abs((step_angles(convention, values)[1] - lock.degrees + 180) % 360 - 180) < 0.5:
            return (
                f"Gimbal lock: with {formulas.spec_names(convention)[1]} at {lock.degrees}°, the "
                f"first and last turns share an axis, so only {lock.combination} matters."
            )
    return ""


def difference(source: Preset, target: Preset) -> str:
    """Say in a sentence or two what chiefly sets two conventions apart."""
    first = source.title if source.title != source.spec else "the input"
    second = target.title if target.title != target.spec else "the output"
    text = _difference(source.convention, target.convention).format(first, second)
    return f"T{text[1:]}" if text.startswith("the ") else text


@lru_cache(maxsize=256)
def _difference(first: Convention, second: Convention) -> str:
    a, b = formulas.as_steps(first)[0], formulas.as_steps(second)[0]
    if a.frame != b.frame:
        frame, thing = ("{0}", "{1}") if a.frame else ("{1}", "{0}")
        return (
            f"{frame} turns the axes and {thing} turns the object. Turning the axes one way is "
            "like turning the object the other way, so a last step looks from the turned axes."
        )
    if _route(a) != _route(b):
        return f"{{0}} takes {_route(a)}, and {{1}} takes {_route(b)}."
    if a.senses != b.senses:
        return "{0} and {1} count their angles in different senses."
    if (first.form.kind, a.axes, a.radians) != (second.form.kind, b.axes, b.radians):
        return "{0} and {1} turn in the same way, and write it down differently."
    if relation.same_numbers(first, second) != "same":
        return "{0} and {1} take the same steps, and list the values in different orders."
    return "{0} and {1} take the same steps."


def _route(form: Spec) -> str:
    if form.kind != "euler":
        return "one turn about a slanted axis"
    return f"three turns about the {'moving' if form.moving else 'fixed'} {', '.join(form.axes)}"
