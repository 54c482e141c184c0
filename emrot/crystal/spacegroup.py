"""Space groups, from gemmi's tables."""

from dataclasses import dataclass

import gemmi
import numpy as np

from emrot.crystal.cell import Cell
from emrot.errors import DataError, UsageError, did_you_mean
from emrot.rotations import Floats

# How far from orthogonal an operator may be: about 0.1% in an edge, or 0.1° in an angle.
_MISFIT = 2.5e-3


@dataclass(frozen=True, eq=False)
class SpaceGroup:
    """The distinct proper rotations of a group, the identity first."""

    name: str
    pdb_name: str
    number: int
    triplets: tuple[str, ...]
    operators: Floats  # (n, 3, 4), on fractional coordinates
    cell: Cell  # the given one, made to fit exactly


def space_group(name: str | int, cell: Cell) -> SpaceGroup:
    """Look a group up, in the setting that the cell has, and check that the cell fits."""
    group = _find(str(name).strip(), cell)
    everything = group.operations().sym_ops
    rotations = np.array([op.rot for op in everything]) / gemmi.Op.DEN
    frame = cell.orthogonalization()
    turns = frame @ rotations @ np.linalg.inv(frame)
    if np.abs(turns @ turns.swapaxes(1, 2) - np.eye(3)).max() > _MISFIT:
        raise DataError(
            f"The cell {cell} does not fit {group.xhm()}, which is {group.crystal_system_str()}. "
            "Check the cell, and which axis is the unique one."
        )
    proper = [op for op in everything if op.det_rot() > 0]
    return SpaceGroup(
        name=group.xhm(),
        pdb_name="H" + group.hm[1:] if group.ext == "H" else group.hm,
        number=group.number,
        triplets=tuple(op.triplet() for op in proper),
        operators=np.array([op.float_seitz() for op in proper])[:, :3],
        # Averaging over the group takes out the rounding of the cell, so the mates close exactly.
        cell=Cell.from_metric(np.mean(rotations.swapaxes(1, 2) @ cell.metric @ rotations, axis=0)),
    )


def _find(name: str, cell: Cell) -> gemmi.SpaceGroup:
    # The angles choose between the hexagonal and the rhombohedral setting of an R group.
    alpha, gamma = cell.parameters[3], cell.parameters[5]
    usable = name.isascii() and name.strip("0") and len(name) < 40
    group = gemmi.find_spacegroup_by_name(name, alpha, gamma) if usable else None
    if group is None:
        names = {entry.hm.replace(" ", ""): entry.hm for entry in gemmi.spacegroup_table()}
        names |= {entry.short_name(): entry.hm for entry in gemmi.spacegroup_table()}
        near = did_you_mean(name.replace(" ", ""), names)
        raise UsageError(f"Unknown space group {name!r}.{near} Give a name such as 'P 21 21 21'.")
    if name.isdigit() and group.ext == "H":
        return gemmi.find_spacegroup_by_name(group.hm, alpha, gamma)
    return group
