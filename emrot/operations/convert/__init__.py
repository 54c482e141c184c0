"""Convert a file or DataFrames: by a rewrite, by an export, or into another table."""

from collections.abc import Sequence
from dataclasses import replace

from emrot.crystal import CellLike, crystal_change
from emrot.errors import Notices, UsageError, no_effect
from emrot.formats.phaser import cryst1_of
from emrot.operations.convert.decide import ConvertOptions, decide
from emrot.operations.convert.paths import PathChanges, Replacements
from emrot.operations.convert.rewrite import copy_tables, rewrite
from emrot.operations.destination import Destination
from emrot.operations.report import Report
from emrot.options import ColumnNames, InputOptions, Unpack
from emrot.particles import Input, open_particles
from emrot.presets import ConventionLike, resolve
from emrot.streaming import PathLike, check_output, is_per_tomogram


def convert_file(
    input: PathLike,
    output: PathLike,
    *,
    target: ConventionLike | None = None,
    overwrite: bool = False,
    out_columns: ColumnNames | None = None,
    keep: bool = False,
    decimals: int | None = None,
    angles_only: bool = False,
    into: PathLike | None = None,
    by_order: bool = False,
    cell: CellLike | None = None,
    ncode_in: int = 1,
    ncode_out: int = 1,
    sides: str | None = None,
    spacegroup: str | int | None = None,
    mrcs: bool = False,
    strip_uid: bool = False,
    replace_path: Replacements | None = None,
    carry: str | Sequence[str] = (),
    out_angpix: float | None = None,
    out_tomograms: PathLike | None = None,
    out_ctf: PathLike | None = None,
    rows: PathLike | None = None,
    **options: Unpack[InputOptions],
) -> Report:
    """Convert a particle table, as ``emrot convert`` does, in constant memory.

    Where the output keeps the input's format and program, only the angle columns and their labels
    change. Where it is the target program's own format, the whole table is exported. The output
    appears whole or not at all.

    Parameters
    ----------
    input, output
        Paths; ``.gz`` is compressed, and ``-`` is standard input or output. With
        ``{tomogram}`` in the output's name, an export writes a file for each tomogram.
    target
        The program or convention to write. It may be left out where the output's extension names
        one program.
    overwrite
        Replace the output if it exists. It may then be the input.
    out_columns, keep
        The labels of the new angle columns; and whether to append those rather than replace the
        old.
    decimals
        Of the new angles. The default is 6 for degrees and otherwise 9.
    angles_only
        Rewrite even where the target has a layout of its own. With `into`, leave the shifts.
    into, by_order
        A table to copy, with the input's poses written into it; and whether to pair the rows in
        order rather than by name or id.
    cell, ncode_in, ncode_out, sides, spacegroup
        As for `symmetry_mates`. A space group gives a row for each mate, and an operator column.
        `sides` is by default "crystal" for Phaser's solutions, and "both" for any other table.
        Phaser's output model gives its own cell.
    mrcs
        Name ``.mrc`` stacks so that RELION opens them as they are: ``7@a.mrc:mrcs``.
    strip_uid, replace_path
        Drop cryoSPARC's number before the names of stacks and micrographs; and replace text in
        their paths, given as ``"OLD=NEW"``, a list of those, or a dict.
    carry
        Input columns with no common field, to copy to a STAR or CSV export. ``*`` matches.
    out_angpix
        The size in Å of the output's voxels. The default is the tilt series' pixel for RELION 4
        and 5, the images' pixel for RELION 3.0, and otherwise the input's voxel.
    out_tomograms
        Where to write Dynamo's map of the numbers that the export gives to the tomograms.
    out_ctf
        cryoDRGN's CTF file, to write with a ``.pkl`` output.
    rows
        With `into`, a file of the template's rows, from 0, that the input's rows belong to.
    **options

    Raises
    ------
    UsageError, DataError
        With the file, line, column and cause, where there are such.

    Examples
    --------
    >>> emrot.convert_file("particles.star", "particles.par").action
    'export'
    """
    if not is_per_tomogram(output):
        check_output(output, overwrite)
    wanted = ConvertOptions(
        output,
        overwrite,
        target=None if target is None else resolve(target),
        decimals=decimals,
        out_columns=out_columns,
        keep=keep,
        angles_only=angles_only,
        by_order=by_order,
        rows=rows,
        out_ctf=out_ctf,
        paths=PathChanges.given(strip_uid, replace_path, mrcs),
        carry=[carry] if isinstance(carry, str) else list(carry or ()),
        out_tomograms=out_tomograms,
        out_angpix=out_angpix,
    )
    if rows is not None and (into is None or by_order):
        raise UsageError(
            "`--rows` names rows of the template: give it `--into`, and no `--by-order`."
        )
    if into is not None:
        from emrot.operations.convert.into import convert_into  # a rewrite starts sooner without it

        if keep or crystal_change(cell, ncode_in, ncode_out, sides, spacegroup):
            raise UsageError("`--into` cannot be combined with `--keep` or `--cell`.")
        return convert_into(input, into, options, wanted)
    with open_particles(input, options) as opened:
        if cell is None and (ncode_in, ncode_out, spacegroup) != (1, 1, None):
            cell = next(filter(None, map(cryst1_of, opened.document.tables)), None)
        crystal = crystal_change(cell, ncode_in, ncode_out, sides, spacegroup)
        return convert_input(opened, replace(wanted, crystal=crystal))


def convert_input(opened: Input, wanted: ConvertOptions) -> Report:
    """Rewrite or export an open file, or DataFrames."""
    document = opened.document
    action, target, kind = decide(wanted.applied_to(opened.tables(need_angles=False)[0]), wanted)
    layout = target.tables.get(kind.name) if target else None
    wanted.check_export_options(
        action == "export", bool(layout and layout.ctf_file), document.notices
    )
    destination = Destination.of(document, wanted.path, kind, wanted.overwrite, wanted.decimals)
    _note_unused(wanted, target is not None, destination, document.notices)
    if target and action == "export":
        from emrot.operations.convert.export import export  # a rewrite starts sooner without it

        return export(
            wanted.applied_to(opened.table(need_angles=False)), target, destination, wanted
        )
    found = opened.tables(need_angles=bool(target or document.format))
    tables = [wanted.applied_to(table) for table in found]
    if target is None and not wanted.crystal:
        return copy_tables(tables, destination)
    return rewrite(tables, target or tables[0].known_angles.preset, destination, wanted)


def _note_unused(
    wanted: ConvertOptions, has_target: bool, destination: Destination, notices: Notices
) -> None:
    """Name the options about the output that change nothing in this conversion."""
    if wanted.by_order:
        notices.add(no_effect(["`--by-order`"], "rows are paired only with `--into`"))
    if has_target or wanted.crystal:
        wanted.note_idle_decimals(destination, notices)
        return
    given = {
        "`--keep`": wanted.keep,
        "`--out-columns`": wanted.out_columns,
        "`--angles-only`": wanted.angles_only,
        "`--decimals`": wanted.decimals is not None,
    }
    if unused := [option for option, value in given.items() if value]:
        notices.add(no_effect(unused, "without `--to`, the angles stay as they are"))
