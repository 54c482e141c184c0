"""PEET's motive list: a CSV file whose 20 columns go by position."""

from typing import BinaryIO

from emrot.formats import columns
from emrot.formats.base import Document, Edit, Format, Outgoing
from emrot.formats.csv.sniff import Layout
from emrot.formats.csv.table import CsvTable
from emrot.formats.source import Source
from emrot.formats.text import TextTable, single_table

_HEADER = (
    "CCC,reserved,reserved,pIndex,wedgeWT,NA,NA,NA,NA,NA,xOffset,yOffset,zOffset,NA,NA,reserved,"
    "EulerZ(1),EulerZ(3),EulerX(2),class"
)
_LABELS = [
    f"column{position}" if label in ("NA", "reserved") else label
    for position, label in enumerate(_HEADER.split(","), 1)
]


class _MotiveList(CsvTable):
    def header(self, start: int, edit: Edit) -> bytes:
        return TextTable.header(self, start, edit)


def _recognise(source: Source) -> bool:
    return source.lines[0].lower().replace(b" ", b"").startswith(b"ccc,reserved,reserved,pindex,")


def _open(source: Source) -> Document:
    start = min(source.start + len(source.lines[0]), source.size)
    return single_table(PEET, _MotiveList(source, Layout(b",", _LABELS, start)))


def _write(stream: BinaryIO, table: Outgoing) -> None:
    # The header has one cell more than the rows.
    stream.write(f"{_HEADER},CREATED WITH emrot\n".encode())
    stream.writelines(table.feed(lambda chunk: columns.plain_rows(chunk, table.labels, ",")))


PEET = Format("peet", "PEET motive list", (), _recognise, _open, _write, lambda _: _LABELS)
