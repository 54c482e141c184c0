"""Write and convert DataFrames."""

import os

from emrot.crystal import CellLike, crystal_change
from emrot.errors import UsageError
from emrot.formats.dataframes import with_named_index
from emrot.operations.convert import convert_input
from emrot.operations.convert.decide import ConvertOptions
from emrot.operations.convert.rewrite import Rewrite
from emrot.operations.destination import save_key_values
from emrot.operations.edit import SameKind, edited_frames, in_memory
from emrot.operations.report import Report
from emrot.options import ColumnNames, InputOptions, Tables, Unpack
from emrot.particles import EXACT, open_particles
from emrot.presets import ConventionLike, resolve
from emrot.streaming import PathLike, check_output, is_per_tomogram, suffix_of


def write(
    tables: Tables,
    path: PathLike,
    *,
    target: ConventionLike | None = None,
    overwrite: bool = False,
    **options: Unpack[InputOptions],
) -> Report:
    """Write a DataFrame or a dict of blocks, rewriting or exporting as `convert_file` would.

    With no `target`, tables that suit the path's format are written as they are. Numbers keep
    their full precision wherever the format allows. An index is written only if it has a name.

    Parameters
    ----------
    tables
        A DataFrame or a dict of blocks, of pandas or polars.
    path, target, overwrite
        As for `convert_file`, whose `output` is `path`.
    **options

    Examples
    --------
    >>> emrot.write(emrot.read("particles.star"), "particles.xmd").target
    'xmipp'
    """
    if not isinstance(path, str | os.PathLike):
        raise UsageError("Give the tables first and then the path, as in write(tables, 'a.star').")
    with open_particles(with_named_index(in_memory(tables)), options) as opened:
        if not is_per_tomogram(path):
            check_output(path, overwrite)
        document = opened.document
        only_keys = document.tables and all(table.is_key_value for table in document.tables)
        if only_keys and target is None and suffix_of(path) == ".star":
            save_key_values(document, path, overwrite)
            notices = document.notices.issue()
            return Report(
                "rewrite", "no angles", "no angles", 0, notices=notices, _output=str(path)
            )
        preset = None if target is None else resolve(target)
        return convert_input(opened, ConvertOptions(path, overwrite, target=preset))


def convert_table(
    table: SameKind,
    *,
    target: ConventionLike,
    out_columns: ColumnNames | None = None,
    keep: bool = False,
    cell: CellLike | None = None,
    ncode_in: int = 1,
    ncode_out: int = 1,
    sides: str | None = None,
    spacegroup: str | int | None = None,
    **options: Unpack[InputOptions],
) -> SameKind:
    """Rewrite the angle columns of a DataFrame, or of a dict of blocks, in another convention.

    The source's k-th angle column becomes the target's k-th, in the target's unit and canonical
    range. The result is a new object of the same kind, with its index, column order and other
    dtypes as they were. A missing or non-numeric angle raises `DataError`.

    Parameters
    ----------
    table
        A DataFrame or a dict of blocks, of pandas or polars.
    target, out_columns, keep, cell, ncode_in, ncode_out, sides, spacegroup
        As for `convert_file`.
    **options

    Examples
    --------
    >>> list(emrot.convert_table(emrot.read("particles.star")["particles"], target="ccp4"))[1:4]
    ['ccp4Alpha', 'ccp4Beta', 'ccp4Gamma']
    """
    preset, crystal = resolve(target), crystal_change(cell, ncode_in, ncode_out, sides, spacegroup)
    wanted = ConvertOptions("", out_columns=out_columns, keep=keep, crystal=crystal)
    with open_particles(in_memory(table), options) as opened:
        found = opened.tables()
        edits = {each.block: Rewrite(each, preset, EXACT, wanted).edit for each in found}
        return edited_frames(table, found, edits)
