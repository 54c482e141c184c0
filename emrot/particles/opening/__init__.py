"""The one way in: open a file or DataFrames, and hand out its particle tables, settled.

Every command, function and route calls `open_particles`. So a table's program, pixel sizes,
tomograms, best entries and bad rows are decided in the same way for all of them.
"""

import os
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field, replace
from typing import Any, cast

import numpy as np

from emrot.errors import FRAME_NAME, UsageError, listing, no_effect
from emrot.formats.peet import with_positions
from emrot.formats.registry import open_document
from emrot.options import OPTIONS, ColumnNames, InputOptions, TableLike, given_flags
from emrot.particles.opening.optics import OpticsLookup
from emrot.particles.opening.sources import FieldSources
from emrot.particles.opening.table import ParticleTable
from emrot.particles.opening.tomograms import Tomograms, read_tomograms
from emrot.particles.recognising.angle_search import no_angles
from emrot.particles.recognising.recognised import RecognisedTable
from emrot.particles.recognising.recognition import blocks_named, recognise, table_with_columns
from emrot.presets import resolve
from emrot.streaming import Document, Floats, Rows

# Two tables of the same particles have the same tomograms, so these values of --fill serve both.
_OF_TOMOGRAMS = ("tomogram_size", "tilt_pixel_size")


@dataclass(frozen=True)
class Input:
    """An open file, or a script's DataFrames, with the options for reading it."""

    document: Document
    options: InputOptions  # all of them, with their defaults
    tomograms: Tomograms | None
    angpix_only_if_missing: bool = False
    is_second: bool = False  # of a job's two tables
    used: set[str] = field(default_factory=set)  # the options and given fields that had an effect
    handed_out: list[ParticleTable] = field(default_factory=list)

    def tables(self, need_angles: bool = True) -> list[ParticleTable]:
        """Return each block that has angles; or else the one that looks most like particles."""
        options, tables = self.options, self.handed_out
        source = None if options["source"] is None else resolve(options["source"])
        if not tables:
            for table in recognise(self.document, source, options["columns"], options["block"]):
                self._settle(table)
        if need_angles and tables[0].angles is None:
            raise no_angles(tables[0], source)
        return tables

    def table(self, need_angles: bool = True, every_row: bool = False) -> ParticleTable:
        """Return the one table of poses. Blocks whose angles are something else are passed over.

        Some lists have a row for each class of each particle. Only the best-scored of those is
        read, unless the job is to keep `every_row`.
        """
        tables = self.tables(need_angles)
        tables = [table for table in tables if not table.not_poses] or tables
        if len(tables) > 1:
            names = listing(repr(table.block.name) for table in tables)
            raise UsageError(
                f"{self.document.name} has angles in the blocks {names}: choose with `--block`."
            )
        return tables[0] if every_row else _with_best_entries(tables[0])

    def table_with(self, columns: ColumnNames) -> tuple[ParticleTable, tuple[str, ...]]:
        """Return the table that has some columns of unknown meaning, and their labels."""
        table, labels = table_with_columns(self.document, columns, self.options["block"])
        return self._settle(table), labels

    def _settle(self, table: RecognisedTable) -> ParticleTable:
        options = self.options
        if self.is_second and "shift_box" in self.used:  # it was meant for the first table
            options = {**options, "shift_box": None}
        optics = OpticsLookup.find(table)
        settled = ParticleTable(
            **{name: getattr(table, name) for name in RecognisedTable.__annotations__},
            options=options,
            optics=optics,
            sources=FieldSources.find(
                table, optics, options, self.tomograms, self.used, self.angpix_only_if_missing
            ),
            tomograms=self.tomograms,
            used=self.used,
            is_second=self.is_second,
        )
        self.handed_out.append(settled)
        return settled


@contextmanager
def open_particles(
    data: TableLike, options: Mapping[str, Any], name: str = FRAME_NAME
) -> Iterator[Input]:
    """Open a file; or wrap DataFrames, which messages then call by `name`.

    `options` are any of the `InputOptions`. The notices that no report has taken are issued at
    the end of the block.
    """
    defaults = {keyword: option.default for keyword, option in OPTIONS.items()}
    complete = cast(InputOptions, {**defaults, **options})
    tomograms = read_tomograms(complete["tomograms"])
    with ExitStack() as files:
        if isinstance(data, str | os.PathLike):
            document = files.enter_context(open_document(data, complete["passthrough"]))
        else:
            from emrot.formats.dataframes import frames_document  # files do without pandas

            document = replace(frames_document(data), name=name)
            if "passthrough" in given_flags(complete):
                reason = "it is joined to a file, so give it to `emrot read`"
                document.notices.add(no_effect(["`--passthrough`"], reason))
        opened = Input(with_positions(document, complete["positions"]), complete, tomograms)
        yield opened
        for table in opened.handed_out:
            table.finish()
        document.notices.issue()


@contextmanager
def open_two(
    first: TableLike,
    second: TableLike,
    options: Mapping[str, Any],
    second_options: Mapping[str, Any],
    names: tuple[str, str] = (FRAME_NAME, FRAME_NAME),
    keeps_second: bool = False,
) -> Iterator[tuple[Input, Input]]:
    """Open two tables of the same particles. The second shares what `for_second_table` gives.

    --angpix never overrides the second's own size. --block serves whichever has such a block.
    A job that `keeps_second` whole, as a template, drops none of its rows.
    """
    shared = {**for_second_table(options), "tomograms": None, **second_options}
    if keeps_second:
        shared["drop_bad_rows"] = None
    with (
        open_particles(first, options, names[0]) as a,
        open_particles(second, shared, names[1]) as b,
    ):
        b = replace(
            b, tomograms=a.tomograms, used=a.used, is_second=True, angpix_only_if_missing=True
        )
        if block := a.options["block"]:
            if not blocks_named(b.document, block):
                b = replace(b, options={**b.options, "block": None})
            elif not blocks_named(a.document, block):
                a = replace(a, options={**a.options, "block": None})
        yield a, b


def for_second_table(options: Mapping[str, Any]) -> dict[str, Any]:
    """Return those of a job's options that hold for its second table too."""
    shared = {name: x for name, x in options.items() if not OPTIONS[name].is_of_one_table}
    fill = options.get("fill") or {}
    shared["fill"] = {name: x for name, x in fill.items() if name.startswith(_OF_TOMOGRAMS)}
    return shared


def _with_best_entries(table: ParticleTable) -> ParticleTable:
    """Where a list has a row for each class of each particle, keep the best-scored one."""
    keys = table.layout.entries
    if not keys or not all(label in table.labels for label in keys):
        return table
    ranking = table.sources.labels_of(["class", "score"])
    if len(ranking) < 2:
        return table
    labels = [*map(table.labels.find, keys), *ranking]

    def read(rows: Rows) -> Floats:
        return np.nan_to_num([rows.numbers(label) for label in labels], nan=-np.inf)

    *particle, classes, scores = np.hstack([np.zeros((len(labels), 0)), *table.block.map(read)])
    order = np.lexsort([-scores, *particle])
    repeats = np.logical_and.reduce([key[order][1:] == key[order][:-1] for key in particle])
    # Symmetry mates repeat a particle too, but within one class.
    if not repeats.any() or np.unique([*particle, classes], axis=1).shape[1] < len(scores):
        return table
    table.notices.add(
        f"{table.name} has a row for each class of each particle. The one with the best score is "
        "used, and {rows} are passed over.",
        int(repeats.sum()),
    )
    is_best = np.ones(len(scores), bool)
    is_best[order[1:][repeats]] = False
    return replace(table, chooses=is_best.take)
