"""Every repair of the rotations, together with every repair of the shifts."""

from collections.abc import Iterable, Sequence
from itertools import product

import numpy as np

from emrot.check import repairs
from emrot.check.repairs import ImagePoses, Repair, Signs
from emrot.streaming import Floats

Cell = tuple[int, int]

_SHIFT_ERROR = 1.5, 0.75  # what a fair alignment may be off by: the larger, in Å and in pixels
_LEAST_CHANGE = 0.3  # Å
_NEAR_UNIT = 1.15  # units within this ratio may fit equally, as errors favour the smaller


class Candidates:
    """A grid with a row for each set of rotations, and a column for each set of shifts and images.

    The cell (0, 0) is the table as given. Several repairs may lead to one cell. `step` is a change
    to the images' numbers that is tried with every repair, while the other is only tried alone.
    """

    def __init__(self, poses: ImagePoses, other_sizes: Sequence[float], step: int = 0) -> None:
        self.poses = poses
        convention = poses.euler_angles.convention
        assert convention
        self._rows = _grouped((x, x.rotations(poses)) for x in repairs.rotation_repairs(convention))
        self.rotations = [row[0].rotations(poses) for row in self._rows]

        rescalings = repairs.unit_repairs(float(np.median(poses.pixel_sizes)), other_sizes)
        units = _grouped((x, x.shifts(poses)) for x in rescalings)
        told = [x for x in units if can_tell_scale(poses, poses.shifts, x[0].shifts(poses))]
        untold = [x.fixes[0] for same in units if same not in told for x in same]
        self.misses_usual_unit = any(fix.pixel_power or fix.factor == 1 / 2 for fix in untold)
        axes = repairs.SHIFT_AXES if poses.shifts.any() else repairs.SHIFT_AXES[:1]
        steps = {by: Repair((fix,)) for by, fix in repairs.STEPS.items()}
        numberings = [Repair(), steps.pop(step)] if step else [Repair()]
        self._columns: list[tuple[bool, Signs, list[Repair]]] = []
        for numbers, same_units, (swap, signs) in product(numberings, [[Repair()], *told], axes):
            self._columns.append((swap, signs, [unit + numbers for unit in same_units]))
        self._columns += [(*axes[0], [numbers]) for numbers in steps.values()]
        self.columns = [self.repairs_of((0, column))[0] for column in range(len(self._columns))]

    def repairs_of(self, cell: Cell) -> list[Repair]:
        """Return the repairs that lead to a cell, the simplest first."""
        swap, signs, rests = self._columns[cell[1]]
        pairs = product(self._rows[cell[0]], rests)
        found = [first + repairs.axes_repair(swap, signs, first) + rest for first, rest in pairs]
        return sorted(found, key=len)

    def other_units(self, column: int) -> tuple[list[int], list[int]]:
        """Return the columns with another new unit than this one: the near ones, and the far."""
        places = [(swap, signs, x[0].step, x[0].rescales) for swap, signs, x in self._columns]
        size = typical_size(self.columns[column].shifts(self.poses))
        ratios = {
            other: typical_size(self.columns[other].shifts(self.poses)) / size
            for other, place in enumerate(places)
            if place == places[column] and other != column
        }
        near = [other for other, ratio in ratios.items() if 1 / _NEAR_UNIT < ratio < _NEAR_UNIT]
        return near, [other for other in ratios if other not in near]

    def single_mistakes(self) -> dict[Cell, Repair]:
        """Return the cells that one fix leads to."""
        mirrors = range(min(len(self.columns), len(repairs.SHIFT_AXES) // 2))
        cells = [*product(range(len(self._rows)), mirrors), *product([0], range(len(self.columns)))]
        simplest = {cell: self.repairs_of(cell)[0] for cell in cells}
        return {cell: repair for cell, repair in simplest.items() if len(repair) == 1}


def can_tell_scale(poses: ImagePoses, shifts: Floats, scaled: Floats) -> bool:
    """Tell whether it would prove anything if the `scaled` shifts scored better.

    Right shifts that are mostly error score better when they are made smaller. With an error e,
    the best factor is 1 - (e / size)², so a smaller one counts only if no fair e explains it.
    """
    size, new_size = typical_size(shifts), typical_size(scaled)
    if new_size >= size:
        return new_size - size > _LEAST_CHANGE
    angstrom, pixels = _SHIFT_ERROR
    fair_error = max(angstrom, pixels * np.median(poses.pixel_sizes))
    return bool(size * (size - new_size) > fair_error**2)


def typical_size(shifts: Floats) -> float:
    """Return the standard deviation along one axis, unmoved by a few wild shifts."""
    return float(np.median(np.hypot(*shifts.T)) / np.sqrt(2 * np.log(2)))


def _grouped(results: Iterable[tuple[Repair, Floats]]) -> list[list[Repair]]:
    """Put together the repairs that give the same values."""
    groups: dict[bytes, list[Repair]] = {}
    for repair, values in results:
        groups.setdefault((values[:100].round(3) + 0.0).tobytes(), []).append(repair)
    return list(groups.values())
