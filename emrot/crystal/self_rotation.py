"""The rotations at which a self-rotation function has the same peak."""

from itertools import product

import numpy as np
from numpy.typing import NDArray

from emrot.crystal.change import CrystalChange
from emrot.errors import UsageError
from emrot.rotations import Floats

# Equivalents whose matrices agree to this, about 0.001°, are one.
_SAME = 2e-5


def equivalents(matrices: Floats, change: CrystalChange) -> tuple[Floats, list[str]]:
    """Return S1·R·S2 and S1·R⁻¹·S2 for ``(..., 3, 3)`` peaks, as ``(..., n, 3, 3)``, and names.

    S1 and S2 are the rotations of the Laue group. The peak itself comes first, and then the
    products in which S2 undoes S1, which keep its kappa. Some may be equal: see `distinct`.
    """
    assert change.group
    if change.sides == "crystal" and change.changes_frame:
        raise UsageError(
            "A self-rotation has the crystal on both sides, so `--sides crystal` does not apply."
        )
    triplets = change.group.laue_triplets
    basis = change.bases[1]
    turns = basis @ change.group.laue_rotations @ np.linalg.inv(basis)
    keeps_kappa = np.isclose(np.einsum("aij,bji->ab", turns, turns), 3)
    places = range(len(turns))
    products = sorted(product(places, places, (0, 1)), key=lambda p: not keeps_kappa[p[:2]])
    first, second, inverted = np.transpose(products)
    peaks = change.apply(matrices)[..., 0, :, :]
    both = np.stack([peaks, peaks.swapaxes(-1, -2)], axis=-3)
    names = [f"({triplets[a]}) {'R^-1' if i else 'R'} ({triplets[b]})" for a, b, i in products]
    return turns[first] @ both[..., inverted, :, :] @ turns[second], names


def distinct(matrices: Floats) -> NDArray[np.bool_]:
    """Mark each of the ``(..., n, 3, 3)`` equivalents that repeats none before it."""
    peaks = matrices.reshape(-1, matrices.shape[-3], 9)
    marks = np.ones(peaks.shape[:2], bool)
    # By symmetry, any two are equal only if one is equal to the first.
    has_repeats = (np.abs(peaks[:, 1:] - peaks[:, :1]).max(axis=2) < _SAME).any(axis=1)
    for index in np.flatnonzero(has_repeats):
        squared_distances = 6 - 2 * peaks[index] @ peaks[index].T
        marks[index] = ~np.tril(squared_distances < 9 * _SAME**2, -1).any(axis=1)
    marks[np.isnan(peaks).any(axis=(1, 2)), 1:] = False
    return marks.reshape(matrices.shape[:-2])
