"""Write a new CSV file.

pyarrow.csv would change the files: it puts every label and text in quotes, or else none.
"""

from typing import BinaryIO

import numpy as np

from emrot.errors import DataError
from emrot.streaming import Column, Columns, TableToWrite, Text, columns, suffix_of
from emrot.streaming import compute as pc
from emrot.streaming.lines import join_rows

# What a spreadsheet would run. An apostrophe in front makes it text, and the reader takes that
# off again; so a value that has one already needs a second.
FORMULA = r"'*[-=+@\t\r]"
# A symmetry operator, such as -x,y+1/2,-z, can run nothing, and other programs must parse it.
_OPERATOR = r"^[-+/xyz0-9]+,[-+/xyz0-9]+,[-+/xyz0-9]+$"


def separator_for(path: str) -> str:
    """Return a tab for a name that ends in ``.tsv``, and otherwise a comma."""
    return "\t" if suffix_of(path) == ".tsv" else ","


def write_csv(stream: BinaryIO, table: TableToWrite) -> None:
    """Write a header and the rows."""
    separator = separator_for(table.path)

    def encode(chunk: Columns) -> memoryview:
        cells = (_cells(chunk[label], separator) for label in table.labels)
        written, guarded = zip(*cells, strict=True)
        table.notices.add(
            "Text that a spreadsheet would run as a formula has a ' in front, in {rows}.",
            int(np.any(guarded, axis=0).sum()),
        )
        # A line of nothing but separators is passed over, so an empty row needs quotes.
        empty = np.flatnonzero(columns.lengths(written[0]) == 0)
        for others in written[1:]:
            if not len(empty):
                break
            empty = empty[columns.lengths(others)[empty] == 0]
        first = columns.with_cells(written[0], empty, columns.repeated('""', len(empty)))
        return join_rows([first, *written[1:]], separator)

    header, _ = _cells(columns.texts(table.labels), separator)
    stream.write(separator.join(header.to_pylist()).encode() + b"\n")
    stream.writelines(table.map_chunks(encode))


def _cells(column: Column, separator: str) -> tuple[Text, columns.Mask]:
    """Return a column as CSV cells, and which of them had to be kept from being formulas."""
    text, guarded = columns.as_text(column), np.zeros(len(column), bool)
    if columns.is_numeric(column):
        return text, guarded
    if np.frombuffer(columns.bytes_of(text), np.uint8).min(initial=255) < 8:
        cell = text[columns.matches(text, r"[\x00-\x07]").argmax()].as_py()
        raise DataError(f"The text {cell[:60]!r} holds a control byte, which no text file may.")
    suspects = np.flatnonzero(columns.matches(text, f"^{FORMULA}"))
    cells = columns.take(text, suspects)
    guarded[suspects] = np.isnan(columns.as_numbers(cells)) & ~columns.matches(cells, _OPERATOR)
    return quoted(_wrapped(text, guarded, "'", ""), separator), guarded


def quoted(text: Text, separator: str) -> Text:
    """Put quotes around the cells that would not be read back without them."""
    data = bytes(columns.bytes_of(text))
    if not any(mark in data for mark in b'" \t\r\n#' + separator.encode()):
        return text
    special = columns.matches(text, rf'["\r\n{separator}]|^[\s#]|\s$')
    return _wrapped(pc.replace_substring(text, '"', '""'), special, '"', '"')


def _wrapped(text: Text, chosen: columns.Mask, before: str, after: str) -> Text:
    rows = np.flatnonzero(chosen)
    wrapped = columns.join_cells(before, columns.take(text, rows), after)
    return columns.with_cells(text, rows, wrapped)
