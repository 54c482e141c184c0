"""The mistakes that the check knows, each as the change that undoes it."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import product

import numpy as np

from emrot.check.result import AS_GIVEN
from emrot.particles import Rotations
from emrot.presets import all_presets
from emrot.rotations import Convention, turned
from emrot.streaming import Floats

Signs = tuple[int, ...]

# The angles in which a table of matrices or vectors most likely came to its program.
_USUAL_ANGLES = Convention("euler:zyz:frame")
_BINNINGS = (2, 3, 4)


@dataclass(frozen=True)
class ImagePoses:
    """The poses of n particles as a table gives them."""

    rotations: Rotations
    shifts: Floats  # (n, 2) d, in Å
    pixel_sizes: Floats

    @property
    def euler_angles(self) -> Rotations:
        """The table's own Euler angles in degrees, or the usual ones if it has none."""
        own = self.rotations.convention
        if own and own.form.kind == "euler" and not own.form.radians:
            return self.rotations
        return Rotations(self.rotations.in_convention(_USUAL_ANGLES), _USUAL_ANGLES)


@dataclass(frozen=True, eq=False)
class Fix:
    """One mistake. `name` is public, `label` is a few words, and `cause` is a clause.

    The rotation becomes ``diag(image) @ reread(angles) @ diag(map)``. The shift's axes are swapped,
    and it is multiplied by `shift_signs`, by `factor`, and by its pixel size to the `pixel_power`.
    """

    name: str
    label: str
    cause: str
    reread: Callable[[Rotations], Floats] | None = None
    image: Signs = (1, 1, 1)
    map: Signs = (1, 1, 1)
    swaps_shifts: bool = False
    shift_signs: Signs = (1, 1)
    factor: float = 1.0
    pixel_power: int = 0
    step: int = 0  # what is added to each image's number
    mirrors_ctf: str = ""  # the images' axis that the CTF is mirrored in
    # Reversing an even number of pixels also moves the centre, by -1 pixel along that axis.
    image_slip: tuple[float, ...] = (0, 0)  # in the table's pixels
    map_slip: tuple[float, ...] = (0, 0, 0)  # Å

    @property
    def rescales(self) -> bool:
        return self.factor != 1 or self.pixel_power != 0


@dataclass(frozen=True)
class Repair:
    """Fixes that are made together, in order. With none, the table stays as it is."""

    fixes: tuple[Fix, ...] = ()

    def __len__(self) -> int:
        return len(self.fixes)

    def __add__(self, other: "Repair") -> "Repair":
        return Repair(self.fixes + other.fixes)

    @property
    def label(self) -> str:
        return " + ".join(fix.label for fix in self.fixes) if self.fixes else AS_GIVEN

    @property
    def step(self) -> int:
        return sum(fix.step for fix in self.fixes)

    @property
    def rescales(self) -> bool:
        return any(fix.rescales for fix in self.fixes)

    @property
    def mirrors_ctf(self) -> str:
        return "".join(fix.mirrors_ctf for fix in self.fixes)

    def signs(self, of: str) -> Floats:
        """Return the product of the fixes' `image` or `map`."""
        signs: Floats = np.prod([np.ones(3), *(getattr(fix, of) for fix in self.fixes)], axis=0)
        return signs

    def rotations(self, poses: ImagePoses) -> Floats:
        reread = next((fix.reread for fix in self.fixes if fix.reread), None)
        matrices = reread(poses.euler_angles) if reread else poses.rotations.matrices
        return self.signs("image")[:, None] * matrices * self.signs("map")

    def shifts(self, poses: ImagePoses) -> Floats:
        shifts = poses.shifts
        pixels = poses.pixel_sizes[:, None]
        # The table's own mistakes are undone first, and then it follows the images and the map.
        for fix in sorted(self.fixes, key=lambda fix: not fix.swaps_shifts):
            shifts = shifts[:, ::-1] if fix.swaps_shifts else shifts
            shifts = shifts * fix.shift_signs * fix.factor * pixels**fix.pixel_power
        for fix in self.fixes:
            shifts = shifts + pixels * fix.image_slip
            if any(fix.map_slip):
                shifts = shifts - turned(self.rotations(poses), np.array(fix.map_slip))[:, :2]
        return shifts


def _negating(axes: str, of: str = "xyz") -> Signs:
    return tuple(-1 if axis in axes else 1 for axis in of)


def _inverse(angles: Rotations) -> Floats:
    return angles.matrices.swapaxes(1, 2)


def _read_as(
    convention: Convention | None, order: Sequence[int], angles: Rotations, unit: float = 1
) -> Floats:
    """Return the matrices of the angles in another `order`, `unit` or (unless None) convention."""
    convention = convention or angles.convention
    assert convention
    return convention.to_matrix(angles.values[:, list(order)] * unit)


def _swapped(order: Sequence[int], which: str) -> Fix:
    cause = f"the {which} Euler angles are swapped"
    return Fix("swapped-angles", f"{which} angles swapped", cause, partial(_read_as, None, order))


_INVERSE = Fix("inverse-rotation", "inverse", "the rotations are the inverse ones", _inverse)
_ENDS_SWAPPED = _swapped((2, 1, 0), "first and third")
_IN_RADIANS = Fix(
    "angles-in-radians",
    "angles in radians",
    "the angles are radians, not degrees",
    partial(_read_as, None, (0, 1, 2), unit=180 / np.pi),
)
_HALF_TURN = Fix("psi-180", "psi + 180°", "psi is off by 180°", image=_negating("xy"))
# An image does not show which way its z runs, so negating that too keeps each R a rotation.
_MIRRORED_MAPS = [
    Fix(
        "mirrored-map",
        f"map mirrored in {axis}",
        f"the map has the other hand, mirrored in {axis}",
        image=_negating("z"),
        map=_negating(axis),
    )
    for axis in "zxy"
]
_MIRRORED_IMAGES = [
    Fix(
        "mirrored-images",
        f"images mirrored in {axis}",
        f"the images are mirrored in {axis}",
        image=_negating(axis + "z"),
        shift_signs=_negating(axis, "xy"),
        mirrors_ctf=axis,
    )
    for axis in "yx"
]
_SWAPPED_SHIFTS = Fix(
    "shift-axes", "shift x and y swapped", "the shifts' x and y are swapped", swaps_shifts=True
)
_SHIFT_SIGNS = {
    _negating(axes, "xy"): Fix(
        "shift-sign",
        f"{which}shift sign",
        f"the {which}shifts have the wrong sign",
        shift_signs=_negating(axes, "xy"),
    )
    for axes, which in (("xy", ""), ("x", "x "), ("y", "y "))
}
# Whether x and y are swapped, and then their signs.
SHIFT_AXES = list(product((False, True), [(1, 1), *_SHIFT_SIGNS]))
STEPS = {
    step: Fix(
        "image-number",
        f"image number {step:+d}",
        f"the images' numbers are too {word} by one",
        step=step,
    )
    for step, word in ((1, "low"), (-1, "high"))
}


def rotation_repairs(own: Convention) -> list[Repair]:
    """Return the repairs of rotations whose Euler angles are `own`'s, the likelier ones first."""
    readings = [None, _INVERSE, _ENDS_SWAPPED]
    together = product([None, _HALF_TURN, *_MIRRORED_IMAGES], [None, *_MIRRORED_MAPS], readings)
    alone = [
        _swapped((0, 2, 1), "second and third"),
        _swapped((1, 0, 2), "first and second"),
        *_other_conventions(own),
        _IN_RADIANS,
    ]
    repairs = [Repair(tuple(filter(None, fixes[::-1]))) for fixes in together]
    return sorted([*repairs, *(Repair((fix,)) for fix in alone)], key=len)


def _other_conventions(own: Convention) -> Iterator[Fix]:
    """Read the angles as each program would: copied by their meaning, or as they are listed."""
    programs: dict[tuple[str, tuple[int, ...]], list[str]] = {}
    conventions = {}
    for preset in sorted(all_presets(), key=lambda preset: not preset.tables):
        if preset.convention.form.kind == "euler" and not preset.target_only:
            key = preset.convention.spec, preset.convention.order
            conventions[key] = preset.convention
            programs.setdefault(key, []).append(preset.title)
    for order in dict.fromkeys([tuple(np.argsort(own.order)), (0, 1, 2)]):
        for key, titles in programs.items():
            owner = " or ".join([*dict.fromkeys(titles)][:2])
            reread = partial(_read_as, conventions[key], order)
            cause = f"the angles are in the convention of {owner}"
            yield Fix("other-convention", f"angles of {titles[0]}", cause, reread)


def unit_repairs(pixel_size: float, other_sizes: Sequence[float]) -> list[Repair]:
    """Return the repairs of the shifts' unit. They may have counted in pixels of `other_sizes`."""
    fixes = [
        Fix("shift-unit", "shifts × pixel", "shifts in pixels were taken for Å", pixel_power=1),
        Fix("shift-unit", "shifts ÷ pixel", "shifts in Å were taken for pixels", pixel_power=-1),
    ]
    for ratio in (*_BINNINGS, *(max(x / pixel_size, pixel_size / x) for x in other_sizes)):
        for factor, sign, word in ((ratio, "×", "small"), (1 / ratio, "÷", "large")):
            cause = f"the shifts are {ratio:.4g} times too {word}, as after a change of binning"
            fixes.append(Fix("shift-unit", f"shifts {sign} {ratio:.4g}", cause, factor=factor))
    return [Repair((fix,)) for fix in fixes]


def axes_repair(swap: bool, signs: Signs, after: Repair) -> Repair:
    """Return what gives the shifts these axes and signs, beyond what the repair `after` does."""
    for fix in after.fixes:
        signs = tuple(a * b for a, b in zip(signs, fix.shift_signs, strict=True))
    fixes = [_SWAPPED_SHIFTS] if swap else []
    if signs in _SHIFT_SIGNS:
        fixes.append(_SHIFT_SIGNS[signs])
    return Repair(tuple(fixes))


def mirror_variants(fix: Fix, image_pixel: float, map_pixels: Sequence[float]) -> list[Fix]:
    """Return the other ways in which a mirror may have come about.

    The pixels are those by which a reversal moves the centre: none in a box of odd width.
    """
    variants = []
    middle = ", about the middle of the box and not its pixel N//2"
    slip = tuple(-np.where(np.array(fix.map) < 0, map_pixels, 0.0))
    if any(slip):
        variants.append(replace(fix, map_slip=slip, cause=fix.cause + middle))
    if fix.mirrors_ctf:
        cause = f"the poses, but not the CTF, are those of images mirrored in {fix.mirrors_ctf}"
        variants.append(replace(fix, mirrors_ctf="", cause=cause))
        slip = tuple(-np.where(np.array(fix.shift_signs) < 0, image_pixel, 0.0))
        if any(slip):
            for variant in [fix, *variants]:
                variants.append(replace(variant, image_slip=slip, cause=variant.cause + middle))
    return variants
