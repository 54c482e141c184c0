"""The help pages: one for each family of conventions, and one for orthogonalization."""

from dataclasses import dataclass
from typing import Any

from emrot.crystal import Cell
from emrot.crystal.cell import NCODES
from emrot.demo.scene import cell_caption, cell_scene, rotation_scene
from emrot.explanations import relation, wording
from emrot.explanations.explain import Section, sections
from emrot.presets import all_presets, resolve
from emrot.rotations import Spec

_FAMILIES = {
    "Euler angles about fixed axes": (
        "euler:zyx:fixed",
        "Any orientation can be reached by three turns about coordinate axes. Here the axes are "
        "fixed to the room, and the object turns about each in its order. Two turns in a row "
        "cannot share an axis, which leaves 12 sequences.",
    ),
    "Euler angles about moving axes": (
        "euler:zyz:moving",
        "Here the axes are glued to the object, so each turn carries the next axis along. Taking "
        "the same turns in the reverse order about fixed axes ends at the same place.",
    ),
    "Euler angles that turn the frame": (
        "euler:zyz:frame",
        "Here the object stays and the coordinate axes turn, as if you walked around it. Seen "
        "from the turned axes, the object has made the opposite rotation. Mixing this up with "
        "turning the object is the commonest cause of wrong angles.",
    ),
    "Polar angles": (
        "polar:zx",
        "Any orientation can also be reached by one turn about one slanted axis. Two angles say "
        "where that axis points, like latitude from the pole and longitude, and the third says "
        "how far to turn.",
    ),
    "Axis and angle, rotation vector, quaternion, matrix": (
        "cosines",
        "Direction cosines give the one axis as a vector of length 1. A rotation vector is that "
        "vector times the angle. A quaternion is the cosine of half the angle, with the vector "
        "times the sine of half the angle. A matrix lists where x, y and z end up.",
    ),
}
_SHOWN = ("The matrix", "From the matrix back to the values")
_EXAMPLE_CELL = (50, 60, 70, 75, 110, 65)


@dataclass(frozen=True)
class Lesson:
    title: str
    introduction: str
    figures: list[tuple[dict[str, Any], str]]  # a scene and its caption
    sections: list[Section]


def lessons() -> list[Lesson]:
    return [*(_family(title, *rest) for title, rest in _FAMILIES.items()), _orthogonalization()]


def _kin(form: Spec) -> object:
    if form.kind in ("euler", "lattman"):
        return (True, True) if form.kind == "lattman" else (form.moving, form.frame)
    return form.kind == "polar"


def _family(title: str, spec: str, introduction: str) -> Lesson:
    preset = resolve(spec)
    form, steps = preset.convention, wording.steps(preset.convention)
    values = relation.example_values(form)
    figures = [
        (rotation_scene(form, values, number / len(steps)), f"{number}. {step}")
        for number, step in enumerate(steps, 1)
    ]
    programs = [p.name for p in all_presets() if _kin(p.convention.form) == _kin(form.form)]
    shown = [section for section in sections(preset) if section.heading in _SHOWN]
    users = Section("Presets of this family", [", ".join(programs)])
    return Lesson(title, f"{introduction} The example is {spec}.", figures, [*shown, users])


def _orthogonalization() -> Lesson:
    cell = Cell(_EXAMPLE_CELL)
    return Lesson(
        "Orthogonalization",
        "A crystal's edges a, b and c need not be at right angles, but rotations need axes that "
        "are. There are seven usual ways to lay x, y and z on the cell, numbered by NCODE; PDB "
        "files use 1. A starred vector stands at right angles to the other two edges: c* to a "
        f"and b. The example cell is {cell}.",
        [(cell_scene(cell, ncode), cell_caption(ncode)) for ncode in NCODES],
        [
            Section(
                "Both sides, or one",
                [
                    "Let Q turn the old axes into the new. If the model is given in the crystal's "
                    "axes, as for self-rotation and NCS, both sides change:",
                    ["R_out = Q R_in Qᵀ"],
                    "In molecular replacement the search model's file stays as it is, so only "
                    "the crystal's side changes:",
                    ["R_out = Q R_in"],
                ],
            )
        ],
    )
