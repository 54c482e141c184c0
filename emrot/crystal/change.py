"""Carry rotations to another orthogonalization, and list their symmetry mates."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from emrot.crystal.cell import Cell, CellLike, check_ncode
from emrot.errors import UsageError, counted, no_effect, notify
from emrot.rotations import Floats

if TYPE_CHECKING:
    from emrot.crystal.spacegroup import SpaceGroup

_SIDES = {
    "both": "on both sides (the model is re-orthogonalized too)",
    "crystal": "on the crystal side only (the model's file stays as it is)",
}


@dataclass(frozen=True, eq=False)
class CrystalChange:
    """``R_out = left @ R_in @ right``, with one `left` for each symmetry operator."""

    cell: Cell
    ncode_in: int = 1
    ncode_out: int = 1
    sides: str | None = None  # None where the user has not chosen, which counts as "both"
    group: "SpaceGroup | None" = None

    @property
    def operators(self) -> Floats:
        """The ``(n, 3, 4)`` operators on fractional coordinates, the identity first."""
        return self.group.operators if self.group else np.eye(4)[None, :3]

    @property
    def triplets(self) -> tuple[str, ...]:
        """The operators as text; none without a space group."""
        return self.group.triplets if self.group else ()

    @property
    def bases(self) -> tuple[Floats, Floats]:
        """The orthogonalization matrices of the input and of the output."""
        cell = self.group.cell if self.group else self.cell
        return cell.orthogonalization(self.ncode_in), cell.orthogonalization(self.ncode_out)

    @cached_property
    def left(self) -> Floats:
        old, new = self.bases
        return new @ self.operators[:, :, :3] @ np.linalg.inv(old)

    @property
    def right(self) -> Floats:
        return np.eye(3) if self.sides == "crystal" else self.left[0].T

    @property
    def changes_frame(self) -> bool:
        return self.ncode_in != self.ncode_out

    @property
    def description(self) -> str:
        frames = f"NCODE {self.ncode_in}"
        if self.changes_frame:
            frames += f" to {self.ncode_out}, {_SIDES[self.sides or 'both']}"
        text = f"Cell {self.cell}: {frames}."
        if self.group:
            rotations = counted(len(self.triplets), "distinct proper rotation")
            return f"{text} {self.group.name} has {rotations}."
        if name := self.cell.spacegroup:
            return f"{text} Its space group is not used: `--spacegroup` '{name}' lists the mates."
        return text

    def for_search_model(self) -> "CrystalChange":
        """Return the change for molecular replacement: the model's frame stays, by default."""
        return replace(self, sides=self.sides or "crystal")

    def apply(self, matrices: Floats) -> Floats:
        """Turn ``(..., 3, 3)`` into ``(..., n, 3, 3)``, the given orientation first."""
        return self.left @ (matrices @ self.right)[..., None, :, :]


def crystal_change(
    cell: CellLike | None = None,
    ncode_in: int = 1,
    ncode_out: int = 1,
    sides: str | None = None,
    spacegroup: str | int | None = None,
) -> CrystalChange | None:
    """Return the change that the arguments ask for, or None if they ask for none."""
    if sides is not None and sides not in _SIDES:
        raise UsageError(f"`--sides` is 'both' or 'crystal', not {sides!r}.")
    if cell is None:
        if spacegroup is not None or (ncode_in, ncode_out) != (1, 1):
            raise UsageError("A space group or an NCODE needs the unit cell: give `--cell`.")
        if sides == "crystal":
            notify(no_effect(["`--sides`"], "it goes with `--cell` and a change of NCODE"))
        return None
    unit = Cell.given(cell)
    check_ncode(ncode_in)
    check_ncode(ncode_out)
    group = None
    if spacegroup is not None:
        from emrot.crystal.spacegroup import space_group  # gemmi is slow to import

        group = space_group(spacegroup, unit)
    return CrystalChange(unit, ncode_in, ncode_out, sides, group)


def crystal_symmetry(
    cell: CellLike | None,
    ncode_in: int = 1,
    ncode_out: int = 1,
    sides: str | None = None,
    spacegroup: str | int | None = None,
) -> CrystalChange:
    """Return a change that has a space group: the given one, or that of the cell's file."""
    if cell is None:
        raise UsageError("The crystal's symmetry needs the unit cell: give `--cell`.")
    unit = Cell.given(cell)
    if spacegroup is None and not unit.spacegroup:
        raise UsageError(f"The cell {unit} comes with no space group: give `--spacegroup`.")
    name = unit.spacegroup if spacegroup is None else spacegroup
    change = crystal_change(unit, ncode_in, ncode_out, sides, name)
    assert change
    return change
