"""Carry the priors of angles and shifts along with the poses, where that can be done.

A prior is where the program expects a pose to be. Priors are in the program's own convention,
whatever that of the angle columns is.
"""

import numpy as np

from emrot.particles.coding.encode import Precision
from emrot.particles.coding.units import Units
from emrot.particles.opening.table import ParticleTable
from emrot.presets.fields import components
from emrot.rotations import turned
from emrot.streaming import Rows
from emrot.streaming.columns import Columns, Floats, Mask

_HALF_TURN_Y = np.diag([-1.0, 1.0, -1.0])
_IDENTITY = np.eye(3)
# Angles that take the place of unset priors in the arithmetic, away from the poles.
_STAND_INS = np.array([0.0, 90.0, 0.0])


def angle_priors(
    table: ParticleTable,
    rows: Rows,
    change: Floats,
    precision: Precision,
    image: Floats = _IDENTITY,
) -> Columns:
    """Return the angles' priors for a map changed by `change`: one matrix, or one for each row.

    `image` negates axes of the image, so that R becomes ``image @ R @ change.T``.
    """
    labels = [table.labels.find(label) for label in table.layout.priors]
    if not any(labels) or table.program is None:
        return {}
    convention = table.program.convention
    old = np.array([_prior(table, rows, label) for label in labels]).T
    known = ~np.isnan(old)

    # If the map is mirrored, both matrices are mirrors, and their negatives are rotations.
    hand, mirrored = image.diagonal().prod(), bool((image.diagonal() < 0).any())
    map_turn = np.broadcast_to(hand * change, (len(rows), 3, 3))
    extra = table.extra_rotation(rows)
    image_turn = extra.swapaxes(-1, -2) @ (hand * image) @ extra if mirrored else np.eye(3)
    turn, can_follow = _turn_for_priors(known, map_turn, image_turn)

    matrices = convention.to_matrix(np.where(known, old, _STAND_INS))
    new = convention.from_matrix(image_turn @ matrices @ turn.swapaxes(1, 2))
    changed = can_follow & (_turns(turn) | mirrored)
    new[~(known & changed[:, None])] = np.nan  # which keeps the old cell
    table.notices.add(
        f"The priors {', '.join(filter(None, labels))} cannot follow this change in {{rows}}, "
        "because they are not a whole rotation. They are left as they were, and no longer fit: "
        "remove them.",
        int((known.any(axis=1) & ~can_follow & (_turns(map_turn) | mirrored)).sum()),
    )
    result = precision.angles(convention, table.layout.priors, new)
    return {label: column for label, column in zip(labels, result.values(), strict=True) if label}


def shift_priors(
    units: Units, rows: Rows, move: Floats, flip: Floats, precision: Precision
) -> Columns:
    """Return the shifts' priors after ``d @ flip + move``, in Å, is added to their d."""
    table, old = units.table, np.zeros((len(rows), 3))
    present = [
        (axis, name, source)
        for axis, name in enumerate(components("shift_prior"))
        if (source := table.sources.columns.get(name))
    ]
    if not present:
        return {}
    for axis, name, source in present:
        old[:, axis] = units.to_hub(rows, name, source.rule, _prior(table, rows, source.label))
    extra = table.extra_rotation(rows)
    new = old + turned(extra.swapaxes(-1, -2), turned(extra, np.nan_to_num(old)) @ flip + move)
    return {
        source.label: precision.number(units.from_hub(rows, name, source.rule, new[:, axis]))
        for axis, name, source in present
    }


def _turn_for_priors(known: Mask, map_turn: Floats, image_turn: Floats) -> tuple[Floats, Mask]:
    """Return the turn that each row's priors get, and which rows can follow the change at all.

    Three priors are a rotation, and follow anything. Without the first, as for filaments, the
    others still follow a change that keeps the z axis or reverses it. Its turn about z goes into
    the unknown angle, which leaves no turn or a half turn.
    """
    whole = np.asarray(known.all(axis=1))
    along_z = np.minimum(np.abs(map_turn[:, 2, 2]), np.abs(image_turn[..., 2, 2])) > 1 - 1e-12
    rest = np.where(map_turn[:, 2:, 2:] > 0, np.eye(3), _HALF_TURN_Y)
    return np.where(whole[:, None, None], map_turn, rest), whole | (~known[:, 0] & along_z)


def _turns(matrices: Floats) -> Mask:
    """Mark the matrices that are not the identity."""
    differs: Mask = np.abs(matrices - np.eye(3)).max(axis=(1, 2)) >= 1e-12
    return differs


def _prior(table: ParticleTable, rows: Rows, label: str) -> Floats:
    """Return a prior as it is stored, with NaN where it is absent or unset."""
    if not label:
        return np.full(len(rows), np.nan)
    values = rows.numbers(label)
    unset = np.abs(values) == table.layout.prior_unset
    table.notices.add(f"{label} is marked as unset in {{rows}}, and stays so.", int(unset.sum()))
    return np.where(unset | ~(np.abs(values) < 1e9), np.nan, values)
