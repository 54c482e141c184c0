"""Open a file or DataFrames, and find the particle tables in it."""

import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from typing import TYPE_CHECKING, Any, Protocol, TypeAlias, TypeVar

from emrot.errors import FRAME_NAME, UsageError, listing
from emrot.formats.registry import Passthrough, open_document
from emrot.particles.opening.quirks import with_best_entries, with_positions_settled
from emrot.particles.opening.table import ParticleTable
from emrot.particles.options import InputOptions
from emrot.particles.recognising.angle_search import may_hide_angles, no_angles
from emrot.particles.recognising.recognition import recognise
from emrot.presets import resolve
from emrot.streaming import Document, PathLike

if TYPE_CHECKING:
    import pandas as pd


class PolarsFrame(Protocol):
    """Stands for ``polars.DataFrame`` in annotations, since polars need not be installed."""

    def get_column(self, name: str) -> Any: ...


Tables: TypeAlias = "pd.DataFrame | PolarsFrame | dict[str, Any]"
TableLike: TypeAlias = "PathLike | Tables"
SameKind = TypeVar("SameKind", bound=Tables)


@contextmanager
def open_input(
    data: TableLike, passthrough: Passthrough = None, name: str = FRAME_NAME
) -> Iterator[Document]:
    """Open a file; or wrap DataFrames, which messages then call by `name`."""
    if isinstance(data, str | os.PathLike):
        with open_document(data, passthrough) as document:
            yield document
    else:
        from emrot.formats.dataframes import frames_document  # files do without pandas

        yield replace(frames_document(data), name=name)


def find_tables(
    document: Document, options: InputOptions, need_angles: bool = True
) -> list[ParticleTable]:
    """Return each block that has angles; or else the one that looks most like particles."""
    source = None if options.source is None else resolve(options.source)
    found = recognise(document, source, options.columns, options.block, need_angles)
    return [ParticleTable.of(table, options) for table in found]


def single_table(tables: Sequence[ParticleTable]) -> ParticleTable:
    """Return the one table of poses. Blocks whose angles are something else are passed over."""
    tables = [table for table in tables if not table.not_poses] or tables
    if len(tables) > 1:
        names = listing(repr(table.block.name) for table in tables)
        raise UsageError(
            f"{tables[0].name} has angles in the blocks {names}: choose with `--block`."
        )
    return tables[0]


def check_no_hidden_angles(table: ParticleTable) -> None:
    """Refuse a table in which no angles were found, though it seems to have some."""
    source = None if table.options.source is None else resolve(table.options.source)
    if table.angles is None and may_hide_angles(table, source):
        raise no_angles(table, source)


@contextmanager
def open_table(
    data: TableLike, options: InputOptions, name: str = FRAME_NAME
) -> Iterator[ParticleTable]:
    """Open the one table with angles, and issue its notices at the end."""
    with open_input(data, options.passthrough, name) as document:
        table = single_table(find_tables(document, options))
        table = with_positions_settled(with_best_entries(table))
        yield table
        table.give_last_notices()
        document.notices.issue()
