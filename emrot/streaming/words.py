"""Lines of blank-separated words: the scanning that STAR and the numeric formats share."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from emrot.streaming.columns import Ints
from emrot.streaming.raw import FieldSpans, RawChunk, ScanError
from emrot.streaming.scanning import find_words, is_one_of, skip_blanks
from emrot.streaming.source import LONGEST_LINE
from emrot.streaming.text import TextTable


class SplitLines(NamedTuple):
    """Where the fields and lines of a chunk lie, and which fields are on each line."""

    starts: Ints  # of each field, perhaps among the blanks before it
    ends: Ints
    line_starts: Ints
    line_ends: Ints
    first: Ints  # each line's first field
    counts: Ints
    are_plain: bool = False  # as in `Spans`

    @classmethod
    def at_blanks(cls, raw: RawChunk) -> "SplitLines":
        """Split lines into words."""
        return cls.of(*find_words(raw.buffer), raw.line_ends)._replace(are_plain=raw.is_plain)

    @classmethod
    def of(cls, starts: Ints, ends: Ints, line_ends: Ints) -> "SplitLines":
        """Group fields into the lines that end at `line_ends`."""
        after = np.searchsorted(ends, line_ends)
        first = np.concatenate([[0], after])[:-1]
        line_starts = np.concatenate([[0], line_ends])[:-1]
        return cls(starts, ends, line_starts, line_ends, first, after - first)

    def spans(self, rows: Ints, width: int, used: int, last: Ints | None = None) -> FieldSpans:
        """Make rows of `width` fields from the lines `rows`, each running to the line `last`."""
        are_plain = self.are_plain and last is None
        if last is None:
            last = rows
        counts = self.first[last] + self.counts[last] - self.first[rows]
        row_starts, row_ends = self.line_starts[rows], self.line_ends[last]
        good = counts == width
        if good.all() and len(self.starts) == width * len(rows):
            starts, ends = self.starts.reshape(-1, width), self.ends.reshape(-1, width)
        elif width * len(rows) > 2 * LONGEST_LINE:  # more fields than sound rows could have
            row = good.argmin()
            cause = f"the row has {counts[row]} of its {width} values"
            raise ScanError(int(row_starts[row]), f"{cause}, and most others are short too")
        else:
            are_plain = False
            starts = np.repeat(row_starts[:, None], width, axis=1)
            ends = starts.copy()
            fields = self.first[rows[good], None] + np.arange(width)
            starts[good], ends[good] = self.starts[fields], self.ends[fields]
        faults = {
            int(row): f"the row has {counts[row]} of its {width} values"
            if counts[row] < width
            else f"the row has {counts[row]} values, but the table has {width} columns"
            for row in np.flatnonzero(~good)
        }
        return FieldSpans(row_starts, row_ends, faults, used, are_plain, starts=starts, ends=ends)


def mend_row(spans: FieldSpans, row: int, starts: Sequence[int], ends: Sequence[int]) -> None:
    """Mend a faulty row with fields found another way, relative to its start; pad with empties."""
    padding = [ends[-1]] * (spans.starts.shape[1] - len(starts))
    spans.starts[row] = spans.row_starts[row] + np.array([*starts, *padding])
    spans.ends[row] = spans.row_starts[row] + np.array([*ends, *padding])
    del spans.faults[row]


def data_lines(lines: Sequence[bytes], comments: bytes) -> list[bytes]:
    """Return the lines that are neither blank nor begin with one of the comment characters."""
    return [line for line in lines if line.strip()[:1] not in comments]


class WordTable(TextTable):
    """A table with a row on each line, blanks between its fields, and no quoting."""

    comments = b"#"  # each of these characters begins a comment line
    has_labels = False
    may_be_padded = True
    extra_fields = 0  # those that are no column

    def scan(self, raw: RawChunk) -> FieldSpans:
        lines = SplitLines.at_blanks(raw)
        filled = np.flatnonzero(lines.counts)
        firsts = skip_blanks(raw.buffer, lines.line_starts[filled], lines.line_ends[filled])
        is_comment = is_one_of(raw.buffer[firsts], self.comments)
        return lines.spans(filled[~is_comment], len(self.labels) + self.extra_fields, len(raw.data))
