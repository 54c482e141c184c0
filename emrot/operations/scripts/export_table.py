"""An export that stays in memory, as the blocks of the file that it would write."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from emrot.errors import UsageError, listing
from emrot.formats.peet import with_positions
from emrot.formats.polars_frames import has_polars, to_polars
from emrot.formats.registry import FORMATS, Passthrough
from emrot.operations.convert.decide import ConvertOptions, choose_action
from emrot.operations.convert.export import planned
from emrot.operations.convert.export.writer import ExportWriter
from emrot.operations.convert.paths import PathChanges, Replacements
from emrot.operations.convert.rewrite import Rewrite
from emrot.operations.destination import UNCHANGED, Destination
from emrot.operations.report import make_report
from emrot.operations.scripts.reading import as_blocks
from emrot.particles import ColumnNames, InputOptions, ParticleTable, Precision
from emrot.particles.opening import (
    TableLike,
    check_no_hidden_angles,
    find_tables,
    open_input,
    single_table,
)
from emrot.particles.opening.tomograms import TomogramFiles
from emrot.particles.options import FillValues
from emrot.particles.recognising.angle_search import no_angles
from emrot.presets import ConventionLike, Preset, all_presets, resolve
from emrot.streaming import Format, PathLike, Rows, Table, TableToWrite, columns
from emrot.streaming.chunks import ArrayRows
from emrot.streaming.columns import Computed


def export_table(
    table: TableLike,
    *,
    target: ConventionLike,
    format: str | None = None,
    source: ConventionLike | None = None,
    columns: ColumnNames | None = None,
    block: str | None = None,
    angpix: float | None = None,
    drop_bad_rows: bool = False,
    passthrough: Passthrough = None,
    flip_y: bool = True,
    fill: FillValues | None = None,
    mrcs: bool = False,
    strip_uid: bool = False,
    replace_path: Replacements | None = None,
    carry: str | Sequence[str] = (),
    tomograms: TomogramFiles | None = None,
    out_angpix: float | None = None,
    no_offsets: bool = False,
    shift_box: int | None = None,
    positions: PathLike | None = None,
) -> dict[str, Any]:
    """Return the dict of blocks that an export to the program `target` would write.

    The angles, shifts, CTF and positions are in the target's own columns and units, at full
    precision. `write` saves the result. The blocks are polars frames if `table` has such, and
    otherwise those of pandas. They have the names that `read` would give them, so the nameless
    block of cisTEM's STAR file is ``""``.

    Parameters
    ----------
    table
        A DataFrame, a dict of blocks, or the path of a file.
    target
        A program that has a table of its own. For just the angles, use `convert_table`.
    format
        Which table to make, for the two programs that have several. cisTEM has "star" and "par",
        and PEET has "peet" and "imod". The first is the default.
    source, columns, block, angpix, drop_bad_rows, passthrough, flip_y, fill
        As for `convert_file`.
    mrcs, strip_uid, replace_path, carry, tomograms, out_angpix, no_offsets, shift_box, positions
        As for `convert_file`.

    Examples
    --------
    >>> blocks = emrot.export_table("particles.star", target="cistem", format="par")
    >>> list(blocks["particles"])[:6]
    ['POSITION', 'PSI', 'THETA', 'PHI', 'SHX', 'SHY']
    """
    kind = _own_format(preset := resolve(target), format)
    wanted = ConvertOptions(
        "particles",
        target=preset,
        paths=PathChanges.given(strip_uid, replace_path, mrcs),
        carry=[carry] if isinstance(carry, str) else list(carry or ()),
    )
    options = InputOptions(source, columns, block, angpix, passthrough, fill, flip_y, drop_bad_rows)
    options = options.for_positions(tomograms, no_offsets, shift_box, out_angpix)
    with open_input(table, passthrough) as opened:
        document = with_positions(opened, positions)
        found = single_table(find_tables(document, options, need_angles=False))
        blocks = as_blocks(_output_tables(found, preset.in_format(kind.name), kind, wanted))
        make_report("export", [found])
    if kind.name != "star":  # no other format names its blocks
        blocks = {"particles": blocks[next(iter(blocks))]}
    if not has_polars(table):
        return blocks
    return {name: x if isinstance(x, dict) else to_polars(x) for name, x in blocks.items()}


def _own_format(target: Preset, name: str | None) -> Format:
    if not target.tables:
        programs = listing(preset.name for preset in all_presets() if preset.tables)
        raise UsageError(
            f"{target.title} has no table of its own to export to. For just the angles, use "
            f"convert_table. Those with tables are {programs}."
        )
    name = next(iter(target.tables)) if name is None else name.lstrip(".").lower()
    if name not in target.tables:
        own = " or ".join(map(repr, target.tables))
        raise UsageError(f"{target.title} has no format {name!r}. Give {own} as `format`.")
    return FORMATS[name]


def _output_tables(
    table: ParticleTable, target: Preset, kind: Format, wanted: ConvertOptions
) -> list[Table]:
    """Return the output's blocks. A table that is the target's already keeps all that it has."""
    precision = Precision(exact=True, binary=True)
    if choose_action(table, target, kind, wanted) == "export":
        check_no_hidden_angles(table)
        nowhere = Destination(wanted.path, kind, False, precision, keeps_bytes=False)
        writer = ExportWriter(planned(table, target, nowhere, wanted), nowhere)
        held: list[Table] = [_HeldTable(block) for block in writer.blocks()]
        writer.check_rows()
        writer.finish([])
        return held
    if table.angles is None:
        raise no_angles(table, None)
    edits = {table.block: Rewrite(table, target, precision, wanted).edit}
    return [
        _HeldTable(edits.get(block, UNCHANGED).applied_to(block, table.notices))
        for block in table.document.tables
    ]


class _HeldTable(Table):
    """A table that was to be written, held as one that can be read."""

    def __init__(self, table: TableToWrite) -> None:
        self.name, self.labels = table.name, tuple(table.labels)
        self.is_key_value = table.is_key_value
        self._chunks: list[Mapping[str, columns.Stored]] = list(table.map_chunks(_stored))

    def chunks(self, growth: int = 1) -> Iterator[Rows]:
        start = 0
        for chunk in self._chunks:
            count = len(chunk[self.labels[0]])
            yield ArrayRows("The table", start, count, chunk.__getitem__)
            start += count


def _stored(chunk: columns.Columns) -> Mapping[str, columns.Stored]:
    return {label: x.values if isinstance(x, Computed) else x for label, x in chunk.items()}
