"""Unit quaternions, through which every kind reaches the hub matrix.

Arrays here have their components first, ``(4, n)`` as w, x, y, z and ``(9, n)`` row by row, so
that each step is one pass over contiguous memory.
"""

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats = NDArray[np.float64]

# A component below this is round-off; treating it as zero moves a matrix by under 1e-12.
NOISE = 5e-14


def cos_sin(angles: Floats) -> tuple[Floats, Floats]:
    """Return the cosine and sine of radians, from one tangent: twice as fast as both calls."""
    tangent = np.tan(0.5 * angles)
    scale = 2 / (1 + tangent * tangent)
    return scale - 1, scale * tangent


def multiply(p: Floats, q: Floats) -> Floats:
    """Return the quaternion of ``R(p) @ R(q)``."""
    return np.array(
        [
            p[0] * q[0] - p[1] * q[1] - p[2] * q[2] - p[3] * q[3],
            p[0] * q[1] + p[1] * q[0] + p[2] * q[3] - p[3] * q[2],
            p[0] * q[2] - p[1] * q[3] + p[2] * q[0] + p[3] * q[1],
            p[0] * q[3] + p[1] * q[2] - p[2] * q[1] + p[3] * q[0],
        ]
    )


def inverse(q: Floats) -> Floats:
    """Return the quaternion of the inverse rotation."""
    return np.concatenate([q[:1], -q[1:]])


def length(vectors: Floats) -> Floats:
    """Return the Euclidean length along the first axis."""
    lengths: Floats = np.sqrt(np.einsum("i...,i...->...", vectors, vectors))
    return lengths


def canonical(q: Floats) -> Floats:
    """Return q or -q, so that w > 0; for a two-fold, so that the first non-zero of z, x, y is."""
    q = np.where(np.abs(q) < NOISE, 0.0, q)
    lead = q[0]
    for component in (3, 1, 2):
        lead = np.where(lead == 0, q[component], lead)
    return np.where(lead < 0, -q, q)


def matrix_from_quaternion(q: Floats) -> Floats:
    """Return the nine elements of R."""
    w, x, y, z = q
    xx, yy, zz = x * x, y * y, z * z
    xy, xz, yz = x * y, x * z, y * z
    wx, wy, wz = w * x, w * y, w * z
    halves = [
        *(0.5 - yy - zz, xy - wz, xz + wy),
        *(xy + wz, 0.5 - xx - zz, yz - wx),
        *(xz - wy, yz + wx, 0.5 - xx - yy),
    ]
    return np.multiply(halves, 2.0, dtype=np.float64)


def quaternion_from_matrix(elements: Floats, refinements: int = 0) -> Floats:
    """Return the quaternion of R; with refinements, that of the rotation nearest to it.

    For a rotation the symmetric matrix below is 4·q·qᵀ, so its largest row is a well-scaled q at
    any angle. Otherwise its leading eigenvector is the least-squares answer, and each step of
    power iteration multiplies the error by that of the input.
    """
    r11, r12, r13, r21, r22, r23, r31, r32, r33 = elements
    wx, wy, wz = r32 - r23, r13 - r31, r21 - r12
    xy, xz, yz = r12 + r21, r13 + r31, r23 + r32
    outer = np.array(
        [
            [1 + r11 + r22 + r33, wx, wy, wz],
            [wx, 1 + r11 - r22 - r33, xy, xz],
            [wy, xy, 1 - r11 + r22 - r33, yz],
            [wz, xz, yz, 1 - r11 - r22 + r33],
        ]
    )
    q, largest = outer[0], outer[0, 0]
    for row in (1, 2, 3):
        q = np.where(outer[row, row] > largest, outer[row], q)
        largest = np.maximum(largest, outer[row, row])
    for _ in range(refinements):
        q = np.einsum("ijn,jn->in", outer, q)
    unit: Floats = q / length(q)
    return unit


def quaternion_from_turn(axis: Floats, angle: Floats) -> Floats:
    """Return the right-handed turn by `angle` radians about the unit vector `axis`."""
    cos, sin = cos_sin(0.5 * angle)
    return np.array([cos, *(sin * component for component in axis)])


def axis_rotation(axis: ArrayLike, degrees: ArrayLike) -> Floats:
    """Return the ``(..., 3, 3)`` matrices of right-handed turns about one axis of any length."""
    direction = np.asarray(axis, float)
    angles = np.radians(np.asarray(degrees, float))
    q = quaternion_from_turn(direction / length(direction), angles.ravel())
    return matrix_from_quaternion(q).T.reshape(*angles.shape, 3, 3)


def turned(matrices: Floats, vectors: Floats) -> Floats:
    """Return ``matrices @ vectors`` for stacks of either."""
    result: Floats = np.einsum("...ij,...j->...i", matrices, vectors)
    return result
