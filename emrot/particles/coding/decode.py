"""Turn a chunk of a table's rows into the hub's `Particles`."""

from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np
import pyarrow as pa

from emrot.errors import DataError
from emrot.particles.coding.units import Units
from emrot.particles.model import Particles, Rotations
from emrot.particles.opening.table import ParticleTable
from emrot.presets.fields import FIELDS, TEXTS, components, split_axis
from emrot.rotations import turned
from emrot.streaming import Floats, Rows, Stored, Text, columns
from emrot.streaming import compute as pc


def read(table: ParticleTable, *wanted: str, needs: Sequence[str] = ()) -> Iterator[Particles]:
    """Yield a table's sound rows, chunk by chunk, with the `wanted` fields decoded."""
    units = Units(table)
    return table.map(lambda rows: decode(units, rows, wanted), needs)


def decode(units: Units, rows: Rows, wanted: Iterable[str]) -> Particles:
    """Decode the `wanted` fields, and parse no other column.

    "rotation", "shift", "extra_turn" and the priors can always be asked for: a table without them
    has the identity, 0 or NaN. Any other field must be one that the table has. A vector comes
    whole, with 0 for a component that the table lacks. "centre" stands for position and shift.
    """
    names = [split_axis(name)[0] for name in wanted]
    if "centre" in names:
        names = [*(name for name in names if name != "centre"), "position", "shift"]
    rows.parse(_numeric_labels(units.table, names))
    values: dict[str, Any] = {}
    in_image = [x for x in ("index", "stack") if x in names and not units.table.sources.states(x)]
    if in_image:
        index, stack = split_images(_text(units, rows, "image"))
        values = {name: index if name == "index" else stack for name in in_image}
    for name in names:
        if name not in values:
            values[name] = _field(units, rows, name)
    return Particles.from_fields(rows.row_numbers, values)


def _numeric_labels(table: ParticleTable, wanted: Iterable[str]) -> Iterator[str]:
    """Yield the particles' own columns of numbers that hold the `wanted` fields."""
    for name in wanted:
        if name in TEXTS or name == "uid":
            continue
        for source in filter(None, map(table.sources.columns.get, [name, *components(name)])):
            if not source.in_optics and not source.rule.choices:
                yield source.label


def stored_vector(units: Units, rows: Rows, name: str) -> Floats:
    """Return ``(n, 3)`` values in the hub's unit, but along the table's own axes: without S."""
    vectors = np.zeros((len(rows), 3))
    for axis, component in enumerate(components(name)):
        if units.table.sources.has(component):
            vectors[:, axis] = units.read(rows, component)
    return vectors


def split_images(images: Text) -> tuple[Floats, Text]:
    """Split ``7@stack.mrcs`` into 7 and the stack. A plain file name is image 1 of that file."""
    offsets = columns.offsets_of(images) - columns.offsets_of(images)[0]
    data, starts, ends = columns.bytes_of(images), offsets[:-1], offsets[1:]
    marks = np.append(np.flatnonzero(np.frombuffer(data, np.uint8) == ord("@")), len(data))
    mark = marks[np.searchsorted(marks, starts)]
    marked = np.flatnonzero(mark < ends)
    index = np.full(len(starts), np.nan)
    index[marked] = columns.as_numbers(columns.slices(data, starts[marked], mark[marked]))
    stacks = columns.slices(data, np.where(np.isfinite(index), mark + 1, starts), ends)
    if b":mrcs" in bytes(data):  # RELION's mark of a stack is no part of the file's name
        stacks = pc.replace_substring_regex(stacks, ":mrcs$", "")
    return np.where(np.isfinite(index), index, 1), stacks


def _field(units: Units, rows: Rows, name: str) -> Any:
    table = units.table
    if name == "rotation":
        return _rotations(table, rows)
    if name == "extra_turn":
        return table.extra_rotation(rows) if table.extra_turns else None
    if name == "angle_prior":
        return _angle_priors(table, rows)
    if name not in FIELDS:
        vectors = stored_vector(units, rows, name)
        present = [x for x in components(name)[:2] if x in table.sources.columns]
        if len(present) == 1 and name != "shift_prior":
            label = table.sources.columns[present[0]].label
            table.notices.add(f"{table.name} has {label} alone, so the other axes are taken as 0.")
        is_turned = name == "shift" and table.extra_turns
        return turned(table.extra_rotation(rows), vectors) if is_turned else vectors
    if name == "uid":
        return _uids(table, rows)
    return _text(units, rows, name) if name in TEXTS else units.read(rows, name)


def _rotations(table: ParticleTable, rows: Rows) -> Rotations:
    if table.angles is None:
        return Rotations(np.broadcast_to(np.eye(3), (len(rows), 3, 3)))
    unset = table.layout.unset
    if unset is not None:
        for label in table.angle_labels:
            table.notices.add(
                f"{label} is the placeholder {unset:g} in {{rows}}: it is unset, and taken as 0.",
                int((rows.numbers(label) == unset).sum()),
                chunk=(table.block, rows.start),
            )
    stored = Rotations(table.angle_values(rows), table.angles.preset.convention)
    if table.angles.turn_is_apart:
        return Rotations(table.extra_rotation(rows) @ stored.matrices)
    return stored


def _angle_priors(table: ParticleTable, rows: Rows) -> Floats:
    priors = np.full((len(rows), len(table.layout.priors)), np.nan)
    for place, label in enumerate(map(table.labels.find, table.layout.priors)):
        if label:
            values = rows.numbers(label)
            is_set = (np.abs(values) < 1e9) & (np.abs(values) != table.layout.prior_unset)
            priors[is_set, place] = values[is_set]
    return priors


def _text(units: Units, rows: Rows, name: str) -> Text:
    sources = units.table.sources
    if name == "micrograph" and units.table.tomograms:
        found, places = units.table.tomograms_of(rows)
        return columns.take(columns.texts([tomogram.name for tomogram in found]), places)
    if name == "micrograph":
        return units.table.micrograph_keys(rows)
    if name in sources.given:
        units.table.used.add(name)
        return columns.repeated(str(sources.given[name]), len(rows))
    if name not in sources.columns:  # an image, from its index and its stack
        index = pc.ascii_lpad(columns.format_decimals(units.read(rows, "index"), 0), 6, "0")
        stack = _text(units, rows, "stack")
        rows.refuse(columns.lengths(stack) == 0, "the row names no stack, though others do")
        return pc.binary_join_element_wise(index, stack, columns.constant("@"))
    source = sources.columns[name]
    if source.rule.numbered:
        return columns.format_decimals(units.read(rows, name), 0)
    text = columns.as_text(units.table.cells(rows, source.label, source.in_optics))
    return pc.ascii_ltrim(text, source.rule.strip) if source.rule.strip else text


def _uids(table: ParticleTable, rows: Rows) -> Stored:
    """Return the uids, which no double can hold."""
    column = rows.column(table.sources.columns["uid"].label)
    if isinstance(column, np.ndarray) and column.dtype.kind in "iu":
        return column.astype(np.uint64)
    try:
        return columns.array_of(columns.as_text(column).cast(pa.uint64()), np.uint64)
    except pa.ArrowInvalid:
        raise DataError(f"{table.name}: the uids are not all whole numbers.") from None
