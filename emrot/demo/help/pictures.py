"""The Help's pictures, as scenes for the page to project."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from emrot.crystal import Cell
from emrot.crystal.spacegroup import space_group
from emrot.demo.help import examples, tables
from emrot.demo.scene import (
    Scene,
    cell_caption,
    cell_scene,
    rotation_scene,
    step_count,
    turns_frame,
)
from emrot.demo.symbols import with_symbols
from emrot.explanations import formulas, relation, wording
from emrot.rotations import Convention, Floats, axis_rotation

Picture = dict[str, Any]

_ORIGIN = np.zeros(3)
_AXIS_LENGTH = 1.5
# The axis of the single turns, and a camera that sees none of its angles edge-on.
_AXIS = np.array([0.36, 0.72, 0.59])
_AXIS_VIEW = {"camera": [0.27, 0.55]}


def turns(spec: str, values: Sequence[float], names: str = "", count: int | None = None) -> Picture:
    """Draw the first `count` steps of a rotation, or all. `names` replace those of the spec."""
    convention = Convention(spec)
    if listed := names.split():
        convention = convention.customised(listed, order=listed)
    progress = 1 if count is None else count / step_count(convention)
    picture = rotation_scene(convention, np.array(values, float), progress)
    # An angle of 0 would leave a label with no arc.
    return picture | {"lines": [x for x in picture["lines"] if x["points"][0] != x["points"][-1]]}


def steps(convention: Convention) -> list[tuple[Picture, str]]:
    """Draw each step of an example, with its sentence."""
    values = relation.example_values(convention)
    sentences = wording.steps(convention)
    _, names = formulas.as_steps(convention)
    figures = []
    for number, sentence in enumerate(sentences, 1):
        picture = rotation_scene(convention, values, progress=number / len(sentences))
        figures.append((picture, f"{number}. {with_symbols(sentence, names)}"))
    if turns_frame(convention):
        seen = _without_steps(rotation_scene(convention, values, from_axes=1))
        figures.append((seen, "Seen from the turned axes, the object has made the rotation R."))
    return figures


def orientation(spec: str, values: Sequence[float]) -> Picture:
    """Draw where the object ends up, without the way there."""
    return _without_steps(turns(spec, values))


def polar_axis(axes: str) -> tuple[Picture, str]:
    """Draw the polar angles of the example's axis, without the object."""
    convention = tables.polar(axes)
    values = Convention("rotvec").convert(_AXIS, convention)
    picture = rotation_scene(convention, values, 2 / 3)
    lines = [line for line in picture["lines"] if line["style"] not in ("moving", "floor")]
    caption = f"ω, φ = {examples.listed(values[:2].round())}"
    return {"lines": lines, "points": []} | _AXIS_VIEW, caption


def direction_cosines() -> Picture:
    """Draw the example's axis, and its angles with x, y and z."""
    scene = _scene_with_axes()
    unit = _unit(_AXIS)
    scene.add("moving", [_ORIGIN, 1.25 * _AXIS_LENGTH * unit], "l", arrow=True)
    for step, (name, start) in enumerate(zip("xyz", np.eye(3), strict=True)):
        degrees = np.degrees(np.arccos(unit[step]))
        scene.add_arc(step, f"∠{name}", np.cross(start, unit), 1.1 * start, degrees)
    return scene.as_json() | _AXIS_VIEW


def one_turn(degrees: float) -> Picture:
    picture = turns("cosines", [*_unit(_AXIS), degrees], "lx ly lz κ")
    lines = [line for line in picture["lines"] if not line["style"].startswith("angle")]
    return picture | {"lines": lines} | _AXIS_VIEW


def sense() -> Picture:
    """Draw an axis, and the way round it that counts as positive."""
    scene = _scene_with_axes()
    axis = _unit([0.25, 0.75, 0.75])
    scene.add("axis step1", [-0.8 * axis, _AXIS_LENGTH * axis], "axis", arrow=True)
    start = 0.5 * _unit(np.cross(axis, [0, 0, 1]))
    scene.add_arc(0, "κ", axis, start, degrees=300, centre=0.95 * axis)
    return scene.as_json()


def turn_of_a_point() -> Picture:
    """Draw the parts into which the derivation of the axis-angle matrix splits a point."""
    scene = Scene()
    axis = np.eye(3)[2]
    foot = np.array([0, 0, -1.35])
    degrees = 70
    centre, radius = foot + 1.9 * axis, 1.35 * _unit([1, -0.15, 0])
    scene.add("floor", centre + axis_rotation(axis, np.arange(0, 360, 6)) @ radius)
    scene.add("fixed", [centre, centre + 0.85 * axis], "l", arrow=True)
    arrows = {
        "p": ("angle step1", foot, centre),
        "r": ("angle step1", centre, centre + radius),
        "l × x": ("angle step2", centre, centre + np.cross(axis, radius)),
        "x": ("moving", foot, centre + radius),
        "x′": ("moving", foot, centre + axis_rotation(axis, degrees) @ radius),
    }
    for label, (style, start, end) in arrows.items():
        scene.add(style, [start, end], arrow=True)
        scene.add(style, [(start + end) / 2], label)  # several of them share a tip
    scene.add_arc(0, "κ", axis, start=radius, degrees=degrees, centre=centre)
    return scene.as_json()


def cell(ncode: int) -> tuple[Picture, str]:
    return cell_scene(Cell(examples.TRICLINIC), ncode), cell_caption(ncode)


def mates_in_cell() -> Picture:
    """Draw a molecule and its mates in the monoclinic example's cell."""
    unit = Cell(examples.MONOCLINIC)
    operators = space_group(examples.MONOCLINIC_GROUP, unit).operators
    places = operators @ [0.72, 0.24, 0.26, 1] % 1
    return cell_scene(unit, 1, places, examples.mate_matrices())


def self_rotation_axes() -> Picture:
    """Draw the two-folds that a self-rotation function shows for one two-fold of the molecule."""
    scene = _scene_with_axes()
    for number, peak in enumerate(examples.self_rotation_peaks(), 1):
        axis = Convention("polar:zx").convert(peak, Convention("cosines"))[:3]
        style = "axis step0" if number == 1 else "angle step1"
        scene.add(style, [_ORIGIN, _AXIS_LENGTH * axis], str(number), arrow=True)
    circle = axis_rotation([0, 0, 1], np.arange(0, 360, 6)) @ (_AXIS_LENGTH * axis)
    scene.add("floor", circle)
    return scene.as_json()


def _without_steps(picture: Picture) -> Picture:
    styles = ("floor", "fixed", "moving")
    return picture | {"lines": [line for line in picture["lines"] if line["style"] in styles]}


def _scene_with_axes() -> Scene:
    scene = Scene()
    scene.add_axes("fixed", np.eye(3), _AXIS_LENGTH)
    return scene


def _unit(vector: Any) -> Floats:
    unit: Floats = np.array(vector) / np.linalg.norm(vector)
    return unit
