"""Write a table as a ``.cs`` file, in the NumPy form."""

import io
import re
from collections.abc import Iterable, Iterator, Mapping
from functools import reduce
from typing import Any, BinaryIO

import numpy as np
from numpy.lib import format as npy
from numpy.typing import NDArray

from emrot.errors import DataError
from emrot.formats.cs.fields import every_row, name_and_index
from emrot.streaming import Column, Columns, Computed, TableToWrite, columns
from emrot.streaming import compute as pc
from emrot.streaming.records import Records, held_on_disk
from emrot.streaming.source import HEAD, LONGEST_LINE

# cryoSPARC holds every real number of these groups in single precision.
_OWN_FIELD = re.compile(r"(alignments\w*|blob|ctf|location|filament|pick_stats)/")
# Every row has room for the longest text, so a long one is allowed only in a short table.
_USUAL_TEXT, _MOST_PADDING = 4096, 64 << 20
# As in cryoSPARC's own files, however small the values.
_ALWAYS_64_BITS = ("uid", "blob/import_sig")


def write_dataset(stream: BinaryIO, table: TableToWrite, like: np.dtype[Any] | None = None) -> None:
    """Write a table as a structured array. Fields that `like` has keep their types."""
    fields: dict[str, dict[tuple[int, ...], str]] = {}
    for label in table.labels:
        name, index = name_and_index(label)
        fields.setdefault(name, {})[index] = label
    shapes = {name: tuple(n + 1 for n in max(elements)) for name, elements in fields.items()}
    for name, elements in fields.items():
        shape = shapes[name]
        if np.prod(shape) != len(elements) or any(len(index) != len(shape) for index in elements):
            raise DataError(f"{table.path}: the vector {name} lacks some of its elements.")

    def encode(chunk: Columns) -> Records:
        texts = {x: c for x, c in chunk.items() if not isinstance(c, Computed | np.ndarray)}
        widths = {x: int(columns.lengths(text).max(initial=0)) for x, text in texts.items()}
        _check_text_widths(table.path, widths, len(chunk[table.labels[0]]))
        arrays = {label: _array(chunk[label], label, like) for label in table.labels}
        dtype = []
        for name, elements in fields.items():
            kind = np.result_type(*(arrays[label] for label in elements.values()))
            dtype.append((name, kind, shapes[name]))
        records = np.empty(len(arrays[table.labels[0]]), dtype)
        for name, elements in fields.items():
            for index, label in elements.items():
                records[name][every_row(index)] = arrays[label]
        return records

    singles = np.dtype([(name, "<f4", shape) for name, shape in shapes.items()])
    if_empty = singles if like is None else like
    _write_records(stream, table.path, table.map_chunks(encode), if_empty, is_new=like is None)


def _array(column: Column, label: str, like: np.dtype[Any] | None) -> NDArray[Any]:
    """Return a column in its old type, or else in the type that cryoSPARC would use."""
    name = name_and_index(label)[0]
    if isinstance(column, Computed):
        if like is not None and name in (like.names or ()) and like[name].base.kind == "f":
            return column.values.astype(like[name].base)
        return column.values.astype(np.float32)
    if not isinstance(column, np.ndarray):
        width = int(columns.lengths(column).max(initial=0)) + 1  # and a closing zero
        return np.frombuffer(columns.bytes_of(pc.ascii_rpad(column, width, "\0")), f"S{width}")
    if like is None and column.dtype.kind == "f" and _OWN_FIELD.match(label):
        with np.errstate(over="ignore"):
            single = column.astype(np.float32)
        return column if (np.isinf(single) != np.isinf(column)).any() else single
    return column


def _write_records(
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
            _check_text_widths(path, {name: dtype[name].itemsize for name in texts}, count)
        stream.write(_header(path, dtype, count))
        stream.writelines(records.astype(dtype, copy=False).tobytes() for records in again)


def _check_text_widths(path: str, widths: Mapping[str, int], rows: int) -> None:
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
