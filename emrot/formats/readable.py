"""Write a new table so that it reads back as the table that it is, or refuse it."""

import io
from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import Any, BinaryIO, cast

import numpy as np

from emrot.errors import DataError
from emrot.formats.csv import CSV
from emrot.formats.csv.table import CsvTable
from emrot.formats.registry import recognise_format
from emrot.formats.tbl import TBL
from emrot.streaming import Format, TableToWrite, columns
from emrot.streaming.columns import REAL, Column, Columns
from emrot.streaming.source import HEAD, MOST_COLUMNS, bytes_source

_DYNAMO_NUMBER = f"^{REAL}({REAL}i)?$"  # its own tables hold complex numbers
_MISSING = r"(?i)^\s*(nan)?\s*$"


def write_readably(kind: Format, stream: BinaryIO, table: TableToWrite, is_export: bool) -> None:
    """Write a table in a format. An export's numbers are emrot's own, and need no second look."""
    assert kind.write
    if len(table.labels) > MOST_COLUMNS:
        raise DataError(f"{table.path}: a table has at most {MOST_COLUMNS:,} columns.")
    if kind.fixed_labels:
        table = _numbers_only(kind, table)
    # These say least about themselves, so their content can make them pass for something else.
    if kind is CSV or (kind.fixed_labels and not kind.binary and not is_export):
        kind.write(cast(BinaryIO, recorder := _HeadRecorder(stream)), table)
        _read_back(kind, table, bytes(recorder.head))
    else:
        kind.write(stream, table)


def _numbers_only(kind: Format, table: TableToWrite) -> TableToWrite:
    """Where columns go by position, a cell of no word or of two would move those after it."""

    def checked(label: str, column: Column) -> Column:
        if columns.is_numeric(column := columns.with_flags_as_numbers(column)):
            return column
        text, numbers = columns.as_text(column), columns.as_numbers(column)
        odd = ~columns.matches(text, _DYNAMO_NUMBER if kind is TBL else f"^{REAL}$")
        is_word = odd & np.isnan(numbers) & ~columns.matches(text, _MISSING)
        if is_word.any():
            row = int(is_word.argmax())
            raise DataError(
                f"{table.path}, column {label}: {text[row].as_py()[:40]!r} is not a number, and a "
                f"{kind.title} holds only numbers. Change the cell, or write .star or .csv."
            )
        return columns.with_cells(text, np.flatnonzero(odd), columns.as_text(numbers[odd]))

    def map_chunks(encode: Callable[[Columns], Any]) -> Iterable[Any]:
        return table.map_chunks(lambda chunk: encode({x: checked(x, chunk[x]) for x in chunk}))

    return replace(table, map_chunks=map_chunks)


class _HeadRecorder(io.RawIOBase):
    """Pass bytes on, and keep those from which a reader recognises the file."""

    def __init__(self, stream: BinaryIO) -> None:
        self._stream, self.head = stream, bytearray()

    def write(self, data: Any) -> int:
        self.head += data[: HEAD + 1 - len(self.head)]
        return self._stream.write(data)


def _read_back(kind: Format, table: TableToWrite, head: bytes) -> None:
    try:
        source = bytes_source(table.path, head)
        if not head:
            raise DataError("It would be empty.")
        found = recognise_format(source)
        if kind is CSV and found is not CSV:
            raise DataError(f"Some of its text would make it pass for a {found.title} file.")
        if kind is CSV:
            (seen,) = CSV.open(source).tables
            if (
                not isinstance(seen, CsvTable)
                or not seen.layout.header
                or len(seen.labels) != len(table.labels)
            ):
                raise DataError("Its labels would not be recognised as the header.")
    except DataError as error:
        cause = str(error).removeprefix(f"{table.path}: ")
        raise DataError(
            f"{table.path} could not be read again, so it was not written. "
            f"{cause[:1].upper()}{cause[1:]} Write .star instead."
        ) from None
