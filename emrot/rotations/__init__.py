"""Conventions, and the mathematics between their values and the hub matrix.

The hub R is active and acts on column vectors: ``x_particle = R @ x_reference``.
"""

from emrot.rotations.convention import LARGEST, MATRIX, Convention, as_floats, nearest_rotation
from emrot.rotations.quaternions import Floats, axis_rotation, turned
from emrot.rotations.spec import AXES, Factor, Spec
