"""Sort rows into named groups, in bounded memory and with two temporary files.

The chunks are kept on disk as they come. Once each group's size is known, the groups are packed
into bins that fit in memory, and the chunks are dealt out to the bins. So the work does not grow
with the number of groups times the number of chunks, in whatever order the rows are.
"""

import os
import pickle
import tempfile
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import BinaryIO

import numpy as np

from emrot.streaming import columns
from emrot.streaming.columns import Column, Columns, Computed, Ints, Text

BIN_BYTES = 8 << 20

_Piece = tuple[Ints, Columns]  # some rows, and the number of each one's group


def _put(file: BinaryIO, piece: _Piece) -> int:
    """Add a piece to the end of a temporary file, and return its offset."""
    place = file.seek(0, os.SEEK_END)
    pickle.dump(piece, file, pickle.HIGHEST_PROTOCOL)
    return place


def _get(file: BinaryIO, places: Iterable[int]) -> Iterator[_Piece]:
    """Yield the pieces at some offsets. Only what `_put` has pickled is ever unpickled."""
    for place in places:
        file.seek(place)
        yield pickle.load(file)


class Groups:
    """Groups in the order in which they first appear, each with its rows in their own order."""

    def __init__(self, arrived: BinaryIO, binned: BinaryIO) -> None:
        self._arrived, self._binned = arrived, binned
        self._places: list[int] = []
        self._numbers: dict[str, int] = {}
        self.sizes: dict[str, int] = {}  # the rows of each

    def add(self, names: Text, chunk: Columns) -> None:
        """Keep a chunk, given the name of each row's group."""
        if not len(names):
            return
        distinct, which = columns.distinct(names)
        for name, count in zip(distinct, np.bincount(which).tolist(), strict=True):
            self._numbers.setdefault(name, len(self._numbers))
            self.sizes[name] = self.sizes.get(name, 0) + count
        numbers = np.array([self._numbers[name] for name in distinct])[which]
        # A slice would be pickled with all that it was cut from.
        self._places.append(_put(self._arrived, (numbers, _picked(chunk, np.arange(len(names))))))

    def __iter__(self) -> Iterator[tuple[str, Iterable[Columns]]]:
        """Yield each group's name and its chunks."""
        names = list(self.sizes)
        bin_of = self._bins()
        places: dict[int, list[int]] = {}
        for numbers, chunk in _get(self._arrived, self._places):
            for which, rows in _rows_by_key(bin_of[numbers]):
                piece = numbers[rows], _picked(chunk, rows)
                places.setdefault(which, []).append(_put(self._binned, piece))
        for which, members in _rows_by_key(bin_of):
            pieces = _get(self._binned, places[which])
            if len(members) == 1:  # it may be of any size
                yield names[members[0]], (chunk for _, chunk in pieces)
                continue
            numbers, chunk = _joined(list(pieces))
            for number, rows in _rows_by_key(numbers):
                yield names[number], [_picked(chunk, rows)]

    def _bins(self) -> Ints:
        """Return each group's bin. A group that is too large for one is alone in its own."""
        room = BIN_BYTES * sum(self.sizes.values()) / max(self._arrived.seek(0, os.SEEK_END), 1)
        bins = []
        current = filled = 0
        for size in self.sizes.values():
            if filled + size > room:
                current += 1
                filled = 0
            bins.append(current)
            filled += size
        return np.array(bins, np.int64)


@contextmanager
def grouped(chunks: Iterable[tuple[Text, Columns]]) -> Iterator[Groups]:
    """Read chunks to their end, each with the names of its rows' groups, and yield the groups."""
    with tempfile.TemporaryFile() as arrived, tempfile.TemporaryFile() as binned:
        groups = Groups(arrived, binned)
        for names, chunk in chunks:
            groups.add(names, chunk)
        yield groups


def _rows_by_key(keys: Ints) -> Iterator[tuple[int, Ints]]:
    order = np.argsort(keys, kind="stable")
    distinct, starts = np.unique(keys[order], return_index=True)
    return zip(distinct.tolist(), np.split(order, starts)[1:], strict=True)


def _picked(chunk: Columns, rows: Ints) -> Columns:
    return {
        label: Computed(column.values[rows], column.decimals)
        if isinstance(column, Computed)
        else columns.pick(column, rows)
        for label, column in chunk.items()
    }


def _joined(pieces: Sequence[_Piece]) -> _Piece:
    numbers, chunks = zip(*pieces, strict=True)
    whole = {label: _joined_column([chunk[label] for chunk in chunks]) for label in chunks[0]}
    return np.concatenate(numbers), whole


def _joined_column(parts: Sequence[Column]) -> Column:
    """Join a column's parts, which may differ in their type or their decimals."""
    if len(set(map(type, parts))) > 1:
        return columns.concatenate([columns.as_text(part) for part in parts])
    computed = [part for part in parts if isinstance(part, Computed)]
    if not computed:
        return columns.concatenate(parts)
    decimals = {part.decimals for part in computed}
    values = np.concatenate([part.values for part in computed])
    return Computed(values, decimals.pop() if len(decimals) == 1 else None)
