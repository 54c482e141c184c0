"""An export: a file of the target program's own, filled from the common fields.

It has three steps. `survey` looks at what only the whole table can tell. `planning` then decides
where each output column comes from, in a frozen `ExportPlan`. The one `writer` follows that plan,
and so does the summary. This file has its sinks: one file, a file for each tomogram, and memory.
"""

from collections.abc import Iterable, Iterator, Mapping
from contextlib import ExitStack, nullcontext
from dataclasses import replace
from pathlib import Path

from emrot.errors import FRAME_NAME, UsageError, counted, listing
from emrot.formats.extensions import check_extension
from emrot.operations.convert.decide import ConvertOptions
from emrot.operations.convert.export.file_names import file_names, path_for
from emrot.operations.convert.export.planning import plan_export
from emrot.operations.convert.export.writer import ExportWriter, Output
from emrot.operations.destination import Destination
from emrot.operations.report import Report, make_report
from emrot.particles import ParticleTable
from emrot.particles.opening.tomograms import map_text
from emrot.presets import Preset
from emrot.streaming import ArrayRows, PathLike, Rows, Table, TableToWrite
from emrot.streaming.columns import Columns, Computed, Stored
from emrot.streaming.output import TOMOGRAM, all_or_none, check_output, is_per_tomogram, open_output


def export(
    table: ParticleTable, target: Preset, destination: Destination, wanted: ConvertOptions
) -> Report:
    """Write the table in the target's own layout."""
    _check_side_outputs(table, wanted)
    plan = plan_export(table, target, destination.format, wanted)
    writer = ExportWriter(plan, destination.precision)
    about_files = _write_files(writer, destination, wanted)
    writer.give_last_notices()
    return make_report(
        "export",
        [table],
        destination.path,
        target.name,
        left_behind=plan.left_behind,
        zeros=writer.losses.zeros,
        filled=plan.filled,
        details=[*about_files, *plan.details],
    )


def _check_side_outputs(table: ParticleTable, wanted: ConvertOptions) -> None:
    """Refuse a further output that would replace a table, as --overwrite may be meant for OUT."""
    tables = [*(table.tomograms.list_files if table.tomograms else ())]
    if table.document.format:
        tables.append(table.document.name)
    outputs = {"`--out-tomograms`": wanted.out_tomograms, "`--out-ctf`": wanted.out_ctf}
    for flag, path in outputs.items():
        if path and path != "-" and any(Path(path).resolve() == Path(x).resolve() for x in tables):
            raise UsageError(f"{flag} would replace {path}, which is read. Give another name.")


def _write_files(
    writer: ExportWriter, destination: Destination, wanted: ConvertOptions
) -> list[str]:
    """Write all of an export's files or none, and return the summary's lines about them."""
    plan = writer.plan
    if not is_per_tomogram(destination.path):
        with all_or_none() if wanted.out_tomograms else nullcontext():
            written = _write(writer, [("", writer.whole())], destination, wanted)
        _write_companions(destination, written, [plan.table.rows_kept])
        return []

    if wanted.out_ctf is not None and not is_per_tomogram(wanted.out_ctf):
        raise UsageError(f"Each file of poses has its own CTF: put {TOMOGRAM} in `--out-ctf` too.")
    if wanted.out_tomograms:
        check_output(wanted.out_tomograms, destination.overwrite)
    with writer.by_tomogram() as (sizes, outputs):
        names = file_names(sizes)
        templates = filter(None, [destination.path, wanted.out_ctf])
        paths = [path_for(template, name) for template in templates for name in names.values()]
        for path in paths:
            check_output(path, destination.overwrite)
        with all_or_none(Path(path).parent for path in paths):
            written = _write(writer, ((names[x], y) for x, y in outputs), destination, wanted)
    _write_companions(destination, written, sizes.values())
    if len(names) > 1 and (plan.layout.ctf_file or plan.layout.needs_every_image):
        plan.table.notices.add(
            f"{plan.target.title} needs a row for every image of a stack, so make a stack for "
            "each file, in the order of its rows."
        )
    each = "one" if wanted.out_ctf is None else "two"
    details = [f"Wrote {counted(len(paths), 'file')}, {each} for each tomogram: {destination.path}"]
    if plan.counted_in_each_file:
        details.append(f"Counted from 1 in each file: {listing(plan.counted_in_each_file)}.")
    return details


def _write(
    writer: ExportWriter,
    outputs: Iterable[tuple[str, Output]],
    destination: Destination,
    wanted: ConvertOptions,
) -> list[TableToWrite]:
    """Write each output under its tomogram's name, and return the particles' blocks, emptied."""
    plan, written = writer.plan, []
    if wanted.out_tomograms:
        with open_output(wanted.out_tomograms, destination.overwrite) as stream:
            stream.write(map_text(plan.numbers["micrograph"], plan.table.tomograms).encode())
    is_one_of_many = TOMOGRAM in Path(destination.path).name
    for name, output in outputs:
        file = replace(destination, path=path_for(destination.path, name))
        with ExitStack() as files:  # the poses and the CTF both appear, or neither
            ctf_stream = None
            if wanted.out_ctf is not None:
                ctf_path = _checked_ctf_path(
                    path_for(wanted.out_ctf, name) if name else wanted.out_ctf, file
                )
                ctf_stream = files.enter_context(open_output(ctf_path, file.overwrite))
            stream = files.enter_context(open_output(file.path, file.overwrite))
            for block in output.blocks:
                file.write(
                    stream, replace(block, ctf_stream=ctf_stream, is_one_of_many=is_one_of_many)
                )
        written.append(replace(output.particles, path=str(file.path), map_chunks=lambda _: ()))
    return written


def _checked_ctf_path(path: PathLike, poses: Destination) -> PathLike:
    check_extension(path, "the CTF", poses.format.extensions)
    if Path(path).resolve() == Path(poses.path).resolve():
        raise UsageError(f"`--out-ctf` needs another name than the poses' {poses.path}.")
    return path


def _write_companions(
    destination: Destination, written: Iterable[TableToWrite], counts: Iterable[int]
) -> None:
    if destination.format.write_companion:
        for particles, count in zip(written, counts, strict=True):
            destination.format.write_companion(particles, count)


class HeldTable(Table):
    """A table that was to be written, held in memory as one that can be read."""

    def __init__(self, table: TableToWrite) -> None:
        self.name, self.labels = table.name, tuple(table.labels)
        self.is_key_value = table.is_key_value
        self._chunks: list[Mapping[str, Stored]] = list(table.map_chunks(_stored))

    def chunks(self, growth: int = 1) -> Iterator[Rows]:
        start = 0
        for chunk in self._chunks:
            count = len(chunk[self.labels[0]])
            yield ArrayRows(FRAME_NAME, start, count, chunk.__getitem__)
            start += count


def _stored(chunk: Columns) -> Mapping[str, Stored]:
    return {label: x.values if isinstance(x, Computed) else x for label, x in chunk.items()}
