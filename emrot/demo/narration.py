"""What the Demo says beside its pictures: the factors of R, and why two routes differ."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from emrot.demo.scene import AXIS_AND_ANGLE, step_angles
from emrot.demo.symbols import symbols
from emrot.explanations import formulas, relation
from emrot.presets import Preset
from emrot.rotations import Convention, Floats, Spec, axis_rotation
from emrot.rotations.spec import Factor

_locks = lru_cache(maxsize=256)(formulas.locks)


class Product(NamedTuple):
    """R as turns about x, y or z, leftmost first. A factor's value is an index into `names`."""

    factors: tuple[Factor, ...]
    steps: tuple[int, ...]  # the step that uses each value
    names: list[str]

    @property
    def labels(self) -> list[dict[str, object]]:
        names = symbols(self.names)
        labels = []
        for axis, sign, value in self.factors:
            angle = f"−{names[value]}" if sign < 0 else names[value]
            labels.append({"axis": "xyz"[axis], "angle": angle, "step": self.steps[value]})
        return labels


@lru_cache(maxsize=256)
def product(convention: Convention) -> Product | None:
    """Return the factors of R, for the kinds that have any."""
    found = formulas.factors_of(convention)
    if found is None:
        return None
    factors, names = found
    steps = (1, 0, 2) if convention.form.kind == "polar" else (0, 1, 2)
    return Product(factors, steps, names)


def factor_matrices(convention: Convention, values: Floats, steps_done: float) -> list[Floats]:
    """Return the first three factors so far, if R has any. That of a later step is the identity."""
    found = product(convention)
    if found is None:
        return []
    so_far = step_angles(convention, values) * np.clip(steps_done - np.array(found.steps), 0, 1)
    return [axis_rotation(np.eye(3)[f.axis], f.sign * so_far[f.value]) for f in found.factors[:3]]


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
