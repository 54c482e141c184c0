"""The two kinds of table in a STAR file: a loop, and a run of keys and values."""

import re
from collections.abc import Callable, Iterator, Sequence

import numpy as np

from emrot.errors import UsageError
from emrot.formats.star import syntax
from emrot.formats.star.writer import quote, quoted
from emrot.streaming import Column, Edit, Ints, Rows, Source, Table, Text, columns
from emrot.streaming.aligned_words import aligned_spans
from emrot.streaming.chunks import ArrayRows, unique_labels
from emrot.streaming.raw import RawChunk, Spans
from emrot.streaming.source import decode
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


class Pairs(Table):
    """Keys and values that follow each other in a block. Each key is the label of a column.

    A loop with no labels is held as a block with no keys.
    """

    is_key_value = True

    def __init__(
        self,
        source: Source,
        name: str,
        pairs: Sequence[tuple[syntax.Word, syntax.Word]],
        start: int,
    ) -> None:
        self.source, self.name = source, name
        self.labels = unique_labels(decode(key.text[1:]) for key, _ in pairs)
        self._words = [value for _, value in pairs]
        self.header_start = start
        self.stop = self._words[-1].end if pairs else start
        written = [syntax.normalise(source, word.text) for word in self._words]
        buffer = np.frombuffer(b"".join(written) + b"\n", np.uint8)
        cuts = np.cumsum([0, *map(len, written)])
        values = columns.slices(buffer, *syntax.without_quotes(buffer, cuts[:-1], cuts[1:]))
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
        return syntax.normalise(self.source, self.source.read(start, stop - start))

    def chunks(self, growth: int = 1) -> Iterator[Rows]:
        yield ArrayRows(self.source.name, 0, 1, lambda key: columns.texts([self._values[key]]))
