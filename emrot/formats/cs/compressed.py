"""cryoSPARC's compressed form: a JSON header, a block for each column, and then the strings.

A column is one LZ4 block, which cannot be read in parts. So the columns are unpacked to disk one
at a time, and then put together as records, which can be read in any order.
"""

import json
import tempfile
import weakref
from collections.abc import Iterator
from contextlib import ExitStack, suppress
from dataclasses import dataclass
from typing import Any, BinaryIO

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from emrot.errors import DataError
from emrot.formats.cs.fields import check_fields
from emrot.streaming import Source
from emrot.streaming.size_limit import limited

MAGIC = b"\x95CSDAT"
_LONGEST_TEXT = 4096
_BEST_RATIO, _LARGEST_BLOCK = 255, 0x7E000000  # what LZ4 can reach
_STEP = 4 << 20


@dataclass(frozen=True)
class _Header:
    count: int
    dtype: np.dtype[Any]  # with each text as the place of its string
    texts: list[str]
    packed: set[str]
    end: int


def unpack(source: Source) -> tuple[Source, int, np.dtype[Any], int]:
    """Return a working copy that holds records, and their offset, type and number."""
    header = _read_header(source)
    blocks, end = _find_blocks(source, header)
    strings = source.read(end, source.size - end)
    name = f"{source.name}, unpacked,"
    try:
        with tempfile.TemporaryFile() as columns, ExitStack() as on_error:
            # Take the room first, so that a file too large for it never takes the memory.
            size = header.count * header.dtype.itemsize
            zeros = (bytes(min(_STEP, size - at)) for at in range(0, size, _STEP))
            limited(columns, name).writelines(zeros)
            columns.seek(0)
            dtype = _unpack_columns(source, header, blocks, strings, columns)
            copy = on_error.enter_context(tempfile.TemporaryFile())
            copy.write(MAGIC)  # or the first uid might pass for the start of gzip
            limited(copy, name).writelines(_records(header, dtype, strings, columns))
            copy.flush()
            cleanup = on_error.pop_all()
    except OSError as error:
        raise DataError(
            f"{source.name}: cannot unpack it in {tempfile.gettempdir()}: {error.strerror}. "
            "Set TMPDIR to a folder with room."
        ) from None
    unpacked = Source(source.name, copy, cleanup)
    weakref.finalize(unpacked, cleanup.close)
    return unpacked, len(MAGIC), dtype, header.count


def _damaged(source: Source, cause: str) -> DataError:
    return DataError(
        f"{source.name}: this compressed .cs file is cut short or damaged: {cause}. Copy it again."
    )


def _length_at(source: Source, offset: int) -> int:
    return int.from_bytes(source.read(offset, 4), "little")


def _read_header(source: Source) -> _Header:
    start = len(MAGIC) + 4
    end = start + _length_at(source, len(MAGIC))
    try:
        stated = json.loads(source.head[start:end])
        count, packed, method = (stated[x] for x in ("length", "compressed_fields", "compression"))
        texts = [name for name, kind, *_ in stated["dtype"] if kind == "|O"]
        dtype = np.dtype([_field(*entry) for entry in stated["dtype"]])
        header = _Header(count=count, dtype=dtype, texts=texts, packed=set(packed), end=end)
        if type(count) is not int or count < 0 or end > len(source.head):
            raise ValueError
    except (ValueError, TypeError, KeyError, OverflowError, RecursionError):
        raise _damaged(source, "its header cannot be read") from None
    if packed and method != "lz4":
        raise DataError(
            f"{source.name} is compressed with {str(method)[:40]!r}, and emrot reads only lz4. "
            "Save it with cryosparc-tools in the NumPy format."
        )
    check_fields(source.name, dtype)
    return header


def _field(name: str, kind: str, shape: Any = ()) -> tuple[str, str, tuple[int, ...]]:
    """Return a field as NumPy takes it. NumPy parses much else as a type, some with warnings."""
    kind = "<u8" if kind == "|O" else kind
    if not name or kind[:1] not in "<>|" or kind[1:2] not in "biufcS" or not kind[2:].isdecimal():
        raise ValueError
    if 0 in shape or np.dtype(kind).itemsize == 0:
        raise ValueError
    return name, kind, tuple(shape)


def _find_blocks(source: Source, header: _Header) -> tuple[dict[str, tuple[int, int]], int]:
    """Return the offset and length of each column's block, and where the strings start."""
    if header.count == 0:
        return {}, header.end
    blocks = {}
    offset = header.end
    for name in header.dtype.names or ():
        length = _length_at(source, offset)
        size = header.count * header.dtype[name].itemsize
        blocks[name] = offset + 4, length
        offset += 4 + length
        if offset > source.size:
            raise _damaged(source, f"it ends within {name}")
        most = min(length * _BEST_RATIO, _LARGEST_BLOCK)
        fits = size <= most if name in header.packed else size == length
        if not fits:
            raise _wrong_size(source, header, name)
    return blocks, offset


def _wrong_size(source: Source, header: _Header, name: str) -> DataError:
    return _damaged(source, f"{name} does not hold the {header.count:,} rows of the header")


def _unpack_columns(
    source: Source,
    header: _Header,
    blocks: dict[str, tuple[int, int]],
    strings: bytes,
    columns: BinaryIO,
) -> np.dtype[Any]:
    """Write the columns one after another. Return the type of a record, with room for its text."""
    widths = dict.fromkeys(header.texts, 1)
    for name, block in blocks.items():
        data = source.read(*block)
        if name in header.packed:
            data = _decompressed(data, header.count * header.dtype[name].itemsize)
        if not data:
            raise _wrong_size(source, header, name)
        if name in widths:
            for place in map(int, np.unique(np.frombuffer(data, "<u8"))):
                end = strings.find(0, place, place + _LONGEST_TEXT + 1)
                if end < 0:
                    raise _damaged(source, f"a text of {name} is missing, or longer than 4 KB")
                widths[name] = max(widths[name], end - place + 1)
        columns.write(data)
    stored = header.dtype
    kinds = {x: f"S{widths[x]}" if x in widths else stored[x].base for x in stored.names or ()}
    if sum(width * stored[x].itemsize // 8 for x, width in widths.items()) > _LARGEST_BLOCK:
        raise _damaged(source, "its rows claim gigabytes of text")
    dtype = np.dtype([(name, kind, stored[name].shape) for name, kind in kinds.items()])
    check_fields(source.name, dtype)
    return dtype


def _decompressed(block: bytes, size: int) -> bytes:
    """Return the bytes of an LZ4 block, or none unless it holds exactly `size` of them."""
    # pyarrow pads a short result with stray memory, so see first that one byte less is too little.
    with suppress(OSError, pa.ArrowException):
        pa.decompress(block, size - 1, codec="lz4_raw")
        return b""
    with suppress(OSError, pa.ArrowException):
        return bytes(pa.decompress(block, size, codec="lz4_raw", asbytes=True))
    return b""


def _records(
    header: _Header, dtype: np.dtype[Any], strings: bytes, columns: BinaryIO
) -> Iterator[bytes]:
    step = max(_STEP // max(dtype.itemsize, header.dtype.itemsize), 1)
    for start in range(0, header.count, step):
        records = np.empty(min(step, header.count - start), dtype)
        offset = 0
        for name in dtype.names or ():
            stored = header.dtype[name]
            columns.seek(offset + start * stored.itemsize)
            values = np.frombuffer(columns.read(len(records) * stored.itemsize), stored.base)
            values = _texts_at(values, strings) if name in header.texts else values
            records[name] = values.reshape(records[name].shape)
            offset += header.count * stored.itemsize
        yield records.tobytes()


def _texts_at(places: NDArray[Any], strings: bytes) -> NDArray[Any]:
    starts, which = np.unique(places, return_inverse=True)
    return np.array([strings[start : strings.index(0, start)] for start in starts.tolist()])[which]
