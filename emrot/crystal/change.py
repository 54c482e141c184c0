"""Carry rotations to another orthogonalization, and list their symmetry mates and equal peaks."""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import product
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from emrot.crystal.cell import Cell, CellLike, check_ncode
from emrot.errors import UsageError, counted, no_effect, notify
from emrot.rotations import Floats

if TYPE_CHECKING:
    from emrot.crystal.spacegroup import SpaceGroup

# Equivalents whose matrices agree to this, about 0.001°, are one.
_SAME = 2e-5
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


def equivalents(matrices: Floats, change: CrystalChange) -> tuple[Floats, list[str]]:
    """Return S1·R·S2 and S1·R⁻¹·S2 for ``(..., 3, 3)`` peaks, as ``(..., n, 3, 3)``, and names.

    A self-rotation function has the same peak at each. S1 and S2 are the rotations of the Laue
    group. The peak itself comes first, and then the products in which S2 undoes S1, which keep its
    kappa. Some may be equal: see `distinct`.
    """
    assert change.group
    if change.sides == "crystal" and change.changes_frame:
        raise UsageError(
            "A self-rotation has the crystal on both sides, so `--sides crystal` does not apply."
        )
    triplets = change.group.laue_triplets
    basis = change.bases[1]
    turns = basis @ change.group.laue_rotations @ np.linalg.inv(basis)
    keeps_kappa = np.isclose(np.einsum("aij,bji->ab", turns, turns), 3)
    places = range(len(turns))
    products = sorted(product(places, places, (0, 1)), key=lambda p: not keeps_kappa[p[:2]])
    first, second, inverted = np.transpose(products)
    peaks = change.apply(matrices)[..., 0, :, :]
    both = np.stack([peaks, peaks.swapaxes(-1, -2)], axis=-3)
    names = [f"({triplets[a]}) {'R^-1' if i else 'R'} ({triplets[b]})" for a, b, i in products]
    return turns[first] @ both[..., inverted, :, :] @ turns[second], names


def distinct(matrices: Floats) -> NDArray[np.bool_]:
    """Mark each of the ``(..., n, 3, 3)`` equivalents that repeats none before it."""
    peaks = matrices.reshape(-1, matrices.shape[-3], 9)
    marks = np.ones(peaks.shape[:2], bool)
    # By symmetry, any two are equal only if one is equal to the first.
    has_repeats = (np.abs(peaks[:, 1:] - peaks[:, :1]).max(axis=2) < _SAME).any(axis=1)
    for index in np.flatnonzero(has_repeats):
        squared_distances = 6 - 2 * peaks[index] @ peaks[index].T
        marks[index] = ~np.tril(squared_distances < 9 * _SAME**2, -1).any(axis=1)
    marks[np.isnan(peaks).any(axis=(1, 2)), 1:] = False
    return marks.reshape(matrices.shape[:-2])
