"""Join columns of text into the lines of a new file."""

from collections.abc import Sequence
from itertools import groupby

import numpy as np

from emrot.errors import DataError
from emrot.streaming.columns import (
    Columns,
    Text,
    are_even,
    as_text,
    bytes_of,
    join_cells,
    lengths,
    of_one_length,
)
from emrot.streaming.scanning import windows
from emrot.streaming.source import LONGEST_LINE


def join_rows(cells: Sequence[Text], separator: str) -> memoryview:
    """Return one line for each row of the columns."""
    # Arrow takes a step for each cell, so neighbours of even widths are first joined by copying.
    runs = [(is_even, [*run]) for is_even, run in groupby(cells, lambda x: are_even(lengths(x)))]
    parts = [x for is_even, run in runs[:-1] for x in _joined_if(is_even, run, separator, "")]
    parts += _joined_if(*runs[-1], separator, "\n")
    lines = join_cells(*parts, separator=separator) if len(parts) > 1 else parts[0]
    if lengths(lines).max(initial=0) > LONGEST_LINE:
        raise DataError(f"A row would be longer than {LONGEST_LINE >> 20} MB: shorten its text.")
    return bytes_of(lines)


def _joined_if(is_even: bool, run: list[Text], separator: str, end: str) -> list[Text]:
    """Return columns with `end` after the last, and as a single one if the run `is_even`."""
    if not is_even:
        return [*run[:-1], join_cells(run[-1], end)] if end else run
    if len(run) == 1 and not end:
        return run
    count, sizes = len(run[0]), [len(bytes_of(text[:1])) for text in run]
    template = separator.encode().join(map(bytes, sizes)) + end.encode()
    lines, start = np.tile(np.frombuffer(template, np.uint8), count), 0
    for text, size in zip(run, sizes, strict=True):
        windows(lines, size)[start :: len(template)] = np.frombuffer(bytes_of(text), f"V{size}")
        start += size + len(separator.encode())
    return [of_one_length(lines, count)]


def numeric_rows(chunk: Columns, labels: Sequence[str], separator: str) -> memoryview:
    """Return the lines of a format that has numbers only."""
    return join_rows([as_text(chunk[label]) for label in labels], separator)
