"""Write changed fields of the hub back into the columns that they came from."""

from collections.abc import Collection
from dataclasses import replace
from fnmatch import filter as matching

import numpy as np
import pyarrow as pa

from emrot.errors import DataError
from emrot.particles.coding.decode import decode, stored_vector
from emrot.particles.coding.encode import Precision, encode_angles
from emrot.particles.coding.units import Units
from emrot.particles.model import Particles, Rotations
from emrot.particles.opening.table import ParticleTable
from emrot.particles.recognising.angle_search import labelled_sets
from emrot.presets import ColumnRule, all_presets, components, split_axis
from emrot.rotations import turned
from emrot.streaming import Columns, Floats, Rows, Text, columns
from emrot.streaming import compute as pc

# A change below this, in Å, is round-off, and leaves its cell as it is.
_NO_CHANGE = 1e-9
_ALIGNMENT_SIZE = "alignment_pixel_size"


class PoseWriter:
    """Turns new poses, priors and numbers of images into a table's own columns.

    It writes the fields named in `changes`, where NaN leaves a cell as it is. The angles that the
    table lacks are added, and with `adds_shifts` so are the shifts.
    """

    def __init__(
        self, units: Units, precision: Precision, changes: Collection[str], adds_shifts: bool
    ) -> None:
        table = units.table
        self._table, self._units, self._precision = table, units, precision
        table.check_editable()
        preset = table.angles.preset if table.angles else table.program
        if preset is None:
            raise DataError(
                f"{table.name} has no angle columns, and is no program's own table, so there is no "
                "place for the poses. Export it first, as with `--to relion`."
            )
        self.adds_angles = len(table.angle_labels) < len(preset.names)
        self._changes = {*changes, "rotation"} if self.adds_angles else {*changes}
        own = [table.labels.find(label) or label for label in table.layout.angles]
        self._angles = table.angle_columns(preset, own if self.adds_angles else table.angle_labels)
        if table.options["source"] or table.options["columns"]:  # otherwise recognition has said it
            _note_other_angles(table, self._angles.labels)

        in_position = table.layout.positions_include_shift and table.sources.has_vector("position")
        self.shift_vector = "position" if in_position else "shift"
        self._rules = _shift_rules(table, self.shift_vector, adds_shifts, self._angles.labels)
        self._new_shifts = [
            rule.label for rule in self._rules.values() if rule.label not in table.block.labels
        ]
        self._size_label = _pixel_size_column(table, self._rules, self._new_shifts)

    @property
    def added_labels(self) -> list[str]:
        angles = [label for label in self._angles.labels if label not in self._table.block.labels]
        return [*angles, *self._new_shifts, *filter(None, [self._size_label])]

    def columns(self, rows: Rows, new: Particles, shifts_before: Floats) -> Columns:
        """Return the new columns of some rows, whose particles are now `new`."""
        values: Columns = {}
        if "index" in self._changes:
            values |= self._image_numbers(rows, new.field("index"))
        if "rotation" in self._changes:
            values |= self._rotations(rows, new.rotation.matrices)
        if "angle_prior" in self._changes:
            values |= self._angle_priors(rows, new.field("angle_prior"))
        if "shift" in self._changes:
            values |= self._shifts(rows, new.shift - shifts_before)
        elif self._new_shifts:  # new columns have no cells to keep
            values |= self._shifts(rows, np.zeros((len(rows), 3)))
        if "shift_prior" in self._changes:
            values |= self._shift_priors(rows, new.field("shift_prior"))
        if self._size_label:
            sizes = self._units.read(rows, _ALIGNMENT_SIZE)
            values[self._size_label] = self._precision.number(sizes)
        return values

    def _rotations(self, rows: Rows, matrices: Floats) -> Columns:
        kind = self._table.document.format
        needs_pose = self.adds_angles and not (kind and kind.has_bare_rows)
        if needs_pose and np.isnan(matrices).any():
            old = decode(self._units, rows, ["rotation"]).rotation.matrices
            matrices = np.where(np.isnan(matrices), old, matrices)
        return encode_angles(self._table, rows, Rotations(matrices), self._angles, self._precision)

    def _shifts(self, rows: Rows, change: Floats) -> Columns:
        """Return the shift columns after ``(n, 3)`` Å are added to d."""
        if self._table.extra_turns:
            change = turned(self._table.extra_rotation(rows).swapaxes(-1, -2), change)
        new = stored_vector(self._units, rows, self.shift_vector) + np.nan_to_num(change)
        is_changed, result = np.abs(change) > _NO_CHANGE, Columns()
        for name, rule in self._rules.items():
            axis = split_axis(name)[1]
            stored = self._units.from_hub(rows, name, rule, new[:, axis])
            if rule.label not in self._new_shifts:
                if minus := self._table.sources.columns[name].minus_label:
                    stored = stored + rows.numbers(minus)
                stored = np.where(is_changed[:, axis], stored, np.nan)
            result[rule.label] = self._precision.number(stored)
        return result

    def _angle_priors(self, rows: Rows, priors: Floats) -> Columns:
        table = self._table
        assert table.program
        written = self._precision.angles(table.program.convention, table.layout.priors, priors)
        result = {
            table.labels.find(x): column for x, column in written.items() if x in table.labels
        }
        self._note_unset(rows, result)
        return result

    def _shift_priors(self, rows: Rows, priors: Floats) -> Columns:
        result: Columns = {}
        for axis, name in enumerate(components("shift_prior")):
            if source := self._table.sources.columns.get(name):
                stored = self._units.from_hub(rows, name, source.rule, priors[:, axis])
                is_number = np.abs(rows.numbers(source.label)) < 1e9
                result[source.label] = self._precision.number(np.where(is_number, stored, np.nan))
        self._note_unset(rows, result)
        return result

    def _note_unset(self, rows: Rows, priors: Collection[str]) -> None:
        for label in priors:
            count = int((np.abs(rows.numbers(label)) == self._table.layout.prior_unset).sum())
            self._table.notices.add(f"{label} is marked as unset in {{rows}}, and stays so.", count)

    def _image_numbers(self, rows: Rows, indices: Floats) -> Columns:
        table = self._table
        steps = indices - decode(self._units, rows, ["index"]).field("index")
        source = table.sources.columns_behind("index")[0]
        if not table.sources.states("index"):
            return {source.label: _renumbered(rows.text(source.label), steps)}
        labels = filter(None, map(table.labels.find, [source.label, *source.rule.also]))
        return {label: np.rint(rows.numbers(label) + steps).astype(np.int64) for label in labels}


def _renumbered(images: Text, steps: Floats) -> Text:
    """Add to the number in ``000007@stack.mrcs``, and keep its zeros and all that follows it."""
    old = pc.replace_substring_regex(images, "(?s)@.*", "")
    new = columns.format_decimals(columns.as_numbers(old) + steps, 0)
    missing = (columns.lengths(old) - columns.lengths(new)).clip(0) * columns.matches(old, "^0.")
    zeros = pc.binary_repeat(columns.constant("0"), pa.array(missing))
    return columns.join_cells(zeros, new, pc.replace_substring_regex(images, "^[^@]*", ""))


def _note_other_angles(table: ParticleTable, changed: tuple[str, ...]) -> None:
    for labels, preset in labelled_sets(table, all_presets()).items():
        if not {*labels} & {*changed}:
            table.notices.add(
                f"{table.name} also has {preset.title}'s angles, {', '.join(labels)}. Those are "
                "not changed, and no longer fit the other angles and the shifts."
            )


def _shift_rules(
    table: ParticleTable, vector: str, may_add: bool, angle_labels: tuple[str, ...]
) -> dict[str, ColumnRule]:
    """Return the column for each component of `vector`: the table's, or a new one in its unit."""
    sources, rules = table.sources, {}
    for name in components(vector)[: table.dimensions]:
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
