"""The crystal that a model's file states, and the one to write in its place."""

from dataclasses import dataclass
from typing import Protocol

import gemmi
import numpy as np

from emrot.crystal import Cell
from emrot.crystal.cell_files import Stated
from emrot.crystal.spacegroup import SpaceGroup
from emrot.errors import DataError
from emrot.rotations import Floats, nearest_rotation
from emrot.streaming import Source

# SCALE has six decimals, which for a cell of 1,000 Å leaves this much in a product with its edges.
_SCALE_ROUNDING = 2e-3


@dataclass(frozen=True)
class Crystal:
    """The cell and space group to write, and the orthogonalization that the atoms are in."""

    cell: Cell
    group: SpaceGroup
    ncode: int = 1

    @property
    def orthogonalization(self) -> Floats:
        return self.cell.orthogonalization(self.ncode)

    @property
    def scale(self) -> Floats:
        """The 3×4 matrix that makes coordinates fractional."""
        return np.column_stack([np.linalg.inv(self.orthogonalization), np.zeros(3)])

    @property
    def operators(self) -> list[gemmi.Op]:
        """All of the group's, with centring."""
        return list(self.group.entry.operations())


class StatesCrystal(Protocol):
    source: Source

    def cell(self) -> Stated | None: ...

    def scale(self) -> Floats | None: ...


def own_cell(model: StatesCrystal) -> Cell | None:
    """Return a model's cell with its group, unless that is a placeholder or no cell at all."""
    try:
        return Cell.of_crystal(model.cell())
    except DataError:
        return None


def own_scale(model: StatesCrystal) -> Floats | None:
    """Return the 3×4 matrix that makes a model's coordinates fractional, if it has a cell.

    The file's own matrix says how the cell lies, and the cell gives its size more exactly.
    """
    if (cell := own_cell(model)) is None:
        return None
    standard = cell.orthogonalization()
    stated = model.scale()
    turn, offset = np.eye(3), np.zeros(3)
    if stated is not None:
        try:
            turn, offset = nearest_rotation(standard @ stated[:, :3]), stated[:, 3]
        except DataError:
            model.source.notices.add(
                f"The SCALE matrix of {model.source.name} does not fit its cell, and is not used."
            )
    if np.abs(turn - np.eye(3)).max() < _SCALE_ROUNDING:
        turn = np.eye(3)
    return np.column_stack([np.linalg.inv(standard) @ turn, offset])


def lies_in(scale: Floats, cell: Cell, ncode: int) -> bool:
    """Tell whether a SCALE matrix is that of a cell in one orthogonalization."""
    product = scale[:, :3] @ cell.orthogonalization(ncode)
    return bool(np.abs(product - np.eye(3)).max() < 5 * _SCALE_ROUNDING)
