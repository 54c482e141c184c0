"""A rewrite: the angle columns go to another convention, and all else stays."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from emrot.crystal import CrystalChange
from emrot.errors import UsageError
from emrot.formats.phaser import CARTESIAN, ENSEMBLE, OPERATOR, SPACE_GROUP
from emrot.operations.convert.decide import ConvertOptions
from emrot.operations.destination import UNCHANGED, Destination
from emrot.operations.report import Report, make_report
from emrot.options import ColumnNames
from emrot.parsing import normalise_label
from emrot.particles import ParticleTable, Precision, Rotations, Units, decode
from emrot.particles.coding.encode import encode_angles
from emrot.particles.recognising.labels import split_names
from emrot.particles.recognising.recognised import same_convention
from emrot.presets import Preset
from emrot.rotations import turned
from emrot.streaming import Columns, Edit, Floats, Rows, columns


def rewrite(
    tables: list[ParticleTable], target: Preset, destination: Destination, wanted: ConvertOptions
) -> Report:
    """Write the tables' file again, with their angles in the target's convention."""
    kind = destination.format
    labelled = tables[0].block.has_labels if destination.keeps_bytes else not kind.fixed_labels
    steps = {t.block: Rewrite(t, target, destination.precision, wanted, labelled) for t in tables}
    styled = list(tables)
    if not tables[0].program and kind.has_blocks and kind.name in target.tables:
        # A table of no program takes the target's manner of writing STAR along with its labels.
        styled[0] = replace(tables[0], layout=target.tables[kind.name], layout_format=kind)
    lost = destination.save(styled, {block: step.edit for block, step in steps.items()})
    details = steps[tables[0].block].details
    return make_report(
        "rewrite", tables, destination.path, target.name, left_behind=lost, details=details
    )


def copy_tables(tables: list[ParticleTable], destination: Destination) -> Report:
    """Write the tables in another format, with their angles as they are."""
    lost = destination.save(tables, {table.block: table.edit(UNCHANGED) for table in tables})
    return make_report("rewrite", tables, destination.path, left_behind=lost)


class Rewrite:
    """The edit in which the source's k-th angle column becomes the target's k-th.

    Unless the output is `labelled`, its columns go by position and keep their old meaning to
    the program that reads it.
    """

    def __init__(
        self,
        table: ParticleTable,
        target: Preset,
        precision: Precision,
        wanted: ConvertOptions,
        labelled: bool = True,
    ) -> None:
        table.check_editable()
        table = _as_it_will_be_read(table, target)
        crystal = wanted.crystal
        if crystal and places_search_model(table):
            crystal = crystal.for_search_model()
        self._table, self._precision, self._crystal = table, precision, crystal
        old = [] if wanted.keep else list(table.known_angles.labels)
        new = _new_labels(table, target, wanted.out_columns)
        new = new if labelled else [*old[: len(new)], *new[len(old) :]]
        self._angles = table.angle_columns(target, new)

        added = [label for k, label in enumerate(new) if k >= len(old) or not old[k]]
        if crystal and crystal.triplets:
            added.append(OPERATOR)
        staying = {normalise_label(label) for label in table.block.labels if label not in old}
        if taken := [label for label in {*new, *added} if normalise_label(label) in staying]:
            raise UsageError(
                f"{table.name} has the columns {', '.join(sorted(taken))} already: "
                "name the new ones with `--out-columns`."
            )
        self._growth = len(crystal.left) if crystal else 1
        edit = Edit(
            self._work,
            renamed={a: b for a, b in zip(old, new, strict=False) if a and a != b},
            removed=old[len(new) :],
            added=added,
            after=max(filter(None, old), key=table.block.labels.index, default=""),
            growth=self._growth,
        )
        self.edit = table.edit(edit)
        before, after = ", ".join(table.angle_labels), ", ".join(new if labelled else target.names)
        self.details = [f"Columns: {before or 'none'} -> {after}."]
        if crystal:
            self.details.append(crystal.description)
        self._give_notices(labelled)

    def _give_notices(self, labelled: bool) -> None:
        table, program, target = self._table, self._table.program, self._angles.preset
        if not labelled and program and not same_convention(target, program):
            table.notices.add(
                f"This format has no labels, so {program.title} and emrot will take the new angles "
                f"for {program.title}'s own. Read the output with `--from {target.name}`."
            )
        if (apart := self._angles.turn_is_apart) != table.known_angles.turn_is_apart:
            verb = "taken out of the angles again" if apart else "composed into the new angles"
            table.notices.add(f"The turn in {', '.join(reversed(table.extra_turns))} is {verb}.")

    def _work(self, rows: Rows) -> tuple[Rows, Columns]:
        more: Columns = {}
        rotation = decode(Units(self._table), rows, ["rotation"]).rotation
        if self._crystal:
            self._check_space_group(rows, self._crystal)
            rotation = Rotations(self._crystal.apply(rotation.matrices).reshape(-1, 3, 3))
            rows = rows.select(np.repeat(np.arange(len(rows)), self._growth))
            more = self._operators(rows, self._crystal)
        angles = encode_angles(self._table, rows, rotation, self._angles, self._precision)
        return rows, angles | more

    def _check_space_group(self, rows: Rows, crystal: CrystalChange) -> None:
        """Give notice of solutions that Phaser found in another group, whose mates differ."""
        if not (crystal.group and (label := self._table.labels.find(SPACE_GROUP))):
            return
        for name in rows.text(label).unique().to_pylist():
            if name not in ("", "nan") and not crystal.group.is_named(name):
                self._table.notices.add(
                    f"Phaser found some solutions in {name}, so their mates in "
                    f"{crystal.group.name} may be wrong. Give their own with `--spacegroup`."
                )

    def _operators(self, rows: Rows, crystal: CrystalChange) -> Columns:
        """Name each mate's operator, and carry a translation along with the rotation."""
        which, result = np.arange(len(rows)) % self._growth, Columns()
        operators, (old, new) = crystal.operators[which], crystal.bases

        def move(labels: Sequence[str], to_fractions: Floats, from_fractions: Floats) -> None:
            fractions = np.transpose([rows.numbers(label) for label in labels]) @ to_fractions.T
            moved = (turned(operators[..., :3], fractions) + operators[..., 3]) @ from_fractions.T
            result.update(zip(labels, map(self._precision.number, moved.T), strict=True))

        if crystal.triplets:
            result[OPERATOR] = columns.take(columns.texts(crystal.triplets), which)
            if len(labels := self._table.sources.labels_of(["fractional"])) == 3:
                move(labels, np.eye(3), np.eye(3))
        if {*CARTESIAN} <= {*self._table.block.labels}:
            move(CARTESIAN, np.linalg.inv(old).astype(float), new)
        return result


def places_search_model(table: ParticleTable) -> bool:
    """Tell whether the rows are results of molecular replacement, whatever their convention."""
    return ENSEMBLE in table.labels or bool(table.sources.labels_of(["fractional"]))


def _as_it_will_be_read(table: ParticleTable, target: Preset) -> ParticleTable:
    """Return a table of no program as the target's, if that will apply a turn in its columns."""
    if table.program:
        return table
    for layout in target.tables.values():
        if layout.angles == target.labels and any(t.label in table.labels for t in layout.outer):
            return replace(table, program=target, layout=layout)
    return table


def _new_labels(table: ParticleTable, target: Preset, given: ColumnNames | None) -> list[str]:
    if given is None:
        is_own = table.program and table.program.name == target.name
        fits = len(table.layout.angles) == len(target.names)
        return list(table.layout.angles if is_own and fits else target.labels)
    labels, size = split_names(given), len(target.names)
    if len({*map(normalise_label, labels)} - {""}) != size or len(labels) != size:
        raise UsageError(
            f"`--out-columns` needs {size} different labels: {' '.join(target.names)}."
        )
    return labels
