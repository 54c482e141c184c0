"""Space groups, from gemmi's tables."""

import re
import unicodedata
from dataclasses import dataclass
from functools import cache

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
    triplets: tuple[str, ...]
    operators: Floats  # (n, 3, 4), on fractional coordinates
    cell: Cell  # the given one, made to fit exactly
    entry: gemmi.SpaceGroup  # with every operator, centring and mirrors too

    @property
    def laue_triplets(self) -> list[str]:
        """The `laue_rotations` as text, such as ``-x,y,-z``."""
        return [op.triplet() for op in _laue_operators(self.entry)]

    @property
    def laue_rotations(self) -> Floats:
        """The symmetry of a rotation function: ``(n, 3, 3)``, on fractional coordinates.

        The Patterson function has a centre of symmetry, which makes a two-fold of each mirror.
        The group's own rotations come first, in the order of `triplets`.
        """
        return np.array([op.float_seitz() for op in _laue_operators(self.entry)])[:, :3, :3]

    def is_named(self, name: str) -> bool:
        """Tell whether a name, however it is spelled, is that of this group in this setting."""
        other = _look_up(name, self.cell)
        return other is not None and other.hall == self.entry.hall

    def has_laue_group_of(self, name: str) -> bool:
        """Tell whether the named group gives a rotation function the same symmetry."""
        other = _look_up(name, self.cell)
        if other is None:
            return False
        return {op.triplet() for op in _laue_operators(other)} == set(self.laue_triplets)


@cache
def space_group_menu() -> tuple[gemmi.SpaceGroup, ...]:
    """List the 230 groups by number, with the other settings that CCP4 has numbers for."""
    entries = {
        group.hm: group
        for group in gemmi.spacegroup_table()
        if group.is_reference_setting() or (group.ccp4 and not group.hm.endswith(("a", "a)")))
    }
    return tuple(sorted(entries.values(), key=lambda entry: entry.number))


def space_group(name: str | int, cell: Cell) -> SpaceGroup:
    """Look a group up, in the setting that the cell has, and check that the cell fits."""
    name = str(name).strip()
    if (group := _look_up(name, cell)) is None:
        raise _unknown(name)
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
        pdb_name=_pdb_name(group),
        triplets=tuple(op.triplet() for op in proper),
        operators=np.array([op.float_seitz() for op in proper])[:, :3],
        # Averaging over the group takes out the rounding of the cell, so the mates close exactly.
        cell=Cell.from_metric(np.mean(rotations.swapaxes(1, 2) @ cell.metric @ rotations, axis=0)),
        entry=group,
    )


def _pdb_name(group: gemmi.SpaceGroup) -> str:
    """Return the name for the 11 columns of CRYST1. Programs differ on a default origin."""
    if group.ext in ("1", "2"):
        return group.xhm() if len(group.xhm()) <= 11 else group.xhm().replace(" ", "")
    return "H" + group.hm[1:] if group.ext == "H" else group.hm


def _laue_operators(group: gemmi.SpaceGroup) -> list[gemmi.Op]:
    found: dict[str, gemmi.Op] = {}
    for op in sorted(group.operations().sym_ops, key=lambda op: op.det_rot() < 0):
        turn = gemmi.Op()
        turn.rot = (np.sign(op.det_rot()) * np.array(op.rot)).tolist()
        found.setdefault(turn.triplet(), turn)
    return list(found.values())


def _look_up(name: str, cell: Cell) -> gemmi.SpaceGroup | None:
    # The angles choose between the hexagonal and the rhombohedral setting of an R group.
    alpha, gamma = cell.parameters[3], cell.parameters[5]
    # Journals print a screw axis as 2₁, 2(1) or 2_1.
    plain = re.sub(r"(?<=\d)(?:\((\d)\)|_(\d))", r"\1\2", unicodedata.normalize("NFKC", name))
    if not plain.isascii() or not plain.strip("0") or len(plain) >= 40:
        return None
    group = gemmi.find_spacegroup_by_name(plain, alpha, gamma)
    if group and name.isdigit() and group.ext == "H":
        return gemmi.find_spacegroup_by_name(group.hm, alpha, gamma)
    return group


def _unknown(name: str) -> UsageError:
    names = {entry.hm.replace(" ", ""): entry.hm for entry in gemmi.spacegroup_table()}
    names |= {entry.short_name(): entry.hm for entry in gemmi.spacegroup_table()}
    near = did_you_mean(name.replace(" ", ""), names)
    return UsageError(f"Unknown space group {name!r}.{near} Give a name such as 'P 21 21 21'.")
