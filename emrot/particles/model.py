"""The hub: one description of particles, in one set of units, whatever program they came from.

Lengths are in Å, angles in degrees, and counts start at 1. Each attribute has one value for each
of the n particles of a chunk. It is None where the table does not state it, or where it was not
asked for, since decoding parses only the columns that are wanted.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from emrot.presets import split_axis
from emrot.rotations import Convention
from emrot.streaming.columns import Floats, Ints, Text, pick

_RENAMED = {"class": "class_number"}  # a keyword of Python


@dataclass(frozen=True)
class Rotations:
    """The rotations R, active on column vectors: ``x_box = R @ x_reference + d``.

    They are held as ``(n, k)`` values of a `convention`, or with no convention as ``(n, 3, 3)``
    matrices. Going from one program's angles to another's is faster without the matrices.
    """

    values: Floats
    convention: Convention | None = None

    @cached_property
    def matrices(self) -> Floats:
        return self.convention.to_matrix(self.values) if self.convention else self.values

    def in_convention(self, target: Convention) -> Floats:
        """Return the ``(n, m)`` canonical values of `target`."""
        if self.convention:
            return self.convention.convert(self.values, target)
        return target.from_matrix(self.values)


@dataclass(frozen=True)
class Particles:
    """A chunk of particles. The rotation and the shift are NaN where they were not asked for."""

    row: Ints  # each particle's place in its table, from 0
    rotation: Rotations
    shift: Floats  # (n, 3) d: the reference's centre from the box's, in the image's axes
    position: Floats | None = None  # (n, 3) the box's centre, from that of the first voxel
    # (n, 3, 3) S, where a table keeps a part of R apart: R = S·A. The priors belong to A.
    extra_turn: Floats | None = None
    angle_prior: Floats | None = None  # (n, 3) in the program's own convention; NaN where unset
    shift_prior: Floats | None = None  # (n, 3) along the axes before S; NaN where unset
    fractional: Floats | None = None  # (n, 3) a translation, in fractions of the unit cell

    # What tells a particle from the others, and where its image is.
    image: Text | None = None  # index@stack, or a file that holds one particle
    original_image: Text | None = None  # its name before it was extracted again
    stack: Text | None = None
    index: Floats | None = None  # the image's place in its stack
    name: Text | None = None
    id: Floats | None = None
    uid: NDArray[np.uint64] | None = None
    micrograph: Text | None = None  # or tomogram

    # The part of the contrast transfer function that differs between particles.
    defocus_u: Floats | None = None
    defocus_v: Floats | None = None
    defocus_angle: Floats | None = None  # of the astigmatism
    phase_shift: Floats | None = None
    b_factor: Floats | None = None  # Å², the fall-off of the CTF
    ctf_scale: Floats | None = None

    # What groups of particles share. The pixel sizes are only passed on: no length here needs them.
    optics_group: Floats | None = None
    voltage: Floats | None = None  # kV
    cs: Floats | None = None  # mm, the spherical aberration
    amplitude_contrast: Floats | None = None  # 0 to 1
    beam_tilt: Floats | None = None  # (n, 3) mrad, with no z
    pixel_size: Floats | None = None  # of the particles' images
    alignment_pixel_size: Floats | None = None  # at which the shifts were found
    position_pixel_size: Floats | None = None
    tilt_pixel_size: Floats | None = None  # of the unbinned tilt series
    tilt_min: Floats | None = None  # the range of the tilt series' angles
    tilt_max: Floats | None = None
    box: Floats | None = None  # the images' width in pixels
    dimensions: Floats | None = None  # 2 for images, 3 for volumes
    micrograph_width: Floats | None = None  # pixels
    micrograph_height: Floats | None = None
    tomogram_size: Floats | None = None  # (n, 3) pixels of the tilt series, or else voxels

    # The place of a segment on its helical filament.
    tube: Text | None = None  # the filament's name or number
    filament_angle: Floats | None = None  # its direction in the micrograph, from x towards y
    track_length: Floats | None = None  # along the filament, from its start

    class_number: Floats | None = None
    half_set: Floats | None = None  # 1 or 2
    score: Floats | None = None  # the program's own
    occupancy: Floats | None = None  # percent
    active: Floats | None = None  # negative for a particle that is left out
    object: Floats | None = None  # within a tomogram
    object_name: Text | None = None  # what the particles are, such as ribosome
    user: Text | None = None  # who or what picked them
    session: Text | None = None  # that round of picking

    @classmethod
    def from_fields(cls, row: Ints, values: Mapping[str, Any]) -> "Particles":
        """Make particles of values that have the names which presets give them."""
        unknown = np.broadcast_to(np.nan, (len(row), 3, 3))
        own: dict[str, Any] = {"rotation": Rotations(unknown), "shift": unknown[:, 0]}
        return cls(row, **own | {_RENAMED.get(name, name): x for name, x in values.items()})

    @property
    def centre(self) -> Floats | None:
        """``(n, 3)``: where each particle is in its micrograph or tomogram, wherever its box is."""
        return None if self.position is None else self.position + self.shift

    def with_centre(self, centre: Floats) -> "Particles":
        """Return the particles with the shifts that put them there. Their boxes stay."""
        assert self.position is not None
        return replace(self, shift=centre - self.position)

    def take(self, places: NDArray[Any]) -> "Particles":
        """Keep or repeat some of the particles, by a mask or by their rising places."""
        places = np.arange(len(self.row))[places]
        arrays = {name: x for name, x in vars(self).items() if x is not None and name != "rotation"}
        rotation = Rotations(self.rotation.values[places], self.rotation.convention)
        return Particles(rotation=rotation, **{name: pick(x, places) for name, x in arrays.items()})

    def field(self, name: str) -> Any:
        """Return the values that a preset calls `name`, such as "defocus_u" or "shift_x"."""
        name, axis = split_axis(name)
        values = getattr(self, _RENAMED.get(name, name))
        return values if axis is None else values[:, axis]
