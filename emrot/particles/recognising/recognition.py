"""Find a document's particle tables, the program whose layout they have, and their angles."""

from contextlib import suppress
from dataclasses import replace
from fnmatch import filter as matching

from emrot.errors import DataError, did_you_mean, listing
from emrot.formats.registry import FORMATS
from emrot.options import ColumnNames
from emrot.parsing import normalise_label
from emrot.particles.recognising.angle_search import find_angles
from emrot.particles.recognising.labels import Labels
from emrot.particles.recognising.recognised import RecognisedTable
from emrot.presets import Preset, all_presets
from emrot.streaming import Document, Table


def recognise(
    document: Document, source: Preset | None, columns: ColumnNames | None, block: str | None
) -> list[RecognisedTable]:
    """Return each table that has angles; or else the one that looks most like particles."""
    presets = [source, *all_presets()] if source else all_presets()
    tables = [_with_layout(document, table, presets) for table in _blocks(document, block)]
    found, faults = [], {}
    for table in tables:
        try:
            table = find_angles(table, presets, source, columns)
        except DataError as error:
            faults[table.block] = error
        if table.angles:
            found.append(table)
    main = max(tables, key=_likeness_to_particles)
    if main.block in faults and (not found or columns is None):
        raise faults[main.block]
    if main.program is None:
        _note_near_misses(main, presets)
    return found or [main]


def table_with_columns(
    document: Document, columns: ColumnNames, block: str | None
) -> tuple[RecognisedTable, tuple[str, ...]]:
    """Return the table that has the columns, read with no convention, and their labels."""
    tables = [_with_layout(document, table, all_presets()) for table in _blocks(document, block)]
    tables.sort(key=_likeness_to_particles, reverse=True)
    for table in tables:
        with suppress(DataError):
            return table, table.labels.chosen(columns)
    return tables[0], tables[0].labels.chosen(columns)


def main_block(document: Document) -> Table:
    """Return the block that looks most like particles."""
    tables = (_with_layout(document, table, all_presets()) for table in _blocks(document, None))
    return max(tables, key=_likeness_to_particles).block


def blocks_named(document: Document, name: str) -> list[Table]:
    """Return the tables in the block that --block names, with or without its ``data_``."""
    wanted = name.lower().removeprefix("data_")
    return [x for x in document.tables if x.name.lower() == wanted and not x.is_key_value]


def _note_near_misses(table: RecognisedTable, presets: list[Preset]) -> None:
    """Say so where a table has most of the labels that mark a layout, but not all."""
    for preset in presets:
        for layout in preset.tables.values():
            lacking = [label for label in layout.required if label not in table.labels]
            if 0 < 3 * len(lacking) <= len(layout.required):
                table.notices.add(
                    f"{table.name} is like a list of {preset.title}'s, but lacks "
                    f"{listing(lacking)}. So none of its columns is read as a position or a shift."
                )


def _blocks(document: Document, name: str | None) -> list[Table]:
    """Return the blocks that have rows; with a `name`, only those of that name."""
    tables = [table for table in document.tables if not table.is_key_value]
    if not tables:
        labels = listing(label for table in document.tables for label in table.labels)
        raise DataError(
            f"{document.name} has no table of particles, and so no angle columns."
            + (f" Its labels are {labels}." if labels else "")
        )
    if name is None:
        return tables
    if chosen := blocks_named(document, name):
        return chosen
    names, wanted = [table.name for table in tables], name.lower().removeprefix("data_")
    raise DataError(
        f"{document.name} has no table in a block {name!r}.{did_you_mean(wanted, names)} "
        f"Its blocks are {listing(map(repr, names))}."
    )


def _likeness_to_particles(table: RecognisedTable) -> tuple[int, int]:
    layout = table.layout
    of_optics = layout.optics.fields if layout.optics else ()
    known = [
        r.label for name, rules in layout.fields.items() if name not in of_optics for r in rules
    ]
    angles = sum(label in table.labels for label in layout.angles)
    return 100 * angles + sum(label in table.labels for label in known), len(table.block.labels)


def _with_layout(document: Document, block: Table, presets: list[Preset]) -> RecognisedTable:
    """Pick the layout whose signature accounts for most labels. Angle labels only break ties."""
    best = RecognisedTable(document, block, Labels(block, document.name, document.notices))
    best_score = (0, 0, 0.0)
    own_format = FORMATS["star"] if block.has_star_labels else document.format or FORMATS["csv"]
    labels = [normalise_label(label) for label in block.labels]
    for preset in (preset for preset in presets if not preset.target_only):
        for format_name, layout in preset.tables.items():
            kind = FORMATS[format_name]
            if kind is not own_format and not own_format.takes_any_labels:
                continue
            if not all(label in best.labels for label in layout.required):
                continue
            hits = [matching(labels, pattern.lower()) for pattern in layout.signature]
            weak = layout.weak_signature if kind is own_format else ()
            marked = {label for found in hits for label in found}
            marked |= {*labels} & {*map(normalise_label, weak)}
            others = marked - set(map(normalise_label, layout.angles))
            score = len(others), len(marked), sum(map(bool, hits)) / max(len(hits), 1)
            if score > best_score:
                program = preset.in_format(format_name)
                best = replace(best, program=program, layout=layout, layout_format=kind)
                best_score = score
    return best
