"""Work out a delimited file's separator, header and decimal mark from its first lines."""

import math
import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import islice, pairwise
from typing import Any

from emrot.errors import DataError, counted
from emrot.parsing import parse_number
from emrot.streaming import Source
from emrot.streaming.source import MOST_COLUMNS, decode

# The first that splits the lines evenly wins, so decimal commas never pass for separators.
_SEPARATORS = (b"\t", b";", b",", b"|", b" ")
_RECORDS = 200
_PLAIN_NUMBER = re.compile(r"-?[0-9]{1,20}(\.[0-9]{0,20})?")
COMMA_NUMBER = r"^([-+−]?[0-9]*),([0-9]+([eEdD][-+]?[0-9]+)? ?[°º]?)$"
_POINT_NUMBER = r"^[-+−]?[0-9]*\.[0-9]+([eEdD][-+]?[0-9]+)? ?[°º]?$"


@dataclass(frozen=True)
class CsvLayout:
    """How a delimited file is laid out. A separator of one blank means any run of blanks."""

    separator: bytes
    labels: list[str]
    start: int  # of the rows
    width: int  # of most rows, whatever the header's
    header: list[tuple[int, int]]  # where each label is, if any
    has_labels: bool  # a header that only numbers the columns has none
    decimal_commas: frozenset[int]  # the columns that have them
    first_is_text: bool  # the first column holds no numbers


@dataclass(frozen=True)
class Record:
    """One line split into cells; more than one line where a quoted cell holds a line end."""

    start: int
    end: int
    spans: list[tuple[int, int]]
    cells: list[str]
    is_comment: bool

    @cached_property
    def numbers(self) -> int:
        """The number of cells that hold a number."""
        return sum(map(_is_number, self.cells))

    @property
    def is_full(self) -> bool:
        """Spreadsheets pad a title with empty cells, so a full record is no title."""
        return 2 * sum(map(bool, self.cells)) > len(self.cells)

    def moved(self, offset: int) -> "Record":
        """Return the record with its start and end counted from `offset` bytes earlier."""
        return replace(self, start=self.start + offset, end=self.end + offset, spans=[])


def hash_begins_row(second: Any, is_as_wide: Any, first_is_text: bool) -> Any:
    """Tell whether a line that begins with ``#`` is a row, and no comment.

    It must be as wide as the table, with no blank after the ``#``. Then it is a row if the first
    column holds text, such as ``#1``, or if it is a spreadsheet's error, such as ``#N/A``.
    `second` is the code of the character after the ``#``. Arrays give an answer for each line.
    """
    is_error = (second >= ord("A")) & (second <= ord("Z"))
    return is_as_wide & (second > ord(" ")) & (is_error | first_is_text)


def is_plain_csv(source: Source) -> bool:
    """Tell whether a file opens with a header and rows that are all split alike.

    Other formats are then ruled out, though a quoted cell may hold lines that look like theirs.
    """
    head = b"".join(source.lines)
    separators = [b",", b"\t"] if source.suffix == ".tsv" else [b","]
    for separator in separators:
        if separator in source.lines[0] and source.lines[0].lstrip()[:1] not in b"#;%":
            records = list(islice(split_records(head, 0, separator), 20))
            if len(records) > 1 and not records[0].numbers:
                return all(len(row.cells) == len(records[0].cells) > 1 for row in records)
    return False


def sniff(source: Source) -> CsvLayout:
    """Work out how a delimited file is laid out, with a notice if a title stands above it."""
    head = source.head[: source.start] + b"".join(source.lines)
    if len(source.lines) == 1 and source.size > len(source.head):
        raise source.error(0, "the first line is too long for a table")
    # One that never occurs splits nothing. But a tab wins where none does, and is a blank too.
    possible = [x for x in _SEPARATORS if x in head or x in b"\t "]
    tries = {separator: _records(head, source.start, separator) for separator in possible}
    separator = max(tries, key=lambda separator: _evenness(tries[separator]))
    records = [record for record in tries[separator] if not record.is_comment]
    if not records:
        raise DataError(f"{source.name}: the file is empty, but for blanks and comments.")

    width = _usual_width(records)
    if width > MOST_COLUMNS:
        raise source.error(records[0].start, f"a table has at most {MOST_COLUMNS:,} columns")
    counts = sorted(record.numbers for record in records if record.numbers) or [1]
    typical = counts[len(counts) // 2]

    def is_row(record: Record) -> bool:
        if len(record.cells) == width:
            return record.numbers > 0 and record.is_full
        return 2 * record.numbers > max(typical, len(record.cells) - 1)

    first = next((n for n, record in enumerate(records) if is_row(record)), len(records))
    above, rows = records[:first], records[first:]
    fitting = [r for r in above if len(r.cells) == width and r.is_full]
    others = [r for r in above[-1:] if r.is_full and len(r.cells) > 2 and separator != b" "]
    header = next(iter(fitting + others), None)
    if header is None and rows:
        header = _commented_header(head, tries[separator], rows[0], separator, width)
    if header is None and rows and _numbers_the_columns(source, rows):
        header, rows = rows[0], rows[1:]
    labels = ["" if _is_number(cell) else cell for cell in header.cells] if header else [""] * width
    opening = header or next(iter(rows), records[0])
    if titles := [r for r in above if r.start < opening.start]:
        source.notices.add(
            f"{source.name}: the table begins on line {source.line_number(opening.start)}; "
            f"the {counted(len(titles), 'line')} of text above it "
            f"{'is' if len(titles) == 1 else 'are'} taken as a title."
        )
    return CsvLayout(
        separator,
        labels=labels,
        has_labels=header is not None and header.numbers < len(labels),
        start=min(header.end if header else opening.start, source.size),
        width=width,
        header=header.spans if header else [],
        decimal_commas=frozenset() if separator == b"," else _decimal_commas(rows, width),
        first_is_text=not any(_is_number(row.cells[0]) for row in rows),
    )


def _numbers_the_columns(source: Source, records: list[Record]) -> bool:
    """Tell whether the first line is pandas' header for columns with no names: ``0,1,2``.

    It may have an empty cell above the index, and some names among the numbers.
    """
    first, *rows = records
    cells = [cell for cell in first.cells if _is_number(cell)]
    if not all(re.fullmatch("0|[1-9][0-9]{0,3}", cell) for cell in cells):
        return False
    steps = {b - a for a, b in pairwise(map(int, cells))}
    rows = [row for row in rows if len(row.cells) == len(first.cells)]
    over_numbers = [
        c for n, c in enumerate(first.cells) if all(_is_number(r.cells[n]) for r in rows)
    ]
    if rows and sum(bool(cell) and not _is_number(cell) for cell in over_numbers) >= 3:
        return min(steps, default=1) > 0
    if steps != {1} or len(cells) < min(3, len(first.cells)):
        return False
    where = f"{source.name}, line {source.line_number(first.start)}"
    has_index = first.cells[0] == "" and "" in over_numbers[:1]
    if cells[0] == "0" or has_index:
        index = ", and column 1 is the index" if has_index else ""
        source.notices.add(
            f"{where} numbers the columns, as pandas does, and is taken for a header. If it is a "
            f"particle, put a line of labels above it. `--columns` counts from 1{index}."
        )
        return True
    if rows and all(re.search("[.,]", "".join(row.cells)) for row in rows):
        source.notices.add(f"{where} is read as a particle. Delete it if it numbers the columns.")
    return False


def _records(head: bytes, start: int, separator: bytes) -> list[Record]:
    """Split the first lines into cells, and tell the comments from rows that begin with #."""
    records = _split(head, start, separator)
    possible = [r for r in records if not r.is_comment or re.match(r"#\S", r.cells[0])]
    width = _usual_width(possible) if possible else 0
    first_is_text = not any(_is_number(r.cells[0]) for r in possible)
    rows = {
        r.start
        for r in possible
        if r.is_comment
        and (first_is_text or r.numbers)  # above numbers, #Rot,Tilt,Psi is a commented header
        and hash_begins_row(ord(r.cells[0][1]), len(r.cells) == width, first_is_text)
    }
    return [replace(r, is_comment=False) if r.start in rows else r for r in records]


def _split(head: bytes, start: int, separator: bytes) -> list[Record]:
    """Return enough of the first records to judge a file by, with the comments among them."""
    records = []
    rows = cells = 0
    # Comments that can be neither a row nor the header are passed over in one step.
    remarks = re.compile(rb"(?:#(?: [^\n]*|[^\n\t%s]*)\n(?=#))*" % separator).match(head, start)
    for record in split_records(head, remarks.end() if remarks else start, separator):
        records.append(record)
        if not record.is_comment:
            rows += 1
            cells += len(record.cells)
        if rows == _RECORDS or cells > 3 * MOST_COLUMNS:
            break
    return records


def split_records(data: bytes, start: int, separator: bytes) -> Iterator[Record]:
    """Split the lines that are not empty. Any that begins with # is taken for a comment."""
    if separator == b" ":
        cell = re.compile(rb"[ \t\r\f\v]*([^\s]*)[ \t\r\f\v]*(\n)?")
    else:
        quoted = rb' *"[^"]*(?:""[^"]*)*"'
        cell = re.compile(rb"((?:%s)?[^\n%s]*?)\r?(?:(\n)|[%s])" % (quoted, separator, separator))
    spans: list[tuple[int, int]] = []
    for match in cell.finditer(data, start):
        spans.append(match.span(1))
        if not match[2]:
            continue
        cells = [_unquoted(decode(data[a:b])) for a, b in spans]
        if any(cells):
            comment = cells[0][:1] == "#" and data[spans[0][0]] != ord('"')
            yield Record(start, match.end(), spans=spans, cells=cells, is_comment=comment)
        spans = []
        start = match.end()


def _usual_width(records: list[Record]) -> int:
    """Return the commonest number of cells, going by the lines with numbers if there are any."""
    with_numbers = [record for record in records if record.numbers > 1]
    return Counter(len(r.cells) for r in with_numbers or records).most_common(1)[0][0]


def _evenness(records: list[Record]) -> tuple[bool, float]:
    """Score a separator: whether it lays numbers bare, and how many lines it splits alike."""
    rows = [record for record in records if not record.is_comment]
    if not rows or (width := _usual_width(rows)) < 2:
        return False, 0.0
    alike = [record for record in rows if len(record.cells) == width]
    return any(record.numbers > 1 for record in alike), len(alike) / len(rows)


def _commented_header(
    head: bytes, records: list[Record], first_row: Record, separator: bytes, width: int
) -> Record | None:
    """Return a header written as a comment, as by numpy and by ``emrot angles``."""
    for comment in [r for r in records if r.is_comment and r.end == first_row.start]:
        names = re.compile(rb"[#\s]*").match(head, comment.start)
        for header in _records(head[: comment.end], names.end() if names else 0, separator):
            if len(header.cells) == width and not header.numbers:
                return header
    return None


def _decimal_commas(rows: list[Record], width: int) -> frozenset[int]:
    """Return the columns with decimal commas. Whole numbers follow the rest of the file."""

    def having(pattern: str) -> set[int]:
        return {n for row in rows for n, cell in enumerate(row.cells) if re.match(pattern, cell)}

    commas, points = having(COMMA_NUMBER), having(_POINT_NUMBER)
    if commas - points and len(commas) > len(points):
        return frozenset(range(width)) - points
    return frozenset(commas - points)


def _unquoted(cell: str) -> str:
    cell = cell.strip()
    if len(cell) > 1 and cell[0] == cell[-1] == '"':
        return cell[1:-1].replace('""', '"').strip()
    return cell


def cell_number(cell: str) -> float:
    """Return a cell's number, with either decimal mark; or NaN."""
    return parse_number(cell.replace(",", "."))


def _is_number(cell: str) -> bool:
    if _PLAIN_NUMBER.fullmatch(cell):  # which is most often so, and far quicker to see
        return True
    return not math.isnan(cell_number(cell)) or cell.lower() in ("nan", "inf", "-inf")
