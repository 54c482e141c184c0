"""Put a script's poses into a table, in its program's own columns."""

import numpy as np
from numpy.typing import ArrayLike

from emrot.errors import DataError, UsageError, counted
from emrot.operations.edit import Operation, edit_frames
from emrot.operations.scripts.poses import Poses
from emrot.particles import ColumnNames, InputOptions, ParticleTable, Units
from emrot.particles.coding.decode import decode
from emrot.particles.coding.encode import EXACT
from emrot.particles.coding.write_back import PoseWriter
from emrot.particles.opening import (
    SameKind,
    check_no_hidden_angles,
)
from emrot.particles.opening.quirks import with_positions_settled
from emrot.particles.options import FillValues
from emrot.presets import ConventionLike
from emrot.rotations.convention import as_floats
from emrot.streaming import Rows
from emrot.streaming.columns import Columns, Floats
from emrot.values import to_matrix
from emrot.values.rotation_objects import RotationsLike, as_matrices

_SAME_ROTATION = 1e-12  # a row whose matrix changes by less keeps its angles as they stand


def with_poses(
    table: SameKind,
    rotations: RotationsLike | None = None,
    shifts: ArrayLike | None = None,
    *,
    source: ConventionLike | None = None,
    columns: ColumnNames | None = None,
    block: str | None = None,
    angpix: float | None = None,
    fill: FillValues | None = None,
    shift_box: int | None = None,
) -> SameKind:
    """Return a copy of a table with these poses, in its program's own columns, signs and units.

    All else stays, priors included, and so do the cells of a pose that does not change. Columns
    that the table lacks are added. Where a program has no shifts but only positions, as M does,
    the shifts are added to those.

    Parameters
    ----------
    table
        A DataFrame or a dict of blocks, of pandas or polars; the same kind comes back.
    rotations
        R for each row, as in `Poses`: ``(n, 3, 3)`` matrices, or scipy's ``Rotation``.
    shifts
        d in Å for each row: ``(n, 3)``, or ``(n, 2)`` for images.
    source, columns, block, angpix, fill, shift_box
        As for `convert_file`.

    Examples
    --------
    >>> tables = emrot.read("particles.star")
    >>> poses = emrot.read_poses(tables)
    >>> centre = [0, 0, 35]  # a point of the map, in Å, that each box is to be centred on
    >>> moved = emrot.with_poses(tables, shifts=(poses.shifts + poses.rotations @ centre)[:, :2])
    """
    if isinstance(rotations, Poses):
        raise UsageError("Give the parts of the poses: with_poses(table, x.rotations, x.shifts).")
    if rotations is None and shifts is None:
        raise UsageError("There is nothing to put into the table: give `rotations` or `shifts`.")
    new = _checked_rotations(rotations), _checked_shifts(shifts)
    options = InputOptions(
        source, columns, block, angpix, fill=fill, shift_box=shift_box, angpix_is_of_voxels=True
    )
    return edit_frames(table, options, lambda found: _NewPoses(found, *new), one_table=True)


def _checked_rotations(rotations: RotationsLike | None) -> Floats | None:
    if rotations is None:
        return None
    matrices = as_matrices(rotations)
    if matrices.ndim > 3:
        raise DataError(f"`rotations` has the shape {matrices.shape}, and not (n, 3, 3).")
    return to_matrix(_finite(matrices.reshape(-1, 9), "rotations"), "matrix")


def _checked_shifts(shifts: ArrayLike | None) -> Floats | None:
    if shifts is None:
        return None
    array = as_floats(shifts)
    if array.ndim != 2 or array.shape[1] not in (2, 3):
        raise DataError(f"`shifts` has the shape {array.shape}, and not (n, 3) or (n, 2).")
    return _finite(array, "shifts")


def _finite(values: Floats, name: str) -> Floats:
    for row in np.flatnonzero(~np.isfinite(values).all(axis=1))[:1]:
        raise DataError(f"{name}[{row}] is not all numbers. Every row of the table needs a pose.")
    return values


class _NewPoses(Operation):
    """The edit that gives each row its rotation and its shift, where those are given."""

    growth = 1

    def __init__(
        self, table: ParticleTable, rotations: Floats | None, shifts: Floats | None
    ) -> None:
        check_no_hidden_angles(table := with_positions_settled(table))
        count = sum(map(len, table.block.chunks()))
        for name, values in (("rotations", rotations), ("shifts", shifts)):
            if values is not None and len(values) != count:
                raise DataError(
                    f"The table has {counted(count, 'row')}, but `{name}` has {len(values):,}. "
                    "Give one for each row."
                )
        self._rotations, self.details = rotations, []
        self._shifts = None if shifts is None else _fitted(table, shifts)
        self._writer = PoseWriter(Units(table), EXACT, shifts is not None and bool(shifts.any()))
        self.edit = self._writer.edit(self._work)

    def _work(self, chunk: Rows) -> tuple[Rows, Columns]:
        writer, table = self._writer, self._writer.table
        rows = table.reject_bad_rows(chunk, writer.needed_labels)
        old = decode(writer.units, rows, ["rotation", *["shift"] * (self._shifts is not None)])
        values = Columns()
        if self._rotations is not None or writer.adds_angles:
            given, before = self._rotations, old.rotation.matrices
            new = before if given is None else given[rows.row_numbers]
            turned = np.abs(new - before).max(axis=(1, 2), initial=0) > _SAME_ROTATION
            is_written = turned | writer.adds_angles
            values |= writer.rotation_columns(
                rows, np.where(is_written[:, None, None], new, np.nan)
            )
            if priors := [label for label in table.layout.priors if label in table.labels]:
                table.notices.add(
                    f"The priors {', '.join(priors)} stay as they were, though the rotation "
                    "changes in {rows}. Update or remove them before a local search.",
                    int(turned.sum()),
                )
        if self._shifts is not None:
            values |= writer.shift_columns(rows, self._shifts[rows.row_numbers] - old.shift)
        return rows, values


def _fitted(table: ParticleTable, shifts: Floats) -> Floats:
    """Return ``(n, 3)`` shifts, of which a table of images can hold only x and y."""
    if shifts.shape[1] == 2:
        if table.has_volumes:
            raise DataError("The particles are volumes, so `shifts` needs the shape (n, 3).")
        return np.pad(shifts, [(0, 0), (0, 1)])
    if table.has_volumes:
        return shifts
    table.notices.add(
        "An image has no shift along z, so that is left out in {rows}, and the defocus stays as it "
        "is. If that is meant, give shifts[:, :2].",
        int((np.abs(shifts[:, 2]) > 1e-9).sum()),
    )
    return shifts * [1, 1, 0]
