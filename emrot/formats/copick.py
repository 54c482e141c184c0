"""copick's picks: one JSON object, with the points of one kind of particle in one tomogram."""

import itertools
import json
import re
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from emrot.errors import DataError
from emrot.formats.json_points import (
    Point,
    PointShape,
    PointTable,
    json_text,
    require_positions,
    write_json,
)
from emrot.streaming import Columns, Document, Edit, Format, Source, Table, TableToWrite, columns

_MATRIX = {f"copickR{i + 1}{j + 1}": ("transformation_", i, j) for i in range(3) for j in range(3)}
_POSITION = {f"copick{axis.upper()}": ("location", axis) for axis in "xyz"}
_SHIFT = {f"copickShift{axis}": ("transformation_", i, 3) for i, axis in enumerate("XYZ")}
_OTHERS = {"copickInstance": ("instance_id",), "copickScore": ("score",)}
_SHAPE = PointShape(
    places={**_POSITION, **_MATRIX, **_SHIFT, **_OTHERS},
    position=list(_POSITION),
    matrix=list(_MATRIX),
    defaults={"location": {}, "transformation_": np.eye(4).tolist()},
)
# The keys that copick demands, in the order of its file names; with the label and field of each.
_REQUIRED = {
    "user_id": ("copickUser", "user"),
    "session_id": ("copickSession", "session"),
    "pickable_object_name": ("copickObject", "object_name"),
}
_LABELS = {key: label for key, (label, _) in _REQUIRED.items()}
_LABELS |= {"run_name": "copickRun", "voxel_spacing": "copickVoxelSpacing"}
_DEFAULT_NAME = ("emrot", "0", "particle")


def _recognise(source: Source) -> bool:
    head = source.head[source.start :].lstrip()
    if source.suffix == ".json":
        return head.startswith((b"{", b"["))
    return head.startswith(b"{") and bool(re.search(rb'"(pickable_object_name|points)"\s*:', head))


def _parse(source: Source) -> dict[str, Any]:
    text = json_text(source)
    try:
        picks = json.loads(text)
    except json.JSONDecodeError as error:
        place = f"{source.name}, line {error.lineno}, character {error.colno}"
        raise DataError(f"{place}: the JSON is damaged or cut short ({error.msg}).") from None
    except (ValueError, RecursionError):
        raise DataError(f"{source.name}: the JSON has too long a number or nesting.") from None
    if isinstance(picks, dict) and "pickable_object_name" in picks and picks.get("points") is None:
        picks["points"] = []  # they are optional in copick
    if not isinstance(picks, dict) or not isinstance(picks.get("points"), list):
        raise DataError(f'{source.name}: this JSON has no list of "points", as copick\'s has.')
    if (unit := picks.get("unit")) not in (None, "angstrom"):
        raise DataError(f'{source.name}: "unit" is {unit!r:.40}, but only "angstrom" is known.')
    if not isinstance(picks.get("trust_orientation"), bool | None):
        raise DataError(f'{source.name}: "trust_orientation" must be true or false.')
    return picks


def _open(source: Source) -> Document:
    picks = _parse(source)
    points = picks.pop("points")
    shared = {
        _LABELS.get(key, key): value
        for key, value in picks.items()
        if value not in (None, "") and key not in ("unit", "trust_orientation")
    }
    where = f"{source.name}, point", range(1, len(points) + 1)
    is_oriented = picks.get("trust_orientation") is not False
    table = PointTable(_SHAPE, points, is_oriented=is_oriented, shared=shared, where=where)

    def rewrite(stream: BinaryIO, edits: Mapping[Table, Edit]) -> None:
        top = dict(picks)
        if any(label in _MATRIX for label in edits[table].added):
            top["trust_orientation"] = True
        write_json(stream, _lines(top, table.edited(edits[table], source.name)), source.notices)

    return Document(source.name, COPICK, [table], source.notices, rewrite)


def _write(stream: BinaryIO, table: TableToWrite) -> None:
    require_positions(table, _SHAPE.position)
    given = {key: label for key, label in _LABELS.items() if label in table.labels}
    shared: dict[str, str] = {}

    def encode(chunk: Columns) -> list[Point]:
        for key, label in given.items():
            for value in columns.as_text(chunk[label]).unique().to_pylist():
                if shared.setdefault(key, value) != value:
                    how = ", with {tomogram} in the output's name" if key == "run_name" else ""
                    raise DataError(
                        f'{table.path} has one "{key}", but the input has both {shared[key]!r} '
                        f"and {value!r}. Write a file for each{how}."
                    )
        return _SHAPE.new_points(chunk)

    points = itertools.chain.from_iterable(table.map_chunks(encode))
    first = list(itertools.islice(points, 1))  # it brings the shared values
    is_oriented = _SHAPE.matrix[0] in table.labels
    top = _made_up(table) | shared | {"unit": "angstrom", "trust_orientation": is_oriented}
    write_json(stream, _lines(top, itertools.chain(first, points)), table.notices)


def _made_up(table: TableToWrite) -> dict[str, Any]:
    """Return the required keys that the input lacks, from a name such as ana_1_ribosome.json."""
    parts = Path(re.sub(r"(?i)\.gz$", "", table.path)).stem.split("_")
    is_named = len(parts) == len(_REQUIRED) and all(parts) and not table.is_one_of_many
    values = dict(zip(_REQUIRED, parts if is_named else _DEFAULT_NAME, strict=True))
    lacking = {key: x for key, x in values.items() if _LABELS[key] not in table.labels}
    if lacking:
        values_used = ", ".join(map(repr, lacking.values()))
        origin = ", from its name" if is_named else ""
        options = " ".join(f"`--fill {_REQUIRED[key][1]}=NAME`" for key in lacking)
        table.notices.add(
            f"copick needs {', '.join(lacking)}, so the output has {values_used}{origin}. "
            f"For others, give {options}."
        )
    return lacking


def _lines(top: Mapping[str, Any], points: Iterable[Point]) -> Iterator[str]:
    """Yield a line for each key, and for each point."""
    keys = "".join(f"  {json.dumps(key)}: {json.dumps(value)},\n" for key, value in top.items())
    yield f'{{\n{keys}  "points": ['
    for number, point in enumerate(points):
        comma = "," if number > 0 else ""
        yield f"{comma}\n    {json.dumps(point)}"
    yield "\n  ]\n}\n"


COPICK = Format("copick", "copick", (".json",), _recognise, _open, _write)
