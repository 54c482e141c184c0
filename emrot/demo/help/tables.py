"""The rows of the Help's tables of Euler and polar angles, and its menu."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from emrot.demo.symbols import symbols
from emrot.explanations import formulas
from emrot.presets import Preset, all_presets
from emrot.presets.catalogue import presets_by_group
from emrot.rotations import AXES, Convention, Spec

# The last words of an Euler spec, and what they mean.
MANNERS = {
    "fixed": "The object turns about fixed axes",
    "moving": "The object turns about its own, moving axes",
    "frame": "The frame turns about its own, moving axes",
    "fixed:frame": "The frame turns about the original, fixed axes",
}
# The table of polar angles has CCP4's letters, which are shorter than "zenith" and "azimuth".
POLAR_NAMES = ("omega", "phi", "kappa")
_OTHER_KINDS = ("cosines", "rotvec", "quaternion", "quaternion:xyzw", "lattman", "matrix")


@dataclass(frozen=True)
class Row:
    """One choice of axes, with all angles counter-clockwise and in degrees."""

    convention: Convention
    programs: list[str]
    chosen: str  # how the chosen convention's values go into this row, if it is its row


def euler_rows(manner: str, chosen: Preset | None) -> list[Row]:
    return _rows([Convention(f"euler:{axes}:{manner}") for axes in AXES["euler"]], chosen)


def polar_rows(chosen: Preset | None) -> list[Row]:
    return _rows([polar(axes) for axes in ("zx", "xy", "yz", "zy", "xz", "yx")], chosen)


def polar(axes: str) -> Convention:
    return Convention(f"polar:{axes}").customised(POLAR_NAMES, order=POLAR_NAMES)


def menu(chosen: Preset | None) -> dict[str, dict[str, str]]:
    """Return groups of conventions, each as names to type and what the menu calls them."""
    groups = {}
    for heading, presets in presets_by_group().items():
        groups[heading] = {preset.name: preset.title for preset in presets}
    specs = {title: [f"euler:{a}:{end}" for a in AXES["euler"]] for end, title in MANNERS.items()}
    specs["Polar angles"] = [f"polar:{axes}" for axes in AXES["polar"]]
    specs["Other kinds"] = list(_OTHER_KINDS)
    for heading, group in specs.items():
        groups[heading] = {spec: spec for spec in group}
    if chosen and not any(chosen.name in group for group in groups.values()):
        groups["Other kinds"][chosen.name] = chosen.name
    return groups


def _rows(conventions: Sequence[Convention], chosen: Preset | None) -> list[Row]:
    programs: dict[Spec, list[str]] = {}
    for preset in all_presets():
        form, _, signs = _place(preset.convention)
        if not preset.target_only:
            programs.setdefault(form, []).append(f"{preset.name}*" if -1 in signs else preset.name)
    return [
        Row(c, programs.get(c.form, []), _substitution(chosen, c) if chosen else "")
        for c in conventions
    ]


def _place(convention: Convention) -> tuple[Spec, list[str], tuple[int, ...]]:
    """Return the spec of a convention's row, and its angles with the signs that they take there."""
    form, names = formulas.as_steps(convention)
    row = replace(form, senses=(1, 1, 1), radians=False)
    if form.kind == "polar":
        return replace(row, frame=False), names, (*form.senses[:2], form.turn_sign)
    return row, names, form.senses


def _substitution(chosen: Preset, row: Convention) -> str:
    form, names, signs = _place(chosen.convention)
    if form != row.form:
        return ""
    own = [f"−{x}" if sign < 0 else x for sign, x in zip(signs, symbols(names), strict=True)]
    if own == symbols(row.names):
        return f"This is the row of {chosen.title}."
    return f"{chosen.title}: put {', '.join(own)} for {', '.join(symbols(row.names))}."
