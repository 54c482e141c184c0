"""PEET's motive list: a CSV file whose 20 columns go by position."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import BinaryIO

import numpy as np

from emrot.errors import DataError, UsageError, counted
from emrot.formats.csv.sniff import sniff
from emrot.formats.csv.table import CsvTable
from emrot.formats.imod import read_model
from emrot.streaming import Document, Edit, Format, PathLike, Rows, Source, Table, TableToWrite
from emrot.streaming.columns import Columns, Floats, Stored
from emrot.streaming.lines import numeric_rows
from emrot.streaming.source import open_source
from emrot.streaming.text import TextTable, text_document

_HEADER = (
    "CCC,reserved,reserved,pIndex,wedgeWT,NA,NA,NA,NA,NA,xOffset,yOffset,zOffset,NA,NA,reserved,"
    "EulerZ(1),EulerZ(3),EulerX(2),class"
)
_LABELS = [
    f"column{position}" if label in ("NA", "reserved") else label
    for position, label in enumerate(_HEADER.split(","), 1)
]
_OPENING = re.compile(rb"(?i)\W*ccc\W+reserved\W+reserved\W+pindex\W")


class _MotiveList(CsvTable):
    """A CSV table that refuses to gain or lose columns, and keeps its header as it is."""

    def header(self, edit: Edit) -> bytes:
        return TextTable.header(self, edit)


class _PlacedList(Table):
    """A motive list with further columns, from its model."""

    def __init__(self, motives: Table, added: Mapping[str, Floats]) -> None:
        self._motives, self._added = motives, added
        self.labels = (*motives.labels, *added)

    def chunks(self, growth: int = 1) -> Iterator[Rows]:
        return (_PlacedRows(rows, self._added) for rows in self._motives.chunks(growth))


class _PlacedRows(Rows):
    def __init__(self, rows: Rows, added: Mapping[str, Floats]) -> None:
        faults = {row: rows.fault(row) for row in map(int, np.flatnonzero(rows.faulty))}
        super().__init__(rows.start, len(rows), faults)
        self._rows, self._added = rows, added

    def _column(self, label: str) -> Stored:
        if label in self._added:
            return self._added[label][self._rows.row_numbers]
        return self._rows.column(label)

    def _where(self, row: int) -> str:
        return self._rows._where(row)


def with_positions(document: Document, path: PathLike | None) -> Document:
    """Give each row of a motive list its point of the IMOD model at `path`, if there is one."""
    if path is None:
        return document
    if document.format is not PEET:
        raise UsageError(
            f"`--positions` adds to a PEET motive list, but {document.name} is not one."
        )
    with open_source(path) as source:
        source.notices = document.notices
        model = read_model(source)
    (motives,) = document.tables
    count = sum(map(len, motives.chunks()))
    if count != len(model.points):
        raise DataError(
            f"{document.name} has {counted(count, 'row')}, but {source.name} has "
            f"{counted(len(model.points), 'point')}. Give the model that the list was made from."
        )
    added = {f"model{axis}": model.points[:, k] for k, axis in enumerate("XYZ")}
    if model.pixel_size:
        added["modelPixelSize"] = np.full(count, model.pixel_size)
    placed = _PlacedList(motives, added)

    def rewrite(stream: BinaryIO, edits: Mapping[Table, Edit]) -> None:
        edit = edits[placed]

        def work(chunk: Rows) -> tuple[Rows, Columns]:
            rows, values = edit.work(_PlacedRows(chunk, added))
            return chunk.select(rows.index), values

        assert document.rewrite
        document.rewrite(stream, {motives: replace(edit, work=work)})
        document.notices.add(f"A motive list has no room for positions, so they stay in {path}.")

    return replace(document, tables=[placed], rewrite=rewrite)


def _recognise(source: Source) -> bool:
    return any(map(_OPENING.match, source.lines[:20]))


def _open(source: Source) -> Document:
    layout = sniff(source)
    # The header has a remark after its last label, which is a column only if the rows are wider.
    extra = (layout.labels + [""] * layout.width)[len(_LABELS) : layout.width]
    layout = replace(layout, labels=_LABELS + extra, header=[])
    return text_document(PEET, _MotiveList(source, layout))


def _write(stream: BinaryIO, table: TableToWrite) -> None:
    # ArtiaX knows the remark from the 20 labels by the word PEET.
    stream.write(f"{_HEADER},CREATED WITH emrot FOR PEET\n".encode())
    stream.writelines(table.map_chunks(lambda chunk: numeric_rows(chunk, table.labels, ",")))


PEET = Format(
    "peet", "PEET motive list", (), _recognise, _open, _write, lambda _: _LABELS, variant_of="csv"
)
