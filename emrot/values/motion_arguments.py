"""The one rotation that a user gives, as ``--rotation`` with ``--as`` or as ``--matrix``."""

import numpy as np
from numpy.typing import ArrayLike

from emrot.errors import DataError, UsageError, notify
from emrot.parsing import vector
from emrot.presets import ConventionLike, resolve
from emrot.rotations import Convention, Floats, nearest_rotation
from emrot.values.lists import has_phaser_lines, parse_rows
from emrot.values.matrices import is_rotation, matrix_text, parse_matrix
from emrot.values.rotation_objects import RotationObject, RotationsLike, as_matrices, as_values


def given_motion(
    rotation: str | RotationsLike | None,
    convention: ConventionLike | None,
    matrix: str | RotationsLike | None,
) -> tuple[Floats, Floats | None]:
    """Return the 3×3 rotation, and a 3×4 matrix as it was typed. With nothing, the identity."""
    if isinstance(rotation, RotationObject) and convention is None:
        rotation, matrix = None, rotation
    if rotation is not None and convention is not None:
        preset = resolve(convention)
        form = preset.convention
        return form.to_matrix(_values_of(as_values(rotation, preset), form)), None
    if rotation is not None or convention is not None:
        raise UsageError("`--rotation` and `--as` go together: the values, and their convention.")
    if matrix is None:
        return np.eye(3), None
    typed, offset = parse_matrix(_one(matrix) if isinstance(matrix, RotationObject) else matrix)
    return _rotation_of(typed), None if offset is None else np.column_stack([typed, offset])


def _one(rotation: RotationObject) -> Floats:
    if (matrices := as_matrices(rotation)).size != 9:
        raise UsageError(f"Give one rotation here, not {matrices.size // 9:,}.")
    return matrices


def _values_of(rotation: str | ArrayLike, form: Convention) -> Floats:
    if isinstance(rotation, str) and (has_phaser_lines(rotation) or form.form.kind == "matrix"):
        rows = parse_rows(rotation, form, one_line=True)
        if len(rows) > 1:
            raise UsageError(f"`--rotation` takes one rotation, but got {len(rows)}.")
        if has_phaser_lines(rotation):
            notify("`--rotation` takes only EULER from Phaser's line. `--pose` takes its FRAC too.")
        rotation = rows[0]
    return vector(rotation, len(form.names), "`--rotation`")


def _rotation_of(matrix: Floats) -> Floats:
    """Return the rotation nearest to a matrix. For a mirror, say how to ask for it."""
    try:
        return nearest_rotation(matrix)
    except DataError as error:
        form = resolve("chimerax").convention
        after_mirror = matrix * [-1, 1, 1]
        if not is_rotation(after_mirror):
            raise
        values = matrix_text(form.from_matrix(nearest_rotation(after_mirror)))
        raise DataError(
            f"{error} For `emrot transform`, its 3×3 part is "
            f'`--mirror x` `--rotation "{values}"` `--as chimerax`.'
        ) from None
