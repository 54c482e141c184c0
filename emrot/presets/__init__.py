"""Programs as data: the files in ``presets/``, and users' own."""

from emrot.presets.catalogue import ConventionLike, all_presets, get_preset, list_presets, resolve
from emrot.presets.model import Dialect, Mapping, Preset

__all__ = [
    "ConventionLike",
    "Dialect",
    "Mapping",
    "Preset",
    "all_presets",
    "get_preset",
    "list_presets",
    "resolve",
]
