"""Tables in text: fields are spans of the file's bytes, and an edit splices between them."""

import re
from abc import abstractmethod
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import BinaryIO

import numpy as np
import pyarrow as pa

from emrot.errors import DataError
from emrot.streaming import chunks, columns
from emrot.streaming.alignment import (
    ADDED_WIDTH,
    Alignment,
    Slots,
    find_alignments,
    padded,
    with_padding,
)
from emrot.streaming.chunks import Rows, Table
from emrot.streaming.columns import Column, Columns, Computed, Floats, Ints, Mask, Text
from emrot.streaming.digits import NOT_PLAIN, WINDOW, Decimals, read_decimals, read_few_exponents
from emrot.streaming.documents import Document, Edit, Format
from emrot.streaming.raw import RawChunk, ScanError, Spans
from emrot.streaming.scanning import NEWLINE, skip_blanks
from emrot.streaming.source import LONGEST_LINE, MOST_COLUMNS, Source, decode
from emrot.streaming.splice import Replacement, splice

CHUNK_BYTES = 4_000_000  # just below the size from which numpy asks for huge pages
_SAMPLE_BYTES, _SAMPLE_ROWS = 1 << 16, 200  # that show how long the lines are, and their padding
_PLAIN_DECIMAL = re.compile(rb"-?[0-9.]{1,15}")
BINARY_DATA = "binary data among the text"
UNCLOSED_QUOTE = "a quoted text begins and never ends"


class TextTable(Table):
    """A table whose rows are the text between the offsets `start` and `stop` of a file.

    A format supplies `scan`, and overrides the other methods where it has quotes or fixed widths.
    """

    separator = " "  # before an added field
    newline = b"\n"
    starts_mid_line = False  # the first row follows the last label on its line
    may_be_padded = False  # true where blanks separate the fields, and may line them up

    def __init__(self, source: Source, labels: Sequence[str], start: int, stop: int) -> None:
        if len(labels) > MOST_COLUMNS:
            raise source.error(start, f"a table has at most {MOST_COLUMNS:,} columns")
        self.source, self.start, self.stop = source, start, stop
        self.labels = chunks.unique_labels(labels)
        self.positions = {label: position for position, label in enumerate(self.labels)}

    @abstractmethod
    def scan(self, raw: RawChunk) -> Spans:
        """Find the rows and their fields. A bad row is recorded, not raised."""

    def normalise(self, data: bytes) -> bytes:
        """Return bytes as they are to be scanned and written. Plain ASCII is never changed."""
        return data

    def value_spans(self, raw: RawChunk, starts: Ints, ends: Ints) -> tuple[Ints, Ints]:
        """Narrow fields, which begin with no blank, to their values, without quotes."""
        return starts, ends

    def unescape(self, text: Text, label: str) -> Text:
        """Return the values that cells stand for."""
        return text

    def render(self, column: Column, replaces: str) -> Text:
        """Return new values as cells, in the manner of the column `replaces`."""
        return columns.as_text(column)

    def header(self, edit: Edit) -> bytes:
        """Return the bytes above the rows, with the edit's labels."""
        if edit.added or edit.removed:
            raise edit.no_room(self.source.name)
        return self.source.read(0, self.start)

    @cached_property
    def alignments(self) -> list[Alignment]:
        """The side that each column's values keep to, in the first sound rows."""
        rows = None
        if self.may_be_padded:
            rows = next((x for x in self._chunks(_SAMPLE_BYTES) if not x.faulty.all()), None)
        if rows is None:
            return [Alignment.NONE] * len(self.labels)
        sound = np.flatnonzero(~rows.faulty)[:_SAMPLE_ROWS]
        ends = np.column_stack([rows.spans.ends_of(n)[sound] for n in self.positions.values()])
        starts = np.column_stack([rows.spans.starts_of(n)[sound] for n in self.positions.values()])
        starts = skip_blanks(rows.raw.buffer, starts.ravel(), ends.ravel()).reshape(ends.shape)
        return find_alignments(rows.raw.buffer, starts, ends, rows.spans.row_starts[sound])

    def slots(self, rows: "TextRows", label: str) -> Slots:
        """Return the room for a column's new values. One in quotes has only the old one's place."""
        position = self.positions[label]
        alignment = self.alignments[position]
        if alignment is Alignment.NONE:
            starts, ends = rows.value_spans(label)
            return Slots(starts, ends, np.zeros_like(starts), alignment)
        wide_starts, wide_ends = rows.padded_spans(position)
        if rows.spans.are_plain:
            return Slots(wide_starts, wide_ends, wide_ends - wide_starts, alignment)
        starts, ends = rows.value_spans(label)
        is_bare = starts == rows.field_spans(position)[0]
        starts, ends = np.where(is_bare, wide_starts, starts), np.where(is_bare, wide_ends, ends)
        return Slots(starts, ends, np.where(is_bare, ends - starts, 0), alignment)

    def replacement(self, rows: "TextRows", label: str, column: Column) -> Replacement:
        """Return what puts new values in the column `label`. A computed NaN keeps the old cell."""
        unchanged: Mask | bool = False
        if isinstance(column, Computed) and np.isnan(column.values).any():
            unchanged = np.isnan(column.values)
            column = Computed(np.nan_to_num(column.values), column.decimals)
        starts, ends, widths, alignment = self.slots(rows, label)
        cells = self._cells(column, label, widths[rows.index], alignment)
        return Replacement(starts, ends, cells, unchanged)

    def _cells(self, column: Column, label: str, widths: Ints | int, alignment: Alignment) -> Text:
        if isinstance(column, Computed) and alignment is Alignment.RIGHT:  # padded as it is printed
            return self.render(replace(column, widths=widths), label)
        return padded(self.render(column, label), widths, alignment)

    def rewrite(self, write: Callable[[bytes | memoryview], object], edit: Edit) -> None:
        """Pass the edited table to `write`, chunk by chunk, with all that lies between its rows."""

        def edited(chunk: Rows) -> memoryview:
            rows, values = edit.work(chunk)
            assert isinstance(rows, TextRows)
            raw, spans = rows.raw, rows.spans
            old = memoryview(raw.data)[: spans.used]
            bounds = spans.row_starts, spans.row_ends
            new = splice(old, bounds, rows.index, list(self._replacements(rows, edit, values)))
            if raw.added_newline and new[-len(self.newline) :] == self.newline:
                return new[: -raw.added_newline]
            return new

        write(self.header(edit))
        for data in self.map(edited, edit.growth):
            write(data)

    def _replacements(self, rows: "TextRows", edit: Edit, values: Columns) -> Iterator[Replacement]:
        """Yield what changes, removes and adds the columns of an edit, from left to right."""
        spans = rows.padded_spans
        layout = edit.layout(self.labels)
        changed = {}
        for new, column in values.items():
            if old := layout.get(new):
                changed[old] = self.replacement(rows, old, column)
        first_kept = next(n for n, label in enumerate(self.labels) if label not in edit.removed)
        nothing = columns.repeated("", len(rows))
        for n, label in enumerate(self.labels):
            if label in changed:
                yield changed[label]
            elif n < first_kept:  # a leading field goes with the separator after it
                yield Replacement(spans(n)[0], spans(n + 1)[0], nothing)
            elif label in edit.removed:  # and any other with the separator before it
                yield Replacement(spans(n - 1)[1], spans(n)[1], nothing)
            if edit.added and label == edit.added_after(self.labels):
                usual = self._usual_alignment
                cells = (self._cells(values[x], label, ADDED_WIDTH, usual) for x in edit.added)
                joined = columns.join_cells("", *cells, separator=self.separator)
                yield Replacement(spans(n)[1], spans(n)[1], joined)

    @property
    def _usual_alignment(self) -> Alignment:
        right, left = map(self.alignments.count, (Alignment.RIGHT, Alignment.LEFT))
        if left > right:
            return Alignment.LEFT
        return Alignment.RIGHT if right else Alignment.NONE

    def where(self, raw: RawChunk, position: int) -> str:
        """Name the file, and the line that holds a position in a chunk's bytes."""
        line = self.source.line_number(raw.offset) + raw.lines_before
        return f"{self.source.name}, line {line + raw.data.count(NEWLINE, 0, position)}"

    def chunks(self, growth: int = 1) -> Iterator[Rows]:
        sample = self.source.read(self.start, _SAMPLE_BYTES)
        size = min(CHUNK_BYTES, chunks.CHUNK_ROWS * len(sample) // (sample.count(NEWLINE) + 1))
        for rows in self._chunks(max(size // growth, 1)):
            self.source.report_progress(rows.raw.offset)
            yield rows

    def _chunks(self, size: int) -> Iterator["TextRows"]:
        rest = RawChunk(b"", self.start, is_last=False)  # the last chunk's unfinished row
        start = 0
        for offset, data in self.source.raw_chunks(self.start, self.stop, size):
            raw = self._after(rest, offset, data, offset + len(data) == self.stop)
            if not raw.is_plain and (normal := self.normalise(data)) is not data:
                raw = self._after(rest, offset, normal, raw.is_last)
            try:
                if not raw.is_plain and (position := raw.data.find(0)) >= 0:
                    raise ScanError(position, BINARY_DATA)
                spans = self.scan(raw)
                rest = _unfinished(raw, spans.used)
            except ScanError as fault:
                position, cause = fault.args
                raise DataError(f"{self.where(raw, position)}: {cause}.") from None
            yield TextRows(self, start, raw, spans)
            start += len(spans.row_starts)

    def _after(self, rest: RawChunk, offset: int, data: bytes, is_last: bool) -> RawChunk:
        """Return the chunk of an unfinished row and the bytes after it, ending in a line end."""
        end = b"" if data.endswith(b"\n") else self.newline
        offset, lines = (rest.offset, rest.lines_before) if rest.data else (offset, 0)
        return RawChunk(rest.data + data + end, offset, is_last, lines, added_newline=len(end))


def _unfinished(raw: RawChunk, used: int) -> RawChunk:
    """Return what is left of a chunk after its last whole row."""
    rest = raw.data[used:]
    if rest and (raw.is_last or len(rest) > LONGEST_LINE):
        raise ScanError(used, UNCLOSED_QUOTE)
    lines = raw.lines_before + raw.data.count(NEWLINE, 0, used) if rest else 0
    return RawChunk(rest, raw.offset, is_last=False, lines_before=lines)


class TextRows(Rows):
    """A chunk of a text table: its bytes, and where the fields lie in them."""

    def __init__(self, table: TextTable, start: int, raw: RawChunk, spans: Spans) -> None:
        super().__init__(start, len(spans.row_starts), spans.faults)
        self.table, self.raw, self.spans = table, raw, spans
        self._field_spans: dict[int, tuple[Ints, Ints]] = {}

    def field_spans(self, position: int) -> tuple[Ints, Ints]:
        """Return where a column's fields start and end, with any quotes but no blanks before."""
        if position not in self._field_spans:
            starts, ends = self.spans.starts_of(position), self.spans.ends_of(position).copy()
            self._field_spans[position] = skip_blanks(self.raw.buffer, starts, ends), ends
        return self._field_spans[position]

    def value_spans(self, label: str) -> tuple[Ints, Ints]:
        """Return where a column's values start and end."""
        spans = self.field_spans(self.table.positions[label])
        return spans if self.spans.are_plain else self.table.value_spans(self.raw, *spans)

    def padded_spans(self, position: int) -> tuple[Ints, Ints]:
        """Return where a column's fields start and end, with the blanks that belong to them."""
        alignment = self.table.alignments[position]
        spans = self.spans
        if alignment is Alignment.RIGHT and spans.are_plain and position:
            return spans.starts_of(position) + 1, np.ascontiguousarray(spans.ends_of(position))
        follows_word = self.table.starts_mid_line and not self.start
        return with_padding(self.raw.buffer, *self.field_spans(position), alignment, follows_word)

    def first_field(self, label: str) -> bytes:
        """Return a column's first field in the whole chunk, as it is written."""
        position = self.table.positions[label]
        start, end = self.spans.starts_of(position)[0], self.spans.ends_of(position)[0]
        return self.raw.data[start:end].strip()

    def decimals(self, labels: Iterable[str]) -> dict[str, Decimals]:
        """Read the decimals of the whole chunk, in those columns that begin with a plain one."""
        spans = self.spans
        if not len(spans.row_starts):
            return {}
        labels = [label for label in labels if _PLAIN_DECIMAL.fullmatch(self.first_field(label))]
        positions = [self.table.positions[label] for label in labels]
        starts, ends = list(map(spans.starts_of, positions)), list(map(spans.ends_of, positions))
        found = read_decimals(self.raw.buffer, None if spans.are_plain else starts, ends)
        for column, firsts, lasts in zip(found, starts, ends, strict=True):
            if not self.table.may_be_padded:  # a longer field may hold more than its last word
                column.traits[lasts - firsts > WINDOW] = NOT_PLAIN
            read_few_exponents(self.raw.data, firsts, lasts, column)
        return dict(zip(labels, found, strict=True))

    def _parse(self, labels: Sequence[str]) -> dict[str, Floats]:
        found = self.decimals(labels).items()
        plain = {x: values for x, (values, traits) in found if not (traits == NOT_PLAIN).any()}
        return plain | super()._parse([label for label in labels if label not in plain])

    def _column(self, label: str) -> Text:
        text = columns.slices(self.raw.data, *self.value_spans(label))
        if not self.raw.is_plain and not columns.is_utf8(text):
            cells = text.view(pa.large_binary()).to_pylist()
            text = columns.texts([decode(self.table.source.to_utf8(cell)) for cell in cells])
        return self.table.unescape(text, label)

    def _where(self, row: int) -> str:
        return self.table.where(self.raw, int(self.spans.row_starts[row]))


def text_document(kind: Format, table: TextTable) -> Document:
    """Return the document of a file that is one table. A rewrite keeps its encoding."""
    source = table.source

    def rewrite(stream: BinaryIO, edits: Mapping[Table, Edit]) -> None:
        edit = edits[table]
        read, written = [], []  # the number of rows in each chunk

        def work(chunk: Rows) -> tuple[Rows, Columns]:
            rows, values = edit.work(chunk)
            read.append(len(chunk))
            written.append(len(rows))
            return rows, values

        table.rewrite(lambda data: stream.write(source.restore(data)), replace(edit, work=work))
        # Such a file is known only by its rows.
        if not table.has_labels and any(read) and not any(written):
            raise DataError(f"{source.name} has no readable rows, so there is nothing to write.")
        stream.write(source.restore(source.read(table.stop, source.size - table.stop)))

    return Document(source.name, kind, [table], source.notices, rewrite)
