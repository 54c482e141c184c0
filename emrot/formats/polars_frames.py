"""A polars DataFrame as a table. polars is no dependency: whoever has a frame has loaded it."""

import sys
from collections.abc import Mapping
from typing import Any

import pandas as pd
import pyarrow as pa

from emrot.errors import UsageError
from emrot.formats.script_tables import ScriptTable, joined, stored_cells
from emrot.streaming import Column, Ints, Stored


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
        polars = sys.modules["polars"]
        frame = self._frame[rows]
        series = []
        for label, source in layout.items():
            if isinstance(source, int):
                series.append(frame.to_series(source))
            else:
                series.append(polars.Series(label, joined(source)))
        return polars.DataFrame(series)
