"""The CryoET Data Portal's annotations: a line of JSON for each point."""

import json
import re
from collections.abc import Iterable, Iterator, Mapping
from itertools import chain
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
from emrot.streaming import Document, Edit, Format, Source, Table, TableToWrite

_ROTATION, _INSTANCE = "xyz_rotation_matrix", "instance_id"
_MATRIX = {f"portalR{i + 1}{j + 1}": (_ROTATION, i, j) for i in range(3) for j in range(3)}
_POSITION = {f"portal{axis.upper()}": ("location", axis) for axis in "xyz"}
_SHAPE = PointShape(
    places={**_POSITION, **_MATRIX, "portalInstance": (_INSTANCE,)},
    position=list(_POSITION),
    matrix=list(_MATRIX),
    defaults={"location": {}, _ROTATION: np.eye(3).tolist()},
)
_FIRST_LINE = re.compile(rb'\s*\{(?![^\n]*"points")[^\n]*"location"\s*:')


def _recognise(source: Source) -> bool:
    is_named = source.suffix == ".ndjson" and any(x.lstrip()[:1] == b"{" for x in source.lines[:20])
    return is_named or bool(_FIRST_LINE.match(source.head, source.start))


def _parse(line: str) -> Any:
    try:
        return json.loads(line)
    except (ValueError, RecursionError):
        return None  # which makes it a bad row


def _open(source: Source) -> Document:
    lines = enumerate(json_text(source).split("\n"), 1)
    points = {number: _parse(line) for number, line in lines if line.strip()}
    sound = [point for point in points.values() if isinstance(point, dict)]
    for point in sound:
        if point.get(_ROTATION) is None and point.get("type") == "orientedPoint":
            point[_ROTATION] = []  # a fault, and not a point without orientation
    bare = sum(point.get(_ROTATION) is None for point in sound)
    is_oriented = bare < len(sound)
    if is_oriented:
        source.notices.add(
            f"{source.name} has no orientation in {{rows}}, which get the identity.", bare
        )
    where = f"{source.name}, line", list(points)
    table = PointTable(_SHAPE, [*points.values()], is_oriented=is_oriented, shared={}, where=where)

    def rewrite(stream: BinaryIO, edits: Mapping[Table, Edit]) -> None:
        edited = table.edited(edits[table], source.name)
        write_json(stream, _lines(edited, source.name), source.notices)

    return Document(source.name, PORTAL, [table], source.notices, rewrite)


def _write(stream: BinaryIO, table: TableToWrite) -> None:
    require_positions(table, _SHAPE.position)
    points = chain.from_iterable(table.map_chunks(_SHAPE.new_points))
    write_json(stream, _lines(points, table.path), table.notices)


def _lines(points: Iterable[Point], name: str) -> Iterator[str]:
    point = None
    for point in points:
        typed = {"type": "instancePoint" if _INSTANCE in point else "point", **point}
        if point.get(_ROTATION):
            typed["type"] = "orientedPoint"
        yield json.dumps(typed) + "\n"
    if point is None:  # such a file is known only by its rows
        raise DataError(f"{name} has no readable rows, so there is nothing to write.")


PORTAL = Format("portal", "CryoET Data Portal", (".ndjson",), _recognise, _open, _write)
