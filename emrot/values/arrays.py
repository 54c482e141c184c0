"""Convert plain arrays between conventions."""

from numpy.typing import ArrayLike

from emrot.errors import DataError
from emrot.presets import ConventionLike, resolve
from emrot.rotations import Floats
from emrot.rotations.convention import MATRIX, as_floats


def convert(values: ArrayLike, source: ConventionLike, target: ConventionLike) -> Floats:
    """Convert rotations from one convention to another.

    Parameters
    ----------
    values
        Shape ``(..., k)``, in the source's order and unit, in any range. A row with NaN
        gives a row of NaN.
    source, target
        A preset's name, the path of a preset file, a spec, or a `Convention`.

    Returns
    -------
    Shape ``(..., m)``, canonical: outer angles and azimuth in (-180, 180], or in [0, 360) where
    the preset says so; a proper Euler middle angle, zenith and kappa in [0, 180]; qw >= 0.

    Raises
    ------
    UsageError
        A convention is unknown.
    DataError
        The shape is wrong, or a matrix, axis or quaternion is far from a rotation.
    """
    return resolve(source).convention.convert(values, resolve(target).convention)


def to_matrix(values: ArrayLike, source: ConventionLike) -> Floats:
    """Turn ``(..., k)`` values into ``(..., 3, 3)`` matrices: ``x_particle = R @ x_reference``."""
    return resolve(source).convention.to_matrix(values)


def from_matrix(matrices: ArrayLike, target: ConventionLike) -> Floats:
    """Turn ``(..., 3, 3)`` matrices into the target's canonical ``(..., m)`` values.

    This is the exact inverse of `to_matrix`, even within the 0.0001° of a pole that RELION, and
    so `convert`, takes for gimbal lock. A matrix within 0.01 of a rotation is brought to the
    nearest one; a mirror or any other matrix raises `DataError`.
    """
    array = as_floats(matrices)
    if array.shape[-2:] != (3, 3):
        raise DataError(f"Expected matrices of the shape (..., 3, 3), but got {array.shape}.")
    elements = array.reshape(*array.shape[:-2], 9)
    return MATRIX.convert(elements, resolve(target).convention, exact=True)
