"""A run of STAR keys and values, held as a table of one row."""

from collections.abc import Callable, Iterator, Sequence

import numpy as np

from emrot.formats.star.syntax import Word, normalise, without_quotes
from emrot.formats.star.writer import quote
from emrot.streaming import Edit, Rows, Source, Table, columns
from emrot.streaming.chunks import ArrayRows, unique_labels
from emrot.streaming.source import decode


class Pairs(Table):
    """Keys and values that follow each other in a block. Each key is the label of a column.

    A loop with no labels is held as a block with no keys.
    """

    is_key_value = True

    def __init__(
        self, source: Source, name: str, pairs: Sequence[tuple[Word, Word]], start: int
    ) -> None:
        self.source, self.name = source, name
        self.labels = unique_labels(decode(key.text[1:]) for key, _ in pairs)
        self._words = [value for _, value in pairs]
        self.header_start = start
        self.stop = self._words[-1].end if pairs else start
        written = [normalise(source, word.text) for word in self._words]
        buffer = np.frombuffer(b"".join(written) + b"\n", np.uint8)
        cuts = np.cumsum([0, *map(len, written)])
        values = columns.slices(buffer, *without_quotes(buffer, cuts[:-1], cuts[1:]))
        self._values = dict(zip(self.labels, values.to_pylist(), strict=True))

    def rewrite(self, write: Callable[[bytes], object], edit: Edit) -> None:
        """Pass the keys and values to `write`, replacing only the values that the edit changes."""
        rows, values = edit.work(next(self.chunks()))
        position = self.header_start
        for label, word in zip(self.labels, self._words, strict=True):
            new = columns.as_text(edit.with_old_values(rows, label, values.get(label)))[0].as_py()
            if new != self._values[label]:
                write(self._read(position, word.start) + quote(new).encode())
                position = word.end
        write(self._read(position, self.stop))

    def _read(self, start: int, stop: int) -> bytes:
        return normalise(self.source, self.source.read(start, stop - start))

    def chunks(self, growth: int = 1) -> Iterator[Rows]:
        yield ArrayRows(self.source.name, 0, 1, lambda key: columns.texts([self._values[key]]))
