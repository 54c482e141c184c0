"""Keep in step with a table's rows the further poses that some programs give each particle.

Those are the bodies of a multi-body refinement, in blocks of their own, and M's time samples, in
columns such as wrpAngleRot1 and wrpAngleRot2.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import count, takewhile

import numpy as np

from emrot.errors import DataError, counted, listing
from emrot.particles.opening.table import ParticleTable
from emrot.presets import components
from emrot.streaming import Columns, Edit, Ints, Mask, Rows, Table


def bodies_of(table: ParticleTable) -> list[Table]:
    """Return the other blocks whose row i belongs to the table's row i."""
    if table.not_poses:
        return []
    return [block for block in table.document.tables if replace(table, block=block).not_poses]


def note_bodies(table: ParticleTable) -> None:
    """Say that the bodies do not follow a change of the map, if there are any."""
    if bodies := bodies_of(table):
        table.notices.add(
            f"The angles in {listing(f'data_{block.name}' for block in bodies)} are not poses, but "
            f"{replace(table, block=bodies[0]).not_poses}. They stay as they are, and fit only if "
            "the bodies' masks and axes are changed along with the map."
        )


def in_step(tables: Sequence[ParticleTable], edits: Mapping[Table, Edit]) -> dict[Table, Edit]:
    """Return the edits, completed so that the particles and their bodies keep the same rows.

    A row that any of these blocks loses, they all lose. A body with no edit of its own also
    repeats the rows that the particles repeat. Finding those rows takes a pass over the blocks.
    """
    poses = next((table for table in tables if not table.not_poses), tables[0])
    bodies, result = bodies_of(poses), dict(edits)
    if not bodies and not poses.not_poses:
        return result
    times = {}
    for table in tables:
        if table is poses or table.block in bodies:
            with table.looking_ahead():
                times[table.block] = _times_written(table.block, edits[table.block])
    own = times[poses.block]
    if all(each.all() for each in times.values()) and len(np.unique(own)) <= 1:
        if (copies := own.max(initial=1)) == 1:
            return result
        return {body: _repeating(np.full(_count_rows(body), copies)) for body in bodies} | result

    if poses.not_poses:
        raise DataError(
            f"{poses.name}: no row of data_{poses.block.name} can be left out without putting it "
            "out of step with the particles. Leave out `--block`, or mend the row."
        )
    for body in bodies:
        if (count := _count_rows(body)) != len(own):
            raise DataError(
                f"{poses.name} has {counted(len(own), 'particle')}, but {counted(count, 'row')} in "
                f"data_{body.name}, so no row can be left out without putting them out of step."
            )
    is_kept = np.all([*times.values()], axis=0)
    for block, each in times.items():  # a block still gets the rows that it drops, to count them
        result[block] = _restricted(edits[block], is_kept | (each == 0))
    return {body: _repeating(own * is_kept) for body in bodies} | result


def _count_rows(block: Table) -> int:
    return sum(map(len, block.chunks()))


def _times_written(block: Table, edit: Edit) -> Ints:
    """Return how many rows an edit makes of each row of a block."""

    def count(chunk: Rows) -> Ints:
        return np.bincount(edit.work(chunk)[0].index, minlength=len(chunk))

    return np.concatenate([np.zeros(0, np.int64), *block.map(count, edit.growth)])


def _restricted(edit: Edit, is_given: Mask) -> Edit:
    return replace(edit, work=lambda rows: edit.work(rows.select(is_given[rows.row_numbers])))


def _repeating(times: Ints) -> Edit:
    """Return the edit that writes each row so many times, and changes nothing."""

    def work(rows: Rows) -> tuple[Rows, Columns]:
        rows.check()
        return rows.select(np.repeat(np.arange(len(rows)), times[rows.row_numbers])), {}

    return Edit(work, growth=int(times.max(initial=1)))


def later_samples(table: ParticleTable) -> list[ParticleTable]:
    """Return the table as it is read for each time sample after the first."""
    first = table.layout.sample_suffix
    if not first:
        return []

    def label_in(sample: int, label: str) -> str:
        return table.labels.find(f"{label.removesuffix(first)}{sample}")

    tables = []
    for sample in takewhile(lambda k: all(label_in(k, x) for x in table.layout.angles), count(2)):
        columns = dict(table.sources.columns)
        for name in {*components("position")} & {*columns}:
            label = label_in(sample, columns[name].label)
            if not label:
                raise DataError(
                    f"{table.name}: time sample {sample} has angles, but no {name}. Add that "
                    "column, or remove the sample's angles."
                )
            columns[name] = replace(columns[name], label=label)
        assert table.program
        angles = table.angle_columns(
            table.program, [label_in(sample, x) for x in table.layout.angles]
        )
        tables.append(
            replace(table, angles=angles, sources=replace(table.sources, columns=columns))
        )
    return tables


def on_all_samples(first: Edit, later: Sequence[Edit]) -> Edit:
    """Return one edit that makes the same change to each time sample."""

    def work(chunk: Rows) -> tuple[Rows, Columns]:
        rows, values = first.work(chunk)
        for edit in later:
            theirs, more = edit.work(chunk)
            if theirs.index.tolist() != rows.index.tolist():
                raise rows.error(0, "a row near here is bad in only some time samples; mend it")
            values |= more
        return rows, values

    return replace(first, work=work) if later else first
