"""Convert rotations between the conventions of cryo-EM and crystallography programs.

Only the names in ``__all__`` are public. Each is imported on first use, so that the command
starts quickly and converting plain arrays never loads pandas.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from emrot.errors import DataError, EmrotError, EmrotWarning, UsageError

if TYPE_CHECKING:
    from emrot.presets import get_preset, list_presets
    from emrot.rotations import Convention
    from emrot.values import convert, from_matrix, to_matrix

__version__ = "0.1.0"

__all__ = [
    "Convention",
    "DataError",
    "EmrotError",
    "EmrotWarning",
    "UsageError",
    "convert",
    "from_matrix",
    "get_preset",
    "list_presets",
    "to_matrix",
]

_HOMES = {
    "Convention": "rotations",
    "convert": "values",
    "from_matrix": "values",
    "get_preset": "presets",
    "list_presets": "presets",
    "to_matrix": "values",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'emrot' has no attribute {name!r}")
    return getattr(import_module(f"emrot.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
