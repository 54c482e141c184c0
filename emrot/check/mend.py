"""Make a repair to the whole table, in its own columns."""

from dataclasses import replace

import numpy as np

from emrot.check.repairs import ImagePoses, Repair
from emrot.check.sample import POSE_FIELDS, numbers_its_images, poses_of
from emrot.check.stacks import Stacks
from emrot.errors import DataError, counted, listing
from emrot.operations.destination import Destination
from emrot.operations.edit import Operation, UnfitRows, save_edited
from emrot.operations.edit.priors import (
    prior_labels,
    priors_of,
    with_moved_priors,
    with_turned_priors,
)
from emrot.particles import Particles, ParticleTable, Rotations, note_bodies
from emrot.streaming import Floats, PathLike, columns


def write_repaired(
    table: ParticleTable, repair: Repair, stacks: Stacks, path: PathLike, overwrite: bool
) -> None:
    destination = Destination.for_edit(table, path, overwrite)
    if repair.step and not numbers_its_images(table):
        raise DataError(
            f"{table.name} holds no numbers of images, so it cannot be repaired, and nothing was "
            f"written. Row n belongs to image n {'+' if repair.step > 0 else '-'} 1: make the "
            "stack again from the table that the poses came from."
        )
    if repair.mirrors_ctf and destination.keeps_bytes and "defocus_angle" in table.layout.ctf_file:
        table.notices.add(
            f"The defocus angles must change sign too, but {path} holds no CTF. Repair the table "
            "that it was made from, and export both files again."
        )
    if lost := save_edited({table: _repairing(table, repair, stacks)}, destination):
        table.notices.add(f"{path} has no place for {listing(lost)}.")


def _repairing(table: ParticleTable, repair: Repair, stacks: Stacks) -> Operation:
    image, map_signs = np.diag(repair.signs("image")), np.diag(repair.signs("map"))
    rereads, mirrors = any(fix.reread for fix in repair.fixes), bool((image < 0).any())
    slips = any(any((*fix.image_slip, *fix.map_slip)) for fix in repair.fixes)
    resigns = any(fix.swaps_shifts or min(fix.shift_signs) < 0 for fix in repair.fixes)
    shifts = slips or resigns or repair.rescales
    if rereads and prior_labels(table):
        table.notices.add(
            f"The priors {listing(prior_labels(table))} are not changed, since the images cannot "
            "tell whether they share the mistake. If they do, remove them."
        )
    note_bodies(table)

    def shift_change(poses: ImagePoses) -> Floats:
        return np.pad(repair.shifts(poses) - poses.shifts, [(0, 0), (0, 1)])

    def mend(particles: Particles) -> Particles:
        if repair.step:
            particles = _renumbered(particles, repair.step, stacks)
        poses = poses_of(particles)
        if particles.shift_prior is not None:
            priors = np.nan_to_num(particles.shift_prior[:, :2])
            particles = with_moved_priors(particles, shift_change(replace(poses, shifts=priors)))
        rotation, shift = Rotations(repair.rotations(poses)), particles.shift + shift_change(poses)
        particles = replace(particles, rotation=rotation, shift=shift)
        return with_turned_priors(particles, table, map_signs, image)

    changes = priors_of(table, angles=mirrors and not rereads, shifts=shifts)
    changed = {"rotation": rereads or mirrors, "shift": shifts, "index": repair.step}
    changes += [name for name, is_changed in changed.items() if is_changed]
    stack = ["stack"] if repair.step and table.sources.has("stack") else []
    return Operation(
        mend,
        reads=[*POSE_FIELDS, "extra_turn", *stack, *changes],
        changes=changes,
        relies_on_shifts=True,
        adds_shifts=slips,
        mirrors_images=repair.mirrors_ctf,
    )


def _renumbered(particles: Particles, step: int, stacks: Stacks) -> Particles:
    """Add to each image's number, which must stay within its stack."""
    indices = particles.field("index") + step
    names = columns.repeated("", len(indices)) if particles.stack is None else particles.stack
    distinct, codes = columns.distinct(names)
    opened = [stacks.open(name) for name in distinct]
    outside = ~((indices >= 1) & (indices <= np.array([x.count for x in opened], int)[codes]))
    if outside.any():
        index, stack = indices[outside][0], opened[codes[outside][0]]
        cause = (
            f"the repair would name image {index:,.0f} (counted from 1) of {stack.name}, which has "
            f"{counted(stack.count, 'image')}. Nothing was written. Make the stack again"
        )
        raise UnfitRows(outside, cause, "whose image would lie outside its stack")
    return replace(particles, index=indices)
