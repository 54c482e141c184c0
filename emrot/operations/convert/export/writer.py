"""Write the file that an export's plan describes."""

import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import nullcontext
from dataclasses import replace
from typing import Any, BinaryIO

import numpy as np

from emrot.errors import DataError, UsageError, no_effect
from emrot.formats.star.writer import write_loop, write_pairs
from emrot.operations.convert.export.file_names import with_placeholder
from emrot.operations.convert.export.losses import Losses
from emrot.operations.convert.export.optics_block import optics_table
from emrot.operations.convert.export.plan import (
    Constant,
    Copy,
    ExportPlan,
    FromField,
    MadeUpUid,
    Origin,
)
from emrot.operations.convert.export.positions import placed
from emrot.operations.convert.export.survey import distinct_optics, uids_for
from emrot.operations.destination import UNCHANGED, Destination
from emrot.particles import Particles
from emrot.particles.coding.decode import decode
from emrot.particles.coding.encode import encode_numbers
from emrot.particles.opening.tomograms import map_text
from emrot.presets import ColumnRule
from emrot.presets.fields import TEXTS
from emrot.streaming import Rows, TableToWrite, columns
from emrot.streaming import compute as pc
from emrot.streaming.columns import Column, Columns, Floats, Text
from emrot.streaming.output import all_or_none, open_output

MapChunks = Callable[[Callable[[Columns], Any]], Iterable[Any]]


class ExportWriter:
    """Streams the input's rows through the hub into the output."""

    def __init__(self, plan: ExportPlan, destination: Destination) -> None:
        self.plan, self._destination, self._notices = plan, destination, plan.table.notices
        self.losses = Losses(plan)
        self._effective: set[str] = set()  # the options that have changed a path

    def write(self, destination: Destination) -> None:
        """Write the one file."""
        plan = self.plan
        with all_or_none() if plan.tomogram_map else nullcontext():
            self.write_tomogram_map()
            with open_output(destination.path, destination.overwrite) as stream:
                output = self._write_blocks(stream, destination, self._map_chunks, plan)
                self.check_rows()
        self.finish([(output, plan.table.rows_kept)])

    def blocks(self) -> list[TableToWrite]:
        """Return the blocks of the one file, in order, without writing them."""
        return self._blocks(self._destination, self._map_chunks, self.plan)[1]

    def chunks_with_tomograms(self) -> Iterator[tuple[Text, Columns]]:
        """Yield the output's chunks, each after the names of its rows' tomograms."""
        return self.plan.table.block.map(lambda rows: self._chunk(rows, with_tomograms=True))

    def write_part(
        self, destination: Destination, chunks: Iterable[Columns], plan: ExportPlan
    ) -> TableToWrite:
        """Write some of those rows as a whole file, with the optics groups of `plan`."""
        with open_output(destination.path, destination.overwrite) as stream:
            output = self._write_blocks(stream, destination, lambda f: map(f, chunks), plan)
        return replace(output, map_chunks=lambda _: ())  # let go of the rows

    def write_tomogram_map(self) -> None:
        plan = self.plan
        if plan.tomogram_map:
            with open_output(plan.tomogram_map, self._destination.overwrite) as stream:
                known = plan.table.options.tomograms
                stream.write(map_text(plan.numbers["micrograph"], known).encode())

    def check_rows(self) -> None:
        if not self.plan.table.rows_kept:
            raise DataError(f"{self.plan.table.name} has no particles to export.")

    def finish(self, written: Iterable[tuple[TableToWrite, int]]) -> None:
        """Given the files that are in place and their rows, add their companions and notices."""
        plan = self.plan
        if write_companion := self._destination.format.write_companion:
            for output, count in written:
                write_companion(output, count)
        self.losses.give_notice()
        if idle := [option for option in plan.paths.options if option not in self._effective]:
            self._notices.add(no_effect(idle, "no path that is written is of that kind"))

    def _map_chunks(self, encode: Callable[[Columns], Any]) -> Iterator[Any]:
        plan, tomograms = self.plan, dict[str, None]()
        is_watched = plan.layout.one_tomogram and "micrograph" in plan.table.sources.columns

        def work(rows: Rows) -> tuple[Text | None, Any]:
            names, chunk = self._chunk(rows, is_watched)
            return names, encode(chunk)

        for names, encoded in plan.table.block.map(work):
            if is_watched and names is not None and len(tomograms) < 2:
                tomograms.update(dict.fromkeys(names.unique()[:2].to_pylist()))
                self._check_one_tomogram(list(tomograms))
            yield encoded

    def _blocks(
        self, destination: Destination, map_chunks: MapChunks, plan: ExportPlan
    ) -> tuple[TableToWrite, list[TableToWrite]]:
        """Return the block of the particles; and all the blocks, with that among them."""
        layout, path = plan.layout, str(destination.path)
        marks = (x.rule.degrees_mark for x in plan.origins.values() if isinstance(x, FromField))
        preamble = "\n".join(filter(None, (layout.preamble, *marks)))
        particles = TableToWrite(
            plan.labels, map_chunks, self._notices, layout.block, path, preamble, layout.style
        )
        copies = [
            replace(UNCHANGED.applied_to(block, self._notices), preamble=layout.preamble)
            for block in plan.copied_blocks
        ]
        return particles, [
            *(block for block in copies if block.is_key_value),
            *([optics_table(plan, layout.optics)] if layout.optics else []),
            particles,
            *(block for block in copies if not block.is_key_value),
        ]

    def _write_blocks(
        self, stream: BinaryIO, destination: Destination, map_chunks: MapChunks, plan: ExportPlan
    ) -> TableToWrite:
        particles, blocks = self._blocks(destination, map_chunks, plan)
        for block in blocks:
            if block is particles:
                destination.write(stream, block)
            else:
                (write_pairs if block.is_key_value else write_loop)(stream, block)
        return particles

    def _check_one_tomogram(self, tomograms: Sequence[str]) -> None:
        if len(tomograms) < 2:
            return
        plan = self.plan
        message = (
            f"A file of {plan.target.title}'s is for one tomogram, but {plan.table.name} has "
            f"several, such as {tomograms[0]} and {tomograms[1]}. To write a file for each, name "
            f"the output '{with_placeholder(self._destination.path)}'."
        )
        if not plan.layout.allows_several_tomograms:
            raise UsageError(message)
        self._notices.add(message)

    def _chunk(self, chunk: Rows, with_tomograms: bool) -> tuple[Text | None, Columns]:
        """Return the rows' tomograms, and the output's columns, for a chunk of the input."""
        plan, table, layout = self.plan, self.plan.table, self.plan.layout
        rows = table.reject_bad_rows(chunk, plan.needed_labels)
        computes = layout.angles[0] in plan.labels and layout.angles[0] not in plan.origins
        fields = [*["rotation"] * computes, *plan.fields, *["micrograph"] * with_tomograms]
        particles = self._adapted(rows, decode(plan.units, rows, fields))
        result: Columns = {}
        if computes:
            convention = plan.target.convention
            values = particles.rotation.in_convention(convention)
            result |= self._destination.precision.angles(convention, layout.angles, values)
        if layout.optics:
            distinct, which = distinct_optics(particles, plan.optics_fields)
            result[layout.optics.key] = np.array([plan.optics_groups[x] for x in distinct], int)[
                which
            ]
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
        return particles.identity.micrograph, result

    def _adapted(self, rows: Rows, particles: Particles) -> Particles:
        """Return the particles with what the target and the options change about them."""
        plan, filament = self.plan, particles.filament
        particles = replace(
            particles, identity=plan.paths.apply(particles.identity, self._effective)
        )
        particles = placed(plan, rows, particles)
        if plan.track_starts and filament.track_length is not None:
            track = filament.track_length - _looked_up(filament.tube, plan.track_starts)
            particles = replace(particles, filament=replace(filament, track_length=track))
        return particles

    def _column(self, origin: Origin, rows: Rows, particles: Particles) -> Column:
        match origin:
            case FromField(name, rule):
                return self._field(name, rule, rows, particles.field(name))
            case Constant(str(text)):
                return columns.repeated(text, len(rows))
            case Constant(number):
                same = np.full(len(rows), number)
                return (
                    self._destination.precision.number(same) if isinstance(number, float) else same
                )
            case Copy(label, as_numbers, in_optics):
                cells = self.plan.table.cells(rows, label, in_optics)
                return (
                    rows.numbers(label) if as_numbers and not columns.is_numeric(cells) else cells
                )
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
        return encode_numbers(plan.units, rows, name, rule, values, self._destination.precision)

    def _text(self, rule: ColumnRule, text: Text) -> Text:
        if rule.suffix:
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


def _looked_up(names: Text, values: Mapping[str, float]) -> Floats:
    distinct, places = columns.distinct(names)
    return np.array([values[name] for name in distinct], float).take(places)
