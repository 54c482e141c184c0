"""EMAN2's Transform: the 3×4 matrix in a list, as a projection's matrix and shift."""

import json
from typing import Any

import numpy as np

from emrot.streaming import Floats

PROJECTION, ALIGN3D = "xform.projection", "xform.align3d"
_TOLERANCE = 1e-3
_UNKNOWN = [np.nan] * 12


def matrices_of(transforms: list[Any]) -> Floats:
    """Return ``(n, 3, 4)`` numbers, with NaN for whatever is no Transform."""
    return np.array([_numbers(transform) for transform in transforms]).reshape(-1, 3, 4)


def _numbers(transform: Any) -> list[float]:
    try:
        matrix = transform["matrix"]
        numbers = json.loads(matrix) if isinstance(matrix, str) else matrix
        return [float(number) for number in numbers] if len(numbers) == 12 else _UNKNOWN
    except (ValueError, TypeError, KeyError, OverflowError, RecursionError):
        return _UNKNOWN


def poses_of(matrices: Floats, key: str) -> tuple[Floats, dict[int, str]]:
    """Return ``(n, 12)`` elements and shifts, and what is wrong with each row that has none."""
    unknown = np.asarray(~(np.abs(matrices) < 1e12).all(axis=(1, 2)))
    matrices = np.where(unknown[:, None, None], np.eye(3, 4), matrices)
    turns, shifts = matrices[..., :3], matrices[..., 3]
    determinants = np.linalg.det(turns)
    skewed = np.abs(turns @ turns.swapaxes(1, 2) - np.eye(3)).max(axis=(1, 2)) > _TOLERANCE
    faults = dict.fromkeys(np.flatnonzero(unknown).tolist(), f"no {key} of 12 numbers is given")
    for row in np.flatnonzero(skewed).tolist():
        scale = np.cbrt(abs(determinants[row]))
        faults[row] = f"{key} is not just a rotation and a shift: its scale is {scale:.4g}"
    if key == ALIGN3D:  # it moves the particle onto the reference
        mirror = f"{key} has a mirror, which no pose of a volume can hold"
        faults |= dict.fromkeys(np.flatnonzero(determinants < 0).tolist(), mirror)
        turns, shifts = _inverse(turns, shifts)
    else:  # an image does not show which way its z runs, so a mirrored one is a view from behind
        turns[:, 2] *= np.sign(determinants)[:, None]
    poses = np.hstack([turns.reshape(-1, 9), shifts])
    poses[list(faults)] = np.nan
    return poses, faults


def _inverse(turns: Floats, shifts: Floats) -> tuple[Floats, Floats]:
    return turns.swapaxes(1, 2), -np.einsum("nji,nj->ni", turns, shifts)


def transforms_of(poses: Floats, key: str, old: Floats | None = None) -> list[dict[str, str]]:
    """Return a Transform for each pose. A projection keeps the mirror and tz of its `old` one."""
    turns, shifts = poses[:, :9].reshape(-1, 3, 3).copy(), poses[:, 9:].copy()
    if key == ALIGN3D:
        turns, shifts = _inverse(turns, shifts)
    elif old is not None:
        old = np.nan_to_num(old)
        turns[np.linalg.det(old[..., :3]) < 0, 2] *= -1
        shifts[:, 2] = old[:, 2, 3]
    numbers = np.dstack([turns, shifts]).reshape(-1, 12).round(8) + 0.0
    text = f"[{','.join(['%.8g'] * 12)}]"
    return [{"__class__": "Transform", "matrix": text % tuple(row)} for row in numbers.tolist()]
