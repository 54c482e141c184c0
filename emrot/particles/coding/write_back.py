"""Write changed poses back into the columns that they came from."""

from collections.abc import Callable
from dataclasses import replace
from fnmatch import filter as matching

import numpy as np

from emrot.errors import DataError
from emrot.particles.coding.decode import decode, stored_vector
from emrot.particles.coding.encode import Precision, encode_angles
from emrot.particles.coding.units import Units
from emrot.particles.model import Rotations
from emrot.particles.opening.table import ParticleTable
from emrot.particles.recognising.angle_search import labelled_sets
from emrot.presets import ColumnRule, all_presets
from emrot.presets.fields import components, split_axis
from emrot.rotations import turned
from emrot.streaming import Edit, Rows
from emrot.streaming.columns import Columns, Floats

# A change below this, in Å, is round-off, and leaves its cell as it is.
_NO_CHANGE = 1e-9
_ALIGNMENT_SIZE = "alignment_pixel_size"


class PoseWriter:
    """Turns R and d into a table's own columns, and adds those that it lacks.

    In the values that it is given, NaN leaves a row as it is.
    """

    def __init__(self, units: Units, precision: Precision, moves_shifts: bool) -> None:
        table = self.table = units.table
        self.units, self._precision = units, precision
        table.check_editable()
        preset = table.angles.preset if table.angles else table.program
        if preset is None:
            raise DataError(
                f"{table.name} has no angle columns, and is no program's own table, so there is no "
                "place for the poses. Export it first, as with `--to relion`."
            )
        self.adds_angles = len(table.angle_labels) < len(preset.names)
        own = [table.labels.find(label) or label for label in table.layout.angles]
        self.angles = table.angle_columns(preset, own if self.adds_angles else table.angle_labels)
        if table.options.source or table.options.columns:  # otherwise recognition has said it
            _note_other_angles(table, self.angles.labels)

        in_position = table.layout.positions_include_shift and table.sources.has_vector("position")
        self._vector = "position" if in_position else "shift"
        self._rules = _shift_columns(table, self._vector, moves_shifts, self.angles.labels)
        self._added = [x.label for x in self._rules.values() if x.label not in table.block.labels]
        self._size_label = _pixel_size_column(table, self._rules, self._added)
        self.needed_labels = table.sources.labels_of(components(self._vector))

    def edit(self, work: Callable[[Rows], tuple[Rows, Columns]], growth: int = 1) -> Edit:
        """Return the edit that does `work` to each chunk, and makes `growth` rows of each row."""
        added = [label for label in self.angles.labels if label not in self.table.block.labels]
        added += [*self._added, *filter(None, [self._size_label])]

        def complete(chunk: Rows) -> tuple[Rows, Columns]:
            rows, values = work(chunk)
            if self._added and self._added[0] not in values:  # new columns have no cells to keep
                values |= self.shift_columns(rows, np.zeros((len(rows), 3)))
            if self._size_label:
                sizes = self.units.read(rows, _ALIGNMENT_SIZE)
                values[self._size_label] = self._precision.number(sizes)
            return rows, values

        return Edit(complete, added=added, growth=growth)

    def rotation_columns(self, rows: Rows, matrices: Floats) -> Columns:
        """Return the angle columns for ``(n, 3, 3)`` matrices R."""
        kind = self.table.document.format
        needs_pose = self.adds_angles and not (kind and kind.has_bare_rows)
        if needs_pose and (kept := np.isnan(matrices)).any():
            old = decode(self.units, rows, ["rotation"]).rotation.matrices
            matrices = np.where(kept, old, matrices)
        return encode_angles(self.table, rows, Rotations(matrices), self.angles, self._precision)

    def shift_columns(self, rows: Rows, change: Floats) -> Columns:
        """Return the shift columns after ``(n, 3)`` Å are added to d."""
        if self.table.extra_turns:
            change = turned(self.table.extra_rotation(rows).swapaxes(-1, -2), change)
        new = stored_vector(self.units, rows, self._vector) + np.nan_to_num(change)
        changed, result = np.abs(change) > _NO_CHANGE, Columns()
        for name, rule in self._rules.items():
            axis = split_axis(name)[1]
            stored = self.units.from_hub(rows, name, rule, new[:, axis])
            if rule.label not in self._added:
                minus = self.table.sources.columns[name].minus_label
                stored = np.where(
                    changed[:, axis], stored + (rows.numbers(minus) if minus else 0), np.nan
                )
            result[rule.label] = self._precision.number(stored)
        return result


def _note_other_angles(table: ParticleTable, changed: tuple[str, ...]) -> None:
    for labels, preset in labelled_sets(table, all_presets()).items():
        if not {*labels} & {*changed}:
            table.notices.add(
                f"{table.name} also has {preset.title}'s angles, {', '.join(labels)}. Those are "
                "not changed, and no longer fit the other angles and the shifts."
            )


def _shift_columns(
    table: ParticleTable, vector: str, may_add: bool, angle_labels: tuple[str, ...]
) -> dict[str, ColumnRule]:
    """Return the column for each component of `vector`: the table's, or a new one in its unit."""
    sources, rules = table.sources, {}
    for name in components(vector)[: 2 + table.has_volumes]:
        source = sources.columns.get(name)
        # The shift of a 2D alignment stays with it when a pose is added, and the pose gets its own.
        displaced = source and source.rule.unless and matching(angle_labels, source.rule.unless)
        if source and not displaced:
            rules[name] = replace(source.rule, label=source.label)
        elif (may_add or displaced) and (options := table.layout.fields.get(name)):
            rules[name] = next((r for r in options if r.unit == sources.unit("shift")), options[0])
    if may_add and not rules:
        raise DataError(
            f"{table.name} has no columns for shifts, which would have to change. Export it first "
            "to a program that has shifts, as with `--to relion`."
        )
    return rules


def _pixel_size_column(table: ParticleTable, rules: dict[str, ColumnRule], added: list[str]) -> str:
    """Return the column that must be added to state the size of the new shifts' pixels, if any."""
    size = table.layout.rule_for_writing(_ALIGNMENT_SIZE, table.has_volumes)
    is_needed = any(x.label in added and x.unit == "alignment-pixel" for x in rules.values())
    return size.label if size and is_needed and size.label not in table.labels else ""
