"""Point groups by each program's own names."""

import re

from emrot.errors import UsageError, notify
from emrot.presets.catalogue import get_preset
from emrot.presets.model import Preset
from emrot.rotations.groups import PointGroup, point_group

_REFERENCE = "relion"


def resolve_group(name: str, program: Preset | None) -> PointGroup:
    """Return the group that `program` calls `name`; ``cistem:I`` names the program itself."""
    owner, _, symbol = str(name).strip().rpartition(":")
    symbol = symbol.upper()
    program = get_preset(owner) if owner else program
    match = re.fullmatch(r"(D)(\d{1,9})", symbol)
    key, fold = match.groups() if match else (symbol, "")
    if program and key in program.symmetry:
        setting = program.symmetry[key]
    else:
        setting = get_preset(_REFERENCE).symmetry.get(key, key)
        if key in ("T", "I") or (fold and int(fold) % 2):
            whose = f"{program.title}'s are not on record" if program else "this table names none"
            unknown = f"Programs put the axes of {symbol} in different places, and {whose}"
            if owner:
                raise UsageError(f"{unknown}. Name the setting, as in relion:{symbol}.")
            notify(f"{unknown}, so RELION's are used. Give relion:{symbol} to confirm that.")
    return point_group(setting[0] + fold + setting[1:])
