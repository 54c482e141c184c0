"""What a file holds."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from emrot.errors import DataError, counted, listing
from emrot.particles import ParticleTable, Units, open_particles
from emrot.streaming import Floats, PathLike, Rows


@dataclass
class _Tally:
    """The range of each of a table's angle columns, and its pixel sizes."""

    ranges: dict[str, tuple[float, float]] = field(default_factory=dict)
    pixel_sizes: set[float] = field(default_factory=set)


def describe(path: PathLike, options: Mapping[str, Any]) -> list[tuple[str, str]]:
    """Return a file's facts as headings and texts. Rows that cannot be read are only counted."""
    with open_particles(path, {**options, "drop_bad_rows": True}) as opened:
        document = opened.document
        assert document.format
        try:
            found, trouble = opened.tables(need_angles=False), ""
        except DataError as error:
            if options.get("columns") or options.get("block"):
                raise
            found, trouble = [], str(error)
        by_block = {table.block: table for table in found}
        program = found[0].program if found else None
        facts = [("File", document.name), ("Format", document.format.title)]
        facts.append(("Program", f"{program.title} ({program.name})" if program else "not known"))
        for block in document.tables:
            table = by_block.get(block)
            about_poses = _about_poses(table) if table else []
            count = table.rows_seen if table else sum(block.map(len))
            size = f"{counted(count, 'row')}, {counted(len(block.labels), 'column')}"
            if block.is_key_value:
                size = counted(len(block.labels), "value")
            if document.format.has_blocks:
                facts.append(("Block", f"data_{block.name}: {size}"))
            else:
                facts.append(("Rows", size))
            facts += about_poses
        if trouble:
            facts.append(("Angles", trouble))
    return facts


def _tally(table: ParticleTable) -> _Tally:
    def look(rows: Rows) -> tuple[dict[str, Floats], Floats]:
        labels = [*table.angle_labels, *reversed(table.extra_turns)] if len(rows) else []
        ends = {x: np.array([rows.numbers(x).min(), rows.numbers(x).max()]) for x in labels}
        try:
            return ends, np.unique(Units(table).read(rows, "pixel_size"))
        except DataError:
            return ends, np.zeros(0)

    tally = _Tally()
    for ends, sizes in table.map(look):
        tally.pixel_sizes.update(np.round(sizes, 5).tolist())
        for label, (low, high) in ends.items():
            before = tally.ranges.get(label, (low, high))
            tally.ranges[label] = min(low, before[0]), max(high, before[1])
    return tally


def _about_poses(table: ParticleTable) -> list[tuple[str, str]]:
    tally = _tally(table)
    table.finish(reports_dropped=True)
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
