"""The ``.par`` file of FREALIGN and cisTEM: fixed widths, and fields that may touch."""

import math
import re
from collections.abc import Sequence
from itertools import accumulate, pairwise
from typing import BinaryIO, NamedTuple

import numpy as np

from emrot.errors import DataError
from emrot.parsing import parse_number
from emrot.streaming import Document, Format, Source, TableToWrite, columns
from emrot.streaming import compute as pc
from emrot.streaming.alignment import Slots
from emrot.streaming.columns import Column, Columns, Computed, Mask, Text
from emrot.streaming.lines import join_rows
from emrot.streaming.raw import FieldSpans, RawChunk
from emrot.streaming.scanning import BLANK
from emrot.streaming.source import decode
from emrot.streaming.splice import Replacement
from emrot.streaming.text import TextRows, text_document
from emrot.streaming.words import WordTable, data_lines, mend_row

Layout = dict[str, tuple[int, int]]  # the width and the decimals of each field

_ANGLES = {"POSITION": (7, 0), "PSI": (8, 2), "THETA": (8, 2), "PHI": (8, 2)}
_CTF = {"MAG": (8, 0), "FILM": (6, 0), "DF1": (9, 1), "DF2": (9, 1), "ANGAST": (8, 2)}
_START = {**_ANGLES, "SHX": (10, 2), "SHY": (10, 2), **_CTF}
_CHANGE = {"CHANGE": (8, 2)}
_END = {"OCC": (8, 2), "LogP": (10, 0), "SIGMA": (11, 4), "SCORE": (8, 2), **_CHANGE}
_VERSION_8 = {**_ANGLES, "SHX_PIXELS": (8, 2), "SHY_PIXELS": (8, 2), **_CTF, "PRESA": (7, 2)}
_EARLY_9 = {**_START, "OCC": (8, 2), "LogP": (13, 0), "SCORE": (8, 2)}
_VERSION_9 = {**_START, **_END}
_CISTEM = {**_START, "PSHIFT": (8, 2), **_END}
_LAYOUTS = (_VERSION_8, _VERSION_8 | _CHANGE, _EARLY_9, _EARLY_9 | _CHANGE, _VERSION_9, _CISTEM)
_NEXTPYP_EXTRAS = 29
_COMMENTS = b"Cc#"


class _Shape(NamedTuple):
    """A layout, and the number of columns that another program has put after it."""

    layout: Layout
    extras: int = 0

    @property
    def labels(self) -> list[str]:
        first = len(self.layout) + 1
        return [*self.layout, *(f"column{n}" for n in range(first, first + self.extras))]


class _Table(WordTable):
    """Rows that are split at blanks, or by the layout's widths where their fields touch."""

    comments = _COMMENTS

    def __init__(self, source: Source, shape: _Shape) -> None:
        super().__init__(source, shape.labels, source.start, source.size)
        self.layout = shape.layout

    def scan(self, raw: RawChunk) -> FieldSpans:
        spans = super().scan(raw)
        cuts = _cuts(self.layout)
        for row in list(spans.faults):
            line = raw.data[spans.row_starts[row] : spans.row_ends[row]]
            ends = cuts[1:] if len(line.rstrip()) == cuts[-1] else _field_ends(line, self.layout)
            if len(ends) == len(self.labels):
                mend_row(spans, row, [0, *ends[:-1]], ends)
        return spans

    def unescape(self, text: Text, label: str) -> Text:
        return pc.ascii_trim_whitespace(text)

    def slots(self, rows: TextRows, label: str) -> Slots:
        """Return slots of the old widths, since the programs know a layout by the line's length.

        In a line that does not have the layout's widths anyway, a field may grow.
        """
        position = self.positions[label]
        starts = rows.spans.ends_of(position - 1) if position else rows.spans.row_starts
        ends = rows.spans.ends_of(position)
        is_fixed = rows.once(self._is_fixed)
        return super().slots(rows, label).fixed(is_fixed, starts, ends, widths=ends - starts)

    def replacement(self, rows: TextRows, label: str, column: Column) -> Replacement:
        numbers = Computed(columns.as_numbers(column), _decimals(self.layout, label, column))
        new = super().replacement(rows, label, numbers)
        too_wide = _has_no_blank(new.cells) & rows.once(self._is_fixed)[rows.index]
        too_wide &= np.logical_not(new.unchanged)
        if too_wide.any():
            row = int(too_wide.argmax())
            width = (new.ends - new.starts)[rows.index[row]]
            raise rows.error(row, _too_wide(new.cells[row], width), label)
        return new

    def _is_fixed(self, rows: TextRows) -> Mask:
        first_ends = np.transpose([rows.spans.ends_of(n) - rows.spans.row_starts for n in range(6)])
        is_fixed: Mask = (first_ends == _cuts(self.layout)[1:7]).all(axis=1)
        return is_fixed


def _decimals(layout: Layout, label: str, column: Column) -> int:
    """Return a field's decimals. Angles that are not in degrees come with more."""
    if label in _ANGLES and isinstance(column, Computed) and label != "POSITION":
        return column.decimals or layout[label][1]
    return layout[label][1] if label in layout else 4


def _cuts(layout: Layout) -> list[int]:
    """Return where each field starts in a line, and where the last one ends."""
    return [0, *accumulate(width for width, _ in layout.values())]


def _has_length_of(layout: Layout, line: bytes) -> bool:
    """Tell whether a line has a layout's length, and is no line of a CSV that has it by chance."""
    return len(line.rstrip()) == _cuts(layout)[-1] and not re.search(rb"[,;|\t]", line)


def _field_ends(line: bytes, layout: Layout) -> list[int]:
    """Return where each field ends, if all but the layout's last one have its widths.

    That one, whose width differs between writers, and any after it are split at blanks.
    """
    cuts = _cuts(layout)[:-1]
    fields = [line[start:end] for start, end in pairwise(cuts)]
    rest = line[cuts[-1] :]
    if not all(field.split() == [field.lstrip()] for field in fields):
        return []
    if not re.match(rb"\s+\S|-?\d+\.", rest):  # a number was cut in two, or the line is short
        return []
    return [*cuts[1:], *(cuts[-1] + word.end() for word in re.finditer(rb"\S+", rest))]


def _shape_of(line: bytes) -> _Shape | None:
    """Return a line's shape: by its length, as the programs do, or its fields' widths or number."""
    for layout in _LAYOUTS:
        fields = (line[start:end] for start, end in pairwise(_cuts(layout)))
        if _has_length_of(layout, line) and all(len(field.split()) == 1 for field in fields):
            return _Shape(layout)
    fitting = []
    for layout in reversed(_LAYOUTS):
        if ends := _field_ends(line, layout):
            fitting.append(_Shape(layout, extras=len(ends) - len(layout)))
    # FREALIGN 9's columns in the widths of 8 are no file of version 8 with extra columns.
    sure = [shape for shape in fitting if not shape.extras or "SIGMA" in shape.layout]
    known = [*map(_Shape, _LAYOUTS), *(_Shape(x, _NEXTPYP_EXTRAS) for x in (_VERSION_9, _CISTEM))]
    counted = [shape for shape in known if len(shape.labels) == len(line.split())]
    return next(iter(sure + counted + fitting), None)


def _first_rows(source: Source) -> list[bytes]:
    return data_lines(source.lines, _COMMENTS)[:9]


def _usual_shape(source: Source) -> _Shape | None:
    """Return the shape of most of the first rows, if half of them or more have one."""
    if not (rows := _first_rows(source)):  # only the title can tell
        titles = [line for line in source.lines if line.split()[:2] == [b"C", b"PSI"]]
        for layout in _LAYOUTS:
            if any(_has_length_of(layout, title) for title in titles):
                return _Shape(layout)
        return None
    shapes = [_shape_of(row) for row in rows if row.strip()[:1].isdigit()]
    found = [shape for shape in shapes if shape]
    return max(found, key=found.count) if 2 * len(found) >= len(rows) else None


def _recognise(source: Source) -> bool:
    shape = _usual_shape(source)
    is_named = source.suffix in PAR.extensions
    first_row = next(iter(_first_rows(source)), b"")
    if shape is None:  # a line of numbers will do, so that the error can count them
        words = decode(first_row).split()
        return is_named and len(words) > 3 and not any(math.isnan(parse_number(w)) for w in words)
    commented = any(line[:2].rstrip() == b"C" for line in source.lines[:100])
    return is_named or commented or _has_length_of(shape.layout, first_row)


def _open(source: Source) -> Document:
    if shape := _usual_shape(source):
        return text_document(PAR, _Table(source, shape))
    counts = ", ".join(str(len(layout)) for layout in _LAYOUTS)
    raise DataError(
        f"{source.name}: the first row has {len(_first_rows(source)[0].split())} columns. A .par "
        f"file has {counts}, or more after fields of the standard widths. To read it as a plain "
        "table, name it .txt and give `--from frealign` and `--columns`."
    )


def _fixed_labels(labels: Sequence[str]) -> Sequence[str]:
    """Return the labels of the layout in which to write a table with these labels."""
    if any(list(labels) == list(layout) for layout in _LAYOUTS):
        return labels
    return list(_CISTEM if "PSHIFT" in labels else _VERSION_9)


def _write(stream: BinaryIO, table: TableToWrite) -> None:
    layout = next(layout for layout in _LAYOUTS if list(layout) == list(table.labels))
    titles = [label.removesuffix("_PIXELS").rjust(width) for label, (width, _) in layout.items()]
    stream.write("".join(["C".ljust(layout["POSITION"][0]), *titles[1:], "\n"]).encode())

    def encode(chunk: Columns) -> memoryview:
        return join_rows([_fields(chunk[x], x, layout, table.path) for x in layout], "")

    stream.writelines(table.map_chunks(encode))


def _fields(column: Column, label: str, layout: Layout, path: str) -> Text:
    """Return a column as fields of the layout's width, or refuse numbers that do not fit."""
    numbers = columns.as_numbers(column)
    width, _ = layout[label]
    if not np.isfinite(numbers).all():
        raise DataError(f"{path}, column {label}: a .par file cannot hold a missing value.")
    text = columns.format_decimals(numbers, _decimals(layout, label, column), width)
    # cisTEM needs a blank between fields.
    too_wide = columns.lengths(text) > width if label == "POSITION" else _has_no_blank(text)
    if too_wide.any():
        raise DataError(f"{path}, column {label}: {_too_wide(text[too_wide.argmax()], width)}.")
    return text


def _has_no_blank(fields: Text) -> Mask:
    """Mark the right-aligned fields that their values fill."""
    offsets = columns.offsets_of(fields)
    data = np.frombuffer(columns.bytes_of(fields), np.uint8)
    is_full: Mask = data.take(offsets[:-1] - offsets[0]) != BLANK
    return is_full


def _too_wide(value: object, width: int) -> str:
    return (
        f"{value} is too wide for this field of {width} characters. "
        "cisTEM's STAR format has no such limit: write a .star file with `--to cistem`"
    )


PAR = Format(
    "par", "FREALIGN/cisTEM .par", (".par",), _recognise, _open, _write, _fixed_labels, decimals=2
)
