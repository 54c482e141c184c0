"""Tables in text: fields are spans of the file's bytes, and an edit splices between them."""

from abc import abstractmethod
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import BinaryIO, NamedTuple

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from emrot.errors import DataError
from emrot.streaming import chunks, columns
from emrot.streaming.chunks import Rows, Table
from emrot.streaming.columns import Column, Columns, Computed, Ints, Mask, Text
from emrot.streaming.documents import Document, Format
from emrot.streaming.edits import Edit
from emrot.streaming.source import LONGEST_LINE, MOST_COLUMNS, Source, decode
from emrot.streaming.splice import Replacement, splice

CHUNK_BYTES = 4 << 20
NEWLINE, BLANK = 10, 32
BINARY_DATA = "binary data among the text"
UNCLOSED_QUOTE = "a quoted text begins and never ends"

Bytes = NDArray[np.uint8]


class FieldSpans(NamedTuple):
    """Where a chunk's rows and fields lie in its bytes. What is between rows is only copied."""

    starts: Ints  # (rows, columns); a field may start among the blanks before it
    ends: Ints
    row_starts: Ints
    row_ends: Ints
    faults: dict[int, str]  # such a row has only empty fields
    used: int  # from here on is an unfinished row, which goes with the next chunk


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


def skip_blanks(buffer: Bytes, edges: Ints, limits: Ints, step: int = 1) -> Ints:
    """Move starts forward, or with a `step` of -1 ends back, over blanks as far as `limits`."""
    edges, inside = edges.copy(), min(step, 0)
    moving = np.flatnonzero((buffer[edges + inside] <= BLANK) & (edges != limits))
    for _ in range(40):
        if not len(moving):
            break
        edges[moving] += step
        at = edges[moving]
        moving = moving[(buffer[at + inside] <= BLANK) & (at != limits[moving])]
    for row in moving:  # a rare long run
        run = buffer[min(edges[row], limits[row]) : max(edges[row], limits[row])][::step]
        edges[row] += step * np.append(run > BLANK, True).argmax()
    return edges


class TextTable(Table):
    """A table whose rows are the text between the offsets `start` and `stop` of a file.

    A format supplies `scan`, and overrides the other methods where it has quotes or fixed widths.
    """

    separator = " "  # before an added field
    newline = b"\n"

    def __init__(self, source: Source, labels: Sequence[str], start: int, stop: int) -> None:
        if len(labels) > MOST_COLUMNS:
            raise source.error(start, f"a table has at most {MOST_COLUMNS:,} columns")
        self.source, self.start, self.stop = source, start, stop
        self.labels = chunks.unique_labels(labels)
        self.positions = {label: position for position, label in enumerate(self.labels)}

    @abstractmethod
    def scan(self, raw: RawChunk) -> FieldSpans:
        """Find the rows and their fields. A bad row is recorded, not raised."""

    def normalise(self, data: bytes) -> bytes:
        """Return bytes as they are to be scanned and written."""
        return data

    def value_spans(self, raw: RawChunk, starts: Ints, ends: Ints) -> tuple[Ints, Ints]:
        """Narrow fields to their values, without quotes or padding."""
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
            raise DataError(
                f"{self.source.name}: this format has fixed columns, with no room for "
                f"{', '.join(edit.added) or 'fewer'}. Convert it to CSV or STAR."
            )
        return self.source.read(0, self.start)

    def replacement(self, rows: "TextRows", label: str, column: Column) -> Replacement:
        """Return what puts new values in the column `label`. A computed NaN keeps the old cell."""
        unchanged: Mask | bool = False
        if isinstance(column, Computed) and (missing := np.isnan(column.values)).any():
            unchanged, column = missing, Computed(np.nan_to_num(column.values), column.decimals)
        return Replacement(*rows.value_spans(label), self.render(column, label), unchanged)

    def rewrite(self, write: Callable[[bytes | memoryview], object], edit: Edit) -> None:
        """Pass the edited table to `write`, chunk by chunk, with all that lies between its rows."""

        def edited(chunk: Rows) -> memoryview:
            rows, values = edit.work(chunk)
            assert isinstance(rows, TextRows)
            raw, spans = rows.raw, rows.spans
            old, bounds = memoryview(raw.data)[: spans.used], (spans.row_starts, spans.row_ends)
            new = splice(old, bounds, rows.index, list(self._replacements(rows, edit, values)))
            if raw.added_newline and new[-len(self.newline) :] == self.newline:
                return new[: -raw.added_newline]
            return new

        write(self.header(edit))
        for data in self.map(edited, edit.growth):
            write(data)

    def _replacements(self, rows: "TextRows", edit: Edit, values: Columns) -> Iterator[Replacement]:
        """Yield what changes, removes and adds the columns of an edit, from left to right."""
        layout, ends = edit.layout(self.labels), rows.spans.ends
        changed = {
            old: self.replacement(rows, old, column)
            for new, column in values.items()
            if (old := layout.get(new))
        }
        first_kept = next(n for n, label in enumerate(self.labels) if label not in edit.removed)
        nothing = columns.repeated("", len(rows))
        for n, label in enumerate(self.labels):
            if label in changed:
                yield changed[label]
            elif n < first_kept:  # a leading field goes with the separator after it
                yield Replacement(rows.field_starts(n), rows.field_starts(n + 1), nothing)
            elif label in edit.removed:  # and any other with the separator before it
                yield Replacement(ends[:, n - 1], ends[:, n], nothing)
            if edit.added and label == edit.added_after(self.labels):
                cells = (self.render(values[added], label) for added in edit.added)
                joined = columns.join_cells("", *cells, separator=self.separator)
                yield Replacement(ends[:, n], ends[:, n], joined)

    def where(self, raw: RawChunk, position: int) -> str:
        """Name the file, and the line that holds a position in a chunk's bytes."""
        line = self.source.line_number(raw.offset) + raw.lines_before
        return f"{self.source.name}, line {line + raw.data.count(NEWLINE, 0, position)}"

    def chunks(self, growth: int = 1) -> Iterator[Rows]:
        rest = RawChunk(b"", self.start, False)  # of a row that the last chunk left unfinished
        sample, start = self.source.read(self.start, 1 << 16), 0
        size = min(CHUNK_BYTES, chunks.CHUNK_ROWS * len(sample) // (sample.count(NEWLINE) + 1))
        for offset, data in self.source.raw_chunks(self.start, self.stop, max(size // growth, 1)):
            self.source.report_progress(offset)
            is_last, data = offset + len(data) == self.stop, self.normalise(data)
            end = b"" if data.endswith(b"\n") else self.newline
            offset, lines = (rest.offset, rest.lines_before) if rest.data else (offset, 0)
            raw = RawChunk(rest.data + data + end, offset, is_last, lines, added_newline=len(end))
            try:
                if (position := raw.data.find(0)) >= 0:
                    raise ScanError(position, BINARY_DATA)
                spans = self.scan(raw)
                rest = _unfinished(raw, spans.used)
            except ScanError as fault:
                position, cause = fault.args
                raise DataError(f"{self.where(raw, position)}: {cause}.") from None
            yield TextRows(self, start, raw, spans)
            start += len(spans.starts)


def _unfinished(raw: RawChunk, used: int) -> RawChunk:
    """Return what is left of a chunk after its last whole row."""
    rest = raw.data[used:]
    if rest and (raw.is_last or len(rest) > LONGEST_LINE):
        raise ScanError(used, UNCLOSED_QUOTE)
    lines = raw.lines_before + raw.data.count(NEWLINE, 0, used) if rest else 0
    return RawChunk(rest, raw.offset, False, lines)


class TextRows(Rows):
    """A chunk of a text table: its bytes, and where the fields lie in them."""

    def __init__(self, table: TextTable, start: int, raw: RawChunk, spans: FieldSpans) -> None:
        super().__init__(start, len(spans.starts), spans.faults)
        self.table, self.raw, self.spans = table, raw, spans
        self._value_spans: dict[str, tuple[Ints, Ints]] = {}

    def value_spans(self, label: str) -> tuple[Ints, Ints]:
        """Return where a column's values start and end."""
        if label not in self._value_spans:
            position = self.table.positions[label]
            starts, ends = self.spans.starts[:, position], self.spans.ends[:, position]
            self._value_spans[label] = self.table.value_spans(self.raw, starts.copy(), ends.copy())
        return self._value_spans[label]

    def field_starts(self, position: int) -> Ints:
        """Return where a column's fields start, with their quotes but without blanks."""
        starts, ends = self.spans.starts[:, position], self.spans.ends[:, position]
        return skip_blanks(self.raw.buffer, starts, ends)

    def _column(self, label: str) -> Text:
        text = columns.slices(self.raw.data, *self.value_spans(label))
        if np.frombuffer(columns.bytes_of(text), np.uint8).max(initial=0) > 127:
            try:
                text.validate(full=True)
            except pa.ArrowInvalid:
                cells = text.view(pa.large_binary()).to_pylist()
                text = columns.texts([decode(self.table.source.to_utf8(cell)) for cell in cells])
        return self.table.unescape(text, label)

    def _where(self, row: int) -> str:
        return self.table.where(self.raw, int(self.spans.row_starts[row]))


def text_document(kind: Format, table: TextTable) -> Document:
    """Return the document of a file that is one table. A rewrite keeps its encoding."""
    source = table.source

    def rewrite(stream: BinaryIO, edits: Mapping[Table, Edit]) -> None:
        edit, counts = edits[table], list[tuple[int, int]]()

        def work(chunk: Rows) -> tuple[Rows, Columns]:
            rows, values = edit.work(chunk)
            counts.append((len(chunk), len(rows)))
            return rows, values

        table.rewrite(lambda data: stream.write(source.restore(data)), replace(edit, work=work))
        # Such a file is known only by its rows.
        if not table.has_labels and any(n for n, _ in counts) and not any(n for _, n in counts):
            raise DataError(f"{source.name} has no readable rows, so there is nothing to write.")
        stream.write(source.restore(source.read(table.stop, source.size - table.stop)))

    return Document(source.name, kind, [table], source.notices, rewrite)
