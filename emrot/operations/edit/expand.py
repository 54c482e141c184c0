"""Expansion by a point group or a helix, and folding into one asymmetric unit."""

from dataclasses import dataclass
from numbers import Real

import numpy as np

from emrot.errors import UsageError
from emrot.operations.edit import Operation, edit_frames
from emrot.operations.mate_uids import with_mate_uids
from emrot.particles import ColumnNames, InputOptions, ParticleTable, Precision, Units
from emrot.particles.coding.decode import decode
from emrot.particles.coding.encode import EXACT
from emrot.particles.coding.write_back import PoseWriter
from emrot.particles.opening import SameKind
from emrot.particles.priors import angle_priors
from emrot.presets import ConventionLike
from emrot.rotations import axis_rotation
from emrot.streaming import Edit, Rows
from emrot.streaming.columns import Columns, Floats, Ints

MOST_UNITS = 1000
LONGEST_RISE = 10_000  # Å

# The asymmetric unit is the viewing directions nearer to this one than to any of its mates.
# For Cn and Dn that is |rot| <= 180/n, and for Dn also tilt <= 90.
_INSIDE = np.array([0.2, 0.0, 1.0])
# A view on a boundary has two nearest mates, and a trace of the image's x axis decides.
_TIE_BREAK = 1e-7 * np.array([0.9, 0.37, 0.23])


def expand_table(
    table: SameKind,
    sym: str | None = None,
    *,
    reduce: bool = False,
    twist: float | None = None,
    rise: float | None = None,
    asu: int | None = None,
    source: ConventionLike | None = None,
    columns: ColumnNames | None = None,
    angpix: float | None = None,
) -> SameKind:
    """Return the table with the symmetry mates of each row in its place. They repeat its index.

    Parameters
    ----------
    table
        A DataFrame or a dict of blocks, of pandas or polars; the same kind comes back.
    sym
        A point group by the name that the table's program gives it, such as "D7", or by
        another's, such as "cistem:I". Each row is followed by its mates R·G, with the same shift.
    reduce
        Fold each pose into one asymmetric unit of `sym` instead.
    twist, rise, asu
        In place of `sym`, a helix along z: the degrees and the Å from one asymmetric unit to the
        next, and the number of units. The mates come in RELION's order, and priors stay.
    source, columns, angpix
        As for `convert_file`.

    Examples
    --------
    >>> len(emrot.expand_table(emrot.read("particles.star"), "D2")["particles"])
    32
    """
    symmetry = Symmetry(sym, reduce, twist, rise, asu)
    options = InputOptions(source, columns, angpix=angpix)
    return edit_frames(table, options, lambda found: symmetry.expansion(found, EXACT))


@dataclass(frozen=True)
class Symmetry:
    """A point group or a helix, as the user said it."""

    sym: str | None = None
    reduce: bool = False
    twist: float | None = None
    rise: float | None = None
    asu: int | None = None

    def __post_init__(self) -> None:
        helix = [given is not None for given in (self.twist, self.rise, self.asu)]
        if any(helix) and self.sym is not None:
            raise UsageError(
                "Give either `--sym`, or `--twist`, `--rise` and `--asu`. For a helix that has a "
                "point group too, expand twice."
            )
        if self.sym is not None:
            return
        if not all(helix):
            raise UsageError(
                "Give a point group with `--sym`, or a helix with all of `--twist`, `--rise` and "
                "`--asu`."
            )
        if self.reduce:
            raise UsageError("`--reduce` needs a point group: a helix cannot be folded.")
        if not (isinstance(self.twist, Real) and abs(self.twist) <= 360):
            raise UsageError(f"`--twist` is in degrees, from -360 to 360, not {self.twist!r}.")
        if not (isinstance(self.rise, Real) and abs(self.rise) <= LONGEST_RISE):
            raise UsageError(f"`--rise` is in Å, at most {LONGEST_RISE:,}, not {self.rise!r}.")
        if self.asu not in range(1, MOST_UNITS + 1):
            raise UsageError(
                f"`--asu` is a whole number from 1 to {MOST_UNITS:,}, not {self.asu!r}."
            )

    def expansion(self, table: ParticleTable, precision: Precision) -> Operation:
        """Return the operation for one table."""
        if self.twist is None or self.rise is None or self.asu is None:
            return GroupExpansion(table, str(self.sym), self.reduce, precision)
        return HelicalExpansion(
            table, float(self.twist), float(self.rise), int(self.asu), precision
        )


class HelicalExpansion(Operation):
    """The edit from each row to the mates that lie k units along the helix, with k around 0."""

    def __init__(
        self, table: ParticleTable, twist: float, rise: float, count: int, precision: Precision
    ) -> None:
        before = (count - 1) // 2
        steps = np.arange(count, dtype=float) - before
        self._table, self.growth = table, count
        self._turns, self._heights = axis_rotation(np.eye(3)[2], steps * twist), steps * rise
        self.details = [
            f"The mates lie {steps[0]:g} to {steps[-1]:g} units along a helix with a twist of "
            f"{twist:g}° and a rise of {rise:g} Å."
        ]
        self._moves = bool(self._heights.any())
        self._writer = PoseWriter(Units(table), precision, self._moves)
        self.edit = _telling_mates_apart(self._writer.edit(self._work, count), table, count, before)

    def _work(self, chunk: Rows) -> tuple[Rows, Columns]:
        rows = self._table.reject_bad_rows(chunk, self._writer.needed_labels)
        matrices = decode(Units(self._table), rows, ["rotation"]).rotation.matrices[:, None]
        rows = rows.select(np.repeat(np.arange(len(rows)), self.growth))
        values = self._writer.rotation_columns(rows, (matrices @ self._turns).reshape(-1, 3, 3))
        if self._moves:
            along_axis = matrices[..., 2] * self._heights[:, None]
            values |= self._writer.shift_columns(rows, along_axis.reshape(-1, 3))
        return rows, values


class GroupExpansion(Operation):
    """The edit from each row to its mates R·G; with `reduce`, to the one in the asymmetric unit."""

    def __init__(self, table: ParticleTable, sym: str, reduce: bool, precision: Precision) -> None:
        self._table, self._reduce, self._precision = table, reduce, precision
        group = self._group = table.point_group(sym)
        self.growth = 1 if reduce else len(group)
        self.details = [f"The group is {group.name}, of order {len(group)}."]
        self._writer = PoseWriter(Units(table), precision, moves_shifts=False)
        # Folding holds a score for each mate, so large groups take smaller chunks as well.
        edit = self._writer.edit(self._work, max(self.growth, len(group) // 60))
        self.edit = _telling_mates_apart(edit, table, self.growth, unchanged=0)

    def _work(self, chunk: Rows) -> tuple[Rows, Columns]:
        rows = self._table.reject_bad_rows(chunk)
        matrices = decode(Units(self._table), rows, ["rotation"]).rotation.matrices
        if self._reduce:
            operators = self._group.matrices[self._nearest(matrices)]
        else:
            copies = np.repeat(np.arange(len(rows)), self.growth)
            operators = np.tile(self._group.matrices, (len(rows), 1, 1))
            rows, matrices = rows.select(copies), matrices[copies]
        priors = angle_priors(self._table, rows, operators.swapaxes(1, 2), self._precision)
        return rows, self._writer.rotation_columns(rows, matrices @ operators) | priors

    def _nearest(self, matrices: Floats) -> Ints:
        group = self._group.matrices
        scores = matrices[:, 2] @ (group @ _INSIDE).T + matrices[:, 0] @ (group @ _TIE_BREAK).T
        nearest: Ints = scores.argmax(axis=1)
        return nearest


def _telling_mates_apart(edit: Edit, table: ParticleTable, count: int, unchanged: int) -> Edit:
    """Give `count` mates uids of their own, or else say which numbers they share."""
    if count == 1:
        return edit
    if ids := table.sources.labels_of(["id"]):
        table.notices.add(f"The mates of a particle share its {ids[0]}.")
    return with_mate_uids(edit, table, unchanged) if table.sources.has("uid") else edit
