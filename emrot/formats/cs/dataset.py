"""One ``.cs`` file, in either of its forms, as records."""

import io
import re
from tokenize import TokenError
from typing import Any

import numpy as np
from numpy.lib import format as npy

from emrot.errors import DataError
from emrot.formats.cs import compressed
from emrot.formats.cs.fields import check_fields, not_a_table
from emrot.streaming import Source
from emrot.streaming.records import RecordTable
from emrot.streaming.source import HEAD

_DAMAGE = (ValueError, TypeError, SyntaxError, IndexError, RecursionError, TokenError, Warning)


def is_dataset(source: Source) -> bool:
    """Tell whether a file begins as a ``.cs`` file does."""
    return source.head.startswith((b"\x93NUMPY", compressed.MAGIC))


class Dataset(RecordTable):
    """The records of one file, with a column for each field."""

    def __init__(self, source: Source) -> None:
        if not is_dataset(source):
            raise DataError(f"{source.name} is not a .cs file, so it cannot be joined to one.")
        if source.head.startswith(compressed.MAGIC):
            super().__init__(*compressed.unpack(source))
        else:
            start, dtype, shape = _read_header(source)
            check_fields(source.name, dtype)
            if len(shape) != 1:
                raise not_a_table(source.name)
            super().__init__(source, start, dtype, shape[0])
        self.fields: tuple[str, ...] = self.dtype.names or ()


def _read_header(source: Source) -> tuple[int, np.dtype[Any], tuple[int, ...]]:
    """Return where a NumPy file's array starts, its type and its shape."""
    is_old = source.head[6:8] == b"\1\0"
    start = 10 if is_old else 12
    text = source.head[start : start + int.from_bytes(source.head[8:start], "little")]
    # Silencing warnings is not safe in threads, so their causes are dealt with first: the 5L of
    # Python 2, and escapes and words that only damage leaves.
    text = re.sub(rb"(?<=\d)L(?=[,)])", b" ", text)
    outside_quotes = re.sub(rb"""'(?:[^'\\]|\\[\\'xut])*'|"[^"\\]*\"""", b"", text)
    stream = io.BytesIO(source.head[:start] + text)
    try:
        if re.search(rb"\\|\d\.?[A-Za-z]", outside_quotes):
            raise ValueError
        npy.read_magic(stream)
        read = npy.read_array_header_1_0 if is_old else npy.read_array_header_2_0
        shape, _, dtype = read(stream, max_header_size=HEAD)
    except _DAMAGE:
        raise DataError(f"{source.name}: the NumPy header is cut short or damaged.") from None
    return stream.tell(), dtype, shape
