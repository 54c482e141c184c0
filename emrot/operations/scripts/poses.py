"""Take a table's poses out as arrays."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from emrot.errors import DataError, counted, rewording, warn
from emrot.notebook import facts_html
from emrot.options import InputOptions, TableLike, Unpack
from emrot.particles import ParticleTable, Units, decode, open_particles
from emrot.particles.recognising.angle_search import no_angles
from emrot.presets import components
from emrot.streaming import Rows
from emrot.streaming.columns import Floats, distinct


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
