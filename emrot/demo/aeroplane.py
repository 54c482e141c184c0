"""The object that the pictures turn: an aeroplane, with its nose on x, its red wing on y.

It is made of convex parts. The first is the body, and each of the others stands on the body with
its first face, which is all that the page needs to paint them in the right order.
"""

from collections.abc import Sequence
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from emrot.rotations import Floats

_WHITE, _BELLY, _GLASS = (240, 242, 246), (104, 116, 138), (44, 62, 96)
_YELLOW, _RED, _DARK_RED = (255, 200, 40), (232, 52, 104), (150, 32, 70)
_SCALE = 1.15  # the wing tips come just inside the arcs of a scene
_RADIUS = 0.15
_TAIL = -0.86
_WAIST = -0.22
_TAIL_RADIUS = 0.05

Colour = tuple[int, int, int]


class Part(NamedTuple):
    """Rings of points, one after another, and a colour for each band between two rings."""

    rings: Floats
    above: Sequence[Colour]
    below: Sequence[Colour]


def _octagon(x: float, radius: float, height: float) -> Floats:
    angles = np.radians(22.5 + 45 * np.arange(8))
    y, z = radius / np.cos(angles[0]) * np.array([np.cos(angles), np.sin(angles)])
    return np.column_stack([np.full(8, x), y, z + height])


def _blade(front: float, back: float, thickness: float) -> tuple[Floats, Floats]:
    """Return a wing's section: each corner's x, and its distance from the middle plane."""
    ridge = 0.7 * front + 0.3 * back
    return np.array([front, ridge, back, ridge]), thickness / 2 * np.array([0, 1, 0, -1])


def _body() -> Part:
    sections = [
        (_TAIL, _TAIL_RADIUS, _RADIUS - _TAIL_RADIUS),  # the back is level, for the fin to stand on
        (_WAIST, _RADIUS, 0),
        (0.56, _RADIUS, 0),
        (0.76, 0.105, 0),
        (0.9, 0.02, 0),
    ]
    rings = np.array([_octagon(*section) for section in sections])
    return Part(rings, [_WHITE, _WHITE, _YELLOW, _YELLOW], [_BELLY, _BELLY, _YELLOW, _YELLOW])


def _wing(side: int, root: Sequence[float], tip: Sequence[float], span: float, z: float) -> Part:
    (x, up), (tip_x, tip_up) = _blade(*root), _blade(*tip)
    flank = np.interp(x, [_TAIL, _WAIST], [_TAIL_RADIUS, _RADIUS])
    rings = [[x, side * flank, z + up], [tip_x, np.full(4, side * span), z + tip_up]]
    above, below = (_RED, _DARK_RED) if side > 0 else (_WHITE, _BELLY)
    return Part(np.swapaxes(rings, 1, 2), [above], [below])


def _upright(root: Sequence[float], tip: Sequence[float], top: float, colour: Colour) -> Part:
    rings = [[*_blade(*root), np.full(4, _RADIUS)], [*_blade(*tip), np.full(4, top)]]
    return Part(np.swapaxes(rings, 1, 2), [colour], [colour])


def _parts() -> list[Part]:
    parts = [_body()]
    for side in (1, -1):
        parts.append(_wing(side, root=(0.36, -0.2, 0.1), tip=(0.02, -0.2, 0.04), span=0.92, z=0))
    for side in (1, -1):
        root, tip = (-0.56, -0.84, 0.04), (-0.74, -0.88, 0.02)
        parts.append(_wing(side, root, tip, span=0.38, z=0.09))
    fin = _upright(root=(-0.46, -0.84, 0.06), tip=(-0.74, -0.9, 0.026), top=0.56, colour=_YELLOW)
    cockpit = _upright(root=(0.55, 0.08, 0.124), tip=(0.42, 0.22, 0.07), top=0.26, colour=_GLASS)
    return [*parts, fin, cockpit]


def _faces(part: Part) -> list[tuple[list[int], Colour]]:
    """Return the two ends and the sides, each counter-clockwise from outside."""
    points = part.rings.reshape(-1, 3)
    index = np.arange(len(points)).reshape(part.rings.shape[:2])
    sides = np.stack([index[:-1], index[1:], *np.roll([index[1:], index[:-1]], -1, axis=2)], -1)
    bands = [(index[0], 0), (index[-1], -1)]
    bands += [(face, band) for band, faces in enumerate(sides) for face in faces]
    faces = []
    for face, band in bands:
        corners = points[face]
        normal = np.cross(corners[2] - corners[0], corners[3] - corners[1])
        sign = 1 if normal @ (corners.mean(axis=0) - points.mean(axis=0)) > 0 else -1
        underside = sign * normal[2] < -0.3 * np.linalg.norm(normal)
        faces.append((face[::sign].tolist(), (part.below if underside else part.above)[band]))
    return faces


@cache
def points() -> Floats:
    """Return the ``(n, 3)`` corners, before any turn."""
    return _SCALE * np.concatenate([part.rings.reshape(-1, 3) for part in _parts()])


@cache
def mesh() -> dict[str, Any]:
    """Return what the page needs to paint the points: for each part, its corners and faces."""
    parts = []
    first = 0
    for part in _parts():
        faces = [
            {"corners": [first + corner for corner in face], "colour": colour}
            for face, colour in _faces(part)
        ]
        parts.append({"first": first, "count": part.rings.size // 3, "faces": faces})
        first += part.rings.size // 3
    return {"parts": parts, "corners": points().round(6).tolist()}
