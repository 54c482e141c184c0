"""The motive list of TOM and AV3: an EM file of 20 numbers for each particle."""

import struct
from collections.abc import Mapping
from typing import BinaryIO

import numpy as np

from emrot.errors import DataError
from emrot.streaming import Columns, Document, Edit, Format, Source, Table, TableToWrite, columns
from emrot.streaming.records import Records, RecordTable, held_on_disk

_LABELS = (  # as cryoCAT names them
    *("score", "geom1", "geom2", "subtomo_id", "tomo_id", "object_id", "subtomo_mean"),
    *("x", "y", "z", "shift_x", "shift_y", "shift_z", "geom3", "geom4", "geom5"),
    *("phi", "psi", "theta", "class"),
)
_HEADER = 512
_TYPES = {5: "f4", 9: "f8"}
_CODES = {name: code for code, name in _TYPES.items()}
_PC = 6  # the machine code of little-endian files
_NEW_HEADER = struct.pack("<4B3i", _PC, 0, 0, 5, len(_LABELS), 0, 1).ljust(_HEADER, b"\0")


class _MotiveList(RecordTable):
    labels = _LABELS
    has_labels = False


def _byte_order(head: bytes) -> str:
    """Return the byte order in which the width is 20, if any. The machine code is often wrong."""
    widths = {struct.pack(f"{order}i", len(_LABELS)): order for order in "<>"}
    return widths.get(head[4:8], "") if head[0] <= _PC else ""


def _recognise(source: Source) -> bool:
    return bool(_byte_order(source.head)) or (source.suffix == ".em" and source.head[0] <= _PC)


def _open(source: Source) -> Document:
    head = source.head[:_HEADER]
    order = _byte_order(head)
    if len(head) < _HEADER:
        raise DataError(f"{source.name}: the file is cut short within its {_HEADER}-byte header.")
    width, count, depth = struct.unpack(f"{order or '<'}3i", head[4:16])
    if not order or depth != 1 or head[3] not in _TYPES:
        raise DataError(
            f"{source.name}: this EM file ({width}×{count}×{depth}, type {head[3]}) is no motive "
            "list, which is 20×N×1 real numbers."
        )
    kind = order + _TYPES[head[3]]
    table = _MotiveList(source, _HEADER, np.dtype([(label, kind) for label in _LABELS]), count)

    def rewrite(stream: BinaryIO, edits: Mapping[Table, Edit]) -> None:
        edit = edits[table]
        if edit.added or edit.removed:
            raise DataError(f"{source.name}: a motive list has 20 columns. Convert it to CSV.")
        _write(stream, edit.applied_to(table, source.notices), head, kind)

    return Document(source.name, EM, [table], source.notices, rewrite)


def _write(
    stream: BinaryIO, table: TableToWrite, head: bytes = _NEW_HEADER, kind: str = ""
) -> None:
    """Write a motive list. A rewrite passes the old header, and numpy's code for its type."""

    def encode(chunk: Columns) -> Records:
        exact = np.stack([columns.as_numbers(chunk[label]) for label in _LABELS], axis=1)
        # Single precision is the rule, but a table that is all doubles came from such a file.
        doubles = all(getattr(column, "dtype", None) == np.float64 for column in chunk.values())
        with np.errstate(over="ignore"):
            stored = exact.astype(kind or ("<f8" if doubles else "<f4"))
        too_large = (np.abs(exact) > 2**24) & (stored != exact)
        if too_large.any():
            row, column = np.argwhere(too_large)[0]
            raise DataError(
                f"{table.path}, column {_LABELS[column]}: {exact[row, column]:.17g} is too large "
                "for the single precision of a motive list."
            )
        return stored.ravel()

    with held_on_disk(table.map_chunks(encode)) as (count, dtypes, chunks):
        code = _CODES[dtypes[0].str[1:]] if dtypes else head[3]
        rows = struct.pack(f"{_byte_order(head)}i", count // len(_LABELS))
        stream.write(head[:3] + bytes([code]) + head[4:8] + rows + head[12:])
        stream.writelines(records.tobytes() for records in chunks)


EM = Format(
    "em", "TOM/AV3 motive list", (".em",), _recognise, _open, _write, lambda _: _LABELS, binary=True
)
