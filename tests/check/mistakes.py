"""Ways to spoil a `Scene`, each with the name of its repair. Nothing here calls emrot."""

from dataclasses import replace
from functools import partial, reduce

import numpy as np
from scipy.spatial.transform import Rotation

from tests.check.simulation import ORIGINS, relion_angles
from tests.support import RELION_ANGLES, relion_matrices


def _angles(change):
    return lambda x: x.with_columns(RELION_ANGLES, change(x.table[RELION_ANGLES].to_numpy()))


def _origins(change):
    return lambda x: x.with_columns(ORIGINS, change(x.table[ORIGINS].to_numpy(), x.pixel))


def _as_zxz(sense):
    """The angles of Dynamo (-1) or, but for their order, of EMAN2, under RELION's labels."""

    def change(angles):
        turns = Rotation.from_matrix(relion_matrices(angles)).inv()
        return turns.as_euler("ZXZ", degrees=True)[:, ::sense]

    return _angles(change)


def _mirror(data, axis, about_middle):
    """Mirror along x, y or z: through pixel N//2, or by reversing the pixels."""
    axis = -1 - "xyz".index(axis)
    return np.roll(np.flip(data, axis), 0 if about_middle else 1 - data.shape[axis] % 2, axis)


def mirror_map(scene, axis, about_middle=False):
    mirror, truth = np.diag([-1.0 if x == axis else 1 for x in "xyz"]), scene.truth.copy()
    rotations = np.diag([1, 1, -1]) @ relion_matrices(truth) @ mirror
    truth[RELION_ANGLES] = relion_angles(rotations)
    truth[ORIGINS] -= about_middle * scene.pixel * rotations[:, :2, "xyz".index(axis)]
    volume = _mirror(scene.volume, axis, about_middle)
    return replace(scene, volume=volume, truth=truth, group=mirror @ scene.group @ mirror)


def mirror_images(scene, axis, about_middle=False):
    truth, origin = scene.truth.copy(), ORIGINS["xy".index(axis)]
    turn = np.diag([-1, 1, -1] if axis == "x" else [1, -1, -1])
    truth[RELION_ANGLES] = relion_angles(turn @ relion_matrices(truth))
    truth[origin] = about_middle * scene.pixel - truth[origin]
    truth["rlnDefocusAngle"] *= -1
    return replace(scene, images=_mirror(scene.images, axis, about_middle), truth=truth)


def _renumbered(by):
    return lambda scene: scene.with_columns("number", scene.table.number + by)


MISTAKES = {
    "inverse rotation": ("inverse-rotation", _angles(lambda a: -a[:, ::-1])),
    "rot and psi swapped": ("swapped-angles", _angles(lambda a: a[:, ::-1])),
    "tilt and psi swapped": ("swapped-angles", _angles(lambda a: a[:, [0, 2, 1]])),
    "EMAN2's angles": ("other-convention", _as_zxz(1)),
    "Dynamo's angles": ("other-convention", _as_zxz(-1)),
    "angles in radians": ("angles-in-radians", _angles(np.radians)),
    "psi + 180": ("psi-180", _angles(lambda a: a + np.array([0, 0, 180]))),
    "shift sign": ("shift-sign", _origins(lambda o, _: -o)),
    "y shift sign": ("shift-sign", _origins(lambda o, _: o * [1, -1])),
    "shift axes": ("shift-axes", _origins(lambda o, _: o[:, ::-1])),
    "pixels for Å": ("shift-unit", _origins(lambda o, pixel: o / pixel)),
    "Å for pixels": ("shift-unit", _origins(lambda o, pixel: o * pixel)),
    "shifts doubled": ("shift-unit", _origins(lambda o, _: o * 2)),
    "shifts halved": ("shift-unit", _origins(lambda o, _: o / 2)),
    "numbers from 0": ("image-number", _renumbered(-1)),
    "numbers from 2": ("image-number", _renumbered(1)),
    **{f"images in {x}": ("mirrored-images", partial(mirror_images, axis=x)) for x in "xy"},
    **{f"map in {x}": ("mirrored-map", partial(mirror_map, axis=x)) for x in "xyz"},
}
PAIRS = [
    ("inverse rotation", "shift sign"),
    ("rot and psi swapped", "pixels for Å"),
    ("EMAN2's angles", "shift axes"),
    ("map in z", "shifts doubled"),
    ("images in y", "numbers from 0"),
    ("inverse rotation", "map in z"),
]


def spoiled(scene, *mistakes):
    return reduce(lambda so_far, name: MISTAKES[name][1](so_far), mistakes, scene)
