"""A selection of a table's rows, from 0: a pickled array or list, or numbers in text."""

import re
from collections.abc import Iterator

import numpy as np

from emrot.errors import DataError, counted
from emrot.formats.pickles import is_pickle, read_pickle
from emrot.parsing import parse_number
from emrot.streaming import Ints, PathLike, Source
from emrot.streaming.source import decode, open_source


def read_row_numbers(path: PathLike, table: str, total: int) -> Ints:
    """Return rows of the `table`, which has `total` of them. None may repeat."""
    with open_source(path) as source:
        numbers = _pickled(source, total) if is_pickle(source) else _typed(source)
        seen: dict[int, None] = {}
        for number in numbers:
            if not 0 <= number < total:
                shown = f"row {number:,}" if abs(number) < 10**18 else "too large a row number"
                raise DataError(
                    f"{source.name} names {shown}, but {table} has {counted(total, 'row')}, "
                    "which `--rows` counts from 0."
                )
            if number in seen:
                raise DataError(f"{source.name} names row {number:,} twice.")
            seen[number] = None
    return np.array(list(seen), np.int64)


def _pickled(source: Source, total: int) -> Iterator[int]:
    found = read_pickle(source, total)
    items = found.tolist() if isinstance(found, np.ndarray) and found.ndim == 1 else found
    if not isinstance(items, list | tuple) or any(type(item) is not int for item in items):
        raise DataError(f"{source.name} is not a selection, which is one list of whole numbers.")
    return iter(items)


def _typed(source: Source) -> Iterator[int]:
    source.prepare_text()
    has_several_on_a_line = False
    lines = 0  # that have numbers
    for offset, data in source.raw_chunks(source.start, source.size, 1 << 20):
        for n, line in enumerate(decode(data).split("\n")):
            words = re.findall(r"""[^\s,;\[\]"']+""", line.partition("#")[0])
            if not words:
                continue
            has_several_on_a_line |= len(words) > 1
            lines += 1
            numbers = [parse_number(word) for word in words]
            odd = [word for word, x in zip(words, numbers, strict=True) if not x.is_integer()]
            if odd or (has_several_on_a_line and lines > 1):  # columns, or 1,000, are no rows
                cause = f"{odd[0][:40]!r} is not a row number" if odd else "this is not one list"
                raise DataError(
                    f"{source.name}, line {source.line_number(offset) + n}: {cause}. Give whole "
                    "numbers from 0, one on each line or all on one, and no header."
                )
            yield from map(int, numbers)
