"""Convert a file or DataFrames: by a rewrite, by an export, or into another table."""

from collections.abc import Sequence
from dataclasses import replace

from emrot.crystal import CellLike, crystal_change
from emrot.errors import Notices, UsageError, no_effect
from emrot.formats.peet import with_positions
from emrot.formats.phaser import cryst1_of
from emrot.formats.registry import Passthrough
from emrot.operations.convert.decide import ConvertOptions, Decision, decide
from emrot.operations.convert.paths import PathChanges, Replacements
from emrot.operations.convert.rewrite import copy_tables, rewrite
from emrot.operations.destination import Destination, output_format
from emrot.operations.report import Report
from emrot.particles import ColumnNames, InputOptions, ParticleTable
from emrot.particles.box_fractions import with_shift_box
from emrot.particles.opening import check_no_hidden_angles, find_tables, open_input, single_table
from emrot.particles.opening.tomograms import TomogramFiles
from emrot.particles.options import FillValues
from emrot.particles.recognising.angle_search import no_angles
from emrot.presets import ConventionLike, Preset, resolve
from emrot.streaming import Document, PathLike
from emrot.streaming.output import check_output, is_per_tomogram


def convert_file(
    input: PathLike,
    output: PathLike,
    *,
    source: ConventionLike | None = None,
    target: ConventionLike | None = None,
    overwrite: bool = False,
    columns: ColumnNames | None = None,
    out_columns: ColumnNames | None = None,
    keep: bool = False,
    block: str | None = None,
    angpix: float | None = None,
    decimals: int | None = None,
    angles_only: bool = False,
    into: PathLike | None = None,
    by_order: bool = False,
    drop_bad_rows: bool = False,
    passthrough: Passthrough = None,
    flip_y: bool = True,
    fill: FillValues | None = None,
    cell: CellLike | None = None,
    ncode_in: int = 1,
    ncode_out: int = 1,
    sides: str | None = None,
    spacegroup: str | int | None = None,
    mrcs: bool = False,
    strip_uid: bool = False,
    replace_path: Replacements | None = None,
    carry: str | Sequence[str] = (),
    tomograms: TomogramFiles | None = None,
    out_angpix: float | None = None,
    out_tomograms: PathLike | None = None,
    no_offsets: bool = False,
    out_ctf: PathLike | None = None,
    shift_box: int | None = None,
    rows: PathLike | None = None,
    positions: PathLike | None = None,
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
    source, target
        The conventions. The source is recognised if left out, and so is the target where the
        output's extension names one program.
    overwrite
        Replace the output if it exists. It may then be the input.
    columns, out_columns, keep
        The angle columns, by label or by number from 1; the labels of the new ones; and whether
        to append those rather than replace the old.
    block
        The STAR block to convert, where several have angles.
    angpix
        The input's pixel size in Å, in place of its own.
    decimals
        Of the new angles. The default is 6 for degrees and otherwise 9.
    angles_only
        Rewrite even where the target has a layout of its own. With `into`, leave the shifts.
    into, by_order
        A table to copy, with the input's poses written into it; and whether to pair the rows in
        order rather than by name or id.
    drop_bad_rows
        Leave out rows that cannot be read, and count them.
    passthrough, flip_y
        A further ``.cs`` file to join on uid, or a list of them; and whether cryoSPARC's y runs
        from the far edge.
    fill
        Common fields that the input lacks, such as ``{"voltage": 200, "stack": "all.mrcs"}``.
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
    tomograms
        RELION's ``tomograms.star``, Dynamo's map of numbers and files, or a list of both.
    out_angpix
        The size in Å of the output's voxels. The default is the tilt series' pixel for RELION 4
        and 5, and otherwise the input's voxel.
    out_tomograms
        Where to write Dynamo's map of the numbers that the export gives to the tomograms.
    no_offsets
        Pass positions on without allowing for where each program puts its first voxel.
    out_ctf, shift_box
        cryoDRGN's CTF file, to write with a ``.pkl`` output; and the box whose pixels a ``.pkl``'s
        shifts count, where they are not fractions.
    rows
        With `into`, a file of the template's rows, from 0, that the input's rows belong to.
    positions
        The IMOD model that belongs to a PEET motive list, with a point for each of its rows.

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
        into=into,
        by_order=by_order,
        rows=rows,
        out_ctf=out_ctf,
        paths=PathChanges.given(strip_uid, replace_path, mrcs),
        carry=[carry] if isinstance(carry, str) else list(carry or ()),
        out_tomograms=out_tomograms,
    )
    options = InputOptions(source, columns, block, angpix, passthrough, fill, flip_y, drop_bad_rows)
    options = options.for_positions(tomograms, no_offsets, shift_box, out_angpix)
    with open_input(input, passthrough) as document:
        if cell is None and (ncode_in, ncode_out, spacegroup) != (1, 1, None):
            cell = next(filter(None, map(cryst1_of, document.tables)), None)
        crystal = crystal_change(cell, ncode_in, ncode_out, sides, spacegroup)
        wanted = replace(wanted, crystal=crystal)
        return convert_document(with_positions(document, positions), options, wanted)


def convert_document(document: Document, options: InputOptions, wanted: ConvertOptions) -> Report:
    """Convert an open file, or DataFrames."""
    tables = find_tables(document, options, need_angles=wanted.into is not None)
    action, target, kind = decide(tables[0], wanted)
    if action != "export" and (
        idle := wanted.paths.options
        + ["`--carry`"] * bool(wanted.carry)
        + ["`--out-tomograms`"] * bool(wanted.out_tomograms)
    ):
        document.notices.add(
            no_effect(idle, "only an export to another layout changes those columns")
        )
    _check_further_files(wanted, Decision(action, target, kind))
    if action == "into" or kind is None:
        return _into_template(single_table(tables), wanted)
    destination = Destination.of(document, wanted.path, kind, wanted.overwrite, wanted.decimals)
    _note_unused(wanted, target, destination, document.notices)
    source = None if options.source is None else resolve(options.source)
    if action == "export":
        from emrot.operations.convert.export import export  # a rewrite starts sooner without it

        assert target
        check_no_hidden_angles(tables[0])
        return export(single_table(tables), target, destination, wanted)
    if tables[0].angles is None and (target or document.format):
        raise no_angles(tables[0], source)
    if target is None and not wanted.crystal:
        return copy_tables(tables, destination)
    return rewrite(tables, target or tables[0].known_angles.preset, destination, wanted)


def _check_further_files(wanted: ConvertOptions, decision: Decision) -> None:
    action, target, kind = decision
    if wanted.rows is not None and (action != "into" or wanted.by_order):
        raise UsageError(
            "`--rows` names rows of the template: give it `--into`, and no `--by-order`."
        )
    takes_ctf = action == "export" and target and kind and target.tables[kind.name].ctf_file
    if wanted.out_ctf is not None and not takes_ctf:
        raise UsageError("`--out-ctf` goes with an export to a .pkl file of poses.")


def _note_unused(
    wanted: ConvertOptions, target: Preset | None, destination: Destination, notices: Notices
) -> None:
    """Name the options about the output that change nothing in this conversion."""
    given = {
        "`--keep`": wanted.keep,
        "`--out-columns`": wanted.out_columns,
        "`--angles-only`": wanted.angles_only,
    }
    given["`--decimals`"] = wanted.decimals is not None
    if wanted.by_order and wanted.into is None:
        notices.add(no_effect(["`--by-order`"], "rows are paired only with `--into`"))
    if target is None and not wanted.crystal and wanted.into is None:
        if unused := [option for option, value in given.items() if value]:
            notices.add(no_effect(unused, "without `--to`, the angles stay as they are"))
    elif given["`--decimals`"] and destination.precision.exact:
        notices.add(no_effect(["`--decimals`"], f"{destination.format.title} is binary"))


def _sizes(fill: FillValues | None) -> FillValues:
    """The tomograms are the same for both tables, so the template gets their size too."""
    shared = ("tomogram_size", "tilt_pixel_size")
    return {name: value for name, value in (fill or {}).items() if name.startswith(shared)}


def _into_template(table: ParticleTable, wanted: ConvertOptions) -> Report:
    from emrot.operations.convert.into import write_into

    assert wanted.into is not None
    options = InputOptions(
        wanted.target,
        wanted.out_columns,
        fallback_angpix=table.options.out_angpix or table.options.angpix,
        tomograms=table.options.tomograms,
        offsets=table.options.offsets,
        fill=_sizes(table.options.fill),
        used=table.options.used,
    )
    options = with_shift_box(options, table)
    with open_input(wanted.into) as document:
        template = single_table(find_tables(document, options, need_angles=False))
        kind = output_format(document, wanted.path)
        destination = Destination.of(document, wanted.path, kind, wanted.overwrite, wanted.decimals)
        _note_unused(wanted, wanted.target, destination, document.notices)
        return write_into(
            table, template, destination, wanted.by_order, wanted.angles_only, wanted.rows
        )
