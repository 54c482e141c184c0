"""Point groups, from exact axes. A setting is a group together with where its axes lie.

The settings have RELION's names, and two more: ``Dny`` has a two-fold on y instead of x, and
``T222`` has two-folds on x, y and z instead of a three-fold on z.
"""

import re
from dataclasses import dataclass

import numpy as np

from emrot.errors import UsageError
from emrot.rotations.quaternions import Floats, axis_rotation

HIGHEST_FOLD = 1000

_X, _Y, _Z = np.eye(3)
_GOLDEN = (1 + np.sqrt(5)) / 2
_TO_FIVE_FOLD = np.degrees(np.arctan(1 / _GOLDEN))
# Each cubic group with two-folds on x, y and z: the axis and fold of its generators.
_GENERATORS = {
    "T": [(_Z, 2), (np.ones(3), 3)],
    "O": [(_Z, 4), (np.ones(3), 3)],
    "I": [(_Z, 2), (np.ones(3), 3), (np.array([1, 0, _GOLDEN]), 5)],
}
# The rotation that takes those axes to each setting's.
_FRAMES = {
    "T222": np.eye(3),
    "T": np.array([[-1, 1, 0], [-1, -1, 2], [1, 1, 1]]) / np.sqrt([[2], [6], [3]]),
    "O": np.eye(3),
    "I1": axis_rotation(_Y, 90),
    "I2": np.eye(3),
    "I3": axis_rotation(_Y, -_TO_FIVE_FOLD),
    "I4": axis_rotation(_Y, _TO_FIVE_FOLD),
}


@dataclass(frozen=True, eq=False)
class PointGroup:
    """`matrices` is ``(order, 3, 3)``, the identity first."""

    name: str
    family: str  # the group apart from its setting
    frame: Floats
    matrices: Floats

    def __len__(self) -> int:
        return len(self.matrices)

    def rotation_to(self, other: "PointGroup") -> Floats:
        """Return the rotation that brings a map from this setting to the other."""
        if self.family != other.family:
            raise UsageError(f"{self.name} and {other.name} are different groups, not settings.")
        return other.frame @ self.frame.T


def point_group(name: str) -> PointGroup:
    """Generate a setting, named in any letter case; raise `UsageError` for an unknown one."""
    key = name.strip().upper()
    if key in _FRAMES:
        family, frame = key[0], _FRAMES[key]
        elements = _closure(_GENERATORS[family])
    elif match := re.fullmatch(r"(C|D)0*([1-9][0-9]{0,9})((?<=\d)Y)?", key):
        fold = int(match[2])
        family = match[1] + match[2]
        if fold > HIGHEST_FOLD:
            raise UsageError(f"{name}: an axis is at most {HIGHEST_FOLD}-fold.")
        # Clockwise, so that the mates come in RELION's order.
        elements = axis_rotation(_Z, -360 * np.arange(fold) / fold)
        if match[1] == "D":
            elements = np.concatenate([elements, axis_rotation(_X, 180) @ elements])
        # An even Dn has two-folds on both x and y.
        on_y = bool(match[3]) and match[1] == "D" and fold % 2 == 1
        key = f"{family}y" if on_y else family
        frame = axis_rotation(_Z, 90 if on_y else 0)
    else:
        raise UsageError(
            f"Unknown point group {name!r}: the groups are Cn, Dn, Dny, T, T222, O, I and "
            "I1 to I4, or a program's own name, as in cistem:I."
        )
    return PointGroup(key, family, frame, frame @ elements @ frame.T)


def _closure(generators: list[tuple[Floats, int]]) -> Floats:
    steps = [axis_rotation(axis, 360 / fold) for axis, fold in generators]
    elements = [np.eye(3)]
    for element in elements:  # the list grows until no product is new
        for step in steps:
            product = element @ step
            if np.abs(np.array(elements) - product).max(axis=(1, 2)).min() > 1e-6:
                elements.append(product)
    return np.array(elements)
