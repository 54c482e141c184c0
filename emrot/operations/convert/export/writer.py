"""Follow an export's plan: turn the input's rows into the blocks of each output."""

import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from emrot.errors import DataError, UsageError, no_effect
from emrot.operations.convert.export.file_names import with_placeholder
from emrot.operations.convert.export.losses import Losses
from emrot.operations.convert.export.optics_block import optics_table
from emrot.operations.convert.export.plan import (
    Constant,
    Copy,
    ExportPlan,
    FromField,
    Halves,
    MadeUpUid,
    Origin,
)
from emrot.operations.convert.export.positions import placed
from emrot.operations.convert.export.survey import distinct_optics, uids_for
from emrot.operations.destination import UNCHANGED
from emrot.particles import Particles, Precision, bodies_of, decode, in_step
from emrot.particles.coding.encode import encode_numbers
from emrot.particles.opening.tomograms import RECONSTRUCTION
from emrot.presets import TEXTS, ColumnRule
from emrot.streaming import Edit, Rows, Table, TableToWrite, columns
from emrot.streaming import compute as pc
from emrot.streaming.columns import Column, Columns, Floats, Text
from emrot.streaming.groups import grouped

Encode = Callable[[Columns], Any]


class Output(NamedTuple):
    """The blocks of one file, in order, and that of the particles among them."""

    blocks: list[TableToWrite]
    particles: TableToWrite


class ExportWriter:
    """Streams the input's rows through the hub into the target's columns."""

    def __init__(self, plan: ExportPlan, precision: Precision) -> None:
        self.plan, self._precision, self._notices = plan, precision, plan.table.notices
        self.losses = Losses(plan)
        self._effective: set[str] = set()  # the options that have changed a path
        self._edits: dict[Table, Edit] = {}  # of the copied blocks
        if {*bodies_of(plan.table)} & {*plan.copied_blocks}:
            own = plan.table.edit(UNCHANGED, plan.needed_labels)
            self._edits = in_step([plan.table], {plan.table.block: own})

    def whole(self) -> Output:
        """Return the one output of all rows. They are read as it is written."""
        return self._output(self._map_chunks, self.plan)

    @contextmanager
    def by_tomogram(self) -> Iterator[tuple[Mapping[str, int], Iterator[tuple[str, Output]]]]:
        """Read all rows. Yield each tomogram's count of them, and then its name and its output."""
        plan, used_groups = self.plan, dict[str, set[int]]()

        def chunks() -> Iterator[tuple[Text, Columns]]:
            work = partial(self._chunk, with_tomograms=True)
            for tomograms, chunk in plan.table.map(work, plan.needed_labels):
                if plan.layout.optics:
                    _note_groups(used_groups, tomograms, chunk[plan.layout.optics.key])
                yield tomograms, chunk

        def output(tomogram: str, own: Iterable[Columns]) -> tuple[str, Output]:
            # Its optics block has only the groups of its own particles, under their numbers.
            groups = {values_of[n]: n for n in sorted(used_groups.get(tomogram, ()))}
            rows = _renumbered(own, plan.counted_in_each_file)
            return tomogram, self._output(
                lambda f: map(f, rows), replace(plan, optics_groups=groups)
            )

        values_of = {number: values for values, number in plan.optics_groups.items()}
        with grouped(chunks()) as tomograms:
            self._check_not_empty()
            yield tomograms.sizes, (output(name, own) for name, own in tomograms)

    def give_last_notices(self) -> None:
        """Once all rows are written, name the lost values that matter, and the idle options."""
        self.losses.give_notice()
        if idle := [option for option in self.plan.paths.options if option not in self._effective]:
            self._notices.add(no_effect(idle, "no path that is written is of that kind"))

    def _check_not_empty(self) -> None:
        if not self.plan.table.rows_kept:
            raise DataError(f"{self.plan.table.name} has no particles to export.")

    def _map_chunks(self, encode: Encode) -> Iterator[Any]:
        plan, tomograms = self.plan, dict[str, None]()
        is_watched = plan.layout.one_tomogram and "micrograph" in plan.table.sources.columns

        def work(rows: Rows) -> tuple[Text | None, Any]:
            names, chunk = self._chunk(rows, is_watched)
            return names, encode(chunk)

        for names, encoded in plan.table.map(work, plan.needed_labels):
            if is_watched and names is not None and len(tomograms) < 2:
                tomograms.update(dict.fromkeys(names.unique()[:2].to_pylist()))
                self._check_one_tomogram(list(tomograms))
            yield encoded
        self._check_not_empty()

    def _output(self, map_chunks: Callable[[Encode], Iterable[Any]], plan: ExportPlan) -> Output:
        layout = plan.layout
        marks = (x.rule.degrees_mark for x in plan.origins.values() if isinstance(x, FromField))
        preamble = "\n".join(filter(None, (layout.preamble, *marks)))
        particles = TableToWrite(
            plan.labels,
            map_chunks,
            self._notices,
            layout.block,
            preamble=preamble,
            style=layout.style,
        )
        copies = [
            replace(
                self._edits.get(block, UNCHANGED).applied_to(block, self._notices),
                preamble=layout.preamble,
            )
            for block in plan.copied_blocks
        ]
        blocks = [block for block in copies if block.is_key_value]
        if layout.optics:
            blocks.append(optics_table(plan, layout.optics))
        blocks += [particles, *(block for block in copies if not block.is_key_value)]
        return Output(blocks, particles)

    def _check_one_tomogram(self, tomograms: Sequence[str]) -> None:
        if len(tomograms) < 2:
            return
        plan = self.plan
        message = (
            f"A file of {plan.target.title}'s is for one tomogram, but {plan.table.name} has "
            f"several, such as {tomograms[0]} and {tomograms[1]}. To write a file for each, name "
            f"the output '{with_placeholder(plan.path)}'."
        )
        if not plan.layout.allows_several_tomograms:
            raise UsageError(message)
        self._notices.add(message)

    def _chunk(self, rows: Rows, with_tomograms: bool) -> tuple[Text | None, Columns]:
        """Return the rows' tomograms, and the output's columns, for a chunk of the input."""
        plan, table, layout = self.plan, self.plan.table, self.plan.layout
        computes = layout.angles[0] in plan.labels and layout.angles[0] not in plan.origins
        fields = ["rotation", *plan.fields] if computes else [*plan.fields]
        if with_tomograms:
            fields.append("micrograph")
        particles = self._adapted(rows, decode(plan.units, rows, fields))
        self._check_image_numbers(rows, particles)
        result: Columns = {}
        if computes:
            convention = plan.target.convention
            values = particles.rotation.in_convention(convention)
            result |= self._precision.angles(convention, layout.angles, values)
        if layout.optics:
            distinct, which = distinct_optics(particles, plan.optics_fields)
            numbers = np.array([plan.optics_groups[values] for values in distinct], int)
            result[layout.optics.key] = numbers[which]
        for label, origin in plan.origins.items():
            if label in plan.labels and label not in result:
                result[label] = self._column(origin, rows, particles)
        self.losses.look_at(rows)
        if table.sources.has("active") and "active" not in plan.fields:
            self._notices.add(
                f"{plan.target.title} has no mark for particles that are left out, so those "
                "({rows}) are written like the others.",
                int((plan.units.read(rows, "active") < 0).sum()),
            )
        return particles.micrograph, result

    def _check_image_numbers(self, rows: Rows, particles: Particles) -> None:
        """Refuse an image before its stack's first, which a program would take for another."""
        plan, index = self.plan, particles.index
        if index is None and "image" in plan.fields and "index" in plan.table.sources.columns:
            index = plan.units.read(rows, "index")
        if index is not None:
            rows.refuse(
                index < 1,
                "the image's number lies before the first of its stack; if the table counts from "
                "0 where its program counts from 1, add 1 to every number",
                plan.table.sources.columns_behind("index")[0].label,
            )

    def _adapted(self, rows: Rows, particles: Particles) -> Particles:
        """Return the particles with what the target and the options change about them."""
        plan = self.plan
        particles = placed(plan, rows, plan.paths.apply(particles, self._effective))
        if plan.track_starts and particles.track_length is not None:
            track = particles.track_length - _looked_up(particles.tube, plan.track_starts)
            particles = replace(particles, track_length=track)
        return particles

    def _column(self, origin: Origin, rows: Rows, particles: Particles) -> Column:
        match origin:
            case FromField(name, rule):
                return self._field(name, rule, rows, particles.field(name))
            case Constant(str(text)):
                return columns.repeated(text, len(rows))
            case Constant(number):
                same = np.full(len(rows), number)
                return self._precision.number(same) if isinstance(number, float) else same
            case Copy(label, as_numbers, in_optics):
                cells = self.plan.table.cells(rows, label, in_optics)
                return (
                    rows.numbers(label) if as_numbers and not columns.is_numeric(cells) else cells
                )
            case Halves():
                return particles.row % 2 + 1
            case MadeUpUid():
                return uids_for(particles, origin)
        return particles.row + 1

    def _field(self, name: str, rule: ColumnRule, rows: Rows, values: Any) -> Column:
        plan = self.plan
        if name == "uid":
            return values
        if name in TEXTS and not rule.numbered:
            return self._text(rule, values)
        if name in TEXTS:  # with no numbering, its names are numbers already
            numbers = plan.numbers.get(name)
            values = _looked_up(values, numbers) if numbers else columns.as_numbers(values)
        return encode_numbers(plan.units, rows, name, rule, values, self._precision)

    def _text(self, rule: ColumnRule, text: Text) -> Text:
        if rule.suffix:  # it names the tilt series' own file
            text = pc.replace_substring_regex(text, RECONSTRUCTION, r"\1")
            text = columns.join_cells(
                pc.replace_substring_regex(text, f"{re.escape(rule.suffix)}$", ""), rule.suffix
            )
        if rule.marks_mrc_stacks:
            text = self.plan.paths.marked_as_stacks(text, self._notices, self._effective)
        if rule.no_blanks and (blanks := columns.matches(text, r"\s")).any():
            self._notices.add(
                f"{self.plan.target.title} cannot read a blank within a value, so those in "
                f"{rule.label} became _ ({{rows}}).",
                int(blanks.sum()),
            )
            return pc.replace_substring_regex(text, r"\s", "_")
        return text


def _note_groups(used: dict[str, set[int]], tomograms: Text, numbers: Column) -> None:
    """Add each row's optics group to those that its tomogram has `used`."""
    names, which = columns.distinct(tomograms)
    for pair in np.unique(np.asarray(numbers) * len(names) + which).tolist():
        number, place = divmod(pair, len(names))
        used.setdefault(names[place], set()).add(number)


def _renumbered(chunks: Iterable[Columns], labels: Sequence[str]) -> Iterator[Columns]:
    start = 1
    for chunk in chunks:
        end = start + len(next(iter(chunk.values())))
        yield chunk | dict.fromkeys(labels, np.arange(start, end))
        start = end


def _looked_up(names: Text, values: Mapping[str, float]) -> Floats:
    distinct, places = columns.distinct(names)
    return np.array([values[name] for name in distinct], float).take(places)
