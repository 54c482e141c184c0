"""Reword emrot's messages for the page, which has controls where the command has options."""

import re
from collections.abc import Mapping

from emrot.presets import list_presets, resolve

# The label of the control that does each option's job. The templates take theirs from here.
LABELS = {
    "angles-only": "Change only the angles",
    "angpix": "Pixel size",
    "block": "STAR block",
    "both-solutions": "Both sets of angles",
    "cell": "Cell",
    "center": "Turn about",
    "columns": "Angle columns",
    "drop-bad-rows": "Leave out bad rows",
    "fill": "Missing values",
    "fractional": "Unit of the shift",
    "from": "Input",
    "as": "Input",
    "inverse": "Apply the inverse",
    "mrcs": "Mark .mrc files as stacks",
    "ncode-in": "Input NCODE",
    "ncode-out": "Output NCODE",
    "out-angpix": "Output voxel size",
    "passthrough": "Passthrough file",
    "positions": "PEET's model",
    "self-rotation": "Self-rotation peaks",
    "shift-box": "Box of the shifts",
    "sides": "Change the axes of",
    "spacegroup": "Space group",
    "to": "Output",
    "tomograms": "List of tomograms",
    "translate": "Then shift by",
}
SIDES = {"both": "crystal and model", "crystal": "the crystal only"}
TABLE_LABELS = LABELS | {"from": "Convention of the file"}
# Messages also quote other programs' options, which must stay as they are.
_COMMAND_ONLY = """by-order carry decimals into keep matrix no-flip-y no-offsets out-columns out-ctf
    out-tomograms overwrite pose replace-path rotation row rows strip-uid"""
_OPTION = re.compile(r"(?<![\w-])--([a-z]+(?:-[a-z]+)*)\b(?:\s+([\w.-]*\w(?:=[^\s,;]*[\wÅ])?))?")


def in_page_words(message: str, labels: Mapping[str, str] = LABELS) -> str:
    """Name the page's control in place of each option, or say that only the command has it."""
    return _OPTION.sub(
        lambda match: _reworded(match, labels), message.replace("--from or --as", "--from")
    )


def _reworded(match: re.Match[str], labels: Mapping[str, str]) -> str:
    option, word = match[1], match[2] or ""
    if option not in labels:
        return f"the command line's {match[0]}" if option in _COMMAND_ONLY.split() else match[0]
    if option in ("from", "to") and word in list_presets():
        return f"{resolve(word).title} as the {'Input' if option == 'from' else 'Output'}"
    if option == "fill" and "=" in word:
        return f"{word} under “{labels[option]}”"
    if option == "sides" and word in SIDES:
        return f"“{labels[option]}” as “{SIDES[word]}”"
    return match[0].replace(f"--{option}", f"“{labels[option]}”", 1)
