"""A table of any format, read as chunks of rows."""

import copy
import re
from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from emrot.errors import DataError
from emrot.streaming import columns
from emrot.streaming.columns import Floats, Ints, Mask, Stored, Text
from emrot.streaming.threads import ordered_map

Result = TypeVar("Result")
SomeRows = TypeVar("SomeRows", bound="Rows")

# Rows in a chunk, at most: enough to hide Python's overhead, and few enough to stay in cache.
CHUNK_ROWS = 16_384


class Rows(ABC):
    """A chunk of a table, or a selection of its rows. A column is parsed only when asked for.

    `start` is the number of rows above the chunk. `faults` says, for each row of the chunk that
    could not be split into fields, what is wrong with it.
    """

    def __init__(self, start: int, count: int, faults: dict[int, str] | None = None) -> None:
        self.start = start
        self.index = np.arange(count)  # the rows of the chunk that are selected, rising
        self._faults = faults or {}
        self._whole = True
        self._numbers: dict[str, Floats] = {}
        self._derived: dict[Hashable, Any] = {}

    def __len__(self) -> int:
        return len(self.index)

    @property
    def row_numbers(self) -> Ints:
        """Each row's place in the table, from 0."""
        return self.start + self.index

    def select(self: SomeRows, rows: NDArray[Any]) -> SomeRows:
        """Keep some rows, or repeat them, by a mask or by rising indices."""
        chosen = copy.copy(self)
        chosen.index, chosen._whole, chosen._derived = self.index[rows], False, {}
        return chosen

    def column(self, label: str) -> Stored:
        """Return a column as the file holds it."""
        column = self._column(label)
        return column if self._whole else columns.pick(column, self.index)

    def parse(self, labels: Iterable[str]) -> None:
        """Get columns ready for `numbers`. Several at once take less time than one by one."""
        if new := [label for label in labels if label not in self._numbers]:
            self._numbers.update(self._parse(new))

    def numbers(self, label: str) -> Floats:
        """Return a column as doubles, with NaN where a cell is no number. Do not change it."""
        self.parse([label])
        return self._numbers[label] if self._whole else self._numbers[label][self.index]

    def once(self: SomeRows, derive: Callable[[SomeRows], Result]) -> Result:
        """Return ``derive(self)``, which is worked out only the first time. Do not change it."""
        if derive not in self._derived:
            self._derived[derive] = derive(self)
        result: Result = self._derived[derive]
        return result

    def text(self, label: str) -> Text:
        """Return a column as text, whatever the file holds."""
        return columns.as_text(self.column(label))

    def error(self, row: int, cause: str, label: str = "") -> DataError:
        """Return an error that names the file, the place of a selected row, and any column."""
        column = f", column {label}" if label else ""
        return DataError(f"{self._where(int(self.index[row]))}{column}: {cause}.")

    def check(self) -> None:
        """Raise for the first row that could not be split into fields."""
        self.refuse(self.faulty, self.fault)

    def refuse(self, bad: Mask, cause: str | Callable[[int], str], label: str = "") -> None:
        """Raise for the first row that is marked `bad`, if any. A callable `cause` gets it."""
        if bad.any():
            row = int(bad.argmax())
            raise self.error(row, cause if isinstance(cause, str) else cause(row), label)

    @property
    def faulty(self) -> Mask:
        """Mark the rows that could not be split into fields."""
        if not self._faults:
            return np.zeros(len(self), bool)
        return np.isin(self.index, list(self._faults))

    def fault(self, row: int) -> str:
        """Return why a row could not be split into fields, or an empty string if it could."""
        return self._faults.get(int(self.index[row]), "")

    def _parse(self, labels: Sequence[str]) -> dict[str, Floats]:
        """Return columns as doubles, for every row of the chunk."""
        return {label: columns.as_numbers(self._column(label)) for label in labels}

    @abstractmethod
    def _column(self, label: str) -> Stored:
        """Return a column for every row of the chunk, selected or not."""

    @abstractmethod
    def _where(self, row: int) -> str:
        """Name the file and the line."""


class ArrayRows(Rows):
    """Rows whose columns need no parsing. The function `column` looks them up by label."""

    def __init__(self, name: str, start: int, count: int, column: Callable[[str], Stored]) -> None:
        super().__init__(start, count)
        self._name, self._get = name, column

    def _column(self, label: str) -> Stored:
        return self._get(label)

    def _where(self, row: int) -> str:
        return f"{self._name}, row {self.start + row + 1}"


class Table(ABC):
    """A table of any format: its unique column labels, and its rows in chunks."""

    name = "particles"
    labels: tuple[str, ...]
    has_labels = True  # false where the file does not name its columns, and the format does
    has_star_labels = False  # true where they are those of a program's STAR files
    has_name = False  # true where the name is a block's own
    is_key_value = False  # a STAR block of keys and values, held as one row

    @abstractmethod
    def chunks(self, growth: int = 1) -> Iterator[Rows]:
        """Yield the rows in order; in smaller chunks if each row will become `growth` rows."""

    def belongs_to(self, rows: Ints, total: int) -> None:  # noqa: B027
        """Learn that the rows are these of a table of `total`, as a joined file may have all."""

    def map(self, work: Callable[[Rows], Result], growth: int = 1) -> Iterator[Result]:
        """Apply `work` to each chunk, in threads, and yield the results in order."""
        return ordered_map(work, self.chunks(growth))


def row_ranges(count: int, growth: int) -> Iterator[tuple[int, int]]:
    """Yield where each chunk of `count` rows starts and stops."""
    step = max(CHUNK_ROWS // growth, 1)
    return ((start, min(start + step, count)) for start in range(0, count, step))


def unique(names: Iterable[str]) -> tuple[str, ...]:
    """Tell names that repeat apart by a number: ``a``, ``a (2)``."""
    counts: dict[str, int] = {}
    taken: dict[str, None] = {}
    for base in names:
        name = base
        while name in taken:
            counts[base] = counts.get(base, 1) + 1
            name = f"{base} ({counts[base]})"
        taken[name] = None
    return tuple(taken)


def without_copy_number(name: str) -> str:
    """Undo the numbering of `unique`."""
    return re.sub(r" \(\d+\)$", "", name)


def unique_labels(labels: Iterable[str]) -> tuple[str, ...]:
    """Name empty labels by their position, and number those that repeat."""
    return unique(label or f"column{position}" for position, label in enumerate(labels, 1))
