"""A polars DataFrame as a table. polars is no dependency: whoever has a frame has loaded it."""

import sys
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from emrot.errors import UsageError
from emrot.formats.script_tables import ScriptTable, stored_cells
from emrot.streaming import columns
from emrot.streaming.columns import Column, Computed, Ints, Stored


def is_polars(block: object) -> bool:
    polars = sys.modules.get("polars")
    return polars is not None and isinstance(block, polars.DataFrame)


def has_polars(tables: object) -> bool:
    """Tell whether a table, or any of a dict of blocks, is polars'."""
    return any(map(is_polars, tables.values() if isinstance(tables, Mapping) else [tables]))


def to_polars(frame: pd.DataFrame) -> Any:
    return sys.modules["polars"].from_pandas(frame, nan_to_null=False)


class PolarsTable(ScriptTable):
    """The columns that an edit leaves alone keep their dtypes and their nulls."""

    def __init__(self, name: str | None, frame: Any) -> None:
        super().__init__(name, frame.columns, frame.height)
        self._frame = frame

    def copy(self) -> Any:
        return self._frame.clone()

    def _whole_column(self, position: int) -> Stored:
        series = self._frame.to_series(position)
        try:
            return stored_cells(series.to_arrow())
        except pa.ArrowException:
            raise UsageError(
                f"{series.name!r} holds {series.dtype} where one number or text belongs. Give each "
                "element a column."
            ) from None

    def _assembled(self, rows: Ints, layout: Mapping[str, int | list[Column]]) -> Any:
        polars, frame = sys.modules["polars"], self._frame[rows]
        return polars.DataFrame(
            [
                frame.to_series(source) if isinstance(source, int) else _series(label, source)
                for label, source in layout.items()
            ]
        )


def _series(label: str, parts: list[Column]) -> Any:
    arrays = [part.values if isinstance(part, Computed) else part for part in parts]
    if all(isinstance(part, np.ndarray) and part.dtype.kind in "biuf" for part in arrays):
        return sys.modules["polars"].Series(label, np.concatenate(arrays))
    return sys.modules["polars"].Series(label, pa.chunked_array(map(columns.as_text, parts)))
