"""The rows and header of a delimited file."""

import re

import numpy as np

from emrot.formats.csv.sniff import COMMA_NUMBER, CsvLayout, hash_begins_row
from emrot.formats.csv.totals import end_of_rows
from emrot.formats.csv.writer import FORMULA, quoted
from emrot.streaming import Column, Computed, Edit, Ints, Mask, Source, Text, columns
from emrot.streaming import compute as pc
from emrot.streaming.raw import FieldSpans, RawChunk
from emrot.streaming.scanning import is_one_of, skip_blanks
from emrot.streaming.words import SplitLines, WordTable

_QUOTE, _RETURN = ord('"'), ord("\r")


class CsvTable(WordTable):
    """The table of a delimited file. New cells follow its separator and its decimal mark."""

    def __init__(self, source: Source, layout: CsvLayout) -> None:
        super().__init__(source, layout.labels, layout.start, source.size)
        self.layout = layout
        self.separator = layout.separator.decode()
        self.may_be_padded = self.separator == " "
        self.newline = b"\r\n" if b"\r\n" in source.lines[0] else b"\n"
        self.has_labels = layout.has_labels
        self.stop = end_of_rows(self, layout.separator)

    def scan(self, raw: RawChunk) -> FieldSpans:
        if self.separator == " ":
            return super().scan(raw)
        buffer, line_ends = raw.buffer, raw.line_ends
        is_end = buffer == ord(self.separator)
        is_end[line_ends - 1] = True
        ends = np.flatnonzero(is_end)
        if not raw.is_plain and b'"' in raw.data:
            quotes = self._quotes(raw)
            ends = ends[np.searchsorted(quotes, ends) % 2 == 0]
            line_ends = line_ends[np.searchsorted(quotes, line_ends - 1) % 2 == 0]
        used = int(line_ends.max(initial=0))
        last = np.searchsorted(ends, line_ends - 1)  # each line's last field
        ends = ends[: last.max(initial=-1) + 1]
        starts = np.zeros_like(ends)
        np.add(ends[:-1], 1, out=starts[1:])
        if not raw.is_plain and b"\r" in raw.data:
            ends[last] -= (buffer[ends[last] - 1] == _RETURN) & (ends[last] > starts[last])
        lines = SplitLines.of(starts, ends, line_ends)
        return lines.spans(np.flatnonzero(~self._is_no_row(raw, lines)), len(self.labels), used)

    def value_spans(self, raw: RawChunk, starts: Ints, ends: Ints) -> tuple[Ints, Ints]:
        buffer = raw.buffer
        ends = skip_blanks(buffer, ends, starts, step=-1)
        quoted = (buffer[starts] == _QUOTE) & (buffer[ends - 1] == _QUOTE) & (ends - starts > 1)
        return starts + quoted, ends - quoted

    def unescape(self, text: Text, label: str) -> Text:
        data = bytes(columns.bytes_of(text))
        if b'""' in data:
            text = pc.replace_substring(text, '""', '"')
        if b"'" in data:
            text = pc.replace_substring_regex(text, f"^'({FORMULA})", r"\1")
        if b"," in data and self.positions[label] in self.layout.decimal_commas:
            text = pc.replace_substring_regex(text, COMMA_NUMBER, r"\1.\2")
        return text

    def render(self, column: Column, replaces: str) -> Text:
        if not isinstance(column, Computed):
            return quoted(columns.as_text(column), self.separator)
        text = columns.as_text(column)
        if self.positions[replaces] in self.layout.decimal_commas:
            return pc.replace_substring(text, ".", ",")
        return text

    def header(self, edit: Edit) -> bytes:
        data = self.source.read(0, self.start)
        spans = self.layout.header
        if not spans:
            return data
        if not self.has_labels and (edit.added or edit.removed):
            numbers = self.separator.join(map(str, range(len(edit.layout(self.labels)))))
            return data[: spans[0][0]] + numbers.encode() + data[spans[-1][1] :]
        parts: list[bytes] = []
        for position, (label, (begin, end)) in enumerate(zip(self.labels, spans, strict=True)):
            before = data[spans[position - 1][1] : begin] if parts else b""
            if label in edit.renamed:
                parts += [before, _renamed(data[begin:end], self._label(edit.renamed[label]))]
            elif label not in edit.removed:
                parts += [before, data[begin:end]]
            if label == edit.added_after(self.labels):
                parts += [self.layout.separator + self._label(added) for added in edit.added]
        return b"".join([data[: spans[0][0]], *parts, data[spans[-1][1] :]])

    def _label(self, label: str) -> bytes:
        return bytes(columns.bytes_of(quoted(columns.texts([label]), self.separator)))

    def _quotes(self, raw: RawChunk) -> Ints:
        """Return the quotes that open and close cells, in turn."""
        quotes = np.flatnonzero(raw.buffer == _QUOTE)
        if is_one_of(raw.buffer[quotes[::2] - 1], self.layout.separator + b'\n"').all():
            return quotes
        # Some quote stands inside a cell, as in 5" disk, or after a blank.
        opening = rb'(?<![^\n%s]) *(")[^"]*(?:""[^"]*)*("|\Z)' % self.layout.separator
        found = re.finditer(opening, raw.data)
        return np.array([cell.start(n) for cell in found for n in (1, 2)], np.int64)

    def _is_no_row(self, raw: RawChunk, lines: SplitLines) -> Mask:
        """Mark comments, and lines with nothing but blanks and separators."""
        buffer, starts = raw.buffer, lines.line_starts
        nothing = b" \t\r\n\x1a" + self.layout.separator
        first, second = buffer[starts], buffer[np.minimum(starts + 1, lines.line_ends - 1)]
        is_as_wide = lines.counts == len(self.labels)
        is_row = hash_begins_row(second, is_as_wide, self.layout.first_is_text)
        skipped: Mask = (first == ord("#")) & ~is_row
        if is_one_of(first, nothing).any():
            is_filled = ~is_one_of(buffer[: lines.line_ends[-1]], nothing)
            skipped |= ~np.logical_or.reduceat(is_filled, starts)
        return skipped


def _renamed(cell: bytes, label: bytes) -> bytes:
    """Return a header's cell with a new label, between its old blanks and quotes."""
    if label.startswith(b'"'):
        return label
    rest = cell.lstrip().removeprefix(b'"')
    old = rest.rstrip().removesuffix(b'"')
    return cell[: len(cell) - len(rest)] + label + rest[len(old) :]
