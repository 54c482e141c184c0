"""Apply an operation that edits poses, such as a transform, to a file or to DataFrames."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from types import MappingProxyType
from typing import cast

import numpy as np

from emrot.errors import DataError, UsageError, listing
from emrot.formats.script_tables import ScriptTable
from emrot.operations.destination import Destination, output_format
from emrot.operations.report import Report, make_report
from emrot.particles import InputOptions, ParticleTable, Precision
from emrot.particles.opening import SameKind, find_tables, open_input, single_table
from emrot.particles.samples import later_samples, on_all_samples
from emrot.streaming import Edit, PathLike, Rows, Table
from emrot.streaming.columns import Columns
from emrot.streaming.output import check_output


class Operation:
    """The edit to one table, how many rows it makes of each, and its lines of the summary."""

    edit: Edit
    growth: int
    details: list[str]
    other_edits: Mapping[Table, Edit] = MappingProxyType({})  # to blocks such as the optics


def edit_file(
    action: str,
    operation: Callable[[ParticleTable, Precision], Operation],
    path: PathLike,
    output: PathLike,
    options: InputOptions,
    overwrite: bool,
) -> Report:
    """Stream a file through an operation, which is made for each of its tables with angles."""
    check_output(output, overwrite)
    with open_input(path, options.passthrough) as document:
        tables = find_tables(document, options)
        destination = destination_for_edit(tables[0], output, overwrite)
        poses = _with_poses(tables)
        steps = {
            table.block: _on_samples(table, lambda x: operation(x, destination.precision))
            for table in poses
        }
        first = steps[poses[0].block]
        lost = destination.save(poses, _edits(steps) | keep_in_step(poses[0], first.growth))
        return make_report(
            action, poses, output, growth=first.growth, left_behind=lost, details=first.details
        )


def destination_for_edit(table: ParticleTable, output: PathLike, overwrite: bool) -> Destination:
    """Return where an edited table goes. It keeps its columns, whatever the output's format."""
    document = table.document
    destination = Destination.of(document, output, output_format(document, output), overwrite)
    if destination.format.name == "star" and table.layout_format not in ("", "star"):
        document.notices.add(
            f"{output} has the columns of {document.name} as they are. For a STAR file that a "
            "program opens, export it with `emrot convert`."
        )
    return destination


def edit_frames(
    frames: SameKind,
    options: InputOptions,
    operation: Callable[[ParticleTable], Operation],
    moves_poses: bool = True,
    one_table: bool = False,
) -> SameKind:
    """Return a copy of `frames` with each table of angles edited, and issue the notices.

    With `one_table`, only one block may hold particles, and it need have no angles yet.
    """
    from emrot.formats.dataframes import frames_document  # files do without pandas

    document = frames_document(frames)
    tables = find_tables(document, options, need_angles=not one_table)
    tables = [single_table(tables)] if one_table else tables
    tables = _with_poses(tables) if moves_poses else tables
    steps = {
        table.block: _on_samples(table, operation) if moves_poses else operation(table)
        for table in tables
    }
    edits = _edits(steps)
    if moves_poses and not one_table:
        edits |= keep_in_step(tables[0], steps[tables[0].block].growth)
    blocks = [
        block.edited(edits[block]) if block in edits else block.copy()
        for block in cast("list[ScriptTable]", document.tables)
    ]
    make_report("rewrite", tables)
    edited = dict(zip(frames, blocks, strict=True)) if isinstance(frames, Mapping) else blocks[0]
    return cast(SameKind, edited)


def _edits(steps: Mapping[Table, Operation]) -> dict[Table, Edit]:
    others = {block: edit for step in steps.values() for block, edit in step.other_edits.items()}
    return others | {block: step.edit for block, step in steps.items()}


def _on_samples(table: ParticleTable, operation: Callable[[ParticleTable], Operation]) -> Operation:
    step = operation(table)
    step.edit = on_all_samples(step.edit, [operation(later).edit for later in later_samples(table)])
    return step


def _with_poses(tables: list[ParticleTable]) -> list[ParticleTable]:
    if poses := [table for table in tables if not table.not_poses]:
        return poses
    raise DataError(
        f"{tables[0].name}: the angles in data_{tables[0].block.name} are not poses, but "
        f"{tables[0].not_poses}. Choose the block of the particles with `--block`."
    )


def keep_in_step(poses: ParticleTable, growth: int) -> dict[Table, Edit]:
    """Leave the angles that are no poses as they are, with a row for each row of the particles."""

    def repeat(rows: Rows) -> tuple[Rows, Columns]:
        rows.check()
        return rows.select(np.repeat(np.arange(len(rows)), growth)), {}

    blocks = {block: replace(poses, block=block).not_poses for block in poses.document.tables}
    if not (others := [block for block, what in blocks.items() if what]):
        return {}
    if poses.options.drop_bad_rows:
        raise UsageError(
            f"`--drop-bad-rows` would put the particles of {poses.name} out of step with the rows "
            f"of data_{others[0].name}. Mend the rows instead."
        )
    poses.notices.add(
        f"The angles in {listing(f'data_{block.name}' for block in others)} are not poses, but "
        f"{blocks[others[0]]}. They stay as they are, and fit only if the bodies' masks and axes "
        "are changed along with the map."
    )
    return dict.fromkeys(others, Edit(repeat, growth=growth))
