"""What a script's tables share, whichever library made them."""

from abc import abstractmethod
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import numpy as np
import pyarrow as pa

from emrot.errors import FRAME_NAME
from emrot.streaming import ArrayRows, Edit, Rows, Table, chunks
from emrot.streaming.columns import Column, Computed, Ints, Stored, as_text


class ScriptTable(Table):
    """A table in memory. A column is converted when it is first asked for."""

    def __init__(self, name: str | None, labels: Iterable[object], length: int) -> None:
        self.name, self.has_name, self._length = name or "", name is not None, length
        self.labels = chunks.unique_labels(map(str, labels))
        self._positions = {label: position for position, label in enumerate(self.labels)}
        self._columns: dict[str, Stored] = {}

    def chunks(self, growth: int = 1) -> Iterator[Rows]:
        return (self._rows(*ends) for ends in chunks.row_ranges(self._length, growth))

    def edited(self, edit: Edit) -> Any:
        """Return a new table of the script's kind, whose other columns are as they were."""
        empty = edit.work(self._rows(0, 0))
        done = list(self.map(edit.work, edit.growth)) or [empty]
        layout: dict[str, int | list[Column]] = {}
        for label, old in edit.layout(self.labels).items():
            if label in done[0][1]:
                layout[label] = [edit.with_old_values(rows, old, new[label]) for rows, new in done]
            else:
                assert old
                layout[label] = self._positions[old]
        return self._assembled(np.concatenate([rows.row_numbers for rows, _ in done]), layout)

    @abstractmethod
    def copy(self) -> Any:
        """Return a copy of what the script gave."""

    @abstractmethod
    def _whole_column(self, position: int) -> Stored:
        """Return a column as numbers if it is all numbers, and otherwise as text."""

    @abstractmethod
    def _assembled(self, rows: Ints, layout: Mapping[str, int | list[Column]]) -> Any:
        """Make a table of these rows. Each label has an old column's position, or new chunks."""

    def _rows(self, start: int, stop: int) -> Rows:
        def column(label: str) -> Stored:
            if label not in self._columns:
                self._columns[label] = self._whole_column(self._positions[label])
            return self._columns[label][start:stop]

        name = f"Block {self.name!r}" if self.name else FRAME_NAME
        return ArrayRows(name, start, stop - start, column)


def joined(parts: list[Column]) -> Any:
    """Join the chunks of a column: as an array if all are numbers, or else as Arrow's text."""
    arrays = [part.values if isinstance(part, Computed) else part for part in parts]
    if all(isinstance(part, np.ndarray) and part.dtype.kind in "biuf" for part in arrays):
        return np.concatenate(arrays)
    return pa.chunked_array([as_text(part) for part in parts])


def stored_cells(cells: Any) -> Stored:
    """Return an Arrow array as numbers if it is all numbers, and otherwise as text."""
    cells = cells.combine_chunks() if isinstance(cells, pa.ChunkedArray) else cells
    cells = cells.dictionary_decode() if pa.types.is_dictionary(cells.type) else cells
    is_flag = pa.types.is_boolean(cells.type)
    is_number = pa.types.is_integer(cells.type) or pa.types.is_floating(cells.type)
    if (is_number or is_flag) and not cells.null_count:
        return cells.to_numpy(zero_copy_only=False)
    cells = cells.cast(pa.int8()) if is_flag else cells
    return cells.cast(pa.large_string()).fill_null("nan")
