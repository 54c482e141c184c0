"""Join columns of text into the lines of a new file."""

from collections.abc import Sequence
from itertools import groupby

import numpy as np

from emrot.errors import DataError
from emrot.streaming import columns
from emrot.streaming.columns import Columns, Text
from emrot.streaming.scanning import windows
from emrot.streaming.source import LONGEST_LINE


def join_rows(cells: Sequence[Text], separator: str) -> memoryview:
    """Return one line for each row of the columns."""
    # Arrow takes a step for each cell, so neighbours of even widths are first joined by copying.
    parts: list[Text] = []
    done = 0
    for is_even, neighbours in groupby(cells, lambda x: columns.are_even(columns.lengths(x))):
        run = list(neighbours)
        done += len(run)
        end = "\n" if done == len(cells) else ""
        if is_even and (len(run) > 1 or end):
            run = [_joined_by_copying(run, separator, end)]
        elif end:
            run[-1] = columns.join_cells(run[-1], end)
        parts += run
    lines = columns.join_cells(*parts, separator=separator) if len(parts) > 1 else parts[0]
    if columns.lengths(lines).max(initial=0) > LONGEST_LINE:
        raise DataError(f"A row would be longer than {LONGEST_LINE >> 20} MB: shorten its text.")
    return columns.bytes_of(lines)


def _joined_by_copying(run: list[Text], separator: str, end: str) -> Text:
    """Return columns that each have cells of one length as one column, with `end` in each row."""
    sizes = [len(columns.bytes_of(text[:1])) for text in run]
    template = separator.encode().join(map(bytes, sizes)) + end.encode()
    lines = np.tile(np.frombuffer(template, np.uint8), len(run[0]))
    start = 0
    for text, size in zip(run, sizes, strict=True):
        cells = np.frombuffer(columns.bytes_of(text), f"V{size}")
        windows(lines, size)[start :: len(template)] = cells
        start += size + len(separator.encode())
    return columns.of_one_length(lines, len(run[0]))


def numeric_rows(chunk: Columns, labels: Sequence[str], separator: str) -> memoryview:
    """Return the lines of a format that has numbers only."""
    return join_rows([columns.as_text(chunk[label]) for label in labels], separator)
