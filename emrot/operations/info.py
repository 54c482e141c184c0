"""What a file holds."""

import re
from dataclasses import dataclass, field

import numpy as np

from emrot.errors import DataError, counted, listing
from emrot.particles import InputOptions, ParticleTable, Units
from emrot.particles.opening import find_tables, open_input
from emrot.streaming import PathLike, Rows, Table
from emrot.streaming.columns import Floats


@dataclass
class _Tally:
    """A block's rows, the range of each angle column, and its pixel sizes."""

    rows: int = 0
    ranges: dict[str, tuple[float, float]] = field(default_factory=dict)
    pixel_sizes: set[float] = field(default_factory=set)


def describe(path: PathLike, options: InputOptions) -> list[tuple[str, str]]:
    """Return a file's facts as headings and texts. Bad rows are counted, not refused."""
    with open_input(path, options.passthrough) as document:
        assert document.format
        try:
            found, trouble = find_tables(document, options, need_angles=False), ""
        except DataError as error:
            if options.columns or options.block:
                raise
            found, trouble = [], str(error)
        by_block = {table.block: table for table in found}
        program = found[0].program if found else None
        facts = [("File", document.name), ("Format", document.format.title)]
        facts.append(("Program", f"{program.title} ({program.name})" if program else "not known"))
        for block in document.tables:
            table = by_block.get(block)
            tally = _tally(block, table)
            size = f"{counted(tally.rows, 'row')}, {counted(len(block.labels), 'column')}"
            size = counted(len(block.labels), "value") if block.is_key_value else size
            is_star = document.format.name == "star"
            facts.append(("Block", f"data_{block.name}: {size}") if is_star else ("Rows", size))
            if table:
                facts += _about_poses(table, tally)
        facts += [("Angles", trouble)] if trouble else []
        document.notices.issue()
    return facts


def _tally(block: Table, table: ParticleTable | None) -> _Tally:
    def look(chunk: Rows) -> tuple[int, dict[str, Floats], Floats]:
        if table is None:
            return len(chunk), {}, np.zeros(0)
        rows = table.reject_bad_rows(chunk)
        labels = [*table.angle_labels, *reversed(table.extra_turns)]
        ends = {
            x: np.array([f(rows.numbers(x)) for f in (np.min, np.max)]) for x in labels if len(rows)
        }
        try:
            sizes = np.unique(Units(table).read(rows, "pixel_size"))
        except DataError:
            sizes = np.zeros(0)
        return len(chunk), ends, sizes

    tally = _Tally()
    for count, ends, sizes in block.map(look):
        tally.rows += count
        tally.pixel_sizes.update(np.round(sizes, 5).tolist())
        for label, (low, high) in ends.items():
            before = tally.ranges.get(label, (low, high))
            tally.ranges[label] = min(low, before[0]), max(high, before[1])
    return tally


def _about_poses(table: ParticleTable, tally: _Tally) -> list[tuple[str, str]]:
    table.give_last_notices()
    preset = table.angles.preset if table.angles else None
    width = max(map(len, tally.ranges), default=0)
    none = f"none recognised among {listing(table.block.labels)}"
    facts = [("  Angles", f"{preset.name} ({' '.join(preset.names)})" if preset else none)]
    facts += [("", f"{x:<{width}}  {low:g} to {high:g}") for x, (low, high) in tally.ranges.items()]
    if shifts := table.shift_labels:
        unit = table.sources.unit("shift").replace("angstrom", "Å").replace("box", "box widths")
        unit = re.sub(r"(pixel|voxel)$", r"\1s", unit).replace("-", " ")
        facts.append(("  Shifts", f"{', '.join(shifts)} ({unit})"))
    sizes = listing((f"{size:g} Å" for size in sorted(tally.pixel_sizes)), most=10)
    facts.append(("  Pixel size", sizes or "not stated"))
    if table.rows_dropped:
        facts.append(("  Bad rows", f"{table.rows_dropped:,}; `emrot convert` names the first"))
    return facts
