"""What the page's menus offer. All of it comes from the presets and the crystal's tables."""

from collections import defaultdict
from typing import Any

from emrot.crystal.cell import NCODES
from emrot.crystal.spacegroup import space_group_menu
from emrot.demo.aeroplane import mesh
from emrot.demo.controls import LABELS, SIDES, TABLE_LABELS, field_name
from emrot.demo.converter import LIST_TOO_LONG, LONGEST_LIST
from emrot.demo.lessons import LESSONS
from emrot.demo.uploads import LARGEST_UPLOAD, TOO_LARGE
from emrot.options import OPTIONS
from emrot.presets import all_presets
from emrot.presets.catalogue import presets_by_group
from emrot.rotations import AXES

Groups = dict[str, list[tuple[str, str]]]  # under each heading, the values and their texts


def page_context() -> dict[str, Any]:
    """Return what the page's template needs, with the "settings" for its scripts."""
    writers = _writers()
    settings = {
        "axes": AXES,
        "lessons": LESSONS,
        "writers": writers,
        "largest": LARGEST_UPLOAD,
        "tooLarge": TOO_LARGE,
        "longestList": LONGEST_LIST,
        "listTooLong": LIST_TOO_LONG,
    }
    return {
        "programs": _programs(),
        "groups": _space_groups(),
        "ncodes": [
            (code, f"{code}: x, y, z on {', '.join(axes)}") for code, axes in NCODES.items()
        ],
        "extensions": [(extension, extension) for extension in (".star", ".csv", *sorted(writers))],
        "sides": [("", f"{SIDES['both']}, except for Phaser's lines"), *SIDES.items()],
        "lessons": LESSONS,
        "labels": LABELS,
        "table_labels": TABLE_LABELS,
        "input_options": {field_name(option): option for option in OPTIONS.values()},
        "settings": settings | mesh(),
    }


def _programs() -> Groups:
    groups = presets_by_group().items()
    return {heading: [(x.name, x.title) for x in presets] for heading, presets in groups}


def _space_groups() -> Groups:
    """List the groups that a protein can have, which are Sohncke's, first."""
    groups: Groups = defaultdict(list)
    for group in sorted(space_group_menu(), key=lambda group: not group.is_sohncke()):
        system = group.crystal_system_str().capitalize()
        heading = system if group.is_sohncke() else f"{system}, not for proteins"
        groups[heading].append((group.hm, f"{group.hm} ({group.number})"))
    return groups


def _writers() -> dict[str, list[str]]:
    """Return, for each extension that names a program, that one and the others that write it."""
    presets, writers = all_presets(), dict[str, list[str]]()
    for preset in presets:
        for name, layout in preset.tables.items():
            # Every program may write a STAR file, whatever its extension.
            is_shared = name not in ("star", "csv")
            others = [x.name for x in presets if is_shared and name in x.tables and x is not preset]
            writers |= {extension: [preset.name, *others] for extension in layout.extensions}
    return writers
