"""Put a script's poses into a table, in its program's own columns."""

from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from emrot.errors import DataError, UsageError, counted
from emrot.operations.edit import Operation, SameKind, edited_frames, edits_for, in_memory
from emrot.operations.edit.priors import prior_labels
from emrot.operations.scripts.poses import Poses
from emrot.options import ColumnNames, CommonOptions, Unpack
from emrot.particles import EXACT, Particles, ParticleTable, Rotations, open_particles
from emrot.presets import ConventionLike
from emrot.rotations import as_floats
from emrot.streaming import Floats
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
    **options: Unpack[CommonOptions],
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
    **options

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
    matrices, vectors = _checked_rotations(rotations), _checked_shifts(shifts)
    with open_particles(
        in_memory(table), {**options, "source": source, "columns": columns}
    ) as opened:
        found = opened.table(need_angles=False, every_row=True)
        edits = edits_for({found: _giving_poses(found, matrices, vectors)}, EXACT)
        return edited_frames(table, [found], edits)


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
    is_finite = np.isfinite(values).all(axis=1)
    if not is_finite.all():
        row = is_finite.argmin()
        raise DataError(f"{name}[{row}] is not all numbers. Every row of the table needs a pose.")
    return values


def _giving_poses(
    table: ParticleTable, rotations: Floats | None, shifts: Floats | None
) -> Operation:
    """Return the operation that gives each row its rotation and its shift, if those are given."""
    table.check_no_hidden_angles()
    count, fields = sum(map(len, table.block.chunks())), []
    for name, values in (("rotation", rotations), ("shift", shifts)):
        if values is not None:
            fields.append(name)
            if len(values) != count:
                raise DataError(
                    f"The table has {counted(count, 'row')}, but `{name}s` has {len(values):,}. "
                    "Give one for each row."
                )
    if shifts is not None:
        shifts = _fitted(table, shifts)

    def give(particles: Particles) -> Particles:
        if shifts is not None:
            particles = replace(particles, shift=shifts[particles.row])
        if rotations is None:
            return particles
        new = rotations[particles.row]
        turns = (
            np.abs(new - particles.rotation.matrices).max(axis=(1, 2), initial=0) > _SAME_ROTATION
        )
        if priors := prior_labels(table):
            table.notices.add(
                f"The priors {', '.join(priors)} stay as they were, though the rotation changes in "
                "{rows}. Update or remove them before a local search.",
                int(turns.sum()),
            )
        return replace(particles, rotation=Rotations(np.where(turns[:, None, None], new, np.nan)))

    adds_shifts = shifts is not None and bool(shifts.any())
    return Operation(give, fields, changes=fields, relies_on_shifts=True, adds_shifts=adds_shifts)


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
