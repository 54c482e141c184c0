"""Euler angles about any three axes, in radians, by one algorithm."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from emrot.rotations.quaternions import Floats, cos_sin
from emrot.rotations.spec import Factor

Complexes = NDArray[np.complex128]


def quaternion_from_euler(angles: Floats, factors: Sequence[Factor]) -> Floats:
    """Multiply out the elemental rotations. ``(3, n)`` gives ``(4, n)``."""
    cosines, sines = cos_sin(0.5 * angles)
    (cos1, sin1), (cos2, sin2), (cos3, sin3) = (
        (cosines[f.value], f.sign * sines[f.value]) for f in factors
    )
    i, j, k, parity = _axes(factors)
    w = cos1 * cos2
    v = {i: sin1 * cos2, j: cos1 * sin2, k: parity * sin1 * sin2}
    a, b, c = ((factors[2].axis + step) % 3 for step in range(3))
    q = np.empty((4, angles.shape[1]))
    q[0] = w * cos3 - v[a] * sin3
    q[1 + a] = v[a] * cos3 + w * sin3
    q[1 + b] = v[b] * cos3 + v[c] * sin3
    q[1 + c] = v[c] * cos3 - v[b] * sin3
    return q


def euler_from_quaternion(
    q: Floats, factors: Sequence[Factor], zero_at_pole: int, pole_width: float
) -> Floats:
    """Recover ``(3, n)`` angles, to full precision at and near the poles.

    For R = Ri(a)·Rj(b)·Ri(c), the quaternion is two complex numbers: cos(b/2) with the phase
    (a + c)/2, and sin(b/2) with the phase (a - c)/2. Three different axes come to the same form
    after a quarter turn about j.

    Within `pole_width` radians of a pole, value number `zero_at_pole` is 0.
    """
    left, middle, right = factors
    i, j, k, parity = _axes(factors)
    w, qi, qj, qk = q[0], q[1 + i], q[1 + j], parity * q[1 + k]
    proper = left.axis == right.axis
    if proper:
        # The middle sense goes into the phase, which keeps that angle in [0, 180].
        total, difference = _complex(w, qi), _complex(middle.sign * qj, middle.sign * qk)
    else:
        total, difference = _complex(w - qj, qi - qk), _complex(qj + w, qk + qi)
    cos, sin = _modulus(total), _modulus(difference)
    for small, large, lost, known in ((sin, cos, difference, total), (cos, sin, total, difference)):
        pole = np.flatnonzero(small <= 0.5 * pole_width * large)
        small[pole] = 0
        lost[pole] = known[pole] if zero_at_pole == right.value else known[pole].conj()

    angles = np.empty((3, q.shape[1]))
    tilt = 2 * np.arctan2(sin, cos)
    angles[middle.value] = tilt if proper else middle.sign * (tilt - np.pi / 2)
    angles[left.value] = left.sign * _phase(total * difference)
    last_sign = right.sign if proper else -parity * right.sign
    angles[right.value] = last_sign * _phase(total * difference.conj())
    angles[zero_at_pole, (sin == 0) | (cos == 0)] = 0
    return angles


def _axes(factors: Sequence[Factor]) -> tuple[int, int, int, int]:
    """Return the first two axes, the remaining one, and +1 if they are in cyclic order."""
    i, j = factors[0].axis, factors[1].axis
    return i, j, 3 - i - j, 1 if (j - i) % 3 == 1 else -1


def _complex(real: Floats, imaginary: Floats) -> Complexes:
    z = np.empty(real.shape, np.complex128)
    z.real, z.imag = real, imaginary
    return z


def _modulus(z: Complexes) -> Floats:
    return np.sqrt(z.real * z.real + z.imag * z.imag)


def _phase(z: Complexes) -> Floats:
    # Contiguous copies let numpy use its vector instructions.
    return np.arctan2(z.imag.copy(), z.real.copy())
