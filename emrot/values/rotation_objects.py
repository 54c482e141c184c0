"""Take scipy's ``Rotation`` in place of numbers, without needing scipy."""

from typing import Protocol, TypeAlias, runtime_checkable

from numpy.typing import ArrayLike

from emrot.errors import DataError
from emrot.rotations import Floats
from emrot.rotations.convention import as_floats


@runtime_checkable
class RotationObject(Protocol):
    """scipy's ``Rotation``. Its matrices are active, on column vectors, and so are emrot's R."""

    def as_matrix(self) -> ArrayLike: ...

    def as_quat(self) -> ArrayLike: ...


RotationsLike: TypeAlias = ArrayLike | RotationObject


def as_matrices(rotations: RotationsLike) -> Floats:
    """Return ``(..., 3, 3)`` numbers, which are not yet known to be rotations."""
    is_object = isinstance(rotations, RotationObject)
    array = as_floats(rotations.as_matrix() if is_object else rotations)  # type: ignore[union-attr, arg-type]
    if array.shape[-2:] != (3, 3):
        raise DataError(
            f"Expected matrices of the shape (..., 3, 3), or scipy's Rotation, but got the shape "
            f"{array.shape}. emrot.to_matrix makes matrices of angles."
        )
    return array
