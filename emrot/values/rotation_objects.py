"""Take scipy's ``Rotation`` in place of numbers, without needing scipy."""

from typing import Protocol, TypeAlias, runtime_checkable

from numpy.typing import ArrayLike

from emrot.errors import DataError, UsageError
from emrot.presets import Preset
from emrot.rotations import Floats, as_floats

_AS_IN_SCIPY = ("matrix", "quaternion", "quaternion:xyzw", "rotvec", "rotvec:rad")


@runtime_checkable
class RotationObject(Protocol):
    """scipy's ``Rotation``. Its matrices are active, on column vectors, and so are emrot's R."""

    def as_matrix(self) -> ArrayLike: ...

    def as_quat(self) -> ArrayLike: ...


RotationsLike: TypeAlias = ArrayLike | RotationObject


def as_matrices(rotations: RotationsLike) -> Floats:
    """Return ``(..., 3, 3)`` numbers, which are not yet known to be rotations."""
    array = as_floats(rotations.as_matrix() if isinstance(rotations, RotationObject) else rotations)
    if array.shape[-2:] != (3, 3):
        raise DataError(
            f"Expected matrices of the shape (..., 3, 3), or scipy's Rotation, but got the shape "
            f"{array.shape}. To make matrices of angles, use to_matrix."
        )
    return array


def as_values(rotations: RotationsLike, source: Preset) -> ArrayLike:
    """Return numbers as they are, and a ``Rotation`` as the values of the convention `source`."""
    if not isinstance(rotations, RotationObject):
        return rotations
    # Whoever names a program here may have built the object from its angles, with any sense.
    if source.evidence or source.spec not in _AS_IN_SCIPY:
        raise UsageError(
            f"scipy's Rotation is the rotation R itself, and not values of {source.name}. Give "
            '"matrix" as its convention; or give the angles that it was made from.'
        )
    return source.convention.from_matrix(as_matrices(rotations))
