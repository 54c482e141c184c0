"""What every format offers: a document of tables, each read as chunks of rows."""

import copy
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, BinaryIO, TypeVar

import numpy as np
from numpy.typing import NDArray

from emrot.errors import DataError, Notices
from emrot.formats import columns
from emrot.formats.columns import Column, Columns, Computed, Floats, Ints, Mask, Stored, Text
from emrot.formats.parallel import ordered_map
from emrot.formats.source import Source

Result = TypeVar("Result")
SomeRows = TypeVar("SomeRows", bound="Rows")

# Rows in a chunk, at most: enough to hide Python's overhead, and few enough to stay in cache.
CHUNK_ROWS = 16_384


class Rows(ABC):
    """A chunk of a table. It parses a column only when it is asked for that column."""

    def __init__(self, count: int, faults: dict[int, str] | None = None) -> None:
        self.start = 0  # rows of the table before this chunk
        self.index = np.arange(count)  # the rows of the chunk that are selected, rising
        self._faults = faults or {}
        self._whole = True
        self._numbers: dict[str, Floats] = {}

    def __len__(self) -> int:
        return len(self.index)

    @property
    def serial(self) -> Ints:
        """Each row's place in the table, from 0."""
        return self.start + self.index

    def select(self: SomeRows, rows: NDArray[Any]) -> SomeRows:
        """Keep some rows, or repeat them, by a mask or by rising indices."""
        chosen = copy.copy(self)
        chosen.index, chosen._whole = self.index[rows], False
        return chosen

    def column(self, label: str) -> Stored:
        """Return a column as the file holds it."""
        column = self._column(label)
        return column if self._whole else columns.pick(column, self.index)

    def numbers(self, label: str) -> Floats:
        """Return a column as doubles, with NaN where a cell is no number. Do not change it."""
        if label not in self._numbers:
            self._numbers[label] = columns.as_numbers(self._column(label))
        return self._numbers[label] if self._whole else self._numbers[label][self.index]

    def text(self, label: str) -> Text:
        return columns.as_text(self.column(label))

    def error(self, row: int, cause: str, label: str = "") -> DataError:
        column = f", column {label}" if label else ""
        return DataError(f"{self._where(int(self.index[row]))}{column}: {cause}.")

    def check(self) -> None:
        """Raise for the first row that could not be split into fields."""
        for row in np.flatnonzero(self.faulty)[:1]:
            raise self.error(row, self.fault(row))

    @property
    def faulty(self) -> Mask:
        """Mark the rows that could not be split into fields."""
        return (
            np.isin(self.index, list(self._faults)) if self._faults else np.zeros(len(self), bool)
        )

    def fault(self, row: int) -> str:
        return self._faults.get(int(self.index[row]), "")

    @abstractmethod
    def _column(self, label: str) -> Stored:
        """Return a column for every row of the chunk, selected or not."""

    @abstractmethod
    def _where(self, row: int) -> str:
        """Name the file and the line."""


class ArrayRows(Rows):
    """Rows whose columns are arrays already."""

    def __init__(self, name: str, count: int, column: Callable[[str], Stored]) -> None:
        super().__init__(count)
        self._name, self._get = name, column

    def _column(self, label: str) -> Stored:
        return self._get(label)

    def _where(self, row: int) -> str:
        return f"{self._name}, row {self.start + row + 1}"


class Table(ABC):
    """A block of rows. Its labels are unique."""

    name = "particles"
    labels: tuple[str, ...]
    has_labels = True  # false where the file does not name its columns, and the format does
    has_name = False  # true where the name is a block's own
    is_pairs = False  # a STAR block of keys and values, held as one row
    reads_every_column = False  # a hint for the scan, which never changes a result

    def chunks(self, growth: int = 1) -> Iterator[Rows]:
        """Yield the rows in order; in smaller chunks if each row will become `growth` rows."""
        start = 0
        for rows in self._chunks(growth):
            rows.start = start
            start += len(rows)
            yield rows

    def map(self, work: Callable[[Rows], Result], growth: int = 1) -> Iterator[Result]:
        """Apply `work` to each chunk, in threads, and yield the results in order."""
        return ordered_map(work, self.chunks(growth))

    @abstractmethod
    def _chunks(self, growth: int) -> Iterator[Rows]: ...


@dataclass(frozen=True)
class Edit:
    """A change to a table. `work` selects a chunk's rows and gives values by their new labels."""

    work: Callable[[Rows], tuple[Rows, Columns]]
    renamed: Mapping[str, str] = field(default_factory=dict)
    removed: Sequence[str] = ()
    added: Sequence[str] = ()
    after: str = ""  # the column that the added ones follow; the last, if empty
    growth: int = 1

    def layout(self, labels: Sequence[str]) -> dict[str, str | None]:
        """Map each new label, in order, to the old one whose place it takes."""
        layout: dict[str, str | None] = {}
        for label in labels:
            if label not in self.removed:
                layout[self.renamed.get(label, label)] = label
            if label == (self.after or labels[-1]):
                layout.update(dict.fromkeys(self.added))
        return layout

    def outgoing(self, table: Table, notices: Notices) -> "Outgoing":
        """Return the edited table with all its columns, for writing it afresh."""
        layout = self.layout(table.labels)

        def whole(chunk: Rows) -> Columns:
            rows, values = self.work(chunk)
            return {new: self.merged(rows, old, values.get(new)) for new, old in layout.items()}

        def feed(encode: Callable[[Columns], Result]) -> Iterator[Result]:
            return table.map(lambda chunk: encode(whole(chunk)), self.growth)

        return Outgoing(list(layout), feed, notices, table.name)

    @staticmethod
    def merged(rows: Rows, old: str | None, new: Column | None) -> Column:
        """Return the new values, with the old ones where there are none."""
        if old and new is None:
            return rows.column(old)
        if not old or not isinstance(new, Computed) or not (kept := np.isnan(new.values)).any():
            return new
        if isinstance(before := rows.column(old), np.ndarray):
            return Computed(np.where(kept, rows.numbers(old), new.values), None)
        text = columns.as_text(Computed(np.nan_to_num(new.values), new.decimals))
        return columns.patched(
            text, np.flatnonzero(kept), columns.take(before, np.flatnonzero(kept))
        )


@dataclass
class Document:
    """The tables of one file, or of DataFrames."""

    name: str
    format: "Format | None"
    tables: list[Table]
    notices: Notices
    # Write the file again with the edits, and every other byte as it was.
    rewrite: Callable[[BinaryIO, Mapping[Table, Edit]], None] | None = None


@dataclass(frozen=True)
class Outgoing:
    """A table to write afresh. ``feed(encode)`` yields what `encode` makes of each chunk."""

    labels: Sequence[str]
    feed: Callable[[Callable[[Columns], Any]], Iterable[Any]]
    notices: Notices
    name: str = "particles"
    path: str = ""
    preamble: str = ""
    style: Sequence[str] = ()


@dataclass(frozen=True)
class Format:
    """A file format."""

    name: str
    title: str
    extensions: tuple[str, ...]  # none: any extension will do
    recognise: Callable[[Source], bool]
    open: Callable[[Source], Document]
    write: Callable[[BinaryIO, Outgoing], None] | None
    # Where columns go by position: the smallest layout that holds the labels which matter.
    layout: Callable[[Sequence[str]], Sequence[str]] | None = None
    binary: bool = False
    decimals: int | None = None  # where the format fixes them


def unique(labels: Iterable[str]) -> tuple[str, ...]:
    """Name empty labels by position, and tell repeats apart: ``a``, ``a (2)``."""
    counts: dict[str, int] = {}
    taken: dict[str, None] = {}
    for position, label in enumerate(labels, 1):
        name = base = label or f"column{position}"
        while name in taken:
            counts[base] = counts.get(base, 1) + 1
            name = f"{base} ({counts[base]})"
        taken[name] = None
    return tuple(taken)
