"""Turn the hub's values into the columns of a program's table."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from emrot.particles.coding.units import Units
from emrot.particles.model import Rotations
from emrot.particles.opening.table import ParticleTable
from emrot.particles.recognising.recognised import AngleColumns
from emrot.presets import COUNTS, ColumnRule
from emrot.rotations import Convention
from emrot.streaming import Column, Columns, Computed, Floats, Rows, columns


@dataclass(frozen=True)
class Precision:
    """How computed numbers are written: in full, or with the usual or the given decimals."""

    exact: bool = False
    decimals: int | None = None  # of angles
    binary: bool = False
    is_fixed: bool = False  # `decimals` is the format's own, which is meant for degrees

    def angles(self, convention: Convention, labels: Sequence[str], values: Floats) -> Columns:
        if self.exact:
            return {x: Computed(v, None) for x, v in zip(labels, values.T, strict=True)}
        places = convention.decimals if self.decimals is None else [self.decimals] * len(labels)
        if self.is_fixed:  # a radian is 57 degrees, and has two digits fewer before its point
            in_radians = convention.form.radians
            places = [
                n if is_angle and not in_radians else n + 2
                for n, is_angle in zip(places, convention.angular, strict=True)
            ]
        rounded = convention.rounded(values, places).T
        return {x: Computed(v, n) for x, v, n in zip(labels, rounded, places, strict=True)}

    def number(self, values: Floats, decimals: int = 6) -> Computed:
        return Computed(values, None if self.exact else decimals)


EXACT = Precision(exact=True)


def encode_angles(
    table: ParticleTable,
    rows: Rows,
    rotation: Rotations,
    angles: AngleColumns,
    precision: Precision,
) -> Columns:
    """Return the columns `angles` for R, with S taken out where the table keeps that apart."""
    if angles.turn_is_apart:
        rotation = Rotations(table.extra_rotation(rows).swapaxes(-1, -2) @ rotation.matrices)
    convention = angles.preset.convention
    return precision.angles(convention, angles.labels, rotation.in_convention(convention))


def encode_numbers(
    units: Units, rows: Rows, name: str, rule: ColumnRule, values: Floats, precision: Precision
) -> Column:
    """Return the column of `rule` for the field `name`. A missing number is 0, with a notice."""
    missing = ~(np.abs(values) < 2.0**53) & (name != "active")
    values = np.where(values < 0, -1.0, 1.0) if name == "active" else values
    stored = units.from_hub(rows, name, rule, values)
    if name.startswith("shift_prior") and (unset := units.table.layout.prior_unset):
        return precision.number(np.where(missing, unset, stored))
    units.table.notices.add(
        f"{rule.label} is 0 where the input has no number for it ({{rows}}).", int(missing.sum())
    )
    stored = np.where(missing, 0, stored)
    if rule.choices:
        chosen = np.clip(np.rint(stored), 1, len(rule.choices)).astype(np.int64) - 1
        units.table.notices.add(
            f"{rule.label} can only be {' or '.join(rule.choices)}, so the nearest of those stands "
            "for another value in {rows}.",
            int((chosen + 1 != stored).sum()),
        )
        return columns.take(columns.texts(rule.choices), chosen)
    if name in COUNTS or rule.numbered or rule.whole:
        return np.rint(stored).astype(np.int64)
    if name == "score" and not precision.binary:  # six decimals would wipe out a tiny score
        return Computed(stored, 6 if (np.abs(stored[stored != 0]) > 0.01).all() else None)
    return precision.number(stored, 9 if rule.unit == "radian" or rule.fraction_of else 6)
