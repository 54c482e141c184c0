"""The driver that applies an operation, such as a transform, to a file or to DataFrames.

An operation only turns `Particles` into `Particles`. This driver does the rest: chunks, bad rows,
precision, rows that are dropped or repeated, time samples, and the blocks that stay in step.
"""

import os
import re
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, TypeVar, cast

import numpy as np

from emrot.errors import DataError, UsageError, counted
from emrot.formats.script_tables import ScriptTable
from emrot.operations.destination import Destination
from emrot.operations.report import Report, make_report
from emrot.options import Tables
from emrot.particles import Particles, ParticleTable, Precision, Units, in_step, open_particles
from emrot.particles.coding.decode import decode, read
from emrot.particles.coding.encode import EXACT
from emrot.particles.coding.mirror_images import MirroredImages
from emrot.particles.coding.write_back import PoseWriter
from emrot.particles.further_poses import later_samples, on_all_samples
from emrot.particles.uids import are_made_up, hashed, made_up_uids
from emrot.streaming import Columns, Edit, Ints, Mask, PathLike, Rows, Table, check_output, columns

SameKind = TypeVar("SameKind", bound=Tables)


@dataclass(frozen=True)
class Operation:
    """A function from particles to particles, with what the driver must know of it.

    `apply` gets the fields that it `reads`, for some of the table's rows at a time. It may drop or
    repeat particles, by `Particles.take`, but keeps their order. Of its result, the fields that it
    `changes` are written, and NaN leaves a value as it stands.
    """

    apply: Callable[[Particles], Particles]
    reads: Sequence[str] = ()
    changes: Collection[str] = ()  # of "rotation", "shift", their priors, and "index"
    relies_on_shifts: bool = False  # they must be numbers, even if it does not read them
    adds_shifts: bool = False  # a table that has no columns for them needs some
    copies: int = 1  # the particles that each one becomes
    original: int = 0  # which of those is the particle itself
    mirrors_images: str = ""  # the images' axis that is negated, which the CTF must follow
    units: Units | None = None  # where lengths are not to be in Å
    details: Sequence[str] = ()  # lines of the summary


class UnfitRows(Exception):
    """Raised by an operation that cannot serve some particles. They are treated as bad rows.

    `cause` is about the first of those marked `unfit`, and `kind` ends "the rows …" for them all.
    """

    def __init__(self, unfit: Mask, cause: str, kind: str) -> None:
        super().__init__(cause)
        self.unfit, self.cause, self.kind = unfit, cause, kind


Planner = Callable[[ParticleTable], Operation]  # makes the operation for one table


def edit_file(
    action: str,
    plan: Planner,
    path: PathLike,
    output: PathLike,
    overwrite: bool,
    options: Mapping[str, Any],
) -> Report:
    """Stream each of a file's tables of poses through its operation."""
    check_output(output, overwrite)
    with open_particles(path, options) as opened:
        tables = _with_poses(opened.tables())
        destination = Destination.for_edit(tables[0], output, overwrite)
        operations = {table: plan(table) for table in tables}
        lost = save_edited(operations, destination)
        details = operations[tables[0]].details
        return make_report(action, tables, output, left_behind=lost, details=details)


def edit_frames(frames: SameKind, plan: Planner, options: Mapping[str, Any]) -> SameKind:
    """Return a copy of a script's tables, with each table of poses changed by its operation."""
    with open_particles(in_memory(frames), options) as opened:
        tables = _with_poses(opened.tables())
        return edited_frames(frames, tables, edits_for({x: plan(x) for x in tables}, EXACT))


def save_edited(
    operations: Mapping[ParticleTable, Operation], destination: Destination
) -> list[str]:
    """Write the tables' file with their operations applied. Return the blocks that had no place."""
    return destination.save([*operations], edits_for(operations, destination.precision))


def in_memory(frames: SameKind) -> SameKind:
    """Return a script's tables, and refuse a path, since the result is of the same kind."""
    if isinstance(frames, str | os.PathLike):
        raise UsageError(
            "Expected a DataFrame of pandas or polars, or a dict of blocks, not a path. Read the "
            "file with emrot.read first."
        )
    return frames


def edited_frames(
    frames: SameKind, tables: Sequence[ParticleTable], edits: Mapping[Table, Edit]
) -> SameKind:
    """Return a copy of the `frames` that the tables were opened from, with the edits."""
    edits = in_step(tables, edits)
    blocks = [
        block.edited(edits[block]) if block in edits else block.copy()
        for block in cast("list[ScriptTable]", tables[0].document.tables)
    ]
    if isinstance(frames, Mapping):
        return cast(SameKind, dict(zip(frames, blocks, strict=True)))
    return cast(SameKind, blocks[0])


def edits_for(
    operations: Mapping[ParticleTable, Operation], precision: Precision
) -> dict[Table, Edit]:
    """Return the edit of each block that the operations change."""
    edits: dict[Table, Edit] = {}
    for table, operation in operations.items():
        units = operation.units or Units(table)
        first, *later = (
            _Run(operation, replace(units, table=sample), precision)
            for sample in (units.table, *later_samples(units.table))
        )
        edit = on_all_samples(first.edit, [run.edit for run in later])
        if operation.copies > 1:
            edit = _with_own_uids(edit, table, operation.original)
            edit = _with_own_names(edit, table, operation.original)
        edits[table.block] = edit
        if first.mirrored:
            edits |= first.mirrored.other_edits
    return edits


class _Run:
    """One operation on one table: decode each chunk, apply the operation, and encode the result."""

    def __init__(self, operation: Operation, units: Units, precision: Precision) -> None:
        table = units.table
        self._operation, self._units = operation, units
        self._reads, self._writer, self.mirrored = [*operation.reads], None, None
        needs = table.sources.labels_of(["position"] if "centre" in operation.reads else [])
        if operation.mirrors_images:
            self.mirrored = MirroredImages(table, operation.mirrors_images)
        if operation.changes or operation.relies_on_shifts:
            self._writer = PoseWriter(units, precision, operation.changes, operation.adds_shifts)
            if self._writer.adds_angles and "rotation" not in operation.changes:
                self._reads.append("rotation")
            if operation.relies_on_shifts or "shift" in operation.changes:
                needs = [*table.sources.labels_of([self._writer.shift_vector]), *needs]
        added = self._writer.added_labels if self._writer else []
        self.edit = table.edit(Edit(self._work, added=added, growth=operation.copies), needs)

    def _work(self, rows: Rows) -> tuple[Rows, Columns]:
        old = decode(self._units, rows, self._reads)
        try:
            new = self._operation.apply(old)
        except UnfitRows as refusal:
            return self._work(self._without(rows, refusal))
        shifts_before = old.shift
        if new.row is not old.row:
            places = np.searchsorted(old.row, new.row)
            rows, shifts_before = rows.select(places), shifts_before[places]
        values = self._writer.columns(rows, new, shifts_before) if self._writer else {}
        if self.mirrored:
            values |= self.mirrored.particle_columns(rows)
        return rows, values

    def _without(self, rows: Rows, refusal: UnfitRows) -> Rows:
        table = self._units.table
        if not table.may_drop_rows:
            rows.refuse(
                refusal.unfit, f"{refusal.cause}, or leave out such rows with `--drop-bad-rows`"
            )
        notice = f"The output leaves out {{rows}} {refusal.kind}."
        table.notices.add(notice, int(refusal.unfit.sum()))
        return rows.select(~refusal.unfit)


def _with_poses(tables: list[ParticleTable]) -> list[ParticleTable]:
    if poses := [table for table in tables if not table.not_poses]:
        return poses
    raise DataError(
        f"{tables[0].name}: the angles in data_{tables[0].block.name} are not poses, but "
        f"{tables[0].not_poses}. Choose the block of the particles with `--block`."
    )


def _with_own_uids(edit: Edit, table: ParticleTable, original: int) -> Edit:
    """Give the copies that an edit makes new uids, or else say which numbers they share.

    cryoSPARC takes rows with one uid for one. The copy at the place `original` keeps the old uid.
    """
    if ids := table.sources.labels_of(["id"]):
        table.notices.add(f"The mates of a particle share its {ids[0]}.")
    if not table.sources.has("uid"):
        return edit
    with table.looking_ahead():
        every = np.concatenate(
            [np.zeros(0, np.uint64), *(x.field("uid") for x in read(table, "uid"))]
        )
    if repeats := len(every) - len(np.unique(every)):
        table.notices.add(
            f"{table.name} repeats a uid in {counted(repeats, 'row')}, so the mates' uids repeat "
            "too. Expand a table in which each row has its own."
        )
    # The whole table goes into each uid, or a second expansion would make the first one's again.
    of_table = hashed([every]).sum(keepdims=True)
    make = made_up_uids if len(every) and are_made_up(every) else hashed
    label, source = table.sources.columns["uid"].label, table.layout.source_uid
    added = [source] if source and source not in table.labels else []

    def work(chunk: Rows) -> tuple[Rows, Columns]:
        rows, values = edit.work(chunk)
        old = decode(Units(table), rows, ["uid"]).field("uid")
        copy = _copy_numbers(rows)
        new = np.where(copy == original, old, make([old, copy, of_table]))
        return rows, values | {label: new} | dict.fromkeys(added, old)

    return replace(edit, work=work, added=[*edit.added, *added])


def _with_own_names(edit: Edit, table: ParticleTable, original: int) -> Edit:
    """Give the copies that an edit makes new names: TS_01/7-2 for the second of TS_01/7.

    RELION names each extracted file after its particle. The copy at `original` keeps the old name.
    """
    if not (labels := table.sources.labels_of(["name"])):
        return edit

    def dashes(rows: Rows) -> int:
        names = "\n".join(rows.text(labels[0]).to_pylist())
        return max(map(len, re.findall(r"(?m)(?<!-)(-+)\d+$", names)), default=0)

    with table.looking_ahead():  # a longer mark than any name ends with, so that none is made twice
        mark = "-" * (max(table.map(dashes), default=0) + 1)
    table.notices.remark(f"In {labels[0]}, each mate has {mark} and its number added.")

    def work(chunk: Rows) -> tuple[Rows, Columns]:
        rows, values = edit.work(chunk)
        copy = _copy_numbers(rows)
        numbers = range(copy.max(initial=0) + 1)
        endings = columns.texts(["" if n == original else f"{mark}{n + 1}" for n in numbers])
        names = columns.join_cells(rows.text(labels[0]), columns.take(endings, copy))
        return rows, values | {labels[0]: names}

    return replace(edit, work=work)


def _copy_numbers(rows: Rows) -> Ints:
    """Return each row's place among the copies of its particle, from 0."""
    return np.arange(len(rows)) - np.searchsorted(rows.index, rows.index)
