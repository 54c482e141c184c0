"""Where a table goes, and saving a document with edits to some of its tables."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import BinaryIO, cast

from emrot.errors import Notices, UsageError
from emrot.formats.csv import CSV
from emrot.formats.csv.table import CsvTable
from emrot.formats.extensions import check_table_extension
from emrot.formats.readable import write_readably
from emrot.formats.registry import FORMATS, format_for
from emrot.particles import ParticleTable, Precision, in_step
from emrot.particles.recognising.recognised import RecognisedTable
from emrot.presets import Preset
from emrot.streaming import Document, Edit, Format, PathLike, Table, TableToWrite, open_output
from emrot.streaming.chunks import without_copy_number
from emrot.streaming.source import suffix_of

NEUTRAL_SUFFIXES = ("", ".txt")  # they promise no format
_SEPARATORS = {".csv": ",;", ".tsv": "\t"}  # spreadsheets with decimal commas use semicolons
UNCHANGED = Edit(lambda rows: (rows, {}))


@dataclass(frozen=True)
class Destination:
    """An output file, with its format and the precision of the numbers computed for it."""

    path: PathLike
    format: Format
    overwrite: bool
    precision: Precision
    keeps_bytes: bool  # it is the input's format, whose bytes stay around the edits

    @classmethod
    def of(
        cls,
        document: Document,
        path: PathLike,
        kind: Format,
        overwrite: bool,
        decimals: int | None = None,
    ) -> "Destination":
        if decimals is not None and decimals not in range(16):
            raise UsageError(f"`--decimals` is a number from 0 to 15, not {decimals!r}.")
        exact = kind.binary or (document.format is None and kind.decimals is None)
        places = decimals if kind.decimals is None else kind.decimals
        suffix, expected = suffix_of(path), (*NEUTRAL_SUFFIXES, *kind.extensions)
        keeps_bytes = kind is document.format and not changes_separator(document, path)
        check_table_extension(path, copy_of=document.name if keeps_bytes else "")
        if kind.extensions and suffix not in (*expected, suffix_of(document.name)):
            document.notices.add(f"emrot knows no format {suffix}, so {path} is {kind.title}.")
        elif kind.extensions and suffix not in expected and not keeps_bytes:
            document.notices.add(_changed_format(document, path, kind))
        if kind is document.format and not keeps_bytes:
            document.notices.remark(
                f"{path} gets the separator that its name promises, and so leaves behind any "
                f"title, comments and totals of {document.name}."
            )
        if decimals not in (None, places):
            document.notices.add(f"`--decimals` is not used: a {kind.title} file has fixed fields.")
        is_fixed = kind.decimals is not None
        precision = Precision(exact, decimals=places, binary=kind.binary, is_fixed=is_fixed)
        return cls(path, kind, overwrite, precision, keeps_bytes)

    @classmethod
    def for_edit(cls, table: ParticleTable, path: PathLike, overwrite: bool) -> "Destination":
        """Return where an edited table goes. It keeps its columns, whatever the output's format."""
        document = table.document
        destination = cls.of(document, path, output_format(document, path), overwrite)
        if destination.format.has_blocks and table.layout_format not in (None, destination.format):
            document.notices.add(
                f"{path} has the columns of {document.name} as they are. For a STAR file that a "
                "program opens, export it with `emrot convert`."
            )
        return destination

    def save(self, tables: Sequence[ParticleTable], edits: Mapping[Table, Edit]) -> list[str]:
        """Write the tables' document with its edits, and any file that goes beside it.

        Return the blocks that had no place.
        """
        first, document = tables[0], tables[0].document
        edits, written = in_step(tables, edits), document.tables
        if self.keeps_bytes:
            assert document.rewrite
            with open_output(self.path, self.overwrite) as stream:
                document.rewrite(stream, edits)
        else:
            written = self._save_anew(tables, edits)
        if self.format.write_companion:
            edited = edits[first.block].applied_to(first.block, document.notices)
            self.format.write_companion(replace(edited, path=str(self.path)), first.rows_written)
        return other_blocks(document, written)

    def write(self, stream: BinaryIO, table: TableToWrite, is_export: bool = True) -> None:
        """Write a whole table in this format."""
        if self.format.write is None:
            raise UsageError(
                f"emrot reads and rewrites {self.format.title}, but cannot make them: write CSV."
            )
        write_readably(self.format, stream, replace(table, path=str(self.path)), is_export)

    def _save_anew(
        self, tables: Sequence[ParticleTable], edits: Mapping[Table, Edit]
    ) -> list[Table]:
        """Write the document in a format that is not its own, and return the blocks written."""
        first, document = tables[0], tables[0].document
        every_block = document.format is None and self.format.has_blocks
        if len(tables) > 1 and not every_block:
            raise UsageError(f"A {self.format.title} file holds one table: choose with `--block`.")
        if not self.format.takes_any_labels and self.format is not first.layout_format:
            raise UsageError(
                f"{self.path} would be a {self.format.title} file, but {document.name} is not. "
                "Keep its format here, and export with `emrot convert` to the program's own."
            )
        blocks = document.tables if every_block else [first.block]
        if document.format and suffix_of(self.path) in NEUTRAL_SUFFIXES:
            document.notices.add(_changed_format(document, self.path, self.format))
        continuing = _continuing_tables(blocks, document.notices)
        with open_output(self.path, self.overwrite) as stream:
            for block in blocks:
                edit = edits.get(block, UNCHANGED)
                self._write_block(stream, first, block, edit, continues=block in continuing)
        return blocks

    def _write_block(
        self, stream: BinaryIO, like: RecognisedTable, block: Table, edit: Edit, continues: bool
    ) -> None:
        """Write an edited block anew, in the manner of the program whose table `like` is."""
        layout, document = like.layout, like.document
        # RELION's version line belongs to the layout that has an optics block.
        complete = not layout.optics or any(t.name == layout.optics.block for t in document.tables)
        preamble = layout.preamble if complete else ""
        unnamed = like.layout_format and like.layout_format.has_blocks and not block.has_name
        name = layout.block if unnamed else without_copy_number(block.name)
        if not complete and document.format and self.format.has_blocks:
            document.notices.add(
                f"{self.path} has no optics block, as {document.name} has none. RELION needs one: "
                "give `--angpix`, or write the poses back into the original file with `--into`."
            )
        edited = edit.applied_to(block, document.notices)
        edited = replace(edited, name=name, preamble=preamble, continues_block=continues)
        fixed = self.format.fixed_labels
        if fixed and list(fixed(block.labels)) != edited.labels:
            raise UsageError(f"A {self.format.title} file has other columns: give its program.")
        if not edited.labels and not block.is_key_value:
            raise UsageError(f"The block {name!r} has no columns.")
        self.write(stream, replace(edited, style=layout.style), is_export=False)


def save_key_values(document: Document, path: PathLike, overwrite: bool) -> None:
    """Write a script's blocks of keys and values, with no table among them."""
    kind = output_format(document, path)
    assert kind.write
    continuing = _continuing_tables(document.tables, document.notices)
    with open_output(path, overwrite) as stream:
        for block in document.tables:
            table = UNCHANGED.applied_to(block, document.notices)
            name = without_copy_number(block.name)
            kind.write(stream, replace(table, name=name, continues_block=block in continuing))


def _continuing_tables(tables: Sequence[Table], notices: Notices) -> list[Table]:
    """Return the tables that share a STAR block with the one before, as ``a (2)`` does with ``a``.

    A block cannot have a label twice, so tables that share one stay apart.
    """
    continuing, previous = [], None
    seen: dict[str, set[str]] = {}
    for table in tables:
        name = without_copy_number(table.name)
        labels = {label.lower() for label in table.labels}
        if name == previous and not labels & seen[name.lower()]:
            continuing.append(table)
        elif name.lower() in seen:
            notices.add(
                f"Two blocks are named data_{name}, so other programs will read only one "
                f"of them or neither. Give {table.name!r} a name of its own."
            )
        seen.setdefault(name.lower(), set()).update(labels)
        previous = name
    return continuing


def _changed_format(document: Document, path: PathLike, kind: Format) -> str:
    return f"Unlike {document.name}, {path} is a {kind.title} file. Its name does not say so."


def changes_separator(document: Document, path: PathLike) -> bool:
    """Tell whether a delimited file gets a new extension that promises another separator."""
    old, new = suffix_of(document.name), suffix_of(path)
    if {old, new} == {*_SEPARATORS}:
        return True
    if old == new or new not in _SEPARATORS or document.format is not CSV:
        return False
    return cast(CsvTable, document.tables[0]).separator not in _SEPARATORS[new]


def other_blocks(document: Document, written: Sequence[Table]) -> list[str]:
    """Name the blocks that were not written, for the summary."""
    return [f"the block data_{block.name}" for block in document.tables if block not in written]


def output_format(document: Document, path: PathLike, target: Preset | None = None) -> Format:
    """Return the format that the extension names; or else the input's, if that can serve."""
    named, own = format_for(path), document.format
    layouts = target.tables.items() if target else ()
    targets = [FORMATS[name] for name, layout in layouts if not layout.needs_extension]
    if named:
        wanted = targets if target else filter(None, [own])
        return next((kind for kind in wanted if kind.variant_of == named.name), named)
    if targets and own not in targets:
        # SPIDER's users choose their own extension.
        any_name = not targets[0].extensions and suffix_of(path) not in NEUTRAL_SUFFIXES
        if any_name or not own or not own.takes_any_labels:
            return targets[0]
    if own is None:
        raise UsageError(f"The extension of {path} names no format: use .star, .csv, .par, ….")
    return own
