"""Each kind of parameters, to a quaternion and back. Angles are radians, components first."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from emrot.rotations import quaternions as quat
from emrot.rotations.euler import euler_from_quaternion, quaternion_from_euler
from emrot.rotations.quaternions import NOISE, Floats
from emrot.rotations.spec import Spec

LATTMAN_EULER = Spec.parse("euler:zxz:frame")


class Pole(NamedTuple):
    """Which Euler angle is 0 at gimbal lock, and how wide the lock is, in radians."""

    zero: int
    width: float


@dataclass(frozen=True)
class Kind:
    """The two maps of a kind, for a right-handed turn of the object, and what its values are."""

    to_quaternion: Callable[[Floats, Spec], Floats]
    from_quaternion: Callable[[Floats, Spec, Pole], Floats]
    angles: slice
    second_solution: Callable[[Floats, Spec], Floats]  # the same rotation, in the spec's own unit
    periodic: tuple[int, ...] = ()
    reversed_angle: tuple[int, ...] = ()  # which leaves its usual range in the second solution
    unit_vector: slice | None = None


def polar_frame(spec: Spec) -> Floats:
    """Return as rows the zenith axis, the azimuth axis and their cross product."""
    zenith, azimuth = np.eye(3)[["xyz".index(axis) for axis in spec.axes]]
    return np.array([zenith, azimuth, np.cross(zenith, azimuth)])


def _axis_and_angle(q: Floats, idle_axis: Floats) -> tuple[Floats, Floats]:
    q = quat.canonical(q)
    sin = quat.length(q[1:])
    idle = sin == 0
    axis = np.where(idle, idle_axis[:, None], q[1:] / np.where(idle, 1, sin))
    return axis, 2 * np.arctan2(sin, q[0])


def _from_polar(values: Floats, spec: Spec) -> Floats:
    cos, sin = quat.cos_sin(values[:2] * np.array(spec.senses[:2])[:, None])
    local = np.array([cos[0], sin[0] * cos[1], sin[0] * sin[1]])
    return quat.quaternion_from_turn(polar_frame(spec).T @ local, values[2])


def _to_polar(q: Floats, spec: Spec, _: Pole) -> Floats:
    frame = polar_frame(spec)
    axis, kappa = _axis_and_angle(q, frame[0])
    up, along, across = frame @ axis
    radius = np.hypot(along, across)
    # A clockwise zenith angle leans the axis away from the azimuth.
    azimuth = spec.senses[1] * np.arctan2(spec.senses[0] * across, spec.senses[0] * along)
    return np.array([np.arctan2(radius, up), np.where(radius < NOISE, 0, azimuth), kappa])


def _from_cosines(values: Floats, _: Spec) -> Floats:
    return quat.quaternion_from_turn(values[:3] / quat.length(values[:3]), values[3])


def _to_cosines(q: Floats, *_: object) -> Floats:
    axis, kappa = _axis_and_angle(q, np.array([0.0, 0.0, 1.0]))
    return np.array([*axis, kappa])


def _from_rotvec(values: Floats, _: Spec) -> Floats:
    angle = quat.length(values)
    return quat.quaternion_from_turn(values / np.where(angle == 0, 1, angle), angle)


def _to_rotvec(q: Floats, *_: object) -> Floats:
    axis, angle = _axis_and_angle(q, np.zeros(3))
    return axis * angle


def _from_lattman(values: Floats, _: Spec) -> Floats:
    plus, middle, minus = values
    angles = np.array([(plus + minus) / 2, middle, (plus - minus) / 2])
    return quaternion_from_euler(angles, LATTMAN_EULER.factors)


def _to_lattman(q: Floats, _: Spec, pole: Pole) -> Floats:
    first, middle, last = euler_from_quaternion(q, LATTMAN_EULER.factors, 2, pole.width)
    return np.array([first + last, middle, first - last])


def _second_euler(values: Floats, spec: Spec) -> Floats:
    first, middle, last = values
    half = spec.half_turn
    return np.array([first + half, half - middle if spec.is_tait_bryan else -middle, last + half])


def _second_polar(values: Floats, spec: Spec) -> Floats:
    zenith, azimuth, kappa = values
    return np.array([spec.half_turn - zenith, azimuth + spec.half_turn, -kappa])


def _second_rotvec(values: Floats, spec: Spec) -> Floats:
    angle = quat.length(values)
    return values * (1 - 2 * spec.half_turn / np.where(angle == 0, 1, angle))


KINDS = {
    "euler": Kind(
        lambda values, spec: quaternion_from_euler(values, spec.factors),
        lambda q, spec, pole: euler_from_quaternion(q, spec.factors, *pole),
        angles=slice(3),
        second_solution=_second_euler,
        periodic=(0, 2),
        reversed_angle=(1,),
    ),
    "polar": Kind(
        _from_polar,
        _to_polar,
        angles=slice(3),
        second_solution=_second_polar,
        periodic=(1,),
        reversed_angle=(2,),
    ),
    "cosines": Kind(
        _from_cosines,
        _to_cosines,
        angles=slice(3, 4),
        second_solution=lambda values, *_: -values,
        reversed_angle=(3,),
        unit_vector=slice(3),
    ),
    "quaternion": Kind(
        lambda values, spec: np.roll(values, 1 if spec.scalar_last else 0, 0) / quat.length(values),
        lambda q, spec, _: np.roll(quat.canonical(q), -1 if spec.scalar_last else 0, 0),
        angles=slice(0),
        second_solution=lambda values, *_: -values,
        unit_vector=slice(4),
    ),
    "rotvec": Kind(_from_rotvec, _to_rotvec, angles=slice(3), second_solution=_second_rotvec),
    "lattman": Kind(
        _from_lattman,
        _to_lattman,
        angles=slice(3),
        second_solution=lambda v, spec: np.array([v[0] + 2 * spec.half_turn, -v[1], v[2]]),
        periodic=(2,),
        reversed_angle=(1,),
    ),
    "matrix": Kind(
        lambda values, _: quat.quaternion_from_matrix(values, refinements=3),
        lambda q, *_: quat.matrix_from_quaternion(q),
        angles=slice(0),
        second_solution=lambda values, *_: values,
    ),
}
