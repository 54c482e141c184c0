"""An export: a file of the target program's own, filled from the common fields.

It has three steps. `survey` looks at what only the whole table can tell. `planning` then decides
where each output column comes from, in a frozen `ExportPlan`. The one `writer` follows that plan,
and so does the summary. The `sinks` take the writer's blocks to files, or keep them in memory.
"""

from emrot.operations.convert.decide import ConvertOptions
from emrot.operations.convert.export.planning import plan_export
from emrot.operations.convert.export.sinks import write_files
from emrot.operations.convert.export.writer import ExportWriter
from emrot.operations.destination import Destination
from emrot.operations.report import Report, make_report
from emrot.particles import ParticleTable
from emrot.presets import Preset


def export(
    table: ParticleTable, target: Preset, destination: Destination, wanted: ConvertOptions
) -> Report:
    """Write the table in the target's own layout."""
    plan = plan_export(table, target, destination.format, wanted)
    writer = ExportWriter(plan, destination.precision)
    about_files = write_files(writer, destination, wanted)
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
