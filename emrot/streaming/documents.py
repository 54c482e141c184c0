"""What every format offers: a way to recognise, open and write a document of tables."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import BinaryIO

from emrot.errors import Notices
from emrot.streaming.chunks import Table
from emrot.streaming.edits import Edit, TableToWrite
from emrot.streaming.source import Source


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
