"""An export to a file for each tomogram, where the output's name holds ``{tomogram}``."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import chain
from pathlib import Path

import numpy as np

from emrot.errors import UsageError, counted, listing
from emrot.operations.convert.export.ctf_file import with_ctf_file
from emrot.operations.convert.export.file_names import file_names, path_for
from emrot.operations.convert.export.plan import ExportPlan, RowNumber
from emrot.operations.convert.export.writer import ExportWriter
from emrot.operations.destination import Destination
from emrot.streaming import PathLike, columns
from emrot.streaming.columns import Columns, Text
from emrot.streaming.groups import grouped
from emrot.streaming.output import TOMOGRAM, all_or_none, check_output, is_per_tomogram


def write_per_tomogram(
    writer: ExportWriter, destination: Destination, out_ctf: PathLike | None
) -> list[str]:
    """Write all the files or none, and return the summary's lines about them."""
    plan = writer.plan
    if out_ctf is not None and not is_per_tomogram(out_ctf):
        raise UsageError(f"Each file of poses has its own CTF: put {TOMOGRAM} in `--out-ctf` too.")
    if plan.tomogram_map:
        check_output(plan.tomogram_map, destination.overwrite)
    optics = _OpticsInUse(plan)
    is_in_file_name = TOMOGRAM in Path(destination.path).name
    restarting, written = _counted_in_each_file(plan), []
    with grouped(map(optics.note, writer.chunks_with_tomograms())) as groups:
        writer.check_rows()
        names = file_names(groups.sizes)
        templates = list(filter(None, [destination.path, out_ctf]))
        paths = [path_for(template, name) for template in templates for name in names.values()]
        for path in paths:
            check_output(path, destination.overwrite)
        with all_or_none(Path(path).parent for path in paths):
            writer.write_tomogram_map()
            for tomogram, chunks in groups:
                path = path_for(destination.path, names[tomogram])
                own = replace(destination, path=path, is_one_of_many=is_in_file_name)
                with with_ctf_file(own, out_ctf and path_for(out_ctf, names[tomogram])) as both:
                    table = writer.write_part(
                        both, _renumbered(chunks, restarting), optics.plan_for(tomogram)
                    )
                written.append((table, groups.sizes[tomogram]))
    writer.finish(written)
    if len(names) > 1 and (plan.layout.ctf_file or plan.layout.needs_every_image):
        plan.table.notices.add(
            f"{plan.target.title} needs a row for every image of a stack, so make a stack for "
            "each file, in the order of its rows."
        )
    each = "one" if out_ctf is None else "two"
    details = [f"Wrote {counted(len(paths), 'file')}, {each} for each tomogram: {destination.path}"]
    if restarting:
        details.append(f"Counted from 1 in each file: {listing(restarting)}.")
    return details


def _counted_in_each_file(plan: ExportPlan) -> list[str]:
    """Return the columns that are the row's place in its file.

    A made-up id is no such column. It names the particle's volume, so no two files may share one.
    """
    rules = () if plan.layout.one_tomogram else plan.layout.fields.get("id", ())
    ids = set(chain.from_iterable(rule.labels for rule in rules))
    return [x for x in plan.labels if isinstance(plan.origins.get(x), RowNumber) and x not in ids]


def _renumbered(chunks: Iterable[Columns], labels: Sequence[str]) -> Iterator[Columns]:
    start = 1
    for chunk in chunks:
        end = start + len(next(iter(chunk.values())))
        yield chunk | dict.fromkeys(labels, np.arange(start, end))
        start = end


class _OpticsInUse:
    """Each file's optics block has only the groups of its own particles, under their numbers."""

    def __init__(self, plan: ExportPlan) -> None:
        self._plan = plan
        self._values = {number: values for values, number in plan.optics_groups.items()}
        self._used: dict[str, set[int]] = {}

    def note(self, named_chunk: tuple[Text, Columns]) -> tuple[Text, Columns]:
        """Look at a chunk, and pass it on."""
        tomograms, chunk = named_chunk
        if optics := self._plan.layout.optics:
            names, which = columns.distinct(tomograms)
            for pair in np.unique(np.asarray(chunk[optics.key]) * len(names) + which).tolist():
                number, place = divmod(pair, len(names))
                self._used.setdefault(names[place], set()).add(number)
        return named_chunk

    def plan_for(self, tomogram: str) -> ExportPlan:
        numbers = sorted(self._used.get(tomogram, ()))
        return replace(self._plan, optics_groups={self._values[n]: n for n in numbers})
