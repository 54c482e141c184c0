"""Work out which columns of a table are its angles, and in what convention."""

import re
from dataclasses import replace

from emrot.errors import DataError, UsageError, listing
from emrot.options import ColumnNames
from emrot.particles.recognising.recognised import RecognisedTable, same_convention
from emrot.presets import Preset, all_presets

_ANGLE_LIKE = re.compile(
    r"(?i)angle|euler|^(rot|tilt|psi|phi|theta?|alpha|beta|gamma|omega|kappa|az|alt|zenith|azimuth)"
    r"|^(q[wxyz0]|[lv][xyz]|r[123]{2}|k[123])$"
)


def find_angles(
    table: RecognisedTable,
    presets: list[Preset],
    source: Preset | None,
    columns: ColumnNames | None,
) -> RecognisedTable:
    """Return the table with its angles, if it has any: as the user says, or else by the labels."""
    if columns is not None:
        return _in_given_columns(table, presets, source, table.labels.chosen(columns))
    return _in_given_convention(table, presets, source) if source else _by_labels(table, presets)


def no_angles(table: RecognisedTable, source: Preset | None) -> DataError:
    """Say that a table's angles are absent or unknown, and what to give."""
    labels, name = table.block.labels, table.name
    if table.layout.angles_optional:
        return DataError(
            f"{name} has points with no orientation, but this needs poses. To give them all the "
            "identity, convert the file to a .star or .tbl first."
        )
    if not table.block.has_labels and table.program is None:
        numbers = ",".join(map(str, range(1, len(source.names) + 1 if source else 4)))
        return DataError(
            f"{name} has {len(labels)} columns and no header, so its angles are not known. "
            f"Give `--columns`, such as {numbers}{'' if source else ', and `--from`'}."
        )
    likely = [label for label in labels if _ANGLE_LIKE.search(label)]
    if len(likely) < 3:
        return DataError(
            f"{name}: no angle columns were found. The labels are {listing(labels)}. If the angles "
            f"are among these, give `--columns`{'' if source else ' and `--from`'}."
        )
    if source:
        return DataError(
            f"{name}: no angle columns are labelled {', '.join(source.labels)}. "
            f"Give `--columns` in the order {','.join(source.names)}; likely: {listing(likely)}."
        )
    fitting = [p.name for p in all_presets() if all(n in table.labels for n in p.names)]
    programs = f" Programs that use these names: {listing(fitting)}." if fitting else ""
    return DataError(
        f"{name}: no angle columns of a known program were found. Give `--from` and `--columns`; "
        f"likely columns: {listing(likely)}.{programs}"
    )


def may_hide_angles(table: RecognisedTable, source: Preset | None) -> bool:
    """Tell whether a table with no known angles seems to have some in another convention."""
    if not table.block.has_labels or (source and not same_convention(source, table.program)):
        return True
    return sum(bool(_ANGLE_LIKE.search(label)) for label in table.foreign_labels) >= 3


def _in_given_columns(
    table: RecognisedTable, presets: list[Preset], source: Preset | None, labels: tuple[str, ...]
) -> RecognisedTable:
    preset = source or labelled_sets(table, presets).get(labels)
    if preset is None:
        raise UsageError(f"Give `--from`: the labels {', '.join(labels)} name no convention.")
    if len(labels) != len(preset.names):
        raise UsageError(
            f"{preset.name} has {len(preset.names)} values ({' '.join(preset.names)}), "
            f"but `--columns` names {len(labels)}."
        )
    return table.with_angles(preset, labels)


def _in_given_convention(
    table: RecognisedTable, presets: list[Preset], source: Preset
) -> RecognisedTable:
    """Take the source's labels, the names of its values, or the table's own angle columns."""
    if found := labelled_sets(table, [source]):
        labels, preset = next(iter(found.items()))
        return table.with_angles(preset, labels)
    for layout in source.tables.values():  # one that goes unrecognised for lack of other columns
        if layout.required and all(label in table.labels for label in layout.angles):
            return table.with_angles(source, table.labels.chosen(layout.angles))
    own = _by_labels(table, presets).angles
    own_fit = own is not None and len(own.labels) == len(source.names)
    # A program's own columns stay in its order, even where their names match the source's.
    if all(name in table.labels for name in source.names) and not (own_fit and table.program):
        return table.with_angles(source, table.labels.chosen(source.names))
    if own and own_fit:
        if not same_convention(own.preset, source):
            table.notices.add(
                f"{', '.join(filter(None, own.labels))} are {own.preset.title}'s, but are read "
                f"as {' '.join(source.names)} of {source.name}, as `--from` says."
            )
        return table.with_angles(source, own.labels)
    if not table.block.has_labels and len(table.block.labels) == len(source.names):
        return table.with_angles(source, table.block.labels)
    return table


def labelled_sets(table: RecognisedTable, presets: list[Preset]) -> dict[tuple[str, ...], Preset]:
    """Return the complete sets of angle labels in the table, its own program's first."""
    own = table.program  # it may be one of the presets with this format's convention
    options = [(preset, preset.labels) for preset in presets]
    if own and any(preset.tables is own.tables for preset in presets):
        options.insert(0, (own, table.layout.angles))
    found: dict[tuple[str, ...], Preset] = {}
    for preset, labels in options:
        if all(label in table.labels for label in labels):
            found.setdefault(tuple(map(table.labels.find, labels)), preset)
    return found


def _by_labels(table: RecognisedTable, presets: list[Preset]) -> RecognisedTable:
    found = labelled_sets(table, presets)
    if not found:
        return _incomplete(table, presets)
    labels, preset = next(iter(found.items()))
    if preset is table.program:  # another program may list the same columns in another order
        found = {x: p for x, p in found.items() if p is preset or {*x} != {*labels}}
    if len(found) > 1:
        several = f"{table.name} has the angles of {listing(p.name for p in found.values())}"
        if preset is not table.program:
            raise DataError(f"{several}: choose with `--from`.")
        table.notices.add(f"{several}. Only {preset.name}'s are used or changed; `--from` chooses.")
    return table.with_angles(preset, labels)


def _incomplete(table: RecognisedTable, presets: list[Preset]) -> RecognisedTable:
    """Accept the angles that a program writes alone. Otherwise name the one that is missing."""
    layout, labels, program = table.layout, table.labels, table.program
    present = [label for label in layout.angles if label in labels]
    for partial in layout.partial:
        given = [label for label in partial.angles if label] or [x.label for x in partial.outer[:1]]
        fits = all(label in labels for label in given) and set(present) <= set(given)
        if program and fits and partial.block in ("", table.block.name):
            stated = [
                x in given or bool(y) for x, y in zip(layout.angles, partial.angles, strict=True)
            ]
            absent = [name for name, x in zip(program.names, stated, strict=True) if not x]
            table = replace(table, layout=replace(layout, outer=partial.outer or layout.outer))
            table.notices.add(
                f"{table.name} has only {' and '.join(given)}, so {' and '.join(absent)} "
                f"{'is' if len(absent) == 1 else 'are'} taken as 0. {partial.note}".strip()
            )
            return table.with_angles(program, [labels.find(x) if x else "" for x in partial.angles])
    if program and not present and len(table.extra_turns) == len(layout.outer) > 1:
        return table.with_angles(program, [""] * len(layout.angles))
    for wanted in (layout.angles, *(p.labels for p in presets if p.labels != p.names)):
        present = [label for label in wanted if label in labels]
        distinctive = wanted is layout.angles or all(label != label.lower() for label in wanted)
        if present and distinctive:
            missing = [label for label in wanted if label not in labels]
            raise DataError(
                f"{table.name}: the angle column {' and '.join(missing)} is missing, beside "
                f"{' and '.join(present)}."
            )
    return table
