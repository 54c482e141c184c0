"""The rows and labels of one STAR loop."""

import re

import numpy as np

from emrot.errors import UsageError
from emrot.formats.star import syntax
from emrot.formats.star.writer import quoted
from emrot.streaming import Edit, Source
from emrot.streaming.aligned_words import aligned_spans
from emrot.streaming.columns import Column, Ints, Text
from emrot.streaming.raw import RawChunk, Spans
from emrot.streaming.text import TextTable

# What may follow a label on its line: RELION's column number, and then nothing more.
_AFTER_LABEL = re.compile(rb"(?P<number>(?:[ \t]+#\d+)?)(?P<line_end>[ \t]*\n)?")


class Loop(TextTable):
    """A STAR loop. Its keyword is at `header_start`, and its rows run from `start` to `stop`."""

    has_name = True
    may_be_padded = True

    def __init__(
        self, source: Source, name: str, labels: list[str], header_start: int, start: int, stop: int
    ) -> None:
        self.name, self.header_start = name, header_start
        super().__init__(source, labels, start, stop)
        first_row = source.read(self.start, 1024).strip().partition(b"\n")[0]
        self.separator = "\t" if b"\t" in first_row else " "
        self.starts_mid_line = source.read(start - 1, 1) not in b"\r\n"

    def normalise(self, data: bytes) -> bytes:
        return syntax.normalise(self.source, data)

    def scan(self, raw: RawChunk) -> Spans:
        spans = aligned_spans(raw, len(self.labels))
        return spans if spans and not syntax.has_text_field(raw) else self._search(raw)

    def _search(self, raw: RawChunk) -> Spans:
        """Find rows of any layout, also those that wrap over lines."""
        lines, used = syntax.split_rows(raw)
        width = len(self.labels)
        filled = np.flatnonzero(lines.counts)
        if (lines.counts[filled] == width).all():
            return lines.spans(filled, width, used)
        first, last, unfinished = _join_wrapped(lines.counts[filled].tolist(), width)
        if unfinished < len(filled):
            if raw.is_last and used == len(raw.data):  # nothing will finish these lines
                first, last = (np.r_[part, unfinished : len(filled)] for part in (first, last))
            else:
                used = int(lines.line_starts[filled[unfinished]])
        is_mmcif = all("." in label for label in self.labels)  # whose long rows always wrap
        if (first != last).any() and b"\n;" not in raw.data and not is_mmcif:
            # Short rows that happen to add up would pass for one, so say what was seen.
            self.source.notices.add(
                f"{self.source.name} has rows that wrap over lines. If those are short rows "
                "instead, mend them: some programs read one row from each line."
            )
        return lines.spans(filled[first], width, used, filled[last])

    def value_spans(self, raw: RawChunk, starts: Ints, ends: Ints) -> tuple[Ints, Ints]:
        return syntax.without_quotes(raw.buffer, starts, ends)

    def render(self, column: Column, replaces: str) -> Text:
        return quoted(column)

    def header(self, edit: Edit) -> bytes:
        """Return the keyword and the new labels, numbered again if columns come or go."""
        text = self.normalise(self.source.read(self.header_start, self.start - self.header_start))
        for label in (*edit.renamed.values(), *edit.added):
            if label.split() != [label]:
                raise UsageError(f"A STAR label cannot hold a blank: {label!r}.")
        numbers = {label: number for number, label in enumerate(edit.layout(self.labels), 1)}
        tokens = (token for token in syntax.Tokens(text) if token[0][:1] == b"_")
        parts = []
        position = 0
        for label, token in zip(self.labels, tokens, strict=True):
            after = _AFTER_LABEL.match(text, token.end())
            assert after
            written = []
            for new in edit.in_place_of(label, self.labels):
                number = after["number"]
                if edit.added or edit.removed:
                    number = re.sub(rb"\d+", b"%d" % numbers[new], number)
                written.append((token[0] if new == label else f"_{new}".encode()) + number)
            begin, end = token.start(), after.end("number")
            indent = text[text.rfind(b"\n", 0, begin) + 1 : begin]
            if indent.strip():  # the label shares its line
                indent = b""
            elif not written and after["line_end"]:  # its whole line goes
                begin, end = begin - len(indent), after.end()
            parts += [text[position:begin], (b"\n" + indent).join(written)]
            position = end
        return b"".join([*parts, text[position:]])


def _join_wrapped(counts: list[int], width: int) -> tuple[Ints, Ints, int]:
    """Group lines into rows: each row's first and last line, and the first line left over.

    Lines are one row only where their values add up exactly; any other line is a row by itself.
    """
    totals = np.cumsum([0, *counts])
    reach = np.searchsorted(totals, totals[:-1] + width).tolist()
    first, last = [], []
    line = 0
    while line < len(counts) and reach[line] <= len(counts):
        first.append(line)
        line = reach[line] if totals[reach[line]] - totals[line] == width else line + 1
        last.append(line - 1)
    return np.array(first, np.int64), np.array(last, np.int64), line
