"""Read whole tables into DataFrames. Text becomes numbers wherever that loses nothing."""

import re
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa

from emrot.formats.dataframes import Block, series_values
from emrot.streaming import Floats, Rows, Stored, Table, Text, chunks, columns
from emrot.streaming.digits import HAS_LEADING_ZERO, HAS_POINT, NOT_PLAIN
from emrot.streaming.text import TextRows
from emrot.streaming.threads import ordered_map

_LABEL_OF_NAMES = re.compile(
    r"(?i)(name|label|version)\d*$|(^|[\W_])(file|path|tomo|tomogram|micrograph)$"
)
_SHORT = 7  # characters; programs write their numbers longer than people their names


class _Numbers(NamedTuple):
    """A chunk of a column whose text says no more than these doubles, and is not kept."""

    values: Floats
    is_whole: bool  # no cell has a point or an exponent


def read_blocks(
    tables: Sequence[Table], holds_names: Mapping[str, bool], wanted: Sequence[str] = ()
) -> dict[str, Block]:
    """Read every table. A second block of the same name is ``name (2)``.

    `holds_names` says, for the labels that are known, in lower case, whether they mark names.
    Of a table that has any of the `wanted` columns, only those are read.
    """
    blocks: dict[str, Block] = {}
    names = chunks.unique(table.name for table in tables)
    for name, table in zip(names, tables, strict=True):
        labels = [label for label in wanted if label in table.labels] or table.labels
        kinds = {x: holds_names.get(x.lower(), _looks_like_names(x)) for x in labels}
        frame = _read_frame(table, kinds)
        blocks[name] = {x: frame[x].tolist()[0] for x in labels} if table.is_key_value else frame
    return blocks


def _looks_like_names(label: str) -> bool | None:
    return True if _LABEL_OF_NAMES.search(label) else None


def _read_frame(table: Table, are_names: Mapping[str, bool | None]) -> pd.DataFrame:
    """Read the columns that `are_names` lists. It has None where the label does not tell."""

    def read_chunk(rows: Rows) -> tuple[int, dict[str, _Numbers | Stored]]:
        rows.check()
        numbers = _sure_numbers(rows, are_names) if isinstance(rows, TextRows) else {}
        return _likely_rows(rows), {x: numbers.get(x) or rows.column(x) for x in are_names}

    growing = {label: _GrowingColumn(are_names[label]) for label in are_names}
    for likely_rows, parts in table.map(read_chunk):
        for label, part in parts.items():
            growing[label].add(part, likely_rows)
    finished = ordered_map(lambda label: growing.pop(label).whole(), are_names)
    values = dict(zip(are_names, finished, strict=True))
    # Rarely, a column turns out to need the text that was let go.
    if again := [label for label, column in values.items() if column is None]:
        read = list(table.map(lambda rows: {label: rows.column(label) for label in again}))
        values |= {x: _joined_cells([chunk[x] for chunk in read], are_names[x]) for x in again}
    return pd.DataFrame(values, copy=False)


def _likely_rows(rows: Rows) -> int:
    """Guess a text table's length from a chunk, on the high side: unused room takes no memory."""
    if not isinstance(rows, TextRows):
        return 0
    ahead = (rows.table.stop - rows.raw.offset) / len(rows.raw.data)
    return rows.start + int(len(rows) * (1 if rows.raw.is_last else 1.1 * ahead))


def _sure_numbers(rows: TextRows, are_names: Mapping[str, bool | None]) -> dict[str, _Numbers]:
    """Return the columns of a chunk that are all decimals, and clearly no names."""
    sure = {}
    for label, (values, traits) in rows.decimals(x for x in are_names if not are_names[x]).items():
        seen = np.bitwise_or.reduce(traits)
        is_whole = not seen & HAS_POINT
        is_no_name = is_whole or are_names[label] is False or len(rows.first_field(label)) > _SHORT
        if is_no_name and not seen & (NOT_PLAIN | HAS_LEADING_ZERO):
            sure[label] = _Numbers(values, is_whole)
    return sure


def _as_numbers(text: Text) -> _Numbers | None:
    typed = columns.as_typed([text])
    if typed is None:
        return None
    values = columns.as_numbers(text)
    return None if (np.abs(values) >= 2.0**53).any() else _Numbers(values, typed.dtype.kind != "f")


class _GrowingColumn:
    """The chunks of a column. Sure numbers go straight to their place in one array."""

    def __init__(self, are_names: bool | None) -> None:
        self._are_names = are_names
        self._values = np.empty(0)
        self._rows = 0
        self._has_numbers = self._has_fractions = False
        self._others: list[tuple[int, Stored]] = []  # each with its first row

    def add(self, part: _Numbers | Stored, likely_rows: int) -> None:
        start = self._rows
        if isinstance(part, _Numbers):
            self._rows += len(part.values)
            self._make_room(start, likely_rows)
            self._values[start : self._rows] = part.values
            self._has_numbers = True
            self._has_fractions |= not part.is_whole
        else:
            self._rows += len(part)
            self._others.append((start, part))

    def whole(self) -> Any:
        """Return what pandas is to hold, or None if only the text of all the cells can tell."""
        if not self._has_numbers:
            return _joined_cells([part for _, part in self._others], self._are_names)
        self._make_room(self._rows, 0)
        values = self._values[: self._rows]
        is_whole = not self._has_fractions
        for start, text in self._others:
            if (part := _as_numbers(text)) is None:
                return None
            values[start : start + len(text)] = part.values
            is_whole &= part.is_whole
        if is_whole:
            integers = values.view(np.int64)
            np.copyto(integers, values, casting="unsafe")
            return integers
        return values if self._has_fractions or self._are_names is False else None

    def _make_room(self, used: int, likely_rows: int) -> None:
        if len(self._values) < self._rows:
            old = self._values[:used]
            self._values = np.empty(max(self._rows, likely_rows))
            self._values[: len(old)] = old


def _joined_cells(parts: list[Stored], are_names: bool | None) -> Any:
    """Join chunks as the file holds them."""
    if not parts:
        return np.zeros(0)
    if isinstance(parts[0], np.ndarray) or (typed := columns.as_typed(parts)) is None:
        return series_values(parts)
    if typed.dtype.kind == "f" and (_are_spelt_as_names(parts) if are_names is None else are_names):
        return series_values(parts)
    return typed


def _are_spelt_as_names(parts: list[Text]) -> bool:
    """Tell whether cells that pass for fractions are names, as ``1.10`` and ``2E10`` may be."""
    if any(columns.lengths(part).max(initial=0) > _SHORT for part in parts):
        return False
    if _are_written_alike(parts):
        return False
    # With no label to go by: no program writes 2E10, or one number as both 1.1 and 1.10.
    spellings = pa.chunked_array(parts).unique()
    fractions = np.flatnonzero(columns.matches(spellings, r"^[0-9]+\.[0-9]*[1-9]0*$"))
    values = columns.as_numbers(columns.take(spellings, fractions))
    return columns.has_repeats(values) or bool(columns.matches(spellings, "^[0-9]+E[0-9]+$").any())


def _are_written_alike(parts: list[Text]) -> bool:
    """Tell quickly that all cells have the same decimals, or that none has more than it needs."""
    first = next(part[0].as_py() for part in parts if len(part))
    same_decimals = "." in first
    shortest = True
    for part in parts:
        data = np.frombuffer(columns.bytes_of(part), np.uint8)
        ends = columns.lengths(part).cumsum()
        if ord("E") in data:
            return False
        points = data.take(ends - len(first) + first.find("."), mode="clip")
        same_decimals &= bool((points == ord(".")).all())
        before_last_zero = data[ends[data[ends - 1] == ord("0")] - 2]
        shortest &= bool((before_last_zero == ord(".")).all())
    return same_decimals or shortest
