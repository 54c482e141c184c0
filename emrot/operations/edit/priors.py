"""Carry the priors of angles and shifts along with the poses, where that can be done.

A prior is where the program expects a pose to be. Priors are in the program's own convention,
whatever that of the angle columns is.
"""

from dataclasses import replace

import numpy as np

from emrot.particles import Particles, ParticleTable
from emrot.rotations import turned
from emrot.streaming import Floats, Mask

_HALF_TURN_Y = np.diag([-1.0, 1.0, -1.0])
_IDENTITY = np.eye(3)
# Angles that take the place of unset priors in the arithmetic, away from the poles.
_STAND_INS = np.array([0.0, 90.0, 0.0])


def prior_labels(table: ParticleTable) -> list[str]:
    """Return the table's columns of the angles' priors."""
    return [table.labels.find(label) for label in table.layout.priors if label in table.labels]


def priors_of(table: ParticleTable, angles: bool, shifts: bool) -> list[str]:
    """Return the fields of those priors that the table has, of the kinds that are asked for."""
    fields = []
    if angles and prior_labels(table):
        fields.append("angle_prior")
    if shifts and table.sources.has_vector("shift_prior"):
        fields.append("shift_prior")
    return fields


def with_turned_priors(
    particles: Particles, table: ParticleTable, change: Floats, image: Floats = _IDENTITY
) -> Particles:
    """Give the angles' priors, if any, a change of the map: one matrix, or one for each particle.

    `image` negates axes of the image, so that R becomes ``image @ R @ change.T``.
    """
    if particles.angle_prior is None or table.program is None:
        return particles
    convention, known = table.program.convention, ~np.isnan(particles.angle_prior)

    # If the map is mirrored, both matrices are mirrors, and their negatives are rotations.
    hand, mirrored = image.diagonal().prod(), bool((image.diagonal() < 0).any())
    map_turn = np.broadcast_to(hand * change, (len(known), 3, 3))
    extra = _IDENTITY if particles.extra_turn is None else particles.extra_turn
    image_turn = extra.swapaxes(-1, -2) @ (hand * image) @ extra if mirrored else _IDENTITY
    turn, can_follow = _turn_for_priors(known, map_turn, image_turn)

    matrices = convention.to_matrix(np.where(known, particles.angle_prior, _STAND_INS))
    new = convention.from_matrix(image_turn @ matrices @ turn.swapaxes(1, 2))
    changed = can_follow & (_turns(turn) | mirrored)
    new[~(known & changed[:, None])] = np.nan  # which keeps the old cell
    table.notices.add(
        f"The priors {', '.join(prior_labels(table))} cannot follow this change in {{rows}}, "
        "because they are not a whole rotation. They are left as they were, and no longer fit: "
        "remove them.",
        int((known.any(axis=1) & ~can_follow & (_turns(map_turn) | mirrored)).sum()),
    )
    return replace(particles, angle_prior=new)


def with_moved_priors(particles: Particles, move: Floats, image: Floats = _IDENTITY) -> Particles:
    """Give the shifts' priors, if any, the change from d to ``d @ image + move``, in Å."""
    old = particles.shift_prior
    if old is None:
        return particles
    extra = _IDENTITY if particles.extra_turn is None else particles.extra_turn
    change = turned(extra, np.nan_to_num(old)) @ (image - _IDENTITY) + move
    return replace(particles, shift_prior=old + turned(extra.swapaxes(-1, -2), change))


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
