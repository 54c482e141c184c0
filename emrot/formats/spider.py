"""SPIDER document files: on each line a key, a count, and that many registers."""

import re
from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import pairwise
from typing import BinaryIO

import numpy as np

from emrot.errors import DataError
from emrot.formats.spider_titles import ALIGNMENT, ANGLES, register_labels, xmipp_labels
from emrot.streaming import Document, Edit, Format, Rows, Source, TableToWrite, columns
from emrot.streaming import compute as pc
from emrot.streaming.alignment import Slots
from emrot.streaming.columns import Column, Columns, Computed
from emrot.streaming.lines import join_rows
from emrot.streaming.raw import FieldSpans, RawChunk
from emrot.streaming.scanning import skip_blanks
from emrot.streaming.splice import Replacement
from emrot.streaming.text import TextRows, text_document
from emrot.streaming.words import WordTable, data_lines, mend_row

_KEY = "spiderKey"
_COMMENTS = b";#"
_OLD_WIDTH = 12
_IMAGE_NAME = re.compile(rb"[ \t]*;[ \t]*(\S+)\s*")
_REPEATED_KEYS = (
    "The key repeats in {rows}, as an image does; SPIDER keeps only the last line of a key."
)


class _Table(WordTable):
    """The key and the registers of each line. The count between them is no column."""

    comments = _COMMENTS
    extra_fields = 1  # the count

    def scan(self, raw: RawChunk) -> FieldSpans:
        spans = super().scan(raw)
        width = len(self.labels) + self.extra_fields
        count_starts = skip_blanks(raw.buffer, spans.starts[:, 1], spans.ends[:, 1])
        counts = columns.slices(raw.data, count_starts, spans.ends[:, 1])
        stated = pc.equal(counts, columns.constant(str(width - 2))).cast("uint8")
        for row in np.flatnonzero(columns.array_of(stated, np.uint8) == 0).tolist():
            spans.faults[row] = "the line is not a key, a count and that many registers"
            fields = _fields(raw.data[spans.row_starts[row] : spans.row_ends[row]])
            if len(fields) > width:
                spans.faults[row] = f"the line has more than the first lines' {width - 2} registers"
            elif fields:
                mend_row(spans, row, *zip(*fields, strict=True))
        starts, ends = np.delete(spans.starts, 1, axis=1), np.delete(spans.ends, 1, axis=1)
        return replace(spans, starts=starts, ends=ends, are_plain=False)

    def unescape(self, text: columns.Text, label: str) -> columns.Text:
        return pc.ascii_trim_whitespace(text)

    def slots(self, rows: TextRows, label: str) -> Slots:
        """Return slots that have a fixed width in lines of the old form, whose fields may touch."""
        position = self.positions[label]
        fields = rows.spans.starts_of(position), rows.spans.ends_of(position)
        return super().slots(rows, label).fixed(_is_old(rows), *fields, _OLD_WIDTH)

    def replacement(self, rows: TextRows, label: str, column: Column) -> Replacement:
        new = super().replacement(rows, label, column)
        too_wide = _is_old(rows)[rows.index] & (columns.lengths(new.cells) > _OLD_WIDTH)
        too_wide &= np.logical_not(new.unchanged)
        if too_wide.any():
            row = int(too_wide.argmax())
            cause = f"{new.cells[row]} is too wide for an old document's field"
            raise rows.error(row, cause, label)
        return new

    def rewrite(self, write: Callable[[bytes | memoryview], object], edit: Edit) -> None:
        def work(chunk: Rows) -> tuple[Rows, Columns]:
            rows, values = edit.work(chunk)
            if _KEY in self.labels:
                self.source.notices.add(_REPEATED_KEYS, int((np.diff(rows.index) == 0).sum()))
            return rows, values

        super().rewrite(write, replace(edit, work=work))


class _XmippTable(_Table):
    """Xmipp 2's use of the syntax, with its own columns and its own meaning for them."""

    has_star_labels = True


class _XmippImages(_XmippTable):
    """A document in which a comment above each line names its image, which is the last column."""

    extra_fields = 0  # the count is no column, and the image is no field

    def scan(self, raw: RawChunk) -> FieldSpans:
        spans = super().scan(raw)

        def name_above(line_start: int) -> re.Match[bytes] | None:
            above = raw.data.rfind(b"\n", 0, max(line_start - 1, 0)) + 1
            return _IMAGE_NAME.fullmatch(raw.data, above, line_start)

        # A name belongs to its row, and is repeated or dropped with it.
        row_starts = spans.row_starts.copy()
        starts, ends = row_starts.copy(), row_starts.copy()
        for row, name in enumerate(map(name_above, row_starts.tolist())):
            if name:
                row_starts[row] = name.start()
                starts[row], ends[row] = name.span(1)
        waiting = None if raw.is_last else name_above(len(raw.data))
        return replace(
            spans,
            starts=np.column_stack([spans.starts, starts]),
            ends=np.column_stack([spans.ends, ends]),
            row_starts=row_starts,
            used=waiting.start() if waiting else spans.used,
        )


def _is_old(rows: TextRows) -> columns.Mask:
    """Mark the lines in which the count is one character, right after the key."""
    is_old: columns.Mask = rows.spans.starts_of(1) - rows.spans.ends_of(0) == 1
    return is_old


def _fields(line: bytes) -> list[tuple[int, int]]:
    """Return where the key, the count and the registers are: by blanks, or in the old columns."""
    words = list(re.finditer(rb"\S+", line))
    if len(words) > 2 and words[0][0].isdigit() and words[1][0] == b"%d" % (len(words) - 2):
        return [word.span() for word in words]
    if re.match(rb"[ \d]{5}\d[1-9]", line):
        cuts = [0, 6, *range(7, 8 + _OLD_WIDTH * int(line[6:7]), _OLD_WIDTH)]
        end = len(line.rstrip())
        fields = [(a, min(b, end)) for a, b in pairwise(cuts)]
        if cuts[-2] < end <= cuts[-1] and all(len(line[a:b].split()) == 1 for a, b in fields):
            return fields
    return []


def _recognise(source: Source) -> bool:
    rows = data_lines(source.lines, _COMMENTS)[:20]
    if not rows:
        return _titled_count(source) > 0
    fitting = sum(bool(_fields(row)) for row in rows)
    commented = any(line.strip()[:1] == b";" and line.strip(b"; \r\n") for line in source.lines[:9])
    return fitting > 0 and (fitting == len(rows) or (commented and 2 * fitting >= len(rows)))


def _titled_count(source: Source) -> int:
    """Return the number of registers in a document that has a title, but no rows."""
    titles = (line.split() for line in source.lines)
    return next((len(title) - 2 for title in titles if title[:2] == [b";", b"KEY"]), 0)


def _open(source: Source) -> Document:
    rows = data_lines(source.lines, _COMMENTS)
    count = max(len(_fields(row)) for row in rows[:1000]) - 2 if rows else _titled_count(source)
    comments = source.lines[: source.lines.index(rows[0])] if rows else source.lines
    if not (registers := xmipp_labels(count, comments)):
        kind, labels = _Table, [_KEY, *register_labels(source, count, comments)]
    elif _IMAGE_NAME.fullmatch(comments[-1]):
        kind, labels = _XmippImages, ["key", *registers, "image"]
    else:
        kind, labels = _XmippTable, ["key", *registers]
    return text_document(SPIDER, kind(source, labels, source.start, source.size))


def _fixed_labels(labels: Sequence[str]) -> Sequence[str]:
    """Return the labels of the layout in which to write a table with these labels."""
    known = all(label in ALIGNMENT or re.fullmatch(r"register\d+", label) for label in labels[1:])
    if labels[0] == _KEY and known and {*labels} >= {*ANGLES}:
        return labels
    return [_KEY, *(ALIGNMENT if "SX" in labels else ANGLES)]


def _write(stream: BinaryIO, table: TableToWrite) -> None:
    registers = table.labels[1:]
    titles = (label.removeprefix("spider").upper().rjust(13) for label in registers)
    stream.write(f" ;spi/dat   written by emrot\n ; KEY  {' '.join(titles)}\n".encode())

    def encode(chunk: Columns) -> tuple[columns.Floats, memoryview]:
        keys = columns.as_numbers(chunk[_KEY])
        is_wide = len(registers) > 9 or keys.max(initial=0) > 999_999
        key_width, count_width = (10, 4) if is_wide else (5, 1)
        count = columns.repeated(str(len(registers)), len(keys))
        cells = [(columns.as_text(Computed(keys, 0)), key_width), (count, count_width)]
        cells += [(columns.as_text(chunk[label]), 13) for label in registers]
        return keys, join_rows([columns.right_aligned(text, width) for text, width in cells], " ")

    all_keys = [np.zeros(0)]
    for keys, data in table.map_chunks(encode):
        all_keys.append(keys)
        stream.write(data)
    keys = np.concatenate(all_keys)
    if keys.min(initial=1) < 1:
        raise DataError(f"{table.path}: SPIDER's keys start at 1, but an image is {keys.min():g}.")
    table.notices.add(_REPEATED_KEYS, len(keys) - len(np.unique(keys)))


SPIDER = Format("spider", "SPIDER document", (), _recognise, _open, _write, _fixed_labels)
