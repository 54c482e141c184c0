"""A chunk of text as bytes, and what a scan of it finds."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from emrot.streaming.scanning import Bytes, Ints, find_line_ends, plain_line_ends


@dataclass
class Spans(ABC):
    """Where a chunk's rows and fields lie in its bytes. What is between rows is only copied."""

    row_starts: Ints
    row_ends: Ints
    faults: dict[int, str]  # such a row has only empty fields
    used: int  # from here on is an unfinished row, which goes with the next chunk
    # Each field is a bare word. All but a row's first start at the end of the one before, with
    # only spaces between.
    are_plain: bool

    @abstractmethod
    def starts_of(self, position: int) -> Ints:
        """Return where a column's fields start, which may be among the blanks before them."""

    @abstractmethod
    def ends_of(self, position: int) -> Ints:
        """Return where a column's fields end."""


@dataclass
class FieldSpans(Spans):
    """Spans that list every field, in arrays of ``(rows, columns)``."""

    starts: Ints
    ends: Ints

    def starts_of(self, position: int) -> Ints:
        return self.starts[:, position]

    def ends_of(self, position: int) -> Ints:
        return self.ends[:, position]


class ScanError(Exception):
    """A chunk cannot be scanned. The arguments are the position in its bytes, and the cause."""


@dataclass(frozen=True)
class RawChunk:
    """The bytes of a chunk, which are whole lines, and their place in the file."""

    data: bytes
    offset: int
    is_last: bool
    lines_before: int = 0  # between `offset` and the start of `data`
    added_newline: int = 0  # the length of a last line end that the file itself lacks

    @property
    def buffer(self) -> Bytes:
        """The same bytes as an array."""
        return np.frombuffer(self.data, np.uint8)

    @property
    def is_plain(self) -> bool:
        """Whether the bytes are ASCII with no quote, no # and no control character but LF."""
        return self._plain_line_ends is not None

    @cached_property
    def line_ends(self) -> Ints:
        """The offset after each LF."""
        found = self._plain_line_ends
        return find_line_ends(self.buffer) if found is None else found

    @cached_property
    def _plain_line_ends(self) -> Ints | None:
        return plain_line_ends(self.buffer)
