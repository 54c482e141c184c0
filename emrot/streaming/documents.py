"""What a format is: it opens a document of tables, and writes their edits or a whole new table."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, BinaryIO

import numpy as np

from emrot.errors import DataError, Notices
from emrot.streaming import columns
from emrot.streaming.chunks import Result, Rows, Table
from emrot.streaming.columns import Column, Columns, Computed
from emrot.streaming.source import Source


@dataclass(frozen=True)
class TableToWrite:
    """A table to write as a new file or block.

    The writer gives `map_chunks` a function that encodes the columns of one chunk. It is called
    for every chunk, perhaps in threads, and the results come in order. `preamble` and `style` are
    a STAR block's opening comment and the habits of the program that will read it.
    """

    labels: Sequence[str]
    map_chunks: Callable[[Callable[[Columns], Any]], Iterable[Any]]
    notices: Notices
    name: str = "particles"
    path: str = ""
    preamble: str = ""
    style: Sequence[str] = ()
    continues_block: bool = False  # it belongs to the STAR block that was written before it
    is_one_of_many: bool = False  # the name of its tomogram was put into its file name
    ctf_stream: BinaryIO | None = None  # a second file, for a format that keeps the CTF apart
    is_key_value: bool = False  # its one row is a STAR block of keys and values


@dataclass(frozen=True)
class Edit:
    """A change to a table's rows and columns.

    `work` takes a chunk. It returns the rows to write, and their new values by the new labels.
    `growth` is the number of rows that each row becomes, at most.
    """

    work: Callable[[Rows], tuple[Rows, Columns]]
    renamed: Mapping[str, str] = field(default_factory=dict)
    removed: Sequence[str] = ()
    added: Sequence[str] = ()
    after: str = ""  # the column that the added ones follow; the last, if empty
    growth: int = 1

    def added_after(self, labels: Sequence[str]) -> str:
        """Return the one of a table's labels that the added columns follow."""
        return self.after or labels[-1]

    def in_place_of(self, label: str, labels: Sequence[str]) -> list[str]:
        """Return the new labels that stand where one of a table's `labels` stood."""
        kept = [] if label in self.removed else [self.renamed.get(label, label)]
        return [*kept, *self.added] if label == self.added_after(labels) else kept

    def layout(self, labels: Sequence[str]) -> dict[str, str | None]:
        """Map each new label, in order, to the old one whose place it takes."""
        pairs = ((new, old) for old in labels for new in self.in_place_of(old, labels))
        return {new: None if new in self.added else old for new, old in pairs}

    def no_room(self, file: str) -> DataError:
        """Return the error for a format that can neither gain nor lose a column."""
        return DataError(
            f"{file}: this format has fixed columns, with no room for "
            f"{', '.join(self.added) or 'fewer'}. Convert it to CSV or STAR."
        )

    def applied_to(self, table: Table, notices: Notices) -> TableToWrite:
        """Return the edited table with all its columns, for writing it afresh."""
        layout = self.layout(table.labels)

        def all_columns(chunk: Rows) -> Columns:
            rows, values = self.work(chunk)
            return {
                new: self.with_old_values(rows, old, values.get(new)) for new, old in layout.items()
            }

        def map_chunks(encode: Callable[[Columns], Result]) -> Iterator[Result]:
            return table.map(lambda chunk: encode(all_columns(chunk)), self.growth)

        return TableToWrite(
            list(layout), map_chunks, notices, table.name, is_key_value=table.is_key_value
        )

    @staticmethod
    def with_old_values(rows: Rows, old: str | None, new: Column | None) -> Column:
        """Return the `new` values, with those of the column `old` wherever there are none."""
        if old and new is None:
            return rows.column(old)
        if not old or not isinstance(new, Computed):
            return new
        kept = np.isnan(new.values)
        if not kept.any():
            return new
        before = rows.column(old)
        if isinstance(before, np.ndarray):
            return Computed(np.where(kept, rows.numbers(old), new.values), None)
        text = columns.as_text(Computed(np.nan_to_num(new.values), new.decimals))
        places = np.flatnonzero(kept)
        return columns.with_cells(text, places, columns.take(before, places))


@dataclass
class Document:
    """The tables of one file, or of a script's DataFrames, and the notices about them."""

    name: str
    format: "Format | None"
    tables: list[Table]
    notices: Notices
    # Write the file again with the edits, and every other byte as it was.
    rewrite: Callable[[BinaryIO, Mapping[Table, Edit]], None] | None = None
    opening: str = ""  # the first lines of a file whose comments may say something about it


@dataclass(frozen=True)
class Format:
    """A file format, with the functions that recognise, open and write its files."""

    name: str
    title: str
    extensions: tuple[str, ...]  # none: any extension will do
    recognise: Callable[[Source], bool]
    open: Callable[[Source], Document]
    write: Callable[[BinaryIO, TableToWrite], None] | None
    # Where columns go by position: the smallest set of them that holds the labels given.
    fixed_labels: Callable[[Sequence[str]], Sequence[str]] | None = None
    binary: bool = False
    takes_any_labels: bool = False  # it names its own columns, so it may hold any program's
    has_blocks: bool = False  # a file holds several named tables, and keys with values
    variant_of: str = ""  # the more general format whose extensions its files have
    decimals: int | None = None  # where the format fixes them
    has_bare_rows: bool = False  # a row may lack the pose that others have
    # Called with a table that was written and its count of rows, for a file that goes beside it.
    write_companion: Callable[[TableToWrite, int], None] | None = None
    # Opens a file together with its passthrough files, where the format has such.
    open_with: Callable[[Source, Sequence[Source]], Document] | None = None
