"""The optics block of an export: a row for each combination of microscope and image settings."""

from collections.abc import Collection, Sequence

import numpy as np

from emrot.operations.convert.export.plan import (
    Constant,
    Copy,
    ExportPlan,
    OpticsValues,
    Origin,
    Rules,
)
from emrot.particles import ParticleTable, Units
from emrot.presets import COUNTS, TableLayout
from emrot.presets.model import OpticsBlock
from emrot.streaming import Columns, TableToWrite, Text, columns


def optics_fields(units: Units, layout: TableLayout, rules: Rules) -> list[str]:
    """Return the fields whose combinations make the groups."""
    if layout.optics is None:
        return []
    # RELION reads nothing of a file without a pixel size. Picks have only their micrographs'.
    if "pixel_size" not in rules and ("image" in rules or "position_pixel_size" not in rules):
        raise units.no_pixel_size()
    return [name for name in ("optics_group", *layout.optics.fields) if name in rules]


def optics_defaults(table: ParticleTable, layout: TableLayout, rules: Rules) -> dict[str, Origin]:
    """Return the block's columns for which the input has no field."""
    if layout.optics is None:
        return {}
    defaults = {**layout.optics.defaults, "dimensions": 3 if table.has_volumes else 2}
    return {
        rule.label: Constant(defaults[name])
        for name in layout.optics.fields
        if name in defaults
        and name not in rules
        and (rule := layout.rule_for_writing(name, table.has_volumes))
    }


def number_groups(
    found: Collection[OpticsValues], fields: Sequence[str]
) -> dict[OpticsValues, int]:
    """Number the groups, keeping the input's own numbers if it has one for each."""
    own = {x: int(x[0]) for x in sorted(found) if "optics_group" in fields and 1 <= x[0] < np.inf}
    if len(set(own.values())) == len(found):
        return own
    return {group: number for number, group in enumerate(found, 1)}


def optics_table(plan: ExportPlan, optics: OpticsBlock) -> TableToWrite:
    numbers, notices = list(plan.optics_groups.values()), plan.table.notices
    values = np.reshape(list(plan.optics_groups), (-1, len(plan.optics_fields))).T
    known = dict(zip(plan.optics_fields, values, strict=True))
    cells: Columns = {optics.name: _printed([f"opticsGroup{n}" for n in numbers])}
    cells[optics.key] = _printed(numbers)
    for name in optics.fields:
        rule = plan.layout.rule_for_writing(name, plan.table.has_volumes)
        if rule and name in known:
            if (missing := np.isinf(known[name])).any():
                notices.add(f"{rule.label} is 0 for particles that have no number for it.")
            kind = int if name in COUNTS else float
            cells[rule.label] = _printed(np.where(missing, 0, known[name]).astype(kind).tolist())
        elif rule and isinstance(origin := plan.origins.get(rule.label), Constant):
            cells[rule.label] = _printed([origin.value] * len(numbers))
    for label, origin in plan.origins.items():
        if isinstance(origin, Copy) and origin.in_optics and label not in plan.labels:
            assert plan.table.optics
            own = known.get("optics_group", np.ones(len(numbers)))
            copied = columns.as_text(plan.table.optics.of_groups(own, origin.label))
            if label != optics.name or len(copied.unique()) == len(numbers):
                cells[label] = copied
    quirk = plan.layout.binned_positions if plan.table.has_volumes else None
    preamble = f"{quirk.comment}\n{plan.layout.preamble}" if quirk else plan.layout.preamble
    return TableToWrite(
        [*cells], lambda encode: [encode(cells)], notices, optics.block, preamble=preamble
    )


def _printed(values: Sequence[object]) -> Text:
    return columns.texts([str(value) for value in values])
