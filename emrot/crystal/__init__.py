"""Unit cells, orthogonalization conventions and space groups."""

from emrot.crystal.cell import Cell, CellLike
from emrot.crystal.change import CrystalChange, crystal_change, crystal_symmetry
