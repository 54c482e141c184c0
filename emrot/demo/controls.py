"""Reword emrot's messages for the page, which has controls where the command has options."""

from collections.abc import Mapping

from emrot.errors import spelled
from emrot.options import OPTIONS, Option
from emrot.presets import list_presets, resolve

# The label of the control that does each option's job. The templates take theirs from here.
LABELS = {
    **{option.flag.removeprefix("--"): option.label for option in OPTIONS.values()},
    "angles-only": "Change only the angles",
    "both-solutions": "Both sets of angles",
    "cell": "Cell",
    "center": "Turn about",
    "fractional": "Unit of the shift",
    "from": "Input",
    "as": "Input",
    "inverse": "Apply the inverse",
    "mrcs": "Mark .mrc files as stacks",
    "ncode-in": "Input NCODE",
    "ncode-out": "Output NCODE",
    "out-angpix": "Output voxel size",
    "self-rotation": "Self-rotation peaks",
    "sides": "Change the axes of",
    "spacegroup": "Space group",
    "to": "Output",
    "translate": "Then shift by",
}
SIDES = {"both": "crystal and model", "crystal": "the crystal only"}
TABLE_LABELS = LABELS | {"from": OPTIONS["source"].label}


def field_name(option: Option) -> str:
    """Return the name of an input option's field in a request: no_flip_y for --no-flip-y."""
    return option.flag.removeprefix("--").replace("-", "_")


def in_page_words(message: str, labels: Mapping[str, str] = LABELS) -> str:
    """Name the page's control in place of each option, or say that only the command has it."""

    def control(flag: str, value: str) -> str:
        option = flag.removeprefix("--")
        if option not in labels:
            return f"the command line's {flag} {value}".rstrip()
        if option in ("from", "to") and value in list_presets():
            return f"{resolve(value).title} as the {'Input' if option == 'from' else 'Output'}"
        if option == "fill" and "=" in value:
            return f"{value} under “{labels[option]}”"
        if option == "sides" and value in SIDES:
            return f"“{labels[option]}” as “{SIDES[value]}”"
        return f"“{labels[option]}” {value}".rstrip()

    return spelled(message.replace("`--from` or `--as`", "`--from`"), control)
