"""An export that stays in memory, as the blocks of the file that it would write."""

from collections.abc import Sequence
from typing import Any

from emrot.errors import UsageError, listing
from emrot.formats.polars_frames import has_polars, to_polars
from emrot.formats.registry import FORMATS
from emrot.operations.convert.decide import ConvertOptions, choose_action
from emrot.operations.convert.export import HeldTable
from emrot.operations.convert.export.planning import plan_export
from emrot.operations.convert.export.writer import ExportWriter
from emrot.operations.convert.paths import PathChanges, Replacements
from emrot.operations.convert.rewrite import Rewrite
from emrot.operations.destination import UNCHANGED
from emrot.operations.scripts.reading import as_blocks
from emrot.options import InputOptions, TableLike, Unpack
from emrot.particles import Input, Precision, in_step, open_particles
from emrot.presets import ConventionLike, Preset, all_presets, resolve
from emrot.streaming import Format, Table


def export_table(
    table: TableLike,
    *,
    target: ConventionLike,
    format: str | None = None,
    mrcs: bool = False,
    strip_uid: bool = False,
    replace_path: Replacements | None = None,
    carry: str | Sequence[str] = (),
    out_angpix: float | None = None,
    **options: Unpack[InputOptions],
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
    mrcs, strip_uid, replace_path, carry, out_angpix
        As for `convert_file`.
    **options

    Examples
    --------
    >>> blocks = emrot.export_table("particles.star", target="cistem", format="par")
    >>> list(blocks["particles"])[:6]
    ['POSITION', 'PSI', 'THETA', 'PHI', 'SHX', 'SHY']
    """
    preset = resolve(target)
    kind = _own_format(preset, format)
    wanted = ConvertOptions(
        "particles",
        target=preset,
        paths=PathChanges.given(strip_uid, replace_path, mrcs),
        carry=[carry] if isinstance(carry, str) else list(carry or ()),
        out_angpix=out_angpix,
    )
    with open_particles(table, options) as opened:
        blocks = as_blocks(_output_tables(opened, preset.in_format(kind.name), kind, wanted))
    if not kind.has_blocks:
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
    opened: Input, target: Preset, kind: Format, wanted: ConvertOptions
) -> list[Table]:
    """Return the output's blocks. A table that is the target's already keeps all that it has."""
    precision, held = Precision(exact=True, binary=True), list[Table]()
    table = wanted.applied_to(opened.table(need_angles=False, every_row=True))
    if choose_action(table, target, kind, wanted) == "export":
        table = wanted.applied_to(opened.table(need_angles=False))
        writer = ExportWriter(plan_export(table, target, kind, wanted), precision)
        held += map(HeldTable, writer.whole().blocks)
        writer.give_last_notices()
    else:
        table = wanted.applied_to(opened.table(every_row=True))
        edits = in_step([table], {table.block: Rewrite(table, target, precision, wanted).edit})
        for block in opened.document.tables:
            held.append(HeldTable(edits.get(block, UNCHANGED).applied_to(block, table.notices)))
    table.finish()
    return held
