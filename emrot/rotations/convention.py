"""A convention: a spec, with a program's names, order and ranges for its values."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike, NDArray

from emrot.errors import DataError, UsageError
from emrot.rotations import quaternions as quat
from emrot.rotations.kinds import KINDS, Pole
from emrot.rotations.quaternions import NOISE, Floats
from emrot.rotations.spec import Spec

# How far a typed matrix may be from a rotation. Three decimals give 0.002.
TOLERANCE = 0.01
# No angle is this large, and squares of it do not overflow.
LARGEST = 1e12
# An axis or a quaternion that is shorter has no direction.
_SHORTEST = 1e-12
# Rows at a time: the temporaries of one block stay in the processor's cache.
_BLOCK = 16_384


@dataclass(frozen=True, init=False)
class Convention:
    """One way to write a rotation as numbers, such as ``Convention("euler:zyz:fixed:cw")``.

    Attributes
    ----------
    spec
        The standard spelling of the spec.
    names
        The names of the values, in the order in which they are listed.

    The other members are emrot's own, and may change.
    """

    spec: str
    names: tuple[str, ...]
    form: Spec = field(repr=False)
    order: tuple[int, ...] = field(repr=False)  # where each listed value stands in the spec
    positive: bool = field(repr=False)
    pole: Pole = field(repr=False)

    def __init__(self, spec: str) -> None:
        form = Spec.parse(spec)
        order = tuple(range(len(form.names)))
        # The instance is frozen, so plain assignment is closed.
        vars(self).update(spec=str(form), form=form, names=form.names, order=order)
        vars(self).update(positive=False, pole=Pole(0, 2 * NOISE))

    def customised(
        self,
        names: Sequence[str],
        order: Sequence[str],
        positive: bool = False,
        zero_at_pole: str | None = None,
        pole_width: float = 0.0,
    ) -> "Convention":
        """Return a program's variant: `names` in the spec's order, listed in `order`."""
        if len(names) != len(self.names) or len(set(names)) != len(names):
            raise UsageError(f"{self.spec} needs {len(self.names)} different names.")
        if sorted(order) != sorted(names):
            raise UsageError(f"'order' must list each of {', '.join(names)} once.")
        if zero_at_pole not in (None, names[0], names[2]):
            raise UsageError(f"'zero_at_pole' must be {names[0]} or {names[2]}.")
        variant = Convention(self.spec)
        vars(variant).update(
            names=tuple(order),
            order=tuple(names.index(name) for name in order),
            positive=positive,
            pole=Pole(names.index(zero_at_pole or names[0]), max(pole_width, 2 * NOISE)),
        )
        return variant

    @property
    def angular(self) -> tuple[bool, ...]:
        """Whether each listed value is an angle."""
        angles = range(len(self.names))[KINDS[self.form.kind].angles]
        return tuple(position in angles for position in self.order)

    @property
    def decimals(self) -> tuple[int, ...]:
        """The decimals with which each value is written: 6 for degrees, otherwise 9."""
        return tuple(6 if angle and not self.form.radians else 9 for angle in self.angular)

    def to_matrix(self, values: ArrayLike) -> Floats:
        """Turn ``(..., k)`` values into ``(..., 3, 3)`` hub matrices."""
        elements = self._map(values, 9, quat.matrix_from_quaternion)
        return elements.reshape(*elements.shape[:-1], 3, 3)

    def to_quaternion(self, values: ArrayLike) -> Floats:
        """Turn ``(..., k)`` values into ``(..., 4)`` unit quaternions of either sign."""
        return self._map(values, 4, lambda q: q)

    def convert(self, values: ArrayLike, target: "Convention", *, exact: bool = False) -> Floats:
        """Turn ``(..., k)`` values into the target's canonical ``(..., m)`` values.

        With `exact`, gimbal lock is only as wide as round-off, whatever the program's own rule.
        """
        pole = Pole(target.pole.zero, 2 * NOISE) if exact else target.pole
        return self._map(values, len(target.names), lambda q: target._values(q, pole))

    def from_matrix(self, matrices: Floats) -> Floats:
        """Turn ``(..., 3, 3)`` matrices that are known to be rotations into values."""
        return _in_blocks(
            matrices.reshape(*matrices.shape[:-2], 9),
            len(self.names),
            lambda block: self._values(quat.quaternion_from_matrix(block), self.pole),
        )

    def second_solution(self, values: Floats) -> Floats:
        """Return the other ``(..., k)`` values that give the same rotations as canonical ones."""
        kind = KINDS[self.form.kind]

        def work(block: Floats) -> Floats:
            inner = kind.second_solution(self.in_spec_order(block), self.form)
            self._wrap(inner)
            for position in kind.reversed_angle:
                _wrap(inner[position], self.form.half_turn, self.positive)
            return self._listed(inner)

        return _in_blocks(values, len(self.names), work)

    def is_singular(self, values: Floats) -> NDArray[np.bool_]:
        """Mark the ``(..., k)`` canonical values that endless others could stand for.

        That is at gimbal lock, and wherever an axis has no azimuth or there is no turn about it.
        """
        inner = self.in_spec_order(np.moveaxis(values, -1, 0))
        radians = inner if self.form.radians else np.radians(inner)
        kind = self.form.kind
        if kind in ("euler", "lattman", "polar"):
            tilt = radians[0] if kind == "polar" else radians[1]
            if self.form.is_tait_bryan:
                tilt = tilt + np.pi / 2
            return np.asarray(np.abs(np.sin(tilt)) < 1e-9)
        if kind in ("cosines", "rotvec"):
            turns = radians[3:] if kind == "cosines" else radians
            return np.asarray((turns == 0).all(axis=0))
        return np.zeros(values.shape[:-1], bool)

    def rounded(self, values: Floats, decimals: Sequence[int]) -> Floats:
        """Round ``(n, k)`` values for print, keeping them in range: 180, never -180."""
        listed = np.array([np.round(v, d) for v, d in zip(values.T, decimals, strict=True)])
        inner = self.in_spec_order(listed)
        self._wrap(inner)
        return self._listed(inner).T

    def faulty(self, values: Floats, any_length: bool = False) -> NDArray[np.bool_]:
        """Mark the rows of ``(n, k)`` values that are no rotation. NaN is not marked.

        With `any_length`, an axis or a quaternion need not have length 1, as in a conversion.
        """
        inner = self.in_spec_order(values.T)
        huge = np.asarray((np.abs(inner) > LARGEST).any(axis=0))
        return huge | (self._distance(np.where(huge, 0, inner), any_length) > TOLERANCE)

    def fault(self, row: Floats) -> str:
        """Say why a faulty row of values is no rotation."""
        if (np.abs(row) > LARGEST).any():
            return f"{row[np.abs(row) > LARGEST][0]:g} is too large to describe a rotation"
        inner = self.in_spec_order(row)
        if part := KINDS[self.form.kind].unit_vector:
            what = "quaternion" if self.form.kind == "quaternion" else "axis"
            length = np.linalg.norm(inner[part])
            return f"the {what} has length {length:.4g}, so it has no direction"
        matrix = inner.reshape(3, 3)
        error = np.abs(matrix @ matrix.T - np.eye(3)).max()
        determinant = np.linalg.det(matrix)
        if determinant < 0 and error <= TOLERANCE:
            return "the matrix is a mirror (determinant -1), not a rotation: it changes the hand"
        return (
            f"the matrix is not a rotation: R·Rᵀ is off the identity by {error:.3g} "
            f"(at most {TOLERANCE} is accepted) and the determinant is {determinant:.3g}"
        )

    def _distance(self, inner: Floats, any_length: bool = True) -> Floats:
        """Measure how far values are from describing a rotation."""
        if part := KINDS[self.form.kind].unit_vector:
            length = quat.length(inner[part])
            return np.where(length < _SHORTEST, 1.0, 0.0) if any_length else np.abs(length - 1)
        if self.form.kind != "matrix":
            return np.zeros(inner.shape[1])
        rows = inner.reshape(3, 3, -1)
        gram = np.einsum("ikn,jkn->ijn", rows, rows) - np.eye(3)[..., None]
        mirror = np.einsum("in,in->n", np.cross(rows[0], rows[1], axis=0), rows[2]) < 0
        return np.where(mirror, 2.0, np.abs(gram).max(axis=(0, 1)))

    def _map(self, values: ArrayLike, size: int, finish: Callable[[Floats], Floats]) -> Floats:
        array = as_floats(values)
        if array.shape[-1:] != (len(self.names),):
            square = self.form.kind == "matrix" and array.shape[-2:] == (3, 3)
            raise DataError(
                f"Expected {len(self.names)} values for each rotation ({' '.join(self.names)}), "
                f"but got the shape {array.shape}.{' Give those to from_matrix.' if square else ''}"
            )

        def work(block: Floats) -> Floats:
            inner = self.in_spec_order(block)
            if not np.abs(inner).max() <= LARGEST or self._distance(inner).max() > TOLERANCE:
                if self.faulty(block.T, any_length=True).any():
                    raise self._first_fault(array)
                inner[:, np.isnan(inner).any(axis=0)] = np.nan
            return finish(self._quaternions(inner))

        return _in_blocks(array, size, work)

    def _first_fault(self, array: Floats) -> DataError:
        rows = array.reshape(-1, array.shape[-1])
        index = int(self.faulty(rows, any_length=True).argmax())
        cause = self.fault(rows[index])
        return DataError(f"Row {index + 1}: {cause}." if len(rows) > 1 else f"Bad values: {cause}.")

    @property
    def _inverted(self) -> bool:
        # An Euler spec has its senses in its factors.
        return self.form.kind != "euler" and self.form.turn_sign < 0

    def _quaternions(self, inner: Floats) -> Floats:
        kind = KINDS[self.form.kind]
        if not self.form.radians:
            inner[kind.angles] *= np.pi / 180
        q = kind.to_quaternion(inner, self.form)
        return quat.inverse(q) if self._inverted else q

    def _values(self, q: Floats, pole: Pole) -> Floats:
        kind = KINDS[self.form.kind]
        inner = kind.from_quaternion(quat.inverse(q) if self._inverted else q, self.form, pole)
        if not self.form.radians:
            inner[kind.angles] *= 180 / np.pi
        self._wrap(inner)
        return self._listed(inner)

    def in_spec_order(self, listed: Floats) -> Floats:
        """Return a copy of ``(k, ...)`` values in the spec's order, instead of the program's."""
        return listed[np.argsort(self.order)]

    def _listed(self, inner: Floats) -> Floats:
        return inner[list(self.order)] + 0.0  # adding zero turns -0.0 into 0.0

    def _wrap(self, inner: Floats) -> None:
        for position in KINDS[self.form.kind].periodic:
            removed = _wrap(inner[position], self.form.half_turn, self.positive)
            if self.form.kind == "lattman":
                # The sum and the difference change by 360 only together.
                inner[0] -= removed
                _wrap(inner[0], 2 * self.form.half_turn, self.positive)


MATRIX = Convention("matrix")


def nearest_rotation(matrix: ArrayLike) -> Floats:
    """Return the rotation nearest to a typed 3×3 matrix; refuse a mirror or one far off."""
    return MATRIX.to_matrix(as_floats(matrix).reshape(9))


def as_floats(values: ArrayLike) -> Floats:
    """Return `values` as an array of doubles, or raise `DataError`."""
    try:
        if np.iscomplexobj(values):
            raise TypeError("they are complex")
        return np.asarray(values, dtype=np.float64)
    except (TypeError, ValueError) as error:
        raise DataError(f"The values are not an array of real numbers: {error}.") from None


def _wrap(angles: Floats, half: float, positive: bool) -> Floats:
    """Bring angles in place to (-half, half] or [0, 2·half); return what was taken off."""
    full = 2 * half
    slack = NOISE * half / np.pi
    if positive:
        removed = full * np.floor((angles + slack) / full)
        np.maximum(angles - removed, 0, out=angles)
    else:
        removed = full * np.ceil((angles - half - slack) / full)
        np.minimum(angles - removed, half, out=angles)
    return removed


def _in_blocks(array: Floats, size: int, work: Callable[[Floats], Floats]) -> Floats:
    """Apply `work`, which maps ``(k, n)`` to ``(size, n)``, along the last axis."""
    rows = array.reshape(-1, array.shape[-1])
    result = np.empty((len(rows), size))
    for start in range(0, len(rows), _BLOCK):
        result[start : start + _BLOCK] = work(rows[start : start + _BLOCK].T).T
    return result.reshape(*array.shape[:-1], size)
