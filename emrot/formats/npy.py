"""NumPy's file of a structured array: its header, and records whose types are settled last."""

import io
import re
from collections.abc import Iterable, Iterator, Mapping
from functools import reduce
from tokenize import TokenError
from typing import Any, BinaryIO

import numpy as np
from numpy.lib import format as npy

from emrot.errors import DataError
from emrot.streaming import Source
from emrot.streaming.records import Records, held_on_disk
from emrot.streaming.source import HEAD, LONGEST_LINE

# Every row has room for the longest text, so a long one is allowed only in a short table.
_USUAL_TEXT, _MOST_PADDING = 4096, 64 << 20
# As in cryoSPARC's own files, however small the values.
_ALWAYS_64_BITS = ("uid", "blob/import_sig")
_DAMAGE = (ValueError, TypeError, SyntaxError, IndexError, RecursionError, TokenError, Warning)


def read_header(source: Source) -> tuple[int, np.dtype[Any], tuple[int, ...]]:
    """Return where the array starts, its type and its shape."""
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


def write_records(
    stream: BinaryIO, path: str, chunks: Iterable[Records], if_empty: np.dtype[Any], is_new: bool
) -> None:
    """Write chunks as one array, in types that hold them all.

    In a new file, integers that are never negative are unsigned, as cryoSPARC has them.
    """
    ranges: dict[str, tuple[int, int]] = {}

    def measured() -> Iterator[Records]:
        for records in chunks:
            for name in records.dtype.names or ():
                if is_new and records[name].dtype == np.int64:
                    low, high = ranges.get(name, (0, 0))
                    ranges[name] = records[name].min(initial=low), records[name].max(initial=high)
            yield records

    with held_on_disk(measured()) as (count, dtypes, again):
        dtype = reduce(np.promote_types, dtypes) if dtypes else if_empty
        if is_new:
            dtype = _unsigned_where_possible(dtype, ranges)
            texts = (name for name in dtype.names or () if dtype[name].base.kind == "S")
            check_text_widths(path, {name: dtype[name].itemsize for name in texts}, count)
        stream.write(_header(path, dtype, count))
        stream.writelines(records.astype(dtype, copy=False).tobytes() for records in again)


def check_text_widths(path: str, widths: Mapping[str, int], rows: int) -> None:
    """Refuse text that would make a file, and the memory for it, absurdly large."""
    total = sum(widths.values())
    if total > LONGEST_LINE // 2 or (total > _USUAL_TEXT and total * rows > _MOST_PADDING):
        label = max(widths, key=widths.__getitem__)
        raise DataError(
            f"{path}, column {label}: a text of {widths[label]:,} bytes is too long, since every "
            "row of a .cs file takes the room of the longest. Shorten it, or write .star."
        )


def _unsigned_where_possible(
    dtype: np.dtype[Any], ranges: Mapping[str, tuple[int, int]]
) -> np.dtype[Any]:
    fields = []
    for name in dtype.names or ():
        kind = dtype[name].base
        if kind == np.int64 and name in ranges and ranges[name][0] >= 0:
            is_wide = name in _ALWAYS_64_BITS or ranges[name][1] >= 2**32
            kind = np.dtype("<u8" if is_wide else "<u4")
        fields.append((name, kind, dtype[name].shape))
    return np.dtype(fields)


def _header(path: str, dtype: np.dtype[Any], count: int) -> bytes:
    for name in dtype.names or ():
        if not name.isprintable() or max(name) > "\xff":
            raise DataError(f"{path}: a .cs file cannot hold the label {name!r}. Rename it.")
    header = {"descr": npy.dtype_to_descr(dtype), "fortran_order": False, "shape": (count,)}
    is_short = len(dtype.names or ()) < 500 and len(repr(header)) < 65_000
    write = npy.write_array_header_1_0 if is_short else npy.write_array_header_2_0
    buffer = io.BytesIO()
    write(buffer, header)
    if buffer.tell() > HEAD:
        raise DataError(f"{path}: the labels are too long for a .cs file. Write .star.")
    return buffer.getvalue()
