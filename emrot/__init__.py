"""Convert rotations between the conventions of cryo-EM and crystallography programs.

Only the names in ``__all__`` are public. Each is imported on first use, so that the command
starts quickly and converting plain arrays never loads pandas.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from emrot.errors import DataError, EmrotError, EmrotWarning, UsageError

if TYPE_CHECKING:
    from emrot.demo.help.page import write_help
    from emrot.explanations.explain import explain
    from emrot.models import ModelReport, apply_to_model
    from emrot.operations.compare import Comparison, compare_tables
    from emrot.operations.convert import convert_file
    from emrot.operations.expand import expand_table
    from emrot.operations.identify import Candidate, identify_convention
    from emrot.operations.report import Report
    from emrot.operations.scripts import convert_table, read, write
    from emrot.operations.transform import transform_table
    from emrot.presets import get_preset, list_presets
    from emrot.rotations import Convention
    from emrot.values import convert, from_matrix, symmetry_mates, to_matrix

__version__ = "0.2.0"

__all__ = [
    "Candidate",
    "Comparison",
    "Convention",
    "DataError",
    "EmrotError",
    "EmrotWarning",
    "ModelReport",
    "Report",
    "UsageError",
    "apply_to_model",
    "compare_tables",
    "convert",
    "convert_file",
    "convert_table",
    "expand_table",
    "explain",
    "from_matrix",
    "get_preset",
    "identify_convention",
    "list_presets",
    "read",
    "symmetry_mates",
    "to_matrix",
    "transform_table",
    "write",
    "write_help",
]

_NAMES_IN = {
    "demo.help.page": ["write_help"],
    "explanations.explain": ["explain"],
    "models": ["ModelReport", "apply_to_model"],
    "operations.compare": ["Comparison", "compare_tables"],
    "operations.convert": ["convert_file"],
    "operations.expand": ["expand_table"],
    "operations.identify": ["Candidate", "identify_convention"],
    "operations.report": ["Report"],
    "operations.scripts": ["convert_table", "read", "write"],
    "operations.transform": ["transform_table"],
    "presets": ["get_preset", "list_presets"],
    "rotations": ["Convention"],
    "values": ["convert", "from_matrix", "symmetry_mates", "to_matrix"],
}


def __getattr__(name: str) -> Any:
    for module, names in _NAMES_IN.items():
        if name in names:
            return getattr(import_module(f"emrot.{module}"), name)
    raise AttributeError(f"module 'emrot' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
