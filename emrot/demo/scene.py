"""What the page draws, as points in space. The page only projects them.

In every picture x, y and z are the axes of the frame, and x′, y′ and z′ the object's own,
whichever of the two turns.
"""

from dataclasses import dataclass, field
from itertools import islice
from typing import Any

import numpy as np

from emrot.crystal import Cell
from emrot.crystal.cell import NCODES
from emrot.demo import aeroplane
from emrot.demo.symbols import symbols
from emrot.explanations.formulas import as_steps
from emrot.rotations import MATRIX, Convention, Floats, Spec, axis_rotation
from emrot.rotations.kinds import polar_frame

_REACH = 1.58  # the page's pictures hold a sphere of this radius, and labels around it
_ARC_RADII = (1.17, 1.24, 1.31)
_ORIGIN = np.zeros(3)
_IDENTITY = np.eye(3)
AXIS_AND_ANGLE = Convention("cosines")
_CIRCLE = np.radians(np.arange(0, 360, 12))
_FLOOR = _ARC_RADII[0] * np.column_stack([np.cos(_CIRCLE), np.sin(_CIRCLE), 0 * _CIRCLE])


@dataclass
class Scene:
    """Lines, each with a style that the page knows, and the corners of each object in turn."""

    lines: list[dict[str, Any]] = field(default_factory=list)
    points: Floats = field(default_factory=lambda: np.zeros((0, 3)))

    def add(self, style: str, points: Any, label: str = "", arrow: bool = False) -> None:
        self.lines.append(
            {"style": style, "points": np.array(points), "label": label, "arrow": arrow}
        )

    def add_axes(self, style: str, frame: Floats, length: float, mark: str = "") -> None:
        for name, direction in zip("xyz", frame.T, strict=True):
            self.add(style, [_ORIGIN, length * direction], name + mark, arrow=True)

    def add_arc(
        self,
        step: int,
        name: str,
        axis: Floats,
        start: Floats,
        degrees: float,
        centre: Floats = _ORIGIN,
        style: str = "arc",
    ) -> None:
        """Add the angle through which `start` turns about `axis`, with the sector that it spans."""
        if abs(degrees) < 1e-9:
            return
        if abs(degrees) > 360:  # whole turns would only hide where the arc ends
            degrees = np.fmod(degrees, 360)
        sweep = np.linspace(0, degrees, int(abs(degrees) / 9) + 2)
        points = centre + axis_rotation(axis, sweep) @ start
        has_arrow = bool(style == "arc" and abs(degrees) > 4)
        self.add(f"{style} step{step}", points, name, arrow=has_arrow)
        if style == "arc":
            self.lines[-1]["centre"] = centre

    def as_json(self, view: Floats = _IDENTITY, origin: Floats = _ORIGIN) -> dict[str, Any]:
        """List the points, measured from `origin` along the columns of `view`."""
        everything = np.concatenate([self.points, *(line["points"] for line in self.lines)])
        moved = iter(((everything - origin) @ view).round(6).tolist())
        points = list(islice(moved, len(self.points)))
        lines = [line | {"points": list(islice(moved, len(line["points"])))} for line in self.lines]
        for line in lines:
            if "centre" in line:
                line["centre"] = ((line["centre"] - origin) @ view).round(6).tolist()
        return {"lines": lines, "points": points}


def step_count(convention: Convention) -> int:
    return 3 if convention.form.kind in ("euler", "lattman", "polar") else 2


def turns_frame(convention: Convention) -> bool:
    """Tell whether the steps turn the frame, as those behind Lattman's angles do."""
    return as_steps(convention)[0].frame


def rotation_scene(
    convention: Convention, values: Floats, progress: float = 1.0, from_axes: float = 0.0
) -> dict[str, Any]:
    """Draw a rotation, `progress` of the way (0 to 1) through its steps.

    Where the frame turns, the object stays, and `from_axes` (0 to 1) carries the viewer round to
    the turned frame. Beside the lines and points, "matrix" is R so far, "step" is the step that is
    under way, and "ghost" is where the object began in the frame, as a matrix.
    """
    scene = Scene()
    count = step_count(convention)
    turn = _add_steps(scene, convention, values, np.clip(progress * count - np.arange(count), 0, 1))
    frame, own, view = _IDENTITY, turn, _IDENTITY
    if turns_frame(convention):
        frame, own, view = turn, _IDENTITY, _part_of(turn, from_axes)
    scene.add("floor", _FLOOR @ frame.T)
    scene.add_axes("fixed", frame, _REACH)
    scene.add_axes("moving", own, 0.9 * _REACH, "′")
    scene.points = aeroplane.points() @ own.T
    has_ghost = from_axes != 0 or not turns_frame(convention)
    return scene.as_json(view) | {
        "ghost": (view.T @ frame).round(6).tolist() if has_ghost else None,
        "matrix": (frame.T @ own).tolist(),
        "step": int(progress * count) if progress < 1 else None,
    }


def _part_of(turn: Floats, fraction: float) -> Floats:
    if fraction in (0, 1):
        return turn if fraction else _IDENTITY
    values = AXIS_AND_ANGLE.from_matrix(turn)
    return axis_rotation(values[:3], fraction * values[3])


def step_angles(convention: Convention, values: Floats) -> Floats:
    """Return the Euler or polar angles behind the values, in degrees and in the spec's order."""
    form = convention.form
    angles = convention.in_spec_order(values) * (180 / np.pi if form.radians else 1)
    if form.kind == "lattman":
        angles = np.array([angles[0] + angles[2], 2 * angles[1], angles[0] - angles[2]]) / 2
    return angles


def _add_steps(scene: Scene, convention: Convention, values: Floats, done: Floats) -> Floats:
    """Draw the part of each step that is `done`, and return the turn that they make."""
    form, names = as_steps(convention)
    if form.kind == "euler":
        angles = step_angles(convention, values) * form.senses
        return _euler(scene, form, symbols(names), angles, done)
    if form.kind == "polar":
        angles = step_angles(convention, values) * form.senses
        return _polar(scene, polar_frame(form), symbols(names), angles, done)
    axis, kappa = _axis_and_angle(convention, values)
    if not done[0]:
        return _IDENTITY
    scene.add("axis step0", np.outer([-1.1, _REACH], done[0] * axis), "axis", arrow=True)
    if form.kind == "cosines":
        _direction_angles(scene, names, axis, done[0])
    name = names[3] if form.kind == "cosines" else "angle"
    return _about_axis(scene, 1, name, axis, form.senses[2] * kappa * done[1])


def _axis_and_angle(convention: Convention, values: Floats) -> tuple[Floats, float]:
    """Return the axis that the values give, and the angle about it in the convention's sense."""
    form = convention.form
    inner = convention.in_spec_order(values)
    if form.kind == "matrix":
        inner = AXIS_AND_ANGLE.from_matrix(MATRIX.to_matrix(inner))
        return inner[:3], inner[3]
    if form.kind == "quaternion":
        axis, w = (inner[:3], inner[3]) if form.scalar_last else (inner[1:], inner[0])
        angle = 2 * np.degrees(np.arctan2(np.linalg.norm(axis), w))
    else:
        axis = inner[:3]
        angle = inner[3] if form.kind == "cosines" else np.linalg.norm(inner)
        angle = np.degrees(angle) if form.radians else angle
    length = np.linalg.norm(axis)
    return axis / length if length else _IDENTITY[2], float(angle)


def _euler(scene: Scene, form: Spec, names: list[str], angles: Floats, done: Floats) -> Floats:
    turn = _IDENTITY
    indices = ["xyz".index(letter) for letter in form.axes]
    # The middle arc begins on the last axis, to show how that one is tilted.
    starts = [(indices[0] + 1) % 3, indices[2], (indices[2] + 1) % 3]
    for step in np.flatnonzero(done).tolist():
        frame = turn if form.moving else _IDENTITY
        axis = frame[:, indices[step]]
        degrees = angles[step] * done[step]
        scene.add(f"spindle step{step}", [-1.1 * axis, 1.35 * axis])
        scene.add_arc(step, names[step], axis, _ARC_RADII[step] * frame[:, starts[step]], degrees)
        turn = axis_rotation(axis, degrees) @ turn
    return turn


def _polar(scene: Scene, frame: Floats, names: list[str], angles: Floats, done: Floats) -> Floats:
    up, along, across = frame
    azimuth, zenith = angles[1] * done[0], angles[0] * done[1]
    radius = _ARC_RADII[0]
    scene.add_arc(0, names[1], up, radius * along, azimuth)
    if not done[1]:
        return _IDENTITY
    normal = axis_rotation(up, azimuth) @ across
    axis = axis_rotation(normal, zenith) @ up
    scene.add_arc(1, names[0], normal, radius * up, zenith)
    scene.add("guide step1", [radius * axis, radius * (axis - (axis @ up) * up)])
    scene.add("axis step2", [-1.1 * axis, _REACH * axis], "axis", arrow=True)
    return _about_axis(scene, 2, names[2], axis, angles[2] * done[2])


def _direction_angles(scene: Scene, names: list[str], axis: Floats, done: float) -> None:
    """Draw the angles from x, y and z to the axis, whose cosines are its components."""
    for name, start, cosine in zip(names, _IDENTITY, axis, strict=False):
        normal = np.cross(start, axis)
        if sine := np.linalg.norm(normal):
            degrees = done * np.degrees(np.arctan2(sine, cosine))
            begin = _ARC_RADII[0] * start
            scene.add_arc(0, f"acos {name}", normal / sine, begin, degrees, style="angle")


def _about_axis(scene: Scene, step: int, name: str, axis: Floats, degrees: float) -> Floats:
    nearest = _IDENTITY[np.abs(axis).argmin()]
    across = nearest - (nearest @ axis) * axis
    start = 0.27 * across / np.linalg.norm(across)
    scene.add_arc(step, name, axis, start, degrees, centre=1.36 * axis)
    return axis_rotation(axis, degrees)


def cell_scene(
    cell: Cell, ncode: int, places: Floats | None = None, rotations: Floats | None = None
) -> dict[str, Any]:
    """Draw a, b, c and a*, b*, c* against x, y and z.

    With ``(n, 3)`` fractional `places`, the cell stands alone and holds a numbered object at each,
    turned by one of the ``(n, 3, 3)`` `rotations`.
    """
    scene = Scene()
    edges = cell.orthogonalization(ncode).T
    edges /= np.linalg.norm(edges, axis=1).max()
    reciprocal = np.linalg.inv(edges).T
    if places is None:
        scene.add_axes("fixed", _IDENTITY, 1.3)
    for step, name in enumerate("abc"):
        edge, one, other = np.roll(edges, -step, axis=0)
        scene.add(f"axis step{step}", [_ORIGIN, edge], name, arrow=True)
        for corner in (one, other, one + other):
            scene.add("edge", [corner, corner + edge])
        if places is None:
            star = 1.14 * reciprocal[step] / np.linalg.norm(reciprocal[step])
            scene.add(f"reciprocal step{step}", [_ORIGIN, star], f"{name}*", arrow=True)
    if "a+b" in NCODES[ncode]:
        scene.add("guide", [_ORIGIN, edges[0] + edges[1]], "a+b")
    if places is not None and rotations is not None:
        size = 0.36 * (abs(np.linalg.det(edges)) / max(len(places), 2)) ** (1 / 3)
        centres = (places @ edges)[:, None]
        copies = centres + size * aeroplane.points() @ rotations.swapaxes(1, 2)
        scene.points = np.concatenate(copies)
        for number, centre in enumerate(centres, 1):
            scene.add("number", centre, str(number))
    ends = np.concatenate([line["points"] for line in scene.lines])
    middle = (ends.min(axis=0) + ends.max(axis=0)) / 2
    return scene.as_json(_REACH / np.linalg.norm(ends - middle, axis=1).max() * _IDENTITY, middle)


def cell_caption(ncode: int) -> str:
    return "NCODE {}: x along {}, y along {}, z along {}".format(ncode, *NCODES[ncode])
