"""Find the words of lines that are laid out alike, as RELION's are, without a search.

Such lines differ in length, because their names do. But a word before the names always ends at one
distance from the start of its line, and a word after them at one distance from the end::

     3409.000000    24.679988 9@a.mrcs    49.306207            1
       65.000000   159.443735 10@a.mrcs   -82.87678            2
     ------ the head -------- --------- the tail ---------------

To confirm that for every line takes about half the time of finding every word.
"""

import re

import numpy as np

from emrot.streaming.raw import RawChunk, Spans
from emrot.streaming.scanning import BLANK, Bytes, Ints, find_words

_WORD = re.compile(rb"[^\0- ]+")
_MARGIN = 64  # bits before and after the marks, into which a comparison may reach


def aligned_spans(raw: RawChunk, width: int) -> Spans | None:
    """Return the spans of plain lines of `width` words each, if they are laid out alike."""
    if not (hasattr(np, "bitwise_count") and raw.is_plain):  # numpy 1 cannot count bits
        return None
    if raw.data.find(b"  ", 0, raw.line_ends[0]) < 0:  # unpadded lines are alike only by chance
        return None
    bounds = np.append(0, raw.line_ends)
    first = _word_ends(raw.data[: bounds[1]])
    last = _word_ends(raw.data[bounds[-2] : bounds[-1]])
    if not len(first) == len(last) == width:
        return None
    shift = (bounds[-1] - bounds[-2]) - bounds[1]
    if np.mean((first == last) | (first + shift == last)) < 0.75:  # most would need the search
        return None
    marks = _EndMarks(raw.buffer)
    is_full = (np.diff(marks.count_before(bounds)) == width).all()
    return _AlignedSpans(raw, bounds, first, marks) if is_full else None


def _word_ends(line: bytes) -> Ints:
    return np.array([word.end() for word in _WORD.finditer(line)], np.int64)


class _EndMarks:
    """A bit for each byte of a text, which is set at the first blank after each word."""

    def __init__(self, buffer: Bytes) -> None:
        inside = np.zeros((len(buffer) + 3 * _MARGIN) // 64, "<u8")
        packed = np.packbits(buffer > BLANK, bitorder="little")
        inside.view(np.uint8)[_MARGIN // 8 :][: len(packed)] = packed
        self._bits = inside << 1
        self._bits[1:] |= inside[:-1] >> 63
        self._bits &= np.invert(inside, out=inside)

    def count_before(self, offsets: Ints) -> Ints:
        """Count the words that end before each offset."""
        places = offsets + _MARGIN
        totals = np.cumsum(np.bitwise_count(self._bits), dtype=np.int64)
        later = self._bits.take(places >> 6) >> (places & 63).view(np.uint64)
        counts: Ints = totals.take(places >> 6) - np.bitwise_count(later)
        return counts

    def alike_after(self, starts: Ints, limit: int) -> int:
        """Return for how many bytes, up to `limit`, the marks are the same after all `starts`."""
        for done in range(0, limit, 64):
            if differing := self._differences(starts + done):
                return min(done + (differing & -differing).bit_length() - 1, limit)
        return limit

    def alike_before(self, ends: Ints, limit: int) -> int:
        """Return for how many bytes, up to `limit`, the marks are the same before all `ends`."""
        for done in range(64, limit + 64, 64):
            if differing := self._differences(ends - done):
                return min(done - differing.bit_length(), limit)
        return limit

    def _differences(self, starts: Ints) -> int:
        """Compare the 64 marks from each start on, and return a bit for each that ever differs."""
        index, shifts = (starts + _MARGIN) >> 6, (starts & 63).view(np.uint64)
        pieces = self._bits.take(index) >> shifts | self._bits[1:].take(index) << (64 - shifts)
        return int(np.bitwise_or.reduce(pieces ^ pieces[0]))


class _AlignedSpans(Spans):
    """Rows whose words end where the first row's do, counted from one end of the line."""

    def __init__(self, raw: RawChunk, bounds: Ints, first_ends: Ints, marks: _EndMarks) -> None:
        super().__init__(bounds[:-1], bounds[1:], faults={}, used=len(raw.data), are_plain=True)
        shortest = int(np.diff(bounds).min())
        self._raw, self._first_ends = raw, first_ends
        self._head = marks.alike_after(self.row_starts, shortest)
        # The tail need reach no further back than the first word that is not in the head.
        needed = int(bounds[1] - first_ends[first_ends >= self._head].min(initial=bounds[1]))
        self._tail = marks.alike_before(self.row_ends, min(needed, shortest))
        self._searched: Ints | None = None

    def starts_of(self, position: int) -> Ints:
        return self.ends_of(position - 1) if position else self.row_starts

    def ends_of(self, position: int) -> Ints:
        from_start = int(self._first_ends[position])
        from_end = int(self.row_ends[0]) - from_start
        if from_start < self._head:
            return self.row_starts + from_start
        if from_end <= self._tail:
            return self.row_ends - from_end
        if self._searched is None:  # a column between two of uneven widths
            self._searched = find_words(self._raw.buffer)[1].reshape(len(self.row_starts), -1)
        return self._searched[:, position]
