"""Dynamo's table: blank-separated numbers with no header, of any width."""

from collections.abc import Sequence
from typing import BinaryIO

from emrot.streaming import Document, Format, Source, TableToWrite, columns
from emrot.streaming.lines import numeric_rows
from emrot.streaming.source import decode
from emrot.streaming.text import text_document
from emrot.streaming.words import WordTable, data_lines

_NAMED = (
    *("tag", "aligned", "averaged", "dx", "dy", "dz", "tdrot", "tilt", "narot", "cc", "cc2", "cpu"),
    *("ftype", "ymintilt", "ymaxtilt", "xmintilt", "xmaxtilt", "fs1", "fs2", "tomo", "reg"),
    *("class", "annotation", "x", "y", "z"),
)
_UP_TO_ANGLES, _USUAL_WIDTH = 9, 35
_COMMENTS = b"#%"


class _Table(WordTable):
    comments = _COMMENTS


def _labels(width: int) -> list[str]:
    return [*_NAMED, *(f"column{n + 1}" for n in range(len(_NAMED), width))][:width]


def _first_rows(source: Source) -> list[list[bytes]]:
    return [line.split() for line in data_lines(source.lines, _COMMENTS)[:9]]


def _recognise(source: Source) -> bool:
    """Tell a table by its extension, or else by its width, its whole tag and its two flags."""
    rows = _first_rows(source)
    if not rows:
        return False
    row = rows[0]
    numbers = columns.as_numbers(columns.texts([decode(word) for word in row[:_UP_TO_ANGLES]]))
    if source.suffix in TBL.extensions:
        return len(row) >= _UP_TO_ANGLES and numbers[0].is_integer()
    return len(row) >= len(_NAMED) and numbers[0].is_integer() and {*numbers[1:3]} <= {0, 1}


def _open(source: Source) -> Document:
    widths = [len(row) for row in _first_rows(source)]
    width = max(widths, key=widths.count)
    return text_document(TBL, _Table(source, _labels(width), source.start, source.size))


def _fixed_labels(labels: Sequence[str]) -> Sequence[str]:
    """Return the labels of the layout in which to write a table with these labels."""
    own = len(labels) >= _UP_TO_ANGLES and list(labels) == _labels(len(labels))
    return labels if own else _labels(_USUAL_WIDTH)


def _write(stream: BinaryIO, table: TableToWrite) -> None:
    stream.writelines(table.map_chunks(lambda chunk: numeric_rows(chunk, table.labels, " ")))


TBL = Format("tbl", "Dynamo table", (".tbl",), _recognise, _open, _write, _fixed_labels)
