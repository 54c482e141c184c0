"""Read and write a ``.csg`` group: YAML that names the file which holds each prefix of fields."""

import os
import re
from contextlib import ExitStack
from datetime import datetime, timezone
from pathlib import Path
from typing import Any

from emrot.errors import DataError, EmrotError, UsageError, counted, listing
from emrot.formats.cs.dataset import Dataset, is_dataset
from emrot.formats.cs.fields import prefix_of
from emrot.formats.cs.joined import Member, is_alignment, note_unused_alignments
from emrot.streaming import PathLike, Source, TableToWrite, open_output
from emrot.streaming.size_limit import is_limited
from emrot.streaming.source import HEAD, open_source, suffix_of

SUFFIX = ".csg"
_CONTENT = re.compile(rb"(?m)^results:\s*\n +\w+:\s*\n +metafile:")
# PyYAML lets these through for a value that does not fit its type, such as a 13th month.
_BAD_VALUE = (ValueError, TypeError, LookupError, AttributeError, OverflowError, RecursionError)
_MARK = b"# Written by emrot, which replaces this file when it exports the .cs file again.\n"
# Prefixes with a number are of a type that has none.
_TYPES = {"alignments_class": "alignments3D", "components_mode": "components"}


def is_group(source: Source) -> bool:
    """Tell whether a file is a group, by its name or its content."""
    return not is_dataset(source) and bool(source.suffix == SUFFIX or _CONTENT.search(source.head))


def refuse_as_output(path: PathLike) -> None:
    """Refuse to write a table under a group's name."""
    if suffix_of(path) == SUFFIX:
        raise UsageError(
            f"{path}: a .csg file only names other files, so emrot neither edits one nor writes "
            "a table as one. Write a .cs file, which then holds the joined fields."
        )


def group_members(source: Source, files: ExitStack) -> list[Member]:
    """Open a group's files, with the one whose rows are the particles first."""
    _check_may_name_files(source)
    datasets: dict[Path, Dataset] = {}
    holders: dict[str, Dataset] = {}
    for prefix, result in _results(source).items():
        path = _find(source, result["metafile"])
        if path not in datasets:
            datasets[path] = Dataset(files.enter_context(open_source(path)))
        holders[prefix] = dataset = datasets[path]
        if prefix not in map(prefix_of, dataset.fields):
            raise DataError(f"{source.name} takes {prefix}/* from {path}, which has no such field.")
        stated = result.get("num_items")
        if isinstance(stated, int) and stated != dataset.count:
            source.notices.add(
                f"{path} has {counted(dataset.count, 'row')}, which is not the number that "
                f"{source.name} states. One of the two has changed since they were written."
            )
    _drop_older_poses(holders, source)
    ordered = sorted(datasets.values(), key=lambda x: (x.count, _is_passthrough(x)))
    if ordered[0].count < ordered[-1].count:
        source.notices.add(
            f"The files of {source.name} differ in length. The particles are those of the "
            f"shortest, {ordered[0].source.name}."
        )
    # Fields with no prefix, such as uid, come from the first file.
    holders[""] = ordered[0]
    members = []
    for dataset in ordered:
        fields = [name for name in dataset.fields if holders.get(prefix_of(name)) is dataset]
        members.append(Member(dataset, fields))
    return members


def _check_may_name_files(source: Source) -> None:
    if is_limited():  # what is uploaded to the demo must never be taken as a path
        raise DataError(
            f"{source.name} is a cryoSPARC group, which only names other files. Upload a .cs "
            "file, or give the group to `emrot convert`."
        )
    if source.suffix != SUFFIX:
        raise DataError(
            f"{source.name} is a cryoSPARC group, which names files beside it. Give it as a file "
            "whose name ends in .csg."
        )


def _results(source: Source) -> dict[str, dict[str, Any]]:
    """Return the entry of each prefix, which is sure to have a metafile."""
    import yaml

    if source.size > HEAD:
        raise DataError(f"{source.name} is over {HEAD >> 10} KB, so it is not a cryoSPARC group.")
    try:
        group = yaml.safe_load(source.head)
    except (yaml.YAMLError, *_BAD_VALUE) as error:
        mark = getattr(error, "problem_mark", None)
        line = f", line {mark.line + 1}" if mark else ""
        raise DataError(f"{source.name}{line}: this is not the YAML of a .csg file.") from None
    results = group.get("results") if isinstance(group, dict) else None
    if not isinstance(results, dict) or not results or not all(isinstance(x, str) for x in results):
        raise DataError(f"{source.name} lists no results, so it is not a cryoSPARC group.")
    for prefix, result in results.items():
        if not isinstance(result, dict) or not isinstance(result.get("metafile"), str):
            raise DataError(f"{source.name}: the result {prefix!r} names no metafile.")
    return results


def _find(source: Source, metafile: str) -> Path:
    """Return a metafile's path: as stated, or beside a group that was copied out of its project."""
    folder = Path(source.name).absolute().parent
    named = Path(metafile.removeprefix(">"))
    # With no ">", a path starts from the project, which holds the job's folder.
    starts = [folder] if metafile.startswith(">") else [folder.parent, folder]
    stated = [start / named for start in starts]
    places = list(dict.fromkeys([*stated, folder / named.name]))
    if not named.parent.parts:
        places.reverse()
    for place in places:
        if os.path.isfile(place):  # noqa: PTH113 (Path.is_file raises for a name that is too long)
            if place not in stated:
                source.notices.add(f"{named} was not found, so {place} is read in its place.")
            return place
    raise DataError(
        f"{source.name} names the file {metafile!r}, which is missing. It was looked for as "
        f"{listing(places)}. Copy it beside the .csg file."
    )


def _is_passthrough(dataset: Dataset) -> bool:
    return "passthrough" in Path(dataset.source.name).name


def _drop_older_poses(holders: dict[str, Dataset], source: Source) -> None:
    """Leave out 3D alignments that only passed through a job, since they would hide its own."""
    aligned = {prefix: dataset for prefix, dataset in holders.items() if is_alignment(prefix)}
    own = [dataset for dataset in aligned.values() if not _is_passthrough(dataset)]
    for prefix, dataset in aligned.items():
        if own and _is_passthrough(dataset) and prefix != "alignments2D":
            note_unused_alignments([prefix], holders.pop(prefix), own[0], source.notices)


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
