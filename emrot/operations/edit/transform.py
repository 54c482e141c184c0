"""Make poses follow a map that was turned, moved or mirrored, or images that were mirrored."""

from collections import ChainMap
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any, cast

import numpy as np
from numpy.typing import ArrayLike

from emrot.errors import DataError, UsageError, no_effect
from emrot.operations.edit import Operation, SameKind, edit_frames
from emrot.operations.edit.priors import priors_of, with_moved_priors, with_turned_priors
from emrot.options import InputOptions, Unpack
from emrot.parsing import vector
from emrot.particles import Particles, ParticleTable, Rotations, Units, note_bodies
from emrot.presets import PIXEL_SIZES, ConventionLike
from emrot.rotations import turned
from emrot.streaming import Floats
from emrot.values.lists import describe_rotation
from emrot.values.motion_arguments import given_motion
from emrot.values.rotation_objects import RotationsLike


def transform_table(
    table: SameKind,
    *,
    rotation: str | RotationsLike | None = None,
    convention: ConventionLike | None = None,
    translate: str | ArrayLike | None = None,
    matrix: str | RotationsLike | None = None,
    box: int | None = None,
    recenter: str | ArrayLike | None = None,
    mirror: str | None = None,
    mirror_images: str | None = None,
    sym_from: str | None = None,
    sym_to: str | None = None,
    **options: Unpack[InputOptions],
) -> SameKind:
    """Return the table with angles, shifts and priors that fit a changed map, or mirrored images.

    The steps are taken in the order recenter, mirror, rotate, translate, about the centre of the
    box: x' = G·M·(x - c) + t.

    Parameters
    ----------
    table
        A DataFrame or a dict of blocks, of pandas or polars; the same kind comes back.
    rotation, convention
        G, as values and their convention; or as scipy's ``Rotation``, with no convention.
    translate, recenter
        t, and the point c that becomes the centre; three numbers each, in Å.
    matrix, box
        G as a 3×3 matrix; or ChimeraX's 3×4 one, about the corner voxel of a box that is `box`
        pixels wide (by default, as the optics block says).
    mirror
        The axis that M negates: "x", "y" or "z".
    mirror_images
        The images' axis that was negated, through their centre: "x" or "y".
    sym_from, sym_to
        Two settings of one point group, such as "I1" and "I2", between which G turns.
    **options

    Examples
    --------
    >>> mirrored = emrot.transform_table(emrot.read("particles.star"), mirror="x")
    """
    change = MapChange(
        rotation=rotation,
        convention=convention,
        translate=translate,
        matrix=matrix,
        box=box,
        recenter=recenter,
        mirror=mirror,
        sym_from=sym_from,
        sym_to=sym_to,
        mirror_images=mirror_images,
    )
    return edit_frames(table, change.operation, options)


@dataclass(frozen=True)
class MapChange:
    """What was done to the map and the images, as the user said it. Lengths are Å."""

    rotation: str | RotationsLike | None = None
    convention: ConventionLike | None = None
    translate: str | ArrayLike | None = None
    matrix: str | RotationsLike | None = None
    box: int | None = None
    recenter: str | ArrayLike | None = None
    mirror: str | None = None
    sym_from: str | None = None
    sym_to: str | None = None
    mirror_images: str | None = None

    def __post_init__(self) -> None:
        if (self.sym_from is None) != (self.sym_to is None):
            raise UsageError("`--sym-from` and `--sym-to` go together.")
        turns = sum(given is not None for given in (self.rotation, self.matrix, self.sym_from))
        if turns > 1:
            raise UsageError("Give only one of `--rotation`, `--matrix` and `--sym-from`.")
        others = self.translate, self.recenter, self.mirror, self.mirror_images
        if not turns and all(given is None for given in others):
            raise UsageError(
                "Say what was done to the map: `--rotation`, `--matrix`, `--translate`, "
                "`--recenter`, `--mirror` or `--sym-from`; or to the images: `--mirror-images`."
            )
        if self.mirror is not None and str(self.mirror).lower() not in ("x", "y", "z"):
            raise UsageError(
                f"`--mirror` is the axis that is negated: x, y or z, not {self.mirror!r}."
            )
        if self.mirror_images is not None and str(self.mirror_images).lower() not in ("x", "y"):
            raise UsageError(
                "`--mirror-images` is the axis that is negated: x or y, not "
                f"{self.mirror_images!r}."
            )
        if self.box is not None and not self.box > 0:
            raise UsageError(f"`--box` is the map's width in pixels, not {self.box!r}.")

    def operation(self, table: ParticleTable) -> Operation:
        """Return the operation that makes one table's poses follow."""
        if self.box is not None and self.matrix is not None:
            table = _with_each_pixel_size(table)
        turn, offset, details = self._motion(table)
        centre, move = np.zeros(3), np.zeros(3)
        if self.recenter is not None:
            centre = vector(self.recenter, 3, "`--recenter`")
        if self.translate is not None:
            move = vector(self.translate, 3, "`--translate`")
        map_axis, image_axis = (self.mirror or "").lower(), (self.mirror_images or "").lower()
        matrix = turn @ _negating(map_axis)
        # An image does not show which way its z runs, so negating z there restores a rotation.
        image = _negating(image_axis)
        if bool(map_axis) != bool(image_axis):
            image = image @ _negating("z")
        note_bodies(table)
        return replace(
            _following(table, matrix, offset + move - matrix @ centre, image),
            mirrors_images=image_axis,
            details=[*details, *_about_mirrors(table, map_axis, image_axis)],
        )

    def _motion(self, table: ParticleTable) -> tuple[Floats, Floats, list[str]]:
        """Return the rotation, the translation of a 3×4 matrix, and the summary's lines on them."""
        turn, typed = given_motion(self.rotation, self.convention, self.matrix)
        details = []
        if self.sym_from and self.sym_to:
            old, new = table.point_group(self.sym_from), table.point_group(self.sym_to)
            turn = old.rotation_to(new)
            details.append(
                f"To go from {old.name} to {new.name}, give the map this rotation about its "
                f"centre:\n{describe_rotation(turn)}"
            )
        if typed is None:
            if self.box is not None:
                table.notices.add(no_effect(["`--box`"], "only a 3×4 matrix needs it"))
            return turn, np.zeros(3), details
        if self.translate is not None:
            raise UsageError("A 3×4 matrix has its own translation: leave out `--translate`.")
        centre = np.full(3, _box_centre(table, self.box))
        details.append(f"The centre of the box is taken at {centre[0]:g} Å from its corner.")
        return turn, typed @ [*centre, 1] - centre, details


def _following(table: ParticleTable, matrix: Floats, offset: Floats, image: Floats) -> Operation:
    """Return the operation for a map changed as x' = matrix·x + offset, about its centre.

    `matrix` may include a mirror, and `image` negates axes of the images.
    """
    turns = not np.allclose([matrix, image], np.eye(3), rtol=0, atol=1e-14)
    moves = bool(np.abs(offset).max() > 1e-9)
    shifts = moves or bool((image.diagonal()[: table.dimensions] < 0).any())
    offset = offset if moves else np.zeros(3)

    def follow(particles: Particles) -> Particles:
        stacked = particles.rotation.matrices.reshape(-1, 3)  # one large product is the fastest
        matrices = (stacked @ matrix.T).reshape(-1, 3, 3) * image.diagonal()[:, None]
        particles = replace(particles, rotation=Rotations(matrices))
        if shifts:
            move = -turned(matrices, offset)
            particles = replace(particles, shift=particles.shift * image.diagonal() + move)
            particles = with_moved_priors(particles, move, image)
        return with_turned_priors(particles, table, matrix, image)

    changes = priors_of(table, angles=turns, shifts=shifts)
    if shifts:
        changes.append("shift")
    if turns:
        changes.append("rotation")
    # Mirroring alone adds no length, so it works in whatever the table counts in.
    own = {name: table.sources.unit(name) for name in ("shift", "shift_prior")}
    return Operation(
        follow,
        reads=["rotation", "extra_turn", *changes],
        changes=changes,
        relies_on_shifts=True,
        adds_shifts=moves,
        units=Units(table, in_pixels={} if moves else own),
    )


def _negating(axes: str) -> Floats:
    return np.diag([-1.0 if axis in axes else 1.0 for axis in "xyz"])


def _about_mirrors(table: ParticleTable, map_axis: str, image_axis: str) -> list[str]:
    """Return the summary's lines on what was mirrored, and give notice of a volume's own hand."""
    lines = []
    if image_axis:
        lines.append(
            f"The poses now fit the images mirrored in {image_axis} ({image_axis} to "
            f"-{image_axis}) through their centre, pixel N//2."
        )
    if map_axis:
        lines.append(
            f"The poses now fit the map mirrored in {map_axis} ({map_axis} to -{map_axis}) through "
            "the centre of its box." + ("" if image_axis else " The images stay as they are.")
        )
        if table.has_volumes:
            table.notices.add(
                "A volume has a hand of its own, so these poses fit tomograms that are mirrored in "
                "z. The positions are not changed."
            )
    return lines


def _box_centre(table: ParticleTable, box: int | None) -> float:
    """Return how far the box's centre is from its corner voxel, in Å, along each axis."""
    if box is not None and (angpix := table.options["angpix"]):
        table.used.add("angpix")
        return box // 2 * angpix
    if box is None and not table.sources.has("box"):
        raise DataError(
            "A 3×4 matrix turns about the corner voxel, so it needs the box size, which "
            f"{table.name} does not state. Give it in pixels with `--box`."
        )
    parts = table.map(lambda rows: np.unique(Units(table).box_centre(rows, box)))
    centres = sorted(centre for part in parts for centre in part) or [0.0]
    if not centres[-1] - centres[0] < 1e-3:
        raise DataError(
            f"The optics groups of {table.name} differ in their box, so the map's is not "
            "known. Give the map's width with `--box`, and its pixel size with `--angpix`."
        )
    return float(centres[0])


def _with_each_pixel_size(table: ParticleTable) -> ParticleTable:
    """Return the table with its own pixel sizes if it has several: --angpix is then the map's."""
    sources = table.sources
    if "pixel_size" not in sources.replaced:
        return table
    own = {name: source for name, source in sources.replaced.items() if name in PIXEL_SIZES}
    given = {name: value for name, value in sources.given.items() if name not in own}
    columns = ChainMap(own, cast(Any, sources.columns))
    stated = replace(table, sources=replace(sources, columns=columns, given=given, replaced={}))
    with suppress(DataError):  # sizes that are no use are rightly replaced
        parts = stated.map(lambda rows: np.unique(Units(stated).read(rows, "pixel_size")))
        if len({size for part in parts for size in part}) > 1:
            return stated
    return table
