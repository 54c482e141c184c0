"""A unit cell, and the seven ways to lay Cartesian axes on it."""

import math
import os
import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from emrot.errors import DataError, UsageError
from emrot.parsing import vector
from emrot.rotations import Floats

_NUMBERS = re.compile(r"\s*[\[(]?[-+−]?[\d.]+([\s,;]|$)")
_CRYST1 = re.compile(r"(?im)^[ \t]*CRYST1(\s|\d{5}\.)")

# What x, y and z lie along, by NCODE. One is a cell edge, one is a reciprocal edge at right
# angles to it, and the third completes a right-handed frame.
NCODES = {
    1: ("a", "c*×a", "c*"),
    2: ("b", "a*×b", "a*"),
    3: ("c", "b*×c", "b*"),
    4: ("a+b", "c*×(a+b)", "c*"),
    5: ("a*", "c×a*", "c"),
    6: ("a", "b*", "a×b*"),
    7: ("a*", "b", "a*×b"),
}


@dataclass(frozen=True)
class Cell:
    """Edges in Å and angles in degrees, with the space group if they came from a file."""

    parameters: tuple[float, ...]
    spacegroup: str = ""

    def __post_init__(self) -> None:
        edges, angles = np.array(self.parameters[:3]), np.array(self.parameters[3:])
        if not ((edges > 1e-3) & (edges < 1e7)).all():
            raise DataError(f"The cell {self} is impossible: edges are positive lengths in Å.")
        is_in_range = ((angles > 0) & (angles < 180)).all()
        if not is_in_range or np.linalg.det(self.metric / np.outer(edges, edges)) < 1e-8:
            raise DataError(
                f"The cell {self} is impossible: it has no volume. Each angle must lie between 0° "
                "and the sum of the other two, and all three must add up to less than 360°."
            )

    def __str__(self) -> str:
        return " ".join(f"{value:g}" for value in self.parameters)

    @classmethod
    def given(cls, cell: "CellLike") -> "Cell":
        """Take six numbers, as text or an array, a CRYST1 line, or a PDB, mmCIF or MTZ file."""
        if isinstance(cell, Cell):
            return cell
        if isinstance(cell, str) and (_NUMBERS.match(cell) or _CRYST1.search(cell)):
            return cls.from_text(cell)
        if isinstance(cell, str | os.PathLike):
            return _read_cell(Path(cell))
        return cls(tuple(vector(cell, 6, "`--cell`").tolist()))

    @classmethod
    def from_text(cls, text: str, what: str = "`--cell`") -> "Cell":
        """Take six numbers, or a pasted CRYST1 line with its space group. No file is opened."""
        if _CRYST1.search(text):
            from emrot.crystal.cell_files import parse_cryst1  # gemmi is slow to import

            if cell := cls.of_crystal(parse_cryst1(text)):
                return cell
            raise DataError("That CRYST1 line is the placeholder of a model with no unit cell.")
        return cls(tuple(vector(text, 6, what).tolist()))

    @classmethod
    def of_crystal(cls, stated: tuple[tuple[float, ...], str] | None) -> "Cell | None":
        """Return the cell that a file states, unless it is the 1 Å placeholder for none."""
        return cls(*stated) if stated and max(stated[0][:3]) > 1 else None

    @classmethod
    def from_metric(cls, metric: Floats) -> "Cell":
        edges = np.sqrt(np.diag(metric))
        cosines = (metric / np.outer(edges, edges))[[1, 0, 0], [2, 2, 1]]
        return cls((*edges.tolist(), *np.degrees(np.arccos(cosines)).tolist()))

    @property
    def metric(self) -> Floats:
        """The dot products of a, b and c."""
        alpha, beta, gamma = (math.cos(math.radians(angle)) for angle in self.parameters[3:])
        cosines = np.array([[1, gamma, beta], [gamma, 1, alpha], [beta, alpha, 1]])
        metric: Floats = np.outer(self.parameters[:3], self.parameters[:3]) * cosines
        return metric

    def orthogonalization(self, ncode: int = 1) -> Floats:
        """Return B, whose columns are a, b and c: ``x_cartesian = B @ x_fractional``."""
        check_ncode(ncode)
        edges = np.linalg.cholesky(self.metric).T  # upper triangular, which is NCODE 1
        known = dict(zip(("a", "b", "c"), edges.T, strict=True))
        known["a*"], known["b*"], known["c*"] = np.linalg.inv(edges)
        known["a+b"] = known["a"] + known["b"]
        axes = np.array([known.get(name, np.zeros(3)) for name in NCODES[ncode]])
        third = next(n for n, name in enumerate(NCODES[ncode]) if name not in known)
        axes[third] = np.cross(axes[third - 2], axes[third - 1])
        matrix: Floats = axes / np.linalg.norm(axes, axis=1, keepdims=True) @ edges
        return matrix


CellLike = str | os.PathLike[str] | ArrayLike | Cell


def check_ncode(ncode: int) -> None:
    if ncode not in NCODES:
        raise UsageError(f"NCODE is a number from 1 to 7, not {ncode!r}.")


def _read_cell(path: Path) -> Cell:
    from emrot.crystal.cell_files import read_cell

    if not os.path.isfile(path):  # noqa: PTH113 (Path refuses long names)
        raise UsageError(
            "`--cell` takes six numbers or a PDB, mmCIF or MTZ file, or a CRYST1 line; "
            f"not {str(path)[:200]!r}."
        )
    if cell := Cell.of_crystal(read_cell(path)):
        return cell
    raise DataError(f"{path} has no unit cell.")
