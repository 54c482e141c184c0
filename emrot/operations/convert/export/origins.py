"""Say where each of an export's columns comes from: a field, a copy, a number or a constant."""

import re
from collections.abc import Collection, Container, Mapping, Sequence

from emrot.errors import UsageError, did_you_mean
from emrot.operations.convert.export.plan import (
    Constant,
    Copy,
    FromField,
    Halves,
    MadeUpUid,
    Origin,
    RowNumber,
    Rules,
    shown,
)
from emrot.parsing import normalise_label
from emrot.particles import ParticleTable, Units
from emrot.particles.recognising.recognised import same_convention
from emrot.presets import Preset, TableLayout
from emrot.presets.fields import COUNTS, LENGTHS, PIXEL_SIZES, TEXTS, components, split_axis
from emrot.streaming import Format, Table


def field_origins(
    units: Units,
    rules: Rules,
    by_row: Collection[str],
    labels: Sequence[str],
    alike: Mapping[str, Copy],
) -> dict[str, Origin]:
    """Return the origins of the columns that hold common fields."""
    sources, origins = units.table.sources, dict[str, Origin]()
    for name, rule in rules.items():
        given = None
        if name == "image" and name not in sources.columns and "stack" in sources.given:
            given = f"index@{sources.given['stack']}"
        elif name in sources.listed:
            given = "the tomogram's"
        elif name.startswith("shift_"):
            given = None if sources.has(name) else "the rest of the position"
        elif name == "position_pixel_size" and units.output_voxel:
            given = shown(sources.given.get(units.output_voxel, "the tilt series' pixel size"))
        elif not sources.columns_behind(name):
            given = shown(sources.given.get(name, sources.given.get("pixel_size", "")))
        origin = RowNumber() if name in by_row else alike.get(name) or FromField(name, rule, given)
        origins |= dict.fromkeys([x for x in rule.labels if x in labels] or [rule.label], origin)
    return origins


def origins_beside(
    rules: Rules, known: Mapping[str, Origin], own: Container[str]
) -> dict[str, Origin]:
    """Return the origins of the columns that the target expects along with those fields.

    A table that has this very layout keeps its `own`.
    """
    origins: dict[str, Origin] = {}
    for name, rule in rules.items():
        for label, value in rule.beside.items():
            origins[label] = MadeUpUid((name,)) if value == "uid" else Constant(value)
            if isinstance(value, str) and value.startswith("="):  # it repeats that column
                origins[label] = known.get(value[1:], Constant(0))
    return {
        label: origin
        for label, origin in origins.items()
        if label not in known and label not in own
    }


def other_origins(
    units: Units, layout: TableLayout, kind: Format, labels: Sequence[str], uid: MadeUpUid | None
) -> dict[str, Origin]:
    """Fill the columns that no field supplies: from a table of this very format, or by default."""
    table, origins = units.table, dict[str, Origin]()
    same_format = kind.fixed_labels and table.layout_format is kind
    common = {turn.label for turn in layout.outer}
    if table.layout.fields != layout.fields:  # two programs may mean different things by a column
        common |= layout.field_labels | table.layout.field_labels
    field_in = {rule.label: name for name, rules in layout.fields.items() for rule in rules}
    special: dict[str, Origin | None] = {"row": RowNumber(), "halves": Halves(), "uid": uid}
    for label in labels:
        name, default = field_in.get(label), layout.defaults.get(label, 0)
        if label in layout.angles or (layout.optics and label == layout.optics.key):
            continue
        if name in PIXEL_SIZES:
            raise units.no_pixel_size()
        if same_format and label not in common and label in table.labels:
            origins[label] = Copy(table.labels.find(label), as_numbers=True)
        elif isinstance(default, str):
            origins[label] = special.get(default) or Constant(default)
        else:
            is_whole = name is None or name in COUNTS or name in TEXTS
            origins[label] = Constant(default if is_whole else float(default))
    return origins


def is_kin(table: ParticleTable, layout: TableLayout) -> bool:
    """Tell whether the target lets unknown columns be, and the table is no other program's."""
    same_labels = table.program is None or table.layout.signature == layout.signature
    return same_labels and bool(layout.optics or layout.keeps_unknown)


def unchanged_fields(
    table: ParticleTable, target: Preset, layout: TableLayout, rules: Rules
) -> tuple[dict[str, Copy], bool]:
    """Return the fields that both layouts store alike, and whether they store the pose alike."""
    if not is_kin(table, layout):
        return {}, False
    alike = {
        name: Copy(source.label, in_optics=source.in_optics)
        for name, rule in rules.items()
        if (source := table.sources.columns.get(name)) and source.rule.stores_like(rule)
    }
    shifts = [name for name in components("shift") if name in rules]
    own, theirs = ([*map(normalise_label, x)] for x in (table.angle_labels, layout.angles))
    keeps_pose = own == theirs and same_convention(target, table.known_angles.preset)
    if table.extra_turns:  # the shift is along the axes of S, so S, angles and shift stay together
        keeps_pose &= layout.outer == table.layout.outer and all(name in alike for name in shifts)
        alike = {name: copy for name, copy in alike.items() if keeps_pose or name not in shifts}
    return alike, keeps_pose


def other_columns(
    table: ParticleTable, layout: TableLayout, taken: Collection[str], keeps_pose: bool
) -> dict[str, Copy]:
    """Return the columns that are no business of the export's, from both blocks."""
    if not is_kin(table, layout):
        return {}
    # A second column for a length would contradict the one that is written.
    stale = [
        rule.label
        for name, rules in table.layout.fields.items()
        for rule in rules
        if name not in layout.fields or split_axis(name)[0] in LENGTHS
    ]
    if table.extra_turns and not keeps_pose:
        stale += table.layout.priors
    left_out = set(map(normalise_label, [*taken, *stale]))
    copies = _copies(table, with_optics=bool(layout.optics))
    return {label: copy for label, copy in copies.items() if normalise_label(label) not in left_out}


def other_blocks_to_copy(table: ParticleTable, layout: TableLayout) -> list[Table]:
    read = [table.block, table.optics.block] if table.optics else [table.block]
    others = [block for block in table.document.tables if block not in read]
    return others if layout.optics and is_kin(table, layout) else []


def carried_columns(table: ParticleTable, patterns: Sequence[str]) -> dict[str, Copy]:
    """Return the columns that --carry names. A vector's name stands for all its elements."""
    copies, chosen = _copies(table, with_optics=True), dict[str, Copy]()
    for pattern in patterns:
        wanted = re.escape(normalise_label(pattern)).replace(r"\*", ".*") + r"(\[[\d,]+\])?"
        found = {x: copy for x, copy in copies.items() if re.fullmatch(wanted, normalise_label(x))}
        if not found:
            raise UsageError(
                f"`--carry {pattern}`: {table.name} has no such column."
                + did_you_mean(pattern, copies)
            )
        chosen |= found
    return chosen


def in_input_order(
    table: ParticleTable, labels: Sequence[str], origins: Mapping[str, Origin]
) -> list[str]:
    """Put each label where the column that it comes from stood, and new ones last."""
    places = {label: place for place, label in enumerate(table.block.labels)}

    def place(label: str) -> int:
        origin = origins.get(label)
        own = table.sources.labels_of([origin.name]) if isinstance(origin, FromField) else []
        return places.get(next(iter(own), table.labels.find(label)), len(places))

    return sorted(labels, key=place)


def _copies(table: ParticleTable, with_optics: bool) -> dict[str, Copy]:
    of_optics = table.optics.block.labels if table.optics and with_optics else ()
    copies = {label: Copy(label) for label in table.block.labels}
    return copies | {
        label: Copy(label, in_optics=True) for label in of_optics if label not in copies
    }
