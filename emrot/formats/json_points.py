"""Points that are JSON objects, as a table: each label stands for a place within the object."""

import copy
import json
import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import chain
from typing import Any, BinaryIO

import numpy as np

from emrot.errors import DataError, Notices, UsageError
from emrot.streaming import Edit, Rows, Source, Table, TableToWrite, chunks, columns
from emrot.streaming.columns import Column, Columns, Computed, Stored
from emrot.streaming.source import MOST_COLUMNS

Point = dict[str, Any]
Place = tuple[Any, ...]  # keys and indices, from the outside in

_LARGEST_FILE = 256 << 20  # parsed, it takes several times that
_DEEPEST = 64


@dataclass(frozen=True)
class PointShape:
    """Where a format keeps its numbers, and what a key that is absent stands for."""

    places: Mapping[str, Place]
    position: Sequence[str]
    matrix: Sequence[str]
    defaults: Point

    def get(self, point: Point, label: str) -> float:
        """Return a number of a point, or NaN if it is not there."""
        key, *inner = self.places[label]
        value: Any = self.defaults.get(key) if point.get(key) is None else point[key]
        try:
            for step in inner:
                value = value[step]
            return float(value) if type(value) in (int, float) else np.nan
        except (LookupError, TypeError, OverflowError):
            return np.nan

    def fault(self, point: Any) -> str:
        """Say why something is no point, if it is not."""
        if not isinstance(point, dict):
            return "expected a JSON object"
        if not all(math.isfinite(self.get(point, label)) for label in self.position):
            return '"location" needs the numbers x, y and z'
        key = self.places[self.matrix[0]][0]
        size = len(self.defaults[key])
        rows = point.get(key)
        if rows is None or (_is_list(rows, size) and all(_is_list(x, size) for x in rows)):
            return ""
        return f'"{key}" is no {size}×{size} matrix'

    def with_values(self, points: Sequence[Point], new: Columns) -> list[Point]:
        """Return copies of the points with new numbers. Where one is NaN, the old one stays."""
        points = [json.loads(json.dumps(point)) for point in points]
        for label, place in self.places.items():
            if label not in new:
                continue
            key = place[0]
            for point, value in zip(points, _plain_numbers(new[label]), strict=True):
                if not math.isfinite(value):
                    continue
                if len(place) > 1 and point.get(key) is None:
                    point[key] = copy.deepcopy(self.defaults[key])
                holder = point
                for step in place[:-1]:
                    holder = holder[step]
                holder[place[-1]] = value
        return points

    def new_points(self, chunk: Columns) -> list[Point]:
        """Return a point for each row of an export."""
        return self.with_values([{}] * len(chunk[self.position[0]]), chunk)


def _is_list(value: Any, size: int) -> bool:
    return isinstance(value, list) and len(value) == size


def _plain_numbers(column: Column) -> list[float]:
    if isinstance(column, np.ndarray) and column.dtype.kind in "iu":
        return list(column.tolist())
    values = columns.as_numbers(column)
    if isinstance(column, Computed) and column.decimals is not None:
        values = values.round(column.decimals)
    return list((values + 0.0).tolist())


class PointTable(Table):
    """Points held in memory. `shared` has the file's own values, which all rows have.

    For messages, `where` has words such as "a.ndjson, line", and each point's number.
    """

    def __init__(
        self,
        shape: PointShape,
        points: Sequence[Any],
        is_oriented: bool,
        shared: Mapping[str, Any],
        where: tuple[str, Sequence[int]],
    ) -> None:
        self.shape, self.shared, self.where = shape, shared, where
        self.faults = [shape.fault(point) for point in points]
        self.points: list[Point] = [
            {} if bad else x for x, bad in zip(points, self.faults, strict=True)
        ]
        keys = dict.fromkeys(key for point in self.points for key in point)
        if len(keys) + len(shared) > MOST_COLUMNS:
            raise DataError(f"{where[0]}s have at most {MOST_COLUMNS:,} keys.")
        known = [
            label
            for label, (key, *_) in shape.places.items()
            if (is_oriented if label in shape.matrix else key in keys or key in shape.defaults)
        ]
        taken = {"type", *(key for key, *_ in shape.places.values()), *shape.places}
        others = [key for key in [*shared, *keys] if key not in taken and key.isprintable() and key]
        self.labels = tuple(dict.fromkeys([*known, *others]))

    def chunks(self, growth: int = 1) -> Iterator[Rows]:
        return (_PointRows(self, *ends) for ends in chunks.row_ranges(len(self.points), growth))

    def edited(self, edit: Edit, name: str) -> Iterator[Point]:
        """Yield the points with their new poses. All other keys stay."""
        if edit.renamed or edit.removed or {*edit.added} - {*self.shape.places}:
            raise UsageError(f"{name} has no room for other angles. Write .csv or .star.")

        def work(chunk: Rows) -> list[Point]:
            rows, new = edit.work(chunk)
            return self.shape.with_values([self.points[row] for row in rows.row_numbers], new)

        return chain.from_iterable(self.map(work, edit.growth))


class _PointRows(Rows):
    def __init__(self, table: PointTable, start: int, stop: int) -> None:
        self._table = table
        self._points = table.points[start:stop]
        faults = {row: fault for row, fault in enumerate(table.faults[start:stop]) if fault}
        super().__init__(start, len(self._points), faults)

    def _column(self, label: str) -> Stored:
        table = self._table
        if label in table.shape.places:
            return np.array([table.shape.get(point, label) for point in self._points])
        if label in table.shared:
            return columns.repeated(_as_text(table.shared[label]), len(self._points))
        return columns.texts([_as_text(point.get(label, "")) for point in self._points])

    def _where(self, row: int) -> str:
        unit, numbers = self._table.where
        return f"{unit} {numbers[self.start + row]}"


def _as_text(value: Any) -> str:
    # JSON can escape half of a character, which is no text.
    return value.encode(errors="replace").decode() if isinstance(value, str) else json.dumps(value)


def json_text(source: Source) -> str:
    """Return a whole file, unless it is too large or too deeply nested to be parsed."""
    if source.size > _LARGEST_FILE:
        raise DataError(f"{source.name}: a JSON file is at most {_LARGEST_FILE >> 20} MB.")
    data = source.read(source.start, source.size)
    folded = np.frombuffer(data, np.uint8) | 0x20  # [ and ] become { and }
    brackets = np.flatnonzero((folded == ord("{")) | (folded == ord("}")))
    depths = np.where(folded[brackets] == ord("{"), 1, -1).cumsum()
    too_deep = depths > _DEEPEST
    if too_deep.any():
        offset = source.start + int(brackets[too_deep.argmax()])
        raise source.error(offset, "the JSON is nested too deeply for points")
    return source.to_utf8(data).decode().rstrip("\x1a")


def write_json(stream: BinaryIO, parts: Iterable[str], notices: Notices) -> None:
    """Write a file's text. One too large for `json_text` is still of use to its own program."""
    if sum(stream.write(part.encode()) for part in parts) > _LARGEST_FILE:
        notices.add(
            f"The output is complete, but emrot cannot read it again: it has over "
            f"{_LARGEST_FILE >> 20} MB of JSON. Keep the input, for any further conversion."
        )


def require_positions(table: TableToWrite, labels: Sequence[str]) -> None:
    """Refuse to write a file of points from a table that has none."""
    if not {*labels} <= {*table.labels}:
        raise DataError(
            f"{table.path} would hold points in a tomogram, but the input has no x, y and z. "
            "A PEET motive list gets them from its model, with `--positions`."
        )
