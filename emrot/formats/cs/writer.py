"""Write a table as a ``.cs`` file, in the NumPy form."""

import re
from typing import Any, BinaryIO

import numpy as np
from numpy.typing import NDArray

from emrot.errors import DataError
from emrot.formats.cs.fields import every_row, name_and_index
from emrot.formats.npy import check_text_widths, write_records
from emrot.streaming import TableToWrite, columns
from emrot.streaming import compute as pc
from emrot.streaming.columns import Column, Columns, Computed
from emrot.streaming.records import Records

# cryoSPARC holds every real number of these groups in single precision.
_OWN_FIELD = re.compile(r"(alignments\w*|blob|ctf|location|filament|pick_stats)/")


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
        check_text_widths(table.path, widths, len(chunk[table.labels[0]]))
        arrays = {label: _array(chunk[label], label, like) for label in table.labels}
        kinds = {n: np.result_type(*(arrays[x] for x in fields[n].values())) for n in fields}
        records = np.empty(len(arrays[table.labels[0]]), [(n, kinds[n], shapes[n]) for n in fields])
        for name, elements in fields.items():
            for index, label in elements.items():
                records[name][every_row(index)] = arrays[label]
        return records

    singles = np.dtype([(name, "<f4", shape) for name, shape in shapes.items()])
    if_empty = singles if like is None else like
    write_records(stream, table.path, table.map_chunks(encode), if_empty, is_new=like is None)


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
