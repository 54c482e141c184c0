"""Shifts that are fractions of the box, where the box's width is known only to another table."""

from dataclasses import replace

import numpy as np

from emrot.particles.coding.units import Units
from emrot.particles.opening.table import ParticleTable
from emrot.particles.options import InputOptions
from emrot.presets.fields import BOX_UNIT
from emrot.streaming import Rows
from emrot.streaming.columns import Floats


def lacks_width(table: ParticleTable) -> bool:
    """Tell whether a table's shifts are fractions of a box of unknown width."""
    return table.sources.unit("shift") == BOX_UNIT and not table.sources.knows_angstrom("shift")


def with_shift_box(options: InputOptions, first: ParticleTable) -> InputOptions:
    """Return the options of a second table, with --shift-box if the `first` has no use for it."""
    if first.options.shift_box is None or first.sources.unit("shift") == BOX_UNIT:
        return options
    first.options.used.add("shift_box")
    return replace(options, shift_box=first.options.shift_box)


def with_box_of(table: ParticleTable, other: ParticleTable) -> ParticleTable:
    """Let the box that the user gave for the `other` serve a table that states none."""
    if table.sources.has("box") or "box" not in other.sources.given:
        return table
    given = {**table.sources.given, "box": other.sources.given["box"]}
    return replace(table, sources=replace(table.sources, given=given))


def box_widths(table: ParticleTable) -> Floats:
    """Return the width in Å of each sound row's box."""

    def read(chunk: Rows) -> Floats:
        return Units(table).box_width(table.reject_bad_rows(chunk, table.shift_labels))

    return np.concatenate(list(table.block.map(read)))
