"""Convert rotations between the conventions of cryo-EM and crystallography programs.

Only the names in ``__all__`` are public. Each is imported on first use, so that the command
starts quickly and converting plain arrays never loads pandas.
"""

from collections.abc import Iterator
from importlib import import_module
from typing import TYPE_CHECKING, Any

from emrot.errors import DataError, EmrotError, EmrotWarning, UsageError

if TYPE_CHECKING:
    from emrot.check import check_poses
    from emrot.check.result import PoseCheck
    from emrot.demo.help.page import write_help
    from emrot.explanations.explain import explain
    from emrot.models import ModelReport, apply_to_model
    from emrot.operations.compare import Comparison, compare_tables
    from emrot.operations.compare.identify import Candidate, identify_convention
    from emrot.operations.convert import convert_file
    from emrot.operations.edit.expand import expand_table
    from emrot.operations.edit.transform import transform_table
    from emrot.operations.report import Report
    from emrot.operations.scripts.export_table import export_table
    from emrot.operations.scripts.poses import Poses, read_poses, with_poses
    from emrot.operations.scripts.reading import read
    from emrot.operations.scripts.writing import convert_table, write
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
    "PoseCheck",
    "Poses",
    "Report",
    "UsageError",
    "apply_to_model",
    "check_poses",
    "compare_tables",
    "convert",
    "convert_file",
    "convert_table",
    "expand_table",
    "explain",
    "export_table",
    "from_matrix",
    "get_preset",
    "identify_convention",
    "list_presets",
    "read",
    "read_poses",
    "symmetry_mates",
    "to_matrix",
    "transform_table",
    "with_poses",
    "write",
    "write_help",
]

_NAMES_IN = {
    "check": ["PoseCheck", "check_poses"],
    "demo.help.page": ["write_help"],
    "explanations.explain": ["explain"],
    "models": ["ModelReport", "apply_to_model"],
    "operations.compare": ["Comparison", "compare_tables"],
    "operations.compare.identify": ["Candidate", "identify_convention"],
    "operations.convert": ["Report", "convert_file"],
    "operations.edit.expand": ["expand_table"],
    "operations.edit.transform": ["transform_table"],
    "operations.scripts.export_table": ["export_table"],
    "operations.scripts.poses": ["Poses", "read_poses", "with_poses"],
    "operations.scripts.reading": ["read"],
    "operations.scripts.writing": ["convert_table", "write"],
    "presets": ["get_preset", "list_presets"],
    "rotations": ["Convention"],
    "values": ["convert", "from_matrix", "symmetry_mates", "to_matrix"],
}
_MODULE_OF = {name: module for module, names in _NAMES_IN.items() for name in names}


def __getattr__(name: str) -> Any:
    if name not in _MODULE_OF:
        raise AttributeError(f"module 'emrot' has no attribute {name!r}")
    from emrot.keywords import for_scripts

    found = _load(name)
    found = found if isinstance(found, type) else for_scripts(found, _functions)
    return globals().setdefault(name, found)


def _load(name: str) -> Any:
    return getattr(import_module(f"emrot.{_MODULE_OF[name]}"), name)


def _functions() -> Iterator[Any]:
    """Yield the public functions, the one with the most keywords first."""
    return (_load(name) for name in ("convert_file", *_MODULE_OF) if name.islower())


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
