"""Tables that hold a pose for each of several moments, as M's wrpAngleRot1, wrpAngleRot2 and on."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import count, takewhile

from emrot.errors import DataError
from emrot.particles.opening.table import ParticleTable
from emrot.presets import components
from emrot.streaming import Columns, Edit, Rows


def later_samples(table: ParticleTable) -> list[ParticleTable]:
    """Return the table as it is read for each time sample after the first."""
    first = table.layout.sample_suffix
    if not first:
        return []

    def label_in(sample: int, label: str) -> str:
        return table.labels.find(f"{label.removesuffix(first)}{sample}")

    tables = []
    for sample in takewhile(lambda k: all(label_in(k, x) for x in table.layout.angles), count(2)):
        columns = dict(table.sources.columns)
        for name in {*components("position")} & {*columns}:
            label = label_in(sample, columns[name].label)
            if not label:
                raise DataError(
                    f"{table.name}: time sample {sample} has angles, but no {name}. Add that "
                    "column, or remove the sample's angles."
                )
            columns[name] = replace(columns[name], label=label)
        assert table.program
        angles = table.angle_columns(
            table.program, [label_in(sample, x) for x in table.layout.angles]
        )
        tables.append(
            replace(table, angles=angles, sources=replace(table.sources, columns=columns))
        )
    return tables


def on_all_samples(first: Edit, later: Sequence[Edit]) -> Edit:
    """Return one edit that makes the same change to each time sample."""

    def work(chunk: Rows) -> tuple[Rows, Columns]:
        rows, values = first.work(chunk)
        for edit in later:
            theirs, more = edit.work(chunk)
            if theirs.index.tolist() != rows.index.tolist():
                raise rows.error(0, "a row near here is bad in only some time samples; mend it")
            values |= more
        return rows, values

    return replace(first, work=work) if later else first
