"""Expansion by a point group or a helix, and folding into one asymmetric unit."""

from dataclasses import dataclass, replace
from numbers import Real

import numpy as np

from emrot.errors import UsageError
from emrot.operations.edit import Operation, SameKind, edit_frames
from emrot.operations.edit.priors import priors_of, with_turned_priors
from emrot.options import InputOptions, Unpack
from emrot.particles import Particles, ParticleTable, Rotations, note_bodies
from emrot.rotations import axis_rotation
from emrot.streaming import Floats, Ints

MOST_UNITS = 1000
LONGEST_RISE = 10_000  # Å

# The asymmetric unit is the viewing directions nearer to this one than to any of its mates.
# For Cn and Dn that is |rot| <= 180/n, and for Dn also tilt <= 90.
_INSIDE = np.array([0.2, 0.0, 1.0])
# A view on a boundary has two nearest mates, and a trace of the image's x axis decides.
_TIE_BREAK = 1e-7 * np.array([0.9, 0.37, 0.23])
_SCORES = 1 << 20  # of mates, held at a time


def expand_table(
    table: SameKind,
    sym: str | None = None,
    *,
    reduce: bool = False,
    twist: float | None = None,
    rise: float | None = None,
    asu: int | None = None,
    **options: Unpack[InputOptions],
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
    **options

    Examples
    --------
    >>> len(emrot.expand_table(emrot.read("particles.star"), "D2")["particles"])
    32
    """
    symmetry = Symmetry(sym, reduce=reduce, twist=twist, rise=rise, asu=asu)
    return edit_frames(table, symmetry.operation, options)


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

    def operation(self, table: ParticleTable) -> Operation:
        """Return the expansion, or the folding, of one table."""
        note_bodies(table)
        if self.twist is None or self.rise is None or self.asu is None:
            return _in_point_group(table, str(self.sym), self.reduce)
        return _along_helix(float(self.twist), float(self.rise), int(self.asu))


def _along_helix(twist: float, rise: float, count: int) -> Operation:
    """Give each particle the mates that lie k units along the helix, with k around 0."""
    before = (count - 1) // 2
    steps = np.arange(count, dtype=float) - before
    turns, heights = axis_rotation(np.eye(3)[2], steps * twist), steps * rise
    fields = ["rotation", "shift"] if heights.any() else ["rotation"]

    def expand(particles: Particles) -> Particles:
        matrices = particles.rotation.matrices[:, None]
        mates = particles.take(np.repeat(np.arange(len(matrices)), count))
        along_axis = (matrices[..., 2] * heights[:, None]).reshape(-1, 3)
        rotation = Rotations((matrices @ turns).reshape(-1, 3, 3))
        return replace(mates, rotation=rotation, shift=mates.shift + along_axis)

    detail = (
        f"The mates lie {steps[0]:g} to {steps[-1]:g} units along a helix with a twist of "
        f"{twist:g}° and a rise of {rise:g} Å."
    )
    return Operation(
        expand,
        reads=fields,
        changes=fields,
        relies_on_shifts=True,
        adds_shifts="shift" in fields,
        copies=count,
        original=before,
        details=[detail],
    )


def _in_point_group(table: ParticleTable, sym: str, reduce: bool) -> Operation:
    """Give each particle its mates R·G; or with `reduce`, the one in the asymmetric unit."""
    group = table.point_group(sym)
    fields = ["rotation", *priors_of(table, angles=True, shifts=False)]

    def expand(particles: Particles) -> Particles:
        matrices = particles.rotation.matrices
        if reduce:
            operators = group.matrices[_mate_inside(matrices, group.matrices)]
        else:
            copies = np.repeat(np.arange(len(matrices)), len(group))
            operators = np.tile(group.matrices, (len(matrices), 1, 1))
            particles, matrices = particles.take(copies), matrices[copies]
        mates = replace(particles, rotation=Rotations(matrices @ operators))
        return with_turned_priors(mates, table, operators.swapaxes(1, 2))

    return Operation(
        expand,
        reads=fields,
        changes=fields,
        copies=1 if reduce else len(group),
        details=[f"The group is {group.name}, of order {len(group)}."],
    )


def _mate_inside(matrices: Floats, group: Floats) -> Ints:
    """Return, for each rotation, the place of the operator that folds it into the unit."""
    inside, tie_break = (group @ _INSIDE).T, (group @ _TIE_BREAK).T
    parts = np.array_split(matrices, 1 + len(matrices) * len(group) // _SCORES)
    return np.concatenate([(x[:, 2] @ inside + x[:, 0] @ tie_break).argmax(axis=1) for x in parts])
