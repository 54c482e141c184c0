"""Make poses follow a map that was turned, moved or mirrored, or images that were mirrored."""

from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from emrot.errors import DataError, UsageError, no_effect
from emrot.operations.edit import Operation, edit_frames
from emrot.parsing import vector
from emrot.particles import ColumnNames, InputOptions, ParticleTable, Precision, Units
from emrot.particles.coding.decode import decode
from emrot.particles.coding.encode import EXACT
from emrot.particles.coding.mirror_images import MirroredImages
from emrot.particles.coding.write_back import PoseWriter
from emrot.particles.opening import SameKind
from emrot.particles.priors import angle_priors, shift_priors
from emrot.presets import ConventionLike
from emrot.rotations import turned
from emrot.streaming import Rows
from emrot.streaming.columns import Columns, Floats
from emrot.values.lists import describe_rotation
from emrot.values.motion_arguments import given_motion
from emrot.values.rotation_objects import RotationsLike

_MIRROR_Z = np.diag([1.0, 1.0, -1.0])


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
    source: ConventionLike | None = None,
    columns: ColumnNames | None = None,
    angpix: float | None = None,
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
    source, columns, angpix
        As for `convert_file`.

    Examples
    --------
    >>> mirrored = emrot.transform_table(emrot.read("particles.star"), mirror="x")
    """
    change = MapChange(
        rotation,
        convention,
        translate,
        matrix,
        box,
        recenter,
        mirror,
        sym_from,
        sym_to,
        mirror_images,
    )
    options = InputOptions(source, columns, angpix=angpix)
    return edit_frames(table, options, lambda found: Transform(found, change, EXACT))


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


class Transform(Operation):
    """The edit for a map changed as x' = G·x + t about its centre. G may include a mirror."""

    growth = 1

    def __init__(self, table: ParticleTable, change: MapChange, precision: Precision) -> None:
        if change.box is not None and change.matrix is not None:
            table = _with_each_pixel_size(table)
        self._table, self._precision, self.details = table, precision, list[str]()
        turn, offset = self._rotation(change)
        axis = str(change.mirror).lower()
        centre, move = (
            np.zeros(3) if given is None else vector(given, 3, option)
            for given, option in (
                (change.recenter, "`--recenter`"),
                (change.translate, "`--translate`"),
            )
        )
        self._matrix = turn @ np.diag([-1.0 if each == axis else 1.0 for each in "xyz"])
        self._offset = offset + move - self._matrix @ centre
        # An image does not show which way its z runs, so mirroring z there restores a rotation.
        self._image = np.eye(3) if change.mirror is None else _MIRROR_Z
        self._mirrored_images: MirroredImages | None = None
        if change.mirror_images is not None:
            self._mirror_images(change.mirror_images.lower())
        self._flips_shifts = bool((self._image.diagonal()[: 2 + table.has_volumes] < 0).any())
        self._turns = not np.allclose([self._matrix, self._image], np.eye(3), rtol=0, atol=1e-14)
        self._moves = bool(np.abs(self._offset).max() > 1e-9)
        # Mirroring alone adds no length, so it works in whatever the table counts in.
        own = {name: table.sources.unit(name) for name in ("shift", "shift_prior")}
        self._units = Units(table, in_pixels={} if self._moves else own)
        self._writer = PoseWriter(self._units, precision, self._moves)
        self.edit = self._writer.edit(self._work)
        if change.mirror is not None:
            self._note_mirror(axis)

    def _mirror_images(self, axis: str) -> None:
        images = self._mirrored_images = MirroredImages(self._table, axis)
        self._image, self.other_edits = images.turn @ self._image, images.other_edits
        self.details.append(
            f"The poses now fit the images mirrored in {axis} ({axis} to -{axis}) through their "
            "centre, pixel N//2."
        )

    def _rotation(self, change: MapChange) -> tuple[Floats, Floats]:
        """Return the rotation, and the translation that comes with a 3×4 matrix."""
        turn, typed = given_motion(change.rotation, change.convention, change.matrix)
        if change.sym_from and change.sym_to:
            old, new = map(self._table.point_group, (change.sym_from, change.sym_to))
            turn = old.rotation_to(new)
            self.details.append(
                f"To go from {old.name} to {new.name}, give the map this rotation about its "
                f"centre:\n{describe_rotation(turn)}"
            )
        if typed is None:
            if change.box is not None:
                self._table.notices.add(no_effect(["`--box`"], "only a 3×4 matrix needs it"))
            return turn, np.zeros(3)
        if change.translate is not None:
            raise UsageError("A 3×4 matrix has its own translation: leave out `--translate`.")
        centre = np.full(3, self._box_centre(change.box))
        self.details.append(f"The centre of the box is taken at {centre[0]:g} Å from its corner.")
        return turn, typed @ [*centre, 1] - centre

    def _box_centre(self, box: int | None) -> float:
        """Return how far the box's centre is from its corner voxel, in Å, along each axis."""
        table = self._table
        if box is not None and (angpix := table.options.angpix):
            table.options.used.add("pixel_size")
            return box // 2 * angpix
        if box is None and not table.sources.has("box"):
            raise DataError(
                "A 3×4 matrix turns about the corner voxel, so it needs the box size, which "
                f"{table.name} does not state. Give it in pixels with `--box`."
            )

        def look(chunk: Rows) -> Floats:
            return np.unique(Units(table).box_centre(table.reject_bad_rows(chunk), box))

        centres = sorted(centre for part in table.block.map(look) for centre in part) or [0.0]
        if not centres[-1] - centres[0] < 1e-3:
            raise DataError(
                f"The optics groups of {table.name} differ in their box, so the map's is not "
                "known. Give the map's width with `--box`, and its pixel size with `--angpix`."
            )
        return float(centres[0])

    def _note_mirror(self, axis: str) -> None:
        self.details.append(
            f"The poses now fit the map mirrored in {axis} ({axis} to -{axis}) through the centre "
            "of its box." + ("" if self._mirrored_images else " The images stay as they are.")
        )
        if self._table.has_volumes:
            self._table.notices.add(
                "A volume has a hand of its own, so these poses fit tomograms that are mirrored in "
                "z. The positions are not changed."
            )

    def _work(self, chunk: Rows) -> tuple[Rows, Columns]:
        table, writer, units = self._table, self._writer, self._units
        rows = table.reject_bad_rows(chunk, writer.needed_labels)
        shifts = self._moves or self._flips_shifts
        particles = decode(units, rows, ["rotation", "shift"] if shifts else ["rotation"])
        image = self._image
        stacked = particles.rotation.matrices.reshape(-1, 3)  # one large product is the fastest
        new = (stacked @ self._matrix.T).reshape(-1, 3, 3) * image.diagonal()[:, None]
        values = writer.rotation_columns(rows, new) if self._turns or writer.adds_angles else {}
        if self._turns:
            values |= angle_priors(table, rows, self._matrix, self._precision, image)
        if shifts:
            move, flip = -turned(new, self._offset * self._moves), image - np.eye(3)
            values |= writer.shift_columns(rows, move + particles.shift @ flip)
            values |= shift_priors(units, rows, move, flip, self._precision)
        if self._mirrored_images:
            values |= self._mirrored_images.particle_columns(rows)
        return rows, values


def _with_each_pixel_size(table: ParticleTable) -> ParticleTable:
    """Where the rows differ in their pixel size, --angpix is the map's alone, and theirs stand."""
    if not table.sources.replaced_label:
        return table
    stated = ParticleTable.of(table, replace(table.options, angpix=None))

    def look(chunk: Rows) -> Floats:
        return np.unique(Units(stated).read(stated.reject_bad_rows(chunk), "pixel_size"))

    with suppress(DataError):  # sizes that are no use are rightly replaced
        if len({size for part in table.block.map(look) for size in part}) > 1:
            return replace(table, sources=stated.sources)
    return table
