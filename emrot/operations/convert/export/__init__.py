"""An export: a file of the target program's own, filled from the common fields.

`planning` decides where each output column comes from, after `prescan` has looked at what only
the whole table can tell. The result is an `ExportPlan`, which is frozen. The writer and the summary
both follow it, so what is reported is what was written.
"""

from dataclasses import replace

from emrot.operations.convert.decide import ConvertOptions
from emrot.operations.convert.export.ctf_file import (
    layout_to_write,
    note_image_order,
    with_ctf_file,
)
from emrot.operations.convert.export.plan import ExportPlan
from emrot.operations.convert.export.planning import plan_export
from emrot.operations.convert.export.sinks import write_per_tomogram
from emrot.operations.convert.export.writer import ExportWriter
from emrot.operations.destination import Destination
from emrot.operations.report import Report, make_report
from emrot.particles import ParticleTable
from emrot.presets import Preset
from emrot.streaming.output import is_per_tomogram


def export(
    table: ParticleTable, target: Preset, destination: Destination, wanted: ConvertOptions
) -> Report:
    """Write the table in the target's own layout."""
    writer = ExportWriter(plan := planned(table, target, destination, wanted), destination)
    files: list[str] = []
    if is_per_tomogram(destination.path):
        files = write_per_tomogram(writer, destination, wanted.out_ctf)
    else:
        with with_ctf_file(destination, wanted.out_ctf) as both:
            writer.write(both)
    return make_report(
        "export",
        [table],
        destination.path,
        target.name,
        left_behind=plan.left_behind,
        zeros=writer.losses.zeros,
        filled=plan.filled,
        details=[*files, *plan.details],
    )


def planned(
    table: ParticleTable, target: Preset, destination: Destination, wanted: ConvertOptions
) -> ExportPlan:
    """Return the plan of an export, with or without the columns of a CTF file."""
    name = destination.format.name
    layout = layout_to_write(table, target.tables[name], with_ctf=wanted.out_ctf is not None)
    plan = plan_export(
        table, replace(target, tables={**target.tables, name: layout}), destination, wanted
    )
    if layout.ctf_file:
        note_image_order(table, plan.needed_labels, target.title)
    return plan
