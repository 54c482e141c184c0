"""The numbers of the Help's worked examples, which emrot computes as the Help is made."""

import numpy as np

from emrot.crystal import crystal_symmetry
from emrot.rotations import Convention, Floats

TRICLINIC = (50, 60, 70, 75, 110, 65)
MONOCLINIC, MONOCLINIC_GROUP = (50, 60, 70, 90, 105, 90), "P 21"
ORTHORHOMBIC, ORTHORHOMBIC_GROUP = (50, 60, 70, 90, 90, 90), "P 21 21 21"
# CCP4's Euler angles of two peaks of a rotation function, and polar angles of a two-fold.
PEAK, OTHER_PEAK, TWO_FOLD = (30, 40, 50), (148, 141, -128), (55, 60, 180)

_EULER, _POLAR = Convention("euler:zyz:moving"), Convention("polar:zx")


def in_ncode_3(sides: str) -> Floats:
    """Return the first peak's angles after a change from NCODE 1 to 3."""
    change = crystal_symmetry(MONOCLINIC, 1, 3, sides, MONOCLINIC_GROUP)
    angles: Floats = _EULER.from_matrix(change.apply(_EULER.to_matrix(PEAK)))[0]
    return angles


def mate_matrices() -> Floats:
    return crystal_symmetry(MONOCLINIC, spacegroup=MONOCLINIC_GROUP).apply(_EULER.to_matrix(PEAK))


def mates() -> list[tuple[Floats, float]]:
    """Return the angles of each mate of the first peak, and how far it is from the other peak."""
    matrices = mate_matrices()
    apart = _POLAR.from_matrix(_EULER.to_matrix(OTHER_PEAK).T @ matrices)[:, 2]
    return list(zip(_EULER.from_matrix(matrices), apart.tolist(), strict=True))


def self_rotation_peaks() -> Floats:
    """Return the polar angles of the two-fold and of its images under the crystal's rotations."""
    rotations = crystal_symmetry(ORTHORHOMBIC, spacegroup=ORTHORHOMBIC_GROUP).left
    return _POLAR.from_matrix(rotations @ _POLAR.to_matrix(TWO_FOLD) @ rotations.swapaxes(1, 2))


def listed(values: Floats) -> str:
    """Write numbers to one decimal, where they need it."""
    return ", ".join(f"{value:g}" for value in np.round(values, 1) + 0).replace("-", "−")
