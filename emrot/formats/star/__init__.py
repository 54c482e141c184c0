"""STAR, as RELION, cisTEM, Xmipp, STOPGAP and M write it."""

import re
from collections.abc import Mapping, Sequence
from functools import partial
from typing import BinaryIO

from emrot.formats.star.outline import find_tables
from emrot.formats.star.syntax import normalise
from emrot.formats.star.tables import Loop, Pairs
from emrot.formats.star.writer import write_block
from emrot.streaming import Document, Edit, Format, Source, Table
from emrot.streaming.text import CHUNK_BYTES

_OPENING = re.compile(rb"(?im)^[ \t]*(data_[^\s,;]*|loop_)([ \t]*\r?$|[ \t]+(#|_|loop_))")


def _recognise(source: Source) -> bool:
    return bool(_OPENING.search(source.head[source.start :]))


def _open(source: Source) -> Document:
    tables = find_tables(source)
    again, opening = partial(rewrite, source, tables), source.head[:2048].decode("latin-1")
    return Document(source.name, STAR, tables, source.notices, again, opening)


def rewrite(
    source: Source,
    tables: Sequence[Table],
    stream: BinaryIO,
    edits: Mapping[Table, Edit],
    before: Mapping[Table, bytes] | None = None,
) -> None:
    """Copy a file with edits to some of its tables, and with lines put `before` some."""
    position = source.start

    def copy_to(stop: int) -> None:
        for _, data in source.raw_chunks(position, stop, CHUNK_BYTES):
            stream.write(normalise(source, data))

    for table in tables:
        assert isinstance(table, Loop | Pairs)
        if table in edits:
            copy_to(table.header_start)
            stream.write((before or {}).get(table, b""))
            table.rewrite(stream.write, edits[table])
            position = table.stop
    copy_to(source.size)
    if source.start or source.cr_only or b"\r" in source.head or source.encoding != "utf-8":
        source.notices.add(
            f"Unlike {source.name}, the output is UTF-8 with LF line ends and no byte-order mark, "
            "the one form that every program reads."
        )


STAR = Format(
    "star",
    "STAR",
    (".star", ".xmd"),
    _recognise,
    _open,
    write_block,
    takes_any_labels=True,
    has_blocks=True,
)
