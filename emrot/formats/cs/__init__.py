"""cryoSPARC's ``.cs``: a NumPy structured array. A vector field is a column for each element."""

from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from typing import BinaryIO

from emrot.formats.cs import compressed
from emrot.formats.cs.dataset import Dataset, is_dataset
from emrot.formats.cs.group import group_members, write_group
from emrot.formats.cs.joined import JoinedTable, Member, with_passthrough
from emrot.formats.cs.writer import write_dataset
from emrot.streaming import Document, Edit, Format, Source, Table


def open_group(source: Source, passthrough: Sequence[Source], files: ExitStack) -> Document:
    """Open a ``.csg`` as one ``.cs`` table. The files that it names stay open with `files`."""
    return _document(source, group_members(source, files), passthrough)


def _open(source: Source, passthrough: Sequence[Source] = ()) -> Document:
    dataset = Dataset(source)
    return _document(source, [Member(dataset, dataset.fields)], passthrough)


def _document(source: Source, own: Sequence[Member], passthrough: Sequence[Source]) -> Document:
    members = with_passthrough(own, [Dataset(other) for other in passthrough], source.notices)
    table = JoinedTable(source, members)

    def rewrite(stream: BinaryIO, edits: Mapping[Table, Edit]) -> None:
        if source.head.startswith(compressed.MAGIC):
            source.notices.add(
                f"{source.name} is in cryoSPARC's compressed form. The output is in the usual "
                "NumPy form, which is larger."
            )
        write_dataset(stream, edits[table].applied_to(table, source.notices), table.joined_dtype)

    return Document(source.name, CS, [table], source.notices, rewrite)


CS = Format(
    "cs",
    "cryoSPARC .cs",
    (".cs",),
    is_dataset,
    _open,
    write_dataset,
    binary=True,
    write_companion=write_group,
    open_with=_open,
)
