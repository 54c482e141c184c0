"""DataFrames as tables, so that a script's data goes through the same code as a file."""

import os
import re
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from emrot.errors import FRAME_NAME, DataError, Notices, UsageError
from emrot.formats.polars_frames import PolarsTable, is_polars
from emrot.formats.script_tables import ScriptTable, joined, stored_cells
from emrot.streaming import Column, Document, Ints, Stored, Table, columns

Block = pd.DataFrame | dict[str, Any]


class FrameTable(ScriptTable):
    """A DataFrame of pandas as a table, or a dict of keys and values as a table of one row."""

    def __init__(self, name: str | None, block: Block) -> None:
        self._block, self.is_key_value = block, not isinstance(block, pd.DataFrame)
        self._frame = block if isinstance(block, pd.DataFrame) else _one_row(block)
        super().__init__(name, self._frame.columns, len(self._frame))

    def copy(self) -> Block:
        return self._block.copy()

    def _whole_column(self, position: int) -> Stored:
        return _column(self._frame.iloc[:, position])

    def _assembled(self, rows: Ints, layout: Mapping[str, int | list[Column]]) -> Block:
        frame = self._frame.iloc[rows]
        parts = (
            frame.iloc[:, source].reset_index(drop=True)
            if isinstance(source, int)
            else pd.Series(series_values(source))
            for source in layout.values()
        )
        result = pd.concat(parts, axis=1)
        own = dict(zip(self.labels, frame.columns, strict=True))  # which need not be strings
        names = [own.get(label, label) for label in layout]
        result.index, result.columns = frame.index, pd.Index(names, name=frame.columns.name)
        result.attrs = dict(frame.attrs)
        return {key: result[key].tolist()[0] for key in names} if self.is_key_value else result


def with_named_index(tables: Any) -> Any:
    """Return a DataFrame, or each one of a dict, with the named levels of its index as columns."""
    if isinstance(tables, Mapping):
        return {name: with_named_index(block) for name, block in tables.items()}
    if not isinstance(tables, pd.DataFrame):
        return tables
    named = [x for x in tables.index.names if x is not None and x not in tables.columns]
    return tables.reset_index(named) if named else tables


def frames_document(tables: object) -> Document:
    """Wrap a DataFrame, or a dict of DataFrames and dicts as `read` and starfile return."""

    def table(name: str | None, block: Any) -> Table:
        return PolarsTable(name, block) if is_polars(block) else FrameTable(name, block)

    if isinstance(tables, pd.DataFrame) or is_polars(tables):
        return Document(FRAME_NAME, None, [table(None, tables)], Notices())
    blocks = tables
    if isinstance(blocks, Mapping) and blocks and all(map(_is_cell, blocks.values())):
        blocks = {"": blocks}  # starfile's form for a file that is one block of keys and values
    if not isinstance(blocks, Mapping):
        raise UsageError(
            f"Expected a DataFrame of pandas or polars, or a dict of blocks, {_but(tables)}"
        )
    for name, block in blocks.items():
        if not (isinstance(block, pd.DataFrame | dict) or is_polars(block)):
            raise UsageError(
                f"Expected a DataFrame, or a dict of keys and values, as the block {name!r}"
                f", {_but(block)}"
            )
    found = [table(str(name), block) for name, block in blocks.items()]
    return Document(FRAME_NAME, None, found, Notices())


def series_values(parts: list[Column]) -> Any:
    """Join the chunks of a column into what pandas holds."""
    values = joined(parts)
    return values if isinstance(values, np.ndarray) else values.to_pandas().array


def _is_cell(value: Any) -> bool:
    return value is None or isinstance(value, os.PathLike) or pd.api.types.is_scalar(value)


def _but(found: object) -> str:
    """Say what came in place of a DataFrame, and how to make one of it."""
    kind = type(found)
    name = f"{kind.__module__.partition('.')[0]}.{kind.__name__}".removeprefix("builtins.")
    if isinstance(found, str | os.PathLike):
        return "not a path. Read the file with emrot.read first."
    if hasattr(found, "collect"):
        return f"not {name}. Call .collect() on it first."
    if hasattr(found, "to_pandas"):
        return f"not {name}. Convert it with .to_pandas()."
    return f"not {name}." + ("" if _is_cell(found) else " Make a table with pandas.DataFrame(...).")


def _one_row(pairs: dict[str, Any]) -> pd.DataFrame:
    """Return keys and values as a table, in which each value keeps its own type."""
    cells = np.empty((1, len(pairs)), object)
    for position, value in enumerate(pairs.values()):
        cells[0, position] = value
    return pd.DataFrame(cells, columns=list(pairs), dtype=object)


def _column(series: "pd.Series[Any]") -> Stored:
    """Return a Series as numbers if it is all numbers, and otherwise as text."""
    if isinstance(series.dtype, np.dtype) and series.dtype.kind in "biuf":
        return series.to_numpy()
    try:
        return stored_cells(pa.array(series, from_pandas=True))
    except (pa.ArrowException, OverflowError, UnicodeError, TypeError):  # cells of mixed types
        return columns.texts([_cell_text(cell, series.name) for cell in series])


def _cell_text(cell: Any, label: object) -> str:
    if not _is_cell(cell):
        raise UsageError(
            f"{label!r} holds a {type(cell).__name__} where one number or text belongs. Give each "
            "element a column, or make a table of columns with pandas.DataFrame(...)."
        )
    if isinstance(cell, bool | np.bool_):
        return str(int(cell))
    text = os.fsdecode(cell) if isinstance(cell, bytes | os.PathLike) else str(cell)
    if re.search("[\ud800-\udfff]", text):
        raise DataError(f"{label!r} holds {cell!r:.60}, which is not valid text.")
    return "nan" if pd.isna(cell) else text
