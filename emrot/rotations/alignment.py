"""Distances between poses under symmetry, and the one rotation that relates two sets of them.

Quaternions are ``(4, n)``. Two refinements of the same particles obey ``B = A·g·X``, where g is
any operator of the group, for each particle its own, and X is the same for all.
"""

from typing import NamedTuple

import numpy as np

from emrot.rotations import quaternions as quat
from emrot.rotations.quaternions import Floats

_SAMPLE = 5000
_GUESSES = 60
_REFINEMENTS = 8
_SCORES = 1 << 18  # held at a time


class Distances(NamedTuple):
    """In degrees: the whole rotation, the viewing direction, and the turn in the image's plane."""

    whole: Floats
    view: Floats
    in_plane: Floats


class Alignment(NamedTuple):
    """X as a quaternion; whether A's map must first be mirrored in z; the median misfit."""

    turn: Floats
    mirrored: bool
    degrees: float


def mirrored_in_z(poses: Floats) -> Floats:
    """Return the poses D·R·D that fit a map mirrored by D = diag(1, 1, -1)."""
    return np.concatenate([poses[:1], -poses[1:3], poses[3:]])


def distances(a: Floats, b: Floats, group: Floats, turn: Floats | None = None) -> Distances:
    """Measure from b to the nearest of the poses ``a·g·turn``."""
    mates = group if turn is None else quat.multiply(group, turn[:, None])
    nearest = quat.multiply(a, mates[:, _nearest(quat.multiply(quat.inverse(a), b), mates)])
    w, x, y, z = np.abs(quat.multiply(b, quat.inverse(nearest)))
    # In the image's axes, the difference is a tilt of z and a twist about it.
    tilt = np.sqrt(x * x + y * y)
    return Distances(
        whole=np.degrees(2 * np.arctan2(np.sqrt(tilt * tilt + z * z), w)),
        view=np.degrees(2 * np.arctan2(tilt, np.sqrt(w * w + z * z))),
        in_plane=np.degrees(2 * np.arctan2(z, w)),
    )


def align(a: Floats, b: Floats, group: Floats) -> tuple[Alignment, Alignment]:
    """Find X for each hand, and return the better fit first."""
    chosen = np.random.default_rng(0).permutation(a.shape[1])[:_SAMPLE]
    a, b = a[:, chosen], b[:, chosen]
    same, other = _fit(a, b, group, mirrored=False), _fit(a, b, group, mirrored=True)
    return (other, same) if other.degrees < same.degrees - 1e-6 else (same, other)


def _fit(a: Floats, b: Floats, group: Floats, mirrored: bool) -> Alignment:
    """Find X for one hand: start at the particle that most agree with, and average those."""
    if mirrored:  # mirroring the map mirrors its group as well
        a, group = mirrored_in_z(a), mirrored_in_z(group)
    links = quat.multiply(quat.inverse(a), b)  # g·X, for a particle that is right

    def misfits(turn: Floats, sample: Floats) -> tuple[Floats, Floats]:
        operators = group[:, _nearest(sample, quat.multiply(group, turn[:, None]))]
        estimates = quat.multiply(quat.inverse(operators), sample)
        cosines = turn @ estimates
        return 2 * np.arccos(np.minimum(np.abs(cosines), 1)), estimates * np.sign(cosines)

    guesses = links[:, :_GUESSES].T
    turn = min(guesses, key=lambda guess: np.quantile(misfits(guess, links[:, :500])[0], 0.3))
    for _ in range(_REFINEMENTS):
        angles, estimates = misfits(turn, links)
        total = estimates[:, angles <= 2 * np.quantile(angles, 0.3) + 1e-6].sum(axis=1)
        turn = total / np.linalg.norm(total)
    # Any g·X would do; the smallest turn is the one that people expect.
    options = quat.multiply(group, turn[:, None])
    turn = options[:, np.abs(options[0]).argmax()]
    return Alignment(turn, mirrored, float(np.degrees(np.median(misfits(turn, links)[0]))))


def _nearest(poses: Floats, options: Floats) -> np.typing.NDArray[np.intp]:
    nearest = np.zeros(poses.shape[1], np.intp)
    if options.shape[1] == 1:
        return nearest
    step = max(_SCORES // options.shape[1], 1)
    for start in range(0, poses.shape[1], step):
        scores = poses[:, start : start + step].T @ options
        nearest[start : start + step] = np.abs(scores, out=scores).argmax(axis=1)
    return nearest
