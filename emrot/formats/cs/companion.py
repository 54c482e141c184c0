"""Write the ``.csg`` group with which cryoSPARC imports a ``.cs`` file."""

import os
import re
from datetime import datetime, timezone
from pathlib import Path

from emrot.errors import EmrotError
from emrot.formats.cs.fields import prefix_of
from emrot.streaming import TableToWrite, open_output

_MARK = b"# Written by emrot, which replaces this file when it exports the .cs file again.\n"
# Prefixes with a number are of a type that has none.
_TYPES = {"alignments_class": "alignments3D", "components_mode": "components"}


def write_group(table: TableToWrite, count: int) -> None:
    """Write a group beside a ``.cs`` file. That is complete, so trouble is only a notice."""
    data = Path(table.path)
    if data.suffix.lower() != ".cs" or (data.exists() and not data.is_file()):  # such as a pipe
        return
    path = data.with_suffix(".csg")
    try:
        if os.path.lexists(path) and not _is_ours(path):
            table.notices.add(
                f"{path} was not written by emrot, so it is left as it is, and may not describe "
                f"{data}. For a group to import, write under another name."
            )
            return
        with open_output(path, overwrite=True) as stream:
            stream.write(_MARK + _group(table, data.name, count))
    except (OSError, EmrotError):
        table.notices.add(f"{data} is complete, but its group {path} could not be written.")


def _is_ours(path: Path) -> bool:
    if not path.is_file():
        return False
    with path.open("rb") as stream:
        return stream.read(len(_MARK)) == _MARK


def _group(table: TableToWrite, file: str, count: int) -> bytes:
    import yaml

    results = {
        prefix: {
            "metafile": f">{file}",
            "num_items": count,
            "type": f"particle.{_TYPES.get(re.sub(r'_[0-9]+$', '', prefix), prefix)}",
        }
        for prefix in filter(None, map(prefix_of, table.labels))
    }
    about = {"description": "Exported by emrot", "title": "Particles"}
    # cryoSPARC's own groups all have a date and a version. Fixed ones keep equal exports equal.
    group = {
        "created": datetime.fromtimestamp(0, timezone.utc),
        "group": {"name": "particles", "type": "particle", **about},
        "results": results,
        "version": "v4.7.0",
    }
    return yaml.safe_dump(group).encode()
