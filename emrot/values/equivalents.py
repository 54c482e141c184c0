"""A list of converted rotations with their equivalents: mates, peaks and second solutions."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from emrot.crystal.change import CrystalChange, distinct, equivalents
from emrot.errors import DataError, counted
from emrot.presets import Preset
from emrot.rotations import Convention, Floats
from emrot.values.arrays import mates, to_matrix

_MOST_EQUIVALENTS = 2_000_000


@dataclass(frozen=True, eq=False)
class RotationList:
    """Rows of values in the target's convention, and what each row is."""

    values: Floats
    operators: Sequence[str] = ()  # one for each row, or none without a space group
    solutions: Sequence[int] = ()  # 1 or 2 for each row, or none if only the first is listed
    notes: Sequence[str] = ()

    @property
    def remarks(self) -> list[str]:
        """What to print after each row; nothing for a plain list."""
        which = ["first solution" if n == 1 else "second solution" for n in self.solutions]
        parts = [part for part in (self.operators, which) if part]
        return ["  ".join(words) for words in zip(*parts, strict=True)]

    def records(self, names: Sequence[str]) -> list[dict[str, Any]]:
        """Return a dict for each row, for JSON."""
        records = [dict(zip(names, row, strict=True)) for row in self.values.tolist()]
        for key, column in (("operator", self.operators), ("solution", self.solutions)):
            for record, value in zip(records, column, strict=False):
                record[key] = value
        return records


def list_rotations(
    rows: Floats,
    source: Preset,
    target: Preset,
    change: CrystalChange | None = None,
    self_rotation: bool = False,
    both_solutions: bool = False,
) -> RotationList:
    """Convert ``(n, k)`` values, each followed by the equivalents that are asked for.

    For `self_rotation`, the change must have a space group.
    """
    if self_rotation:
        assert change
        listed = _self_rotation_peaks(to_matrix(rows, source), target.convention, change)
    else:
        values = mates(rows, source, target, change).reshape(-1, len(target.names))
        listed = RotationList(values, change.triplets * len(rows) if change else ())
    return _with_second_solutions(listed, target.convention) if both_solutions else listed


def _self_rotation_peaks(peaks: Floats, target: Convention, change: CrystalChange) -> RotationList:
    assert change.group
    if len(peaks) * 2 * len(change.group.laue_rotations) ** 2 > _MOST_EQUIVALENTS:
        raise DataError(f"That is over {_MOST_EQUIVALENTS:,} equivalents: give fewer peaks.")
    matrices, names = equivalents(peaks, change)
    kept = distinct(matrices)
    note = (
        f"Listed {counted(int(kept.sum()), 'distinct equivalent')} of "
        f"{counted(len(peaks), 'peak')}. Those that keep a peak's kappa come first."
    )
    operators = [names[place] for place in np.nonzero(kept)[1]]
    return RotationList(target.from_matrix(matrices[kept]), operators, notes=[note])


def _with_second_solutions(listed: RotationList, target: Convention) -> RotationList:
    first = listed.values
    notes = list(listed.notes)
    if target.form.kind == "matrix":
        notes.append("A rotation has only one matrix, so it is given once.")
        return replace(listed, notes=notes)
    if singular := int(target.is_singular(first).sum()):
        notes.append(
            f"For {counted(singular, 'rotation')}, one of the values is free, as at gimbal lock. "
            "There are endless solutions then, and not only these."
        )
    values = np.stack([first, target.second_solution(first)], axis=1).reshape(-1, first.shape[1])
    operators = [operator for operator in listed.operators for _ in range(2)]
    return RotationList(values, operators, [1, 2] * len(first), notes)
