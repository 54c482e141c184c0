"""What a table's labels do not say, and only its first rows or all of them can tell."""

from dataclasses import replace
from fnmatch import fnmatchcase

import numpy as np

from emrot.particles.opening.sources import FieldSource, first_rows
from emrot.particles.opening.table import ParticleTable
from emrot.presets.fields import components
from emrot.streaming import Rows
from emrot.streaming.columns import Floats

_FULL_TURN = 6.29  # 2π, as it is rounded in a file


def with_units_settled(table: ParticleTable) -> ParticleTable:
    """Return the table with the unit of its positions and phase shifts known. This may read it."""
    table = with_positions_settled(table)
    columns = dict(table.sources.columns)
    for name, source in columns.items():
        if source.rule.degrees_mark and _holds_radians(table, source):
            columns[name] = replace(source, rule=replace(source.rule, unit="radian"))
    return _with_columns(table, columns)


def with_positions_settled(table: ParticleTable) -> ParticleTable:
    """Recognise volumes' positions that are fractions of the tomogram, or are in binned voxels."""
    columns, names = dict(table.sources.columns), components("position")
    if not table.layout.binned_positions or table.sources.unit("position") != "voxel":
        return table
    if not all(name in columns for name in names) or (rows := first_rows(table.block)) is None:
        return table
    stored = np.array([rows.numbers(columns[name].label) for name in names])
    if ((stored >= 0) & (stored <= 1)).all() and (stored % 1).any():
        for name, size in zip(names, components("tomogram_size"), strict=True):
            columns[name] = replace(
                columns[name], rule=replace(columns[name].rule, fraction_of=size)
            )
    elif size_source := _binned_size(table, rows):
        columns["position_pixel_size"] = size_source
    return _with_columns(table, columns)


def with_best_entries(table: ParticleTable) -> ParticleTable:
    """Where a list has a row for each class of each particle, keep the best-scored one."""
    keys, ranking = table.layout.entries, table.sources.labels_of(["class", "score"])
    if not keys or len(ranking) < 2 or not all(label in table.labels for label in keys):
        return table
    labels = [*map(table.labels.find, keys), *ranking]

    def read(rows: Rows) -> Floats:
        return np.nan_to_num([rows.numbers(label) for label in labels], nan=-np.inf)

    *particle, classes, scores = np.hstack([np.zeros((len(labels), 0)), *table.block.map(read)])
    order = np.lexsort([-scores, *particle])
    repeats = np.logical_and.reduce([key[order][1:] == key[order][:-1] for key in particle])
    # Symmetry mates repeat a particle too, but within one class.
    if not repeats.any() or np.unique([*particle, classes], axis=1).shape[1] < len(scores):
        return table
    table.notices.add(
        f"{table.name} has a row for each class of each particle. The one with the best score is "
        "used, and {rows} are passed over.",
        int(repeats.sum()),
    )
    chosen = np.ones(len(scores), bool)
    chosen[order[1:][repeats]] = False
    return replace(table, chosen_rows=chosen)


def _binned_size(table: ParticleTable, rows: Rows) -> FieldSource | None:
    """Return the images' pixel size, if the tomograms' names show a file that counts in that."""
    quirk, columns = table.layout.binned_positions, table.sources.columns
    stated, image, names = (
        columns.get(x) for x in ("position_pixel_size", "pixel_size", "micrograph")
    )
    if not (quirk and stated and image and names) or quirk.comment in table.document.opening:
        return None
    sizes = [table.numbers(rows, x.label, x.in_optics) for x in (stated, image)]
    if not fnmatchcase(rows.text(names.label)[0].as_py(), quirk.names) or np.allclose(
        sizes[0], sizes[1]
    ):
        return None
    table.notices.add(
        f"{table.name} looks like {quirk.writer}, whose positions count in {image.label} "
        f"({sizes[1][0]:g} Å) and not in {stated.label} ({sizes[0][0]:g} Å). They are read so; "
        "`--angpix` gives another size."
    )
    return image


def _holds_radians(table: ParticleTable, source: FieldSource) -> bool:
    """A comment at the top may say that it is degrees. Without one, the values decide."""
    if source.rule.degrees_mark in table.document.opening:
        return False

    def largest(rows: Rows) -> float:
        values = np.abs(table.numbers(rows, source.label, source.in_optics))
        return float(values.max(initial=0, where=np.isfinite(values)))

    most = max(table.block.map(largest), default=0)
    if 0 < most <= _FULL_TURN:
        table.notices.add(
            f"{table.name} does not say the unit of {source.label}. Its values are at most "
            f"{most:.3g}, so they are taken as radians, as {table.program and table.program.title} "
            "writes them."
        )
    return most <= _FULL_TURN


def _with_columns(table: ParticleTable, columns: dict[str, FieldSource]) -> ParticleTable:
    return replace(table, sources=replace(table.sources, columns=columns))
