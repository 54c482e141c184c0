"""A table's poses as arrays, for a script to take out and to put back."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from emrot.errors import DataError, UsageError, counted, rewording, warn
from emrot.notebook import facts_html
from emrot.operations.edit import Operation, SameKind, edited_frames, edits_for, in_memory
from emrot.operations.edit.priors import prior_labels
from emrot.options import ColumnNames, CommonOptions, InputOptions, TableLike, Unpack
from emrot.particles import (
    EXACT,
    Particles,
    ParticleTable,
    Rotations,
    Units,
    decode,
    open_particles,
)
from emrot.particles.recognising.angle_search import no_angles
from emrot.presets import ConventionLike, components
from emrot.rotations import as_floats
from emrot.streaming import Floats, Rows
from emrot.streaming.columns import distinct
from emrot.values import to_matrix
from emrot.values.rotation_objects import RotationsLike, as_matrices

_SAME_ROTATION = 1e-12  # a row whose matrix changes by less keeps its angles as they stand


@dataclass(frozen=True, eq=False, repr=False)
class Poses:
    """The poses of n particles, in the order of their rows, whatever program they came from.

    Attributes
    ----------
    rotations
        ``(n, 3, 3)`` matrices R, which take the reference into each particle's box:
        ``x_box = R @ x_reference + d``. An image is the projection of its box along z.
    shifts
        ``(n, 3)``, d in Å, along the axes of the image or tomogram. For images, z is 0.
    positions
        ``(n, 3)``, the centre of each box, in Å from the centre of the first pixel or voxel of its
        micrograph or tomogram; the particle itself is at position + d. None if the table has no
        positions. If they rest on an assumption, or cannot be put in Å, asking for them gives a
        notice.
    micrographs
        ``(n,)`` names of the micrographs or tomograms, or None.
    """

    rotations: Floats
    shifts: Floats
    micrographs: NDArray[np.object_] | None
    _positions: Floats | None
    _position_notices: list[str] = field(default_factory=list)

    @property
    def positions(self) -> Floats | None:
        # Most scripts never ask, and should not be troubled with what only concerns positions.
        while self._position_notices:
            warn(self._position_notices.pop(0))
        return self._positions

    def __len__(self) -> int:
        return len(self.rotations)

    def __repr__(self) -> str:
        has = [name for name, fact in self._facts().items() if fact != "None"]
        return f"<Poses of {counted(len(self), 'particle')}: {', '.join(has)}>"

    def _repr_html_(self) -> str:
        return facts_html(f"Poses of {counted(len(self), 'particle')}", self._facts())

    def _facts(self) -> dict[str, str]:
        lengths, places, names = np.linalg.norm(self.shifts, axis=1), self._positions, "None"
        extent = "None"
        if places is not None and len(self):
            spans = zip("xyz", places.min(axis=0), places.max(axis=0), strict=True)
            extent = ", ".join(f"{x} {least:,.0f} to {most:,.0f}" for x, least, most in spans)
            extent = f"{places.shape}, in Å: {extent}"
        if self.micrographs is not None:
            names = f"{self.micrographs.shape}, {len(set(self.micrographs)):,} different"
        return {
            "rotations": f"{self.rotations.shape}, x_box = R @ x_reference + d",
            "shifts": f"{self.shifts.shape}, d in Å: the longest is {lengths.max(initial=0):.2f}",
            "positions": extent,
            "micrographs": names,
        }


def read_poses(table: TableLike, **options: Unpack[InputOptions]) -> Poses:
    """Return a table's rotations, shifts and positions, in one convention and in Å.

    Parameters
    ----------
    table
        The path of a file of any format, a DataFrame, or a dict of blocks.
    **options

    Raises
    ------
    DataError
        A row is bad, or the shifts are in pixels of a size that is not known.

    Examples
    --------
    >>> poses = emrot.read_poses("particles.star")
    >>> poses.rotations.shape, poses.shifts.shape
    ((8, 3, 3), (8, 3))
    >>> views = poses.rotations[:, 2]  # where each image looks from, in the map's axes
    """
    with open_particles(table, options) as opened:
        return _read(opened.table(need_angles=False, every_row=True))


def _check_lack_of_angles(table: ParticleTable) -> None:
    """Let picks with no orientation pass, but no table whose angles may have been overlooked."""
    table.check_no_hidden_angles()
    if not (table.sources.has("position_x") or table.sources.has("index")):
        raise no_angles(table, None)
    table.notices.add(f"{table.name} has no angles, so every rotation is the identity.")


def _read(table: ParticleTable) -> Poses:
    if table.angles is None:
        _check_lack_of_angles(table)
    apart = table.with_own_notices()
    placing = ["position"] if _can_be_placed(apart) else []
    wanted = ["rotation", "shift"]
    if table.sources.has("micrograph"):
        wanted.append("micrograph")

    def read(rows: Rows) -> tuple[Any, ...]:
        found = decode(Units(table), rows, wanted)
        position = decode(Units(apart), rows, placing).position
        return found.rotation.matrices, found.shift, _strings(found.micrograph), position

    parts = list(table.map(read, needs=table.sources.labels_of(["shift", *placing])))
    if not table.rows_kept:
        raise DataError(f"{table.name} has no particles.")
    rotations, shifts, names, places = (
        None if each[0] is None else np.concatenate(each) for each in zip(*parts, strict=True)
    )
    assert rotations is not None
    assert shifts is not None
    notices = list(map(rewording.get(), apart.notices.texts()))
    return Poses(rotations, shifts + 0.0, names, places, notices)


def _can_be_placed(table: ParticleTable) -> bool:
    """Tell whether the table has positions that can be put in Å, and note any doubt."""
    sources, note = table.sources, table.notices.add
    if "position_x" not in sources.columns:
        return False
    if not sources.has("position_x"):
        sizes = (
            sources.columns[x].rule.fraction_of
            for x in components("position")
            if x in sources.columns
        )
        note(
            f"The positions in {table.name} are fractions of a size that it does not state, so "
            f"they are None. Give {' '.join(f'`--fill {size}=N`' for size in sizes)}."
        )
        return False
    if not sources.knows_angstrom("position"):
        note(
            f"The positions in {table.name} are pixels of a size that it does not state, so they "
            "are None. Give the size in Å with `--angpix`."
        )
        return False
    if not table.has_volumes:
        table.note_micrograph_pixels()
    return True


def _strings(text: Any) -> NDArray[np.object_] | None:
    """Return names as Python's strings, with one object for all the rows that share a name."""
    if text is None:
        return None
    names, places = distinct(text)
    return np.array(names, object).take(places)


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
